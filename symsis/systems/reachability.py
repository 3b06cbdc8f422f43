"""Which species can arise from those that are present, read from the reactions rather than from numerical rates."""

from functools import lru_cache

import numpy as np
import sympy

from symsis.arrays import Mask
from symsis.model.model import Model
from symsis.model.symbols import count, with_size
from symsis.systems.system import CoupledSystem, System

_ROUNDS = 24
"""On a structure, species are followed from block to block this far; beyond, they fill all that can be reached."""


def reachable_by_formulas(system: System, present: Mask) -> Mask:
    """In one block, add the species of every reaction whose rate is not identically zero, until none is new."""
    model, there = system.model, present[0].copy()
    changes = np.array(model.changes) != 0
    numbers = with_size(system.exact_values)
    while True:
        absent = frozenset(name for name, found in zip(model.species, there, strict=True) if not found)
        before = there.sum()
        for reaction, rate in _rates_without(model, absent):
            if not there[changes[reaction]].all() and substituted(rate, numbers) != 0:
                there |= changes[reaction]
        if there.sum() == before:
            return there[None]


@lru_cache(maxsize=1024)
def _rates_without(model: Model, absent: frozenset[str]) -> list[tuple[int, sympy.Expr]]:
    """The reactions that change an absent species and may fire without any, each with its rate in that case."""
    zeros = {count(name): sympy.S.Zero for name in absent}
    touching = [r for r, reaction in enumerate(model.reactions) if any(reaction.change(name) for name in absent)]
    return [(r, rate) for r in touching if (rate := substituted(model.large_n[r].w, zeros)) != 0]


def substituted(rate: sympy.Expr, values: dict[sympy.Symbol, sympy.Rational]) -> sympy.Expr:
    """A rate with some numbers put in; NaN where it is then undefined."""
    try:
        return rate.xreplace(values)
    except (TypeError, ValueError):  # 0/0 inside a comparison
        return sympy.nan


def reachable_through_groups(system: CoupledSystem, present: Mask) -> Mask:
    """In each block, add the product of every reaction whose source and partners are there, until none is new."""
    possible = present.T.copy()
    rates = system.constants if system.in_time is None else system.in_time.rates
    rules = [rule for rule, rate in zip(system.rules, rates, strict=True) if rate != 0]
    rounds = 0
    while True:
        gained = np.zeros_like(possible)
        for rule in rules:
            new = possible[rule.source] & ~possible[rule.target]
            if rule.partners and new.any():
                field = system.field(rule.partners)
                new &= field is not None and field.value(rule.partners, possible[..., None].astype(float))[:, 0] > 0
            gained[rule.target] |= new
            possible[rule.target] |= new
        if not gained.any():
            return possible.T
        if (rounds := rounds + 1) % _ROUNDS == 0:
            possible[np.ix_(gained.any(axis=1), _downstream(system, np.asarray(gained.any(axis=0))))] = True


def _downstream(system: CoupledSystem, sources: Mask) -> Mask:
    """Mark the blocks on which the blocks `sources` act, directly or through others."""
    from scipy.sparse.csgraph import dijkstra

    distances = dijkstra(system.influence(), indices=np.flatnonzero(sources), unweighted=True, min_only=True)
    return np.asarray(np.isfinite(distances))
