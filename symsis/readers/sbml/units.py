"""Units of amounts. Only multiples of `item` are applied: they say how many individuals an amount of 1 is."""

from typing import Any

import sympy

from symsis.errors import InputError
from symsis.model.symbols import exact


def _unit_name(model: Any, species: Any) -> str:
    return str(species.getSubstanceUnits() or model.getSubstanceUnits() or "substance")


def _units(model: Any, species: Any) -> list[Any]:
    definition = model.getUnitDefinition(_unit_name(model, species))
    return [] if definition is None else list(definition.getListOfUnits())


def in_moles(model: Any, species: Any) -> bool:
    """Whether a libSBML model declares the amount of this species in moles, or in a multiple of them."""
    return _unit_name(model, species) == "mole" or any(unit.isMole() for unit in _units(model, species))


def individuals(model: Any, species: Any) -> sympy.Expr:
    """Return the individuals in an amount of 1 of a species: 1000 for thousands of items, and 1 for any other unit."""
    units = [unit for unit in _units(model, species) if unit.getExponentAsDouble() != 0]
    kinds = [unit for unit in units if not unit.isDimensionless()]
    if len(kinds) != 1 or not kinds[0].isItem() or kinds[0].getExponentAsDouble() != 1:
        return sympy.S.One
    what, factor = f"the unit {_unit_name(model, species)}", sympy.S.One
    for unit in units:
        size = exact(unit.getMultiplier(), what) * exact(f"1e{unit.getScale()}", what)
        if size <= 0 or (size != 1 and abs(unit.getExponentAsDouble()) != 1):
            raise InputError(f"{what} must be a positive multiple of item")
        factor *= size if unit.getExponentAsDouble() > 0 else 1 / size
    return factor
