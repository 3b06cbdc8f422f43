"""The method `gillespie`."""

import math
from contextlib import suppress

from symsis.questions.first_passage.methods.sampler import Sampler
from symsis.questions.first_passage.problem import Problem
from symsis.sampling.options import SampledEstimate, SamplingOptions
from symsis.sampling.processes.interface import Process


class Gillespie(Sampler):
    """The mean over direct runs of Gillespie's algorithm. Its cost grows in proportion to T, and to 1/P."""

    name = "gillespie"
    summary = "direct runs"
    timed = True
    follows_events = True

    def least_log_seconds(self, problem: Problem) -> float:
        """Behind a barrier, a run spends nearly all of T in the long-lived state, at that state's rate of events."""
        from symsis.sampling.rare_events.direct import least_log_seconds

        if problem.best_earlier is None or problem.barrier < 2 or problem.system.in_time is not None:
            return -math.inf
        times = [row.log_time for method, row in problem.earlier.items() if method.rank is not None]
        return least_log_seconds(problem.process, problem.sampling.error, min(t for t in times if t is not None))

    def too_slow(self, cost: str, log_seconds: float) -> str:
        from symsis.sampling.rare_events.direct import HOPELESS

        advice = "use --method ffs" if log_seconds > math.log(HOPELESS) else "ask for them with --method gillespie"
        return f"direct runs would take {cost}; {advice}"

    def sampled(self, problem: Problem, options: SamplingOptions) -> SampledEstimate:
        """Within a share of the work, runs to extinction do without the pilot run if that is too slow."""
        from symsis.sampling.rare_events.trials import SlowPilotError
        from symsis.sampling.rare_events.unguided import unguided_runs

        system, budget = problem.system, problem.time_budget
        if budget is None or system.in_time is not None or system.model.events or not system.target.is_extinction:
            return super().sampled(problem, options)
        if not problem.slow_pilot:
            with suppress(SlowPilotError):
                return super().sampled(problem, options)
        return unguided_runs(problem.process, options, budget)

    def estimate(self, process: Process, options: SamplingOptions, time_budget: float | None) -> SampledEstimate:
        from symsis.sampling.rare_events.choice import plain_time

        return plain_time(process, options, time_budget)
