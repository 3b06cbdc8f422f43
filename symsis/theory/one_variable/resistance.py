"""First passage of one variable at a given N, by summing the WKB distribution where the large-N formula expands it.

Let π be the distribution in which no current flows. A current J across a cut, the gap between two states, lowers the
ratio of a distribution to π by J times the *resistance* of that cut. With A(n) the resistance from state n to the low
end and B(n) that to the high end, a run from s leaves at the high end with the probability A(s)/(A + B), and spends the
time π(n)·A(min(s, n))·B(max(s, n))/(A + B) at n. The large-N formulas are these sums by Laplace's method. The sums
themselves also hold where a start, a fixed point and an end lie within each other's noise.

The slope of ln π at a cut is that for which the jumps across it balance. That is exact for steps of ±1. For longer
steps it is the WKB expansion to its second order, and the states next to an end are solved with their exact rates. The
sums run over a graded sample of states, so their cost grows only as ln N.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from typing import NamedTuple

import mpmath
import numpy as np

from symsis.arrays import Floats, Ints
from symsis.errors import MethodError, NotApplicableError
from symsis.theory.one_variable.boundary_layer import ExactRates, solve_layer
from symsis.theory.one_variable.finite_size import LAYER
from symsis.theory.one_variable.span import End, Kind, Span, graded_states

_GROWTH = 1 / 64
_LEAK = -40.0
"""Where jumps cross a cut in one direction only, the other gets a rate with this logarithm, relative to theirs."""
_CHUNK = 2_000_000
"""The most rates that are held at once."""
_NEWTON_STEPS = 100
_MATTERS = math.log(1e-3)
"""A stretch whose share of the time or of a resistance has a smaller logarithm than this is not examined."""


class Summed(NamedTuple):
    """The probability of the target and the mean time given that it is reached, from the sums."""

    log_probability: float
    log_time: float
    errors: dict[str, float]
    """The estimated errors of either logarithm, by the code of their caveat."""


@dataclass
class _Ladder:
    """A sample of states. Each entry but the first two belongs to the cut above its state."""

    states: Ints
    log_weight: Floats
    """ln π."""
    log_resistance: Floats
    slope: Floats
    """How much ln π falls across the cut, which is positive where the drift is downwards."""
    pace: Floats
    """The speed of the activation path over that of the rate equation. It is 1 for steps of ±1."""
    doubt: Floats
    """The estimated error of the slope."""

    def part(self, chosen: slice) -> "_Ladder":
        return _Ladder(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def resistances(self, cells: Floats | None = None) -> tuple[Floats, Floats]:
        """Return ln A and ln B at each state, from the resistances of the `cells` between the states."""
        cells = _log_sums(self.states, self.log_resistance) if cells is None else cells
        below, above = (np.logaddexp.accumulate(np.append(-np.inf, cells[::way]))[::way] for way in (1, -1))
        return below, above

    def passage(
        self, start: int, kinds: tuple[Kind, Kind], resistances: tuple[Floats, Floats] | None = None
    ) -> tuple[float, Floats]:
        """Return ln P from the state of index `start`, and ln of the conditional time spent in each gap."""
        below, above = resistances or self.resistances()
        index, total = np.arange(len(self.states)), np.logaddexp(below[start], above[start])
        lower, upper = below[np.minimum(index, start)], above[np.maximum(index, start)]
        green = upper if kinds[0] == "wall" else lower if kinds[1] == "wall" else lower + upper - total
        chance = (below if kinds[0] == "lost" else above) - total if "lost" in kinds else np.zeros(len(index))
        # A current that runs with the drift has the speed of the rate equation, not that of the activation path.
        ahead = np.where(index >= start, above, below)
        way = np.where(index >= start, self.slope < 0, self.slope > 0)
        way &= np.where(index >= start, kinds[1] != "wall", kinds[0] != "wall")
        with np.errstate(all="ignore"):
            local = self.log_resistance - np.maximum(self.slope, 0) - np.log(-np.expm1(-np.abs(self.slope)))
            current = np.where(way, np.exp(np.fmin(local - ahead, 0)), 0)
        times = self.log_weight + green + chance - chance[start] + np.log1p((self.pace - 1) * current)
        inside = slice(int(kinds[0] != "wall"), len(index) - (kinds[1] != "wall"))
        found = np.full(len(index), -np.inf)
        found[inside] = np.append(_log_sums(self.states[inside], times[inside]), times[inside][-1])
        return float(chance[start]), found


def summed(span: Span, around: Iterable[int], check: Callable[[], None]) -> Summed:
    """Sum over the span. The states `around` are the fixed points and kinks, near which the sample is finest."""
    low, high, rates = span.low, span.high, span.rates
    states = graded_states(low.state, high.state, [span.start, *around], _GROWTH)
    depth = min(max(LAYER, 8 * rates.longest), (high.state - low.state) // 2) if rates.longest > 1 else 0
    states = np.union1d(states, [*range(low.state, low.state + depth + 2), *range(high.state - depth - 1, high.state)])
    states = states[(low.state <= states) & (states <= high.state)]
    start = int(np.searchsorted(states, span.start))
    ladder = _ladder(rates, states, start, check)
    ends = [(end, way) for end, way in ((low, 1), (high, -1)) if mpmath.isfinite(end.density)]
    depths = [depth if end.kind == "wall" else _before_well(ladder, way, depth) for end, way in ends]
    roomy = min(depths) >= 4 * rates.longest
    layers = [_Layer(ladder, rates, *end, each, check) for end, each in zip(ends, depths, strict=True) if roomy]
    cells = _log_sums(states, ladder.log_resistance)
    for layer in layers:
        layer.mend_cells(cells)
    resistances = ladder.resistances(cells)
    for layer in layers:
        layer.mend_resistances(*resistances[:: layer.way])
    log_chance, times = ladder.passage(start, (low.kind, high.kind), resistances)
    log_time = float(np.logaddexp.reduce(times))
    if not (math.isfinite(log_time) and math.isfinite(log_chance)):
        raise MethodError("the sums over the WKB distribution have no finite value")
    shares = np.exp(times - log_time)
    if mpmath.isinf(high.density) and shares[states > high.state / 10].sum() > 0.02:
        raise NotApplicableError("the mean is set by runs that stray ever farther, and may be infinite")

    errors = {"few-individuals": math.inf if rates.longest > 1 else 0.0}
    if layers:
        matters = times - log_time > _MATTERS
        for end, side, total in ((low, slice(start), resistances[0]), (high, slice(start, None), resistances[1])):
            matters[:-1][side] |= (cells[side] - total[start] > _MATTERS) & (end.kind != "wall")
        examined = np.zeros(len(states), dtype=bool)
        examined[min(start, matters.argmax()) : max(start, len(states) - matters[::-1].argmax())] = True
        for layer in layers:
            examined[:: layer.way][: layer.cut] = False
        errors["few-individuals"] = float((ladder.doubt[:-1] * np.diff(states))[examined[:-1]].sum())
        errors["last-individuals"] = sum(layer.error(span.start, shares, log_time) for layer in layers)
    errors["rough-rates"] = 1e-15 * float(np.abs(ladder.log_weight) @ shares)
    return Summed(min(log_chance, 0.0), log_time, errors)


def _before_well(ladder: _Ladder, way: int, depth: int) -> int:
    """Shorten a layer so that it holds no stable state, across which the chances to leave it would hardly change."""
    inwards = way * ladder.slope[::way][2 : depth + 1] < 0
    return 3 + int(min(np.flatnonzero(inwards[:-1] & ~inwards[1:]), default=depth - 3))


def _ladder(rates: ExactRates, states: Ints, start: int, check: Callable[[], None]) -> _Ladder:
    """Find ln π and the resistance at each state. The slopes between two are summed by Gauss's rule for sums."""
    gaps = np.diff(states).astype(float)
    offset = np.sqrt(np.maximum(3 * gaps**2 - 7, 0) / 20)
    outer = 5 * (gaps**2 - 1) / (6 * (3 * gaps**2 - 7))
    middle = states[:-1] + (gaps - 1) / 2
    cuts, place = np.unique([states[:-1], middle - offset, middle, middle + offset], return_inverse=True)
    parts = []
    for some in np.array_split(cuts, 1 + len(cuts) * int(np.abs(rates.steps).sum()) * len(rates.steps) // _CHUNK):
        check()
        parts.append(_balance(rates, some))
    slope, log_conductance, pace, skew = (np.concatenate(each) for each in zip(*parts, strict=True))
    doubt = np.zeros_like(slope)
    if rates.longest > 1 and len(cuts) > 2:
        both_ways = np.abs(slope) < -_LEAK / (2 * rates.longest)
        smooth = np.convolve(both_ways, np.ones(3), "same") == 3
        bend = np.where(smooth, np.gradient(slope, cuts), 0)
        doubt = (np.abs(np.gradient(bend, cuts)) / 12 + np.abs(skew) * bend**2) * (rates.longest**2 - 1)
        slope = slope + skew * bend
    at, left, centre, right = place.reshape(4, -1)
    falls = gaps * (outer * (slope[left] + slope[right]) + (1 - 2 * outer) * slope[centre])
    log_weight = np.concatenate([np.cumsum(falls[:start][::-1])[::-1], [0], -np.cumsum(falls[start:])])
    at = np.append(at, at[-1])
    return _Ladder(states, log_weight, slope[at] / 2 - log_weight - log_conductance[at], slope[at], pace[at], doubt[at])


def _balance(rates: ExactRates, cuts: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Find at each cut the slope of −ln π for which as much crosses it upwards as downwards.

    Return that slope, ln(conductance/π), the `pace`, and what a unit of curvature of −ln π adds to the slope.
    """
    from scipy.special import logsumexp, softmax

    offsets, steps, flows = rates.across(cuts)
    with np.errstate(divide="ignore"):
        logs = np.log(flows)
    leak = np.maximum(logs.max(axis=1, keepdims=True), -600) + _LEAK
    sides = [
        (np.hstack([logs[:, way * steps > 0], leak]), np.append(np.abs(offsets[way * steps > 0] - 0.5), 0.5), way)
        for way in (1, -1)
    ]
    at_rest = logsumexp(sides[0][0], axis=1), logsumexp(sides[1][0], axis=1)
    slope = np.zeros(len(cuts))
    below, above = -np.abs(at_rest[0] - at_rest[1]) - 1, np.abs(at_rest[0] - at_rest[1]) + 1
    for _ in range(_NEWTON_STEPS):
        terms = [each + way * slope[:, None] * lever for each, lever, way in sides]
        up, down = (logsumexp(each, axis=1) for each in terms)
        weights = [softmax(each, axis=1) for each in terms]
        reach = weights[0] @ sides[0][1] + weights[1] @ sides[1][1]
        if np.abs(up - down).max() < 1e-12:
            break
        below, above = np.where(up < down, slope, below), np.where(up > down, slope, above)
        newton = slope - (up - down) / reach
        slope = np.where(
            ((below < newton) & (newton < above)) | (np.abs(up - down) < 1e-12), newton, (below + above) / 2
        )
    else:
        raise MethodError("the search for the activation path did not converge")
    slope -= (up - down) / reach
    log_conductance = (up + down) / 2 + np.log(reach)
    moving = np.abs(slope) > 1e-7
    drift = np.where(moving, np.abs(np.exp(at_rest[0] - log_conductance) - np.exp(at_rest[1] - log_conductance)), 1)
    pace = np.where(moving, 2 * np.abs(np.sinh(slope / 2)) / drift, 1)
    skew = (weights[0] @ sides[0][1] ** 2 - weights[1] @ sides[1][1] ** 2) / (2 * reach)
    return slope, log_conductance, pace, skew


def _log_sums(states: Ints, logs: Floats) -> Floats:
    """Sum exp(logs) from each state up to the next, as a geometric series from whichever end is larger."""
    if len(states) < 2:
        return logs[:0]
    gaps, rises = np.diff(states), np.diff(logs)
    tangents, rising = np.gradient(logs, states.astype(float)), rises > 0
    # A steep sum sees only the slope at its larger end. The weight also gives a flat sum its first-order curvature.
    weight = (np.abs(rises) + 3) / (np.abs(rises) + 9)
    slope = rises / gaps + weight * (np.where(rising, tangents[1:], tangents[:-1]) - rises / gaps)
    fall = np.maximum(np.where(rising, slope, -slope), 1e-200)
    sums = np.where(rising, logs[1:] - fall, logs[:-1]) + np.log(np.expm1(-fall * gaps) / np.expm1(-fall))
    return np.where(gaps == 1, logs[:-1], sums)


class _Layer:
    """The `depth` states next to one end, solved with their exact rates, where steps are longer than one state.

    They are numbered from the end, which is the low one if `way` is 1, and matched to the ladder at their middle.
    """

    def __init__(
        self, ladder: _Ladder, rates: ExactRates, end: End, way: int, depth: int, check: Callable[[], None]
    ) -> None:
        self.way, self.cut, self._end, self._step = way, depth // 2, end, rates.longest
        self._wall = int(end.kind == "wall")
        self._part = ladder.part(slice(depth + 2) if way > 0 else slice(-depth - 2, None))
        outside, top = end.state - way * self._wall, depth + self._wall
        inner = solve_layer(rates.seen_from(outside, way), top, reflecting=False, check=check)
        self._arrive, self._time = inner.log_chance, inner.log_time[self._wall :]
        if np.isinf(self._time[self.cut]):
            raise NotApplicableError("some runs come to a halt next to an end, which the theory does not follow")
        mirrored = rates.seen_from(outside + way * (top + 1), -way)
        self._leave = np.append(-np.inf, solve_layer(mirrored, top, reflecting=False, check=check).log_chance[:0:-1])
        self._scale, self._mismatch = math.nan, 0.0

    def mend_cells(self, cells: Floats) -> None:
        """Put the exact resistance of the layer in place. It is in proportion to the chance of leaving the layer.

        The scale is matched over one longest step from each of as many states, and averaged. These disagree where
        nearly all steps are multiples of one number, so that runs keep their remainder for a long time.
        """
        cells, cut, step = cells[:: self.way], self.cut, self._step
        if self._wall or not (self._leave[cut] > -np.inf and self._arrive[cut] > -np.inf):
            return
        near, far = slice(cut, cut + step), slice(cut + step, cut + 2 * step)
        small = self._leave[cut + step] < self._arrive[cut]
        larger, smaller = (self._leave[far], self._leave[near]) if small else (self._arrive[near], self._arrive[far])
        if not (larger > smaller + 1e-11).all():
            self._mismatch = math.inf
            return
        rough = np.array([np.logaddexp.reduce(cells[n : n + step]) for n in range(cut, cut + step)])
        currents = larger + np.log(-np.expm1(smaller - larger)) - rough
        self._scale = math.log(step) - np.logaddexp.reduce(currents)
        self._mismatch = float(np.abs(currents + self._scale).max())
        cells[:cut] = -np.inf
        cells[0] = self._scale + self._leave[cut]

    def mend_resistances(self, own: Floats, other: Floats) -> None:
        """Put in place the resistances from the states within the layer to its `own` end, and to the `other`."""
        if math.isnan(self._scale):
            return
        own, other, cut = own[:: self.way], other[:: self.way], self.cut
        own[1:cut] = self._scale + np.maximum(self._leave[1:cut], self._leave[cut] + _LEAK * cut)
        gains = self._scale + self._arrive[1:cut]
        largest = np.maximum(gains, other[cut])
        rest = np.exp(other[cut] - largest) - np.exp(np.minimum(self._scale + self._arrive[cut] - largest, 30))
        other[1:cut] = largest + np.log(np.maximum(np.exp(gains - largest) + rest, 1e-12))

    def error(self, start: int, shares: Floats, log_time: float) -> float:
        """Estimate the error of ln T, from how far the ladder is off in the mean time to leave the layer."""
        kind: Kind = "wall" if self._wall else "target"
        kinds: tuple[Kind, Kind] = (kind, "target") if self.way > 0 else ("target", kind)
        distance, share = self.way * (start - self._end.state), shares[:: self.way][: self.cut].sum()
        errors = [self._mismatch]
        for state in {self.cut, min(distance, self.cut)}:
            index = state if self.way > 0 else len(self._part.states) - 1 - state
            exact, rough = self._time[state], np.logaddexp.reduce(self._part.passage(index, kinds)[1])
            errors.append(share * abs(exact - rough))
            if self._end.kind == "target" and exact > rough:
                errors.append(np.logaddexp(0, exact + math.log(-math.expm1(rough - exact)) - log_time))
        return float(max(errors))
