"""A whole model as model text, which `parse_model` reads back as the same model."""

import re
from collections.abc import Collection
from typing import Any, Protocol

import sympy
from sympy.printing.precedence import PRECEDENCE

from symsis.model.conservation import Total
from symsis.model.events import Event
from symsis.model.reaction import Reaction
from symsis.model.symbols import MAX_DIGITS, count
from symsis.model.target import Target
from symsis.model.writing import ModelTextPrinter
from symsis.names import is_name

_DIGITS = MAX_DIGITS - 10
"""The most digits in one number, which leaves room for its point and its exponent."""
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*+(?!\()")


class ModelContent(Protocol):
    """What is written of a `Model`, which explains these attributes."""

    reactions: tuple[Reaction, ...]
    species: tuple[str, ...]
    rate_parameters: tuple[str, ...]
    totals: dict[str, Total]
    defaults: dict[str, sympy.Rational]
    initial: dict[str, sympy.Expr]
    start_defaults: dict[str, sympy.Rational]
    start_formulas: dict[str, sympy.Expr]
    declared_extinct: tuple[str, ...] | None
    time: str | None
    target: Target | None
    events: tuple[Event, ...]
    observed: dict[str, sympy.Expr]

    @property
    def parameters(self) -> tuple[str, ...]: ...


class _ExactPrinter(ModelTextPrinter):
    """Writes a formula so that parsing gives the very same tree, in a model that has these `names`."""

    def __init__(self, names: Collection[str]) -> None:
        super().__init__({"full_prec": False})
        self.names, self.wrote_pi = names, False

    def __call__(self, formula: sympy.Basic) -> str:
        text = self._print(formula) if isinstance(formula, sympy.Expr) else self.condition(formula)
        return str(text).replace("**", "^")

    def _call(self, name: str, *arguments: Any) -> str:
        """Write a call. The case of a function's name is free, so it can differ from that of a quantity."""
        spelled = next((each for each in (name, name.capitalize()) if each not in self.names), name.upper())
        return f"{spelled}({self.stringify(arguments, ', ')})"

    def _print_Function(self, expression: Any) -> str:
        return self._call(expression.func.__name__.lower(), *expression.args)

    _print_Mod = _print_Min = _print_Max = _print_Function

    def _print_Pi(self, _: Any) -> str:
        if "pi" in self.names:
            return self._call("acos", -1)
        self.wrote_pi = True
        return "pi"

    def _print_Rational(self, number: Any) -> str:
        sign, size = "-" * bool(number < 0), abs(number)
        if (decimal := _decimal(size)) is not None:
            return sign + decimal
        shift = (len(str(size.p)) + len(str(size.q))) // 4 if max(size.p, size.q) >= 10**_DIGITS else 0
        return f"{sign}{_digits(size.p, -2 * shift)}/{_digits(size.q, -2 * shift)}"

    _print_Integer = _print_Rational

    def _print_Mul(self, product: Any) -> str:
        """Write a product. SymPy would multiply out 2*(a + b) as it is read, so a number never stands before a sum."""
        number, rest = product.as_coeff_Mul()
        sign, size, text = "-" * bool(number < 0), abs(number), super()._print_Mul
        if number == 1 or not number.is_Rational:
            return str(text(product))
        factors = rest.as_ordered_factors()
        below = [factor for factor in factors if factor.is_Pow and factor.exp.as_coeff_Mul()[0] < 0]
        above = [factor for factor in factors if factor not in below]
        written = text(rest) if rest.is_Mul else self.parenthesize(rest, PRECEDENCE["Mul"], strict=True)
        if above and above[0].is_Add:
            written = f"({written})"
        if size == 1:
            return sign + written
        if not above and written.startswith("1/"):
            return f"{sign}{self._print(size)}{written[1:]}"
        if size.p == 1 and size.q < 10**_DIGITS and (size.q < 5 or _decimal(size) is None):
            return f"{sign}{written}/{size.q}"
        return f"{sign}{self._print(size)}*{written}"

    def _print_Heaviside(self, step: Any) -> str:
        gap, at_zero = map(self._print, step.args)
        return f"if({gap} > 0, 1, {gap} < 0, 0, {at_zero})"

    def _print_Piecewise(self, cases: Any) -> str:
        parts = [
            self._print(value) if when is sympy.true else f"{self.condition(when)}, {self._print(value)}"
            for value, when in cases.args
        ]
        return f"if({', '.join(parts)}{'' if cases.args[-1].cond is sympy.true else ', undefined'})"

    def _condition(self, condition: Any) -> str:
        if isinstance(condition, sympy.Ne):
            return " != ".join(map(self._print, condition.args))
        return super()._condition(condition)


def _decimal(number: sympy.Rational) -> str | None:
    """Write a number that is not negative as a decimal, or return None if that would not end."""
    places = max(sympy.multiplicity(2, number.q), sympy.multiplicity(5, number.q))
    return None if 10**places % number.q else _digits(number.p * 10**places // number.q, -places)


def _digits(whole: int, exponent: int) -> str:
    """Write whole·10^exponent, as a sum if it has more digits than one number may have."""
    text = str(whole)
    digits = text.rstrip("0")
    point = len(text) + exponent  # the place of the decimal point, from the left
    if len(digits) > _DIGITS:
        head = _digits(int(digits[:_DIGITS]), point - _DIGITS)
        return f"({head} + {_digits(int(digits[_DIGITS:]), point - len(digits))})"
    if not digits:
        return "0"
    if len(digits) <= point <= max(len(digits), 12):
        return digits.ljust(point, "0")
    if -5 < point < len(digits):
        return f"{digits[:point]}.{digits[point:]}" if point > 0 else f"0.{'0' * -point}{digits}"
    return f"{digits[0]}.{digits[1:]}".rstrip(".") + f"e{point - 1}"


def model_text(model: ModelContent) -> str:
    """Write the reactions, the totals, the values, the declarations, the events and what is observed."""
    write = _ExactPrinter({*model.species, *model.parameters, *model.start_defaults, *model.totals, model.time or ""})
    laws = [("; ", r.rate) if r.constant is None else ("@ ", r.constant) for r in model.reactions]
    rates = [sign + write(law) for sign, law in laws]
    events = [event.line(write) for event in model.events]
    lines = [f"{reaction} {rate}" for reaction, rate in zip(model.reactions, rates, strict=True)]
    for name, total in model.totals.items():
        lines.append(f"{name} = {' + '.join(write(weight * count(each)) for each, weight in total.weights.items())}")
        lines += [] if total.count is None else [f"{name} = {write(total.count)}"]
    values = model.defaults | model.start_defaults | model.initial | _start_formulas(model)
    lines += [f"{name} = {write(value)}" for name, value in values.items()]
    if model.declared_extinct:
        lines.append(f"extinct: {', '.join(model.declared_extinct)}")
    if model.time:
        lines.append(f"time: {model.time}")
    if model.target:
        clauses = [[f"{write(c.left)} {c.sign} {write(c.right)}" for c in clause] for clause in model.target.clauses]
        lines.append(f"target: {' or '.join(map(' and '.join, clauses))}")
    for event, line in zip(model.events, events, strict=True):
        lines.append(f"event{f' {event.name}' if is_name(event.name) else ''}: {line}")
    lines += [f"observed: {name} = {write(formula)}" for name, formula in model.observed.items()]
    reacting = dict.fromkeys(name for r in model.reactions for name in (*r.reactants, *r.products))
    if tuple(reacting) != model.species:
        lines.append(f"species: {', '.join(model.species)}")
    named = dict.fromkeys(name for text in rates for name in _NAME.findall(text) if name in model.rate_parameters)
    if tuple(named) != model.rate_parameters:
        lines.append(f"parameters: {', '.join(model.rate_parameters)}")
    return "\n".join(lines + ["constant: pi"] * write.wrote_pi)


def _start_formulas(model: ModelContent) -> dict[str, sympy.Expr]:
    """The initial counts that are formulas of parameters of their own, rounded if the file's counts were."""
    formulas = {}
    for name, formula in model.start_formulas.items():
        known = model.defaults | model.start_defaults
        value = formula.xreplace({each: known.get(each.name, each) for each in formula.free_symbols})
        rounded = (
            value.is_number and model.initial.get(name, value).is_number and value != model.initial.get(name, value)
        )
        formulas[name] = sympy.floor(formula + sympy.S.Half) if rounded else formula
    return formulas
