"""Where a run starts: from the counts and shares that a user names to the amounts of all species."""

import warnings
from collections.abc import Mapping

import numpy as np
import sympy

from symsis.arrays import Ints
from symsis.errors import InputError, SymsisWarning, suggestion
from symsis.model.model import Model
from symsis.model.symbols import SIZE, Number, exact, plain, with_size
from symsis.names import canonical
from symsis.systems.placement import as_mapping, named_nodes

MAX_COUNT = 2**53

Amounts = dict[str, sympy.Expr]
"""The initial amounts of some species. A number is a count, and a multiple of N is a share."""


def read_start(model: Model, start: Mapping[str, Number]) -> Amounts:
    """Check a start as the user gave it, and turn each count or percentage into an exact amount."""
    if nodes := named_nodes(start := as_mapping(start)):
        raise InputError(f"{nodes[0]} names a node, which needs a contact structure (--network); give counts instead")
    if not isinstance(start, Mapping):
        raise InputError("the start must map species to counts or shares, as in {'I': 105} or {'I': '90%'}")
    amounts: Amounts = {}
    for given, value in start.items():
        name = canonical(str(given))
        if name not in model.species:
            listing = ", ".join(model.species[:20])
            raise InputError(
                f"the start names '{given}', but the species are {listing}{suggestion(name, model.species)}"
            )
        if isinstance(value, str) and value.strip().endswith("%"):
            amounts[name] = SIZE * exact(value.strip()[:-1], f"the share of {name}") / 100
        else:
            amounts[name] = exact(value, f"the initial count of {name}")
    return amounts


def implied_size(model: Model, amounts: Amounts) -> sympy.Rational | None:
    """The N that a start implies: the sum of its counts, if the population is closed and the first species is named."""
    if model.closed and model.species[0] in amounts and all(amount.is_number for amount in amounts.values()):
        return exact(sympy.Add(*amounts.values())) or None
    return None


def rescaled(model: Model, amounts: Amounts, size: sympy.Expr) -> Amounts:
    """Treat a model file's initial counts as proportions, with a warning, if they add up to another N than `size`."""
    total = implied_size(model, amounts)
    if total is None or total == size or len(amounts) < len(model.species):
        return amounts
    message = f"the model's initial counts add up to {plain(total)}; they are scaled to N = {size}"
    warnings.warn(message, SymsisWarning, stacklevel=2)
    return {name: SIZE * amount / total for name, amount in amounts.items()}


def totals(model: Model, amounts: Amounts, size: sympy.Rational) -> dict[str, sympy.Rational]:
    """The total of each conserved sum other than N, as a share of N, that these amounts imply."""
    counts = {name: amount.xreplace({SIZE: size}) for name, amount in amounts.items()}
    unnamed = [name for name in model.species if name not in counts]
    if model.closed and unnamed:
        counts[unnamed[0]] = size - sympy.Add(*counts.values())
    return {
        law.total_name: exact(sympy.Add(*(weight * counts.get(name, 0) for name, weight in law.weights.items())) / size)
        for law in model.laws
        if law.total_name in model.parameters
    }


def complete(
    model: Model, amounts: Amounts, values: Mapping[str, sympy.Rational], *, whole: bool = False
) -> list[sympy.Rational]:
    """The amount of every species. In each conserved sum the first species not named takes the rest.

    With `whole`, a share is rounded to a count, of at least 1, and any other fraction is an error.
    """
    numbers = with_size(values)
    counts = {name: exact(amount.xreplace(numbers), f"the initial count of {name}") for name, amount in amounts.items()}
    shares = [name for name, amount in amounts.items() if not amount.is_number and counts[name] > 0]
    if whole:
        counts |= {name: max(sympy.floor(counts[name] + sympy.S.Half), sympy.S.One) for name in shares}
    for law in sorted(model.laws, key=lambda law: law.removed not in amounts):
        total = (SIZE * law.share).xreplace(numbers)
        rest = total - sympy.Add(*(weight * counts.get(name, 0) for name, weight in law.weights.items()))
        takers = [name for name in model.species if name in law.weights and name not in counts]
        if len(model.laws) > 1 and law.removed in takers:
            takers = [law.removed]
        if whole and not takers:  # the largest share absorbs the rounding
            takers = sorted((name for name in shares if name in law.weights), key=lambda name: -counts[name])
        if takers:
            counts[takers[0]] = counts.get(takers[0], 0) + rest / law.weights[takers[0]]
        elif rest != 0:
            names = " + ".join(name if weight == 1 else f"{weight}·{name}" for name, weight in law.weights.items())
            raise InputError(f"at the start {names} is {plain(total - rest)}, but the model keeps it at {plain(total)}")
    found = [counts.get(name, sympy.S.Zero) for name in model.species]
    for name, amount in zip(model.species, found, strict=True):
        if amount < 0:
            cause = "" if name in amounts else ": the others add up to more than there are"
            raise InputError(f"the start has {name} = {plain(amount)}, which is negative{cause}")
        if whole and (not amount.is_Integer or amount > MAX_COUNT):
            raise InputError(
                f"the start has {name} = {plain(amount)}, but this method counts individuals, in whole numbers up to "
                f"{MAX_COUNT:.0e}; give counts or shares, as in --start {name}=10 or --start {name}=10%"
            )
    return found


def scatter(counts: Ints, rng: np.random.Generator) -> Ints:
    """The species of each node, drawn at random so that there are `counts` of each."""
    return rng.permutation(np.repeat(np.arange(len(counts)), counts))
