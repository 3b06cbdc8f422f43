"""The chance of each end at times of any size, from a Krylov space of the resolvent.

With the generator Q and a shift s, R = s/(s − Q) moves the distribution on by a random time of mean 1/s, and
exp(t·Q) = exp(s·t·(1 − 1/R)). Arnoldi's method projects R on a few vectors, however stiff Q is (van den Eshof and
Hochbruck, SIAM J. Sci. Comput. 27, 1438, 2006). R is applied by the elimination that never subtracts, so rates far
below the rounding error of Q are kept.

A plain norm would lose any chance below 1e-16. So each state is weighted by h/x, where x is the time that runs spend
there before a random stop, and h is the chance of going on from there to each end, over the start's chance of that end.
In that norm the start and all the ends are of size 1, and exp(t·Q) can grow no faster than the stop comes.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import expm
from scipy.special import logsumexp

from symsis.arrays import Floats
from symsis.errors import MethodError
from symsis.solvers.master.factors import Factors
from symsis.solvers.master.transient.generator import LOST, UNDER_WAY, Chances, Generator

_USUAL_VECTORS = _TAIL_STEPS = 30
_TESTED = (2, 8, 14, 20, 26, 32, 40, 48, 58, 70, 84, 100, 118, 138)
"""The sizes at which a space is compared with the last."""
_EARLIEST = 0.03
"""Modes that are over before this share of 1/s cannot be seen in R, so no earlier time is served."""
_ROUNDING = 1e-15
_SKEWED = 100
"""Beyond this ratio of the start's parts along the eigenvectors to the start itself, the eigenvectors lose digits."""


class KrylovSpace:
    """A small model of the chain that serves the times from about 1/`shift` to a few times 1/`stop`, and often more."""

    def __init__(
        self, generator: Generator, stop: float | None, shift: float, enough: Callable[["KrylovSpace"], bool]
    ) -> None:
        """Add vectors until the space is `enough`, or no more are allowed. Without a `stop` it serves the far tail."""
        self._shift, self._lost_at_start = shift, generator.lost_at_start
        log_scales = None if stop is None else _log_scales(generator, stop)
        resolvent = generator.resolvent(shift)
        log_scales = _tail_scales(generator, resolvent) if log_scales is None else log_scales
        log_times = resolvent.log_occupation(generator.log_start)
        self._log_early = generator.log_flows(log_times)
        """ln of the chance of each end within the first random time. The space starts from the runs that outlast it."""
        log_first = log_times + math.log(shift) - log_scales
        log_norm = logsumexp(2 * log_first) / 2
        log_outputs = generator.log_outputs + log_scales + log_norm
        log_outputs[:UNDER_WAY] -= math.log(shift)
        self._log_units = log_outputs.max(axis=1)
        outputs = np.exp(log_outputs - np.where(np.isfinite(self._log_units), self._log_units, 0)[:, None])

        most = generator.most_vectors
        basis, matrix, flows = np.empty((most + 1, generator.size)), np.zeros((most + 1, most)), np.zeros((most, 4))
        basis[0] = np.exp(log_first - log_norm)
        self._models: list[_Projection] = []
        for k in range(most):
            with np.errstate(divide="ignore"):
                parts = [np.log(np.maximum(sign * basis[k], 0)) + log_scales for sign in (1, -1)]
            plus, minus = (np.exp(logs + math.log(shift) - log_scales) for logs in resolvent.log_occupations(*parts))
            vector = plus - minus
            flows[k] = outputs @ vector
            for _ in range(2):
                overlaps = basis[: k + 1] @ vector
                matrix[: k + 1, k] += overlaps
                vector -= overlaps @ basis[: k + 1]
            matrix[k + 1, k] = norm = np.linalg.norm(vector)
            closed = norm < _ROUNDING or k + 1 == generator.size
            if closed or k + 1 == most or k + 1 in _TESTED:
                noise = _ROUNDING * (10 + np.abs(log_scales).max() / 10)
                model = _Projection(matrix[: k + 1, : k + 1].copy(), flows[: k + 1].copy(), noise)
                self._models = [model, model] if closed else [*self._models[-1:], model]
                if closed or (len(self._models) > 1 and enough(self)):
                    break
            basis[k + 1] = vector / norm
        self.vectors = k + 1

    @staticmethod
    def seconds(generator: Generator, vectors: int = _USUAL_VECTORS) -> float:
        """The foreseen time that it takes to make one with so many vectors."""
        return generator.seconds(2, 2 * vectors) + 0.02 + 3e-7 * vectors**3 + 2e-9 * generator.size * vectors**2

    def at(self, times: Floats, *, rounding: bool = True) -> Chances:
        """The chances at these positive times.

        The error is the change since fewer vectors, and that of `rounding`. Without the latter it is the part that more
        vectors can still remove.
        """
        with np.errstate(all="ignore"):  # far outside its times a model may overflow, and its error is then infinite
            (before, _), (values, noise) = (model.at(self._shift * times) for model in self._models)
            errors = np.abs(values - before) + noise if rounding else np.maximum(np.abs(values - before) - noise, 0)
            errors[self._shift * times < _EARLIEST] = np.inf
            early = np.where(np.isfinite(self._log_units), np.exp(self._log_early - self._log_units), 0)
            values[:, :UNDER_WAY] += early[:UNDER_WAY]
            errors[:, :UNDER_WAY] += 10 * _ROUNDING * early[:UNDER_WAY]
            errors = np.where(np.isfinite(errors), np.maximum(errors, -values * rounding), np.inf) + 1e-300
            logs = np.log(np.where(np.isfinite(errors), np.maximum(values, 0), 0)) + self._log_units
            log_errors = np.where(np.isfinite(self._log_units), np.log(errors) + self._log_units, -np.inf)
            logs[:, LOST] = np.logaddexp(logs[:, LOST], np.log(self._lost_at_start))
        return Chances(np.minimum(logs, 0), np.minimum(log_errors, 0))


