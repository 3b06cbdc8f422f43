"""Events: at the moment at which a condition turns true, counts or parameters are set to new values.

Their meaning is that of events without delays in SBML Level 3 Version 2 Core (Hucka et al., 2019), section 4.12.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace

import sympy
from sympy.logic.boolalg import Boolean

from symsis.errors import InputError
from symsis.model.symbols import SIZE, count, exact
from symsis.model.writing import condition_text, formula_text
from symsis.names import canonical, is_name


def variable(name: str) -> sympy.Symbol:
    """Return a symbol of any sign, so that SymPy leaves a condition such as `lockdown > 0` or `t > 0` undecided.

    It stands for each parameter and the time in an event, and in a rate for each parameter that an event sets.
    """
    return sympy.Symbol(name, real=True)


@dataclass(frozen=True)
class Event:
    """A change of counts or parameters, which fires whenever its trigger turns from false to true.

    Symbols are matched by name, as in a `Reaction`. Build the formulas from `count` and `variable`.
    """

    trigger: Boolean
    """A condition on the counts, the parameters and the model's time."""
    assignments: tuple[tuple[str, sympy.Expr], ...]
    """Each species or parameter that is set, with the formula of its new value. All are set at once."""
    priority: sympy.Expr | None = None
    """Of the events that are due at one moment, that with the highest priority fires first."""
    initial_value: bool = True
    """The value of the trigger just before t = 0. The event can fire at t = 0 only if this is false."""
    persistent: bool = True
    """Whether it fires even if another event of the same moment has made its trigger false again."""
    values_from_trigger_time: bool = True
    """Whether the new values are worked out when it is triggered, and not after the events that fire before it."""
    name: str = field(default="", compare=False)
    """What messages call it, such as its SBML id."""
    place: str = field(default="", compare=False)
    """Where it stands, as in "model.xml, line 40"."""

    @property
    def formulas(self) -> list[sympy.Basic]:
        """The trigger, the new values, and the priority if there is one."""
        values = [value for _, value in self.assignments]
        return [self.trigger, *values, *([] if self.priority is None else [self.priority])]

    @property
    def names(self) -> list[str]:
        """Everything that it reads or sets."""
        read = sorted({symbol.name for formula in self.formulas for symbol in formula.free_symbols})
        return [*read, *(name for name, _ in self.assignments)]

    @property
    def label(self) -> str:
        """The event for a message, as in "the event cull (model.xml, line 40)"."""
        return f"the event {self.name or f'at {condition_text(self.trigger)}'}" + (self.place and f" ({self.place})")

    def substituted(self, replacements: Mapping[sympy.Basic, sympy.Basic]) -> "Event":
        """Return this event with symbols or numbers replaced in all its formulas."""
        return replace(
            self,
            trigger=sympy.S(self.trigger.xreplace(replacements)),
            assignments=tuple((name, value.xreplace(replacements)) for name, value in self.assignments),
            priority=None if self.priority is None else self.priority.xreplace(replacements),
        )

    def brings_back(self, absent: Collection[str]) -> bool:
        """Whether it may make one of these species positive while all of them are at zero."""
        try:
            without = self.substituted({count(name): sympy.S.Zero for name in absent})
        except (TypeError, ValueError):  # 0/0 inside a comparison
            without = self
        raised = any(name in absent and not value.is_nonpositive for name, value in without.assignments)
        return raised and without.trigger is not sympy.false

    def __str__(self) -> str:
        return self.text()

    def text(self, *, stored: bool = False) -> str:
        """One line with all of the event's meaning. The spelling that is `stored` in checkpoints must never change."""

        def write(part: sympy.Basic) -> str:
            return formula_text(part, stored=stored) if stored or isinstance(part, sympy.Expr) else condition_text(part)

        return f"event: {self.line(write)}"

    def line(self, write: Callable[[sympy.Basic], str]) -> str:
        """What follows `event:` in model text, with the trigger and the formulas spelled by `write`."""
        changes = ", ".join(f"{name} = {write(value)}" for name, value in self.assignments)
        options = [
            *([] if self.priority is None else [f"priority {write(self.priority)}"]),
            *([] if self.initial_value else ["also at the start"]),
            *([] if self.persistent else ["not persistent"]),
            *([] if self.values_from_trigger_time else ["values when it fires"]),
        ]
        return "; ".join([f"when {write(self.trigger)} set {changes or 'nothing'}", *options])


def checked_event(event: Event, species: Collection[str], time: str | None) -> Event:
    """Check an event, and return it with exact numbers and with the symbols that models use for its names."""
    if not isinstance(event, Event):
        raise InputError("the events of a Model are Event objects")
    if not isinstance(event.trigger, Boolean | bool) or isinstance(event.trigger, sympy.Symbol):
        raise InputError(f"the trigger of an event is a SymPy condition, not {event.trigger}")
    event = replace(
        event,
        trigger=sympy.S(event.trigger),
        assignments=tuple((canonical(str(name)), _formula(value)) for name, value in event.assignments),
        priority=None if event.priority is None else _formula(event.priority),
    )
    assigned = [name for name, _ in event.assignments]
    for name in assigned:
        if name in (SIZE.name, time) or not is_name(name):
            raise InputError(f"{event.label} sets '{name}', but only species and parameters can be set")
        if assigned.count(name) > 1:
            raise InputError(f"{event.label} sets {name} twice")
    parts = sympy.Tuple(*event.formulas)
    names = {symbol: canonical(symbol.name) for symbol in parts.free_symbols}
    symbols = {old: count(new) if new in species else variable(new) for old, new in names.items()}
    return event.substituted(symbols | {number: exact(number) for number in parts.atoms(sympy.Float)})


def _formula(value: sympy.Expr) -> sympy.Expr:
    return value if isinstance(value, sympy.Expr) else exact(value, "a value in an event")
