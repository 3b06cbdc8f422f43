"""The results of a derivation as functions of NumPy arrays, or of any precision."""

import warnings
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import mpmath
import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from symsis.errors import InputError, NotApplicableError, SymsisWarning, suggestion, whole_number
from symsis.model.symbols import SIZE, by_symbol, exact, parameter
from symsis.names import canonical
from symsis.questions.derive.formula import Formula
from symsis.theory.algebra.equations import ImplicitSystem
from symsis.theory.algebra.precise import Real, compiled, integral, precision
from symsis.theory.one_variable.curves import curves
from symsis.theory.one_variable.imports import fades_out, is_recurrent
from symsis.theory.one_variable.landscape import WORKING_DIGITS
from symsis.theory.one_variable.quantities import Numbers, Quantities

MAX_DIGITS = 1000
_DOUBLE = 16
_FROM_ROUNDING = 1e-40
"""A fixed point below this density comes from rounding a threshold that is not a fraction."""
_WKB = ("prefactor", "log_time")
_SWITCHING = ("action_up", "action_down", "prefactor_up", "prefactor_down", "equal_stability")
_VECTORIZED = {"action": "action", "A": "well", "B": "top"}


class Evaluated(NamedTuple):
    """A result that brings its own way to be evaluated, at exact values of its `parameters`."""

    name: str
    parameters: tuple[str, ...]
    evaluate: Callable[[Numbers], Real]
    precise: bool
    """Whether it has as many digits as mpmath works with."""


