"""Smaller well-mixed systems that leave out *passive* species, on which nothing that is asked about depends.

The recovered of an open SIR model change neither the time to extinction nor the action, and have no momentum. An
*accumulator*, or tally, such as the sum of all cases or deaths, affects no other species at all. It rises for ever,
though, so that with it the equations would have no steady state.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
import sympy

from symsis.arrays import Floats
from symsis.model.conservation import Law, conservation_laws
from symsis.model.model import Model
from symsis.model.reaction import Reaction
from symsis.model.symbols import SIZE, by_symbol, count, parameter, without_size
from symsis.systems.system import CountSystem, System


class Subsystem:
    """A system `whole`, the smaller `system` that is left without its `passive` species, and the maps between them.

    Where nothing can be left out, as on a contact structure, `system` is the whole and `passive` is empty.
    """

    def __init__(self, whole: System, passive: Collection[str]) -> None:
        self.whole = self.system = whole
        species = whole.model.species
        if passive and (mixed := whole.in_counts) is not None:
            self.system = _smaller(mixed, [name for name in species if name not in passive])
        self.passive = tuple(name for name in species if name not in self.system.model.species)
        self.kept = [species.index(name) for name in self.system.model.species]
        """The places of the other species among all."""

    def restricted(self, x: Floats) -> Floats:
        """Map a state of the whole to the state of the smaller system."""
        return self.system.state(self.whole.densities(x)[:, self.kept]) if self.passive else x

    def lifted(self, states: Floats, densities: Floats | float = 0.0) -> Floats:
        """Map states of the smaller system to states of the whole.

        The passive species take their entries of `densities`, which lists all species, unless a conservation law fixes
        them from the others.
        """
        if not self.passive:
            return states
        whole = self.whole
        wanted = np.zeros((*states.shape[:-1], len(whole.offset))) + densities
        wanted[..., self.kept] = self.system.densities(states)[..., 0, :]
        x = wanted[..., whole.free_indices]
        loose = np.isin(whole.model.free, self.passive)
        if (ties := whole.embedding[loose][:, self.kept]).any():
            x[..., loose] += (wanted - whole.densities(x)[..., 0, :])[..., self.kept] @ np.linalg.pinv(ties)
        return x

    def lifted_momenta(self, momenta: Floats) -> Floats:
        """Map momenta of the smaller system to momenta of the whole, in which the passive species have none."""
        if not self.passive:
            return momenta
        species = self.whole.model.species
        return momenta @ self.whole.embedding[:, [species.index(name) for name in self.system.model.free]].T + 0.0

    def still_counting(self, x: Floats) -> bool:
        """Whether a passive species changes at this state of the smaller system."""
        changes = np.delete(np.array(self.whole.model.changes), self.kept, axis=1)
        return bool(self.passive) and bool((self.whole.rates(self.lifted(x)) @ changes).any())


def essential(system: System) -> Subsystem:
    """The subsystem on which the target depends: the species in it, those in their rates, and so on."""
    return Subsystem(system, _inessential(system.model))


def without_tallies(system: System) -> Subsystem:
    """The subsystem without accumulators: species that only rise, have no bound, and appear in no rate."""
    return Subsystem(system, _accumulators(system.model))


@lru_cache(maxsize=64)
def _inessential(model: Model) -> frozenset[str]:
    """The species that have no effect, direct or indirect, on those of the target."""
    needed = set(model.extinct) if model.target is None else _in_target(model)
    while True:
        acting = [reaction for reaction in model.reactions if any(reaction.change(name) for name in needed)]
        read = {name for name in model.species if any(_reads(reaction, name) for reaction in acting)}
        if read <= needed:
            return frozenset(model.species) - needed
        needed |= read


@lru_cache(maxsize=64)
def _accumulators(model: Model) -> frozenset[str]:
    bounded = {name for law in model.laws if min(law.weights.values()) > 0 for name in law.weights}
    unread = [name for name in model.species if not any(_reads(reaction, name) for reaction in model.reactions)]
    return frozenset(unread) - bounded - set(model.infected) - _in_target(model)


def _in_target(model: Model) -> set[str]:
    return set(model.target.names if model.target else ()) & set(model.species)


def _reads(reaction: Reaction, species: str) -> bool:
    return species in reaction.reactants or reaction.rate.has(count(species))


class _Submodel(Model):
    """A model of some of the species of another. Even where their sum is conserved, it need not be N."""

    @cached_property
    def closed(self) -> bool:
        return False

    @cached_property
    def laws(self) -> tuple[Law, ...]:
        laws = conservation_laws(self.changes, self.species, keep=self.infected)
        return tuple(replace(law, share=parameter(law.total_name)) for law in laws)

    def _key(self) -> tuple[object, ...]:
        return *super()._key(), "part"


def _smaller(whole: CountSystem, kept: list[str]) -> CountSystem:
    """Build the system of the `kept` species alone; return the whole if they do not make a model of their own."""
    model, known = whole.model, without_size(whole.exact_values)
    acting = [reaction for reaction in model.reactions if any(reaction.change(name) for name in kept)]
    if not acting or not set(kept) <= {name for r in acting for name in (*r.reactants, *r.products)}:
        return whole
    part = _Submodel(
        [Reaction(r.reactants, {s: n for s, n in r.products.items() if s in kept}, rate=r.rate) for r in acting],
        {name: amount.xreplace(known) for name, amount in model.initial.items() if name in kept},
        extinct=model.infected if model.infected and set(model.infected) <= set(kept) else None,
        target=model.target,
        time=model.time if any(r.rate.has(parameter(model.time or "")) for r in acting) else None,
        name=model.name,
        order=[*model.species, *model.parameters],
    )
    totals = {law.removed: law.share.xreplace(by_symbol(whole.exact_values)) for law in model.laws}
    values = {law.total_name: sympy.Add(*(w * totals.get(s, 0) for s, w in law.weights.items())) for law in part.laws}
    named = (*part.rate_parameters, *part.target_parameters, part.time, SIZE.name)
    values |= {name: value for name, value in whole.exact_values.items() if name in named}
    return whole.with_model(part, values)
