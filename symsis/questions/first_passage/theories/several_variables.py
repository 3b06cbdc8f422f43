"""The theory of first passage along an optimal path, for several variables and on structures, as rows of the result."""

import math
from dataclasses import replace

from symsis.model.symbols import SIZE
from symsis.questions.first_passage.problem import Problem
from symsis.questions.first_passage.result import ExtinctionTime, PassageTime
from symsis.questions.starts import start_state
from symsis.solvers.path.mean_time import MeanTime
from symsis.solvers.path.optimal import MinimumActionPath, optimal_path
from symsis.solvers.path.travel import travel
from symsis.systems.passive import essential
from symsis.watch import Watch


def path_of(problem: Problem) -> MinimumActionPath:
    """The optimal path. Ask for it through `problem.once`."""
    return optimal_path(problem.system, problem.watch, problem.setup.given_state)


def mean_time_of(problem: Problem) -> MeanTime:
    """The WKB theory with its prefactor. Ask for it through `problem.once`."""
    problem.require_few_variables()
    path, start = problem.once(path_of), problem.setup.given_state
    if any(way.facet is not None and way.facet.is_edge for *_, way in path.route.transitions):
        path = optimal_path(problem.system, problem.watch, start, at_this_size=True)
    return MeanTime(path, start, problem.watch)


def action_row(method: str, problem: Problem, watch: Watch) -> ExtinctionTime:
    """The leading order, ln T = N·S."""
    system, path = problem.system, problem.once(path_of)
    # A path stays valid over a low barrier, but the time that follows from it does not.
    caveats = tuple(replace(c, serious=True) if c.code == "low-barrier" else c for c in path.caveats)
    sized = SIZE.name in system.values
    log_time = system.size * (path.action - path.handicap) if sized else None
    log_probability = 0.0 if not path.handicap else -system.size * path.handicap if sized else None
    return problem.row_for_target(
        ExtinctionTime(method, log_time, action=path.action, caveats=caveats), log_probability
    )


def wkb_row(method: str, problem: Problem, watch: Watch) -> ExtinctionTime:
    """The time and the probability with their prefactors."""
    time = problem.once(mean_time_of)
    log_time, caveats = time.log_endemic_time + time.establishment.log_chance, time.establishment.caveats
    caveats = tuple(dict.fromkeys([*time.caveats(), *caveats]))
    row = ExtinctionTime(method, log_time, action=problem.once(path_of).action, caveats=caveats)
    return problem.row_for_target(row, min(time.log_probability, 0.0) + time.establishment.log_survival)


def asymptotic_row(method: str, problem: Problem, watch: Watch) -> ExtinctionTime:
    """For a target other than extinction: the time of the rate equations if they lead there, and else that of WKB."""
    problem.require_few_variables()
    reduced = essential(problem.system)
    found = travel(reduced.system, reduced.restricted(start_state(problem.setup, watch)), watch)
    if found is None:
        return replace(wkb_row(method, problem, watch), regime="wkb")
    return PassageTime(method, math.log(found.time), regime="deterministic", caveats=found.caveats, log_probability=0.0)
