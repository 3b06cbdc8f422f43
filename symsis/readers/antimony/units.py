"""Antimony's units, as far as they say how many individuals an amount of 1 is."""

import re
from collections.abc import Mapping

from symsis.errors import InputError
from symsis.model.symbols import exact
from symsis.readers.antimony.statements import NAME, NUMBER

_MAX_STEPS = 20
"""The most definitions through which a unit is followed."""
_LEADING = re.compile(rf"\(? ?({NUMBER})? ?\*? ?({NAME}) ?\)? ?(/.*)?")


def substance(unit: str, definitions: Mapping[str, str]) -> tuple[str, float] | None:
    """Return "item" or "mole" and its multiple for a unit of amounts or of concentrations, and None for any other."""
    multiple, formula = 1.0, unit
    for _ in range(_MAX_STEPS):
        if (found := _LEADING.fullmatch(formula)) is None:
            break
        multiple *= float(exact(found[1] or "1", f"the unit {unit}"))
        if (kind := found[2].removesuffix("s")) in ("item", "mole"):
            return kind, multiple
        formula = definitions.get(found[2], "")
    else:
        raise InputError(f"the unit {unit} is defined in terms of itself, or of too many others in turn")
    if re.search(r"\bitems?\b", formula):
        raise InputError(f"the unit {unit} is not supported; write a multiple of item as in 'unit {unit} = 1e3 item'")
    return ("mole", 1.0) if re.search(r"\bmoles?\b", formula) else None
