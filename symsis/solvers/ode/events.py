"""The rate equations of a model with events: smooth stretches, each of which ends where an event fires."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, NoReturn, Protocol

import numpy as np
from numpy.polynomial import chebyshev

from symsis.arrays import Floats
from symsis.errors import InputError, MethodError, NotApplicableError
from symsis.solvers.ode.flow import smallest_density, steps
from symsis.systems.events import between_events
from symsis.systems.probe import probe_rates
from symsis.systems.system import System
from symsis.watch import Watch
from symsis_ext.events import EventFault, EventQueue
from symsis_ext.formulas import Formulas

MAX_FIRINGS = 100_000
_REST = 1e-11
"""For this share of the whole time after a trigger has changed, triggers see the counts of that moment.

Otherwise rounding errors would carry a count back and forth across the threshold that it has just passed.
"""
_CHATTER, _BRIEF = 100, 1e-8
"""So many firings in a row, each less than this share of the whole time after the last, would go on for ever."""
_NODES = chebyshev.chebpts2(13)
"""Within a step the solution is a polynomial of degree up to 12, which its values at these points determine."""
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_RETREATS, _TESTS = 40, 400

Path = Callable[[Floats], Floats]
"""The counts at some times, with a row for each."""


class EventRules(Protocol):
    """Compiled events, whose states are the counts, the parameters that events set, and the time."""

    def state(self, counts: Floats) -> Floats: ...
    def first_truth(self) -> Floats: ...
    def conditions(self) -> Formulas: ...
    def queue(self) -> EventQueue: ...
    def explain(self, fault: EventFault) -> NoReturn: ...


class EventCourse(NamedTuple):
    """A solution of the rate equations with events."""

    values: Floats
    """The counts and then the parameters that events set, with a row for each time."""
    firings: list[list[float]]
    """For each event, the times at which it fired."""


def integrate_with_events(
    system: System, rules: EventRules, counts: Floats, times: Floats, watch: Watch
) -> EventCourse:
    """Solve the rate equations from these counts of all species at t = 0, and report them at the rising `times`.

    At the very time of a firing, the values are those after it.
    """
    return _Integration(system, rules, counts, times, watch).run()


class _Integration:
    def __init__(self, system: System, rules: EventRules, counts: Floats, times: Floats, watch: Watch) -> None:
        self.system, self.rules, self.times, self.watch = system, rules, times, watch
        self.queue, self.conditions = rules.queue(), rules.conditions()
        self.state, self.truth, self.species = rules.state(counts), rules.first_truth(), len(counts)
        """`state` is that of the last change of a trigger."""
        self.end, self.done = float(times[-1]), 0
        self.course = EventCourse(np.empty((len(times), len(self.state) - 1)), [[] for _ in self.truth])

    def run(self) -> EventCourse:
        self._settle()
        brief = 0
        for _ in range(MAX_FIRINGS):
            began = self.state[-1]
            if not self._stretch():
                return self.course
            brief = brief + 1 if self.state[-1] - began < _BRIEF * self.end else 0
            if brief > _CHATTER:
                raise NotApplicableError(
                    f"in the rate equations {self._latest()} fires ever faster at t = {self.state[-1]:.6g}, as happens "
                    "where a measure starts and ends at one threshold; set the two apart, or use --method gillespie"
                )
        raise MethodError(
            f"events have fired at {MAX_FIRINGS:,} moments by t = {self.state[-1]:.6g}, which is the limit"
        )

    def _latest(self) -> str:
        return self.system.model.events[int(np.argmax([max(each, default=-1) for each in self.course.firings]))].label

    def _settle(self) -> bool:
        """Fire what is due in `state`, and tell whether anything was."""
        try:
            fired = self.queue.settle(self.state, self.truth)
        except EventFault as fault:
            self.rules.explain(fault)
        for times, number in zip(self.course.firings, fired.tolist(), strict=True):
            times += [float(self.state[-1])] * number
        return bool(fired.any())

    def _stretch(self) -> bool:
        """Integrate from `state` until an event fires, and return True, or to the end."""
        parameters = self.state[self.species : -1].copy()
        self._record(lambda _: self.state[: self.species], self.state[-1], parameters)
        for early, late, path in self._steps():
            while (turn := self._next_turn(path, early, late)) is not None:
                self._record(path, math.nextafter(turn, -math.inf), parameters)
                self.state, early = self._seen(path, turn), turn
                if self._settle():
                    return True
            self._record(path, late, parameters)
        return False

    def _record(self, path: Path, until: float, parameters: Floats) -> None:
        rows = slice(self.done, int(np.searchsorted(self.times, until, side="right")))
        if rows.stop > rows.start:
            self.course.values[rows, : self.species] = path(self.times[rows])
            self.course.values[rows, self.species :], self.done = parameters, rows.stop
            self.watch.show("integrating the rate equations", self.done / len(self.times))

    def _steps(self) -> Iterator[tuple[float, float, Path]]:
        """Yield the start, the end and the solution of each step from `state` on, as if no more events fired.

        A step may overshoot a firing into states that the event would have prevented, such as a negative count. So an
        error stands only if shorter and shorter steps meet it too.
        """
        time, counts = float(self.state[-1]), self.state[: self.species].copy()
        plain = between_events(self.system, self.state[self.species : -1].tolist(), conserving=False)
        x = first = counts / plain.size
        if time and plain.in_time is None:
            try:
                probe_rates(plain.model, plain.exact_values)
            except InputError as error:
                raise InputError(f"{error}, once {self._latest()} has fired at t = {time:.6g}") from None

        def solution(between: Callable[[Floats], Floats], times: Floats) -> Floats:
            densities = between(times).T
            found = np.where(densities < 1e3 * smallest_density(plain), 0.0, plain.size * densities)
            return np.where(densities == first, counts, found)

        horizon, errors = self.end, list[Exception]()
        while self.end - time > 1e-13 * self.end:
            try:
                for solver in steps(plain, x, horizon, self.watch, 1e-11, timed=True, start=time):
                    yield time, solver.t, partial(solution, solver.dense_output())
                    time, x = solver.t, solver.y.copy()
                horizon = self.end
            except (InputError, NotApplicableError) as error:
                errors.append(error)
                horizon = (time + horizon) / 2
                if len(errors) > _RETREATS or horizon - time < 1e-9 * self.end:
                    raise errors[0] from None
        yield time, self.end, partial(solution, lambda times: np.outer(x, np.ones_like(times)))

    def _seen(self, path: Path, time: float) -> Floats:
        """The state that the triggers see at this time."""
        counts = path(np.array([time]))[0] if time > self._rested else self.state[: self.species]
        return np.concatenate([counts, self.state[self.species : -1], [time]])

    @property
    def _rested(self) -> float:
        return float(self.state[-1]) + _REST * self.end

    def _next_turn(self, path: Path, early: float, late: float) -> float | None:
        """The first time after `early` and up to `late` at which a trigger changes, to the last digit; or None.

        An interval is passed only if bounds on the triggers show that none changes in it. Otherwise it is halved. In
        one that is a millionth of the step, each count is taken to move straight.
        """
        step, whole, tests = late - early, late - early, 0
        while early < late:
            begin = math.nextafter(early, math.inf)
            end = max(min(early + step, late if begin > self._rested else min(late, self._rested)), begin)
            tests += begin > self._rested
            self.watch.check("integrating the rate equations")
            last = self._seen(path, end)
            low, high = last.copy(), last.copy()
            low[-1] = begin
            # Bounds never settle where a trigger rests on its threshold, as with a conserved sum. Then points must do.
            if self._rested < begin < end and (tests < _TESTS or end - early > whole / 16):
                bounds = _range if end - early > 1e-6 * whole else _ends
                low[: self.species], high[: self.species] = bounds(path, begin, end)
            if all((bound[: len(self.truth)] == self.truth).all() for bound in self.conditions.bounds(low, high)):
                early, step = end, 2 * (end - early)
            elif begin == end:
                return end
            else:
                step = (end - early) / 2
        return None


def _ends(path: Path, begin: float, end: float) -> tuple[Floats, Floats]:
    counts = path(np.array([begin, end]))
    return counts.min(axis=0), counts.max(axis=0)


def _range(path: Path, begin: float, end: float) -> tuple[Floats, Floats]:
    """Bounds on each count between two times, as no Chebyshev polynomial exceeds 1 in size."""
    counts = path(begin + (end - begin) * (_NODES + 1) / 2)
    coefficients = _TO_COEFFICIENTS @ (counts - counts[0])
    middle, radius = counts[0] + coefficients[0], np.abs(coefficients[1:]).sum(axis=0)
    return np.maximum(np.minimum(middle - radius, counts.min(axis=0)), 0), np.maximum(
        middle + radius, counts.max(axis=0)
    )
