"""The theory of extinction under periodic rates, as rows of the result."""

import math
from dataclasses import replace

from symsis.caveats import Caveat
from symsis.errors import NotApplicableError
from symsis.model.symbols import SIZE
from symsis.questions.first_passage.problem import Problem
from symsis.questions.first_passage.result import ExtinctionTime
from symsis.questions.first_passage.theories import several_variables
from symsis.questions.starts import start_state
from symsis.solvers.path.establishment import Establishment
from symsis.solvers.path.periodic.forcing import has_seasons
from symsis.solvers.path.periodic.mean_time import PeriodicTime
from symsis.solvers.path.periodic.optimal import PeriodicPath, periodic_path
from symsis.solvers.path.periodic.settling import settling
from symsis.watch import Watch

_SHARE = 0.6
"""The share of the time budget that the path may take."""


def path_of(problem: Problem) -> PeriodicPath:
    """The optimal path. Ask for it through `problem.once`."""
    budget = None if problem.time_budget is None else _SHARE * problem.time_budget
    return periodic_path(problem.system, problem.watch, problem.setup.given_state, budget)


def establishment_of(problem: Problem) -> Establishment:
    """What the start does to the mean time. Ask for it through `problem.once`.

    The default start is not on the endemic orbit, so it is judged too, as the other methods begin there.
    """
    path, size = problem.once(path_of), problem.system.size
    if path.settling is not None:
        return path.settling.establishment(size, path.action)
    first = path.subsystem.restricted(start_state(problem.setup, problem.watch))
    if (way_in := settling(path.course, first, problem.watch, problem.time_budget)) is not None:
        return way_in.establishment(size, path.action)
    text = "the default start does not lead to the endemic orbit; T is that from the orbit, and --start sets another"
    return Establishment(0.0, (Caveat("early-trough", text),))


def action_row(method: str, problem: Problem, watch: Watch) -> ExtinctionTime:
    """The leading order, ln T = N·S."""
    if not has_seasons(problem.system):
        return several_variables.action_row(method, problem.once(_held), watch)
    path = problem.once(path_of)
    log_time = problem.system.size * path.action if SIZE.name in problem.system.values else None
    return ExtinctionTime(method, log_time, action=path.action, caveats=path.caveats)


def wkb_row(method: str, problem: Problem, watch: Watch) -> ExtinctionTime:
    """The time with its prefactor."""
    if not has_seasons(problem.system):
        return several_variables.wkb_row(method, problem.once(_held), watch)
    problem.require_few_variables()
    path = problem.once(path_of)
    time, start = PeriodicTime(path, problem.system.size), problem.once(establishment_of)
    caveats, log_time = (*time.caveats(), *start.caveats), time.log_time + start.log_chance
    orbit = path.course.start
    if start.log_chance < -0.1 and log_time < math.log(3 * (orbit.period + 3 / orbit.decay)):
        # So few runs last that those which die out at once add to the mean.
        caveats = tuple(replace(c, serious=True) if c.code == "early-extinction" else c for c in caveats)
    return ExtinctionTime(method, log_time, action=path.action, caveats=tuple(dict.fromkeys(caveats)))


def asymptotic_row(method: str, problem: Problem, watch: Watch) -> ExtinctionTime:
    """No large-N law is known for a target other than extinction."""
    raise NotApplicableError("to a target other than extinction it needs constant rates, and these change in time")


def _held(problem: Problem) -> Problem:
    """The problem with the rates of t = 0, which is the same if only those of passive species change."""
    return replace(problem, setup=problem.setup.frozen())
