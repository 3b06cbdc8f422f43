"""What the start does to a WKB time: runs may end, or go astray, before they reach the metastable state."""

import math
from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.caveats import Caveat
from symsis.errors import MethodError, NotApplicableError
from symsis.solvers.ode.flow import steps
from symsis.solvers.path.caveats import OUTLIVED
from symsis.solvers.path.chain import LOST, REACHED
from symsis.solvers.path.downhill import course
from symsis.solvers.path.escape import Escape
from symsis.solvers.path.exit import Exit
from symsis.solvers.path.hamilton.extinct_state import ExtinctState
from symsis.solvers.path.hamilton.rest_points import Saddle
from symsis.solvers.path.hamilton.trajectory import Trajectory
from symsis.solvers.path.region import TargetRegion
from symsis.solvers.path.route import Route
from symsis.systems.face import present
from symsis.watch import Watch


class Establishment(NamedTuple):
    """What the start does to the mean time and to the probability of the target."""

    log_chance: float = 0.0
    """ln of the chance that a run reaches the metastable state, if the others reach the target at once."""
    caveats: tuple[Caveat, ...] = ()
    log_survival: float = 0.0
    """The same if the others are lost."""


def establishment(route: Route, escapes: dict[Exit, Escape], start: Floats, watch: Watch) -> Establishment:
    """Judge the course from `start` to the first state of a route, by the exits from there."""
    leaving = [(there, way) for here, there, way in route.transitions if here == 0]
    if not (known := [escapes[way] for _, way in leaving if way in escapes]):
        return Establishment()
    if start[~present(route.system, route.states[0])].any():
        return Establishment(0.0, (OUTLIVED,))
    if route.region is None:
        return _survival(max(known, key=lambda each: each.log_rate).path, start, watch)
    caveats = _on_shortcuts(route.region, known, start, watch)
    found = Establishment(0.0, caveats)
    for there, way in [*leaving, *((LOST, way) for way in route.overtaken if way.start is route.states[0])]:
        if way.over_saddle or way.facet is not None or (way in route.overtaken and route.region.contains(way.end)):
            continue
        try:
            path = way.minima().found[0].rough
        except (MethodError, NotApplicableError):
            watch.check("judging the start")
            continue
        chance, doubts, _ = _survival(path, way.system.state(route.system.densities(start)), watch)
        certain = not any(there == LOST for _, there, _ in route.transitions)
        if chance and (found.log_chance or found.log_survival or not (there == LOST or (there == REACHED and certain))):
            text = "from this start many runs never reach the metastable state; the result is that of those which do"
            return Establishment(0.0, (Caveat("early-trough", text),))
        if chance and there == LOST:
            text = f"only {100 * math.exp(chance):.3g}% of runs from this start reach the endemic state; P counts that"
            found = Establishment(0.0, (*found.caveats, Caveat("early-extinction", text, serious=False)), chance)
        else:
            found = found._replace(log_chance=found.log_chance + chance, caveats=found.caveats + doubts)
    return found


def _survival(path: Trajectory, start: Floats, watch: Watch) -> Establishment:
    """Follow the rate equations from the start, and judge the risk of dying out on the way by their lowest point.

    That risk is exp(−N·s), where s is the action that is left when the optimal path first gets as low.
    """
    hamiltonian, system = path.hamiltonian, path.hamiltonian.system
    weights = -path.end.momentum if isinstance(path.end, ExtinctState) else 1.0 * system.infected[hamiltonian.active]
    flow = steps(system, start, 8 / path.start.decay, watch, 1e-6)
    levels = hamiltonian.position(np.array([start, *(solver.y.copy() for solver in flow)])) @ weights
    lows = np.minimum.accumulate(path.points[0] @ weights)

    def risk(level: float) -> float:
        left = float(np.interp(-level, -lows, path.action_after, right=0))
        return math.exp(-system.size * left) if left < 0.9 * path.action else 0.0

    if risk(levels.min()) < 0.1:
        return Establishment()
    first = hamiltonian.position(start)
    others = np.abs(first - path.end.x)[weights == 0].max(initial=0) < 0.1 * path.end.x.max(initial=0) + 1e-9
    peak = np.argmax(np.append(np.diff(levels) < -1e-6 * levels[1:], True) & (levels > levels[0]))
    if isinstance(path.end, ExtinctState) and others and peak and risk(levels[peak:].min()) < 0.1:
        chance = -math.expm1(-system.size * levels[0])
        text = f"only {100 * chance:.3g}% of runs from this start reach the endemic state; T is the mean over all"
        return Establishment(math.log(chance), (Caveat("early-extinction", text, serious=False),))
    text = "from this start the rate equations pass so near extinction that many runs never reach the endemic state"
    return Establishment(0.0, (Caveat("early-trough", f"{text}; T is that from the endemic state"),))


def _on_shortcuts(region: TargetRegion, known: list[Escape], start: Floats, watch: Watch) -> tuple[Caveat, ...]:
    """Warn if runs may well take an exit on their way in, before they have settled.

    From a state of the course, the action to an exit is taken to be that which is left when the exit's own path is as
    near to its end. Such a shortcut is weighed against the chance of taking the same exit later.
    """
    size, states = region.system.size, course(region, start, watch).states
    total = np.logaddexp.reduce([escape.log_rate for escape in known])
    for escape in known:
        path, way = escape.path, escape.way
        if isinstance(path.end, Saddle):
            normal = np.linalg.svd(path.end.slope)[0][:, 0]
            own, theirs = (
                np.abs((x - path.end.x) @ normal) for x in (path.points[0], path.hamiltonian.position(states))
            )
        elif way.facet is not None:
            own, theirs = (way.facet.gaps(x).max(axis=0) for x in (path.hamiltonian.state(path.points[0]), states))
        else:
            continue
        left = float(np.interp(-theirs.min(), -np.minimum.accumulate(own), path.action_after))
        if left < 0.8 * path.action and -size * left > escape.log_rate - total - 1.5:
            text = "the start is so near the target, or the edge of its basin, that runs which never settle matter"
            return (Caveat("near-saddle" if way.over_saddle else "near-surface", text),)
    return ()
