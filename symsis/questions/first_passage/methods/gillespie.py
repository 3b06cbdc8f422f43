"""The method `gillespie`."""

from symsis.questions.first_passage.methods.sampler import Sampler
from symsis.sampling.options import SampledEstimate, SamplingOptions
from symsis.sampling.processes.interface import Process


class Gillespie(Sampler):
    """The mean over direct runs of Gillespie's algorithm. Its cost grows in proportion to T, and to 1/P."""

    name = "gillespie"
    summary = "direct runs"
    timed = True
    follows_events = True

    def estimate(self, process: Process, options: SamplingOptions, time_budget: float | None) -> SampledEstimate:
        from symsis.sampling.rare_events.choice import plain_time

        return plain_time(process, options, time_budget)
