"""Steps through time that add only positive numbers, so that small probabilities are as accurate as large ones.

A step is the commutator-free Magnus method of fourth order (Blanes and Moan, Appl. Numer. Math. 56, 1519, 2006): two
exponentials of constant generators, each a blend of the rates at the two Gauss points of the step. An exponential is
summed by uniformisation, or for few states and fast rates by squaring its matrix.
"""

import math
import sys
from typing import Any, NamedTuple

import numpy as np

from symsis.arrays import Floats, Mask
from symsis.errors import NotApplicableError
from symsis.solvers.master.limits import MAX_STATES, TooLargeError
from symsis.solvers.master.timed.chain import TimedChain
from symsis.solvers.master.transient.generator import TARGET
from symsis_ext.series import exponential_series

MAX_SECONDS = 1800.0
"""The most work that is foreseen for one answer, on one core."""
MAX_DENSE = 1500
"""The most states for which whole matrices are formed."""
_GAUSS = (0.5 - math.sqrt(3) / 6, 0.5 + math.sqrt(3) / 6)
_NEAR, _FAR = 0.25 + math.sqrt(3) / 6, 0.25 - math.sqrt(3) / 6
_MAX_TICKS = 400.0
"""The largest mean number of ticks in one series, whose terms rise to e to this power."""
_MAX_STIFFNESS = 1e10
"""The most ticks in one exponential, beyond which rounding errors add up."""
_DENSE_TERMS = 20
_TOLERANCE = 1e-10
_SECONDS_PER_STEP, _SECONDS_PER_TICK, _SECONDS_PER_RATE, _SECONDS_PER_PRODUCT = 3e-4, 3e-7, 2e-9, 2e-10


class UnderflowError(NotApplicableError):
    """Probabilities that are too small for the floats in use may matter."""

    def __init__(self) -> None:
        super().__init__("with rates that change in time, it needs smaller probabilities than this computer's floats")


class Moved(NamedTuple):
    """What has come of a distribution, or of one in each column."""

    state: Floats
    ends: Floats
    """The chance of having reached the target, having passed the cut-off, and being lost."""
    moment: Floats
    """The chance of having reached the target, times the mean time that this took from the start of the step."""


