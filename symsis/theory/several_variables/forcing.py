"""Periodic rates in several variables: the change of the action to first order in their amplitude, as an integral.

The path of the rates averaged over a period has no closed form, so it stays a set of named functions of the time.
`solvers.response` evaluates the integral at numbers.
"""

from typing import NamedTuple

import sympy

from symsis.theory.algebra.names import Names
from symsis.theory.hamiltonian import Mechanics
from symsis.theory.periodic_factors import averages, separated


class PathIntegral(NamedTuple):
    """The change of the action δS(φ) = −∫ δH(x(t), p(t), t + φ) dt, with the names that stand in it."""

    value: sympy.Expr
    phase: sympy.Symbol
    hamiltonian: sympy.Expr
    """That of the mean rates."""
    motion: dict[sympy.Expr, sympy.Expr]
    """Each density and momentum as a function of the time, and its derivative by Hamilton's equations."""
    means: dict[sympy.Symbol, sympy.Expr]
    """The names of those averages over a period that stay integrals."""


def path_integral(mechanics: Mechanics, time: sympy.Symbol, period: sympy.Expr, names: Names) -> PathIntegral:
    """Write δS(φ) in new `names`, or raise NotApplicableError if the rates do not split into factors."""
    terms = separated(list(mechanics.w.values()), mechanics.x, time)
    (levels, means), phase = averages(terms, time, period, names), names.symbol("phi")

    def with_factors(factors: dict[sympy.Expr, sympy.Expr]) -> Mechanics:
        rates = (sympy.Add(*(factors[g] * v[k] for g, v in terms.items())) for k in range(len(mechanics.w)))
        w = dict(zip(mechanics.w, map(sympy.factor_terms, rates), strict=True))
        return Mechanics(mechanics.x, mechanics.p, w, {}, mechanics.densities)

    mean = with_factors(levels)
    swing = with_factors({g: (g - levels[g]).xreplace({time: time + phase}) for g in terms})
    along = {symbol: sympy.Function(symbol.name)(time) for symbol in (*mechanics.x, *mechanics.p)}
    value = -sympy.Integral(swing.hamiltonian.xreplace(along), (time, -sympy.oo, sympy.oo))
    motion = {along[symbol]: slope.xreplace(along) for symbol, slope in mean.equations.items()}
    return PathIntegral(value, phase, mean.hamiltonian, motion, means)
