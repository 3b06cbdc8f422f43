"""The master equation, solved to rounding error: first passage, and the stationary or quasi-stationary distribution."""

from typing import TYPE_CHECKING

import numpy as np

from symsis.arrays import Ints
from symsis.errors import NotApplicableError
from symsis.solvers.master.birth_death import ExactTime, birth_death_time, is_birth_death
from symsis.solvers.master.limits import CUT_OFF_TOLERANCE, WorkBudget, impossible
from symsis.solvers.master.stand_ins import held_if_constant
from symsis.solvers.master.states import site_chain
from symsis.systems.passive import essential
from symsis.systems.system import System
from symsis.watch import Watch

if TYPE_CHECKING:
    from symsis.solvers.master.goals import Answer, Goal, LongRun
    from symsis.solvers.master.rounds import Truncated

__all__ = ["CUT_OFF_TOLERANCE", "ExactTime", "exact_time", "quasi_stationary", "stationary"]


def exact_time(
    system: System, start: Ints, watch: Watch, within: float | None = None, workers: int | None = None
) -> ExactTime:
    """The probability of `system.target` and the mean time to it, from the counts `start` of all species.

    On sites those are placed at random. Species on which the target does not depend are left out. Work that is foreseen
    to take more than `within` seconds is refused. `workers` limits the threads.
    """
    budget, reduced = WorkBudget(watch, within, workers), essential(system)
    system, start = held_if_constant(reduced.system), _living(system, start)[reduced.kept]
    if system.in_time is not None:
        from symsis.solvers.master.timed.mean import timed_mean

        return timed_mean(system, start, budget)
    if (mixed := system.in_counts) is not None and is_birth_death(mixed):
        return birth_death_time(mixed, start, budget)
    from symsis.solvers.master.goals import PassageGoal

    time, note, error = _solved(system, start, PassageGoal(aimed=system.model.target is not None), budget)
    return time._replace(note=note, error=error)


def quasi_stationary(system: System, start: Ints, watch: Watch) -> "LongRun":
    """The distribution of the states long after `start`, among the runs that have not met the target and still can."""
    from symsis.solvers.master.goals import QuasiStationaryGoal

    return _noted(_solved(system, _living(system, start), QuasiStationaryGoal(), WorkBudget(watch)))


def stationary(system: System, start: Ints, watch: Watch) -> "LongRun":
    """The distribution of the states long after `start`, for a system with no target and nothing that dies out."""
    from symsis.solvers.master.goals import StationaryGoal

    return _noted(_solved(system, start, StationaryGoal(), WorkBudget(watch)))


def _noted(found: "Truncated[LongRun]") -> "LongRun":
    return found.answer._replace(note="; ".join(filter(None, [found.note, found.answer.note])))


def _living(system: System, start: Ints) -> Ints:
    """The start as whole counts; a NotApplicableError if a run ends there at once."""
    target, start = system.target, np.asarray(start, dtype=np.int64)
    if target.holds(start):
        if not target.is_extinction:
            raise NotApplicableError(f"{target} holds at the start already; see --start")
        names = " or ".join(system.model.extinct)
        raise NotApplicableError(f"the start has no {names}: it is extinct already; see --start")
    if target.lost(start):
        raise impossible(system)
    return start


def _solved(system: System, start: Ints, goal: "Goal[Answer]", budget: WorkBudget) -> "Truncated[Answer]":
    """List and eliminate the states that follow from the counts `start`, with a cut-off if they have no bound."""
    from symsis.solvers.master.ends import eliminated
    from symsis.solvers.master.rounds import Rounds, Truncated
    from symsis.solvers.master.truncation import Truncation

    system.require_individuals()
    if (mixed := system.in_counts) is not None:
        return Truncation(Rounds(mixed, start, goal, budget)).solve()
    chain = site_chain(system.require_nodes(), start, budget, endless=goal.endless)
    if (solved := eliminated(system, chain, budget, endless=goal.endless).solved) is None:
        raise impossible(system)
    return Truncated(goal.read(solved), "")
