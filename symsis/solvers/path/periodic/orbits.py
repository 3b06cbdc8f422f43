"""The periodic orbits at the ends of an optimal path: the endemic one, and a saddle or the extinct one.

A path takes for ever to leave the first and to reach the second. So it is solved over a finite time, and each orbit
supplies the boundary conditions, the action that lies beyond, and a continuation of the curve.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from symsis.arrays import Floats, Ints
from symsis.errors import MethodError, NotApplicableError
from symsis.solvers.ode.shooting import NEUTRAL
from symsis.solvers.path.hamilton.collocation import Condition
from symsis.solvers.path.hamilton.equations import LEAST_LOG
from symsis.solvers.path.hamilton.spline import DEGREE, Spline
from symsis.solvers.path.periodic.curves import driven, product, propagators, solved
from symsis.solvers.path.periodic.forcing import Forcing

_TOLERANCE = 2e-6


class Terminus(ABC):
    """A closed `curve` of points (ln x, p) that solves Hamilton's equations."""

    decay: float
    """The mean rate at which a path leaves or nears it."""
    order: int
    """The power of the distance to which the action beyond a point is proportional."""

    def __init__(self, forcing: Forcing, curve: Spline) -> None:
        self.forcing, self.curve, self.size = forcing, curve, forcing.dimension
        self.period = forcing.period * round(float(np.ptp(curve.knots)) / forcing.period)

    def __call__(self, times: Floats) -> Floats:
        """The point of the orbit at each of these times."""
        return self.curve(self._wrapped(times))

    def level(self, times: Floats) -> Floats:
        """The density of the dying species at these times."""
        return np.exp(self(times)[:, : self.size]) @ self.forcing.system.infected[self.forcing.active]

    @property
    def mean_level(self) -> float:
        return float(self.curve.weights @ self.level(self.curve.times)) / self.period

    def _wrapped(self, times: Floats) -> Floats:
        return self.curve.knots[0] + (times - self.curve.knots[0]) % self.period

    @abstractmethod
    def condition(self, time: float, z: Floats) -> Condition:
        """The boundary conditions at the outermost point of a curve."""

    @abstractmethod
    def action_beyond(self, times: Floats, z: Floats) -> Floats:
        """The action between each of these points and the orbit, if they are near it."""

    def remoteness(self, times: Floats, z: Floats, action: float) -> Floats:
        """How far each point is from being a good place to stop, as a share of the action."""
        return self.action_beyond(times, z) / action

    def continued(self, time: float, z: Floats, duration: float) -> Spline:
        """Guess how the path goes on from a point near the orbit; backward for a negative duration."""
        away, other = z - self(np.array([time]))[0], self.forcing.clear(time + duration)
        knots = self.forcing.even(min(time, other), max(time, other), self.width)
        return Spline.sampled(lambda t: self(t) + np.outer(np.exp(-self.decay * np.abs(t - time)), away), knots)

    @property
    def width(self) -> float:
        """The length of an interval in a first mesh near the orbit."""
        turning = len(self.curve.widths) > 20 and np.ptp(self.curve.values[:, -1 - self.size :], axis=0).max() > 1
        return min(1 / self.decay, 6 * self.period / len(self.curve.widths) if turning else math.inf)


class FreeOrbit(Terminus):
    """An orbit of the rate equations on which all species are present, with the linear noise about it.

    Attributes
    ----------
    multipliers, log_multipliers
        The Floquet multipliers divided by the largest modulus, and the logarithms of the moduli, both falling.
    """

    order = 2

    def __init__(self, forcing: Forcing, logs: Spline) -> None:
        super().__init__(forcing, Spline(logs.knots, np.hstack([logs.values, 0 * logs.values])))
        self.logs = logs
        size, (fine, maps) = self.size, propagators(forcing, self.curve)
        self._knots, self._x = fine.knots, np.exp(fine.values[::DEGREE, :size])
        self._steps = maps[:, :size, :size]
        self._noise = maps[:, :size, size:] @ np.linalg.inv(maps[:, size:, size:]) / self._x[1:, None, :]
        """N times the covariance that ln x gains in each step."""
        self._monodromy, self._folds = product(self._steps)
        values = np.linalg.eigvals(self._monodromy)
        values = values[np.argsort(-np.abs(values))]
        self.multipliers = values / abs(values[0])
        with np.errstate(divide="ignore"):
            self.log_multipliers = self._folds + np.log(np.abs(values) * (np.abs(self.multipliers) > 1e-12))
        self.decay = abs(float(self.log_multipliers[0])) / self.period

    def _between_knots(self, values: Floats, times: Floats) -> Floats:
        """Interpolate along straight lines, which keeps a covariance positive. A rough value serves at the ends."""
        place = np.interp(self._wrapped(times), self._knots, np.arange(len(self._knots)))
        before = np.minimum(place.astype(int), len(self._knots) - 2)
        share = (place - before).reshape(-1, *[1] * (values.ndim - 1))
        return (1 - share) * values[before] + share * values[before + 1]

    @abstractmethod
    def slope(self, time: float) -> Floats:
        """The matrix with which a path near the orbit obeys p = slope·δ(ln x)."""

    def condition(self, time: float, z: Floats) -> Condition:
        slope, away = self.slope(time), (z - self(np.array([time]))[0])[: self.size]
        return Condition(z[self.size :] - slope @ away, np.hstack([-slope, np.eye(self.size)]))


