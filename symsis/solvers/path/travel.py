"""The time to a target that lies downhill, by the rate equations, and the doubts that the linear noise casts on it."""

import math
from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.caveats import Caveat
from symsis.errors import MethodError, NotApplicableError
from symsis.solvers.ode.trajectories import settle
from symsis.solvers.path.downhill import Course, course
from symsis.solvers.path.hamilton.equations import Hamiltonian
from symsis.solvers.path.optimal import optimal_path
from symsis.solvers.path.region import TargetRegion
from symsis.solvers.steady.search import same
from symsis.solvers.steady.states import steady_states
from symsis.systems.face import present
from symsis.systems.system import System
from symsis.watch import Watch

_LAST = math.exp(-np.euler_gamma)
"""A species that only dies is gone, in the mean, when the rate equations leave this many of it."""
_FEW = 0.5
"""The relative variance of a growing species above which it may well have died out."""


class Travel(NamedTuple):
    """The time that the rate equations take to reach the target."""

    time: float
    caveats: tuple[Caveat, ...]


def travel(system: System, start: Floats, watch: Watch) -> Travel | None:
    """Follow the rate equations from `start` to the target; None if they do not lead there."""
    region = TargetRegion(system, start, last=_LAST)
    if not (run := course(region, start, watch)).arrives:
        return None
    if len(run.times) == 1:
        raise NotApplicableError("the start is within one individual of the target, so the time is all noise")
    hamiltonian = Hamiltonian(system, present(system, start))
    covariances = _covariances(hamiltonian, run, watch) / system.size
    time, caveats = _arrival(region, hamiltonian, run, covariances)
    caveats += _on_the_way(region, hamiltonian, run, covariances)
    if not any(caveat.serious for caveat in caveats):
        caveats += _on_stragglers(region, hamiltonian, start, watch)
    return Travel(time, tuple(caveats))


def _covariances(hamiltonian: Hamiltonian, run: Course, watch: Watch) -> Floats:
    """Compute N times the covariance at each state of a course, with the linear noise frozen during each step."""
    from scipy.linalg import expm

    x = hamiltonian.position(run.states)
    found = np.zeros((len(x), hamiltonian.dimension, hamiltonian.dimension))
    for k, step in enumerate(np.diff(run.times)):
        watch.check("following the noise about the rate equations")
        linear = hamiltonian.derivatives((x[k] + x[k + 1]) / 2, 0 * x[k])
        halvings = math.ceil(math.log2(max(10 * step * np.abs(linear.px).max(), 1)))
        carry, gain = expm(linear.px * step / 2**halvings), linear.pp * step / 2**halvings
        for _ in range(halvings):
            carry, gain = carry @ carry, gain + carry @ gain @ carry.T
        found[k + 1] = carry @ found[k] @ carry.T + gain
    return found


def _widths(region: TargetRegion, hamiltonian: Hamiltonian, states: Floats, covariances: Floats) -> Floats:
    """The standard deviation of the gap to the target at each state."""
    normals = np.array([region.nearest_wall(state).normal(state) for state in states])[:, hamiltonian.active]
    return np.sqrt(np.abs(np.einsum("ki,kij,kj->k", normals, covariances, normals))) + 1e-300


