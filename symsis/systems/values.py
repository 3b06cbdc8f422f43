"""The numbers for a model's parameters: given, default or implied by the start."""

from collections.abc import Mapping

import sympy

from symsis.errors import InputError, suggestion
from symsis.model.model import Model
from symsis.model.reaction import by_name
from symsis.model.symbols import SIZE, Number, exact, plain, without_size
from symsis.names import canonical
from symsis.systems.start import MAX_COUNT, Amounts, implied_size, read_start, rescaled, totals
from symsis.systems.totals import is_counted, sizes, within_totals


def split_values(model: Model, values: Mapping[str, Number] | None) -> tuple[dict[str, Number], dict[str, Number]]:
    """Sort what the user gave into parameters and species, under the model's own spelling of each."""
    if values is not None and not isinstance(values, Mapping):
        raise InputError("the values must map names to numbers, as in {'beta': 1.5, 'N': 1000}")
    parameters: dict[str, Number] = {}
    species: dict[str, Number] = {}
    for given, value in (values or {}).items():
        name = model.known(str(given))
        if name in parameters or name in species:
            raise InputError(f"{name} is given twice")
        (species if name in model.species else parameters)[name] = value
    return parameters, species


def moved_totals(
    model: Model, values: Mapping[str, Number] | None, start: Mapping[str, Number] | None
) -> tuple[Mapping[str, Number] | None, Mapping[str, Number] | None]:
    """Move the named totals that a start gives, as in `--start Nh=150,Ih=1`, to the values."""
    if not model.totals or not isinstance(start, Mapping):
        return values, start
    given, species = split_values(model, values)
    moved = {key: value for name, value in start.items() if (key := canonical(str(name))) in model.totals}
    for name in moved.keys() & given.keys():
        raise InputError(f"{name} is given twice")
    return given | species | moved, {name: value for name, value in start.items() if canonical(str(name)) not in moved}


def bind(
    model: Model,
    values: Mapping[str, Number] | None,
    start: Mapping[str, Number] | None,
    *,
    nodes: int | None,
    counts: bool,
    placeholders: Mapping[str, Number],
) -> tuple[dict[str, sympy.Rational], Amounts]:
    """Collect an exact value for every parameter, and for N where there is one; and the amounts known at the start.

    The user's `values` come before the model's defaults, and those before the `placeholders`. `nodes` is the size of
    the contact structure, if there is one. With `counts`, the caller counts individuals, so N must have a value.
    """
    given, species = split_values(model, values)
    numbers = {name: exact(value, name) for name, value in placeholders.items()}
    numbers |= model.defaults | {name: exact(value, name) for name, value in given.items()}
    extra = model.total_parameters
    _require(model, [name for name in model.rate_parameters if name not in numbers])
    for name in (name for name in model.target_parameters if name not in numbers):
        raise InputError(
            f"the target names '{name}', which is neither a species ({', '.join(model.species[:20])}) nor a parameter "
            f"with a value{suggestion(name, [*model.species, *model.rate_parameters])}"
        )
    known = without_size(numbers)
    filed = {name: amount.xreplace(known) for name, amount in model.initial.items()}
    if given.keys() & model.start_defaults.keys():
        filed |= _assigned_start(model, model.start_defaults | numbers)
    named = read_start(model, species) | read_start(model, start or {})

    if nodes is not None:
        if SIZE.name in given and numbers[SIZE.name] != nodes:
            raise InputError(f"N = {plain(numbers[SIZE.name])}, but N is the number of nodes, {nodes}; leave it out")
        numbers[SIZE.name] = sympy.Integer(nodes)
    _refuse_counts_as_shares(model, {name: numbers[name] for name in extra if name in (*given, *model.defaults)})
    if counted := is_counted(model, given):
        fixed = [*given, *([] if nodes is None else [SIZE.name])]
        numbers |= sizes(model, {name: numbers[name] for name in fixed}, named, filed)
    size = numbers.get(SIZE.name)
    if size is None:
        size = implied_size(model, filed) if len(named) < len(model.species) else None
        size = size or implied_size(model, named)
        sized = any(r.rate.has(SIZE) for r in model.reactions) or (model.target and SIZE.name in model.target.names)
        if size is None and not model.closed and not sized:
            size = sympy.S.One  # the rates are in counts alone, so densities are counts
    elif not 0 < size <= MAX_COUNT or (model.closed and not size.is_Integer):
        kind = "whole number" if model.closed else "number"
        raise InputError(f"N must be a positive {kind} up to {MAX_COUNT:.0e}, not {plain(size)}")
    if size is None:
        if counts or any(rate.w.has(SIZE) for rate in model.large_n):
            raise InputError("the population size N has no value: give one, as in N=1000")
        if model.target and not model.target.in_shares(model.species):
            raise InputError("the target is in counts, so N needs a value; or write it in shares of N, as in I >= 10%")
        if any(amount.is_number and amount != 0 for amount in named.values()):
            raise InputError("the start is in counts, so N needs a value; or give shares, as in --start I=10%")
        if any(amount.is_number and amount != 0 for amount in filed.values()):
            filed = {}  # they say nothing about densities
    else:
        numbers[SIZE.name] = size
        if (not named or extra) and not counted:
            filed = rescaled(model, filed, size)

    source = named if len(named) == len(model.species) else filed or named
    if extra and source:
        numbers = totals(model, source, size or sympy.S.One) | numbers
    if missing := [name for name in extra if name not in numbers]:
        if model.totals:
            sizes(model, {name: numbers[name] for name in (*extra, SIZE.name) if name in numbers}, named, filed)
        law = next(law for law in model.laws if law.total_name == missing[0])
        raise InputError(
            f"the model conserves a sum of {', '.join(law.weights)}, whose total is not known: give initial counts, "
            f"or its share of N, as in {missing[0]}=0.5"
        )
    amounts = named or filed
    if named and not model.closed:  # nothing takes the rest, so the file's other counts stand
        amounts = {name: amount for name, amount in filed.items() if name in model.free} | named
    if counted and amounts:
        amounts = within_totals(model, amounts, named, numbers)
    return {name: numbers[name] for name in (*model.parameters, SIZE.name) if name in numbers}, amounts


