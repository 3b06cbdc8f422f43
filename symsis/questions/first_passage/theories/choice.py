"""Which theory serves a problem."""

from typing import Protocol

from symsis.questions.first_passage.problem import Problem
from symsis.questions.first_passage.result import ExtinctionTime
from symsis.watch import Watch


class Theory(Protocol):
    """What the modules `one_variable`, `several_variables` and `periodic` offer."""

    def action_row(self, method: str, problem: Problem, watch: Watch) -> ExtinctionTime: ...

    def wkb_row(self, method: str, problem: Problem, watch: Watch) -> ExtinctionTime: ...

    def asymptotic_row(self, method: str, problem: Problem, watch: Watch) -> ExtinctionTime: ...


def theory_for(problem: Problem) -> Theory:
    """Import the theory that fits, and no other, so that a command loads no more than it uses."""
    if problem.system.in_time is not None:
        from symsis.questions.first_passage.theories import periodic

        return periodic
    if problem.one_variable:
        from symsis.questions.first_passage.theories import one_variable

        return one_variable
    from symsis.questions.first_passage.theories import several_variables

    return several_variables
