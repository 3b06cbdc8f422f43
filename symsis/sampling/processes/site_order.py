"""The order parameter of a target on a contact structure, where the counts are totals over the nodes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy

from symsis.arrays import Ints
from symsis.model.symbols import count
from symsis.sampling.processes.order import lifeline, merely_unmet, open_clauses, order_parameter
from symsis.sampling.processes.ratecode import compile_formulas, operation
from symsis.systems.system import NodeSystem
from symsis.systems.target import Constraint
from symsis_ext.sites_gauge import Gauge


class SiteOrder(NamedTuple):
    """What a walker needs to know of its target."""

    gauge: Gauge
    levels: tuple[int, ...]
    """What a node of each species adds to the walker's level, which follows a single linear comparison at no cost."""
    central: bool
    """Whether the target is the absence of some infected species, so that nodes count by their centrality."""
    step: int
    is_direct: bool
    """Whether there are two species, and every node can step towards the target by itself, so that no run is lost."""


def site_order(system: NodeSystem, usual: Sequence[Ints]) -> SiteOrder:
    """Translate the system's target. `usual` are counts at which to scale a formula that is not linear."""
    model, clauses = system.model, open_clauses(system)
    changes, symbols = np.array(model.changes, dtype=np.int64), [count(name) for name in model.species]
    formula, step = order_parameter(system, changes, usual)

    def pace(constraint: Constraint) -> float:
        """The most that one event changes a gap."""
        return math.inf if constraint.weights is None else max(float(np.abs(changes @ constraint.weights).max()), 1)

    only = clauses[0][0] if len(clauses) == len(clauses[0]) == 1 and clauses[0][0].weights is not None else None
    watched: dict[sympy.Expr, float] = {}
    for gone, why in system.target.other_ends:
        if not system.target.changes_without(gone):  # unlike a well-mixed walker, this one would not notice at once
            formula = operation("barred", lifeline(system, gone, why), formula)
        if gone:
            watched[sympy.Add(*map(count, gone))] = 1
        if not merely_unmet(system, gone, why):
            watched |= {each.gap: pace(each) for clause in clauses for each in clause}
    if math.inf in watched.values():
        watched = {sympy.S.Zero: 1}
    forms, values, code, (top, *registers) = compile_formulas(symbols, [formula, *watched])
    quickest = max(sum(map(pace, clause)) for clause in clauses) or 1
    watches = list(zip(registers, watched.values(), strict=True))
    if only is None or only.weights is None:
        gauge = Gauge(len(symbols), forms, values, code, top, quickest, watches)
        return SiteOrder(gauge, (0,) * len(symbols), False, step, False)

    levels, one_sided = only.weights, only.sign == "<="
    gauge = Gauge(len(symbols), forms, values, code, top, quickest, watches, -only.limit, not one_sided)
    named = {name for name, level in zip(model.species, levels, strict=True) if level}
    central = one_sided and only.limit == 0 and min(levels) >= 0 and named <= set(model.infected)
    nearing = any(levels[r.target] < levels[r.source] and r.constant and not r.partners for r in system.site_reactions)
    return SiteOrder(gauge, levels, central, step, len(symbols) == 2 and one_sided and nearing and not watched)
