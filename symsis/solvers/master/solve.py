"""The master equation, solved to rounding error: first passage, and the stationary or quasi-stationary distribution."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from symsis.arrays import Floats, Ints
from symsis.errors import NotApplicableError
from symsis.solvers.master.birth_death import ExactTime, birth_death_time, is_birth_death
from symsis.solvers.master.limits import CUT_OFF_TOLERANCE, WorkBudget, impossible
from symsis.solvers.master.stand_ins import held_if_constant
from symsis.solvers.master.states import site_chain
from symsis.systems.passive import essential
from symsis.systems.system import System
from symsis.watch import Watch

if TYPE_CHECKING:
    from symsis.solvers.master.band import Elimination

__all__ = ["CUT_OFF_TOLERANCE", "ExactTime", "LongRun", "exact_time", "quasi_stationary", "solve_chain", "stationary"]


class LongRun(NamedTuple):
    """A stationary or quasi-stationary distribution: the counts of each state, and ln of its probability."""

    counts: Ints
    """Shape (states, species). On a contact structure many states have the same counts."""
    log_probability: Floats
    moves: tuple[Ints, Ints]
    """The states between which there are transitions."""
    note: str
    log_time: float | None = None
    """ln of the mean time from a quasi-stationary distribution until the run ends."""
    log_success: float = 0.0
    """ln of the probability that it then ends in the target, and is not lost."""


def exact_time(system: System, start: Ints, watch: Watch, within: float | None = None) -> ExactTime:
    """The probability of `system.target` and the mean time to it, from the counts `start` of all species.

    On sites those are placed at random. Species on which the target does not depend are left out. Work that is foreseen
    to take more than `within` seconds is refused.
    """
    budget, reduced = WorkBudget(watch, within), essential(system)
    system, start = held_if_constant(reduced.system), _living(system, start)[reduced.kept]
    if system.in_time is not None:
        from symsis.solvers.master.timed.mean import timed_mean

        return timed_mean(system, start, budget)
    if (mixed := system.in_counts) is not None and is_birth_death(mixed):
        return birth_death_time(mixed, start, budget)
    solved, note = solve_chain(system, start, budget)
    return ExactTime(solved.log_time, len(solved.counts), note, solved.log_probability)


def quasi_stationary(system: System, start: Ints, watch: Watch) -> LongRun:
    """The distribution of the states long after `start`, among the runs that have not met the target and still can."""
    from symsis.solvers.master.band import log_sum, logarithms

    solved, note = solve_chain(system, _living(system, start), WorkBudget(watch), settled=True)
    logs, log_time = solved.quasi_stationary
    won, lost = (log_sum(logs + logarithms(rates)) for rates in (solved.exits, solved.losses))
    log_success = float(0 - np.logaddexp(0, lost - won)) if lost > -np.inf else 0.0
    return LongRun(solved.counts, logs, (solved.sources, solved.targets), note, log_time, log_success)


def stationary(system: System, start: Ints, watch: Watch) -> LongRun:
    """The distribution of the states long after `start`, for a system with no target and nothing that dies out."""
    from symsis.solvers.master.ends import eliminated
    from symsis.solvers.master.truncation import Truncation

    system.require_individuals()
    budget, solved, note = WorkBudget(watch), None, ""
    if (mixed := system.in_counts) is not None:
        solved, note = Truncation(mixed, start, budget, _shape, "the means and weights", endless=True).solve()
    else:
        chain = site_chain(system.require_nodes(), start, budget, endless=True)
        solved = eliminated(system, chain, budget, endless=True).solved
    assert solved is not None
    return LongRun(solved.counts, solved.log_times - solved.log_time, _round_trip_moves(solved), note)


def _round_trip_moves(solved: "Elimination") -> tuple[Ints, Ints]:
    """The transitions of a chain that ends on its return to the start, with those returns."""
    last = np.flatnonzero(solved.exits)
    return np.append(solved.sources, last), np.append(solved.targets, np.full(len(last), solved.log_start.argmax()))


def _shape(solved: "Elimination") -> Floats:
    """ln of the means of a stationary distribution, and of the weights of its two heaviest wells."""
    from symsis.solvers.master.wells import find_wells

    logs = solved.log_times - solved.log_time
    wells = find_wells(solved.counts, logs, *_round_trip_moves(solved))
    return np.append(np.log1p(np.exp(logs) @ solved.counts), wells.log_weights[:2])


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


def solve_chain(system: System, start: Ints, budget: WorkBudget, *, settled: bool = False) -> tuple["Elimination", str]:
    """List and eliminate the states between the counts `start`, which lie outside it, and `system.target`.

    Returns the solved chain, with its states, transitions, start and exits, and a note on the cut-off, which is empty
    without one. Pass the `essential` system to save states. If `settled`, the cut-off is fit for the quasi-stationary
    distribution, and a population that can grow for ever is refused.
    """
    from symsis.solvers.master.cut_off import explosion
    from symsis.solvers.master.ends import eliminated
    from symsis.solvers.master.truncation import Truncation

    system.require_individuals()
    if (mixed := system.in_counts) is None:
        solved = eliminated(system, site_chain(system.require_nodes(), start, budget), budget).solved
        if solved is None:
            raise impossible(system)
        return solved, ""

    def measure(solved: "Elimination") -> Floats:
        if settled and truncation.escaping:
            raise explosion(mixed, truncation.escaping)
        return np.array([solved.quasi_stationary[1]] if settled else [solved.log_time, solved.log_probability])

    truncation = Truncation(
        mixed, start, budget, measure, "ln T" if settled or not mixed.model.target else "ln P or ln T"
    )
    return truncation.solve()
