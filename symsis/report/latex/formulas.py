"""SymPy expressions in LaTeX, with terms and factors in the order of `ordering`."""

import re
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter

from symsis.report import ordering
from symsis.report.notation import name_latex


class _LatexFormulaPrinter(LatexPrinter):
    """SymPy's LaTeX printer, changed to spell names as `notation` does and to order as `ordering` does."""

    def _print_Symbol(self, symbol: Any, style: str = "plain") -> str:
        return name_latex(symbol.name)

    def _print_Float(self, number: Any) -> str:
        return super()._print_Float(sympy.Float(number, 10))

    def _print_Add(self, total: Any, order: Any = None) -> str:
        first, *rest = (f"({self._print(t)})" if t.is_Add else self._print(t) for t in ordering.terms(total))
        return first + "".join(f" {term}" if term.startswith("-") else f" + {term}" for term in rest)

    def _factors(self, factors: list[sympy.Expr], *, alone: bool) -> str:
        """Print a product. If it stands `alone` above or below a fraction bar, a single sum needs no brackets."""
        if len(factors) == 1 and alone:
            return self._print(factors[0])
        text = ""
        for factor in factors:
            word = self._add_parens(self._print(factor)) if factor.is_Add or factor.is_Mul else self._print(factor)
            wordy = word.startswith(r"\mathrm") or r"\mathrm" in text[-30:]
            text += (r" \cdot " if word[0].isdigit() else r"\," if wordy else " ") + word if text else word
        return text or "1"

    def _add_parens(self, inner: str) -> str:
        tall = re.search(r"\\frac|\\sqrt|\\int|\(|\\begin", inner)
        return rf"\left({inner}\right)" if tall else f"({inner})"

    def _print_Mul(self, product: Any) -> str:
        negative, above, below = ordering.fraction(product)
        top = self._factors(above, alone=bool(below))
        return ("-" if negative else "") + (rf"\frac{{{top}}}{{{self._factors(below, alone=True)}}}" if below else top)

    def _print_Pow(self, power: Any) -> str:
        if ordering.fraction(power)[2]:
            return self._print_Mul(power)
        base = self._print(power.base)
        if power.exp == sympy.S.Half:
            return rf"\sqrt{{{base}}}"
        if not (power.base.is_Symbol or power.base.is_NumberSymbol or (power.base.is_Integer and power.base > 0)):
            base = self._add_parens(base)
        return f"{base}^{{{power.exp if power.exp.is_Rational else self._print(power.exp)}}}"

    def _print_log(self, call: Any, exp: Any = None) -> str:
        inner = self._print(call.args[0])
        return rf"\ln{{{inner}}}" if call.args[0].is_Atom else rf"\ln{self._add_parens(inner)}"

    def _print_Mod(self, remainder: Any, exp: Any = None) -> str:
        return rf"\operatorname{{mod}}{self._add_parens(', '.join(map(self._print, remainder.args)))}"

    def _print_And(self, conditions: Any) -> str:
        return self._print_LogOp(conditions.args, r"\text{ and }")

    def _print_Or(self, conditions: Any) -> str:
        return self._print_LogOp(conditions.args, r"\text{ or }")


def math_latex(expression: sympy.Basic) -> str:
    """Write an expression for LaTeX's math mode, on one line."""
    return _LatexFormulaPrinter({"mat_delim": "("}).doprint(expression)


def denominator_latex(factors: list[sympy.Expr]) -> str:
    """Write a product of factors as it stands below a fraction bar."""
    return _LatexFormulaPrinter()._factors(factors, alone=True)
