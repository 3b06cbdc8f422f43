"""The last events before extinction on a contact structure.

Each walker carries its last events with it. Where extinction is rare, the walkers go through the interfaces of forward
flux sampling, so those that arrive have the history of a spontaneous extinction, at a tiny share of its cost.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from symsis.arrays import Floats, Ints
from symsis.errors import MethodError
from symsis.sampling.options import SamplingOptions, Stop
from symsis.sampling.processes.interface import ENDLESS, Process, States, Walk
from symsis.sampling.processes.sites import SiteProcess
from symsis.sampling.rare_events.interfaces import Interfaces
from symsis.sampling.rare_events.pilot import place_interfaces
from symsis.sampling.rare_events.trials import MAX_DEPTH, Trials
from symsis.sampling.replicas import child

_CELLS = 25
"""The cells along a side of the heat map, up to the endemic state; there are at most ten times as many in all."""
_PER_REPLICA = 25
_BYTES = 2**27
"""The most memory that the walkers at one interface may take."""
_NO_EVENT = np.iinfo(np.int32).min


class NodeClass(NamedTuple):
    """A set of nodes whose infected share is one axis of the heat map."""

    nodes: Ints
    endemic: float
    """About the share of them that is infected in the endemic state."""

    @property
    def width(self) -> int:
        """How many successive numbers of infected nodes fall into one cell."""
        return math.ceil(len(self.nodes) * max(self.endemic, 0.1) / _CELLS)

    @property
    def middles(self) -> Floats:
        """The share infected in the middle of each cell."""
        return (np.arange(0, len(self.nodes) + 1, self.width) + (self.width - 1) / 2) / len(self.nodes)


class Visits(NamedTuple):
    """In the mean over runs, `counts[j, i]` events began with the shares `first[i]` and `second[j]` infected."""

    first: Floats
    second: Floats
    counts: Floats
    runs: int
    split: bool
    """Whether the runs were split at interfaces, and so share ancestors."""


@dataclass(frozen=True)
class _ProcessWithHistory:
    """The part of `Process` that `Trials` uses, for rows that hold a walker's last `length` events and its state."""

    sites: SiteProcess
    length: int
    rate_table = None

    @property
    def event_seconds(self) -> float:
        return self.sites.event_seconds

    def established(self, count: int, rng: np.random.Generator) -> States:
        trails = np.full((count, self.length), _NO_EVENT, dtype=np.int32)
        return np.hstack([trails.view(np.uint8), self.sites.established(count, rng)])

    def trails(self, rows: States) -> NDArray[np.int32]:
        return rows[:, : 4 * self.length].copy().view(np.int32)

    def counts(self, rows: States) -> Ints:
        return self.sites.counts(rows[:, 4 * self.length :])

    def walk(self, rows: States, low: float, high: float, rng: np.random.Generator, stop: Stop, limit: int) -> Walk:
        trails, states = self.trails(rows), rows[:, 4 * self.length :].copy()
        walk = self.sites.walk(states, low, high, rng, stop, limit, trails)
        rows[:, : 4 * self.length], rows[:, 4 * self.length :] = trails.view(np.uint8), states
        return walk


@dataclass(frozen=True)
class _PrehistoryPlan:
    process: _ProcessWithHistory
    interfaces: Interfaces | None
    classes: tuple[NodeClass, NodeClass]


def _extinct(plan: _PrehistoryPlan, runs: int, trials: Trials) -> tuple[float, States]:
    """Return the logarithm of this replica's weight among the others, and `runs` walkers that have died out."""
    if (found := plan.interfaces) is None:
        rows = plan.process.established(runs, trials.rng)
        trials.walk(rows, 0, math.inf, ENDLESS)
        return 0.0, rows
    walkers = max(128, round(4 * sum(stage.variance for stage in found.stages_down)))
    walkers = min(walkers, max(_BYTES // (4 * plan.process.length + plan.process.sites.system.blocks), 32))
    rows, (upper, lower) = plan.process.established(walkers, trials.rng), found.levels_down[:2]
    while trials.events < walkers * (plan.process.length + 2 * found.memory * found.cycle.events):
        if not (back := trials.cycle(rows, lower, upper).back).chance:
            return -math.inf, back.states
        rows = trials.resample(back.states, walkers)
    trials.leave(rows, lower, math.inf)
    log_chance = 0.0
    for k, count in enumerate([*[walkers] * (len(found.stages_down) - 1), runs]):
        arrivals = trials.cross(rows, found.levels_down[max(k - MAX_DEPTH, 0) : k + 3])
        if not arrivals.chance:
            return -math.inf, arrivals.states
        log_chance += math.log(arrivals.chance)
        rows = trials.resample(arrivals.states, count, arrivals.weights)
    return log_chance, rows


def _replica(plan: _PrehistoryPlan, item: tuple[np.random.SeedSequence, int], stop: Stop) -> Floats:
    """Run one replica. Return its number of runs, the logarithm of their weight, and their visits to each cell."""
    event_limit = ENDLESS if plan.interfaces is None else plan.interfaces.event_limit
    trials = Trials(cast(Process, plan.process), np.random.default_rng(item[0]), stop, event_limit)
    log_weight, rows = _extinct(plan, item[1], trials)
    backwards = plan.process.trails(rows)[:, ::-1]
    real = backwards != _NO_EVENT
    cell, cells = np.zeros(real.sum(), dtype=np.int64), 1
    for side in plan.classes:
        gains = np.sign(backwards) * np.isin(np.abs(backwards) - 1, side.nodes)
        cell += cells * (-np.cumsum(gains, axis=1)[real] // side.width)
        cells *= len(side.middles)
    return np.concatenate([[len(rows), log_weight], np.bincount(cell, minlength=cells)])


def last_events(
    process: SiteProcess, classes: tuple[NodeClass, NodeClass], length: int, runs: int, options: SamplingOptions
) -> Visits:
    """Count where, in the plane of two classes of nodes, the last `length` events before extinction take place."""
    plan = _PrehistoryPlan(_ProcessWithHistory(process, length), place_interfaces(process, options, None), classes)
    items = ((child(options.seed, 1, k), min(_PER_REPLICA, runs - k)) for k in range(0, runs, _PER_REPLICA))
    first, second = (side.middles for side in classes)
    counts, weight, done, scale = np.zeros(len(first) * len(second)), 0.0, 0, None
    options.watch.show("runs to extinction", 0)
    for row in options.pool.map(_replica, plan, items, options.watch):
        if row[0]:
            scale = row[1] if scale is None else scale
            counts += math.exp(row[1] - scale) * row[2:]
            weight += math.exp(row[1] - scale) * row[0]
            done += int(row[0])
        options.watch.show("runs to extinction", done / runs)
    if not done:
        reason = "within the time limit" if options.watch.expired else "through the interfaces; ask for more runs"
        raise MethodError(f"no run reached extinction {reason}")
    counts = counts.reshape(len(second), -1) / weight
    rows, columns = np.argwhere(counts).max(axis=0) + 1
    return Visits(first[:columns], second[:rows], counts[:rows, :columns], done, plan.interfaces is not None)
