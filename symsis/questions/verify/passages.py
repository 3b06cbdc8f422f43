"""The statements that test a user's claims about the passage to a target.

With P the probability of reaching the target and T the mean time if so, T/P ≃ K·exp(N·S) defines the action S and the
prefactor K. From a stable state, P/T is the rate at which runs arrive.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice

import sympy

from symsis.arrays import Ints
from symsis.errors import InputError, MethodError, NotApplicableError
from symsis.model.model import Model
from symsis.model.symbols import SIZE, by_symbol, count
from symsis.questions.first_passage.passage import passage
from symsis.questions.first_passage.result import PassageTime
from symsis.questions.setup import Start, set_up
from symsis.questions.starts import nearest_counts, start_counts, start_state
from symsis.questions.verify.claims import evaluator
from symsis.questions.verify.comparisons import ALONG_A_PATH, IN_A_LIMIT, Comparison, at_point, of_any_power
from symsis.questions.verify.exact_times import doubling_logs, least_size
from symsis.questions.verify.extrapolation import Estimate, limit
from symsis.questions.verify.grammar import Claim
from symsis.questions.verify.numerics import Numerics, Point
from symsis.questions.verify.points import ParameterPoints
from symsis.questions.verify.statements import FEW, PATH, TIMES, Statement
from symsis.systems.system import System

_LARGE = 10**6
"""The N at which the theory is asked for its barrier, if the user gave none."""
_TRIES = {True: 120, False: 24}
"""How many points are searched for a barrier, with one variable and with several."""
_MAX_STEP = 5000
_PATH_ERROR, _QUADRATURE_ERROR = 3e-6, 1e-15


class Passages:
    """The numerics of the passage to the target of `model`, at the `points`.

    `given` has the user's values. If N is among them or has a default, the start keeps its densities as N grows; else
    it stays as it is written.
    """

    def __init__(self, points: ParameterPoints, model: Model, given: Point, start: Start | None) -> None:
        self._points, self._model, self._start = points, model, start
        self._size = (model.defaults | dict(given)).get(SIZE.name)
        self._one_variable = len(model.free) == 1
        self._refusal = "no barrier lies before the target"

    def stated(self, claim: Claim) -> Statement:
        """Choose the points and the numerics for a claim about the action or the prefactor."""
        if claim.leading:
            raise InputError(f"with a target, {claim.name} has no leading term at an onset; write '='")
        points, formula = self._points, evaluator(self._points, claim.formula)
        by_path = claim.name == "action" and not self._one_variable

        def compare(point: Point) -> Comparison:
            numerics = points.at(point)
            if by_path:
                return at_point(point, formula(point), self._barrier(numerics), ALONG_A_PATH)
            logs, jitter = numerics.once("passages", self._exact)
            if claim.name == "prefactor":
                return of_any_power(formula, point, logs, self._barrier(numerics))
            return at_point(point, formula(point), _slope(logs, jitter), IN_A_LIMIT)

        return Statement(
            text=claim.text,
            name=claim.name,
            formula=claim.formula,
            against=PATH if by_path else TIMES,
            points=self._uphill,
            compare=compare,
            wanted=FEW + 1,
        )

    def _uphill(self) -> Iterator[Point]:
        """Yield the points at which a barrier lies before the target."""
        found = False
        for point in islice(self._points.valid_draws(), _TRIES[self._one_variable]):
            try:
                self._barrier(self._points.at(point))
            except (NotApplicableError, MethodError) as refusal:
                self._refusal = str(refusal)
            else:
                found = True
                yield point
        if not found:
            raise NotApplicableError(f"no values were found at which the passage has an action: {self._refusal}")

    def _values(self, numerics: Numerics) -> Point:
        return {SIZE.name: self._size or sympy.Integer(_LARGE), **numerics.point}

    def _leading_order(self, numerics: Numerics) -> PassageTime:
        """Ask `passage` for its `action` row."""
        values, watch = self._values(numerics), numerics.watch
        seconds = None if watch.time_limit is None else max(watch.remaining, 1e-3)
        try:
            (row,) = passage(self._model, values, start=self._start, method="action", time_limit=seconds).rows
        except InputError as refusal:
            raise NotApplicableError(str(refusal)) from None
        if doubts := [c for c in row.caveats if c.serious and c.code not in ("low-barrier", "size-dependent")]:
            raise MethodError(f"the numerical path is in doubt: {doubts[0].message}")
        return row

    def _barrier(self, numerics: Numerics) -> Estimate:
        """The action by `passage`. With one variable it only sets the sizes, and is taken off the exact times."""
        if not (action := numerics.once("leading order", self._leading_order).action):
            raise NotApplicableError("the target holds at the start")
        return Estimate(action, action * (_QUADRATURE_ERROR if self._one_variable else _PATH_ERROR))

    def _exact(self, numerics: Numerics) -> tuple[dict[int, Estimate], bool]:
        """Return ln(T/P) at growing sizes, and whether rounding to whole counts makes it jitter."""
        action, watch = self._barrier(numerics).value, numerics.watch
        setup = set_up(self._model, self._values(numerics), start=self._start, aimed=True)
        densities = setup.system.mean_densities(start_state(setup, watch))

        def counts(system: System) -> Ints:
            if self._size is not None or not setup.amounts:
                return nearest_counts(system, system.state(densities))
            return start_counts(set_up(self._model, system.exact_values, start=self._start, aimed=True), watch)

        shares = [*self._boundaries(numerics), *(densities if setup.amounts else ())]
        fractions = [Fraction(float(share)).limit_denominator(_MAX_STEP) for share in shares]
        step = math.lcm(*(fraction.denominator for fraction in fractions))
        whole = step <= _MAX_STEP and all(abs(f - float(s)) < 1e-12 for f, s in zip(fractions, shares, strict=True))
        row = numerics.once("leading order", self._leading_order)
        parts = (abs(part) / setup.system.size for part in (row.log_time, row.log_probability) if part)
        lowest = max(min(parts, default=action), action / 30)
        least = max(least_size(numerics, lowest), 100) if self._one_variable else max(6 / action, 8)
        return doubling_logs(numerics, counts, least, step if whole else 1), not whole

    def _boundaries(self, numerics: Numerics) -> Iterator[float]:
        """Yield the multiple of N at which each comparison of the target has its boundary; π if it is not linear."""
        assert self._model.target is not None
        known, symbols = (
            by_symbol({k: v for k, v in numerics.point.items() if k != SIZE.name}),
            [*map(count, self._model.species)],
        )
        for comparison in (each for clause in self._model.target.clauses for each in clause):
            difference = comparison.difference.xreplace(known)
            slopes = [slope for symbol in symbols if (slope := difference.diff(symbol)) != 0]
            if slopes and all(slope.is_number for slope in (*slopes, difference.diff(SIZE))):
                yield from (float(difference.diff(SIZE) / slope) for slope in slopes)
            else:
                yield math.pi


def _slope(logs: dict[int, Estimate], jitter: bool) -> Estimate:
    """Extrapolate the slope of ln(T/P) in N. A second difference over N, 2N and 4N removes the terms 1 and ln N."""
    sizes = [size for size in logs if 4 * size in logs]
    slopes = [
        Estimate((logs[4 * n].value - 2 * logs[2 * n].value + logs[n].value) / n, 4 * (logs[4 * n].error + jitter) / n)
        for n in sizes
    ]
    return Estimate(slopes[-1].value, slopes[-1].error) if jitter else limit([1 / n for n in sizes], slopes)
