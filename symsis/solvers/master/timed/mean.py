"""The chance of the target and the mean time to it, in one chain whose rates change in time."""

import math
from dataclasses import replace
from itertools import count, pairwise

import numpy as np

from symsis.arrays import Floats, Ints, Mask
from symsis.errors import MethodError
from symsis.phases import PHASE_BINS, Phases
from symsis.solvers.master.birth_death import ExactTime
from symsis.solvers.master.elimination import Elimination, leading_to, log_sum, logarithms
from symsis.solvers.master.limits import TooLargeError, WorkBudget, impossible, uncertain
from symsis.solvers.master.states import AbsorbingChain
from symsis.solvers.master.timed.chain import prospects
from symsis.solvers.master.timed.cohort import Cohort, Span, doubling_spans, has_settled, logs_of, phase_bin, scouts
from symsis.solvers.master.timed.control import STEP_TOLERANCE, Attempt, controlled
from symsis.solvers.master.timed.propagator import MAX_DENSE, Propagator, UnderflowError
from symsis.solvers.master.transient.generator import EDGE, LOST, TARGET
from symsis.systems.system import System

MAX_PERIODS = 5000
"""The most periods that are followed one by one."""
_LOG_NEGLIGIBLE = math.log(1e-9)
_LOG_NONE_LEFT = math.log(1e-30)
"""Where the rates never settle, runs are followed until this share is left."""
_MAX_SPANS = 24
_MAX_UNSETTLED_SECONDS = 60.0
_WORK_AHEAD = 20
"""About how many coarse periods the least work for an answer amounts to."""


def timed_mean(system: System, start: Ints, budget: WorkBudget) -> ExactTime:
    """The probability of `system.target` and the mean time to it, from the counts `start` at the time 0."""
    (log_probability, log_time), task, note = controlled(system, start, budget, MeanTime)
    log_probability = 0 if system.target.is_extinction else log_probability
    note = "; ".join(filter(None, [note, task.note]))
    return ExactTime(float(log_time), task.chain.size, note, float(log_probability), task.phases)


