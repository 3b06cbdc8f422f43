"""The WKB time of one variable at a given N, and estimates of the terms that the expansion leaves out.

The time is T = Z·R. Z is the weight of the stable state in the quasi-stationary distribution π, and R is the resistance
to a current of probability from there to 0, which lies where π is least. The large-N formula takes Z as a Gaussian
integral, R as another or as a geometric sum, and π between them from two orders in 1/N. Each of these is measured here
against the rates as they are written. Make and use the class inside `precise.precision`.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise

import mpmath
import numpy as np

from symsis.arrays import Floats, Ints
from symsis.theory.algebra.precise import Real, integral
from symsis.theory.one_variable.boundary_layer import ExactRates, LayerSolution, solve_layer
from symsis.theory.one_variable.landscape import Landscape, Segment

LAYER = 300
"""The most states beyond the lowest unstable one that are solved with their exact rates, for steps up to 75."""
_WIDTHS = 6
"""Standard deviations on each side of a fixed point over which its Gaussian form is tested."""
_WAY = 0.9
"""And at most this share of the way to the next fixed point, or to an end, where the expansion is singular."""
_SAMPLES = 24
_AROUND = (0, 1, 2, 3, 5, 9, 17, 33, 65)
"""The distances from a rough place at which it is sampled."""
_ROUNDING = 1e-13


class FiniteSize:
    """The corrections to the WKB time of a landscape at one N, where every step is a multiple of `stride`.

    The lowest states form a boundary layer, which is solved with its exact rates. A cut is the gap between one state
    and the next. `potential` has ∫p dx at each fixed point, and `shifts` has what each stable state adds to the
    logarithm of a prefactor.
    """

    def __init__(
        self,
        landscape: Landscape,
        potential: Mapping[Real, Real],
        shifts: Mapping[Real, float],
        stride: int,
        size: float,
    ) -> None:
        self._landscape, self._potential, self._shifts, self._size = landscape, potential, shifts, size
        self._unit = mpmath.mpf(stride) / size
        """The density from one state to the next."""
        self._rates = ExactRates(landscape.model, landscape.values, size, stride)
        self.bottom = min(potential)
        """The lowest saddle, or 0 where that is unstable."""
        self._well = min(shifts)
        self._longest = self._rates.longest
        reach = max(LAYER, 4 * self._longest)
        saddle = float(self.bottom / self._unit)
        self.spans_bottom = saddle < reach
        """Whether the layer reaches past the lowest saddle. If not, it lies on the way down from there."""
        self._top = int(min(self._well / self._unit, saddle + reach) if self.spans_bottom else reach)
        self._cut = int((saddle * self.spans_bottom + self._top) / 2)
        """The layer is matched to the WKB distribution between this state and the next."""
        self.count = stride * self._top
        """How many individuals the layer holds."""

    @cached_property
    def _layer(self) -> LayerSolution:
        return solve_layer(self._rates, self._top, reflecting=False, check=self._landscape.check)

    def _rise(self, low: Real, high: Real) -> float:
        """Return N·∫p dx between two densities."""
        return float(self._size * self._landscape.integral(self._landscape.momentum, low, high, 6))

    def share(self, top: Real, x: Real) -> float:
        """Return the share of the resistance around `top` that lies below the density x, in the WKB approximation."""
        depth = max(-self._rise(top, x), 0)
        return -math.expm1(-depth) if not top else math.erfc(math.copysign(math.sqrt(depth), top - x)) / 2

    @cached_property
    def layer_share(self) -> float:
        """The part of the lowest barrier's resistance that lies within the layer."""
        return self.share(self.bottom, (self._top + 1) * self._unit) if self.spans_bottom else 0

    def establishment_probability(self, top: Real, start: Real) -> float:
        """Return the probability that a run from the density `start`, just above `top`, reaches the stable state."""
        state = round(float(start / self._unit))
        if top == self.bottom and self.spans_bottom and 0 < state <= self._top:
            return -math.expm1(self._layer.log_chance[state]) * self.layer_share
        return self.share(top, start)

    def _log_weights(self, cut: int, states: Ints) -> Floats:
        """Return ln π at states near a cut, relative to its value half a state above the state `cut`."""
        x = (cut + 0.5) * self._unit
        local, distance = self._landscape.local(x), states - cut - 0.5
        slope = float(self._unit * (self._size * self._landscape.momentum(x) + local.correction))
        return -slope * distance - float(self._unit**2 * self._size * local.curvature) * distance**2 / 2

    @cached_property
    def _log_current(self) -> float:
        """The current to 0, for π = 1 at the cut; NaN where none is found.

        Σ ±π(source)·rate·chance(target) over the jumps that cross a cut is the same at every cut, and is blind to the
        solutions of the backward equation other than that of the activation path.
        """
        if not self.spans_bottom or self._cut + 1 > self._top or (self._cut + 0.5) * self._unit <= self.bottom:
            return math.nan
        sources, targets, rates = self._rates.crossings(self._cut)
        chances = np.append(self._layer.log_chance, -np.inf)
        with np.errstate(divide="ignore", invalid="ignore"):
            flows = np.log(rates) + self._log_weights(self._cut, sources)
            logs = np.stack([flows + chances[np.minimum(targets, self._top + 1)], flows + chances[self._cut + 1]])
            terms = np.exp(logs - logs.max())
            return float(logs.max() + np.log(np.sign(sources - targets) @ (terms[0] - terms[1])))

    def matched(self, segment: Segment) -> float:
        """Return ln(T·e^(−N·S)) of a segment that ends at `bottom`, with the boundary layer solved exactly.

        The result is NaN if the layer cannot be matched to the WKB distribution.
        """
        return self._from_lowest_well + self._shifts[segment.well]

    @cached_property
    def _from_lowest_well(self) -> float:
        if not math.isfinite(self._log_current) or not self.layer_share:
            return math.nan
        landscape, x = self._landscape, (self._cut + 0.5) * self._unit

        def correction(t: Real) -> Real:
            return mpmath.exp(t) * landscape.local(mpmath.exp(t)).correction

        kinks = [mpmath.log(kink) for kink in landscape.kinks]
        amplitude = integral(correction, mpmath.log(self._well), mpmath.log(x), 5, floor=1, kinks=kinks)
        weight = mpmath.log(
            mpmath.sqrt(2 * mpmath.pi / (self._size * landscape.local(self._well).curvature)) / self._unit
        )
        return self._rise(self.bottom, x) + float(amplitude + weight) - self._log_current - math.log(self.layer_share)

    @property
    def blocked(self) -> bool:
        """Whether no sequence of jumps leads down through the layer."""
        return self._top > 0 and not np.isfinite(self._layer.log_chance[self._cut + 1 :]).any()

    def log_delay(self) -> float:
        """Return the logarithm of the mean time spent low in the layer, which the WKB formula neglects."""
        top = max(self._cut // 2, min(self._cut, self._longest), 2) if self.spans_bottom else self._top
        return float(solve_layer(self._rates, top, reflecting=True, check=self._landscape.check).log_time.max())

    def recrossing_correction(self) -> float:
        """Return the rise of ln T from runs that turn back after passing a saddle that lies above the layer."""
        return 0 if self.spans_bottom else float(-self._layer.log_chance[self._cut])

    def longest_jump(self, segment: Segment) -> float:
        """Return the longest jump across the middle of the segment, as a share of the segment's length."""
        sources, targets, rates = self._rates.crossings(int((segment.well + segment.top) / (2 * self._unit)))
        return float(np.abs(targets - sources)[rates > 0].max(initial=0) * self._unit / (segment.well - segment.top))

    def spread(self, point: Real) -> float:
        """Return the standard deviation of the Gaussian approximation at a fixed point, in states."""
        return float(1 / (self._unit * mpmath.sqrt(self._size * abs(self._landscape.local(point).curvature))))

    def gaussian_error(self, point: Real) -> float:
        """Return the error of ln T from treating the integral about this stable state or saddle as Gaussian."""
        landscape, here = self._landscape, self._landscape.local(point)
        width = self.spread(point) * self._unit
        below = max([0, *(x for x in self._potential if x < point)])
        above = min([landscape.upper, *(x for x in self._potential if x > point)])
        total = 0.0
        for reach in (max(_WAY * (below - point), -_WIDTHS * width), min(_WAY * (above - point), _WIDTHS * width)):
            nodes = mpmath.linspace(point, point + reach, _SAMPLES // 2 + 1)
            middles = ((a + b) / 2 for a, b in pairwise(nodes))
            slopes = [
                float(width * (self._size * landscape.momentum(x) + landscape.local(x).correction)) for x in middles
            ]
            step = float(reach / width) / len(slopes)
            falls = step * np.cumsum([0, *slopes])
            if here.curvature > 0:
                terms = np.exp(-falls)
            else:
                terms = np.exp(falls) * [float(here.diffusion / landscape.local(x).diffusion) for x in nodes]
            total += abs(step) * (terms.sum() - (terms[0] + terms[-1]) / 2)
        return math.log(total / math.sqrt(2 * math.pi)) if total > 0 else math.inf

    def distribution_error(self, segment: Segment) -> float:
        """Estimate the error of ln π along the segment, outside the layer.

        Under the true π as much probability crosses each cut upwards as downwards. The imbalance of the exact rates
        under the WKB π gives the error of its slope there, which is summed over a sample of cuts.
        """
        low = self._cut if segment.top == self.bottom and self.spans_bottom else int(segment.top / self._unit)
        high = int(segment.well / self._unit) - 1
        if high <= low:
            return 0
        cuts = {*np.geomspace(max(low, 1), high, _SAMPLES // 2).round(), *np.linspace(low, high, _SAMPLES // 2).round()}
        rough = [
            *self._rates.roughest(max(low, 1), high, most=3),
            *(int(x / self._unit) for x in self._landscape.kinks),
        ]
        cuts |= {state + side * distance for state in rough for side in (-1, 1) for distance in _AROUND}
        sample = sorted(int(cut) for cut in cuts if max(low, 1) <= cut <= high)
        errors = [self._slope_error(cut) for cut in sample]
        return sum((b - a) * (e + f) / 2 for (a, e), (b, f) in pairwise(zip(sample, errors, strict=True)))

    def _slope_error(self, cut: int) -> float:
        sources, targets, rates = self._rates.crossings(cut)
        logs = np.where(rates > 0, self._log_weights(cut, sources), -np.inf)
        if not (rates[targets > sources].any() and rates[targets < sources].any()):
            return math.inf
        flows = rates * np.exp(logs - logs.max())
        sides = [(flows[way], np.abs(sources[way] - cut - 0.5)) for way in (targets > sources, targets < sources)]
        with np.errstate(divide="ignore", invalid="ignore"):
            imbalance = np.log(sides[0][0].sum() / sides[1][0].sum())
            error = imbalance / sum(flow @ lever / flow.sum() for flow, lever in sides)
        return 0 if abs(error) < _ROUNDING else float(error)
