"""The Markov chain that the flows of a cycle define, solved for the mean time to the target.

A *cycle* is a whole number of periods, cut into equal *steps*. A *node* is a bin at the beginning of one step, and its
links lead to bins at the beginning of the next. In a steady ensemble the mean time of this chain is exactly that of the
process. The product of the steps' matrices leads from one cycle to the next, and is eliminated without subtraction.
"""

import math
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from symsis.arrays import Floats, Ints, Mask
from symsis.errors import MethodError
from symsis.phases import PHASE_BINS
from symsis.sampling.rare_events.weighted_ensemble.flows import LONGEST, Flows, totals
from symsis_ext.passage import Passage

LOSS = PHASE_BINS
"""The end of the links along which runs are lost. A lower end is the part of the period in which they arrive."""
FIRST_BIN = LOSS + 1
"""The end of a link to a bin is this plus the bin. Its origin is the step times the number of bins, plus the bin."""


class Answer(NamedTuple):
    """What a chain says of the runs from the start."""

    log_time: float
    log_probability: float
    shares: Floats
    """Of the runs that reach the target, the share in each part of the period."""
    guessed: float
    """The share of them that do so by a guessed link."""


class CycleChain:
    """The chain of `flows`, which list each link once, in order, between the bins with these `points` as labels.

    Where no walk has yet left a group of bins, or none has arrived, one more walk is *guessed* to arrive from the bins
    nearest the target. Arrays by node have the shape (steps, bins). `chances` has one entry for each link.
    """

    def __init__(self, flows: Flows, steps: int, points: Ints) -> None:
        self.flows, self.steps, self.points, self.size = flows, steps, points, len(points)
        self.walks = self.by_node(flows.walks)
        self.chances = flows.weights / self.by_node(flows.weights).ravel()[flows.origins]
        self.durations = flows.times / flows.weights
        self.arriving, self.ending = flows.ends < LOSS, flows.ends < FIRST_BIN
        self.when, self.firsts = np.divmod(flows.origins, self.size)
        self._active = np.flatnonzero(self.walks[0])
        self.lasts = self._lasts()
        self._spans = [slice(*pair) for pair in pairwise(np.searchsorted(self.when, np.arange(steps + 1)))]
        self._levels = np.where(points[:, 0] < 0, points[:, 0].max() + 1, points[:, 0])
        self.guesses = np.zeros((steps, self.size))
        """The chance of a guessed arrival from each node."""
        if not self.arriving.any():
            levels = np.where(self.walks > 0, self._levels, math.inf)
            self._guess(levels == levels.min())
        self._cycle, self._exits = self._product()
        if (closed := self._closed()).any():
            self._guess(closed)
            self._cycle, self._exits = self._product()

    @property
    def seconds(self) -> float:
        """The rough cost of building and solving it."""
        links, active = len(self.chances), len(self._active)
        return 4e-4 * self.steps + links * (3e-7 + 5e-10 * active) + 1e-7 * active**2 + 3e-10 * active**3

    def by_node(self, values: Floats) -> Floats:
        """Sum a value of each link over the links out of each node."""
        return totals(self.flows.origins, values, self.steps * self.size).reshape(self.steps, self.size)

    def at_ends(self, values: Floats, ended: Floats | float = 0.0) -> Floats:
        """Return, for each link, the value of the node to which it leads, or `ended` if it ends the run."""
        return np.where(self.ending, ended, values[(self.when + 1) % self.steps, self.lasts])

    def _lasts(self) -> Ints:
        """The bin at the end of each link. One that was entered only as the walks ended gives way to its nearest."""
        lasts = np.maximum(self.flows.ends - FIRST_BIN, 0)
        unknown = (self.when == self.steps - 1) & ~self.ending & (self.walks[0, lasts] == 0)
        if unknown.any():
            known = self.points[self._active]
            nearest = KDTree(np.where(known < 0, -(2**20), known)).query(self.points[lasts[unknown]])[1]
            lasts[unknown] = self._active[nearest]
        return lasts

    def _guess(self, nodes: Mask) -> None:
        added = nodes / (self.walks + 1)
        self.chances = self.chances * (1 - added).ravel()[self.flows.origins]
        self.guesses += added * (1 - self.guesses)

    def _product(self) -> tuple[Floats, Floats]:
        """The chance to go from each active bin to each other one within a cycle, and that of the run's end."""
        product, onward = np.eye(self.size)[:, self._active], np.where(self.ending, 0, self.chances)
        for span in reversed(self._spans):
            rows = np.searchsorted(self.firsts[span], np.arange(self.size + 1))
            product = csr_array((onward[span], self.lasts[span], rows), shape=(self.size, self.size)) @ product
        exits = self._backward(self.by_node(self.chances * self.ending) + self.guesses)
        return product[self._active], exits[0, self._active]

    def _closed(self) -> Mask:
        """Mark the lowest bins, at the first step, of each group from which no link leads out."""
        graph = csr_array(self._cycle > 0)
        count, groups = connected_components(graph, connection="strong")
        first, last = (groups[side] for side in graph.nonzero())
        leaky = np.isin(groups, np.append(first[first != last], groups[self._exits > 0]))
        levels, bottoms = self._levels[self._active], np.full(count, self._levels.max())
        np.minimum.at(bottoms, groups, levels)
        marked = np.zeros((self.steps, self.size), dtype=bool)
        marked[0, self._active] = ~leaky & (levels == bottoms[groups])
        return marked

    def _backward(self, gains: Floats, later: Floats | None = None) -> Floats:
        """Sum the `gains` of the nodes up to the end of the cycle, where each active bin is worth `later`."""
        sums, onward, after = gains.copy(), np.where(self.ending, 0, self.chances), np.zeros(self.size)
        after[self._active] = 0 if later is None else later
        for k, span in reversed(list(enumerate(self._spans))):
            sums[k] += totals(self.firsts[span], onward[span] * after[self.lasts[span]], self.size)
            after = sums[k]
        return sums

    def _eliminated(self, gains: Floats, hub: int | None = None) -> Passage:
        """Sum the gains of whole cycles from each active bin, until a run ends or begins a cycle in the `hub`."""
        cycle, exits = self._cycle.copy(), self._exits
        if hub is not None:
            exits, cycle[:, hub] = exits + cycle[:, hub], 0
        np.fill_diagonal(cycle, 0)
        first, last = np.nonzero(cycle)
        return Passage(first, last, cycle[first, last], exits, gains)

    def sums(self, gains: Floats) -> Floats:
        """Return the mean sum of the `gains` of the nodes that a run visits from each node on."""
        return self._backward(gains, self._eliminated(self._backward(gains)[0, self._active]).times)

    def deviations(self, gains: Floats, hub: int) -> tuple[Floats, float]:
        """Return those sums less that from the bin `hub`, and that sum. Their plain difference would have no digits."""
        hub, within = int(np.searchsorted(self._active, hub)), self._backward(gains)[0, self._active]
        before, ending = (self._eliminated(each, hub).times for each in (within, self._exits))
        base = before[hub] / max(ending[hub], 1e-300)
        later = np.where(np.arange(len(before)) == hub, 0, before - ending * base)
        exits = self.by_node(self.chances * self.ending) + self.guesses
        return self._backward(gains - base * exits, later), float(base)

    @cached_property
    def _cycles(self) -> Passage:
        passage = self._eliminated(np.ones(len(self._active)))
        if not passage.times.max() < LONGEST:
            raise MethodError(f"with periodic rates, ln T can be sampled only up to {math.log(LONGEST):.0f}")
        return passage

    def visits(self, sources: Floats) -> Floats:
        """Return the mean visits to each node, of runs that begin in the first bins with the weights `sources`."""
        start = np.append(sources, np.zeros(self.size - len(sources)))[self._active]
        unit = max(float(start @ self._cycles.times), 1e-300)
        visits, onward = np.zeros((self.steps, self.size)), np.where(self.ending, 0, self.chances)
        visits[0, self._active] = self._cycles.derivatives(start / unit)[2] * unit
        for k, span in enumerate(self._spans[:-1]):
            visits[k + 1] = totals(self.lasts[span], onward[span] * visits[k, self.firsts[span]], self.size)
        return visits

    def carried(self, visits: Floats) -> Floats:
        """Return the weight that these `visits` carry into each bin as a cycle ends, even into one never left."""
        last = (self.when == self.steps - 1) & ~self.ending
        flux = visits[-1, self.firsts[last]] * self.chances[last]
        return totals(self.flows.ends[last] - FIRST_BIN, flux, self.size)

    def ages(self, step: float) -> Floats:
        """Return the mean time since the start of the runs at each node, if a step lasts so long. It is never 0."""
        visits = self.visits(np.ones(1))
        total = visits[0].sum()
        cycles = np.maximum(self.visits(visits[0] / total) / np.maximum(visits / total, 1e-300) - 1, 0)
        return step * np.maximum(self.steps * cycles + np.arange(self.steps)[:, None], 1e-3)

    @cached_property
    def prospects(self) -> Floats:
        """The probability of the target from each node."""
        if not (self.flows.ends == LOSS).any():
            return np.ones((self.steps, self.size))
        return self.sums(self.by_node(self.chances * self.arriving) + self.guesses)

    def answer(self) -> Answer:
        """Solve for the runs from the start, which is bin 0.

        If runs are lost, slow and quick walkers in one bin may have different prospects. So the time that counts is
        that which the flows of weight times age carry to the target.
        """
        visits = self.visits(np.ones(1))
        flux, guessed = visits.ravel()[self.flows.origins] * self.chances, float((visits * self.guesses).sum())
        parts = totals(self.flows.ends[self.arriving], flux[self.arriving], PHASE_BINS) + guessed / PHASE_BINS
        probability, time = float(parts.sum()), float(flux @ self.durations)
        if not probability > 0:
            return Answer(math.log(time), -math.log(LONGEST), parts, 1.0)
        shares = parts / probability
        if not (self.flows.ends == LOSS).any():
            return Answer(math.log(time), 0.0, shares, guessed / probability)
        aged = self.flows.aged + 1e-12 * self.flows.weights  # at the start all ages are 0
        second = CycleChain(self.flows._replace(weights=aged), self.steps, self.points)
        time = float(flux @ (self.durations * self.at_ends(second.prospects, self.arriving.astype(float))))
        return Answer(math.log(time / probability), math.log(probability), shares, guessed / probability)
