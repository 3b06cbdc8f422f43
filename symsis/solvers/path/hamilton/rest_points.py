"""Steady states at the ends of a path, near which Hamilton's equations are linear: a stable state, and a saddle."""

from abc import abstractmethod

import numpy as np

from symsis.arrays import Floats
from symsis.errors import MethodError
from symsis.solvers.path.hamilton.collocation import Condition
from symsis.solvers.path.hamilton.ends import MAX_INTERVALS, Boundary, End, Reach, Start
from symsis.solvers.path.hamilton.equations import Hamiltonian
from symsis.solvers.path.hamilton.spline import DEGREE, Spline


class _RestPoint(Boundary):
    """A steady state `x` of the rate equations, next to which the path obeys p = slope·δx and dδx/dt = motion·δx."""

    def __init__(self, hamiltonian: Hamiltonian, x: Floats) -> None:
        self.hamiltonian, self.x = hamiltonian, x
        linear = hamiltonian.derivatives(x, 0 * x)
        self._jacobian, self._noise = linear.px * x / x[:, None], linear.pp / np.outer(x, x)  # in logarithms
        self.modes = np.linalg.eigvals(self._jacobian)
        self.decay = float(np.abs(self.modes.real).min())
        """The slowest rate at which the path leaves or nears the state."""
        self.slope = self._find_slope() / np.outer(x, x)
        self.motion = linear.px + linear.pp @ self.slope

    @abstractmethod
    def _find_slope(self) -> Floats:
        """The slope in the logarithms of the densities."""

    def condition(self, z: Floats) -> Condition:
        return self._slope_condition(z, self.x, self.slope)

    def action_beyond(self, z: Floats) -> float:
        away = self.hamiltonian.split(z)[0] - self.x
        return float(abs(away @ self.slope @ away) / 2)

    def remainders(self, z: Floats) -> list[tuple[Floats, Floats, float]]:
        side = np.sign(np.trace(self.motion))
        integral = side * self.slope @ np.linalg.solve(self.motion, self.hamiltonian.split(z)[0] - self.x)
        return [(self.x, integral * self.decay, 1 / self.decay)]

    def linear_piece(self, z: Floats, time: float, duration: float) -> Spline:
        """Continue the path from the point z at this time by the linear equations; backward for a negative duration."""
        from scipy.linalg import expm

        decay, elapsed = np.abs(self.modes.real), [0.0]
        while elapsed[-1] < abs(duration):  # each mode limits the step until it has died down
            alive = decay * elapsed[-1] <= max(4, 1.5 * decay.min() * abs(duration))
            elapsed.append(elapsed[-1] + 1 / np.abs(self.modes[alive]).max())
            if len(elapsed) > MAX_INTERVALS:
                raise MethodError(f"the optimal path circles a steady state too often for {MAX_INTERVALS:,} intervals")
        motion, away = self.motion * self.x / self.x[:, None], z[: len(self.x)] - np.log(self.x)

        def points(times: Floats) -> Floats:
            logs = expm((times - time)[:, None, None] * motion) @ away
            return np.hstack([np.log(self.x) + logs, (self.x * logs) @ self.slope])

        return Spline.sampled(points, np.sort(time + np.sign(duration) * np.array(elapsed)))


class StableState(_RestPoint, Start):
    """The metastable state that a path leaves. Its `slope` is the inverse of the covariance of the linear noise."""

    def __init__(self, hamiltonian: Hamiltonian, x: Floats) -> None:
        super().__init__(hamiltonian, x)
        self.paces = np.abs(self.modes).min(), np.abs(self.modes).max()
        self.quality = float(np.max(np.abs(self.modes.imag / self.modes.real)))

    def _find_slope(self) -> Floats:
        from scipy.linalg import solve_continuous_lyapunov

        covariance = solve_continuous_lyapunov(self._jacobian, -self._noise)
        if not (self.modes.real.max() < 0 < np.linalg.eigvalsh(covariance)[0]):
            raise MethodError("the fluctuations about the endemic state have no Gaussian limit")
        self.covariance: Floats = covariance * np.outer(self.x, self.x)
        return np.linalg.inv((covariance + covariance.T) / 2)

    def error(self, curve: Spline, action: float) -> float:
        return float(action * (self.action_beyond(curve.values[0]) / action) ** 1.5)

    def resting(self, times: Floats) -> Floats:
        return np.tile(self.x, (len(times), 1))

    def scales(self, action: float) -> Floats:
        return np.sqrt(2 * action * np.append(np.diag(self.covariance) / self.x**2, np.diag(self.slope)))

    def refitted(self, curve: Spline, action: float, reach: Reach) -> Spline:
        near = action * (reach.focus if self.quality > 1.5 else reach.node)
        if (beyond := self.action_beyond(curve.values[0])) > 3 * near:
            duration = np.log(beyond / near) / (-2 * self.decay)
            piece = self.linear_piece(curve.values[0], curve.knots[0], duration)
            piece.values[-1] = curve.values[0]
            return piece.joined(curve)
        if beyond < 1e-4 * near:
            levels = np.array([self.action_beyond(z) for z in curve.values[::DEGREE]])
            return curve.between(max(int(np.argmax(levels > 0.1 * near)) - 1, 0), len(curve.widths))
        return curve


class Saddle(_RestPoint, End):
    """A steady state with one unstable direction, from which the rate equations lead on."""

    def _find_slope(self) -> Floats:
        rates, vectors = np.linalg.eig(self._jacobian.T)
        rate, normal = rates.real.max(), vectors[:, rates.real.argmax()].real
        return -2 * rate * np.outer(normal, normal) / (normal @ self._noise @ normal)

    def refitted(self, curve: Spline, action: float, reach: Reach) -> tuple[Spline, End]:
        distances = np.abs(curve.values[::DEGREE, : len(self.x)] - np.log(self.x)).max(axis=1)
        distances /= min(distances.max(), 1)
        near = reach.saddle
        if distances[-1] > 5 * near:
            duration = np.log(distances[-1] / near) / self.decay
            return curve.joined(self.linear_piece(curve.values[-1], curve.knots[-1], duration)), self
        if distances[-1] < 1e-3 * near:
            return curve.between(0, int(np.flatnonzero(distances > near)[-1]) + 1), self
        return curve, self
