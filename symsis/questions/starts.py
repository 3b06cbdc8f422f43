"""Where a run starts: as the user or the model's file says, else at the endemic state or with all infected."""

import numpy as np

from symsis.arrays import Floats, Ints
from symsis.errors import InputError, MethodError, NotApplicableError
from symsis.questions.setup import Setup
from symsis.solvers.steady import endemic_state, infected_state, steady_states
from symsis.systems.mixed import MixedSystem
from symsis.systems.start import MAX_COUNT, scatter
from symsis.systems.system import System
from symsis.watch import Watch


def start_state(setup: Setup, watch: Watch, rng: np.random.Generator | None = None) -> Floats:
    """The start of the equations. Every node has the same shares, unless `rng` is there to draw its species."""
    system = setup.system
    if rng is not None:
        return system.state(np.eye(len(system.model.species))[scatter(start_counts(setup, watch), rng)])
    given = setup.given_state
    return _default_state(system, watch) if given is None else given


def start_counts(setup: Setup, watch: Watch) -> Ints:
    """The counts of all species at the start."""
    given = setup.start
    return _nearest_counts(setup.system, _default_state(setup.system, watch)) if given is None else given


def endemic_counts(setup: Setup, watch: Watch) -> Ints | None:
    """The counts of all species nearest the stable endemic state, that of the start if it has one; None without any."""
    try:
        return _nearest_counts(setup.system, endemic_state(setup.system, watch, setup.given_state))
    except (NotApplicableError, MethodError):
        watch.check("finding the endemic state")
        return None


def _default_state(system: System, watch: Watch) -> Floats:
    """Well mixed, the stable endemic state, else an unstable one. Failing that, and on a structure, all infected."""
    if isinstance(system, MixedSystem):
        living = [state for state in steady_states(system, watch) if system.prevalence(state.x) > 0]
        if living:
            return ([state for state in living if state.stable] or living)[-1].x
        if not system.model.closed and "N" not in system.values:
            raise InputError("there is no endemic state to start from: give a start, as in --start A=10%")
    return infected_state(system)


def _nearest_counts(system: System, x: Floats) -> Ints:
    """Whole counts that keep the conserved sums, and at least one of each species that is there."""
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
