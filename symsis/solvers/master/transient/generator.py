"""The rates among the states in which a run is still under way, and from them to each of its ends."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.special import logsumexp

from symsis.arrays import Floats, Ints
from symsis.solvers.master.band import leading_to, logarithms, reached
from symsis.solvers.master.limits import MAX_ENTRIES, MAX_STATES, SECONDS_PER_PRODUCT, WorkBudget
from symsis.solvers.master.states import AbsorbingChain
from symsis_ext.master import BandedChain

TARGET, EDGE, LOST, UNDER_WAY = range(4)
"""Where a run can be: at the target, past the cut-off, where the target is out of reach, or none of these."""
_SECONDS_PER_ENTRY = 4e-9
_SECONDS_PER_STATE = 2e-7


class Chances(NamedTuple):
    """ln of the chance of `TARGET`, `EDGE`, `LOST` and `UNDER_WAY`, and of its error, of shape (times, 4)."""

    logs: Floats
    log_errors: Floats


class _Band(NamedTuple):
    """An order of the states, and the band that holds each row of the matrix in it."""

    order: Ints
    places: Ints
    first: Ints
    end: Ints
    products: float


class Generator:
    """The part of a chain that its start can reach. States that lead neither to the target nor the edge count as lost.

    Attributes
    ----------
    sources, targets, rates
        The transitions among the `size` states.
    ends
        The rate from each state to `TARGET`, `EDGE` and `LOST`, of shape (3, size).
    start
        The probability of starting in each state. It adds up to 1 − `lost_at_start`.
    """

    def __init__(self, chain: AbsorbingChain, budget: WorkBudget) -> None:
        whole, self.budget = len(chain.counts), budget
        self.possible = reached(chain)
        """Marks the states of the chain that the start can reach."""
        kept = np.zeros(whole, dtype=bool)
        for end in (TARGET, EDGE):
            kept[leading_to(chain, whole + end, self.possible)] = True
        self.counts, self.size = chain.counts[kept], int(kept.sum())
        numbers = np.append(np.where(kept, np.cumsum(kept) - 1, self.size + LOST), self.size + np.arange(3))
        used = kept[chain.sources] & (chain.sources != chain.targets)
        sources, targets, rates = numbers[chain.sources[used]], numbers[chain.targets[used]], chain.rates[used]
        inside = targets < self.size
        self.sources, self.targets, self.rates = sources[inside], targets[inside], rates[inside]
        self.ends = np.zeros((3, self.size))
        np.add.at(self.ends, (targets[~inside] - self.size, sources[~inside]), rates[~inside])
        self.totals: Floats = np.bincount(sources, rates, self.size).astype(float)
        """The rate at which each state is left."""
        self.start: Floats = chain.start[kept] / chain.start.sum()
        self.lost_at_start = float(chain.start[~kept].sum() / chain.start.sum())
        self.log_start = logarithms(self.start)
        self.log_outputs = logarithms(np.vstack([self.ends, np.ones(self.size)]))

    @cached_property
    def fastest(self) -> float:
        return float(self.totals.max())

    def log_flows(self, log_times: Floats) -> Floats:
        """From ln of the time spent in each state, ln of the chance of each end, and then ln of the whole time."""
        return np.asarray(logsumexp(self.log_outputs + log_times, axis=1))

    def seconds(self, eliminations: int, solutions: int) -> float:
        """The foreseen time of this work on the band, or infinity if that does not fit in memory."""
        entries = float((self.band.end - self.band.first).sum())
        each = entries * _SECONDS_PER_ENTRY + self.size * _SECONDS_PER_STATE + 2e-4
        total = eliminations * (self.band.products * SECONDS_PER_PRODUCT + 2 * each) + solutions * each
        return total if entries <= MAX_ENTRIES else np.inf

    def admit_band(self) -> None:
        """Refuse a band that does not fit in memory."""
        self.budget.admit(self.size, MAX_STATES, entries=(self.band.end - self.band.first).sum())

    @cached_property
    def band(self) -> _Band:
        """The narrowest band of those that come from sorting by one count, and from Cuthill and McKee's order."""
        graph = csr_array((np.ones(len(self.rates)), (self.sources, self.targets)), shape=(self.size, self.size))
        orders = [np.argsort(column, kind="stable") for column in self.counts.T]
        orders.append(reverse_cuthill_mckee(graph).astype(np.int64))
        return min(map(self._band_of, orders), key=lambda band: band.products)

    def _band_of(self, order: Ints) -> _Band:
        index, places = np.arange(self.size), np.argsort(order)
        sources, targets = places[self.sources], places[self.targets]
        first, end = index.copy(), index + 1
        np.minimum.at(first, sources, targets)
        np.maximum.at(end, sources, targets + 1)
        end = np.maximum.accumulate(end)
        return _Band(order, places, first, end, float((index - first + 1.0) @ (end - index)))


class Resolvent:
    """The chain in which runs are also stopped at the positive rate `shift`, eliminated without subtraction."""

    def __init__(self, generator: Generator, shift: float) -> None:
        generator.admit_band()
        self._band, self._budget = band, _ = generator.band, generator.budget
        moves = band.places[generator.sources], band.places[generator.targets], generator.rates
        exits = generator.ends.sum(axis=0)[band.order] + shift
        self._eliminated = BandedChain(band.first, band.end, *moves, exits, self._pause)

    def log_times(self, log_start: Floats) -> Floats:
        """ln of the mean time spent in each state, from ln of the weight with which runs start in each."""
        return self._eliminated.log_occupation(log_start[self._band.order], self._pause)[self._band.places]

    def log_rewards(self, log_rates: Floats) -> Floats:
        """ln of the mean reward of a run from each state, from ln of the rate at which each state pays."""
        return self._eliminated.log_reward(log_rates[self._band.order], self._pause)[self._band.places]

    def _pause(self, _: int) -> None:
        self._budget.check()
