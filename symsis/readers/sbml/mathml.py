"""The mathematics of SBML as SymPy expressions. The tree is walked; no text is evaluated."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import libsbml
import sympy

from symsis.errors import InputError
from symsis.model.symbols import exact
from symsis.readers.arithmetic import MAX_CASES, MAX_DEPTH, MAX_OPERANDS, call, checked, comparable, power

Meaning = Callable[[str], sympy.Expr]
"""A callback that gives the value of an SBML id, or of `TIME`."""
TIME = "the time"

_MAX_FACTORIAL = 170
_MAX_TIMELESS_CASES = 8
_PI = exact(sympy.pi)
"""π as a fraction, since in model text `pi` is a plain name outside sines and cosines."""
_AVOGADRO = 602214179 * 10**15
"""Avogadro's number, as SBML level 3 fixes it."""


def _factorial(number: sympy.Expr) -> sympy.Expr:
    if not (number.is_Integer and 0 <= number <= _MAX_FACTORIAL):
        raise InputError(f"factorial is supported only for whole numbers up to {_MAX_FACTORIAL}")
    return sympy.factorial(number)


def _quotient(top: sympy.Expr, bottom: sympy.Expr) -> sympy.Expr:
    """Divide and round towards zero."""
    return sympy.sign(top / bottom) * sympy.floor(abs(top / bottom))


def _kinds(prefix: str, table: Mapping[str, Any]) -> dict[int, Any]:
    """Key a table by libSBML's node types, the constants AST_<prefix><NAME>."""
    return {getattr(libsbml, f"AST_{prefix}{name.upper()}"): value for name, value in table.items()}


_CIRCULAR = [name + ending for name in ("sin", "cos", "tan", "sec", "csc", "cot") for ending in ("", "h")]
_FUNCTIONS = _kinds(
    "",
    {
        "plus": sympy.Add,
        "times": sympy.Mul,
        "minus": lambda first, second=None: -first if second is None else first - second,
        "divide": lambda top, bottom: top / bottom,
        "power": power,
        "constant_e": lambda: sympy.E,
        "constant_pi": lambda: _PI,
        "name_avogadro": lambda: sympy.Integer(_AVOGADRO),
    },
) | _kinds(
    "FUNCTION_",
    {
        "power": power,
        "root": lambda degree, value: power(value, checked(1 / degree)),
        "log": lambda base, value: sympy.log(value) / sympy.log(base),
        "ln": sympy.log,
        "abs": sympy.Abs,
        "min": sympy.Min,
        "max": sympy.Max,
        "factorial": _factorial,
        "quotient": _quotient,
        "rem": lambda top, bottom: top - bottom * _quotient(top, bottom),
        **{name: getattr(sympy, name) for name in ("exp", "floor", "ceiling", *_CIRCULAR)},
        **{f"arc{name}": getattr(sympy, f"a{name}") for name in _CIRCULAR},
    },
)
_RELATIONS = _kinds(
    "RELATIONAL_", {"eq": sympy.Eq, "neq": sympy.Ne, "lt": sympy.Lt, "leq": sympy.Le, "gt": sympy.Gt, "geq": sympy.Ge}
)
_LOGIC = _kinds(
    "LOGICAL_", {"and": sympy.And, "or": sympy.Or, "xor": sympy.Xor, "not": sympy.Not, "implies": sympy.Implies}
) | _kinds("CONSTANT_", {"true": lambda: sympy.true, "false": lambda: sympy.false})
_REFUSED = _kinds("", {"function_delay": "a delay", "function_rate_of": "rateOf"})


