"""The action just above a forward threshold in terms of R₀, which is the same whichever parameter varies.

Along the slow direction H = p·y·(r + a·y + D·p/2), so S = r²/(|a|·D) for the growth rate r. With the null vectors of
the Jacobian and the matrix F of new infections, r = (R₀ − 1)·left·F·right to first order.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import sympy

from symsis.theory.algebra.budget import NoFormError
from symsis.theory.algebra.factors import factors, numerator
from symsis.theory.algebra.names import size
from symsis.theory.algebra.polynomials import linear_solution
from symsis.theory.algebra.roots import in_switches, solutions
from symsis.theory.algebra.signs import sign
from symsis.theory.algebra.tidy import tidy
from symsis.theory.several_variables.states import Point, RateEquations
from symsis.theory.several_variables.threshold import slow_direction


@dataclass(frozen=True)
class ThresholdLaw:
    """The law S ≃ `coefficient`·(R₀ − 1)². It holds where the coefficient is positive; elsewhere it is backward."""

    coefficient: sympy.Expr
    eliminated: Point
    """The parameter that R₀ = 1 has removed from the coefficient, and its value there. It is empty if R₀ is 1."""


def threshold_law(
    flow: RateEquations,
    state: Point,
    infections: sympy.Matrix,
    gap: sympy.Expr,
    implicit: Mapping[sympy.Symbol, sympy.Expr],
) -> ThresholdLaw:
    """Derive the law at a disease-free state, from the matrix F and an expression `gap` that is zero where R₀ = 1.

    `implicit` holds the equations of any names in the state. NoFormError says why there is no such law.
    """
    tied = sympy.Tuple(*implicit, *(e for name, e in implicit.items() if name in gap.free_symbols)).free_symbols
    for at in _thresholds(flow, state, infections, gap, tied):
        slow = slow_direction(flow, state, at)
        right, left = slow.right.extract(flow.infected, [0]), slow.left.extract([0], flow.infected)
        if any(sign(entry) < 0 for entry in right):  # an eigenvalue other than the largest is 1
            continue
        if slow.power > 2 or slow.a == 0 or slow.noise == 0:
            raise NoFormError("the threshold is degenerate, so the action does not grow as (R₀ − 1)²")
        growth = tidy((left * infections.xreplace(at) * right)[0])
        if sign(coefficient := tidy(-(growth**2) / (slow.a * slow.noise))) < 0:
            raise NoFormError("the threshold is backward, so the action is not small there, and has no law in R₀ − 1")
        return ThresholdLaw(coefficient, at)
    raise NoFormError("no law in R₀ − 1: the equation R₀ = 1 could not be solved for a parameter without a value")


def _thresholds(
    flow: RateEquations, state: Point, infections: sympy.Matrix, gap: sympy.Expr, tied: set[sympy.Symbol]
) -> Iterator[Point]:
    """Solve each factor of `gap` for a parameter, if possible one that governs transmission and nothing else."""
    if numerator(gap) == 0:
        yield {}
    others = sympy.Tuple(*state.values(), *(w for step, w in flow.mechanics.w.items() if not _infects(flow, step)))
    order = {name: k for k, name in enumerate(flow.model.parameters)}
    for base, power in factors(gap):
        if power.is_negative or sign(base):
            continue
        choices = []
        for symbol in base.free_symbols - tied:
            linear = linear_solution(base, symbol)
            roots = [linear] if linear is not None else []
            choices += [(symbol, root) for root in roots if sign(root) >= 0 and root != 0]
        solvable = base.free_symbols - tied - in_switches(base, flow.mechanics.x[0])
        for symbol in sorted(solvable, key=str) if not choices else []:
            choices += [(symbol, root) for root in solutions(base, symbol, flow.mechanics.x[0]) if sign(root) > 0]
        ranked = [
            (
                s.name not in flow.model.rate_parameters,
                others.has(s),
                not infections.has(s),
                -sign(root),
                order.get(s.name, 0),
                size(root),
            )
            for s, root in choices
        ]
        if choices:
            yield dict([choices[ranked.index(min(ranked))]])


def _infects(flow: RateEquations, step: tuple[int, ...]) -> bool:
    return sum(step[k] for k in flow.infected) > 0
