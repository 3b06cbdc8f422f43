"""The formulas of switching in one regime, and that of its point of equal stability."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import mpmath
import numpy as np
import sympy

from symsis.errors import NotApplicableError
from symsis.model.model import Model
from symsis.theory.algebra.precise import precision
from symsis.theory.algebra.region import Region
from symsis.theory.algebra.tidy import tidy
from symsis.theory.findings import Regime, Switching
from symsis.theory.one_variable.activation import Activation
from symsis.theory.one_variable.landscape import WORKING_DIGITS, Landscape
from symsis.theory.one_variable.switching import equal_stability, two_states

Prefactor = Callable[[sympy.Expr, sympy.Expr], sympy.Expr | None]

_DIGITS = 22
_TRIALS = 4


def switchings(
    activation: Activation,
    prefactor: Prefactor,
    regime: Regime,
    nodes: Sequence[tuple[sympy.Expr, bool]],
    region: Region,
) -> Iterator[Switching]:
    """Yield the switching between each two neighbouring stable states. `nodes` has the states with their stability."""
    for (lower, stable), (saddle, _), (upper, _) in zip(nodes, nodes[1:], nodes[2:], strict=False):
        if stable:
            yield Switching(
                low=regime.low,
                high=regime.high,
                when=regime.when,
                states=(lower, saddle, upper),
                action_up=activation.action(lower, saddle, region),
                action_down=activation.action(upper, saddle, region),
                prefactor_up=prefactor(lower, saddle),
                prefactor_down=prefactor(upper, saddle),
            )


def with_equal_stability(
    found: Switching, model: Model, values: Mapping[str, sympy.Rational], control: sympy.Symbol, region: Region
) -> Switching:
    """Add the value of the control at which the two actions are equal, if there is one.

    It is a formula if a symmetry fixes it, else a decimal if no other parameter is left, and else a name.
    """
    assert found.low is not None and found.high is not None
    names, name = region.names, f"{control.name}_eq"
    if found.high != sympy.oo:
        # A symmetry that swaps the two states also swaps the ends of their range, by c → k − c or by c → k/c.
        for mean in (found.low + found.high) / 2, sympy.sqrt(found.low * found.high):
            if mean != 0 and all(_balanced(model, values, control, mean, each) for each in _samples(region)):
                return replace(found, equal_stability=names.part(_plain(mean, region), name))
    if len(region.columns) > 1:
        return replace(found, equal_stability=names.symbol(name))
    with precision(WORKING_DIGITS):
        ends = (mpmath.inf if end == sympy.oo else mpmath.mpf(region.value(end)) for end in (found.low, found.high))
        try:
            root = equal_stability(model, values, control.name, next(ends), next(ends), _DIGITS)
        except NotApplicableError:  # one state is always the more stable
            return found
        return replace(found, equal_stability=names.part(sympy.Float(root, _DIGITS - 2), name))


def _samples(region: Region) -> list[Region]:
    """Return a few single points of the region."""
    index = np.arange(len(region.values(sympy.S.One)))
    return [region.part(index == k) for k in index[: _TRIALS if len(region.columns) > 1 else 1]]


def _balanced(
    model: Model, values: Mapping[str, sympy.Rational], control: sympy.Symbol, at: sympy.Expr, sample: Region
) -> bool:
    """Tell whether the two actions are equal to many digits, at one sample and with the control `at` this formula."""
    if (value := sample.value(at)) is None:
        return False
    point = {symbol.name: number for symbol, number in sample.point.items()} | {control.name: sympy.Rational(value)}
    with precision(WORKING_DIGITS):
        try:
            states = two_states(Landscape(model, {**values, **point}))
        except NotApplicableError:
            return False
        up, down = map(partial(states.action, digits=_DIGITS), ("up", "down"))
        return bool(abs(up / down - 1) < 10.0 ** (3 - _DIGITS))


def _plain(mean: sympy.Expr, region: Region) -> sympy.Expr:
    """Write a mean of the ends of a range in the parameters, or as a number, if that is shorter than it looks."""
    if len(region.columns) == 1:
        value = region.value(mean)
        fraction = sympy.Rational(value).limit_denominator(10**6)
        return fraction if abs(fraction / value - 1) < 1e-35 else mean
    if (written := region.names.written(mean)).has(*region.names.roots):
        return mean
    written = sympy.sqrt(tidy(sympy.expand(written**2), region)) if mean.is_Pow else tidy(sympy.expand(written), region)
    return written if sympy.count_ops(written) < 20 else mean
