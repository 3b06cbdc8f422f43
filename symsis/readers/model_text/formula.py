"""Formulas in model text, built straight into SymPy objects: no text is ever evaluated."""

import re
from collections.abc import Callable, Collection
from typing import NamedTuple

import sympy
from sympy.logic.boolalg import Boolean

from symsis.errors import InputError
from symsis.model.symbols import SIZE, exact
from symsis.model.target import Comparison
from symsis.names import SUPERSCRIPTS, canonical
from symsis.readers.arithmetic import MAX_DEPTH, MAX_OPERANDS, call, checked, comparable, power
from symsis.readers.model_text.condition import JOINS, BooleanParser, opens_condition, starts_condition
from symsis.readers.model_text.cursor import NAME, LineCursor, comma_hint
from symsis.readers.model_text.functions import FUNCTIONS, is_greek, is_unsupported_function, no_such_function
from symsis.readers.model_text.latex import first_factor

_NUMBER = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_OPENING = r"[({]"
_FRACTION = r"\\[dt]?frac(?![A-Za-z])"
_OF_TIME = r"\(\s*t\s*\)"
_TIMED = re.compile(rf"({NAME.pattern})(\s*{_OF_TIME})?")
_USE = re.compile(rf"({NAME.pattern})(\s*{_OPENING})?")
_DIGITS = str.maketrans(SUPERSCRIPTS + "⁻", "0123456789-")

Lookup = Callable[[str, "FormulaParser", LineCursor, int], sympy.Expr]
"""A callback that gives the meaning of a name, from the name, the parser, and the cursor and position of its use."""


class Scope(NamedTuple):
    """The names of a model, which the parser needs to tell a call, `exp(x)`, from a product, `beta(1 + delta)`."""

    lookup: Lookup
    species: Collection[str]
    valued: Collection[str]
    """The species, N, and the names to which the text gives a value or a formula."""
    quantities: Collection[str]
    """The `valued` names, and all that stand somewhere without a bracket after them."""
    time: str = "t"
    """The name of the time."""
    timed: Collection[str] = ()
    """The names after which the time in brackets, as in beta(t), is no factor."""


