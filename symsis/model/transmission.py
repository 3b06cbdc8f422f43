"""Telling an infection from its hosts by the reactions alone, where several sets of species can die out.

In SIR both S and I stay at zero once there, but only I is *transmitted*: a reaction adds to it, and cannot fire without
another species, the *host* S. Births add to a host population too, but need no other species.
"""

from collections.abc import Collection, Sequence

import sympy

from symsis.model.absorbing import absorbing_sets, read_by, reintroducing_reaction, vanishes_without
from symsis.model.reaction import Reaction
from symsis.model.symbols import count

Names = tuple[str, ...]


class InferredSpecies(Names):
    """The names of infected species that were told from their hosts, and not declared by the user.

    The type marks them, so that a model which is made from another, with its infected, has the same parameters.
    """


def transmissions(reactions: Sequence[Reaction], species: Sequence[str], infected: Collection[str]) -> list[Reaction]:
    """Return the reactions that raise the total of the `infected` species, and need a host to do so."""
    return [reaction for reaction in reactions if _hosts_in(reaction, species, infected)]


def hosts(reactions: Sequence[Reaction], species: Sequence[str], infected: Collection[str]) -> Names:
    """Return the susceptible species, in the model's order: those that a transmission needs besides the infected."""
    found = {name for reaction in reactions for name in _hosts_in(reaction, species, infected)}
    return tuple(name for name in species if name in found)


def infections(reactions: Sequence[Reaction], species: Sequence[str], sets: Sequence[Names]) -> list[Names]:
    """Return the infections among these minimal sets of species that can die out. Several are rival strains.

    A set is no infection if it is not transmitted, or if another cannot be transmitted without it: hosts that give
    birth into empty sites spread just as an infection does. Each infection comes with the species to which it spills
    over, if those pass it on among themselves.
    """
    spreading = {names: found for names in sets if (found := transmissions(reactions, species, names))}

    def sustains_another(names: Names) -> bool:
        others = (found for other, found in spreading.items() if other != names)
        return any(all(vanishes_without(reaction, names) for reaction in found) for found in others)

    whole = (_with_spillover(reactions, species, names) for names in spreading if not sustains_another(names))
    return list(dict.fromkeys(whole))


def _hosts_in(reaction: Reaction, species: Sequence[str], infected: Collection[str]) -> list[str]:
    """Return the hosts of one reaction: those that it uses up or, failing that, any others without which it stops."""
    if sum(reaction.change(name) for name in infected) <= 0:
        return []
    others = [name for name in read_by(reaction, species) if name not in infected]
    used_up = [name for name in others if reaction.change(name) < 0]
    return used_up or [name for name in others if vanishes_without(reaction, [name])]


def _with_spillover(reactions: Sequence[Reaction], species: Sequence[str], infected: Names) -> Names:
    """Add the species that these infect, and that can then keep the infection going without them."""
    while True:
        zeros = {count(name): sympy.S.Zero for name in infected}
        left = [
            Reaction(reaction.reactants, reaction.products, rate=reaction.rate.xreplace(zeros))
            for reaction in reactions
            if not vanishes_without(reaction, infected)
        ]
        others = [name for name in species if name not in infected]
        susceptible = set(hosts(reactions, species, infected))
        reached = [names for names in absorbing_sets(left, others) or () if reintroducing_reaction(reactions, names)]
        added = {
            name for names in reached if susceptible.isdisjoint(names) and transmissions(left, others, names)
            for name in names
        }  # fmt: skip
        if not added:
            return infected
        infected = tuple(name for name in species if name in infected or name in added)


def first_hosts(reactions: Sequence[Reaction], species: Sequence[str], infected: Collection[str]) -> Names:
    """Return the hosts that make up a population of which nothing else is known: the first, and any without inflow."""
    found = hosts(reactions, species, infected)
    return found[:1] + tuple(name for name in found[1:] if not any(r.change(name) > 0 for r in reactions))
