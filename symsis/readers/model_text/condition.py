"""Conditions in model text: comparisons of formulas joined by `and` and `or`, for targets, events and `if`."""

import itertools
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Generic, TypeVar

import sympy
from sympy.logic.boolalg import Boolean

from symsis.model.target import MAX_COMPARISONS, Comparison
from symsis.readers.arithmetic import MAX_DEPTH
from symsis.readers.model_text.cursor import LineCursor, comma_hint

Clauses = list[tuple[Comparison, ...]]
Condition = TypeVar("Condition")

_SIGNS = {
    "<=": r"<=|[≤⩽]|\\leq?(?![A-Za-z])",
    ">=": r">=|[≥⩾]|\\geq?(?![A-Za-z])",
    "<": r"<(?![-=>])",
    ">": ">",
    "=": "==?(?![<>=])",
}
_UNEQUAL = r"!=|≠|\\neq?(?![A-Za-z])"
_ANY_SIGN = r"[<>=≤≥⩽⩾≠]|\\[lgn]eq?(?![A-Za-z])"
_AND = r"(?:and|AND|And)(?!\w)|&&?|∧"
_OR = r"(?:or|OR|Or)(?!\w)|\|\|?|∨"
JOINS = f"{_AND}|{_OR}"
"""A pattern for the words that join comparisons, at which a formula must end."""
_BRACKET_OR_SIGN = re.compile(rf"(?P<call>(?<!\w)if\s*\()|[(),]|{_ANY_SIGN}", re.IGNORECASE)


class ConditionParser(ABC, Generic[Condition]):
    """A recursive-descent parser for comparisons, in which `and` binds more tightly than `or`.

    `side` parses one formula, and `check` is called with each comparison and the place where it starts. A subclass says
    what is built from the comparisons.
    """

    signs: ClassVar[dict[str, str]] = _SIGNS

    def __init__(self, side: Callable[[LineCursor], sympy.Expr], check: Callable[[Comparison, int], None]) -> None:
        self._side, self._check, self.depth = side, check, 0

    @abstractmethod
    def _chain(self, comparisons: list[Comparison], cursor: LineCursor) -> Condition: ...

    @abstractmethod
    def _any(self, parts: list[Condition], cursor: LineCursor) -> Condition: ...

    @abstractmethod
    def _all(self, parts: list[Condition], cursor: LineCursor) -> Condition: ...

    def either(self, cursor: LineCursor) -> Condition:
        """Parse a whole condition, and leave the cursor at the first thing that does not belong to it."""
        parts = [self._both(cursor)]
        while cursor.take(_OR):
            parts.append(self._both(cursor))
        return self._any(parts, cursor)

    def _both(self, cursor: LineCursor) -> Condition:
        parts = [self._single(cursor)]
        while cursor.take(_AND):
            parts.append(self._single(cursor))
        return self._all(parts, cursor)

    def _single(self, cursor: LineCursor) -> Condition:
        """Parse a condition in brackets, or a chain of comparisons such as `10 <= X <= 20`."""
        if opens_condition(cursor):
            if (depth := self.depth + 1) > MAX_DEPTH:
                raise cursor.error(f"the condition is nested more than {MAX_DEPTH} deep")
            cursor.take(r"\(")
            self.depth = depth
            inner = self.either(cursor)
            self.depth -= 1
            if not cursor.take(r"\)"):
                raise cursor.expected("'and', 'or' or ')'")
            return inner
        at, left = cursor.skip(), self._side(cursor)
        chain: list[Comparison] = []
        while sign := next((sign for sign, pattern in self.signs.items() if cursor.take(pattern)), None):
            chain.append(Comparison(left, sign, self._side(cursor)))
            self._check(chain[-1], at)
            _check_size(len(chain), cursor)
            left = chain[-1].right
        if not chain:
            hint = "; write >= or <=" if cursor.peek("=[<>]") else ""
            raise cursor.expected("one of <, <=, =, >= and >", hint or comma_hint(cursor))
        return self._chain(chain, cursor)


class ClauseParser(ConditionParser[Clauses]):
    """Reads the condition of a target, with its brackets multiplied out."""

    def _chain(self, comparisons: list[Comparison], cursor: LineCursor) -> Clauses:
        return [tuple(comparisons)]

    def _any(self, parts: list[Clauses], cursor: LineCursor) -> Clauses:
        clauses = list(itertools.chain(*parts))
        _check_size(sum(map(len, clauses)), cursor)
        return clauses

    def _all(self, parts: list[Clauses], cursor: LineCursor) -> Clauses:
        ways = math.prod(map(len, parts))
        _check_size(sum(ways // len(part) * sum(map(len, part)) for part in parts), cursor)
        return [tuple(dict.fromkeys(itertools.chain(*choice))) for choice in itertools.product(*parts)]


class BooleanParser(ConditionParser[Boolean]):
    """Reads the condition of an `if` or of an event as SymPy's own."""

    signs: ClassVar[dict[str, str]] = _SIGNS | {"!=": _UNEQUAL}

    def _chain(self, comparisons: list[Comparison], cursor: LineCursor) -> Boolean:
        try:
            return sympy.And(*(each.relation for each in comparisons))
        except TypeError:  # SymPy's word for a side that it knows to be complex or undefined
            raise cursor.error("the comparison before this is not of real numbers") from None

    def _any(self, parts: list[Boolean], cursor: LineCursor) -> Boolean:
        return sympy.Or(*parts)

    def _all(self, parts: list[Boolean], cursor: LineCursor) -> Boolean:
        return sympy.And(*parts)


def starts_condition(cursor: LineCursor) -> bool:
    """Whether the argument of an `if` at the cursor is a condition, as opposed to a value."""
    in_call: list[bool] = []
    for found in _BRACKET_OR_SIGN.finditer(cursor.text, cursor.at):
        if found[0].endswith("("):
            in_call.append(found["call"] is not None)
        elif found[0] in ",)" and not in_call:
            break
        elif found[0] == ")":
            in_call.pop()
        elif found[0] != "," and not any(in_call):
            return True
    return False


def opens_condition(cursor: LineCursor) -> bool:
    """Whether the cursor is at a bracket around a comparison, as opposed to one around a formula."""
    if not cursor.peek(r"\("):
        return False
    in_call: list[bool] = []  # for each open bracket, whether it belongs to an `if`
    for found in _BRACKET_OR_SIGN.finditer(cursor.text, cursor.at):
        if found[0].endswith("("):
            in_call.append(found["call"] is not None)
        elif found[0] == ")":
            in_call.pop()
            if not in_call:
                break
        elif found[0] != "," and not any(in_call):
            return True
    return False


def _check_size(comparisons: int, cursor: LineCursor) -> None:
    if comparisons > MAX_COMPARISONS:
        raise cursor.error(
            f"a condition may have at most {MAX_COMPARISONS} comparisons, with its brackets multiplied out"
        )
