"""The action and the prefactor of the time to extinction, for one variable with numbers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, combinations, pairwise

import mpmath
import sympy

from symsis.caveats import Caveat
from symsis.errors import NotApplicableError
from symsis.model.model import Model
from symsis.model.symbols import SIZE
from symsis.theory.algebra.budget import in_time
from symsis.theory.algebra.precise import Real, precision
from symsis.theory.one_variable.chain import obstacle, parity
from symsis.theory.one_variable.estimate import WkbEstimate, low_barrier
from symsis.theory.one_variable.finite_size import FiniteSize
from symsis.theory.one_variable.landscape import WORKING_DIGITS, Landscape, Pattern, Segment
from symsis.theory.one_variable.prefactor import NoLimitError, after_imports, over_saddle, to_next_well, to_zero
from symsis.watch import Watch

MAX_WELLS = 8
"""The largest number of stable states. More than this come from rates that oscillate from count to count."""
SLOPE_TOLERANCE = 0.1
"""Where S depends on N, the slope of N·S in N may differ from S by this share of S, and by at most 1/N."""


@dataclass(frozen=True)
class Barrier:
    """The barrier to extinction, from which the mean time is ln T = N·`action` + `log_prefactor(N)` + O(1/N)."""

    _landscape: Landscape
    _potential: dict[Real, Real]
    """The quasi-potential ∫p dx at each fixed point."""
    _segments: list[Segment]
    """The uphill segments of the activation path, the highest first. Each adds its own term to T."""
    _stride: int
    _start: Real | None
    _remarks: tuple[Caveat, ...]
    """The caveats that hold at every N."""
    _estimates: dict[float, WkbEstimate] = field(default_factory=dict)

    @property
    def action(self) -> float:
        """The action S per individual, which is that of the highest segment."""
        return float(self._segments[0].action)

    def log_prefactor(self, size: float) -> float:
        """Return the best estimate of ln T − N·S at this N.

        It allows for the start, and uses the exact rates of the last few individuals where they matter.
        """
        with precision(WORKING_DIGITS):
            return self._estimate(size).log_prefactor

    def limit_prefactor(self, size: float) -> float:
        """Return ln T − N·S from the endemic state by the formula for large N, as `derive` gives it."""
        with precision(WORKING_DIGITS):
            terms = []
            for segment, limit in self._limits(size).items():
                if isinstance(limit, NoLimitError):
                    raise limit
                terms.append(mpmath.exp(size * (segment.action - self._segments[0].action) + limit))
            return float(mpmath.log(mpmath.fsum(terms)))

    def caveats(self, size: float | None, prefactor: bool) -> tuple[Caveat, ...]:
        """Return the caveats on the action at this N, if N has a value, or with `prefactor` those on the whole time.

        If none is serious, the action is the slope of ln T in N, and the time is right to a factor of two.
        """
        if size is None:
            return self._remarks
        with precision(WORKING_DIGITS):
            if prefactor:
                return (*self._remarks, *self._estimate(size).caveats())
            _, well, top = self._segments[0]
            doubts = [low_barrier(size * self.action), size_dependence(self._landscape, well, top, size, self.action)]
            return (*self._remarks, *filter(None, doubts))

    def _estimate(self, size: float) -> WkbEstimate:
        if size not in self._estimates:
            finite = FiniteSize(self._landscape, self._potential, self._shifts, self._stride, size)
            self._estimates[size] = WkbEstimate(
                self._landscape, finite, size, self._limits(size), self._start, self._potential
            )
        return self._estimates[size]

    def _limits(self, size: float) -> dict[Segment, float | NoLimitError]:
        """Return each segment's log prefactor by the formula for large N, or the reason why it has none."""
        found: dict[Segment, float | NoLimitError] = {}
        for segment in self._segments:
            if isinstance(constant := self._constants[segment.top], NoLimitError):
                found[segment] = constant
            else:
                sized = (
                    0 if segment.top else after_imports(self._landscape, min(self._shifts), size) - math.log(size) / 2
                )
                found[segment] = constant + self._shifts[segment.well] + sized
        return found

    @cached_property
    def _shifts(self) -> dict[Real, float]:
        """What each stable state adds to the logarithm of a prefactor, beyond what the lowest does."""
        wells = sorted({segment.well for segment in self._segments})
        steps = (float(to_next_well(self._landscape, *pair)) for pair in pairwise(wells))
        return dict(zip(wells, accumulate(steps, initial=0.0), strict=True))

    @cached_property
    def _constants(self) -> dict[Real, float | NoLimitError]:
        """What each barrier top adds to the logarithm of a prefactor, without the 1/√N of a segment that ends at 0."""
        found: dict[Real, float | NoLimitError] = {}
        for top in {segment.top for segment in self._segments}:
            well = min(well for well in self._shifts if well > top)
            try:
                constant = (
                    over_saddle(self._landscape, well, top) if top else to_zero(self._landscape, well, self._stride)
                )
                found[top] = float(constant) - self._shifts[well]
            except NoLimitError as error:
                found[top] = error
        return found


