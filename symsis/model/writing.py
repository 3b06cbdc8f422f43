"""Writing formulas, reactions and states as text, in the syntax that `parse_model` reads."""

from collections.abc import Iterable
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from symsis.model.reaction import Reaction


class _ModelTextPrinter(StrPrinter):
    """SymPy's string printer, changed where model text spells something differently."""

    def _print_Exp1(self, _: Any) -> str:  # E may be a species
        return "exp(1)"

    def _print_ceiling(self, expression: Any) -> str:
        return f"ceil({self._print(expression.args[0])})"


def formula_text(expression: sympy.Expr) -> str:
    return _ModelTextPrinter({"full_prec": False}).doprint(expression).replace("**", "^")


def reaction_text(reaction: Reaction) -> str:
    """Write a reaction as a line of model text, with "@ constant" or "; rate" as it was given."""
    if reaction.constant is None:
        return f"{reaction} ; {formula_text(reaction.rate)}"
    return f"{reaction} @ {formula_text(reaction.constant)}"


def state_text(species: Iterable[str], amounts: Iterable[Any], form: str = "") -> str:
    """Write a state as "S = 90, I = 10" for a message. `form` is the format specification of the amounts."""
    return ", ".join(f"{name} = {amount:{form}}" for name, amount in zip(species, amounts, strict=True))
