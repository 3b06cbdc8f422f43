"""The course in time of parameters that events set at known moments, as formulas with cases."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import sympy
from sympy.core.relational import Relational

from symsis.errors import InputError
from symsis.model.events import Event
from symsis.readers.arithmetic import MAX_OPERANDS, checked

if TYPE_CHECKING:
    from symsis.readers.sbml.values import SymbolTable

_MAX_MOVABLE = 8
"""The most events of one parameter whose times stay formulas. Each pair of them needs a comparison."""


class _Moment(NamedTuple):
    """A time, or with `after` the instant that follows it, at which `t > 4` turns true."""

    time: sympy.Expr
    after: bool

    def passed(self, time: sympy.Symbol) -> sympy.Basic:
        return time > self.time if self.after else time >= self.time


class _Change(NamedTuple):
    """A value that a parameter gets."""

    moment: _Moment
    value: sympy.Expr


class Timeline:
    """Plays events through in the order of the SBML specification, with the values of parameters left as symbols."""

    def __init__(self, symbols: "SymbolTable") -> None:
        self._symbols, self._time = symbols, symbols.time
        self.remarks: list[str] = []

    def knows(self, event: Event) -> bool:
        """Whether the trigger compares only straight lines in the time, and the priority has a value."""
        trigger = self._symbols.number(event.trigger)
        gaps = [each.lhs - each.rhs for each in trigger.atoms(Relational)]
        straight = all(gap.is_polynomial(self._time) and not gap.diff(self._time).has(self._time) for gap in gaps)
        ranked = event.priority is None or self._symbols.number(event.priority).is_number
        return trigger.free_symbols <= {self._time} and straight and ranked

    def courses(self, events: Sequence[Event]) -> dict[sympy.Symbol, sympy.Expr]:
        """Return the formula in the time of each parameter that these events set.

        The parameters in their triggers can still be set where no new value depends on the order of the events.
        Otherwise they become numbers.
        """
        movable = self._movable(events)
        for event in events:
            settled = [*([] if movable else [event.trigger]), *([] if event.priority is None else [event.priority])]
            self._symbols.fixed |= {each.name for each in sympy.Tuple(*settled).free_symbols - {self._time}}
        course = self._movable_course if movable else self._course
        changes = self._changes(events, movable)
        return {self._symbols.current(name): course(name, found) for name, found in changes.items()}

    def _moments(self, event: Event) -> list[_Moment]:
        """Return when the trigger turns true, at the file's values."""
        time, trigger = self._time, self._symbols.number(event.trigger)
        roots = {_root(each.lhs - each.rhs, time) for each in trigger.atoms(Relational)}
        edges = sorted({sympy.S.Zero, *(root for root in roots if root is not None and root > 0)})
        found, held = [], event.initial_value
        for edge, following in itertools.pairwise([*edges, edges[-1] + 1]):
            for after, probe in (False, edge), (True, (edge + following) / 2):
                before, held = held, bool(trigger.xreplace({time: probe}))
                found += [_Moment(edge, after)] if held and not before else []
        return found

    def _changes(self, events: Sequence[Event], movable: bool) -> dict[str, list[_Change]]:
        """Fire the events in turn, and return for each parameter the values that it gets."""
        symbols, due, changes = self._symbols, defaultdict(list), defaultdict(list)
        for event in events:
            for moment in self._moments(event):
                due[moment].append(event)
        state = {symbols.current(name): symbols.start(name) for name in symbols.changing}
        for moment in sorted(due):
            triggered = dict(state)
            for event in self._in_order(due[moment], moment):
                known = triggered if event.values_from_trigger_time else dict(state)
                when = (movable and self._onset(event)) or moment
                for name, formula in event.assignments:
                    value = _modest(formula.xreplace(known | {self._time: when.time}), event)
                    state[symbols.current(name)] = value
                    changes[name].append(_Change(when, value))
        return changes

    def _in_order(self, events: list[Event], moment: _Moment) -> list[Event]:
        """Sort the events of one moment by falling priority, with a remark if an order that matters is left open."""

        def rank(event: Event) -> sympy.Expr:
            return -sympy.oo if event.priority is None else self._symbols.number(event.priority)

        for first, second in itertools.permutations(events, 2):
            tied = first.priority is None or second.priority is None or rank(first) == rank(second)
            if tied and self._feels(second, first):
                self.remarks.append(
                    f"{first.label} and {second.label} fire together at {float(moment.time):g}, and no priority orders "
                    "them; those without one fire last, and equals in the order of the file"
                )
                break
        return sorted(events, key=rank, reverse=True)

    def _feels(self, event: Event, other: Event) -> bool:
        """Whether the outcome of an event depends on whether another of the same moment fires before it."""
        values, theirs = dict(event.assignments), dict(other.assignments)
        clash = any(theirs.get(name, value) != value for name, value in values.items())
        return clash or (not event.values_from_trigger_time and self._reads(event, other))

    def _reads(self, event: Event, other: Event) -> bool:
        """Whether the new values of an event use a parameter that the other sets."""
        set_by_other = [self._symbols.current(name) for name, _ in other.assignments]
        return any(value.has(*set_by_other) for _, value in event.assignments)

    def _onset(self, event: Event) -> _Moment | None:
        """Return the moment of a trigger of the form t ≥ T or t > T, with T a formula of positive value; else None."""
        trigger = event.trigger
        if not trigger.is_Relational or trigger.rel_op in ("==", "!="):
            return None
        gap = trigger.gts - trigger.lts
        if not gap.diff(self._time).is_positive or gap.diff(self._time).free_symbols:
            return None
        root = _root(gap, self._time)
        return _Moment(root, "=" not in trigger.rel_op) if self._symbols.number(root).is_positive else None

    def _movable(self, events: Sequence[Event]) -> bool:
        """Whether the events have times that are formulas, and the values that they give hold in any order."""
        names = [name for event in events for name, _ in event.assignments]
        return (
            any(event.trigger.free_symbols - {self._time} for event in events)
            and all(self._onset(event) is not None for event in events)
            and not any(self._reads(event, other) for event, other in itertools.permutations(events, 2))
            and max(map(names.count, names)) <= _MAX_MOVABLE
        )

    def _course(self, name: str, changes: list[_Change]) -> sympy.Expr:
        values = [self._symbols.start(name), *(change.value for change in changes)]
        ends = [*(~change.moment.passed(self._time) for change in changes), sympy.true]
        cases = [(value, until) for value, until in zip(values, ends, strict=True) if until != (self._time < 0)]
        return sympy.Piecewise(*cases)

    def _movable_course(self, name: str, changes: list[_Change]) -> sympy.Expr:
        """The value is that of the event that has fired last, whichever that is at the values of the parameters."""
        cases = []
        for k, (moment, value) in enumerate(changes):
            earlier = [(each.moment.time <= moment.time) | ~each.moment.passed(self._time) for each in changes[:k]]
            cases.append((value, sympy.And(moment.passed(self._time), *earlier)))
        return sympy.Piecewise(*reversed(cases), (self._symbols.start(name), True))


def _root(gap: sympy.Expr, time: sympy.Symbol) -> sympy.Expr | None:
    """The time at which a straight line crosses 0, or None if it is level."""
    slope = gap.diff(time)
    return None if slope == 0 else -gap.xreplace({time: sympy.S.Zero}) / slope


def _modest(value: sympy.Expr, event: Event) -> sympy.Expr:
    """Check a value, which may double its length with each event that uses the one before."""
    if next(itertools.islice(sympy.preorder_traversal(value), 2 * MAX_OPERANDS, None), None) is not None:
        raise InputError(f"written out, a value of {event.label} has more than {MAX_OPERANDS} numbers and names")
    return checked(value)
