"""What the start does under periodic rates: runs may die out before they have settled on the endemic orbit."""

import math
from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.caveats import Caveat
from symsis.errors import NotApplicableError
from symsis.solvers.ode.flow import steps
from symsis.solvers.path.establishment import Establishment
from symsis.solvers.path.hamilton.spline import Spline
from symsis.solvers.path.periodic.course import Course
from symsis.solvers.path.periodic.curves import followed
from symsis.solvers.path.periodic.forcing import Forcing
from symsis.solvers.path.periodic.orbits import EndemicOrbit
from symsis.watch import Watch

_TURNS, _STRETCHES = 3, 12
"""The rate equations are followed in up to so many stretches, each of a few relaxation times or so many turns."""
_RISK = 0.1
"""The chance of an early end that is let pass."""


class Settling(NamedTuple):
    """The course of the rate equations from a start, as the least actions that would end a run on the way."""

    lowest: float
    """Over the whole course."""
    later: float
    """After the infection has first grown to half of its level on the orbit."""
    branching: float | None
    """That of the lines of the first cases, −p·x, if the other species are as they would be without them."""
    to_saddle: bool

    def establishment(self, size: float, action: float) -> Establishment:
        """The effect on the mean time in a population of this size, whose path has this action."""
        if min(self.lowest, self.later) > 0.5 * action or math.exp(-size * self.lowest) < _RISK:
            return Establishment()
        if self.to_saddle:
            text = "the start is so near the edge of its basin that runs which never settle matter"
            return Establishment(0.0, (Caveat("near-saddle", text),))
        if self.branching and (self.later >= 0.4 * action or math.exp(-size * self.later) < _RISK):
            chance = -math.expm1(-size * self.branching)
            text = f"only {100 * chance:.3g}% of runs from this start reach the endemic orbit; T is the mean over all"
            return Establishment(math.log(chance), (Caveat("early-extinction", text, serious=False),) * (chance < 0.99))
        text = "from this start the rate equations pass so near extinction that many runs never reach the endemic orbit"
        return Establishment(0.0, (Caveat("early-trough", f"{text}; T is that from the orbit"),))


def nearest_orbit(forcing: Forcing, orbits: list[EndemicOrbit], start: Floats | None) -> int:
    """The place of the orbit that is nearest long after the state `start`; without one, of the last."""
    if start is None or len(orbits) == 1:
        return len(orbits) - 1
    course = _set_out(forcing, start, min(6 / min(orbit.decay for orbit in orbits), 200 / orbits[0].pace))
    times = course.times[course.times > course.times[-1] - 2 * forcing.period]
    apart = [
        min(np.abs(orbit(times + lag)[:, : orbit.size] - course(times)).max() for lag in (0, forcing.period))
        for orbit in orbits
    ]
    return int(np.argmin(apart))


def _set_out(forcing: Forcing, start: Floats, duration: float) -> Spline:
    """Follow the rate equations in ln x from a state at t = 0, in which some species may be absent yet."""
    system, time = forcing.system, forcing.clear(0.0)
    if not start[system.infected].any():
        raise NotApplicableError(f"the start has no {' or '.join(system.model.extinct)}, so T is 0; see --start")
    if not start[forcing.active].all():
        fastest = np.abs(system.at(time).jacobian(start)).max()
        time = forcing.clear(min(0.3 / max(fastest, 1e-300), forcing.period / 10))
        *_, solver = steps(system, start, time, forcing.watch, 1e-6)
        start = np.maximum(solver.y, 1e-6 * solver.y[solver.y > 0].min())
    return followed(forcing, time, np.log(start[forcing.active]), duration)


def settling(path: Course, start: Floats, watch: Watch, time_budget: float | None) -> Settling | None:
    """Follow the rate equations from `start` at t = 0. The result is None if they do not lead to the path's orbit.

    Where the dying species have the share r of their level on the orbit, the action that is left is at least about
    r·S. Above a saddle it is r²·S, with r measured from the saddle.
    """
    forcing, orbit, size = path.forcing.renewed(watch, time_budget), path.start, path.start.size
    dying = forcing.system.infected[forcing.active]
    span = min(4 / min(orbit.decay, path.end.decay), _TURNS * 2 * math.pi / orbit.pace)
    span = max(span, orbit.period)
    course = _set_out(forcing, start, span)
    # An orbit of twice the period may be reached in either of its two phases.
    lags = np.arange(0, orbit.period - forcing.period / 2, forcing.period)
    for attempt in range(_STRETCHES + 1):
        high, low = np.min([orbit.level(course.times + lag) for lag in lags], axis=0), path.end.level(course.times)
        shares = np.clip((np.exp(course.values) @ dying - low) / np.maximum(high - low, 1e-300), 0, 1)
        late = shares[course.times >= course.times[-1] - span / 2]
        if late.min() > 0.5 or attempt == _STRETCHES or (path.to_saddle and not late.any()):
            break
        course = course.joined(followed(forcing, course.knots[-1], course.values[-1], span))
    if late.min() <= 0.5 and (path.to_saddle or orbit.pace < 3 * orbit.decay):
        return None
    left, origin, x = path.action * shares**path.end.order, path.end(np.zeros(1))[0], start[forcing.active]
    rest = np.exp(origin[:size])
    alone = np.all(np.abs(x - rest)[~dying] <= 0.1 * max(rest.max(), np.exp(orbit.logs.values).max()))
    branching = float(-origin[size:] @ x) if alone and shares[0] < 0.5 and not path.to_saddle else None
    later = left[np.argmax(shares > 0.5) :].min()
    return Settling(float(left.min()), float(later), branching, path.to_saddle)
