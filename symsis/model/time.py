"""How a model's rates depend on time: which name is the time, the parts that vary, and when they repeat."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple

import sympy
from sympy.core.relational import Relational

from symsis.model.model import Model
from symsis.model.symbols import count, parameter

_WAVES = (sympy.sin, sympy.cos, sympy.tan)
_MAX_REPEATS = 5000
"""The most periods of one part that the common period may hold. It allows weeks within years of 365 days."""


def with_time_inferred(model: Model, given: Collection[str]) -> Model:
    """Read `t` as the time and `pi` as π where the model uses them so, and neither it nor `given` has their values.

    `t` must stand in a sine, a cosine or a condition, and `pi` nowhere but in sines and cosines.
    """
    loose = set(model.rate_parameters) - {*given, *model.defaults}
    t, pi = parameter("t"), parameter("pi")
    rates = [reaction.rate for reaction in model.reactions]
    waves = {wave for rate in rates for wave in rate.atoms(sympy.sin, sympy.cos)}
    elsewhere = [*(rate.xreplace(dict.fromkeys(waves, sympy.Dummy())) for rate in rates), *model.initial.values()]
    if "pi" in loose and not any(each.has(pi) for each in elsewhere):
        model = model.with_constant("pi", sympy.pi)
    conditions = {condition for rate in rates for condition in rate.atoms(Relational)}
    if model.time is None and "t" in loose and any(each.has(t) for each in waves | conditions):
        model = model.with_time("t")
    return model


def drivers(model: Model, rates: Iterable[sympy.Expr]) -> list[sympy.Expr]:
    """Return the largest parts of these rates that depend on the time but on no count, each once.

    A condition on the time alone comes as a function that is 1 where it holds and 0 elsewhere.
    """
    time, species = parameter(model.time or ""), set(map(count, model.species))
    parts = (part for rate in rates for part in pure_parts(rate, time, species))
    return list(dict.fromkeys(as_number(part) for part in parts if part.has(time)))


def pure_parts(
    term: sympy.Basic,
    time: sympy.Symbol,
    species: set[sympy.Symbol],
    operands: Callable[[sympy.Basic], Iterable[sympy.Basic]] = lambda term: term.args,
) -> Iterator[sympy.Basic]:
    """Yield the largest parts of a formula that hold either no time or no species. `operands` takes a term apart."""
    if term.has(time) and (term.free_symbols & species or isinstance(term, sympy.Tuple)):
        for part in operands(term):
            yield from pure_parts(part, time, species, operands)
    else:
        yield term


def as_number(part: sympy.Basic) -> sympy.Expr:
    """Return a formula as it is, and a condition as a function that is 1 where it holds and 0 elsewhere."""
    return part if isinstance(part, sympy.Expr) else sympy.Piecewise((1, part), (0, True))


class _Trend(NamedTuple):
    """A function of time as slope·t plus parts that have these periods."""

    slope: sympy.Expr
    periods: frozenset[sympy.Expr]


def common_period(formulas: Iterable[sympy.Basic], time: sympy.Symbol) -> sympy.Expr | None:
    """Return a time after which all these formulas repeat, or None if none is found or none of them varies.

    The formulas may hold other symbols. Sines and cosines repeat, and so do `mod(t, 7)`, `t - floor(t)`, and any
    function of such parts. The result is the least period unless parts cancel each other.
    """
    formulas = [formula for formula in formulas if formula.has(time)]
    trends = [_trend(formula, time) for formula in formulas]
    if not trends or any(trend is None or trend.slope != 0 for trend in trends):
        return None
    first, *others = periods = sorted(set().union(*(trend.periods for trend in trends if trend)), key=str)
    ratios = [sympy.S.One, *(sympy.cancel(period / first) for period in others)]
    if not all(ratio.is_Rational for ratio in ratios):
        return None
    period = first * sympy.Rational(math.lcm(*(r.p for r in ratios)), math.gcd(*(r.q for r in ratios)))
    if any(sympy.cancel(period / each) > _MAX_REPEATS for each in periods):
        return None
    # The square of a sine, or its absolute value, repeats twice as often as the sine.
    halved = all(_expanded(each.xreplace({time: time + period / 2})) == _expanded(each) for each in formulas)
    return period / 2 if halved else period


def _expanded(formula: sympy.Basic) -> sympy.Basic:
    return formula.replace(lambda part: isinstance(part, _WAVES), lambda wave: wave.func(wave.args[0].expand()))


def _trend(term: sympy.Basic, time: sympy.Symbol) -> _Trend | None:
    """Split a term into a straight line and periodic parts, or return None if it is of no such form."""
    if term == time or not term.has(time):
        return _Trend(sympy.Integer(term == time), frozenset())
    parts = [trend for part in term.args if (trend := _trend(part, time)) is not None]
    if len(parts) < len(term.args):
        return None
    slopes, periods = [part.slope for part in parts], frozenset().union(*(part.periods for part in parts))
    if not any(slopes) or term.is_Add:
        return _Trend(sympy.cancel(sympy.Add(*slopes)), periods)
    if term.is_Mul and sum(part.has(time) for part in term.args) == 1:
        return _Trend(sympy.Mul(*(slope or part for slope, part in zip(slopes, term.args, strict=True))), periods)
    if isinstance(term, Relational):
        return _Trend(sympy.S.Zero, periods) if sympy.cancel(slopes[0] - slopes[1]) == 0 else None
    if isinstance(term, sympy.floor | sympy.ceiling):
        return _Trend(slopes[0], periods | {1 / abs(slopes[0])})
    if isinstance(term, sympy.Mod) and not term.args[1].has(time):
        return _Trend(sympy.S.Zero, periods | {abs(term.args[1] / slopes[0])})
    if isinstance(term, _WAVES):
        return _Trend(sympy.S.Zero, periods | {2 * sympy.pi / abs(slopes[0])})
    return None


def late_form(formula: sympy.Basic, time: sympy.Symbol) -> tuple[sympy.Expr, sympy.Basic]:
    """Return a time from which a formula in numbers and the time takes a simpler form for good, and that form.

    Comparisons of straight lines in the time are decided, and so are their minima and maxima.
    """
    last = sympy.S.Zero

    def ends_positive(gap: sympy.Expr) -> bool | None:
        nonlocal last
        if gap.free_symbols != {time} or not gap.is_polynomial(time) or sympy.degree(gap, time) != 1:
            return None
        slope = gap.diff(time)
        last = sympy.Max(last, -gap.xreplace({time: sympy.S.Zero}) / slope)
        return bool(slope > 0)

    def decided(term: sympy.Basic) -> sympy.Basic:
        if isinstance(term, Relational) and (above := ends_positive(term.lhs - term.rhs)) is not None:
            return term.func(1 if above else -1, 0)
        if isinstance(term, sympy.Min | sympy.Max):
            pairs = [(a, b) for a in term.args for b in term.args if ends_positive(a - b)]
            beaten = {a if isinstance(term, sympy.Min) else b for a, b in pairs}
            return term.func(*(part for part in term.args if part not in beaten))
        return term

    late = sympy.bottom_up(formula, decided)
    return last, late
