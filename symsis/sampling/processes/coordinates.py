"""The slow variables that may decide a walker's fate besides the order parameter, as `Coordinates` for binning.

In a well-mixed population they are sums of counts; on a contact structure, counts of species and of the infected in
each community. Both kinds also record what has died out. For a target other than extinction they include the sums
that lead to each other end, and those in the target where the order parameter does not show them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sympy

from symsis.arrays import Floats, Ints, Mask
from symsis.model.symbols import count
from symsis.sampling.processes.communities import communities, largest_constants
from symsis.sampling.processes.interface import Process, Reacting, States
from symsis.systems.system import NodeSystem, System

MOST = 3
"""The most coordinates besides the order parameter and the absence pattern."""
_FLAGS = 5
"""The most species or communities whose absence the pattern records."""


def _watched(system: System) -> Mask:
    """Mark the species that the target names; for extinction, the infected."""
    model = system.model
    return np.isin(model.species, model.infected if model.target is None else model.target.names)


def _target_sums(system: System) -> tuple[list[Ints], list[Ints]]:
    """Return the sum of counts that the order parameter is, if it is one; and else those that it is made of."""
    watched = _watched(system).astype(np.int64)
    if system.model.target is None:
        return [watched], []
    constraints = [each for clause in system.target.clauses for each in clause if each.gap.free_symbols]
    sums = [np.array(each.weights) for each in constraints if each.weights is not None]
    if len(sums) == len(constraints) == 1 and constraints[0].sign != "=":
        return sums, []
    return [], sums if len(sums) == len(constraints) else [*sums, *np.diag(watched)[watched > 0]]


def _loss_sums(system: System) -> list[Ints]:
    """Return, for each known way of being lost in which species die out, the sum of their counts."""
    ends = [] if system.model.target is None else system.target.other_ends
    return [np.isin(system.model.species, list(gone)).astype(np.int64) for gone, _ in ends if gone]


def loss_distances(process: Process, states: States) -> Iterator[tuple[Ints, Mask]]:
    """Yield, for each known way of being lost, how many individuals must go, and whether a reaction can remove one."""
    counts = process.counts(states)
    if (counted := process.reacting) is not None:
        changes, firing = counted.system.changes, counted.rates(states) > 0
    else:
        nodes = process.system.require_nodes()
        reactions = (nodes if nodes.in_time is None else nodes.with_constants(np.ones(len(nodes.rules)))).site_reactions
        unit = np.eye(counts.shape[1], dtype=np.int64)
        changes = np.array([unit[each.target] - unit[each.source] for each in reactions])
        firing = np.column_stack([counts[:, [r.source, *r.partners]].all(axis=1) & (r.constant > 0) for r in reactions])
    for form in _loss_sums(process.system):
        yield counts @ form, firing @ (changes @ form < 0)


@dataclass(frozen=True)
class CountCoordinates:
    """Sums of the counts of a well-mixed population, with whole-number coefficients."""

    process: Reacting
    forms: Ints
    """The coefficients of each sum, of shape (species, coordinates)."""
    flags: Ints
    """What the absence of each species adds to the pattern."""

    @property
    def names(self) -> tuple[str, ...]:
        symbols = [sympy.Symbol(name) for name in self.process.system.model.species]
        return *(str(np.dot(form, symbols)) for form in self.forms.T.tolist()), "a species that has died out"

    def positions(self, states: States) -> Floats:
        return np.column_stack([states @ self.forms, (states == 0) @ self.flags]).astype(float)

    def change_rates(self, states: States) -> Floats:
        rates, changes = self.process.rates(states), self.process.system.changes
        returns = (rates @ (changes > 0)) * (states == 0)
        return np.column_stack([rates @ (changes @ self.forms != 0), returns @ (self.flags > 0)])

    def noise_scales(self, states: States) -> Floats:
        return np.append(np.sqrt(states.mean(axis=0) @ self.forms**2), 0)


def slow_sums(process: Reacting, sample: States) -> tuple[CountCoordinates, tuple[str, ...]]:
    """Find the slowest sums of counts that, with the order parameter, fix the state of a well-mixed population.

    Reactions are taken from the most frequent in `sample` down. Each that opens a new direction gives one sum: a sum
    that it changes and that all the faster ones leave alone, such as the total population under infection and recovery.
    The second result names the slow sums, and those that lead to another end, for which there was no room.
    """
    model = process.system.model
    relevant = _relevant(process)
    changes, rates = process.system.changes * relevant, process.rates(sample).mean(axis=0)
    own, parts = _target_sums(process.system)

    def memory(form: Ints) -> float:
        """The time that the sum takes to diffuse across its own spread."""
        spread = max(float(np.var(sample @ form)), float(sample.mean(axis=0) @ form**2), 1)
        return spread / max(float(rates @ (changes @ form) ** 2), 1e-300)

    found, faster = [], np.zeros((1, len(relevant)), dtype=np.int64)
    for change in changes[np.argsort(-rates, kind="stable")]:
        kept = [_whole(vector) for vector in sympy.Matrix(faster).nullspace()]
        if changed := [form for form in kept if form @ change]:
            found.append(min(changed, key=lambda form: (np.count_nonzero(form), sample.mean(axis=0) @ form**2)))
            faster = np.vstack([faster, change])

    def rank(forms: list[Ints]) -> int:
        return int(np.linalg.matrix_rank(changes @ np.column_stack(forms))) if forms else 0

    found.sort(key=memory, reverse=True)
    quickest = min(map(memory, own or parts or found))
    chosen, needed = list(own), 0
    if model.target is not None:  # these get an axis each, even if the others fix them, so that it can be refined
        slowest = [form for form in found[:1] if memory(form) > 10 * quickest]
        for form in [*slowest, *_loss_sums(process.system)]:
            if rank([form]) and all(rank([form, other]) > 1 for other in chosen):
                chosen.append(form)
        needed = len(chosen) - len(own)
    for form in [*parts, *found]:
        if rank([*chosen, form]) > rank(chosen):
            chosen.append(form)
    chosen = chosen[len(own) :]
    forms = np.array(chosen, dtype=np.int64).reshape(-1, len(relevant)).T
    scarce = np.argsort(np.where(relevant, sample.mean(axis=0), math.inf), kind="stable")[: min(relevant.sum(), _FLAGS)]
    flags = np.zeros(len(relevant), dtype=np.int64)
    flags[scarce] = 2 ** np.arange(len(scarce))
    names = CountCoordinates(process, forms, flags).names
    left_out = [names[k] for k, form in enumerate(chosen) if k >= MOST and (k < needed or memory(form) > 10 * quickest)]
    return CountCoordinates(process, forms[:, :MOST], flags), tuple(left_out)


def _relevant(process: Reacting) -> Mask:
    """Mark the species on which the target depends, directly or through others."""
    model = process.system.model
    reads = np.array([[reaction.rate.has(count(name)) for name in model.species] for reaction in model.reactions])
    relevant = _watched(process.system)
    for _ in model.species:
        relevant |= reads[process.system.changes[:, relevant].any(axis=1)].any(axis=0)
    return relevant


def _whole(vector: sympy.Matrix) -> Ints:
    """Return the shortest multiple of a rational vector whose entries are whole numbers."""
    multiple = np.array([int(entry) for entry in vector * math.lcm(*(entry.q for entry in vector))])
    return multiple // np.gcd.reduce(multiple)


@dataclass(frozen=True)
class SiteCoordinates:
    """Counts on a contact structure: of some species, and of the infected in its communities.

    Of many communities, only the weakest that is still infected is followed, and the pattern is how many are not.
    """

    process: Process
    system: NodeSystem
    species: tuple[int, ...]
    members: Ints
    """The community of each node."""
    ties: Floats
    """The total weight with which each community acts on each other one."""

    @property
    def _few(self) -> bool:
        return len(self.ties) + len(self.species) <= MOST + 1

    @property
    def names(self) -> tuple[str, ...]:
        species = [self.system.model.species[k] for k in self.species]
        followed = len(self.ties) - 1 if self._few else 1
        return *species, *["the infection in one community"] * followed, "a community that is free of infection"

    def _infected(self, states: States) -> Floats:
        order = np.argsort(self.members, kind="stable")
        firsts = np.searchsorted(self.members[order], np.arange(len(self.ties)))
        infected = _spreading(self.system)
        return np.add.reduceat(infected[states[:, order]], firsts, axis=1, dtype=np.int32).astype(float)

    def positions(self, states: States) -> Floats:
        infected, counts = self._infected(states), self.process.counts(states)[:, self.species]
        if self._few:
            return np.column_stack([counts, infected[:, 1:], (infected == 0) @ 2.0 ** np.arange(len(self.ties))])
        weakest = np.where(infected > 0, infected, infected.max(axis=1, keepdims=True)).min(axis=1)
        return np.column_stack([counts, weakest, (infected == 0).sum(axis=1)])

    def change_rates(self, states: States) -> Floats:
        counts, infected = self.process.counts(states), self._infected(states)
        changing, (catching, healing) = np.zeros(counts.shape), largest_constants(self.system)
        for source, target, partners, constant in self.system.site_reactions:
            rate = constant * counts[:, source] * (counts[:, list(partners)] / states.shape[1]).prod(axis=1)
            changing[:, [source, target]] += rate[:, None]
        returns = catching * ((infected / np.bincount(self.members)) @ self.ties) * (infected == 0)
        followed = (healing * infected + returns)[:, 1:] if self._few else np.full(len(states), healing)
        return np.column_stack([changing[:, self.species], followed, returns.sum(axis=1)])

    def noise_scales(self, states: States) -> Floats:
        return np.append(np.sqrt(self.positions(states).mean(axis=0)[:-1] / 2), 0)


def _spreading(system: System) -> Mask:
    """Mark the species that are counted in each community: the infected, or failing those the first in the target."""
    infected = np.isin(system.model.species, system.model.infected)
    if 0 < infected.sum() < len(infected) or system.model.target is None:
        return infected
    return np.arange(len(infected)) == _watched(system).argmax()


def _further_species(system: System, order: list[int]) -> tuple[list[int], set[int]]:
    """List the species whose counts the order parameter and N do not fix, and those needed to see each other end.

    Those that lead to an end come first, and then the others in this `order`.
    """
    unit, (own, parts) = np.eye(len(order), dtype=np.int64), _target_sums(system)
    losing = [int(k) for form in _loss_sums(system) for k in np.flatnonzero(form)]
    named = [int(k) for form in parts for k in np.flatnonzero(form)]
    known, species = [unit.sum(axis=0), *own], []
    for k in [*losing, *named, *order]:
        if np.linalg.matrix_rank([*known, unit[k]]) > np.linalg.matrix_rank(known):
            known.append(unit[k])
            species.append(k)
    return species, set(losing)


def site_coordinates(process: Process, system: NodeSystem, sample: States) -> tuple[SiteCoordinates, tuple[str, ...]]:
    """Choose the coordinates on a contact structure, and name the species for which there was no room.

    They are the infected in each community, and those counts of species that the order parameter and the number of
    nodes do not already fix.
    """
    members, ties, _ = communities(system.contacts)
    names, infected = system.model.species, np.isin(system.model.species, system.model.infected)
    usual = process.counts(sample).mean(axis=0)
    order = np.argsort(-usual, kind="stable").tolist()
    # The order parameter stands for the commonest infected species, and N for the commonest other one.
    species = [k for ill in (False, True) for k in [k for k in order if infected[k] == ill][1:]]
    losing: set[int] = set()
    if system.model.target is not None:
        species, losing = _further_species(system, order[::-1])
    room = MOST - (len(ties) > 1)
    left_out = tuple(names[k] for k in species[room:] if not infected[k] or k in losing)
    return SiteCoordinates(process, system, tuple(species[:room]), members, ties), left_out
