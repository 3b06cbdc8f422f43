"""Reactions while they are being read, before they are checked."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import sympy

from symsis.errors import InputError


@dataclass(frozen=True)
class DraftReaction:
    """A reaction while it is being read, which unlike a `Reaction` is unchecked and may change nothing.

    `place` says where it stands in the file, for messages.
    """

    place: str
    reactants: dict[str, int]
    products: dict[str, int]
    rate: sympy.Expr

    def change(self, species: str) -> int:
        return self.products.get(species, 0) - self.reactants.get(species, 0)


def with_catalysts(draft: DraftReaction, species: Sequence[str]) -> DraftReaction:
    """Add to both sides each of these species that is a factor of the rate but not a reactant.

    So S → I at a rate in proportion to I becomes S + I → 2 I, as a contact structure needs it to be written.
    """
    factors = {factor.name for factor in sympy.Mul.make_args(draft.rate) if factor.is_Symbol}
    more = [name for name in species if name in factors and name not in draft.reactants]
    products = draft.products | {name: draft.products.get(name, 0) + 1 for name in more}
    return replace(draft, reactants=draft.reactants | dict.fromkeys(more, 1), products=products)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` before the message of any `InputError` that is raised inside the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
