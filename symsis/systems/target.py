"""A target with numbers in it: which counts lie in it, and from which it can no longer be reached."""

import itertools
import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import sympy
from sympy.logic.boolalg import Boolean

from symsis.arrays import Floats, Ints, Mask
from symsis.errors import InputError
from symsis.model.absorbing import absorbing_sets, vanishes_without
from symsis.model.evaluate import vectorize
from symsis.model.model import Model
from symsis.model.reaction import Reaction
from symsis.model.symbols import count, with_size
from symsis.model.target import Comparison, Target

_MAX_WEIGHT = 2**20
"""The largest whole coefficient with which a comparison counts as linear."""
_MAX_FACES = 64
INFEASIBLE = 2
"""The status with which SciPy's linear programs say that there is no solution."""


@dataclass(frozen=True)
class Constraint:
    """One comparison at the values of a system, as a formula in the counts of all species that is compared with 0."""

    difference: sympy.Expr
    """The formula with its boundary where the user put it, for theories in which the counts are continuous."""
    gap: sympy.Expr
    """The formula for whole counts. If it is linear, it is `weights`·counts − `limit`, and so is a whole number."""
    sign: str
    """How `gap` compares with 0 in the target: "<=" or "=", or "<" if it is not linear."""
    weights: tuple[int, ...] | None = None
    """The coefficients of the counts, without a common divisor; None if the formula is not linear."""
    limit: int = 0

    @property
    def condition(self) -> Boolean:
        return sympy.Rel(self.gap, 0, "==" if self.sign == "=" else self.sign)


