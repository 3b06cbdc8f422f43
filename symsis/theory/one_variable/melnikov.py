"""The Melnikov integral of `forcing` at numbers, for any periodic factors and any steps.

Each factor g(t) is expanded in harmonics, and the path responds to each with a Fourier transform. That is taken in
s = ln((x − x_low)/(x_high − x)), which runs along the path about as evenly as the time does.
"""

from collections.abc import Mapping
from functools import cached_property

import mpmath
import numpy as np
import sympy
from numpy.typing import NDArray

from symsis.arrays import Floats
from symsis.errors import NotApplicableError
from symsis.model.evaluate import vectorize
from symsis.theory.algebra.precise import precision, sign_changes
from symsis.theory.one_variable.forcing import ForcedChain
from symsis.theory.one_variable.landscape import WORKING_DIGITS

MAX_HARMONICS = 4096
TOLERANCE = 1e-6
"""The relative difference up to which two grids agree."""
_FLOOR = 1e-8
"""The least change that is resolved, relative to the one that slow forcing of the same amplitude would make."""
_ROUNDING = 1e-13
_GRIDS = ((3001, 12), (4999, 14), (20011, 16), (50021, 18))
"""Nodes along the path, and in each piece of the period. No grid refines another, so that they alias differently."""
_REACH, _LINEAR = 34.0, 16.0
"""How far s runs, and from where on the motion counts as linear about a fixed point, as rounding would spoil it."""

Complexes = NDArray[np.complex128]


