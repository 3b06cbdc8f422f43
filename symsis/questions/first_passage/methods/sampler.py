"""What the methods that simulate have in common."""

from abc import abstractmethod

from symsis.questions.comparison import sampled_caveats
from symsis.questions.first_passage.problem import ExtinctionMethod, Problem
from symsis.questions.first_passage.result import ExtinctionTime
from symsis.sampling.options import SampledEstimate, SamplingOptions
from symsis.sampling.processes.interface import Process
from symsis.watch import Watch


class Sampler(ExtinctionMethod):
    """A method that estimates ln T, and ln P if the target may be missed, from runs of the stochastic process."""

    samples = True
    rank = 1

    @abstractmethod
    def estimate(self, process: Process, options: SamplingOptions, time_budget: float | None) -> SampledEstimate:
        """Return ln T with its standard error, or decline if that is foreseen to exceed the time budget."""

    def run(self, problem: Problem, watch: Watch) -> ExtinctionTime:
        from symsis.solvers.certainty.doubts import doubts_of_finite_mean

        doubts = doubts_of_finite_mean(problem.system, problem.living_start(), watch)
        estimate = self.estimate(problem.process, problem.options(self, watch), problem.time_budget)
        problem.notes += [f"{self.name}: {estimate.note}"] if estimate.note else []
        row = ExtinctionTime(
            self.name,
            estimate.value,
            estimate.stderr,
            events=estimate.events,
            stopped=estimate.stopped,
            caveats=(*sampled_caveats(estimate), *doubts),
            phases=estimate.phases,
        )
        return problem.row_for_target(row, estimate.log_probability, estimate.log_probability_stderr)
