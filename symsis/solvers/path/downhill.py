"""The course of the rate equations from a state, as far as a target or an attractor."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.errors import NotApplicableError
from symsis.solvers.linear.jacobian import is_dense
from symsis.solvers.ode.flow import steps
from symsis.solvers.ode.trajectories import rate_range
from symsis.solvers.path.region import TargetRegion
from symsis.systems.system import System
from symsis.watch import Watch

_MAX_STEPS, _MAX_NUMBERS = 20_000, 20_000_000
_IDLE_TURNS = 10
"""An oscillation is followed until it has come no nearer to the target for so many turns."""
_AT_REST = 1e-10
"""A course ends once the drift of each density is this small a share of the flows that make it up."""


class NotRareError(NotApplicableError):
    """The rate equations lead to the target by themselves, so there is no barrier."""


class Course(NamedTuple):
    """States at the steps of the integrator. If the course `arrives`, the last is where it enters the target."""

    times: Floats
    states: Floats
    arrives: bool


def course(region: TargetRegion, start: Floats, watch: Watch, *, stop: bool = True) -> Course:
    """Follow the rate equations from `start` until they come to rest or, with `stop`, enter the region."""
    from scipy.optimize import brentq

    system, times, states = region.system, [0.0], [start]
    if stop and region.contains(start):
        return Course(np.zeros(1), start[None], True)
    flow = steps(system, start, 1e18 / rate_range(system, start)[0], watch, 1e-9 if is_dense(system) else 1e-6)
    gaps, nearest, idle = [np.inf, float(region.gap(start))], np.inf, 0
    for solver in islice(flow, min(_MAX_STEPS, _MAX_NUMBERS // system.dimension)):
        gaps = [*gaps[-2:], float(region.gap(solver.y))]
        if gaps[1] < min(gaps[0], gaps[2]) - 1e-9:
            nearest, idle = min(nearest, gaps[1]), 0 if gaps[1] < nearest else idle + 1
        if stop and gaps[-1] <= 0:
            between, time = solver.dense_output(), solver.t
            if not region.contains(between(times[-1])):
                entry = brentq(lambda t, at=between: float(region.gap(at(t))), times[-1], time, xtol=1e-12 * time)
                time = min(entry + 1e-10 * time, time)  # just inside
            return Course(np.array([*times, time]), np.array([*states, between(time)]), True)
        times.append(solver.t)
        states.append(solver.y.copy())
        if idle > _IDLE_TURNS or (len(times) % 8 == 0 and _rests(system, solver.y)):
            break
    return Course(np.array(times), np.array(states), False)


def _rests(system: System, state: Floats) -> bool:
    """Whether the state has all but stopped. Species that are dying out may go on."""
    drift, flows = system.drift(state), (np.abs(system.rates(state)) @ np.abs(system.jumps)).ravel()
    fading = (state < 1e-30) & (drift <= 0)
    return bool(np.all(fading | (np.abs(drift) <= _AT_REST * flows)))
