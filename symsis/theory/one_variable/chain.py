"""A model with one free variable: a chain of states, and the rate of each step along it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import sympy

from symsis.errors import NotApplicableError
from symsis.model.model import Model
from symsis.model.smoothness import refuse_staircases
from symsis.model.symbols import count, without_size
from symsis.theory.algebra.polynomials import linear_root
from symsis.theory.hamiltonian import Mechanics, mechanics
from symsis.theory.one_variable.imports import fades_out

MAX_STEP = 200
"""The largest change of the count in one reaction."""


@dataclass(frozen=True)
class OneVariableChain:
    """The Markov chain of one count, in a large population.

    A step of r individuals happens at the rate N·w[r] + u[r]. The density `x` runs from 0 to `upper`, and `p` is its
    momentum.
    """

    x: sympy.Symbol
    p: sympy.Symbol
    w: dict[int, sympy.Expr]
    u: dict[int, sympy.Expr]
    upper: sympy.Expr
    mechanics: Mechanics

    @property
    def up(self) -> sympy.Expr:
        """The rate at which the steps upwards raise the density."""
        return sympy.Add(*(r * w for r, w in self.w.items() if r > 0))

    @property
    def down(self) -> sympy.Expr:
        """The rate at which the steps downwards lower the density."""
        return sympy.Add(*(-r * w for r, w in self.w.items() if r < 0))

    @property
    def growth(self) -> sympy.Expr:
        """The rate of growth per head, ẋ/x."""
        return sympy.Add(*(r * sympy.factor_terms(w) / self.x for r, w in self.w.items()))

    @property
    def single_steps(self) -> bool:
        return set(self.w) == {1, -1}


def make_chain(model: Model, values: Mapping[str, sympy.Rational]) -> OneVariableChain:
    """Build the chain of a model at these values, or raise NotApplicableError if the theory cannot take the model."""
    if len(model.free) != 1:
        raise NotApplicableError(f"this needs one free variable, and the model has {len(model.free)}")
    if max(abs(r) for (r,) in model.jumps) > MAX_STEP:
        raise NotApplicableError(f"the theory takes steps of at most {MAX_STEP} individuals")
    refuse_staircases(model, "the theory")
    found = mechanics(model, values)
    (x,), (p,) = found.x, found.p
    ends = [linear_root(d, x) for d in found.densities.values() if d.diff(x).is_negative]
    w, u = ({r: rate for (r,), rate in sorted(rates.items(), reverse=True)} for rates in (found.w, found.u))
    return OneVariableChain(x, p, w, u, sympy.Min(*ends), found)


def tails(rates: Mapping[int, object]) -> dict[int, list[int]]:
    """List, for each power k, the steps r for which (z^r − 1)/(z − 1) contains ±z^k.

    The sign is plus for k ≥ 0 and minus below. With z = e^p, this divides the trivial zero p = 0 out of the
    Hamiltonian.
    """
    powers = range(min(*rates, 0), max(*rates, 0))
    return {k: [r for r in rates if (r > k if k >= 0 else r <= k)] for k in powers}


def obstacle(model: Model, values: Mapping[str, sympy.Rational]) -> str | None:
    """Return the reason why the one free species cannot die out, or None if it can.

    A model without any absorbing state raises its own error, unless the species `fades_out`.
    """
    (name,) = model.free
    if not fades_out(model) and name not in model.extinct:
        return f"{name} is not what dies out, and it is the one free variable"
    known = without_size(values)

    def fires(rate: sympy.Expr, number: int) -> bool:
        return model.reduced(rate).xreplace({**known, count(name): sympy.Integer(number)}) != 0

    steps = [(r, reaction.rate) for (r,), reaction in zip(model.jumps, model.reactions, strict=True)]
    if not any(r < 0 and fires(rate, -r) for r, rate in steps):
        return f"extinction impossible: no reaction removes the last of {name}"
    stride = math.gcd(*(r for r, rate in steps if rate.xreplace(known) != 0))
    if not any(fires(rate, stride) for _, rate in steps):
        return f"extinction impossible from {name} = {stride}, where no reaction fires"
    return None


def parity(model: Model, stride: int) -> str:
    """Return the note that extinction depends on the start, because every step is a multiple of `stride`."""
    kept = "its parity" if stride == 2 else f"its remainder on division by {stride}"
    return f"{model.free[0]} keeps {kept}: extinction impossible unless it starts at a multiple of {stride}"