class EndemicOrbit(FreeOrbit):
    """The stable orbit that a path leaves. Its slope is the inverse of the periodic covariance of the linear noise."""

    def __init__(self, forcing: Forcing, logs: Spline) -> None:
        from scipy.linalg import solve_discrete_lyapunov

        super().__init__(forcing, logs)
        if not self.log_multipliers[0] < -NEUTRAL:
            raise MethodError("the orbit is not stable")
        gained = self._spread(0 * self._monodromy)[-1]
        self.covariances = self._spread(solve_discrete_lyapunov(self._monodromy * math.exp(self._folds), gained))
        """N times the covariance of ln x, at times over one period."""
        scales = np.sqrt(np.abs(np.diagonal(self.covariances, axis1=1, axis2=2)))
        correlations = self.covariances / scales[:, None] / scales[..., None]
        if not (np.isfinite(correlations).all() and np.linalg.eigvalsh(correlations[0])[0] > 0):
            raise MethodError("the fluctuations about the endemic orbit have no Gaussian limit")
        widths = np.sqrt(np.abs(np.diagonal(np.linalg.inv(correlations), axis1=1, axis2=2))) / scales / self._x
        self._scales = np.sqrt(2) * np.hstack([scales, widths])
        self.excess_variance = float((scales**2 - 1 / self._x).max())
        """N times the largest relative variance of a density, less that of a Poisson distribution."""
        rates = np.linalg.eigvals(forcing.at(logs.times).flow(self.curve.values)[1][:, : self.size, : self.size])
        self.pace = max(float(logs.weights @ np.abs(rates).min(axis=1)) / self.period, self.decay)
        """The mean of the slowest rate of motion near the orbit, which counts turning as well as decay."""
        self.fastest = float(np.abs(rates).max())

    def _spread(self, first: Floats) -> Floats:
        found = [first]
        for step, noise in zip(self._steps, self._noise, strict=True):
            found.append(step @ found[-1] @ step.T + (noise + noise.T) / 2)
        return np.array(found)

    @property
    def width(self) -> float:
        return min(super().width, 1 / self.pace)

    def slope(self, time: float) -> Floats:
        times = np.array([time])
        return np.linalg.inv(self._between_knots(self.covariances, times)[0]) / np.exp(self(times)[:, : self.size].T)

    def action_beyond(self, times: Floats, z: Floats) -> Floats:
        push = z[:, self.size :] * np.exp(self(times)[:, : self.size])
        return np.einsum("ti,tij,tj->t", push, self._between_knots(self.covariances, times), push) / 2

    def scales(self, times: Floats, action: float) -> Floats:
        """Estimate how far each of ln x and p strays from the orbit at these times, on a path of this action."""
        return np.minimum(math.sqrt(action) * self._between_knots(self._scales, times), 1)


class SaddleOrbit(FreeOrbit):
    """An orbit with one unstable direction, from which the rate equations lead on to extinction."""

    def __init__(self, forcing: Forcing, logs: Spline) -> None:
        super().__init__(forcing, logs)
        if (self.log_multipliers > NEUTRAL).sum() != 1 or self.multipliers[0].real < 0:
            raise MethodError("the orbit is not a saddle between two basins")
        values, vectors = np.linalg.eig(self._monodromy.T)
        normal = vectors[:, np.abs(values).argmax()].real
        once = self._swept(1e6 * normal / np.sqrt(normal @ self._noise[-1] @ normal))[0]
        self._normals = self._swept(once * math.sqrt(-math.expm1(-2 * self.log_multipliers[0])))
        """The normal of the basins' boundary in ln x, divided by the noise that is still to come across it."""

    def _swept(self, last: Floats) -> Floats:
        found = [last]
        for step, noise in zip(self._steps[::-1], self._noise[::-1], strict=True):
            found.append(found[-1] @ step / math.sqrt(1 + found[-1] @ noise @ found[-1]))
        return np.array(found[::-1])

    def slope(self, time: float) -> Floats:
        times = np.array([time])
        normal = self._between_knots(self._normals, times)[0]
        return -np.outer(normal / np.exp(self(times)[0, : self.size]), normal)

    def action_beyond(self, times: Floats, z: Floats) -> Floats:
        push = z[:, self.size :] * np.exp(self(times)[:, : self.size])
        return (push**2).sum(axis=1) / (self._between_knots(self._normals, times) ** 2).sum(axis=1) / 2


