"""A stable limit cycle as the start of a path.

A curve begins on the cycle, at whatever phase is cheapest. The true path takes for ever to leave it, so the action of
the curve is a little too high. Turns are added before it until that excess is negligible.
"""

import numpy as np

from symsis.arrays import Floats
from symsis.errors import MethodError
from symsis.solvers.ode.shooting import Orbit
from symsis.solvers.path.hamilton.collocation import Condition
from symsis.solvers.path.hamilton.ends import MAX_INTERVALS, Reach, Start
from symsis.solvers.path.hamilton.equations import Hamiltonian
from symsis.solvers.path.hamilton.spline import Spline
from symsis.watch import Watch

_SAMPLES = 2000


class StableCycle(Start):
    """A limit cycle of the rate equations. It is handled in the logarithms of the densities."""

    finest = 1.0

    def __init__(self, hamiltonian: Hamiltonian, orbit: Orbit, watch: Watch) -> None:
        from scipy.integrate import solve_ivp
        from scipy.interpolate import CubicSpline

        def growth(_: float, logs: Floats) -> Floats:
            watch.check("following the limit cycle")
            return hamiltonian.growth(logs)

        self.hamiltonian, self._period = hamiltonian, orbit.period
        self._phases, first = np.linspace(0, orbit.period, _SAMPLES + 1), np.log(hamiltonian.position(orbit.x))
        solved = solve_ivp(growth, (0, orbit.period), first, "LSODA", self._phases, rtol=1e-12, atol=1e-12)
        if not solved.success:
            raise MethodError(f"the limit cycle could not be followed: {solved.message}")
        self._logs = np.vstack([solved.y.T[:-1], solved.y.T[0]])
        self._course = CubicSpline(self._phases, self._logs, bc_type="periodic")
        self.x = np.exp(self._logs.mean(axis=0))
        self.decay = float(-np.log(max(orbit.multiplier, 1e-3)) / orbit.period)
        frequency, jacobians = 2 * np.pi / orbit.period, hamiltonian.flow(np.hstack([self._logs, 0 * self._logs]))[1]
        self.quality = frequency / self.decay
        self.paces = frequency / 8, max(frequency, np.abs(np.linalg.eigvals(jacobians[::50])).max())

    def _phase(self, logs: Floats) -> float:
        """Find the time at which the cycle is nearest to a point."""
        phase = self._phases[np.argmin(((self._logs - logs) ** 2).sum(axis=1))]
        for _ in range(4):
            away, heading = logs - self._course(phase), self._course(phase, 1)
            phase += np.clip(away @ heading / (heading @ heading), -self._phases[1], self._phases[1])
        return float(phase)

    def condition(self, z: Floats) -> Condition:
        """The point lies on the cycle, and the momentum has no part along it."""
        from scipy.linalg import null_space

        logs, p = np.split(z, 2)
        phase, x = self._phase(logs), np.exp(logs)
        across, drift = null_space(self._course(phase, 1)[None]).T, self.hamiltonian.derivatives(x, 0 * x)
        jacobian = np.block([[across, 0 * across], [p @ drift.px * x, drift.p]])
        return Condition(np.append(across @ (logs - self._course(phase)), p @ drift.p), jacobian)

    def action_beyond(self, z: Floats) -> float:
        return 0.0

    def resting(self, times: Floats) -> Floats:
        return np.exp(self._course(times))

    def scales(self, action: float) -> Floats:
        return np.append(np.full(len(self.x), 0.5), 4 * action / self.x)

    def error(self, curve: Spline, action: float) -> float:
        """The action that the momentum of the first turn would have spent in all earlier ones."""
        spent = self.hamiltonian.lagrangian(*self.hamiltonian.split(curve.values)) * curve.weights
        return float(
            spent[curve.times <= curve.knots[0] + self._period].sum() / np.expm1(2 * self.decay * self._period)
        )

    def refitted(self, curve: Spline, action: float, reach: Reach) -> Spline:
        if (excess := self.error(curve, action) / (reach.focus * action)) < 1:
            return curve
        duration = max(min(np.log(3 * excess) / (2 * self.decay), np.ptp(curve.knots) / 2), self._period)
        if (count := round(16 * duration / self._period)) + len(curve.widths) > MAX_INTERVALS:
            raise MethodError(f"the optimal path circles the limit cycle too often for {MAX_INTERVALS:,} intervals")
        logs, p = np.split(curve.values[0], 2)
        shift = self._phase(logs) - curve.knots[0]
        piece = Spline.sampled(
            lambda times: np.hstack([self._course(times + shift), np.zeros((len(times), len(p)))]),
            curve.knots[0] + np.linspace(-duration, 0, count + 1),
        )
        piece.values[-1] = curve.values[0]
        return piece.joined(curve)
