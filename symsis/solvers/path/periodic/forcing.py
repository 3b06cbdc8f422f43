"""Periodic rates as a collocation method needs them: the Hamiltonian at given times, and meshes that suit it."""

import copy
import math
from itertools import pairwise

import numpy as np

from symsis.arrays import Floats, Mask
from symsis.errors import NotApplicableError
from symsis.solvers.path.hamilton.collocation import step_seconds
from symsis.solvers.path.hamilton.ends import MAX_INTERVALS
from symsis.solvers.path.hamilton.equations import Hamiltonian
from symsis.solvers.path.hamilton.spline import DEGREE, Spline
from symsis.systems.passive import essential
from symsis.systems.system import System
from symsis.watch import Watch
from symsis.work import UnaskedError

_GAP = 1e-9
"""Half the length of the interval that holds a switch, as a share of the period."""
_MAX_WORK = 20.0
"""The most seconds that a path may take, as `Forcing.spend` reckons them."""
_MAX_NUMBERS = 30_000_000
"""The most entries that the Jacobians at all points may have together."""


class SlowPathError(NotApplicableError):
    """The path needs more work than is allowed."""


class UnaskedPathError(SlowPathError, UnaskedError):
    """The path needs more work than a method gets if it was not asked for by name."""

    def __init__(self, message: str = "the optimal path is slow to find here; ask for it with --method") -> None:
        super().__init__(message)