class FormulaParser:
    """A recursive-descent parser for one formula, which counts its depth and size against the limits.

    From the loosest binding to the tightest, the rules are `sum`, `_product`, `_signed`, `_power` and `_atom`. Factors
    side by side multiply, as in `2 I` or `beta(1 + delta)`.
    """

    def __init__(self, scope: Scope, ending: str = "(?!)") -> None:
        self.scope = scope
        self.ending = ending
        """A pattern for words that end the formula, where they would otherwise be read as factors."""
        self.depth = 0
        self.operands = 0

    def sum(self, cursor: LineCursor) -> sympy.Expr:
        """Parse terms joined by + and −, and leave the cursor at the first thing that does not belong to them."""
        return sympy.Add(*self.terms(cursor))

    def terms(self, cursor: LineCursor) -> list[sympy.Expr]:
        """Parse a sum, and keep its terms apart: in a rate equation, 2*X - X is a birth and a death."""
        terms = [self._product(cursor)]
        while sign := cursor.take(r"[-+]"):
            terms.append(self._product(cursor) * (1 if sign == "+" else -1))
        return terms

    def to_end(self, cursor: LineCursor, *, share: bool = False) -> sympy.Expr:
        """Parse a formula that must fill the rest of its text. With `share`, it may be a percentage of N."""
        value = self.sum(cursor)
        if share and cursor.take("%"):
            value *= SIZE / 100
        cursor.take(";")
        if not cursor.ended:
            raise cursor.expected("an operator or the end of the line", comma_hint(cursor))
        return value

    def _product(self, cursor: LineCursor) -> sympy.Expr:
        """Parse factors joined by *, / or nothing. The form a/b c is refused as ambiguous."""
        start = cursor.skip()
        result, operator = self._signed(cursor), ""
        while True:
            at, last = cursor.skip(), operator
            if operator := cursor.take(r"[*/]"):
                factor = self._signed(cursor)
                if operator == "/" and factor == 0:
                    raise cursor.error("division by zero", at)
                result = result * factor if operator == "*" else result / factor
            elif cursor.peek(self.ending):
                return _with_position(cursor, start, checked, result)
            elif cursor.peek(r"(?!_)" + NAME.pattern) or cursor.peek(_OPENING) or cursor.peek(_FRACTION):
                if last == "/":
                    raise cursor.error("this could stand above or below the line; write * or / before it, or brackets")
                result *= self._signed(cursor)
            else:
                return _with_position(cursor, start, checked, result)

    def _signed(self, cursor: LineCursor) -> sympy.Expr:
        """Parse a power with any signs before it. All recursion passes here, so the limits are checked here."""
        self.depth += 1
        self.operands += 1
        if self.depth > MAX_DEPTH:
            raise cursor.error(f"the formula is nested more than {MAX_DEPTH} deep")
        if self.operands > MAX_OPERANDS:
            raise cursor.error(f"the formula has more than {MAX_OPERANDS} numbers and names")
        sign = cursor.take(r"[-+]")
        result = self._signed(cursor) if sign else self._power(cursor)
        self.depth -= 1
        return -result if sign == "-" else result

    def _power(self, cursor: LineCursor) -> sympy.Expr:
        """Parse an atom with an optional exponent, written with ^, ** or raised digits."""
        base = self._atom(cursor)
        at = cursor.skip()
        if raised := cursor.take(f"⁻?[{SUPERSCRIPTS}]{{1,9}}"):
            exponent = sympy.Integer(int(raised.translate(_DIGITS)))
        elif cursor.take(r"\^|\*\*"):
            exponent = self._signed(cursor)
        else:
            return base
        return _with_position(cursor, at, power, base, exponent)

    def _atom(self, cursor: LineCursor) -> sympy.Expr:
        """Parse a number, a bracketed formula, a LaTeX fraction, a function call or a name."""
        at = cursor.skip()
        if number := cursor.take(_NUMBER):
            return _with_position(cursor, at, exact, number, "a number")
        if cursor.peek(_OPENING):
            return self._bracketed(cursor)[0]
        if cursor.take(_FRACTION):
            return self._fraction(cursor, at)
        name = self._name(cursor)
        if not name:
            raise cursor.expected("a number, a name or '('")
        if name == "e" and cursor.latex and cursor.take(r"\^"):
            return self._power_of_e(cursor, at)
        if name.lower() == "if" and opens_condition(cursor):
            return self._conditional(cursor, at)
        if name in self.scope.timed:
            cursor.take(rf"\(\s*{re.escape(self.scope.time)}\s*\)")
        function = FUNCTIONS.get(name.lower())
        if function and cursor.peek(_OPENING) and (function.reserved or name not in self.scope.quantities):
            arguments = self._bracketed(cursor, function.arguments)
            return _with_position(cursor, at, call, function.build, *arguments)
        if cursor.peek(_OPENING):
            self._before_bracket(name, cursor, at)
        elif function and cursor.peek(r"[\w^]") and name not in self.scope.valued:
            cursor.warn(f"'{name}' is read as a parameter; the function needs brackets, as in {name}(x)", at)
        return self.scope.lookup(name, self, cursor, at)

    def condition(self, cursor: LineCursor, ending: str = JOINS) -> Boolean:
        """Parse comparisons joined by `and` and `or`. `ending` is a pattern for the words at which a formula ends."""

        def check(comparison: Comparison, at: int) -> None:
            gap, names = comparison.difference, {symbol.name for symbol in comparison.difference.free_symbols}
            if names - {self.scope.time} and (gap.is_positive or gap.is_negative):
                holds = comparison.sign == "!=" or (comparison.sign != "=" and gap.is_negative)
                word = "always" if holds else "never"
                cursor.warn(f"{comparison} {word} holds, as parameters are taken to be positive", at)

        outside, self.ending = self.ending, ending
        condition = BooleanParser(lambda side: comparable(self.sum(side)), check).either(cursor)
        self.ending = outside
        return condition

    def _conditional(self, cursor: LineCursor, at: int) -> sympy.Expr:
        """Parse the arguments of `if(condition, value, otherwise)`, which may hold more conditions and their values."""
        cursor.take(r"\(")
        cases: list[tuple[sympy.Expr, Boolean]] = []
        while not cases or starts_condition(cursor):
            condition = self.condition(cursor)
            if not cursor.take(","):
                raise cursor.expected("',' and the value if it holds")
            cases.append((self.sum(cursor), condition))
            if not cursor.take(","):
                raise cursor.expected("',' and the value if it does not")
        if "undefined" in self.scope.valued or not cursor.take(r"undefined(?=\s*\))"):
            cases.append((self.sum(cursor), sympy.true))
        if not cursor.take(r"\)"):
            raise cursor.expected("an operator or ')'", comma_hint(cursor))
        return _with_position(cursor, at, checked, sympy.Piecewise(*cases))

    def _name(self, cursor: LineCursor) -> str:
        """Take a name. In LaTeX, where factors run together as in bSI, take only the first of them."""
        at, name = cursor.skip(), cursor.peek(NAME)
        if name and cursor.latex and "*" not in cursor.latex and name.lower() not in (*FUNCTIONS, "if"):
            end, scope = at + len(name), self.scope
            raised = cursor.text[end : end + 1] == "^"
            name = first_factor(name, cursor.latex[at:end], scope.species, scope.valued, raised=raised)
        cursor.at += len(name)
        return canonical(name)

    def _power_of_e(self, cursor: LineCursor, at: int) -> sympy.Expr:
        """Parse the exponent of LaTeX's e^{…}. The e is Euler's number, unless it has a value or is merely squared."""
        exponent = self._signed(cursor)
        if not (exponent.is_Integer and exponent > 0):
            if "e" not in self.scope.valued:
                return _with_position(cursor, at, call, sympy.exp, exponent)
            cursor.warn("e has a value, so it is not read as Euler's number; write exp(…) for that", at)
        return _with_position(cursor, at, power, self.scope.lookup("e", self, cursor, at), exponent)

    def _bracketed(self, cursor: LineCursor, number: int | None = 1) -> list[sympy.Expr]:
        """Parse a bracketed list of `number` formulas separated by commas, or of any number for None."""
        closing = ")" if cursor.take(_OPENING) == "(" else "}"
        found = [self.sum(cursor)]
        while len(found) != number and cursor.take(","):
            found.append(self.sum(cursor))
        if number is not None and len(found) < number:
            raise cursor.expected("',' and a further argument")
        if not cursor.take(re.escape(closing)):
            raise cursor.expected(f"an operator or '{closing}'", comma_hint(cursor))
        return found

    def _fraction(self, cursor: LineCursor, at: int) -> sympy.Expr:
        r"""Parse the two arguments of LaTeX's \frac."""
        parts = []
        for part in ("numerator", "denominator"):
            if not cursor.peek(r"\{"):
                raise cursor.expected(f"'{{' and the {part}")
            parts += self._bracketed(cursor)
        if parts[1] == 0:
            raise cursor.error("division by zero", at)
        return parts[0] / parts[1]

    def _before_bracket(self, name: str, cursor: LineCursor, at: int) -> None:
        """Handle a name that stands before a bracket but is not one of the functions.

        The (t) of a species, as in S(t), is skipped. What looks like a call of an unknown function gives an error or a
        warning. Otherwise the name is simply a factor.
        """
        scope, spaced = self.scope, cursor.text[cursor.at - 1].isspace()
        shifted = not spaced and cursor.peek(rf"\(\s*{re.escape(scope.time)}\s*[-+]")
        if shifted and scope.timed and name in scope.species:
            raise cursor.error(f"delays are not supported; for a product, write {name}*(…)", at)
        if (shifted and name in (*scope.species, *scope.timed)) or (name in scope.species and cursor.peek(r"\(0\)")):
            cursor.warn(f"{name}(…) is read as the product {name}*(…), and not as a value at another time", at)
        elif cursor.peek(_OF_TIME) and name in scope.species:
            if "t" not in scope.quantities:
                cursor.take(_OF_TIME)
            elif not spaced:
                cursor.warn(f"{name}(t) is read as {name}*t, since t is a quantity of the model", at)
        elif cursor.peek(_OF_TIME) and "t" not in scope.valued and not is_unsupported_function(name):
            cursor.warn(f"{name}(t) is read as {name}*t; for a rate in time, add a line '{name}(t) = …'", at)
        elif name not in scope.quantities and not is_greek(name):
            if is_unsupported_function(name) or cursor.peek(r"\([^(),]*,(?!\d)"):
                raise cursor.error(no_such_function(name), at)
            if not spaced:
                cursor.warn(
                    f"'{name}' is no function, so it is read as a factor; write {name}*(…) if that is meant", at
                )


def quantity_names(formula: str, species: Collection[str]) -> set[str]:
    """Return the names that a formula uses as quantities: not before a bracket, and not as the t of S(t)."""
    timeless = _TIMED.sub(lambda use: f"{use[1]} " if use[2] and canonical(use[1]) in species else use[0], formula)
    return {canonical(use[1]) for use in _USE.finditer(timeless) if not use[2]}


def _with_position(cursor: LineCursor, at: int, build: Callable[..., sympy.Expr], *arguments: object) -> sympy.Expr:
    """Call `build` on the arguments, and add the line and column to any `InputError` that it raises."""
    try:
        return build(*arguments)
    except InputError as error:
        raise cursor.error(str(error), at) from None
