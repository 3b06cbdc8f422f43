"""Targets in model text and on their own. Nothing is evaluated."""

import sympy

from symsis.errors import InputError, suggestion
from symsis.model.model import Model
from symsis.model.symbols import SIZE, count, parameter
from symsis.model.target import Comparison, Target
from symsis.readers.decode import normalize_whitespace
from symsis.readers.model_text.condition import JOINS, ClauseParser
from symsis.readers.model_text.cursor import LineCursor, comma_hint
from symsis.readers.model_text.formula import FormulaParser, Scope, quantity_names

MAX_TARGET_TEXT = 10_000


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
    formula = FormulaParser(scope, ending=JOINS)

    def side(cursor: LineCursor) -> sympy.Expr:
        """Parse a formula, or a number that is a percentage of N."""
        value = formula.sum(cursor)
        if cursor.peek("%") and value.has(SIZE, *map(count, scope.species)):
            raise cursor.error("a percentage of N must stand alone on its side, as in I >= 10%")
        return value * SIZE / 100 if cursor.take("%") else value

    def check(comparison: Comparison, at: int) -> None:
        names = sorted(symbol.name for symbol in comparison.difference.free_symbols)
        if set(names).isdisjoint(scope.species):
            listing = ", ".join(list(scope.species)[:20])
            hint = next(filter(None, (suggestion(name, scope.species) for name in names if name != SIZE.name)), "")
            raise cursor.error(f"'{comparison}' depends on no species of the model, which are {listing}{hint}", at)

    clauses = ClauseParser(side, check).either(cursor)
    if not cursor.ended:
        hint = comma_hint(cursor) or ("; join comparisons by 'and'" if cursor.peek("[,;]") else "")
        raise cursor.expected("'and', 'or' or the end of the target", hint)
    return Target(tuple(dict.fromkeys(clauses)))
