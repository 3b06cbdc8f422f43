"""Cutting the right-hand side of a rate equation into gains and losses, none of which changes its sign."""

import itertools
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import sympy

from symsis.errors import InputError
from symsis.model.symbols import SIZE

MAX_TERMS = 5000
"""The most terms in one equation, with its brackets multiplied out."""

Equations = Mapping[str, Sequence[sympy.Expr]]
"""For each species, the terms of its rate of change as they were written. Symbols are matched by name."""


class Term(NamedTuple):
    """A gain (`sign` 1) or a loss (−1) of a species, at the rate `coefficient` times `shape`."""

    species: str
    sign: int
    coefficient: sympy.Expr
    """The factors that hold no count."""
    shape: sympy.Expr
    """The factors that do."""
    pooled: bool = False
    """Whether it comes from a sum of counts, as the births of S do in μ·(S + I + R)."""


def multiplied_out(formula: sympy.Expr, opens: Callable[[sympy.Expr], bool] = lambda _: True) -> list[sympy.Expr]:
    """Return terms that add up to the formula, by multiplying out each sum or list of cases that `opens` accepts."""
    if formula.is_Add and opens(formula):
        return [term for part in formula.args for term in multiplied_out(part, opens)]
    if isinstance(formula, sympy.Piecewise) and opens(formula):
        terms = []
        for k, (value, _) in enumerate(formula.args):
            chosen = sympy.Piecewise(*((int(j == k), when) for j, (_, when) in enumerate(formula.args)))
            terms += [chosen * term for term in multiplied_out(value, opens) if term != 0]
        return terms
    if not formula.is_Mul:
        return [formula]
    choices = [multiplied_out(factor, opens) for factor in formula.args]
    if math.prod(map(len, choices)) > MAX_TERMS:
        raise InputError(f"with its brackets multiplied out, a rate equation has more than {MAX_TERMS:,} terms")
    return list(itertools.starmap(sympy.Mul, itertools.product(*choices)))


def is_negative(term: sympy.Expr) -> bool:
    """Whether a term is written with a minus sign."""
    return bool(term.as_coeff_Mul()[0] < 0)