class Propagator:
    """Moves distributions over the states of a chain through time, in doubles or else in `wide` floats.

    Attributes
    ----------
    log_floor
        ln of a bound on the probability that underflow may have dropped, with a wide margin.
    spent
        The sum of the foreseen seconds of all work so far, which the time budget limits.
    """

    def __init__(self, chain: TimedChain, *, wide: bool = False, spent: float = 0) -> None:
        self.chain, self.wide, self.spent = chain, wide, spent
        self.dtype: type[Any] = np.longdouble if wide else np.float64
        self._tiny = 1e6 * np.finfo(self.dtype).tiny
        self.log_floor = float(np.log(self._tiny)) + 50
        # After the states come the three ends, and then the integral over time of the chance of the target.
        size, index = chain.size + 4, np.arange(chain.size + 4)
        rows = np.concatenate([chain.graph.targets, index, [size - 1]])
        columns = np.concatenate([chain.graph.sources, index, [chain.size + TARGET]])
        self._order = np.argsort(rows, kind="stable")
        self._starts = np.searchsorted(rows[self._order], np.arange(size + 1)).astype(np.int32)
        self._columns, self._entries = columns[self._order].astype(np.int32), np.ones(len(rows), self.dtype)

    def step(self, state: Floats, start: float, end: float, occupied: Mask | None = None) -> Moved:
        """Take one step, within which the rates are smooth. They must be valid in the `occupied` states."""
        size, length = self.chain.size, end - start
        early, late = (length * self.chain.rates(start + node * length, occupied) for node in _GAUSS)
        moved = np.concatenate([state, np.zeros((4, *state.shape[1:]))], dtype=self.dtype)
        if np.array_equal(early, late):
            moved = self._exponential(early, 1, moved)
        else:
            # Next to a zero of a rate the blend is slightly negative. Clipping it keeps the sum of the two halves.
            first = np.clip(_NEAR * early + _FAR * late, 0, whole := (early + late) / 2)
            moved = self._exponential(whole - first, 0.5, self._exponential(first, 0.5, moved))
        return Moved(moved[:size], moved[size:-1], length * np.maximum(moved[size + TARGET] - moved[-1], 0))

    def seconds(self, edges: Floats, columns: int = 1) -> float:
        """The foreseen time of the steps between these times."""
        lengths = np.diff(edges)
        some = np.argsort(lengths)[:: -(len(lengths) // 8 + 1)]
        ticks = [self._totals(self.chain.rates(edges[k] + lengths[k] / 2)).max() * lengths[k] / 2 for k in some]
        each = np.mean([min(self._costs(mean, columns)) for mean in ticks])
        return float(len(lengths) * (_SECONDS_PER_STEP + 20 * _SECONDS_PER_RATE * len(self._entries) + 2 * each))

    def spend(self, seconds: float, ahead: float = 0) -> None:
        """Count foreseen work, and refuse it if that and the work `ahead` are beyond the budget."""
        self.spent += seconds
        size, total = self.chain.size, self.spent + ahead
        if total > MAX_SECONDS:
            raise TooLargeError(
                f"following the {size:,} states of the master equation through time would take {total:.0f} s or more, "
                f"and the limit is {MAX_SECONDS:.0f} s"
            )
        self.chain.budget.admit(size, MAX_STATES, seconds=total)

    def _totals(self, rates: Floats) -> Floats:
        return np.bincount(self.chain.graph.sources, rates, self.chain.size + 4).astype(float)

    def _squarings(self, ticks: float) -> int:
        """Enough that one short series spans at most one tick, and that all together can cross the chain."""
        return math.ceil(math.log2(max(ticks, self.chain.size / 4, 1)))

    def _costs(self, ticks: float, columns: int) -> tuple[float, float]:
        """The seconds that one exponential takes by uniformisation, and by squaring."""
        size, per_column = self.chain.size + 4, len(self._entries) * _SECONDS_PER_RATE * (3 if self.wide else 1)
        terms = ticks + 12 * math.sqrt(ticks * max(ticks / _MAX_TICKS, 1)) + 10
        dense = _DENSE_TERMS * (_SECONDS_PER_TICK + size * per_column)
        dense += self._squarings(ticks) * (_SECONDS_PER_TICK + size**3 * _SECONDS_PER_PRODUCT * 50**self.wide)
        return terms * (_SECONDS_PER_TICK + columns * per_column), dense if size <= MAX_DENSE else math.inf

    def _exponential(self, rates: Floats, share: float, state: Floats) -> Floats:
        """Apply the exponential of the generator with these rates, which takes this `share` of the step."""
        totals = self._totals(rates)
        ticks = max(float(totals.max()), 1e-3)
        if ticks > _MAX_STIFFNESS:
            raise NotApplicableError(f"the rates are over {_MAX_STIFFNESS:.0e} times as fast as the times to follow")
        sparse, dense = self._costs(ticks, state.size // len(state))
        parts = 2 ** self._squarings(ticks) if dense < sparse else math.ceil(ticks / _MAX_TICKS)
        self._entries[:] = np.concatenate([rates, ticks - totals, [share]])[self._order] / parts
        if dense < sparse:
            matrix = self._series(np.eye(len(state), dtype=self.dtype), ticks / parts, _DENSE_TERMS)
            for _ in range(self._squarings(ticks)):
                matrix = self._flushed(matrix @ matrix)
            return self._flushed(matrix @ state)
        for _ in range(parts):
            state = self._series(state, ticks / parts)
        return state

    def _series(self, term: Floats, ticks: float, terms: int | None = None) -> Floats:
        """Sum so many `terms` of the exponential, or else until the next is negligible in every state."""
        self.chain.budget.check()
        total, tiny = np.array(term, order="C").reshape(len(term), -1), np.full(1, self._tiny, self.dtype)
        least, most = terms or math.ceil(ticks + 6 * math.sqrt(ticks) + 4), terms or sys.maxsize
        exponential_series(self._starts, self._columns, self._entries, total, least, most, _TOLERANCE, tiny)
        return self._flushed(total.reshape(term.shape) * math.exp(-ticks))

    def _flushed(self, values: Floats) -> Floats:
        values[values < self._tiny] = 0
        return values
