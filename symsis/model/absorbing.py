"""Finding the sets of species that can die out: once all are at zero, no reaction brings one back."""

from collections.abc import Collection, Sequence

import sympy

from symsis.model.reaction import Reaction
from symsis.model.symbols import count

MAX_SETS_TRIED = 5000


def vanishes_without(reaction: Reaction, absent: Collection[str]) -> bool:
    """Whether a reaction cannot fire while all the `absent` species are at zero. A rate of 0/0 counts as zero."""
    if any(name in reaction.reactants for name in absent):
        return True
    try:
        left = reaction.rate.xreplace({count(name): sympy.S.Zero for name in absent})
    except (TypeError, ValueError):  # 0/0 inside a comparison
        return True
    return left == 0 or left is sympy.nan


def reintroducing_reaction(reactions: Sequence[Reaction], absent: Collection[str]) -> Reaction | None:
    """Return a reaction that can produce one of the `absent` species while all are at zero, or None.

    If there is none, the states without these species are absorbing.
    """
    for reaction in reactions:
        if any(reaction.change(name) > 0 for name in absent) and not vanishes_without(reaction, absent):
            return reaction
    return None


def absorbing_sets(reactions: Sequence[Reaction], species: Sequence[str]) -> list[tuple[str, ...]] | None:
    """Return the minimal sets of species that can fall to zero and then stay there, smallest first.

    The search is breadth first, from single species. If a reaction reintroduces a set, the set is enlarged in turn by
    each species on which that reaction depends. The result is None if more than `MAX_SETS_TRIED` sets are needed.
    """
    found: list[frozenset[str]] = []
    level = {frozenset([name]) for name in species}
    tried = 0
    while level:
        larger: set[frozenset[str]] = set()
        for absent in level:
            if any(known <= absent for known in found):
                continue
            if (tried := tried + 1) > MAX_SETS_TRIED:
                return None
            reaction = reintroducing_reaction(reactions, absent)
            if reaction is None:
                found.append(absent)
                continue
            involved = {symbol.name for symbol in reaction.rate.free_symbols} | set(reaction.reactants)
            larger |= {absent | {name} for name in species if name in involved and name not in absent}
        level = larger
    reachable = [absent for absent in found if any(sum(r.change(name) for name in absent) < 0 for r in reactions)]
    sets = [tuple(name for name in species if name in absent) for absent in reachable]
    return sorted(sets, key=lambda names: (len(names), [species.index(name) for name in names]))
