"""The statements that a derivation makes about switching between two stable states."""

from collections.abc import Iterator
from dataclasses import replace

import mpmath
import sympy

from symsis.errors import NotApplicableError
from symsis.model.symbols import SIZE, count
from symsis.model.target import Comparison as Inequality
from symsis.model.target import Target
from symsis.questions.verify.comparisons import Comparison, at_point, of_any_power
from symsis.questions.verify.derived import in_range
from symsis.questions.verify.exact_times import doubling_logs, least_size
from symsis.questions.verify.extrapolation import Estimate
from symsis.questions.verify.formulas import Formulas
from symsis.questions.verify.numerics import Numerics, Point
from symsis.questions.verify.points import ParameterPoints, short
from symsis.questions.verify.quadrature import ACTION_DIGITS, climb
from symsis.questions.verify.statements import FEW, QUADRATURE, TIMES, Statement
from symsis.theory.algebra.precise import Real
from symsis.theory.findings import Switching
from symsis.theory.one_variable.imports import fades_out

_WAYS = {"up": 0, "down": 2}
"""Which of the three states each switch starts from."""


def statements(points: ParameterPoints, formulas: Formulas) -> Iterator[Statement]:
    """Yield the action and the prefactor of each switch, and the point of equal stability."""
    for found in formulas.theory.switching:
        for way in _WAYS:
            yield from _of_way(points, formulas, found, way)
        if found.equal_stability is not None:
            yield _equal_stability(points, formulas, found, found.equal_stability)


def _triples(numerics: Numerics) -> list[list[Real]]:
    """List each unstable steady state between its two stable neighbours, from the numerical roots."""
    name = numerics.model.free[0]
    states = sorted((numerics.density(name, each.x).value, each.stable) for each in numerics.infected_states)
    states = [(mpmath.mpf(0), True)] * (fades_out(numerics.model) and bool(states) and not states[0][1]) + states
    found = [states[k - 1 : k + 2] for k in range(1, len(states) - 1) if not states[k][1]]
    if not found:
        raise NotApplicableError("the numerics find no two stable states")
    return [[x for x, _ in triple] for triple in found]


def _action(numerics: Numerics, states: list[Real], way: str) -> Estimate:
    action = numerics.once(f"{way} over {states[1]}", lambda _: climb(numerics.system, states[_WAYS[way]], states[1]))
    return Estimate(action, float(action) * 10.0 ** (2 - ACTION_DIGITS))


def _of_way(points: ParameterPoints, formulas: Formulas, found: Switching, way: str) -> Iterator[Statement]:
    action, prefactor = getattr(found, f"action_{way}"), getattr(found, f"prefactor_{way}")

    def states_at(point: Point) -> list[Real]:
        saddle = formulas.number(found.states[1], point)
        return min(_triples(points.at(point)), key=lambda triple: abs(triple[1] - saddle))

    def of_action(point: Point) -> Comparison:
        return at_point(point, formulas.of(action)(point), _action(points.at(point), states_at(point), way))

    def of_prefactor(point: Point) -> Comparison:
        """Compare with the exact rate of arrival most of the way down the other side.

        Any stable state behind the start would hold runs up, so there must be none.
        """
        numerics, states = points.at(point), states_at(point)
        if states != _triples(numerics)[0 if way == "up" else -1]:
            raise NotApplicableError(
                "runs also switch to a third stable state, so exact times do not measure this rate"
            )
        start, saddle, other = states[:: 1 if way == "up" else -1]
        boundary = short(float(saddle + 0.9 * (other - saddle)), 8) * SIZE
        target = Target(((Inequality(count(points.model.free[0]), ">=" if way == "up" else "<=", boundary),),))
        least = least_size(numerics, min(float(_action(numerics, states, each).value) for each in _WAYS))
        aimed = Numerics(numerics.model.ending_at(target), point, points.watch)
        logs = doubling_logs(aimed, numerics.endemic * 0 + float(start), least)
        return of_any_power(formulas.of(prefactor), point, logs, _action(numerics, states, way))

    name = f"action_{way}"
    first = in_range(
        points, formulas, found, text=name, name=name, formula=action, against=QUADRATURE, compare=of_action
    )
    yield first
    if prefactor is not None:
        name = f"prefactor_{way}"
        yield replace(first, text=name, name=name, formula=prefactor, against=TIMES, compare=of_prefactor, wanted=FEW)


def _equal_stability(points: ParameterPoints, formulas: Formulas, found: Switching, at: sympy.Expr) -> Statement:
    assert formulas.theory.control is not None
    control = formulas.theory.control.name

    def compare(point: Point) -> Comparison:
        """Compare with the zero of the quadrature from one stable state to the other, within the bistable range."""
        from scipy.optimize import brentq

        def gap(value: float) -> float:
            numerics = points.at({**point, control: short(value, 16)})
            lower, _, upper = _triples(numerics)[0]
            return float(climb(numerics.system, lower, upper))

        low = float(formulas.number(found.low, point))
        high = 100 * (low or 1) if found.high == sympy.oo else float(formulas.number(found.high, point))
        ends = low + (high - low) / 1000, high - (high - low) / 1000
        if gap(ends[0]) * gap(ends[1]) > 0:
            raise NotApplicableError("one state is the more stable at both ends of the bistable range")
        root = brentq(gap, *ends, xtol=1e-13 * ends[0], rtol=1e-13)
        return at_point({**point, control: short(root, 12)}, formulas.of(at)(point), Estimate(root, 1e-12 * root))

    name = "equal_stability"
    return in_range(
        points,
        formulas,
        found,
        text=name,
        name=name,
        formula=at,
        against=QUADRATURE,
        compare=compare,
        wanted=FEW if points.free[1:] else 1,
    )
