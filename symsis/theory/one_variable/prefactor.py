"""The prefactor of the time to leave a stable state for one variable, in the limit of large N, at numbers.

The functions return ln(T·e^(−N·S)) for one segment of the activation path. Call them inside `precise.precision`.
"""

import mpmath
import numpy as np

from symsis.errors import NotApplicableError
from symsis.theory.algebra.precise import Real, integral
from symsis.theory.one_variable.imports import fades_out
from symsis.theory.one_variable.landscape import Landscape

NO_PREFACTOR = "the WKB prefactor diverges at R = 1 exactly; `extinction --method exact` holds there"

NEARLY_ZERO = mpmath.mpf(10) ** -60
"""The density that stands for 0 in a limit."""
_AT_THRESHOLD = 1e-20
"""If one individual starts an outbreak with a smaller probability, R₀ is 1: the rest comes from `NEARLY_ZERO`."""


class NoLimitError(NotApplicableError):
    """The prefactor is not a constant over √N, because the last few individuals do not follow mass action."""


def _curvature(landscape: Landscape, point: Real, sign: int) -> Real:
    """Return |s″| at a stable state, for which `sign` is 1, or at a saddle, for which it is −1."""
    if not (curvature := sign * landscape.local(point).curvature) > 0:
        raise NotApplicableError("no prefactor is known where a fixed point is degenerate or lies on a jump of a rate")
    return curvature


def _amplitude(landscape: Landscape, high: Real, low: Real) -> Real:
    """Return the logarithm of the ratio of the amplitudes of the WKB distribution at two densities."""
    return landscape.integral(lambda x: landscape.local(x).correction, high, low, 13, floor=1)


def to_next_well(landscape: Landscape, well: Real, higher: Real) -> Real:
    """Return what a segment's log prefactor gains if it starts at the stable state `higher`, not at `well`."""
    return (
        _amplitude(landscape, higher, well)
        + mpmath.log(_curvature(landscape, well, 1) / _curvature(landscape, higher, 1)) / 2
    )


def over_saddle(landscape: Landscape, well: Real, top: Real) -> Real:
    """Return the log prefactor for escape over a saddle, by Kramers' formula with the next WKB order on the way."""
    pace = landscape.local(top).diffusion * mpmath.sqrt(_curvature(landscape, well, 1) * _curvature(landscape, top, -1))
    return mpmath.log(2 * mpmath.pi / pace) + _amplitude(landscape, well, top)


