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

    The search is breadth first, from single species. If a reaction reintroduces a set, the set is enlarged in each way
    that can stop that reaction. The result is None if more than `MAX_SETS_TRIED` sets are needed.
    """
    found: list[frozenset[str]] = []
    waiting = {frozenset([name]) for name in species}
    tried = 0
    while waiting:
        smallest = min(map(len, waiting))
        level = {absent for absent in waiting if len(absent) == smallest}
        waiting -= level
        for absent in level:
            if any(known <= absent for known in found):
                continue
            if (tried := tried + 1) > MAX_SETS_TRIED:
                return None
            if (reaction := reintroducing_reaction(reactions, absent)) is None:
                found.append(absent)
            else:
                waiting.update(_enlarged(absent, reaction, species))
    reachable = [absent for absent in found if any(sum(r.change(name) for name in absent) < 0 for r in reactions)]
    sets = [tuple(name for name in species if name in absent) for absent in reachable]
    return sorted(sets, key=lambda names: (len(names), [species.index(name) for name in names]))


def read_by(reaction: Reaction, species: Sequence[str]) -> list[str]:
    """Return the species on which a reaction depends: its reactants, and those in its rate."""
    involved = {symbol.name for symbol in reaction.rate.free_symbols} | set(reaction.reactants)
    return [name for name in species if name in involved]


def _enlarged(absent: frozenset[str], reaction: Reaction, species: Sequence[str]) -> list[frozenset[str]]:
    """Return larger sets, such that any set of absent species which holds `absent` and stops the reaction holds one.

    For a rate S·(I + A + H) they add either S, or all of I, A and H at once, and no part of that sum is tried.
    """
    involved = [name for name in read_by(reaction, species) if name not in absent]
    enough = [name for name in involved if vanishes_without(reaction, absent | {name})]
    rest = frozenset(involved) - set(enough)
    larger = [absent | {name} for name in enough]
    if len(rest) < 2 or not vanishes_without(reaction, absent | rest):
        return larger
    needed = {name for name in rest if not vanishes_without(reaction, absent | rest - {name})}
    return larger + ([absent | needed] if needed else [absent | {name} for name in rest])
