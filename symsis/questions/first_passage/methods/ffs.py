"""The method `ffs`."""

import math

from symsis.questions.first_passage.methods.sampler import Sampler
from symsis.questions.first_passage.problem import Problem
from symsis.sampling.options import SampledEstimate, SamplingOptions
from symsis.sampling.processes.interface import Process


class ForwardFlux(Sampler):
    """Forward flux sampling, or a weighted ensemble for slow variables or several ends. It costs a power of ln T."""

    name = "ffs"
    summary = "forward flux sampling"
    timed = True

    def least_log_seconds(self, problem: Problem) -> float:
        """At best a fall by e^-d costs d² times some twenty events, for a relative variance of 1."""
        if problem.system.on_nodes is not None or problem.barrier < 1:  # on nodes, N·S may be far above ln T
            return -math.inf
        return math.log(20 * problem.process.event_seconds * (problem.barrier / min(problem.sampling.error, 0.15)) ** 2)

    def estimate(self, process: Process, options: SamplingOptions, time_budget: float | None) -> SampledEstimate:
        from symsis.sampling.rare_events.choice import rare_time

        return rare_time(process, options, time_budget)
