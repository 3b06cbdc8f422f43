"""What the flows of a pilot round show: which bins need walkers, and how slowly each coordinate moves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from symsis.arrays import Floats, Mask
from symsis.sampling.rare_events.weighted_ensemble.flows import BinChain, ChainSolution, totals
from symsis.sampling.rare_events.weighted_ensemble.rival_ends import RivalChain
from symsis.sampling.rare_events.weighted_ensemble.walkers import WeightedEnsemble

NEGLIGIBLE = 1e-5
"""A bin can be left out if runs that pass through it add less than this share to T, however long they then last."""


@dataclass(frozen=True)
class BinDiagnostics:
    """Measures of each bin and each axis, from which the pilot run decides how to change the grid."""

    ensemble: WeightedEnsemble
    solution: ChainSolution
    change_rates: Floats
    """The rate at which each coordinate besides the order parameter can change in each bin."""

    @property
    def chain(self) -> BinChain:
        return self.solution.chain

    @cached_property
    def importances(self) -> Floats:
        """The importance of each bin, smoothed over neighbours, as it may not yet have seen its decisive rare walk."""
        flows, size = self.chain.flows, self.chain.size
        inner = flows.ends >= 0
        links = csr_array((np.ones(inner.sum()), (flows.origins[inner], flows.ends[inner])), shape=(size, size))
        links = links + links.T
        importances, visits, count = self.solution.importances, self.solution.visits, np.maximum(links.sum(axis=1), 1)
        for _ in range(2):
            importances = np.maximum(importances, (importances + 2 * (links @ importances) / count) / 3)
        return np.where(visits > 0, importances, 0)

    @cached_property
    def approach(self) -> Floats:
        """The share of the answer, at most, of the runs that pass each bin on their first way to the heaviest one.

        Where that way is safe its bins have no importance, and next to no weight. But without them no walker would
        arrive.
        """
        chain = self.chain
        visits = chain.visits_before(int(self.solution.visits.argmax()))
        return np.minimum(np.minimum(visits, 1) * chain.stakes, chain.stakes[0]) / chain.stakes[0]

    @cached_property
    def downhill_importances(self) -> Floats:
        """The part of each bin's importance that comes from steps to lighter bins.

        With fewer walkers than the square of its sum, weight reaches the light bins only in rare, heavy portions.
        """
        flows, visits = self.chain.flows, self.solution.visits
        heavy = visits[flows.origins]
        drops = heavy / np.maximum(self._end_weights, 1e-12 * heavy + 1e-300) - 1
        walks = self.chain.walks[flows.origins]
        return np.sqrt(self.chain.by_bin(self.solution.variances * np.clip(drops * flows.walks, 0, walks)))

    @cached_property
    def _end_weights(self) -> Floats:
        """The visits to the end of each link. A run ends once, and in the target with the probability P."""
        return np.append(self.solution.visits, [1, np.exp(self.solution.log_probability)])[self.chain.flows.ends]

    @cached_property
    def _drops(self) -> Floats:
        """The logarithm of the factor by which the weight falls along each link."""
        heavy = self.solution.visits[self.chain.flows.origins]
        return np.log(np.maximum(heavy, 1e-300)) - np.log(np.maximum(self._end_weights, 1e-300))

    @cached_property
    def _moves(self) -> Mask:
        """Whether each link changes each label."""
        flows, points = self.chain.flows, self.ensemble.points
        inner = (flows.ends >= 0) & (points[flows.origins, 0] >= 0) & (points[flows.ends, 0] >= 0)
        return (points[flows.origins] != points[flows.ends]) & inner[:, None]

    @cached_property
    def residences(self) -> Floats:
        """For how many steps each label stays the same, in the bins that matter and where it can change at all."""
        chances = self.chain.flows.weights / self.chain.weights[self.chain.flows.origins]
        flows, all_moves = self.chain.flows, self._moves
        if isinstance(self.chain, RivalChain):  # most walks may be a run's first or last, and these forget as well
            all_moves = all_moves | ((flows.ends < 0) | (self.ensemble.points[flows.origins, 0] < 0))[:, None]
        changing = np.column_stack([self.chain.by_bin(chances * moves) for moves in all_moves.T])
        free = np.column_stack([np.ones(self.chain.size), self.change_rates > 0])
        return (self.importances @ free) / (self.importances @ (changing + 1 / (1 + self.chain.walks.sum())))

    def by_label(self, k: int, values: Floats) -> Floats:
        """Sum a value of each bin over the bins that share a label on axis `k`."""
        labels = self.ensemble.points[:, k]
        return totals(labels[labels >= 0], values[labels >= 0], len(self.ensemble.axes[k]))

    def steep(self, k: int, fall: float) -> Mask:
        """Mark the gaps of axis `k` across which the walks that matter go to bins over e^`fall` times lighter."""
        flows, labels, drops = self.chain.flows, self.ensemble.points[:, k], self._drops
        crossing = self._moves[:, k] & (drops > 0)
        first, last = labels[flows.origins[crossing]], labels[flows.ends[crossing]]
        gaps, size = np.where(last > first, first, first - 1), len(self.ensemble.axes[k]) - 1
        return np.bincount(gaps, self.solution.strengths[crossing] * (drops[crossing] > fall), size) > 0.1

    def uneven(self, k: int, fall: float) -> Mask:
        """Mark the gaps of axis `k` between bins that matter, and whose prospects differ by over e^`fall` times.

        Where no long-lived state sets the weights, they can be level across a gap that decides a walker's fate.
        """
        points, stakes = self.ensemble.points, self.chain.stakes / self.chain.stakes[0]
        bins = np.flatnonzero((points[:, 0] >= 0) & (self.chain.walks >= 20))
        bins = bins[np.lexsort([points[bins, k], *np.delete(points[bins], k, axis=1).T])]
        pairs = np.array([bins[:-1], bins[1:]])
        pairs = pairs[:, (points[pairs[1]] - points[pairs[0]] == np.eye(points.shape[1])[k]).all(axis=1)]
        pairs = pairs[:, stakes[pairs].max(axis=0) > np.exp(fall) * stakes[pairs].min(axis=0)]
        shares = (self.solution.visits * stakes)[pairs].max(axis=0)
        return totals(points[pairs[0], k], shares, len(self.ensemble.axes[k]) - 1) > 0.3

    def brinks(self, k: int, fall: float) -> Mask:
        """Mark the gaps of axis `k` just beyond its last bins, if an end that matters is e^`fall` times too far off.

        The gaps are first laid out for a target that is approached like extinction, with ever less noise. Another
        target, or a lost state, may lie up a slope that steepens to the last.
        """
        chain, labels = self.chain, self.ensemble.points[:, k]
        used = labels[(labels >= 0) & (self.solution.visits > 0)]
        hard = (chain.ends < 0) & (chain.chances < np.exp(-fall))
        pulls = self.by_label(k, totals(chain.origins[hard], self.solution.pulls[hard], chain.size))
        gaps = np.zeros(len(pulls) - 1, dtype=bool)
        if len(used):
            first, last = int(used.min()), int(used.max())
            gaps[max(first - 2, 0) : first] = pulls[first] > 0.1
            gaps[last : last + 2] = pulls[last] > 0.1
        return gaps

    def leaps(self, fall: float) -> bool:
        """Whether walks that matter skip milestones of a further coordinate, to bins over e^`fall` times lighter.

        Finer gaps do not help then: the walks are too long, as the order parameter is slower than that coordinate.
        """
        flows, points = self.chain.flows, self.ensemble.points[:, 1:-1]
        skips = (np.abs(points[flows.origins] - points[flows.ends]) * self._moves[:, 1:-1] > 1).any(axis=1)
        return bool(self.solution.strengths[skips & (self._drops > fall)].sum() > 0.5)

    def unexplored(self, lightest: float, least: float) -> list[int]:
        """List the coordinates with a label that could be left and may matter, but that under `least` walks have left.

        This guards against a grid that ends only because its slow coordinate has not yet moved further.
        """
        spent = self.solution.visits * self.chain.durations
        found = []
        for k, (moves, change_rates) in enumerate(zip(self._moves.T[1:], self.change_rates.T, strict=True), 1):
            flows = self.chain.flows
            left = self.by_label(k, self.chain.by_bin(flows.walks * (moves | (flows.ends < 0))))
            if ((self.by_label(k, np.minimum(spent * change_rates, 1e300)) > 1e3 * lightest) & (left < least)).any():
                found.append(k - 1)
        return found
