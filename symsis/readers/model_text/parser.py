"""Model text: reactions or rate equations, values, and the lines `extinct:`, `target:` and `time:`."""

import re
import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import sympy

from symsis.errors import InputError, SymsisWarning, suggestion
from symsis.model.model import MAX_REACTIONS, MAX_SPECIES, Model
from symsis.model.reaction import Reaction
from symsis.model.symbols import SIZE, count, parameter
from symsis.names import canonical
from symsis.readers.decode import normalize_whitespace
from symsis.readers.model_text.cursor import ARROW, NAME, LineCursor, comma_hint
from symsis.readers.model_text.equations import reactions_of, take_derivative
from symsis.readers.model_text.formula import FormulaParser, Scope, quantity_names
from symsis.readers.model_text.target import read_target
from symsis.readers.model_text.typos import is_likely_typo

MAX_TEXT = 1_000_000
"""The limit on the characters of a model's text."""


def parse_model(text: str, *, name: str = "model") -> Model:
    """Read a model from a string of model text.

    Parameters
    ----------
    text
        One statement a line: a reaction with a mass-action constant, ``S + I -> 2 I @ beta``, or with its whole rate,
        ``I -> S ; mu*I``; a value, ``mu = 0.95``; the species that die out, ``extinct: I``; or a target,
        ``target: I >= N/2``. Rate equations, ``dI/dt = beta*S*I/N - mu*I``, may stand in place of the reactions. The
        manual's page on model text has the whole syntax. The text is parsed, never run.
    name
        Shown in reports.

    Returns
    -------
    Model
        The reactions, with the defaults and initial counts that the text gives. Decimals become exact fractions.

    Raises
    ------
    InputError
        If the text has a fault. The message gives the line and column.

    Warns
    -----
    SymsisWarning
        If something may not be read as it was meant, such as a name that looks mistyped.

    Examples
    --------
    >>> model = parse_model('''
    ... S + I -> 2 I  @ β
    ... I -> S        @ mu
    ... mu = 0.95
    ... ''')
    >>> model.parameters, model.defaults
    (('beta', 'mu'), {'mu': 19/20})
    """
    if not isinstance(text, str):
        raise InputError(f"model text must be a string, not {type(text).__name__}; symsis.load_model reads a file")
    return read_model_text(normalize_whitespace(text), name, "")


def read_model_text(text: str, name: str, source: str) -> Model:
    """Read decoded model text as a model called `name`. Errors start with `source`, the file's name, if any."""
    if len(text) > MAX_TEXT:
        raise InputError(f"{source or 'the model text'} is longer than the limit of {MAX_TEXT:,} characters")
    reader = _ModelTextReader()
    for number, line in enumerate(text.split("\n"), start=1):
        reader.scan(LineCursor.start(source, number, line))
    if not reader.sides and not reader.equations:
        raise InputError(f"{source or 'the model text'} holds no reactions, such as 'S + I -> 2 I @ beta'")
    return reader.build(name)


