"""`derive` for one free variable."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import sympy

from symsis.model.model import Model
from symsis.questions.derive.fluctuations import of_one_variable
from symsis.questions.derive.fluctuations_report import sections
from symsis.questions.derive.one_variable_figure import panels
from symsis.questions.derive.one_variable_report import report, rounded
from symsis.questions.derive.reproduction import reproduction_symbol
from symsis.questions.derive.result import Derivation
from symsis.report.blocks import Report
from symsis.theory.algebra.budget import Budget
from symsis.theory.algebra.shorten import shortened
from symsis.theory.findings import rewritten
from symsis.theory.hamiltonian import Mechanics
from symsis.theory.one_variable.derivation import OneVariableTheory, derive_theory
from symsis.theory.one_variable.quantities import Quantities


def derive_one(
    model: Model, values: Mapping[str, sympy.Rational], control: str | None, terms: int, budget: Budget
) -> Derivation:
    """Derive the theory of one variable, and write its named parts out in the parameters for the result."""
    theory = derive_theory(model, values, control, terms, budget)
    chain, names, activation = theory.chain, theory.region.names, theory.activation
    typeset = report(theory)
    local = of_one_variable(theory)
    extra = sections(local, reproduction_symbol(model, theory.reproduction_number), chain.upper)
    numbers = _numbers(theory)

    def written(value: sympy.Basic | None) -> Any:
        if value is None:
            return None
        return rounded(names.written(theory.short_forms.get(value, value)).xreplace(numbers))

    def short(value: sympy.Basic) -> Any:
        whole = written(value)
        if value in theory.short_forms or whole.free_symbols - {*theory.symbols, chain.x}:
            return whole
        return budget.tidied(partial(shortened, whole, theory.region), whole)

    mechanics = replace(chain.mechanics, w={step: short(rate) for step, rate in chain.mechanics.w.items()})

    roots = {symbol: root._replace(equation=written(root.equation)) for symbol, root in names.roots.items()}
    implicit = {symbol: root.equation.xreplace({chain.x: symbol}) for symbol, root in roots.items()}
    implicit |= {s: chain.growth.xreplace({chain.x: s}) for (_, formula), s in theory.points.items() if formula is None}
    path = None
    if activation is not None and activation.explicit is None:
        path = activation.path
        implicit[path] = activation.equation.xreplace({chain.p: path})
    switching = tuple(rewritten(finding, written) for finding in theory.switching)
    for each in switching:
        if each.equal_stability in {found.equal_stability for found in theory.switching} - {None}:
            implicit[each.equal_stability] = each.action_up - each.action_down
    quantities = Quantities(
        model,
        dict(values),
        tuple(symbol.name for symbol in theory.symbols),
        control,
        chain.x,
        {symbol.name: letter for (letter, _), symbol in theory.points.items()},
        {symbol.name: root for symbol, root in roots.items()},
        path,
        switching,
    )
    found = Derivation(
        about={},
        variables=(chain.x,),
        momenta=(chain.p,),
        control=theory.control,
        rates={(step,): mechanics.w[step,] for step in chain.w},
        rate_equations=mechanics.drift,
        hamiltonian=mechanics.hamiltonian,
        hamilton_equations=mechanics.equations | {chain.p: _force(mechanics, short)},
        reproduction_number=theory.reproduction_number,
        fixed_points=tuple(rewritten(finding, written) for finding in theory.fixed_points),
        bifurcations=tuple(rewritten(finding, short) for finding in theory.bifurcations),
        regimes=tuple(rewritten(finding, written) for finding in theory.regimes),
        switching=switching,
        activation_path=None if activation is None else written(activation.path),
        extinction_momentum=written(theory.extinction_momentum),
        parts={name: written(name) for name in [*names.parts, *numbers] if name.is_Symbol or name.args == (chain.x,)},
        implicit={name: equation for name, equation in implicit.items() if name not in numbers},
        _typeset=Report(typeset.title, [*typeset.blocks, *extra]),
        _figure=partial(panels, model, dict(values), control),
        _quantities=quantities,
    )
    return local.added_to(found, written)


def _force(mechanics: Mechanics, short: Callable[[sympy.Expr], sympy.Expr]) -> sympy.Expr:
    """Return dp/dt as the report prints it, with one tidy slope for each step."""
    (x,), (p,) = mechanics.x, mechanics.p
    return sympy.Add(*(short(rate.diff(x)) * (1 - sympy.exp(r * p)) for (r,), rate in mechanics.w.items()))


def _numbers(theory: OneVariableTheory) -> dict[sympy.Symbol, sympy.Expr]:
    """Return the numerical value of each implicit name that depends on no parameter."""
    unknown = [*theory.region.names.roots, *theory.points.values()]
    return {
        name: value
        for name in unknown
        if (value := theory.number(name)) is not None and name not in theory.region.names.parts
    }
