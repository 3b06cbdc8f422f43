"""Events in model text: `event: when I > 100 set beta = 0.5, S = S/2; priority 1`."""

from dataclasses import replace

from symsis.errors import InputError
from symsis.model.events import Event, checked_event
from symsis.names import canonical
from symsis.readers.model_text.condition import JOINS
from symsis.readers.model_text.cursor import NAME, LineCursor, comma_hint
from symsis.readers.model_text.formula import FormulaParser, Scope

_SET = r"set(?!\w)"
_OPTIONS = {
    "also at the start": "initial_value",
    "not persistent": "persistent",
    "values when it fires": "values_from_trigger_time",
}
"""The words that turn off each property of an event."""


def read_event(name: str, cursor: LineCursor, scope: Scope, time: str | None) -> Event:
    """Parse what follows `event:`. The `scope` must give symbols of any sign for the parameters and the time."""
    formula = FormulaParser(scope)
    if not cursor.take(r"when(?!\w)"):
        raise cursor.expected("'when', as in 'event: when I > 100 set beta = 0.5'")
    trigger = formula.condition(cursor, f"{JOINS}|{_SET}")
    if not cursor.take(_SET):
        raise cursor.expected("'and', 'or' or 'set'", comma_hint(cursor))
    assignments = []
    more = not cursor.take(r"nothing\s*(?=;|$)")
    while more:
        if not (changed := canonical(cursor.take(NAME))) or not cursor.take("="):
            raise cursor.expected("'name = value'")
        assignments.append((changed, formula.sum(cursor)))
        more = not comma_hint(cursor) and bool(cursor.take(","))
    event = Event(trigger, tuple(assignments), name=name, place=cursor.place().rpartition(", column")[0])
    while cursor.take(";") and not cursor.ended:
        if event.priority is None and cursor.take(r"priority(?!\w)"):
            event = replace(event, priority=formula.sum(cursor))
        elif words := cursor.take("|".join(_OPTIONS)):
            event = replace(event, **{_OPTIONS[words]: False})  # type: ignore[arg-type]
        else:
            raise cursor.expected(" or ".join(f"'{words}'" for words in ("priority", *_OPTIONS)))
    if not cursor.ended:
        raise cursor.expected("an operator, ',', ';' or the end of the line", comma_hint(cursor))
    try:
        return replace(checked_event(replace(event, place=""), scope.species, time), place=event.place)
    except InputError as error:
        raise cursor.error(str(error), 0) from None
