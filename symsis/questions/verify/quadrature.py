"""Steady states, and the action of one variable, in high precision and straight from the large-N rates."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise

import mpmath
import numpy as np
import sympy

from symsis.arrays import Floats
from symsis.errors import MethodError, NotApplicableError
from symsis.model.model import Model
from symsis.model.symbols import SIZE, count, parameter
from symsis.systems.system import System
from symsis.theory.algebra.precise import Real, compiled, integral

DIGITS = 60
"""The working precision, which leaves room for what cancels next to a bifurcation."""
ACTION_DIGITS = 24
_NEWTON_STEPS = 30


def as_real(value: sympy.Rational) -> Real:
    return mpmath.mpf(value.p) / value.q


@lru_cache(maxsize=16)
def _compiled_rates(model: Model, *, slopes: bool) -> Callable[..., list[Real]]:
    """Compile the large-N rates, or their slopes in each free density, for mpmath."""
    free = [count(name) for name in model.free]
    rates = [model.reduced(rate.w, densities=True) for rate in model.large_n]
    terms = [rate.diff(x) for rate in rates for x in free] if slopes else rates
    return compiled(terms, [*free, *map(parameter, model.parameters), SIZE])


def _rates(system: System, *, slopes: bool = False) -> Callable[[Sequence[Real]], list[Real]]:
    function = _compiled_rates(system.model, slopes=slopes)
    constants = [as_real(system.exact_values.get(name, sympy.S.One)) for name in (*system.model.parameters, SIZE.name)]
    return lambda x: function(*x, *constants)


def polished_state(system: System, near: Floats) -> list[Real]:
    """Refine a steady state by Newton's method. Densities that are exactly 0 stay so."""
    rates, slopes, jumps = _rates(system), _rates(system, slopes=True), system.jumps.tolist()
    x, moving = [mpmath.mpf(float(value)) for value in near], [k for k, value in enumerate(near) if value]
    for _ in range(_NEWTON_STEPS if moving else 0):
        try:
            w, dw = rates(x), slopes(x)
            drift = [mpmath.fdot((jump[i] for jump in jumps), w) for i in moving]
            rows = [[mpmath.fdot((jump[i] for jump in jumps), dw[j :: len(x)]) for j in moving] for i in moving]
            step = mpmath.lu_solve(mpmath.matrix(rows), mpmath.matrix(drift))
        except ZeroDivisionError:
            break
        for k, change in zip(moving, step, strict=True):
            x[k] -= change
        if all(abs(change) < 1e-35 * abs(x[k]) for k, change in zip(moving, step, strict=True)):
            return x
    if moving:
        raise MethodError("Newton's method did not converge on a steady state")
    return x


def rate_slopes(system: System, near: Floats) -> list[list[Real]]:
    """Return the slope of each rate in each free density, at the steady state near this one."""
    slopes = _rates(system, slopes=True)(polished_state(system, near))
    return [slopes[k : k + system.width] for k in range(0, len(slopes), system.width)]


def climb(system: System, start: Real, end: Real) -> Real:
    """Integrate the momentum of one variable from one density to another."""
    rates, steps = _rates(system), system.jumps[:, 0].tolist()
    return integral(lambda x: _other_root(steps, rates([x])), start, end, ACTION_DIGITS)


def one_variable_action(system: System, points: Sequence[Real]) -> Real:
    """Integrate the momentum between the fixed `points`, in rising order, and return the highest climb towards 0."""
    heights = [mpmath.mpf(0)]
    for low, high in pairwise([mpmath.mpf(0), *points]):
        heights.append(heights[-1] + climb(system, low, high))
    return max(top - well for k, top in enumerate(heights) for well in heights[k:])


def _other_root(steps: Sequence[int], rates: Sequence[Real]) -> Real:
    """Solve Σ w·(exp(step·p) − 1) = 0 for the root other than p = 0.

    Divided by exp(p) − 1, the equation sets a sum of rising exponentials, from the steps up, equal to a sum of falling
    ones. The logarithm of their ratio has a slope of at least 1, which brackets the root.
    """
    from scipy.optimize import brentq

    powers = range(min(*steps, -1), max(*steps, 1))
    terms = [sum(w for step, w in zip(steps, rates, strict=True) if step <= k < 0 or 0 <= k < step) for k in powers]
    falling, rising = terms[: -powers[0]], terms[-powers[0] :]
    if any(w.imag or w < 0 for w in rates) or not (falling[-1] and rising[0]):
        raise NotApplicableError("a rate is not positive all the way along the path")
    at_rest = mpmath.log(sum(rising) / sum(falling))
    if len(terms) == 2:
        return -at_rest
    logs = np.array([float(mpmath.log(term)) for term in terms])

    def balance(p: float) -> float:
        scaled = logs + p * np.array(powers)
        return float(np.logaddexp.reduce(scaled[len(falling) :]) - np.logaddexp.reduce(scaled[: len(falling)]))

    reach = abs(float(at_rest)) + 1
    z, coefficients = (
        mpmath.exp(brentq(balance, -reach, reach, xtol=1e-15)),
        [*rising[::-1], *(-w for w in falling[::-1])],
    )
    for _ in range(2):  # each step of Newton's method doubles the digits
        value, slope = mpmath.polyval(coefficients, z, derivative=True)
        z -= value / slope
    return mpmath.log(z)
