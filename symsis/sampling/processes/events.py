"""A well-mixed population with events, as a Markov process."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NoReturn, cast

import numpy as np
import sympy

from symsis.arrays import Floats, Ints
from symsis.errors import NotApplicableError
from symsis.model.writing import state_text
from symsis.sampling.options import Stop
from symsis.sampling.processes.event_code import EventCode
from symsis.sampling.processes.interface import ENDLESS, PIECE, Bound, Piece, Process, States, Walk
from symsis.systems.system import CountSystem
from symsis_ext import events

MAX_GROWTH = 10**8
"""The most by which a count may outgrow the largest at the start. A run that gets there is taken to explode."""
_NEVER = 1e100
"""A run that has not ended by this time is taken never to end."""


class EventProcess(Process):
    """Any well-mixed reaction network with events, and with rates that may change in time, simulated exactly.

    A run has a clock and parameters of its own besides its counts, so only whole runs can be made. They set out from
    `start` at t = 0, or from a `later` state of `EventCode`. `lasting` are such states in which runs may stay long.
    """

    system: CountSystem

    def __init__(
        self, system: CountSystem, start: Ints, lasting: Sequence[Floats] = (), later: Floats | None = None
    ) -> None:
        self.system, self.start, self.lasting, self.later = system, np.array(start, dtype=np.int64), lasting, later

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.system, self.start, self.lasting, self.later)

    @cached_property
    def code(self) -> EventCode:
        """The compiled events, for runs that go on wherever they get."""
        return EventCode(self.system, whole=True)

    @cached_property
    def _aimed_code(self) -> EventCode:
        return EventCode(self.system, whole=True, aimed=True)

    @property
    def event_seconds(self) -> float:
        return (
            1e-8 * (3 + len(self.system.changes) + len(self.system.model.events)) * (3 if self.system.model.time else 1)
        )

    def initial(self, count: int, rng: np.random.Generator) -> States:
        return np.tile(self.start, (count, 1))

    def established(self, count: int, rng: np.random.Generator) -> States:
        return self.initial(count, rng)

    def counts(self, states: States) -> Ints:
        return states.copy()

    def sequels(self) -> list[Process]:
        return [EventProcess(self.system, self.start, later=state) for state in self.lasting]

    def late_state(self) -> Floats:
        """The state that the events alone make of the start, at a time beyond all numbers in the timed triggers."""
        numbers = [abs(float(number)) for each in self.code.timed_triggers for number in each.atoms(sympy.Rational)]
        state, end = self.code.state(self.start)[None], np.array([2 * math.fsum(numbers) + 1])
        try:
            self.code.runs(reacting=False).run(
                state, self.code.first_truth(), np.zeros(1, dtype=np.uint64), end, 1e5, lambda _: None
            )
        except events.EventFault:  # without the reactions, an event may find too few to take away
            return self.code.state(self.start, end[0])
        return state[0]

    def walk(
        self, states: States, low: Bound, high: Bound, rng: np.random.Generator, stop: Stop, limit: int = ENDLESS
    ) -> Walk:
        """Make whole runs from the start, with their true times. The order parameter is 1 while one is under way."""
        if np.any(low) or np.isfinite(high).any():
            self._refuse()
        last, ends, fired = self._passages(len(states), _NEVER, rng, stop, limit)
        states[:] = last[:, : len(self.start)]
        if (lost := np.isinf(ends)).any() and self.system.model.target is None:
            state = state_text(self.system.model.species, states[lost][0])
            raise NotApplicableError(f"a run stays at {state} for ever, so T is infinite; `survival` allows for that")
        return Walk(ends, np.where(lost, 1.0, last[:, -1] - (0 if self.later is None else self.later[-1])), fired)

    def passage_times(self, runs: int, until: float, rng: np.random.Generator, stop: Stop) -> tuple[Floats, int]:
        last, ends, fired = self._passages(runs, min(until, _NEVER), rng, stop, ENDLESS)
        return np.where(ends > 0, math.inf, last[:, -1]), fired

    def courses(self, runs: int, times: Floats, rng: np.random.Generator, stop: Stop) -> Iterator[Piece]:
        """The pieces hold floats: the counts, followed by the parameters that events set."""
        size = max(16 * PIECE // (len(times) * len(self.start)), 1)
        for first in range(0, runs, size):
            _, seen, _, fired = self._run(self.code, min(size, runs - first), times, rng, stop, ENDLESS)
            yield Piece(slice(0, len(times)), cast(Ints, seen), fired)

    def evolve(self, states: States, duration: float, rng: np.random.Generator, stop: Stop, ahead: float = 0) -> int:
        self._refuse()

    def with_coordinates(self) -> NoReturn:
        self._refuse()

    @staticmethod
    def _refuse() -> NoReturn:
        raise NotApplicableError("it does not follow the model's events")

    def _passages(
        self, runs: int, until: float, rng: np.random.Generator, stop: Stop, limit: int
    ) -> tuple[Floats, Floats, int]:
        last, _, ends, fired = self._run(self._aimed_code, runs, np.array([until]), rng, stop, limit)
        if ((ends == 0) & (last[:, -1] < 1e-300)).any():
            raise NotApplicableError(f"an event brings {self.system.target} about at the start, so the time is 0")
        return last, ends, fired

    def _run(
        self, code: EventCode, runs: int, times: Floats, rng: np.random.Generator, stop: Stop, limit: int
    ) -> tuple[Floats, Floats, Floats, int]:
        """Return the last state of each run, and what the kernel returns."""
        first, truth = code.state(self.start), code.first_truth()
        if self.later is not None:  # events that the time triggers are past, and those that the counts trigger are due
            before = np.concatenate([self.start, self.later[len(self.start) :]])
            first, truth = self.later, code.conditions().bounds(before, before)[0][: len(truth)].copy()
        states, ceiling = np.tile(first, (runs, 1)), MAX_GROWTH + first[: len(self.start)].sum()

        def pause(run: int) -> None:
            stop.check()
            if (counts := states[run, : len(self.start)]).max() > ceiling:
                raise NotApplicableError(
                    f"the population explodes: {self.system.model.species[counts.argmax()]} has reached "
                    f"{counts.max():,.0f} in one run, and with events a count may grow by at most {MAX_GROWTH:.0e}"
                )

        stop.check()
        try:
            return states, *code.runs().run(states, truth, rng.bit_generator.random_raw(runs), times, limit, pause)
        except events.EventFault as fault:
            code.explain(fault)
