"""First passage of one variable to any target, at numbers: the barriers on the way, and the probability and the time.

A run stays between two ends (see `span`). To leading order the quasi-potential U = ∫p dx settles everything: the
resistance to an end is e^(N·U) at the highest place on the way there, and a stable state has the weight e^(−N·U). With
the factors of `prefactor`, which also serve for extinction, that is the large-N formula. `resistance` takes the same
sums without expanding them, and stands in where the formula does not hold.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import mpmath
import numpy as np

from symsis.caveats import Caveat
from symsis.errors import NotApplicableError
from symsis.model.symbols import SIZE
from symsis.systems.system import CountSystem
from symsis.theory.algebra.budget import in_time
from symsis.theory.algebra.precise import Real, precision
from symsis.theory.one_variable.barrier import SLOPE_TOLERANCE, check_wells, size_dependence
from symsis.theory.one_variable.boundary_layer import ExactRates
from symsis.theory.one_variable.estimate import NOTICEABLE, error_caveats, low_barrier
from symsis.theory.one_variable.imports import with_imports
from symsis.theory.one_variable.landscape import WORKING_DIGITS, Landscape
from symsis.theory.one_variable.prefactor import after_imports, onto_slope, over_saddle, to_next_well, to_zero
from symsis.theory.one_variable.resistance import Summed, summed
from symsis.theory.one_variable.span import ROUNDING, Span, find_span, snapped
from symsis.watch import Watch

_FLAT = 1e-24
"""A smaller action is rounding, as from a target that lies on a fixed point."""
_FEW = 5
"""The most imports, in the time that one individual lasts, that are left to the prefactor."""
_CLEAR = 8
"""Two places are out of each other's noise if N·U differs by more than this."""


class Exponents(NamedTuple):
    """The leading order, ln T ≃ N·`time` and ln P ≃ −N·`rarity`."""

    time: float
    """The lowest barrier of all ends, from the stable state in which runs wait longest. It is 0 without a wait."""
    rarity: float
    """How much higher the way to the target rises than that to the other end."""
    well: Real | None
    """The density of that stable state."""


class PassageEstimate(NamedTuple):
    """The probability of the target, and the mean time given that it is reached."""

    log_probability: float
    log_time: float
    caveats: tuple[Caveat, ...]


