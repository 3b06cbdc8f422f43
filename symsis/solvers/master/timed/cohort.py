"""Runs that are followed through time together, and the spans and steps of time in which that is done."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from symsis.arrays import Floats, Mask
from symsis.phases import PHASE_BINS, phase_parts
from symsis.solvers.master.timed.chain import TimedChain
from symsis.solvers.master.timed.propagator import Propagator
from symsis.solvers.master.transient.generator import LOST, TARGET
from symsis.systems.schedule import Schedule

_SETTLED = 1e-6
_LOG_NEGLIGIBLE = math.log(1e-12)
_INSIDE = 1e-9


def logs_of(values: Floats | np.floating) -> Floats:
    """Logarithms as doubles, from floats of any width."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(values), dtype=float)


def phase_bin(schedule: Schedule, time: float) -> int:
    """The part of the period in which this time falls, or 0 if the rates have no period."""
    return int(phase_parts(np.array(time), schedule.period)) if schedule.period else 0


@dataclass(frozen=True)
class Cohort:
    """Where the runs are that are still under way, and how the others have ended."""

    shape: Floats
    """The distribution of those under way, which adds up to 1 unless none are."""
    log_alive: float = 0.0
    log_ends: Floats = field(default_factory=lambda: np.full(3, -np.inf))
    """ln of the chance of the target, of having passed the cut-off, and of being lost."""
    log_moment: float = -math.inf
    """ln of the chance of the target times the mean time to it."""
    real: bool = True
    """Whether these are runs from the start, so that the rates must be valid where they are."""
    log_phases: Floats = field(default_factory=lambda: np.full(PHASE_BINS, -np.inf))
    """ln of the chance of the target in each part of the period. A step counts for the part that holds its middle."""

    def stepped(self, propagator: Propagator, start: float, end: float, origin: float = 0) -> Self:
        """The cohort one step later. Times to the target are counted from the `origin`."""
        moved = propagator.step(self.shape, start, end, self.shape > 0 if self.real else None)
        moment = moved.moment + (start - origin) * moved.ends[TARGET]
        log_ends, log_phases = logs_of(moved.ends), np.full(PHASE_BINS, -np.inf)
        log_phases[phase_bin(propagator.chain.schedule, (start + end) / 2)] = log_ends[TARGET]
        return self._with(moved.state, log_ends, float(logs_of(moment)), log_phases)

    def through(self, propagator: Propagator, edges: Floats, origin: float = 0) -> Self:
        """The cohort after the steps between these times."""
        cohort = self
        for start, end in pairwise(edges.tolist()):
            cohort = cohort.stepped(propagator, start, end, origin)
        return cohort

    def without(self, states: Mask, end: int = LOST) -> Self:
        """Count the runs in these states as having come to that `end`."""
        log_ends = np.where(np.arange(3) == end, logs_of(self.shape[states].sum()), -np.inf)
        return self._with(np.where(states, 0, self.shape), log_ends, -math.inf)

    def afresh(self) -> Self:
        """The runs under way, as if they were all."""
        return type(self)(self.shape, real=self.real)

    def then(self, onward: "Cohort", origin: float = 0) -> Self:
        """Join on what has come of the cohort `afresh`, whose times are counted from the `origin`."""
        moment = np.logaddexp(onward.log_moment, logs_of(np.float64(origin)) + onward.log_ends[TARGET])
        joined = self._with(onward.shape, onward.log_ends, float(moment), onward.log_phases)
        return replace(joined, log_alive=self.log_alive + onward.log_alive)

    def _with(self, state: Floats, log_ends: Floats, log_moment: float, log_phases: Floats | float = -math.inf) -> Self:
        left = state.sum()
        return replace(
            self,
            shape=state / left if left else state,
            log_alive=self.log_alive + float(logs_of(left)),
            log_ends=np.logaddexp(self.log_ends, self.log_alive + log_ends),
            log_moment=float(np.logaddexp(self.log_moment, self.log_alive + log_moment)),
            log_phases=np.logaddexp(self.log_phases, self.log_alive + log_phases),
        )


def scouts(states: Mask) -> Cohort:
    """At least one run in each of these states. They find every long-lived state, however seldom the true runs do.

    Their chance of being under way bounds that of a run from any one state. Their numbers are uneven, so that no
    symmetry of the model makes them resemble the true runs.
    """
    weights = states * np.linspace(1, 2, len(states)) ** 2
    return Cohort(weights / weights.sum(), math.log(weights.sum()), real=False)


def has_settled(after: Cohort, *others: Cohort, tolerance: float = _SETTLED) -> bool:
    """Whether the runs `after` one more period are distributed as the `others`: those before it, and the scouts.

    The test is on the logarithm of every state that is not far less likely than reaching the target within the period.
    """
    logs = np.array([logs_of(each.shape) for each in (after, *others)])
    logs = logs[:, logs.max(axis=0) > after.log_ends[TARGET] + _LOG_NEGLIGIBLE]
    return bool(logs.size and logs.min() > -np.inf and np.ptp(logs, axis=0).max() < tolerance)


class Span(NamedTuple):
    """A span of time, cut into pieces in which the rates are smooth and change little."""

    edges: Floats
    changing: Mask
    """Marks the pieces in which the rates are not constant."""

    @classmethod
    def of(cls, schedule: Schedule, start: float, end: float) -> Self:
        edges = schedule.partition(start, end)
        inset = _INSIDE * np.diff(edges)
        bounds = [schedule.bounds(driver, edges[:-1] + inset, edges[1:] - inset) for driver in schedule.drivers]
        return cls(edges, np.any([low != high for low, high in bounds], axis=0))

    def steps(self, splits: int) -> Floats:
        """The times between the steps, with so many steps in each piece in which the rates change."""
        pieces = zip(self.edges[:-1], self.edges[1:], np.where(self.changing, splits, 1), strict=True)
        return np.concatenate([*(np.linspace(a, b, n, endpoint=False) for a, b, n in pieces), self.edges[-1:]])


def doubling_spans(chain: TimedChain, start: float, end: float = math.inf) -> Iterator[Span]:
    """Spans that double in length, of which the first is a few times as long as the quickest state lasts."""
    fastest = np.bincount(chain.graph.sources, chain.rates(start * (1 + _INSIDE)), chain.size).max()
    length = max(100 / fastest if fastest else 1.0, start / 8)
    while start < end:
        stop = min(start + length, end)
        chain.schedule.require_valid(stop)
        yield Span.of(chain.schedule, start, stop)
        start, length = stop, 2 * length
