"""Whether a run forgets its start long before it ends, which makes its time exponentially distributed.

That is so if it goes straight to one long-lived state, and can leave only by a rare fluctuation. The rate equations
tell whether it does, and for how long the start is remembered.
"""

import math
from bisect import bisect_left
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from symsis.arrays import Floats
from symsis.errors import MethodError, NotApplicableError
from symsis.questions.first_passage.problem import Problem
from symsis.questions.starts import start_state
from symsis.sampling.processes.communities import has_slow_communities
from symsis.solvers.ode.flow import steps
from symsis.solvers.ode.trajectories import settle
from symsis.solvers.steady.search import same
from symsis.solvers.steady.states import classify, lasting_states, steady_states
from symsis.systems.passive import essential
from symsis.systems.system import System
from symsis.watch import Watch

_MAX_STEPS = 5000
_MAX_DIMENSION = 200
"""The most variables among which weak links are sought."""


class Memory(NamedTuple):
    """How long it takes to forget the start and then to leave; or the `doubt` that the time is exponential at all."""

    delay: float
    doubt: str | None = None


def memory_of(problem: Problem) -> Memory:
    """Follow the rate equations from the start of this problem, and judge the state that they lead to."""
    reduced, watch = essential(problem.system), problem.watch
    system, start = reduced.system, reduced.restricted(start_state(problem.setup, watch))
    try:
        well = classify(system, settle(system, start, watch), watch)
        if _has_ended(system, well.x):
            return Memory(0, "the rate equations lead from the start to an end, so nothing lasts long")
        if not well.stable:
            return Memory(0, "the rate equations lead from the start to no stable state")
        if _has_rivals(system, start, well.x, watch):
            return Memory(0, "there are several long-lived states, or communities that die out one by one")
        relaxation = -1 / float(well.eigenvalues[0].real)
        if (journey := _journey(system, start, well.x, relaxation, watch)) is None:
            return Memory(0, "the start is not in the long-lived state, and runs may end before they get there")
    except (NotApplicableError, MethodError) as error:
        watch.check("finding the long-lived state")
        return Memory(0, f"no long-lived state was found ({error})")
    # A fluctuation needs about ln N relaxation times to grow from a few individuals to the whole population.
    leaving = relaxation * (1 + math.log1p(_counts(system, well.x).max()))
    return Memory(journey + leaving + _longest_wait(system, well.x))


def _counts(system: System, x: Floats) -> Floats:
    return np.maximum(system.size * system.mean_densities(x), 0)


def _has_ended(system: System, x: Floats) -> bool:
    counts = np.rint(_counts(system, x)).astype(np.int64)
    return bool(system.target.holds(counts) or system.target.lost(counts))


def _has_rivals(system: System, start: Floats, well: Floats, watch: Watch) -> bool:
    """Whether a run may also last long in another state."""
    if (nodes := system.on_nodes) is not None:
        return has_slow_communities(nodes)
    others = [state.x for state in steady_states(system, watch) if state.stable]
    if (mixed := system.in_counts) is not None and system.model.infected:
        others += lasting_states(mixed, start, watch)
    return any(not same(x, well) and not _has_ended(system, x) for x in others)


def _journey(system: System, start: Floats, well: Floats, relaxation: float, watch: Watch) -> float | None:
    """The time to come within one standard deviation of the well; None if the way lies nearer an end than it does."""
    goal, constraints = _counts(system, well), [each for clause in system.target.clauses for each in clause]
    noise = np.sqrt(np.maximum(goal, 1))
    if (np.abs(_counts(system, start) - goal) <= noise).all():
        return 0
    if system.target.other_ends or any(each.weights is None for each in constraints):
        return None
    weights, limits = np.array([each.weights for each in constraints], dtype=float), [c.limit for c in constraints]
    gaps = weights @ goal - limits
    signs = np.where([each.sign == "=" for each in constraints], np.sign(gaps), 1)
    least = signs * gaps - np.sqrt(weights**2 @ noise**2)
    counts = _counts(system, start)
    for solver in islice(steps(system, start, 1e4 * relaxation, watch, 1e-5), _MAX_STEPS):
        if (signs * (weights @ counts - limits) < least).any():
            break
        counts = _counts(system, solver.y)
        if (np.abs(counts - goal) <= noise).all():
            return float(solver.t)
    return None


def _longest_wait(system: System, well: Floats) -> float:
    """The mean wait for a case to cross the weakest link by which the infected species restore each other."""
    infected = np.flatnonzero(system.infected)
    if len(infected) < 2 or system.on_nodes is not None or system.dimension > _MAX_DIMENSION:
        return 0
    slopes = csr_array(system.jacobian(well)).toarray()[np.ix_(infected, infected)]
    sizes = system.size * np.repeat(system.shares, system.width)[infected]
    flows = np.maximum(sizes[:, None] * slopes * well[infected], 0) * (1 - np.eye(len(infected)))

    def parts(least: float) -> int:
        return int(connected_components(csr_array(flows >= least), connection="strong")[0])

    rates = np.unique(flows[flows > 0])
    whole = parts(rates[0]) if len(rates) else len(infected)
    if whole == len(infected):
        return 0
    return float(1 / rates[bisect_left(rates.tolist(), True, key=lambda least: parts(least) > whole) - 1])