class TermCutter:
    """Cuts a set of equations into `Term`s.

    `species` are all that are counted, and `values` the parameters and initial counts that are known.
    """

    def __init__(
        self, equations: Equations, species: Collection[str], time: str | None, values: Mapping[str, sympy.Expr]
    ) -> None:
        self._equations, self._species, self._time, self._values = equations, species, time, values
        self._brackets = {each for terms in equations.values() for term in terms for each in term.atoms(sympy.Add)}

    def terms(self) -> list[Term]:
        """Multiply out the brackets that hold counts. Those of parameters alone are left to `parts`."""
        found = []
        for name, written in self._equations.items():
            for summand in written:
                sums = [factor for factor in sympy.Mul.make_args(summand) if factor.is_Add and self._counts(factor)]
                pooled = len(sums) == 1 and not any(map(is_negative, sums[0].args))
                found += [self._term(name, each, pooled) for each in multiplied_out(summand, self._opens) if each != 0]
        return found

    def parts(self, term: Term) -> list[Term]:
        """Cut a term at the sums in its coefficient: (γ + μ)·I is two losses, and (b − d)·X a gain and a loss.

        A share, as in (1 − p)·σ, stays whole, and so does a wave with its mean.
        """
        cut = [part for each in multiplied_out(term.coefficient, self._separable) for part in self._without_drain(each)]
        return [self._term(term.species, sympy.Mul(term.sign, each, term.shape), term.pooled) for each in cut]

    def _term(self, species: str, term: sympy.Expr, pooled: bool) -> Term:
        sign = 1
        coefficient: list[sympy.Expr] = []
        shape: list[sympy.Expr] = []
        for factor in sympy.Mul.make_args(term):
            turned = self._is_turned(factor) if factor.is_Add else factor.is_Number and factor < 0
            sign *= -1 if turned else 1
            (shape if self._counts(factor) else coefficient).append(-factor if turned else factor)
        return Term(species, sign, sympy.Mul(*coefficient), sympy.Mul(*shape), pooled)

    def _counts(self, formula: sympy.Basic) -> list[sympy.Symbol]:
        return [symbol for symbol in formula.free_symbols if symbol.name in self._species]

    def _value(self, formula: sympy.Expr) -> sympy.Expr:
        """The formula with the known values in it."""
        return formula.xreplace({each: self._values.get(each.name, each) for each in formula.free_symbols})

    def _is_turned(self, total: sympy.Expr) -> bool:
        """Whether a sum is the negative of one that can be a factor of a rate, as p − 1 and I − N can be."""
        if counts := self._counts(total):
            return not is_negative(total.coeff(counts[0]))
        value = self._value(total)
        if value.is_comparable and value != 0:
            return bool(value < 0)
        return all(map(is_negative, total.args)) or (total.as_coeff_Add()[0] < 0 and -total in self._brackets)

    def _opens(self, part: sympy.Expr) -> bool:
        if isinstance(part, sympy.Piecewise):
            values = [value for value, _ in part.args]
            return any(self._counts(value) or is_negative(value) for value in values)
        return bool(self._counts(part)) and not self._is_room(part)

    def _is_room(self, total: sympy.Expr) -> bool:
        """Whether a sum is the rest of a population, as N − I is in β·I·(N − I)/N − γ·I, and so never negative.

        It must be a whole number less some counts, whose sum rises only in proportion to it, and has a way to fall.
        A parameter other than N is taken for such a number only in a contact, so not in an inflow D·(S₀ − S).
        """
        counts = self._counts(total)
        weight = total.coeff(counts[0])
        if weight == 0 or self._counts(weight) or any(each.name not in self._equations for each in counts):
            return False
        capacity = sympy.Add(*(-part / weight for part in total.args), *counts)
        written = [part for each in counts for term in self._equations[each.name] for part in sympy.Add.make_args(term)]
        filling = [-weight * term / total for term in written if total in sympy.Mul.make_args(term)]
        others = sympy.Add(*(term for term in written if total not in sympy.Mul.make_args(term)))
        if not filling or others == 0 or any(map(is_negative, filling)):
            return False
        if not all(map(is_negative, sympy.Add.make_args(sympy.Add(*multiplied_out(others))))):
            return False
        if self._value(capacity - sympy.Add(*counts)).is_negative or self._value(capacity).is_integer is False:
            return False
        if not capacity.is_Symbol:
            return bool(capacity.is_Integer and capacity > 0)
        return capacity.name == SIZE.name or (abs(weight) == 1 and all(map(self._counts, filling)))

    def _without_drain(self, term: sympy.Expr) -> list[sympy.Expr]:
        """Cut the constant losses off a wave, as d off b₀ + b₁·cos t − d."""
        for total in (
            factor for factor in sympy.Mul.make_args(term) if factor.is_Add and factor.as_coeff_Add()[0] <= 0
        ):
            drains = [part for part in total.args if is_negative(part) and not self._is_timed(part)]
            if drains and self._is_timed(total):
                return [term / total * part for part in (total - sympy.Add(*drains), *drains)]
        return [term]

    def _is_timed(self, formula: sympy.Expr) -> bool:
        return any(each.name == self._time for each in formula.free_symbols)

    def _separable(self, part: sympy.Expr) -> bool:
        """Whether each term of a sum in a coefficient can be a rate of its own."""
        if not part.is_Add or (part.as_coeff_Add()[0] > 0 and any(map(is_negative, part.args))):
            return False
        factors = [factor for term in filter(self._is_timed, part.args) for factor in sympy.Mul.make_args(term)]
        return all(is_nonnegative(factor) or (factor.is_Add and factor.as_coeff_Add()[0] > 0) for factor in factors)


def is_nonnegative(term: sympy.Expr) -> bool:
    """Whether a term is known not to be negative while all its symbols are positive."""
    positive = {each: sympy.Symbol(each.name, positive=True) for each in term.free_symbols}
    return bool(term.xreplace(positive).is_nonnegative)
