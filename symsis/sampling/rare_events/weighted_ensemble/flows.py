"""The mean time T to the target from the flows between bins, and how much each flow matters to it.

The bins form a Markov chain, whose transition probabilities are the shares of a bin's weight that went to each other
bin. In a steady ensemble its mean first-passage time is exactly that of the process, whether or not the process is
Markovian in the bins. A *link* is an ordered pair of bins, and a *walk* is one step of one walker.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, reverse_cuthill_mckee

from symsis.arrays import Floats, Ints, Mask
from symsis.errors import MethodError
from symsis_ext.passage import Passage

REACHED = -1
"""The bin of the walkers that have reached the target."""
LOST = -2
"""The bin of the walkers that can no longer reach it."""
LONGEST = 1e280


def totals(groups: Ints, values: Floats, size: int = 0) -> Floats:
    """Return the sum of the values in each group."""
    return np.bincount(groups, values, size).astype(float, copy=False)


class Flows(NamedTuple):
    """The number, weight and time of the walks along each link. A link may be listed more than once."""

    origins: Ints
    ends: Ints
    walks: Floats
    weights: Floats
    times: Floats
    """The sum of the durations of the walks, each multiplied by its weight."""
    aged: Floats
    """The sum of the weights, each multiplied by the walker's age over the usual age in the bin; 0 without ages."""

    @classmethod
    def of(cls, table: Floats) -> "Flows":
        """Read the flows from a table with one row for each link. Its last column, `aged`, may be missing."""
        origins, ends, walks, weights, times, *aged = table.T
        return cls(origins.astype(np.intp), ends.astype(np.intp), walks, weights, times, sum(aged, 0 * walks))

    @property
    def keys(self) -> Ints:
        return self.origins.astype(np.int64) << 32 | self.ends - LOST


def pooled(*parts: Flows) -> Flows:
    """Add up several flows, so that each link is listed once, in the order of `keys`."""
    whole = Flows(*map(np.concatenate, zip(*parts, strict=True)))
    _, first, link = np.unique(whole.keys, return_index=True, return_inverse=True)
    return Flows(whole.origins[first], whole.ends[first], *(totals(link, sums) for sums in whole[2:]))


class BinChain:
    """The Markov chain that some flows define between bins, solved for the mean time until a run ends from each.

    `levels` holds each bin's label on the axis of the order parameter. Where no walk has yet left a group of bins, the
    time would be infinite, so one more walk is *guessed* to leave: back along the way in, or if there is none, from the
    lowest bins to the target. `ChainSolution.guessed` tells whether that matters. `origins`, `ends` and `chances` list
    the links that were seen, and then the guessed ones.
    """

    def __init__(self, flows: Flows, levels: Ints) -> None:
        self.size, self.flows, self._levels = len(levels), pooled(flows), levels
        origins, ends, walks, weights, times, _ = self.flows
        self.walks, self.weights = self.by_bin(walks), np.maximum(self.by_bin(weights), 1e-300)
        self.durations = self.by_bin(times) / self.weights
        sources, exits = self._expected_exits()
        back, lowest = _ways_out(np.append(origins, sources), np.append(ends, exits), levels)
        back, leaving = back[: len(ends)], np.append(lowest, sources)
        inflow = np.bincount(ends[back], weights[back], self.size)[ends[back]]
        self.origins = np.concatenate([origins, ends[back], leaving])
        self.ends = np.concatenate([ends, origins[back], np.full(len(lowest), REACHED), exits])
        guesses = np.append(weights[back] / inflow, np.ones(len(leaving))) / (self.walks + 1)[self.origins[len(ends) :]]
        self.chances = np.append(weights / self.weights[origins], guesses)
        self._exits, self._steps = self.ends < 0, (self.ends >= 0) & (self.ends != self.origins)
        graph = link_graph(self.origins[self._steps], self.ends[self._steps], self.size)
        self._order = reverse_cuthill_mckee(graph + graph.T, symmetric_mode=True)[::-1]
        self._rank = np.argsort(self._order)
        self._links = first, last = self._rank[self.origins[self._steps]], self._rank[self.ends[self._steps]]
        self.seconds = self.size * (1e-5 + 5e-10 * float(np.abs(first - last).max(initial=0)) ** 2)
        """The rough cost of solving it."""
        self._passage, self.times = self._summed(self.chances, self.durations)
        self.stakes = self.times
        """What a run in each bin adds to the answer, in any unit: here, the time that it has left."""
        if not self.times.max() < LONGEST:
            raise self._out_of_range()

    def _expected_exits(self) -> tuple[Ints, Ints]:
        """Return the origins and the ends of further guesses, for ends that no walk has found yet."""
        return np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.intp)

    def _out_of_range(self) -> MethodError:
        return MethodError(f"with a slow variable, ln T can be sampled only up to {math.log(LONGEST):.0f}")

    def _summed(self, chances: Floats, gains: Floats) -> tuple[Passage, Floats]:
        """Eliminate the chain with these `chances`, and find the mean sum of the `gains` of its walks from each bin."""
        exits = np.bincount(self._rank[self.origins[self._exits]], chances[self._exits], self.size)
        passage = Passage(*self._links, chances[self._steps], exits, gains[self._order])
        return passage, passage.times[self._rank]

    def _slopes(self, passage: Passage, start: Floats) -> tuple[Floats, Floats]:
        """Differentiate such sums, weighted by `start`, by the chance of each link and by the gain of each bin."""
        steps, exits, visits = passage.derivatives(start[self._order])
        slopes = np.where(self._exits, exits[self._rank[self.origins]], 0)
        slopes[self._steps] = steps
        return slopes, visits[self._rank]

    def lightest(self, share: float) -> float:
        """Return the weight below which the runs through a bin add less than this `share` to the answer."""
        return float(share * self.times[0] / self.times.max())

    def by_bin(self, values: Floats) -> Floats:
        """Sum a value of each link over the links out of each bin."""
        return totals(self.flows.origins, values, self.size)

    def visits_before(self, goal: int) -> Floats:
        """Return the mean number of walks from each bin that a run from the start makes before it reaches `goal`."""
        flows = self.flows._replace(ends=np.where(self.flows.ends == goal, REACHED, self.flows.ends))
        return BinChain(flows, self._levels).solve(np.ones(1)).visits

    def solve(self, sources: Floats) -> "ChainSolution":
        """Find the mean time, and its sensitivities, for runs that start in the first bins with these weights."""
        start = np.append(sources, np.zeros(self.size - len(sources)))
        time = float(start @ self.times)
        slopes, visits = self._slopes(self._passage, start / time)
        return ChainSolution(self, time, 0.0, visits * time, slopes, np.abs(slopes * self.chances))


