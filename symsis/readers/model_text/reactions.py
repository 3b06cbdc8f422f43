"""The rates of the reactions in model text: `@ constant` or `; whole rate`, and two of them after `<->`."""

import re
from collections.abc import Collection
from dataclasses import replace

import sympy

from symsis.errors import InputError
from symsis.model.reaction import Reaction
from symsis.model.symbols import SIZE, count
from symsis.model.writing import formula_text
from symsis.readers.model_text.formula import FormulaParser, Scope
from symsis.readers.model_text.outline import Scheme


def read_reactions(scheme: Scheme, scope: Scope) -> list[Reaction]:
    """Parse the rate of a reaction and make it; or make two, the forward one first, if it is reversible."""
    cursor = replace(scheme.rate)
    sign = cursor.take("[@;]")
    if not sign:
        raise cursor.expected("'+', or a rate: '@ constant' or '; whole rate'")
    laws = []
    if scheme.reversible:
        laws.append((cursor.skip(), FormulaParser(scope).sum(cursor)))
        if decimal := re.fullmatch(r"(\d+),(\d+)", cursor.text[laws[0][0] :]):
            if int(decimal[1]) == 0 or decimal[2].startswith("0"):
                raise cursor.error(f"write two rates, and decimals with a point, as in {decimal[1]}.{decimal[2]}, 1")
            cursor.warn(f"{decimal[0]} is read as two rates, {decimal[1]} and {decimal[2]}")
        if not cursor.take(","):
            raise cursor.expected("',' and the rate of the way back", f"; '<->' is two reactions: {sign} k1, k2")
    laws.append((cursor.skip(), FormulaParser(scope).to_end(cursor)))
    sides = [(scheme.reactants, scheme.products), (scheme.products, scheme.reactants)]
    reactions = []
    for (reactants, products), (at, law) in zip(sides, laws, strict=False):
        if sign == "@" and any(count(name) in sympy.Mul.make_args(law) for name in reactants):
            cursor.warn("'@' multiplies by the reactants itself; if this is the whole rate, write ';' for '@'", at)
        elif sign == "@" and sum(reactants.values()) > 1 and (size := _divisor(law, scope.species)) is not None:
            again = "twice" if size == SIZE else f"as well as by {formula_text(size)}"
            cursor.warn(f"'@' divides by N itself, so this divides by N {again}; write the whole rate after ';'", at)
        try:
            reactions.append(Reaction(reactants, products, **{"constant" if sign == "@" else "rate": law}))
        except InputError as error:
            raise cursor.error(str(error), 0) from None
    return reactions


def _divisor(constant: sympy.Expr, species: Collection[str]) -> sympy.Expr | None:
    """The N or the sum of counts by which a constant is divided, unless as many stand above the line."""
    powers = [factor.as_base_exp() for factor in sympy.Mul.make_args(constant)]
    sizes = [
        (base, exponent)
        for base, exponent in powers
        if exponent.is_number
        and all(term == SIZE or (term.is_Symbol and term.name in species) for term in sympy.Add.make_args(base))
    ]
    return next(base for base, exponent in sizes if exponent < 0) if sum(n for _, n in sizes) < 0 else None
