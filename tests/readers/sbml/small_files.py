"""Small SBML files, written for the tests from a few words."""

import re

import pytest

from symsis import parse_model
from symsis.readers.sbml.reader import read_sbml

libsbml = pytest.importorskip("libsbml")


def sbml(reactions, species, parameters=(), *, level=(3, 2), size=1, edit=None, **formulas):
    """Reactions as in "S I -> I I; rate", with <-> for a reversible one. A species named $X is a boundary."""
    document = libsbml.SBMLDocument(*level)
    model = document.createModel()

    def fill(element, **attributes):
        for name, value in attributes.items():
            getattr(element, f"set{name}")(libsbml.parseL3Formula(value) if name == "Math" else value)
        return element

    for name, formula in formulas.get("functions", {}).items():
        fill(model.createFunctionDefinition(), Id=name, Math=formula)
    fill(model.createCompartment(), Id="cell", Size=size, Constant=True)
    for name, amount in species.items():
        made = fill(model.createSpecies(), Id=name.lstrip("$"), Compartment="cell", InitialAmount=amount)
        fill(made, BoundaryCondition=name[0] == "$", HasOnlySubstanceUnits=False, Constant=False)
    for name, value in dict(parameters).items():
        fill(model.createParameter(), Id=name, Constant=False, **({} if value is None else {"Value": value}))
    for name, formula in formulas.get("initially", {}).items():
        fill(model.createInitialAssignment(), Symbol=name, Math=formula)
    for name, formula in formulas.get("rules", {}).items():
        fill(model.createAssignmentRule(), Variable=name, Math=formula)
    for name, formula in formulas.get("slopes", {}).items():
        fill(model.createRateRule(), Variable=name, Math=formula)
    for k, (trigger, changes, options) in enumerate(formulas.get("events", ())):
        made = fill(model.createEvent(), Id=f"e{k}", UseValuesFromTriggerTime=options.get("early", True))
        fill(made.createTrigger(), Math=trigger, InitialValue=options.get("initial", True), Persistent=True)
        for name in options.keys() & {"priority", "delay"}:
            fill(getattr(made, f"create{name.title()}")(), Math=options[name])
        for name, formula in changes.items():
            fill(made.createEventAssignment(), Variable=name, Math=formula)
    for k, text in enumerate(reactions):
        left, arrow, right, law = re.fullmatch("(.*?)(<?->)(.*);(.*)", text).groups()
        reaction = fill(model.createReaction(), Id=f"r{k}", Reversible=arrow == "<->", Fast=False)
        for side, create in (left, reaction.createReactant), (right, reaction.createProduct):
            for name in side.split():
                fill(create(), Species=name, Stoichiometry=1, Constant=True)
        fill(reaction.createKineticLaw(), Math=law)
    if edit:
        edit(model, fill)
    return libsbml.writeSBMLToString(document)


def read(*parts, **options):
    return read_sbml(sbml(*parts, **options).encode(), "m.xml")


def lines(model):
    return sorted(model.text(stored=True).splitlines())


def same(model, text):
    assert lines(model) == lines(parse_model(text))


def event(trigger, changes, **options):
    """An event as in ("time > 3", "k = 2*k; X = 0", priority="1"), for the `events` of a file."""
    return trigger, dict(change.replace(" ", "").split("=", 1) for change in changes.split(";")), options
