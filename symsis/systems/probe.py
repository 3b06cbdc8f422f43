"""A check of the exact rates at a few states, so that methods which use only densities refuse a wrong model too."""

from collections.abc import Mapping

import numpy as np
import sympy

from symsis.errors import InputError
from symsis.model.model import Model
from symsis.model.symbols import SIZE
from symsis.model.writing import state_text
from symsis.systems.mixed import MixedSystem

_SIZE_IF_NONE = 1000


def probe_rates(model: Model, values: Mapping[str, sympy.Rational]) -> None:
    """Raise an InputError if a rate constant is negative or not finite.

    In a closed population the rates are also checked near extinction, and where a species has run out.
    """
    system = MixedSystem(model, {SIZE.name: sympy.Integer(_SIZE_IF_NONE), **values}).at(0)
    size = int(system.size)
    if model.closed and len(model.laws) == 1 and model.infected and size == system.size and size > 1:
        few = np.arange(4)[:, None] * np.ones(system.width, dtype=np.int64)
        system.propensities(system.counts(few[few.sum(axis=1) <= size]))
        system.propensities(size * np.eye(len(model.species), dtype=np.int64), reached=False)
    plenty = np.full(len(model.species), max(reaction.order for reaction in model.reactions) + 1)
    for reaction, rate in zip(model.reactions, system.propensities(plenty, reached=False), strict=True):
        fixed = reaction.constant is not None and not any(
            s.name in model.species for s in reaction.constant.free_symbols
        )
        if fixed and not 0 <= rate < np.inf:
            state = state_text(reaction.reactants, reaction.reactants.values())
            fault = "negative" if rate < 0 else "not finite"
            raise InputError(
                f"the rate of {reaction} is {fault} at {state or 'any state'}: its constant is {reaction.constant}"
            )
