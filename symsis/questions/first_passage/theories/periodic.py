"""The theory of first passage under periodic rates, as rows of the result."""

from symsis.errors import NotApplicableError
from symsis.questions.first_passage.problem import Problem
from symsis.questions.first_passage.result import ExtinctionTime
from symsis.watch import Watch


def action_row(method: str, problem: Problem, watch: Watch) -> ExtinctionTime:
    """The leading order, ln T = N·S."""
    raise NotApplicableError("it needs constant rates, and these change in time")


def wkb_row(method: str, problem: Problem, watch: Watch) -> ExtinctionTime:
    """The time with its prefactor."""
    raise NotApplicableError("it needs constant rates, and these change in time")


def asymptotic_row(method: str, problem: Problem, watch: Watch) -> ExtinctionTime:
    """No large-N law is known for a target other than extinction."""
    raise NotApplicableError("with rates that change in time it serves for extinction alone")