class Melnikov:
    """A forced chain at `values` of all its parameters. `edges` cut one period into pieces in which it is smooth.

    It raises NotApplicableError unless the mean rates have just one endemic state, from which the species dies out.
    """

    def __init__(self, forced: ForcedChain, values: Mapping[sympy.Symbol, sympy.Expr], edges: Floats) -> None:
        self._edges, self._period, chain = edges, float(edges[-1]), forced.chain
        self._steps = np.array(list(chain.w), dtype=float)
        self._factors = vectorize([g.xreplace(values) for g in forced.terms], [forced.time])
        self._shapes = vectorize([v[r].xreplace(values) for v in forced.terms.values() for r in chain.w], [chain.x])
        times, weights = self._quadrature(64, 16)
        factors = self._factors(times)
        self._means = factors[0] + weights @ (factors - factors[0])
        self._means[np.abs(self._means) < _ROUNDING * np.abs(factors).max(axis=0)] = 0
        self._variances = weights @ (factors - self._means) ** 2
        mean = forced.rates({g: sympy.Rational(f"{m:.15g}") for g, m in zip(forced.terms, self._means, strict=True)})
        growth = sympy.Add(*(r * sympy.factor_terms(w.xreplace(values)) / chain.x for r, w in mean.items()))
        self.low, self.high = _ends(growth, chain.x, float(chain.upper.xreplace(values)))
        shapes = self._shapes(np.linspace(self.low, self.high, 18)[1:]).reshape(17, len(self._means), -1)
        if not (factors @ shapes >= -_ROUNDING * (np.abs(factors) @ np.abs(shapes))).all():
            raise NotApplicableError("a rate on the path is negative or undefined at some time")

    @cached_property
    def least(self) -> float:
        """The change of the action at the best phase. Grids are refined until two agree."""
        earlier = np.inf
        for nodes, order in _GRIDS:
            value, scale = self._on_grid(nodes, order)
            if max(abs(value), abs(earlier)) <= _FLOOR * scale:
                raise NotApplicableError(f"the change is below {_FLOOR * scale:.1g} in size, too small to resolve")
            if abs(value - earlier) <= TOLERANCE * abs(value):
                return value
            earlier = value
        raise NotApplicableError("the integral along the path did not converge")

    def _quadrature(self, pieces: int, order: int) -> tuple[Floats, Floats]:
        """Return the times and weights of Gauss's rule for the mean over a period, in at least so many pieces."""
        edges = np.union1d(self._edges, np.linspace(0, self._period, pieces + 1))
        nodes, weights = np.polynomial.legendre.leggauss(order)
        half = np.diff(edges)[:, None] / 2
        return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel() / self._period

    def _path(self, nodes: int) -> tuple[Floats, Floats]:
        """Return the time at each node of the path, and the weight there of each factor g in δS."""
        from scipy.integrate import cumulative_simpson
        from scipy.special import expit

        width = self.high - self.low
        s, spacing = np.linspace(-_REACH, _REACH, nodes, retstep=True)
        held = np.clip(s, np.log(min(self.low / width, 1)) - _LINEAR if self.low else -np.inf, _LINEAR)
        shapes = self._shapes(self.low + width * expit(held)).reshape(nodes, len(self._means), -1)
        rates = np.einsum("j,njr->nr", self._means, shapes)
        if not (rates >= 0).all():
            raise NotApplicableError("a mean rate is negative or undefined on the path")
        exponents = np.outer(_momenta(rates, self._steps), self._steps)
        speed = (rates * np.exp(exponents)) @ self._steps
        if not (speed < 0).all():
            raise NotApplicableError("the path of the mean rates stalls, or is too near a bifurcation to resolve")
        times = cumulative_simpson(width * expit(held) * expit(-held) / speed, dx=spacing, initial=0)
        lengths = width * expit(s) * expit(-s) * spacing
        return times - times[nodes // 2], np.einsum("njr,nr,n->nj", shapes, np.expm1(exponents), lengths / speed)

    def _on_grid(self, nodes: int, order: int) -> tuple[float, float]:
        """Return the least δS on one grid, and about how large it would be if nothing cancelled."""
        passing, weights = self._path(nodes)
        frequency, sizes = 2 * np.pi / self._period, np.sqrt(self._variances)
        scale, count = float(np.abs(weights).sum(axis=0) @ sizes), 8
        while count <= MAX_HARMONICS:
            times, shares = self._quadrature(max(count, 64), order)
            harmonics = _transform(-frequency * times, shares[:, None] * (self._factors(times) - self._means), count)
            responses = _transform(frequency * passing, weights, count)
            value = _least((harmonics * responses).sum(axis=1))
            # By Parseval, what the harmonics so far leave of each factor's variance.
            left = self._variances - 2 * (np.abs(harmonics) ** 2).sum(axis=0)
            left = np.sqrt(np.where(left > 1e-13 * self._variances, left, 0))
            neglected = np.abs(responses[count // 2 :]).max(axis=0) @ left
            if neglected <= TOLERANCE / 10 * max(abs(value), _FLOOR * scale):
                return value, scale
            if count * frequency * np.abs(passing[nodes // 2 + 1]) > np.pi:
                return np.nan, scale  # this grid cannot follow further harmonics
            count *= 2
        raise NotApplicableError(f"the integral needs more than {MAX_HARMONICS} harmonics of the forcing")


def _ends(growth: sympy.Expr, x: sympy.Symbol, upper: float) -> tuple[float, float]:
    """Return the ends of the path for this growth per head: the saddle or 0, and the endemic state."""
    with precision(WORKING_DIGITS):
        points = [float(point) for point in sign_changes(growth, x, mpmath.mpf(upper))] if growth.has(x) else []
    if not points:
        raise NotApplicableError("the mean rates have no endemic state")
    if vectorize([growth], [x])((points[-1] + min(upper, 2 * points[-1])) / 2)[0] > 0:
        raise NotApplicableError("at the mean rates the density can grow away from extinction for good")
    if len(points) > 2:
        raise NotApplicableError("the mean rates have several endemic states")
    return [0.0, *points][-2], points[-1]


def _momenta(rates: Floats, steps: Floats) -> Floats:
    """Find by bisection, for each row of rates with a positive drift, the negative zero p of Σ w·(exp(r·p) − 1)."""
    from scipy.special import exprel

    low, high = np.full(len(rates), -60.0), np.full(len(rates), np.log(600 / np.abs(steps).max()))
    for _ in range(62):  # in ln(−p)
        middle = (low + high) / 2
        short = (rates * exprel(np.outer(-np.exp(middle), steps))) @ steps > 0
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return -np.exp((low + high) / 2)


def _transform(angles: Floats, weights: Floats, count: int) -> Complexes:
    """Return Σ weights·exp(i·n·angles) for n = 1 … `count`, with a column for each column of the weights."""
    turn, wave, columns = np.exp(1j * angles), np.ones(len(angles), dtype=complex), weights.astype(complex)
    return np.array([np.multiply(wave, turn, out=wave) @ columns for _ in range(count)])


def _least(coefficients: Complexes) -> float:
    """Return the minimum over θ of 2·Re Σ c_n·exp(i·n·θ), for n from 1, by polishing the lowest dips on a grid."""
    from scipy.optimize import minimize_scalar

    orders, points = np.arange(1, len(coefficients) + 1), 64 * len(coefficients)
    values, spacing = np.fft.irfft(np.append(0, coefficients), points) * points, 2 * np.pi / points
    dips = np.flatnonzero((values <= np.roll(values, 1)) & (values <= np.roll(values, -1)))

    def value(offset: float, dip: int) -> float:
        return float(2 * (coefficients @ np.exp(1j * orders * spacing * (dip + offset))).real)

    lowest = dips[np.argsort(values[dips])[:8]]
    return min(float(minimize_scalar(value, bounds=(-1, 1), args=(dip,)).fun) for dip in lowest)
