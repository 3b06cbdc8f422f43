"""A weighted ensemble: walkers that are split and merged so that every bin of a grid keeps some.

Each coordinate has rising *milestones*, and a walker's *label* is the last of them that it reached. Its bin is given by
its labels. As a label changes only after a whole gap, the flows of a bin are not swamped by walkers that cross its
border back and forth.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symsis.arrays import Floats, Ints
from symsis.sampling.processes.interface import Coordinates, States, kernel_seed
from symsis.sampling.rare_events.trials import Trials
from symsis.sampling.rare_events.weighted_ensemble.flows import LOST, REACHED, Flows, totals
from symsis.sampling.rare_events.weighted_ensemble.thinning import Branches, Thinned, Thinning
from symsis_ext.bins import BinMapper, FlowTally, split_and_merge

Labels = NDArray[np.int32]

_DRAWS = 64
"""Sets of walkers from the start that a run draws beforehand; one of them enters at each step."""


class Walkers(NamedTuple):
    """The state, the labels, the bin and the weight of each walker."""

    states: States
    labels: Labels
    bins: Labels
    weights: Floats

    def take(self, rows: Ints) -> "Walkers":
        return Walkers(
            self.states.take(rows, axis=0), self.labels.take(rows, axis=0), self.bins[rows], self.weights[rows]
        )


def joined(*parts: Walkers) -> Walkers:
    return Walkers._make(np.concatenate([part[k] for part in parts]) for k in range(len(Walkers._fields)))


@dataclass(frozen=True)
class WeightedEnsemble:
    """The bins and the walkers between two steps.

    The first bins lie on no point of the grid. New walkers enter there: those from the start in bin 0, and in the pilot
    run those from the basis states in the next ones.
    """

    axes: tuple[Floats, ...]
    """The milestones of the order parameter, which begin at 0, and of each other coordinate."""
    points: Labels
    """The labels of each bin."""
    target_counts: Floats
    """The number of walkers that each bin should have on average."""
    mean_weights: Floats
    """The mean weight of each bin, or 0 if that is not known."""
    walkers: Walkers
    limit: int
    """The most events of one walk. Otherwise it ends at the next milestone of the order parameter."""
    thinning: Thinning = Thinning()  # noqa: RUF009  (a tuple)


class Record(NamedTuple):
    """What some steps have shown."""

    flows: Flows
    unfinished: float
    """The share of the walks that met the limit on events."""
    arrivals: Floats
    """The weight that reached the target, for each ancestor that had any."""
    losses: Floats
    """The same for the weight that was lost."""


def handling_seconds(states: States) -> float:
    """Predict the seconds of one step of all these walkers, besides their events."""
    return 1.5e-4 + len(states) * 1.5e-7 + states.nbytes * 4e-9


def nearest(axes: tuple[Floats, ...], positions: Floats) -> Labels:
    """Return the labels of the nearest milestones; for the order parameter, the nearest of those above 0."""
    labels = [
        np.searchsorted((axis[1:] + axis[:-1]) / 2, position) for axis, position in zip(axes, positions.T, strict=True)
    ]
    return np.column_stack([np.maximum(labels[0], 1), *labels[1:]]).astype(np.int32)


class Propagator:
    """Moves an ensemble without bias, and feeds it at every step with the weight 1 from the start.

    A walker in one of the `modal_bins` has forgotten its past, and so counts as a new ancestor. If the usual `ages`
    in the bins are given, each walker carries its own age, the time since the start, which begins as that of its bin.
    """

    _memory = 300.0
    """The number of steps over which the mean weight of a bin is averaged."""
    _lightest = math.inf
    """A walker heavier than this opens a new bin where there is none."""

    def __init__(
        self,
        trials: Trials,
        coordinates: Coordinates,
        ensemble: WeightedEnsemble,
        modal_bins: Ints | None = None,
        capacity: int = 0,
        ages: Floats | None = None,
    ) -> None:
        self.trials, self.coordinates, self._ensemble = trials, coordinates, ensemble
        self.walkers, self._mapper = ensemble.walkers, BinMapper(ensemble.axes, ensemble.points, capacity)
        room = max(capacity - len(ensemble.target_counts), 0)
        self._target_counts = np.append(ensemble.target_counts, np.full(room, ensemble.target_counts.min()))
        self._mean_weights = np.append(ensemble.mean_weights, np.zeros(room))
        self._modal_bins = np.isin(np.arange(len(self._target_counts)), [0] if modal_bins is None else [0, *modal_bins])
        self._ancestors, self._born = np.arange(len(self.walkers.bins)), len(self.walkers.bins)
        self._usual_ages = None if ages is None else np.where(ages > 0, ages, 1)
        self._ages = np.zeros(0) if ages is None else ages[self.walkers.bins]
        self._marks = np.append(ensemble.axes[0], math.inf)
        process, rare = trials.process.in_counts, ensemble.thinning.reactions
        self._thinned = Thinned(process, ensemble.thinning) if rare and process is not None else None

    def run(self, steps: int) -> Record:
        """Take so many steps. In each, every walker makes one walk, and then walkers are split and merged by bin."""
        tally, aged, unfinished, ended = FlowTally(), FlowTally(), [], []
        starts = self._starts()
        for _ in range(steps):
            fresh = self._entering(starts)
            walkers = joined(self.walkers, fresh)
            born = np.arange(self._born, self._born + len(walkers.bins))
            ancestors = np.append(self._ancestors, born[len(self._ancestors) :])
            ancestors, self._born = np.where(self._modal_bins[walkers.bins], born, ancestors), self._born + len(born)
            counted = self._counted(walkers)
            self.trials.stop.spend(handling_seconds(walkers.states))
            walk, share = self._walk(walkers)
            unfinished.append(share)
            labels, bins = walkers.labels.take(walk.walkers, axis=0), walkers.bins[walk.walkers]
            weights = walkers.weights[walk.walkers] * walk.shares
            ends = self._mapper.update(
                self._positions(walk.states, walk.order_parameters), labels, bins, weights, self._lightest
            )
            tally.add(bins, ends, counted[walk.walkers] * walk.shares, walk.times)
            done = np.flatnonzero(ends < 0)
            ended.append((ends[done], ancestors[walk.walkers[done]], weights[done]))
            seed = kernel_seed(self.trials.rng)
            parents, after = split_and_merge(ends, weights, self._target_counts, self._mean_weights, self._memory, seed)
            if self._usual_ages is not None:
                ages = np.append(self._ages, np.zeros(len(fresh.bins)))[walk.walkers]
                aged.add(bins, ends, weights * (ages / self._usual_ages[bins]), walk.times)
                self._ages = (ages + walk.times)[parents]
            self.walkers = Walkers(
                walk.states.take(parents, axis=0), labels.take(parents, axis=0), ends[parents], after
            )
            self._ancestors = ancestors[walk.walkers[parents]]
        ends, lines, weights = map(np.concatenate, zip(*ended, strict=True))
        by_ancestor = [
            totals(np.unique(lines[ends == end], return_inverse=True)[1], weights[ends == end])
            for end in (REACHED, LOST)
        ]
        table = tally.table()
        if self._usual_ages is not None:  # both tallies have met the same links in the same order
            table = np.column_stack([table, aged.table()[:, 3]])
        return Record(Flows.of(table), float(np.mean(unfinished)), *by_ancestor)

    def _positions(self, states: States, order_parameters: Floats) -> Floats:
        return np.column_stack([order_parameters, self.coordinates.positions(states)])

    def _new(self, states: States, bin_index: int, weight: float) -> Walkers:
        """Make walkers from these states that are to enter in one bin, each with the given weight."""
        labels = nearest(
            self._ensemble.axes, self._positions(states, self.trials.walk(states, 0, math.inf, 0).order_parameters)
        )
        return Walkers(states, labels, np.full(len(states), bin_index, dtype=np.int32), np.full(len(states), weight))

    def _starts(self) -> Walkers:
        count = math.ceil(self._target_counts[0])
        return self._new(self.trials.process.initial(count * _DRAWS, self.trials.rng), 0, 1 / count)

    def _entering(self, starts: Walkers) -> Walkers:
        count = len(starts.bins) // _DRAWS
        return starts.take(np.arange(count) + count * self.trials.rng.integers(_DRAWS))

    def _counted(self, walkers: Walkers) -> Floats:
        """Return the weights with which the walks are tallied."""
        return walkers.weights

    def _walk(self, walkers: Walkers) -> tuple[Branches, float]:
        """Move each walker to a neighbouring milestone. Return the ends, and the share that met the limit on events."""
        states, levels = walkers.states, walkers.labels[:, 0].astype(np.intp)
        low, high, count = self._marks[levels - 1], self._marks[levels + 1], len(states)
        if self._thinned is None:
            order_parameters, times, _ = self.trials.walk(states, low, high, self._ensemble.limit)
            walk = Branches(np.arange(count), np.ones(count), states, order_parameters, times)
        else:
            walk = self._thinned.walk(self.trials, states, low, high, self._ensemble.limit)
        inside = np.count_nonzero((low < walk.order_parameters[:count]) & (walk.order_parameters[:count] < high))
        return walk, (inside - (len(walk.walkers) - count)) / count
