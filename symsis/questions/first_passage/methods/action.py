"""The method `action`."""

from symsis.questions.first_passage.problem import ExtinctionMethod, Problem
from symsis.questions.first_passage.result import ExtinctionTime
from symsis.questions.first_passage.theories.choice import theory_for
from symsis.watch import Watch


class Action(ExtinctionMethod):
    """The leading order of the WKB expansion, ln T ≈ N·S, where S is the action of the optimal path.

    With one variable S is an integral. With more, or on a structure, the path is found numerically.
    """

    name = "action"
    summary = "ln T = N·S"
    needs_size = counts = False
    timed = True

    def run(self, problem: Problem, watch: Watch) -> ExtinctionTime:
        return theory_for(problem).action_row(self.name, problem, watch)
