"""One variable at numbers: the fixed points, the activation path and the next order of the WKB expansion.

With z = e^p, the Hamiltonian is (z − 1)·Q(x, p), where Q = Σ_r w_r·(z^r − 1)/(z − 1) rises with p. Its zero is the
activation path. Written in Q, no quantity below is 0/0 at a fixed point.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import mpmath
import sympy

from symsis.arrays import Floats
from symsis.errors import InputError, MethodError, NotApplicableError
from symsis.model.evaluate import vectorize
from symsis.model.model import Model
from symsis.model.smoothness import switches
from symsis.model.symbols import SIZE, parameter
from symsis.theory.algebra.precise import Real, compiled, crossings, integral, polished, turning_points
from symsis.theory.one_variable.chain import make_chain, tails
from symsis.watch import Watch

WORKING_DIGITS = 70
_MAX_NEWTON = 20


class Pattern(NamedTuple):
    """The number and stability of the positive fixed points, without their positions."""

    stable: tuple[bool, ...]
    """Whether each fixed point is stable, from the lowest."""
    escapes: bool
    """Whether the density keeps growing above the highest fixed point."""
    bounded: bool
    """Whether the density has an upper limit."""

    @property
    def wells(self) -> int:
        """The number of stable positive fixed points."""
        return sum(self.stable)

    @property
    def dies_out(self) -> bool:
        """Whether 0 is stable."""
        return not (self.stable[0] if self.stable else self.escapes)

    @property
    def kind(self) -> str:
        if self.escapes:
            return "takeover" if self.bounded else "explosion"
        return "extinct" if not self.stable else "bistable" if self.dies_out else "endemic"

    @property
    def letters(self) -> list[str]:
        """The letter of each fixed point, from the lowest.

        A is the highest stable state and B the saddle below it; then come E, F and so on. U is a saddle above them all.
        """
        above = ["U"] * bool(self.escapes and self.stable)
        downwards = [*above, "A", "B", *"EFGHJKLM", *(f"M{k}" for k in range(len(self.stable)))]
        return downwards[: len(self.stable)][::-1]


class Segment(NamedTuple):
    """A segment of the activation path, from the stable state `well` down to `top`, which is a saddle or 0."""

    action: Real
    well: Real
    top: Real


class _Compiled(NamedTuple):
    steps: list[int]
    upper: Callable[..., list[Real]]
    growth: Callable[..., list[Real]]
    slope: Callable[..., Floats]
    rates: Callable[..., list[Real]]
    corrections: Callable[..., list[Real]]
    switches: list[tuple[Callable[..., Floats], Callable[..., list[Real]]]]
    """The expressions whose signs switch a rate between formulas, each in doubles and in full precision."""


class WkbTerms(NamedTuple):
    """The terms at one density of the quasi-stationary distribution exp(−N·s(x) − s₁(x)), where s′ = p."""

    curvature: Real
    """The second derivative s″ of the quasi-potential."""
    correction: Real
    """The slope s₁′ of the next order."""
    diffusion: Real
    """∂Q/∂p, which at a fixed point is half the variance of the steps per unit of time."""


@lru_cache(maxsize=64)
def _compiled(model: Model) -> _Compiled:
    chain = make_chain(model, {})
    symbols = [chain.x, *map(parameter, model.parameters), SIZE]

    def precise(*expressions: sympy.Expr) -> Callable[..., list[Real]]:
        return compiled(expressions, symbols)

    growth = chain.growth
    slope = growth.diff(chain.x)
    corrections = precise(*(w.diff(chain.x) for w in chain.w.values()), *chain.u.values())
    rates = precise(*chain.w.values())
    kinks = [(vectorize([switch], symbols), precise(switch)) for switch in switches(chain.w.values(), chain.x)]
    doubles = vectorize([slope], symbols)
    return _Compiled(list(chain.w), precise(chain.upper), precise(growth, slope), doubles, rates, corrections, kinks)


def _positive_root(coefficients: Mapping[int, Real]) -> Real:
    """Solve Σ c_k·z^k = 0 for z > 0, where k is consecutive, and c_k is negative for k < 0 and positive otherwise.

    The root is bracketed in doubles, by logarithms so that nothing overflows, and polished by Newton's method.
    """
    from scipy.optimize import brentq

    sizes = [(k, math.log(c.man) + c.exp * math.log(2)) for k, c in coefficients.items() if c]
    gains, losses = ([term for term in sizes if (term[0] >= 0) == side] for side in (True, False))

    def log_sum(terms: list[tuple[int, float]], p: float) -> float:
        largest = max(size + k * p for k, size in terms)
        return largest + math.log(sum(math.exp(size + k * p - largest) for k, size in terms))

    def balance(p: float) -> float:
        """Its slope is 1 or more."""
        return log_sum(gains, p) - log_sum(losses, p)

    reach = abs(balance(0)) + 1
    z = mpmath.exp(brentq(balance, -reach, reach, xtol=1e-14))
    descending, close = [coefficients[k] for k in sorted(coefficients, reverse=True)], mpmath.sqrt(mpmath.eps) / 1000
    for _ in range(_MAX_NEWTON):
        value, slope = mpmath.polyval(descending, z, derivative=True)
        z -= (step := value / slope)
        if abs(step) < close * z:
            return z
    raise MethodError("the search for the activation path did not converge")


class Landscape:
    """The quasi-potential landscape of a model of one variable whose parameters all have values.

    It gives the fixed points, the activation path and the next WKB order in high precision. Make and use it inside
    `precise.precision`.
    """

    def __init__(self, model: Model, values: Mapping[str, sympy.Rational], watch: Watch | None = None) -> None:
        self.model, self.values = model, values
        self._watch = watch or Watch()
        self._functions = _compiled(model)
        given = [*(values[name] for name in model.parameters), values.get(SIZE.name, sympy.S.One)]
        self._numbers = [mpmath.mpf(value.p) / value.q for value in given]
        self._tails = {k: tuple(steps) for k, steps in tails(dict.fromkeys(self._functions.steps)).items()}
        self._momenta: dict[Real, Real] = {}
        (self.upper,) = self._call(self._functions.upper, mpmath.mpf(0))

    def check(self) -> None:
        """Raise an error if the time is up."""
        if self._watch.expired:
            self._watch.check("evaluating the theory")

    def _call(self, function: Callable[..., list[Real]], x: Real) -> list[Real]:
        self.check()
        try:
            return function(x, *self._numbers)
        except ZeroDivisionError:
            raise InputError(f"a rate is infinite at the density {float(x):.6g} of {self.model.free[0]}") from None

    def _sign_changes(self, function: Callable[..., Floats], also: Sequence[float]) -> list[float]:
        numbers = [float(number) for number in self._numbers]
        return turning_points(lambda x: function(x, *numbers)[..., 0], float(self.upper), also)

    @cached_property
    def kinks(self) -> list[Real]:
        """The densities at which a rate changes from one formula to another."""
        # A switch that holds another can change sign twice within a cell of the grid, on both sides of the inner one.
        first = [near for doubles, _ in self._functions.switches for near in self._sign_changes(doubles, ())]

        def zeros(doubles: Callable[..., Floats], switch: Callable[..., list[Real]]) -> list[Real]:
            return [polished(lambda x: self._call(switch, x)[0], near) for near in self._sign_changes(doubles, first)]

        return sorted({float(x): x for switch in self._functions.switches for x in zeros(*switch)}.values())

    def integral(self, function: Callable[[Real], Real], low: Real, high: Real, digits: int, floor: float = 0) -> Real:
        """Integrate a function of the density that is smooth wherever the rates are."""
        return integral(function, low, high, digits, floor=floor, kinks=self.kinks)

    def fixed_points(self) -> tuple[list[Real], Pattern]:
        """Find the positive fixed points, from the lowest, and their pattern."""
        beside = [float(kink) * (1 + side * 1e-12) for kink in self.kinks for side in (-1, 1)]
        turns = self._sign_changes(self._functions.slope, beside)
        found, escapes = crossings(lambda x: tuple(self._call(self._functions.growth, x)), turns, self.upper)
        return [x for x, _ in found], Pattern(tuple(falls for _, falls in found), escapes, self.upper < mpmath.inf)

    def check_rates(self) -> None:
        """Raise InputError if a rate is negative at any of a few trial densities."""
        for share in (0.001, 0.3, 0.7, 0.999):
            self.rates(share * self.upper if self.upper < mpmath.inf else mpmath.mpf(share))

    def rates(self, x: Real) -> dict[int, Real]:
        """Return the rate w of each step at the density x, or raise InputError if one is negative or undefined."""
        rates = dict(zip(self._functions.steps, self._call(self._functions.rates, x), strict=True))
        for step, rate in rates.items():
            if rate.imag or not 0 <= rate < mpmath.inf:
                names = [str(r) for r, (s,) in zip(self.model.reactions, self.model.jumps, strict=True) if s == step]
                where = f"at the density {float(x):.6g} of {self.model.free[0]}"
                raise InputError(f"the rate of {' and '.join(names)} is negative or undefined {where}")
        return rates

    def _coefficients(self, rates: Mapping[int, Real]) -> dict[int, Real]:
        """Return the coefficient of each power of z in Q, for these rates of the steps."""
        sums = {steps: mpmath.fsum(rates[r] for r in steps) for steps in set(self._tails.values())}
        return {k: sums[steps] if k >= 0 else -sums[steps] for k, steps in self._tails.items()}

    def momentum(self, x: Real) -> Real:
        """Return the momentum p_a(x) of the activation path at the density x."""
        if x not in self._momenta:
            self._momenta[x] = self._momentum(x)
        return self._momenta[x]

    def _momentum(self, x: Real) -> Real:
        coefficients = self._coefficients(self.rates(x))
        gain, loss = (sum(c for k, c in coefficients.items() if (k >= 0) == side) for side in (True, False))
        if not gain or not loss:
            way = "raises" if loss else "lowers"
            text = f"no reaction {way} {self.model.free[0]} at the density {float(x):.6g}"
            infinite = loss or self.model.target is not None or not self.model.infected
            raise NotApplicableError(f"{'the action is infinite' if infinite else 'extinction impossible'}: {text}")
        return mpmath.log(-loss / gain if len(coefficients) == 2 else _positive_root(coefficients))

    def drift(self, x: Real) -> Real:
        """Return dx/dt by the rate equation."""
        return mpmath.fsum(step * rate for step, rate in self.rates(x).items())

    def potential(self, places: Sequence[Real], digits: int) -> dict[Real, Real]:
        """Compute the quasi-potential ∫p dx at these densities, from the first of them."""
        rises = (self.integral(self.momentum, low, high, digits) for low, high in pairwise(places))
        return dict(zip(places, accumulate(rises, initial=mpmath.mpf(0)), strict=True))

    def local(self, x: Real) -> WkbTerms:
        """Return the terms of the WKB expansion at the density x."""
        steps, z = self._functions.steps, mpmath.exp(self.momentum(x))
        more = self._call(self._functions.corrections, x)
        powers = {k: z**k for k in self._tails}

        def moment(coefficients: Mapping[int, Real], n: int) -> Real:
            """The n-th derivative by p of a sum of powers of z."""
            return mpmath.fdot((c * k**n if n else c, powers[k]) for k, c in coefficients.items() if c)

        w, slopes, u = (
            self._coefficients(rates)
            for rates in (
                self.rates(x),
                dict(zip(steps, more[: len(steps)], strict=True)),
                dict(zip(steps, more[len(steps) :], strict=True)),
            )
        )
        q_p, q_pp = moment(w, 1), moment(w, 2)
        curvature = -moment(slopes, 0) / q_p
        return WkbTerms(curvature, (moment(slopes, 1) + q_pp * curvature / 2 - moment(u, 0)) / q_p, q_p)
