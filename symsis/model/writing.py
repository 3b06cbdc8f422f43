"""Writing formulas, reactions and states as text, in the syntax that `parse_model` reads."""

from collections.abc import Iterable
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from symsis.model.reaction import Reaction


class _StoredPrinter(StrPrinter):
    """The spelling by which a checkpoint knows its model. It must never change, or stored files would be refused."""

    def _print_Exp1(self, _: Any) -> str:  # E may be a species
        return "exp(1)"

    def _print_ceiling(self, expression: Any) -> str:
        return f"ceil({self._print(expression.args[0])})"


class ModelTextPrinter(_StoredPrinter):
    """SymPy's string printer, changed where model text spells something differently."""

    def _print_Mod(self, expression: Any) -> str:
        return f"mod({self.stringify(expression.args, ', ')})"

    def _print_Heaviside(self, step: Any) -> str:
        gap, at_zero = step.args
        if at_zero not in (0, 1):
            return super()._print_Heaviside(step)
        return f"if({self._print(gap)} {'>=' if at_zero else '>'} 0, 1, 0)"

    def _print_Piecewise(self, expression: Any) -> str:
        *cases, (last, always) = expression.args
        if always is not sympy.true:  # it has no value elsewhere, which model text cannot say
            return super()._print_Function(expression)
        opening = "".join(f"if({self._condition(when.to_nnf())}, {self._print(value)}, " for value, when in cases)
        return f"{opening}{self._print(last)}{')' * len(cases)}"

    def condition(self, condition: Any) -> str:
        """Write a condition with nothing but comparisons, `and` and `or`."""
        plain = condition.to_nnf(simplify=False)
        return self._condition(plain) if plain.args else "0 < 1" if plain else "1 < 0"

    def _condition(self, condition: Any) -> str:
        if isinstance(condition, sympy.And | sympy.Or):
            parts = sorted(condition.args, key=sympy.default_sort_key)
            texts = [self._condition(part) if part.is_Relational else f"({self._condition(part)})" for part in parts]
            return (" and " if isinstance(condition, sympy.And) else " or ").join(texts)
        left, right = map(self._print, condition.args)
        if condition.rel_op == "!=":
            return f"({left} < {right} or {left} > {right})"
        return f"{left} {condition.rel_op.replace('==', '=')} {right}"


def formula_text(expression: sympy.Expr, *, stored: bool = False) -> str:
    """Write a formula as model text, or in the spelling that is `stored` in checkpoints."""
    return (_StoredPrinter if stored else ModelTextPrinter)({"full_prec": False}).doprint(expression).replace("**", "^")


def reaction_text(reaction: Reaction, *, stored: bool = False) -> str:
    """Write a reaction as a line of model text, with "@ constant" or "; rate" as it was given."""
    if reaction.constant is None:
        return f"{reaction} ; {formula_text(reaction.rate, stored=stored)}"
    return f"{reaction} @ {formula_text(reaction.constant, stored=stored)}"


def condition_text(condition: sympy.Basic) -> str:
    """Write a condition as model text."""
    return ModelTextPrinter({"full_prec": False}).condition(condition).replace("**", "^")


def state_text(species: Iterable[str], amounts: Iterable[Any], form: str = "") -> str:
    """Write a state as "S = 90, I = 10" for a message. `form` is the format specification of the amounts."""
    return ", ".join(f"{name} = {amount:{form}}" for name, amount in zip(species, amounts, strict=True))
