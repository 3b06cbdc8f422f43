"""How other tools' models meet the population size: whether their N is that size, and what fractions stand for."""

from collections.abc import Collection, Iterable, Mapping

import sympy

from symsis.model.model import Model
from symsis.model.symbols import SIZE, parameter, plain

_MAX_SUMS = 100_000
_SUM_TOLERANCE = 1e-4
"""Shares whose sum is this close to 1 are scaled to it: a few infected are often added to a whole population."""


def is_exponent(formulas: Iterable[sympy.Basic], species: Collection[str]) -> bool:
    """Whether N stands in an exponent without a species, as that of a Hill function does and I/N does not."""
    powers = sympy.Tuple(*formulas).atoms(sympy.Pow)
    exponents = [{symbol.name for symbol in each.exp.free_symbols} for each in powers]
    return any(SIZE.name in names and names.isdisjoint(species) for names in exponents)


def is_sum(value: sympy.Expr, amounts: Iterable[sympy.Expr]) -> bool:
    """Whether some of these whole amounts add up to the value. Among too many sums to try, one is taken to do so."""
    sums = {0}
    for amount in map(int, amounts):
        sums |= {each + amount for each in sums if each + amount <= value.p}
        if len(sums) > _MAX_SUMS:
            return bool(value.is_Integer)
    return bool(value.is_Integer) and value.p in sums


def as_densities(amounts: Mapping[str, sympy.Rational], closed: bool) -> tuple[sympy.Expr, sympy.Expr, str]:
    """Read fractional initial amounts as densities.

    In a closed model their sum stands for N individuals; in an open one an amount of 1 does. The result is the number
    of individuals in an amount of 1, a divisor near 1 for the initial amounts, and the remark that says so.
    """
    name = max(amounts, key=lambda name: abs(amounts[name] - round(amounts[name])) / (amounts[name] or 1))
    total, divisor = sympy.Add(*amounts.values()) if closed else sympy.S.One, sympy.S.One
    meaning = f"their sum, {plain(total):.9g}" if closed else "an amount of 1"
    if 0 < abs(total - 1) < _SUM_TOLERANCE:
        meaning += ", which is taken for 1"
        total, divisor = sympy.S.One, total
    remark = (
        f"the initial amounts are fractions, not counts ({name} = {plain(amounts[name]):.9g}), so they are read as "
        f"densities: N is the number of individuals in {meaning}"
    )
    return SIZE / total, divisor, remark


def let_n_stand_for(model: Model, other: str | None) -> None:
    """Let N mean this parameter, if the model has it, in the values that a user gives and in a target."""
    if other in model.rate_parameters:
        model.aliases[SIZE.name], model.definitions[SIZE.name] = other, parameter(other)


def renaming_remark(other: str, settable: bool) -> str:
    """Word the warning that a file's N has another name, under which `N=` may still set it."""
    how = "N= sets it too" if settable else f"{other}= sets it, and N= the population size"
    return f"its N is renamed {other}, since it is not the population size; {how}"