def onto_slope(landscape: Landscape, well: Real, end: Real, stride: int) -> Real:
    """Return the log prefactor for reaching the density `end` on the way up a barrier, without its factor 1/√N.

    The rate is the WKB distribution at the end, times the speed of the activation path, times a factor of the lattice.
    That is 1 if the end is approached one state at a time. Longer steps can overshoot it. The chance of arriving from n
    states away is then a sum of powers y^(−n) over the roots |y| > 1 of the Hamiltonian, and the factor is the weight
    of the least root.
    """
    side, momentum = 1 if end > well else -1, landscape.momentum(end)
    if not side * momentum > _AT_THRESHOLD:
        raise NoLimitError("the end lies on a fixed point, not on a slope")
    rates = {side * step // stride: float(rate) for step, rate in landscape.rates(end).items() if rate}
    longest, least = max(rates), float(mpmath.exp(side * stride * momentum))
    rates[0] = -sum(rates.values())
    roots = np.roots([rates.get(step, 0) for step in range(longest, min(rates) - 1, -1)])
    others = sorted(roots, key=abs, reverse=True)[: longest - 1]
    lattice = abs(np.prod([(1 - root) / (least - root) for root in others]))
    speed = abs(mpmath.expm1(momentum)) * landscape.local(end).diffusion
    width = mpmath.sqrt(2 * mpmath.pi / _curvature(landscape, well, 1))
    return mpmath.log(width / (speed * lattice)) + _amplitude(landscape, well, end)


def imports(landscape: Landscape) -> Real:
    """Return κ, the rate at which individuals come from outside over that at which each breeds, near the density 0.

    The WKB distribution goes as x^(κ − 1) there. With other steps than ±1 no prefactor is known, and the result is 0.
    """
    x, rates = NEARLY_ZERO, landscape.rates(NEARLY_ZERO)
    if not fades_out(landscape.model) or {step for step, rate in rates.items() if rate} != {1, -1}:
        return mpmath.mpf(0)
    return 1 - x * landscape.local(x).correction


def _regular_amplitude(landscape: Landscape, point: Real, pole: Real, k: int = 1) -> Real:
    """Integrate the slope of the next WKB order from 0 to `point`, less `pole`/x. It is a series in x^(1/k)."""

    def regular(t: Real) -> Real:
        return k * (point * t**k * landscape.local(point * t**k).correction - pole) / t

    return integral(regular, 0, 1, 11, floor=1, kinks=[mpmath.root(kink / point, k) for kink in landscape.kinks])


def from_zero(landscape: Landscape, top: Real, size: float) -> Real:
    """Return the log prefactor for escape over a saddle from 0, where a few imported individuals come and go.

    Their number has a negative binomial distribution, whose sum takes the place of the Gaussian of a stable state.
    """
    kappa, ratio = imports(landscape), mpmath.exp(-landscape.momentum(NEARLY_ZERO))
    if not (kappa > _AT_THRESHOLD and ratio > _AT_THRESHOLD):
        raise NoLimitError("the prefactor from 0 is known for steps of ±1, with imports and mass action near 0")
    weight = mpmath.gamma(kappa) / (1 - ratio) ** kappa * (size * top) ** (1 - kappa)
    resistance = mpmath.sqrt(2 * mpmath.pi / (size * _curvature(landscape, top, -1))) / landscape.local(top).diffusion
    return mpmath.log(weight * resistance) + _regular_amplitude(landscape, top, 1 - kappa)


def after_imports(landscape: Landscape, well: Real, size: float) -> float:
    """Return what imports add to the log prefactor `to_zero`: a power of N, and the chance to fade out despite them."""
    if not (kappa := imports(landscape)):
        return 0
    z = mpmath.exp(landscape.momentum(NEARLY_ZERO))
    return float(
        mpmath.log((size * well) ** kappa * (1 - z) * mpmath.hyp2f1(1, 1, 1 + kappa, z) / mpmath.gamma(1 + kappa))
    )


def to_zero(landscape: Landscape, well: Real, stride: int) -> Real:
    """Return the log prefactor for extinction where 0 is unstable, without its factor 1/√N and `after_imports`.

    The WKB distribution is matched to the solution for the last few individuals, which breed independently and die k at
    a time. Every step is a multiple of `stride`.
    """
    x, curvature = NEARLY_ZERO, _curvature(landscape, well, 1)
    edge, z = landscape.local(x), mpmath.exp(landscape.momentum(x))
    pole = 1 - imports(landscape)
    near, nearer = landscape.rates(x), landscape.rates(x / 2)
    orders = {r: float(mpmath.log(near[r] / nearer[r], 2)) for r in near if near[r] and nearer[r]}
    last = [-r for r, order in orders.items() if r < 0 and abs(order + r) < 1e-6]
    linear_births = abs(min((order for r, order in orders.items() if r > 0), default=0) - 1) < 1e-6
    if not last or not linear_births or abs(x * edge.correction - pole) > 1e-6:
        raise NoLimitError("no prefactor is known where the rates of the last few are not of mass action")
    if 1 - z < _AT_THRESHOLD:
        raise NotApplicableError(NO_PREFACTOR)
    rest = _regular_amplitude(landscape, well, pole, k := min(last))
    flux = stride * (1 - z) * edge.diffusion / x / mpmath.sqrt(k)
    return mpmath.log(mpmath.sqrt(2 * mpmath.pi / curvature) / (flux * well)) - rest
