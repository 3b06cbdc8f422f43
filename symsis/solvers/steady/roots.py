"""All non-negative solutions of rational rate equations, by exact algebra.

A Gröbner basis shows whether the solutions are finitely many. If so, the values that a variable takes are the
eigenvalues of multiplication by it in the quotient ring, and their real roots are isolated exactly.
"""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any

import sympy
from sympy.polys.groebnertools import groebner
from sympy.polys.matrices import DomainMatrix
from sympy.polys.orderings import MonomialOrder
from sympy.polys.rings import PolyElement, PolyRing

from symsis.model.model import Model
from symsis.model.symbols import count, with_size
from symsis.watch import Watch
from symsis.work import Memory

MAX_SECONDS = 1.5
"""The work allowed for a Gröbner basis, in nominal seconds."""
MAX_VARIABLES = 12
MAX_SOLUTIONS = 40
"""The most complex solutions, with more than one variable."""
MAX_DEGREE = 400
MAX_CANDIDATES = 5000
_DOING = "solving for the steady states"
_known = Memory[list[list[float]] | str](32)
"""The roots of the last few calls, or why there are none, as one question asks for them several times."""


class NoAlgebraError(Exception):
    """The equations cannot be solved exactly, for the reason in the message, so a numerical search must serve."""


class _CountedOrder(MonomialOrder):
    """The graded reverse lexicographic order of monomials, with a limit on work.

    SymPy's Gröbner algorithm cannot be interrupted, but asks for a leading term at every step, so the work is counted
    there, from the number of terms and the length of their coefficients.
    """

    alias, is_global = "counted", True

    def __init__(self, watch: Watch) -> None:
        self.watch, self.seconds = watch, 0.0

    def __call__(self, monomial: tuple[int, ...]) -> tuple[int, tuple[int, ...]]:
        return _grevlex(monomial)

    def leading(self, polynomial: PolyElement) -> tuple[int, ...]:
        """Return the powers of the leading term, or raise if the work or the time is used up."""
        powers: tuple[int, ...] = max(polynomial, key=_grevlex)
        factor = polynomial[powers]
        bits = int(factor.numerator).bit_length() + int(factor.denominator).bit_length()
        self.seconds += 2e-6 + len(polynomial) * (4e-7 + 3e-10 * bits + 3e-13 * bits**2)
        if self.watch.expired:
            self.watch.check(_DOING)
        if self.seconds > MAX_SECONDS:
            raise NoAlgebraError("the equations are too large to solve exactly")
        return powers

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)


@lru_cache(maxsize=2**14)
def _grevlex(monomial: tuple[int, ...]) -> tuple[int, tuple[int, ...]]:
    return sum(monomial), tuple(-power for power in reversed(monomial))


@lru_cache(maxsize=64)
def _drifts(model: Model) -> tuple[sympy.Expr, ...]:
    """The right-hand sides of the rate equations, as formulas in the free densities."""
    rates = [model.reduced(rate.w, densities=True) for rate in model.large_n]
    columns = zip(*model.jumps, strict=True)
    return tuple(sympy.Add(*(jump * rate for jump, rate in zip(column, rates, strict=True))) for column in columns)


def exact_roots(model: Model, values: Mapping[str, sympy.Rational], watch: Watch) -> list[list[float]]:
    """Find all steady states at which no free density is negative and no denominator vanishes.

    Raises NoAlgebraError if the rates are not rational, or the equations too large or their solutions not isolated.
    """

    def attempt() -> list[list[float]] | str:
        try:
            return _solved(model, values, watch)
        except NoAlgebraError as error:
            return str(error)

    found = _known.result((model, tuple(sorted(values.items()))), attempt, watch.meter)
    if isinstance(found, str):
        raise NoAlgebraError(found)
    return [list(root) for root in found]


def _solved(model: Model, values: Mapping[str, sympy.Rational], watch: Watch) -> list[list[float]]:
    if len(model.free) > MAX_VARIABLES:
        raise NoAlgebraError(f"there are more than {MAX_VARIABLES} variables")
    numbers = with_size(values)
    order = _CountedOrder(watch)
    ring = PolyRing([*map(count, model.free), sympy.Dummy()], sympy.QQ, order)
    ring.leading_expv = order.leading
    equations, denominator = [], ring.one
    for drift in _drifts(model):
        try:
            top, bottom = (ring(part) for part in _rational(drift.xreplace(numbers)).as_numer_denom())
        except (ValueError, TypeError, sympy.CoercionFailed):
            raise NoAlgebraError("the rates are not ratios of polynomials") from None
        equations.append(top)
        denominator *= bottom.sqf_part() if not bottom.is_ground else 1
    if len(model.free) == 1 and equations[0]:
        top, bottom = (sympy.Poly(part.as_expr(), ring.symbols[0]) for part in (equations[0], denominator))
        top = top.sqf_part()
        return [[float(root)] for root in _nonnegative_roots(top.quo(top.gcd(bottom)), watch)]
    basis = groebner([term for term in [*equations, ring.gens[-1] * denominator - 1] if term], ring)
    monomials = _standard_monomials(basis, ring)
    points: list[tuple[Fraction, ...]] = [()] if monomials else []
    for k, variable in enumerate(ring.gens[:-1] if monomials else []):
        roots = _nonnegative_roots(_eliminant(variable, basis, monomials), watch)
        if len(points) * len(roots) > MAX_CANDIDATES:
            raise NoAlgebraError("the equations are too large to solve exactly")
        tests = [term for term in [*equations, *basis] if term and _last_variable(term) == k]
        points = [(*p, root) for p in points for root in roots if all(_vanishes(t, (*p, root)) for t in tests)]
    return [list(map(float, point)) for point in points if denominator.is_ground or not _vanishes(denominator, point)]


