"""What the pilot run hands to the replicas."""

from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.sampling.packing import packed, unpacked
from symsis.sampling.processes.interface import States
from symsis.sampling.rare_events.weighted_ensemble.thinning import Thinning
from symsis.sampling.rare_events.weighted_ensemble.walkers import Walkers, WeightedEnsemble


class Rivalry(NamedTuple):
    """What more the pilot run has found if the target is not extinction, so that a run may be lost."""

    log_probability: float
    """Its own estimate of ln P."""
    ages: Floats
    """The mean time since the start of the walkers in each bin."""


class BinLayout(NamedTuple):
    """The bins and walkers that the pilot run has left, with its rough measurements."""

    ensemble: WeightedEnsemble
    modal_bins: Floats
    """Of the bins that differ only in the order parameter, the heaviest. Walkers there count as new ancestors."""
    log_time: float
    """The pilot run's own estimate of ln T."""
    rarity: float
    """About one in so many runs counts for T, as it reaches the target and lasts long enough."""
    variance: float
    """The variance of ln T from one step of the ensemble, if its walks were independent."""
    memory: float
    """The steps after which a walker's position within its bin is forgotten."""
    seconds: float
    """The predicted seconds of one step."""
    event_rate: float
    """The mean events of a run, over T."""
    unreached_state: float
    """Whether the start may lead to a long-lived state by a way that the bins do not cover."""
    events: float

    def packed(self) -> Floats:
        """Return all fields as one row, which a pool can hand back."""
        ensemble = self.ensemble
        numbers = [ensemble.limit, ensemble.thinning.floor, *self[2:]]
        bins = self.modal_bins, ensemble.points, ensemble.target_counts, ensemble.mean_weights
        return packed(numbers, ensemble.thinning.reactions, *bins, *ensemble.walkers, *ensemble.axes)

    @classmethod
    def unpacked(cls, row: Floats, like: States) -> "BinLayout":
        """Read the row that `packed` wrote. The states get the data type of `like`."""
        numbers, rare, modal_bins, points, target_counts, mean_weights, states, labels, bins, weights, *axes = unpacked(
            row
        )
        walkers = Walkers(states.astype(like.dtype), labels.astype(np.int32), bins.astype(np.int32), weights)
        thinning = Thinning(tuple(rare.astype(int).tolist()), float(numbers[1]))
        ensemble = WeightedEnsemble(
            tuple(axes), points.astype(np.int32), target_counts, mean_weights, walkers, int(numbers[0]), thinning
        )
        return cls(ensemble, modal_bins, *numbers[2:].tolist())
