"""Solving the rate equation of one quantity that depends on nothing but itself and the time."""

import sympy

from symsis.readers.rate_equations.terms import multiplied_out

_MAX_DEGREE = 6


def closed_form(slope: sympy.Expr, x: sympy.Symbol, start: sympy.Expr, time: sympy.Symbol) -> sympy.Expr | None:
    """Solve dx/dt = `slope` from x(0) = `start`, or return None if the equation is of none of these kinds.

    It may be linear, a(t)·x + b(t), where a is constant or b is 0, or logistic, a·x + c·x² with constant a and c.
    """
    powers: dict[sympy.Expr, sympy.Expr] = dict.fromkeys([sympy.S.One, x, x**2], sympy.S.Zero)
    for term in multiplied_out(slope, lambda part: part.has(x) and part.is_Add):
        coefficient, power = term.as_independent(x, as_Add=False)
        if coefficient != 0 and power not in powers:
            return None
        powers[power if coefficient != 0 else x] += coefficient
    b, a, c = powers.values()
    if c != 0:
        if b != 0 or a.has(time) or c.has(time):
            return None
        if a == 0:
            return start / (1 - c * start * time)
        return start / (sympy.exp(-a * time) - c / a * start * (1 - sympy.exp(-a * time)))
    if a == 0 or b == 0:
        integral = _integral(a + b, time)
        return None if integral is None else start + integral if a == 0 else start * sympy.exp(integral)
    if a.has(time):
        return None
    if not b.has(time):
        return -b / a + (start + b / a) * sympy.exp(a * time)
    forced = [_forced(term, a, time) for term in multiplied_out(b)]
    if any(term is None for term in forced):
        return None
    steady = sympy.Add(*forced)
    return steady + (start - steady.xreplace({time: sympy.S.Zero})) * sympy.exp(a * time)


def _integral(formula: sympy.Expr, time: sympy.Symbol) -> sympy.Expr | None:
    """The integral from 0 of a sum of powers of the time, exponentials, waves and steps; else None."""
    total = sympy.S.Zero
    for term in multiplied_out(formula, lambda part: part.has(time)):
        coefficient, part = term.as_independent(time, as_Add=False)
        base, exponent = part.as_base_exp()
        if not part.has(time):
            found = part * time
        elif base == time and exponent.is_Integer and 0 < exponent <= _MAX_DEGREE:
            found = time * part / (exponent + 1)
        elif isinstance(part, sympy.Piecewise):
            found = _time_within(part, time)
        else:
            found = _forced(part, sympy.S.Zero, time)
        if found is None:
            return None
        total += coefficient * (found - found.xreplace({time: sympy.S.Zero}))
    return total


def _time_within(step: sympy.Piecewise, time: sympy.Symbol) -> sympy.Expr | None:
    """An antiderivative of a step between two constants, which comes where the time passes a bound; else None."""
    if len(step.args) != 2 or step.args[1].cond != sympy.true or any(value.has(time) for value, _ in step.args):
        return None
    (inside, condition), (outside, _) = step.args
    if not condition.is_Relational or condition.rel_op in ("==", "!="):
        return None
    gap = condition.gts - condition.lts
    if (slope := gap.diff(time)).has(time) or not slope.is_number or slope == 0:
        return None
    return outside * time + (inside - outside) * sympy.Max(gap, 0) / slope


def _forced(term: sympy.Expr, a: sympy.Expr, time: sympy.Symbol) -> sympy.Expr | None:
    """One solution of dx/dt = a·x + `term`, where the term is a constant, an exponential or a wave; else None."""
    coefficient, part = term.as_independent(time, as_Add=False)
    if not part.has(time):
        return -term / a
    if not isinstance(part, sympy.exp | sympy.sin | sympy.cos) or (speed := part.args[0].diff(time)).has(time):
        return None
    if isinstance(part, sympy.exp):
        return term * time if speed == a else term / (speed - a)
    return -coefficient * (a * part + part.diff(time)) / (a**2 + speed**2)
