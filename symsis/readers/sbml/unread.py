"""What an SBML file states but a model ignores: constraints and the units of amounts."""

from typing import Any


def unread(source: Any) -> list[str]:
    """Return a remark on each such thing in a libSBML model."""
    stated = {species.getSubstanceUnits() for species in source.getListOfSpecies()}
    names = {each or source.getSubstanceUnits() or "substance" for each in stated}
    definitions = [definition for name in sorted(names) if (definition := source.getUnitDefinition(name)) is not None]
    units = [unit for definition in definitions for unit in definition.getListOfUnits()]
    remarks = ["its constraints are not checked"] if source.getNumConstraints() else []
    if "mole" in names or any(unit.isMole() for unit in units):
        remarks.append("its amounts are in moles, and are not converted to molecules")
    if any(unit.isItem() and (unit.getMultiplier(), unit.getScale()) != (1, 0) for unit in units):
        remarks.append("its amounts are in multiples of items, and are not converted: an amount of 1 is one individual")
    return remarks
