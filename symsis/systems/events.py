"""A system with events, which between two firings is an ordinary system with the parameters of that moment."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import sympy

from symsis.errors import NotApplicableError
from symsis.model.conservation import Law
from symsis.model.model import Model
from symsis.model.reaction import Reaction
from symsis.model.symbols import SIZE, exact, with_size
from symsis.systems.mixed import MixedSystem
from symsis.systems.start import totals
from symsis.systems.system import System


class EventSystem(MixedSystem):
    """A well-mixed population with events. It knows its start and its target, but has no rates of its own.

    So no solver can take it for a system without events. `between_events` gives the rates.
    """

    @property
    def arguments(self) -> list[Any]:
        raise NotApplicableError("it does not follow the model's events")

    @property
    def in_time(self) -> None:
        return None


class _OpenModel(Model):
    """A model in which every species is a variable, as an event may have changed any conserved sum."""

    @cached_property
    def closed(self) -> bool:
        return False

    @cached_property
    def laws(self) -> tuple[Law, ...]:
        return ()

    def _key(self) -> tuple[object, ...]:
        return *super()._key(), "open"


def first_values(system: System) -> list[float]:
    """The value at the start of each parameter that events set."""
    return [float(system.values[name]) for name in system.model.variables]


def between_events(system: System, current: Sequence[float] | None = None, *, conserving: bool = True) -> System:
    """The system of the reactions alone, in which the parameters that events set have these values, or their first.

    It keeps the conserved sums of the start if it is `conserving`. Otherwise its state is the density of every species.
    """
    model = system.model
    if not model.events:
        return system
    pairs = zip(model.variables, first_values(system) if current is None else current, strict=True)
    read = {symbol.name for reaction in model.reactions for symbol in reaction.rate.free_symbols}
    plain = _without_events(model, tuple((name, float(value)) for name, value in pairs if name in read), conserving)
    numbers, names = with_size(system.exact_values), (*plain.rate_parameters, SIZE.name)
    sums = {law.removed: (SIZE * law.share).xreplace(numbers) for law in model.laws}
    values = totals(plain, dict.fromkeys(model.species, sympy.S.Zero) | sums, numbers[SIZE])
    found = MixedSystem(plain, values | {name: value for name, value in system.exact_values.items() if name in names})
    return found if found.varies else found.frozen()


@lru_cache(maxsize=64)
def _without_events(model: Model, current: tuple[tuple[str, float], ...], conserving: bool) -> Model:
    numbers: dict[sympy.Symbol, sympy.Expr] = {model.symbol(name): exact(value) for name, value in current}
    reactions = [
        Reaction(r.reactants, r.products, rate=r.rate.xreplace(numbers))
        if r.constant is None
        else Reaction(r.reactants, r.products, constant=r.constant.xreplace(numbers))
        for r in model.reactions
    ]
    timed = any(symbol.name == model.time for reaction in reactions for symbol in reaction.rate.free_symbols)
    return (Model if conserving else _OpenModel)(
        reactions,
        extinct=model.infected or None,
        time=model.time if timed else None,
        inert=model.species,
        name=model.name,
        order=[*model.species, *model.parameters],
    )
