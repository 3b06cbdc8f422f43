"""The disease-free state of several variables: R₀, the threshold, and the action next to it.

R₀ is the spectral radius of the next-generation matrix, as in van den Driessche and Watmough, "Reproduction numbers and
sub-threshold endemic equilibria for compartmental models of disease transmission" (2002).
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import sympy
from sympy.logic.boolalg import Boolean

from symsis.theory.algebra.budget import NoFormError
from symsis.theory.algebra.conditions import positive, sign_given, simplified, substituted
from symsis.theory.algebra.factors import factor
from symsis.theory.algebra.matrices import adjugate, characteristic, determinant
from symsis.theory.algebra.names import BoundedNames
from symsis.theory.algebra.polynomials import linear_solution
from symsis.theory.algebra.roots import PositiveRoot, positive_roots_of_factors
from symsis.theory.algebra.tidy import tidy
from symsis.theory.findings import Bifurcation
from symsis.theory.several_variables.states import Point, RateEquations

_HIGHEST_POWER = 4


class NextGeneration(NamedTuple):
    """The next-generation matrix F·V⁻¹ at a disease-free state, and its parts."""

    infections: sympy.Matrix
    """The matrix F of the rates at which each infected species gives rise to new infections."""
    transitions: sympy.Matrix
    """The matrix V of the rates at which the infected change their stage, recover or die."""
    matrix: sympy.Matrix
    """The product F·V⁻¹."""
    blocks: list[tuple[sympy.Matrix, sympy.Expr]]
    """Its irreducible blocks that are not zero, with their spectral radii."""

    @property
    def radius(self) -> sympy.Expr:
        """The spectral radius, which is R₀."""
        return sympy.Max(*(radius for _, radius in self.blocks), evaluate=False) if self.blocks else sympy.S.Zero


def _at(matrix: sympy.Matrix, state: Point) -> sympy.Matrix:
    try:
        values = matrix.xreplace(state)
        kinked = any(step.args[0].xreplace(state) == 0 for step in matrix.atoms(sympy.Heaviside, sympy.sign))
    except (TypeError, ValueError):  # 0/0 inside a comparison
        kinked = True
    if (
        kinked
        or values.has(sympy.nan, sympy.zoo, sympy.oo)
        or any(power.base == 0 for power in values.atoms(sympy.Pow))
    ):
        raise NoFormError("the rates have no derivative at the disease-free state that holds for all values")
    return values.applyfunc(factor)


def generations(flow: RateEquations, state: Point, names: BoundedNames) -> NextGeneration:
    """Build the next-generation matrix at a disease-free state.

    What a reaction adds to the infected species counts as new infections if the reaction raises their total.
    """
    x, infected = flow.mechanics.x, flow.infected
    new = sympy.zeros(len(infected), 1)
    for step, rate in flow.mechanics.w.items():
        if sum(step[k] for k in infected) > 0:
            new += rate * sympy.Matrix([max(step[k], 0) for k in infected])
    infections = _at(new.jacobian([x[k] for k in infected]), state)
    transitions = (infections - _at(flow.jacobian.extract(infected, infected), state)).applyfunc(factor)
    matrix = _divided(infections, transitions).applyfunc(tidy)
    blocks = [matrix.extract(rows, rows) for rows in map(sorted, matrix.strongly_connected_components())]
    return NextGeneration(infections, transitions, matrix, [(b, _radius(b, names)) for b in blocks if any(b)])


def _divided(infections: sympy.Matrix, transitions: sympy.Matrix) -> sympy.Matrix:
    """Compute F·V⁻¹ by operations on columns, which leave the many zeros alone.

    No pivoting is needed, because every pivot of an M-matrix is positive.
    """
    both = sympy.Matrix(transitions.tolist() + infections.tolist())  # vstack would share its rows with them
    for k in range(both.cols):
        if both[k, k] == 0:
            raise NoFormError("a few infected individuals alone never leave the infected species, so R₀ is not finite")
        both[:, k] = (both[:, k] / both[k, k]).applyfunc(factor)
        for other in range(both.cols):
            if other != k and both[k, other] != 0:
                both[:, other] = (both[:, other] - both[k, other] * both[:, k]).applyfunc(factor)
    return both[both.cols :, :]


def _radius(block: sympy.Matrix, names: BoundedNames) -> sympy.Expr:
    """Return the largest eigenvalue of an irreducible block, as a formula where possible and otherwise as a name."""
    coefficients = characteristic(block)
    while coefficients and coefficients[-1] == 0:
        coefficients.pop()
    if not any(coefficients[:-1]):
        power = tidy(-coefficients[-1])
        return sympy.Pow(
            power, sympy.Rational(1, len(coefficients)), evaluate=len(coefficients) == 1 or power.is_number
        )
    if len(coefficients) == 2:
        trace, area = tidy(-coefficients[0]), tidy(coefficients[1])
        return (trace + sympy.sqrt(trace**2 - 4 * area)) / 2
    root = sympy.Dummy(positive=True)
    return names.solution(sympy.Poly([1, *coefficients], root).as_expr(), root, "R_max")


def thresholds(
    found: NextGeneration, control: sympy.Symbol, names: BoundedNames
) -> list[tuple[PositiveRoot, sympy.Expr]]:
    """Find the values of the control at which R₀ = 1, each with the equation that it solves."""
    points = []
    for block, _ in found.blocks:
        gap = sympy.eye(block.rows) - block
        # 1 is the largest eigenvalue if the smaller leading minors of 1 − K are positive, and other blocks stay below.
        below = [determinant(gap[:k, :k]) for k in range(1, block.rows)]
        below += [1 - radius for other, radius in found.blocks if other is not block]
        for root, base in positive_roots_of_factors(determinant(gap), control, names, f"{control.name}_c"):
            when = root.when & substituted(sympy.And(*map(positive, below)), {control: root.value})
            points.append((root._replace(when=when), base))
    return points


@dataclass(frozen=True)
class NormalForm:
    """The Hamiltonian next to a bifurcation, reduced to the one direction in which the state moves slowly.

    The state is that at the bifurcation plus y·`right`. With the control c and D = `noise`, the Hamiltonian at a
    threshold is p·y·(b·(c − at) + a·y^(`power` − 1) + D·p/2). At a fold it is p·(b·(c − at) + a·y² + D·p/2).
    """

    right: sympy.Matrix
    a: sympy.Symbol
    b: sympy.Symbol
    noise: sympy.Symbol
    power: int = 2


class SlowDirection(NamedTuple):
    """The null vectors of the Jacobian at a threshold, with left·right = 1, and the terms of its `NormalForm`."""

    right: sympy.Matrix
    left: sympy.Matrix
    a: sympy.Expr
    noise: sympy.Expr
    power: int


def slow_direction(flow: RateEquations, state: Point, at: Point) -> SlowDirection:
    """Reduce the rates to the centre manifold of a disease-free state. The substitution `at` makes R₀ equal 1."""
    x, jacobian = flow.mechanics.x, _at(_at(flow.jacobian, state), at)
    # The adjugate of a singular matrix is its right null vector times its left one.
    both = adjugate(jacobian)
    k = next((k for k in flow.infected if both[k, k] != 0), None)
    if (overlap := factor(both.trace())) == 0 or k is None:
        raise NoFormError("more than one direction is slow at the threshold, so no scaling law is given there")
    right, left = (both[:, k] / both[k, k]).applyfunc(tidy), both[k, :]
    left = (left / overlap).applyfunc(factor)

    y = sympy.Dummy(positive=True)

    def term(expression: sympy.Matrix, curve: sympy.Matrix, power: int) -> sympy.Matrix:
        moved = expression.xreplace(at).xreplace(dict(zip(x, curve, strict=True)))
        return _at(moved.diff(y, power) / sympy.factorial(power), {y: sympy.S.Zero})

    curve = sympy.Matrix([state[v] for v in x]).xreplace(at) + y * right
    spread = sympy.Add(*((left * sympy.Matrix(step))[0] ** 2 * rate for step, rate in flow.mechanics.w.items()))
    noise = tidy(term(sympy.Matrix([spread]), curve, 1)[0])
    for power in range(2, _HIGHEST_POWER + 1):
        bend = term(flow.drift, curve, power)
        if (a := tidy((left * bend)[0])) != 0:
            break
        regular = jacobian + right * left
        curve -= y**power * (adjugate(regular) * bend / determinant(regular)).applyfunc(factor)
    return SlowDirection(right, left, a, noise, power)


def near_threshold(
    flow: RateEquations,
    state: Point,
    control: sympy.Symbol,
    point: Bifurcation,
    equation: sympy.Expr,
    names: BoundedNames,
) -> tuple[Bifurcation, NormalForm, Boolean]:
    """Reduce the Hamiltonian to the centre manifold at a threshold, and derive the scaling law of the action.

    Return the bifurcation with that law, its normal form, and the condition for it to be backward.
    """
    there = {control: point.at}
    # The equation of the threshold is used for a parameter in which it is linear, so that no root enters the algebra.
    solved = ((s, linear_solution(equation, s)) for s in (control, *sorted(equation.free_symbols, key=str)))
    at = next(({symbol: value} for symbol, value in solved if value is not None), {})
    right, left, a, noise, power = slow_direction(flow, state, at)
    along = _at(flow.jacobian, state)
    b = tidy((left * along.diff(control).xreplace(at) * right)[0])
    given = flow.shares & point.when
    backward, forward = (simplified(names, substituted(positive(way * a), there), given) for way in (1, -1))
    a, b, noise, right = (value.xreplace(there) for value in (a, b, noise, right))
    if b == 0 or backward is forward is sympy.false:
        raise NoFormError("the threshold is too degenerate for a scaling law")
    normal_form = NormalForm(right, names.part(a, "a"), names.part(b, "b"), names.part(noise, "D"), power)
    side = sign_given(names, b, given)
    growth, order = side * normal_form.b if side else abs(normal_form.b), sympy.Integer(power - 1)
    coefficient = (
        2 * order / (order + 1) * growth ** (1 + 1 / order) / ((-normal_form.a) ** (1 / order) * normal_form.noise)
    )
    jump = (
        2 * normal_form.b * growth / (normal_form.a * normal_form.noise)
        if power == 2 and backward is not sympy.false
        else None
    )
    if forward is not sympy.false:
        point = replace(point, terms=((1 + 1 / order, coefficient),), side=side or None, terms_when=forward)
    return replace(point, jump=jump), normal_form, backward