class TargetSet:
    """The states at which a run ends. Solvers and samplers get it as `system.target`.

    It is the model's target if that has one, and else extinction. A run may also end without success, in a state from
    which the target can never be reached. Such a state is *lost*.

    Attributes
    ----------
    is_extinction
        Whether the model has no target of its own. The caller has then made sure that extinction is certain, or wants
        a solver to refuse if it is not, so no state counts as lost.
    clauses
        A state is in the target if it meets all the constraints of one of these.
    """

    def __init__(self, model: Model, values: dict[str, sympy.Rational]) -> None:
        self._model, self._numbers = model, with_size(values)
        self.is_extinction = model.target is None
        self.written = model.target or Target.absence_of(model.extinct)
        self._counts = [count(name) for name in model.species]
        self.clauses = tuple(
            tuple(dict.fromkeys(part for each in clause for part in self._constraints(each)))
            for clause in self.written.clauses
        )

    def __str__(self) -> str:
        """The target for messages: "extinction", or as in "the target X <= N"."""
        return "extinction" if self.is_extinction else f"the target {self.written}"

    @cached_property
    def condition(self) -> Boolean:
        """The target as a SymPy condition on the whole counts of all species."""
        return sympy.Or(*(sympy.And(*(each.condition for each in clause)) for clause in self.clauses))

    def holds(self, counts: Ints) -> Mask:
        """Mark the states in the target, from counts of shape (..., species). An undefined formula does not hold."""
        return self._tests(*np.moveaxis(np.asarray(counts), -1, 0))[..., 0] > 0

    @cached_property
    def other_ends(self) -> list[tuple[frozenset[str], Boolean]]:
        """The known ways to be lost: species that are gone for good, if any, and what else must hold of the counts.

        In each, every clause has a constraint which is not met, and which no remaining reaction brings nearer.
        """
        if self.is_extinction:
            return []
        cases = []
        for absent in self._faces():
            zeros = {count(name): sympy.S.Zero for name in absent}
            changes = np.array(self.changes_without(absent), dtype=object).reshape(-1, len(self._counts))
            possible = [clause for clause in self.clauses if self._consistent(clause, absent)]
            barred = [sympy.Or(*(self._barred(each, changes, zeros) for each in clause)) for clause in possible]
            if (everywhere := sympy.And(*barred)) is not sympy.false:
                cases.append((absent, everywhere))
        return [(a, why) for a, why in cases if not any(b < a and other in (why, sympy.true) for b, other in cases)]

    @cached_property
    def lost_condition(self) -> Boolean:
        """The `other_ends` as one SymPy condition on the counts. Other states may be lost too."""
        return sympy.Or(*(sympy.And(sympy.Add(*map(count, gone)) <= 0, why) for gone, why in self.other_ends))

    def lost(self, counts: Ints) -> Mask:
        """Mark the states that meet `lost_condition`, from counts of shape (..., species)."""
        return self._losses(*np.moveaxis(np.asarray(counts), -1, 0))[..., 0] > 0

    def changes_without(self, absent: Collection[str]) -> list[tuple[int, ...]]:
        """The changes of all species by the reactions that can fire while the `absent` ones are at zero."""
        firing = [reaction for reaction in self._reactions if not vanishes_without(reaction, absent)]
        return [tuple(map(reaction.change, self._model.species)) for reaction in firing]

    @cached_property
    def _tests(self) -> Callable[..., Floats]:
        return vectorize([sympy.Piecewise((1, self.condition), (0, True))], self._counts)

    @cached_property
    def _losses(self) -> Callable[..., Floats]:
        return vectorize([sympy.Piecewise((1, self.lost_condition), (0, True))], self._counts)

    @cached_property
    def _reactions(self) -> list[Reaction]:
        """The reactions that are not switched off by the values."""
        return [reaction for reaction in self._model.reactions if reaction.rate.xreplace(self._numbers) != 0]

    def _faces(self) -> Iterator[frozenset[str]]:
        """Yield sets of species that stay at zero together: the empty set, the minimal sets, and their unions."""
        minimal = absorbing_sets(self._reactions, self._model.species) or [self._model.infected]
        choices = itertools.chain(*(itertools.combinations(minimal, k) for k in range(len(minimal) + 1)))
        for sets in itertools.islice(choices, max(_MAX_FACES, len(minimal) + 1)):
            yield frozenset().union(*sets)

    def _consistent(self, clause: tuple[Constraint, ...], absent: frozenset[str]) -> bool:
        """Whether some counts without the `absent` species may meet all the linear constraints of a clause at once."""
        linear = [each for each in clause if each.weights is not None and abs(each.limit) < _MAX_WEIGHT**1.5]
        if len(linear) < 2:
            return True
        from scipy.optimize import linprog

        bounds = [(0, 0 if name in absent else None) for name in self._model.species]
        weights, limits = [each.weights for each in linear], [each.limit for each in linear]
        return bool(linprog(np.zeros(len(bounds)), weights, limits, bounds=bounds).status != INFEASIBLE)

    def _barred(self, constraint: Constraint, changes: Ints, zeros: dict[sympy.Symbol, sympy.Expr]) -> Boolean:
        """The condition under which a constraint is not met, and will not be after any number of these changes."""
        gap = constraint.gap.xreplace(zeros)
        if gap.has(sympy.nan, sympy.zoo):  # in floats that may be an infinity of either sign, as ln 0 is
            return sympy.false
        if gap.is_extended_real is False:
            return sympy.true
        if (unmet := ~replace(constraint, gap=gap).condition) is sympy.true:
            return unmet
        if constraint.weights is None:
            moving = {symbol for symbol, steps in zip(self._counts, changes.T, strict=True) if steps.any()}
            return sympy.false if gap.free_symbols & moving else unmet
        steps = changes @ np.array(constraint.weights, dtype=object)
        above = gap > 0 if not (steps < 0).any() else sympy.false
        return sympy.Or(above, gap < 0) if constraint.sign == "=" and not (steps > 0).any() else above

    def _constraints(self, comparison: Comparison) -> list[Constraint]:
        """Put the values in. A ratio such as I/(S + I) is multiplied out, and its denominator must then be positive."""
        difference = comparison.difference.xreplace(self._numbers)
        if difference.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I):
            raise InputError(f"in the target, {comparison} is not defined at these values")
        sign = comparison.sign.replace(">", "<")
        top, bottom = difference.as_numer_denom()
        if bottom.free_symbols and bottom.is_nonnegative:
            parts = [(top, sign)] if bottom.is_positive else [(top, sign), (-bottom, "<")]
            return [self._constraint(*part) for part in parts]
        return [self._constraint(difference, sign)]

    def _constraint(self, difference: sympy.Expr, sign: str) -> Constraint:
        if difference.is_polynomial(*self._counts):  # whole coefficients are compared without rounding error
            content, primitive = difference.as_content_primitive()
            difference = primitive if max(content.p, content.q) < _MAX_WEIGHT else difference
        slopes = [difference.diff(symbol) for symbol in self._counts]
        if not (difference.is_polynomial(*self._counts) and all(each.is_Rational for each in slopes) and any(slopes)):
            return Constraint(difference, difference, sign)
        unit = sympy.Rational(math.gcd(*(each.p for each in slopes)), math.lcm(*(each.q for each in slopes)))
        weights = tuple(int(each / unit) for each in slopes)
        if max(map(abs, weights)) >= _MAX_WEIGHT:
            return Constraint(difference, difference, sign)
        form = sympy.Add(*(weight * symbol for weight, symbol in zip(weights, self._counts, strict=True)))
        bound = -difference.xreplace(dict.fromkeys(self._counts, sympy.S.Zero)) / unit
        if sign == "=" and not bound.is_Integer:  # no whole counts meet it
            return Constraint(form - bound, form - bound, sign)
        if sign == "=" and bound == 0 and max(weights) <= 0:
            return self._constraint(-difference, sign)
        limit = int(sympy.ceiling(bound) - 1 if sign == "<" else sympy.floor(bound))
        one_sided = sign != "=" or (limit == 0 and min(weights) >= 0)
        return Constraint(form - bound, form - limit, "<=" if one_sided else "=", weights, limit)


@lru_cache(maxsize=64)
def target_set(model: Model, values: tuple[tuple[str, sympy.Rational], ...]) -> TargetSet:
    """The target of a model at these values, which systems with equal models and values share."""
    return TargetSet(model, dict(values))
