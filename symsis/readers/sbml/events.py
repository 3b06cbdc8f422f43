"""SBML's events. Those that only set parameters at known times become formulas in the time; the rest stay events."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import sympy

from symsis.errors import InputError
from symsis.model.events import Event
from symsis.readers.drafts import located
from symsis.readers.sbml.annotation import line_of
from symsis.readers.sbml.timeline import Timeline

if TYPE_CHECKING:
    from symsis.readers.sbml.values import SymbolTable


def read_events(
    source: Any, symbols: "SymbolTable", formulas: Iterable[sympy.Basic], file: str
) -> tuple[list[Event], list[str]]:
    """Return the events that the model must simulate, and remarks. `symbols` learns what the parameters stand for.

    `formulas` are the rates and all else that is reported. An assignment on which they do not depend is left out.
    """
    read = sympy.Tuple(*formulas).free_symbols
    events = _relevant(list(source.getListOfEvents()), symbols, read, file)
    timeline = Timeline(symbols)
    scheduled = _scheduled(events, symbols, timeline)
    with located(file):
        symbols.resolve(timeline.courses(scheduled))
    others = [event for event in events if not any(event is each for each in scheduled)]
    return _with_variables(others, symbols, read), timeline.remarks


def _relevant(elements: list[Any], symbols: "SymbolTable", read: set[sympy.Symbol], file: str) -> list[Event]:
    """Translate the events with their assignments to species and to what is `read`, which grows by what they read."""
    while True:
        wanted = {*symbols.varying, *(name for name in symbols.changing if symbols.current(name) in read)}
        events = [event for element in elements if (event := _event(element, symbols, wanted, file)) is not None]
        more = sympy.Tuple(*(formula for event in events for formula in event.formulas)).free_symbols - read
        read |= more
        if not more & set(map(symbols.current, symbols.changing)):
            return events


def _event(element: Any, symbols: "SymbolTable", wanted: set[str], file: str) -> Event | None:
    """Translate one event, or return None if it never fires or sets nothing that is `wanted`."""
    changes = [
        each for each in element.getListOfEventAssignments() if each.getVariable() in wanted and each.isSetMath()
    ]
    trigger, place = element.getTrigger(), f"{file}, line {line_of(element)}"
    if not changes or trigger is None or not trigger.isSetMath():
        return None
    with located(f"{place}, event {element.getId()}".rstrip()):
        if element.isSetDelay() and element.getDelay().isSetMath():
            delay = symbols.formula(element.getDelay())
            if symbols.number(delay) != 0:
                raise InputError("events with a delay are not supported")
            symbols.fixed |= {each.name for each in delay.free_symbols}
        ranked = element.isSetPriority() and element.getPriority().isSetMath()
        names = [each.getVariable() for each in changes]
        if len(set(names)) < len(names):
            raise InputError("it sets one id twice")
        event = Event(
            symbols.condition(trigger),
            tuple(zip(names, map(symbols.assigned, changes), strict=True)),
            priority=symbols.formula(element.getPriority()) if ranked else None,
            initial_value=trigger.getInitialValue(),
            persistent=trigger.getPersistent(),
            values_from_trigger_time=element.getUseValuesFromTriggerTime(),
            name=element.getId(),
            place=place,
        )
        for formula in event.trigger, event.priority:
            if formula is not None and symbols.number(formula).has(sympy.zoo, sympy.nan):
                raise InputError("at the file's values, its trigger or its priority divides by zero")
        return event


def _scheduled(events: list[Event], symbols: "SymbolTable", timeline: Timeline) -> list[Event]:
    """Return the events whose times and values are known beforehand, and that share no parameter with the others."""
    changing = {symbols.current(name): name for name in symbols.changing} | {
        symbols.symbol(name): name for name in symbols.varying
    }
    touched = [
        {changing[each] for each in sympy.Tuple(*event.formulas).free_symbols if each in changing}
        | {name for name, _ in event.assignments}
        for event in events
    ]
    known = {k for k, event in enumerate(events) if timeline.knows(event) and not touched[k] & set(symbols.varying)}
    while True:
        unknown = set().union(*(names for k, names in enumerate(touched) if k not in known))
        if not (lost := {k for k in known if touched[k] & unknown}):
            return [events[k] for k in sorted(known)]
        known -= lost


def _with_variables(events: list[Event], symbols: "SymbolTable", read: set[sympy.Symbol]) -> list[Event]:
    """Give a name in the model to each parameter that these events set, and write the events with it.

    That is its own id, unless its value at the start is a formula or is used by one. Then the id keeps that value, and
    the events set the change from it.
    """
    assigned = dict.fromkeys(name for event in events for name, _ in event.assignments if name not in symbols.varying)
    starts = {name: symbols.start(name) for name in symbols.changing}
    read = read.union(*(start.free_symbols - {symbols.symbol(name)} for name, start in starts.items()))
    shifted = {}
    for name in assigned:
        start, own = starts[name], symbols.symbol(name)
        if start.is_number or (start == own and own not in read):
            symbols.defaults |= {name: start} if start.is_number else {}
            symbols.resolve({symbols.current(name): own})
        else:
            shifted[name] = symbols.unused(f"{name}_change")
            symbols.defaults[shifted[name]] = sympy.S.Zero
            symbols.resolve({symbols.current(name): start + symbols.symbol(shifted[name])})
    symbols.resolve({symbols.current(name): starts[name] for name in starts if not symbols.is_resolved(name)})
    written = []
    for event in events:
        changes = [
            (shifted[name], value - starts[name]) if name in shifted else (name, value)
            for name, value in event.assignments
        ]
        written.append(replace(event, assignments=tuple(changes)).substituted(symbols.meanings))
    return written