def _arrival(
    region: TargetRegion, hamiltonian: Hamiltonian, run: Course, covariances: Floats
) -> tuple[float, list[Caveat]]:
    """Return the time of arrival, with a caveat unless the speed stays the same for as long as arrivals are spread."""
    system, state, time = region.system, run.states[-1], float(run.times[-1])
    wall, x = region.nearest_wall(state), hamiltonian.position(state)
    linear, normal = hamiltonian.derivatives(x, 0 * x), wall.normal(state)[hamiltonian.active]
    speed, slowing = -normal @ linear.p, normal @ linear.px @ linear.p
    if wall.absent.any():  # the last few are a branching process, whose births make them die out sooner
        counted = np.tile(system.embedding @ wall.absent, system.blocks)[hamiltonian.active]
        decline = float(-counted @ linear.p * system.size / _LAST)
        sooner = math.log((1 + max(float(counted @ linear.pp @ counted / abs(counted @ linear.p)), 1)) / 2)
        imports = float(system.rate_corrections(state).ravel() @ np.abs(hamiltonian.jumps @ counted))
        steady = abs(slowing / speed / decline - 1) < 0.5 if decline > 0 else False
        if steady and 3 * sooner + math.expm1(min(2 * imports / decline, 9)) + 0.3 < decline * time:
            return time - sooner / decline, []
        return time, [Caveat("few-individuals", "the time is set by the last few individuals, and so by noise")]
    spread = _widths(region, hamiltonian, run.states[-1:], covariances[-1:])[0] / max(speed, 1e-300)
    if spread < 0.7 * time and spread * max(slowing, -slowing / 2) < 0.7 * speed:
        if wall.constraint.sign == "=" and not _meets(system, wall.constraint.weights):
            return time, [Caveat("grazing", "the counts can jump over this equation; use <= or >=")]
        return time, []
    near = region.gap(run.states) < _widths(region, hamiltonian, run.states, covariances) / 2
    text = "the rate equations only graze the target, or near it so slowly that noise decides the time"
    return float(run.times[np.argmax(near)]) if near.any() else time, [Caveat("grazing", text)]


def _meets(system: System, weights: tuple[int, ...] | None) -> bool:
    """Whether a weighted sum of the counts takes every whole value on its way."""
    return weights is not None and np.abs(np.array(system.model.changes) @ np.array(weights)).max() == 1


def _on_the_way(region: TargetRegion, hamiltonian: Hamiltonian, run: Course, covariances: Floats) -> list[Caveat]:
    """Warn if noise may end a run before the course does: by a near miss, or where a few individuals must multiply."""
    x = hamiltonian.position(run.states)
    growth = hamiltonian.velocity(x, 0 * x)
    system = region.system
    for mortal in region.mortal:
        counted = np.tile(system.embedding @ mortal, system.blocks)[hamiltonian.active]
        amounts = system.mean_densities(run.states) @ mortal
        if np.any((counted @ covariances @ counted > _FEW * amounts**2) & (growth @ counted > 0)):
            names = " + ".join(np.array(system.model.species)[mortal])
            text = f"{names} must grow from so few that it may die out first, or take much longer"
            return [Caveat("few-individuals", text)]
    gaps = region.gap(run.states)
    turns = 1 + np.flatnonzero((gaps[1:-1] < gaps[:-2]) & (gaps[1:-1] <= gaps[2:]))
    if len(turns) and np.any(gaps[turns] < _widths(region, hamiltonian, run.states[turns], covariances[turns])):
        return [Caveat("grazing", "the rate equations just miss the target earlier on, and many runs reach it then")]
    return []


def _on_stragglers(region: TargetRegion, hamiltonian: Hamiltonian, start: Floats, watch: Watch) -> list[Caveat]:
    """Warn of a stable state outside the target, if the few runs that stray there may set the mean."""
    system = region.system
    wells = [s.x for s in steady_states(system, watch) if s.stable and not s.x[~hamiltonian.active].any()]
    for well in (well for well in wells if not (region.contains(well) or region.is_lost(well))):
        try:
            rarity = 0.0
            if same(settle(system, start, watch), well):  # the course passes through the target, and a run may miss it
                run = course(region, start, watch, stop=False)
                deepest = region.gap(run.states).argmin()
                run = Course(run.times[: deepest + 1], run.states[: deepest + 1], True)
                width = _widths(region, hamiltonian, run.states[-1:], _covariances(hamiltonian, run, watch)[-1:])[0]
                rarity = (region.gap(run.states[-1]) / width) ** 2 / 4
            path = optimal_path(system, watch, well)
            if system.size * (path.action - 2 * path.handicap - rarity) < -1 - math.log(system.size) / 2:
                continue
        except (NotApplicableError, MethodError):
            watch.check("comparing the metastable states")
        text = "T is that of typical runs; the few that stray to a stable state outside the target may set the mean"
        return [Caveat("route-left-out", text)]
    return []
