"""The pilot run of a weighted ensemble: it lays out the bins, finds their weights and fills them with walkers.

It goes in rounds. In each the ensemble spreads into new bins. Then the weights are solved for, which spares waiting for
a slow variable to relax; the bins that cannot matter are dropped, and the gaps are halved where the weight is steep. No
estimate uses its flows.
"""

import logging
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats, Mask
from symsis.sampling.options import Stop
from symsis.sampling.packing import packed
from symsis.sampling.processes.interface import Coordinates, Process, States
from symsis.sampling.rare_events.trials import Trials, is_extinction
from symsis.sampling.rare_events.weighted_ensemble import grid
from symsis.sampling.rare_events.weighted_ensemble.diagnostics import NEGLIGIBLE, BinDiagnostics
from symsis.sampling.rare_events.weighted_ensemble.exploration import PilotPropagator
from symsis.sampling.rare_events.weighted_ensemble.exploratory_runs import ExploratoryRuns
from symsis.sampling.rare_events.weighted_ensemble.flows import BinChain, Flows
from symsis.sampling.rare_events.weighted_ensemble.layout import BinLayout
from symsis.sampling.rare_events.weighted_ensemble.rival_ends import RivalChain
from symsis.sampling.rare_events.weighted_ensemble.search import EndSearch
from symsis.sampling.rare_events.weighted_ensemble.thinning import Thinning, thinning
from symsis.sampling.rare_events.weighted_ensemble.walkers import Walkers, WeightedEnsemble

_MOST_BINS = (3000, 3000, 2000, 1200)
"""The most bins, for 0 to 3 slow coordinates: the more coordinates, the longer the chain takes to solve."""
_FEWEST = 3.0
"""The smallest target count of walkers in a bin."""
_SHORTEST = 8
"""The lowest limit on the events of a walk."""


class PilotInput(NamedTuple):
    """What the pilot run is given."""

    process: Process
    coordinates: Coordinates
    exploratory: ExploratoryRuns
    unit: float
    """The usual step of the order parameter."""
    seconds: float
    """The time budget of the pilot run, in seconds as predicted from its work."""


class _NoLayoutError(Exception):
    pass


def pilot(given: PilotInput, seed: np.random.SeedSequence, stop: Stop) -> Floats:
    """Make the pilot run, and return a packed `BinLayout`; unless the target is extinction, with a `Rivalry`.

    If the time budget runs out, or one event ends every walk so that there is nothing to split, the row holds just two
    numbers: the events, and the index of a coordinate that changed too seldom, or -1.
    """
    trials = Trials(given.process, np.random.default_rng(seed), stop)
    run = _BinPilot(given, trials)
    try:
        return run.rounds()
    except _NoLayoutError:
        return np.array([trials.events, [*run.unexplored, -1][0]], dtype=float)