@dataclass(frozen=True)
class Crossing:
    """The theory of the passage from one start to a target. `crossing` makes it."""

    system: CountSystem
    """Its variable is the species that fades out, if one does. All densities below are of that variable."""
    landscape: Landscape
    span: Span
    start: Real
    """The density at the start."""
    points: dict[Real, bool]
    """The fixed points between the ends, from the lowest, and whether each is stable."""
    rises: Callable[[Real], bool]
    """Whether the rate equation raises a density."""

    @property
    def action(self) -> float:
        """The barrier to the target per individual. It is 0 if nothing is rare."""
        return self.exponents.time + self.exponents.rarity

    @cached_property
    def _places(self) -> list[Real]:
        """The ends, the fixed points and the start, between which U is monotonic."""
        low, high = self.span.low.density, self.span.high.density
        return sorted({low, high, min(max(self.start, low), high), *self.points})

    @cached_property
    def _wells(self) -> list[Real]:
        """The stable states, including a wall against which the rate equation runs."""
        (low, high), places = (self.span.low, self.span.high), self._places
        wells = [x for x, stable in self.points.items() if stable]
        below = low.kind == "wall" and not self._rises_between(*places[:2])
        above = high.kind == "wall" and self._rises_between(*places[-2:])
        return [low.density] * below + wells + [high.density] * above

    def _rises_between(self, low: Real, high: Real) -> bool:
        return self.rises(2 * low + 1 if mpmath.isinf(high) else (low + high) / 2)

    @cached_property
    def _downhill(self) -> Real | None:
        """The boundary of the target, if the rate equation carries the start there or towards it."""
        for end, side in ((self.span.low, -1), (self.span.high, 1)):
            way = sorted([self.start, end.density])
            clear = not any(way[0] < x < way[1] for x in self.points)
            if end.kind == "target" and clear and self._rises_between(*way) == (side > 0):
                return end.density
        return None

    @cached_property
    def _potential(self) -> dict[Real, Real]:
        """U at the places. It is −∞ at an end that draws runs in, and ∞ at a wall that is no well."""
        places, found = list(self._places), {}
        for end, index, outwards in ((self.span.low, 0, False), (self.span.high, -1, True)):
            draws = self._rises_between(*(self._places[-2:] if index else self._places[:2])) == outwards
            if (end.kind == "wall") != draws and end.density != self.start and len(places) > 1:
                found[places.pop(index)] = -mpmath.inf if draws else mpmath.inf
        if mpmath.isinf(places[-1]):
            raise NotApplicableError("the count can stray without bound, and the theory has no barrier for that")
        return found | self.landscape.potential(places, 16)

    def _to_ends(self, x: Real, resistances: dict[Real, Real], add: Callable[[list[Real]], Real]) -> list[Real]:
        """Return the log resistance from the density x to each end, from those of single places; ∞ towards a wall."""
        return [
            mpmath.inf if end.kind == "wall" else add([r for top, r in resistances.items() if side * (top - x) >= 0])
            for end, side in ((self.span.low, -1), (self.span.high, 1))
        ]

    def _passage(
        self, resistances: dict[Real, Real], weights: dict[Real, Real], add: Callable[[list[Real]], Real]
    ) -> tuple[Real, dict[Real, Real]]:
        """Return ln P, and the log of the conditional time in each well, by the formulas in `resistance`.

        The arguments are logarithms. `add` adds such, or for the leading order takes the largest.
        """
        kinds, start = (self.span.low.kind, self.span.high.kind), self._start
        total = add(self._to_ends(start, resistances, add))

        def chance(x: Real) -> Real:
            return self._to_ends(x, resistances, add)[kinds.index("lost")] - total if "lost" in kinds else 0

        def green(x: Real) -> Real:
            below, above = (self._to_ends(pick(x, start), resistances, add)[k] for k, pick in enumerate((min, max)))
            return above if kinds[0] == "wall" else below if kinds[1] == "wall" else below + above - total

        return chance(start), {x: weight + green(x) + chance(x) - chance(start) for x, weight in weights.items()}

    @property
    def _start(self) -> Real:
        return min(max(self.start, self._places[0]), self._places[-1])

    @cached_property
    def exponents(self) -> Exponents:
        with precision(WORKING_DIGITS):
            if len(self._places) < 2 or (self._downhill is not None and not self._wells):
                return Exponents(0, 0, None)
            potential = self._potential
            heights = {x: height for x, height in potential.items() if height < mpmath.inf}
            chance, waits = self._passage(heights, {x: -potential[x] for x in self._wells}, max)
            well = max(waits, key=waits.__getitem__, default=None)
            time, rarity = (float(value) if value > _FLAT else 0.0 for value in (waits.get(well, 0), -chance))
            return Exponents(time, rarity, well if time else None)

    @property
    def remarks(self) -> tuple[Caveat, ...]:
        """The caveats that hold at every N."""
        well, found = self.exponents.well, []
        if well is not None and len(self._wells) > 1:
            text = f"of {len(self._wells)} stable states, that at the density {float(well):.6g} sets T"
            found.append(Caveat("several-wells", text, serious=False))
        if well is not None and "lost" not in (self.span.low.kind, self.span.high.kind):
            side = 1 if well > self.start else -1
            behind = (self.span.high if side > 0 else self.span.low).kind == "wall"
            if behind and any(
                not stable and 0 < side * (x - self.start) < side * (well - self.start)
                for x, stable in self.points.items()
            ):
                text = "the mean is set by rare runs that first cross to another stable state; most arrive sooner"
                found.append(Caveat("rare-runs", text, serious=False))
        return tuple(found)

    def action_caveats(self) -> tuple[Caveat, ...]:
        """Return the caveats on the `exponents`. If none is serious, they are the slopes of ln T and −ln P in N."""
        system, size, ends = self.system, float(self.system.size), (self.span.low, self.span.high)
        if SIZE.name not in system.values:
            return self.remarks
        found = [low_barrier(size * (self.exponents.time or self.action))]
        with precision(WORKING_DIGITS):
            finite = [x for x in self._places if mpmath.isfinite(self._potential[x])]
            climbs = sorted(pairwise(finite), key=lambda pair: abs(self._potential[pair[0]] - self._potential[pair[1]]))
            found += [size_dependence(self.landscape, *climb, size, self.action) for climb in climbs[-1:]]
            if not system.target.written.in_shares(system.model.species):
                aims = [end.density for end in ends if end.kind == "target" and end.density in finite]
                rooms = {x: min(x, self.landscape.upper - x) for x in aims}
                moved = max((abs(self.landscape.momentum(x)) * room for x, room in rooms.items() if room), default=0)
                if moved > SLOPE_TOLERANCE * self.action:
                    text = "the target does not grow in proportion to N, so S holds at this N alone"
                    found.append(Caveat("size-dependent", f"{text} and is not the slope of ln T in N"))
        return (*self.remarks, *filter(None, found))

    @cached_property
    def _summed(self) -> Summed:
        around = [self.span.state(x) for x in (*self.points, *self.landscape.kinks)]
        return summed(self.span, around, self.landscape.check)

    def estimate(self) -> PassageEstimate:
        """Return the probability and the time at this N, with their caveats. The start must be a whole count.

        They come from the large-N formula: that with the prefactor, or downhill the travel time of the rate equation.
        Where it does not apply, or is noticeably off, the sums of `resistance` are given instead.
        """
        with precision(WORKING_DIGITS):
            sums = self._summed
            caveats = [*self.remarks, *error_caveats(sums.errors, _CAUSES)]
            limit = self._by_laplace() if self.action else self._by_rate_equation()
        if limit is not None and max(abs(limit[0] - sums.log_probability), abs(limit[1] - sums.log_time)) < NOTICEABLE:
            return PassageEstimate(*limit, tuple(caveats))
        if self.action:
            text = "the large-N formula does not hold next to an edge, a saddle or the start, so the WKB distribution"
            caveats.append(Caveat("matched", f"{text} was summed with the exact rates", serious=False))
        else:
            alone = "never arrives" if limit is None else f"takes the time {math.exp(limit[1]):.4g}"
            text = f"noise matters on the way, and is allowed for; the rate equation alone {alone}"
            caveats.append(Caveat("noisy-travel", text, serious=False))
        return PassageEstimate(sums.log_probability, sums.log_time, tuple(caveats))

    @property
    def is_downhill(self) -> bool:
        """Whether the rate equation leads from the start to the target, or to a fixed point on its boundary."""
        with precision(WORKING_DIGITS):
            return self._downhill is not None and bool(self.landscape.drift((self.start + 2 * self._downhill) / 3))

    def _by_rate_equation(self) -> tuple[float, float] | None:
        """Return ln P = 0 and the log of the travel time, or None if that is infinite."""
        landscape, end = self.landscape, self._downhill
        if end is None or end == self.start or not self.is_downhill:
            return None
        inward = (end - self.start) * _FLAT
        speed = abs(landscape.drift((self.start + 2 * end) / 3))
        if min(abs(landscape.drift(self.start + inward)), abs(landscape.drift(end - inward))) < 1e-14 * speed:
            return None
        return 0.0, float(mpmath.log(landscape.integral(lambda x: 1 / landscape.drift(x), self.start, end, 12)))

    def _by_laplace(self) -> tuple[float, float] | None:
        """Return ln P and ln T by the large-N formula, or None where it has none or its places are not well apart."""
        span, landscape, well, size = self.span, self.landscape, self.exponents.well, self.span.size
        if well is None or not set(self._wells) <= set(self.points):
            return None
        potential, finite = self._potential, [x for x in self._places if mpmath.isfinite(self._potential[x])]
        saddles = [x for x, stable in self.points.items() if not stable]
        ends = [end for end in (span.low, span.high) if end.kind != "wall"]
        slopes = [end for end in ends if end.density in finite]
        if any(self._near(top, other) for top in saddles for other in (self.start, *(end.density for end in ends))):
            return None
        if any(self._near(end.density, self.start) for end in slopes):
            return None
        try:
            tops = {x: over_saddle(landscape, well, x) for x in saddles}
            for end in slopes:
                if end.density == landscape.upper:
                    return None
                if end.density == 0 and span.density(end.state) == 0:
                    constant = to_zero(landscape, well, span.stride) + after_imports(landscape, well, size)
                elif 0 < (x := snapped(span.density(end.state), [end.density], ROUNDING)) < landscape.upper:
                    overshoot = size * landscape.integral(landscape.momentum, end.density, x, 10)
                    constant = onto_slope(landscape, well, x, span.stride) + overshoot
                else:
                    return None
                tops[end.density] = constant - math.log(size) / 2
            shifts = {x: to_next_well(landscape, well, x) for x in self._wells}
        except NotApplicableError:  # a degenerate fixed point, or an edge without mass action
            return None
        resistances = {x: size * (potential[x] - potential[well]) + constant for x, constant in tops.items()}
        weights = {x: size * (potential[well] - potential[x]) + shift for x, shift in shifts.items()}
        if -mpmath.inf in self._to_ends(self.start, resistances, _log_sum):
            return None
        chance, waits = self._passage(resistances, weights, _log_sum)
        return float(chance), float(_log_sum(waits.values()))

    def _near(self, top: Real, x: Real) -> bool:
        """Whether the density x lies within the noise of the top of a barrier."""
        low, high = sorted([top, x])
        if any(low < point < high for point in self.points) or mpmath.isinf(high):
            return False
        reach = top + (x - top) * (1 if mpmath.isfinite(self._potential.get(x, mpmath.inf)) else 0.9)
        return abs(self.span.size * self.landscape.integral(self.landscape.momentum, top, reach, 3)) < _CLEAR