def _rational(drift: sympy.Expr) -> sympy.Expr:
    """Replace irrational constants, such as exp(−1/2), by fractions that agree with them to 40 digits.

    One that is too small for a float becomes 0, as it does in the rates: its fraction could have millions of digits.
    """
    if any(power.exp.is_Integer and abs(power.exp) > MAX_DEGREE for power in drift.atoms(sympy.Pow)):
        raise NoAlgebraError(f"a rate has a degree above {MAX_DEGREE}")
    odd = [part for part in drift.atoms(sympy.Function, sympy.Pow, sympy.NumberSymbol) if part.is_number]
    numbers = {part: part.evalf(40) for part in odd}
    if any(number.is_Float and math.isinf(float(number)) for number in numbers.values()):
        raise NoAlgebraError("a constant in the rates is too large for a float")
    return drift.xreplace({part: sympy.Rational(str(n) if float(n) else 0) for part, n in numbers.items()})


def _standard_monomials(basis: list[PolyElement], ring: PolyRing) -> list[tuple[int, ...]]:
    """The monomials that no leading term of the basis divides. They are as many as the complex solutions."""
    leading = [term.LM for term in basis]
    if not all(any(sum(powers) == powers[k] for powers in leading) for k in range(ring.ngens)):
        raise NoAlgebraError("the equations have infinitely many solutions")
    found: list[tuple[int, ...]] = []
    waiting = [ring.zero_monom]
    while waiting:
        monomial = waiting.pop()
        if monomial not in found and not any(ring.monomial_div(monomial, powers) is not None for powers in leading):
            found.append(monomial)
            waiting += [ring.monomial_mul(monomial, variable.LM) for variable in ring.gens]
        if len(found) > MAX_SOLUTIONS:
            raise NoAlgebraError(f"the equations have more than {MAX_SOLUTIONS} complex solutions")
    return found


def _eliminant(variable: PolyElement, basis: list[PolyElement], monomials: list[tuple[int, ...]]) -> sympy.Poly:
    """The polynomial whose roots are the values that one variable takes at the solutions."""
    products = [variable.mul_monom(monomial).rem(basis) for monomial in monomials]
    rows = [[product.get(monomial, sympy.QQ.zero) for monomial in monomials] for product in products]
    coefficients = DomainMatrix(rows, (len(rows), len(rows)), sympy.QQ).charpoly()
    return sympy.Poly(coefficients, sympy.Dummy(), domain=sympy.QQ).sqf_part()


def _nonnegative_roots(polynomial: sympy.Poly, watch: Watch) -> list[Fraction]:
    """The real roots from 0 up, to 40 digits, of a polynomial that has no repeated roots."""
    if polynomial.degree() < 1:
        return []
    whole = polynomial.clear_denoms()[1]
    factors, slopes = ([int(factor) for factor in each.all_coeffs()] for each in (whole, whole.diff()))
    roots = []
    for ends in polynomial.intervals(inf=0, sqf=True, fast=True):
        watch.check(_DOING)
        low, high = (Fraction(end.p, end.q) for end in ends)
        below = _sign(factors, low) or _sign(slopes, low)  # an end may be a neighbouring root
        while (high - low) * 10**42 > low:
            middle = (low + high) / 2
            sign = _sign(factors, middle)
            low, high = (middle, high) if sign == below else (low, middle) if sign else (middle, middle)
        roots.append(low)
    return roots


def _sign(factors: list[int], x: Fraction) -> int:
    """The sign of the polynomial with these coefficients, from the highest, by Horner's rule in whole numbers."""
    total, scale = 0, 1
    for factor in factors:
        total, scale = total * x.numerator + factor * scale, scale * x.denominator
    return (total > 0) - (total < 0)


def _last_variable(term: PolyElement) -> int:
    return max((k for k, degree in enumerate(term.degrees()) if degree > 0), default=-1)


def _vanishes(term: PolyElement, point: tuple[Fraction, ...]) -> bool:
    """Whether a polynomial is zero at a point, to within the 40 digits to which the point is known."""

    def value(powers: tuple[int, ...], factor: Any) -> Fraction:
        return Fraction(int(factor.numerator), int(factor.denominator)) * math.prod(map(pow, point, powers))

    parts = [value(*item) for item in term.items()]
    return abs(sum(parts, Fraction())) * 10**34 <= sum(abs(part) for part in parts)
