"""The master equation, solved to rounding error: the mean time to extinction, and the quasi-stationary distribution."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from symsis.arrays import Floats, Ints, Mask
from symsis.errors import NotApplicableError
from symsis.model.writing import state_text
from symsis.solvers.master.birth_death import birth_death_time, is_birth_death
from symsis.solvers.master.cut_off import first_cut_off
from symsis.solvers.master.limits import TooLargeError, WorkBudget, impossible, uncertain
from symsis.solvers.master.states import AbsorbingChain, mixed_chain, site_chain
from symsis.systems.passive import essential
from symsis.systems.system import CountSystem, System
from symsis.watch import Watch

if TYPE_CHECKING:
    from symsis.solvers.master.band import Elimination

CUT_OFF_TOLERANCE = 1e-9
"""A cut-off is raised until ln T changes by less than this."""
_ROUNDS_WITHOUT_EXTINCTION = 4
_ACCUMULATING = math.log(1.01)
"""A cut-off is still too low if raising it lengthens ln of the time spent next to it by this much."""
_LOG_TIME_GAP = math.log(1e6)
"""A cut-off is raised later than the others if ln of the time spent next to it is this much less."""


class ExactTime(NamedTuple):
    """ln of the mean time to extinction, and the number of states of the master equation that gave it."""

    log_time: float
    states: int
    note: str
    """Where an unbounded population was cut off, and to what effect; else empty."""


class QuasiStationary(NamedTuple):
    """The quasi-stationary distribution: the counts of each state, and ln of its probability."""

    counts: Ints
    """Shape (states, species). On a contact structure many states have the same counts."""
    log_probability: Floats
    log_time: float
    """ln of the mean time to extinction from this distribution."""
    note: str


def exact_time(system: System, start: Ints, watch: Watch, within: float | None = None) -> ExactTime:
    """The mean time to extinction from the counts `start` of all species, which on sites are placed at random.

    Species on which extinction does not depend are left out. Work that is foreseen to take more than `within`
    seconds is refused.
    """
    budget, reduced = WorkBudget(watch, within), essential(system)
    system, start = reduced.system, _living(system, start)[reduced.kept]
    if (mixed := system.in_counts) is not None and system.target.is_extinction and is_birth_death(mixed):
        log_time, states, cut = birth_death_time(mixed, start, budget)
        note = f"{system.model.free[0]} is cut off at {states:,}, where it spends less than 1e-20 of the time"
        return ExactTime(log_time, states, note if cut else "")
    solved, note = solve_chain(system, start, budget)
    return ExactTime(solved.log_time, len(solved.counts), note)


def quasi_stationary(system: System, start: Ints, watch: Watch) -> QuasiStationary:
    """The quasi-stationary distribution: that of the states long after `start`, given no extinction so far."""
    solved, note = solve_chain(system, _living(system, start), WorkBudget(watch), settled=True)
    return QuasiStationary(solved.counts, *solved.quasi_stationary, note)


def _living(system: System, start: Ints) -> Ints:
    """The start as whole counts; a NotApplicableError if it is extinct already."""
    model = system.model
    if system.target.is_extinction and not any(start[k] for k in system.extinct_indices):
        raise NotApplicableError(f"the start has no {' or '.join(model.extinct)}: it is extinct already; see --start")
    return np.asarray(start, dtype=np.int64)


def solve_chain(system: System, start: Ints, budget: WorkBudget, *, settled: bool = False) -> tuple["Elimination", str]:
    """List and eliminate the states between the counts `start`, which lie outside it, and `system.target`.

    Returns the solved chain, with its states, transitions, start and exits, and a note on the cut-off, which is empty
    without one. Pass the `essential` system to save states. If `settled`, the cut-off is also fit for the
    quasi-stationary distribution.
    """
    system.require_individuals()
    if (mixed := system.in_counts) is not None:
        return _solve_mixed(mixed, start, budget, settled)
    solved, _ = _eliminate(system, site_chain(system.require_nodes(), start, budget), budget)
    if solved is None:
        raise impossible(system.model)
    return solved, ""


def _solve_mixed(system: CountSystem, start: Ints, budget: WorkBudget, settled: bool) -> tuple["Elimination", str]:
    """Solve for a well-mixed population, and raise the cut-off of its unbounded species until ln T stops changing.

    T is the mean time from the start or, if `settled`, from the quasi-stationary distribution.
    """
    model = system.model
    cut_off, roots_known = first_cut_off(system, start, budget.watch)
    explored: set[str] = set(cut_off) if system.width == 1 else set()
    at_edge: dict[str, float] = {}
    before, change, fruitless, all_raised = math.nan, math.nan, 0, True
    while True:
        try:
            solved, edge = _eliminate(system, mixed_chain(system, start, cut_off, budget), budget)
        except TooLargeError as error:
            if math.isnan(before):
                raise
            effect = "" if math.isnan(change) else f", and the last rise changed ln T by {change:.2g}"
            cause = " (an explosion, if it goes on so)" if change > 0.1 else ""
            raise NotApplicableError(
                f"the population has no bound, so its cut-off must be raised until that has no effect{effect}{cause}; "
                f"at {_listed(cut_off)} {error}"
            ) from None
        steps = {name: int(system.changes[:, model.species.index(name)].max()) for name in cut_off}
        at_limit = [name for name in cut_off if _near(system, edge, name, cut_off[name] - steps[name]).any()]
        raised = at_limit
        if solved is None:
            if not len(edge) or (fruitless := fruitless + 1) == _ROUNDS_WITHOUT_EXTINCTION:
                raise impossible(model, f" (searched up to {_listed(cut_off)})" if len(edge) else "")
        elif not len(edge):
            return solved, ""
        else:
            log_time = solved.quasi_stationary[1] if settled else solved.log_time
            before, change = log_time, abs(log_time - before)
            near = {name: _near(system, solved.counts, name, cut_off[name] - steps[name]) for name in at_limit}
            times = {name: solved.log_times[states].max(initial=-np.inf) for name, states in near.items()}
            accumulating = [name for name in at_limit if times[name] > at_edge.get(name, np.inf) + _ACCUMULATING]
            at_edge = times
            if not explored.issuperset(at_limit):
                from symsis.solvers.master.beyond import lingering_beyond

                explored.update(at_limit)
                limits = {name: cut_off[name] for name in at_limit}
                far = lingering_beyond(system, solved.counts, limits, budget.watch, roots_known=roots_known)
                wanted = {name: math.ceil(far[model.species.index(name)]) for name in at_limit}
                accumulating += [name for name in at_limit if wanted[name] > cut_off[name]]
                cut_off |= {name: max(cut_off[name], wanted[name]) for name in at_limit}
            if not change < CUT_OFF_TOLERANCE + 1e-13 * abs(log_time):  # first raise those where most time is spent
                raised = [
                    name
                    for name in at_limit
                    if times[name] >= max(times.values()) - _LOG_TIME_GAP or name in accumulating
                ]
            elif all_raised and not accumulating:
                effect = f"changed ln T by {change:.0e}" if change else "did not change ln T"
                return solved, f"the population is cut off at {_listed(cut_off)}; the last rise of the cut-off {effect}"
        del solved  # its memory
        all_raised = raised == at_limit
        cut_off |= {name: cut_off[name] + max(cut_off[name] // 4, 2 * steps[name], 8) for name in raised}


def _near(system: CountSystem, counts: Ints, name: str, above: int) -> Mask:
    """Mark the states in which the count of one species is above a limit."""
    return counts[:, system.model.species.index(name)] > above


def _listed(cut_off: dict[str, int]) -> str:
    return state_text(cut_off, cut_off.values(), ",")


def _eliminate(system: System, chain: AbsorbingChain, budget: WorkBudget) -> tuple["Elimination | None", Ints]:
    """Solve the chain on the states that its start can reach, and refuse it if some of them never die out.

    Returns the solution, or None if no state leads to extinction; and the counts of the states that can pass the
    cut-off.
    """
    from symsis.solvers.master.band import Elimination, leading_to, reached

    size, possible = len(chain.counts), reached(chain)
    if (mixed := system.in_counts) is not None:
        mixed.propensities(chain.counts[possible])  # names a rate that is not valid
    budget.check()
    edge = chain.counts[chain.sources[(chain.targets == size + 1) & possible[chain.sources]]]
    order = leading_to(chain, size, possible)
    if not len(order):
        return None, edge
    trapped = possible.copy()
    trapped[order] = False
    if not system.target.is_extinction:
        return Elimination(chain, order, budget, np.append(trapped, [False, False, True])[chain.targets]), edge
    if trapped.any():
        trapped[leading_to(chain, size + 1, possible)] = False  # perhaps only for want of room
        if trapped.any():
            raise uncertain(system.model, chain.counts[np.argmax(trapped)])
    budget.check()
    return Elimination(chain, order, budget), edge
