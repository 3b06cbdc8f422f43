"""Conditions in model text: comparisons of formulas joined by `and` and `or`, for targets and for `if`."""

import itertools
import math
import re
from collections.abc import Callable

import sympy

from symsis.model.target import MAX_COMPARISONS, Comparison
from symsis.readers.arithmetic import MAX_DEPTH
from symsis.readers.model_text.cursor import LineCursor, comma_hint

Clauses = list[tuple[Comparison, ...]]

_SIGNS = {
    "<=": r"<=|[≤⩽]|\\leq?(?![A-Za-z])",
    ">=": r">=|[≥⩾]|\\geq?(?![A-Za-z])",
    "<": r"<(?![-=>])",
    ">": ">",
    "=": "==?(?![<>=])",
}
_ANY_SIGN = r"[<>=≤≥⩽⩾]|\\[lg]eq?(?![A-Za-z])"
_AND = r"(?:and|AND|And)(?!\w)|&&?|∧"
_OR = r"(?:or|OR|Or)(?!\w)|\|\|?|∨"
JOINS = f"{_AND}|{_OR}"
"""A pattern for the words that join comparisons, at which a formula must end."""
_BRACKET_OR_SIGN = re.compile(rf"(?P<call>(?<!\w)if\s*\()|[()]|{_ANY_SIGN}", re.IGNORECASE)


class ConditionParser:
    """A recursive-descent parser that multiplies brackets out as it goes. `and` binds more tightly than `or`.

    `side` parses one formula, and `check` is called with each comparison and the place where it starts.
    """

    def __init__(
        self, side: Callable[[LineCursor], sympy.Expr], check: Callable[[Comparison, int], None] | None = None
    ) -> None:
        self._side, self._check, self.depth = side, check, 0

    def either(self, cursor: LineCursor) -> Clauses:
        clauses = self._both(cursor)
        while cursor.take(_OR):
            clauses += self._both(cursor)
            _check_size(sum(map(len, clauses)), cursor)
        return clauses

    def _both(self, cursor: LineCursor) -> Clauses:
        parts = [self._single(cursor)]
        while cursor.take(_AND):
            parts.append(self._single(cursor))
            ways = math.prod(map(len, parts))
            _check_size(sum(ways // len(part) * sum(map(len, part)) for part in parts), cursor)
        return [tuple(dict.fromkeys(itertools.chain(*choice))) for choice in itertools.product(*parts)]

    def _single(self, cursor: LineCursor) -> Clauses:
        """Parse a condition in brackets, or a chain of comparisons such as `10 <= X <= 20`."""
        if opens_condition(cursor):
            if (depth := self.depth + 1) > MAX_DEPTH:
                raise cursor.error(f"the condition is nested more than {MAX_DEPTH} deep")
            cursor.take(r"\(")
            self.depth = depth
            clauses = self.either(cursor)
            self.depth -= 1
            if not cursor.take(r"\)"):
                raise cursor.expected("'and', 'or' or ')'")
            return clauses
        at, left = cursor.skip(), self._side(cursor)
        chain: list[Comparison] = []
        while sign := next((sign for sign, pattern in _SIGNS.items() if cursor.take(pattern)), None):
            chain.append(Comparison(left, sign, self._side(cursor)))
            if self._check is not None:
                self._check(chain[-1], at)
            _check_size(len(chain), cursor)
            left = chain[-1].right
        if not chain:
            hint = "; write >= or <=" if cursor.peek("=[<>]") else ""
            raise cursor.expected("one of <, <=, =, >= and >", hint or comma_hint(cursor))
        return [tuple(chain)]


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
        elif not any(in_call):
            return True
    return False


def _check_size(comparisons: int, cursor: LineCursor) -> None:
    if comparisons > MAX_COMPARISONS:
        raise cursor.error(
            f"a condition may have at most {MAX_COMPARISONS} comparisons, with its brackets multiplied out"
        )
