"""A costly function of time, tabulated between the knots of a mesh so that an ODE solver can ask for it cheaply."""

import math
from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from symsis.arrays import Floats, Mask

_ORDERS = np.arange(14.0)
_ANGLES = np.pi * (_ORDERS + 0.5) / len(_ORDERS)
_TRANSFORM = np.linalg.inv(np.cos(np.outer(_ANGLES, _ORDERS)))
"""Takes the values at Chebyshev's points to the coefficients of his polynomials."""
_TOLERANCE = 1e-9
_BLOCK = 32
"""So many intervals are tabulated in one call of the function."""


class ChebyshevTable:
    """Interpolates a `function`, which maps an array of times to a row for each, and is smooth between the `knots`.

    Each interval gets a Chebyshev series when it is first needed. If that does not give every column to about nine
    digits, as at a kink, the function itself is called there.
    """

    def __init__(self, function: Callable[[Floats], Floats], knots: Floats) -> None:
        self._function, self._knots, self._edges = function, knots, knots.tolist()
        self._blocks: dict[int, tuple[Floats, Mask]] = {}

    def __call__(self, time: float) -> Floats:
        place = bisect_left(self._edges, time, 1, len(self._edges) - 1) - 1
        block, row = divmod(place, _BLOCK)
        if block not in self._blocks:
            near = {k: self._blocks[k] for k in (block - 1, block + 1) if k in self._blocks}
            self._blocks = near | {block: self._tabulated(block)}
        series, converged = self._blocks[block]
        position = 2 * (time - self._edges[place]) / (self._edges[place + 1] - self._edges[place]) - 1
        if converged[row] and abs(position) <= 1:
            return np.cos(_ORDERS * math.acos(position)) @ series[row]
        return self._function(np.array([time]))[0]

    def _tabulated(self, block: int) -> tuple[Floats, Mask]:
        knots = self._knots[_BLOCK * block : _BLOCK * (block + 1) + 1]
        times = knots[:-1, None] + np.diff(knots)[:, None] * (1 + np.cos(_ANGLES)) / 2
        series = _TRANSFORM @ self._function(times.ravel()).reshape(*times.shape, -1)
        sizes = np.abs(series)
        return series, (sizes[:, -2:].max(axis=1) <= _TOLERANCE * sizes.max(axis=1)).all(axis=1)