class MeanTime:
    """Follows all runs of one chain to their ends. The first call decides how, and later ones only shorten the steps.

    Attributes
    ----------
    changing
        Whether the rates change within any step so far, so that the steps have an error.
    note
        What was left out, if anything was.
    phases
        With periodic rates: when in the period the runs of the last call have reached the target.
    """

    def __init__(self, propagator: Propagator) -> None:
        self.propagator, self.chain = propagator, propagator.chain
        self.changing, self.note = False, ""
        self.phases: Phases | None = None
        self._periods: int | None = None
        self._settles = self._by_matrix = False
        self._lasting: Floats | None = None
        """The distribution that the runs settle into, if what happens before is negligible."""

    def __call__(self, splits: int) -> Attempt:
        """ln P and ln T, with so many steps in each piece of time."""
        schedule, cohort = self.chain.schedule, Cohort(self.chain.start)
        if schedule.settling is None:
            cohort = self._until_none_left(cohort, splits)
        else:
            begin, period = schedule.settling
            schedule.require_valid(2 * (begin + period) + 1)
            if begin > 0:
                cohort = cohort.through(self.propagator, self._steps(Span.of(schedule, 0, begin), splits))
            if (late := schedule.late_moment) is not None:
                cohort = self._constant(cohort, begin, late)
            else:
                cohort = self._periodic(cohort, self._steps(Span.of(schedule, begin, begin + period), splits))
        won, passed, lost = cohort.log_ends.tolist()
        if won < self.propagator.log_floor and self._hope and (won > -math.inf or not self.propagator.wide):
            raise UnderflowError
        if won == -math.inf:
            if passed == -math.inf:
                raise impossible(self.chain.system, ", or its chance is too small to follow" * self._hope)
            return Attempt(np.array([won, np.nan]), math.inf)
        if schedule.period:
            self.phases = Phases(schedule.period, tuple(np.exp(cohort.log_phases - won).tolist()))
        log_probability = 0 - np.logaddexp(0, np.logaddexp(passed, lost) - won)  # the three add up to 1
        return Attempt(np.array([log_probability, cohort.log_moment - won]), passed - won)

    @property
    def _hope(self) -> bool:
        return bool((self.chain.graph.targets == self.chain.size + TARGET).any())

    def _steps(self, span: Span, splits: int) -> Floats:
        self.changing |= bool(span.changing.any())
        edges = span.steps(splits)
        if period := self.chain.schedule.period:  # no step may span two parts of the period
            part = period / PHASE_BINS
            cuts = part * np.arange(math.ceil(edges[0] / part), math.floor(edges[-1] / part) + 1)
            edges = np.union1d(edges, [cut for cut in cuts if np.abs(edges - cut).min() > 1e-9 * part])
        self.propagator.spend(self.propagator.seconds(edges))
        return edges

    def _sorted_out(self, late: AbsorbingChain) -> tuple[Mask, Mask]:
        """Mark the states that lead to the target, and those that lead only past the cut-off. The rest are lost."""
        possible, hopeful, leaving = prospects(late)
        if self.chain.system.target.is_extinction and (trapped := possible & ~hopeful & ~leaving).any():
            raise uncertain(self.chain.system.model, late.counts[np.argmax(trapped)])
        return hopeful, leaving & ~hopeful

    def _require_range(self, ended: Cohort, log_longest: float) -> Cohort:
        """Refuse an answer to which runs that underflow has dropped may add, if they can last this long."""
        if self.propagator.log_floor + log_longest > ended.log_moment > -math.inf:
            raise UnderflowError
        return ended

    def _constant(self, cohort: Cohort, begin: float, moment: float) -> Cohort:
        """Finish the runs by elimination, as the rates are constant from now on."""
        chain, size = self.chain, self.chain.size
        if not (occupied := cohort.shape > 0).any():
            occupied = chain.graph.start  # where runs have been, to learn how long any that underflowed may last
        possible = prospects(chain.with_rates(chain.rates(moment), occupied))[0]
        late = chain.with_rates(chain.rates(moment, possible), occupied)
        hopeful, undecided = self._sorted_out(late)
        cohort = cohort.without(undecided, EDGE).without(~hopeful)
        if not hopeful.any():
            return cohort
        losing = ~np.append(hopeful, [True, False, False])[late.targets]
        solved = Elimination(late, leading_to(late, size, hopeful), chain.budget, losing)
        passing = np.append(undecided, [False, True, False])[late.targets]
        passes = np.bincount(late.sources[passing], late.rates[passing], size)[solved.order]
        outputs = logarithms(np.array([solved.exits, passes, np.maximum(solved.losses - passes, 0)]))
        if cohort.log_alive > -math.inf:
            log_times = solved.log_occupation(logs_of(cohort.shape)[solved.order])
            log_ends = np.array([log_sum(log_times + each) for each in outputs])
            log_moment = log_sum(solved.log_occupation(log_times) + outputs[TARGET])
            cohort = cohort.then(Cohort(0 * cohort.shape, -math.inf, log_ends, log_moment), begin)
        return self._require_range(cohort, float(solved.log_reward(np.zeros(len(passes))).max()))

    def _periodic(self, cohort: Cohort, edges: Floats) -> Cohort:
        """Follow period after period, until the runs have settled or ended, or until the matrix of one is cheaper."""
        propagator, chain = self.propagator, self.chain
        begin, period = float(edges[0]), float(edges[-1] - edges[0])
        ever = sum(chain.rates(time) for a, b in pairwise(edges) for time in (0.8 * a + 0.2 * b, 0.2 * a + 0.8 * b))
        occupied = cohort.shape > 0 if cohort.shape.any() else chain.graph.start
        hopeful, undecided = self._sorted_out(chain.with_rates(np.asarray(ever), occupied))
        cohort = first = cohort.without(undecided, EDGE).without(~hopeful)
        if not hopeful.any():
            return cohort

        def onward(each: Cohort) -> Cohort:
            return each.through(propagator, edges, begin).without(undecided, EDGE).without(~hopeful)

        seconds, planned = propagator.seconds(edges), self._periods
        matrix = propagator.seconds(edges, chain.size) + 2e-9 * chain.size**3 if chain.size <= MAX_DENSE else math.inf
        if self._lasting is not None and planned is not None:
            one = Cohort(self._lasting)
            for _ in range(planned):
                propagator.spend(seconds)
                before, one = one, onward(one.afresh())
                if has_settled(one, before, tolerance=STEP_TOLERANCE / planned):
                    break
            self._lasting = one.shape
            return cohort.then(_all_periods(one, period), begin)
        ahead = (
            min(_WORK_AHEAD * seconds, 3 * matrix) if planned is None else 0 if self._by_matrix else planned * seconds
        )
        propagator.spend(0, ahead)
        scouting, log_longest, ended = scouts(hopeful), math.inf, np.full(3, -np.inf)
        for k in count(1):
            if planned is None:
                self._by_matrix = matrix < k * seconds or (k > MAX_PERIODS and matrix < math.inf)
            if self._by_matrix:
                self._periods = 0
                propagator.spend(matrix)
                return first.then(self._by_period_matrix(first, edges, hopeful, undecided), begin)
            if k > MAX_PERIODS:
                raise MethodError(
                    f"the distribution has not settled in {MAX_PERIODS:,} periods: some variable is slow, or there are "
                    "several long-lived states"
                )
            propagator.spend(seconds * (1 + (planned is None)))
            before, one = cohort, onward(cohort.afresh())
            ended = np.logaddexp(ended, cohort.log_alive + one.log_ends)
            cohort, now = cohort.then(one, begin + (k - 1) * period), begin + k * period
            if planned is None:
                scouted = onward(scouting.afresh())
                scouting = scouting.then(scouted)
                if scouted.log_ends[TARGET] < propagator.log_floor and scouting.log_alive > -1:
                    raise UnderflowError
                if scouting.log_alive < -1:  # from any state, most runs end within k periods
                    log_longest = min(log_longest, math.log(2 * k * period))
                left = (
                    cohort.log_alive + np.logaddexp(math.log(now), log_longest) if log_longest < math.inf else math.inf
                )
                self._settles = has_settled(one, before, scouting)
                if self._settles or left <= max(cohort.log_moment + _LOG_NEGLIGIBLE, 2 * propagator.log_floor):
                    self._periods = k
            if k == self._periods:
                break
        if not self._settles:
            return cohort
        rest = _all_periods(one, period)
        if (
            log_sum(one.log_ends) + math.log(k) < _LOG_NEGLIGIBLE
            and (np.maximum(first.log_ends, first.log_alive + rest.log_ends) + _LOG_NEGLIGIBLE >= ended).all()
        ):
            self._lasting = one.shape
        return self._require_range(cohort.then(rest, now), rest.log_moment - rest.log_ends[TARGET])

    def _by_period_matrix(self, cohort: Cohort, edges: Floats, hopeful: Mask, undecided: Mask) -> Cohort:
        """Finish the runs from the chances of going from each state to each other in one period."""
        propagator = self.propagator
        states = np.eye(self.chain.size, dtype=propagator.dtype)[:, hopeful]
        ends, moments = np.zeros_like(states, shape=(3, states.shape[1])), np.zeros_like(states[0])
        occupied, phases = cohort.shape > 0, np.zeros_like(states, shape=(PHASE_BINS, states.shape[1]))
        for start, end in pairwise(edges.tolist()):
            moved = propagator.step(states, start, end, occupied)
            states, ends = moved.state, ends + moved.ends
            moments += moved.moment + (start - edges[0]) * moved.ends[TARGET]
            phases[phase_bin(self.chain.schedule, (start + end) / 2)] += moved.ends[TARGET]
            occupied = states @ cohort.shape[hopeful] > 0
        ends[EDGE] += states[undecided].sum(axis=0)
        ends[LOST] += states[~hopeful & ~undecided].sum(axis=0)
        with np.errstate(all="ignore"):
            eliminated = _PeriodElimination(states[hopeful], ends.sum(axis=0))
            visits = eliminated.visits(cohort.shape[hopeful])
            log_longest = float(logs_of(eliminated.visits(np.ones(len(visits))).sum()))
            scale = visits.sum() or 1
            waited = ends[TARGET] @ eliminated.visits(states[hopeful] @ (visits / scale)) * scale
        if not propagator.log_floor + log_longest < min(cohort.log_alive, 0):
            raise UnderflowError
        log_moment = float(logs_of(moments @ visits + (edges[-1] - edges[0]) * waited))
        return Cohort(
            0 * cohort.shape, -math.inf, logs_of(ends @ visits), log_moment, log_phases=logs_of(phases @ visits)
        )

    def _until_none_left(self, cohort: Cohort, splits: int) -> Cohort:
        """Follow the runs until next to none are left, and those would soon end wherever they were."""
        propagator, spent = self.propagator, self.propagator.spent
        hopeful, undecided = self._sorted_out(self.chain.graph)
        if not hopeful.any():
            return cohort.without(undecided, EDGE).without(~hopeful)
        for k, span in enumerate(doubling_spans(self.chain, 0), 1):
            edges = self._steps(span, splits)
            if self._periods is None and (k > _MAX_SPANS or propagator.spent - spent > _MAX_UNSETTLED_SECONDS):
                raise TooLargeError(
                    f"the rates never become constant or periodic, and at t = {edges[0]:.4g} runs may still go on; "
                    "`survival` gives the chance by each time"
                )
            cohort = cohort.through(propagator, edges).without(undecided, EDGE).without(~hopeful)
            if self._periods is None and cohort.log_alive <= _LOG_NONE_LEFT + max(cohort.log_ends[:LOST]):
                propagator.spend(propagator.seconds(edges))
                if scouts(hopeful).through(propagator, edges).without(~hopeful).log_alive < -1:
                    self._periods = k
                    self.note = f"the runs that outlast t = {edges[-1]:.4g}, fewer than 1e-30 of all, are left out"
            if k == self._periods:
                break
        return cohort


