"""Imported cases that are so few that they belong to the prefactor, and not to the rate equations.

A rate that does not vanish with the infected keeps the rate equations away from the face on which those are gone. If it
brings only a few cases in one infectious period, that part of it is moved from w to u in W = N·w + u. The optimal path
then leads to the face as it does for extinction, and `imports` puts their effect back.
"""

import copy
from functools import cached_property

import numpy as np
import sympy

from symsis.arrays import Floats
from symsis.model.absorbing import absorbing_sets
from symsis.model.model import Model
from symsis.model.scaling import LargeN, large_n
from symsis.model.symbols import SIZE, count
from symsis.solvers.path.region import TargetRegion
from symsis.systems.passive import Subsystem
from symsis.systems.system import System

_FEW = 5
"""The most imports, in the time that an infected individual lasts, which count as few."""
_ENDEMIC = 10
"""The infected of the metastable state must outnumber those imports by this factor."""


class _RareImports(Model):
    """A model in whose expansion for large N nothing of order N brings back the `fading` species."""

    fading: tuple[str, ...] = ()

    @cached_property
    def large_n(self) -> tuple[LargeN, ...]:
        parts = zip(_whole_rates(self), _inflows(self, self.fading), strict=True)
        return tuple(
            LargeN(sympy.expand(w - part), u + SIZE * part) if part != 0 else LargeN(w, u) for (w, u), part in parts
        )

    def _key(self) -> tuple[object, ...]:
        return *super()._key(), self.closed, self.fading


def with_rare_imports(reduced: Subsystem, endemic: Floats, *, at_this_size: bool) -> Subsystem:
    """Move few imports out of the rate equations; return `reduced` itself if there are none to move.

    Imports in proportion to N are part of the action. They are moved only `at_this_size`, for a prefactor.
    """
    system, model = reduced.system, reduced.system.model
    if system.in_counts is None or SIZE.name not in system.values or not (fading := _fading(system, endemic)):
        return reduced
    inflows = _inflows(model, fading)
    if not any(inflows) or not (at_this_size or all(part == 0 or part.has(SIZE) for part in inflows)):
        return reduced
    counted = np.isin(model.species, fading)
    changes, infected = np.array(model.changes) @ counted, system.mean_densities(endemic) @ counted
    removals = system.rates(endemic)[0] @ np.maximum(-changes, 0)
    inflow = system.rates(system.state(system.mean_densities(endemic) * ~counted))[0] @ np.maximum(changes, 0)
    if not (system.size * inflow * infected < _FEW * removals and _ENDEMIC * inflow < removals):
        return reduced
    moved = copy.copy(reduced)
    moved.system = _moved(system, fading)
    moved.whole = _moved(reduced.whole, fading) if reduced.passive else moved.system
    return moved


def _fading(system: System, endemic: Floats) -> tuple[str, ...]:
    """The species that the target wants gone, or else those that could die out but for reactions of a bounded rate."""
    model = system.model
    for wall in (wall for walls in TargetRegion(system, endemic).clauses for wall in walls):
        if wall.absent.any():
            return tuple(np.array(model.species)[wall.absent].tolist())
    others = [r for r, rate in zip(model.reactions, model.large_n, strict=True) if (SIZE * rate.w).has(SIZE)]
    sets = absorbing_sets(others, model.species) or []
    return sets[0] if len(sets) == 1 else ()


def _whole_rates(model: Model) -> list[LargeN]:
    return [large_n(reaction.rate, frozenset(map(count, model.species))) for reaction in model.reactions]


def _inflows(model: Model, fading: tuple[str, ...]) -> list[sympy.Expr]:
    """The part of each rate w that brings these species back when they are gone."""
    zeros = dict.fromkeys(map(count, fading), sympy.S.Zero)
    rates = zip(model.reactions, _whole_rates(model), strict=True)
    return [w.xreplace(zeros) if any(r.change(name) > 0 for name in fading) else sympy.S.Zero for r, (w, _) in rates]


def _moved(system: System, fading: tuple[str, ...]) -> System:
    model = object.__new__(_RareImports)  # a copy that keeps the conservation laws, and so the variables
    vars(model).update(vars(system.model), closed=system.model.closed, laws=system.model.laws, fading=fading)
    vars(model).pop("large_n", None)
    assert system.in_counts is not None
    return system.in_counts.with_model(model, system.exact_values)
