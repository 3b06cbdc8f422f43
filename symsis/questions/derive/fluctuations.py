"""The parts of `derive` that are local: the covariance, the outbreak probability, and the laws at the threshold."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import sympy

from symsis.model.symbols import SIZE, parameter
from symsis.questions.derive.formula import Formula
from symsis.questions.derive.result import Derivation
from symsis.theory.algebra.budget import Budget, NoFormError
from symsis.theory.algebra.matrices import determinant
from symsis.theory.algebra.names import Names
from symsis.theory.algebra.region import Region, sampled
from symsis.theory.algebra.signs import sign
from symsis.theory.algebra.tidy import tidy
from symsis.theory.fluctuations.branching import Branching, branching
from symsis.theory.fluctuations.covariance import Covariance, covariance
from symsis.theory.fluctuations.outbreak import Outbreak, outbreak
from symsis.theory.fluctuations.threshold_law import ThresholdLaw, threshold_law
from symsis.theory.one_variable.activation import at_zero
from symsis.theory.one_variable.decay import Decay, critical_time, subcritical_time
from symsis.theory.one_variable.derivation import OneVariableTheory
from symsis.theory.one_variable.imports import is_recurrent
from symsis.theory.several_variables.derivation import SeveralVariableTheory
from symsis.theory.several_variables.states import Point, RateEquations

_ASSUMED = (
    "the probability of an outbreak, and any time below the threshold, hold only where the rate of {} departs from "
    "its linear part at large counts alone"
)
_SHARE = 0.1
"""The share of the remaining time that each of these steps may take."""
_ROUNDING = sympy.Rational(1, 10**12)
"""By this much a density at the start may be negative, so that everyone can be infected."""


@dataclass
class Fluctuations:
    """The local results of one derivation. Each is None where it does not apply or was not found."""

    flow: RateEquations
    names: Names
    budget: Budget
    covariance: Covariance | None = None
    outbreak: Outbreak | None = None
    law: ThresholdLaw | None = None
    critical_time: sympy.Expr | None = None
    decay: Decay | None = None
    size: sympy.Expr = field(init=False)

    def __post_init__(self) -> None:
        self.size = self.flow.values.get(SIZE.name, SIZE)

    def invade(self, state: Point) -> Branching | None:
        """Derive the probability of an outbreak from a disease-free state, and return the branching process."""

        def process() -> Branching:
            try:
                return branching(self.flow, state)
            except NoFormError as error:
                raise NoFormError(f"no probability of an outbreak: {error}") from None

        if (found := self.budget.attempt("the probability of an outbreak", process, None, _SHARE)) is not None:
            self.outbreak = outbreak(found, self.names, self.budget)
            if found.assumed:
                self.budget.note(_ASSUMED.format(" and ".join(found.assumed)))
        return found

    def added_to(self, found: Derivation, written: Callable[[Any], Any]) -> Derivation:
        """Return the derivation with these results in it. `written` writes named parts out."""
        formulas: dict[str, Formula] = {}
        results: dict[str, Any] = {}
        systems = []
        if (noise := self.covariance) is not None:
            table = {a: {b: written(c) for b, c in row.items()} for a, row in noise.entries.items()}
            densities = (written(value.xreplace(noise.state)) for value in self.flow.mechanics.densities.values())
            present = tuple(density for density in densities if density != 0)
            guard = Formula(sympy.S.Zero, "there is no stable endemic state", present, written(noise.jacobian))
            formulas |= {f"covariance.{a}.{b}": replace(guard, value=table[a][b]) for a in table for b in table}
            results["covariance"], systems = table, [noise.system] if noise.system else []
        if self.outbreak is not None:
            results["outbreak_probability"] = chances = self.outbreak.probability
            formulas |= {f"outbreak_probability.{name}": Formula(value) for name, value in chances.items()}
            systems += [self.outbreak.system] * any(p.has(*self.outbreak.system.equations) for p in chances.values())
        if self.law is not None:
            needed = (self.law.coefficient, *self.law.eliminated.values())
            formulas["threshold_law"] = Formula(self.law.coefficient, "there is no forward threshold", needed)
            if self.critical_time is not None:
                formulas["critical_time"] = replace(
                    formulas["threshold_law"], value=self.critical_time, dies_out=self.law.eliminated
                )
        if self.decay is not None:
            start = {self.flow.mechanics.x[0]: self.decay.start}
            room = [density.xreplace(start) + _ROUNDING for density in self.flow.mechanics.densities.values()]
            reason = "R₀ is not below 1, or the start is not a possible density"
            formulas["subcritical_time"] = Formula(
                self.decay.time(self.size), reason, (self.decay.rate, self.decay.start, *room), dies_out={}
            )
        results |= {name: formula.value for name, formula in formulas.items() if "." not in name}
        implicit = {name: side for system in systems for name, side in system.equations.items()}
        return replace(
            found, **results, implicit={**found.implicit, **implicit}, _formulas=formulas, _systems=(*systems,)
        )


def of_one_variable(theory: OneVariableTheory) -> Fluctuations:
    """Derive the local results of one variable, with the laws of the time at and below the threshold."""
    chain, region, budget, x = theory.chain, theory.region, theory.budget, theory.chain.x
    found = Fluctuations(flow := RateEquations(theory.model, theory.values, chain.mechanics), region.names, budget)
    wells = [point.state[0] for point in theory.fixed_points if point.name == "A"]
    if wells:  # a state whose formula changes with the parameters gets one more name, which `function` evaluates
        found.covariance = covariance(
            flow, {x: theory.point("A", None) if wells[1:] else wells[0]}, region.names, budget
        )
    if not flow.infected or is_recurrent(theory.model):
        return found
    process, number = found.invade(zero := {x: sympy.S.Zero}), theory.reproduction_number
    if process is None or number is None:
        return found

    def law() -> ThresholdLaw:
        return threshold_law(flow, zero, sympy.Matrix([at_zero(chain.up / x, x)]), number - 1, {})

    if _has_threshold(found, number):
        found.law = budget.attempt("the action in terms of R₀", law, None, _SHARE)
    if theory.activation is None and chain.up != 0:  # extinction is impossible, and a note says so
        return found
    if found.law is not None:
        at = found.law.eliminated
        found.critical_time = budget.attempt(
            "the time at the threshold", lambda: critical_time(chain, at, found.size, region), None, _SHARE
        )
    line = -process.equations([1 - x])[0] / x
    found.decay = budget.attempt(
        "the time below the threshold", lambda: subcritical_time(chain, sympy.cancel(line), region), None, _SHARE
    )
    return found


def of_several_variables(theory: SeveralVariableTheory, budget: Budget) -> Fluctuations:
    """Derive the local results of several variables, at the main endemic and disease-free states."""
    flow, names, x = theory.flow, theory.names, theory.flow.mechanics.x
    found = Fluctuations(flow, names, budget)
    points = [point for _, some in theory.branches for point in some]
    if stable := sorted((p for p in points if p.stable is not sympy.false), key=lambda p: p.state.count(0)):
        found.covariance = covariance(flow, dict(zip(x, stable[0].state, strict=True)), names, budget)
        if stable[1:] and found.covariance is not None:
            place = points.index(stable[0]) + 1
            budget.note(
                f"several endemic states can be stable; the covariance is that of number {place} of {len(points)}"
            )
    elif points:
        budget.note("no covariance: no endemic state is stable")
    if (generations := theory.generations) is None or theory.losses:
        return found
    state = dict(zip(x, map(names.written, theory.disease_free[0].state), strict=True))
    found.invade(state)
    blocks = generations.blocks

    def law() -> ThresholdLaw:
        gap = determinant(sympy.eye(blocks[0][0].rows) - blocks[0][0])
        return threshold_law(flow, state, generations.infections, gap, names.implicit)

    if len(blocks) > 1:
        budget.note("no law in R₀ − 1: each of several strains has a threshold of its own")
    elif blocks and theory.has_jacobian and _has_threshold(found, generations.radius):
        found.law = budget.attempt("the action in terms of R₀", law, None, _SHARE)
    budget.tidied(lambda: _orient(found, state), None)
    return found


def _orient(found: Fluctuations, state: Point) -> None:
    """Write 1 − v for v − 1 in the results, where a density of the disease-free state shows that v is below 1."""
    densities = [value.xreplace(state) for value in found.flow.mechanics.densities.values()]
    symbols = [*map(parameter, found.flow.model.parameters), SIZE]
    if all(density == 0 or sign(density) > 0 for density in densities) or sympy.Tuple(*densities).free_symbols - {
        *symbols
    }:
        return
    region = Region(sampled(symbols, ()), found.names, sympy.Dummy(), sympy.S.One)
    region = region.part(np.all([region.values(density) >= 0 for density in densities], axis=0))

    def oriented(value: sympy.Expr) -> sympy.Expr:
        if isinstance(value, sympy.Max):
            return sympy.Max(*map(oriented, value.args), evaluate=False)
        if not value.is_rational_function() or value.free_symbols - {*symbols}:
            return value
        above, below = sympy.fraction(value)
        if region.sign(above) or not (way := region.sign(below)):
            return tidy(value, region)
        return tidy(way * above) / tidy(way * below, region)

    if (law := found.law) is not None:
        found.law = ThresholdLaw(oriented(law.coefficient), {s: oriented(v) for s, v in law.eliminated.items()})
    if (chances := found.outbreak) is not None:
        found.outbreak = replace(chances, probability={name: oriented(p) for name, p in chances.probability.items()})


def _has_threshold(found: Fluctuations, number: sympy.Expr) -> bool:
    """Tell whether R₀ is 1 for some values of the parameters that are left."""
    if number.is_number and number not in (0, 1) and found.flow.values.keys() - {SIZE.name}:
        found.budget.note("the laws at the threshold need a parameter in R₀ that has no value")
    return number == 1 or bool(number.free_symbols and not (number.is_rational_function() and sign(number - 1)))
