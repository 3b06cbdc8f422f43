"""A model on a contact structure whose rates change in time, as a Markov process."""

import copy
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symsis.arrays import Floats, Ints
from symsis.errors import NotApplicableError
from symsis.model.writing import state_text
from symsis.sampling.options import Stop
from symsis.sampling.processes.interface import ENDLESS, Bound, Piece, Process, States, Walk
from symsis.sampling.processes.site_factors import SiteFactors, StepChances
from symsis.sampling.processes.sites import BATCH, SiteProcess
from symsis.systems.schedule import Schedule
from symsis.systems.system import NodeSystem
from symsis_ext import sites_clocks, sites_discrete, sites_thinning
from symsis_ext.sites import Walker
from symsis_ext.sites_tables import Rules

_NEVER = 1e100
"""If the rates never settle, a run that has not ended by this time is taken never to end."""


def _schedule_of(system: NodeSystem) -> Schedule:
    if system.in_time is None:
        raise ValueError("the rates are constant")
    return system.in_time


def _no_clock() -> NotApplicableError:
    return NotApplicableError("it needs constant rates, and these change in time")


class TimedSiteProcess(SiteProcess):
    """Nodes whose rates change in continuous time, simulated exactly by thinning.

    A state holds no clock. Whole runs set out from `start` at the time `clock`. `lasting` are counts at which runs may
    stay long, each with a time at which they may be there. Centralities and communities come from the mean rates.
    """

    def __init__(
        self, system: NodeSystem, start: Ints, lasting: Sequence[tuple[Ints, float]] = (), clock: float = 0
    ) -> None:
        self.lasting, self.clock, self._schedule = lasting, clock, _schedule_of(system)
        self._factors = SiteFactors(system, self._schedule)
        endemic = lasting[0][0] if lasting else None
        super().__init__(system, start, endemic, False, system.with_constants(self._factors.typical))

    def __reduce__(self) -> tuple[Any, ...]:
        return TimedSiteProcess, (self.system, self.start, self.lasting, self.clock)

    @property
    def event_seconds(self) -> float:
        return 1.5 * super().event_seconds

    @property
    def order_parameter_suffices(self) -> bool:
        return False

    def sequels(self) -> list[Process]:
        others = [copy.copy(self) for _ in self.lasting]
        for other, (counts, time) in zip(others, self.lasting, strict=True):
            other.start, other.lasting, other.clock = counts, (), time
        return [*others]

    def __copy__(self) -> "TimedSiteProcess":
        """Unlike a pickle, a copy shares the tables."""
        other = object.__new__(TimedSiteProcess)
        other.__dict__.update(self.__dict__)
        return other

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
        """Make whole runs, with their true times. Each sets out at the time `clock`."""
        if np.any(low) or np.isfinite(high).any() or trails is not None:
            raise _no_clock()
        orders, times, events = self._run(states, 0, math.inf, rng, stop, limit)
        if (stuck := (times >= _NEVER) & (orders > 0)).any() and self._order is None:
            state = state_text(self.system.model.species, self.counts(states[stuck])[0])
            raise NotApplicableError(f"a run stays at {state} for ever, as nothing can fire any more, so T is infinite")
        return Walk(np.where(stuck, math.inf, orders), np.where(stuck, 1.0, times), events)

    def advance(self, states: States, start: float, end: float, rng: np.random.Generator, stop: Stop) -> Walk:
        self._check_ahead(math.inf)  # once, and not for each of many short stretches
        return self._run(states, start, end, rng, stop)

    def passage_times(self, runs: int, until: float, rng: np.random.Generator, stop: Stop) -> tuple[Floats, int]:
        walks, rows = [], max(BATCH // self.system.blocks, 1)
        for first in range(0, runs, rows):
            states = self.initial(min(rows, runs - first), rng)
            if until == math.inf:
                walks.append(self.walk(states, 0, math.inf, rng, stop))
            else:
                walks.append(self._run(states, 0, until, rng, stop))
        times = [np.where(walk.order_parameters > 0, math.inf, walk.times) for walk in walks]
        return np.concatenate(times), sum(walk.events for walk in walks)

    def courses(self, runs: int, times: Floats, rng: np.random.Generator, stop: Stop) -> Iterator[Piece]:
        self._factors.require_valid(float(times[-1]))
        return super().courses(runs, times, rng, stop)

    def evolve(self, states: States, duration: float, rng: np.random.Generator, stop: Stop, ahead: float = 0) -> int:
        raise _no_clock()

    def _run(
        self, states: States, start: float, end: float, rng: np.random.Generator, stop: Stop, limit: int = ENDLESS
    ) -> Walk:
        """Move walkers from `start` to `end` after `clock`, or to `_NEVER`. Their times count from `start`."""
        stop.check()
        start, end = self.clock + start, min(self.clock + end, _NEVER)
        self._check_ahead(end)
        walker = self._aimed_walker(rng, stop)
        orders, times, _ = walker.run(states, 0, ENDLESS, end, limit, start=start)
        self._factors.require_valid_as_run(float(times[times < _NEVER].max(initial=0)))
        return Walk(np.where(orders > ENDLESS, math.inf, orders), times - start, walker.events)

    def _check_ahead(self, end: float) -> None:
        """Rates that settle are checked before a run. Any others can only be checked as far as it gets."""
        if self._schedule.settling is not None:
            self._factors.require_valid(min(end, 2 * sum(self._schedule.settling) + 1))

    def _tabulated(self, rules: Rules) -> sites_clocks.Clocks:
        return sites_clocks.Clocks(rules, kinds=self._factors.kinds)

    def _new_walker(self, weights: Ints | None, seed: int, stop: Stop) -> Walker:
        factors = self._factors
        return sites_thinning.ThinningWalker(self._tables, weights, seed, stop.check, factors.program, factors.span)


class TimedStepProcess(SiteProcess):
    """Nodes that all update at once, with the probabilities at the start of each step. It gives time courses only."""

    def __init__(self, system: NodeSystem, start: Ints) -> None:
        self._chances = StepChances(system, _schedule_of(system))
        super().__init__(system, start, None, True, system.with_constants(self._chances.typical))

    def __reduce__(self) -> tuple[Any, ...]:
        return TimedStepProcess, (self.system, self.start)

    def courses(self, runs: int, times: Floats, rng: np.random.Generator, stop: Stop) -> Iterator[Piece]:
        self._chances.require_probabilities(math.ceil(times[-1]), stop)
        return super().courses(runs, times, rng, stop)

    def evolve(self, states: States, duration: float, rng: np.random.Generator, stop: Stop, ahead: float = 0) -> int:
        raise _no_clock()

    def _aimed_walker(self, rng: np.random.Generator, stop: Stop) -> Walker:
        raise _no_clock()

    def _new_walker(self, weights: Ints | None, seed: int, stop: Stop) -> Walker:
        return sites_discrete.DiscreteWalker(self._tables, weights, seed, stop.check, self._chances.program)
