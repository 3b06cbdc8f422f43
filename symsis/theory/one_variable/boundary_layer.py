"""The last few states before an end, with their exact rates: the boundary layer of the WKB expansion.

States are numbered from the end in units of the stride, the number by which every step is divisible.
"""

import copy
import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from symsis.arrays import Floats, Ints
from symsis.errors import NotApplicableError
from symsis.model.evaluate import vectorize
from symsis.model.model import Model
from symsis.model.symbols import SIZE, count, parameter

_GRID = 2000


@lru_cache(maxsize=64)
def _compiled(model: Model) -> Callable[..., Floats]:
    rates = [model.reduced(reaction.rate) for reaction in model.reactions]
    return vectorize(rates, [count(model.free[0]), *map(parameter, model.parameters), SIZE])


class ExactRates:
    """The rates of a model with one free variable as they are written, in counts.

    State k has the count `origin` + k·`stride`. No reaction fires at a count outside `firing`.
    """

    def __init__(
        self,
        model: Model,
        values: Mapping[str, sympy.Rational],
        size: float,
        stride: int,
        origin: int = 0,
        firing: tuple[float, float] = (1, math.inf),
    ) -> None:
        self._model, self._stride, self._origin, self._firing = model, stride, origin, firing
        self._numbers = [*(float(values[name]) for name in model.parameters), float(size)]
        jumps = np.array(model.jumps)[:, 0]
        self._on_lattice = jumps % stride == 0
        self.steps: Ints = np.unique(jumps[self._on_lattice]) // stride
        self._by_step = (jumps[self._on_lattice, None] == stride * self.steps).astype(float)

    @property
    def longest(self) -> int:
        """The length of the longest step, in states."""
        return int(np.abs(self.steps).max())

    def seen_from(self, state: int, direction: int) -> "ExactRates":
        """Return the same rates with the states numbered from this one, upwards if `direction` is 1, else downwards."""
        other = copy.copy(self)
        other._origin, other._stride = self._origin + self._stride * state, self._stride * direction
        other.steps = self.steps * direction
        return other

    def at(self, states: Ints | Floats) -> Floats:
        """Return the rate of each of the `steps` at these states, along a last axis.

        A rate is 0 where its formula is negative or has no value.
        """
        counts = self._origin + self._stride * states
        rates = _compiled(self._model)(counts, *self._numbers)
        rates = np.where(((self._firing[0] <= counts) & (counts <= self._firing[1]))[..., None] & (rates > 0), rates, 0)
        if np.isinf(rates).any() or rates[..., ~self._on_lattice].any():
            name = self._model.free[0]
            raise NotApplicableError(f"no prefactor is known: at some counts of {name} a rate has no large-N form")
        return rates[..., self._on_lattice] @ self._by_step

    def roughest(self, low: int, high: int, most: int) -> list[int]:
        """Find up to `most` states between `low` and `high` where ln(gains/losses) bends most, on ever finer grids."""
        states = np.unique(np.linspace(low, high, _GRID).round().astype(np.int64))
        if len(states) < 3:
            return []
        rates = self.at(states)
        with np.errstate(divide="ignore", invalid="ignore"):
            balance = np.log(rates @ np.maximum(self.steps, 0)) - np.log(rates @ np.maximum(-self.steps, 0))
            bends = np.nan_to_num(np.abs(np.diff(np.diff(balance) / np.diff(states))))
        peaks = np.flatnonzero((bends >= np.append(bends[1:], 0)) & (bends > np.append(0, bends[:-1])))
        peaks = peaks[np.argsort(-bends[peaks])[:most]] + 1
        if high - low < _GRID:
            return states[peaks].tolist()
        around = [(states[max(k - 2, 0)], states[min(k + 2, len(states) - 1)]) for k in map(int, peaks)]
        return [state for ends in around for state in self.roughest(*ends, most=1)]

    def across(self, cuts: Ints | Floats) -> tuple[Ints, Ints, Floats]:
        """Return the jumps between the states up to a cut and those above it.

        Each has its source relative to the cut, its step, and along a last axis its rate at each of the `cuts`.
        """
        offsets = np.concatenate(
            [np.arange(1 - step, 1) if step > 0 else np.arange(1, 1 - step) for step in self.steps]
        )
        column = np.repeat(np.arange(len(self.steps)), np.abs(self.steps))
        distinct, which = np.unique(offsets, return_inverse=True)
        return offsets, self.steps[column], self.at(cuts[..., None] + distinct)[..., which, column]

    def crossings(self, cut: int) -> tuple[Ints, Ints, Floats]:
        """Return the source, target and rate of each jump between the states up to `cut` and those above it."""
        offsets, steps, rates = self.across(np.array(cut))
        return cut + offsets, np.maximum(cut + offsets + steps, 0), rates


class LayerSolution(NamedTuple):
    """The solution of the backward master equation, for each state of the layer from 0 upwards."""

    log_chance: Floats
    """The log probability of reaching 0 before leaving the layer at its top."""
    log_time: Floats
    """The logarithm of the mean time until either happens. It is infinite where neither need ever happen."""


def solve_layer(rates: ExactRates, top: int, *, reflecting: bool, check: Callable[[], None]) -> LayerSolution:
    """Solve the backward master equation on the states 1 to `top`. If `reflecting`, no jump leaves the layer.

    The states are eliminated from the top without a subtraction (Grassmann, Taksar and Heyman), so that tiny chances
    keep their digits. `check` is called at every state.
    """
    states = np.arange(top + 1)
    matrix = np.zeros((top + 1, top + 2))  # the last column is the way out
    for step, rate in zip(rates.steps, rates.at(states).T, strict=True):
        matrix[states, np.clip(states + step, 0, top + 1)] += rate
    if reflecting:
        matrix[:, -1] = 0
    up, down = max(int(rates.steps.max()), 0), max(-int(rates.steps.min()), 0)
    log_wait, log_chance = np.zeros(top + 1), np.zeros(top + 1)
    with np.errstate(divide="ignore"):
        for n in range(top, 0, -1):
            check()
            lower = np.append(np.arange(max(n - down, 0), n), top + 1)
            if total := matrix[n, lower].sum():
                matrix[n, lower] /= total
                log_wait[n] -= np.log(total)
            else:  # a trap
                matrix[n, -1], log_wait[n] = 1, np.inf
            sources = np.arange(max(n - up, 1), n)
            sources = sources[matrix[sources, n] > 0]
            matrix[np.ix_(sources, lower)] += np.outer(matrix[sources, n], matrix[n, lower])
            log_wait[sources] = np.logaddexp(log_wait[sources], np.log(matrix[sources, n]) + log_wait[n])
        log_wait[0] = -np.inf
        for n in range(1, top + 1):
            lower = np.arange(max(n - down, 0), n)
            lower = lower[matrix[n, lower] > 0]
            log_step = np.log(matrix[n, lower])
            log_chance[n] = np.logaddexp.reduce(log_step + log_chance[lower])
            log_wait[n] = np.logaddexp.reduce(log_step + log_wait[lower], initial=log_wait[n])
    return LayerSolution(log_chance, log_wait)
