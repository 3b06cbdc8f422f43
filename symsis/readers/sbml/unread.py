"""What an SBML file states but a model ignores: constraints, and amounts in moles."""

from typing import Any

from symsis.readers.sbml.units import in_moles


def unread(source: Any) -> list[str]:
    """Return a remark on each such thing in a libSBML model."""
    remarks = ["its constraints are not checked"] if source.getNumConstraints() else []
    if any(in_moles(source, species) for species in source.getListOfSpecies()):
        remarks.append("its amounts are in moles, and are not converted to molecules")
    return remarks
