"""What `threshold` and `derive` say about the first cases: who is infected, in which population, and with which R₀."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import sympy
from sympy.core.relational import Relational

from symsis.errors import InputError, NotApplicableError
from symsis.model.model import Model
from symsis.model.outset import at_time_zero, before_events, is_aperiodic, never_infected, with_lasting_hosts
from symsis.model.reaction import Reaction
from symsis.model.symbols import exact, parameter
from symsis.names import canonical
from symsis.questions.setup import Setup, Values, timed_model
from symsis.solvers.steady.next_generation import next_generation_radius
from symsis.solvers.steady.threshold import disease_free_state
from symsis.systems.system import System
from symsis.systems.values import split_values
from symsis.watch import Watch

_EVENTS_LEFT_OUT = "the model has events, which are left out: R₀ and the rest are those of t = 0, before any event"
_HELD = "the rates change in time without a period: R₀ and the rest are those of the rates at t = 0"


@dataclass(frozen=True)
class FirstCases:
    """The population that the first cases meet."""

    state: dict[str, float]
    """The density of every species at the disease-free state."""
    reproduction_number: float | None
    reason: str = ""
    """Why there is no R₀, if there is none."""


class Outset(NamedTuple):
    """A model without events, whose rates are constant or periodic, and the values that it has a use for."""

    model: Model
    values: Values | None
    notes: tuple[str, ...] = ()
    """What was left out to make it so. There are none if the model is as it was given."""


def outset(model: Model, values: Values | None, control: str | None, *, defaults: bool = True) -> Outset:
    """Leave out a model's events, and hold its rates at t = 0 if they change in time without a period.

    Without `defaults`, parameters that have no value here count as any positive numbers. The time then stays a symbol
    if it has a value, is the control, or is marked as the time by nothing but a sine or a cosine.
    """
    named = {canonical(str(name)) for name in (*(values if isinstance(values, Mapping) else ()), control)}
    timed = timed_model(model, values, *named)
    conditions = sympy.Tuple(*(part for reaction in model.reactions for part in reaction.rate.atoms(Relational)))
    symbolic = timed.time in named or (model.time is None and not conditions.has(parameter(timed.time or "")))
    if not model.events and (timed.time is None or (symbolic and not defaults)):
        return Outset(model, values)
    given, species = split_values(model, values)
    numbers = (model.defaults if defaults else {}) | {name: exact(value, name) for name, value in given.items()}
    plain, notes = model, []
    if model.events:
        plain, notes = before_events(model, numbers), [_EVENTS_LEFT_OUT]
        timed = timed_model(plain, values, *named)
    if is_aperiodic(timed, numbers):
        plain, notes = at_time_zero(timed, numbers), [*notes, _HELD]
    unused = set(model.parameters) - set(plain.parameters)
    if control is not None and model.known(control) in unused:
        raise InputError(f"the rates at t = 0 do not depend on {control}; name another parameter with --control")
    return Outset(plain, {name: value for name, value in given.items() if name not in unused} | species, tuple(notes))


def losses_note(losses: list[Reaction]) -> str:
    """Say that the disease-free state is that of the start, since these reactions would empty it of hosts."""
    listing = ", ".join(map(str, losses[:3])) + " and others" * (len(losses) > 3)
    return (
        f"even without infection {listing} would in time leave nobody to infect; R₀ and the threshold hold before that"
    )


def invaded_system(setup: Setup, values: Values | None, control: str | None = None) -> tuple[System, list[Reaction]]:
    """Return the well-mixed system whose disease-free state the first cases meet, and the reactions switched off in it.

    Initial counts among the `values` take the place of the model's own.
    """
    system = setup.system
    if (mixed := system.in_counts) is None or system.in_time is not None:
        return system, []
    model, losses = with_lasting_hosts(system.model, {k: v for k, v in system.exact_values.items() if k != control})
    given, species = split_values(system.model, values)
    if setup.amounts and (species or given.keys() & {"N", *model.start_defaults}):
        model = copy.copy(model)
        model.initial = dict(setup.amounts)
    return system if model is system.model else mixed.with_model(model, system.exact_values), losses


def as_derived(system: System) -> System:
    """Return the system whose disease-free state is that of `derive`: never infected, and with hosts that last."""
    if (mixed := system.in_counts) is None or system.in_time is not None or not system.model.infected:
        return system
    model = never_infected(with_lasting_hosts(system.model, system.exact_values)[0])
    return system if model is system.model else mixed.with_model(model, system.exact_values)


def first_cases_in(system: System, watch: Watch) -> FirstCases:
    """Find the disease-free state of a well-mixed system with constant rates, and R₀ there."""
    free = disease_free_state(system, watch)
    state = dict(zip(system.model.species, (system.mean_densities(free) + 0.0).tolist(), strict=True))
    try:
        return FirstCases(state, next_generation_radius(system, free))
    except NotApplicableError as error:
        return FirstCases(state, None, str(error))
