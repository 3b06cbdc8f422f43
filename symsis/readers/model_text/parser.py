"""Model text as a model: the second pass, which parses the formulas of an `Outline` and gives each name its meaning."""

import warnings
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import sympy

from symsis.errors import InputError, SymsisWarning, suggestion
from symsis.model.conservation import Total, conserved_sum
from symsis.model.events import Event, variable
from symsis.model.model import Model
from symsis.model.reaction import Reaction, by_name
from symsis.model.symbols import SIZE, count, exact, parameter
from symsis.names import canonical
from symsis.readers.arithmetic import checked
from symsis.readers.decode import normalize_whitespace
from symsis.readers.drafts import located
from symsis.readers.model_text.cursor import NAME, LineCursor, comma_hint, statements
from symsis.readers.model_text.equations import reactions_of
from symsis.readers.model_text.events import read_event
from symsis.readers.model_text.formula import FormulaParser, Scope, quantity_names
from symsis.readers.model_text.outline import Outline
from symsis.readers.model_text.reactions import read_reactions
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
    outline = Outline()
    for cursor in statements(text, source):
        outline.scan(cursor)
    if not outline.schemes and not outline.equations:
        raise InputError(f"{source or 'the model text'} holds no reactions, such as 'S + I -> 2 I @ beta'")
    return _ModelTextReader(outline).build(name)


