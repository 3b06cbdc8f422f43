"""Rate rules: which of their variables are counted, and which are formulas in the time."""

from typing import TYPE_CHECKING

import sympy

from symsis.errors import InputError
from symsis.readers.drafts import located
from symsis.readers.rate_equations.closed_forms import closed_form
from symsis.readers.rate_equations.terms import Equations, multiplied_out
from symsis.readers.sbml.annotation import line_of

if TYPE_CHECKING:
    from symsis.readers.sbml.values import SymbolTable


def read_rate_rules(symbols: "SymbolTable", file: str) -> tuple[Equations, dict[str, str]]:
    """Return the rate equations of all that is counted, and where each stands.

    A parameter with a rate rule is counted if it follows the species, and `symbols` is told so. Otherwise it gets its
    formula in the time, since a count would add noise that the file does not mean.
    """
    places = {
        name: f"{file}, line {line_of(rule)}, the rate rule for {name}" for name, rule in symbols.rate_rules.items()
    }

    def equation(name: str) -> list[sympy.Expr]:
        with located(places[name]):
            return symbols.equation(name)

    parameters = [name for name in places if name not in symbols.varying]
    uncounted = _uncounted(symbols, {name: equation(name) for name in places}, parameters) if parameters else []
    for name in (name for name in parameters if name not in uncounted):
        symbols.count(name)
    for name in uncounted:
        slope = sympy.Add(*equation(name))
        with located(places[name]):
            _solve(symbols, name, slope)
    return {name: equation(name) for name in places if name not in uncounted}, places


def _uncounted(symbols: "SymbolTable", equations: Equations, parameters: list[str]) -> list[str]:
    """Return the parameters that depend on no count, each after those that it needs.

    A file may have no species, and hold its counts in parameters.
    """
    reads = {name: sympy.Tuple(*terms).free_symbols for name, terms in equations.items()}
    needs = {name: {other for other in parameters if symbols.current(other) in reads[name]} for name in parameters}
    flows = {name: {each for term in terms for each in multiplied_out(term)} for name, terms in equations.items()}
    counts = set(map(symbols.symbol, symbols.varying))
    counted = {name for name in parameters if reads[name] & counts}
    for name in parameters:  # individuals pass between it and another quantity
        lost = {-term for term in flows[name] if term.free_symbols & {*counts, *map(symbols.current, parameters)}}
        counted |= {name} if any(lost & flows[other] for other in flows if other != name) else set()
    if not symbols.varying:  # those that drive each other, and those that drive nothing, are the model itself
        counted |= {name for name in parameters if any(name in _needed(other, needs) for other in needs[name] - {name})}
        counted |= {name for name in parameters if not any(name in needs[other] for other in needs if other != name)}
    while more := {name for name in parameters if needs[name] & counted} - counted:
        counted |= more
    return sorted((name for name in parameters if name not in counted), key=lambda name: len(_needed(name, needs)))


def _needed(name: str, needs: dict[str, set[str]]) -> set[str]:
    """The name, and all on which it depends, directly or not."""
    found = {name}
    while more := set().union(*(needs[each] for each in found)) - found:
        found |= more
    return found


def _solve(symbols: "SymbolTable", name: str, slope: sympy.Expr) -> None:
    """Give a parameter its formula in the time, or refuse it."""
    x = symbols.current(name)
    others = slope.free_symbols & set(map(symbols.current, symbols.changing)) - {x}
    course = (
        None if others or name in symbols.set_by_events else closed_form(slope, x, symbols.start(name), symbols.time)
    )
    if course is not None and symbols.number(course).has(sympy.zoo, sympy.nan):  # it divides by a rate that is 0
        symbols.fixed |= {each.name for each in slope.free_symbols if symbols.defaults.get(each.name) is not None}
        course = closed_form(symbols.number(slope), x, symbols.start(name), symbols.time)
    if course is None:
        raise InputError(
            "it depends on no species, so it is no count, and no formula in the time is found for it; "
            "give that formula in an assignment rule"
        )
    symbols.resolve({x: course})
