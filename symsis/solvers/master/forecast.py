"""Where the runs of a population without a bound go, as its master equation on a `coarse` lattice foretells it."""

import math
from typing import Any

import numpy as np

from symsis.arrays import Floats, Ints, Mask
from symsis.errors import MethodError
from symsis.solvers.master.cells import Cells
from symsis.solvers.master.coarse import LONGEST_STRIDE, coarse_chain, coarse_nodes, log_visits
from symsis.solvers.master.elimination import log_sum, logarithms
from symsis.solvers.master.ends import CaughtError, Solution
from symsis.solvers.master.limits import TooLargeError, UncertainError
from symsis.solvers.master.rounds import Rounds

SMALL_BOX = 5000
"""A box with up to so many states needs no forecast."""
_FIRST_NODES, _MOST_NODES = 1500, 300_000
_MOST_CELLS = 5e7
"""The most cells between the origin and the tops, which take memory whether they are kept or not."""
_STATES_PER_NODE = 10
"""The last coarse chain has about one node for so many of the states that it foretells."""
_LEAST_NODES = 4
"""The fewest steps over the range of a bounded species."""
_SUREST_SHARE = 0.1
"""A first, very coarse chain may foretell too many states, but hardly ten times too many."""
_MOST_SLOWING = 6
"""More would make a very coarse chain all but immortal, and its box far too large."""
_ROUNDS = 10
_RESOLVED = 1e-10
"""A smaller difference between two neighbours may be rounding."""


class Forecast:
    """A solved coarse chain on a box. A *depth* is ln of the error that may be left in the true chain."""

    def __init__(self, rounds: Rounds[Any], found: Solution, tops: Ints, stride: int) -> None:
        solved, system = found.solved, rounds.system
        assert solved is not None
        self.stride, self.counts = stride, solved.counts
        self._nodes, self._moves = solved.counts[:, system.free_indices], (solved.sources, solved.targets)
        log_times, self._log_worth = rounds.goal.stakes(solved)
        self._log_top_worth = float(self._log_worth.max())
        self._start = rounds.start[system.free_indices] // stride * stride
        if rounds.goal.tails:  # a distribution has forgotten its start, but the states must lead from there to it
            log_start = np.where(_nearest(rounds, solved.counts, stride), 0, -np.inf)
            log_times = np.logaddexp(log_times, solved.log_occupation(log_start) - self._log_top_worth)
        self._log_visits, self._log_leaks = log_visits(solved, log_times), log_times + logarithms(found.leaks)
        self._log_chances = solved.log_weights - solved.log_times + solved.log_probability
        reach = stride * np.maximum(system.jumps.max(axis=0), 0)
        self._at_top = (self._nodes + reach > tops) & (tops < rounds.high)
        self.passable: Mask = (found.edge[:, system.free_indices] + reach > tops).any(axis=0) & (tops < rounds.high)
        """Marks the free species that can pass the top of the box."""

    def _allowed(self, depth: float) -> float:
        """ln of the chance with which a coarse run may leave."""
        return depth / self.stride - self._log_top_worth

    def cramped(self, depth: float) -> Mask | None:
        """Mark the free species that pass their top too often; None if no rise would end the doubt about the runs."""
        allowed = self._allowed(depth)
        cramped = np.array([log_sum(self._log_leaks[column]) > allowed for column in self._at_top.T])
        return cramped if cramped.any() or log_sum(self._log_leaks[~self._at_top.any(axis=1)]) < allowed else None

    def cells(self, depth: float) -> Cells:
        """All but the least visited states, which together are visited seldom enough."""
        likely = _all_but_least(self._log_visits, self._allowed(depth))
        return Cells.around(np.vstack([self._start, self._nodes[likely]]), self.stride)

    def log_hidden_worth(self, cells: Cells) -> float:
        """ln of the factor by which a state outside some cells may be worth more than all within, as in a deep well."""
        return self.stride * (
            self._log_top_worth - float(self._log_worth[cells.holds(self._nodes)].max(initial=-np.inf))
        )

    def decisive_tops(self, depth: float) -> Ints:
        """The highest count of each free species at which runs come by, and their next step makes a difference.

        Behind a high barrier that is far below the top of the `cells`: runs stray there often, and just come back.
        """
        sources, targets = self._moves
        differences = np.zeros(len(self._nodes))
        for logs in (self._log_worth, self._log_chances):
            with np.errstate(invalid="ignore"):
                np.fmax.at(differences, sources, -np.expm1(-np.abs(logs[sources] - logs[targets])))
        log_stakes = self._log_visits + self._log_worth + self._log_chances
        effects = log_stakes + logarithms(differences * (differences > _RESOLVED))
        return np.asarray(self._nodes[_all_but_least(effects, depth / self.stride)].max(axis=0))


