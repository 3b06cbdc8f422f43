"""The states of a master equation and the rates between them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

from symsis.arrays import Floats, Ints, Mask
from symsis.solvers.master.cut_off import bounding_laws
from symsis.solvers.master.limits import MAX_STATES, WorkBudget
from symsis.solvers.master.region import count_ranges
from symsis.systems.system import CountSystem, NodeSystem, System

_CHUNK = 32768


@dataclass(frozen=True)
class AbsorbingChain:
    """A Markov chain in continuous time on the n states in which a run goes on, as a list of its transitions.

    Transition k leads from `sources[k]` to `targets[k]` at `rates[k]`. Three numbers stand for whole sets of states:
    n for the target, n + 1 for those past the cut-off, and n + 2 for those that are known to be lost.
    """

    counts: Ints
    """Shape (states, species)."""
    sources: Ints
    targets: Ints
    rates: Floats
    start: Mask
    """The start is any of these states, with equal probability."""
    reactions: Ints | None = None
    """The reaction of each transition, in a chain as it was listed."""
    suspects: Ints | None = None
    """The states in which a rate is not valid, and was left out."""


def _numbered(system: System, counts: Ints, size: int, endless: bool) -> Ints:
    """The number that stands for each of these states in a chain of `size` states, were it not one of them."""
    numbers = np.full(len(counts), size + 1)
    if not endless:
        numbers[system.target.lost(counts)] = size + 2
        numbers[system.target.holds(counts)] = size
    return numbers


def under_way(system: System, counts: Ints, endless: bool) -> Mask:
    """Mark the states in which a run goes on: those that are neither in the target nor known to be lost."""
    return np.asarray(_numbered(system, counts, 0, endless) == 1)


def mixed_chain(
    system: CountSystem,
    start: Ints,
    cut_off: Mapping[str, int],
    budget: WorkBudget,
    *,
    endless: bool = False,
    firing: Callable[[Ints], Floats] | None = None,
) -> AbsorbingChain:
    """The chain of a well-mixed population, on all counts that the conserved sums and the cut-off allow.

    The other arguments are those of `chain_on`.
    """
    return chain_on(system, start, _lattice(system, start, cut_off, budget), budget, endless=endless, firing=firing)


def chain_on(
    system: CountSystem,
    start: Ints,
    points: Ints,
    budget: WorkBudget,
    *,
    endless: bool = False,
    firing: Callable[[Ints], Floats] | None = None,
) -> AbsorbingChain:
    """The chain of a well-mixed population on these counts of its free species, which come in dictionary order.

    A rate that is not valid is left out here. The caller checks the rates of the states that can be reached.
    An `endless` chain has no target. `firing` gives rates from counts, in place of the system's own.
    """
    counts, possible = completed(system, start, points)
    first = _all_columns(points == start[system.free_indices])
    kept = possible & (under_way(system, counts, endless) | first)
    return linked(system, counts[kept], first[kept], system.changes, budget, endless=endless, firing=firing)


def completed(system: CountSystem, start: Ints, points: Ints) -> tuple[Ints, Mask]:
    """The counts of all species from those of the free ones, by the sums of `start`; and which are whole and ≥ 0."""
    if system.width == len(start):
        return points, _all_columns(points >= 0)
    amounts = start + (points - start[system.free_indices]) @ system.embedding
    counts = np.rint(amounts).astype(np.int64)
    return counts, _all_columns((np.abs(amounts - counts) < 1e-6) & (counts >= 0))


def _all_columns(marks: Mask) -> Mask:
    """`marks.all(axis=1)`, several times faster where the columns are few."""
    return reduce(np.logical_and, marks.T)


def linked(
    system: CountSystem,
    counts: Ints,
    start: Mask,
    changes: Ints,
    budget: WorkBudget,
    *,
    endless: bool = False,
    firing: Callable[[Ints], Floats] | None = None,
) -> AbsorbingChain:
    """The chain on these states, in dictionary order, in which each reaction makes its row of `changes`."""
    free = system.free_indices
    # Wide enough that a step off the lattice does not land on another of its states.
    sides = [int(counts[:, k].max() + np.abs(changes[:, k]).max() + 1) for k in free]
    places = [math.prod(sides[k + 1 :]) for k in range(len(sides))]
    strides = np.array(places, dtype=np.int64 if math.prod(sides) < 2**62 else object)
    keys, leaps = counts[:, free] @ strides, changes[:, free] @ strides
    moves, suspects = [], []
    for low in range(0, len(counts), _CHUNK):
        budget.check()
        chunk = counts[low : low + _CHUNK]
        rates = _rates(system, chunk) if firing is None else firing(chunk)
        if not (rates.min() >= 0 and rates.max() < np.inf):
            valid = (rates >= 0) & (rates < np.inf)
            suspects.append(low + np.flatnonzero(~valid.all(axis=1)))
            rates = np.where(valid, rates, 0)
        ends = np.column_stack([np.searchsorted(keys, keys[low : low + _CHUNK] + leap) for leap in leaps])
        fired = np.flatnonzero(rates)
        states = fired // len(leaps)
        sources, reactions = low + states, fired - states * len(leaps)
        targets = np.minimum(ends.ravel()[fired], len(keys) - 1)
        out = np.flatnonzero(keys[targets] != keys[sources] + leaps[reactions])
        targets[out] = _numbered(system, counts[sources[out]] + changes[reactions[out]], len(keys), endless)
        moves.append((sources, targets, rates.ravel()[fired], reactions))
    sources, targets, rates, reactions = map(np.concatenate, zip(*moves, strict=True))
    return AbsorbingChain(counts, sources, targets, rates, start, reactions, np.concatenate([sources[:0], *suspects]))


def _rates(system: CountSystem, counts: Ints) -> Floats:
    """The rates of all reactions. The slow check for a missing reactant is made only where a species is scarce."""
    rates = system.unchecked_propensities(counts)
    scarce = ~_all_columns(counts >= system.needs.max(axis=0))
    rates[scarce] = system.propensities(counts[scarce], reached=False)
    return rates


def check_rates(system: System, chain: AbsorbingChain, among: Mask) -> None:
    """Raise an InputError that names a rate which is not valid in one of the marked states, if there is one."""
    if (mixed := system.in_counts) is not None and chain.suspects is not None:
        mixed.propensities(chain.counts[chain.suspects[among[chain.suspects]]])


def _lattice(system: CountSystem, start: Ints, cut_off: Mapping[str, int], budget: WorkBudget) -> Ints:
    """List the possible counts of the free species, in dictionary order, checking the size before memory is taken."""
    model = system.model
    sums = bounding_laws(model)
    weights = np.array([[float(law.weights.get(name, 0)) for name in model.species] for law in sums])
    weights = weights.reshape(len(sums), len(model.species))
    points, room, longest = np.zeros((1, 0), dtype=np.int64), (weights @ start)[None], 1.0
    low, high = np.zeros(system.width, dtype=np.int64), np.full(system.width, np.inf)
    if model.target is not None:
        low, high = count_ranges(system, start)
    # A species that moves one way cuts the chain into blocks, whose fronts are known only once they are listed.
    one_way = ((system.changes >= 0).all(axis=0) ^ (system.changes <= 0).all(axis=0)).any()
    one_block = not one_way or (model.target is None and budget.within is not None)
    for name, least, top in zip(model.free, low, high, strict=True):
        cost = weights[:, model.species.index(name)]
        most = np.min(room[:, cost > 0] / cost[cost > 0], axis=1, initial=min(cut_off.get(name, np.inf), top))
        choices = np.maximum(np.floor(most + 1e-6) + 1 - least, 0)
        longest = max(longest, choices.max())
        if name == model.free[-1] or choices.sum() > MAX_STATES:
            budget.foresee(
                choices.sum(),
                longest if one_block else choices.sum(),
                whole=name == model.free[-1],
                moves=len(system.changes),
            )
        parents = np.repeat(np.arange(len(points)), choices.astype(np.int64))
        values = least + np.arange(len(parents)) - (np.cumsum(choices) - choices).astype(np.int64)[parents]
        points, room = np.column_stack([points[parents], values]), room[parents] - values[:, None] * cost
    return points


def site_chain(system: NodeSystem, start: Ints, budget: WorkBudget, *, endless: bool = False) -> AbsorbingChain:
    """The chain on a contact structure, with every placing of the species.

    Those with the counts `start` begin it, if they agree with `system.placement`.
    """
    model, nodes = system.model, system.blocks
    kinds = len(model.species)
    budget.foresee(float(kinds**nodes) if nodes * math.log(kinds) < 700 else math.inf, nodes * (kinds - 1), moves=nodes)
    strides = kinds ** np.arange(nodes)
    species = (np.arange(kinds**nodes)[:, None] // strides % kinds).astype(np.int8)
    counts = np.stack([(species == kind).sum(axis=1) for kind in range(kinds)], axis=1)
    numbers = _numbered(system, counts, 0, endless)
    living = (numbers == 1) | (counts == start).all(axis=1)
    keys, species, counts = np.flatnonzero(living), species[living], counts[living]
    numbers = np.where(living, np.cumsum(living) - 1, len(keys) + numbers)
    first = (counts == start).all(axis=1)
    if system.placement.applies(start):
        first &= system.placement.fits(species)
    shifts = np.array([rule.target - rule.source for rule in system.rules])
    free = system.free_indices
    moves = []
    for low in range(0, len(keys), _CHUNK // nodes):
        budget.check()
        # Where each node is certain of its state, the rates of the quenched equations are the exact ones.
        certain = (species[low : low + _CHUNK // nodes, :, None] == free).astype(float)
        rates = system.rates(certain.reshape(len(certain), -1))
        states, sites, reactions = np.nonzero(rates > 0)
        targets = numbers[keys[low + states] + shifts[reactions] * strides[sites]]
        moves.append((low + states, targets, rates[states, sites, reactions], reactions))
    sources, targets, rates, reactions = map(np.concatenate, zip(*moves, strict=True))
    return AbsorbingChain(counts, sources, targets, rates, first, reactions)
