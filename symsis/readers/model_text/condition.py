"""Conditions in model text: comparisons of formulas joined by `and` and `or`, as in a target. Nothing is evaluated."""

import itertools
import math
from collections.abc import Collection
from dataclasses import replace

import sympy

from symsis.errors import InputError, suggestion
from symsis.model.model import Model
from symsis.model.symbols import SIZE, count, parameter
from symsis.model.target import MAX_COMPARISONS, Comparison, Target
from symsis.readers.arithmetic import MAX_DEPTH
from symsis.readers.decode import normalize_whitespace
from symsis.readers.model_text.cursor import LineCursor
from symsis.readers.model_text.formula import FormulaParser, Scope, comma_hint, quantity_names

Clauses = list[tuple[Comparison, ...]]

MAX_TARGET_TEXT = 10_000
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


def parse_target(text: str, model: Model) -> Target:
    """Read a target in the names of a model. Any name that the model does not have becomes a new parameter."""
    if not isinstance(text, str):
        raise InputError(f"the target must be text, as in 'I >= N/2', not {type(text).__name__}")
    if len(text) > MAX_TARGET_TEXT:
        raise InputError(f"the target is longer than the limit of {MAX_TARGET_TEXT:,} characters")
    cursor = LineCursor.start("the target", 0, " ".join(normalize_whitespace(text).split("\n")))
    cursor.take(r"(?i)target\s*:")
    defined = model.observed | model.definitions

    def lookup(name: str, *_: object) -> sympy.Expr:
        return count(name) if name in model.species else defined.get(name, parameter(name))

    valued = {*model.species, *model.parameters, *defined, SIZE.name}
    return read_target(
        cursor, Scope(lookup, model.species, valued, valued | quantity_names(cursor.text, model.species))
    )


def read_target(cursor: LineCursor, scope: Scope) -> Target:
    """Parse a condition that fills the rest of the line."""
    clauses = _ConditionParser(scope).either(cursor)
    if not cursor.ended:
        hint = comma_hint(cursor) or ("; join comparisons by 'and'" if cursor.peek("[,;]") else "")
        raise cursor.expected("'and', 'or' or the end of the target", hint)
    return Target(tuple(dict.fromkeys(clauses)))


class _ConditionParser:
    """A recursive-descent parser that multiplies brackets out as it goes. `and` binds more tightly than `or`."""

    def __init__(self, scope: Scope) -> None:
        self.species: Collection[str] = scope.species
        self.formula = FormulaParser(scope, ending=f"{_AND}|{_OR}")
        self.depth = 0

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
        if _opens_condition(cursor):
            if (depth := self.depth + 1) > MAX_DEPTH:
                raise cursor.error(f"the target is nested more than {MAX_DEPTH} deep")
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
            self._check_species(chain[-1], cursor, at)
            _check_size(len(chain), cursor)
            left = chain[-1].right
        if not chain:
            hint = "; write >= or <=" if cursor.peek("=[<>]") else ""
            raise cursor.expected("one of <, <=, =, >= and >", hint or comma_hint(cursor))
        return [tuple(chain)]

    def _side(self, cursor: LineCursor) -> sympy.Expr:
        """Parse a formula, or a number that is a percentage of N."""
        value = self.formula.sum(cursor)
        if cursor.peek("%") and value.has(SIZE, *map(count, self.species)):
            raise cursor.error("a percentage of N must stand alone on its side, as in I >= 10%")
        return value * SIZE / 100 if cursor.take("%") else value

    def _check_species(self, comparison: Comparison, cursor: LineCursor, at: int) -> None:
        names = sorted(symbol.name for symbol in comparison.difference.free_symbols)
        if set(names).isdisjoint(self.species):
            listing = ", ".join(list(self.species)[:20])
            hint = next(filter(None, (suggestion(name, self.species) for name in names if name != SIZE.name)), "")
            raise cursor.error(f"'{comparison}' depends on no species of the model, which are {listing}{hint}", at)


def _opens_condition(cursor: LineCursor) -> bool:
    """Whether the cursor is at a bracket around a comparison, as opposed to one around a formula."""
    if not cursor.peek(r"\("):
        return False
    depth = 0
    for at in range(cursor.at, len(cursor.text)):
        depth += {"(": 1, ")": -1}.get(cursor.text[at], 0)
        if not depth:
            break
        if replace(cursor, at=at).peek(_ANY_SIGN):
            return True
    return False


def _check_size(comparisons: int, cursor: LineCursor) -> None:
    if comparisons > MAX_COMPARISONS:
        raise cursor.error(f"a target may have at most {MAX_COMPARISONS} comparisons, with its brackets multiplied out")
