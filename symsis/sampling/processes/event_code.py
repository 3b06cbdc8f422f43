"""The events and rates of a system as bytecode, for the kernel that fires events and simulates between them."""

from collections.abc import Sequence
from functools import cached_property
from typing import NoReturn

import numpy as np
import sympy
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from symsis.arrays import Floats, Ints
from symsis.errors import InputError
from symsis.model.events import Event, variable
from symsis.model.symbols import SIZE, count, parameter
from symsis.model.writing import state_text
from symsis.sampling.processes.ratecode import RateProgram, operation
from symsis.systems.events import between_events, first_values
from symsis.systems.system import CountSystem
from symsis_ext import events
from symsis_ext.formulas import Formulas

_EQUAL = sympy.Rational(1, 10**9)
"""Where counts are continuous, two sides are equal if they differ by less than this share."""

_Program = tuple[int, list[float], list[list[int]], list[int]]


class EventCode:
    """The compiled events of a system. A *state* is all counts, then the parameters that events set, then the time.

    Counts are `whole` in stochastic runs, and continuous in the rate equations. A run that is `aimed` ends in the
    system's target, or where it is lost.
    """

    def __init__(self, system: CountSystem, *, whole: bool, aimed: bool = False) -> None:
        model = system.model
        self.system, self._whole, self._aimed = system, whole, aimed
        self._counts, self._time = list(map(count, model.species)), variable(model.time or "")
        self._inputs = [*self._counts, *map(variable, model.variables), self._time]
        values = {SIZE.name: sympy.S.One} | system.exact_values
        fixed = {name: value for name, value in values.items() if name not in model.variables}
        self._numbers = {symbol(name): value for name, value in fixed.items() for symbol in (parameter, variable)}
        self._numbers[parameter(self._time.name)] = self._time
        self.events = [self._with_numbers(event) for event in model.events]
        """The events with the values put in."""

    def state(self, counts: Ints | Floats, time: float = 0.0) -> Floats:
        """The state with these counts, in which no event has changed a parameter."""
        return np.array([*counts, *first_values(self.system), time], dtype=float)

    def first_truth(self) -> Floats:
        """The value of each trigger just before t = 0."""
        return np.array([event.initial_value for event in self.events], dtype=float)

    def conditions(self) -> Formulas:
        """The triggers, followed by whether the target holds and whether the run is lost, for one thread."""
        return Formulas(*self._conditions)

    def queue(self) -> events.EventQueue:
        """The kernel that fires the events, for one thread."""
        names = [symbol.name for symbol in self._inputs]
        assigned = [[names.index(name) for name, _ in each] for each in self._assignments]
        flags = [
            events.PERSISTENT * event.persistent
            + events.EARLY * event.values_from_trigger_time
            + events.RANKED * (event.priority is not None)
            for event in self.events
        ]
        return events.EventQueue(len(self._counts), self.conditions(), Formulas(*self._effects), assigned, flags)

    def runs(self, *, reacting: bool = True) -> events.EventRuns:
        """The kernel that makes whole runs, for one thread. Unless they are `reacting`, only events change them."""
        rates = self._rates if reacting else self._compiled([sympy.S.Zero] * len(self.system.changes))
        timed_rates = reacting and any(rate.has(self._time) for rate in self._rate_formulas)
        timed = self.timed_triggers
        mixed = any(trigger.has(*self._counts) for trigger in timed)
        return events.EventRuns(self.queue(), Formulas(*rates), self.system.changes, timed_rates, bool(timed), mixed)

    @property
    def timed_triggers(self) -> list[Boolean]:
        """The triggers that hold the time."""
        return [event.trigger for event in self.events if event.trigger.has(self._time)]

    def rounding(self) -> list[Event]:
        """The model's events that may set a count to a fraction."""
        whole = {symbol: sympy.Dummy(integer=True) for symbol in self._counts}
        return [
            written
            for written, event in zip(self.system.model.events, self.events, strict=True)
            if any(count(name) in whole and not value.xreplace(whole).is_integer for name, value in event.assignments)
        ]

    def explain(self, fault: events.EventFault) -> NoReturn:
        """Raise the error that says why the kernel could not go on."""
        (kind, which, state, entry, value), model = fault.args, self.system.model
        names = [*model.species, *model.variables]
        where = f"{state_text(names, state[:-1], '.10g')} and {model.time or 't'} = {state[-1]:.6g}"
        if kind == events.RATE:
            counts, current = np.array(state[: len(self._counts)], dtype=np.int64), state[len(self._counts) : -1]
            try:
                if (plain := between_events(self.system, current, conserving=False).in_counts) is not None:
                    plain.at(state[-1]).propensities(counts)
            except InputError as error:
                raise InputError(f"{error} and {model.time or 't'} = {state[-1]:.6g}") from None
            raise InputError(f"the rate of {model.reactions[which]} is negative or not finite at {where}")
        label = model.events[which].label
        if kind == events.VALUE:
            raise InputError(f"{label} sets {names[entry]} to {value:.6g} at {where}, which it cannot be")
        if kind == events.PRIORITY:
            raise InputError(f"the priority of {label} is undefined at {where}")
        raise InputError(f"events trigger each other without end at {where}, among them {label}")

    def _with_numbers(self, event: Event) -> Event:
        try:
            return event.substituted(self._numbers)
        except TypeError:  # SymPy compares nothing that is undefined
            raise InputError(f"a condition of {event.label} is not defined at these values") from None

    def _compiled(self, formulas: Sequence[sympy.Basic]) -> _Program:
        program = RateProgram(self._inputs, [], sympy.Tuple())
        outputs = [program.register(formula) for formula in formulas]
        return len(self._inputs), program.values, program.code, outputs

    @cached_property
    def _assignments(self) -> list[list[tuple[str, sympy.Expr]]]:
        """Those of each event, with the species of each conserved sum together, so that rounding keeps each sum."""
        sums = [law.weights for law in self.system.model.laws if len(law.weights) > 1]
        return [sorted(event.assignments, key=lambda pair: [pair[0] in each for each in sums]) for event in self.events]

    @cached_property
    def _effects(self) -> _Program:
        priorities = [sympy.S.Zero if event.priority is None else event.priority for event in self.events]
        return self._compiled([*priorities, *(value for each in self._assignments for _, value in each)])

    @cached_property
    def _conditions(self) -> _Program:
        triggers = [event.trigger.replace(lambda part: part.is_Relational, self._robust) for event in self.events]
        ends = (self.system.target.condition, self._lost()) if self._aimed else (sympy.false, sympy.false)
        return self._compiled([*triggers, *ends])

    @cached_property
    def _rate_formulas(self) -> list[sympy.Expr]:
        return [reaction.rate.xreplace(self._numbers) for reaction in self.system.model.reactions]

    @cached_property
    def _rates(self) -> _Program:
        guarded = []
        for rate, needs in zip(self._rate_formulas, self.system.needs.tolist(), strict=True):
            for symbol, need in zip(self._counts, needs, strict=True):
                rate = operation("needing", rate, symbol, need) if need else rate
            guarded.append(rate)
        return self._compiled(guarded)

    def _robust(self, relation: Relational) -> Boolean:
        """Rewrite a comparison of counts so that rounding does not decide it, and no continuous count skips it."""
        gap = relation.lhs - relation.rhs
        if not gap.has(*self._counts):
            return relation
        if gap.is_polynomial() and not gap.has(self._time):
            content, primitive = gap.as_content_primitive()
            gap = primitive if max(content.p, content.q) < 2**20 else gap
        if self._whole or relation.rel_op not in ("==", "!="):
            return relation.func(gap, 0)
        if gap.is_nonnegative or gap.is_nonpositive:
            equal = (gap if gap.is_nonnegative else -gap) <= 0
        else:
            equal = abs(gap) <= _EQUAL * sympy.Add(*map(abs, sympy.Add.make_args(gap)))
        return equal if relation.rel_op == "==" else ~equal

    def _lost(self) -> Boolean:
        """Those of the ways to lose the target that the reactions have, from which no event leads back."""
        target, final = self.system.target, []
        for gone, why in target.other_ends:
            zeros = {count(name): sympy.S.Zero for name in gone}
            moved = {
                name
                for event in self.events
                for name, value in event.assignments
                if sympy.expand(value - count(name)).xreplace(zeros) != 0
            }
            if not moved & set(target.written.names) and not any(event.brings_back(gone) for event in self.events):
                final.append(sympy.And(sympy.Add(*zeros) <= 0, why))
        return sympy.Or(*final)
