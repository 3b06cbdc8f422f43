"""The theory of first passage in one variable, as rows of the result."""

from symsis.errors import NotApplicableError
from symsis.model.symbols import SIZE
from symsis.questions.first_passage.problem import Problem
from symsis.questions.first_passage.result import ExtinctionTime
from symsis.theory.one_variable.barrier import Barrier, barrier
from symsis.watch import Watch


def barrier_of(problem: Problem) -> Barrier:
    """The WKB theory at the values of the problem. Ask for it through `problem.once`."""
    system, start = problem.system, problem.setup.given_state
    return barrier(system.model, system.exact_values, None if start is None else float(start[0]), problem.watch)


def action_row(method: str, problem: Problem, watch: Watch) -> ExtinctionTime:
    """The leading order, ln T = N·S."""
    size, found = problem.system.size if SIZE.name in problem.system.values else None, problem.once(barrier_of)
    log_time = None if size is None else size * found.action
    return ExtinctionTime(method, log_time, action=found.action, caveats=found.caveats(size, prefactor=False))


def wkb_row(method: str, problem: Problem, watch: Watch) -> ExtinctionTime:
    """The time with its prefactor."""
    size, found = problem.system.size, problem.once(barrier_of)
    log_time = size * found.action + found.log_prefactor(size)
    return ExtinctionTime(method, log_time, action=found.action, caveats=found.caveats(size, prefactor=True))


def asymptotic_row(method: str, problem: Problem, watch: Watch) -> ExtinctionTime:
    """The large-N law that fits a target other than extinction."""
    raise NotApplicableError("there is no such law for this target")
