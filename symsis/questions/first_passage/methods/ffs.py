"""The method `ffs`."""

from symsis.questions.first_passage.methods.sampler import Sampler
from symsis.sampling.options import SampledEstimate, SamplingOptions
from symsis.sampling.processes.interface import Process


class ForwardFlux(Sampler):
    """Forward flux sampling, or a weighted ensemble for slow variables or several ends. It costs a power of ln T."""

    name = "ffs"
    summary = "forward flux sampling"
    timed = True

    def estimate(self, process: Process, options: SamplingOptions, time_budget: float | None) -> SampledEstimate:
        from symsis.sampling.rare_events.choice import rare_time

        return rare_time(process, options, time_budget)
