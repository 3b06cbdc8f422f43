"""Tables of bounds on functions of time, in spans that cover all time and are worked out when a run gets there."""

import math
from collections.abc import Sequence

import numpy as np
import sympy

from symsis.arrays import Floats
from symsis.systems.schedule import Schedule
from symsis_ext.thinning import BoundsTable

_PIECES, _MOST_PIECES = 1024, 32_768
_SLACK = 2e-5
"""A piece is halved while the area between a driver's bounds exceeds this share of the driver's integral."""
_GROWTH = 4.0


class TimeSpans:
    """The spans of a schedule, which do not depend on how long the runs are meant to be.

    If the rates settle, one span leads up to that time, and the next repeats for ever. Otherwise each span ends four
    times as late as the one before. The bounds come from interval arithmetic, so they hold however the pieces fall;
    short pieces only save proposals.
    """

    def __init__(self, schedule: Schedule, drivers: Sequence[sympy.Expr]) -> None:
        self._schedule, self._drivers = schedule, drivers
        self._tables: dict[int, BoundsTable] = {}

    def __call__(self, span: int) -> BoundsTable:
        if span not in self._tables:
            start, end, repeats = self._extent(span)
            self._tables[span] = BoundsTable(*self._pieces(start, end), repeats)
        return self._tables[span]

    def overall(self, span: int) -> Floats:
        """Return the lower and the upper bound of each driver, in turn, over a whole span."""
        bounds = self._pieces(*self._extent(span)[:2])[1]
        return np.column_stack([bounds[:, ::2].min(axis=0), bounds[:, 1::2].max(axis=0)]).ravel()

    def _extent(self, span: int) -> tuple[float, float, bool]:
        if self._schedule.settling is None:
            return _GROWTH ** (span - 1) if span else 0.0, _GROWTH**span, False
        # At the very time of the last switch the old formula may still hold, and it must not come again each period.
        settled, period = self._schedule.settling
        settled = settled * (1 + 1e-9) or (0.0 if self._schedule.period else 1e-9 * (period or 1))
        if settled and not span:
            return 0.0, settled, False
        return settled, settled + (period or max(settled, 1)), True

    def _bounds(self, starts: Floats, ends: Floats) -> Floats:
        """Of shape (pieces, drivers, 2)."""
        return np.array([self._schedule.bounds(driver, starts, ends) for driver in self._drivers]).transpose(2, 0, 1)

    def _pieces(self, start: float, end: float) -> tuple[Floats, Floats]:
        """The edges of the pieces, and a row of bounds for each."""
        edges = np.linspace(start, end, _PIECES + 1)
        bounds, finest = self._bounds(edges[:-1], edges[1:]), 4 * math.ulp(end)
        while True:
            widths, known = np.diff(edges)[:, None], np.isfinite(bounds).all(axis=2)
            with np.errstate(all="ignore"):
                areas = np.where(known, np.abs(bounds).min(axis=2) * widths, 0).sum(axis=0)
                slack = np.nan_to_num((bounds[..., 1] - bounds[..., 0]) * widths / areas, nan=0, posinf=1e300)
            if not known.all():  # close in on where a driver begins to be finite
                at_edges = np.isfinite(self._bounds(edges, edges)[..., 0])
                slack = np.where(known, slack, np.where(at_edges[:-1] | at_edges[1:], math.inf, 0))
            slack = np.where(widths[:, 0] > finest, slack.max(axis=1), 0)
            worst = np.argsort(-slack, kind="stable")[: min((_MOST_PIECES - len(bounds)) // 8, 2 * _PIECES)]
            if not len(halved := np.sort(worst[slack[worst] > _SLACK])):
                break
            middles = (edges[halved] + edges[halved + 1]) / 2
            bounds[halved], later = self._bounds(edges[halved], middles), self._bounds(middles, edges[halved + 1])
            edges, bounds = np.insert(edges, halved + 1, middles), np.insert(bounds, halved + 1, later, axis=0)
        if (unknown := ~known & (widths <= finest)).any():  # a mere moment, such as t = 0 in sin(t)/t
            values = self._bounds(edges, edges)[..., 0]
            sides = np.stack([np.fmin(values[:-1], values[1:]), np.fmax(values[:-1], values[1:])], axis=2)
            bounds[unknown] = sides[unknown]
        return edges, bounds.reshape(len(bounds), -1)
