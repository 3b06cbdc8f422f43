"""Rough paths from which `relaxation` can start, and the phases at which they should set out."""

import math

import numpy as np

from symsis.arrays import Floats
from symsis.errors import MethodError
from symsis.solvers.path.hamilton.spline import Spline
from symsis.solvers.path.periodic.course import Course
from symsis.solvers.path.periodic.curves import driven
from symsis.solvers.path.periodic.orbits import EndemicOrbit, Terminus

_DELAYS = 48


def guess(start: EndemicOrbit, end: Terminus, middle: float, pace: float) -> Course | None:
    """Move from one orbit to the other along a logistic curve in time, of this pace, that is halfway at `middle`.

    On the way to extinction only the dying species are moved so, and the others follow their rate equations. The
    momenta are those that move the population along the result. It is None if that is no possible path.
    """
    forcing, size = start.forcing, start.size
    free = np.flatnonzero(~forcing.system.infected[forcing.active] & (end.order == 1))

    def blend(times: Floats) -> Floats:
        ahead, first, last = pace * (times[:, None] - middle), start(times), end(times)
        z = np.logaddexp(first - np.logaddexp(0, ahead), last - np.logaddexp(0, -ahead))
        z[:, size:] = 0
        return z

    span = [forcing.clear(middle + steps / pace) for steps in (-6, 9)]
    curve = Spline.sampled(blend, forcing.even(span[0], span[1], min(0.7 / pace, start.width)))
    try:
        curve = driven(forcing, curve, free) if len(free) else curve
    except MethodError:
        forcing.watch.check("guessing the optimal path")
    logs = Spline(curve.knots, curve.values[:, :size])
    x = np.exp(logs.values)
    with np.errstate(all="ignore"):
        momenta = forcing.at(curve.times).momentum_for(x, x * logs.derivative())
        path = Course(Spline(curve.knots, np.hstack([logs.values, momenta])), start, end)
        return path if path.is_physical else None


def delayed_actions(path: Course) -> tuple[Floats, Floats]:
    """Delays over one period of the rates, and the action of the path so delayed, to first order in the forcing.

    The change is Melnikov's integral −∫ δH dt, where δH is what the delay does to the rates at each point.
    """
    forcing, span = path.forcing, path.curve.knots[[0, -1]]
    step = forcing.period / _DELAYS
    step /= math.ceil(step * 4 * len(path.curve.widths) / np.ptp(span))
    times = np.arange(span[0], span[1], step)
    x, p = path.hamiltonian.split(path.curve(times))
    kicks, delays = np.expm1(p @ path.hamiltonian.jumps.T), forcing.period * np.arange(_DELAYS) / _DELAYS
    energies = np.array([step * np.vdot(forcing.at(times + delay).rates(x), kicks) for delay in delays])
    return delays, path.action + energies[0] - energies


def local_minima(values: Floats) -> list[int]:
    """The places of the local minima of a periodic sequence, the lowest first."""
    found = np.flatnonzero((values < np.roll(values, 1)) & (values <= np.roll(values, -1)))
    return sorted(found.tolist(), key=values.__getitem__) or [0]
