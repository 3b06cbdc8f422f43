"""An optimal path as a function of time, which is how an integral over rates that change in time needs it."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.errors import MethodError, NotApplicableError
from symsis.solvers.path.hamilton.rest_points import Saddle, StableState
from symsis.solvers.path.optimal import MinimumActionPath
from symsis.systems.passive import Subsystem
from symsis.watch import Watch

if TYPE_CHECKING:
    from symsis.solvers.path.periodic.optimal import PeriodicPath

_TAIL = 10.0
"""A path is continued towards a steady state through this many factors of e."""


class TimedPath(NamedTuple):
    """A path of the whole system, whose passive species have arbitrary densities and no momentum."""

    edges: Floats
    """Rising times between which the path is smooth. Outside them it spends no action to speak of."""
    at: Callable[[Floats], tuple[Floats, Floats]]
    """The states and the momenta at an array of times."""
    error: float
    """About the relative error of an integral along it."""

    def delayed(self, time: float) -> "TimedPath":
        """The same path, run later by this time."""
        return TimedPath(self.edges + time, lambda times: self.at(times - time), self.error)


def timed_periodic_path(path: "PeriodicPath") -> TimedPath:
    """Follow the optimal path of periodic rates, on their clock."""
    curve, hamiltonian, reduced = path.course.curve, path.course.hamiltonian, path.subsystem

    def at(times: Floats) -> tuple[Floats, Floats]:
        x, p = hamiltonian.split(curve(times))
        return reduced.lifted(hamiltonian.state(x), 1.0), reduced.lifted_momenta(hamiltonian.spread(p))

    return TimedPath(curve.knots, at, 1e-4)


def phase_curvature(path: "PeriodicPath") -> float:
    """∂²S/∂φ² of the optimal path of periodic rates, where a period is 2π; 0 if that is too small to be found."""
    best = path.minima[0]
    if isinstance(best.fluxes, str) or not best.settled or not best.fluxes[0].is_minimum:
        return 0.0
    return (path.period / (2 * np.pi)) ** 2 / best.fluxes[0].time_variance


def _through_points(reduced: Subsystem, times: Floats, x: Floats, p: Floats) -> TimedPath:
    """Interpolate between states and momenta of the smaller system at rising times."""
    from scipy.interpolate import Akima1DInterpolator

    curves = Akima1DInterpolator(times, x), Akima1DInterpolator(times, p)

    def at(moments: Floats) -> tuple[Floats, Floats]:
        states, momenta = (curve(moments, extrapolate=True) for curve in curves)
        return reduced.lifted(np.maximum(states, 0), 1.0), reduced.lifted_momenta(momenta)

    return TimedPath(times, at, 1e-3)


def timed_path(path: MinimumActionPath, watch: Watch) -> TimedPath:
    """Follow the path of a well-mixed system with constant rates, which must be one exit from a steady state."""
    way, reduced, core = path.shown, path.subsystem, path.subsystem.system
    if way.cycle is not None:
        raise NotApplicableError("the mean rates have a limit cycle, which the forcing may lock")
    if len(path.route.states) > 1:
        raise NotApplicableError("the mean rates have several endemic states")
    try:
        trajectory = way.minima().least(watch)[0]
    except (MethodError, NotApplicableError):  # the path is a polygon
        watch.check("finding the optimal path")
        times, x, p = way.converged().points
        return _through_points(reduced, times, way.state_in(core, x), way.momenta_in(core, p))
    curve, start, end, hamiltonian = trajectory.curve, trajectory.start, trajectory.end, trajectory.hamiltonian
    assert isinstance(start, StableState)
    curve = start.linear_piece(curve.values[0], curve.knots[0], -_TAIL / start.decay).joined(curve)
    if isinstance(end, Saddle):
        curve = curve.joined(end.linear_piece(curve.values[-1], curve.knots[-1], _TAIL / end.decay))

    def at(times: Floats) -> tuple[Floats, Floats]:
        x, p = hamiltonian.split(curve(times))
        x, p = way.state_in(core, hamiltonian.state(x)), way.momenta_in(core, hamiltonian.spread(p))
        return reduced.lifted(x, 1.0), reduced.lifted_momenta(p)

    return TimedPath(curve.knots, at, 1e-7)
