"""Rates that repeat in time, as sums of products g(t)·v(x), and the harmonics and means of the factors g."""

import itertools
from collections.abc import Collection, Iterable, Sequence

import sympy

from symsis.errors import NotApplicableError
from symsis.theory.algebra.names import Names


def separated(
    rates: Sequence[sympy.Expr], state: Collection[sympy.Symbol], time: sympy.Symbol
) -> dict[sympy.Expr, list[sympy.Expr]]:
    """Write each rate as Σ g(t)·v(state), and return for each factor g the function v of each rate.

    Raises NotApplicableError if a rate is of no such form.
    """
    terms: dict[sympy.Expr, list[sympy.Expr]] = {}
    for k, rate in enumerate(rates):
        for factor, shape in _products(rate, tuple(state), time):
            constant, factor = factor.as_independent(time, as_Add=False)
            terms.setdefault(factor, [sympy.S.Zero] * len(rates))[k] += constant * shape
    return terms


def _products(
    term: sympy.Expr, state: tuple[sympy.Symbol, ...], time: sympy.Symbol
) -> list[tuple[sympy.Expr, sympy.Expr]]:
    """Write a term as a sum of products g(t)·v(state), and return the pairs."""
    if not term.has(time):
        return [(sympy.S.One, term)]
    if not term.has(*state):
        return [(term, sympy.S.One)]
    if term.is_Add:
        return [pair for part in term.args for pair in _products(part, state, time)]
    if term.is_Mul:
        choices = itertools.product(*(_products(part, state, time) for part in term.args))
        return [(sympy.Mul(*(g for g, _ in pairs)), sympy.Mul(*(v for _, v in pairs))) for pairs in choices]
    if isinstance(term, sympy.Piecewise) and not any(condition.has(*state) for _, condition in term.args):
        return [
            (sympy.Piecewise(*((g if j == k else 0, when) for j, (_, when) in enumerate(term.args))), v)
            for k, (value, _) in enumerate(term.args)
            for g, v in _products(value, state, time)
        ]
    raise NotApplicableError("a rate is not a sum of products of a function of time and one of the counts")


def harmonics(factor: sympy.Expr, time: sympy.Symbol, period: sympy.Expr) -> dict[sympy.Expr, sympy.Expr] | None:
    """Return the c_n in g = Σ c_n·exp(2πi·n·t/period), or None unless g is a polynomial in sines and cosines."""
    z, waves = sympy.Dummy(positive=True), {}
    for wave in (wave for wave in factor.atoms(sympy.sin, sympy.cos) if wave.has(time)):
        n = sympy.cancel(wave.args[0].diff(time) * period / (2 * sympy.pi))
        shift = wave.args[0].xreplace({time: sympy.S.Zero})
        if not n.is_Rational or wave.args[0].is_polynomial(time) is not True:
            return None
        ahead, back = (z ** (k * n) * (sympy.cos(shift) + k * sympy.I * sympy.sin(shift)) for k in (1, -1))
        waves[wave] = (ahead + back) / 2 if isinstance(wave, sympy.cos) else (ahead - back) / (2 * sympy.I)
    polynomial = factor.as_poly(*waves, z)
    if polynomial is None or any(c.has(time) for c in polynomial.coeffs()):
        return None
    found: dict[sympy.Expr, sympy.Expr] = {}
    for powers, coefficient in polynomial.terms():
        product = sympy.Mul(*(wave**k for wave, k in zip(waves.values(), powers[:-1], strict=True)))
        for term in sympy.Add.make_args(product.expand()):
            share, n = term.as_coeff_exponent(z)
            found[n] = found.get(n, sympy.S.Zero) + coefficient * share
    return {n: tidied for n, c in found.items() if (tidied := without_unit_circles(c)) != 0}


def averages(
    factors: Iterable[sympy.Expr], time: sympy.Symbol, period: sympy.Expr, names: Names
) -> tuple[dict[sympy.Expr, sympy.Expr], dict[sympy.Symbol, sympy.Expr]]:
    """Return the mean of each factor over a period, and the integrals for which some of those are new `names`."""
    means, integrals = {}, {}
    for g in factors:
        if (series := harmonics(g, time, period)) is not None:
            means[g] = series.get(sympy.S.Zero, sympy.S.Zero)
        else:
            means[g] = names.symbol("m")
            integrals[means[g]] = sympy.Integral(g, (time, 0, period)) / period
    return means, integrals


def without_unit_circles(value: sympy.Expr) -> sympy.Expr:
    """Simplify the sines and cosines of phases, as in sin²φ + cos²φ = 1."""
    return sympy.trigsimp(sympy.expand(value)) if value.has(sympy.sin, sympy.cos) else value
