"""Proofs that a target cannot be reached, from the stoichiometry alone.

Any state that a run can reach is the start plus a whole number of each reaction's changes, and has no negative count.
Whether such a state lies in the target is an integer linear program. The rates may still bar the way, so finding no
proof here does not show that the target can be reached.
"""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from symsis.arrays import Ints
from symsis.systems.system import System
from symsis.systems.target import INFEASIBLE, Constraint

_MAX_NODES = 200
"""The branches of the search for whole numbers, after which the question is left open."""
_MAX_COUNT = 1e9
"""Beyond this count the solver's tolerances exceed one individual."""


def why_unreachable(system: System, start: Ints) -> str | None:
    """Say why no run from these counts can reach the target, or return None if no reason is found."""
    target, species = system.target, system.model.species
    if target.holds(start):
        return None
    absent = {name for name, amount in zip(species, start, strict=True) if not amount}
    while True:
        changes = np.array(target.changes_without(absent), dtype=np.int64).reshape(-1, len(species))
        arising = {name for name, steps in zip(species, changes.T, strict=True) if name in absent and (steps > 0).any()}
        if not arising:
            break
        absent -= arising
    if not len(changes):
        return "no reaction can fire there"
    if any(_possible(clause, changes, start) for clause in target.clauses) and not target.lost(start):
        return None
    if absent:
        return f"no reaction can bring {' or '.join(name for name in species if name in absent)} back"
    return "no sequence of the reactions leads to such counts"


def _possible(clause: tuple[Constraint, ...], changes: Ints, start: Ints) -> bool:
    """Whether whole numbers of the reactions may lead to counts that meet the linear constraints of a clause."""
    rows = [LinearConstraint(changes.T, lb=-start)]
    for each in clause:
        if not each.gap.free_symbols and not each.condition:
            return False
        if each.weights is None:
            if each.sign == "=" and _is_off_the_lattice(each):
                return False
            continue
        steps, room = changes @ np.array(each.weights), each.limit - int(start @ np.array(each.weights, dtype=object))
        if each.sign == "=" and room and (not steps.any() or room % int(np.gcd.reduce(steps))):
            return False
        if abs(room) < _MAX_COUNT:
            rows.append(LinearConstraint(steps, lb=room if each.sign == "=" else -np.inf, ub=room))
    if start.max() >= _MAX_COUNT:
        return True
    ones = np.ones(len(changes))
    found = milp(0 * ones, constraints=rows, integrality=ones, bounds=Bounds(0), options={"node_limit": _MAX_NODES})
    return bool(found.status != INFEASIBLE)


def _is_off_the_lattice(constraint: Constraint) -> bool:
    """Whether an equation sets a sum of whole multiples of counts equal to a number that is not whole."""
    constant, terms = constraint.gap.as_independent(*constraint.gap.free_symbols, as_Add=True)
    whole = all(k.is_Integer and term.is_Symbol for term, k in terms.as_coefficients_dict().items())
    return whole and not constant.is_Integer
