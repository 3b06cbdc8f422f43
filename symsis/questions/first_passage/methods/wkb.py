"""The method `wkb`."""

from symsis.questions.first_passage.problem import ExtinctionMethod, Problem
from symsis.questions.first_passage.result import ExtinctionTime
from symsis.questions.first_passage.theories.choice import theory_for
from symsis.watch import Watch


class Wkb(ExtinctionMethod):
    """The WKB time with its prefactor, T ≈ K·exp(N·S), in a well-mixed population or on classes of nodes.

    With one variable K is an integral. With more, it follows from the Gaussian fluctuations about the optimal path.
    """

    name = "wkb"
    summary = "with the prefactor"
    counts = False
    timed = True
    rank = 2

    def run(self, problem: Problem, watch: Watch) -> ExtinctionTime:
        return theory_for(problem).wkb_row(self.name, problem, watch)
