"""`derive` for a model with several variables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import sympy

from symsis.errors import InputError
from symsis.model.model import Model
from symsis.model.symbols import parameter, with_size
from symsis.questions.derive.fluctuations import of_several_variables
from symsis.questions.derive.fluctuations_report import sections
from symsis.questions.derive.reproduction import (
    Reproduction,
    by_formula,
    by_numbers,
    note_other_start,
    reproduction_symbol,
)
from symsis.questions.derive.result import Derivation
from symsis.questions.derive.several_variables_report import report
from symsis.questions.invasion import losses_note
from symsis.report.blocks import Report
from symsis.report.figures.chart import Line, Panel
from symsis.report.notation import label
from symsis.theory.algebra.budget import Budget
from symsis.theory.algebra.factors import factor
from symsis.theory.algebra.shorten import shortened
from symsis.theory.findings import Bifurcation, rewritten
from symsis.theory.several_variables.derivation import SeveralVariableTheory


def derive_several(
    model: Model,
    values: Mapping[str, sympy.Rational],
    control: str | None,
    terms: int,
    budget: Budget,
    time: str | None = None,
) -> Derivation:
    """Derive the theory of several variables, and write its named parts out in the parameters for the result.

    `time` names the parameter that is a frozen time, if any. The figure takes it as 0 unless it has a value.
    """
    theory = SeveralVariableTheory(model, values, None if control is None else parameter(control), budget)
    if terms > 1:
        budget.note("with several variables only the leading term of each scaling law is derived")
    flow, mechanics, names = theory.flow, theory.flow.mechanics, theory.names

    def written(value: sympy.Basic) -> Any:
        whole = names.written(value)
        return whole if value.is_Atom and whole == value else budget.tidied(partial(shortened, whole), whole)

    points = [
        *(theory.emptied if theory.losses else theory.disease_free),
        *(point for _, found in theory.branches for point in found),
    ]
    bifurcations = tuple(rewritten(point, written) for point, _ in theory.bifurcations)
    jacobian = sympy.ImmutableMatrix(flow.jacobian) if theory.has_jacobian else None
    planar = {}
    if jacobian is not None and jacobian.rows == 2:
        trace, determinant = jacobian.trace(), jacobian[0, 0] * jacobian[1, 1] - jacobian[0, 1] * jacobian[1, 0]
        hopf = sympy.And(
            sympy.Eq(trace, 0, evaluate=trace.is_number), sympy.Gt(determinant, 0, evaluate=determinant.is_number)
        )
        planar = {"trace": trace, "determinant": determinant, "hopf_condition": hopf}
    generations, first = theory.generations, _first_cases(theory, budget)
    typeset, defined = report(theory, first)
    local = of_several_variables(theory, budget)
    extra = sections(local, reproduction_symbol(model, generations and generations.radius))
    found = Derivation(
        about={},
        variables=mechanics.x,
        momenta=mechanics.p,
        control=theory.control,
        rates=mechanics.w,
        rate_equations=mechanics.drift,
        hamiltonian=mechanics.hamiltonian,
        hamilton_equations=mechanics.equations,
        **first.entries(),
        next_generation=None if generations is None else sympy.ImmutableMatrix(generations.matrix),
        fixed_points=tuple(rewritten(point, written) for point in points),
        bifurcations=bifurcations,
        backward=written(sympy.Or(*theory.backward.values())) if theory.backward else None,
        jacobian=jacobian,
        parts={symbol: written(value) for symbol, value in names.parts.items() if symbol in defined},
        implicit={symbol: written(value) for symbol, value in names.implicit.items() if symbol in defined},
        **planar,
        _typeset=Report(typeset.title, [*typeset.blocks, *extra]),
        _figure=partial(_panels, model, dict(values), control, bifurcations, time),
    )
    return local.added_to(found, names.written)


def _first_cases(theory: SeveralVariableTheory, budget: Budget) -> Reproduction:
    """Collect R₀ and its disease-free state: as formulas or, failing that, as numbers."""
    flow = theory.flow
    if theory.generations is None:
        found = by_numbers(flow.model, flow.values, budget)
    else:
        point = theory.disease_free[0]
        state = dict(zip(flow.mechanics.x, map(theory.names.written, point.state), strict=True))
        densities = {name: value.xreplace(state) for name, value in flow.mechanics.densities.items()}
        densities = budget.tidied(lambda: {name: factor(value) for name, value in densities.items()}, densities)
        when = theory.names.written(point.when)
        found = by_formula(flow.model, flow.values, theory.generations.radius, densities, when)
        note_other_start(flow.model, densities, budget)
    if theory.losses and found.number is not None:
        budget.note(losses_note(theory.losses))
    return found


def _panels(
    model: Model,
    given: Mapping[str, sympy.Rational],
    control: str | None,
    points: Sequence[Bifurcation],
    time: str | None,
) -> Sequence[Panel]:
    """Draw the branches and the scaling laws or, if there is no control, the phase plane."""
    if time is not None and time in model.parameters and time not in (*given, control):
        first, *others = _panels(model, {**given, time: sympy.S.Zero}, control, points, None)
        return [replace(first, title=", ".join(filter(None, [first.title, f"rates at {label(time)} = 0"]))), *others]
    values = {name: value for name, value in {**model.defaults, **given}.items() if name != control}
    if missing := [name for name in model.rate_parameters if name not in (*values, control)]:
        raise InputError(f"the figure needs a value for each parameter but the control: give {', '.join(missing)}")
    if control is None:
        from symsis.questions.dynamics.equilibria import equilibria

        return equilibria(model, values)._panels()
    from symsis.questions.dynamics.bifurcations import bifurcations

    numbers = with_size(values)
    real = [point for point in points if _holds(point.when, numbers) and point.at.xreplace(numbers).is_number]
    places = [float(point.at.xreplace(numbers)) for point in real]
    top = 1.6 * max(places, default=float(model.defaults.get(control, 1)) or 1.0)
    panels = bifurcations(model, values, control=control, span=(min(places, default=top) / 4, top))._panels()
    laws = []
    for point, at in zip(real, places, strict=True):
        if point.terms and _holds(point.terms_when, numbers):
            exponent, coefficient = (float(value.xreplace(numbers)) for value in point.terms[0])
            distance = at * np.geomspace(1e-3, 1e-1, 30)
            laws.append(Line(distance, coefficient * distance**exponent, f"{point.kind}, exponent {point.exponent}"))
    distance_label = f"distance of {label(control)} from the bifurcation"
    return (
        [*panels, Panel(distance_label, r"$\mathcal{S}$, leading term", laws, xlog=True, ylog=True)] if laws else panels
    )


def _holds(condition: sympy.Basic, numbers: Mapping[sympy.Symbol, sympy.Expr]) -> bool:
    try:
        return condition.xreplace(numbers) is sympy.true
    except TypeError:  # compares numbers that are not real
        return False
