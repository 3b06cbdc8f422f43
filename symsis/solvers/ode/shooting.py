"""A periodic orbit from a guess, by Newton's method on the flow over one period."""

from dataclasses import dataclass

import numpy as np

from symsis.arrays import Floats
from symsis.errors import InputError, MethodError
from symsis.solvers.linear.jacobian import basis_size, is_dense, krylov, scales
from symsis.solvers.ode.flow import steps
from symsis.systems.face import present
from symsis.systems.system import System
from symsis.watch import Watch

WHOLE_MONODROMY = 24
"""Up to this dimension the whole monodromy matrix is integrated; beyond it, only its products."""
NEUTRAL = 1e-6
"""A Floquet multiplier whose modulus is this near 1 cannot be told from it."""


@dataclass(frozen=True, eq=False)
class Orbit:
    """A periodic orbit of the rate equations, with its stability and the `low` and `high` density of each species."""

    x: Floats
    """One state on it."""
    period: float
    multiplier: float
    """The largest modulus of a Floquet multiplier, leaving out the 1 that constant rates give along the orbit."""
    times: Floats
    densities: Floats
    """The mean density of each species at those times, over one period."""
    low: Floats
    high: Floats

    @property
    def stable(self) -> bool:
        return self.multiplier < 1 - NEUTRAL

    @property
    def neutral(self) -> bool:
        return abs(self.multiplier - 1) <= NEUTRAL


class _PeriodMap:
    """The map that advances `x` by one period, and its derivative, the monodromy matrix, in scaled coordinates."""

    def __init__(self, system: System, x: Floats, period: float, watch: Watch) -> None:
        self.system, self.x, self.period, self.watch = system, x, period, watch
        self.units = np.maximum(x, 1e-100) if system.blocks == 1 else scales(system, x)
        self.units = np.where(x > 0, self.units, scales(system, x))
        self.accuracy = 1e-11 if system.blocks == 1 else 1e-9 if is_dense(system) else 1e-8
        whole = system.dimension <= WHOLE_MONODROMY
        self.end, pushed = self._run(np.eye(len(x)) if whole else np.zeros((0, len(x))), self.accuracy)
        self.matrix = pushed.T if whole else None
        velocity = system.drift(x) / self.units
        self.heading = velocity / np.linalg.norm(velocity)

    def _run(self, directions: Floats, accuracy: float) -> tuple[Floats, Floats]:
        """Integrate over one period; return the final state and the images of these tangent vectors."""
        *_, solver = steps(self.system, self.x, self.period, self.watch, accuracy, directions=directions * self.units)
        states = solver.y.reshape(-1, len(self.x))
        return states[0], states[1:] / self.units

    def push(self, v: Floats) -> Floats:
        """The product of the monodromy matrix with a vector."""
        return self.matrix @ v if self.matrix is not None else self._run(v[None], 1e-7)[1][0]

    def correction(self, gap: Floats) -> Floats:
        """The Newton step that closes the `gap`: a change of the state across the orbit, and of ln of the period."""
        column, right = self.period * self.system.drift(self.end) / self.units, np.append(-gap, 0)
        if self.matrix is not None:
            whole = np.block([[self.matrix - np.eye(len(gap)), column[:, None]], [self.heading, np.zeros(1)]])
            return np.linalg.lstsq(whole, right, rcond=1e-12)[0]

        def product(v: Floats) -> Floats:
            return np.append(self.push(v[:-1]) - v[:-1] + column * v[-1], self.heading @ v[:-1])

        return krylov(product, right, 1e-3, 60)

    def multiplier(self) -> float:
        """The largest modulus of a Floquet multiplier, after the direction of motion is projected out."""
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

        size = len(self.x)
        if self.matrix is not None:
            across = self.matrix - np.outer(self.heading, self.heading @ self.matrix)
            return float(np.abs(np.linalg.eigvals(across)).max())

        def product(v: Floats) -> Floats:
            pushed = self.push(v)
            return pushed - self.heading * (self.heading @ pushed)

        first = np.random.default_rng(0).uniform(0.5, 1.5, size)
        operator = LinearOperator((size, size), matvec=product, dtype=float)
        try:
            values = eigs(operator, 1, v0=first, ncv=min(basis_size(size), 10), tol=1e-4, maxiter=20)[0]
        except ArpackError:
            raise MethodError("the Floquet multipliers of a cycle did not converge") from None
        return float(np.abs(values).max())


def shoot(system: System, x: Floats, period: float, watch: Watch) -> Orbit:
    """Find the periodic orbit, stable or not, that passes near `x` with about this period, or raise a MethodError."""
    active, last = present(system, x), np.inf
    for _ in range(20):
        watch.check("shooting for a limit cycle")
        try:
            flow = _PeriodMap(system, x, period, watch)
        except InputError:  # the guess explodes
            break
        gap = (flow.end - x) / flow.units
        miss, travel = np.abs(gap).max(), period * np.abs(system.drift(x) / flow.units).max()
        if travel < 1e-5 or miss > 10 * last:  # a steady state is periodic too
            break
        if miss < 100 * flow.accuracy or (0.5 * last < miss < 1e4 * flow.accuracy):
            return traced(system, x, period, flow.multiplier(), watch, flow.accuracy)
        step, last = flow.correction(gap), miss
        step *= min(1, 0.3 / np.abs(step).max())
        x = np.where(active, np.maximum(x + flow.units * step[:-1], 0.1 * x), 0)
        period *= np.exp(step[-1])
    raise MethodError("shooting found no periodic orbit near the state that it started from")


def traced(system: System, x: Floats, period: float, multiplier: float, watch: Watch, accuracy: float) -> Orbit:
    """Integrate a converged orbit once more to record its course and its extremes."""
    times, densities = [0.0], [system.mean_densities(x)]
    for solver in steps(system, x, period, watch, accuracy):
        between = solver.dense_output()
        for time in np.linspace(solver.t_old, solver.t, 5)[1:]:
            times.append(time)
            densities.append(system.mean_densities(between(time)))
    at, course = np.array(times), np.array(densities)
    low = np.array([-_peak(at, -column) for column in course.T])
    high = np.array([_peak(at, column) for column in course.T])
    return Orbit(x, float(period), multiplier, at, course, np.maximum(low, 0), high)


def _peak(times: Floats, values: Floats) -> float:
    """The top of the parabola through the largest value and its neighbours."""
    k = int(values.argmax())
    if not 0 < k < len(values) - 1 or values[k] - values[k - 1] < 1e-13 * abs(values[k]):
        return float(values[k])
    offsets = (times[k - 1 : k + 2] - times[k]) / (times[k + 1] - times[k - 1])
    curve, slope, top = np.polyfit(offsets, values[k - 1 : k + 2], 2)
    return float(top - slope**2 / (4 * curve))
