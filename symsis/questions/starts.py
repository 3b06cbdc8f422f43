"""Where a run starts: as the user or the model's file says, else at the endemic state or with all infected.

Where that would leave nobody to pass an infection on, as in SIR, it starts with one infective.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from symsis.arrays import Floats, Ints
from symsis.errors import InputError, MethodError, NotApplicableError
from symsis.model.outset import is_outbreak
from symsis.questions.setup import Setup
from symsis.solvers.steady.states import endemic_state, infected_state, steady_states
from symsis.systems.events import between_events
from symsis.systems.outbreak import first_cases, is_idle, transmissions
from symsis.systems.start import MAX_COUNT, scatter
from symsis.systems.system import System
from symsis.watch import Watch

_FIRST_SHARE = 1e-3
"""What stands for one infective where N has no value."""


class _Default(NamedTuple):
    state: Floats
    notes: tuple[str, ...] = ()


_defaults: WeakKeyDictionary[System, _Default] = WeakKeyDictionary()


def start_state(setup: Setup, watch: Watch, rng: np.random.Generator | None = None) -> Floats:
    """Return the state from which equations start. All nodes are alike in it, unless `rng` draws their species."""
    system = setup.system
    if rng is not None:
        return system.state(np.eye(len(system.model.species))[scatter(start_counts(setup, watch), rng)])
    given = setup.given_state
    return _default(system, watch).state if given is None else given


def start_counts(setup: Setup, watch: Watch) -> Ints:
    """The counts of all species at the start."""
    given = setup.start
    return nearest_counts(setup.system, _default(setup.system, watch).state) if given is None else given


def endemic_counts(setup: Setup, watch: Watch) -> Ints | None:
    """Return the counts nearest the stable endemic state that the start leads to, or None if there is none."""
    try:
        return nearest_counts(setup.system, endemic_state(setup.system, watch, setup.given_state))
    except (NotApplicableError, MethodError):
        watch.check("finding the endemic state")
        return None


def start_notes(setup: Setup, watch: Watch) -> tuple[str, ...]:
    """Return the remarks that a result should make if the user gave no start."""
    return () if setup.amounts else _default(setup.system, watch).notes


def _default(system: System, watch: Watch) -> _Default:
    if system not in _defaults and system.model.events:
        plain = between_events(system)
        state, notes = _default(plain, watch)
        unsaid = ("no start was given, so it is chosen as if there were no events; --start sets another",)
        _defaults[system] = _Default(system.state(plain.densities(state)), notes or unsaid)
    elif system not in _defaults:
        state, notes = _chosen(system.frozen(), watch)
        if system.in_time is not None and system.in_counts is not None and not notes:
            notes = ("no start was given, so it is chosen as if the rates stayed those of t = 0; --start sets another",)
        _defaults[system] = _Default(state, notes)
    return _defaults[system]


def _chosen(system: System, watch: Watch) -> _Default:
    """Choose the start that is used if the user gives none.

    In a well-mixed population it is the stable endemic state, outside the target if there is a choice, or else an
    unstable one. Failing that, and on a structure, everybody is infected. If nothing could spread from there, one
    infective starts among susceptibles. So it does where the infected were told from hosts that can die out too.
    """
    living = []
    if system.in_counts is not None:
        living = [state for state in steady_states(system, watch) if system.prevalence(state.x) > 0]
        stable = [state for state in living if state.stable]
        if system.model.target and "N" in system.values:
            stable = [s for s in stable if not system.target.holds(nearest_counts(system, s.x))] or stable
        if stable:
            return _Default(stable[-1].x)
    state = living[-1].x if living else infected_state(system)
    idle = is_idle(system, state) or (not living and is_outbreak(system.model) and bool(transmissions(system.model)))
    sized = "N" in system.values
    if not system.model.closed and ((not living and not sized) or (idle and system.size == 1)):
        raise InputError("there is no endemic state to start from: give a start, as in --start A=10%")
    if not idle:
        return _Default(state)
    state, names = first_cases(system, 1 / system.size if sized else _FIRST_SHARE)
    amount = "one infective" if sized else f"a share of {_FIRST_SHARE:.1%} infective"
    who = f"{amount} ({names[0]})" if len(names) == 1 else f"{amount} of each of {', '.join(names)}"
    return _Default(state, (f"no start was given, so it is {who} among susceptibles; --start sets another",))


def nearest_counts(system: System, x: Floats) -> Ints:
    """Round a state to whole counts that keep the conserved sums, with at least one of each species present."""
    species = system.model.species
    wanted = (system.size * system.mean_densities(x))[[species.index(name) for name in system.model.free]]
    if wanted.max() > MAX_COUNT:
        raise NotApplicableError(f"the endemic state has more than {MAX_COUNT:.0e} individuals, too many to count")
    rounded = np.where(wanted > 0, np.maximum(np.rint(wanted), 1), 0)
    lowered = rounded - np.eye(len(wanted))[np.argsort(-wanted)]
    for free in (rounded, *lowered, np.floor(wanted + 1e-9)):
        counts = system.size * system.offset + free @ system.embedding
        if counts.min() > -1e-6 and np.allclose(counts, np.rint(counts), rtol=1e-13, atol=1e-6):
            return np.rint(counts).astype(np.int64)
    raise InputError("no whole counts near the endemic state keep the conserved sums: give them with --start")
