"""Periodic rates in one variable: the change of the action to first order in their amplitude, as a formula.

Write H = H₀ + H₁(t), where H₀ holds the rates averaged over a period. Along the activation path of H₀, begun at the
phase φ, the action changes by δS(φ) = −∫H₁(t + φ) dt: a Melnikov integral. Extinction takes the phase at which that is
least (Assaf, Kamenev and Meerson, Phys. Rev. E 78, 041123, 2008). `melnikov` evaluates the integral at numbers.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import sympy
from sympy.logic.boolalg import Boolean

from symsis.theory.algebra.names import Names
from symsis.theory.one_variable.chain import OneVariableChain
from symsis.theory.periodic_factors import averages, harmonics, separated, without_unit_circles

Rates = dict[int, sympy.Expr]
"""A rate for each step."""


class ClosedForm(NamedTuple):
    """The change of the action, and the condition for the mean rates to have the endemic state that it needs."""

    value: sympy.Expr
    when: Boolean


class IntegralForm(NamedTuple):
    """The change of the action δS(φ) as an integral over the density, with the names that stand in it."""

    value: sympy.Expr
    phase: sympy.Symbol
    clock: sympy.Expr
    """The name τ(x) of the time at which the path passes x."""
    passing: sympy.Expr
    """The integral that `clock` stands for."""
    means: dict[sympy.Symbol, sympy.Expr]
    """The names of those averages over a period that stay integrals."""
    ends: tuple[sympy.Symbol, sympy.Symbol]
    """The saddle or 0, and the endemic state. Both are zeros of `drift`."""
    drift: sympy.Expr
    path: dict[sympy.Expr, sympy.Expr]
    """For steps other than ±1, the name of the momentum on the path, and the H₀ that it makes zero."""


@dataclass(frozen=True)
class ForcedChain:
    """A chain whose rates are w(x, t) = Σ g(t)·v(x), where each factor g is constant or has the `period`."""

    chain: OneVariableChain
    time: sympy.Symbol
    period: sympy.Expr
    terms: dict[sympy.Expr, Rates]
    """For each factor g, the function v of each step."""

    def rates(self, factors: Mapping[sympy.Expr, sympy.Expr]) -> Rates:
        """Return the rate of each step, with these expressions in the place of the factors g."""
        return {r: sympy.Add(*(factors[g] * v[r] for g, v in self.terms.items())) for r in self.chain.w}

    def closed_form(self) -> ClosedForm | None:
        """Return the least δS in closed form, or None if the integral is not a sum of Beta functions.

        It is one for steps of ±1, one harmonic, a logistic rate equation ẋ = λ·x·(1 − x/x_A), and a relative forcing
        δw₊/w₊ − δw₋/w₋ that is a polynomial in x. With u = x/x_A the path then has exp(λ·t) = (1 − u)/u.
        """
        x = self.chain.x
        series = {g: c for g in self.terms if (c := harmonics(g, self.time, self.period)) is not None}
        orders = {abs(n) for c in series.values() for n in c} - {0}
        if not self.chain.single_steps or len(series) < len(self.terms) or len(orders) != 1:
            return None
        (order,) = orders
        mean = self.rates({g: c.get(sympy.S.Zero, sympy.S.Zero) for g, c in series.items()})
        growth = sympy.cancel((mean[1] - mean[-1]) / x).as_poly(x)
        if growth is None or growth.degree() != 1 or 0 in mean.values():
            return None
        crowding, rate = (sympy.factor(c) for c in (-growth.nth(1), growth.nth(0)))
        state, ratio = rate / crowding, sympy.Dummy(positive=True)
        total = sympy.S.Zero
        for part, unit in enumerate((sympy.S.One, sympy.I)):
            swing = self.rates({g: _parts(c.get(order, sympy.S.Zero))[part] for g, c in series.items()})
            relative = sympy.cancel(swing[1] / mean[1] - swing[-1] / mean[-1]).as_poly(x)
            if relative is None:
                return None
            for (k,), coefficient in relative.terms():  # ∫u^(k − ia)·(1 − u)^(ia) du, over its value for k = 0
                moment = sympy.Mul(*(m - sympy.I * ratio for m in range(1, k + 1))) / sympy.factorial(k + 1)
                total += unit * coefficient * state**k * moment
        a = 2 * sympy.pi * order / (self.period * rate)
        squared = without_unit_circles(sympy.Add(*(part**2 for part in _parts(total))))
        amplitude = 2 * sympy.sqrt(sympy.factor(squared.xreplace({ratio: a})))
        value = -amplitude * sympy.factor(state * sympy.pi * a) / sympy.sinh(sympy.pi * a)
        return ClosedForm(value, sympy.And(*map(_positive, (rate, crowding))))

    def integral_form(self, names: Names) -> IntegralForm:
        """Return δS(φ) = ∫H₁/ẋ dx from the saddle or 0 up to the endemic state, in new `names`."""
        x, time = self.chain.x, self.time
        levels, means = averages(self.terms, time, self.period, names)
        phase, other = names.symbol("phi"), names.symbol("y")
        ends = names.symbol(f"{x}_low"), names.symbol(f"{x}_high")
        clock = sympy.Function(names.symbol("tau").name)(x)
        mean = self.rates(levels)
        swing = self.rates({g: (g - levels[g]).xreplace({time: clock + phase}) for g in self.terms})
        path = {}
        if self.chain.single_steps:
            speed = mean[-1] - mean[1]
            integrand = sympy.Add(*(r * sympy.factor_terms(swing[r]) / sympy.factor_terms(mean[r]) for r in mean))
        else:
            p = sympy.Function(names.symbol(f"{self.chain.p}_mean").name)(x)
            speed = sympy.Add(*(r * w * sympy.exp(r * p) for r, w in mean.items()))
            integrand = sympy.Add(*(w * (sympy.exp(r * p) - 1) for r, w in swing.items())) / speed
            path[p] = sympy.Add(*(w * (sympy.exp(r * p) - 1) for r, w in mean.items()))
        passing = sympy.Integral(1 / speed.xreplace({x: other}), (other, sum(ends) / 2, x))
        drift = sympy.Add(*(r * w for r, w in mean.items()))
        return IntegralForm(sympy.Integral(integrand, (x, *ends)), phase, clock, passing, means, ends, drift, path)


def forced_chain(chain: OneVariableChain, time: sympy.Symbol, period: sympy.Expr) -> ForcedChain:
    """Split the rates into factors in time and in the density, or raise NotApplicableError if they do not split."""
    terms = separated(list(chain.w.values()), [chain.x], time)
    return ForcedChain(chain, time, period, {g: dict(zip(chain.w, v, strict=True)) for g, v in terms.items()})


def _positive(value: sympy.Expr) -> Boolean:
    """Return the condition for a value to be positive, as β > μ rather than β − μ > 0."""
    if (parts := sympy.fraction(value))[1].is_positive:
        value = parts[0]
    terms = sympy.Add.make_args(value)
    losses = [-term for term in terms if term.could_extract_minus_sign()]
    return value + sympy.Add(*losses) > sympy.Add(*losses) if len(terms) > 1 else value > 0


def _parts(value: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """Return the real and imaginary parts of a polynomial in i whose coefficients are real."""
    real, imaginary = sympy.expand_mul(value).as_independent(sympy.I, as_Add=True)
    return real, sympy.expand_mul(imaginary / sympy.I)
