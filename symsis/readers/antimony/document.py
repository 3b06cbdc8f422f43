"""What an Antimony text has said about each name, and the SBML document that follows from it."""

from dataclasses import dataclass, field
from typing import Any

import libsbml

from symsis.errors import InputError
from symsis.readers.antimony.formulas import Formula
from symsis.readers.antimony.units import substance
from symsis.readers.drafts import located
from symsis.readers.sbml.annotation import mark_line

Side = list[tuple[str, float | str]]
"""Species, each with its stoichiometry or the name of that."""


@dataclass
class Declaration:
    """All that is known of one name. Antimony lets any statement add to it, and a later value replaces an earlier."""

    line: int
    kind: str = "parameter"
    """Or "species", "compartment", "reaction" or "event"."""
    fixed: bool = False
    substance_only: bool = False
    compartment: str = ""
    unit: str = ""
    formulas: dict[str, Formula] = field(default_factory=dict)
    """By the sign that gives it: "=" for the initial value or a reaction's law, ":=" and "'=" for rules."""
    sides: tuple[Side, Side] = field(default_factory=lambda: ([], []))
    reversible: bool = False
    options: dict[str, Formula] = field(default_factory=dict)
    """Of an event: its "trigger", "delay" and "priority"."""
    flags: dict[str, bool] = field(default_factory=dict)
    changes: list[tuple[str, Formula]] = field(default_factory=list)


@dataclass
class Declarations:
    """The content of an Antimony text."""

    names: dict[str, Declaration] = field(default_factory=dict)
    functions: dict[str, Formula] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)


def build_document(text: Declarations, source: str) -> Any:
    """Make the SBML document. Each element is marked with its line in the text."""
    document = libsbml.SBMLDocument(3, 2)
    model = document.createModel()
    default = "default_compartment"
    while default in text.names:
        default += "_"
    _fill(model.createCompartment(), 0, Id=default, Size=1.0)
    for name, body in text.functions.items():
        _fill(model.createFunctionDefinition(), body.line, Id=name, Math=body.tree)
    for name, entry in text.names.items():
        with located(f"{source}, line {entry.line}"):
            if entry.kind == "reaction":
                _add_reaction(model, name, entry)
            elif entry.kind == "event":
                _add_event(model, name, entry)
            else:
                _add_quantity(model, name, entry, text, default)
    _start_others_at_zero(model, text)
    return document


def _fill(element: Any, line: int, **attributes: Any) -> Any:
    mark_line(element, line)
    for name, value in attributes.items():
        if getattr(element, f"set{name}")(value) != libsbml.LIBSBML_OPERATION_SUCCESS:
            raise InputError("a function has the wrong number of arguments" if name == "Math" else f"bad name {value}")
    return element


def _add_quantity(model: Any, name: str, entry: Declaration, text: Declarations, default: str) -> None:
    """Add a species, a compartment or a parameter. The value of a species is a concentration, as in its formulas."""
    if entry.kind == "species":
        species = _fill(model.createSpecies(), entry.line, Id=name, Compartment=entry.compartment or default)
        _fill(species, entry.line, BoundaryCondition=entry.fixed, HasOnlySubstanceUnits=entry.substance_only)
        if found := substance(entry.unit or "substance", text.units):
            unit = _fill(model.createUnitDefinition(), entry.line, Id=f"unit_of_{name}").createUnit()
            _fill(unit, entry.line, Kind=libsbml.UnitKind_forName(found[0]), Multiplier=found[1], Scale=0, Exponent=1)
            species.setSubstanceUnits(f"unit_of_{name}")
    elif entry.kind == "compartment":
        _fill(model.createCompartment(), entry.line, Id=name, Size=1.0)
    else:
        _fill(model.createParameter(), entry.line, Id=name)
    if ":=" in entry.formulas and len(entry.formulas) > 1:
        raise InputError(f"{name} has an assignment rule (:=), so it can have no initial value or rate rule")
    for sign, formula in entry.formulas.items():
        if sign == "=":
            _fill(model.createInitialAssignment(), formula.line, Symbol=name, Math=formula.tree)
        else:
            rule = model.createAssignmentRule() if sign == ":=" else model.createRateRule()
            _fill(rule, formula.line, Variable=name, Math=formula.tree)


def _add_reaction(model: Any, name: str, entry: Declaration) -> None:
    reaction = _fill(model.createReaction(), entry.line, Id=name, Reversible=entry.reversible)
    for side, create in zip(entry.sides, (reaction.createReactant, reaction.createProduct), strict=True):
        for species, number in side:
            reference = _fill(create(), entry.line, Species=species)
            if isinstance(number, str):
                own = f"{name}_{reaction.getNumReactants() + reaction.getNumProducts()}_stoichiometry"
                reference.setId(own)
                _fill(model.createInitialAssignment(), entry.line, Symbol=own, Math=_name_node(number))
            else:
                reference.setStoichiometry(number)
    if "'=" in entry.formulas:
        raise InputError(f"{name} is a reaction, so it can have no rate rule")
    if law := entry.formulas.get(":=") or entry.formulas.get("="):
        _fill(reaction.createKineticLaw(), law.line, Math=law.tree)


def _name_node(name: str) -> Any:
    node = libsbml.ASTNode(libsbml.AST_NAME)
    node.setName(name)
    return node


def _add_event(model: Any, name: str, entry: Declaration) -> None:
    if entry.formulas:
        raise InputError(f"{name} is an event, so it can have no value")
    line, flags = entry.line, {"t0": True, "persistent": True, "fromTrigger": True} | entry.flags
    event = _fill(model.createEvent(), line, Id=name, UseValuesFromTriggerTime=flags["fromTrigger"])
    for part, formula in entry.options.items():
        _fill(getattr(event, f"create{part.title()}")(), line, Math=formula.tree)
    _fill(event.getTrigger(), line, InitialValue=flags["t0"], Persistent=flags["persistent"])
    for changed, value in entry.changes:
        _fill(event.createEventAssignment(), line, Variable=changed, Math=value.tree)


def _start_others_at_zero(model: Any, text: Declarations) -> None:
    """If some species have initial values, start the others at 0, as Antimony's simulators do."""
    free = {name: entry for name, entry in text.names.items() if entry.kind == "species" and not entry.fixed}
    missing = [name for name, entry in free.items() if entry.formulas.keys().isdisjoint(("=", ":="))]
    if missing and any("=" in entry.formulas for entry in free.values()):
        text.remarks.append(f"no initial value is given for {', '.join(missing)}, so it is 0")
        for name in missing:
            model.getSpecies(name).setInitialAmount(0)
