"""A well-mixed population with one variable, whose walks read their rates from a table."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from symsis.arrays import Floats, Ints
from symsis.errors import NotApplicableError
from symsis.sampling.options import Stop
from symsis.sampling.processes.interface import ENDLESS, Bound, Piece, Process, States, Walk, kernel_seed
from symsis.sampling.processes.line import MAX_TABLE
from symsis.sampling.processes.mixed import LANES, MixedProcess
from symsis.systems.system import CountSystem
from symsis_ext import chain

_MOST_STABLE_STATES = 8
_RARE = 1e-3


class ChainProcess(Process):
    """A well-mixed process with one variable, whose target lies on one side of all the states that a run can meet.

    A state is its *place*: its distance from the target, which for extinction is the count of the species that dies
    out. Walks read the rates from a table, which is quicker than evaluating them; whatever the table cannot serve is
    passed to the `general` process.
    """

    vector_width = LANES
    system: CountSystem

    def __init__(self, general: MixedProcess) -> None:
        self.general, self.system, self._line = general, general.system, general.line
        self._column = self.system.free_indices
        self._edge, self._direction = (self._line and self._line.side) or (0, 1)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.general,)

    @property
    def event_seconds(self) -> float:
        return 1.5e-9

    @property
    def order_parameter_suffices(self) -> bool:
        return self.rate_table is not None and not self.other_stable_states and not self.has_rare_jumps

    def with_coordinates(self) -> MixedProcess:
        endemic = self.general.endemic if self._line is None else self._established
        return MixedProcess(self.system, self.general.start, endemic, self.other_stable_states)

    @property
    def rate_table(self) -> chain.RateTable | None:
        return None if self._line is not None and self._line.can_be_lost else self._table

    @cached_property
    def _table(self) -> chain.RateTable:
        """The rates, up to the first state that is out of range or lost, or has a wrong rate or no way out."""
        steps, kinds = np.unique(self._direction * self.system.jumps[:, 0], return_inverse=True)
        size = min(4 * self.general.largest + 1000, MAX_TABLE // len(self.system.jumps))
        counts = self.counts(np.arange(size if self._line is None else self._line.depth + 1)[:, None])
        rates = self.general.rates(counts)
        with np.errstate(all="ignore"):
            total = rates.sum(axis=1)
            sound = (counts >= 0).all(axis=1) & (rates >= 0).all(axis=1) & np.isfinite(total + 1 / total)
        if self._line is not None:
            sound &= ~self._line.lost(counts)
        else:
            start, name = int(self.general.start[self._column[0]]), self.system.model.free[0]
            deadly = [rates[-step, kinds == k].any() for k, step in enumerate(steps) if -len(rates) < step < 0]
            if start % math.gcd(*steps.tolist()) or not any(deadly):
                raise NotApplicableError(
                    f"extinction is impossible: no reactions lead from {name} = {start} to {name} = 0"
                )
        size = 1 + int(np.argmin(np.append(sound[1:], False)))
        return chain.RateTable(rates[:size] @ np.eye(len(steps))[kinds], steps)

    @cached_property
    def other_stable_states(self) -> tuple[Ints, ...]:
        """The counts at stable states, where the drift turns towards the target; empty if there is only one."""
        if self._line is not None:
            stable = self._line.wells
            return () if len(stable) <= 1 else tuple(stable[:: math.ceil(len(stable) / _MOST_STABLE_STATES)])
        counts = self.counts(np.arange(1, self._table.size)[:, None])
        drift = self.general.rates(counts) @ self.system.jumps[:, 0]
        stable = counts[1:][(drift[:-1] > 0) & (drift[1:] <= 0)]
        known = len(stable) <= (self.general.endemic is not self.general.start)
        return self.general.others or (() if known else tuple(stable[:: math.ceil(len(stable) / _MOST_STABLE_STATES)]))

    @cached_property
    def has_rare_jumps(self) -> bool:
        """Whether a step of several individuals, such as a catastrophe, is so rare that few walks would meet it."""
        usual = np.array([self.general.start, self._established])
        farthest = self.general.largest if self._line is None else int(self._places(usual).max())
        rates = self.general.rates(self.counts(np.arange(1, min(farthest + 1, self._table.size))[:, None]))
        shares = (rates / rates.sum(axis=1, keepdims=True)).max(axis=0, initial=0)
        return bool(((np.abs(self.system.jumps[:, 0]) > 1) & (shares > 0) & (shares < _RARE)).any())

    @cached_property
    def _established(self) -> Ints:
        if self._line is not None and len(self._line.wells) == 1:
            return self._line.wells[0]
        return self.general.reachable

    def _places(self, counts: Ints) -> States:
        return self._direction * (counts[..., self._column] - self._edge)

    def initial(self, count: int, rng: np.random.Generator) -> States:
        return np.tile(self._places(self.general.start), (count, 1))

    def established(self, count: int, rng: np.random.Generator) -> States:
        return np.tile(self._places(self._established), (count, 1))

    def counts(self, states: States) -> Ints:
        return self.system.counts(self._edge + self._direction * states)

    def walk(
        self, states: States, low: Bound, high: Bound, rng: np.random.Generator, stop: Stop, limit: int = ENDLESS
    ) -> Walk:
        if isinstance(low, np.ndarray) or isinstance(high, np.ndarray):
            counts = self.counts(states)
            walk = self.general.walk(counts, low, high, rng, stop, limit)
            states[:] = self._places(counts)
            return walk
        table, places = self._table, states[:, 0]
        top = math.ceil(min(high, table.size))
        times, events = table.walk(places, math.floor(low), top, limit, kernel_seed(rng), stop.check)
        orders, ceiling = np.maximum(places, 0.0), math.inf if self.rate_table is None else high
        if ceiling > table.size and (beyond := (places >= table.size) & (places < ceiling)).any():
            counts = self.counts(states[beyond])
            rest = self.general.walk(counts, low, high, rng, stop, limit)
            states[beyond], orders[beyond] = self._places(counts), rest.order_parameters
            times[beyond] += rest.times
            events += rest.events
        return Walk(orders, times, events)

    def passage_times(self, runs: int, until: float, rng: np.random.Generator, stop: Stop) -> tuple[Floats, int]:
        return self.general.passage_times(runs, until, rng, stop)

    def evolve(self, states: States, duration: float, rng: np.random.Generator, stop: Stop, ahead: float = 0) -> int:
        counts = self.counts(states)
        events = self.general.evolve(counts, duration, rng, stop, ahead)
        states[:] = self._places(counts)
        return events

    def courses(self, runs: int, times: Floats, rng: np.random.Generator, stop: Stop) -> Iterator[Piece]:
        return self.general.courses(runs, times, rng, stop)
