"""The Markov process that the samplers of first passage simulate, with the steady states of its rate equations."""

import numpy as np

from symsis.arrays import Ints
from symsis.errors import InputError, MethodError, NotApplicableError
from symsis.questions.setup import Setup
from symsis.questions.starts import endemic_counts, nearest_counts
from symsis.sampling.processes.factory import process_for
from symsis.sampling.processes.interface import Process
from symsis.solvers.ode.trajectories import settle
from symsis.solvers.steady.states import endemic_state, steady_states
from symsis.systems.face import Face
from symsis.systems.schedule import Schedule
from symsis.systems.system import CountSystem, System
from symsis.watch import Watch

_MOST = 8
_PHASES = 4
"""At so many moments of a period, steady states are sought."""
_LATE = (1e1, 1e3, 1e5)
"""And at these, if the rates never settle."""


def guided_process(setup: Setup, start: Ints, watch: Watch) -> Process:
    """Build the process from these counts, and tell it near which states a run may stay long.

    Those states only guide a sampler's search. They do not enter its estimate.
    """
    system = setup.system
    if system.in_time is not None:
        return process_for(system, start, lasting=_late_states(system, system.in_time, start, watch))
    endemic = endemic_counts(setup, watch) if system.model.target is None else _resting_counts(system, start, watch)
    found = [] if system.in_counts is None else _lasting_counts(system.in_counts, start, watch)
    others = [counts for counts in found if endemic is None or (counts != endemic).any()]
    if endemic is None and others:
        endemic = others.pop(0)
    return process_for(system, start, endemic, others=others[:_MOST])


def _late_states(system: System, schedule: Schedule, start: Ints, watch: Watch) -> list[tuple[Ints, float]]:
    """Return counts near the steady states that rates which change in time have at late moments, with the moments."""
    if schedule.settling is None:
        moments = list(_LATE)
    elif schedule.late_moment is not None:
        moments = [schedule.late_moment]
    else:
        settled, period = schedule.settling
        moments = [settled + period * k / _PHASES for k in (0.1, *range(1, _PHASES))]
    found = []
    for moment in moments:
        frozen = system.frozen(float(f"{moment:.12g}"))
        if frozen.in_counts is not None:
            found += [(counts, moment) for counts in _lasting_counts(frozen.in_counts, start, watch)[:2]]
        elif (counts := _resting_counts(frozen, start, watch)) is not None:
            found.append((counts, moment))
    return found


def _resting_counts(system: System, start: Ints, watch: Watch) -> Ints | None:
    """Return counts near the steady state that the start leads to, unless a run ends there.

    On a structure, where the start leads to the end, the endemic state takes its place.
    """
    x = system.state(start / system.size)
    searches = [lambda: settle(system, x, watch)]
    if system.in_counts is None:
        searches.append(lambda: endemic_state(system, watch))
    for search in searches:
        try:
            if _is_under_way(system, start, counts := nearest_counts(system, search())):
                return counts
        except (NotApplicableError, MethodError, InputError):
            watch.check("finding the steady states")
    return None


def _is_under_way(system: System, start: Ints, counts: Ints) -> bool:
    """Whether a run may be at these counts without having reached its target, and is not known to be lost there."""
    target, changes = system.target, np.array(system.model.changes)
    for wall in (clause[0] for clause in target.clauses if len(clause) == 1 and clause[0].sign == "="):
        if wall.weights is None or np.abs(changes @ wall.weights).max() > 1:  # a step may jump over it
            continue
        if (start @ wall.weights < wall.limit) != (counts @ wall.weights < wall.limit):
            return False
    still = not system.rates(system.state(counts / system.size)).any()
    return not (still or target.holds(counts) or target.lost(counts))


def _lasting_counts(system: CountSystem, start: Ints, watch: Watch) -> list[Ints]:
    """Return counts near each steady state that the start can reach and that ends no run, the stable ones first.

    With several variables unstable states count too: one may lie inside a cycle, or be stable once a species is gone.
    """
    species, aimed = system.model.species, system.model.target is not None
    present = Face(system, start[[species.index(name) for name in system.model.free]] / system.size).species
    try:
        states = [s for s in steady_states(system, watch) if s.isolated and (aimed or system.prevalence(s.x) > 0)]
        states = sorted((state for state in states if state.stable or system.width > 1), key=lambda s: not s.stable)
        found = [nearest_counts(system, state.x) for state in states]
    except (NotApplicableError, MethodError, InputError):
        watch.check("finding the steady states")
        return []
    return [
        counts for counts in found if not counts[~present].any() and (not aimed or _is_under_way(system, start, counts))
    ]
