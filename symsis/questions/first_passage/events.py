"""The Markov process of a model with events, with the states in which a run may come to stay long after they fired."""

import numpy as np

from symsis.arrays import Ints
from symsis.errors import InputError, MethodError, NotApplicableError
from symsis.questions.starts import nearest_counts
from symsis.sampling.processes.events import EventProcess
from symsis.solvers.steady.states import steady_states
from symsis.systems.events import between_events
from symsis.systems.system import CountSystem
from symsis.watch import Watch

_MOST = 3


def event_process(system: CountSystem, start: Ints, watch: Watch) -> EventProcess:
    """Build the process from these counts, with the endemic states of the parameters that timed events leave behind.

    Those states only serve to warn of rare, long runs. They do not enter an estimate.
    """
    late = EventProcess(system, start).late_state()
    after = late[len(start) :]
    try:
        plain = between_events(system, after[:-1].tolist()).frozen(float(after[-1]))
        living = [state for state in steady_states(plain, watch) if state.isolated and plain.prevalence(state.x) > 0]
        found = [nearest_counts(plain, state.x) for state in sorted(living, key=lambda each: not each.stable)[:_MOST]]
    except (NotApplicableError, MethodError, InputError):
        watch.check("finding the steady states")
        found = []
    return EventProcess(system, start, [np.concatenate([counts, after]) for counts in found])
