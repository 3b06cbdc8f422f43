"""The values of the control at which the fixed points of one variable may appear, vanish or change stability."""

from dataclasses import dataclass, field
from itertools import combinations

import sympy

from symsis.theory.algebra.budget import NoFormError
from symsis.theory.algebra.factors import factors, is_rationalizable, vanishing_factors
from symsis.theory.algebra.names import ImplicitRoot
from symsis.theory.algebra.polynomials import linear_root
from symsis.theory.algebra.region import Region
from symsis.theory.algebra.roots import explicit_roots, in_switches, solutions
from symsis.theory.algebra.tidy import joined, tidy
from symsis.theory.one_variable.chain import OneVariableChain


@dataclass(frozen=True)
class CriticalValue:
    """A value `at` of the control where the fixed points may change, at this `density`.

    It is only a candidate: `regimes.partition_parameters` finds whether anything changes there.
    """

    kind: str
    """`fold`, `transcritical`, or `end` where a fixed point leaves for infinity or a rate changes sign."""
    at: sympy.Expr
    density: sympy.Expr


@dataclass
class CriticalValues:
    """All the critical values of the control, and what their order depends on."""

    found: list[CriticalValue] = field(default_factory=list)
    boundaries: list[sympy.Expr] = field(default_factory=list)
    """Expressions in the other parameters, whose signs settle which critical values are real, and their order."""


def symbolic_exponents(chain: OneVariableChain) -> set[sympy.Expr]:
    """Return the exponents of the density in the rates that are not numbers, such as m in x^m."""
    found = {power for rate in chain.w.values() for power in rate.atoms(sympy.Pow)}
    return {power.exp for power in found if power.base.has(chain.x) and not power.exp.is_number}


def steady_equation(growth: sympy.Expr, chain: OneVariableChain) -> sympy.Expr:
    """Return the equation of the fixed points inside the range of the density.

    It is the growth rate without its denominator, and without factors that are positive or vanish at the upper end.
    """
    kept = [
        base
        for base, exponent in factors(growth, chain.x)
        if not (exponent.is_negative or base.is_number or base.is_positive)
        and (chain.upper == sympy.oo or sympy.expand(base.xreplace({chain.x: chain.upper})) != 0)
    ]
    return sympy.Mul(*kept)


def critical_values(chain: OneVariableChain, control: sympy.Symbol, region: Region) -> CriticalValues:
    """Find the folds, the points where a fixed point meets an end of the range, and those where a rate changes sign."""
    x, result = chain.x, CriticalValues()
    if control in in_switches(chain.growth, x):
        raise NoFormError(f"{control} stands in a condition or in mod, so it has no regimes: try another --control")
    equation = steady_equation(chain.growth, chain)
    exponents = symbolic_exponents(chain)
    plain = chain.growth.replace(lambda e: e.is_Pow and e.base == x and e.exp in exponents, lambda _: sympy.S.Zero)
    edges = [("transcritical", sympy.S.Zero, steady_equation(plain, chain).subs(x, 0))]
    if chain.upper != sympy.oo:
        edges.append(("transcritical", chain.upper, equation.subs(x, chain.upper)))
    elif equation.is_polynomial(x):
        edges.append(("end", sympy.oo, sympy.LC(equation, x)))
    edges += [("end", sympy.oo, base) for rate in chain.w.values() for base, _ in factors(rate, x) if not base.has(x)]

    for turning, branch in _turning(equation, control, x):
        _folds(turning, branch, region, result)
    for kind, density, expression in edges:
        if expression.has(sympy.nan):
            expression = sympy.limit(chain.growth, x, density, "-" if density else "+")
        result.found += [
            CriticalValue(kind, tidy(value, region), density) for value in solutions(expression, control, x)
        ]
        result.boundaries += [base for base, _ in factors(expression, x) if not base.has(control)]
    result.boundaries += [a - b for a, b in combinations([*exponents, sympy.S.One], 2) if not (a - b).has(control)]
    values = list(dict.fromkeys(critical.at for critical in result.found))
    result.boundaries += [*values, *(a - b for a, b in combinations(values, 2))]
    return result


def _turning(equation: sympy.Expr, control: sympy.Symbol, x: sympy.Symbol) -> list[tuple[sympy.Expr, sympy.Expr]]:
    """Find where the curve of fixed points turns, as pairs of an equation for the density and the control there."""
    if equation.is_polynomial(x, control) and equation.has(x) and sympy.degree(equation, control) > 1:
        linear, last = sympy.subresultants(equation, equation.diff(x), control)[-2:]
        if sympy.degree(linear, control) == 1 and not last.has(control):
            return [(last, linear_root(linear, control))]
    return [(branch.diff(x), branch) for branch in solutions(equation, control, x)]


def _folds(equation: sympy.Expr, branch: sympy.Expr, region: Region, result: CriticalValues) -> None:
    """Solve one pair from `_turning`, and add to `result` the folds that lie within the range of the density."""
    x, names = region.x, region.names
    bases = [base for base in vanishing_factors(equation, x, x) if not base.is_positive]
    for base in bases:
        densities = explicit_roots(base, region)
        if densities is None:
            densities = []
            while region.solved(ImplicitRoot(base, len(densities))).any():
                densities.append(names.root(base, len(densities), f"{x.name}_f"))
        for density in densities:
            result.boundaries += [power.base for power in density.atoms(sympy.Pow) if not power.exp.is_Integer]
            found = region.values(density)
            if ((found > 0) & (found < region.values(region.upper))).any():
                result.boundaries += [density] + ([] if region.upper == sympy.oo else [region.upper - density])
                density = density if is_rationalizable(density, x) else names.part(density, f"{x.name}_f")
                if (density in names.parts or density in names.roots) and base.is_polynomial(x):
                    names.polynomials[density] = base.xreplace({x: density})
                result.found.append(CriticalValue("fold", _substituted(branch, density, region), density))


def _substituted(branch: sympy.Expr, density: sympy.Expr, region: Region) -> sympy.Expr:
    """Evaluate the control on a branch of fixed points at this density, and tidy the result."""
    value = joined(sympy.factor(branch)).xreplace({region.x: density})
    if density.is_number and value.is_number and is_rationalizable(value, region.x):
        return sympy.expand(sympy.radsimp(value))
    value = value.replace(lambda e: e.is_Pow and not e.exp.is_number, lambda e: _split_power(e, region))
    return (
        tidy(value, region)
        if is_rationalizable(value, region.x)
        else joined(value.replace(sympy.Add, lambda *t: _sum(t, region)))
    )


def _sum(terms: tuple[sympy.Expr, ...], region: Region) -> sympy.Expr:
    total = sympy.Add(*terms)
    return tidy(total, region) if total.is_rational_function() else total


def _split_power(power: sympy.Expr, region: Region) -> sympy.Expr:
    return sympy.expand_power_base(sympy.Pow(tidy(power.base, region), power.exp), force=True, deep=False)