class Function:
    """A result as a function of its `parameters`, given by keyword or as one mapping. The values broadcast."""

    def __init__(
        self,
        what: str | sympy.Expr | Formula | Evaluated,
        digits: int | None,
        quantities: Quantities | None,
        implicit: Mapping[sympy.Expr, sympy.Expr],
        optional: tuple[str, ...],
        systems: tuple[ImplicitSystem, ...] = (),
    ) -> None:
        digits = None if digits is None else whole_number(digits, "digits", 1, MAX_DIGITS)
        self._what: Any = what.value if isinstance(what, Formula) else what
        self._digits, self._quantities, self._optional = digits, quantities, optional
        self._evaluated = what if isinstance(what, Evaluated) else None
        if isinstance(what, Evaluated):
            if digits is not None and not what.precise:
                raise NotApplicableError(f"'{what.name}' has no closed form here, and comes only in doubles")
            self._what, self.parameters = what.name, what.parameters
            return
        if isinstance(what, str):
            self.parameters = self._named(what)
            return
        if not isinstance(what, sympy.Expr | Formula):
            raise InputError(f"expected a name or a SymPy expression, not {type(what).__name__}")
        self._formula = formula = what if isinstance(what, Formula) else Formula(what)
        whole = sympy.Tuple(*formula.parts)
        self._systems = [system for system in systems if whole.has(*system.equations)]
        symbols = whole.free_symbols.union(*(system.symbols for system in self._systems))
        symbols -= {name for system in self._systems for name in system.equations}
        if quantities is not None and formula.dies_out is not None:
            symbols |= set(map(parameter, quantities.needs)) - formula.dies_out.keys() - {SIZE}
        unknown = symbols & set(implicit)
        self._unknown = sorted(unknown, key=str)
        self._symbols = sorted(symbols - unknown, key=str)
        self._calls = whole.atoms(AppliedUndef)
        path = None if quantities is None or quantities.path is None else quantities.path.func
        if strange := [call for call in self._calls if call.func != path] + (self._unknown if not quantities else []):
            raise NotApplicableError(f"{strange[0]} has no closed form to evaluate; give values, or use `equilibria`")
        needs = quantities.needs if quantities and (unknown or self._calls) else ()
        if (
            quantities
            and all(len(c.args) == 2 for c in self._calls)
            and not {s.name for s in unknown} & {*quantities.letters}
        ):
            needs = tuple(name for name in needs if name != quantities.control)
        self.parameters = tuple(dict.fromkeys([*needs, *(symbol.name for symbol in self._symbols)]))

    def _named(self, name: str) -> tuple[str, ...]:
        """Check that a result of this name can be evaluated, and return the parameters that it needs."""
        if self._quantities is None:
            raise NotApplicableError(f"'{name}' is a function only for one variable; pass an expression of the result")
        found = self._quantities
        known = ["action", *_WKB, *found.letters, *_SWITCHING * bool(found.switching)]
        if name not in known:
            raise InputError(f"there is no function '{name}' (choose from {', '.join(known)}){suggestion(name, known)}")
        if name.partition("_")[0] in ("prefactor", "log") and name not in found.letters and self._digits is not None:
            raise NotApplicableError(f"'{name}' comes in doubles; for more digits pass the prefactor of a regime")
        if name == "equal_stability":
            if found.control is None:
                raise NotApplicableError("the point of equal stability is a value of the control, and there is none")
            return tuple(other for other in found.needs if other != found.control)
        if name in _SWITCHING:
            sized = name.startswith("prefactor") and fades_out(found.model) and SIZE.name not in found.values
            return tuple(dict.fromkeys([*found.needs, *[SIZE.name] * sized]))
        if name not in found.letters and found.switching and is_recurrent(found.model) and not fades_out(found.model):
            raise NotApplicableError(f"nothing dies out, so there is no '{name}'; choose from {', '.join(_SWITCHING)}")
        if name not in self._quantities.letters and (reason := self._quantities.obstacle()) is not None:
            raise NotApplicableError(reason)
        sized = name in _WKB and SIZE.name not in self._quantities.values
        return tuple(dict.fromkeys([*self._quantities.needs, *[SIZE.name] * sized]))

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the compiled code, which cannot be pickled."""
        return {name: value for name, value in vars(self).items() if name != "_in_high_precision"}

    def __repr__(self) -> str:
        return f"<{self._what} as a function of {', '.join(self.parameters) or 'nothing'}>"

    def __call__(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Any:
        arrays = self._arguments(values, named)
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
        columns = {name: np.broadcast_to(arrays[name], shape).ravel() for name in self.parameters}
        result = np.full(int(np.prod(shape)), np.nan, dtype=float if self._digits is None else object)
        left = self._in_doubles(columns, result)
        reasons = []
        with precision(WORKING_DIGITS + (self._digits or 0)):
            for k in left:
                numbers = {name: _exact(column[k], name) for name, column in columns.items()}
                try:
                    result[k] = self._in_high_precision(numbers)
                except NotApplicableError as error:
                    reasons.append(str(error))
        if reasons and not (self._quantities and self._what in self._quantities.letters):
            message = f"no value at {len(reasons)} of {result.size} points, which are NaN: {reasons[0]}"
            warnings.warn(message, SymsisWarning, stacklevel=2)
        if self._digits is not None:
            with precision(self._digits):
                result[:] = [+mpmath.mpf(value) for value in result]
        return result.reshape(shape)[()]

    def _arguments(self, values: object, named: Mapping[str, Any]) -> dict[str, np.ndarray]:
        if not isinstance(values, Mapping | None):
            raise InputError(f"give the values by name, as in {(*self.parameters, 'beta')[0]}=1.5, or as a mapping")
        arrays = {canonical(str(name)): np.asarray(value) for name, value in {**(values or {}), **named}.items()}
        for name in arrays.keys() - {*self.parameters, *self._optional}:
            if name == "pi" and arrays[name].dtype.kind == "f" and np.allclose(arrays[name], np.pi):
                continue  # a model's `pi` may have been read as π
            listed = ", ".join(self.parameters) or "nothing"
            raise InputError(f"this is a function of {listed}, not of {name}{suggestion(name, self.parameters)}")
        if missing := [name for name in self.parameters if name not in arrays]:
            raise InputError(f"no value for {', '.join(missing)}")
        try:
            np.broadcast_shapes(*(array.shape for array in arrays.values()))
        except ValueError:
            shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
            raise InputError(f"the shapes do not broadcast: {shapes}") from None
        return arrays

    def _in_doubles(self, columns: Mapping[str, np.ndarray], result: np.ndarray) -> list[int]:
        """Fill in the entries of `result` that doubles compute reliably, and return the indices of the others."""
        found = self._quantities
        field = _VECTORIZED.get(found.letters.get(self._what, self._what)) if found else None
        plain = all(column.dtype.kind in "iuf" for column in columns.values())
        if found is None or field is None or self._digits is not None or not plain or not result.size:
            return list(range(result.size))
        given = {name: np.full(result.size, float(value)) for name, value in found.values.items()}
        quick = curves(found.model, given | {name: column.astype(float) for name, column in columns.items()})
        result[:] = np.where(quick.reliable, getattr(quick, field), np.nan)
        return np.flatnonzero(~np.broadcast_to(quick.reliable, result.shape)).tolist()

    @cached_property
    def _in_high_precision(self) -> Callable[[Numbers], Real]:
        """The function that evaluates the result by mpmath, at one set of exact values. It is compiled on first use."""
        what, found, digits = self._what, self._quantities, self._digits or _DOUBLE
        if self._evaluated is not None:
            return self._evaluated.evaluate
        if not isinstance(what, str):
            return self._expression(digits)
        assert found is not None
        if what == "action":
            return lambda numbers: found.action(numbers, digits + 1)
        if what == "equal_stability":
            return lambda numbers: found.equal_stability(numbers, digits + 1)
        if what in _SWITCHING:
            return lambda numbers: found.switch(what, numbers, digits + 1)
        if what == "prefactor":
            return lambda numbers: mpmath.exp(found.log_time(numbers)[1])
        return (lambda numbers: sum(found.log_time(numbers))) if what in _WKB else (lambda n: found.named(what, n))

    def _expression(self, digits: int) -> Callable[[Numbers], Real]:
        found: Any = self._quantities
        current: dict[str, sympy.Rational] = {}

        def path(x: Real, *control: Real) -> Real:
            """p_a(x), or with a second argument at that value of the control."""
            moved = {found.control: _exact(mpmath.mpf(control[0]), found.control)} if control else {}
            return found.landscape(current | moved).momentum(x or mpmath.eps)

        functions: dict[str, Callable[..., Real]] = {call.func.__name__: path for call in self._calls}
        functions["quad"] = lambda integrand, ends: integral(integrand, ends[0], ends[1], digits + 1)
        formula, solvers = self._formula, [(system, system.solver()) for system in self._systems]
        solved = [name for system in self._systems for name in system.equations]
        function = compiled(formula.parts, [*self._symbols, *self._unknown, *solved], **functions)

        def evaluate(numbers: Numbers) -> Real:
            current.update(numbers)
            if formula.dies_out is not None:
                _check_dies_out(found, numbers, formula.dies_out)
            known = {symbol: mpmath.mpf(numbers[symbol.name].p) / numbers[symbol.name].q for symbol in self._symbols}
            known |= {symbol: found.named(symbol.name, numbers) for symbol in self._unknown}
            try:
                for system, solve in solvers:
                    known |= zip(system.equations, solve(*(known[symbol] for symbol in system.symbols)), strict=True)
                parts = function(*known.values())
            except ZeroDivisionError:
                raise NotApplicableError("the expression divides by zero there") from None
            if any(mpmath.isnan(value) or abs(value.imag) > mpmath.sqrt(mpmath.eps) for value in parts):
                raise NotApplicableError(formula.otherwise or "the expression is not real there")
            return formula.checked([value.real for value in parts])

        return evaluate


def _check_dies_out(found: Quantities, numbers: Numbers, at: Mapping[sympy.Symbol, sympy.Expr]) -> None:
    """Raise NotApplicableError if one variable has a positive fixed point, once the parameters in `at` are set."""
    moved = {symbol.name: value.xreplace(by_symbol(numbers)) for symbol, value in at.items()}
    if not all(value.is_positive for value in moved.values()):
        raise NotApplicableError("there is no threshold")
    fractions = {name: value if value.is_Rational else sympy.Rational(value.evalf(60)) for name, value in moved.items()}
    points, _ = found.landscape({**numbers, **fractions}).fixed_points()
    if any(point > _FROM_ROUNDING for point in points):
        raise NotApplicableError("the density does not fall to 0 from every start")


def _exact(value: Any, name: str) -> sympy.Rational:
    """Convert a value to a fraction. A float counts as the decimal that it prints as; mpmath keeps all its digits."""
    if isinstance(value, mpmath.mpf) and mpmath.isfinite(value):
        return sympy.Rational(*mpmath.libmp.to_rational(value._mpf_))
    return exact(value.item() if isinstance(value, np.generic) else value, name)