def size_dependence(landscape: Landscape, well: Real, top: Real, size: float, action: float) -> Caveat | None:
    """Return a caveat if the climb from `well` to `top` changes so much with N that S is not the slope of ln T.

    That can happen where a rate does not grow in proportion to N.
    """
    model = landscape.model
    if size == 1 or not any(rate.w.has(SIZE) for rate in model.large_n):
        return None
    step = sympy.Rational(1, 4)  # wide, as a rate may depend on N only within a few counts
    larger = Landscape(model, {**landscape.values, SIZE.name: landscape.values[SIZE.name] * (1 + step)})
    sample = [well + (top - well) * (k + 0.5) / 64 for k in range(64)]
    change = float(sum(map(larger.momentum, sample)) / sum(map(landscape.momentum, sample)) - 1) / math.log1p(step)
    if abs(change) < min(SLOPE_TOLERANCE, 1 / (size * action)):
        return None
    text = "a rate does not grow in proportion to N, so S holds at this N alone and is not the slope of ln T in N"
    return Caveat("size-dependent", text)


def check_wells(pattern: Pattern) -> None:
    """Raise NotApplicableError if there are more stable states than the theory takes."""
    if pattern.wells > MAX_WELLS:
        raise NotApplicableError(
            f"the theory takes up to {MAX_WELLS} stable states, and these rates give {pattern.wells} or more"
        )


def quasi_potential(landscape: Landscape, points: list[Real], pattern: Pattern, digits: int) -> dict[Real, Real]:
    """Compute ∫p dx up to each fixed point, from the lowest one, or from 0 if that is unstable."""
    return landscape.potential([mpmath.mpf(0)] * (not pattern.dies_out) + points, digits)


def uphill_segments(potential: Mapping[Real, Real]) -> list[Segment]:
    """List every segment from a fixed point to a lower density of higher quasi-potential, the largest action first."""
    pairs = (Segment(potential[top] - potential[well], well, top) for top, well in combinations(sorted(potential), 2))
    return sorted((segment for segment in pairs if segment.action > 0), reverse=True)


def barrier(
    model: Model,
    values: Mapping[str, sympy.Rational],
    start_density: float | None = None,
    watch: Watch | None = None,
) -> Barrier:
    """Compute the barrier to extinction from the stable state to which `start_density` leads, by default the highest.

    Raise NotApplicableError where there is no such state, or where extinction from it is impossible.
    """
    watch = watch or Watch()
    with precision(WORKING_DIGITS):
        landscape = in_time(watch, "evaluating the theory", lambda: Landscape(model, values, watch))
        if (reason := obstacle(model, values)) is not None:
            raise NotApplicableError(reason)
        points, pattern = landscape.fixed_points()
        (name,) = model.free
        unbounded = f"explosion: {name} grows without bound"
        away = unbounded if mpmath.isinf(landscape.upper) else f"extinction impossible once {name} has taken over"
        wells = [x for x, stable in zip(points, pattern.stable, strict=True) if stable]
        if not wells:
            raise NotApplicableError(away if pattern.escapes else f"no endemic state: {name} dies out at these values")
        check_wells(pattern)

        potential = quasi_potential(landscape, points, pattern, 16)
        tops = [x for x in potential if x not in wells]
        start = wells[-1] if start_density is None else start_density
        if start <= tops[0]:
            where = f"at or below the unstable state (density {float(tops[0]):.6g})" if tops[0] else "at extinction"
            raise NotApplicableError(f"the start lies {where}, so there is no barrier to cross; see --start")
        ways = [way for way in uphill_segments(potential) if way.well in wells and way.top in tops and way.top < start]
        stride = math.gcd(*(r for r, rate in landscape.rates(wells[-1]).items() if rate))

    remarks = []
    if pattern.escapes:
        if start >= tops[-1] or potential[tops[-1]] <= potential[ways[0].top]:
            raise NotApplicableError(f"{away}: passing the density {float(tops[-1]):.6g} is likelier than dying out")
        text = f"{away} above the density {float(tops[-1]):.6g}; T is that of the runs that die out first"
        remarks.append(Caveat("escape", text))
    if len(wells) > 1:
        text = f"of {len(wells)} stable states, that at the density {float(ways[0].well):.6g} sets T"
        remarks.append(Caveat("several-wells", text, serious=False))
        if any(start <= top < ways[0].well for top in tops):
            text = "the mean is set by rare runs that first climb to a higher state; most die out sooner"
            remarks.append(Caveat("rare-runs", text, serious=False))
    if stride > 1:
        if start_density is None or SIZE.name not in values:
            remarks.append(Caveat("parity", parity(model, stride), serious=False))
        elif round(start_density * float(values[SIZE.name])) % stride:
            raise NotApplicableError(parity(model, stride))
    given = None if start_density is None else mpmath.mpf(start_density)
    return Barrier(landscape, potential, ways, stride, given, tuple(remarks))
