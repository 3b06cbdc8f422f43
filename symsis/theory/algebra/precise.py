"""Zeros and integrals of functions of one variable, in high precision."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import mpmath
import numpy as np
import sympy

from symsis.arrays import Floats
from symsis.errors import MethodError
from symsis.model.evaluate import vectorize

Real = Any
"""An mpmath number."""

MAX_HALVINGS = 40
"""How often an interval of integration is halved, around a kink."""

_PRECISION_LOCK = threading.RLock()


@contextmanager
def precision(digits: int) -> Iterator[None]:
    """Work with this many digits. The precision of mpmath is global, so threads take turns."""
    with _PRECISION_LOCK, mpmath.workdps(digits):
        yield


def compiled(
    expressions: Sequence[sympy.Expr], symbols: Sequence[sympy.Symbol], **functions: Callable[..., Real]
) -> Callable[..., list[Real]]:
    """Turn expressions into one mpmath function of the symbols' values, which returns a list.

    The symbols are renamed first, so that no name that a user chose reaches Python source.
    """
    safe = {symbol: sympy.Symbol(f"v{k}", **symbol.assumptions0) for k, symbol in enumerate(symbols)}
    modules = [{"DiracDelta": lambda *_: 0, **functions}, "mpmath"]
    renamed = [expression.xreplace(safe) for expression in expressions]
    function = sympy.lambdify(list(safe.values()), renamed, modules=modules, docstring_limit=0)
    return lambda *numbers: [mpmath.mpmathify(value) for value in function(*numbers)]


def grid(upper: Any, points: int) -> Floats:
    """Return a grid of densities from 1e-15 to `upper` (or 1e15), along a last axis. It is finest in the middle."""
    spread = np.exp(34.5 * np.sinh(np.linspace(-3, 3, points)) / np.sinh(3))
    upper = np.asarray(upper)[..., None]
    return np.where(np.isinf(upper), spread, upper * (spread / (1 + spread)))


def bisect(function: Callable[[Floats], Floats], low: Floats, high: Floats, steps: int) -> Floats:
    """Find by bisection where the function changes sign between positive `low` and `high`, element by element."""
    before = function(low) > 0
    for _ in range(steps):
        middle = np.sqrt(low * high)
        same = (function(middle) > 0) == before
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return (low + high) / 2


def turning_points(slope: Callable[[Floats], Floats], upper: float, also: Sequence[float] = ()) -> list[float]:
    """Find in doubles the densities at which a function turns, as the changes of sign of its `slope`.

    The slope is examined on a fixed grid, and `also` at these densities.
    """
    nodes = np.union1d(grid(upper, 2000), also)
    slopes = slope(nodes)
    nodes, rising = nodes[np.isfinite(slopes)], slopes[np.isfinite(slopes)] > 0
    cells = np.flatnonzero(rising[:-1] != rising[1:])
    return bisect(slope, nodes[cells], nodes[cells + 1], 52).tolist() if cells.size else []


def solve(function: Callable[[Real], tuple[Real, Real]], below: Real, above: Real) -> Real:
    """Find the zero between a point `below`, where the function is negative, and one `above`, where it is positive.

    The function returns its value and its slope. Newton's steps are taken while they shrink and stay inside the
    bracket, and bisection otherwise.
    """
    point, step = (below + above) / 2, abs(above - below)
    earlier = step
    for _ in range(4 * mpmath.mp.prec):
        value, slope = function(point)
        if not value:
            return point
        below, above = (point, above) if value < 0 else (below, point)
        newton = point - value / slope if slope else None
        if newton is not None and abs(newton - point) < mpmath.eps**0.7:
            return newton
        if newton is None or (newton - below) * (newton - above) > 0 or 2 * abs(newton - point) > earlier:
            newton = (below + above) / 2
        earlier, step, point = step, abs(newton - point), newton
        if step < mpmath.eps**0.9:
            return point
    raise MethodError("a root search did not converge")


def polished(function: Callable[[Real], Real], near: float) -> Real:
    """Refine a zero that was found in doubles to the precision in force."""
    left, right = near * (1 - mpmath.mpf(1e-13)), near * (1 + mpmath.mpf(1e-13))
    before, after = function(left), function(right)
    if before.imag or after.imag or not before * after < 0:
        return mpmath.mpf(near)
    return mpmath.findroot(function, (left, right), solver="anderson", verify=False)


def crossings(
    function: Callable[[Real], tuple[Real, Real]], turns: list[float], upper: Real
) -> tuple[list[tuple[Real, bool]], bool]:
    """Find the zeros of a function in (0, upper), given its turning points.

    Return each zero with whether the function falls there, and whether the function is positive at the upper end. There
    is at most one zero between two turning points, so a pair is found however close it lies.
    """
    tiny = mpmath.mpf(10) ** (-mpmath.mp.dps / 3.5)
    ends = (tiny, 1 / tiny) if mpmath.isinf(upper) else (tiny * upper, (1 - tiny) * upper)

    knots = [ends[0], *(polished(lambda x: function(x)[1], t) for t in turns if ends[0] < t < ends[1]), ends[1]]
    signs = [(mpmath.log(knot), value > 0) for knot in knots if (value := function(knot)[0]) and not value.imag]

    def in_logarithms(t: Real) -> tuple[Real, Real]:
        x = mpmath.exp(t)
        value, slope = function(x)
        return value, slope * x

    zeros = [
        (mpmath.exp(solve(in_logarithms, *((right, left) if before else (left, right)))), before)
        for (left, before), (right, after) in pairwise(signs)
        if before != after
    ]
    return zeros, bool(signs) and signs[-1][1]


def sign_changes(expression: sympy.Expr, x: sympy.Symbol, upper: Real) -> list[Real]:
    """Return the places in (0, upper) at which the expression changes sign, from the lowest."""
    slope = expression.diff(x)
    function, doubles = compiled([expression, slope], [x]), vectorize([slope], [x])
    turns = turning_points(lambda at: doubles(at)[..., 0], float(upper))
    found, _ = crossings(lambda at: tuple(function(at)), turns, upper)
    return [place for place, _ in found]


def zero(expression: sympy.Expr, x: sympy.Symbol, upper: Real, place: int) -> Real:
    """Return the change of sign of the expression in (0, upper) that has the index `place`, or 0 if there is none."""
    found = sign_changes(expression, x, upper)
    return found[place] if -len(found) <= place < len(found) else mpmath.mpf(0)


def integral(
    function: Callable[[Real], Real],
    low: Real,
    high: Real,
    digits: int,
    *,
    floor: float = 0,
    kinks: Sequence[Real] = (),
) -> Real:
    """Integrate by tanh-sinh quadrature, in pieces between the `kinks`.

    The result has `digits` digits relative to the size of the function, or to `floor` if that is larger. The function
    is evaluated at the precision in force, which may be far higher: an interval can be narrower, and the terms of the
    function can cancel further, than `digits` would resolve.
    """
    working, width = mpmath.mp.dps, mpmath.mpf(high) - low
    if not width:
        return mpmath.mpf(0)
    if inner := sorted((kink for kink in kinks if 0 < (kink - low) / width < 1), reverse=width < 0):
        return mpmath.fsum(integral(function, *ends, digits, floor=floor) for ends in pairwise([low, *inner, high]))
    size = max(floor / abs(width), *(abs(function(low + width * k / 7)) for k in (1, 3, 6))) or 1

    def scaled(t: Real) -> Real:
        with mpmath.workdps(working):
            return function(low + width * t) / size

    def piece(start: Real, end: Real, halvings: int) -> Real:
        # Not Gauss's rules: they have no node near the middle, and all agree on a wrong value for a steep rise there.
        value, error = mpmath.quad(scaled, [start, end], method="tanh-sinh", maxdegree=4 + digits // 15, error=True)
        if error < mpmath.mpf(10) ** -digits:
            return value
        if halvings == MAX_HALVINGS or not mpmath.isfinite(value):
            raise MethodError("an integral along the activation path did not converge")
        return piece(start, (start + end) / 2, halvings + 1) + piece((start + end) / 2, end, halvings + 1)

    with mpmath.workdps(digits + 2):
        total = piece(mpmath.mpf(0), mpmath.mpf(1), 0)
    return total * size * width
