"""A model as it stands when the first cases arrive, which is what R₀ and the threshold describe."""

import copy
from collections.abc import Collection, Mapping, Sequence

import sympy
from sympy.core.relational import Relational

from symsis.errors import InputError
from symsis.model.absorbing import vanishes_without
from symsis.model.model import Model
from symsis.model.reaction import Reaction
from symsis.model.symbols import by_symbol, parameter
from symsis.model.time import common_period, drivers
from symsis.model.transmission import InferredSpecies, hosts

_SIGNED = (Relational, sympy.Min, sympy.Max, sympy.Abs, sympy.sign, sympy.Heaviside)
"""What SymPy would simplify wrongly if it took a parameter for positive that is not."""


def is_outbreak(model: Model) -> bool:
    """Whether the infected species were told from hosts that can die out too, as in SIR, rather than being declared."""
    return isinstance(model.infected, InferredSpecies)


def before_events(model: Model, values: Mapping[str, sympy.Rational]) -> Model:
    """Return the model without its events. The parameters that they set keep their first values, or these `values`."""
    first = model.defaults | dict(values)
    signed = sympy.Tuple(*(part for reaction in model.reactions for part in reaction.rate.atoms(*_SIGNED)))
    fixed = {
        model.symbol(name): first[name]
        for name in model.variables
        if name in first and (first[name] < 0 or (first[name] == 0 and signed.has(model.symbol(name))))
    }
    return model.with_reactions((_substituted(reaction, fixed) for reaction in model.reactions), values)


def is_aperiodic(model: Model, values: Mapping[str, sympy.Rational]) -> bool:
    """Whether the rates change in time at these values, and do not repeat."""
    if model.time is None:
        return False
    time, numbers = parameter(model.time), by_symbol(values)
    varying = drivers(model, [r.rate.xreplace(numbers) for r in model.reactions if r.rate.has(time)])
    return bool(varying) and common_period(varying, time) is None


def at_time_zero(model: Model, values: Mapping[str, sympy.Rational]) -> Model:
    """Return the model whose rates stay those of t = 0. The `values` decide the conditions on the time."""
    time, numbers = parameter(model.time or ""), by_symbol(values)
    start: dict[sympy.Basic, sympy.Basic] = {time: sympy.S.Zero}
    conditions = {each for r in model.reactions for each in r.rate.atoms(Relational) if each.has(time)}
    start |= {each: each.xreplace(numbers | start) for each in conditions}
    reactions = [_substituted(reaction, start) for reaction in model.reactions]
    for reaction in (reaction for reaction in reactions if reaction.rate.has(sympy.nan, sympy.zoo)):
        raise InputError(f"the rate of {reaction} is infinite or undefined at {time} = 0")
    return model.with_reactions(reactions, values)


def _substituted(reaction: Reaction, parts: Mapping[sympy.Basic, sympy.Basic]) -> Reaction:
    if reaction.constant is None:
        return Reaction(reaction.reactants, reaction.products, rate=reaction.rate.xreplace(parts))
    return Reaction(reaction.reactants, reaction.products, constant=reaction.constant.xreplace(parts))


def with_lasting_hosts(model: Model, values: Mapping[str, sympy.Rational]) -> tuple[Model, list[Reaction]]:
    """Switch off the reactions that would leave nobody to infect. Return that model, and those reactions.

    With them the only disease-free steady state is empty of hosts, and says nothing about an outbreak at the start.
    """
    numbers = by_symbol(values)
    firing = [reaction for reaction in model.reactions if reaction.rate.xreplace(numbers) != 0]
    if not (losses := _host_losses(firing, model.species, model.infected)):
        return model, []
    return switched_off(model, losses, values), losses


def switched_off(model: Model, idle: Collection[Reaction], values: Mapping[str, sympy.Rational]) -> Model:
    """Return the model in which these reactions have the rate 0. Its variables stay the same."""
    reactions = [Reaction(r.reactants, r.products, constant=0) if r in idle else r for r in model.reactions]
    return model.with_reactions(reactions, values)


def never_infected(model: Model) -> Model:
    """Return the model with nobody at its start but hosts, and those who can turn into hosts without infection."""
    healthy = [r for r in model.reactions if not vanishes_without(r, model.infected)]
    pool = _leading_to(healthy, set(hosts(model.reactions, model.species, model.infected)))
    if not pool or pool.issuperset(model.initial):
        return model
    other = copy.copy(model)
    other.initial = {name: amount for name, amount in model.initial.items() if name in pool}
    return other


def _leading_to(reactions: Sequence[Reaction], ends: set[str]) -> set[str]:
    """Return these species, and those that the reactions can turn into them."""
    while True:
        feeding = [r for r in reactions if any(r.change(name) > 0 for name in ends)]
        if not (more := {name for r in feeding for name in r.reactants if r.change(name) < 0} - ends):
            return ends
        ends = ends | more


def _host_losses(reactions: Sequence[Reaction], species: Sequence[str], infected: Collection[str]) -> list[Reaction]:
    """Return the reactions by which all hosts would vanish even without infection; none if some hosts last.

    Examples are deaths without births, and vaccination for life in a closed population.
    """
    healthy = [r for r in reactions if not vanishes_without(r, infected)]
    susceptible = set(hosts(reactions, species, infected))
    pool = _leading_to(healthy, susceptible)
    changes = {r: sum(r.change(name) for name in pool) for r in healthy}
    losses = [r for r, change in changes.items() if change < 0 and not vanishes_without(r, set(species) - pool)]
    doomed = _leading_to(healthy, {name for r in losses for name in pool if r.change(name) < 0})
    return losses if susceptible <= doomed and max(changes.values(), default=0) <= 0 else []