def _all_but_least(logs: Floats, log_total: float) -> Mask:
    """Mark the terms that remain once the least, which add up to less than a given sum, are left out."""
    rising = np.sort(logs)
    return np.asarray(logs >= rising[np.searchsorted(np.logaddexp.accumulate(rising[:-1]), log_total)])


def forecast(rounds: Rounds[Any], tops: Ints, depth: float) -> Forecast | None:
    """Solve coarse chains, on a box of at least these tops that is doubled until runs seldom leave it.

    There is no forecast if they keep leaving, or if the model has no coarse form: a species with a few individuals at
    most has none, and a trap or a missed target of the coarse chain may be its own.
    """
    longest, least = float(np.min(rounds.high - rounds.low)) / _LEAST_NODES, tops
    nodes, refined = float(_FIRST_NODES), False
    for _ in range(_ROUNDS):
        stride = int(min(_stride(rounds, tops, nodes), longest))
        if stride < 2 or np.maximum((tops - rounds.low) / stride + 1, 3).prod() > 2 * _MOST_NODES:
            return None
        if (tops / min(stride, LONGEST_STRIDE) + 5).prod() > _MOST_CELLS:
            return None
        tops = np.minimum(stride * np.maximum(-(-tops // stride), 2), rounds.high).astype(np.int64)
        found = _solved(rounds, tops, stride)
        if found is None or (cramped := found.cramped(depth)) is None:
            return None
        if cramped.any() and not refined:
            tops = np.minimum(tops + cramped * tops, rounds.high).astype(np.int64)
            continue
        cells = found.cells(depth)
        nodes = min(max(cells.size / _STATES_PER_NODE, _FIRST_NODES), _MOST_NODES)
        tops = np.maximum(least, np.minimum(tops, cells.span[1] + cells.span[1] // 8))
        if refined or stride <= 1.4 * _stride(rounds, tops, nodes):
            return found
        rounds.foresee(cells, share=_SUREST_SHARE)
        refined = True
    return None


def _stride(rounds: Rounds[Any], tops: Ints, nodes: float) -> int:
    """The stride at which a box has about so many nodes. A short side keeps at least three."""
    sides = np.minimum(tops, rounds.high) - rounds.low + 1.0
    stride = max(math.floor((sides.prod() / nodes) ** (1 / len(sides))), 2)
    while np.maximum(sides / stride, 3).prod() > max(nodes, 3.0 ** len(sides)):
        stride += 1 + stride // 8
    return stride


def _solved(rounds: Rounds[Any], tops: Ints, stride: int) -> Forecast | None:
    counts = coarse_nodes(rounds, rounds.low, tops, stride)
    if not len(counts):
        return None
    chain = coarse_chain(rounds, counts, _nearest(rounds, counts, stride), stride, min(stride, _MOST_SLOWING))
    try:
        if rounds.goal.endless and (trial := rounds.solve(chain).solved) is not None:
            rounds.home = trial.counts[trial.log_times.argmax()]
        found = rounds.solve(chain, absorbing=True)
        return None if found.solved is None else Forecast(rounds, found, tops, stride)
    except (UncertainError, CaughtError, TooLargeError, MethodError):
        rounds.budget.check()
        return None


def _nearest(rounds: Rounds[Any], counts: Ints, stride: int) -> Mask:
    """Mark the node that stands for the start. That is rounded up, so that a species which is there stays there."""
    free = rounds.system.free_indices
    distances = np.abs(counts[:, free] - stride * -(-rounds.start[free] // stride)).sum(axis=1)
    return np.asarray(np.arange(len(counts)) == distances.argmin())
