"""Resolving the ids of an SBML model into SymPy expressions in amounts of species and in parameters."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import libsbml
import sympy

from symsis.errors import InputError
from symsis.model.symbols import exact
from symsis.names import canonical
from symsis.readers.arithmetic import checked
from symsis.readers.sbml.annotation import line_of
from symsis.readers.sbml.mathml import TIME, MathTranslator, summands, with_exact_pi
from symsis.readers.sbml.units import individuals


class SymbolTable:
    """Gives the value of each id of an SBML model, either at any time or, with `at_start`, at time 0.

    Assignment rules and initial assignments are written out. Compartments become numbers, and species that no reaction
    can change become parameters. A parameter that is `changing` stands in formulas as its `current` symbol, until
    `resolve` says what that is. Amounts are given in individuals, whichever multiple of them the file counts in.
    """

    def __init__(self, model: Any, time: str = "") -> None:
        self.functions = {function.getId(): function for function in model.getListOfFunctionDefinitions()}
        self.rules = {rule.getVariable(): rule for rule in model.getListOfRules() if not rule.isRate()}
        self.rate_rules = {rule.getVariable(): rule for rule in model.getListOfRules() if rule.isRate()}
        changes = [each for event in model.getListOfEvents() for each in event.getListOfEventAssignments()]
        self.set_by_events = {each.getVariable(): each for each in changes}
        self.assignments = {each.getSymbol(): each for each in model.getListOfInitialAssignments()}
        reactions = list(model.getListOfReactions())
        references = [each for r in reactions for each in (*r.getListOfReactants(), *r.getListOfProducts())]
        elements = [*model.getListOfCompartments(), *model.getListOfSpecies(), *model.getListOfParameters()]
        elements += reactions + [each for each in references if each.isSetId()]
        self.elements = {element.getId(): element for element in elements}
        if len(self.elements) < len(elements):
            raise InputError(
                f"the id '{Counter(each.getId() for each in elements).most_common(1)[0][0]}' is used twice"
            )
        rules = self.rules | self.rate_rules
        if len(rules) < model.getNumRules() or len(self.assignments) < model.getNumInitialAssignments():
            raise InputError("two rules, or two initial assignments, set the same id")
        if unknown := sorted({*rules, *self.assignments, *self.set_by_events} - set(self.elements)):
            raise InputError(f"a rule, an event or an initial assignment sets '{unknown[0]}', which is not defined")
        for species in model.getListOfSpecies():
            if model.getCompartment(species.getCompartment()) is None:
                raise InputError(f"the compartment '{species.getCompartment()}' of {species.getId()} is not defined")
        species = {each.getId(): each for each in model.getListOfSpecies()}
        self.units = {name: individuals(model, each) for name, each in species.items()}
        """The individuals in an amount of 1 of each species, and of each parameter that is counted."""
        free = {name for name, each in species.items() if not (each.getBoundaryCondition() or each.getConstant())}
        self.reacting = free & {reference.getSpecies() for reference in references}
        """The species that reactions change."""
        counted = {*self.reacting, *self.rate_rules, *(free & self.set_by_events.keys())}
        self.varying = [name for name in species if name in counted]
        """All that is counted: what reactions, rate rules or events change, unless it is a parameter."""
        self.changing = [name for name in self.rate_rules | self.set_by_events if name not in self.varying]
        """The parameters and boundary species that events or rate rules change."""
        self._check_changes()
        self.meanings: dict[sympy.Symbol, sympy.Expr] = {}
        self.fixed: set[str] = set()
        """The parameters that must become numbers, since the reading of the file rests on their values."""
        self.defaults: dict[str, sympy.Rational | None] = {}
        """The value of each parameter met so far, or None if the file gives it none."""
        self._local_uses = Counter(each.getId() for reaction in reactions for each in _local_parameters(reaction))
        self.time = self.symbol(self.unused(time or ("t" if self.unused("t") == "t" else "time")))
        self._translator = MathTranslator(self.functions, self.time)

    def _check_changes(self) -> None:
        """Refuse what is set in two ways that exclude each other, and compartments or stoichiometries that change."""
        if ruled := sorted(self.reacting & (self.rules | self.rate_rules).keys()):
            raise InputError(f"both a rule and a reaction set {ruled[0]}; mark it as a boundary condition")
        if ruled := sorted(self.rules.keys() & self.set_by_events.keys()):
            raise InputError(f"both an assignment rule and an event set {ruled[0]}")
        for name, setter in (self.rate_rules | self.set_by_events).items():
            if self.elements[name].getTypeCode() not in (libsbml.SBML_SPECIES, libsbml.SBML_PARAMETER):
                raise InputError(
                    f"line {line_of(setter)} changes {name}, but rate rules and events are supported only for species "
                    "and parameters"
                )

    def unused(self, name: str) -> str:
        """Return this name, with underscores added until nothing in the file has it."""
        taken = set(map(canonical, (*self.elements, *self._local_uses, *self.defaults)))
        while name in taken:
            name += "_"
        return name

    @staticmethod
    def symbol(name: str) -> sympy.Symbol:
        """Return a symbol of unknown sign, so that nothing is simplified away before the values are known."""
        return sympy.Symbol(name, real=True)

    def current(self, name: str) -> sympy.Symbol:
        """Return what stands for the present value of a parameter that changes. Its own symbol is that at time 0."""
        return self.symbol(f"{name}(t)")

    def start(self, name: str) -> sympy.Expr:
        """Translate the value at time 0 of a parameter, or the amount of a species."""
        return self.amount(name, at_start=True)

    def resolve(self, meanings: Mapping[sympy.Symbol, sympy.Expr]) -> None:
        """Say what `current` symbols stand for."""
        self.meanings |= meanings

    def is_resolved(self, name: str) -> bool:
        return self.current(name) in self.meanings

    def resolved(self, formula: sympy.Expr) -> sympy.Expr:
        return formula.xreplace(self.meanings)

    def count(self, name: str) -> None:
        """Make a species of a parameter. This must come before the formulas that use it are translated."""
        self.changing.remove(name)
        self.varying.append(name)
        self.defaults.pop(name, None)
        if len(shared := set(self.units.values())) == 1:  # so that it can trade individuals with the species
            self.units[name] = shared.pop()

    def number(self, formula: sympy.Basic) -> sympy.Basic:
        """Put the defaults of the parameters into a formula."""
        known = {each: self.defaults.get(each.name) for each in formula.free_symbols}
        try:
            return sympy.S(formula.xreplace({each: value for each, value in known.items() if value is not None}))
        except (TypeError, ValueError):  # SymPy refuses to compare 1/0
            raise InputError("at the file's values, a comparison has no value") from None

    def with_pi(self, rate: sympy.Expr) -> sympy.Expr:
        """Write π as such in waves, unless `pi` is an id of the file, which model text could not tell from it."""
        return with_exact_pi(rate, self.time) if self.unused("pi") == "pi" else rate

    def formula(self, element: Any) -> sympy.Expr:
        """Translate the formula of an element, such as a priority."""
        self._translator = MathTranslator(self.functions, self.time)
        return self.resolved(self._formula(element, False))

    def condition(self, trigger: Any) -> sympy.Basic:
        """Translate the trigger of an event."""
        self._translator = MathTranslator(self.functions, self.time)
        found = self._translator.condition(trigger.getMath(), lambda name: self._meaning(name, False))
        return sympy.S(found.xreplace(self.meanings))

    def assigned(self, assignment: Any) -> sympy.Expr:
        """Translate the new value that an event gives, as an amount if it is that of a species."""
        return self.formula(assignment) * self._volume(self.elements[assignment.getVariable()], False)

    def equation(self, name: str) -> list[sympy.Expr]:
        """Translate a rate rule into the terms of the rate of change, of the amount if it is that of a species."""
        self._translator = MathTranslator(self.functions, self.time)
        volume = self._volume(self.elements[name], False)
        if any(each.name not in self.defaults for each in volume.free_symbols):
            raise InputError("a rate rule for a concentration in a compartment that changes is not supported")
        terms = summands(self.rate_rules[name].getMath())
        values = [(sign, self._translator.value(term, lambda id_: self._meaning(id_, False))) for sign, term in terms]
        return [self.resolved(sympy.Mul(sign, volume, value)) for sign, value in values]

    def rate(self, reaction: Any) -> sympy.Expr:
        """Translate the kinetic law of a reaction."""
        self._translator = MathTranslator(self.functions, self.time)
        return self.resolved(self._law(reaction, False))

    def amount(self, species: str, *, at_start: bool) -> sympy.Expr:
        """Translate the amount of the species with this id."""
        self._translator = MathTranslator(self.functions, self.time)
        element = self.elements[species]
        if element.getTypeCode() == libsbml.SBML_PARAMETER:
            return self.resolved(self._value(element, at_start) * self._volume(element, at_start))
        return self.resolved(self._amount(element, at_start))

    def stoichiometry(self, reference: Any) -> int:
        """Return the stoichiometry of a reactant or product, which must be a fixed whole number."""
        self._translator = MathTranslator(self.functions, self.time)
        formula = self._value(reference, False)
        value = self.number(formula)
        if not (value.is_Integer and value >= 0):
            raise InputError(f"the stoichiometry of {reference.getSpecies()} must be a fixed whole number, not {value}")
        self.fixed |= {each.name for each in formula.free_symbols}
        return int(value)

    def _formula(self, element: Any, at_start: bool) -> sympy.Expr:
        return self._translator.value(element.getMath(), lambda name: self._meaning(name, at_start))

    def _meaning(self, name: str, at_start: bool) -> sympy.Expr:
        if name == TIME:
            return sympy.S.Zero if at_start else self.time
        if name not in self.elements:
            raise InputError(f"'{name}' is not defined")
        return self._value(self.elements[name], at_start)

    def _value(self, element: Any, at_start: bool) -> sympy.Expr:
        """Return what an element's id means in a formula. For a species, that is usually its concentration."""
        kind, name = element.getTypeCode(), element.getId()
        if kind == libsbml.SBML_SPECIES:
            return checked(self._amount(element, at_start) / self._volume(element, at_start))
        if kind == libsbml.SBML_REACTION:
            return self._law(element, at_start)
        if name in self.rules:
            return self._formula(self.rules[name], at_start)
        if not at_start and name in (*self.varying, *self.changing):
            return self.symbol(name) / self._volume(element, False) if name in self.varying else self.current(name)
        assigned = self._formula(self.assignments[name], True) if name in self.assignments else None
        if kind == libsbml.SBML_PARAMETER:
            return self._first(name, _stated(element) if assigned is None else assigned)
        if assigned is not None:
            return assigned
        if kind == libsbml.SBML_COMPARTMENT:
            if not element.isSetSize():
                raise InputError(f"the compartment '{name}' has no size")
            return exact(element.getSize(), f"the size of {name}")
        if element.isSetStoichiometryMath():
            return self._formula(element.getStoichiometryMath(), at_start)
        return exact(element.getStoichiometry(), f"the stoichiometry of {element.getSpecies()}")

    def _volume(self, species: Any, at_start: bool) -> sympy.Expr:
        """Return what a species' amount is divided by in formulas: its unit, times its compartment's size or 1."""
        unit = self.units.get(species.getId(), sympy.S.One)
        if species.getTypeCode() != libsbml.SBML_SPECIES:
            return unit
        place = self.elements[species.getCompartment()]
        if species.getHasOnlySubstanceUnits() or (place.getSpatialDimensionsAsDouble() == 0 and not place.isSetSize()):
            return unit
        return unit * self._meaning(species.getCompartment(), at_start)

    def _amount(self, species: Any, at_start: bool) -> sympy.Expr:
        """Return a species' amount: its rule if it has one, else its symbol or its initial amount."""
        name = species.getId()
        if name in self.rules:
            return self._formula(self.rules[name], at_start) * self._volume(species, at_start)
        if not at_start and name in (*self.varying, *self.changing):
            return self.symbol(name) if name in self.varying else self.current(name)
        first: sympy.Expr | None = None
        if name in self.assignments:
            first = self._formula(self.assignments[name], True) * self._volume(species, True)
        elif species.isSetInitialAmount():
            first = self.units[name] * exact(species.getInitialAmount(), f"the initial amount of {name}")
        elif species.isSetInitialConcentration():
            concentration = exact(species.getInitialConcentration(), f"the initial concentration of {name}")
            first = self.units[name] * concentration * self._meaning(species.getCompartment(), True)
        return self._first(name, first)

    def _first(self, name: str, value: sympy.Expr | None) -> sympy.Expr:
        """Return the initial amount of what is counted, and register anything else as a parameter."""
        if name not in self.varying:
            return self._parameter(name, value)
        if value is None:
            raise InputError(f"the species {name} has no initial amount")
        return value

    def _parameter(self, name: str, value: sympy.Expr | None) -> sympy.Expr:
        """Register a parameter with its default, and return its symbol.

        A value that is a formula is returned instead, and so is a negative one, since a model's parameters cannot be
        negative.
        """
        if value is not None and (value.free_symbols or value.is_negative):
            return value
        self.defaults[name] = None if value is None else exact(value, name)
        return self.symbol(name)

    def _law(self, reaction: Any, at_start: bool) -> sympy.Expr:
        """Translate a kinetic law. A local parameter whose name is also used elsewhere gets the reaction's id added."""
        if not reaction.isSetKineticLaw():
            raise InputError("it has no kinetic law")
        local = {each.getId(): each for each in _local_parameters(reaction)}

        def meaning(name: str) -> sympy.Expr:
            if name not in local:
                return self._meaning(name, at_start)
            unique = name
            if self._local_uses[name] > 1 or name in self.elements:
                unique = f"{name}_{reaction.getId()}"
                while unique in self.elements or unique in self._local_uses:
                    unique += "_"
            return self._parameter(unique, _stated(local[name]))

        return self._translator.value(reaction.getKineticLaw().getMath(), meaning)


def _stated(parameter: Any) -> sympy.Rational | None:
    return exact(parameter.getValue(), parameter.getId()) if parameter.isSetValue() else None


def _local_parameters(reaction: Any) -> list[Any]:
    law = reaction.getKineticLaw()
    return [] if law is None else [law.getParameter(k) for k in range(law.getNumParameters())]
