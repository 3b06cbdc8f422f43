"""A well-mixed population whose rates change in time, as a Markov process."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from symsis.arrays import Floats, Ints, Mask
from symsis.errors import InputError, NotApplicableError
from symsis.model.writing import state_text
from symsis.sampling.options import Stop
from symsis.sampling.processes.coordinates import slow_sums
from symsis.sampling.processes.explosion import TimedExplosionGuard
from symsis.sampling.processes.interface import (
    ENDLESS,
    PIECE,
    Bound,
    CoordinateProcess,
    Coordinates,
    Piece,
    Process,
    Reacting,
    States,
    Walk,
)
from symsis.sampling.processes.mixed import LANES, MixedProcess
from symsis.sampling.processes.order import OrderParameter, order_parameter
from symsis.sampling.processes.rate_bounds import TimedNetworks
from symsis.sampling.processes.time_spans import TimeSpans
from symsis.systems.schedule import Schedule
from symsis.systems.system import CountSystem
from symsis_ext import reactions, thinning

_NEVER = 1e100
"""If the rates never settle, a run that has not ended by this time is taken never to end."""
_MOMENTS = 16
"""The rates are averaged over so many moments, to tell the fast reactions from the slow."""


class TimedProcess(CoordinateProcess):
    """Any well-mixed reaction network with rates that change in time, simulated exactly by thinning.

    A state is the count of each species and holds no clock. Whole runs set out from `start` at the time `clock`.
    `lasting` are counts at which runs may stay long, each with a time at which they may be there.
    """

    vector_width = LANES
    system: CountSystem

    def __init__(
        self, system: CountSystem, start: Ints, lasting: Sequence[tuple[Ints, float]] = (), clock: float = 0
    ) -> None:
        if system.in_time is None:
            raise ValueError("the rates are constant")
        self.system, self.start, self.lasting, self.clock = system, np.array(start, dtype=np.int64), lasting, clock
        self._schedule: Schedule = system.in_time
        self._valid_until = 0.0

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.system, self.start, self.lasting, self.clock)

    @cached_property
    def _order(self) -> OrderParameter:
        return order_parameter(self.system, self.system.changes, [self.start])

    @cached_property
    def _networks(self) -> TimedNetworks:
        return TimedNetworks(self.system, self._schedule, self._order.formula)

    @cached_property
    def _spans(self) -> TimeSpans:
        return TimeSpans(self._schedule, self._networks.drivers)

    @property
    def event_seconds(self) -> float:
        return 2.5e-9 * (2 + 0.7 * len(self.system.changes))

    def initial(self, count: int, rng: np.random.Generator) -> States:
        return np.tile(self.start, (count, 1))

    def established(self, count: int, rng: np.random.Generator) -> States:
        return self.initial(count, rng)

    def counts(self, states: States) -> Ints:
        return states.copy()

    @property
    def order_step(self) -> int:
        return self._order.step

    def basis_states(self, rng: np.random.Generator) -> States:
        constant = MixedProcess(self.system.frozen(0), self.start)
        return np.array([*(constant.reachable_near(counts) for counts, _ in self.lasting), self.start])

    def slow_coordinates(self, sample: States) -> tuple[Coordinates, tuple[str, ...]]:
        return slow_sums(self, sample)

    @property
    def reacting(self) -> Reacting:
        return self

    def rates(self, states: States) -> Floats:
        """Return the rate of each reaction in each state, averaged over some moments of a period."""
        settled, period = self._schedule.settling or (0.0, 1.0)
        padded = np.pad(states.astype(float), [(0, 0), (0, 1 + 2 * len(self._networks.drivers))])
        total = np.zeros((len(states), len(self.system.changes)))
        for k in range(_MOMENTS):
            padded[:, states.shape[1]] = settled + (period or 1) * (k + 0.5) / _MOMENTS
            total += self._networks.exact.rates(padded)
        return total / _MOMENTS

    def advance(self, states: States, start: float, end: float, rng: np.random.Generator, stop: Stop) -> Walk:
        self._last(math.inf)
        seeds = self._seeds(len(states), rng)
        _, orders, times, events = self._run(states, seeds, np.array([end]), stop, True, start=start)
        if self.system.model.target is not None and self._schedule.period is not None:
            orders[(orders > 0) & self._stuck(states)] = math.inf
        return Walk(orders, np.minimum(times, end) - start, events)

    def _stuck(self, states: States) -> Mask:
        """Mark the states in which no reaction can fire at any phase."""
        rest = np.tile(self._periodic_bounds, (len(states), 1))
        return self._networks.bounding.rates(np.hstack([states, rest]))[:, : len(self.system.changes)].sum(axis=1) == 0

    @cached_property
    def _periodic_bounds(self) -> Floats:
        """A time, and the bounds of each driver over a whole period: what follows the counts in the networks."""
        return np.append(0, self._spans.overall(0))

    def sequels(self) -> list[Process]:
        others = [TimedProcess(self.system, counts, clock=time) for counts, time in self.lasting]
        for other in others:
            other._networks, other._spans = self._networks, self._spans
        return [*others]

    def walk(
        self, states: States, low: Bound, high: Bound, rng: np.random.Generator, stop: Stop, limit: int = ENDLESS
    ) -> Walk:
        """Make whole runs, with their true times. Each sets out at the time `clock`."""
        if np.any(low) or np.isfinite(high).any():
            self._refuse()
        end = self._last(math.inf)
        _, orders, times, events = self._run(states, self._seeds(len(states), rng), np.array([end]), stop, True, limit)
        if (stuck := (times >= end) & (orders > 0)).any() and self.system.model.target is None:
            state = state_text(self.system.model.species, states[stuck][0])
            raise NotApplicableError(
                f"a run stays at {state} for ever, as its rates have fallen to 0, so T is infinite"
            )
        return Walk(np.where(stuck, math.inf, orders), np.where(stuck, 1.0, times - self.clock), events)

    def passage_times(self, runs: int, until: float, rng: np.random.Generator, stop: Stop) -> tuple[Floats, int]:
        if until == math.inf:
            walk = self.walk(self.initial(runs, rng), 0, math.inf, rng, stop)
            return np.where(walk.order_parameters > 0, math.inf, walk.times), walk.events
        states, seeds = self.initial(runs, rng), self._seeds(runs, rng)
        _, orders, times, events = self._run(states, seeds, np.array([self._last(until)]), stop, True)
        return np.where(orders > 0, math.inf, times), events

    def courses(self, runs: int, times: Floats, rng: np.random.Generator, stop: Stop) -> Iterator[Piece]:
        self._require_valid(float(times[-1]))
        seeds, size = self._seeds(runs, rng), max(16 * PIECE // (len(times) * len(self.start)), 1)
        for first in range(0, runs, size):
            some = seeds[first : first + size]
            counts, _, _, events = self._run(self.initial(len(some), rng), some, times, stop, False)
            yield Piece(slice(0, len(times)), counts, events)

    def evolve(self, states: States, duration: float, rng: np.random.Generator, stop: Stop, ahead: float = 0) -> int:
        self._refuse()

    @staticmethod
    def _refuse() -> NoReturn:
        raise NotApplicableError("it needs constant rates, and these change in time")

    @staticmethod
    def _seeds(runs: int, rng: np.random.Generator) -> NDArray[np.uint64]:
        return rng.bit_generator.random_raw(runs)

    def _last(self, until: float) -> float:
        """The time up to which runs are followed. Rates that settle are checked that far beforehand."""
        if self._schedule.settling is None:
            return min(until, _NEVER)
        self._require_valid(min(until, 2 * sum(self._schedule.settling) + 1))
        return until

    def _require_valid(self, end: float) -> None:
        if end > self._valid_until:
            self._schedule.require_valid(end)
            self._valid_until = end

    def _run(
        self,
        states: States,
        seeds: NDArray[np.uint64],
        times: Floats,
        stop: Stop,
        bounded: bool,
        limit: float = math.inf,
        start: float = 0,
    ) -> tuple[Ints, Floats, Floats, int]:
        networks, end = self._networks, float(times[-1])
        guard = TimedExplosionGuard(self.system, networks, int(self.start.max()), bounded)

        def pause(reached: Floats) -> None:
            stop.check()
            guard.check_at(states, reached, end - reached if end < _NEVER else 1000 * reached)

        stop.check()
        kernel = thinning.ThinnedRuns(networks.bounding, networks.exact, len(networks.drivers), self._spans)
        try:
            return kernel.run(states, seeds, self.clock + start, times, bounded, limit, pause)
        except reactions.Fault as fault:
            self._explain(np.array(fault.args[0]), fault.args[1], end)

    def _explain(self, counts: Ints, time: float, end: float) -> NoReturn:
        """Say why the kernel stopped at these counts and this time."""
        self._schedule.require_valid(min(1.01 * time + 1e-9, end))
        for moment in (time, time * (1 + 1e-9) + 1e-12):
            try:
                self.system.at(moment).propensities(counts)
            except InputError as error:
                raise InputError(f"{error} and {self._schedule.symbol} = {moment:.6g}") from None
        state = state_text(self.system.model.species, counts)
        raise NotApplicableError(
            f"no bounds were found for the rates at {state} and {self._schedule.symbol} = {time:.6g}"
        )