class Forcing:
    """The periodic rates of a well-mixed system, in its `active` coordinates.

    A rate may jump at a switch, while a spline has one value at each knot. So every mesh holds each switch in a very
    short interval of its own, and no other interval sees two formulas.

    Attributes
    ----------
    origin
        A time at which no rate switches. Closed curves begin there.
    smoothness
        About the shortest time in which a rate changes by much of its range. It is 0 if one switches.
    work
        The seconds of one core that have been spent, by a formula: so the outcome does not depend on a clock.
    """

    def __init__(self, system: System, active: Mask, watch: Watch, time_budget: float | None = None) -> None:
        schedule = system.in_time
        assert schedule is not None
        self.system, self.active, self.watch, self.time_budget, self.work = system, active, watch, time_budget, 0.0
        self.dimension = int(active.sum())
        self.period = period = schedule.require_period("the optimal path")
        found = schedule.switches(0, 2 * period) - period / math.e
        self._switches = np.sort((found[(found >= 0) & (found < period)] + period / math.e) % period)
        marks = np.append(self._switches, self._switches[:1] + period) if len(self._switches) else np.array([0, period])
        self.origin = float(marks[np.diff(marks).argmax()] + np.diff(marks).max() / math.pi)
        self._edges = self.origin + np.linspace(0, period, 4)
        """The intervals of one period in which a spline resolves the rates."""
        edges = schedule.partition(self.origin, self.origin + period)
        knots = self.knots(edges, np.diff(edges))
        for _ in range(12):
            drivers = Spline.sampled(lambda times: schedule.values(times % period), knots)
            units = np.ptp(drivers.values, axis=0) + 1e-9 * np.abs(drivers.values).max(axis=0) + 1e-300
            knots = self.adapted(drivers, units + 0 * drivers.values, 1e-3)
        self._edges = knots[np.append(True, np.diff(knots) > 3 * _GAP * period)]
        self.smoothness = 0.0 if len(self._switches) else float(np.diff(self._edges).min())

    def renewed(self, watch: Watch, time_budget: float | None) -> "Forcing":
        """A copy for another call, with that call's limits."""
        other = copy.copy(self)
        other.watch, other.time_budget = watch, time_budget
        return other

    def at(self, times: Floats) -> Hamiltonian:
        """The Hamiltonian for as many points as there are times, each with the rates of its own."""
        return Hamiltonian(self.system.at(times % self.period), self.active)

    def spend(self, intervals: int, unknowns: int) -> None:
        """Count a step of Newton's method on so many intervals, and stop if the time or the budget is used up."""
        self.watch.check("solving Hamilton's equations")
        self.work += (seconds := step_seconds(intervals, unknowns))
        self.watch.spend(seconds)
        if self.time_budget is not None and self.work > self.time_budget:
            raise UnaskedPathError
        if self.work > _MAX_WORK:
            raise SlowPathError(
                "the optimal path is not found within the limit on work: the endemic orbit may be too weakly damped, or"
                " the model too near a threshold; 'exact' and 'ffs' need no path"
            )

    def clear(self, time: float) -> float:
        """This time, or one just after it if a rate switches there."""
        margin = 100 * _GAP * self.period
        return time + 3 * margin * len(self._repeated(self._switches, time - margin, time + margin))

    def knots(self, edges: Floats, widths: Floats) -> Floats:
        """Make a mesh from the first edge to the last, whose intervals have about these widths between the edges.

        It is finer where the rates need that, and neighbours stay within a factor of about two.
        """
        first, last, gap = edges[0], edges[-1], _GAP * self.period
        most = min(MAX_INTERVALS, _MAX_NUMBERS // (32 * self.dimension**2))
        self._require_room((last - first) / self.period * (len(self._edges) - 1), most)
        widths = np.where(np.diff(edges) < 3 * gap, last - first, widths)
        marks = np.unique(np.concatenate([edges, self._repeated(self._edges[:-1], first, last)]))
        middles = (marks[1:] + marks[:-1]) / 2
        phases = self.origin + (middles - self.origin) % self.period
        wanted = np.minimum(_within(edges, widths, middles), _within(self._edges, np.diff(self._edges), phases))
        forward = np.minimum.accumulate(wanted - middles / 2) + middles / 2
        backward = np.minimum.accumulate((wanted + middles / 2)[::-1])[::-1] - middles / 2
        covered = np.append(0, np.cumsum(np.diff(marks) / np.minimum(forward, backward)))
        self._require_room(covered[-1], most)
        breaks, pieces = [first - gap, *self._repeated(self._switches, first, last), last + gap], []
        for left, right in pairwise(breaks):
            low, high = np.interp([left, right], marks, covered)
            inner = np.linspace(low, high, max(math.ceil(high - low - 1e-3), 1) + 1)[1:-1]
            pieces += [[left + gap], np.interp(inner, covered, marks), [right - gap]]
        knots = np.concatenate(pieces)
        knots[[0, -1]] = first, last
        return knots

    def even(self, first: float, last: float, width: float) -> Floats:
        """A mesh with no interval longer than `width`."""
        return self.knots(np.array([first, last]), np.array([width]))

    def adapted(self, curve: Spline, units: Floats, tolerance: float) -> Floats:
        """A mesh on which each interval of this curve has about half the tolerance as its error, in these units."""
        pieces = np.clip((2 * curve.errors(units) / tolerance) ** (1 / DEGREE), 0.6, 4)
        return self.knots(curve.knots, curve.widths / pieces)

    def _repeated(self, phases: Floats, first: float, last: float) -> Floats:
        """The times strictly between these two that have one of the phases."""
        turns = np.arange(math.floor(first / self.period) - 3, math.ceil(last / self.period) + 1)
        times = (turns[:, None] * self.period + phases).ravel()
        return times[(times > first) & (times < last)]

    @staticmethod
    def _require_room(intervals: float, most: int) -> None:
        if not intervals <= most:
            raise NotApplicableError(
                f"the optimal path needs a mesh of {intervals:,.0f} intervals, and the limit is {most:,}: the period of"
                " the rates and the time scales of the model are too far apart"
            )


def has_seasons(system: System) -> bool:
    """Whether any rate on which the target depends changes in time."""
    schedule = essential(system).system.in_time
    return schedule is not None and bool(schedule.drivers)


def _within(edges: Floats, values: Floats, times: Floats) -> Floats:
    """Look up a function that is constant between the edges."""
    return values[np.clip(np.searchsorted(edges, times) - 1, 0, len(values) - 1)]
