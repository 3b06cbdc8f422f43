"""The values of Julia's expressions in SymPy, with the functions that Catalyst adds."""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import sympy

from symsis.errors import InputError, suggestion
from symsis.model.symbols import exact
from symsis.readers.arithmetic import MAX_DEPTH, MAX_OPERANDS, call, checked, comparable, power
from symsis.readers.catalyst.syntax import COMPARISONS, Tree

Lookup = Callable[[str], sympy.Expr]
Functions = Mapping[str, tuple[tuple[str, ...], Tree]]
"""The script's own functions: the names of the arguments of each, and its formula."""

CONSTANTS = {"pi": sympy.pi, "ℯ": sympy.E}


def _share(top: sympy.Expr, others: list[sympy.Expr], exponent: sympy.Expr) -> sympy.Expr:
    return power(top, exponent) / sympy.Add(*(power(each, exponent) for each in (top, *others)))


def _modulo(value: sympy.Expr, divisor: sympy.Expr) -> sympy.Expr:
    return value - divisor * sympy.floor(checked(value / divisor))


_FUNCTIONS: dict[tuple[str, int], Callable[..., sympy.Expr]] = {
    **{(name, 1): getattr(sympy, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "floor")},
    ("+", 1): lambda x: x,
    ("-", 1): lambda x: -x,
    ("^", 2): power,
    ("abs", 1): sympy.Abs,
    ("ceil", 1): sympy.ceiling,
    ("mod", 2): _modulo,
    ("log", 2): lambda base, x: sympy.log(x) / sympy.log(base),
    ("log2", 1): lambda x: sympy.log(x, 2),
    ("log10", 1): lambda x: sympy.log(x, 10),
    ("sinpi", 1): lambda x: sympy.sin(sympy.pi * x),
    ("cospi", 1): lambda x: sympy.cos(sympy.pi * x),
    **{(name, n): function for name, function in (("min", sympy.Min), ("max", sympy.Max)) for n in range(2, 9)},
    ("mm", 3): lambda x, v, k: v * x / (x + k),
    ("mmr", 3): lambda x, v, k: v * k / (x + k),
    ("hill", 4): lambda x, v, k, n: v * _share(x, [k], n),
    ("hillr", 4): lambda x, v, k, n: v * _share(k, [x], n),
    ("hillar", 5): lambda x, y, v, k, n: v * _share(x, [y, k], n),
}
_RELATIONS = {"≤": "<=", "≥": ">=", "≠": "!="}


class JuliaFormula:
    """Works out one formula, within limits on its depth and size that count the functions which it calls too."""

    def __init__(self, functions: Functions) -> None:
        self._functions = functions
        self._depth = self._operands = 0

    def value(self, tree: Tree, lookup: Lookup) -> sympy.Expr:
        """Return the value of a tree. A condition is 1 where it holds and 0 elsewhere."""
        found = self._walk(tree, lookup)
        return found if isinstance(found, sympy.Expr) else sympy.Piecewise((1, found), (0, True))

    def _condition(self, tree: Tree, lookup: Lookup) -> Any:
        if isinstance(found := self._walk(tree, lookup), sympy.Expr):
            raise InputError("expected a condition, such as t < 10")
        return found

    def _walk(self, tree: Tree, lookup: Lookup) -> sympy.Basic:
        self._depth += 1
        self._count(not tree.parts)
        if self._depth > 2 * MAX_DEPTH:
            raise InputError(f"the formula is nested more than {MAX_DEPTH} deep, or is defined in terms of itself")
        if tree.kind == "tuple":
            raise InputError("expected one formula, but found a list in brackets")
        if tree.kind == "number":
            found = exact(tree.text.replace("_", "").replace("f", "e"), "a number")
        elif tree.kind == "name":
            found = CONSTANTS[tree.text] if tree.text in CONSTANTS else lookup(tree.text)
        else:
            found = self._chain(tree, lookup) if tree.kind == "chain" else self._call(tree, lookup)
        self._depth -= 1
        return found

    def _count(self, operands: int) -> None:
        self._operands += operands
        if self._operands > MAX_OPERANDS:
            raise InputError(f"written out, the formula has more than {MAX_OPERANDS} numbers and names")

    def _chain(self, tree: Tree, lookup: Lookup) -> sympy.Basic:
        signs = tree.text.split()
        for logic, join in (({"&", "&&"}, sympy.And), ({"|", "||"}, sympy.Or)):
            if logic.issuperset(signs):
                return join(*(self._condition(part, lookup) for part in tree.parts))
        if stray := {"&", "|", "%"} & set(signs):
            raise InputError(f"'{min(stray)}' is not supported among numbers; mod(a, b) and ifelse(c, a, b) are")
        first, *others = values = [self.value(part, lookup) for part in tree.parts]
        if signs[0] in COMPARISONS:
            pairs = zip(itertools.pairwise(map(comparable, values)), signs, strict=True)
            return sympy.And(*(sympy.Rel(*pair, _RELATIONS.get(sign, sign)) for pair, sign in pairs))
        if signs[0] in "+-":
            return checked(sympy.Add(first, *(v if s == "+" else -v for s, v in zip(signs, others, strict=True))))
        return checked(sympy.Mul(first, *(v if s == "*" else 1 / v for s, v in zip(signs, others, strict=True))))

    def _call(self, tree: Tree, lookup: Lookup) -> sympy.Basic:
        name, parts = tree.text, tree.parts
        if name in self._functions:
            return self._written_out(name, parts, lookup)
        if name == "!":
            return sympy.Not(self._condition(parts[0], lookup))
        if name == "ifelse" and len(parts) == 3:
            condition, (first, second) = self._condition(parts[0], lookup), (self.value(p, lookup) for p in parts[1:])
            return checked(sympy.Piecewise((first, condition), (second, True)))
        if (name, len(parts)) not in _FUNCTIONS:
            known = [*dict.fromkeys(each for each, _ in _FUNCTIONS if each.isalnum()), "ifelse"]
            if name in known:
                raise InputError(f"the function {name} has the wrong number of arguments")
            raise InputError(f"the function '{name}' is not supported{suggestion(name, known)}")
        before = self._operands
        values = [self.value(part, lookup) for part in parts]
        self._count((self._operands - before) * 2 * name.startswith(("m", "hill")))  # these repeat their arguments
        return call(_FUNCTIONS[name, len(parts)], *values)

    def _written_out(self, name: str, parts: tuple[Tree, ...], lookup: Lookup) -> sympy.Basic:
        """Write out a call of the script's own function. Each use of an argument counts at its full size."""
        names, body = self._functions[name]
        if len(names) != len(parts):
            raise InputError(f"the function {name} takes {len(names)} arguments, not {len(parts)}")
        given = dict(zip(names, parts, strict=True))

        def argument(each: str) -> sympy.Expr:
            if each not in given:
                raise InputError(f"the function {name} uses '{each}', which is none of its arguments")
            return self.value(given[each], lookup)

        return self._walk(body, argument)
