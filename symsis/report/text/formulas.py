"""SymPy expressions on one line of Unicode, as in (2 + δ)⁴/(12(1 + δ)^(5/2))."""

import re
from typing import Any

import sympy
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from symsis.report import ordering
from symsis.report.notation import name_text, superscript

_RELATIONS = {"==": "=", "!=": "≠", "<=": "≤", ">=": "≥"}
_FUNCTIONS = {"log": "ln", "ceiling": "ceil", "Min": "min", "Max": "max"}


class _UnicodePrinter(StrPrinter):
    """SymPy's string printer, changed to write Greek letters, raised powers and mathematical signs."""

    def _print_Symbol(self, symbol: Any) -> str:
        return name_text(symbol.name)

    _print_Dummy = _print_Symbol

    def _print_Float(self, number: Any) -> str:
        return f"{float(number):.10g}"

    def _print_Pi(self, _: Any) -> str:
        return "π"

    def _print_Exp1(self, _: Any) -> str:
        return "e"

    def _print_ImaginaryUnit(self, _: Any) -> str:
        return "i"

    def _print_Infinity(self, _: Any) -> str:
        return "∞"

    def _print_NegativeInfinity(self, _: Any) -> str:
        return "-∞"

    def _print_Add(self, total: Any, order: Any = None) -> str:
        first, *rest = (self.parenthesize(term, PRECEDENCE["Add"], strict=True) for term in ordering.terms(total))
        return first + "".join(f" - {term[1:]}" if term.startswith("-") else f" + {term}" for term in rest)

    def _factors(self, factors: list[sympy.Expr]) -> str:
        """Print a product, with a dot between factors except where none is needed, as in 2β and (a + b)(c + d)."""
        text = ""
        for factor in factors:
            word = self.parenthesize(factor, PRECEDENCE["Mul"])
            after_number = text.isdigit() and not word[0].isdigit() and not re.match(r"[a-z]{2}|e", word)
            between_brackets = text.endswith(")") and word.startswith("(") and "^" not in text and "√" not in text
            text += word if not text or after_number or between_brackets else f"·{word}"
        return text or "1"

    def _print_Mul(self, product: Any) -> str:
        negative, above, below = ordering.fraction(product)
        text = ("-" if negative else "") + self._factors(above)
        if not below:
            return text
        return f"{text}/{self._factors(below)}" if len(below) == 1 else f"{text}/({self._factors(below)})"

    def _as_operand(self, expression: sympy.Expr) -> str:
        """Print a base, an exponent or a radicand, in brackets unless it is a symbol or a natural number."""
        simple = expression.is_Symbol or expression.is_NumberSymbol or (expression.is_Integer and expression >= 0)
        return self._print(expression) if simple else f"({self._print(expression)})"

    def _print_Pow(self, power: Any, rational: bool = False) -> str:
        if ordering.fraction(power)[2]:
            return self._print_Mul(power)
        if power.exp == sympy.S.Half:
            return f"√{self._as_operand(power.base)}"
        if power.exp.is_Integer:
            return self._as_operand(power.base) + superscript(int(power.exp))
        return f"{self._as_operand(power.base)}^{self._as_operand(power.exp)}"

    def _print_exp(self, power: Any) -> str:
        return f"e^{self._as_operand(power.args[0])}"

    def _print_Abs(self, value: Any) -> str:
        return f"|{self._print(value.args[0])}|"

    def _print_Function(self, call: Any) -> str:
        name = call.func.__name__
        return f"{_FUNCTIONS.get(name) or name_text(name)}({self.stringify(call.args, ', ')})"

    def _print_Mod(self, remainder: Any) -> str:
        return f"mod({self.stringify(remainder.args, ', ')})"

    _print_LatticeOp = _print_Function

    def _print_Relational(self, relation: Any) -> str:
        sign = _RELATIONS.get(relation.rel_op, relation.rel_op)
        return f"{self._print(relation.lhs)} {sign} {self._print(relation.rhs)}"

    def _print_And(self, conditions: Any) -> str:
        return self.stringify(conditions.args, " and ", PRECEDENCE["Or"])

    def _print_Or(self, conditions: Any) -> str:
        return self.stringify(conditions.args, " or ", PRECEDENCE["And"])

    def _print_Piecewise(self, cases: Any) -> str:
        parts = [
            self._print(value) + (" otherwise" if when == sympy.true else f" if {self._print(when)}")
            for value, when in cases.args
        ]
        return "{" + "; ".join(parts) + "}"

    def _print_Integral(self, integral: Any) -> str:
        variable, *ends = integral.limits[0]
        span = f"[{self.stringify(ends, ', ')}]" if ends else ""
        return f"∫{span} {self.parenthesize(integral.function, PRECEDENCE['Add'])} d{self._print(variable)}"

    def _print_Derivative(self, derivative: Any) -> str:
        by = "".join(f"∂{self._print(x)}{superscript(n) if n != 1 else ''}" for x, n in derivative.variable_count)
        order = derivative.derivative_count
        return (
            f"∂{superscript(order) if order != 1 else ''}{self.parenthesize(derivative.expr, PRECEDENCE['Pow'])}/{by}"
        )

    def _print_MatrixBase(self, matrix: Any) -> str:
        return "[" + "; ".join(self.stringify(row, ", ") for row in matrix.tolist()) + "]"


def math_text(expression: sympy.Basic) -> str:
    """Write an expression on one line of Unicode, with true minus signs."""
    return re.sub(r"(?<!\de)-", "−", _UnicodePrinter().doprint(expression))
