"""What the method `exact` of `survival` does where the rates change in time."""

import math

import numpy as np

from symsis.arrays import Floats
from symsis.caveats import Caveat
from symsis.errors import NotApplicableError
from symsis.questions.first_passage.problem import Problem
from symsis.questions.survival.curve import SHARES, Quantile, SurvivalCurve, no_quantile
from symsis.questions.survival.problem import NEARLY_ALL, Horizon
from symsis.solvers.master.limits import WorkBudget
from symsis.solvers.master.solve import exact_time
from symsis.solvers.master.timed.curve import timed_curve


def horizon_in_time(problem: Problem) -> Horizon:
    """The time by which nearly all runs that ever reach the end have done so."""
    mean = exact_time(problem.system, problem.start, problem.watch, problem.time_budget, problem.sampling.threads)
    if (share := NEARLY_ALL * math.exp(mean.log_probability)) == 0:
        raise NotApplicableError("the chance of the end is too small to tell when it comes")
    budget = WorkBudget(problem.watch, problem.time_budget)
    log_time = float(timed_curve(problem.system, problem.start, np.zeros(0), [share], budget).log_quantiles[0])
    if math.isnan(log_time):
        raise NotApplicableError("the runs were not followed to their ends")
    return Horizon(log_time)


def curve_in_time(method: str, problem: Problem, times: Floats) -> SurvivalCurve:
    """The curve at the rising `times`, of which the first is 0."""
    curve = timed_curve(
        problem.system, problem.start, times[1:], SHARES, WorkBudget(problem.watch, problem.time_budget)
    )
    late = f"it is not reached by t = {times[-1]:.6g}, and the rates were followed no further"
    quantiles = tuple(
        no_quantile(share, late) if math.isnan(log) else Quantile(share, log)
        for share, log in zip(SHARES, curve.log_quantiles.tolist(), strict=True)
    )
    caveats = {Caveat("cut-off", curve.note, serious=False): times >= 0} if curve.note else {}
    logs = np.append(0, curve.log_survival), np.append(-np.inf, curve.log_complement)
    return SurvivalCurve(method, times, *logs, None, quantiles, caveats)
