"""Roots of equations in closed form, where the equation splits into linear and quadratic factors.

`explicit_roots` serves a `Region`, whose samples tell which roots are physical. `positive_roots` has no samples, and
gives each root the exact condition for it to be real and positive.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import sympy
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from symsis.theory.algebra.conditions import positive
from symsis.theory.algebra.factors import factors, numerator, powers, vanishing_factors
from symsis.theory.algebra.names import BoundedNames, Names, size
from symsis.theory.algebra.polynomials import coefficients_of, degree, discriminant, linear_root, linear_solution
from symsis.theory.algebra.region import Region
from symsis.theory.algebra.signs import sign
from symsis.theory.algebra.tidy import collected, shortest_grouping, tidy


class PositiveRoot(NamedTuple):
    """A root of an equation that is positive for some values of the parameters."""

    value: sympy.Symbol
    """The name of the root. It is defined by a formula, or implicitly by the equation."""
    when: Boolean
    """The condition for the root to be real and positive."""
    slope: int = 0
    """The sign of the equation's derivative there; 0 where that is not known."""


def in_switches(expression: sympy.Basic, density: sympy.Symbol) -> set[sympy.Symbol]:
    """Return the symbols in conditions or in `mod` that are free of the density. `solutions` cannot solve for these."""
    switches = (switch for switch in expression.atoms(Relational, sympy.Mod) if not switch.has(density))
    return {symbol for switch in switches for symbol in switch.free_symbols}


def solutions(equation: sympy.Expr, control: sympy.Symbol, density: sympy.Symbol) -> list[sympy.Expr]:
    """Solve `equation` = 0 for the control, factor by factor. The solution 0 and complex solutions are left out."""
    found = []
    for base in vanishing_factors(equation, control, density):
        if base.diff(control).has(control):
            found += sympy.solve(base, control, check=False, simplify=False)
        elif base != control:
            found.append(linear_root(base, control))
    return [value for value in found if not value.has(sympy.I)]


def explicit_roots(equation: sympy.Expr, region: Region, names: Names | None = None) -> list[sympy.Expr] | None:
    """Solve `equation` = 0 for the density, leaving out the root 0. Return None unless every factor has degree 1 or 2.

    With `names`, a discriminant that contains a sum is given the name Δ.
    """
    x = region.x
    bases = [base for base in vanishing_factors(equation, x, x) if base != x]
    if not all(base.is_polynomial(x) and sympy.degree(base, x) <= 2 for base in bases):
        return None
    roots = []
    for base in bases:
        *leading, last = sympy.Poly(base, x).all_coeffs()
        if len(leading) == 1:
            roots.append(tidy(-last / leading[0], region))
            continue
        common = reduce(sympy.gcd, leading) * (region.sign(leading[0]) or 1)
        a, b, c = (sympy.cancel(coefficient / common) for coefficient in (*leading, last))
        delta = tidy(discriminant(a, b, c), region)
        if names is None or not any(part.is_Add for part in sympy.preorder_traversal(delta)):
            radical = sympy.Mul(*(factor ** (power / 2) for factor, power in powers(sympy.factor_terms(delta))))
            roots += _quadratic_formula(a, b, radical, region)
        else:
            radical = sympy.sqrt(names.part(shortest_grouping(delta, region), "Delta"))
            roots += [sympy.Mul(sympy.S.Half, tidy(1 / a, region), tidy(-b, region) + way * radical) for way in (1, -1)]
    return roots


def positive_roots_of_factors(
    equation: sympy.Expr, unknown: sympy.Symbol, names: BoundedNames, label: str
) -> list[tuple[PositiveRoot, sympy.Expr]]:
    """Return the `positive_roots` of every irreducible factor of the equation, each with the factor that it solves."""
    bases = [base for base in vanishing_factors(numerator(equation), unknown) if not sign(base)]
    return [(root, base) for base in bases for root in positive_roots(base, unknown, names, [label])]


def positive_roots(
    equation: sympy.Expr, unknown: sympy.Symbol, names: BoundedNames, labels: Sequence[str]
) -> list[PositiveRoot]:
    """Return the roots of an irreducible equation that can be positive, the largest first, named by `labels`.

    Linear and quadratic equations are solved by formula. A polynomial of higher degree with rational coefficients gets
    its exact real roots. Any other equation gets one implicit name.
    """
    order = degree(equation, unknown)
    if order is None or order > 2:
        polynomial = None if order is None else sympy.Poly(equation, unknown)
        if polynomial is None or not (polynomial.domain.is_ZZ or polynomial.domain.is_QQ):
            symbol = names.solution(collected(equation, unknown), unknown, labels[0])
            return [PositiveRoot(symbol, symbol > 0)]
        found = [(root, sympy.true, 0) for root in reversed(polynomial.real_roots()) if root > 0]
    elif order == 1:
        value = tidy(linear_solution(equation, unknown))
        found = [(value, positive(value), sign(equation.diff(unknown)))]
    else:
        found = _quadratic_roots(equation, unknown, names)
    found = [root for root in found if root[1] is not sympy.false]
    return [
        PositiveRoot(names.part(value, labels[min(k, len(labels) - 1)]), *rest)
        for k, (value, *rest) in enumerate(found)
    ]


def _quadratic_roots(
    equation: sympy.Expr, unknown: sympy.Symbol, names: BoundedNames
) -> list[tuple[sympy.Expr, Boolean, int]]:
    """Return both roots of a quadratic, each with its condition to be positive and the sign of the slope there."""
    lead = sign(coefficients_of(equation, unknown)[2])
    c, b, a = (tidy((lead or 1) * coefficient) for coefficient in coefficients_of(equation, unknown))
    whole = discriminant(a, b, c)
    if sign(whole) < 0:
        return []
    number = sympy.Mul(*(base**power for base, power in factors(whole) if base.is_Rational))
    squares = [base ** (n // 2) for base, n in factors(whole) if base.free_symbols and n.is_Integer and sign(base) > 0]
    outside = sympy.sqrt(abs(number)).as_coeff_Mul()[0] * sympy.Mul(*squares)
    inside = min(tidy(whole / outside**2), whole / outside**2, key=size)
    delta = inside if size(inside) < 4 else names.part(inside, "Delta")
    real, radical = sympy.true if sign(inside) else delta >= 0, sympy.Dummy(positive=True)
    upper, lower = (root.xreplace({radical: sympy.sqrt(delta)}) for root in _quadratic_formula(a, b, outside * radical))
    if not lead:
        return [
            (upper, real & sympy.Gt(upper, 0, evaluate=False), 1),
            (lower, real & sympy.Gt(lower, 0, evaluate=False), -1),
        ]
    both = positive(-b) & real
    return [(upper, positive(-c) | both, lead), (lower, positive(c) & both, -lead)]


def _quadratic_formula(
    a: sympy.Expr, b: sympy.Expr, radical: sympy.Expr, region: Region | None = None
) -> list[sympy.Expr]:
    """Return the tidied roots (−b ± `radical`)/(2a), where `radical` is the square root of the discriminant."""
    return [tidy((-b + way * radical) / (2 * a), region) for way in (1, -1)]
