"""Species that run out in a finite time, as S does if it is used up at the rate √S·I.

The rate has an infinite slope at 0, which no integrator can step through accurately. So the last trace of the
species is passed through the reactions that use it up, in one go, and those reactions then stay off.
"""

from functools import lru_cache

import numpy as np
import sympy

from symsis.arrays import Floats, Mask
from symsis.model.model import Model
from symsis.model.symbols import count
from symsis.systems.system import System

_LAST_MOMENT = 1e-9
"""A species has run out once it would last for no more than this share of the time so far."""
_LAST_TRACE = 1e-9
"""So has one that a conservation law removes, once it is this small beside the terms of which it is the difference."""


@lru_cache(maxsize=64)
def _under_roots(model: Model) -> Mask:
    """Mark, by reaction and species, where a reaction uses up a species that stands under a fractional power in it."""
    roots = [sympy.Tuple(*(p.base for p in rate.w.atoms(sympy.Pow) if not p.exp.is_Integer)) for rate in model.large_n]
    pairs = zip(model.reactions, roots, strict=True)
    return np.array([[r.change(name) < 0 and bases.has(count(name)) for name in model.species] for r, bases in pairs])


class Exhaustion:
    """Watches part of a trajectory for species that run out. `living` marks those that are there or can arise."""

    def __init__(self, system: System, living: Mask) -> None:
        model = system.model
        self._rooted, self._gone = _under_roots(model), ~living
        self.needed = system.in_counts is not None and bool(self._rooted.any())
        """Whether the system has such species at all."""
        self._changes = np.array(model.changes if self.needed else ())
        self._watched = np.flatnonzero(self._rooted.any(axis=0) & living).tolist() if self.needed else []

    def passed(self, system: System, before: Floats, y: Floats, time: float) -> Floats | None:
        """Return the state and tangents `y` without a species that has just run out, or None if none has.

        `before` is the state one step earlier, and `system` has the rates of this moment.
        """
        size = system.dimension
        for k in self._watched:
            normal, x = system.embedding[:, k], y[:size]
            left, removed = system.densities(x)[0, k], k not in system.free_indices
            rates = np.nan_to_num(system.rates(np.maximum(x, 0) if left > 0 else np.maximum(before, 0))[0])
            speed = -rates @ self._changes[:, k]
            trace = _LAST_TRACE * np.abs(normal) @ np.abs(x) if removed else _LAST_MOMENT * time * speed
            if speed <= 0 or left > trace:
                continue
            way = (rates * (self._changes[:, k] < 0)) @ system.jumps
            if removed and left > 0:  # under a power of 1 or more it only tends to 0
                halved = system.rates(x - left / 2 * way / (way @ normal))[0]
                if -halved @ self._changes[:, k] < 0.501 * speed:
                    continue
            rows = y.reshape(-1, size)
            rows = rows - np.outer([left, *(rows[1:] @ normal)], way / (way @ normal))
            if not removed:
                rows[:, system.free_indices.index(k)] = 0
            if not np.nan_to_num(system.rates(np.maximum(rows[0], 0))[0])[self._changes[:, k] > 0].any():
                return rows.ravel()
        return None

    def jacobian_products(self, system: System, x: Floats, directions: Floats) -> Floats:
        """The product of the Jacobian of the reactions that still fire with each row of `directions`."""
        if not self.needed:
            return system.jacobian_products(x, directions)
        firing = self._firing(system, x)
        return directions @ system.rate_slopes(x)[0, firing].T @ system.jumps[firing]

    def drift(self, system: System, x: Floats, name: str | None = None) -> Floats:
        """The drift of the reactions that still fire, or its derivative by a parameter."""
        if not self.needed:
            return system.drift(x) if name is None else system.drift_derivative(x, name)
        firing, rates = self._firing(system, x), system.rates(x) if name is None else system.rates_derivative(x, name)
        return rates[0, firing] @ system.jumps[firing]

    def _firing(self, system: System, x: Floats) -> Mask:
        """Mark the reactions that are not off for good, nor at a trial state that lies beyond the end of a species."""
        return ~(self._rooted @ (self._gone | (system.densities(x)[0] <= 0)))
