"""A formula beside the numerics: at one point, in the limit of large N, or as a bifurcation is approached."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import mpmath
import sympy

from symsis.errors import MethodError, NotApplicableError
from symsis.model.symbols import SIZE
from symsis.questions.verify.exact_times import doubling_logs, least_size, prefactor
from symsis.questions.verify.extrapolation import Estimate, limit, local_orders
from symsis.questions.verify.numerics import Numerics, Point
from symsis.questions.verify.points import ParameterPoints, short
from symsis.theory.algebra.precise import Real
from symsis.theory.one_variable.imports import is_recurrent

AT_A_POINT, IN_A_LIMIT, ALONG_A_PATH = 1e-9, 1e-6, 1e-5
"""A relative misfit below these always passes, however accurate the numerics are."""
RESOLUTION = 1e-3
"""Numerics with a wider tolerance than this can refute a formula, but not confirm it."""
_SAFETY = 3
_INFINITE = sympy.Integer(10**15)
_POWERS = (1, 1 / 2, 1 / 3)

Formula = Callable[[Point], Real | None]
"""The value of a formula at a point, or None where it is not a real number."""


class Approach(NamedTuple):
    """The misfit on the way to a limit, for the figure."""

    along: Literal["size", "distance"]
    steps: Sequence[float]
    """1/N, or the relative distance from the bifurcation."""
    misfits: Sequence[float]


@dataclass(frozen=True)
class Comparison:
    """A formula's `value` and the `expected` one at a point. The misfit and the tolerance are relative."""

    point: Point
    value: float | None
    expected: float
    misfit: float
    tolerance: float
    remark: str = ""
    order: float | None = None
    approach: Approach | None = None

    @property
    def fails(self) -> bool:
        return self.misfit > self.tolerance

    @property
    def confirms(self) -> bool:
        return not self.fails and self.tolerance <= RESOLUTION


def at_point(point: Point, value: Real | None, expected: Estimate, floor: float = AT_A_POINT) -> Comparison:
    """Compare two numbers. A value that is 0 within its error is compared absolutely."""
    scale = max(abs(expected.value), expected.error / floor if abs(expected.value) <= expected.error else 0) or 1
    tolerance = max(floor, float(_SAFETY * expected.error / scale))
    if value is None:
        return Comparison(point, None, float(expected.value), math.inf, min(tolerance, 1))
    return Comparison(point, float(value), float(expected.value), float(abs(value - expected.value) / scale), tolerance)


def limiting_prefactor(numerics: Numerics) -> Estimate:
    """The prefactor at the N that stands for infinity."""
    found = numerics.once("prefactor", prefactor)
    value = mpmath.exp(found.log_constant.value + found.power * math.log(_INFINITE))
    return Estimate(value, float(value) * min(found.log_constant.error, 1))


def at_infinity(point: Point) -> Point:
    return {**point, SIZE.name: _INFINITE}


def of_prefactor(formula: Formula, numerics: Numerics) -> Comparison:
    """Compare a prefactor with the limit of the exact T·exp(−N·S), and measure how fast that approaches it."""
    if is_recurrent(numerics.model):  # imports make the power of N any number
        action = numerics.action()
        logs = numerics.once("fade-outs", lambda _: doubling_logs(numerics, numerics.endemic, least_size(numerics)))
        return of_any_power(formula, numerics.point, logs, action)
    found, far = numerics.once("prefactor", prefactor), at_infinity(numerics.point)
    values = [formula({**numerics.point, SIZE.name: sympy.Integer(size)}) for size in found.sizes]
    result = at_point(far, formula(far), limiting_prefactor(numerics), IN_A_LIMIT)
    if not all(value is not None and value > 0 for value in (*values, result.value)):
        return result
    ratios = [
        Estimate(log.value - float(mpmath.log(value)), log.error) for log, value in zip(found.logs, values, strict=True)
    ]
    result = with_approach(result, "size", [1 / size for size in found.sizes], ratios)
    if (
        result.fails
        and result.misfit > 0.5
        and abs(math.log((result.value or 0) / result.expected) + ratios[-1].value) > 3
    ):
        return replace(result, remark=f"the prefactor goes as N^({sympy.nsimplify(found.power)})")
    return result


def of_any_power(formula: Formula, point: Point, logs: Mapping[int, Estimate], action: Estimate) -> Comparison:
    """Compare a prefactor with the exact ln(T/P) at several sizes, whatever power of N it has.

    The logarithm of their ratio must cease to change with ln N, and must then extrapolate to 0.
    """
    sizes = list(logs)
    exact = [Estimate(float(log.value - n * action.value), log.error + n * action.error) for n, log in logs.items()]
    there = [{**point, SIZE.name: sympy.Integer(size)} for size in sizes]
    values = [formula(each) for each in there]
    last = at_point(there[-1], values[-1], Estimate(mpmath.exp(exact[-1].value), 0), IN_A_LIMIT)
    if not all(value is not None and value > 0 for value in values):
        return last
    ratios = [Estimate(float(mpmath.log(v)) - log.value, log.error) for v, log in zip(values, exact, strict=True)]
    steps = [1 / size for size in sizes]
    power = limit(
        steps[:-2],
        [_slope(a, b, math.log(n / m)) for a, b, m, n in zip(ratios, ratios[2:], sizes, sizes[2:], strict=False)],
    )
    if abs(power.value) > max(10 * _SAFETY * power.error, 1e-3):
        remark = f"its power of N is too {'high' if power.value > 0 else 'low'} by {abs(power.value):.3g}"
        found = replace(last, misfit=max(last.misfit, abs(power.value)), tolerance=abs(power.value) / 10, remark=remark)
    else:
        gap = limit(steps, ratios)
        far = at_infinity(point)
        value = formula(far) or last.value
        expected = value * mpmath.exp(-gap.value)
        found = at_point(far, value, Estimate(expected, float(expected) * min(gap.error, 1)), IN_A_LIMIT)
    return with_approach(found, "size", steps, ratios)


