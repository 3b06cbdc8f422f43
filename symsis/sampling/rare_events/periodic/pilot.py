"""The pilot run under periodic rates: it chooses the steps and the bins, finds their weights, and fills them.

It goes in rounds of whole cycles. After each the weights are solved for, which spares waiting for a slow variable, and
the walkers go to the bins and the phases on which the answer depends. No estimate uses its flows.
"""

import logging
import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from symsis.arrays import Floats, Ints, Mask
from symsis.sampling.options import Stop
from symsis.sampling.packing import packed
from symsis.sampling.processes.coordinates import loss_distances
from symsis.sampling.processes.interface import CoordinateProcess, Coordinates, States
from symsis.sampling.rare_events.periodic.cycle_chain import LOSS, Answer, CycleChain
from symsis.sampling.rare_events.periodic.first_look import FirstLook
from symsis.sampling.rare_events.periodic.guidance import Guidance
from symsis.sampling.rare_events.periodic.lockstep import Cycle, CyclicEnsemble, Lockstep
from symsis.sampling.rare_events.trials import Trials, is_extinction
from symsis.sampling.rare_events.weighted_ensemble import grid
from symsis.sampling.rare_events.weighted_ensemble.diagnostics import NEGLIGIBLE
from symsis.sampling.rare_events.weighted_ensemble.flows import Flows, pooled, totals
from symsis.sampling.rare_events.weighted_ensemble.walkers import Walkers, WeightedEnsemble, nearest

_MOST_BINS, _MOST_STEPS, _MOST_NODES = 2000, 2000, 200_000
_FEWEST, _MOST_WALKERS = 2.0, 40_000
"""The smallest target count of walkers in a bin, and the most walkers in all."""
_SCOUTS = (64, 12, 6, 6)
"""The walkers of a new bin, for 0 to 3 slow coordinates. The more there are, the faster new ground is found."""
_STRIDE = 0.7
"""The mean square of the milestones that a step should pass."""


class CyclePilotInput(NamedTuple):
    """What the pilot run is given."""

    process: CoordinateProcess
    coordinates: Coordinates
    period: float
    look: FirstLook
    seconds: float
    """Its time budget, in seconds as predicted from its work."""


class Findings(NamedTuple):
    """The rough measurements of the pilot run."""

    log_time: float
    log_probability: float
    rarity: float
    """About one in so many runs counts for T, as it reaches the target and lasts long enough."""
    log_events: float
    """The logarithm of the mean events of a direct run."""
    variance: float
    """The variance of ln T from one cycle, if its walks were independent."""
    memory: float
    """The steps after which a walker's position within its bin is forgotten."""
    seconds: float
    """The predicted seconds of one cycle."""
    chain_seconds: float
    """Those of solving the chain."""
    unreached_state: float
    """Whether there is a far longer-lived state to which no walk from the start has led."""
    events: float


class _CycleBudgetError(Exception):
    pass


def cycle_pilot(given: CyclePilotInput, seed: np.random.SeedSequence, stop: Stop) -> Floats:
    """Make the pilot run, and pack its `Findings` and its packed `CyclicEnsemble`.

    If the time budget runs out, the row holds just the index of a coordinate that changed too seldom, or -1.
    """
    run = _CyclePilot(given, Trials(given.process, np.random.default_rng(seed), stop))
    try:
        return run.rounds()
    except _CycleBudgetError:
        return np.array([*run.unexplored, -1][:1], dtype=float)


