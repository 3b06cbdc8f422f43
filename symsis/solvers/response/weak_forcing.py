"""What weak periodic forcing does to the optimal path of the mean rates, and how large the next order is."""

import math
from functools import cached_property

import numpy as np

from symsis.arrays import Floats
from symsis.errors import NotApplicableError
from symsis.solvers.path.optimal import MinimumActionPath, optimal_path
from symsis.solvers.response.factors import RateChange, large_n_rates, mean_system
from symsis.solvers.response.fourier import on_circle
from symsis.solvers.response.phases import PhaseResponse
from symsis.solvers.response.timed_path import timed_path
from symsis.systems.system import System
from symsis.watch import Watch


class WeakForcing:
    """The response of a well-mixed `system` with periodic rates, along the `path` of its `mean_system`.

    See Assaf, Kamenev and Meerson, Phys. Rev. E 78, 041123 (2008). Raises NotApplicableError unless that path is one
    exit from one steady state.
    """

    def __init__(self, system: System, path: MinimumActionPath, watch: Watch, tolerance: float = 1e-5) -> None:
        self.system, self.path = system, path
        self.change, self.course = RateChange(system, large_n_rates(system.model)), timed_path(path, watch)
        self.response = PhaseResponse(self.change, self.course, watch, tolerance)

    @cached_property
    def second_order(self) -> float:
        """Estimate the size of the change of S that is of second order in the amplitude.

        Next to a threshold it is δS²/(4·S), which is also the action that it would cost to move the endemic state as
        far as the forcing does. The larger of the two is taken. The second does not vanish under fast forcing, and is
        also tried with the forces that act further along the path.
        """
        from scipy.linalg import solve_continuous_lyapunov

        response, way = self.response, self.path.shown
        system, model, active = way.system, self.system.model, way.start > 0
        jacobian = np.asarray(system.jacobian(way.start))[active][:, active]
        noise = (system.jumps.T * system.rates(way.start)[0]) @ system.jumps
        stiffness = np.linalg.pinv(solve_continuous_lyapunov(jacobian, -noise[active][:, active]), rcond=1e-14)
        jumps = np.array(model.changes)[:, [model.species.index(name) for name in system.model.free]][:, active]
        frequencies = 2 * np.pi / response.period * np.arange(1, len(response.terms) + 1)
        filters = np.linalg.inv(1j * frequencies[:, None, None] * np.eye(len(jacobian)) - jacobian)
        costs = [np.abs(on_circle(response.terms, 8 * len(frequencies))).max() ** 2 / (4 * self.path.action)]
        for shapes in np.nan_to_num(self.change.shapes(self.course.at(self.times_at(0, 0.5))[0])):
            forces = response.harmonics @ shapes @ jumps
            shifts = on_circle((filters @ forces[..., None])[..., 0], 8 * len(frequencies))
            costs.append(((shifts @ stiffness) * shifts).sum(axis=1).max() / 2)
        return float(max(costs))

    @property
    def swing(self) -> float:
        """About the share of itself by which the forcing moves the barrier, which measures how weak that is."""
        return 2 * math.sqrt(self.second_order / self.path.action)

    def times_at(self, *shares: float) -> Floats:
        """The times by which the path has spent these shares of its action."""
        x, p = self.course.at(self.course.edges)
        spent = np.maximum.accumulate(np.cumsum(((p[1:] + p[:-1]) * np.diff(x, axis=0)).sum(axis=1)))
        return np.interp(shares, spent / spent[-1], self.course.edges[1:])


def weak_forcing(system: System, watch: Watch, start: Floats | None = None, tolerance: float = 1e-5) -> WeakForcing:
    """Average the rates, find their optimal path from the state that `start` leads to, and the response along it."""
    mean = mean_system(system)
    try:
        path = optimal_path(mean, watch, start)
    except NotApplicableError as error:
        raise NotApplicableError(f"with the rates averaged over a period, {error}") from None
    return WeakForcing(system, path, watch, tolerance)


def least_change(system: System, watch: Watch) -> float:
    """Compute δS at the best phase, or raise NotApplicableError if it is too small to be known to 1%."""
    forcing = weak_forcing(system, watch, tolerance=1e-7)
    least, error = forcing.response.least, forcing.course.error * forcing.response.scale
    if abs(least) < 100 * error:
        raise NotApplicableError(f"the change is below {100 * error:.1g} in size, too small to resolve")
    return least
