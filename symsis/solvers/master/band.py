"""The mean time spent in each state of an absorbing chain, by Gaussian elimination in a band.

The elimination is that of Grassmann, Taksar and Heyman (Oper. Res. 33, 1107, 1985). It never subtracts, so it loses no
digits however long the time to the target is, and however unlikely the target.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from symsis.arrays import Floats, Ints, Mask
from symsis.errors import MethodError
from symsis.solvers.master.limits import MAX_STATES, WorkBudget
from symsis.solvers.master.states import SECONDS_PER_PRODUCT, AbsorbingChain
from symsis_ext.master import BandedChain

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
    """The states from which the target can be reached, the farthest first."""
    used = among[chain.sources]
    return _search(chain.targets[used], chain.sources[used], len(chain.counts) + 3, target)[::-1]


def communicating_classes(sources: Ints, targets: Ints, size: int) -> Ints:
    """Number the sets of states that can all reach each other."""
    graph = csr_array((np.ones(len(sources)), (sources, targets)), shape=(size, size))
    return connected_components(graph, connection="strong")[1].astype(np.int64)


def _numbers(chain: AbsorbingChain, order: Ints) -> Ints:
    """The place of each state in `order`, or else −1."""
    numbers = np.full(len(chain.counts) + 3, -1)
    numbers[order] = np.arange(len(order))
    return numbers


def _in_blocks(chain: AbsorbingChain, order: Ints) -> tuple[Ints, Ints, Ints]:
    """Sort the states into blocks that are never entered again, as when a tally of cases has moved on.

    Returns the new order, the bounds of the blocks, and the communicating class of each state.
    """
    numbers = _numbers(chain, order)
    sources, targets = numbers[chain.sources], numbers[chain.targets]
    inner = (sources >= 0) & (targets >= 0)
    sources, targets = sources[inner], targets[inner]
    classes = communicating_classes(sources, targets, len(order))
    if (classes[sources] < classes[targets]).any():  # SciPy numbers the last class first, but does not promise to
        return order, np.array([0, len(order)]), classes
    places = np.argsort(-classes, kind="stable")
    return order[places], np.append(0, np.bincount(classes)[::-1].cumsum()), classes[places]


class Elimination:
    """The factorised master equation on the states of `order`, from each of which the target can be reached.

    `order` lists the states by falling distance from the target. That keeps the band narrow, as Cuthill and McKee's
    order does, and gives each state a transition to a later one, so that no pivot is zero. Of the chain's transitions
    to any other state, those marked `losing` end a run without success, and the rest are left out.

    Attributes
    ----------
    counts
        Shape (states, species). All other arrays number the states in this order.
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
    """

    def __init__(self, chain: AbsorbingChain, order: Ints, budget: WorkBudget, losing: Mask | None = None) -> None:
        size, self._budget = len(order), budget
        order, bounds, self._classes = _in_blocks(chain, order)
        self.counts, self.order = chain.counts[order], order
        numbers = _numbers(chain, order)
        sources, targets = numbers[chain.sources], numbers[chain.targets]
        arriving, staying = (sources >= 0) & (chain.targets == len(chain.counts)), (sources >= 0) & (targets >= 0)
        losing = (sources >= 0) & (False if losing is None else losing)
        self.exits, self.losses = (
            np.bincount(sources[each], chain.rates[each], size).astype(float) for each in (arriving, losing)
        )
        self.sources, self.targets, self.rates = sources[staying], targets[staying], chain.rates[staying]
        self._band = self._factorised(bounds)
        self.log_start = np.where(chain.start[order], -np.log(chain.start.sum()), -np.inf)
        self.log_times = self.log_weights = self.log_occupation(self.log_start)
        self.log_probability = 0.0
        if (missing := 1 - chain.start[order].sum() / chain.start.sum()) or self.losses.any():
            won, lost = (log_sum(self.log_times + logarithms(rates)) for rates in (self.exits, self.losses))
            lost = np.logaddexp(lost, logarithms(missing))
            self.log_probability = float(0 - np.logaddexp(0, lost - won))  # the two add up to 1
            self.log_weights = self.log_times + self.log_reward(logarithms(self.exits)) - won
        self.log_time = log_sum(self.log_weights)

    def _factorised(self, bounds: Ints) -> BandedChain:
        size, budget = len(self.counts), self._budget
        index = np.arange(size)
        inner = self.targets < np.repeat(bounds[1:], np.diff(bounds))[self.sources]
        first, end = index.copy(), index + 1
        np.minimum.at(first, self.sources, self.targets)
        np.maximum.at(end, self.sources[inner], self.targets[inner] + 1)
        end = np.maximum.accumulate(end)
        work = np.cumsum((index - first + 1.0) * (end - index))
        budget.admit(size, MAX_STATES, entries=(end - first).sum(), seconds=work[-1] * SECONDS_PER_PRODUCT)
        moves, leaving = (self.sources, self.targets, self.rates), self.exits + self.losses
        return BandedChain(first, end, *moves, leaving, lambda done: budget.check(work[done] / work[-1]), bounds)

    def log_occupation(self, log_start: Floats) -> Floats:
        """ln of the mean time spent in each state before a run ends, from ln of a distribution of starts."""
        return _finite(self._band.log_occupation(log_start, lambda _: self._budget.check()))

    def log_reward(self, log_rates: Floats) -> Floats:
        """ln of the mean reward of a run from each state, from ln of the rate at which each state pays.

        If the rates are the `exits`, that is the probability of reaching the target.
        """
        return _finite(self._band.log_reward(log_rates, lambda _: self._budget.check()))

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


def _finite(logs: Floats) -> Floats:
    if not logs.max() < np.inf:
        raise MethodError("the rates of the master equation span more than double precision can hold")
    return logs
