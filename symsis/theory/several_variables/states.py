"""Steady states of several variables, by elimination down to one equation in one density."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy
from sympy.logic.boolalg import Boolean

from symsis.model.model import Model
from symsis.model.symbols import by_symbol, count
from symsis.theory.algebra.conditions import positive
from symsis.theory.algebra.factors import factor, factors, numerator
from symsis.theory.algebra.names import size
from symsis.theory.algebra.polynomials import coefficients_of, degree, linear_solution
from symsis.theory.algebra.signs import sign
from symsis.theory.hamiltonian import Mechanics

Point = dict[sympy.Symbol, sympy.Expr]


@dataclass(frozen=True)
class SymbolicBranch:
    """A family of steady states in closed form.

    `state` gives every density in terms of the `unknowns`, and is steady where all the `equations` are zero.
    """

    state: Point
    unknowns: tuple[sympy.Symbol, ...]
    equations: tuple[sympy.Expr, ...]
    """There are as many as unknowns, or fewer if the states are not isolated. Elimination aims to leave one."""


@dataclass(frozen=True)
class RateEquations:
    """The rate equations of a model."""

    model: Model
    values: Mapping[str, sympy.Rational]
    mechanics: Mechanics

    @cached_property
    def drift(self) -> sympy.Matrix:
        return sympy.Matrix(self.mechanics.drift)

    @cached_property
    def jacobian(self) -> sympy.Matrix:
        return self.drift.jacobian(self.mechanics.x)

    @cached_property
    def infected(self) -> list[int]:
        """The indices of the variables that die out. The list is empty if a conserved sum has removed one of them."""
        free = self.model.free
        return [free.index(name) for name in self.model.infected] if set(self.model.infected) <= set(free) else []

    @cached_property
    def others(self) -> list[int]:
        return [k for k in range(len(self.mechanics.x)) if k not in self.infected]

    @cached_property
    def tallies(self) -> list[int]:
        """The indices of the variables that only count events, as the dead do: they rise freely and act on nothing."""
        x, rates = self.mechanics.x, self.mechanics.w
        unread = [k for k in self.others if not any(rate.has(x[k]) for rate in rates.values())]
        bounded = {name for law in self.model.laws if min(law.weights.values()) > 0 for name in law.weights}
        return [k for k in unread if self.model.free[k] not in bounded and all(step[k] >= 0 for step in rates)]

    def branches(self, *, disease_free: bool) -> list[SymbolicBranch]:
        """Find the steady states without infection, or those with it, by eliminating one density after another.

        Where possible, the density that is left as the unknown is that of an infected species. Without infection the
        tallies are 0, and need not be steady.
        """
        x = self.mechanics.x
        absent = {x[k]: sympy.S.Zero for k in (*self.infected, *self.tallies) if disease_free}
        equations = [f.xreplace(absent) for k, f in enumerate(self.drift) if not (disease_free and k in self.tallies)]
        order = [x[k] for k in (*self.others, *reversed(self.infected)) if x[k] not in absent]
        start = {v: absent.get(v, v) for v in x}
        found: list[SymbolicBranch] = []
        for branch in _eliminate(equations, order, start, frozenset()):
            empty = bool(self.infected) and all(branch.state[x[k]] == 0 for k in self.infected)
            if (disease_free or not empty) and branch not in found and self.physical(branch) is not sympy.false:
                found.append(branch)
        return found

    def physical(self, branch: SymbolicBranch) -> Boolean:
        """Return the condition for no density on the branch to be negative, given that its unknowns are positive.

        Most densities need no condition: the balance of some species makes them a quotient of densities that are known
        to be positive.
        """
        model, numbers = self.model, by_symbol(self.values)
        densities = {name: value.xreplace(branch.state) for name, value in self.mechanics.densities.items()}
        zeros = {base for equation in branch.equations for base, _ in factors(equation) if base.free_symbols}
        densities |= {
            n: sympy.S.Zero for n, v in densities.items() if any(b in zeros for b, _ in factors(numerator(v)))
        }
        stand_ins = {name: sympy.Dummy(positive=True) if value != 0 else value for name, value in densities.items()}
        rates = [rate.w.xreplace(numbers | {count(n): v for n, v in stand_ins.items()}) for rate in model.large_n]
        balances = [
            numerator(
                sympy.Add(*(reaction.change(name) * w for reaction, w in zip(model.reactions, rates, strict=True)))
            )
            for name in model.species
        ]
        doubtful = {stand_ins[name]: value for name, value in densities.items() if value != 0 and sign(value) <= 0}
        for _ in range(len(doubtful)):
            for balance in balances:
                if len(involved := balance.free_symbols & doubtful.keys()) == 1:
                    value = linear_solution(balance, *involved)
                    if value is not None and sign(value) > 0 and sign(doubtful[next(iter(involved))]) == 0:
                        del doubtful[involved.pop()]
        return sympy.And(*map(positive, doubtful.values()))

    @cached_property
    def shares(self) -> Boolean:
        """The condition that each conserved sum is positive."""
        numbers = by_symbol(self.values)
        sums = [law.share.xreplace(numbers) for law in self.model.laws if min(law.weights.values()) > 0]
        return sympy.And(*(positive(share) for share in sums if share.free_symbols))

    def jacobian_on(self, branch: SymbolicBranch) -> sympy.Matrix:
        """Return the Jacobian at the states of a branch.

        Where a rate equation has the form x·g and x is not zero, g vanishes at a steady state, and is left out.
        """
        jacobian = self.jacobian.copy()
        for k, (x, change) in enumerate(zip(self.mechanics.x, self.drift, strict=True)):
            if branch.state[x] != 0 and change.xreplace({x: sympy.S.Zero}) == 0:
                jacobian[k, k] -= change / x
        return jacobian.xreplace(branch.state).applyfunc(factor)


def _eliminate(
    equations: Sequence[sympy.Expr], unknowns: Sequence[sympy.Symbol], state: Point, present: frozenset[sympy.Symbol]
) -> Iterator[SymbolicBranch]:
    """Reduce the steady-state equations recursively, and yield a branch for each case.

    An equation that factors is split into one case for each factor. Otherwise one that is linear in an unknown is
    solved for it. The unknowns in `present` are known not to be zero.
    """

    def given(unknown: sympy.Symbol, value: sympy.Expr) -> Iterator[SymbolicBranch]:
        known = {x: factor(expression.xreplace({unknown: value})) for x, expression in state.items()}
        left = [equation.xreplace({unknown: value}) for equation in equations]
        if not any(expression.has(sympy.nan, sympy.zoo) for expression in (*known.values(), *left)):
            yield from _eliminate(left, [x for x in unknowns if x != unknown], known, present)

    open_zeros = {x: sympy.S.Zero for x in unknowns if x not in present}
    choices = []
    for equation in equations:
        bases = [base for base, _ in factors(numerator(equation))]
        if 0 in bases:
            continue
        for base in bases:
            if sign(base) and base.xreplace(open_zeros) == 0:
                x = next(x for x in open_zeros if base.has(x))
                yield from _eliminate(equations, unknowns, state, present | {x})
                yield from given(x, sympy.S.Zero)
                return
        choices.append([base for base in bases if base.has(*unknowns) and not sign(base)])
    if not all(choices):
        return
    equations = [sympy.Mul(*bases) for bases in choices]
    for k, bases in enumerate(choices):
        if len(bases) > 1:
            for base in bases:
                yield from _eliminate([*equations[:k], base, *equations[k + 1 :]], unknowns, state, present)
            return
    # Best is a slope that cannot vanish; then an unknown other than the last, which is to be kept.
    pivots = [
        ((not sign(slope.xreplace(open_zeros)), x == unknowns[-1], slope.has(*unknowns), size(equation)), equation, x)
        for equation in equations
        for x in unknowns
        if len(unknowns) > 1 and degree(equation, x) == 1 and (slope := coefficients_of(equation, x)[1]) != 0
    ]
    if not pivots:
        yield SymbolicBranch(state, tuple(unknowns), tuple(equations))
        return
    _, equation, x = min(pivots, key=lambda pivot: pivot[0])
    equations.remove(equation)
    yield from given(x, linear_solution(equation, x))
