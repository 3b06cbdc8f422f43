"""Choosing one of a whole family of disease-free states, such as every split of S and R in SIR."""

from collections.abc import Iterator, Sequence

import sympy

from symsis.model.absorbing import vanishes_without
from symsis.model.symbols import SIZE, by_symbol
from symsis.model.transmission import first_hosts, hosts
from symsis.theory.algebra.budget import NoFormError
from symsis.theory.algebra.factors import factor, numerator
from symsis.theory.algebra.polynomials import linear_solution
from symsis.theory.several_variables.states import RateEquations, SymbolicBranch


def natural_member(flow: RateEquations, family: SymbolicBranch, loose: Sequence[sympy.Symbol]) -> SymbolicBranch:
    """Fix the `loose` unknowns of a family of disease-free states, so that the population has never been infected.

    Classes such as the recovered are empty. The hosts, with the classes that they move to and from, are as many as at
    the model's start; in a conserved population the first of them takes the rest.
    """
    left = list(loose)
    state, equations = dict(family.state), family.equations
    for wish in _wishes(flow):
        gap = numerator(wish.xreplace(state))
        solutions = ((x, linear_solution(gap, x)) for x in left if gap.has(x))
        if solved := next(({x: value} for x, value in solutions if value is not None), None):
            state = {x: factor(value.xreplace(solved)) for x, value in state.items()}
            left = [x for x in left if x not in solved]
        if not left:
            return SymbolicBranch(state, tuple(x for x in family.unknowns if x not in loose), equations)
    raise NoFormError("the disease-free states form a family, and no formula was found for the one of the start")


def _wishes(flow: RateEquations) -> Iterator[sympy.Expr]:
    """Yield expressions in the variables that the natural state makes zero, as far as it can, the most urgent first."""
    model, densities = flow.model, flow.mechanics.densities
    susceptible = hosts(model.reactions, model.species, model.infected)
    sums = _host_sums(flow, susceptible)
    # A conserved population without any host is left to the species that its law removes.
    filled = {*susceptible, *(law.removed for law in model.laws if law.weights.keys().isdisjoint(susceptible))}
    empty = [name for name in model.species if name not in filled.union(*sums)]
    read = {symbol.name for reaction in model.reactions for symbol in reaction.rate.free_symbols}
    yield from (densities[name] for name in sorted(empty, key=lambda name: name not in read))
    start = _start(flow)
    for weights in reversed(sums):
        yield sympy.Add(*(weight * (densities[name] - start.get(name, 0)) for name, weight in weights.items()))


def _host_sums(flow: RateEquations, susceptible: Sequence[str]) -> list[dict[str, sympy.Expr]]:
    """Find the weighted sums of species that hold a host and stay constant without infection, one for each at most."""
    model = flow.model
    tallies = {model.free[k] for k in flow.tallies}
    names = [*susceptible, *(n for n in model.species if n not in {*susceptible, *model.infected, *tallies})]
    symbols = [model.symbol(name) for name in names]
    known = by_symbol(flow.values) | {model.symbol(name): sympy.S.Zero for name in model.infected}
    terms: dict[sympy.Expr, sympy.Matrix] = {}
    for reaction, rate in zip(model.reactions, model.large_n, strict=True):
        if not vanishes_without(reaction, model.infected):
            for term in sympy.Add.make_args(sympy.expand_mul(rate.w.xreplace(known))):
                size, shape = term.as_independent(*symbols, as_Add=False)
                change = sympy.Matrix([[size * reaction.change(name) for name in names]])
                terms[shape] = terms.get(shape, 0 * change) + change
    basis = sympy.Matrix.vstack(sympy.zeros(1, len(names)), *terms.values()).nullspace()
    rows, pivots = sympy.Matrix([list(vector) for vector in basis]).rref() if basis else (sympy.Matrix(), ())
    return [
        {name: weight for name, weight in zip(names, rows[k, :], strict=True) if weight != 0}
        for k, pivot in enumerate(pivots)
        if pivot < len(susceptible)
    ]


def _start(flow: RateEquations) -> dict[str, sympy.Expr]:
    """Return the densities that the model starts from, or else N of each of its first hosts if it is open."""
    model = flow.model
    amounts = {name: amount for name, amount in model.initial.items() if name not in model.infected and amount != 0}
    if not amounts and not model.closed:
        return dict.fromkeys(first_hosts(model.reactions, model.species, model.infected), sympy.S.One)
    complete = model.closed and len(model.initial) == len(model.species)
    size = sympy.Add(*model.initial.values()) if complete else SIZE
    return {name: factor((amount / size).xreplace(by_symbol(flow.values))) for name, amount in amounts.items()}
