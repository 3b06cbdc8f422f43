"""Fourier integrals of piecewise smooth functions by Filon's method, whose mesh serves at any frequency."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from symsis.arrays import Floats, Ints

Complexes = NDArray[np.complex128]

_ORDER = 8
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
_PROJECTION = (np.arange(_ORDER) + 0.5)[:, None] * legendre.legvander(_NODES, _ORDER - 1).T * _WEIGHTS
"""Turns the values at Gauss's points into the coefficients of Legendre's polynomials."""
_BATCH = 200_000


def gauss_rule(edges: Floats) -> tuple[Floats, Floats]:
    """Return the times and weights that integrate a function which is smooth between these edges."""
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + _NODES)).ravel(), (halves * _WEIGHTS).ravel()


class Signals:
    """Some functions of time, each taken as a polynomial between neighbouring `edges` and as 0 beyond the last.

    `function` takes an array of times, and returns a column for each signal.
    """

    def __init__(self, edges: Floats, function: Callable[[Floats], Floats]) -> None:
        self._halves, self._middles = np.diff(edges) / 2, (edges[1:] + edges[:-1]) / 2
        self.times, self.weights = gauss_rule(edges)
        self.values = function(self.times)
        pieces = self.values.reshape(len(self._halves), _ORDER, self.values.shape[1])
        self._series = _PROJECTION @ pieces * self._halves[:, None, None]

    def transform(self, frequency: float, orders: Ints) -> Complexes:
        """Compute ∫ signal·exp(i·n·frequency·t) dt, with a row for each n in `orders`."""
        from scipy.special import spherical_jn

        degrees, rows = np.arange(_ORDER), []
        _, first, which = np.unique(np.log(self._halves).round(11), return_index=True, return_inverse=True)
        series = (2 * 1j ** degrees[:, None] * self._series).reshape(len(self._halves) * _ORDER, -1)
        for batch in np.array_split(frequency * orders, 1 + len(orders) * len(self._halves) // _BATCH):
            # ∫ P_k(u)·exp(i·κ·u) du from −1 to 1 is 2·i^k·j_k(κ). Pieces of one width share those.
            moments = spherical_jn(degrees, np.outer(batch, self._halves[first])[..., None])
            waves = moments[:, which] * np.exp(1j * np.outer(batch, self._middles))[..., None]
            rows.append(waves.reshape(len(batch), len(series)) @ series)
        return np.concatenate(rows)


def on_circle(coefficients: Complexes, points: int) -> Floats:
    """Sum 2·Re Σ c_n·exp(i·n·θ), with a row of coefficients for each n from 1, at evenly spaced θ from 0."""
    return np.fft.irfft(np.insert(coefficients, 0, 0, axis=0), points, axis=0) * points
