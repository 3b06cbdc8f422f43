"""The statements that test a user's claims."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

import mpmath
import sympy

from symsis.errors import NotApplicableError
from symsis.model.symbols import SIZE, count
from symsis.questions.invasion import as_derived
from symsis.questions.verify.comparisons import (
    ALONG_A_PATH,
    AT_A_POINT,
    Comparison,
    Formula,
    at_infinity,
    at_point,
    climbed,
    in_the_limit,
    ladder,
    limiting_prefactor,
    of_prefactor,
)
from symsis.questions.verify.extrapolation import Estimate
from symsis.questions.verify.grammar import R0, Claim
from symsis.questions.verify.numerics import Point
from symsis.questions.verify.points import TYPICAL_SIZE, ParameterPoints, short
from symsis.questions.verify.quadrature import as_real
from symsis.questions.verify.statements import EIGENVALUES, FEW, MANY, PATH, QUADRATURE, ROOTS, TIMES, Statement
from symsis.solvers.steady.threshold import threshold
from symsis.theory.algebra.precise import Real, compiled

_HUGE = mpmath.mpf(10) ** 300
_LARGEST_EXPONENT = 1e5


def evaluator(points: ParameterPoints, formula: sympy.Expr) -> Formula:
    """Make a function of a formula, in which R₀ and the species stand for their numerical values."""
    symbols = sorted(formula.free_symbols, key=str)
    bounded = formula.replace(lambda e: e.is_Pow and not e.exp.is_Rational, lambda e: sympy.Function("power")(*e.args))
    function = compiled([bounded], symbols, exp=_bounded_exp, power=_bounded_power)
    species = {count(name): name for name in points.model.species}

    def value(point: Point) -> Real | None:
        numerics = points.at(point)
        known = {SIZE.name: numerics.system.exact_values.get(SIZE.name, TYPICAL_SIZE), **point}
        arguments = [
            mpmath.mpf(numerics.reproduction_number().value)
            if symbol == R0
            else numerics.density(species[symbol]).value
            if symbol in species
            else as_real(known[symbol.name])
            for symbol in symbols
        ]
        try:
            (found,) = function(*arguments)
        except (ZeroDivisionError, OverflowError, TypeError):  # the last from comparing numbers that are not real
            return None
        real = abs(found.imag) <= 1e-30 * abs(found.real) and abs(found) < _HUGE
        return found.real if real else None

    return value


def _bounded_exp(x: Real) -> Real:
    """Refuse an exponential so large that a further function of it would take minutes."""
    if mpmath.re(x) > _LARGEST_EXPONENT:
        raise OverflowError
    return mpmath.exp(x) if mpmath.re(x) > -_HUGE else mpmath.mpf(0)


def _bounded_power(base: Real, exponent: Real) -> Real:
    return _bounded_exp(exponent * mpmath.log(base)) if base else base**exponent


def action_numerics(points: ParameterPoints) -> str:
    return QUADRATURE if len(points.model.free) == 1 else PATH


def stated(points: ParameterPoints, claim: Claim) -> Statement:
    """Choose the points and the numerics for a claim."""
    name, formula = claim.name, evaluator(points, claim.formula)
    sized = {SIZE.name: TYPICAL_SIZE} if claim.formula.has(SIZE) else {}

    def measured(point: Point) -> Estimate:
        numerics = points.at(point)
        if name in points.model.species:
            return numerics.density(name)
        return numerics.action() if name == "action" else limiting_prefactor(numerics)

    def compare(point: Point) -> Comparison:
        shown = point if SIZE.name in points.at(point).system.values else {**point, **sized}
        return at_point(shown, formula(point), measured(point), ALONG_A_PATH if against == PATH else AT_A_POINT)

    against = ROOTS if name in points.model.species else action_numerics(points) if name == "action" else TIMES
    found = Statement(
        text=claim.text,
        name=name,
        formula=claim.formula,
        against=against,
        points=points.endemic,
        compare=compare,
        wanted=FEW + 1 if against in (PATH, TIMES) else MANY,
    )
    if claim.leading:
        terms = [evaluator(points, term) for term in claim.formula.args] if claim.formula.is_Add else []
        return at_onset(points, found, formula, measured, terms)
    if name in points.model.species or name == "action":
        return found
    if name == "prefactor":
        return replace(found, compare=lambda point: of_prefactor(formula, points.at(point)))
    if name == "R0":
        return replace(
            found, against=EIGENVALUES, wanted=MANY, points=points.valid_draws, compare=_of_r0(points, formula)
        )
    return _of_threshold(points, found, formula)


def _of_r0(points: ParameterPoints, formula: Formula) -> Callable[[Point], Comparison]:
    def compare(point: Point) -> Comparison:
        numerics = points.at(point)
        value, radius, power = formula(point), numerics.reproduction_number(), numerics.invasion.passages
        found = at_point(point, value, radius)
        if found.fails and power > 1:
            whole = at_point(
                point, value, Estimate(radius.value**power, power * radius.error * float(radius.value) ** (power - 1))
            )
            remark = f"it counts a whole cycle of {power} passages as one generation, so it is R₀^{power} of derive"
            return found if whole.fails else replace(whole, remark=remark)
        return found

    return compare


def threshold_control(points: ParameterPoints, formula: sympy.Expr) -> str:
    """Return the parameter whose threshold a formula gives: the first that is not in it, and has a threshold."""
    absent = [name for name in points.model.parameters if name not in {symbol.name for symbol in formula.free_symbols}]
    candidates = sorted(points.controls(absent), key=lambda name: name not in points.free)
    for control in candidates:
        for point in islice(points.valid_draws(), 2 * FEW):
            try:
                threshold(as_derived(points.at(point).system), control, points.watch)
            except NotApplicableError:
                continue
            return control
    raise NotApplicableError(
        f"no threshold was found in {', '.join(candidates)}"
        if candidates
        else "every parameter stands in the formula, so it is not clear whose threshold it is; name one with --control"
    )


def of_threshold(points: ParameterPoints, control: str, formula: Formula, point: Point) -> Comparison:
    """Compare a threshold with the zero of the leading eigenvalue that lies nearest to it."""
    value = formula(point)
    system = as_derived(points.at(point).system)
    if value is not None and 1e-12 < value < 1e12:
        system = system.with_values({control: short(1.01 * float(value))})
    found = threshold(system, control, points.watch)
    return at_point({**point, control: short(found, 12)}, value, Estimate(found, 1e-11 * found))


def _of_threshold(points: ParameterPoints, claim: Statement, formula: Formula) -> Statement:
    control: list[str] = []

    def bases() -> Iterator[Point]:
        control.append(threshold_control(points, claim.formula))
        yield from others_varied(points, control[0])

    def compare(point: Point) -> Comparison:
        return replace(of_threshold(points, control[0], formula, point), remark=f"it is the threshold in {control[0]}")

    return replace(claim, against=EIGENVALUES, wanted=MANY, points=bases, compare=compare)


def others_varied(points: ParameterPoints, control: str) -> Iterator[Point]:
    """Yield the valid points that differ in more than the control."""
    return islice(points.valid_draws(), None if set(points.free) - {control} else 1)


def at_onset(
    points: ParameterPoints,
    claim: Statement,
    whole: Formula,
    measured: Callable[[Point], Estimate],
    terms: Sequence[Formula] = (),
    among: Callable[[Point], bool] = lambda _: True,
) -> Statement:
    """Turn a statement into one about its leading term as the endemic state appears.

    `whole` is its formula, `terms` are those of that sum, and `measured` gives the numerics. Only points `among` some
    are tried.
    """
    cheap = claim.against in (QUADRATURE, ROOTS)

    def bases() -> Iterator[Point]:
        if not points.free:
            raise NotApplicableError("every parameter has a value, so none is left to approach the onset")
        for point in islice(filter(among, others_varied(points, points.free[0])), 2 * MANY):
            if points.onset(point) is not None:
                yield point

    def blurred(point: Point, distance: float) -> Estimate:
        """Add to the error what the rounding of R₀ does to a power of R₀ − 1."""
        found = measured(point)
        rounding = points.at(point).reproduction_number().error if claim.formula.has(R0) else 0
        return Estimate(found.value, found.error + rounding * abs(float(found.value)) / distance)

    def compare(point: Point) -> Comparison:
        if (onset := points.onset(point)) is None:
            raise NotApplicableError(claim.nowhere)
        steps = ladder(
            points,
            point,
            onset.control,
            onset.at,
            onset.side,
            deep=cheap,
            first=1 / 8 if claim.against == TIMES else 1 / 16,
        )
        if claim.against == TIMES:
            steps = [(distance, at_infinity(there)) for distance, there in steps]
        rungs = climbed(steps, whole, lambda there: blurred(there, abs(float(there[onset.control]) / onset.at - 1)))
        return in_the_limit(rungs, terms)

    nowhere = "no values were found at which the endemic state appears at a threshold or a fold"
    return replace(claim, relation="~", points=bases, compare=compare, wanted=2 * FEW if cheap else 2, nowhere=nowhere)
