"""A model as SBML level 3 version 2: amounts are counts, and each kinetic law is the whole rate."""

import re
import unicodedata
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import libsbml
import sympy

from symsis.errors import SymsisWarning
from symsis.model.events import Event
from symsis.model.model import Model
from symsis.model.reaction import Reaction
from symsis.model.symbols import SIZE
from symsis.readers.sbml.annotation import Annotation
from symsis.readers.sbml.trees import TreeBuilder, is_decimal, is_small_fraction


def sbml_text(model: Model, values: Mapping[str, sympy.Rational], start: Mapping[str, sympy.Expr]) -> str:
    """Write a model with these values of its parameters, and with a `start` that has all its species or none."""
    return _SbmlWriter(model, values, start).text()


def _fill(element: Any, **attributes: Any) -> Any:
    for name, value in attributes.items():
        status = getattr(element, f"set{name}")(value)
        assert status == libsbml.LIBSBML_OPERATION_SUCCESS, (name, value)
    return element


def _as_id(name: str) -> str:
    """Spell a name in the characters of an SBML id: accents are dropped, and other letters become their code."""
    bare = "".join(letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    spelled = re.sub(r"[^A-Za-z0-9_]", lambda sign: f"u{ord(sign[0]):x}" if sign[0].isalpha() else "_", bare)
    return spelled if re.match(r"[A-Za-z_]", spelled) else f"_{spelled}"


class _SbmlWriter:
    """Fills one libSBML document, and gives each thing in it an id of its own."""

    def __init__(self, model: Model, values: Mapping[str, sympy.Rational], start: Mapping[str, sympy.Expr]) -> None:
        self.model, self.values, self.start = model, values, start
        formulas = [*(r.rate for r in model.reactions), *(each for event in model.events for each in event.formulas)]
        read = {
            symbol.name for symbol in sympy.Tuple(*formulas, *start.values(), *model.observed.values()).free_symbols
        }
        needed = {*read, *values, *model.rate_parameters, *(model.target.names if model.target else ())}
        candidates = dict.fromkeys([*model.parameters, *model.start_defaults, SIZE.name])
        self.parameters = [name for name in candidates if name in needed]
        names = dict.fromkeys([*model.species, *self.parameters, *model.observed])
        self.ids = {name: name for name in names if _as_id(name) == name}
        self.taken = {*self.ids, model.time}
        if renamed := {name: self._new_id(name) for name in names if name not in self.ids}:
            listing = ", ".join(f"{old} is {new}" for old, new in renamed.items())
            warnings.warn(f"SBML ids are in ASCII, so {listing}", SymsisWarning, stacklevel=2)
        self.ids |= renamed
        self.tree = TreeBuilder(self.ids, model.time).tree
        self.document = libsbml.SBMLDocument(3, 2)
        self.out = self.document.createModel()
        self.compartment = self._new_id("population")

    def _new_id(self, name: str) -> str:
        name = _as_id(name)
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return name

    def text(self) -> str:
        model, out = self.model, self.out
        _fill(out, Id=self._new_id(model.name), SubstanceUnits="item", ExtentUnits="item")
        _fill(out.createCompartment(), Id=self.compartment, Size=1.0, SpatialDimensions=3, Constant=True)
        for name in model.species:
            self._give(self._species(name, boundary=False, constant=False), "InitialAmount", self.start.get(name))
        for name in self.parameters:
            constant = name not in model.variables
            if self._is_boundary(name):
                self._give(
                    self._species(name, boundary=True, constant=constant), "InitialAmount", self.values.get(name)
                )
            else:
                element = _fill(out.createParameter(), Id=self.ids[name], Constant=constant)
                self._give(element, "Value", self.values.get(name))
        for name, formula in model.observed.items():
            if name not in (*self.parameters, *model.species):
                self._species(name, boundary=True, constant=False)
                _fill(out.createAssignmentRule(), Variable=self.ids[name], Math=self.tree(formula))
        for number, reaction in enumerate(model.reactions, start=1):
            self._reaction(self._new_id(f"reaction{number}"), reaction)
        for number, event in enumerate(model.events, start=1):
            self._event(self._new_id(event.name or f"event{number}"), event)
        target = re.sub(r"\w+", lambda name: self.ids.get(name[0], name[0]), str(model.target or ""))
        extinct = " ".join(self._spelled(model.declared_extinct or ()))
        totals = " ".join(
            f"{name}={'+'.join(f'{weight}*{self.ids[each]}' for each, weight in total.weights.items())}"
            for name, total in model.totals.items()
        )
        _fill(out, Annotation=Annotation(extinct, target, model.time or "", totals).xml())
        return str(libsbml.writeSBMLToString(self.document))

    def _spelled(self, names: Iterable[str]) -> list[str]:
        return [self.ids[name] for name in names]

    def _is_boundary(self, name: str) -> bool:
        """Whether time courses report this parameter as an amount."""
        formula = self.model.observed.get(name)
        return formula is not None and formula.is_Symbol and formula.name == name

    def _species(self, name: str, *, boundary: bool, constant: bool) -> Any:
        species = _fill(self.out.createSpecies(), Id=self.ids[name], Compartment=self.compartment)
        return _fill(species, HasOnlySubstanceUnits=True, BoundaryCondition=boundary, Constant=constant)

    def _give(self, element: Any, attribute: str, value: sympy.Expr | None) -> None:
        """Set a value. A formula, or a fraction such as 1/3, is an initial assignment."""
        if value is None:
            return
        if value.is_Rational:
            _fill(element, **{attribute: float(value)})
        if not value.is_Rational or (not is_decimal(value) and is_small_fraction(value)):
            _fill(self.out.createInitialAssignment(), Symbol=element.getId(), Math=self.tree(value))

    def _reaction(self, name: str, reaction: Reaction) -> None:
        element = _fill(self.out.createReaction(), Id=name, Reversible=False)
        for side, create in (reaction.reactants, element.createReactant), (reaction.products, element.createProduct):
            for species, number in side.items():
                _fill(create(), Species=self.ids[species], Stoichiometry=float(number), Constant=True)
        read = {symbol.name for symbol in reaction.rate.free_symbols} - {*reaction.reactants, *reaction.products}
        for modifier in sorted(name for name in read if name in self.model.species or self._is_boundary(name)):
            _fill(element.createModifier(), Species=self.ids[modifier])
        _fill(element.createKineticLaw(), Math=self.tree(reaction.rate))

    def _event(self, name: str, event: Event) -> None:
        element = _fill(self.out.createEvent(), Id=name, UseValuesFromTriggerTime=event.values_from_trigger_time)
        trigger = _fill(element.createTrigger(), Math=self.tree(event.trigger))
        _fill(trigger, InitialValue=event.initial_value, Persistent=event.persistent)
        if event.priority is not None:
            _fill(element.createPriority(), Math=self.tree(event.priority))
        for changed, value in event.assignments:
            _fill(element.createEventAssignment(), Variable=self.ids[changed], Math=self.tree(value))
