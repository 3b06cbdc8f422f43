"""Models of one variable with no absorbing state, and among them those whose species only fades out between imports."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import sympy

from symsis.model.absorbing import absorbing_sets
from symsis.model.model import Model
from symsis.model.scaling import LargeN
from symsis.model.symbols import SIZE, count


class _Imported(Model):
    """A model in which a rate that stays bounded as N grows counts as a correction u, and is no part of w.

    The species that is declared `extinct` then dies out in the rate equation, though these reactions bring it back.
    """

    def _checked_extinct(self, names: Sequence[str]) -> tuple[str, ...]:
        return tuple(names)

    @cached_property
    def large_n(self) -> tuple[LargeN, ...]:
        whole = super().large_n
        return tuple(rate if (bounded := SIZE * rate.w).has(SIZE) else LargeN(sympy.S.Zero, bounded) for rate in whole)

    def _key(self) -> tuple[object, ...]:
        return *super()._key(), "imported"


@lru_cache(maxsize=64)
def is_recurrent(model: Model) -> bool:
    """Whether every species comes back after it has fallen to 0, so that the model has no absorbing state."""
    return absorbing_sets(model.reactions, model.species) == []


@lru_cache(maxsize=64)
def fades_out(model: Model) -> bool:
    """Whether the one free species comes back from 0 only at a rate that does not grow with N, as by imported cases.

    The rate equation then rests at 0, and the theory of extinction is that of the first fade-out.
    """
    nothing = {count(model.free[0]): sympy.S.Zero}
    return is_recurrent(model) and all(model.reduced(r.w, densities=True).xreplace(nothing) == 0 for r in model.large_n)


def with_imports(model: Model) -> Model:
    """Return the model with its imports taken out of the rate equation, if it then `fades_out`; else the model itself.

    Imports are reactions whose rates stay bounded as N grows, in a model whose other rates grow in proportion to it.
    The species that fades out becomes the free one.
    """
    if (
        len(model.free) != 1
        or model.time
        or not is_recurrent(model)
        or not any(r.rate.has(SIZE) for r in model.reactions)
    ):
        return model
    values, order = model.defaults | model.initial, [*model.species, *model.parameters]
    for name in dict.fromkeys(model.free + model.species):
        other = _Imported(model.reactions, values, extinct=[name], target=model.target, name=model.name, order=order)
        other.places, other.definitions = model.places, model.definitions
        if other.free == (name,) and other.parameters == model.parameters and fades_out(other):
            steps = {step for step, rate in zip(other.jumps, other.large_n, strict=True) if rate.w != 0}
            if steps == set(other.jumps) and not any(rate.w.has(SIZE) for rate in other.large_n):
                return other
    return model
