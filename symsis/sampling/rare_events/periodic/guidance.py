"""What the chain of a pilot round shows: which nodes need walkers, and whether the steps and the gaps suit."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from symsis.arrays import Floats, Mask
from symsis.sampling.rare_events.periodic.cycle_chain import LOSS, CycleChain
from symsis.sampling.rare_events.weighted_ensemble.flows import Flows, totals


class Guidance:
    """Measures of a chain into whose first bins, so many `entries`, walkers were fed: the start, and then others.

    The others count for a tenth of the answer, so that they are explored even if no run from the start gets there.
    """

    def __init__(self, chain: CycleChain, entries: int) -> None:
        self.chain = chain
        gains = chain.durations * chain.at_ends(chain.prospects, chain.arriving.astype(float))
        self.times_left = chain.sums(chain.by_node(chain.chances * gains))
        """The mean time from each node to the target, where a run that is lost counts as 0."""
        self.time = max(float(self.times_left[0, 0]), 1e-280)
        self._aims = [(gains, self.times_left, 0.0)]
        """For the time, and for the probability: what each link adds, the sum from each node, what a guess adds."""
        if (chain.flows.ends == LOSS).any():
            self._aims.append((chain.arriving.astype(float), chain.prospects, 1.0))
        self.stakes = np.max([sums / max(sums[0, 0], 1e-280) for _, sums, _ in self._aims], axis=0)
        """What a run at each node adds to the answer, over what one from the start does."""
        self.sources = np.append(1, 0.1 / np.maximum(self.stakes[0, 1:entries], 1))
        self.visits = chain.visits(self.sources)

    @cached_property
    def importances(self) -> Floats:
        """The standard deviation of ln T and ln P that each node would cause if it had only one walk."""
        chain, origins = self.chain, self.chain.flows.origins
        variances, hub = np.zeros_like(self.visits), int(self.visits[0].argmax())
        for gains, sums, guessed in self._aims:
            visits = self.visits / max(self.sources @ sums[0, : len(self.sources)], 1e-280)
            near, base = chain.deviations(chain.by_node(chain.chances * gains) + guessed * chain.guesses, hub)
            close = sums.ravel()[origins] > base / 2
            before = np.where(close, near.ravel()[origins], sums.ravel()[origins])
            changes = gains + np.where(close, chain.at_ends(near, -base), chain.at_ends(sums)) - before
            changes[np.abs(changes) < 1e-11 * np.abs(before)] = 0
            variances += chain.by_node((np.sqrt(chain.chances) * visits.ravel()[origins] * changes) ** 2)
            variances += (np.sqrt(chain.guesses) * visits * (guessed - sums)) ** 2
        return np.sqrt(variances)

    def pull(self, part: Flows) -> float:
        """Return the share of the answer that a `part` of the flows would take away, if it ends runs."""
        chances = part.weights / self.chain.by_node(self.chain.flows.weights).ravel()[part.origins]
        return float((self.visits.ravel()[part.origins] * chances) @ self.stakes.ravel()[part.origins])

    @property
    def error(self) -> float:
        """The standard error of this round, if its walks were independent."""
        return float(np.sqrt((self.importances**2 / np.maximum(self.chain.walks, 1)).sum()))

    @cached_property
    def needs(self) -> Floats:
        """The importances, smoothed over linked nodes, as a node may not yet have seen its decisive rare walk."""
        chain, inner = self.chain, ~self.chain.ending
        ends = ((chain.when + 1) % chain.steps * chain.size + chain.lasts)[inner]
        links = csr_array((np.ones(len(ends)), (chain.flows.origins[inner], ends)), shape=(self.visits.size,) * 2)
        links = links + links.T
        needs, count = self.importances.ravel(), np.maximum(links.sum(axis=1), 1)
        for _ in range(3):
            needs = (needs + 2 * (links @ needs) / count) / 3
        return np.maximum(needs.reshape(self.visits.shape), self.importances / 2)

    @cached_property
    def _jumps(self) -> Floats:
        """By how many milestones each link changes each label."""
        chain = self.chain
        first, last = chain.points[chain.firsts], chain.points[chain.lasts]
        return np.abs(first - last) * (~chain.ending & (first[:, 0] >= 0) & (last[:, 0] >= 0))[:, None]

    @cached_property
    def _shares(self) -> Floats:
        """The importance of each link's origin, if it lies on the grid, times the link's chance."""
        chain = self.chain
        return self.needs.ravel()[chain.flows.origins] * chain.chances * (chain.points[chain.firsts, 0] >= 0)

    @property
    def stride(self) -> float:
        """The mean square of the milestones that a step passes where it matters, on the axis that has the most.

        A gap across which the weight changes little counts for less.
        """
        strides = self._shares @ self._jumps[:, :-1] ** 2 / max(self._shares.sum(), 1e-300)
        squares = [masses @ falls**2 / max(masses.sum(), 1e-300) for masses, falls in self._falls[:-1]]
        return float((strides * np.clip(np.array(squares) / 2, 0.2, 1)).max())

    def residences(self, change_rates: Floats) -> Floats:
        """Return for how many steps each label stays the same, in the bins that matter and where it can change."""
        chain = self.chain
        free = np.column_stack([np.ones(chain.size), change_rates > 0])[chain.firsts]
        moves = (self._jumps > 0) | chain.ending[:, None]
        return (self._shares @ free) / (self._shares @ moves + self._shares.sum() / chain.walks.sum() + 1e-300)

    @cached_property
    def _falls(self) -> list[tuple[Floats, Floats]]:
        """For the gaps of each axis: their importance, and by what power of e the weight changes where that lies."""
        points, logs, found = self.chain.points, np.log(np.maximum(self.visits, 1e-300)), []
        for k, direction in enumerate(np.eye(points.shape[1])):
            bins = np.flatnonzero(points[:, 0] >= 0)
            bins = bins[np.lexsort([points[bins, k], *np.delete(points[bins], k, axis=1).T])]
            adjacent = (points[bins[1:]] - points[bins[:-1]] == direction).all(axis=1)
            low, high = bins[:-1][adjacent], bins[1:][adjacent]
            shares = np.minimum(self.importances[:, low], self.importances[:, high])
            masses = totals(points[low, k], shares.sum(axis=0))
            falls = totals(points[low, k], (shares * (logs[:, high] - logs[:, low])).sum(axis=0))
            found.append((masses, np.abs(falls) / np.maximum(masses, 1e-300)))
        return found

    def steep(self, k: int, gaps: int, fall: float) -> Mask:
        """Mark those of the `gaps` of axis `k` across which the weight changes over e^`fall` times where it matters."""
        masses, falls = self._falls[k]
        return np.pad((falls > fall) & (masses > 0.05 * masses.max(initial=0)), (0, gaps - len(masses)))

    def unexplored(self, change_rates: Floats, lightest: float) -> list[int]:
        """List the further coordinates with a label that could be left and may matter, but that few walks have left."""
        chain, found = self.chain, []
        placed = chain.points[:, 0] >= 0
        spent = totals(
            chain.firsts, self.visits.ravel()[chain.flows.origins] * chain.chances * chain.durations, chain.size
        )
        for k, rates in enumerate(change_rates.T, 1):
            leaving = totals(chain.firsts, chain.flows.walks * ((self._jumps[:, k] > 0) | chain.ending), chain.size)
            left, due = (totals(chain.points[placed, k], each[placed]) for each in (leaving, spent * rates))
            if ((due > 1e3 * lightest) & (left < 10)).any():
                found.append(k - 1)
        return found
