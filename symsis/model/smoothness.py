"""Where rates are not smooth in the counts: staircases such as floor(I/10), and kinks such as min(I, beds)."""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np
import sympy
from sympy.core.relational import Relational

from symsis.arrays import Floats
from symsis.errors import NotApplicableError
from symsis.model.evaluate import vectorize
from symsis.model.model import Model
from symsis.model.symbols import count


def refuse_staircases(model: Model, method: str) -> None:
    """Raise `NotApplicableError` if a rate applies floor or ceil to a count, and so has no useful slope.

    `method` names what needs the slopes, as in "the theory", for the message.
    """
    species = set(map(count, model.species))
    for reaction in model.reactions:
        for rounding in reaction.rate.atoms(sympy.floor, sympy.ceiling):
            if rounding.free_symbols & species:
                name = "floor" if isinstance(rounding, sympy.floor) else "ceil"
                raise NotApplicableError(
                    f"{method} needs smooth rates, and that of {reaction} rises or falls in steps ({name}); "
                    "the master equation and simulation take it as it is"
                )


def switches(rates: Iterable[sympy.Expr], x: sympy.Symbol) -> list[sympy.Expr]:
    """Return expressions in `x` that change sign wherever one of the rates changes from one formula to another."""
    found = set()
    for rate in rates:
        found |= {a - b for choice in rate.atoms(sympy.Min, sympy.Max) for a, b in combinations(choice.args, 2)}
        found |= {function.args[0] for function in rate.atoms(sympy.Abs, sympy.sign, sympy.Heaviside)}
        found |= {condition.lhs - condition.rhs for condition in rate.atoms(Relational)}
    return sorted((switch for switch in found if switch.has(x)), key=sympy.default_sort_key)


def passes_a_switch(model: Model, states: Floats, constants: Sequence[float]) -> bool:
    """Whether a large-N rate has different formulas at these states, which are rows of the free densities.

    `constants` holds the values of `model.constants`.
    """
    if (compiled := _compiled_switches(model)) is None:
        return False
    sides = compiled(*states.T, *constants)
    return bool(np.any((sides > 0).any(axis=0) & (sides < 0).any(axis=0)))


@lru_cache(maxsize=64)
def _compiled_switches(model: Model) -> Callable[..., Floats] | None:
    free, rates = list(map(count, model.free)), [model.reduced(rate.w, densities=True) for rate in model.large_n]
    found = [switch for x in free for switch in switches(rates, x)]
    return vectorize(found, [*free, *model.constants]) if found else None