_CAUSES = {
    "few-individuals": "single steps are too long against the distances over which the rates change",
    "last-individuals": "long steps and few states next to an end make the time spent there uncertain",
    "rough-rates": "at this N rounding errors are no longer small",
}


def _log_sum(logs: Iterable[Real]) -> Real:
    return mpmath.log(mpmath.fsum(map(mpmath.exp, logs)))


def _expanded(system: CountSystem) -> CountSystem:
    """Return the system with its imports left to the prefactor, if few come while one individual lasts."""
    model = with_imports(system.model)
    if model is not system.model:
        rates = ExactRates(model, system.exact_values, system.size, 1, firing=(0, 1))
        none, one = rates.at(np.arange(2))
        if none.sum() <= _FEW * one[rates.steps < 0].sum():
            return system.with_model(model, system.exact_values)
    return system


def crossing(system: CountSystem, start: float, watch: Watch | None = None, *, count: int | None = None) -> Crossing:
    """Set up the passage of one variable to `system.target` from the density `start`, or from a whole `count`.

    `Crossing.action` is the barrier to the target, and needs no N. `Crossing.estimate` needs the count. Raise
    NotApplicableError if the theory cannot take the model or the target.
    """
    watch, given, system = watch or Watch(), system, _expanded(system)
    (free,) = system.free_indices
    start = float(given.mean_densities(np.array([start]))[free])
    count = None if count is None else int(given.counts(np.array([count]))[free])
    with precision(WORKING_DIGITS):
        landscape = in_time(watch, "evaluating the theory", lambda: Landscape(system.model, system.exact_values, watch))
        points, pattern = landscape.fixed_points()
        check_wells(pattern)
        density = mpmath.mpf(start) if count is None else mpmath.mpf(count) / system.size
        density = snapped(density, points, 1e-12 if count is None else ROUNDING)
        span = find_span(system, landscape, density, points, escapes=pattern.escapes, whole=count is not None)
        low, high = span.low.density, span.high.density
        inside = {x: stable for x, stable in zip(points, pattern.stable, strict=True) if low < x < high}

    def rises(x: Real) -> bool:
        return next(
            (stable for point, stable in zip(points, pattern.stable, strict=True) if x < point), pattern.escapes
        )

    return Crossing(system, landscape, span, density, inside, rises)
