"""The check that every method for the mean time to extinction passes first."""

import numpy as np
import sympy

from symsis.arrays import Ints
from symsis.errors import MethodError, NotApplicableError
from symsis.model.symbols import SIZE, by_symbol, count
from symsis.model.writing import state_text
from symsis.solvers.certainty.mixed import mixed_trap
from symsis.solvers.certainty.proofs import Trap, TrapProver
from symsis.solvers.master.cut_off import unbounded_species
from symsis.solvers.master.limits import UncertainError
from symsis.systems.mixed import MixedSystem
from symsis.systems.system import System
from symsis.watch import Watch

_ROUND = 2520
"""A count that batches of up to ten divide."""


def require_finite_mean(system: System, start: Ints | None, watch: Watch) -> None:
    """Refuse a process that can reach, from the start, a state from which the infection never dies out.

    A refusal rests on a proof: a sequence of reactions that leads to such a state, and a reason why none leads from
    there to extinction. The search is bounded, and its cost does not grow with a well-mixed population, so a trap that
    only a long and intricate sequence leads to can escape it. Growth without bound is refused too, as the rates
    far out show it. Where the rates change in time, a trap must hold at all later times.

    Parameters
    ----------
    system
        Well mixed, on sites or on classes of nodes.
    start
        The counts of all species; on sites, they are placed at random. None where there are no individuals to count,
        as on classes or without N: a large population in the endemic state then stands in.
    watch
        The time limit.

    Raises
    ------
    NotApplicableError
        With the state and the reason, if the mean time is infinite.
    """
    mixed = system.in_counts
    if start is not None and not any(start[k] for k in system.extinct_indices):
        return
    if system.in_time is not None:
        _require_in_time(system, start, watch)
        return
    if mixed is not None and unbounded_species(mixed):
        from symsis.solvers.certainty.growth import refuse_explosion

        if start is not None:
            refuse_explosion(mixed, np.asarray(start, dtype=np.int64), watch)
        elif (large := _large_population(system, watch)) is not None:
            refuse_explosion(*large, watch)
    if (trap := _trap(system, start, watch)) is not None:
        raise _trapped(system, trap, start)


def _require_in_time(system: System, start: Ints | None, watch: Watch) -> None:
    """The check for rates that change in time, from constant ones that allow the same moves.

    Growth without bound is refused only where the rates become constant, or one variable grows on the average over a
    period. With several variables the average proves nothing.
    """
    from symsis.solvers.master.stand_ins import stand_ins

    schedule = system.in_time
    assert schedule is not None
    if schedule.late_moment is None and system.in_counts is None and system.on_nodes is None:
        return
    if schedule.settling is not None:
        schedule.require_valid(2 * sum(schedule.settling) + 1)
    typical, generous = stand_ins(system)
    averaged = schedule.settling is not None and generous is typical and system.width == 1
    if averaged or schedule.late_moment is not None:
        require_finite_mean(typical, start, watch)
        return
    trap = _trap(typical, start, watch)
    if trap is not None and generous is not typical:
        mixed = generous.in_counts
        reason = None if mixed is None or start is None else TrapProver(mixed).reason(trap.counts)
        trap = None if reason is None else Trap(trap.counts, reason)
    if trap is not None:
        raise _trapped(system, trap, start)


def _trap(system: System, start: Ints | None, watch: Watch) -> Trap | None:
    """Search a system with constant rates for a trap that the start can lead to."""
    if _all_recover_unaided(system):
        return None
    if (nodes := system.on_nodes) is not None:
        from symsis.solvers.certainty.sites import site_trap

        return site_trap(nodes, _all_infected(system) if start is None else np.asarray(start), watch)
    if (mixed := system.in_counts) is not None and start is not None:
        return mixed_trap(mixed, np.asarray(start, dtype=np.int64), watch)
    large = _large_population(system, watch)
    return None if large is None else mixed_trap(*large, watch)


def _trapped(system: System, trap: Trap, start: Ints | None) -> UncertainError:
    state = state_text(system.model.species, trap.counts)
    where = "" if start is not None and np.array_equal(trap.counts, start) else ", which the population can reach"
    return UncertainError.of(
        system.model, f"the mean time is infinite: extinction is impossible from {state}{where}, as {trap.reason}"
    )


def _all_recover_unaided(system: System) -> bool:
    """Whether in every state each infected individual can leave on its own, perhaps through further stages."""
    model = system.model
    numbers = by_symbol(system.exact_values)
    left = set(model.extinct)
    ways = []
    for reaction in model.reactions:
        if reaction.order == 1 and (name := next(iter(reaction.reactants))) in left:
            rate = reaction.rate.xreplace(numbers).xreplace({count(name): 1 + sympy.Dummy(nonnegative=True)})
            if rate.is_positive:
                ways.append((name, reaction.products.keys()))
    while cleared := {name for name, products in ways if name in left and left.isdisjoint(products)}:
        left -= cleared
    return not left


def _all_infected(system: System) -> Ints:
    """The counts of all species when every node is infected."""
    from symsis.solvers.steady.states import infected_state

    return np.rint(system.size * system.mean_densities(infected_state(system))).astype(np.int64)


def _large_population(system: System, watch: Watch) -> tuple[MixedSystem, Ints] | None:
    """A large well-mixed system with counts near the endemic state, to search in place of one that has no counts.

    None if there is no endemic state, or if the structure lacks the groups that some reaction needs.
    """
    from symsis.solvers.steady.states import endemic_state

    model, coupled = system.model, system.coupled
    if coupled is not None and any(coupled.field(rule.partners) is None for rule in coupled.rules if rule.partners):
        return None  # some reactions never fire on these classes
    try:
        densities = system.mean_densities(endemic_state(system, watch))
    except (NotApplicableError, MethodError):
        watch.check("finding the endemic state")
        return None  # nor is there an action, then
    mixed = MixedSystem(model, {SIZE.name: sympy.Integer(1000 * _ROUND), **system.exact_values})
    free = mixed.size * densities[system.free_indices]
    unit = _ROUND if free.min() > 10 * _ROUND else 1
    start = mixed.counts((unit * np.maximum(np.floor(free / unit), free > 0)).astype(np.int64))
    return (mixed, start) if start.min() >= 0 else None
