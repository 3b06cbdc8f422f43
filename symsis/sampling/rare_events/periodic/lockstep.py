"""A weighted ensemble whose walkers share one clock: all advance by one step, and are then split and merged by bin.

The bins are those of `weighted_ensemble.walkers`, but each has its own number of walkers at each step of the cycle.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.phases import phase_parts
from symsis.sampling.packing import packed, unpacked
from symsis.sampling.processes.interface import Coordinates, States, kernel_seed
from symsis.sampling.rare_events.periodic.cycle_chain import FIRST_BIN, LOSS
from symsis.sampling.rare_events.trials import Trials
from symsis.sampling.rare_events.weighted_ensemble.flows import REACHED, Flows, pooled, totals
from symsis.sampling.rare_events.weighted_ensemble.walkers import Labels, Walkers, joined, nearest
from symsis_ext.bins import BinMapper, FlowTally, split_and_merge

_STEP_SECONDS, _WALK_SECONDS, _BYTE_SECONDS = 2e-4, 4e-7, 4e-9


class Cycle(NamedTuple):
    """A whole number of periods, cut into equal steps. It is a single step if the rates change faster than that."""

    period: float
    periods: int
    steps: int

    @classmethod
    def with_step(cls, period: float, step: float) -> "Cycle":
        """Return the cycle whose steps last about so long."""
        return cls(period, max(round(step / period), 1), max(round(period / step), 1))

    @property
    def step(self) -> float:
        return self.period * self.periods / self.steps


class CyclicEnsemble(NamedTuple):
    """The bins, and the walkers at the beginning of a cycle. New walkers enter in the first bins, off the grid."""

    cycle: Cycle
    axes: tuple[Floats, ...]
    """The milestones of the order parameter and of each other coordinate."""
    points: Labels
    """The labels of each bin."""
    target_counts: Floats
    """The number of walkers that each bin should have at each step, of shape (steps, bins)."""
    mean_weights: Floats
    """The usual weight of each bin at each step, or 0 if that is not known."""
    ages: Floats
    """The usual time since the start, in the same way. It has no rows unless the walkers are to carry their ages."""
    walkers: Walkers

    def packed(self) -> Floats:
        """Return all fields as one row, which a pool can hand back."""
        return packed(self.cycle, *self[2:6], *self.walkers, *self.axes)

    @classmethod
    def unpacked(cls, row: Floats, like: States) -> "CyclicEnsemble":
        """Read the row that `packed` wrote. The states get the data type of `like`."""
        clock, points, target_counts, mean_weights, ages, states, labels, bins, weights, *axes = unpacked(row)
        walkers = Walkers(states.astype(like.dtype), labels.astype(np.int32), bins.astype(np.int32), weights)
        cycle = Cycle(float(clock[0]), int(clock[1]), int(clock[2]))
        return cls(cycle, tuple(axes), points.astype(np.int32), target_counts, mean_weights, ages, walkers)


class Lockstep:
    """Moves an ensemble without bias, and feeds it at every cycle with the weight 1 from the start.

    The pilot run also feeds it from `others`, which are states with their weights. It lets walkers that are heavier
    than `lightest` open bins, as long as `target_counts` has columns to spare. `seconds` is the predicted cost so far.
    """

    def __init__(
        self,
        trials: Trials,
        coordinates: Coordinates,
        ensemble: CyclicEnsemble,
        others: Sequence[tuple[States, float]] = (),
        lightest: float = math.inf,
        spend: Callable[[float], None] = lambda seconds: None,
    ) -> None:
        self._trials, self._coordinates, self._ensemble = trials, coordinates, ensemble
        self._others, self._lightest, self._spend = others, lightest, spend
        self._capacity = ensemble.target_counts.shape[1]
        self._mapper = BinMapper(ensemble.axes, ensemble.points, self._capacity)
        self._target_counts, self._mean_weights = ensemble.target_counts.copy("C"), ensemble.mean_weights.copy("C")
        self.walkers, self.seconds = ensemble.walkers, 0.0
        self._ages = ensemble.ages[0, self.walkers.bins] if len(ensemble.ages) else None

    @property
    def points(self) -> Labels:
        """The labels of each bin, those that have been opened included."""
        return self._mapper.points

    def run(self, cycles: int, unweighted: bool = False) -> Flows:
        """Go through so many cycles, and return their flows as a `CycleChain` takes them.

        If `unweighted`, each cycle of a bin counts alike, whatever weight the bin then has. That is biased, but quick.
        """
        tally, aged = FlowTally(), FlowTally()
        for _ in range(cycles):
            self._feed()
            for step in range(self._ensemble.cycle.steps):
                if len(self.walkers.bins):
                    self._step(step, tally, aged, unweighted)
        table = tally.table()
        if self._ages is not None:  # both tallies have met the same links in the same order
            table = np.column_stack([table, aged.table()[:, 3]])
        flows = Flows.of(table)
        steps, bins = np.divmod(flows.origins, self._capacity)
        return pooled(flows._replace(origins=steps * self._mapper.count + bins))

    def _positions(self, states: States, order_parameters: Floats) -> Floats:
        return np.column_stack([order_parameters, self._coordinates.positions(states)])

    def _feed(self) -> None:
        process, counts = self._trials.process, np.ceil(self._ensemble.target_counts[0]).astype(int)
        entering = [(process.initial(counts[0], self._trials.rng), 1.0)]
        entering += [(np.tile(state, (counts[k], 1)), weight) for k, (state, weight) in enumerate(self._others, 1)]
        for k, (states, weight) in enumerate(entering):
            labels = nearest(self._ensemble.axes, self._positions(states, process.order_parameters(states)))
            fresh = Walkers(states, labels, np.full(counts[k], k, np.int32), np.full(counts[k], weight / counts[k]))
            self.walkers = joined(self.walkers, fresh)
        if self._ages is not None:
            self._ages = np.pad(self._ages, (0, len(self.walkers.bins) - len(self._ages)))

    def _step(self, step: int, tally: FlowTally, aged: FlowTally, unweighted: bool) -> None:
        trials, ensemble, (states, labels, bins, weights) = self._trials, self._ensemble, self.walkers
        cycle, now = ensemble.cycle, step * ensemble.cycle.step
        walk = trials.process.advance(states, now, now + cycle.step, trials.rng, trials.stop)
        trials.spend(walk.events)
        seconds = _STEP_SECONDS + len(bins) * _WALK_SECONDS + states.nbytes * _BYTE_SECONDS
        trials.stop.spend(seconds)
        seconds += walk.events * trials.process.event_seconds
        self.seconds += seconds
        self._spend(seconds)

        lasts = self._mapper.update(
            self._positions(states, walk.order_parameters), labels, bins, weights, self._lightest
        )
        ends, done = lasts + FIRST_BIN, np.flatnonzero(lasts < 0)
        ends[done] = np.where(lasts[done] == REACHED, phase_parts(now + walk.times[done], cycle.period), LOSS)
        origins = bins + step * self._capacity
        counted = weights / np.bincount(bins, weights)[bins] * np.bincount(bins)[bins] if unweighted else weights
        tally.add(origins, ends, counted, walk.times)

        after, memory = (step + 1) % cycle.steps, max(300 / cycle.steps, 3)
        targets, means = self._target_counts[after], self._mean_weights[after]
        # A bin that is far lighter than usual must keep its walkers, or all that lies beyond it would starve.
        present = totals(ends, weights, FIRST_BIN + self._capacity)[FIRST_BIN:]
        np.minimum(means, 2 * present, out=means, where=present > 0)
        parents, shares = split_and_merge(
            lasts, weights, targets, means, 1 if unweighted else memory, kernel_seed(trials.rng)
        )
        if self._ages is not None:
            aged.add(origins, ends, weights * (self._ages / ensemble.ages[step, bins]), walk.times)
            self._ages = (self._ages + walk.times)[parents]
        self.walkers = Walkers(states.take(parents, axis=0), labels.take(parents, axis=0), lasts[parents], shares)
