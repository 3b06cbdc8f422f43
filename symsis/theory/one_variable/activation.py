"""The activation path of one variable, the action along it, and the prefactor, as formulas."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import sympy

from symsis.theory.algebra.budget import Budget
from symsis.theory.algebra.factors import powers
from symsis.theory.algebra.integrals import antiderivative
from symsis.theory.algebra.polynomials import discriminant
from symsis.theory.algebra.region import Region
from symsis.theory.algebra.tidy import tidy, tidy_logarithms
from symsis.theory.hamiltonian import is_named_r0
from symsis.theory.one_variable.bifurcations import symbolic_exponents
from symsis.theory.one_variable.chain import OneVariableChain, tails
from symsis.theory.one_variable.prefactor import NO_PREFACTOR

NOT_MASS_ACTION = (
    "no formula for the prefactor: the rates of the last few are not of mass action; see `extinction --method wkb`"
)


@dataclass
class Activation:
    """The activation path p_a(x), along which extinction is most likely to happen, and what follows from it.

    It is the branch of H = 0 other than x = 0 and p = 0. The chain must have steps both up and down.
    """

    chain: OneVariableChain
    region: Region
    budget: Budget
    size: sympy.Symbol
    reproduction_symbol: sympy.Symbol
    """The symbol that stands for R₀ in the prefactor."""
    imported: bool = False
    """Whether individuals come from outside, at a rate that does not grow with N."""

    @property
    def stride(self) -> int:
        """The number s by which every step is divisible."""
        return math.gcd(*self.chain.w)

    @cached_property
    def weights(self) -> dict[int, sympy.Expr]:
        """The coefficients q_k in H = x·(e^(sp) − 1)·Σ q_k·e^(kp), where s is the stride."""
        return self.weights_of(self.chain.w)

    def weights_of(self, rates: dict[int, sympy.Expr]) -> dict[int, sympy.Expr]:
        """Return the `weights` of the Hamiltonian that these rates of each step make."""
        each = {r // self.stride: sympy.factor_terms(rate) / self.chain.x for r, rate in rates.items()}
        sums = {k: sympy.Add(*(each[r] for r in steps)) for k, steps in tails(each).items()}
        return {k * self.stride: total if k >= 0 else -total for k, total in sums.items()}

    @cached_property
    def equation(self) -> sympy.Expr:
        """The sum Σ q_k·e^(kp), which is zero on the path."""
        return sympy.Add(*(q * sympy.exp(k * self.chain.p) for k, q in self.weights.items()))

    @cached_property
    def _ratio(self) -> sympy.Expr | None:
        """The value of e^(sp) on the path, or None if its equation is neither linear nor quadratic."""
        *higher, c = (self.weights[k] for k in sorted(self.weights, reverse=True))
        if len(higher) > 2:
            return None
        plain = -c / higher[0]
        if len(higher) == 1:
            return self.budget.attempt("the factors of the path", lambda: tidy(plain, self.region), plain)
        a, b = higher
        half, rest = self.budget.attempt(
            "the factors of the path",
            lambda: (tidy(-b / (2 * a), self.region), tidy(discriminant(a, b, c) / (4 * a**2), self.region)),
            (-b / (2 * a), discriminant(a, b, c) / (4 * a**2)),
        )
        return half + sympy.sqrt(rest)

    @cached_property
    def explicit(self) -> sympy.Expr | None:
        """The formula of the path, or None if it has no closed form."""
        if self._ratio is None:
            return None
        return (-sympy.log(1 / self._ratio) if len(self.weights) == 2 else sympy.log(self._ratio)) / self.stride

    @cached_property
    def path(self) -> sympy.Expr:
        """The named function p_a(x)."""
        return self.region.names.function(self.chain.x, self.explicit, f"{self.chain.p.name}_a")

    @cached_property
    def logarithms(self) -> sympy.Expr | None:
        """The path, up to a constant, as a sum of logarithms of factors. It is None unless the steps are ±s."""
        if len(self.weights) > 2:
            return None
        pairs = [(base, power / self.stride) for base, power in powers(self._ratio) if not (base**power).is_number]
        return sympy.Add(*(n * (base.exp if isinstance(base, sympy.exp) else sympy.log(base)) for base, n in pairs))

    @cached_property
    def extinction_momentum(self) -> sympy.Expr | None:
        """The momentum of the path at x = 0, or None if it depends on a symbolic exponent.

        It is −∞ if births outweigh deaths without bound as x → 0, and ∞ if deaths outweigh births.
        """
        if symbolic_exponents(self.chain):
            return None
        if self._ratio is None:
            return self.path.func(0)
        if not (ratio := at_zero(self._ratio, self.chain.x)):
            return sympy.oo if ratio is None else -sympy.oo
        return -sympy.log(tidy(1 / ratio, self.region)) / self.stride

    @cached_property
    def _area(self) -> tuple[sympy.Expr, sympy.Expr] | None:
        """The named antiderivative F(x) = ∫p dx, and F − x·p = −∫x·p′ dx, which equals F at a fixed point."""
        if self.logarithms is None:
            return None
        x = self.chain.x

        def by_factors() -> list[sympy.Expr | None]:
            return [antiderivative(-x * term.diff(x), self.region) for term in sympy.Add.make_args(self.logarithms)]

        pieces = self.budget.attempt("the action", by_factors, [None])
        if None in pieces:
            return None
        rest = sympy.collect(sympy.Add(*pieces), x)
        return self.region.names.function(x, rest + x * self.explicit, "F", "G"), rest

    def action(self, well: sympy.Expr, top: sympy.Expr, region: Region) -> sympy.Expr:
        """Return the action ∫p dx from the stable state `well` to `top`, which is a saddle or 0."""
        x, names = self.chain.x, self.region.names
        if self._area is not None:
            area, rest = self._area
            high, low = (names.use(area, end, rest.xreplace({x: end})) for end in (top, well))
            return high - low
        if (
            top == 0
            and (turned := self.budget.attempt("the action", lambda: self._action_over_momentum(region), None))
            is not None
        ):
            return turned
        return sympy.Integral(self.path, (x, well, top))

    def potential(self, well: sympy.Expr, region: Region) -> sympy.Expr:
        """Return the action ∫p dx from the stable state `well` to any density x."""
        if self._area is None:
            return sympy.Integral(self.path, (self.chain.x, well, self.chain.x))
        area, rest = self._area
        return area - region.names.use(area, well, rest.xreplace({self.chain.x: well}))

    @cached_property
    def curve(self) -> tuple[sympy.Expr, sympy.Expr] | None:
        """The polynomials A(z) and B(z) in z = e^(sp) for which the path is x = A/B, or None if it has no such form.

        The symbol of the density stands for z, because that is the variable in which a `Region` integrates.
        """
        x, z, lowest = self.chain.x, sympy.Dummy(positive=True), min(self.weights)
        total = sympy.Add(*(q * z ** ((k - lowest) // self.stride) for k, q in self.weights.items()))
        above = sympy.numer(sympy.cancel(total))
        if not above.is_polynomial(x) or sympy.degree(above, x) != 1:
            return None
        return above.xreplace({x: sympy.S.Zero}).xreplace({z: x}), -above.diff(x).xreplace({z: x})

    @cached_property
    def unit(self) -> Region:
        """The region in which the variable is z = e^(sp), which runs from 0 to 1."""
        return replace(self.region, upper=sympy.S.One, _signs={})

    @cached_property
    def last_ratio(self) -> sympy.Expr | None:
        """The value z₀ of e^(sp) where the path reaches x = 0, or None if that is not known to be finite."""
        if self.extinction_momentum in (None, sympy.oo):
            return None
        if self._ratio is None and at_zero(self.chain.down / self.chain.x, self.chain.x) == 0:
            return sympy.S.Zero
        return sympy.exp(self.stride * self.extinction_momentum)

    def _action_over_momentum(self, region: Region) -> sympy.Expr | None:
        """Compute the action down to 0 as ∫x dp, if x is a rational function of z = e^(sp) on the path."""
        x, start = self.chain.x, self.last_ratio
        if self.curve is None or start is None:
            return None
        density = self.curve[0] / self.curve[1]
        if (primitive := antiderivative(density / x / self.stride, self.unit)) is None:
            return None
        area = primitive.xreplace({x: sympy.S.One}) - primitive.xreplace({x: start})
        if area.has(sympy.zoo, sympy.nan):
            return None
        if area.has(self.path.func):
            return area.xreplace({sympy.log(start): self.stride * self.path.func(0)})
        return min(area, tidy_logarithms(area, region), key=sympy.count_ops)

    @cached_property
    def _curvature(self) -> sympy.Expr:
        """The named function σ(x) = dp_a/dx, which is the second derivative of the quasi-potential."""
        assert self.logarithms is not None
        slope = self.logarithms.diff(self.chain.x)
        shorter = self.budget.attempt("the curvature", lambda: tidy(slope, self.region), slope)
        return self.region.names.function(self.chain.x, min(shorter, slope, key=sympy.count_ops), "sigma", "chi")

    @cached_property
    def _imports(self) -> sympy.Expr | None:
        """The named κ, the rate of imports over that at which one individual breeds; None if there is none."""
        chain, x = self.chain, self.chain.x
        if not self.imported or chain.u[-1].subs(x, 0) != 0:
            return None
        kappa = self.budget.attempt("the prefactor", lambda: at_zero(x * chain.u[1] / chain.w[1], x), None)
        return self.region.names.part(kappa, "kappa", "iota") if kappa else None

    @cached_property
    def _correction(self) -> tuple[sympy.Expr, sympy.Expr | None]:
        """The next order u₊/w₊ − u₋/w₋ of the rates, less any pole κ/x, and its named antiderivative if it has one."""
        chain = self.chain
        plain = chain.u[1] / chain.w[1] - chain.u[-1] / chain.w[-1]
        if self._imports is not None:
            plain = sympy.cancel(plain - self.region.names.written(self._imports) / chain.x)
        if plain == 0:
            return plain, None
        integrand = self.budget.attempt("the prefactor", lambda: tidy(plain, self.region), plain)
        primitive = self.budget.attempt("the prefactor", lambda: antiderivative(integrand, self.region), None)
        return integrand, None if primitive is None else self.region.names.function(chain.x, primitive, "phi", "psi")

    def prefactor(self, well: sympy.Expr, top: sympy.Expr) -> sympy.Expr | None:
        """Return the prefactor T·exp(−N·S) from `well` over `top`, or None if no formula applies.

        The steps must be ±1. If `top` or `well` is 0, the rates must also be in proportion to x there.
        """
        chain, x, names = self.chain, self.chain.x, self.region.names
        if not chain.single_steps or (0 in (top, well) and self._reproduction is None):
            return None
        (integrand, primitive), kappa = self._correction, self._imports
        if well == 0 and kappa is None:
            return None
        if 0 in (top, well) and self.budget.attempt("the prefactor", lambda: at_zero(x * integrand, x), 0) != 0:
            self.budget.note(NOT_MASS_ACTION)
            return None
        if primitive is not None:
            exponent = names.use(primitive, well) - names.use(primitive, top)
        else:
            exponent = sympy.Integral(integrand, (x, top, well)) if integrand != 0 else 0
        if well == 0:  # the imported few have a negative binomial distribution, in place of a Gaussian
            number: sympy.Expr = self._reproduction
            weight = (
                sympy.factorial(kappa) / kappa / (self.size * top * (1 - number)) ** kappa / at_zero(chain.down / x, x)
            )
            width = sympy.sqrt(-2 * sympy.pi * self.size / (number * names.use(self._curvature, top)))
            return weight * width * sympy.exp(exponent)
        common = sympy.exp(exponent) / chain.w[-1].xreplace({x: well})
        bend = names.use(self._curvature, well)
        if top != 0:
            return (
                2
                * sympy.pi
                * common
                * (well / top) ** (kappa or 0)
                / sympy.sqrt(-bend * names.use(self._curvature, top))
            )
        number = self._reproduction
        width = sympy.Pow(2 * sympy.pi * number / (self.size * bend), sympy.S.Half, evaluate=False)
        last = 1 / (number - 1)
        if kappa is not None:
            series = names.part(1 / number + sympy.Integral((1 - x) ** kappa / (number - x) ** 2, (x, 0, 1)), "J", "M")
            last = (self.size * well) ** kappa * series / sympy.factorial(kappa)
        return sympy.Mul(*sympy.Mul.make_args(common * last), width, evaluate=False)

    @cached_property
    def _reproduction(self) -> sympy.Expr | None:
        """The named R₀, or None if it is 1 or the rates are not in proportion to x near 0."""
        chain, budget = self.chain, self.budget
        number = budget.attempt("the prefactor", lambda: reproduction_number(chain, self.region), None)
        linear = budget.attempt("the prefactor", lambda: at_zero(chain.down / chain.x, chain.x), None)
        if number == 1 and linear:
            budget.note(NO_PREFACTOR)
            return None
        if not number or not linear:
            return None
        if is_named_r0(number):
            return number
        self.region.names.parts[self.reproduction_symbol] = number
        return self.reproduction_symbol


def at_zero(ratio: sympy.Expr, x: sympy.Symbol) -> sympy.Expr | None:
    """Return the limit as x → 0, or None if it is infinite."""
    value = ratio.subs(x, 0)
    if value.has(sympy.nan):
        value = sympy.cancel(ratio).subs(x, 0) if ratio.is_rational_function(x) else sympy.limit(ratio, x, 0, "+")
    return None if value.has(sympy.zoo, sympy.oo) else value


def reproduction_number(chain: OneVariableChain, region: Region) -> sympy.Expr | None:
    """Return R₀, the ratio of gains to losses as x → 0, or None if it is infinite or depends on a symbolic exponent."""
    if chain.down == 0 or any(power.has(chain.x) for power in _symbolic_powers(chain)):
        return None
    number = at_zero(chain.up / chain.down, chain.x)
    return None if number is None else tidy(number, region)


def _symbolic_powers(chain: OneVariableChain) -> list[sympy.Expr]:
    found = (power for rate in chain.w.values() for power in rate.atoms(sympy.Pow))
    return [power for power in found if not power.exp.is_number and power.base.subs(chain.x, 0) == 0]
