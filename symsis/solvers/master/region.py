"""Where a run can be before it meets its target, and how far away that target lies.

Any counts that a run reaches are the start plus some number of each reaction's changes, so linear programs bound them.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np

from symsis.arrays import Floats, Ints, Mask
from symsis.model.evaluate import vectorize
from symsis.model.symbols import count
from symsis.systems.system import CountSystem
from symsis.systems.target import Constraint, TargetSet

FARTHEST = 1e15
"""The largest count at which the rates or the target are probed."""
_SLACK = 1e-3


def count_ranges(system: CountSystem, start: Ints) -> tuple[Ints, Floats]:
    """The least and the greatest count of each free species before a run meets the target; ∞ where none is found."""
    from scipy.optimize import linprog

    rows, limits = list(-system.changes.T), list(start.astype(float))
    for only in (clause[0] for clause in system.target.clauses if len(clause) == 1 and clause[0].weights):
        steps, gap = system.changes @ np.array(only.weights), float(start @ np.array(only.weights, float) - only.limit)
        if only.sign != "=" or np.abs(steps).max() <= 1:  # larger steps can jump over an equation
            rows.append(-np.sign(gap) * steps)
            limits.append(abs(gap) - 1)
    low, high = np.zeros(system.width), np.full(system.width, np.inf)
    for k, (here, steps) in enumerate(zip(start[system.free_indices], system.jumps.T, strict=True)):
        for ends, sign in ((low, 1), (high, -1)):
            if (best := linprog(sign * steps, np.array(rows), limits)).success:
                ends[k] = here + sign * (best.fun - _SLACK - 1e-9 * abs(best.fun))
    return np.maximum(np.ceil(low), 0).astype(np.int64), np.floor(high)


def reaching_cut_off(system: CountSystem, start: Ints, cut_off: Mapping[str, int]) -> dict[str, int]:
    """Raise a cut-off as little as possible, so that it takes in counts which meet the linear part of some clause."""
    from scipy.optimize import linprog

    places = [system.model.species.index(name) for name in cut_off]
    room, changes = np.array(list(cut_off.values())) - start[places], system.changes.T
    rises = []
    for clause in system.target.clauses:
        rows, limits = [*changes[places], *-changes], [*room, *start]
        for each in (each for each in clause if each.weights):
            for sign in (1, -1) if each.sign == "=" else (1,):
                rows.append(sign * np.array(each.weights) @ changes)
                limits.append(sign * (each.limit - start @ np.array(each.weights, float)))
        # The unknowns are the firings of each reaction, then the rise of each cut-off.
        costs = np.append(np.zeros(len(system.changes)), np.ones(len(places)))
        best = linprog(costs, np.hstack([np.array(rows), -np.eye(len(rows), len(places))]), limits)
        if best.success:
            rises.append(np.ceil(best.x[len(system.changes) :] - _SLACK))
    rise = min(rises, key=np.sum, default=np.zeros(len(places)))
    return {name: cut_off[name] + int(more) for name, more in zip(cut_off, rise, strict=True)}


def _constraints(target: TargetSet) -> list[Constraint]:
    return [each for clause in target.clauses for each in clause]


@lru_cache(maxsize=16)
def _compiled_gaps(target: TargetSet, species: tuple[str, ...]) -> Callable[..., Floats]:
    return vectorize([each.gap for each in _constraints(target)], list(map(count, species)))


def _gaps(system: CountSystem, counts: Ints | Floats) -> Floats:
    """The gap of every constraint, of shape (..., constraints), from counts of shape (..., species)."""
    return _compiled_gaps(system.target, system.model.species)(*np.moveaxis(counts, -1, 0))


def _misses(system: CountSystem, counts: Ints | Floats) -> Floats:
    """By how much each constraint is missed."""
    gaps = _gaps(system, counts)
    return np.where([each.sign == "=" for each in _constraints(system.target)], np.abs(gaps), np.maximum(gaps, 0))


def distance_to_target(system: CountSystem, counts: Floats) -> float:
    """By how much these counts miss the nearest clause of the target, of those that can still come to hold."""
    misses = _misses(system, counts)
    for k, each in enumerate(_constraints(system.target)):
        if each.weights and each.sign != "=" and misses[k] > 0 and (system.changes @ each.weights >= 0).all():
            misses[k] = np.inf
    ends = np.cumsum([len(clause) for clause in system.target.clauses])[:-1]
    return float(min(each.max() for each in np.split(misses, ends)))


def approaching(system: CountSystem, counts: Ints, name: str) -> Mask:
    """Mark the states from which more of a free species may help to meet a constraint that is not met."""
    here = _misses(system, counts)
    there = _misses(system, counts + system.embedding[system.model.free.index(name)])
    linear = [each.weights is not None for each in _constraints(system.target)]
    return np.asarray(np.where(linear, there < here, there != here).any(axis=-1))


def crossings(system: CountSystem, start: Ints, direction: int, room: float = FARTHEST) -> list[tuple[int, int]]:
    """For one variable, brackets of the distances from the start, up or down, at which a constraint changes sides."""
    distances = np.unique(np.append(0, np.geomspace(1, max(room, 1), 2000).astype(np.int64)))
    sides = np.nan_to_num(np.sign(_gaps(system, start + direction * distances[:, None] * system.embedding[0])), nan=2)
    changed = np.flatnonzero(np.diff(sides, axis=0).any(axis=1))
    return [(int(distances[k]), int(distances[k + 1])) for k in changed]


def horizon(system: CountSystem, start: Ints) -> int:
    """For one variable, a count above which no constraint of the target changes sides."""
    return int(start[system.free_indices[0]]) + max((far for _, far in crossings(system, start, 1)), default=0)