def _slope(before: Estimate, after: Estimate, run: float) -> Estimate:
    return Estimate((after.value - before.value) / run, (after.error + before.error) / run)


def with_approach(
    result: Comparison, along: Literal["size", "distance"], steps: Sequence[float], misfits: Sequence[Estimate]
) -> Comparison:
    """Add the order of convergence, which is that of the last step whose misfit stands clear of the noise."""
    orders = local_orders(steps, misfits)
    approach = Approach(along, steps, [abs(float(each.value)) for each in misfits])
    return replace(result, order=round(orders[-1], 2) + 0.0 if orders else None, approach=approach)


class Rung(NamedTuple):
    """One step towards a limit."""

    step: float
    point: Point
    value: Real | None
    expected: Estimate


def ladder(
    points: ParameterPoints, base: Point, control: str, at: float, side: int, *, deep: bool, first: float = 1 / 16
) -> list[tuple[float, Point]]:
    """List relative distances from a bifurcation, and the points there, starting where only one direction is slow.

    A `deep` ladder, for cheap and precise numerics, spans six decades; another spans less than two.
    """
    centre = short(at, 14)

    def point(distance: float) -> Point:
        return {**base, control: centre * (1 + side * sympy.Rational(distance))}

    while first > 1e-7 and not (points.is_endemic(point(first)) and points.at(point(first)).stiffness() < 0.05):
        first /= 2
    distances = [first / 4**k for k in range(10)] if deep else [first / 2**k for k in range(6)]
    return [(distance, point(distance)) for distance in distances if distance > 1e-10]


def climbed(
    steps: Iterable[tuple[float, Point]], formula: Formula, numerics: Callable[[Point], Estimate]
) -> list[Rung]:
    """Evaluate both sides along a ladder, as far as the numerics go."""
    rungs: list[Rung] = []
    for step, point in steps:
        try:
            expected = numerics(point)
        except (NotApplicableError, MethodError):
            if len(rungs) < 4:
                raise
            break
        rungs.append(Rung(step, point, formula(point), expected))
    return rungs


def in_the_limit(
    rungs: Sequence[Rung], terms: Sequence[Formula] = (), along: Literal["size", "distance"] = "distance"
) -> Comparison:
    """Test that the ratio of a formula to the numerics tends to 1.

    If the formula is a sum, and some of its `terms` are of a higher order than the whole, what is left of the numerics
    must also vanish against each of them.
    """
    if len(rungs) < 4 or not all(rung.expected.value for rung in rungs):
        raise NotApplicableError("the numerics give too few values on the way to the limit")
    last = rungs[-1]
    if last.value is None:
        return at_point(last.point, None, last.expected)
    rungs = rungs[max((k + 1 for k, rung in enumerate(rungs) if rung.value is None), default=0) :]
    steps = [rung.step for rung in rungs]
    ratios = _remainders(rungs, [rung.expected.value for rung in rungs])
    misfit, tolerance = _vanishing(steps, ratios)
    result = Comparison(last.point, float(last.value), float(last.expected.value), misfit, tolerance)
    result = with_approach(result, along, steps, ratios)
    if not result.confirms:
        return result
    for order, sizes in _higher_terms(rungs, terms):
        misfit, tolerance = _vanishing(steps, _remainders(rungs, sizes))
        if misfit > tolerance:
            shown = rungs[min(2, len(rungs) - 1)]
            remark = f"its leading term is right, but not those up to the order {order:g} in the distance"
            wrong = at_point(shown.point, shown.value, shown.expected)
            return replace(
                wrong, misfit=misfit, tolerance=tolerance, remark=remark, order=result.order, approach=result.approach
            )
        result = replace(result, tolerance=max(result.tolerance, tolerance))
    return result


def _remainders(rungs: Sequence[Rung], units: Sequence[Real]) -> list[Estimate]:
    """Express what the formula misses at each rung in these units."""
    return [
        Estimate(float((rung.value - rung.expected.value) / unit), float(rung.expected.error / abs(unit)))
        for rung, unit in zip(rungs, units, strict=True)
    ]


def _vanishing(steps: Sequence[float], values: Sequence[Estimate]) -> tuple[float, float]:
    """Return the size of the limit of a sequence that should vanish, and the tolerance for it."""
    usable = max(sum(each.error < IN_A_LIMIT / 10 for each in values), 6)
    steps, values = steps[:usable], values[:usable]
    orders = local_orders(steps[-4:], values[-4:])
    if len(orders) == 3 and max(orders) < -0.2 and abs(orders[-1] - orders[-2]) < 0.2:  # it grows as a power
        return abs(values[-1].value), min(abs(values[-1].value) / 2, RESOLUTION)
    found = limit(steps, values, _POWERS)
    return abs(found.value), max(IN_A_LIMIT, _SAFETY * found.error)


def _higher_terms(rungs: Sequence[Rung], terms: Sequence[Formula]) -> list[tuple[float, list[Real]]]:
    """Find the terms that vanish faster than the numerics do. Return the order of each, and its values."""
    span = math.log(rungs[-2].step / rungs[-1].step)
    leading = float(mpmath.log(abs(rungs[-2].expected.value / rungs[-1].expected.value))) / span
    found = []
    for term in terms:
        sizes = [term(rung.point) or 0 for rung in rungs]
        if all(sizes) and (order := float(mpmath.log(abs(sizes[-2] / sizes[-1]))) / span) > leading + 0.2:
            found.append((round(6 * order) / 6, sizes))
    return sorted(found, key=lambda each: each[0])
