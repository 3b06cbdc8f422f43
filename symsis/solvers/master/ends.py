"""How the runs of a chain can end, which its graph decides: in the target, lost, past the cut-off, or never."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats, Ints, Mask
from symsis.errors import NotApplicableError
from symsis.model.writing import state_text
from symsis.solvers.master.elimination import Elimination, leading_to, log_sum, logarithms, reached
from symsis.solvers.master.limits import WorkBudget, uncertain
from symsis.solvers.master.order import communicating_classes
from symsis.solvers.master.states import AbsorbingChain, check_rates
from symsis.systems.system import System


class CaughtError(NotApplicableError):
    """A population can stay for good in one of several sets of states, so it has no single stationary distribution."""


class Solution(NamedTuple):
    """A solved chain, and how it meets its cut-off."""

    solved: Elimination | None
    """None if no state leads to the target."""
    edge: Ints
    """The counts of the states that can be reached and can pass the cut-off."""
    log_flux: Floats
    """For each of those, ln of the mean number of times that a run tries to pass it there.

    For a state that does not lead to the target it is a bound on the probability of coming there.
    """
    leaks: Floats
    """For each solved state, the rate of its steps past the cut-off, or to where only such a step may lead on."""
    certain: bool = False
    """Whether no run is lost, unless by one of those steps."""


def eliminated(
    system: System,
    chain: AbsorbingChain,
    budget: WorkBudget,
    *,
    endless: bool = False,
    cramped: Mask | None = None,
    escaping: Mask | None = None,
    hopeful: Mask | None = None,
    home: Ints | None = None,
    absorbing: bool = False,
) -> Solution:
    """Solve the chain on the states that its start can reach and that lead to the target.

    A run that enters any other state is lost, and if the target is extinction that is refused.

    Parameters
    ----------
    endless
        Whether the chain has no target. Its runs then go from one state until they return to it, and so spend their
        time as the stationary distribution has it.
    cramped
        Marks the states next to the cut-off. One of them may lead nowhere only for want of room.
    escaping
        Marks the states from which a run that passes the cut-off is lost. From the others that step is not taken.
    hopeful
        Marks the states from which a step past the cut-off may lead on to the target. It serves to sharpen `log_flux`
        where runs escape.
    home
        The counts near which the runs of an endless chain begin and end; by default 0.
    absorbing
        Whether every run that passes the cut-off is lost, for any target or none.
    """
    size, possible = len(chain.counts), reached(chain)
    check_rates(system, chain, possible)
    budget.check()
    passing = (chain.targets == size + 1) & possible[chain.sources]
    outflow = np.bincount(chain.sources[passing], chain.rates[passing], size).astype(float)
    edge = np.flatnonzero(outflow)
    if endless:
        chain = _round_trip(system, chain, possible, outflow > 0, home)
        possible = reached(chain)
    order = leading_to(chain, size, possible)
    if not len(order):
        return Solution(None, chain.counts[edge], np.zeros(len(edge)), np.zeros(0))
    trapped, undecided = possible.copy(), np.zeros(size + 3, dtype=bool)
    trapped[order] = False
    losing = None
    if not endless and trapped.any():
        undecided[leading_to(chain, size + 1, trapped)] = True  # perhaps trapped only for want of room
    if not endless and system.target.is_extinction:
        if (trapped := trapped & ~undecided[:size]).any():
            raise uncertain(system.model, chain.counts[np.argmax(trapped)])
    elif not endless:
        losing = np.append(trapped, [False, False, True])[chain.targets]
        if cramped is not None and undecided.any():
            stuck = undecided & np.append(cramped if escaping is None else cramped & ~escaping, [False] * 3)
            losing &= ~stuck[chain.targets]
        if escaping is not None:
            losing |= passing & escaping[chain.sources]
    certain = losing is None or not (losing & possible[chain.sources] & ~undecided[chain.targets]).any()
    if absorbing:
        unsolved = np.ones(size + 3, dtype=bool)
        unsolved[order] = unsolved[size] = False
        losing = unsolved[chain.targets]
    budget.check()
    solved = Elimination(chain, order, budget, losing)
    log_times = _times_by_state(chain, solved)
    entering = np.flatnonzero(undecided[chain.targets])
    leaks = (outflow + np.bincount(chain.sources[entering], chain.rates[entering], size))[solved.order]
    log_entered = log_sum(log_times[chain.sources[entering]] + np.log(chain.rates[entering]))
    log_flux = np.where(undecided[edge], log_entered, log_times[edge] + logarithms(outflow[edge]))
    if escaping is not None and hopeful is not None and (doubtful := (undecided[:size] & hopeful)[edge]).any():
        # Most of those runs may escape first. Follow them until they do, or pass the cut-off where there is hope.
        leaving = passing & (escaping | hopeful)[chain.sources]
        onward = replace(chain, targets=np.where(leaving, size, chain.targets))
        order = leading_to(onward, size, possible)
        losing = ~np.isin(onward.targets, np.append(order, [size, size + 1]))
        log_times = _times_by_state(onward, Elimination(onward, order, budget, losing))
        log_flux[doubtful] = (log_times[edge] + logarithms(outflow[edge]))[doubtful]
    return Solution(solved, chain.counts[edge], log_flux, leaks, certain)


def _times_by_state(chain: AbsorbingChain, solved: Elimination) -> Floats:
    """ln of the mean time spent in each state, by its number in the chain."""
    log_times = np.full(len(chain.counts), -np.inf)
    log_times[solved.order] = solved.log_times
    return log_times


def _round_trip(
    system: System, chain: AbsorbingChain, possible: Mask, at_edge: Mask, near: Ints | None
) -> AbsorbingChain:
    """Start the chain `near` some counts in the set of states in which it stays for good, and end it on its return."""
    size = len(chain.counts)
    inner = chain.targets < size
    classes = communicating_classes(chain.sources[inner], chain.targets[inner], size)
    before, after = classes[chain.sources[inner]], classes[chain.targets[inner]]
    closed = np.setdiff1d(classes[possible], before[before != after])
    cramped = np.setdiff1d(closed, classes[~at_edge])  # perhaps closed only for want of room
    closed = np.setdiff1d(closed, cramped) if len(cramped) < len(closed) else closed[:1]
    members = [np.flatnonzero(classes == each) for each in closed[:2]]
    distances = np.abs(chain.counts - (0 if near is None else near))[:, system.free_indices].sum(axis=1)
    corners = [int(states[distances[states].argmin()]) for states in members]
    if len(corners) > 1:
        places = " or at ".join(state_text(system.model.species, chain.counts[corner]) for corner in corners)
        raise CaughtError(
            f"there is no single stationary distribution: the population can be caught for good, as at {places}; "
            "--target names where a run ends, and gives the distribution before that"
        )
    home = corners[0]
    return replace(  # with a step from home to itself, which changes nothing and serves where there is no other
        chain,
        sources=np.append(chain.sources, home),
        targets=np.append(np.where(chain.targets == home, size, chain.targets), size),
        rates=np.append(chain.rates, chain.rates[chain.sources == home].sum() or 1.0),
        start=np.arange(size) == home,
    )
