"""The method `asymptotic`."""

from symsis.questions.first_passage.problem import ExtinctionMethod, Problem
from symsis.questions.first_passage.result import ExtinctionTime
from symsis.questions.first_passage.theories.choice import theory_for
from symsis.watch import Watch


class Asymptotic(ExtinctionMethod):
    """The large-N formula that fits: WKB, or the law for weak damping, weak forcing, or the threshold and below."""

    name = "asymptotic"
    summary = "the large-N law that fits"
    counts = False
    timed = True
    rank = 3

    def run(self, problem: Problem, watch: Watch) -> ExtinctionTime:
        if not problem.system.target.is_extinction:
            return theory_for(problem).asymptotic_row(self.name, problem, watch)
        if problem.system.in_time is not None:
            from symsis.questions.first_passage.theories.periodic_regimes import periodic_time

            return periodic_time(self.name, problem, watch)
        from symsis.questions.first_passage.theories.regimes import asymptotic_time

        return asymptotic_time(self.name, problem, watch)

    def adds_nothing(self, row: ExtinctionTime) -> bool:
        return row.regime == "wkb"
