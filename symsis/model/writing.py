"""A model as the text that the reader takes."""

from collections.abc import Iterable
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from symsis.model.reaction import Reaction


class _Printer(StrPrinter):
    def _print_Exp1(self, _: Any) -> str:  # E may be a species
        return "exp(1)"

    def _print_ceiling(self, expression: Any) -> str:
        return f"ceil({self._print(expression.args[0])})"


def formula_text(expression: sympy.Expr) -> str:
    return _Printer().doprint(expression).replace("**", "^")


def reaction_text(reaction: Reaction) -> str:
    if reaction.constant is None:
        return f"{reaction} ; {formula_text(reaction.rate)}"
    return f"{reaction} @ {formula_text(reaction.constant)}"


def state_text(species: Iterable[str], amounts: Iterable[Any], form: str = "") -> str:
    """As in "S = 90, I = 10", for a message."""
    return ", ".join(f"{name} = {amount:{form}}" for name, amount in zip(species, amounts, strict=True))
