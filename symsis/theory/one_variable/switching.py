"""Switching between two stable states of one variable: the action and the prefactor both ways.

Both are those of escape over the saddle between the states, as for extinction from a bistable regime. The states are
equally stable where the two actions are equal, that is where ∫p dx from one to the other vanishes.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import mpmath
import sympy

from symsis.errors import MethodError, NotApplicableError
from symsis.model.model import Model
from symsis.theory.algebra.precise import Real
from symsis.theory.one_variable.imports import fades_out
from symsis.theory.one_variable.landscape import Landscape
from symsis.theory.one_variable.prefactor import from_zero, over_saddle

_INSETS = (0.3, 0.03, 1e-4, 1e-8, 1e-14)
"""The shares of a bistable range, from each of its ends, at which a crossing of the actions is bracketed."""


@dataclass(frozen=True)
class TwoStates:
    """Two stable states and the saddle between them, at numbers. Use it inside `precise.precision`."""

    landscape: Landscape
    lower: Real
    """It is 0 if the species has faded out there, and comes back only from outside."""
    saddle: Real
    upper: Real

    def action(self, way: str, digits: int) -> Real:
        """Return the action of switching "up" or "down"."""
        well = self.lower if way == "up" else self.upper
        return self.landscape.integral(self.landscape.momentum, well, self.saddle, digits)

    def log_prefactor(self, way: str, size: float) -> Real:
        """Return ln(T·e^(−N·S)) of switching "up" or "down", for large N."""
        if way == "up" and not self.lower:
            return from_zero(self.landscape, self.saddle, size)
        return over_saddle(self.landscape, self.lower if way == "up" else self.upper, self.saddle)


def two_states(landscape: Landscape) -> TwoStates:
    """Find the two stable states between which runs switch, or raise NotApplicableError if there are not just two."""
    landscape.check_rates()
    points, pattern = landscape.fixed_points()
    nodes = [(mpmath.mpf(0), True)] * (pattern.dies_out and fades_out(landscape.model))
    nodes += zip(points, pattern.stable, strict=True)
    wells = [k for k, (_, stable) in enumerate(nodes) if stable]
    if len(wells) != 2:
        raise NotApplicableError(f"switching needs two stable states that runs can leave, and there are {len(wells)}")
    return TwoStates(landscape, *(x for x, _ in nodes[wells[0] : wells[1] + 1]))


def equal_stability(
    model: Model, values: Mapping[str, sympy.Rational], control: str, low: Real, high: Real, digits: int
) -> Real:
    """Find the value of the control, in a bistable range from `low` to `high`, at which the two actions are equal.

    Raise NotApplicableError if one state is the more stable throughout.
    """

    def gap(value: Real) -> Real:
        exact = sympy.Rational(*mpmath.libmp.to_rational(mpmath.mpf(value)._mpf_))
        states = two_states(Landscape(model, {**values, control: exact}))
        up, down = (states.action(way, digits + 2) for way in ("up", "down"))
        return (up - down) / (up + down)

    for inset in _INSETS:
        ends = low + (high - low) * inset, high - (high - low) * inset
        if mpmath.isinf(high):
            ends = low + (low or 1) * inset, low + (low or 1) / inset
        if gap(ends[0]) * gap(ends[1]) < 0:
            return _root(gap, *ends, digits)
    raise NotApplicableError("one of the two states is the more stable wherever both exist")


def _root(function: Callable[[Real], Real], low: Real, high: Real, digits: int) -> Real:
    tolerance = mpmath.mpf(10) ** -digits
    found = mpmath.findroot(function, (low, high), solver="pegasus", tol=tolerance / 10, maxsteps=100, verify=False)
    if not abs(function(found)) < 100 * tolerance:
        raise MethodError("the search for the point of equal stability did not converge")
    return found
