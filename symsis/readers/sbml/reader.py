"""SBML levels 2 and 3 as a model: each kinetic law is the whole rate of its reaction, and amounts are counts."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sympy
from sympy.core.relational import Relational

from symsis.errors import InputError, SymsisWarning, missing_extra
from symsis.model.conservation import Total, conserved_sum
from symsis.model.events import Event
from symsis.model.model import Model
from symsis.model.reaction import Reaction, by_name
from symsis.model.symbols import SIZE, count, exact
from symsis.names import is_name
from symsis.readers.arithmetic import checked
from symsis.readers.drafts import DraftReaction, located, with_catalysts
from symsis.readers.model_text.target import parse_target
from symsis.readers.population import as_densities, is_exponent, is_sum, let_n_stand_for, renaming_remark
from symsis.readers.rate_equations.inference import inferred_reactions, joined, listing
from symsis.readers.sbml.annotation import Annotation, line_of, read_annotation
from symsis.readers.sbml.events import read_events
from symsis.readers.sbml.rate_rules import read_rate_rules
from symsis.readers.sbml.reactions import split_reversible
from symsis.readers.sbml.unread import unread

if TYPE_CHECKING:
    from symsis.readers.sbml.values import SymbolTable

_ROUNDING = 1e-9
"""An amount this close to a whole number, relatively, is that number: concentration times size seldom hits it."""


def require_libsbml(feature: str) -> None:
    """Raise the error that tells how to install libSBML, if it is missing."""
    try:
        import_module("libsbml")
    except ModuleNotFoundError as error:
        if error.name != "libsbml":
            raise
        raise missing_extra(feature, "python-libsbml", "sbml") from None


def read_sbml(data: bytes, name: str) -> Model:
    """Read the content of an SBML file. Whatever is not read as it stands is the subject of a warning or an error."""
    require_libsbml("reading SBML")
    from symsis.readers.sbml.document import open_document

    return read_document(open_document(data, name), name)


def read_document(document: Any, name: str, *, start_optional: bool = False) -> Model:
    """Read a libSBML document. With `start_optional`, as in symsis's own files, it may lack all initial amounts."""
    from symsis.readers.sbml.values import SymbolTable

    source = document.getModel()  # the document owns its memory
    annotation = read_annotation(source)
    with located(name):
        symbols = SymbolTable(source, annotation.time if annotation and is_name(annotation.time) else "")
    reader = _SbmlReader(source, symbols, name, annotation, start_optional or annotation is not None)
    model = reader.model()
    for remark in reader.remarks:
        warnings.warn(f"{name}: {remark}", SymsisWarning, stacklevel=2)
    return model


