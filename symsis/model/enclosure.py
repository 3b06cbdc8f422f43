"""Bounds on a function of time over intervals, by interval arithmetic on its formula (Moore, 1966).

Sampling a function can miss a short pulse. These bounds cannot, and they close in on the function as the intervals
shrink. A condition has the values 0 and 1, so its bounds differ wherever it may change. Rounding is not directed: add a
relative margin of 1e-12 where that matters.
"""

from collections.abc import Callable, Mapping
from functools import reduce

import numpy as np
import sympy

from symsis.arrays import Floats, Mask
from symsis.errors import NotApplicableError

Range = tuple[Floats, Floats]
"""The lower and the upper bounds. Both are NaN where the function may be undefined."""

RISING: dict[str, Callable[[Floats], Floats]] = {
    "exp": np.exp,
    "log": np.log,
    "tanh": np.tanh,
    "sinh": np.sinh,
    "atan": np.arctan,
    "asinh": np.arcsinh,
    "floor": np.floor,
    "ceiling": np.ceil,
    "sign": np.sign,
}
"""The functions that never fall, so that the bounds of their argument give their own."""
JOINED = {"Add": np.add, "Min": np.minimum, "And": np.minimum, "Max": np.maximum, "Or": np.maximum}
"""The same for operations on several arguments. A condition counts as 0 or 1."""


def enclose(formula: sympy.Basic, ranges: Mapping[sympy.Symbol, Range]) -> Range:
    """Bound a formula while each of its symbols stays within its range. The arrays broadcast."""
    with np.errstate(all="ignore"):
        low, high = _Encloser(ranges).of(formula)
    shape = np.broadcast_shapes(*(np.shape(bound) for pair in ranges.values() for bound in pair))
    return np.broadcast_to(low, shape), np.broadcast_to(high, shape)


class _Encloser:
    def __init__(self, ranges: Mapping[sympy.Symbol, Range]) -> None:
        self._known: dict[sympy.Basic, Range] = dict(ranges.items())

    def of(self, term: sympy.Basic) -> Range:
        if term not in self._known:
            self._known[term] = self._worked_out(term)
        return self._known[term]

    def _worked_out(self, term: sympy.Basic) -> Range:
        name = type(term).__name__
        if not term.free_symbols:
            value = np.array(float(term if isinstance(term, sympy.Expr) else bool(term)))
            return value, value
        if isinstance(term, sympy.Piecewise):
            result = np.array(np.nan), np.array(np.nan)
            for value, condition in reversed(term.args):
                result = _choice(self.of(condition), self.of(value), result)
            return result
        if name in ("StrictGreaterThan", "GreaterThan"):
            return self.of(term.reversed)
        if name in ("Xor", "Implies", "ITE", "Equivalent"):
            return self.of(term.to_nnf())
        if name == "Heaviside":
            low, high = self.of(term.args[0])
            return np.heaviside(low, float(term.args[1])), np.heaviside(high, float(term.args[1]))
        return _applied(term, [self.of(part) for part in term.args])


def _applied(term: sympy.Basic, parts: list[Range]) -> Range:
    """Bound one operation from the bounds of its operands."""
    name, (low, high), (other_low, other_high) = type(term).__name__, parts[0], parts[-1]
    if name in RISING:
        return RISING[name](low), RISING[name](high)
    if name in JOINED:
        return reduce(JOINED[name], [part[0] for part in parts]), reduce(JOINED[name], [part[1] for part in parts])
    if name == "Mul":
        return reduce(lambda a, b: _hull([x * y for x in a for y in b]), parts)
    if name == "Pow":
        return _power(parts[0], parts[1], term.args[1])
    if name in ("Abs", "cosh"):
        size = np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)
        return size if name == "Abs" else (np.cosh(size[0]), np.cosh(size[1]))
    if name in ("sin", "cos"):
        return _wave(np.sin if name == "sin" else np.cos, low, high, np.pi / 2 * (name == "sin"))
    if name == "Mod" and not term.args[1].free_symbols and term.args[1] > 0:
        within = np.floor(low / other_low) == np.floor(high / other_low)
        ends = np.mod(low, other_low), np.mod(high, other_low)
        within &= ends[0] <= ends[1]
        return np.where(within, ends[0], 0), np.where(within, ends[1], other_low)
    if name in ("StrictLessThan", "LessThan"):
        below = np.less if name == "StrictLessThan" else np.less_equal
        return 1.0 * below(high, other_low), 1.0 * below(low, other_high)
    if name in ("Equality", "Unequality"):
        always, ever = (low == other_high) & (high == other_low), (low <= other_high) & (high >= other_low)
        surely, perhaps = (always, ever) if name == "Equality" else (~ever, ~always)
        return np.asarray(surely, dtype=float), np.asarray(perhaps, dtype=float)
    if name == "Not":
        return 1 - high, 1 - low
    raise NotApplicableError(f"a rate changes in time through {term}, for which there are no bounds")


def _hull(values: list[Floats]) -> Range:
    return reduce(np.minimum, values), reduce(np.maximum, values)


def _choice(condition: Range, chosen: Range, otherwise: Range) -> Range:
    either = np.minimum(chosen[0], otherwise[0]), np.maximum(chosen[1], otherwise[1])
    low, high = (
        np.where(condition[0] > 0, chosen[k], np.where(condition[1] > 0, either[k], otherwise[k])) for k in (0, 1)
    )
    return low, high


def _power(base: Range, exponent: Range, written: sympy.Expr) -> Range:
    low, high = _hull([x**y for x in base for y in exponent])
    if not written.is_Integer:
        return low, high
    around_zero = (base[0] < 0) & (base[1] > 0) if written > 0 else (base[0] <= 0) & (base[1] >= 0)
    if written > 0:
        return np.where(around_zero & bool(written.is_even), 0, low), high
    return np.where(around_zero & (base[0] < 0), -np.inf, low), np.where(around_zero, np.inf, high)


def _wave(function: Callable[[Floats], Floats], low: Floats, high: Floats, crest: float) -> Range:
    """Bound a sine or cosine, which is 1 at `crest`."""

    def passes(angle: float) -> Mask:
        return np.floor((high - angle) / (2 * np.pi)) >= np.ceil((low - angle) / (2 * np.pi))

    least, most = _hull([function(low), function(high)])
    return np.where(passes(crest + np.pi), -1, least), np.where(passes(crest), 1, most)
