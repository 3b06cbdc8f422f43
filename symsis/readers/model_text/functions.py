"""Names before a bracket: the functions of model text, and those that must not be mistaken for factors."""

import re
from collections.abc import Callable
from typing import NamedTuple

import sympy

from symsis.errors import InputError
from symsis.model.symbols import count, parameter
from symsis.names import GREEK
from symsis.readers.arithmetic import power


class MathFunction(NamedTuple):
    """A function that model text may call: how to build it in SymPy, and how it may be written."""

    build: Callable[..., sympy.Expr]
    arguments: int | None = 1
    """The number of arguments, or None for any number."""
    reserved: bool = True
    """Whether the name before a bracket is always a call. If not, a model may use it for a quantity instead."""


def _modulo(value: sympy.Expr, divisor: sympy.Expr) -> sympy.Expr:
    counts = {symbol for symbol in value.free_symbols | divisor.free_symbols if symbol == count(symbol.name)}
    if not divisor.xreplace({each: parameter(each.name) for each in divisor.free_symbols - counts}).is_positive:
        raise InputError("the second argument of mod must be positive")
    if counts:
        return value - divisor * sympy.floor(value / divisor)  # so that it is known for a staircase
    return sympy.Mod(value, divisor)


_COMMON = {
    "exp": MathFunction(sympy.exp),
    "log": MathFunction(sympy.log),
    "ln": MathFunction(sympy.log),
    "log10": MathFunction(lambda x: sympy.log(x, 10), reserved=False),
    "log2": MathFunction(lambda x: sympy.log(x, 2), reserved=False),
    "sqrt": MathFunction(sympy.sqrt),
    "pow": MathFunction(power, 2, reserved=False),
    "abs": MathFunction(sympy.Abs),
    "min": MathFunction(sympy.Min, None),
    "max": MathFunction(sympy.Max, None),
    "floor": MathFunction(sympy.floor),
    "ceil": MathFunction(sympy.ceiling),
    "mod": MathFunction(_modulo, 2, reserved=False),
    "sin": MathFunction(sympy.sin),
    "cos": MathFunction(sympy.cos),
    "tanh": MathFunction(sympy.tanh),
    "sign": MathFunction(sympy.sign, reserved=False),
}
_CIRCULAR = [name + ending for name in ("sin", "cos", "tan", "sec", "csc", "cot") for ending in ("", "h")]
FUNCTIONS = {
    prefix + name: MathFunction(getattr(sympy, prefix[:1] + name), reserved=False)
    for name in _CIRCULAR
    for prefix in ("", "a", "arc")
} | _COMMON
"""The functions of model text, by their names in lower case. They include all that a formula from SBML can hold."""

_UNSUPPORTED = re.compile(
    r"""ar(sin|cos|tan|cot|sec|csc)h? | (a|arc)tan2 | sinc | hypot
    | erf(c|i|cx|inv)? | bessel_?[ijky]? | airy(ai|bi)? | lambert_?w | (l|log|di|tri|poly)gamma | gamma(ln|inc)
    | factorial | binom(ial)? | n?choose | nchoosek | expm1 | exp2 | exp10 | log1p | log_?\d+ | log_?e | lg | cbrt | sqr
    | sgn | signum | round | trunc | ceiling | fabs | fmod | fmin | fmax | pmin | pmax | minimum | maximum | clip
    | clamp | heaviside | unitstep | diracdelta | piecewise | if | ifelse | logit | expit | logistic | sigmoid
    | softplus | relu | [dpq]norm | norm(pdf|cdf) | _\w*""",
    re.VERBOSE | re.IGNORECASE,
)


def is_unsupported_function(name: str) -> bool:
    """Return whether other tools have a function of this name, such as erf, but model text does not."""
    return _UNSUPPORTED.fullmatch(name) is not None and name.lower() not in FUNCTIONS


def is_greek(name: str) -> bool:
    """Whether this is a Greek letter, perhaps with an index, as `beta`, `beta1` and `beta_h` are."""
    return re.split(r"[_\d]", name)[0] in GREEK


def no_such_function(name: str) -> str:
    """Word the message for a call of a function that model text lacks."""
    known = f"{', '.join(_COMMON)}, the other circular and hyperbolic ones, and if(t < 10, a, b)"
    return f"there is no function '{name}' (there are {known}); for a product, write {name}*(…)"
