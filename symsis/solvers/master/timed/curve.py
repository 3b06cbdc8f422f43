"""The chance that the target has been reached by each time, and its quantiles, where the rates change in time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from symsis.arrays import Floats, Ints
from symsis.errors import MethodError
from symsis.solvers.master.elimination import log_sum
from symsis.solvers.master.limits import WorkBudget
from symsis.solvers.master.timed.cohort import Cohort, Span, doubling_spans, has_settled, logs_of, scouts
from symsis.solvers.master.timed.control import Attempt, controlled
from symsis.solvers.master.timed.propagator import Propagator, UnderflowError
from symsis.solvers.master.transient.generator import EDGE, TARGET
from symsis.systems.passive import essential
from symsis.systems.system import System

_MAX_SPANS = 20_000
_LOG_NEGLIGIBLE = math.log(1e-8)
_LOG_MANY_PERIODS = 15.0
"""Beyond e to this power of periods, the phase has no effect on a quantile."""


class TimedCurve(NamedTuple):
    """ln of the survival and of its complement at each time, and ln of each quantile, which is NaN if not found."""

    log_survival: Floats
    log_complement: Floats
    log_quantiles: Floats
    note: str


def timed_curve(system: System, start: Ints, times: Floats, shares: Sequence[float], budget: WorkBudget) -> TimedCurve:
    """Follow the runs from the counts `start` to these positive, rising times; without any, to the last of the shares.

    A later quantile is found only if the runs have settled by the last time.
    """
    reduced = essential(system)
    system, start = reduced.system, np.asarray(start, dtype=np.int64)[reduced.kept]
    logs, _, note = controlled(system, start, budget, lambda propagator: _Course(propagator, times, shares))
    log_survival, log_complement, log_quantiles = np.split(logs, [len(times), 2 * len(times)])
    return TimedCurve(log_survival, log_complement, log_quantiles, note)


class _Course:
    """The curve in one chain. Once the runs have settled, each period repeats the last, and is not followed again."""

    def __init__(self, propagator: Propagator, times: Floats, shares: Sequence[float]) -> None:
        self.propagator, self.chain, self.changing = propagator, propagator.chain, False
        self._times, self._levels = times, np.log(shares)
        self._settles_after: float | None = None
        """After how many spans the runs have settled, which the first call finds."""
        self._seen: list[Cohort] = []
        self._quantiles, self._log_passed = np.zeros(0), -math.inf

    def __call__(self, splits: int) -> Attempt:
        cohort, first = Cohort(self.chain.start), self._settles_after is None
        self._seen, self._quantiles, self._log_passed = [], np.full(len(self._levels), np.nan), -math.inf
        scouting, last = scouts(np.ones(self.chain.size, dtype=bool)), self._times.max(initial=0) or math.inf
        for k, (edges, repeats) in enumerate(self._spans(splits, last), 1):
            if k > _MAX_SPANS:
                raise MethodError(f"the distribution has not settled in {_MAX_SPANS:,} periods; see --until")
            # Scouts double the work, which pays only if many spans are left.
            testing = first and repeats and last > edges[-1] + 10 * (edges[-1] - edges[0])
            self.propagator.spend((1 + testing) * self.propagator.seconds(edges))
            before, (cohort, one) = cohort, self._followed(cohort, edges)
            if len(self._seen) == len(self._times) and (len(self._times) or np.isfinite(self._quantiles).all()):
                break
            if testing:
                scouting = scouting.through(self.propagator, edges)
                if not one.shape.any() or has_settled(one, before, scouting):
                    self._settles_after = k
            if k == self._settles_after:
                self._log_passed = self._log_passed if len(self._times) else cohort.log_ends[EDGE]
                self._repeat(cohort, edges)
                break
        self._settles_after = self._settles_after or math.inf
        return self._attempt()

    def _attempt(self) -> Attempt:
        ends = np.array([[*each.log_ends, each.log_alive] for each in self._seen]).reshape(-1, 4)
        ends -= np.logaddexp.reduce(ends, axis=1, keepdims=True)
        log_survival, log_complement = np.logaddexp.reduce(ends[:, EDGE:], axis=1), ends[:, TARGET]
        unresolved = (log_complement < self.propagator.log_floor) | (log_survival == -np.inf)
        if unresolved.any() and (
            not self.propagator.wide or np.isfinite(log_complement[log_complement < self.propagator.log_floor]).any()
        ):
            raise UnderflowError
        # Runs past the cut-off may have ended since, or not, so they must be few against either chance. But they are
        # no likelier than others to be extinct.
        ended = np.where(unresolved | self.chain.system.target.is_extinction, 0, log_complement)
        least = np.nan_to_num(np.minimum(log_survival, ended), neginf=0)
        passing = max((ends[:, EDGE] - least).max(initial=-np.inf), self._log_passed)
        return Attempt(np.concatenate([log_survival, log_complement, self._quantiles]), float(passing))

    def _spans(self, splits: int, last: float) -> Iterator[tuple[Floats, bool]]:
        """The steps of one span after another, and whether all later time is a repetition of that span."""
        schedule = self.chain.schedule
        begin, period = schedule.settling or (math.inf, 0)
        for span in doubling_spans(self.chain, 0, min(begin, last)):
            yield self._steps(span, splits), False
        if period and last > begin + period:
            schedule.require_valid(begin + period)
            edges = self._steps(Span.of(schedule, begin, begin + period), splits)
            yield from ((edges + k * period, True) for k in count())
        for span in doubling_spans(self.chain, begin, last):
            yield self._steps(span, splits), not period

    def _steps(self, span: Span, splits: int) -> Floats:
        self.changing |= bool(span.changing.any())
        return span.steps(splits)

    def _followed(self, cohort: Cohort, edges: Floats) -> tuple[Cohort, Cohort]:
        """Record the times and quantiles in one span. Returns the cohort at its end, whole and `afresh`."""
        waiting = self._times[len(self._seen) :]
        one = cohort.afresh()
        for start, end in pairwise(np.union1d(edges, waiting[waiting <= edges[-1]]).tolist()):
            before, one = one, one.stepped(self.propagator, start, end, start)
            now = cohort.then(one)
            for k in np.flatnonzero(np.isnan(self._quantiles) & (self._levels <= now.log_ends[TARGET])):
                self._quantiles[k] = math.log(self._crossing(cohort.then(before), start, end, self._levels[k]))
                self._log_passed = now.log_ends[EDGE]
            if len(waiting) and end >= waiting[0]:
                self._seen.append(replace(now, shape=now.shape[:0]))
                if not len(waiting := waiting[1:]):
                    break
        return now, one

    def _crossing(self, cohort: Cohort, start: float, end: float, log_share: float) -> float:
        """The time within one step at which the chance of the target reaches this share."""

        def excess(time: float) -> float:
            later = cohort.stepped(self.propagator, start, time, start) if time > start else cohort
            return math.exp(later.log_ends[TARGET]) - math.exp(log_share)

        self.propagator.spend(4 * self.propagator.seconds(np.array([start, end])))
        if excess(start) >= 0 or excess(end) <= 0:
            return start if excess(start) >= 0 else end
        return float(brentq(excess, start, end, xtol=1e-300, rtol=1e-8))

    def _repeat(self, cohort: Cohort, edges: Floats) -> None:
        """Record all later times and quantiles, given that the span which has just ended repeats for ever."""
        period, now = float(edges[-1] - edges[0]), float(edges[-1])
        turns, phases = np.divmod(np.maximum(self._times[len(self._seen) :] - now, 0), period)
        stops = np.union1d(edges, edges[0] + phases).tolist()
        self.propagator.spend(self.propagator.seconds(np.array(stops)))
        within = {stops[0]: (one := cohort.afresh())}
        for start, end in pairwise(stops):
            within[end] = replace(one := one.stepped(self.propagator, start, end, start), shape=one.shape[:0])
        log_ending = log_sum(one.log_ends)
        if cohort.log_alive > -math.inf and log_ending < self.propagator.log_floor:
            raise UnderflowError
        # ln of the number of e-foldings in one period, from the smaller of the two chances.
        log_decay = math.log(-one.log_alive) if log_ending > -1 else log_ending
        log_decay = math.log(-math.log1p(-math.exp(log_ending))) if -30 < log_ending <= -1 else log_decay

        def later(whole: float) -> Cohort:
            if not whole or cohort.log_alive == -math.inf:
                return cohort
            log_foldings = math.log(whole) + log_decay
            foldings = math.exp(min(log_foldings, 700))
            log_gone = math.log(-math.expm1(-foldings)) if log_foldings > -30 else log_foldings
            return cohort.then(Cohort(cohort.shape, -foldings, one.log_ends - log_ending + log_gone))

        self._seen += [later(n).then(within[edges[0] + phase]) for n, phase in zip(turns, phases, strict=True)]
        for k in np.flatnonzero(np.isnan(self._quantiles) & (cohort.log_alive > -math.inf)):
            missing = logs_of(np.exp(self._levels[k]) - np.exp(cohort.log_ends[TARGET]))
            log_gone = float(missing - cohort.log_alive - one.log_ends[TARGET] + log_ending)
            log_passed = cohort.log_alive + one.log_ends[EDGE] - log_ending + min(log_gone, 0)
            if not len(self._times):
                self._log_passed = float(np.logaddexp(cohort.log_ends[EDGE], log_passed))
            if not log_gone < 0 or (len(self._times) and log_passed > _LOG_NEGLIGIBLE):
                continue
            log_turns = math.log(-math.log1p(-math.exp(log_gone))) - log_decay
            if log_turns > _LOG_MANY_PERIODS:
                self._quantiles[k] = np.logaddexp(math.log(now), math.log(period) + log_turns)
            else:
                whole = math.floor(math.exp(log_turns))
                phase = self._first_time(later(whole), edges, self._levels[k]) - edges[0]
                self._quantiles[k] = math.log(now + whole * period + phase)

    def _first_time(self, cohort: Cohort, edges: Floats, log_share: float) -> float:
        """The time within one span at which the chance of the target reaches this share."""
        self.propagator.spend(self.propagator.seconds(edges) / 2)
        for start, end in pairwise(edges.tolist()):
            before, cohort = cohort, cohort.stepped(self.propagator, start, end, start)
            if cohort.log_ends[TARGET] >= log_share:
                return self._crossing(before, start, end, log_share)
        return float(edges[-1])
