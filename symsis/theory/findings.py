"""What a derivation finds. Expressions are written out in the parameters; `when` is the condition for each to hold."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import sympy
from sympy.logic.boolalg import Boolean


@dataclass(frozen=True, kw_only=True)
class FixedPoint:
    """A steady state of the rate equations."""

    name: str
    """For one variable a letter: A is the endemic state, B the saddle and C is 0. Otherwise the kind of state."""
    state: tuple[sympy.Expr, ...]
    """The density of each variable."""
    stable: Boolean | None = None
    """The condition for it to be stable; None where that was not derived."""
    when: Boolean = sympy.true
    """The condition on the parameters for the state to exist."""


@dataclass(frozen=True, kw_only=True)
class Regime:
    """A range of the control over which the fixed points keep their number and stability.

    Within it, the mean time to extinction is T ≃ `prefactor`·exp(N·`action`).
    """

    kind: str
    """`extinct`, `bistable` or `endemic`; or `explosion` or `takeover`, where the density can grow away for good.

    Where the density cannot fall to 0 it is `monostable`, `bistable` or `multistable`, and there is no `action`.
    """
    low: sympy.Expr | None
    high: sympy.Expr | None
    """The ends of the range: `from` and `to` in JSON. None without a control."""
    action: sympy.Expr | None = None
    """The action S per individual, or None where it was not derived."""
    prefactor: sympy.Expr | None = None
    """The factor in front of the exponential, for large N, or None where it was not derived."""
    when: Boolean = sympy.true
    """The condition on the other parameters for this regime to occur."""


@dataclass(frozen=True, kw_only=True)
class Bifurcation:
    """A value `at` of the control c where fixed points appear, vanish or change stability.

    On the `side` where the action is larger, `terms` gives the leading terms of the series S(c) − S(at) = Σ
    coefficient·|c − at|^exponent.
    """

    kind: str
    """`fold`, `transcritical` or `hopf`."""
    at: sympy.Expr
    state: tuple[sympy.Expr, ...] = ()
    """The density of each variable there."""
    terms: tuple[tuple[sympy.Expr, sympy.Expr], ...] = ()
    """Pairs of exponent and coefficient; none where no scaling law was derived."""
    terms_when: Boolean = sympy.true
    """Where the bifurcation exists but its `terms` hold only under a further condition, that condition."""
    side: int | None = None
    """The side on which the terms hold: 1 above `at`, −1 below, and None if that is not known."""
    jump: sympy.Expr | None = None
    """The jump S″(at−) − S″(at+) of the second derivative, between two regimes with an endemic state."""
    when: Boolean = sympy.true
    """The condition on the other parameters for the bifurcation to exist."""

    @property
    def exponent(self) -> sympy.Expr | None:
        """The exponent of the leading term, or None without a scaling law."""
        return self.terms[0][0] if self.terms else None

    @property
    def coefficient(self) -> sympy.Expr | None:
        """The coefficient of the leading term, or None without a scaling law."""
        return self.terms[0][1] if self.terms else None


@dataclass(frozen=True, kw_only=True)
class Switching:
    """The passage both ways between two neighbouring stable states of one variable, in one range of the control.

    The mean time from the lower state to the upper one is T ≃ `prefactor_up`·exp(N·`action_up`), and likewise down.
    """

    low: sympy.Expr | None
    high: sympy.Expr | None
    """The ends of the range: `from` and `to` in JSON. None without a control."""
    states: tuple[sympy.Expr, sympy.Expr, sympy.Expr]
    """The densities of the lower stable state, the saddle and the upper stable state."""
    action_up: sympy.Expr
    action_down: sympy.Expr
    prefactor_up: sympy.Expr | None = None
    prefactor_down: sympy.Expr | None = None
    """None where it was not derived."""
    equal_stability: sympy.Expr | None = None
    """The control at which the two actions are equal: a formula, a decimal, or a name that `implicit` defines.

    It is None without a control, with more than two stable states, or if one state is always the more stable.
    """
    when: Boolean = sympy.true
    """The condition on the other parameters for both states to exist."""


Finding = TypeVar("Finding", FixedPoint, Regime, Bifurcation, Switching)


def rewritten(finding: Finding, write: Callable[[sympy.Basic], sympy.Basic]) -> Finding:
    """Return a copy of a finding in which `write` has been applied to every expression, also inside tuples."""

    def apply(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(apply, value))
        return write(value) if isinstance(value, sympy.Basic) else value

    return replace(finding, **{field.name: apply(getattr(finding, field.name)) for field in fields(finding)})