class _CyclePilot:
    def __init__(self, given: CyclePilotInput, trials: Trials) -> None:
        self.given, self.trials, self.entries = given, trials, 1 + len(given.look.basis_states)
        self.most_walkers = max(min(grid.MAX_BYTES // given.look.sample[0].nbytes, _MOST_WALKERS), 1000)
        self.capacity = min(_MOST_BINS, self.most_walkers // 6)
        self.tolerances = np.full(len(given.coordinates.names), grid.STEEP)
        self.scouts = _SCOUTS[len(self.tolerances) - 1]
        self.unexplored: list[int] = []
        self.seconds = 0.0

    def _spend(self, seconds: float) -> None:
        self.seconds += seconds
        if self.seconds > self.given.seconds:
            raise _CycleBudgetError

    def _positions(self, states: States) -> Floats:
        orders = self.given.process.order_parameters(states)
        orders[np.isinf(orders)] = self.given.process.order_step
        return np.column_stack([orders, self.given.coordinates.positions(states)])

    def _cycle(self, step: float, bins: int) -> Cycle:
        most = max(min(_MOST_STEPS, _MOST_NODES // bins), 1)
        return Cycle.with_step(self.given.period, max(step, self.given.period / most))

    def _empty_ensemble(self) -> CyclicEnsemble:
        process, coordinates, _, look, _ = self.given
        reached = self._positions(np.concatenate([look.basis_states, process.initial(8, self.trials.rng)]))
        sample = self._positions(look.sample)
        axes = grid.first_axes(sample, coordinates.noise_scales(look.sample), reached, process.order_step)
        gap = np.interp(sample[:, 0].mean(), axes[0][1:], np.diff(axes[0]))
        cycle = self._cycle(gap**2 / look.diffusion, self.capacity // 4)
        points = np.full((self.entries, len(axes)), -1, dtype=np.int32)
        counts = np.full((cycle.steps, self.entries), 4 * _FEWEST)
        walkers = Walkers(look.basis_states[:0], points[:0], points[:0, 0], np.zeros(0))
        return CyclicEnsemble(cycle, axes, points, counts, 0 * counts, counts[:0], walkers)

    def _lockstep(self, ensemble: CyclicEnsemble, sources: Floats, lightest: float) -> Lockstep:
        """Set the ensemble going, with room for new bins."""
        room = [(0, 0), (0, max(self.capacity - len(ensemble.points), 0))]
        roomy = ensemble._replace(
            target_counts=np.pad(ensemble.target_counts, room, constant_values=self.scouts),
            mean_weights=np.pad(ensemble.mean_weights, room),
        )
        others = list(zip(self.given.look.basis_states, sources[1:], strict=True))
        return Lockstep(self.trials, self.given.coordinates, roomy, others, lightest, self._spend)

    def rounds(self) -> Floats:
        """Run rounds until the grid and the estimates no longer change, and pack what was found."""
        ensemble, sources, lightest = self._empty_ensemble(), np.ones(self.entries), NEGLIGIBLE
        length, before, rough = 60.0, np.full(2, math.inf), True
        while True:
            lockstep, steps = self._lockstep(ensemble, sources, lightest), ensemble.cycle.steps
            if warm_up := max(round(length / 3 / steps), not len(ensemble.walkers.bins)):
                lockstep.run(warm_up, rough)
            cycles, started, events = math.ceil(length / steps), lockstep.seconds, self.trials.events
            flows = lockstep.run(cycles, rough)
            losses = self._guessed_losses(flows, lockstep.walkers, len(lockstep.points))
            chain = CycleChain(pooled(flows, losses), steps, lockstep.points)
            self.trials.stop.spend(3 * chain.seconds)
            self._spend(3 * chain.seconds)
            guidance, answer = Guidance(chain, self.entries), chain.answer()
            guessed = max(answer.guessed, 5 * guidance.pull(losses))
            guessed = max(guessed, *(self._guessed(chain, k) for k in range(1, self.entries)))
            sources, lightest = guidance.sources, NEGLIGIBLE / guidance.stakes.max()
            if guessed > 0.05:  # the answer lies further off, so look half as far again
                depth = math.log(guidance.visits.max() * guidance.stakes.max()) - answer.log_probability
                lightest = max(lightest * math.exp(-max(10, depth / 2)), 1e-290)
            rates = self._change_rates(lockstep.walkers, chain.size)
            kept, crowded = self._kept(guidance, lightest)
            residences = guidance.residences(rates)
            self.unexplored = guidance.unexplored(rates * kept[:, None], lightest)
            axes = self._axes(guidance, ensemble.axes, kept, crowded, residences)
            cycle = self._next_cycle(guidance, ensemble.cycle, int(kept.sum()))
            found, error = np.array(answer[:2]), guidance.error
            novel = guidance.importances[:, len(ensemble.points) :].sum() / max(guidance.importances.sum(), 1e-300)
            changes = [len(new) - len(old) for new, old in zip(axes, ensemble.axes, strict=True)]
            same = cycle == ensemble.cycle and all(0 <= change <= 2 for change in changes)
            sound = guessed < 0.05 and error < 0.5 and not self.unexplored
            logging.getLogger("symsis").debug(
                "pilot: %d cycles of %d steps, %d bins, %d walkers, ln T = %.2f, ln P = %.2f, ± %.2f",
                *(cycles, steps, chain.size, chain.walks.sum() / cycles / steps, *found, error),
            )
            ensemble = self._allotted(ensemble, lockstep.walkers, guidance, kept)
            if same and sound and not rough and novel < 0.03 and np.abs(found - before).max() < 0.2 + 3 * error:
                pace = (self.trials.events - events) / float(chain.flows.walks @ chain.durations)
                seconds = (lockstep.seconds - started) / cycles
                return self._finished(ensemble, guidance, answer, kept, pace, residences.max(), seconds)
            ensemble = self._regridded(ensemble, kept, axes, cycle)
            if guessed > 0.05:
                ensemble = ensemble._replace(target_counts=np.maximum(ensemble.target_counts, self.scouts / 3))
            if same and (novel < 0.1 or (not sound and guessed < 0.05)):
                length = max(length, steps * 0.6) * 1.4
            before, rough = found, guessed > 0.05 or (rough and novel > 0.1)

    def _guessed_losses(self, flows: Flows, walkers: Walkers, size: int) -> Flows:
        """Guess, for each way of being lost that no walk has taken, that one more walk from the nearest bins does."""
        firsts, suspects = flows.origins % size, np.zeros(size, dtype=bool)
        for distances, open_ in loss_distances(self.given.process, walkers.states) if len(walkers.bins) else ():
            there = distances == distances.min()
            if not np.isin(firsts[flows.ends == LOSS], walkers.bins[there]).any():
                suspects[walkers.bins[there & open_]] = True
        some = Flows._make(column[suspects[firsts]] for column in flows)
        shares = 1 / (totals(firsts, flows.walks, size) + 1)[some.origins % size]
        return pooled(Flows(some.origins, np.full_like(some.ends, LOSS), *(shares * sums for sums in some[2:])))

    @staticmethod
    def _guessed(chain: CycleChain, entry: int) -> float:
        """The share of the runs from an entry that end by a guess."""
        return float((chain.visits(np.eye(entry + 1)[entry]) * chain.guesses).sum()) if chain.guesses.any() else 0.0

    def _change_rates(self, walkers: Walkers, size: int) -> Floats:
        """The mean rate at which each further coordinate can change in each bin; 0 where there is no walker."""
        rates = self.given.coordinates.change_rates(walkers.states)
        counts = np.maximum(np.bincount(walkers.bins, minlength=size), 1)
        return np.column_stack([totals(walkers.bins, rate, size) / counts for rate in rates.T])

    @staticmethod
    def _scores(guidance: Guidance) -> Floats:
        """Rate each bin from 0 to 1, by its importance and, far less, by its weight."""
        needs, visits = guidance.needs.sum(axis=0), guidance.visits.max(axis=0)
        return np.maximum(needs / max(needs.max(), 1e-300), 0.01 * visits / visits.max())

    def _kept(self, guidance: Guidance, lightest: float) -> tuple[Mask, bool]:
        """Return the bins that may matter, and whether they are so many that only the likeliest are kept."""
        weights = np.maximum(guidance.visits.max(axis=0), guidance.chain.carried(guidance.visits))
        return grid.kept_bins(weights > lightest, self._scores(guidance), self.capacity, self.entries)

    def _axes(
        self, guidance: Guidance, old: tuple[Floats, ...], kept: Mask, crowded: bool, residences: Floats
    ) -> list[Floats]:
        """Refine the axes where the weight is steep or a label slow to change; coarsen one if bins are too many."""
        axes, needed = list(old), np.count_nonzero(self._scores(guidance) > 3e-3)
        if grid.is_too_fine(axes, crowded, needed, self.capacity):
            k = grid.axis_to_thin(guidance.chain.points[kept], residences)
            axes[k] = grid.thinned(axes[k])
            self.tolerances[k] *= 1.7
            return axes
        for k, tolerance in enumerate(self.tolerances):
            gaps = guidance.steep(k, len(axes[k]) - 1, tolerance)
            if k and residences[k] > grid.SLOW and tolerance == grid.STEEP and kept.sum() < 0.35 * self.capacity:
                gaps[:] = True
            axes[k] = grid.halved(axes[k], gaps, 1 if k else max(self.given.process.order_step / 2, 1))
        return axes

    def _next_cycle(self, guidance: Guidance, cycle: Cycle, bins: int) -> Cycle:
        """Shorten or lengthen the steps if they pass far more or far fewer milestones than they should."""
        factor = min(max(_STRIDE / max(guidance.stride, 1e-9), 0.25), 3) if guidance.stride else 1
        wanted = self._cycle(cycle.step * factor, bins)
        return cycle if 0.55 < wanted.step / cycle.step < 2.1 else wanted

    def _allotted(self, ensemble: CyclicEnsemble, walkers: Walkers, guidance: Guidance, kept: Mask) -> CyclicEnsemble:
        """Return the ensemble with the weights that the chain gives, and with more walkers at the important nodes."""
        # The needs are evened out, and some far more: a pathway at another phase seems unlikely until it has walkers.
        narrow, broad = ((guidance.needs * kept) ** power for power in (0.7, 0.2))
        needs, steps = 2 * narrow / max(narrow.sum(), 1e-300) + broad / max(broad.sum(), 1e-300), ensemble.cycle.steps
        # With fewer than this, weight would reach the light bins only in rare, heavy portions.
        # A long cycle needs more, as a round has only one or two.
        enough = min(1 + steps / 25, 6) * guidance.importances.sum() ** 2 / steps
        extra = min(max(enough, 3.0 * kept.sum(), 1000), self.most_walkers - _FEWEST * kept.sum())
        counts = np.minimum(extra * steps * needs / max(needs.sum(), 1e-300), self.most_walkers / 20)
        counts *= np.minimum(self.most_walkers / np.maximum(counts.sum(axis=1, keepdims=True), 1), 1)
        old = ensemble.target_counts
        counts[:, : old.shape[1]] = 0.7 * counts[:, : old.shape[1]] + 0.3 * old
        counts = np.maximum(counts, _FEWEST)
        counts[0, : self.entries] = np.maximum(counts[0, : self.entries], 4 * _FEWEST)
        return ensemble._replace(
            points=guidance.chain.points,
            target_counts=counts,
            mean_weights=guidance.visits,
            walkers=self._reweighted(walkers, guidance.chain.carried(guidance.visits)),
        )

    def _reweighted(self, walkers: Walkers, weights: Floats) -> Walkers:
        """Give each bin its weight. The walkers where new ones enter are dropped, and so are those without weight."""
        bins = walkers.bins
        shares = walkers.weights / totals(bins, walkers.weights)[bins] * weights[bins]
        return walkers._replace(weights=shares).take(np.flatnonzero((shares > 0) & (bins >= self.entries)))

    def _regridded(self, old: CyclicEnsemble, kept: Mask, axes: list[Floats], cycle: Cycle) -> CyclicEnsemble:
        """Move to new axes and steps, with only the bins `kept`. Each node gets the walkers of the nearest old one."""
        entries, ones = self.entries, np.ones(len(kept))
        new = grid.regridded(WeightedEnsemble(old.axes, old.points, ones, ones, old.walkers, 0), kept, axes, entries)
        points = new.points
        for k, (axis, former) in enumerate(zip(new.axes, old.axes, strict=True)):
            below = points[entries:] - np.eye(len(axes), dtype=np.int32)[k]
            marks = axis[np.maximum(below[:, k], 0)]
            added = below[~np.isin(marks, former) & (marks > former[0]) & (marks < former[-1])]
            points = np.concatenate([points, added[: max(self.capacity - len(points), 0)]])
        marks = np.column_stack([axis[labels] for axis, labels in zip(new.axes, points[entries:].T, strict=True)])
        known: Ints = np.flatnonzero(kept[entries:]) + entries
        sources = known[KDTree(old.points[known]).query(nearest(old.axes, marks))[1]] if len(known) else known
        sources = np.append(np.arange(entries), sources)
        steps = np.arange(cycle.steps) * old.cycle.steps // cycle.steps
        counts = np.maximum(old.target_counts[steps][:, sources] / np.bincount(sources)[sources], _FEWEST)
        means = old.mean_weights[steps][:, sources] * (cycle == old.cycle and len(points) == kept.sum())
        return CyclicEnsemble(cycle, new.axes, points, counts, means, counts[:0], new.walkers)

    def _finished(
        self,
        ensemble: CyclicEnsemble,
        guidance: Guidance,
        answer: Answer,
        kept: Mask,
        pace: float,
        memory: float,
        seconds: float,
    ) -> Floats:
        """Pack the ensemble, with the weights of the runs from the start alone. `pace` is the events per time."""
        chain, visits = guidance.chain, guidance.chain.visits(np.ones(1))
        spent = visits * chain.by_node(chain.chances * chain.durations)
        rarity = float((spent / guidance.time * guidance.times_left).sum()) / guidance.time
        homes = [chain.visits(np.eye(k + 1)[k])[0].argmax() for k in range(1, self.entries)]
        unreached = any(guidance.stakes[0, k] > 100 and not visits[0, home] for k, home in enumerate(homes, 1))
        ensemble = ensemble._replace(
            mean_weights=visits, walkers=self._reweighted(ensemble.walkers, chain.carried(visits))
        )
        variance = float((guidance.importances**2 / ensemble.target_counts).sum())
        bins = np.flatnonzero(kept)
        walkers = ensemble.walkers.take(np.flatnonzero(kept[ensemble.walkers.bins]))
        ages = (
            np.zeros((0, len(bins))) if is_extinction(self.given.process) else chain.ages(ensemble.cycle.step)[:, bins]
        )
        ensemble = CyclicEnsemble(
            ensemble.cycle,
            ensemble.axes,
            ensemble.points[bins],
            ensemble.target_counts[:, bins],
            visits[:, bins],
            ages,
            walkers._replace(bins=np.searchsorted(bins, walkers.bins).astype(np.int32)),
        )
        log_events = math.log(max(spent.sum() * pace, 1))
        measures = rarity, log_events, variance, memory, seconds, chain.seconds, unreached, self.trials.events
        return packed(Findings(answer.log_time, answer.log_probability, *measures), ensemble.packed())
