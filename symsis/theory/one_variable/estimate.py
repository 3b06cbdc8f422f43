"""The `wkb` time of one variable at a given N, and whether it is within a factor of two of the true one."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import mpmath
import numpy as np

from symsis.caveats import Caveat
from symsis.errors import NotApplicableError
from symsis.theory.algebra.precise import Real
from symsis.theory.one_variable.finite_size import FiniteSize
from symsis.theory.one_variable.landscape import Landscape, Segment
from symsis.theory.one_variable.prefactor import NEARLY_ZERO, NoLimitError

LOW_BARRIER = 3
"""Below this value of N·S, extinction is not rare, and the WKB expansion has no small parameter."""
NEAR_SADDLE = 1
"""The least allowed N·x²·|s″| at a saddle, which is its squared distance from 0 in units of its own width."""
NEAR_THRESHOLD = 2
"""The least allowed N·p²/|s″| at 0, where there is no saddle."""
NARROW = 0.5
"""The least allowed standard deviation of the count at a fixed point, in states."""
LONGEST_JUMP = 0.4
"""The longest allowed jump, as a share of the distance from the stable state to the unstable one."""
TOLERANCE = 0.4
"""The most that the estimated errors of ln T may add up to. The promise is ln 2 = 0.69."""
NOTICEABLE = 0.12
"""Smaller errors of ln T go without a remark."""
MATCHED = 0.3
"""If the large-N formula differs by more than this from ln T matched to the boundary layer, the latter is given."""
_COVERED = 0.9
"""The matched time is used only if the boundary layer holds this share of the resistance (see `finite_size`)."""
_MINOR = math.log(1e-3)
"""A segment whose share of T has a smaller logarithm than this is not examined."""


@dataclass(frozen=True)
class WkbEstimate:
    """The WKB time at the population `size` and from the density `start`, with its caveats.

    Use it inside `precise.precision`.
    """

    landscape: Landscape
    finite: FiniteSize
    size: float
    limits: Mapping[Segment, float | NoLimitError]
    """For each segment, the highest first, its ln(T·e^(−N·S)) by the formula for large N, or why it has none."""
    start: Real | None
    potential: Mapping[Real, Real]

    @property
    def _highest(self) -> Segment:
        return next(iter(self.limits))

    @cached_property
    def _corrections(self) -> dict[Segment, tuple[float, float]]:
        """For each segment, its ln(T·e^(−N·S)), and what the exact rates near extinction would still add to that."""
        finite, found = self.finite, {}
        if finite.blocked:
            name = self.landscape.model.free[0]
            raise NotApplicableError(f"extinction impossible: no reactions lead from {name} = {finite.count} down to 0")
        for segment, limit in self.limits.items():
            layered = segment.top == finite.bottom and finite.spans_bottom
            matched = finite.matched(segment) if layered else math.nan
            usable = math.isfinite(matched) and finite.layer_share > _COVERED
            if isinstance(limit, NoLimitError):
                if not usable:
                    raise limit
                found[segment] = matched, 0.0
            elif usable and abs(matched - limit) > MATCHED and self.size * segment.action >= LOW_BARRIER:
                found[segment] = matched, 0.0
            else:
                found[segment] = limit, matched - limit if layered else finite.recrossing_correction()
        return found

    def _log_established(self, top: Real) -> float:
        """Return the log probability that a run from the start does not at once fall back over this barrier top."""
        if self.start is None or any(top < x <= self.start for x in self.potential):
            return 0
        chance = self.finite.establishment_probability(top, self.start)
        if not chance > 0:
            raise NotApplicableError("from the start no run reaches the endemic state; see --start")
        return math.log(chance)

    @cached_property
    def _terms(self) -> dict[Segment, float]:
        """The logarithm of what each segment adds to T·e^(−N·S)."""
        return {
            segment: float(self.size * (segment.action - self._highest.action))
            + value
            + self._log_established(segment.top)
            for segment, (value, _) in self._corrections.items()
        }

    @cached_property
    def log_prefactor(self) -> float:
        """The logarithm of the prefactor, ln T − N·S."""
        return float(np.logaddexp.reduce(list(self._terms.values())))

    def caveats(self) -> Iterator[Caveat]:
        """Yield the reasons why T may be off.

        A caveat is serious if a limit of the expansion is passed, or if the errors add up to more than `TOLERANCE`.
        """
        if beyond := next(self._beyond_limits(), None):
            yield beyond
            return
        if any(value != self.limits[segment] for segment, (value, _) in self._corrections.items()):
            text = f"the large-N prefactor fails near extinction, so the last {self.finite.count} individuals"
            yield Caveat("matched", f"{text} were solved with their exact rates and matched to it", serious=False)
        if (chance := math.exp(self._log_established(self._highest.top))) < math.exp(-NOTICEABLE):
            text = f"only {100 * chance:.3g}% of runs from this start reach the endemic state; T is the mean over all"
            yield Caveat("early-extinction", text, serious=False)
        yield from error_caveats(self._errors(), _CAUSES)

    @cached_property
    def _weights(self) -> dict[Segment, float]:
        """The share of T that each segment contributes, for those that matter."""
        shares = {segment: term - self.log_prefactor for segment, term in self._terms.items()}
        return {segment: math.exp(share) for segment, share in shares.items() if share > _MINOR}

    def _beyond_limits(self) -> Iterator[Caveat]:
        """Yield a caveat for each limit of the expansion that is passed, beyond which errors cannot be estimated."""
        if caveat := low_barrier(self.size * float(self._highest.action)):
            yield caveat
        for segment, weight in self._weights.items():
            if weight < NOTICEABLE / 2:
                continue
            layered = segment.top == self.finite.bottom and self.finite.layer_share > _COVERED
            if not layered and self._near_threshold(segment):
                yield Caveat("near-threshold", "R is near 1: the WKB prefactor is unreliable at this N")
            if self.finite.longest_jump(segment) > LONGEST_JUMP:
                yield Caveat("few-individuals", "one reaction can span most of the barrier, so N is too small for WKB")
            for point in [segment.well, *[segment.top] * bool(segment.top and not layered)]:
                if (spread := self.finite.spread(point)) < NARROW:
                    where = f"at the {'stable' if point == segment.well else 'unstable'} state"
                    text = f"{where} the count varies by only {spread:.2g} steps, too few for the WKB prefactor"
                    yield Caveat("few-individuals", text)

    def _near_threshold(self, segment: Segment) -> bool:
        if segment.top:
            return self.size * segment.top**2 * abs(self.landscape.local(segment.top).curvature) < NEAR_SADDLE
        depth, bend = self.landscape.momentum(NEARLY_ZERO), abs(self.landscape.local(segment.well / 1000).curvature)
        return depth > -1 and self.size * depth**2 < NEAR_THRESHOLD * bend

    def _errors(self) -> dict[str, float]:
        """Estimate the size of each error of ln T. The keys are the codes of their caveats."""
        finite, errors = self.finite, dict.fromkeys(_CAUSES, 0.0)
        for segment, weight in self._weights.items():
            layered = segment.top == finite.bottom and finite.spans_bottom
            left = self._corrections[segment][1]
            parts = {
                "few-individuals": [
                    finite.gaussian_error(segment.well),
                    0 if layered else finite.gaussian_error(segment.top),
                ],
                "rough-rates": [finite.distribution_error(segment)],
                "last-individuals": [left],
            }
            for code, sizes in parts.items():
                errors[code] += sum(math.inf if math.isnan(e) else _weighted_error(abs(e), weight) for e in sizes)
        log_time = self.size * float(self._highest.action) + self.log_prefactor
        errors["slow-descent"] = float(np.logaddexp(0, finite.log_delay() - log_time))
        errors["near-saddle"] = self._from_above(log_time)
        return errors

    def _from_above(self, log_time: float) -> float:
        """Estimate by Kramers' formula how much ln T rises through runs that cross the saddle just above the start."""
        tops = [x for x in self.potential if self.start is not None and x >= self.start]
        if not tops or self.landscape.local(top := min(tops)).curvature > 0:
            return 0
        chance = self.finite.share(top, self.start)
        pace = mpmath.log(
            2 * mpmath.pi / (self.landscape.local(top).diffusion * abs(self.landscape.local(top).curvature))
        )
        deepest = min((self.potential[x] for x in self.potential if x > top), default=self.potential[top])
        more = float(self.size * (self.potential[top] - deepest) + pace) + (math.log(chance) if chance else -math.inf)
        return float(np.logaddexp(0, more - log_time))