class MathTranslator:
    """Translates one formula from libSBML's syntax tree into SymPy, within limits on its depth and size.

    The rules and assignments that the formula refers to are translated by the same object, so they count too.
    """

    def __init__(self, functions: Mapping[str, Any], time: sympy.Symbol) -> None:
        self.functions = functions
        """The model's function definitions, by id."""
        self.time = time
        self.depth = self.operands = 0

    def value(self, node: Any, meaning: Meaning) -> sympy.Expr:
        """Translate a node as a number. A condition becomes 1 where it holds and 0 elsewhere."""
        found = self._walk(node, meaning)
        return found if isinstance(found, sympy.Expr) else sympy.Piecewise((1, found), (0, True))

    def condition(self, node: Any, meaning: Meaning) -> sympy.Basic:
        """Translate a node as a condition. A number is true where it is not 0."""
        found = self._walk(node, meaning)
        return sympy.Ne(found, 0) if isinstance(found, sympy.Expr) else found

    def _walk(self, node: Any, meaning: Meaning) -> sympy.Basic:
        """Translate a node as whatever it is, and keep count of the depth."""
        if node is None:
            raise InputError("the formula is missing")
        if self.depth >= MAX_DEPTH:
            raise InputError(f"the formula is nested more than {MAX_DEPTH} deep, or is defined in terms of itself")
        self.depth += 1
        try:
            return self._node(node, meaning)
        finally:
            self.depth -= 1

    def _node(self, node: Any, meaning: Meaning) -> sympy.Basic:
        """Translate one node according to its type, with its children translated by recursion."""
        kind, parts = node.getType(), _parts(node)
        self._count(not parts)
        if node.isNumber():
            return _number(node)
        if kind == libsbml.AST_NAME:
            return meaning(node.getName())
        if kind == libsbml.AST_NAME_TIME:
            return meaning(TIME)
        if kind in _REFUSED:
            raise InputError(f"{_REFUSED[kind]} is not supported: a rate may depend on the time and the counts then")
        if kind == libsbml.AST_FUNCTION:
            return self._call(node.getName(), parts, meaning)
        if not node.hasCorrectNumberArguments():
            raise InputError(f"'{node.getName() or node.getOperatorName()}' has the wrong number of arguments")
        if kind == libsbml.AST_FUNCTION_PIECEWISE:
            conditions = [*(self.condition(part, meaning) for part in parts[1::2]), sympy.true]
            values = [self.value(part, meaning) for part in parts[::2]]
            return checked(sympy.Piecewise(*zip(values, conditions, strict=False)))
        if kind in _LOGIC:
            return _LOGIC[kind](*(self.condition(part, meaning) for part in parts))
        if kind not in _FUNCTIONS and kind not in _RELATIONS:
            raise InputError(f"'{node.getName()}' is not supported")
        values = [self.value(part, meaning) for part in parts]
        if kind in _RELATIONS:
            values = [comparable(each, MAX_CASES if each.has(self.time) else _MAX_TIMELESS_CASES) for each in values]
            return sympy.And(*itertools.starmap(_RELATIONS[kind], itertools.pairwise(values)))
        if len(values) == 1 and kind in (libsbml.AST_FUNCTION_ROOT, libsbml.AST_FUNCTION_LOG):
            values.insert(0, sympy.Integer(2 if kind == libsbml.AST_FUNCTION_ROOT else 10))
        return call(_FUNCTIONS[kind], *values)

    def _count(self, operands: int) -> None:
        self.operands += operands
        if self.operands > MAX_OPERANDS:
            raise InputError(f"written out, the formula has more than {MAX_OPERANDS} numbers and names")

    def _call(self, name: str, parts: list[Any], meaning: Meaning) -> sympy.Basic:
        """Write out a call of a function that the model defines. Each use of an argument counts at its full size."""
        if name not in self.functions:
            raise InputError(f"the function '{name}' is not defined")
        function = self.functions[name]
        if function.getNumArguments() != len(parts):
            raise InputError(f"the function '{name}' takes {function.getNumArguments()} arguments, not {len(parts)}")
        arguments = {}
        for k, part in enumerate(parts):
            before = self.operands
            arguments[function.getArgument(k).getName()] = self.value(part, meaning), self.operands - before

        def argument(name: str) -> sympy.Expr:
            if name == TIME:
                return meaning(TIME)
            if name not in arguments:
                raise InputError(f"the function '{function.getId()}' uses '{name}', which is none of its arguments")
            self._count(arguments[name][1] - 1)
            return arguments[name][0]

        return self._walk(function.getBody(), argument)


def summands(node: Any) -> list[tuple[int, Any]]:
    """Return the terms of a sum with their signs, as they are written: 2·X − X is two terms."""
    found, waiting = [], [(1, node)]
    while waiting:
        sign, part = waiting.pop()
        kind, children = (None, []) if part is None else (part.getType(), _parts(part))
        if kind == libsbml.AST_PLUS:
            waiting += [(sign, child) for child in reversed(children)]
        elif kind == libsbml.AST_MINUS and len(children) in (1, 2):
            waiting += [(-sign, children[-1]), *((sign, child) for child in children[:-1])]
        else:
            found.append((sign, part))
    return found


def with_exact_pi(formula: sympy.Expr, time: sympy.Symbol) -> sympy.Expr:
    """Put π itself into the waves in time, so that their periods are exact and have a common multiple with others."""
    waves = [wave for wave in formula.atoms(sympy.sin, sympy.cos) if wave.has(time)]
    numbers = {wave: {n: n / _PI for n in wave.atoms(sympy.Rational)} for wave in waves}
    multiples = {
        wave: {n: ratio * sympy.pi for n, ratio in ratios.items() if ratio.q < 10**20 < n.q}
        for wave, ratios in numbers.items()
    }
    return formula.xreplace({wave: wave.xreplace(found) for wave, found in multiples.items() if found})


def _parts(node: Any) -> list[Any]:
    """Return the arguments of a node. A long sum or product, which libSBML holds as nested pairs, is flattened."""
    kind, parts, waiting = node.getType(), [], [node]
    while waiting:
        part = waiting.pop()
        if part is node or (part.getType() == kind and kind in (libsbml.AST_PLUS, libsbml.AST_TIMES)):
            waiting += [part.getChild(k) for k in reversed(range(part.getNumChildren()))]
        else:
            parts.append(part)
    return parts


def _number(node: Any) -> sympy.Expr:
    """Convert an integer, rational or real node to an exact SymPy number."""
    if node.isInteger():
        return sympy.Integer(node.getInteger())
    if node.isRational():
        return checked(sympy.Integer(node.getNumerator()) / node.getDenominator())
    if node.getType() == libsbml.AST_REAL_E and math.isfinite(node.getReal()):
        return checked(exact(node.getMantissa(), "a number") * exact(f"1e{node.getExponent()}", "a number"))
    return exact(node.getReal(), "a number")