def _refuse_counts_as_shares(model: Model, shares: Mapping[str, sympy.Rational]) -> None:
    """Refuse a total such as Sv_total=300, which in a closed population is a share of N and so at most 1."""
    if not model.closed or any(min(law.weights.values()) < 0 for law in model.laws):
        return
    for law in model.laws:
        if (share := shares.get(law.total_name, sympy.S.Zero)).is_Integer and share > 1:
            names = [name for name, total in model.totals.items() if total.weights == law.weights]
            terms = " + ".join(name if weight == 1 else f"{weight}*{name}" for name, weight in law.weights.items())
            line = "" if names else f"add the line 'total = {terms}' and "
            raise InputError(
                f"{law.total_name} is a share of N, between 0 and 1, so it cannot be {share}; "
                f"for a count, {line}give {names[0] if names else 'total'}={share}"
            )


def _assigned_start(model: Model, numbers: Mapping[str, sympy.Rational]) -> Amounts:
    """Work out the initial counts that depend on parameters which nothing else uses."""
    amounts = {}
    for name, formula in model.start_formulas.items():
        try:
            amount = formula.xreplace(
                {each: numbers[each.name] for each in formula.free_symbols if each.name != SIZE.name}
            )
        except (TypeError, ValueError):  # 1/0 inside a comparison
            amount = sympy.nan
        if amount.has(sympy.nan, sympy.zoo) or (amount.is_number and not amount.is_real):
            raise InputError(f"at these values the initial count of {name}, {formula}, is no finite number")
        amounts[name] = exact(amount, name) if amount.is_number else by_name(amount, ())
    return amounts


def _require(model: Model, missing: list[str]) -> None:
    """Raise the InputError that asks for the values of the `missing` parameters, if there are any."""
    if not missing:
        return
    if len(missing) > 1:
        raise InputError(f"{', '.join(missing)} have no values: give them, as in {missing[0]}=1")
    name = missing[0]
    place = f" ({model.places[name]})" if name in model.places else ""
    others = [
        other
        for other in (*model.parameters, *model.species, SIZE.name)
        if other.rstrip("0123456789") != name.rstrip("0123456789")
    ]
    raise InputError(f"{name}{place} has no value: give one, as in {name}=1{suggestion(name, others)}")
