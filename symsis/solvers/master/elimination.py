"""The mean time spent in each state of an absorbing chain, by Gaussian elimination.

The elimination is that of Grassmann, Taksar and Heyman (Oper. Res. 33, 1107, 1985). It never subtracts, so it loses no
digits however long the time to the target is, and however unlikely the target.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from symsis.arrays import Floats, Ints, Mask
from symsis.errors import MethodError
from symsis.solvers.master.factors import Factors
from symsis.solvers.master.limits import WorkBudget
from symsis.solvers.master.order import Fronts
from symsis.solvers.master.states import AbsorbingChain

MAX_ITERATIONS = 5000
_TOLERANCE = 1e-10
_VANISHED = np.log(1e-30)


def log_sum(logs: Floats) -> float:
    """ln Σ exp(logs), without overflow."""
    largest = logs.max(initial=-np.inf)
    return float(largest + np.log(np.exp(logs - largest).sum())) if largest > -np.inf else -np.inf


def logarithms(values: Floats) -> Floats:
    """ln of numbers that may be 0."""
    with np.errstate(divide="ignore"):
        return np.log(values)


def _search(sources: Ints, targets: Ints, size: int, origin: int) -> Ints:
    """The states that can be reached from `origin`, the nearest first, by breadth-first search."""
    graph = csr_array((np.ones(len(sources)), (sources, targets)), shape=(size, size))
    return breadth_first_order(graph, origin, return_predecessors=False)[1:].astype(np.int64)


def reached(chain: AbsorbingChain) -> Mask:
    """Mark the states that can be reached from the start."""
    size, starts = len(chain.counts), np.flatnonzero(chain.start)
    sources, targets = np.append(chain.sources, np.full(len(starts), size + 3)), np.append(chain.targets, starts)
    found = np.zeros(size + 3, dtype=bool)
    found[_search(sources, targets, size + 4, size + 3)] = True
    return found[:size]


def leading_to(chain: AbsorbingChain, target: int, among: Mask) -> Ints:
    """The states from which the target can be reached."""
    used = among[chain.sources]
    return _search(chain.targets[used], chain.sources[used], len(chain.counts) + 3, target)


class Elimination:
    """The factorised master equation on the states of `order`, from each of which the target can be reached.

    Of the chain's transitions to any other state, those marked `losing` end a run without success, and the rest are
    left out.

    Attributes
    ----------
    order, counts
        The number of each state in the chain, and its counts. All other arrays number the states in this order.
    sources, targets, rates
        The transitions between these states.
    exits, losses
        The rate from each state into the target, and that at which runs are lost from it.
    log_start
        ln of the probability of starting in each state. The start may also be lost, on a structure.
    log_times
        ln of the mean time that is spent in each state, by all runs.
    log_probability, log_time
        ln of the probability of reaching the target, and of the mean time to it among the runs that do.
    log_weights
        ln of the mean time that those runs spend in each state.
    seconds
        The foreseen time of this work on one core, with the listing of the states.
    """

    def __init__(self, chain: AbsorbingChain, order: Ints, budget: WorkBudget, losing: Mask | None = None) -> None:
        self.order = np.sort(order)  # the states of a separator then lie side by side, and so do their exponents
        size, numbers = len(order), np.full(len(chain.counts) + 3, -1)
        self.counts, numbers[self.order] = chain.counts[self.order], np.arange(size)
        self.log_start = np.where(chain.start[self.order], -np.log(chain.start.sum()), -np.inf)
        sources, targets = numbers[chain.sources], numbers[chain.targets]
        arriving, staying = (sources >= 0) & (chain.targets == len(chain.counts)), (sources >= 0) & (targets >= 0)
        self.exits, self.losses = (
            np.bincount(sources[each], chain.rates[each], size).astype(float)
            for each in (arriving, (sources >= 0) & (False if losing is None else losing))
        )
        self.sources, self.targets, self.rates = sources[staying], targets[staying], chain.rates[staying]
        del sources, targets  # their memory
        fronts = Fronts(self.counts, self.sources, self.targets, self.rates, budget.check)
        self._classes, self.seconds = fronts.classes, fronts.cost.seconds
        self._factors = Factors(fronts, self.exits + self.losses, budget)
        self.log_times = self.log_occupation(self.log_start)
        self.log_weights, self.log_probability = self.log_times, 0.0
        if (missing := 1 - chain.start[self.order].sum() / chain.start.sum()) or self.losses.any():
            won, lost = (log_sum(self.log_times + logarithms(rates)) for rates in (self.exits, self.losses))
            lost = float(np.logaddexp(lost, logarithms(missing)))
            self.log_probability = float(0 - np.logaddexp(0, lost - won))  # the two add up to 1
            self.log_weights = self.log_times + self.log_reward(logarithms(self.exits)) - won
        self.log_time = log_sum(self.log_weights)

    def log_occupation(self, log_start: Floats) -> Floats:
        """ln of the mean time spent in each state before a run ends, from ln of a distribution of starts."""
        return self._factors.log_occupation(log_start)

    def log_reward(self, log_rates: Floats) -> Floats:
        """ln of the mean reward of a run from each state, from ln of the rate at which each state pays.

        If the rates are the `exits`, that is the probability of reaching the target.
        """
        return self._factors.log_reward(log_rates)

    @cached_property
    def quasi_stationary(self) -> tuple[Floats, float]:
        """ln of the distribution that survivors settle into, and ln of the mean time from it until a run ends.

        By inverse iteration: the share of time spent in each state is the start of the next round.
        """
        classes, logs = self._classes, self.log_times - log_sum(self.log_times)
        for _ in range(MAX_ITERATIONS):
            log_times = self.log_occupation(logs)
            log_time = log_sum(log_times)
            before, logs = logs, log_times - log_time
            with np.errstate(invalid="ignore"):
                moving = np.abs(logs - before) > _TOLERANCE + 1e-14 * (np.abs(logs) + abs(log_time))
            # States that survivors leave for good never settle: their probability falls by a factor in each round.
            lasting = np.isin(classes, classes[(logs > _VANISHED) | (logs >= before) | ~moving])
            if not (moving & lasting).any():
                return np.where(lasting, logs, -np.inf), log_time
        raise MethodError(
            f"the quasi-stationary distribution has not settled in {MAX_ITERATIONS} rounds: "
            "the two slowest ways to die out are about equally slow"
        )
