"""The probability P of the target and the mean time given that it is reached, where a run may be lost instead.

P is the share of the flow from the start that ends in the target, and the chain of the bins gives it exactly. The mean
time of those runs alone does not follow from that chain: within one bin, walkers that have taken long to get there may
have other prospects than the rest. So each walker carries its *age*, the time since the start. Weight times age is
made by every walk, is moved by the walkers as weight is, and flows into the target at the rate P·T. Its flows define a
second chain, which in a steady ensemble is as exact as the first, however coarse the bins are.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from symsis.arrays import Floats, Ints
from symsis.errors import MethodError
from symsis.sampling.rare_events.weighted_ensemble.flows import (
    LONGEST,
    LOST,
    REACHED,
    BinChain,
    ChainSolution,
    Flows,
    link_graph,
    totals,
)
from symsis_ext.passage import Passage


def _aged(flows: Flows) -> Floats:
    """Return the flow of weight times age along each link. In a bin without any, the weight alone stands in."""
    return flows.aged + 1e-9 * flows.weights


class RivalChain(BinChain):
    """A `BinChain` with two kinds of end, the target and loss, either of which may be rare.

    If no walks join the start to the target, one is guessed to lead there from the lowest bins that they do reach.
    Likewise one is guessed to be lost from each of the `suspects`, which are the bins nearest to an end not yet seen.
    """

    def __init__(self, flows: Flows, levels: Ints, suspects: Ints | None = None) -> None:
        self._suspects = np.zeros(0, dtype=np.intp) if suspects is None else suspects
        super().__init__(flows, levels)
        seen, self.seconds = len(self.flows.origins), 3 * self.seconds
        self.aged_weights = np.maximum(self.by_bin(_aged(self.flows)), 1e-300)
        aged_shares = _aged(self.flows) / self.aged_weights[self.flows.origins]
        self._aged_chances = np.append(aged_shares, self.chances[seen:])
        self._ending, self.prospects = self._arrivals(self.chances)
        self._aged_ending, aged_prospects = (
            self._arrivals(self._aged_chances) if self.flows.aged.any() else (self._ending, self.prospects)
        )
        self.rewards = np.append(aged_prospects, [0, 1])[self.ends]
        """The share of the time spent on each link that comes to count, as its run reaches the target."""
        self._waits = np.append(
            self.flows.times / self.weights[self.flows.origins], (self.chances * self.durations[self.origins])[seen:]
        )
        gains = totals(self.origins, self._waits * self.rewards, self.size)
        self._timing, self.moments = self._summed(self.chances, gains)
        if not min(self.prospects[0], self.moments[0]) > max(self.times.max(), 1) / LONGEST:
            raise self._out_of_range()
        self.stakes = np.maximum(self.prospects / self.prospects[0], self.moments / self.moments[0])

    def _arrivals(self, chances: Floats) -> tuple[Passage, Floats]:
        """Eliminate the chain with these `chances`, and find the probability of reaching the target from each bin."""
        return self._summed(chances, totals(self.origins, chances * (self.ends == REACHED), self.size))

    def _arrival_slopes(self, passage: Passage, start: Floats) -> tuple[Floats, Floats]:
        slopes, visits = self._slopes(passage, start)
        return slopes + visits[self.origins] * (self.ends == REACHED), visits

    def _expected_exits(self) -> tuple[Ints, Ints]:
        kept = self.flows.ends != LOST
        graph = link_graph(self.flows.origins[kept], self.flows.ends[kept], self.size + 1)
        reached = breadth_first_order(graph, 0, return_predecessors=False).astype(np.intp)
        lowest = reached[:0] if self.size in reached else reached[self._levels[reached] == self._levels[reached].min()]
        return np.append(lowest, self._suspects), np.repeat([REACHED, LOST], [len(lowest), len(self._suspects)])

    def _out_of_range(self) -> MethodError:
        return MethodError(
            f"ln T − ln P can be sampled only up to {math.log(LONGEST):.0f}; either the target is rarer than that, "
            "or some runs move away from it for good"
        )

    def lightest(self, share: float) -> float:
        return float(share * min(self.prospects[0], self.moments[0] / self.times.max()))

    def usual_ages(self) -> Floats:
        """Return the mean age of the walkers in each bin, as it would be if the process were Markovian in the bins."""
        visits = self._slopes(self._passage, np.eye(1, self.size)[0])[1]
        unit = math.sqrt(self.prospects[0]) * self.times.max()  # keeps both extremes of weight times age in range
        return self._slopes(self._passage, self._made(visits) / unit)[1] / np.maximum(visits, 1e-300) * unit

    def _made(self, visits: Floats) -> Floats:
        """Return the weight times age that is made by the walks into each bin, if the bins have these weights."""
        inner = self.ends >= 0
        return totals(self.ends[inner], (visits[self.origins] * self._waits)[inner], self.size)

    def solve(self, sources: Floats) -> "RivalSolution":
        start = np.append(sources, np.zeros(self.size - len(sources)))
        probability, moment = float(start @ self.prospects), float(start @ self.moments)
        odds, visits = self._arrival_slopes(self._ending, start / probability)
        slopes, timed = self._slopes(self._timing, start / moment)
        aged = self._arrival_slopes(self._aged_ending, self._made(timed))[0]
        slopes -= odds
        pulls = np.hypot(slopes * self.chances + aged * self._aged_chances, odds * self.chances)
        log_probability = min(math.log(probability / sources.sum()), 0) if (self.ends == LOST).any() else 0.0
        return RivalSolution(
            self, moment / probability, log_probability, visits * probability, slopes, pulls, odds, aged, timed
        )


@dataclass(frozen=True)
class RivalSolution(ChainSolution):
    """The probability and the conditional mean time of a `RivalChain`, and how they depend on each flow."""

    chain: RivalChain
    probability_slopes: Floats
    """The derivative of ln P with respect to the transition probability of each link."""
    aged_slopes: Floats
    """That of ln T with respect to each transition probability of weight times age."""
    timed_visits: Floats
    """The `visits` over P·T."""

    @property
    def rarity(self) -> float:
        lasting = float((self.timed_visits * self.chain.durations) @ (self.chain.moments / self.time))
        return max(lasting, 1) * math.exp(-self.log_probability)

    def influences(self, part: Flows) -> Floats:
        chain, origins = self.chain, part.origins
        link, weights = np.searchsorted(chain.flows.keys, part.keys), chain.weights[origins]
        return (
            self.slopes[link] * (part.weights / weights)
            + self.aged_slopes[link] * (_aged(part) / chain.aged_weights[origins])
            + self.timed_visits[origins] * chain.rewards[link] * (part.times / weights)
        )

    def probability_influences(self, part: Flows) -> Floats:
        link = np.searchsorted(self.chain.flows.keys, part.keys)
        return self.probability_slopes[link] * (part.weights / self.chain.weights[part.origins])

    @cached_property
    def guessed_pulls(self) -> Floats:
        """The sum of the `pulls` of the guessed links out of each bin."""
        seen = len(self.chain.flows.origins)
        return totals(self.chain.origins[seen:], self.pulls[seen:], self.chain.size)

    @cached_property
    def importances(self) -> Floats:
        """A guess counts as one walk that was seen, so that walkers go where they can test it."""
        return np.sqrt((self.chain.by_bin(self.variances) + self.guessed_pulls**2) * self.chain.walks)
