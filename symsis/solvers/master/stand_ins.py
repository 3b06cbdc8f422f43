"""Systems with constant rates that stand in for one whose rates change, where only its possible moves matter."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy

from symsis.arrays import Floats
from symsis.model.absorbing import vanishes_without
from symsis.model.model import Model
from symsis.model.reaction import Reaction
from symsis.model.symbols import SIZE, count, parameter, with_size
from symsis.systems.schedule import Schedule
from symsis.systems.system import System

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_MOMENTS = 4
_OFF = "switched_off"
"""A parameter with the value 0, as a reaction may not have the rate 0 itself."""


class StandIns(NamedTuple):
    """Two constant systems that enclose the moves of one whose rates change."""

    typical: System
    """Whatever can happen in it can happen in the true system. Periodic rates have their means in it."""
    generous: System
    """Whatever can happen in the true system from then on can happen in it. It is `typical` if that does as much."""


def held_if_constant(system: System) -> System:
    """The system with plain constant rates if, at its values, none of them changes in time; else itself."""
    return system if system.varies or system.in_time is None else system.frozen()


def stand_ins(system: System) -> StandIns:
    """Stand in for the rates after they have settled, or for those at the start if they never do.

    With some chance nothing happens before then, so the start of a run serves as a start for these systems too.
    """
    schedule = system.in_time
    assert schedule is not None
    if (late := schedule.late_moment) is not None:
        return StandIns(*[system.frozen(late)] * 2)
    times, weights = np.zeros(1), np.ones(1)
    if schedule.settling is not None:
        edges = schedule.partition(schedule.settling[0], sum(schedule.settling))
        halves = np.diff(edges)[:, None] / 2
        times, weights = (edges[:-1, None] + halves * (1 + _NODES)).ravel(), (halves * _WEIGHTS).ravel()
    pairs = [
        _replaced(system, schedule, reaction, parts, times, weights / weights.sum())
        for reaction, parts in zip(system.model.reactions, schedule.separated, strict=True)
    ]
    typical, generous = zip(*pairs, strict=True)
    first = _rebuilt(system, typical)
    return StandIns(first, first if all(a is b for a, b in pairs) else _rebuilt(system, generous))


def unhindered(system: System) -> System:
    """The system in which every reaction follows mass action with the constant 1."""
    return _rebuilt(system, [_unhindered(reaction, system.model) for reaction in system.model.reactions])


def _unhindered(reaction: Reaction, model: Model) -> Reaction:
    """The reaction by mass action. If its rate needs the infected though they are no reactants, it still does."""
    plain = Reaction(reaction.reactants, reaction.products, constant=sympy.S.One)
    if not model.infected or vanishes_without(plain, model.infected) or not vanishes_without(reaction, model.infected):
        return plain
    return Reaction(
        reaction.reactants, reaction.products, rate=plain.rate * sympy.Add(*map(count, model.infected)) / SIZE
    )


def _replaced(
    system: System,
    schedule: Schedule,
    reaction: Reaction,
    parts: tuple[sympy.Expr, sympy.Expr] | None,
    times: Floats,
    weights: Floats,
) -> tuple[Reaction, Reaction]:
    """The typical and the generous form of one reaction."""
    if not reaction.rate.has(schedule.symbol):
        return reaction, reaction
    sides = reaction.reactants, reaction.products
    free = _unhindered(reaction, system.model)
    if reaction.constant is not None and not reaction.constant.xreplace(with_size(system.exact_values)).free_symbols - {
        schedule.symbol
    }:
        kind, parts = "constant", (reaction.constant.xreplace(with_size(system.exact_values)), sympy.S.One)
    elif parts is not None:
        kind = "rate"
    else:
        moments = times[:: -(-len(times) // _MOMENTS)]
        rates = [reaction.rate.xreplace({schedule.symbol: _rational(time)}) for time in moments]
        return Reaction(*sides, rate=sympy.Add(*rates) / len(rates)), free
    mean = float(np.nan_to_num(schedule.bounds(parts[0], times, times)[0] @ weights))
    typical = Reaction(*sides, **{kind: _rational(mean) * parts[1] if mean else parameter(_OFF) * parts[1]})
    return typical, typical if mean or schedule.settling is not None else free


def _rational(number: float) -> sympy.Rational:
    return sympy.Rational(f"{number:.11g}")


def _rebuilt(system: System, reactions: Sequence[Reaction]) -> System:
    """The same kind of system with other rates."""
    old = system.model
    order = [*old.species, *old.parameters]
    model = type(old)(reactions, old.initial, extinct=old.infected or None, target=old.target, order=order)
    values = system.exact_values | {_OFF: sympy.S.Zero}
    if (mixed := system.in_counts) is not None:
        return mixed.with_model(model, values)
    from symsis.systems.sites import SiteSystem

    nodes = system.require_nodes()
    return SiteSystem(model, values, nodes.contacts).placing(nodes.placement)