def _all_periods(one: Cohort, period: float) -> Cohort:
    """Sum the geometric series of all periods, from what comes of settled runs in `one`."""
    log_ending = log_sum(one.log_ends)
    waiting = math.log(period) + one.log_ends[TARGET] + one.log_alive - log_ending
    log_moment = float(np.logaddexp(one.log_moment, waiting)) - log_ending
    log_ends, log_phases = one.log_ends - log_ending, one.log_phases - log_ending
    return replace(one, log_alive=-math.inf, log_ends=log_ends, log_moment=log_moment, log_phases=log_phases)


class _PeriodElimination:
    """The chain from one period to the next, eliminated without subtraction (Grassmann, Taksar and Heyman, 1985)."""

    def __init__(self, moves: Floats, ending: Floats) -> None:
        self._moves, self._leaving = moves, leaving = moves.copy(), ending.copy()
        for k in reversed(range(len(ending))):
            total = leaving[k] + moves[:k, k].sum()
            moves[:k, k] /= total
            moves[:k, :k] += np.outer(moves[:k, k], moves[k, :k])
            leaving[:k] += leaving[k] / total * moves[k, :k]
            leaving[k] = total

    def visits(self, start: Floats) -> Floats:
        """The mean number of periods that begin in each state."""
        visits = start.astype(self._moves.dtype)
        for k in reversed(range(len(visits))):
            visits[:k] += self._moves[:k, k] * visits[k]
        for k in range(len(visits)):
            visits[k] = (visits[k] + self._moves[k, :k] @ visits[:k]) / self._leaving[k]
        return visits
