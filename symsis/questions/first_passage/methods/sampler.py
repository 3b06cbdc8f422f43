"""What the methods that simulate have in common."""

import math
from abc import abstractmethod

from symsis.errors import NotApplicableError
from symsis.questions.comparison import sampled_caveats
from symsis.questions.first_passage.problem import ExtinctionMethod, Problem
from symsis.questions.first_passage.result import ExtinctionTime
from symsis.sampling.options import SampledEstimate, SamplingOptions
from symsis.sampling.processes.interface import Process
from symsis.sampling.replicas import duration_text
from symsis.watch import Watch


class Sampler(ExtinctionMethod):
    """A method that estimates ln T, and ln P if the target may be missed, from runs of the stochastic process."""

    samples = True
    rank = 1

    @abstractmethod
    def estimate(self, process: Process, options: SamplingOptions, time_budget: float | None) -> SampledEstimate:
        """Return ln T with its standard error, or decline if that is foreseen to exceed the time budget."""

    def sampled(self, problem: Problem, options: SamplingOptions) -> SampledEstimate:
        """Return the `estimate` for this problem."""
        return self.estimate(problem.process, options, problem.time_budget)

    def least_log_seconds(self, problem: Problem) -> float:
        """Return ln of the nominal seconds that it needs at least, as far as the finished rows tell."""
        return -math.inf

    def too_slow(self, cost: str, log_seconds: float) -> str:
        """Word the refusal of work that has this foreseen `cost`."""
        return f"it would take {cost}; ask for it with --method {self.name}"

    def run(self, problem: Problem, watch: Watch) -> ExtinctionTime:
        from symsis.sampling.rare_events.trials import SlowPilotError
        from symsis.solvers.certainty.doubts import doubts_of_finite_mean

        start, budget = problem.living_start(), problem.time_budget
        if budget is not None and (least := self.least_log_seconds(problem)) > math.log(budget):
            raise NotApplicableError(self.too_slow(f"more than {duration_text(least)} on one core", least))
        doubts = doubts_of_finite_mean(problem.system, start, watch)
        try:
            estimate = self.sampled(problem, problem.options(self, watch))
        except SlowPilotError as error:
            if budget is None:
                raise
            problem.slow_pilot = True
            raise SlowPilotError(f"{error}; ask for it with --method {self.name}") from None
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
