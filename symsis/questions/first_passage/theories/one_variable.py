"""The theory of first passage in one variable, as rows of the result."""

from dataclasses import replace

from symsis.errors import InputError, NotApplicableError
from symsis.model.symbols import SIZE
from symsis.questions.first_passage.problem import Problem
from symsis.questions.first_passage.result import ExtinctionTime, PassageTime
from symsis.questions.starts import start_state
from symsis.theory.one_variable.barrier import Barrier, barrier
from symsis.theory.one_variable.estimate import LOW_BARRIER, low_barrier
from symsis.theory.one_variable.passage import Crossing, crossing
from symsis.watch import Watch


def barrier_of(problem: Problem) -> Barrier:
    """The WKB theory of extinction at the values of the problem. Ask for it through `problem.once`."""
    system, start = problem.system, problem.setup.given_state
    return barrier(system.model, system.exact_values, None if start is None else float(start[0]), problem.watch)


def crossing_of(problem: Problem) -> Crossing:
    """The WKB theory of the passage to any other target. Ask for it through `problem.once`."""
    system, count = problem.system.in_counts, None
    assert system is not None
    if SIZE.name in system.values:
        try:
            count = int(problem.start[system.free_indices[0]])
        except InputError:  # no whole counts, which the action does not need
            count = None
    found = crossing(system, float(start_state(problem.setup, problem.watch)[0]), problem.watch, count=count)
    if not (problem.setup.amounts or problem.counting):
        where = f"the density {float(found.start):.6g} of {found.system.model.free[0]}"
        problem.notes.append(f"the start is at {where}; --start sets another")
    return found


def action_row(method: str, problem: Problem, watch: Watch) -> ExtinctionTime:
    """The leading order, ln T = N·S. With several ends, T has the lowest barrier, and P the rest of the target's."""
    size = problem.system.size if SIZE.name in problem.system.values else None
    if problem.system.target.is_extinction:
        found = problem.once(barrier_of)
        log_time = None if size is None else size * found.action
        return ExtinctionTime(method, log_time, action=found.action, caveats=found.caveats(size, prefactor=False))
    way = _uphill(problem)
    time, rarity, _ = way.exponents
    return PassageTime(
        method,
        None if size is None else size * time,
        action=way.action,
        caveats=way.action_caveats(),
        log_probability=0.0 if not rarity else None if size is None else -size * rarity,
    )


def wkb_row(method: str, problem: Problem, watch: Watch) -> ExtinctionTime:
    """The time with its prefactor."""
    size = problem.system.size
    if problem.system.target.is_extinction:
        found = problem.once(barrier_of)
        log_time = size * found.action + found.log_prefactor(size)
        return ExtinctionTime(method, log_time, action=found.action, caveats=found.caveats(size, prefactor=True))
    low, row = low_barrier(size * _uphill(problem).action), problem.once(_estimate)
    return replace(row, method=method, caveats=(*filter(None, [low]), *row.caveats))


def asymptotic_row(method: str, problem: Problem, watch: Watch) -> ExtinctionTime:
    """The large-N law that fits a target other than extinction."""
    way, row = problem.once(crossing_of), problem.once(_estimate)
    if problem.system.size * way.action >= LOW_BARRIER:
        return replace(row, method=method, regime="wkb")
    return replace(row, method=method, regime="deterministic" if not way.action and way.is_downhill else "critical")


def _uphill(problem: Problem) -> Crossing:
    """Return the theory, or refuse if nothing is rare."""
    if not (way := problem.once(crossing_of)).action:
        target = problem.system.target
        raise NotApplicableError(f"no barrier lies before {target}, so nothing is rare; `asymptotic` gives the time")
    return way


def _estimate(problem: Problem) -> PassageTime:
    if SIZE.name not in problem.system.values:
        raise NotApplicableError("it needs the population size: give it, as in N=1000")
    problem.start  # noqa: B018  (an error where there are no whole counts)
    way = problem.once(crossing_of)
    log_probability, log_time, caveats = way.estimate()
    return PassageTime("", log_time, action=way.action or None, caveats=caveats, log_probability=log_probability)