class _ModelTextReader:
    """Parses the formulas of an outline, and makes the model."""

    def __init__(self, text: Outline) -> None:
        self.text = text
        self.definitions: dict[str, sympy.Expr] = {}
        """The formula of each name that is defined by one and has been used."""
        self.used: dict[str, str] = {}
        """The names other than species, in order, and where each first stands."""
        self.expanding: list[str] = []
        """The definitions that are being written out just now, kept to catch circular ones."""
        self.signed: Collection[str] | None = ()
        """The parameters that may have any sign: those that events set, or inside an event all, which is None."""
        self.constants = dict.fromkeys(text.names("constant"), sympy.pi)
        valued = {*text.species, *text.assigned, SIZE.name}
        for name in self.constants.keys() & valued:
            raise text.declared["constant"].error(
                f"{name} cannot be the constant, since it is a species or has a value"
            )
        quantities = valued.union(*(quantity_names(each.text[each.at :], text.species) for each in text.formulas))
        timed = (*text.species, *text.assigned) if text.time else ()
        self.scope = Scope(self._lookup, text.species, valued, quantities, text.time or "t", timed)

    def build(self, name: str) -> Model:
        """Parse all formulas and make the model. A value that nothing uses is an error, as it may be mistyped."""
        text = self.text
        for other in sorted(text.started.keys() - text.species.keys()):
            raise InputError(f"{text.started[other]}: {other} is no species, so write its value as {other} = …")
        events, in_events = self._events()
        if text.equations:
            reactions, scale = self._inferred()
        else:
            reactions, scale = [r for scheme in text.schemes for r in read_reactions(scheme, self.scope)], sympy.S.One
        self.used |= {key: place for key, place in in_events.items() if key not in self.used}
        order = [*text.names("species"), *text.equations, *text.names("parameters"), *self.used]
        target = read_target(replace(text.declared["target"]), self.scope) if "target" in text.declared else None
        observed = {key: FormulaParser(self.scope).to_end(replace(cursor)) for key, cursor in text.observed.items()}
        for species in text.timed.keys() & text.species.keys():
            raise InputError(f"{text.timed[species][1]}: {species} is a species, so the reactions set its course")
        timed = "time" in text.declared or text.timed or text.time in self.used
        shared: dict[str, Any] = {"time": text.time if timed else None, "order": order, "inert": list(text.species)}
        shared |= {"events": events, "target": target}
        with located(text.formulas[0].place(0) if target is None else text.declared["target"].place()):
            bare = Model(reactions, **shared)
        if extinct := text.names("extinct"):
            with located(text.declared["extinct"].place()):
                bare = Model(reactions, extinct=extinct, **shared)
        totals = self._totals(bare)
        values, formulas = self._values(bare)
        values |= {key: scale * values[key] for key in text.equations if key in values and not values[key].has(SIZE)}
        self._refuse_unused(bare)
        model = Model(reactions, values, extinct=extinct or None, name=name, **shared)
        model.observed = {key: self._observed(key, formula, model) for key, formula in observed.items()}
        if scale == 1:
            model.start_formulas = formulas
            only = sorted({each.name for formula in formulas.values() for each in formula.free_symbols})
            only = [key for key in only if key not in (*model.parameters, SIZE.name)]
            model.start_defaults = {key: exact(self._given(key)) for key in only}
        model.places, model.definitions, model.totals = self.used | text.species, self.definitions, totals
        model.inferred = tuple(range(len(reactions))) if text.equations else ()
        self._warn_of_typos(model)
        return model

    def _lookup(self, name: str, formula: FormulaParser, cursor: LineCursor, at: int) -> sympy.Expr:
        """Give the meaning of a name in a formula: a count, the formula that defines it, or a parameter.

        A name that is set to a plain number stays a parameter, and the number becomes its default.
        """
        if name in self.text.species:
            return count(name)
        if name in self.constants:
            return self.constants[name]
        self.used.setdefault(name, cursor.place(at))
        if name in self.text.assigned and name != SIZE.name:
            if name in self.expanding:
                raise cursor.error(f"{name} is defined in terms of itself", at)
            self.expanding.append(name)
            value = formula.to_end(replace(self.text.assigned[name][0]))
            self.expanding.pop()
            if value.free_symbols:
                self.definitions[name] = value
                return value
        return variable(name) if self.signed is None or name in self.signed else parameter(name)

    def _given(self, name: str) -> sympy.Expr:
        """Parse the value or the formula that the text gives a name."""
        cursor = replace(self.text.assigned[name][0])
        return FormulaParser(self.scope).to_end(cursor, share=name in self.text.species)

    def _events(self) -> tuple[list[Event], dict[str, str]]:
        """Parse the events, which come first as they tell which parameters may be 0. Return the names in them too."""
        self.signed = None
        events = [read_event(name, replace(cursor), self.scope, self.text.time) for name, cursor in self.text.events]
        self.signed = {name for event in events for name, _ in event.assignments}
        for event, (_, cursor) in zip(events, self.text.events, strict=True):
            for name in (name for name, _ in event.assignments if name not in self.text.species):
                self.used.setdefault(name, cursor.place(0))
                if name in self.constants or (name in self.text.assigned and self._given(name).free_symbols):
                    raise cursor.error(f"an event cannot set {name}, which is defined by a formula", 0)
        used, self.used, self.definitions = self.used, {}, {}
        return events, used

    def _inferred(self) -> tuple[list[Reaction], sympy.Expr]:
        """Parse the rate equations. Return their reactions, and the individuals in an amount of 1."""
        text = self.text
        if text.schemes:
            raise text.schemes[0].rate.error("a model has either reactions or rate equations, and this has both", 0)
        equations: dict[str, list[sympy.Expr]] = {name: [] for name in text.equations}
        for name, lines in text.equations.items():
            formula = FormulaParser(self.scope)
            for cursor in map(replace, lines):
                sign = -1 if cursor.take("-") else 1  # on the whole term, or it would turn (1 - p) into (p - 1)
                first, *others = formula.terms(cursor)
                equations[name] += [sign * first, *others]
                if not cursor.ended:
                    raise cursor.expected("an operator or the end of the line", comma_hint(cursor))
        given = {name: self._given(name) for name in text.assigned}
        total = given.get(SIZE.name)
        if total is None or not total.has(*map(count, text.species)):
            total = None
        elif SIZE.name in text.counted:
            text.assigned[SIZE.name] = text.counted.pop(SIZE.name)
        else:
            del text.assigned[SIZE.name]
        numbers = {parameter(name): value for name, value in given.items() if value.is_number}
        values = {name: number for name, value in given.items() if (number := _put(value, numbers)).is_number}
        equations |= {name: [] for name in text.species if name not in equations}
        reactions, scale = reactions_of(equations, text.species, values, total, text.time)
        if scale != 1 and (others := [*(cursor for _, cursor in text.events), *text.observed.values()]):
            raise others[0].error("this line is in counts, so the equations must be too: write them with N", 0)
        return reactions, scale

    def _totals(self, model: Model) -> dict[str, Total]:
        """Find the names of conserved sums, with their counts. `N = S + I` is left out if it says what holds anyway."""
        text, totals, used = self.text, {}, dict(self.used)
        for name, (cursor, place) in list(text.assigned.items()):
            if name in text.species or cursor.peek(r"[-+.\deE\s]+$"):
                continue
            formula = self._given(name)
            if name == SIZE.name and model.closed and formula == sympy.Add(*map(count, model.species)):
                del text.assigned[name]
                text.assigned |= {name: text.counted.pop(name)} if name in text.counted else {}
            elif name != SIZE.name and (weights := conserved_sum(formula, model.reactions, model.species)):
                written = dict.fromkeys([*map(canonical, NAME.findall(cursor.text)), *weights])
                totals[name] = Total({each: weights[each] for each in written if each in weights}, self._count(name))
                self.definitions[name] = formula
                used.setdefault(name, place)
        self.used = used
        for name in (name for name in text.counted if name not in totals):
            raise InputError(
                f"{text.counted[name][1]}: {name} has a value already, on line {text.assigned[name][0].number}; "
                "only a conserved sum may have a count besides its formula"
            )
        return totals

    def _count(self, total: str) -> sympy.Rational | None:
        """Parse the count that the text gives a named total, if it gives one."""
        if total not in self.text.counted:
            return None
        cursor, place = self.text.counted[total]
        value = FormulaParser(self.scope).to_end(replace(cursor))
        with located(place):
            return exact(value if value.is_number else cursor.text.strip(), total)

    def _values(self, model: Model) -> tuple[dict[str, sympy.Expr], dict[str, sympy.Expr]]:
        """Parse the defaults and initial counts, for a model that has none yet.

        An initial count may depend on the parameters of the rates and on N. Any other name in it is replaced by its
        value, and such counts are returned a second time as they were written.
        """
        values, formulas = {}, {}
        for name, (_, place) in self.text.assigned.items():
            value = self._given(name)
            if name in self.text.species:
                values[name] = self._fixed(value, model.rate_parameters, f"{place}: the initial count of {name}")
                if values[name] != value and not value.has(*map(parameter, model.target_parameters)):
                    formulas[name] = value
            elif name == SIZE.name and value.free_symbols:
                raise InputError(f"{place}: N must be a number; for a sum of species, choose another name")
            elif not value.free_symbols and name in (*model.parameters, SIZE.name):
                with located(place):
                    values[name] = exact(value, name)
        return values, formulas

    def _fixed(self, formula: sympy.Expr, kept: Collection[str], what: str) -> sympy.Expr:
        """Put in the value of each name of a formula but N and the `kept` ones. Errors call the formula `what`."""
        others = sorted((each for each in formula.free_symbols if each.name not in (*kept, SIZE.name)), key=str)
        for other in (each.name for each in others):
            if other in self.text.species:
                hint = "; a species that has no count takes the rest of its conserved sum"
                raise InputError(f"{what} cannot depend on {other}{hint}")
            if other not in self.text.assigned:
                raise InputError(f"{what} cannot depend on {other}, which has no value and stands in no rate")
        with located(what):
            return checked(_put(formula, {each: self._given(each.name) for each in others}))

    def _observed(self, name: str, formula: sympy.Expr, model: Model) -> sympy.Expr:
        """Check a formula that time courses are to report, and write it in the model's symbols."""
        cursor = self.text.observed[name]
        if name in model.species:
            raise cursor.error(f"{name} is a species, so it is reported anyway", 0)
        kept = [*model.species, *model.rate_parameters, model.time or SIZE.name]
        formula = self._fixed(formula, kept, f"{cursor.place()}: {name}")
        return by_name(formula, model.species, list(map(variable, model.variables)))

    def _refuse_unused(self, model: Model) -> None:
        """Refuse a value for a name that no formula uses, and a listed parameter that the model lacks."""
        known = {*self.used, *self.text.species, SIZE.name}
        listed = {name: self.text.declared["parameters"].place() for name in self.text.names("parameters")}
        for name, place in (listed | {key: place for key, (_, place) in self.text.assigned.items()}).items():
            if name not in known and name not in model.parameters:
                hint = suggestion(name, [*self.used, *self.text.species])
                if name in self.text.assigned and self._given(name).has(*map(count, model.species)):
                    hint = f"; it is no conserved sum, but 'observed: {name}' would report it in time courses"
                raise InputError(f"{place}: no reaction uses '{name}'{hint}")

    def _warn_of_typos(self, model: Model) -> None:
        """Warn of each name without a value that looks like a mistyping of an earlier name."""
        names = [*model.species, *model.rate_parameters][:200]
        for k, name in enumerate(names):
            for other in names[:k]:
                if is_likely_typo(name, other, both_species=name in model.species) and name not in self.text.assigned:
                    message = f"'{name}' is read as a name of its own; did you mean '{other}'?"
                    warnings.warn(f"{model.places[name]}: {message}", SymsisWarning, stacklevel=2)


def _put(formula: sympy.Expr, values: dict[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
    """Put numbers into a formula. It is undefined if that divides by zero inside a comparison."""
    try:
        return formula.xreplace(values)
    except (TypeError, ValueError):
        return sympy.nan
