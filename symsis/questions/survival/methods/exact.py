"""The method `exact` of `survival`."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from symsis.arrays import Floats
from symsis.caveats import Caveat
from symsis.errors import MethodError, NotApplicableError
from symsis.questions.first_passage.problem import Problem
from symsis.questions.survival.curve import SHARES, Quantile, SurvivalCurve, never, no_quantile
from symsis.questions.survival.problem import NEARLY_ALL, Horizon, SurvivalMethod, SurvivalProblem
from symsis.systems.passive import essential
from symsis.watch import Watch

if TYPE_CHECKING:
    from symsis.solvers.master.transient.solve import Transient

_RESOLVED, _USELESS = 1e-6, 1e-2
"""With a relative error above the first a chance has a caveat, and above the second it is given as 0."""
_SAME_SHARE = 1e-7


@dataclass(frozen=True)
class _SetUpUntil:
    """The work of setting up the master equation, in a form that `Problem.once` remembers."""

    until: float | None

    def __call__(self, problem: Problem) -> "Transient":
        from symsis.solvers.master.transient.solve import passage_law

        threads = problem.sampling.threads
        return passage_law(problem.system, problem.start, self.until, problem.watch, problem.time_budget, threads)


class ExactSurvival(SurvivalMethod):
    """The solution of the master equation through time."""

    name = "exact"
    summary = "the master equation"
    timed = True

    def horizon(self, problem: SurvivalProblem, watch: Watch) -> Horizon:
        if _changes_in_time(problem.passage):
            from symsis.questions.survival.methods.exact_in_time import horizon_in_time

            return horizon_in_time(problem.passage)
        law, latest, *_ = problem.passage.once(_SetUpUntil(None))
        log_probability = law.log_probability
        time = None if log_probability is None else law.time_of(log_probability + math.log(NEARLY_ALL), latest, 3)
        return Horizon(math.inf if time is None else math.log(time))

    def run(self, problem: SurvivalProblem, times: Floats, watch: Watch) -> SurvivalCurve:
        if _changes_in_time(problem.passage):
            from symsis.questions.survival.methods.exact_in_time import curve_in_time

            return curve_in_time(self.name, problem.passage, times)
        transient = problem.passage.once(_SetUpUntil(problem.until))
        curve = transient.law.at(times[1:])
        curve = curve._replace(log_error=np.logaddexp(curve.log_error, transient.log_error))
        logs = [np.append(0, curve.log_survival), np.append(-np.inf, curve.log_complement)]
        caveats = {Caveat("cut-off", transient.note, serious=False): times >= 0} if transient.note else {}
        rough, useless = (np.append(False, ~curve.within(tolerance)) for tolerance in (_RESOLVED, _USELESS))
        if rough.any():
            power = math.ceil(curve.log_error[rough[1:]].max() / math.log(10))
            message = f"some small chances are known only to within 1e{power}, and are 0 if they lack two digits"
            caveats[Caveat("few-digits", message, serious=power > -8)] = rough
            early = logs[1] < logs[0]
            logs = [np.where(useless & ~early, -np.inf, logs[0]), np.where(useless & early, -np.inf, logs[1])]
        quantiles = tuple(_quantile(transient, share) for share in SHARES[::-1])[::-1]
        return SurvivalCurve(self.name, times, logs[0], logs[1], None, quantiles, caveats)


def _changes_in_time(problem: Problem) -> bool:
    """Whether a rate changes on which the target depends."""
    schedule = problem.system.in_time and essential(problem.system).system.in_time
    return schedule is not None and bool(schedule.drivers)


def _quantile(transient: "Transient", share: float) -> Quantile:
    """Solve for one quantile. If that is too much work, the curve is not lost for it."""
    from symsis.solvers.master.transient.law import LONGEST

    law, latest, *_ = transient
    try:
        if latest == LONGEST and not law.has_seen(math.log(share) + _SAME_SHARE):
            log_probability = law.log_probability
            if log_probability is not None and log_probability < math.log(share) + _SAME_SHARE:
                return never(share, log_probability)
        time = law.time_of(math.log(share), latest)
    except (NotApplicableError, MethodError) as error:
        law.generator.budget.check()  # what the time limit has cut short must not pass for the whole answer
        return no_quantile(share, str(error))
    if time is None:
        why = "which is as far as it can follow" if latest == LONGEST else "and the cut-off is not fit for later times"
        return no_quantile(share, f"it is not reached by t = {latest:.6g}, {why}")
    return Quantile(share, math.log(time))