_CAUSES = {
    "few-individuals": "at this N the fluctuations about a fixed point are not Gaussian",
    "rough-rates": "the rates change too much within one step for their large-N form",
    "last-individuals": "near extinction the large-N prefactor holds only roughly at this N",
    "slow-descent": "the last individuals take long to die out, which the WKB time leaves out",
    "near-saddle": "the start lies just below an unstable state, and the runs that cross it are left out",
}


def error_caveats(errors: Mapping[str, float], causes: Mapping[str, str]) -> Iterator[Caveat]:
    """Yield a caveat if the estimated errors of ln T are noticeable together. Both mappings go by its code."""
    code, total = max(errors, key=errors.__getitem__), sum(errors.values())
    if total > NOTICEABLE:
        amount = f"by about {total:.1g}" if total < 3 else "by far"
        yield Caveat(code, f"{causes[code]}: ln T may be off {amount}", serious=total > TOLERANCE)


def low_barrier(barrier: float) -> Caveat | None:
    """Return a caveat if the exponent N·S is too small for the WKB expansion, and otherwise None."""
    text = f"N·S is only {barrier:.3g}: the WKB estimate needs it well above 1"
    return Caveat("low-barrier", text) if barrier < LOW_BARRIER else None


def _weighted_error(error: float, weight: float) -> float:
    """Return the error of ln T if the logarithm of a term with this share of T is off by `error`."""
    return error if weight >= 1 else float(np.logaddexp(math.log1p(-weight), math.log(weight) + error))
