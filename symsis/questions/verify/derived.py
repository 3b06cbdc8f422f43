"""The statements that a derivation makes about R₀, the steady states, the action and its prefactor."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, cycle, islice
from typing import Any

import sympy

from symsis.errors import NotApplicableError
from symsis.model.symbols import count
from symsis.questions.verify.claims import action_numerics
from symsis.questions.verify.comparisons import Comparison, at_point, of_prefactor
from symsis.questions.verify.formulas import Formulas
from symsis.questions.verify.numerics import Point
from symsis.questions.verify.points import DISTANCES, ParameterPoints, short
from symsis.questions.verify.statements import EIGENVALUES, FEW, MANY, ROOTS, TIMES, Statement
from symsis.theory.findings import FixedPoint, Regime, Switching


def reproduction_number(points: ParameterPoints, formulas: Formulas) -> Iterator[Statement]:
    if (number := formulas.theory.reproduction_number) is not None:
        yield Statement(
            text="R0",
            name="R0",
            formula=number,
            against=EIGENVALUES,
            points=points.valid_draws,
            compare=lambda point: at_point(point, formulas.of(number)(point), points.at(point).reproduction_number()),
        )


def densities(points: ParameterPoints, formulas: Formulas, species: tuple[str, ...]) -> Iterator[Statement]:
    """Yield a statement for each of these species in each fixed point with infection."""
    model = points.model
    for fixed in formulas.theory.fixed_points:
        state = dict(zip(map(count, model.free), fixed.state, strict=True))
        values = {name: model.reduced(count(name), densities=True).xreplace(state) for name in model.species}
        if any(values[name] != 0 for name in model.infected or model.free):
            for name in species:
                formula = values[name].xreplace({model.symbol(key): v for key, v in points.given.items()})
                yield _density(points, formulas, fixed, name, formula)


def _density(
    points: ParameterPoints, formulas: Formulas, fixed: FixedPoint, name: str, formula: sympy.Expr
) -> Statement:
    def exists(point: Point) -> bool:
        return formulas.holds(fixed.when, point)

    def compare(point: Point) -> Comparison:
        """Compare with the numerical steady state that lies nearest to the derived one."""
        numerics, whole = points.at(point), [float(formulas.of(x)(point) or 0) for x in fixed.state]
        nearest = min((state.x for state in numerics.infected_states), key=lambda x: abs(x - whole).sum(), default=None)
        if nearest is None:
            raise NotApplicableError("the numerics find no isolated steady state with infection")
        return at_point(point, formulas.of(formula)(point), numerics.density(name, nearest))

    label = fixed.name if len(fixed.name) > 2 else f"fixed point {fixed.name}"
    return Statement(
        text=f"{name} ({label})",
        name=name,
        formula=formula,
        against=ROOTS,
        points=lambda: filter(exists, chain(islice(points.endemic(), MANY), points.valid_draws())),
        compare=compare,
        applies=exists,
    )


def regimes(points: ParameterPoints, formulas: Formulas) -> Iterator[Statement]:
    """Yield the action and the prefactor of each regime that has an endemic state."""
    for regime in formulas.theory.regimes:
        if regime.kind != "extinct" and regime.action is not None:
            yield from _of_regime(points, formulas, regime, regime.action)


def in_range(points: ParameterPoints, formulas: Formulas, regime: Regime | Switching, **named: Any) -> Statement:
    """Make a statement that is tested within one range of the control. `named` has its other fields."""
    control, inside = formulas.theory.control, _inside(formulas, regime)

    def placed() -> Iterator[Point]:
        for point, distance in zip(points.draws(), cycle(DISTANCES)):
            if control is not None and formulas.holds(regime.when, point):
                low, high = (float(formulas.of(end)(point) or 0) for end in (regime.low, regime.high))
                value = low + (high - low) * (0.15 + 0.8 * distance / (1 + distance))
                if regime.high == sympy.oo:
                    value = low * (1 + distance) or float(point[control.name])
                point = {**point, control.name: short(value, 4 if regime.high == sympy.oo else 7)}
            if inside(point) and points.is_endemic(point):
                yield point

    ends = (regime.low, " < ", control, *((" < ", regime.high) if regime.high != sympy.oo else ()))
    return Statement(points=placed, applies=inside, where="" if control is None else ends, **named)


def _of_regime(points: ParameterPoints, formulas: Formulas, regime: Regime, action: sympy.Expr) -> Iterator[Statement]:
    found = in_range(
        points,
        formulas,
        regime,
        text=f"action ({regime.kind})",
        name="action",
        formula=action,
        against=action_numerics(points),
        compare=lambda point: at_point(point, formulas.of(action)(point), points.at(point).action()),
    )
    yield found
    if regime.prefactor is not None:
        prefactor = formulas.of(regime.prefactor)
        yield replace(
            found,
            text=f"prefactor ({regime.kind})",
            name="prefactor",
            formula=regime.prefactor,
            against=TIMES,
            compare=lambda point: of_prefactor(prefactor, points.at(point)),
            wanted=FEW + 1,
        )


def _inside(formulas: Formulas, regime: Regime | Switching) -> Callable[[Point], bool]:
    """Return the test of whether a point lies in a regime."""
    control, bounds = formulas.theory.control, [regime.when]
    if control is not None:
        bounds.append(sympy.Gt(control, regime.low, evaluate=False))
        bounds += [sympy.Lt(control, regime.high, evaluate=False)] if regime.high != sympy.oo else []
    return lambda point: all(formulas.holds(bound, point) for bound in bounds)
