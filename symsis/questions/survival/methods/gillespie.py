"""The method `gillespie` of `survival`."""

import math

import numpy as np

from symsis.arrays import Floats
from symsis.caveats import TIME_LIMIT, Caveat
from symsis.questions.survival.curve import SHARES, Quantile, SurvivalCurve, no_quantile
from symsis.questions.survival.problem import NEARLY_ALL, Horizon, SurvivalMethod, SurvivalProblem
from symsis.watch import Watch

_NONE_SEEN = Caveat(
    "none-seen",
    "where no run or every run has ended, a chance of 0 means only less than about two standard errors",
    serious=False,
)


class SampledSurvival(SurvivalMethod):
    """The share of direct runs of Gillespie's algorithm that are still under way, or lost, at each time."""

    name = "gillespie"
    summary = "direct runs"
    samples = True
    timed = True
    follows_events = True

    def horizon(self, problem: SurvivalProblem, watch: Watch) -> Horizon:
        from symsis.sampling.survival import nearly_all_ended

        passage = problem.passage
        time = nearly_all_ended(passage.process, NEARLY_ALL, passage.options(self, watch), passage.time_budget)
        return Horizon(math.log(time), sampled=True)

    def run(self, problem: SurvivalProblem, times: Floats, watch: Watch) -> SurvivalCurve:
        from symsis.sampling.survival import lifetimes

        passage = problem.passage
        found = lifetimes(passage.process, float(times[-1]), passage.options(self, watch), passage.time_budget)
        ended, stderr = found.ended(times)
        caveats = {_NONE_SEEN: (times > 0) & (ended % 1 == 0), TIME_LIMIT: np.full(len(times), not found.complete)}
        quantiles = []
        for share in SHARES:
            if (quantile := found.quantile(share)) is not None:
                quantiles.append(Quantile(share, math.log(quantile[0]), quantile[1] / quantile[0]))
            else:
                reason = f"{len(found.times):,} of {found.runs:,} runs had ended by t = {times[-1]:.6g}: too few"
                quantiles.append(no_quantile(share, reason))
        with np.errstate(divide="ignore"):
            logs = np.log1p(-ended) + 0.0, np.log(ended)
        concerned = {caveat: where for caveat, where in caveats.items() if where.any()}
        return SurvivalCurve(self.name, times, *logs, stderr, tuple(quantiles), concerned, found.runs, found.events)
