"""The order parameter of a target, as a formula in the counts that the kernels can evaluate."""

import math
import statistics
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import sympy
from sympy.logic.boolalg import Boolean

from symsis.arrays import Ints
from symsis.errors import InputError
from symsis.model.evaluate import vectorize
from symsis.model.symbols import count
from symsis.sampling.processes.line import Line
from symsis.sampling.processes.ratecode import operation
from symsis.systems.system import System
from symsis.systems.target import Constraint

_FARTHEST = 2**40
"""No formula puts a state further from the target than so many steps, as an infinite gap would mean that it is lost."""


class OrderParameter(NamedTuple):
    """A formula that is at most 0 in the target, positive outside it, and infinite where a run is lost."""

    formula: sympy.Expr
    step: int = 1
    """Its usual change in an event that changes it."""


def order_parameter(system: System, changes: Ints, usual: Sequence[Ints], line: Line | None = None) -> OrderParameter:
    """Measure the gap to the target: `and` adds up the gaps that are not yet closed, and `or` takes the least.

    A formula that is not linear is scaled by its steps under the `changes` of the reactions, at the first of the
    `usual` counts where it has any. With one variable, the `line` knows more lost states, and may know the distance.
    The kernels see for themselves where no reaction can fire, so the formula need not be infinite there.
    """
    if system.model.target is None:
        return OrderParameter(sympy.Add(*map(count, system.model.infected)))
    free = count(system.model.free[0])
    ends = [(gone, why) for gone, why in system.target.other_ends if system.target.changes_without(gone)]
    if line is not None and line.side is not None:
        formula, step = line.side.direction * (free - line.side.edge), 1
    else:
        frozen = {end: _frozen_gaps(system, *end) for end in ends}
        formula, step = _gap(system, changes, usual, [(gone, each) for gone, why in ends for each in frozen[gone, why]])
        ends = [end for end in ends if not frozen[end]]
    if not formula.free_symbols:
        return OrderParameter(formula)
    for gone, why in ends:
        formula = operation("barred", lifeline(system, gone, why), formula)
    for first, last in () if line is None else line.traps:
        formula = operation("barred", operation("excess", first - free, free - last), formula)
    return OrderParameter(formula, step)


def open_clauses(system: System) -> list[list[Constraint]]:
    """The clauses of the target that can hold, without the constraints that always do."""
    clauses = [clause for clause in system.target.clauses if all(each.condition is not sympy.false for each in clause)]
    if not clauses:
        raise InputError(f"{system.target} cannot be reached: no counts meet it")
    return [[each for each in clause if each.condition is not sympy.true] for clause in clauses]


def _frozen_gaps(system: System, gone: frozenset[str], why: Boolean) -> list[Constraint]:
    """The inequalities of a single clause, if `why` says that one of them is unmet once these species are gone.

    The kernel can then bar their gaps, which is quicker than to test `why`.
    """
    clause, *others = system.target.clauses
    zeros = {count(name): sympy.S.Zero for name in gone}
    unmet = {each.gap.xreplace(zeros) > 0: each for each in clause if each.weights is not None and each.sign == "<="}
    parts = set(sympy.Or.make_args(why))
    if why is sympy.true or others or not parts <= set(unmet):
        return []
    return [each for part, each in unmet.items() if part in parts]


def _gap(
    system: System, changes: Ints, usual: Sequence[Ints], frozen: Sequence[tuple[frozenset[str], Constraint]]
) -> tuple[sympy.Expr, int]:
    clauses = open_clauses(system)
    if not all(clauses):
        return sympy.S.Zero, 1
    steps = [np.abs(changes @ each.weights) for clause in clauses for each in clause if each.weights is not None]
    step = max([1, *(statistics.median_low(some[some > 0].tolist()) for some in steps if some.any())])

    def unmet(constraint: Constraint) -> sympy.Expr:
        if constraint.weights is None:
            return _scaled_gap(system, constraint, changes, usual, step)
        gap = constraint.gap if len(steps) == 1 else _as_difference(constraint.gap)
        gap = operation("Abs", gap) if constraint.sign == "=" else gap
        for gone in (gone for gone, each in frozen if each == constraint):
            gap = operation("barred", sympy.Add(*map(count, gone)), gap)
        return gap

    gaps = [reduce(lambda a, b: operation("excess", a, b), map(unmet, clause)) for clause in clauses]
    return reduce(lambda a, b: operation("Min", a, b), gaps), step


def _as_difference(gap: sympy.Expr) -> sympy.Expr:
    """Write the gap of one count as a subtraction, which in vector lanes costs less than keeping a sum up to date."""
    constant, rest = gap.as_coeff_Add()
    if constant and rest.is_Symbol:
        return operation("sub", rest, -constant)
    return operation("sub", constant, -rest) if (-rest).is_Symbol else gap


def _scaled_gap(system: System, constraint: Constraint, changes: Ints, usual: Sequence[Ints], step: int) -> sympy.Expr:
    """0 where a constraint holds, and else one `step` more than its gap in units of a usual event.

    Where the formula is undefined, the state counts as being as far away as the usual one.
    """
    symbols, gap = [count(name) for name in system.model.species], constraint.gap
    if gap.is_polynomial(*symbols):  # whole coefficients leave no rounding error on the boundary
        gap = gap.as_content_primitive()[1]
    unit, undefined, evaluate = 1.0, 1.0, vectorize([gap], symbols)
    for counts in usual:
        here, *near = evaluate(*np.vstack([counts, counts + changes]).T)[:, 0].tolist()
        if moves := [abs(value - here) for value in near if math.isfinite(value - here) and value != here]:
            unit = statistics.median(moves)
            undefined = min(1 + abs(here) / unit, _FARTHEST)
            break
    size = operation("Min", 1 + operation("Abs", gap) / unit, _FARTHEST)
    holds = operation({"<=": "at_most", "<": "less", "=": "equal"}[constraint.sign], gap, 0)
    return step * operation("choose", holds, 0, operation("choose", operation("equal", gap, gap), size, undefined))


def lifeline(system: System, gone: frozenset[str], why: Boolean) -> sympy.Expr:
    """A formula that, outside the target, is 0 at this one of its `other_ends` and positive elsewhere."""
    left = sympy.Add(*map(count, gone))
    return left if merely_unmet(system, gone, why) else left + operation("choose", why, 0, 1)


def merely_unmet(system: System, gone: frozenset[str], why: Boolean) -> bool:
    """Whether, once these species are gone, `why` says no more than that the target does not hold."""
    zeros = {count(name): sympy.S.Zero for name in gone}

    def unmet(constraint: Constraint) -> Boolean:
        gap = constraint.gap.xreplace(zeros)
        return sympy.Or(gap > 0, gap < 0) if constraint.sign == "=" else gap > 0

    clauses = system.target.clauses
    linear = all(each.weights is not None for clause in clauses for each in clause)
    return why is sympy.true or (linear and why == sympy.And(*(sympy.Or(*map(unmet, clause)) for clause in clauses)))
