"""The theory of first passage along an optimal path, for several variables and on structures, as rows of the result."""

from dataclasses import replace

from symsis.errors import NotApplicableError
from symsis.model.symbols import SIZE
from symsis.questions.first_passage.problem import Problem
from symsis.questions.first_passage.result import ExtinctionTime
from symsis.solvers.path.mean_time import MeanTime
from symsis.solvers.path.optimal import MinimumActionPath, optimal_path
from symsis.watch import Watch


def path_of(problem: Problem) -> MinimumActionPath:
    """The optimal path. Ask for it through `problem.once`."""
    return optimal_path(problem.system, problem.watch, problem.setup.given_state)


def mean_time_of(problem: Problem) -> MeanTime:
    """The WKB theory with its prefactor. Ask for it through `problem.once`."""
    problem.require_few_variables()
    return MeanTime(problem.once(path_of), problem.setup.given_state, problem.watch)


def action_row(method: str, problem: Problem, watch: Watch) -> ExtinctionTime:
    """The leading order, ln T = N·S."""
    system, path = problem.system, problem.once(path_of)
    # A path stays valid over a low barrier, but the time that follows from it does not.
    caveats = tuple(replace(c, serious=True) if c.code == "low-barrier" else c for c in path.caveats)
    log_time = system.size * path.action if SIZE.name in system.values else None
    return ExtinctionTime(method, log_time, action=path.action, caveats=caveats)


def wkb_row(method: str, problem: Problem, watch: Watch) -> ExtinctionTime:
    """The time with its prefactor."""
    time = problem.once(mean_time_of)
    log_time, caveats = time.log_endemic_time + time.establishment.log_chance, time.establishment.caveats
    return ExtinctionTime(method, log_time, action=problem.once(path_of).action, caveats=(*time.caveats(), *caveats))


def asymptotic_row(method: str, problem: Problem, watch: Watch) -> ExtinctionTime:
    """The large-N law that fits a target other than extinction."""
    raise NotApplicableError("there is no such law for this target")