class _SbmlReader:
    """Builds a `Model` from a libSBML model, and gathers in `remarks` what the user should be warned of."""

    def __init__(
        self, source: Any, symbols: "SymbolTable", name: str, annotation: Annotation | None, start_optional: bool
    ) -> None:
        self.source, self.symbols, self.name, self.annotation = source, symbols, name, annotation
        self.started = not start_optional or any(
            each.isSetInitialAmount() or each.isSetInitialConcentration() or each.getId() in symbols.assignments
            for each in map(source.getSpecies, symbols.varying)
        )
        """Whether initial amounts are read."""
        self.size_renamed = False
        self.remarks: list[str] = []

    def model(self) -> Model:
        """Read the reactions, events and initial amounts, and convert all to counts if the amounts are fractions."""
        symbols = self.symbols
        drafts, events, inferred = self._dynamics()
        assigned = {name for event in events for name, _ in event.assignments}
        changed = assigned.union(*(draft.reactants | draft.products for draft in drafts))
        species = [name for name in symbols.varying if name in changed]
        used = {symbol.name for draft in drafts for symbol in draft.rate.free_symbols}
        used |= {name for event in events for name in event.names}
        initial, observed = self._amounts(species, used)
        self.remarks += unread(self.source)
        for unit in sorted({symbols.units[old] for old in species if old in symbols.units} - {1}):
            self.remarks.append(f"an amount of 1 is {float(unit):,.12g} items, so amounts are converted to individuals")
        closed = all(sum(map(draft.change, species)) == 0 for draft in drafts)
        whole = self._whole_amounts(initial) if self.annotation is None else self._counts(initial)
        replacements, alias = self._numbers(drafts, assigned), None
        if SIZE.name in (*species, *used) and SIZE.name not in symbols.fixed:
            laws = [*(draft.rate for draft in drafts), *(formula for event in events for formula in event.formulas)]
            settable = self._could_be_size(whole, closed, {*species, *assigned})
            if not (settable and self._is_size(laws, whole or {}, observed)):
                other, self.size_renamed = self._other_name(used), True
                replacements[symbols.symbol(SIZE.name)] = symbols.symbol(other)
                alias = other if settable else None
                self.remarks.append(renaming_remark(other, settable))
        renamed = {old.name: value.name for old, value in replacements.items() if value.is_Symbol}
        new = {old: renamed.get(old, old) for old in (*symbols.elements, *used)}
        scale = sympy.S.One
        if whole is None:
            amounts = {old: exact(self._number(amount)) for old, amount in initial.items()}
            scale, divisor, remark = as_densities(amounts, closed)
            initial = initial if divisor == 1 else {old: amount / divisor for old, amount in amounts.items()}
            self.remarks.append(remark)
            replacements |= {symbols.symbol(old): sympy.Symbol(new[old]) / scale for old in species}
        elif not any(amount.free_symbols for amount in initial.values()):
            initial = whole
        reactions = []
        for draft in drafts:
            with located(draft.place):
                sides = ({new[old]: n for old, n in side.items()} for side in (draft.reactants, draft.products))
                rate = checked(scale * draft.rate.xreplace(replacements))
                reactions.append(Reaction(*sides, rate=symbols.with_pi(rate)))
        for k, event in enumerate(each.substituted(replacements) for each in list(events)):
            changes = [(new[old], value * (scale if old in species else 1)) for old, value in event.assignments]
            events[k] = replace(event, assignments=tuple(changes))
        observed = {old: scale * amount.xreplace(replacements) for old, amount in observed.items()}
        formulas = [*(r.rate for r in reactions), *observed.values(), *(f for e in events for f in e.formulas)]
        time = symbols.time.name if any(formula.has(symbols.time) for formula in formulas) else None
        numbers = {new[old]: scale * amount.xreplace(replacements) for old, amount in initial.items()}
        shared: dict[str, Any] = {"time": time, "events": events, "inert": [new[old] for old in species]}
        with located(self.name):
            known = {SIZE.name, *Model(reactions, **shared).rate_parameters}
            for old, value in symbols.defaults.items():
                if value is not None and old in used and new[old] in known and old not in symbols.fixed:
                    numbers[new[old]] = value
            name = Path(self.name.removesuffix(".gz")).stem
            model = Model(reactions, numbers, name=name, order=[new[old] for old in symbols.elements], **shared)
        signed = list(map(model.symbol, model.variables))
        model.observed = {old: by_name(amount, model.species, signed) for old, amount in observed.items()}
        if self.annotation is not None:
            with located(f"{self.name}, in the annotation"):
                model = self._annotated(model, self.annotation)
        let_n_stand_for(model, alias)
        if whole:
            self._keep_start_parameters(model, {new[old]: symbols.start(old).xreplace(replacements) for old in species})
        if inferred:
            model.inferred = tuple(inferred)
            self.remarks.append(f"rate {listing(model.reactions[k] for k in inferred)}")
        return model

    def _annotated(self, model: Model, annotation: Annotation) -> Model:
        """Add the target, what dies out, the named totals, and the values of N and of parameters that no rate uses."""
        target = parse_target(annotation.target, model) if annotation.target else None
        model = model.ending_at(target, annotation.extinct.split() or None)
        stated = {each.getId() for each in self.source.getListOfParameters()} - {*model.rate_parameters}
        stated -= {SIZE.name} if self.size_renamed else set()
        for name in (name for name in (*model.parameters, SIZE.name) if name in stated):
            if (value := self.symbols.number(self.symbols.start(name))).is_number:
                model.defaults[name] = exact(value, name)
        for name, weights in annotation.named_totals().items():
            formula = sympy.Add(*(weight * count(each) for each, weight in weights.items()))
            if name not in (*model.species, *model.parameters) and conserved_sum(
                formula, model.reactions, model.species
            ):
                model.definitions[name] = formula
                model.totals[name] = Total({each: sympy.Integer(weight) for each, weight in weights.items()})
        return model

    def _counts(self, initial: Mapping[str, sympy.Expr]) -> dict[str, sympy.Expr]:
        """Return the initial amounts of a file that symsis wrote, which are counts even if they are not whole."""
        with located(self.name):
            return {name: self._number(amount) for name, amount in initial.items()}

    def _keep_start_parameters(self, model: Model, formulas: Mapping[str, sympy.Expr]) -> None:
        """Let the parameters be set that nothing but the initial counts use."""
        valued = {name: value for name, value in self.symbols.defaults.items() if value is not None}
        unused = {name: value for name, value in valued.items() if name not in (*model.parameters, *model.defaults)}
        size = {self.symbols.symbol(SIZE.name): unused.pop(SIZE.name)} if SIZE.name in unused else {}
        for name, formula in formulas.items():
            if names := sorted({symbol.name for symbol in formula.free_symbols} & unused.keys()):
                model.start_formulas[name] = formula.xreplace(size)
                model.start_defaults |= {each: unused[each] for each in names}

    def _dynamics(self) -> tuple[list[DraftReaction], list[Event], list[int]]:
        """Return the reactions, the events that must be simulated, and the places of the reactions from rate rules."""
        symbols = self.symbols
        equations, places = read_rate_rules(symbols, self.name)
        drafts = [draft for reaction in self.source.getListOfReactions() for draft in self._drafts(reaction)]
        formulas = [*(draft.rate for draft in drafts), *(term for terms in equations.values() for term in terms)]
        events, remarks = read_events(self.source, symbols, [*formulas, *self._others().values()], self.name)
        self.remarks += remarks
        drafts, equations = joined(drafts, equations)
        with located(self.name):
            values = {name: value for name, value in symbols.defaults.items() if value is not None}
            values |= {name: symbols.number(symbols.start(name)) for name in equations if self.started}
            time = symbols.time.name
            drafts += inferred_reactions(equations, places, species=symbols.varying, time=time, values=values)
        drafts = [replace(draft, rate=symbols.resolved(draft.rate)) for draft in drafts]
        drafts = [draft for draft in self._without_placeholders(drafts, events) if draft.reactants != draft.products]
        if not drafts:
            raise InputError(f"{self.name}: no reaction changes a species")
        inferred = [k for k, draft in enumerate(drafts) if any(map(draft.change, equations))]
        catalysts = symbols.varying if self.annotation is None else ()
        return [with_catalysts(draft, catalysts) for draft in drafts], events, inferred

    def _drafts(self, reaction: Any) -> list[DraftReaction]:
        """Read one SBML reaction, as two if it is reversible and its rate can be split."""
        place = f"{self.name}, line {line_of(reaction)}, reaction {reaction.getId()}"
        with located(place):
            sides = map(self._side, (reaction.getListOfReactants(), reaction.getListOfProducts()))
            draft = DraftReaction(place, next(sides), next(sides), self.symbols.rate(reaction))
            units = {self.symbols.units[name] for name in draft.reactants | draft.products if draft.change(name)}
            if len(units) > 1:
                raise InputError("it changes species that are counted in different multiples of item")
            draft = replace(draft, rate=draft.rate * units.pop()) if units - {1} else draft
        if reaction.getReversible() and (both := split_reversible(draft)):
            self.remarks.append(f"the reversible reaction {reaction.getId()} is read as two, one in each direction")
            return both
        return [draft]

    def _side(self, references: Any) -> dict[str, int]:
        """Read the reactants or the products, leaving out the species that reactions cannot change."""
        side: dict[str, int] = {}
        for reference in references:
            name = reference.getSpecies()
            if self.source.getSpecies(name) is None:
                raise InputError(f"the species '{name}' is not defined")
            if name in self.symbols.reacting and (number := self.symbols.stoichiometry(reference)):
                side[name] = side.get(name, 0) + number
        return side

    def _without_placeholders(self, drafts: list[DraftReaction], events: list[Event]) -> list[DraftReaction]:
        """Remove species that are used up although no rate depends on them, such as a dummy "source".

        Their counts would go negative, and the other species do not depend on them.
        """
        used = {symbol.name for draft in drafts for symbol in draft.rate.free_symbols}
        used |= {*self.symbols.rate_rules, *(name for event in events for name in event.names)}
        idle = [name for name in self.symbols.varying if name not in used and any(name in s.reactants for s in drafts)]
        for name in idle:
            self.remarks.append(f"{name} is left out as a placeholder: reactions take it in, but no rate depends on it")
        return [replace(s, reactants=_without(s.reactants, idle), products=_without(s.products, idle)) for s in drafts]

    def _amounts(self, species: list[str], used: set[str]) -> tuple[dict[str, sympy.Expr], dict[str, sympy.Expr]]:
        """Return the initial amounts of the reacting species, and formulas for the amounts of the others.

        The others are those that are fixed or follow a rule, which time courses report too.
        """
        symbols, observed = self.symbols, {}
        initial: dict[str, sympy.Expr] = {}
        kept = used if self.annotation is None else {*used, SIZE.name}
        for name in symbols.varying:
            with located(self._place(name)):
                if name in species:
                    initial |= {name: self._number(symbols.start(name), keep=kept)} if self.started else {}
                elif name in used:  # it takes part only in reactions that change nothing
                    symbols.defaults[name] = exact(self._number(symbols.start(name)))
        known = {*used, *species, symbols.time.name}
        first = {symbols.time: sympy.S.Zero} | {symbols.symbol(name): amount for name, amount in initial.items()}
        for name, formula in self._others().items():
            with located(self._place(name)):
                amount = self._number(formula, keep=known)
            if not {symbol.name for symbol in amount.free_symbols} <= known:
                continue
            if _is_defined(amount, first, symbols):
                observed[name] = amount
            else:
                self.remarks.append(f"{name} is not reported, since its rule has no value at the start")
        return initial, observed

    def _others(self) -> dict[str, sympy.Expr]:
        """Translate the amounts of the species that are not counted."""
        amounts = {}
        for name in (element.getId() for element in self.source.getListOfSpecies()):
            if name not in self.symbols.varying:
                with located(self._place(name)):
                    amounts[name] = self.symbols.amount(name, at_start=False)
        return amounts

    def _place(self, species: str) -> str:
        return f"{self.name}, line {line_of(self.symbols.elements[species])}, species {species}"

    def _number(self, value: sympy.Expr, keep: set[str] | None = None) -> sympy.Expr:
        """Put the defaults of the parameters into a value, except for the names in `keep`."""
        defaults = {symbol: self.symbols.defaults.get(symbol.name) for symbol in value.free_symbols}
        known = {symbol: v for symbol, v in defaults.items() if v is not None and symbol.name not in (keep or ())}
        return checked(value.xreplace(known))

    def _whole_amounts(self, initial: Mapping[str, sympy.Expr]) -> dict[str, sympy.Expr] | None:
        """Round the initial amounts to whole numbers, or return None if one is a true fraction."""
        whole = {}
        for name, amount in initial.items():
            with located(f"{self.name}, species {name}"):
                value = self._number(amount)
                if value.free_symbols:
                    raise InputError(
                        f"its initial amount needs {min(map(str, value.free_symbols))}, which has no value"
                    )
                if value < 0:
                    raise InputError(f"its initial amount is negative ({float(value):g})")
            whole[name] = sympy.Integer(round(exact(value)))
            if abs(value - whole[name]) > _ROUNDING * value:
                return None
        return whole

    def _numbers(self, drafts: list[DraftReaction], assigned: set[str]) -> dict[sympy.Symbol, sympy.Expr]:
        """Return the replacement by its value of each parameter that is fixed, or is 0 and stands in a comparison.

        Models take their parameters to be positive, unless events set them, so SymPy would decide it wrongly.
        """
        symbols = self.symbols
        tests = [test for draft in drafts for test in draft.rate.atoms(Relational, sympy.sign, sympy.Heaviside)]
        with located(self.name):
            symbols.number(sympy.Tuple(*tests))  # which refuses a comparison with 1/0
        compared = {symbol.name for test in tests for symbol in test.free_symbols} - assigned
        if symbols.fixed:
            names = ", ".join(sorted(symbols.fixed))
            self.remarks.append(f"{names} cannot be set, since how the file is read rests on its own values")
        symbols.fixed |= {name for name in compared if symbols.defaults.get(name) == 0}
        return {symbols.symbol(name): symbols.defaults[name] for name in symbols.fixed}

    def _could_be_size(self, whole: Mapping[str, sympy.Expr] | None, closed: bool, changed: set[str]) -> bool:
        """Whether the model needs no population size besides the file's N, so that `N=` can stand for the latter."""
        if SIZE.name in changed or whole is None:
            return False
        value = self.symbols.defaults.get(SIZE.name)
        return value is None or bool(value == sum(whole.values()) if closed and whole else value > 0)

    def _is_size(
        self, formulas: list[sympy.Basic], whole: Mapping[str, sympy.Expr], observed: Mapping[str, sympy.Expr]
    ) -> bool:
        """Whether the file's N is no exponent, and is a sum of initial amounts if the file has values for both."""
        symbols = self.symbols
        if self.annotation is not None:
            return True
        if is_exponent(formulas, symbols.varying):
            return False
        if (value := symbols.defaults.get(SIZE.name)) is None or not whole:
            return True
        first = {symbols.time: sympy.S.Zero} | {symbols.symbol(name): amount for name, amount in whole.items()}
        others = [symbols.number(amount.xreplace(first)) for name, amount in observed.items() if name != SIZE.name]
        return is_sum(value, [*whole.values(), *(amount for amount in others if amount.is_Integer and amount > 0)])

    def _other_name(self, used: set[str]) -> str:
        """Return the name for an N that is not the population size."""
        other = f"{SIZE.name}_sbml"
        while other in self.symbols.elements or other in used:
            other += "_"
        return other


def _without(side: Mapping[str, int], names: list[str]) -> dict[str, int]:
    return {name: number for name, number in side.items() if name not in names}


def _is_defined(amount: sympy.Expr, first: Mapping[sympy.Symbol, sympy.Expr], symbols: "SymbolTable") -> bool:
    """Whether a formula has a value at the start, which a share of those who have died does not."""
    try:
        return not symbols.number(amount.xreplace(first)).has(sympy.nan, sympy.zoo)
    except (TypeError, ValueError, InputError):  # 0/0 inside a comparison
        return False