class _BinPilot:
    def __init__(self, given: PilotInput, trials: Trials) -> None:
        self.trials, self.coordinates, self.basis_states = trials, given.coordinates, given.exploratory.basis_states
        self.entries = 1 + len(self.basis_states)
        self.most_walkers = max(min(grid.MAX_BYTES // self.basis_states[0].nbytes, 2**17), 1000)
        self.capacity = min(_MOST_BINS[len(self.coordinates.names) - 1], self.most_walkers // 6)
        self.unit, self.sample = given.unit, given.exploratory.sample
        self.tolerances = np.full(len(self.coordinates.names), grid.STEEP)
        self.unexplored: list[int] = []
        self.seconds, self.budget = 0.0, given.seconds
        self.search = None if is_extinction(trials.process) else EndSearch(trials)

    def _spend(self, seconds: float) -> None:
        self.seconds += seconds
        if self.seconds > self.budget:
            raise _NoLayoutError

    def _positions(self, states: States) -> Floats:
        orders = self.trials.walk(states, 0, math.inf, 0).order_parameters
        return np.column_stack([np.where(np.isinf(orders), self.unit, orders), self.coordinates.positions(states)])

    def _empty_ensemble(self) -> WeightedEnsemble:
        reached = self._positions(np.concatenate([self.basis_states, self.trials.process.initial(8, self.trials.rng)]))
        axes = grid.first_axes(
            self._positions(self.sample), self.coordinates.noise_scales(self.sample), reached, self.unit
        )
        points = np.full((self.entries, len(axes)), -1, dtype=np.int32)
        walkers = Walkers(self.basis_states[:0], points[:0], points[:0, 0], np.zeros(0))
        limit = 64 + 4 * int(np.diff(axes[0]).max() / self.unit) ** 2
        return WeightedEnsemble(
            axes, points, np.full(self.entries, _FEWEST + 1), np.zeros(self.entries), walkers, limit
        )

    def _chain(self, flows: Flows, ensemble: WeightedEnsemble) -> BinChain:
        levels = np.where(ensemble.points[:, 0] < 0, len(ensemble.axes[0]), ensemble.points[:, 0])
        if self.search is None:
            return BinChain(flows, levels)
        return RivalChain(flows, levels, self.search.suspects(flows, ensemble.walkers))

    def rounds(self) -> Floats:
        """Run rounds until the grid and the estimates no longer change, and pack the final layout."""
        ensemble, sources, lightest = self._empty_ensemble(), np.ones(self.entries), NEGLIGIBLE
        steps, before, steady_rounds, unweighted = 24, np.full(2, math.inf), 0, True
        while True:
            propagator = PilotPropagator(
                self.trials,
                self.coordinates,
                ensemble,
                self.basis_states,
                sources[1:],
                self.capacity,
                lightest,
                self._spend,
                unweighted,
            )
            propagator.run(steps // 4)
            started = self.seconds
            record = propagator.run(steps)
            seconds = (self.seconds - started) / steps
            grown = propagator.ensemble if self.search is None else propagator.with_starts()
            chain = self._chain(record.flows, grown)
            self.trials.stop.spend(chain.seconds)
            self._spend(chain.seconds)
            # The basis states add a tenth to T, so that they are explored even if no run from the start gets there.
            sources = np.append(
                1, 0.1 * (chain.stakes[0] / np.maximum(chain.stakes[1 : self.entries], chain.stakes[0]))
            )
            diagnostics = BinDiagnostics(grown, chain.solve(sources), self._change_rates(grown))
            solution = diagnostics.solution
            if not len(grown.walkers.bins) or not solution.importances.any():
                raise _NoLayoutError
            lightest = chain.lightest(NEGLIGIBLE) * (1e-4 if solution.guessed > 0.05 else 1)
            found = np.array([math.log(solution.time), solution.log_probability])
            error = math.sqrt(solution.variances.sum())
            kept, crowded = self._kept(diagnostics, lightest)
            axes = self._axes(diagnostics, kept, crowded)
            self.unexplored = self._unexplored(diagnostics, lightest, crowded)
            same = all(0 <= len(new) - len(old) <= 2 for new, old in zip(axes, grown.axes, strict=True))
            new_importance = solution.importances[len(ensemble.points) :].sum() / solution.importances.sum()
            agreed = np.abs(found - before).max() < 0.2 + 3 * error
            sound = solution.guessed < 0.05 and error < 0.5 and not self.unexplored and self._lifetimes_known(chain)
            steady_rounds = steady_rounds + 1 if same and sound and agreed and new_importance < 0.03 else 0
            logging.getLogger("symsis").debug(
                "pilot: %d steps, %d bins, ln T = %.2f, ln P = %.2f, ± %.2f", steps, chain.size, *found, error
            )
            if steady_rounds and unweighted:
                unweighted, steady_rounds = False, 0
            elif steady_rounds:
                return self._finished(diagnostics, kept, crowded, seconds)
            if self.search is not None:
                self.search.require_progress(diagnostics, record.unfinished)
                if solution.guessed < 0.05:  # without a basin to level them, the weights within a bin differ widely
                    unweighted, steps = False, max(steps, len(np.unique(grown.points[:, 0])))
            ensemble = grid.regridded(self._reweighted(diagnostics, kept), kept, axes, self.entries)
            limit = self._limit(diagnostics, record.unfinished)
            ensemble = replace(ensemble, thinning=self._thinning(diagnostics), limit=limit)
            if same and (new_importance < 0.1 or not sound):
                steps = math.ceil(steps * 1.4)
            before = found

    def _lifetimes_known(self, chain: BinChain) -> bool:
        """Whether the time to a target from each basis state rests on walks that were seen, and not on guesses.

        A state far off the way, such as that without infection, may set the mean though few runs get there.
        """
        others = np.eye(self.entries)[1:] if self.search is not None else ()
        return all(chain.solve(source).guessed < 0.1 for source in others)

    def _limit(self, diagnostics: BinDiagnostics, unfinished: float) -> int:
        """Lengthen the walks if many are `unfinished`, unless a coordinate is quicker than the order parameter."""
        limit = diagnostics.ensemble.limit
        if self.search is None:
            return 2 * limit if unfinished > 0.4 else limit
        if diagnostics.leaps(grid.STEEP):
            return max(limit // 2, _SHORTEST)
        return 2 * limit if unfinished > 0.4 and diagnostics.residences[:-1].min() > 4 else limit

    def _unexplored(self, diagnostics: BinDiagnostics, lightest: float, crowded: bool) -> list[int]:
        """List the coordinates that are not yet explored. If the grid is `crowded`, only important bins count."""
        if not crowded:
            return diagnostics.unexplored(lightest, 10)
        importances = diagnostics.importances
        return replace(
            diagnostics, change_rates=diagnostics.change_rates * (importances > 1e-2 * importances.max())[:, None]
        ).unexplored(0, 10)

    def _change_rates(self, ensemble: WeightedEnsemble) -> Floats:
        bins, size = ensemble.walkers.bins, len(ensemble.points)
        sums = np.column_stack(
            [np.bincount(bins, rate, size) for rate in self.coordinates.change_rates(ensemble.walkers.states).T]
        )
        return sums / np.maximum(np.bincount(bins, minlength=size), 1)[:, None]

    def _thinning(self, diagnostics: BinDiagnostics) -> Thinning:
        """Choose the reactions that are so rare that they should be proposed; none on a contact structure."""
        if (process := self.trials.process.in_counts) is None:
            return Thinning()
        bins, importances, durations = (
            diagnostics.ensemble.walkers.bins,
            diagnostics.importances,
            diagnostics.chain.durations,
        )
        duration = math.exp(np.average(np.log(durations[durations > 0]), weights=importances[durations > 0]))
        return thinning(
            process, diagnostics.ensemble.walkers.states, importances[bins] / np.bincount(bins)[bins], duration
        )

    def _scores(self, diagnostics: BinDiagnostics) -> Floats:
        """Rate each bin from 0 to 1, by its importance and, far less, by its weight."""
        visits = diagnostics.solution.visits
        return np.maximum(diagnostics.importances / diagnostics.importances.max(), 0.01 * visits / visits.max())

    def _kept(self, diagnostics: BinDiagnostics, lightest: float) -> tuple[Mask, bool]:
        """Return the bins that may matter, and whether they are so many that only the likeliest are kept."""
        scores = np.maximum(self._scores(diagnostics), 0.01 * diagnostics.approach)
        return grid.kept_bins(diagnostics.solution.visits > lightest, scores, self.capacity, self.entries)

    def _axes(self, diagnostics: BinDiagnostics, kept: Mask, crowded: bool) -> list[Floats]:
        """Refine the axes where the weight is steep or a label slow to change; coarsen one if bins are too many."""
        axes, residences = list(diagnostics.ensemble.axes), diagnostics.residences
        needed = np.count_nonzero(self._scores(diagnostics) > 3e-3)
        if grid.is_too_fine(axes, crowded, needed, self.capacity):
            k = grid.axis_to_thin(diagnostics.ensemble.points[kept], residences)
            axes[k] = grid.thinned(axes[k])
            self.tolerances[k] *= 1.7
            return axes
        for k, tolerance in enumerate(self.tolerances):
            gaps = diagnostics.steep(k, tolerance)
            if self.search is not None and k < len(axes) - 1:
                roomy = kept.sum() < 0.2 * self.capacity
                gaps |= diagnostics.brinks(k, tolerance + 1) | (diagnostics.uneven(k, tolerance) & roomy)
            if k and residences[k] > grid.SLOW and tolerance == grid.STEEP and kept.sum() < 0.35 * self.capacity:
                gaps[:] = True
            axes[k] = grid.halved(axes[k], gaps, 1 if k else max(self.unit / 2, 1))
        return axes

    def _reweighted(self, diagnostics: BinDiagnostics, kept: Mask) -> WeightedEnsemble:
        """Return the ensemble with the weights that the chain gives, and with more walkers in the important bins."""
        ensemble, importances = diagnostics.ensemble, diagnostics.importances * kept
        bins, weights = ensemble.walkers.bins, ensemble.walkers.weights
        weights = weights / np.bincount(bins, weights)[bins] * diagnostics.solution.visits[bins]
        importances = importances**0.7  # evened out, as they are only estimates
        # With two ends the sum takes in two slopes, or one for both ln T and ln P, so a smaller factor is enough.
        downhill = (2 if self.search is None else 0.7) * diagnostics.downhill_importances.sum() ** 2
        extra = max(3.0 * kept.sum(), downhill, 2500)
        extra = min(extra, self.most_walkers - _FEWEST * kept.sum())
        target_counts = (np.maximum(extra * importances / importances.sum(), _FEWEST) + ensemble.target_counts) / 2
        return replace(
            ensemble,
            target_counts=target_counts,
            mean_weights=diagnostics.solution.visits,
            walkers=ensemble.walkers._replace(weights=weights),
        )

    def _event_rate(self, ensemble: WeightedEnsemble) -> float:
        weights = ensemble.walkers.weights
        states = self.trials.resample(ensemble.walkers.states, 256, weights / weights.max())
        walk = self.trials.walk(states, 0, math.inf, ensemble.limit // 8)
        return walk.events / float(walk.times.sum())

    def _finished(self, diagnostics: BinDiagnostics, kept: Mask, crowded: bool, seconds: float) -> Floats:
        """Pack the final layout, in which only the start feeds the ensemble and unimportant bins are dropped."""
        chain = diagnostics.chain
        diagnostics = BinDiagnostics(diagnostics.ensemble, chain.solve(np.ones(1)), diagnostics.change_rates)
        solution, scores = diagnostics.solution, self._scores(diagnostics)
        kept = kept & ((scores > 1e-5) | (diagnostics.approach > 1e-2))
        kept[: self.entries] = True
        ensemble = self._reweighted(diagnostics, kept)
        variance = float((solution.importances**2 / ensemble.target_counts)[kept].sum())
        seconds *= ensemble.target_counts[kept].sum() / diagnostics.ensemble.target_counts.sum()
        axes = diagnostics.ensemble.axes
        coarse = [
            diagnostics.by_label(k, diagnostics.importances)[:-1] @ (np.diff(axes[k]) > 1)
            > 0.1 * diagnostics.importances.sum()
            for k in range(1, len(axes) - 1)
        ]
        # A count with a milestone at each value hides nothing, however seldom it changes.
        exact = self.search is not None and self.trials.process.in_counts is not None and np.diff(axes[0]).max() <= 1
        memory = float(np.max(diagnostics.residences[1:-1] * coarse, initial=1 if exact else diagnostics.residences[0]))
        final = grid.regridded(ensemble, kept, list(axes), self.entries)
        usual = solution.time if self.search is None else chain.times[0]
        cut_off = (solution.visits[self.entries :] == 0) & (chain.times[self.entries :] > 10 * usual)
        layout = BinLayout(
            final,
            _modal_bins(final, 0 if self.search is None else 4),
            math.log(solution.time),
            solution.rarity,
            variance,
            memory,
            seconds,
            self._event_rate(final) * (usual / solution.time),
            crowded and bool(cut_off.any()),
            self.trials.events,
        ).packed()
        if not isinstance(chain, RivalChain):
            return layout
        aged = grid.regridded(replace(ensemble, mean_weights=chain.usual_ages()), kept, list(axes), self.entries)
        return packed(layout, solution.log_probability, aged.mean_weights)


def _modal_bins(ensemble: WeightedEnsemble, fewest: int) -> Floats:
    """Return the heaviest bin of each set of at least `fewest` bins that differ only in the order parameter.

    The sets are small where the other coordinates all but fix the order parameter. The heaviest bin of all is kept.
    """
    order = np.argsort(-ensemble.mean_weights, kind="stable")
    _, firsts, sizes = np.unique(ensemble.points[order, 1:], axis=0, return_index=True, return_counts=True)
    return order[firsts[(sizes >= fewest) | (firsts == 0)]].astype(float)
