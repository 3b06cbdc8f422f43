"""How the ensemble moves in the pilot run, where it has yet to discover its bins."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from symsis.arrays import Floats
from symsis.sampling.processes.interface import Coordinates, Process, States
from symsis.sampling.rare_events.trials import Trials
from symsis.sampling.rare_events.weighted_ensemble.thinning import Branches
from symsis.sampling.rare_events.weighted_ensemble.walkers import (
    Propagator,
    Walkers,
    WeightedEnsemble,
    handling_seconds,
    joined,
)


def step_seconds(process: Process, states: States, events: float) -> float:
    """Predict the seconds of one step of all these walkers, which together make so many events."""
    return handling_seconds(states) + events * process.event_seconds


class PilotPropagator(Propagator):
    """Moves an ensemble so that it explores quickly, at the price of a small bias.

    Every bin keeps its walkers, and up to `capacity` bins, walkers heavier than `lightest` open new ones. The
    `basis_states` enter beside the start, with the `sources` as their weights. `spend` is told the predicted seconds of
    each step. If `unweighted`, each step of a bin counts alike, whatever weight the bin then has, as its true weight is
    not yet known.
    """

    def __init__(
        self,
        trials: Trials,
        coordinates: Coordinates,
        ensemble: WeightedEnsemble,
        basis_states: States,
        sources: Floats,
        capacity: int,
        lightest: float,
        spend: Callable[[float], None],
        unweighted: bool,
    ) -> None:
        super().__init__(trials, coordinates, ensemble, capacity=capacity)
        self._lightest, self._spend, self._known = lightest, spend, self._mean_weights.copy()
        self._unweighted, self._memory = unweighted, 1.0 if unweighted else self._memory
        copies = np.ceil(self._target_counts[1 : 1 + len(basis_states)]).astype(int)
        self._basis_walkers = [
            self._new(np.tile(state, (count, 1)), bin_index, source / count)
            for bin_index, (state, source, count) in enumerate(zip(basis_states, sources, copies, strict=True), 1)
        ]
        self._spares = ensemble.walkers.take(np.zeros(0, dtype=np.intp))

    @property
    def ensemble(self) -> WeightedEnsemble:
        """The present ensemble, with a walker in every bin but those where new walkers enter."""
        walkers = joined(self.walkers, self._revived())
        target_counts, mean_weights = self._target_counts[: self._mapper.count], self._known[: self._mapper.count]
        return replace(
            self._ensemble,
            points=self._mapper.points,
            target_counts=target_counts,
            mean_weights=mean_weights,
            walkers=walkers,
        )

    def with_starts(self) -> WeightedEnsemble:
        """Return the `ensemble` with walkers at the start too, since all runs may end in their first walk."""
        ensemble, starts = self.ensemble, self._new(self.trials.process.initial(4, self.trials.rng), 0, 0.25)
        return replace(ensemble, walkers=joined(ensemble.walkers, starts))

    def _revived(self) -> Walkers:
        """Return, for each bin that is empty, a light copy of a walker that it had in the step before."""
        bins = self._spares.bins
        empty = np.flatnonzero(
            (np.bincount(self.walkers.bins, minlength=len(self._target_counts))[bins] == 0)
            & (bins > len(self._basis_walkers))
        )
        spares = self._spares.take(empty)
        weights = np.maximum(self._known[spares.bins] / self._target_counts[spares.bins], spares.weights)
        return spares._replace(weights=np.maximum(0.01 * weights, 1e-300))

    def _entering(self, starts: Walkers) -> Walkers:
        return joined(super()._entering(starts), *self._basis_walkers, self._revived())

    def _counted(self, walkers: Walkers) -> Floats:
        if not self._unweighted:
            return walkers.weights
        bins = walkers.bins
        return walkers.weights / np.bincount(bins, walkers.weights)[bins] * np.bincount(bins)[bins]

    def _walk(self, walkers: Walkers) -> tuple[Branches, float]:
        chosen, events = np.full(len(self._target_counts), -1), self.trials.events
        chosen[walkers.bins] = np.arange(len(walkers.bins))
        self._spares = walkers.take(chosen[chosen >= 0])
        found = super()._walk(walkers)
        self._spend(step_seconds(self.trials.process, walkers.states, self.trials.events - events))
        return found
