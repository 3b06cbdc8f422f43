"""SymPy expressions as libSBML's syntax trees: the way back from `mathml`."""

from collections.abc import Mapping
from typing import Any

import libsbml
import sympy

from symsis.errors import InputError
from symsis.model.symbols import exact
from symsis.model.writing import formula_text

_MAX_INTEGER = 2**31 - 1
_CIRCULAR = [name + ending for name in ("sin", "cos", "tan", "sec", "csc", "cot") for ending in ("", "h")]
_KINDS = {
    sympy.Add: "PLUS",
    sympy.log: "FUNCTION_LN",
    sympy.And: "LOGICAL_AND",
    sympy.Or: "LOGICAL_OR",
    sympy.Xor: "LOGICAL_XOR",
    sympy.Not: "LOGICAL_NOT",
    sympy.Implies: "LOGICAL_IMPLIES",
    sympy.Eq: "RELATIONAL_EQ",
    sympy.Ne: "RELATIONAL_NEQ",
    sympy.Lt: "RELATIONAL_LT",
    sympy.Le: "RELATIONAL_LEQ",
    sympy.Gt: "RELATIONAL_GT",
    sympy.Ge: "RELATIONAL_GEQ",
    **{getattr(sympy, name): f"FUNCTION_{name.upper()}" for name in ("exp", "floor", "ceiling", "Abs", "Min", "Max")},
    **{getattr(sympy, name): f"FUNCTION_{name.upper()}" for name in _CIRCULAR},
    **{getattr(sympy, f"a{name}"): f"FUNCTION_ARC{name.upper()}" for name in _CIRCULAR},
}
_CONSTANTS = {sympy.pi: "PI", exact(sympy.pi): "PI", sympy.E: "E", sympy.true: "TRUE", sympy.false: "FALSE"}


def is_decimal(number: sympy.Rational) -> bool:
    """Whether a number survives the 15 digits with which libSBML writes it."""
    return bool(exact(f"{float(number):.15g}") == number)


def is_small_fraction(number: sympy.Rational) -> bool:
    """Whether MathML's integers can hold the numerator and the denominator."""
    return bool(max(abs(number.p), number.q) <= _MAX_INTEGER)


def _node(kind: str, *children: Any) -> Any:
    node = libsbml.ASTNode(getattr(libsbml, f"AST_{kind}"))
    for child in children:
        node.addChild(child)
    return node


def _number(number: sympy.Rational) -> Any:
    """Write a number exactly if MathML can, and else to 15 digits."""
    node = libsbml.ASTNode()
    if number.is_Integer and is_small_fraction(number):
        node.setValue(number.p)
    elif is_decimal(number):
        node.setValue(float(number))
    elif is_small_fraction(number):
        node.setValue(number.p, number.q)
    elif (ratio := number / exact(sympy.pi)).q < 10**20 and is_small_fraction(ratio):
        return _node("TIMES", _number(ratio), _node("CONSTANT_PI"))
    elif is_decimal(sympy.Integer(number.p)) and is_decimal(sympy.Integer(number.q)):
        return _node("DIVIDE", _number(sympy.Integer(number.p)), _number(sympy.Integer(number.q)))
    else:
        node.setValue(float(number))
    return node


class TreeBuilder:
    """Builds trees in which each name has its SBML id, and `time` is SBML's own symbol."""

    def __init__(self, ids: Mapping[str, str], time: str | None) -> None:
        self._ids, self._time = ids, time

    def tree(self, term: sympy.Basic) -> Any:
        """Translate a formula or a condition."""
        if term in _CONSTANTS:
            return _node(f"CONSTANT_{_CONSTANTS[term]}")
        if term.is_Rational:
            return _number(term)
        if term.is_Symbol:
            node = _node("NAME_TIME" if term.name == self._time else "NAME")
            node.setName(self._ids.get(term.name, term.name))
            return node
        if term.is_Mul or term.is_Pow:
            return self._product(term)
        if isinstance(term, sympy.Piecewise):
            parts = [part for case in term.args for part in case.args]
            return _node("FUNCTION_PIECEWISE", *map(self.tree, parts[:-1] if parts[-1] is sympy.true else parts))
        if isinstance(term, sympy.Mod):
            return self.tree(term.args[0] - term.args[1] * sympy.floor(term.args[0] / term.args[1]))
        if isinstance(term, sympy.Heaviside):
            return self._by_sign(term.args[0], sympy.S.Zero, term.args[1])
        if isinstance(term, sympy.sign):
            return self._by_sign(term.args[0], -sympy.S.One, sympy.S.Zero)
        if isinstance(term, sympy.ITE):
            return self.tree(term.to_nnf(simplify=False))
        if type(term) not in _KINDS:
            raise InputError(f"SBML has no function for {formula_text(term)[:80]}")
        return _node(_KINDS[type(term)], *map(self.tree, term.args))

    def _by_sign(self, value: sympy.Expr, below: sympy.Expr, at_zero: sympy.Expr) -> Any:
        """The function that is 1 for a positive value, and has these values elsewhere."""
        zero = sympy.S.Zero
        above, under = (_node(f"RELATIONAL_{sign}", self.tree(value), _number(zero)) for sign in ("GT", "LT"))
        return _node("FUNCTION_PIECEWISE", _number(sympy.S.One), above, _number(below), under, _number(at_zero))

    def _product(self, term: sympy.Expr) -> Any:
        """Write a product or a power, with the factors of negative exponent below a line."""
        pairs = [factor.args if factor.is_Pow else (factor, sympy.S.One) for factor in sympy.Mul.make_args(term)]
        top = [(base, exponent) for base, exponent in pairs if not (exponent.is_Rational and exponent < 0)]
        bottom = [(base, -exponent) for base, exponent in pairs if (base, exponent) not in top]
        return _node("DIVIDE", self._powers(top), self._powers(bottom)) if bottom else self._powers(top)

    def _powers(self, pairs: list[tuple[sympy.Expr, sympy.Expr]]) -> Any:
        nodes = [self.tree(b) if e == 1 else _node("FUNCTION_POWER", self.tree(b), self.tree(e)) for b, e in pairs]
        return _node("TIMES", *nodes) if len(nodes) > 1 else nodes[0] if nodes else _number(sympy.S.One)