@dataclass
class _ModelTextReader:
    """Reads model text in two passes, since a formula may use names that later lines define.

    `scan` takes each line, notes its species and names, and keeps a cursor at its formula. `build` then parses the
    formulas and makes the model.
    """

    sides: list[tuple[dict[str, int], dict[str, int], LineCursor]] = field(default_factory=list)
    """The reactants and products of each reaction, and a cursor at its rate."""
    equations: dict[str, LineCursor] = field(default_factory=dict)
    """For each species that has a rate equation, a cursor at its right side."""
    clock: str | None = None
    """The name of the time in the derivatives of rate equations."""
    assigned: dict[str, tuple[LineCursor, str]] = field(default_factory=dict)
    """For each name that is given a value, a cursor at the value, and the place of the name."""
    extinct: tuple[list[str], LineCursor] | None = None
    target: LineCursor | None = None
    time: tuple[str, LineCursor] | None = None
    timed: dict[str, tuple[str, str]] = field(default_factory=dict)
    """For each name that is defined as a function, as in beta(t) = …, its argument and its place."""
    started: dict[str, str] = field(default_factory=dict)
    """The place of each name that is given its value as in I(0) = 10."""
    definitions: dict[str, sympy.Expr] = field(default_factory=dict)
    """The formula of each name that is defined by one and has been used."""
    species: dict[str, str] = field(default_factory=dict)
    """The species, in order, and where each first stands."""
    used: dict[str, str] = field(default_factory=dict)
    """The other names, in order, and where each first stands."""
    expanding: list[str] = field(default_factory=list)
    """The definitions that are being written out just now, kept to catch circular ones."""

    def scan(self, cursor: LineCursor) -> None:
        """Take in one line: a reaction, values, or a declaration. Its formulas are left for `build`."""
        if cursor.ended:
            return
        if cursor.take(r"(?i)extinct\s*:"):
            self._scan_extinct(cursor)
        elif not ARROW.search(cursor.text) and cursor.take(r"(?i)target\s*:"):  # with an arrow it labels a reaction
            if self.target is not None:
                raise cursor.error(f"'target:' stands already on line {self.target.number}; join them by 'or'", 0)
            self.target = cursor
        elif not ARROW.search(cursor.text) and cursor.take(r"(?i)time\s*:"):
            self._scan_time(cursor)
        elif derivative := take_derivative(cursor):
            self._scan_equation(cursor, *derivative)
        elif cursor.peek(rf"{NAME.pattern}\s*(\(\s*({NAME.pattern}|0)\s*\)\s*)?=(?!>)"):
            self._scan_values(cursor)
        else:
            cursor.take(NAME.pattern + r"\s*:")  # a label, as in Antimony
            reactants = self._side(cursor)
            if cursor.peek(r"<[-=]|[↔⇌⇄]"):
                raise cursor.error("write a reversible reaction as two reactions, each with its rate")
            if not cursor.take(ARROW):
                raise cursor.expected("'+', '->' or '='" if len(reactants) == 1 else "'+' or '->'")
            self.sides.append((reactants, self._side(cursor), cursor))
            if len(self.sides) > MAX_REACTIONS:
                raise cursor.error(f"a model may have at most {MAX_REACTIONS} reactions", 0)

    def _scan_equation(self, cursor: LineCursor, name: str, time: str | None) -> None:
        if name == SIZE.name:
            raise cursor.error("N is the population size and cannot name a species; choose another name", 0)
        if name in self.equations:
            raise cursor.error(f"{name} has an equation already, on line {self.equations[name].number}", 0)
        if time and self.clock not in (None, time):
            raise cursor.error(f"an earlier equation has {self.clock} for the time, and this one has {time}", 0)
        if len(self.equations) >= MAX_SPECIES:
            raise cursor.error(f"a model may have at most {MAX_SPECIES} species", 0)
        self.equations[name], self.species[name], self.clock = cursor, cursor.place(0), time or self.clock

    def _scan_extinct(self, cursor: LineCursor) -> None:
        if self.extinct is not None:
            raise cursor.error(f"'extinct:' stands already on line {self.extinct[1].number}", 0)
        self.extinct = ([], replace(cursor))
        while not self.extinct[0] or not cursor.ended:
            if not (name := cursor.take(NAME)):
                raise cursor.expected("a species")
            self.extinct[0].append(name)
            cursor.take(r"[,;+]")

    def _scan_time(self, cursor: LineCursor) -> None:
        if self.time is not None:
            raise cursor.error(f"'time:' stands already on line {self.time[1].number}", 0)
        self.time = canonical(cursor.take(NAME)), cursor
        if not self.time[0] or not cursor.ended:
            raise cursor.expected("the end of the line" if self.time[0] else "the name of the time, as in 'time: t'")

    @cached_property
    def _time(self) -> str | None:
        """The name of the time: that declared, the argument of definitions such as beta(t) = …, or that of dI/dt."""
        names = dict(self.timed.values())
        names |= {self.time[0]: self.time[1].place(0)} if self.time else {}
        for name, place in names.items():
            if len(names) > 1 and name != list(names)[-1]:
                raise InputError(f"{place}: only functions of the time, {list(names)[-1]}, can be defined")
            if name in (*self.species, *self.assigned, SIZE.name):
                raise InputError(f"{place}: {name} cannot be the time, since it is a species or has a value")
        implied = (self.clock or "t") if self.equations else None
        return next(iter(names), None if implied in (*self.species, *self.assigned) else implied)

    def _scan_values(self, cursor: LineCursor) -> None:
        """Note each `name = value` of a line, on which several may stand between commas or semicolons."""
        while not cursor.ended:
            place, name = cursor.place(), canonical(cursor.take(NAME))
            if cursor.take(r"\(\s*0\s*\)"):
                self.started[name] = place
            elif argument := cursor.take(rf"\(\s*{NAME.pattern}\s*\)"):
                self.timed[name] = canonical(argument[1:-1].strip()), place
            if not name or not cursor.take("="):
                raise cursor.expected("'name = value'")
            if name in self.assigned:
                raise InputError(f"{place}: {name} has a value already, on line {self.assigned[name][0].number}")
            end = re.compile(rf";|,(?=\s*{NAME.pattern}\s*(\(\s*0\s*\)\s*)?=)|$").search(cursor.text, cursor.at)
            assert end is not None
            self.assigned[name] = replace(cursor, text=cursor.text[: end.start()]), place
            cursor.at = end.end()

    def _side(self, cursor: LineCursor) -> dict[str, int]:
        """Parse one side of a reaction, such as `S + 2 I`, into the number of each species."""
        side: dict[str, int] = {}
        if cursor.take(r"[∅Ø⌀](?!\w)|0(?![\w.,])") or cursor.peek(ARROW) or cursor.peek("[@;]") or cursor.ended:
            return side
        while True:
            at = cursor.skip()
            number = cursor.take(r"[0-9]+(?:[.,][0-9]*)?")
            if number and not (number.isdigit() and len(number) < 10 and int(number) > 0):
                raise cursor.error(f"the number of a species must be a positive whole number, not {number[:20]}", at)
            if number:
                cursor.take(r"\*")
            place, name = cursor.place(), canonical(cursor.take(NAME))
            if not name:
                raise cursor.expected("a species")
            if name == SIZE.name:
                raise InputError(f"{place}: N is the population size and cannot name a species")
            self.species.setdefault(name, place)
            side[name] = side.get(name, 0) + int(number or 1)
            if not cursor.take(r"\+"):
                return side

    @cached_property
    def _scope(self) -> Scope:
        """The names that formulas may use. It is cached, so it must not be read before all lines are scanned."""
        formulas = [*(cursor for *_, cursor in self.sides), *(cursor for cursor, _ in self.assigned.values())]
        formulas += self.equations.values()
        formulas += [self.target] if self.target else []
        valued = {*self.species, *self.assigned, SIZE.name}
        quantities = valued.union(*(quantity_names(cursor.text[cursor.at :], self.species) for cursor in formulas))
        timed = (*self.species, *self.assigned) if self._time else ()
        return Scope(self._lookup, self.species, valued, quantities, self._time or "t", timed)

    def _lookup(self, name: str, formula: FormulaParser, cursor: LineCursor, at: int) -> sympy.Expr:
        """Give the meaning of a name in a formula: a count, the formula that defines it, or a parameter.

        A name that is set to a plain number stays a parameter, and the number becomes its default.
        """
        if name in self.species:
            return count(name)
        self.used.setdefault(name, cursor.place(at))
        if name in self.assigned and name != SIZE.name:
            if name in self.expanding:
                raise cursor.error(f"{name} is defined in terms of itself", at)
            self.expanding.append(name)
            value = self._formula_to_end(formula, replace(self.assigned[name][0]))
            self.expanding.pop()
            if value.free_symbols:
                self.definitions[name] = value
                return value
        return parameter(name)

    def _formula_to_end(self, formula: FormulaParser, cursor: LineCursor, *, share: bool = False) -> sympy.Expr:
        """Parse a formula that must fill the rest of its text. With `share`, it may be a percentage of N."""
        value = formula.sum(cursor)
        if share and cursor.take("%"):
            value *= SIZE / 100
        cursor.take(";")
        if not cursor.ended:
            raise cursor.expected("an operator or the end of the line", comma_hint(cursor))
        return value

    def _reaction(self, reactants: dict[str, int], products: dict[str, int], cursor: LineCursor) -> Reaction:
        """Parse the rate at the cursor, after @ for mass action or ; for a whole rate, and make the reaction."""
        sign = cursor.take("[@;]")
        if not sign:
            raise cursor.expected("'+', or a rate: '@ constant' or '; whole rate'")
        at = cursor.skip()
        law = self._formula_to_end(FormulaParser(self._scope), cursor)
        if sign == "@" and any(count(name) in sympy.Mul.make_args(law) for name in reactants):
            cursor.warn("'@' multiplies by the reactants itself; if this is the whole rate, write ';' for '@'", at)
        try:
            return Reaction(reactants, products, **{"constant" if sign == "@" else "rate": law})
        except InputError as error:
            raise cursor.error(str(error), 0) from None

    def _inferred(self) -> tuple[list[Reaction], sympy.Expr]:
        """Parse the rate equations. Return their reactions, and the individuals in an amount of 1."""
        if self.sides:
            raise self.sides[0][2].error("a model has either reactions or rate equations, and this has both", 0)
        equations = {}
        for name, equation in self.equations.items():
            cursor = replace(equation)
            sign = -1 if cursor.take("-") else 1  # on the whole term, or it would turn (1 - p) into (p - 1)
            first, *others = FormulaParser(self._scope).terms(cursor)
            equations[name] = [sign * first, *others]
            if not cursor.ended:
                raise cursor.expected("an operator or the end of the line", comma_hint(cursor))
        given = {
            name: self._formula_to_end(FormulaParser(self._scope), replace(cursor), share=name in self.species)
            for name, (cursor, _) in self.assigned.items()
        }
        total = given.get(SIZE.name)
        if total is not None and total.has(*map(count, self.species)):
            del self.assigned[SIZE.name]
        else:
            total = None
        numbers = {parameter(name): value for name, value in given.items() if value.is_number}
        values = {name: number for name, value in given.items() if (number := value.xreplace(numbers)).is_number}
        return reactions_of(equations, self.species, values, total, self._time)

    def _values(self, in_rates: set[str], in_target: tuple[str, ...]) -> dict[str, sympy.Expr]:
        """Parse the defaults and initial counts, given the parameters that the rates and the target use.

        An initial count may depend on those of the rates and on N. Any other name in it is replaced by its value.
        """
        values = {}
        for name, (cursor, place) in self.assigned.items():
            value = self._formula_to_end(FormulaParser(self._scope), replace(cursor), share=name in self.species)
            others = sorted({symbol.name for symbol in value.free_symbols} - {SIZE.name})
            if name in self.species:
                fixed = {parameter(other): self._number(other) for other in others if other not in in_rates}
                values[name] = value.xreplace({key: number for key, number in fixed.items() if number is not None})
                if unknown := {symbol.name for symbol in values[name].free_symbols} - in_rates - {SIZE.name}:
                    raise InputError(f"{place}: the initial count of {name} cannot depend on {min(unknown)}")
            elif name == SIZE.name and value.free_symbols:
                raise InputError(f"{place}: N must be a number; for a sum of species, choose another name")
            elif not value.free_symbols and (name in (*in_rates, *in_target, SIZE.name) or name not in self.used):
                values[name] = value
        return values

    def _number(self, name: str) -> sympy.Expr | None:
        """Parse the value that the text gives a parameter, or return None if it gives none."""
        if name not in self.assigned or name in self.species:
            return None
        return self._formula_to_end(FormulaParser(self._scope), replace(self.assigned[name][0]))

    def build(self, name: str) -> Model:
        """Parse all formulas and make the model. A value that nothing uses is an error, as it may be mistyped."""
        for other in sorted(self.started.keys() - self.species.keys()):
            raise InputError(f"{self.started[other]}: {other} is no species, so write its value as {other} = …")
        reactions, scale = self._inferred() if self.equations else ([self._reaction(*each) for each in self.sides], 1)
        order = [*self.equations, *self.used]
        timed = self.time or self.timed or any(r.rate.has(parameter(self._time or "")) for r in reactions)
        shared: dict[str, Any] = {"time": self._time if timed else None, "order": order, "inert": list(self.equations)}
        target = None if self.target is None else read_target(replace(self.target), self._scope)
        for species in self.timed.keys() & self.species.keys():
            raise InputError(f"{self.timed[species][1]}: {species} is a species, so the reactions set its course")
        bare = Model(reactions, target=target, **shared)
        values = self._values(set(bare.rate_parameters), bare.target_parameters)
        values |= {key: scale * values[key] for key in self.equations if key in values and not values[key].has(SIZE)}
        for given, (_, place) in self.assigned.items():
            if given not in (*self.used, *self.species, SIZE.name) and given not in bare.parameters:
                hint = suggestion(given, [*self.used, *self.species])
                raise InputError(f"{place}: no reaction uses '{given}'{hint}")
        try:
            extinct = self.extinct and self.extinct[0]
            model = Model(reactions, values, extinct=extinct, target=target, name=name, **shared)
        except InputError as error:
            raise self.extinct[1].error(str(error)) if self.extinct else error from None
        model.places, model.definitions = self.used | self.species, self.definitions
        self._warn_of_typos(model)
        return model

    def _warn_of_typos(self, model: Model) -> None:
        """Warn of each name without a value that looks like a mistyping of an earlier name."""
        names = [*model.species, *model.rate_parameters][:200]
        for k, name in enumerate(names):
            for other in names[:k]:
                if is_likely_typo(name, other, both_species=name in model.species) and name not in self.assigned:
                    message = f"'{name}' is read as a name of its own; did you mean '{other}'?"
                    warnings.warn(f"{model.places[name]}: {message}", SymsisWarning, stacklevel=2)
