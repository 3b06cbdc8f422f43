"""A model on a contact structure as a stochastic process, in continuous or discrete time."""

import math
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from symsis.arrays import Floats, Ints
from symsis.errors import InputError, NotApplicableError
from symsis.sampling.options import Stop
from symsis.sampling.processes.centrality import centrality
from symsis.sampling.processes.communities import has_slow_communities, unseen_recoveries
from symsis.sampling.processes.coordinates import site_coordinates
from symsis.sampling.processes.interface import (
    ENDLESS,
    PIECE,
    Bound,
    CoordinateProcess,
    Coordinates,
    Piece,
    States,
    Walk,
    kernel_seed,
)
from symsis.sampling.processes.site_order import SiteOrder, site_order
from symsis.systems.system import NodeSystem

if TYPE_CHECKING:
    from symsis_ext.sites import Walker
    from symsis_ext.sites_tables import Rules

UNIT = 1024
"""The mean weight of a node. Weights are whole numbers, so that the order parameter gathers no rounding error."""
_NEVER = 1e300
"""A walker draws its waiting times only if its duration is finite."""
BATCH = 2**24
"""The most bytes of states that `passage_times` holds at once."""


class SiteProcess(CoordinateProcess):
    """A model on the nodes of a contact structure.

    A state holds the species of each node, and counts are totals over the nodes. If the target is that infected species
    are gone, the order parameter is the sum of the `centrality` of their nodes; otherwise it is the gap in the counts.
    Where nothing can fire though no species is gone, a walker finds that it is lost only after idling for a while.

    In discrete time the constants are probabilities per step, and a duration is rounded up to whole steps.

    If the rates change in time, `typical` is the system with constant rates that guides a sampler in their place.
    """

    system: NodeSystem

    def __init__(
        self, system: NodeSystem, start: Ints, endemic: Ints | None, discrete: bool, typical: NodeSystem | None = None
    ) -> None:
        self.system, self.start, self.endemic, self.discrete = system, start, endemic, discrete
        self._typical = system if typical is None else typical
        self.infected = np.isin(system.model.species, system.model.infected)
        self._lock = threading.Lock()
        self._tables: Any = None
        self._weights: Ints | None = None
        self._order: SiteOrder | None = None
        if system.model.target is not None:
            self._order = site_order(self._typical, [start] if endemic is None else [endemic, start])
        self._central = self._order is None or self._order.central

    def __reduce__(self) -> tuple[Any, ...]:
        return SiteProcess, (self.system, self.start, self.endemic, self.discrete)

    @property
    def event_seconds(self) -> float:
        entries = sum(groups.members.size for groups in self.system.contacts.groups.values())
        uncached = entries / (entries + 2e5)  # memory is slow beyond the caches
        return 1.2e-7 * (1 + 3 * uncached) if self.discrete else 3e-8 * (1 + 9 * uncached)

    @property
    def weights(self) -> Ints:
        """The centrality of each node, in whole numbers of mean `UNIT`."""
        with self._lock:
            if self._weights is None:
                self._weights = np.ceil(UNIT * centrality(self._typical)).astype(np.int64)
            return self._weights

    @property
    def order_parameter_suffices(self) -> bool:
        direct = len(self.start) == 2 if self._order is None else self._order.is_direct
        return direct and not has_slow_communities(self._typical)

    @property
    def order_step(self) -> int:
        return (UNIT if self._central else 1) * (1 if self._order is None else self._order.step)

    def slow_coordinates(self, sample: States) -> tuple[Coordinates, tuple[str, ...]]:
        return site_coordinates(self, self._typical, sample)

    def unseen_recoveries(self, prevalence: float, duration: float) -> float:
        return unseen_recoveries(self._typical, prevalence, duration)

    def initial(self, count: int, rng: np.random.Generator) -> States:
        if self.system.placement.applies(self.start):
            return self.system.placement.drawn(self.start, count, rng)
        states = np.tile(np.repeat(np.arange(len(self.start), dtype=np.uint8), self.start), (count, 1))
        return rng.permuted(states, axis=1, out=states) if np.count_nonzero(self.start) > 1 else states

    def established(self, count: int, rng: np.random.Generator) -> States:
        """Return states with the endemic counts, the most central nodes infected.

        Without those counts all nodes are infected; but for a target other than extinction, the states are the start.
        """
        if self.endemic is None and self._order is not None:
            return self.initial(count, rng)
        nodes, species = self.system.blocks, np.arange(len(self.start), dtype=np.uint8)
        if self.endemic is None:
            partners = [state for rule in self.system.rules for state in rule.partners if self.infected[state]]
            return np.full((count, nodes), [*partners, self.infected.argmax()][0], dtype=np.uint8)
        ill = np.repeat(species, self.endemic * self.infected)
        well = np.repeat(species, self.endemic * ~self.infected)
        states = np.empty((count, nodes), dtype=np.uint8)
        parts = [rng.permuted(np.tile(part, (count, 1)), axis=1) for part in (ill, well)]
        states[:, np.argsort(-self.weights, kind="stable")] = np.hstack(parts)
        return states

    def counts(self, states: States) -> Ints:
        from symsis_ext import sites

        return sites.counts(states, len(self.start))

    def walk(
        self,
        states: States,
        low: Bound,
        high: Bound,
        rng: np.random.Generator,
        stop: Stop,
        limit: int = ENDLESS,
        trails: NDArray[np.int32] | None = None,
    ) -> Walk:
        """Move the walkers as `Process.walk` does, and record their last events if `trails` is given.

        Each row of `trails` keeps the events of its walker, oldest first: node + 1 where that node joined the infected,
        the negative where it left them, and 0 for any other change.
        """
        walker = self._aimed_walker(rng, stop)
        lows, highs = np.floor(np.minimum(low, ENDLESS)), np.ceil(np.minimum(high, ENDLESS))
        order_parameters, times, frozen = walker.run(
            states, lows.astype(int), highs.astype(int), math.inf, limit, trails
        )
        if frozen and self._order is None:
            raise _stuck()
        return Walk(np.where(order_parameters > ENDLESS, math.inf, order_parameters), times, walker.events)

    def passage_times(self, runs: int, until: float, rng: np.random.Generator, stop: Stop) -> tuple[Floats, int]:
        walker, times = self._aimed_walker(rng, stop), np.empty(runs)
        duration, rows = min(until, _NEVER), max(BATCH // self.system.blocks, 1)
        for first in range(0, runs, rows):
            stop.check()
            orders, ends, frozen = walker.run(self.initial(min(rows, runs - first), rng), 0, ENDLESS, duration, ENDLESS)
            if frozen and self._order is None and until == math.inf:
                raise _stuck()
            times[first : first + rows] = np.where(orders > 0, math.inf, ends)
        return times, walker.events

    def evolve(self, states: States, duration: float, rng: np.random.Generator, stop: Stop, ahead: float = 0) -> int:
        walker = self._walker(None, rng, stop)
        walker.run(states, -1, ENDLESS, math.ceil(duration) if self.discrete else duration, ENDLESS)
        return walker.events

    def courses(self, runs: int, times: Floats, rng: np.random.Generator, stop: Stop) -> Iterator[Piece]:
        states, seeds = self.initial(runs, rng), rng.bit_generator.random_raw(runs)
        walker, times = self._walker(None, rng, stop), np.ceil(times) if self.discrete else times
        rows = max(PIECE // (len(times) * len(self.start)), 1)
        for first in range(0, runs, rows):
            stop.check()
            before = walker.events
            counts = walker.record(states[first : first + rows], seeds[first : first + rows], times)
            yield Piece(slice(None), counts, walker.events - before)

    def _aimed_walker(self, rng: np.random.Generator, stop: Stop) -> "Walker":
        """A walker that keeps the order parameter."""
        walker = self._walker(self.weights if self._central else np.ones(self.system.blocks, np.int64), rng, stop)
        if self._order is not None:
            walker.aim(self._order.gauge)
        return walker

    def _walker(self, weights: Ints | None, rng: np.random.Generator, stop: Stop) -> "Walker":
        from symsis_ext import sites_tables

        try:
            with self._lock:
                if self._tables is None:
                    contacts, reactions = self.system.contacts, self._typical.site_reactions
                    levels = None if self._order is None else self._order.levels
                    rules = sites_tables.Rules(
                        contacts.nodes, self.infected.tolist(), reactions, contacts.groups, contacts.directed, levels
                    )
                    self._tables = self._tabulated(rules)
            return self._new_walker(weights, kernel_seed(rng), stop)
        except OverflowError as error:
            raise NotApplicableError(f"too large to simulate on a contact structure: {error}") from None

    def _tabulated(self, rules: "Rules") -> object:
        """The tables that all walkers share."""
        from symsis_ext import sites_clocks, sites_discrete

        return sites_discrete.Steps(rules) if self.discrete else sites_clocks.Clocks(rules)

    def _new_walker(self, weights: Ints | None, seed: int, stop: Stop) -> "Walker":
        from symsis_ext import sites_continuous, sites_discrete

        kind = sites_discrete.DiscreteWalker if self.discrete else sites_continuous.ContinuousWalker
        return kind(self._tables, weights, seed, stop.check)


def _stuck() -> NotApplicableError:
    return NotApplicableError(
        "a run reached a state in which nodes are infected and no reaction can ever fire, "
        "so the mean time to extinction is infinite"
    )


def site_process(
    system: NodeSystem, start_counts: Ints, endemic_counts: Ints | None = None, *, discrete: bool = False
) -> SiteProcess:
    """Build the process whose runs start with these counts of all species, on nodes drawn at random unless named."""
    start = checked_start(system, start_counts)
    if discrete:
        system.check_probabilities()
    fits = endemic_counts is not None and np.sum(endemic_counts) == system.blocks
    if fits and system.model.target is not None:
        fits = not (system.target.holds(np.asarray(endemic_counts)) or system.target.lost(np.asarray(endemic_counts)))
    return SiteProcess(system, start, np.asarray(endemic_counts) if fits else None, discrete)


def checked_start(system: NodeSystem, start_counts: Ints) -> Ints:
    """Return the counts of all species, or raise an error if the nodes cannot hold them."""
    from symsis_ext import sites_tables

    model = system.model
    if len(model.species) > sites_tables.MAX_STATES:
        raise NotApplicableError(
            f"simulation on a contact structure takes up to {sites_tables.MAX_STATES} species, not {len(model.species)}"
        )
    start = np.asarray(start_counts, dtype=np.int64)
    if start.sum() != system.blocks:
        raise InputError(f"the start has {start.sum():,} individuals, but there are {system.blocks:,} nodes")
    return start
