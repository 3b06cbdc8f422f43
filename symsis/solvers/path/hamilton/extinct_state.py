"""The end of a path at which species die out."""

from collections.abc import Callable
from functools import partial

import numpy as np

from symsis.arrays import Floats
from symsis.errors import MethodError
from symsis.solvers.path.hamilton.collocation import Condition
from symsis.solvers.path.hamilton.ends import End, Reach
from symsis.solvers.path.hamilton.equations import Hamiltonian
from symsis.solvers.path.hamilton.spline import DEGREE, Spline


class ExtinctState(End):
    """A steady state `x` at which some species are gone, and the `momentum` there: ln of the chance that a line dies.

    The curve stops once so few of those species are left that their action is negligible, though the other species may
    still be far from rest. The momentum at that point hardly matters, as its effect dies down backward in time.
    """

    def __init__(self, hamiltonian: Hamiltonian, x: Floats, momentum: Floats, held: Floats | None = None) -> None:
        self.hamiltonian, self.x, self.momentum = hamiltonian, x, momentum
        self._held = momentum if held is None else held

    def condition(self, z: Floats) -> Condition:
        return self._slope_condition(z, self.x, np.zeros((len(self.x),) * 2), self._held)

    def action_beyond(self, z: Floats) -> float:
        return float(-self.momentum @ self.hamiltonian.split(z)[0])

    def refitted(self, curve: Spline, action: float, reach: Reach) -> tuple[Spline, End]:
        left, near = -self.hamiltonian.split(curve.values[::DEGREE])[0] @ self.momentum, reach.extinction * action
        if left[-1] > near:
            # The last stretch is hurried by the condition, so the momentum is taken from before it.
            early = np.flatnonzero(left < min(1e3 * left[-1], 1e-2 * action))
            kept = curve.between(0, max(early[0], 1)) if len(early) else curve
            last, span = (
                np.minimum(self.hamiltonian.split(kept.values[-1])[1], self.momentum / 1e4),
                np.ptp(curve.knots),
            )
            falling = max(-np.log(left[-1] / left[len(kept.widths) - 1]) / (curve.knots[-1] - kept.knots[-2]), 1 / span)
            for rate in falling * np.array([0, 0.1, 0.3, 1, 10, 1e3]):
                momentum = partial(_tending, last, rate, self.momentum)
                if piece := self.declining(kept.values[-1], momentum, 1000 * span, 1e-5 * near):
                    curve = kept.joined(Spline(piece.knots + kept.knots[-1], piece.values))
                    return curve, self.for_curve(curve)
            raise MethodError("the optimal path did not converge: the infection does not decline at its end")
        if left.min() < 1e-10 * near < near < left[0]:
            curve = curve.between(0, int(np.argmax(left < 1e-5 * near)))
            return curve, self.for_curve(curve)
        return curve, self

    def for_curve(self, curve: Spline) -> End:
        """Make the last momenta of the curve the condition, within bounds, so that no boundary layer forms there."""
        held = np.clip(self.hamiltonian.split(curve.values[-1])[1], self.momentum, self.momentum / 1e4)
        return ExtinctState(self.hamiltonian, self.x, self.momentum, held)

    def declining(
        self, z: Floats, momentum: Callable[[float, float], Floats], longest: float, near: float
    ) -> Spline | None:
        """Follow dx/dt = ∂H/∂p from the point z at time 0, with p given, until the action that is left is `near`.

        The momentum is a function of the time and of the share of that action which remains.
        Returns None if that takes more than the `longest` time, or if that action rises threefold on the way.
        """
        from scipy.integrate import LSODA, OdeSolution
        from scipy.optimize import brentq

        def growth(time: float, logs: Floats) -> Floats:
            return self.hamiltonian.growth(logs, momentum(time, self.action_beyond(np.minimum(logs, 100)) / first))

        first = lowest = self.action_beyond(z)
        times, pieces = [0.0], []
        with np.errstate(all="ignore"):
            solver = LSODA(growth, 0, z[: len(self.x)], longest, rtol=1e-5, atol=1e-6, max_step=longest / 1000)
            while (left := self.action_beyond(solver.y)) > near:
                lowest = min(lowest, left)
                if solver.status != "running" or not left < 3 * lowest or len(times) > 2000:
                    return None
                solver.step()
                if solver.t > times[-1]:
                    times.append(solver.t)
                    pieces.append(solver.dense_output())
        if not (pieces and left > 0):
            return None
        logs = OdeSolution(times, pieces)
        if left < near / 3:
            times[-1] = brentq(lambda time: np.log(self.action_beyond(logs(time)) / near), *times[-2:], rtol=1e-6)
        knots = np.unique([*times[::2], times[-1]])
        course = Spline.sampled(lambda t: logs(t).T, knots)
        shares = -np.exp(course.values) @ self.momentum / first
        return Spline(knots, np.hstack([course.values, list(map(momentum, course.times, shares))]))


def _tending(first: Floats, rate: float, limit: Floats, time: float, share: float) -> Floats:
    """A negative momentum that tends from `first` to `limit`.

    A weaker one grows at this rate. A stronger one fades with the share of the dying species that is left.
    """
    return np.maximum(first * np.exp(min(rate * time, 20)), limit + np.minimum(first - limit, 0) * min(share, 1))
