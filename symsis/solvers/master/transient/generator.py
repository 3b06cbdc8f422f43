"""The rates among the states in which a run is still under way, and from them to each of its ends."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from symsis.arrays import Floats
from symsis.solvers.master.elimination import leading_to, logarithms, reached
from symsis.solvers.master.factors import Factors
from symsis.solvers.master.limits import MAX_STATES, WorkBudget, memory_limit
from symsis.solvers.master.order import Fronts
from symsis.solvers.master.states import AbsorbingChain

TARGET, EDGE, LOST, UNDER_WAY = range(4)
"""Where a run can be: at the target, past the cut-off, where the target is out of reach, or none of these."""
MAX_VECTORS = 160
MAX_NUMBERS = 100_000_000
"""The most vectors of a Krylov space, and the most numbers in them."""
_SECONDS_PER_STATE = 1e-7


class Chances(NamedTuple):
    """ln of the chance of `TARGET`, `EDGE`, `LOST` and `UNDER_WAY`, and of its error, of shape (times, 4)."""

    logs: Floats
    log_errors: Floats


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
        """The foreseen time of so many eliminations and solutions, or infinity if one does not fit in memory."""
        cost = self.fronts.cost
        each = cost.solving + self.size * _SECONDS_PER_STATE + 2e-4
        total = eliminations * (cost.eliminating + each) + solutions * each
        return total if self._bytes <= memory_limit() else np.inf

    def admit_elimination(self) -> None:
        """Refuse an elimination that does not fit in memory."""
        self.budget.admit(self.size, MAX_STATES, memory=self._bytes)

    @property
    def most_vectors(self) -> int:
        """How many vectors a Krylov space may have."""
        return min(MAX_VECTORS, self.size, MAX_NUMBERS // self.size)

    @property
    def _bytes(self) -> float:
        """The memory of an elimination with a Krylov space."""
        return self.fronts.cost.bytes + 8 * self.most_vectors * self.size

    @cached_property
    def fronts(self) -> Fronts:
        """The order of elimination, which serves every `resolvent`."""
        return Fronts(self.counts, self.sources, self.targets, self.rates, self.budget.check)

    def resolvent(self, shift: float) -> Factors:
        """The chain in which runs are also stopped at the positive rate `shift`, eliminated without subtraction."""
        return Factors(self.fronts, self.ends.sum(axis=0) + shift, self.budget)