@dataclass(frozen=True)
class ChainSolution:
    """The mean first-passage time of a `BinChain` from a given start, and how it depends on each flow."""

    chain: BinChain
    time: float
    """The mean time T to the target, given that it is reached."""
    log_probability: float
    """The logarithm of the probability P that it is."""
    visits: Floats
    """The mean number of walks from each bin in one run."""
    slopes: Floats
    """The derivative of ln T with respect to the transition probability of each link."""
    pulls: Floats
    """By how much ln T or ln P would change if the probability of each link were e times larger or smaller."""

    @property
    def guessed(self) -> float:
        """The sum of the `pulls` of the guessed links."""
        return float(self.pulls[len(self.chain.flows.origins) :].sum())

    @property
    def rarity(self) -> float:
        """About one in so many runs counts for the answer."""
        return float((self.visits / self.time * self.chain.durations) @ (self.chain.times / self.time))

    def influences(self, part: Flows) -> Floats:
        """Return, for each link in a part of the flows, the first-order change in ln T if it counted twice."""
        link, weights = np.searchsorted(self.chain.flows.keys, part.keys), self.chain.weights[part.origins]
        waiting = self.visits[part.origins] / self.time * (part.times / weights)
        return self.slopes[link] * (part.weights / weights) + waiting

    def probability_influences(self, part: Flows) -> Floats:
        """Return the same for ln P."""
        return np.zeros(len(part.origins))

    @cached_property
    def strengths(self) -> Floats:
        """The size of each seen link's influence on ln T and ln P together."""
        return np.hypot(self.influences(self.chain.flows), self.probability_influences(self.chain.flows))

    @cached_property
    def variances(self) -> Floats:
        """What each link adds to the variances of ln T and ln P if all walks are independent and weigh alike."""
        return self.strengths**2 / self.chain.flows.walks

    @cached_property
    def importances(self) -> Floats:
        """The *importance* of each bin: the standard deviation of ln T that it would cause if it had only one walk.

        The variance of ln T is least when walkers are allocated to the bins in this proportion.
        """
        return np.sqrt(self.chain.by_bin(self.variances) * self.chain.walks)


def link_graph(origins: Ints, ends: Ints, size: int) -> csr_array:
    """Return the directed graph of these links. Its last node stands for the end of a run, of either kind."""
    return csr_array((np.ones(len(origins)), (origins, np.where(ends < 0, size - 1, ends))), shape=(size, size))


def _ways_out(origins: Ints, ends: Ints, levels: Ints) -> tuple[Mask, Ints]:
    """Find the links to turn back along, and then the bins to reach the target from, so that every run ends."""
    size = len(levels) + 1

    def stuck(graph: csr_array) -> Mask:
        found = np.ones(size, dtype=bool)
        found[breadth_first_order(graph.T, size - 1, return_predecessors=False)] = False
        return found

    graph, ends = link_graph(origins, ends, size), np.maximum(ends, REACHED)
    group = connected_components(graph, connection="strong")[1]
    back = stuck(graph)[ends] & (group[origins] != group[ends])
    graph = graph + link_graph(ends[back], origins[back], size)
    bins = np.flatnonzero(stuck(graph))
    group = connected_components(graph, connection="strong")[1][bins]
    bottoms = np.full(size, levels.max())
    np.minimum.at(bottoms, group, levels[bins])
    return back, bins[levels[bins] == bottoms[group]]