class ExtinctOrbit(Terminus):
    """The orbit without the dying species. Its momentum is ln of the chance that the line of one such individual ends.

    That chance depends on the phase at which the individual is born, and obeys dp/dt = −∂H/∂x backward in time.
    """

    order = 1

    def __init__(self, forcing: Forcing, logs: Spline, growth: float) -> None:
        """Take ln x on the orbit, and the mean rate at which a small infection grows there."""
        size, fertile = forcing.dimension, _fertile(forcing, logs)

        def field(times: Floats, sizes: Floats) -> tuple[Floats, Floats]:
            """The equations for ln(−p), since a line that begins before a long trough has next to no chance."""
            p = np.zeros((len(times), size))
            own = p[:, fertile] = -np.exp(np.minimum(sizes, 4))
            h = forcing.at(times).derivatives(np.exp(logs(times)), p)
            change, slopes = -h.x[:, fertile] / own, -h.px.swapaxes(1, 2)[:, fertile][..., fertile]
            return change, slopes * own[:, None] / own[..., None] - change[..., None] * np.eye(len(fertile))

        guess = Spline(logs.knots, np.zeros((len(logs.times), len(fertile))))
        try:
            if not len(fertile):
                raise MethodError("no species multiplies")
            spring = -float(np.abs(field(guess.times, guess.values)[1]).max())
            sizes = solved(forcing, field, guess, _TOLERANCE, closed=True, spring=spring)
        except MethodError:
            forcing.watch.check("finding the momentum at extinction")
            raise NotApplicableError(
                "the last few infected are not a branching process that may both grow and die out, as when they die"
                " only in pairs or a rate is not linear in them"
            ) from None
        values = np.hstack([logs(sizes.times), np.zeros((len(sizes.times), size))])
        values[:, size + fertile] = -np.exp(sizes.values)
        super().__init__(forcing, Spline(sizes.knots, values))
        self.weights = -values[:, size:].min(axis=0)
        """The most action that it can take to remove a unit of each species."""
        self.decay = growth

    def condition(self, time: float, z: Floats) -> Condition:
        misfit = (z - self(np.array([time]))[0])[self.size :]
        return Condition(misfit, np.eye(self.size, 2 * self.size, self.size))

    def action_beyond(self, times: Floats, z: Floats) -> Floats:
        return np.abs((self(times)[:, self.size :] * np.exp(z[:, : self.size])).sum(axis=1))

    def remoteness(self, times: Floats, z: Floats, action: float) -> Floats:
        return np.exp(z[:, : self.size]) @ self.weights / action

    def continued(self, time: float, z: Floats, duration: float) -> Spline:
        def held(times: Floats) -> Floats:
            logs = z[: self.size] - np.outer(self.decay * (times - time), self.weights > 0)
            return np.hstack([logs, self(times)[:, self.size :]])

        knots = self.forcing.even(time, self.forcing.clear(time + duration), min(self.width, duration / 4))
        return driven(self.forcing, Spline.sampled(held, knots), np.arange(self.size))


def _fertile(forcing: Forcing, logs: Spline) -> Ints:
    """The places of the dying species whose lines may grow. Those of the others, such as the isolated, surely end."""
    hamiltonian, dying = forcing.at(logs.times), forcing.system.infected[forcing.active]
    acts = (hamiltonian.slopes(np.exp(logs.values)) > 1e-100).any(axis=0) & dying
    jumps = hamiltonian.jumps * dying
    fertile = acts[jumps.sum(axis=1) > 0].any(axis=0)
    for _ in dying:
        fertile |= acts[(jumps[:, fertile] > 0).any(axis=1)].any(axis=0)
    return np.flatnonzero(fertile)


def closed_logs(forcing: Forcing, guess: Spline, spring: float = 0.0) -> Spline:
    """Converge an orbit of the rate equations in ln x. Species that the guess has at `LEAST_LOG` are absent."""
    there = np.flatnonzero(guess.values.max(axis=0) > LEAST_LOG + 1)

    def whole(logs: Floats) -> Floats:
        found = np.full((len(logs), forcing.dimension), LEAST_LOG)
        found[:, there] = logs
        return found

    def field(times: Floats, logs: Floats) -> tuple[Floats, Floats]:
        flow, jacobian = forcing.at(times).flow(np.hstack([whole(logs), 0 * whole(logs)]))
        return flow[:, there], jacobian[:, there][..., there]

    if not len(there):
        return guess
    found = solved(
        forcing, field, Spline(guess.knots, guess.values[:, there]), _TOLERANCE, closed=True, spring=spring, steps=40
    )
    return Spline(found.knots, whole(found.values))
