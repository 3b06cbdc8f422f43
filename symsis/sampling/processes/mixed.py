"""A well-mixed population as a Markov process."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import sympy

from symsis.arrays import Floats, Ints
from symsis.errors import NotApplicableError
from symsis.model.writing import state_text
from symsis.sampling.options import Stop
from symsis.sampling.processes.coordinates import slow_sums
from symsis.sampling.processes.explosion import ExplosionGuard
from symsis.sampling.processes.interface import (
    ENDLESS,
    PIECE,
    Bound,
    Coordinates,
    CountProcess,
    Piece,
    States,
    Walk,
    kernel_seed,
)
from symsis.sampling.processes.line import Line
from symsis.sampling.processes.order import OrderParameter, order_parameter
from symsis.sampling.processes.ratecode import compile_network, compile_thinned
from symsis.systems.system import CountSystem
from symsis_ext import reactions, reactions_courses

LANES = 32
"""The walkers that the kernels move side by side."""


class MixedProcess(CountProcess):
    """Any well-mixed reaction network, simulated by Gillespie's direct method.

    A state is the count of each species, and the order parameter is the gap to the target; for extinction that is the
    number of infected. `endemic` are counts near the long-lived state that the start leads to, and `others` near any
    further one.
    """

    vector_width = LANES

    def __init__(
        self, system: CountSystem, start: Ints, endemic: Ints | None = None, others: Sequence[Ints] = ()
    ) -> None:
        self.system, self.others = system, tuple(np.array(counts, dtype=np.int64) for counts in others)
        self.start = np.array(start, dtype=np.int64)
        self.endemic = self.start if endemic is None else np.array(endemic, dtype=np.int64)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.system, self.start, None if self.endemic is self.start else self.endemic, self.others)

    @cached_property
    def line(self) -> Line | None:
        """Where runs can get to, if there is one variable and a target other than extinction."""
        if self.system.width > 1 or self.system.model.target is None:
            return None
        return Line(self.system, self.start, self.largest)

    @cached_property
    def _order(self) -> OrderParameter:
        return order_parameter(self.system, self.system.changes, [self.endemic, self.start], self.line)

    @cached_property
    def _network(self) -> reactions.ReactionNetwork:
        return compile_network(self.system, self._order.formula)

    @property
    def order_step(self) -> int:
        return self._order.step

    def thinned(self, rare: Sequence[int], floor: float) -> reactions.ReactionNetwork:
        return compile_thinned(self.system, rare, floor, self._order.formula)

    @cached_property
    def reachable(self) -> Ints:
        """Counts near the endemic state that the reactions can reach from the start."""
        return self.reachable_near(self.endemic)

    def reachable_near(self, wanted: Ints) -> Ints:
        """Return counts near `wanted` that share with the start whatever the reactions conserve, such as a parity."""
        from sympy.matrices.normalforms import hermite_normal_form

        if (wanted == self.start).all():
            return self.start
        steps = np.array(hermite_normal_form(sympy.Matrix(np.unique(self.system.changes, axis=0).T)), dtype=np.int64)
        counts = self.start + steps @ np.rint(np.linalg.lstsq(steps, wanted - self.start)[0]).astype(np.int64)
        return counts if counts.min() >= 0 and (counts[wanted > 0] > 0).all() and self.is_open(counts) else self.start

    def is_open(self, counts: Ints) -> bool:
        """Whether a run may be under way at these counts: they are not known to end it, or to lie out of its reach."""
        if self.system.model.target is None:
            return True
        return 0 < self.order_parameters(counts[None])[0] < math.inf and (self.line is None or self.line.meets(counts))

    @property
    def event_seconds(self) -> float:
        return 1e-9 * (2 + 0.7 * len(self.system.changes))

    def initial(self, count: int, rng: np.random.Generator) -> States:
        return np.tile(self.start, (count, 1))

    def established(self, count: int, rng: np.random.Generator) -> States:
        return np.tile(self.reachable, (count, 1))

    def counts(self, states: States) -> Ints:
        return states.copy()

    def basis_states(self, rng: np.random.Generator) -> States:
        return np.array([self.reachable, *map(self.reachable_near, self.others)])

    def slow_coordinates(self, sample: States) -> tuple[Coordinates, tuple[str, ...]]:
        return slow_sums(self, sample)

    def rates(self, states: States) -> Floats:
        """Of each reaction in each state, unchecked."""
        return self._network.rates(states.astype(float))

    def walk(
        self, states: States, low: Bound, high: Bound, rng: np.random.Generator, stop: Stop, limit: int = ENDLESS
    ) -> Walk:
        guard = self._guard(at_target=True)

        def pause(times: Floats) -> None:
            stop.check()
            if np.isinf(high).all():
                guard.check(states, 1000 * times)

        try:
            walk = Walk(*self._network.walk(states, low, high, limit, kernel_seed(rng), pause))
        except reactions.Fault as fault:
            self.explain(states[fault.args[0]])
        pause(walk.times)
        return walk

    def passage_times(self, runs: int, until: float, rng: np.random.Generator, stop: Stop) -> tuple[Floats, int]:
        states, guard = self.initial(runs, rng), self._guard(at_target=True)

        def pause(times: Floats) -> None:
            stop.check()
            guard.check(states, until - times if until < math.inf else 1000 * times)

        stop.check()
        try:
            return self._network.passage_times(states, until, kernel_seed(rng), pause)
        except reactions.Fault as fault:
            self.explain(states[fault.args[0]])

    def evolve(self, states: States, duration: float, rng: np.random.Generator, stop: Stop, ahead: float = 0) -> int:
        guard = self._guard()

        def pause(times: Floats) -> None:
            stop.check()
            guard.check(states, duration + ahead - times)

        stop.check()
        try:
            return self._network.evolve(states, duration, kernel_seed(rng), pause)
        except reactions.Fault as fault:
            self.explain(states[fault.args[0]])

    def courses(self, runs: int, times: Floats, rng: np.random.Generator, stop: Stop) -> Iterator[Piece]:
        states, guard = self.initial(runs, rng), self._guard()

        def pause(reached: Floats) -> None:
            stop.check()
            guard.check(states, times[-1] - reached)

        courses = reactions_courses.Courses(self._network, states, kernel_seed(rng), pause)
        length = max(PIECE // states.size, 1)
        for first in range(0, len(times), length):
            stop.check()
            when, before = slice(first, first + length), courses.events
            try:
                counts = courses.record(times[when])
            except reactions.Fault as fault:
                self.explain(states[fault.args[0]])
            yield Piece(when, counts, courses.events - before)

    @cached_property
    def largest(self) -> int:
        """The largest count at the start or in a long-lived state."""
        return int(np.max([self.start, self.endemic, *self.others]))

    def _guard(self, at_target: bool = False) -> ExplosionGuard:
        return ExplosionGuard(self.system, self._network, self.largest, at_target)

    def explain(self, counts: Ints) -> NoReturn:
        """Say why the kernel stopped at this state."""
        rates = self.system.propensities(counts)
        state = state_text(self.system.model.species, counts)
        if not rates.any():
            raise NotApplicableError(f"extinction is impossible from {state}, where no reaction can fire")
        raise NotApplicableError(f"the rates at {state} lie outside the range of floating-point numbers")