def _log_scales(generator: Generator, stop: float) -> Floats:
    """ln √(x/h) for each state, for runs that are stopped at this rate."""
    resolvent = generator.resolvent(stop)
    log_times = resolvent.log_occupation(generator.log_start)
    if not np.isfinite(log_times).all():
        raise MethodError("the rates of the master equation span more than double precision can hold")
    totals = generator.log_flows(log_times)
    used = np.isfinite(totals)
    return (log_times - resolvent.log_reward(logsumexp(generator.log_outputs[used] - totals[used, None], axis=0))) / 2


def _tail_scales(generator: Generator, resolvent: Factors) -> Floats:
    """The same for the few runs that last long: each step of the resolvent is weighted up by as much as they decay."""
    forward, backward = [generator.log_start], [generator.log_outputs[UNDER_WAY]]
    for _ in range(_TAIL_STEPS):
        forward.append(resolvent.log_occupation(forward[-1]))
        backward.append(resolvent.log_reward(backward[-1]))
    tilt = np.arange(_TAIL_STEPS)[:, None] * (logsumexp(forward[-2]) - logsumexp(forward[-1]))
    return np.asarray(logsumexp(forward[1:] + tilt, axis=0) - logsumexp(backward[1:] + tilt, axis=0)) / 2


class _Projection:
    """The resolvent as a small `matrix`, with the `flows` of each basis vector to the ends after one more step."""

    def __init__(self, matrix: Floats, flows: Floats, noise: float) -> None:
        self._matrix, self._flows, self._noise = matrix, flows, noise
        values, vectors = np.linalg.eig(matrix)
        self._values = values.astype(complex)
        shares = np.linalg.pinv(vectors, rcond=1e-300)[:, 0]
        self._terms = shares[:, None] * (vectors.T @ flows)
        self._sizes = np.abs(shares)[:, None] * (np.abs(vectors.T) @ np.abs(flows))
        self._skew = float(np.abs(shares).sum())
        """How much larger than the start its parts along the eigenvectors are."""
        self._last: tuple[Floats, Floats, Floats] | None = None

    def at(self, steps: Floats) -> tuple[Floats, Floats]:
        """What each output is after the times `steps`/s, and its rounding error."""
        if self._last is not None and np.array_equal(self._last[0], steps):
            return self._last[1].copy(), self._last[2]
        values, noise = self._by_modes(steps)
        noise *= max(self._skew / _SKEWED, 1)
        stiffness = 1 / np.abs(self._values).min()
        if self._skew > _SKEWED and stiffness < 1e9:
            for k in np.flatnonzero((steps * stiffness < 1e10) & (steps >= _EARLIEST)):
                other, error = self._by_squaring(steps[k])
                error *= self._noise * (1 + steps[k] * stiffness)
                values[k], noise[k] = np.where(noise[k] <= error, [values[k], noise[k]], [other, error])
        noise *= 1 + 1 / steps[:, None] ** 2
        self._last = steps, values.copy(), noise
        return values, noise

    def _by_modes(self, steps: Floats) -> tuple[Floats, Floats]:
        """Sum over the eigenvalues θ. Those that cannot be told from 0 belong to modes that have long died away."""
        theta = np.where((np.abs(self._values) < 1e-9) | (self._values.real <= 0), 1e-30, self._values)
        exponent = steps[:, None] * (1 - 1 / theta)
        left = np.exp(exponent)
        integral = steps[:, None] * np.where(exponent == 0, 1, np.expm1(exponent) / exponent)
        ended, under_way = integral + 1 - left - left / theta, left / theta**2
        values = np.hstack([ended @ self._terms[:, :UNDER_WAY], under_way @ self._terms[:, UNDER_WAY:]]).real
        # An eigenvalue near 1 is off by a rounding error, which each step repeats. Its mode may seem to have died of
        # that alone, so the error is taken from the slowest decay that rounding allows.
        doubt = steps[:, None] * self._noise * max(self._skew / _SKEWED, 1)
        slowest = np.maximum(np.minimum(exponent.real + doubt, 0), exponent.real)
        lasting = np.exp(slowest) / np.abs(theta) ** 2
        longest = np.where(np.abs(exponent) < doubt, steps[:, None], np.abs(integral))
        sizes = (1 + longest) ** 2 + np.abs(left / theta), lasting * (1 + np.abs(steps[:, None]))
        noise = np.hstack([sizes[0] @ self._sizes[:, :UNDER_WAY], sizes[1] @ self._sizes[:, UNDER_WAY:]])
        # Rounding also leaves something in each slow mode, even one that the start or the output has no part in.
        stray = lasting @ np.sqrt(self._sizes[:, UNDER_WAY]) * np.sqrt(np.abs(self._flows[:, UNDER_WAY]).max())
        noise[:, UNDER_WAY] += stray
        return values, self._noise * noise

    def _by_squaring(self, steps: float) -> tuple[Floats, Floats]:
        """The same by the matrix exponential, for a sharp front; and the sizes to which its errors are proportional."""
        size = len(self._matrix)
        inverse, joined = np.linalg.inv(self._matrix), np.zeros((size + 1, size + 1))
        joined[:size, :size], joined[0, size] = np.eye(size) - inverse, 1
        whole = expm(steps * joined)
        left, integral = whole[:size, 0], whole[:size, size]
        ended = integral + np.eye(size)[0] - left - inverse @ left
        parts = np.column_stack([ended, ended, ended, inverse @ (inverse @ left)])
        return (parts * self._flows).sum(axis=0), np.abs(parts).max(axis=0) * np.abs(self._flows).max(axis=0)
