"""The attractor from which an optimal path sets out."""

from symsis.arrays import Floats
from symsis.errors import NotApplicableError
from symsis.solvers.linear.jacobian import Linear
from symsis.solvers.linear.stability import attracts
from symsis.solvers.ode.cycles import limit_cycles
from symsis.solvers.ode.shooting import Orbit
from symsis.solvers.ode.trajectories import UnsettledError, settle
from symsis.solvers.path.downhill import NotRareError, course
from symsis.solvers.path.region import TargetRegion
from symsis.solvers.steady.states import endemic_state, steady_states, survey
from symsis.systems.face import present
from symsis.systems.system import System
from symsis.watch import Watch


def endemic_attractor(system: System, watch: Watch, start: Floats | None) -> tuple[Floats, Orbit | None]:
    """Find the stable endemic state. Failing that, find a mixed population's one stable cycle and a point on it."""
    try:
        return endemic_state(system, watch, start), None
    except NotApplicableError:
        if (cycle := _only_cycle(system, watch, start)) is None:
            raise
        return cycle.x, cycle


def origin(system: System, watch: Watch, start: Floats | None) -> tuple[Floats, Orbit | None]:
    """Find the attractor that `start` leads to; without one, that of highest prevalence outside the target.

    Raises NotRareError if the rate equations reach the target on the way.
    """
    if start is None:
        states = [] if system.in_counts is None else [s.x for s in steady_states(system, watch) if s.stable]
        outside = [x for x in states if system.prevalence(x) > 0 and not TargetRegion(system, x).contains(x)]
        start = outside[-1] if outside else endemic_attractor(system, watch, None)[0]
        if TargetRegion(system, start).contains(start):
            raise NotRareError(f"{system.target} holds at the stable state, so reaching it is not rare; see --start")
    region = TargetRegion(system, start)
    if region.contains(start):
        raise NotRareError(f"{system.target} holds at the start, so there is no path to it; see --start")
    if (run := course(region, start, watch)).arrives:
        raise NotRareError(
            f"the rate equations lead from the start to {system.target}, so that is not rare and there is no barrier;"
            " `passage --method asymptotic` gives the time that they take, and 'gillespie' samples it"
        )
    try:
        state = settle(system, run.states[-1], watch, swings=60)
    except UnsettledError:
        if (cycle := _only_cycle(system, watch, start)) is None:
            raise NotApplicableError(
                "the start leads to no steady state, nor to a limit cycle that was found"
            ) from None
        return cycle.x, cycle
    active = present(system, state)
    if region.is_lost(state) or not active.any():
        raise NotApplicableError(
            f"the start leads to no metastable state from which {system.target} can be reached, so the optimal path"
            " has nowhere to begin; 'exact' and 'ffs' need none"
        )
    if not attracts(Linear(system, state, active, watch=watch)):
        raise NotApplicableError("the start leads to a steady state that is not stable, so noise decides what follows")
    return state, None


def _only_cycle(system: System, watch: Watch, start: Floats | None) -> Orbit | None:
    """Find the stable limit cycle of a well-mixed population, if it has just one on which the infection lasts."""
    if system.in_counts is None or system.dimension < 2:
        return None
    found = survey(system, watch, start)
    if not any(system.prevalence(state.x) > 0 for state in found.states):
        return None
    orbits = limit_cycles(system, found.states, found.oscillations, watch, start).orbits
    endemic = [orbit for orbit in orbits if orbit.stable and system.prevalence(orbit.x) > 0]
    return endemic[0] if len(endemic) == 1 else None
