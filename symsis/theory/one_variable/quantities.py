"""Numerical values of the results for one variable, whether or not they have a closed form."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import mpmath
import sympy

from symsis.errors import NotApplicableError
from symsis.model.model import Model
from symsis.model.symbols import SIZE, by_symbol
from symsis.theory.algebra.names import ImplicitRoot
from symsis.theory.algebra.precise import Real, zero
from symsis.theory.findings import Switching
from symsis.theory.one_variable.barrier import Barrier, barrier, quasi_potential, uphill_segments
from symsis.theory.one_variable.chain import obstacle
from symsis.theory.one_variable.imports import fades_out
from symsis.theory.one_variable.landscape import WORKING_DIGITS, Landscape
from symsis.theory.one_variable.switching import equal_stability, two_states

Numbers = Mapping[str, sympy.Rational]


@dataclass(frozen=True)
class Quantities:
    """Evaluates the results of one derivation at given values of its parameters.

    Call its methods inside `precise.precision`. Each raises NotApplicableError where there is no value.
    """

    model: Model
    values: Numbers
    """The values that the derivation was given."""
    needs: tuple[str, ...]
    """The names of the other parameters, which need a value at each evaluation."""
    control: str | None
    x: sympy.Symbol
    letters: Mapping[str, str]
    """The letter of each fixed point, by the name of its symbol."""
    roots: Mapping[str, ImplicitRoot]
    path: sympy.Expr | None
    """The named activation path p_a(x) if it has no closed form, and otherwise None."""
    switching: tuple[Switching, ...] = ()

    def landscape(self, numbers: Numbers) -> Landscape:
        """Build the landscape at these values.

        The control is 1 if it is not given, for results that do not depend on it.
        """
        return Landscape(self.model, {self.control or "": sympy.S.One, **self.values, **numbers})

    def named(self, name: str, numbers: Numbers) -> Real:
        """Compute the fixed point, or the implicit root, that has this name."""
        landscape = self.landscape(numbers)
        if any(str(each.equal_stability) == name for each in self.switching):
            return self.equal_stability(numbers, mpmath.mp.dps - WORKING_DIGITS + 16)
        if name in self.roots:
            equation, place = self.roots[name]
            known = by_symbol(numbers)
            return zero(equation.xreplace(known), self.x, landscape.upper, place)
        points, pattern = landscape.fixed_points()
        if self.letters[name] not in pattern.letters:
            raise NotApplicableError(f"there is no fixed point {name}")
        return points[pattern.letters.index(self.letters[name])]

    def obstacle(self) -> str | None:
        return obstacle(self.model, self.values)

    def action(self, numbers: Numbers, digits: int) -> Real:
        """Compute the action to this many digits. It is 0 where there is no endemic state."""
        landscape = self.landscape(numbers)
        landscape.check_rates()
        points, pattern = landscape.fixed_points()
        if pattern.escapes:
            raise NotApplicableError(f"{pattern.kind}: the density can grow away from extinction for good")
        if not points:
            return mpmath.mpf(0)
        return uphill_segments(quasi_potential(landscape, points, pattern, digits))[0].action

    def log_time(self, numbers: Numbers) -> tuple[float, float]:
        """Return the two terms of ln T: the exponent N·S, and the logarithm of the large-N prefactor."""
        known, size = {**self.values, **numbers}, self._size(numbers)
        if SIZE.name not in self.needs:
            del known[SIZE.name]
        found = _barrier(self.model, tuple(known.items()))
        return size * found.action, found.limit_prefactor(size)

    def _size(self, numbers: Numbers) -> float:
        if not 0 < (size := float({**self.values, **numbers}[SIZE.name])) < math.inf:
            raise NotApplicableError("N must be positive")
        return size

    def switch(self, name: str, numbers: Numbers, digits: int) -> Real:
        """Compute a result of switching by its name, such as "action_up" or "prefactor_down"."""
        (what, _, way), states = name.partition("_"), two_states(self.landscape(numbers))
        if what == "action":
            return states.action(way, digits)
        return mpmath.exp(states.log_prefactor(way, self._size(numbers) if fades_out(self.model) else 1))

    def equal_stability(self, numbers: Numbers, digits: int) -> Real:
        """Compute the value of the control at which the two stable states are equally stable; the lowest if several."""
        assert self.control is not None
        reason = "at these values no range of the control has two stable states"
        for each in self.switching:
            ends = sympy.Tuple(each.low, each.high)
            roots = {s: self.named(s.name, numbers) for s in ends.free_symbols if s.name in self.roots}
            known = by_symbol(numbers) | {s: sympy.Float(value, mpmath.mp.dps) for s, value in roots.items()}
            low, high = (end.xreplace(known).evalf(mpmath.mp.dps) for end in ends)
            if low.is_extended_real and high.is_extended_real and 0 <= low < high:
                try:
                    values = {**self.values, **numbers}
                    return equal_stability(self.model, values, self.control, mpmath.mpf(low), mpmath.mpf(high), digits)
                except NotApplicableError as refusal:
                    reason = str(refusal)
        raise NotApplicableError(reason)


@lru_cache(maxsize=1024)
def _barrier(model: Model, values: tuple[tuple[str, sympy.Rational], ...]) -> Barrier:
    return barrier(model, dict(values))
