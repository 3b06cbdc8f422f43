"""The basic reproduction number of a derivation: its formula, its value, and how a report writes it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import sympy

from symsis.errors import InputError, MethodError
from symsis.model.model import Model
from symsis.model.symbols import SIZE, by_symbol
from symsis.questions.invasion import first_cases_in, invaded_system
from symsis.questions.setup import set_up
from symsis.report.blocks import Equation
from symsis.systems.values import bind
from symsis.theory.algebra.budget import DEFAULT_TIME_LIMIT, Budget
from symsis.theory.hamiltonian import is_named_r0, reproduction_name
from symsis.watch import Watch


@dataclass(frozen=True)
class Reproduction:
    """R₀ of a well-mixed model, with the species and the state that it refers to. It is empty if there is none."""

    number: sympy.Expr | None = None
    value: float | None = None
    infected: tuple[str, ...] = ()
    state: Mapping[str, sympy.Expr] = field(default_factory=dict)

    def entries(self) -> dict[str, Any]:
        """Return these as the attributes of a `Derivation`."""
        numbers = {"reproduction_number": self.number, "reproduction_value": self.value}
        return numbers | {"infected": tuple(self.infected), "disease_free_state": self.state}


def by_formula(
    model: Model,
    values: Mapping[str, sympy.Rational],
    number: sympy.Expr,
    state: Mapping[str, sympy.Expr],
    when: sympy.Basic = sympy.true,
) -> Reproduction:
    """Add the value at the model's defaults to a formula of R₀, whose state exists `when` that condition holds."""
    numbers = by_symbol(model.defaults | dict(values))
    missing = {each.name for each in number.free_symbols - numbers.keys()}
    if missing and missing <= {SIZE.name, *model.total_parameters}:
        with suppress(InputError):  # the start may settle N and the totals, or else they stay symbols
            numbers |= by_symbol(bind(model, values, None, nodes=None, counts=False, placeholders={})[0])
    try:
        value = number.xreplace(numbers).evalf() if when.xreplace(numbers) is not sympy.false else sympy.nan
    except (TypeError, ValueError):  # compares numbers that are not real
        value = sympy.nan
    known = value.is_number and value.is_real and value >= 0
    return Reproduction(number, float(value) if known else None, model.infected, state)


def by_numbers(model: Model, values: Mapping[str, sympy.Rational], budget: Budget) -> Reproduction:
    """Compute R₀ numerically if every parameter has a value or a default, and say so in a note."""
    if not model.infected or set(model.rate_parameters) - {*values, *model.defaults}:
        return Reproduction()
    try:  # the algebra may have used up its time, so this has a limit of its own
        met = first_cases_in(invaded_system(set_up(model, values), values)[0], Watch(DEFAULT_TIME_LIMIT))
    except (InputError, MethodError) as error:
        budget.note(f"R₀ is not found as a number either: {error}")
        return Reproduction()
    if met.reproduction_number is None:
        budget.note(met.reason)
        return Reproduction()
    budget.note("R₀ and its disease-free state are numerical, and hold only for the values given and the defaults")
    state = {name: sympy.Float(density) if density else sympy.S.Zero for name, density in met.state.items()}
    return Reproduction(sympy.Float(met.reproduction_number), met.reproduction_number, model.infected, state)


def note_other_start(model: Model, state: Mapping[str, sympy.Expr], budget: Budget) -> None:
    """Point out classes that the model's start fills for good, but that are empty in the state of R₀."""
    left = [
        name
        for name, amount in model.initial.items()
        if amount != 0 and state[name] == 0 and all(reaction.change(name) >= 0 for reaction in model.reactions)
    ]
    if left:
        budget.note(f"R₀ is for a population without {', '.join(left)}; 'symsis threshold' keeps those of the start")


def reproduction_symbol(model: Model, number: sympy.Expr | None) -> sympy.Symbol:
    """Return the symbol for R₀, whose formula is `number`. It is the model's own R0 only if that is the same."""
    return number if is_named_r0(number) else sympy.Symbol(reproduction_name(model))


def reproduction_equation(model: Model, number: sympy.Expr) -> Equation:
    """Return the line that defines R₀."""
    symbol, remark = reproduction_symbol(model, number), "the basic reproduction number"
    if symbol == number:
        return Equation(symbol, remark, relation=":")
    return Equation(symbol, number, "" if symbol.name == "R_0" else remark)
