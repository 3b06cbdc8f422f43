"""The method `exact`."""

import math

from symsis.caveats import Caveat
from symsis.questions.first_passage.problem import ExtinctionMethod, Problem
from symsis.questions.first_passage.result import ExtinctionTime
from symsis.watch import Watch

_ROUGH = 1e-6
"""A greater error from the cut-off, in ln T or ln P, is a serious caveat."""


class Exact(ExtinctionMethod):
    """First passage in the master equation, solved to rounding error by eliminating its states, or followed in time."""

    name = "exact"
    summary = "the master equation"
    rank = 0
    timed = True

    def run(self, problem: Problem, watch: Watch) -> ExtinctionTime:
        from symsis.solvers.master.solve import exact_time

        with watch.meter.limited(math.inf):  # it foresees each step, so one that is done is never thrown away
            start, threads = problem.living_start(), problem.sampling.threads
            time = exact_time(problem.system, start, watch, problem.time_budget, threads)
        code = "low-cut-off" if time.error else "cut-off"
        cut_off = (Caveat(code, time.note, serious=time.error > _ROUGH),) if time.note else ()
        row = ExtinctionTime(self.name, time.log_time, caveats=cut_off, phases=time.phases)
        return problem.row_for_target(row, time.log_probability)
