"""Building a user's formula in SymPy, within limits that keep it finite, real and of modest size."""

from collections.abc import Callable

import sympy

from symsis.errors import InputError

MAX_DEPTH = 40
MAX_OPERANDS = 2000
"""The limit on the numbers and names in one formula, with the definitions that it uses written out."""
MAX_EXPONENT = 100
MAX_NUMBER_BITS = 4096
MAX_CASES = 3


def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """Return base^exponent, after checking that the exponent is small enough for SymPy to work with exactly."""
    constant = exponent.as_independent(*exponent.free_symbols, as_Add=True)[0] if exponent.free_symbols else exponent
    _check_exponents(constant, *(term.as_coeff_Mul()[0] for term in sympy.Add.make_args(exponent)))
    number, rest = base.as_coeff_Mul()
    if exponent.is_Rational and exponent.q > MAX_EXPONENT and number > 0:
        # SymPy would take a root of that order exactly, through integers of as many digits.
        return checked(sympy.Rational(str(sympy.Float(number, 50) ** exponent)) * rest**exponent)
    return checked(base**exponent)


def call(function: Callable[..., sympy.Expr], *arguments: sympy.Expr) -> sympy.Expr:
    """Apply a function to its arguments, and check the value as `checked` does."""
    if function is sympy.exp:  # under it, SymPy turns logarithms into powers
        _check_exponents(*(term.as_coeff_Mul()[0] for term in sympy.Add.make_args(arguments[0]) if term.has(sympy.log)))
    try:
        value = function(*arguments)
    except ValueError:
        if function not in (sympy.Min, sympy.Max):  # these refuse what they cannot compare
            raise
        raise InputError("the value is not real") from None
    return checked(value)


def checked(value: sympy.Expr) -> sympy.Expr:
    """Return the value, or raise an `InputError` if it is infinite, complex, or has a huge number or exponent."""
    if value.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo, sympy.I) or value.is_extended_real is False:
        raise InputError("the value is not a finite real number")
    _check_exponents(*(each.exp for each in value.atoms(sympy.Pow) if each.exp.is_number))
    long = any(max(n.p.bit_length(), n.q.bit_length()) > MAX_NUMBER_BITS for n in value.atoms(sympy.Rational))
    if long or (value.is_number and value != 0 and not 1e-301 < abs(value.evalf()) < 1e301):
        raise InputError("the number is too large, too small or too long")
    return value


def comparable(value: sympy.Expr, most: int = MAX_CASES) -> sympy.Expr:
    """Prepare a formula for a comparison: if it has more than `most` lists of cases, write them with step functions.

    SymPy would otherwise work through every combination of the cases.
    """
    if len(value.atoms(sympy.Piecewise)) <= most:
        return value
    return value.replace(lambda part: isinstance(part, sympy.Piecewise), _stepped)


def _stepped(cases: sympy.Piecewise) -> sympy.Expr:
    if cases.args[-1].cond != sympy.true:
        return cases
    result = cases.args[-1].expr
    for value, condition in reversed(cases.args[:-1]):
        holds = _indicator(condition.to_nnf())
        result = holds * value + (1 - holds) * result
    return result


def _indicator(condition: sympy.Basic) -> sympy.Expr:
    """A formula that is 1 where a condition holds, and 0 elsewhere."""
    if isinstance(condition, sympy.And):
        return sympy.Mul(*map(_indicator, condition.args))
    if isinstance(condition, sympy.Or):
        return 1 - sympy.Mul(*(1 - _indicator(part) for part in condition.args))
    if isinstance(condition, sympy.Eq | sympy.Ne):
        gap = condition.lhs - condition.rhs
        differs = sympy.Heaviside(gap, 0) + sympy.Heaviside(-gap, 0)
        return differs if isinstance(condition, sympy.Ne) else 1 - differs
    if not condition.is_Relational:
        return sympy.Integer(bool(condition))
    return sympy.Heaviside(condition.gts - condition.lts, int("=" in condition.rel_op))


def _check_exponents(*exponents: sympy.Expr) -> None:
    if any(abs(exponent) > MAX_EXPONENT for exponent in exponents):
        raise InputError(f"an exponent may be at most {MAX_EXPONENT} in size")
