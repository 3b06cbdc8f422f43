"""The moves of forward flux sampling: cycles in the long-lived state, and crossings from interface to interface."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, NoReturn, Self

import numpy as np

from symsis.arrays import Floats, Ints, Mask
from symsis.errors import NotApplicableError
from symsis.sampling.options import Stop
from symsis.sampling.processes.interface import ENDLESS, Bound, Process, States, Walk, kernel_seed

MAX_DEPTH = 60
"""No trial is left after so many rounds of pruning, so a crossing need not know the interfaces further back."""
_CALL_SECONDS = 3e-5
"""The cost of one call of a kernel besides its events."""


class TrappedError(NotApplicableError):
    """A walker is lost, or stays between two interfaces for far longer than the long-lived state takes to relax."""


class SlowPilotError(NotApplicableError):
    """A pilot run has used up the work that it was allowed."""

    @classmethod
    def of(cls, seconds: float, why: str = "") -> Self:
        return cls(f"even its pilot run would take more than {seconds:.3g} s{why}")


def is_extinction(process: Process) -> bool:
    """Whether the target is extinction, which is certain to come."""
    return process.system.model.target is None


def may_be_impossible(process: Process) -> str:
    """Word the suspicion that no way leads to the target."""
    return "extinction may be impossible" if is_extinction(process) else f"{process.system.target} may be out of reach"


def under_way(walk: Walk) -> Mask:
    """Mark the walkers that have neither reached the target nor been lost."""
    return (walk.order_parameters > 0) & (walk.order_parameters < math.inf)


class Arrivals(NamedTuple):
    """The trials that reached their goal, with their weights."""

    states: States
    weights: Floats
    chance: float
    """The estimated probability that a trial reaches the goal."""
    time: float
    """The mean time of all trials, until they got through or fell back."""
    trials: Ints | None = None
    """The row at which each arrival set out; None for one variable, where a trial's past does not matter."""


class BasinCycle(NamedTuple):
    """One cycle of each walker: from the basin down to the first interface, and back unless it reaches the target."""

    exits: States
    """The state of each walker as it reached the first interface."""
    back: Arrivals


@dataclass
class Trials:
    """Moves the walkers of one replica, and counts the events."""

    process: Process
    rng: np.random.Generator
    stop: Stop
    event_limit: int = ENDLESS
    """The most events that one walker may take between two bounds."""
    events: int = 0

    def walk(self, states: States, low: Bound, high: Bound, limit: int) -> Walk:
        """Call `Process.walk` with this replica's random numbers, and count the events."""
        walk = self.process.walk(states, low, high, self.rng, self.stop, limit)
        self.spend(walk.events)
        return walk

    def sure_walk(self, states: States, low: Bound, high: Bound, limit: int) -> Walk:
        """Walk for a sampler that knows only one end. Raise TrappedError if a walker is lost."""
        walk = self.walk(states, low, high, limit)
        if (lost := np.isinf(walk.order_parameters)).any():
            raise TrappedError(f"runs can be lost, as at {self.place(states[lost])}")
        return walk

    def spend(self, events: int) -> None:
        """Count the events of one call of a kernel, and stop if the replica has been cancelled or has overrun."""
        self.events += events
        self.stop.spend(_CALL_SECONDS + events * self.process.event_seconds)

    def leave(self, states: States, low: float, high: float) -> Walk:
        """Move the walkers until all have left the bounds. Raise TrappedError if one is lost or meets the limit."""
        walk = self.sure_walk(states, low, high, self.event_limit)
        if (
            2 * walk.events >= self.event_limit
            and (inside := (low < walk.order_parameters) & (walk.order_parameters < high)).any()
        ):
            self._trapped(states[inside])
        return walk

    def place(self, states: States) -> str:
        """Describe the state of the first of these walkers, for a message."""
        return f"the counts ({', '.join(map(str, self.process.counts(states[:1])[0]))})"

    def _trapped(self, states: States) -> NoReturn:
        raise TrappedError(f"trials are caught in a second long-lived state, near {self.place(states)}")

    def cross(self, states: States, levels: Sequence[float]) -> Arrivals:
        """Move trials from `levels[-2]` on to `levels[-1]`. One that is back at `levels[0]` has failed.

        Trials that turn back are pruned: at each interface between that they recross, every other trial is dropped and
        the rest count double.
        """
        count, goal, backs = len(states), levels[-1], levels[-3:-MAX_DEPTH:-1]
        coins, table = kernel_seed(self.rng), self.process.rate_table
        if table is not None and max(goal, backs[-1]) <= table.size:
            whole = math.floor if goal < backs[0] else math.ceil
            places, weights, time, events, caught = table.cross(
                states[:, 0], whole(goal), backs, self.event_limit, kernel_seed(self.rng), coins, self.stop.check
            )
            self.spend(events)
            if caught:
                self._trapped(np.array([[caught]]))
            return Arrivals(places[:, None], weights, float(weights.sum()) / count, time / count)
        arrived, trials, rows, time = [], [], np.arange(count), 0.0
        for depth, back in enumerate(backs):
            walk = self.leave(states, min(goal, back), max(goal, back))
            time += 2**depth * float(walk.times.sum())
            through = walk.order_parameters <= goal if goal < back else walk.order_parameters >= goal
            arrived.append(states.compress(through, axis=0))
            trials.append(rows[through])
            spared = (~through).nonzero()[0][coins >> depth & 1 :: 2]
            states, rows = states.take(spared, axis=0), rows[spared]
            if not len(states):
                break
        weights = np.repeat(2.0 ** np.arange(len(arrived)), [len(some) for some in arrived])
        chance = float(weights.sum()) / count
        return Arrivals(np.concatenate(arrived), weights, chance, time / count, np.concatenate(trials))

    def cycle(self, states: States, lower: float, upper: float) -> BasinCycle:
        """Move each walker down to `lower`, and then on until it is back at `upper` or has reached the target."""
        down = self.leave(states, lower, math.inf)
        exits = states.copy()
        up = self.leave(states, 0, upper)
        alive = up.order_parameters > 0
        time = float(down.times.mean() + up.times.mean())
        return BasinCycle(exits, Arrivals(states[alive], np.ones(alive.sum()), float(alive.mean()), time))

    def resample(self, states: States, count: int, weights: Floats | None = None) -> States:
        """Draw `count` states in proportion to their weights, by systematic resampling."""
        sums = np.cumsum(np.ones(len(states)) if weights is None else weights)
        edges = np.zeros(len(states) + 1, dtype=np.intp)
        edges[1:] = np.minimum(sums * (count / sums[-1]) + self.rng.random(), count)
        edges[-1] = count
        return states.repeat(edges[1:] - edges[:-1], axis=0)
