"""The result of `derive`, for one variable, several, or classes of nodes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

import sympy
from sympy.logic.boolalg import Boolean

from symsis.errors import InputError, NotApplicableError
from symsis.model.symbols import SIZE
from symsis.names import canonical
from symsis.questions.derive.formula import Formula
from symsis.questions.derive.functions import Evaluated, Function
from symsis.questions.result import Result
from symsis.report.blocks import Record, Report
from symsis.report.figures.chart import Panel
from symsis.theory.algebra.equations import ImplicitSystem
from symsis.theory.findings import Bifurcation, FixedPoint, Regime, Switching
from symsis.theory.one_variable.quantities import Quantities

_LOCAL = ("covariance", "outbreak_probability", "threshold_law", "critical_time", "subcritical_time")
_functions: "WeakKeyDictionary[Derivation, dict[tuple[object, int | None], Function]]" = WeakKeyDictionary()
"""The functions that each derivation has made, so that none is compiled twice."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Derivation(Result):
    """The extinction theory of a model as SymPy expressions, which `derive` returns.

    An attribute that does not apply to the model is None or empty. `function` evaluates a result at numbers.

    Examples
    --------
    >>> import symsis
    >>> theory = symsis.derive("sis")
    >>> theory.reproduction_number
    beta/mu
    >>> [regime.kind for regime in theory.regimes]
    ['extinct', 'endemic']
    """

    variables: tuple[sympy.Symbol, ...]
    """The densities of the free species."""
    momenta: tuple[sympy.Symbol, ...]
    """The momentum that is conjugate to each variable."""
    control: sympy.Symbol | None = None
    """The parameter in which the regimes and bifurcations are given."""
    rates: Mapping[tuple[int, ...], sympy.Expr] = field(default_factory=dict)
    """The large-N rate w of each step, per individual."""
    rate_equations: tuple[sympy.Expr, ...]
    """The time derivative of each variable."""
    hamiltonian: sympy.Expr
    """The WKB Hamiltonian per individual, H = Σ w·(exp(ν·p) − 1) over the steps ν."""
    hamilton_equations: Mapping[sympy.Symbol, sympy.Expr]
    """The time derivative of each variable and momentum."""
    reproduction_number: sympy.Expr | None = None
    """The basic reproduction number R₀. Where it has no formula it may be `reproduction_value`, and a note says so."""
    reproduction_value: float | None = None
    """In a well-mixed population, R₀ as a number, if the values and the model's defaults cover its parameters."""
    infected: tuple[str, ...] = ()
    """In a well-mixed population, the species whose growth R₀ describes."""
    disease_free_state: Mapping[str, sympy.Expr] = field(default_factory=dict)
    """The density of every species in the state at which that R₀ is taken."""
    fixed_points: tuple[FixedPoint, ...] = ()
    """The steady states, each with the conditions for it to exist and to be stable."""
    bifurcations: tuple[Bifurcation, ...] = ()
    """The bifurcations in the control, each with the scaling law of the action next to it."""
    regimes: tuple[Regime, ...] = ()
    """For one variable, the ranges of the control, each with its action and prefactor."""
    switching: tuple[Switching, ...] = ()
    """For one variable, the actions and prefactors both ways between two stable states, with their equal stability."""
    activation_path: sympy.Expr | None = None
    """For one variable, the momentum p(x) along the most likely path to extinction."""
    extinction_momentum: sympy.Expr | None = None
    """The limit of the activation path at x = 0, which is the fluctuational extinction point."""
    parts: Mapping[sympy.Expr, sympy.Expr] = field(default_factory=dict)
    """The named parts of the report, such as Δ, x_A and F(x), each written out."""
    implicit: Mapping[sympy.Symbol, sympy.Expr] = field(default_factory=dict)
    """Each name that stays in the results for want of a closed form, and the expression that it makes zero."""
    backward: Boolean | None = None
    """The condition for the transcritical bifurcation to be backward."""
    next_generation: sympy.ImmutableMatrix | None = None
    """For several variables, the matrix F·V⁻¹ whose largest eigenvalue is R₀."""
    jacobian: sympy.ImmutableMatrix | None = None
    """For several variables, the Jacobian of the rate equations at any state."""
    trace: sympy.Expr | None = None
    """For two variables, the trace of the Jacobian."""
    determinant: sympy.Expr | None = None
    """For two variables, the determinant of the Jacobian."""
    hopf_condition: Boolean | None = None
    """For two variables, the condition for a steady state to be a Hopf point."""
    covariance: Mapping[str, Mapping[str, sympy.Expr]] = field(default_factory=dict)
    """By species and species, the covariance of the counts over N, where the endemic state exists and is stable."""
    outbreak_probability: Mapping[str, sympy.Expr] = field(default_factory=dict)
    """By infected species, the chance that one such individual starts a major outbreak in a large population."""
    threshold_law: sympy.Expr | None = None
    """The coefficient c in S ≃ c·(R₀ − 1)² just above the threshold. Where it is negative, that is backward."""
    critical_time: sympy.Expr | None = None
    """For one variable, the mean time to extinction at a forward threshold, from a start of order N."""
    subcritical_time: sympy.Expr | None = None
    """For one variable without an endemic state, the mean time to extinction from the density x_0."""
    forcing: Mapping[str, Any] = field(default_factory=dict)
    """With periodic rates, their "period" and, if well mixed, the "action_change" to first order in the amplitude.

    A closed form holds "when" that condition does. The names in an integral are defined under "implicit".
    """
    _typeset: Report
    _action_change: Evaluated | None = None
    _figure: Callable[[], Sequence[Panel]] | None = None
    _quantities: Quantities | None = None
    _formulas: Mapping[str, Formula] = field(default_factory=dict)
    _systems: tuple[ImplicitSystem, ...] = ()

    def function(self, what: str | sympy.Expr = "action", *, digits: int | None = None) -> Function:
        """Turn a result into a numerical function of the parameters, which stays accurate next to a bifurcation.

        Parameters
        ----------
        what
            Any expression of this result, implicit names and all. For one variable also a name, whose function picks
            the regime: "action" (0 without an endemic state), "prefactor", "log_time" (ln T by WKB), or a fixed
            point such as "x_A" (NaN where it does not exist). With two stable states there are also "action_up",
            "action_down", "prefactor_up", "prefactor_down" and "equal_stability". The names "covariance.E.I",
            "outbreak_probability.I", "threshold_law", "critical_time" and "subcritical_time" give those results where
            they hold, and NaN elsewhere, as does "forcing.action_change" for periodic rates. Any NaN but that of a
            fixed point comes with a warning that says why.
        digits
            Return mpmath numbers with this many digits, in place of doubles.

        Returns
        -------
        callable
            A function that takes numbers or arrays for the parameters, by keyword or as one mapping, and broadcasts
            them. Its attribute `parameters` lists their names.

        Raises
        ------
        InputError
            If `what` is neither a known name nor an expression, or `digits` is not between 1 and 1000.
        NotApplicableError
            If the result cannot be evaluated: for example, "action" is asked of a model of several variables, or
            extinction is impossible.

        Examples
        --------
        >>> import symsis
        >>> action = symsis.derive("sis").function("action")
        >>> action(beta=[0.5, 2], mu=1).round(4)
        array([0.    , 0.1931])
        """
        if not isinstance(what, str | sympy.Expr) or type(digits) not in (int, type(None)):
            return self._function(what, digits)
        made = _functions.setdefault(self, {})
        if (what, digits) not in made:
            made[what, digits] = self._function(what, digits)
        return made[what, digits]

    def _function(self, what: str | sympy.Expr, digits: int | None) -> Function:
        optional = (*(self._quantities.needs if self._quantities else ()), SIZE.name)
        optional += tuple(s.name for s in self.hamiltonian.free_symbols - {*self.variables, *self.momenta})
        change = self.forcing.get("action_change")
        if isinstance(what, str | sympy.Expr) and what in ("forcing.action_change", change):
            if self._action_change is None:
                raise NotApplicableError("there is no change of the action; if the rates vary, the notes say why")
            if isinstance(what, str) or what.has(sympy.Integral):
                return Function(self._action_change, digits, None, {}, optional)
        if isinstance(what, str) and what.partition(".")[0] in _LOCAL:
            return Function(self._formula(what), digits, self._quantities, self.implicit, optional, self._systems)
        return Function(what, digits, self._quantities, self.implicit, optional, self._systems)

    def _formula(self, name: str) -> Formula:
        """Look up a local result by its path in the JSON, such as "covariance.E.I"."""
        kind, name = name.partition(".")[0], ".".join(map(canonical, name.split(".")))
        if name in self._formulas:
            return self._formulas[name]
        if known := [other for other in self._formulas if other.startswith(kind)]:
            raise InputError(f"there is no function '{name}' (choose from {', '.join(known[:16])})")
        if kind == "threshold_law" and self.threshold_law is not None:
            return Formula(self.threshold_law, "there is no forward threshold", (self.threshold_law,))
        raise NotApplicableError(f"this derivation has no {kind}; where it could have one, its notes say why not")

    def _report(self) -> Report:
        return self._typeset

    def _extras(self) -> Record:
        always = ["variables", "momenta", "control", "rate_equations", "hamiltonian", "hamilton_equations"]
        always += ["reproduction_number", "activation_path"]
        others = [
            "reproduction_value",
            "extinction_momentum",
            "backward",
            "next_generation",
            "jacobian",
            "trace",
            "determinant",
            "hopf_condition",
        ]
        return {
            **{name: getattr(self, name) for name in always},
            **{name: value for name in others if (value := getattr(self, name)) is not None},
            **{name: value for name in _LOCAL if (value := getattr(self, name)) not in (None, {})},
            **({"infected": self.infected, "disease_free_state": self.disease_free_state} if self.infected else {}),
            "rates": [{"step": step, "rate": rate} for step, rate in self.rates.items()],
            "fixed_points": [
                {"name": p.name, "state": dict(zip(self.variables, p.state, strict=True)), "stable": p.stable}
                | _when(p)
                for p in self.fixed_points
            ],
            "regimes": [_regime(regime) for regime in self.regimes],
            "bifurcations": [_bifurcation(point) for point in self.bifurcations],
            **({"switching": [_switching(each) for each in self.switching]} if self.switching else {}),
            **({"forcing": self.forcing} if self.forcing else {}),
            "implicit": self.implicit,
        }

    def _rows(self) -> list[Record]:
        """The regimes, the bifurcations and the switching, as one table."""
        switching = ({"kind": "switching"} | _switching(each) for each in self.switching)
        return [*map(_regime, self.regimes), *map(_bifurcation, self.bifurcations), *switching]

    def _panels(self) -> Sequence[Panel]:
        if self._figure is None:
            raise InputError("this derivation has no figure")
        return self._figure()


def _when(finding: FixedPoint | Regime | Bifurcation | Switching) -> Record:
    return {} if finding.when == sympy.true else {"when": finding.when}


def _regime(regime: Regime) -> Record:
    span = {"kind": regime.kind, "from": regime.low, "to": regime.high}
    return span | {"action": regime.action, "prefactor": regime.prefactor} | _when(regime)


def _switching(found: Switching) -> Record:
    names = "states", "action_up", "action_down", "prefactor_up", "prefactor_down", "equal_stability"
    return {"from": found.low, "to": found.high} | {name: getattr(found, name) for name in names} | _when(found)


def _bifurcation(point: Bifurcation) -> Record:
    record = {name: getattr(point, name) for name in ("kind", "at", "state", "exponent", "coefficient", "side")}
    record["terms"] = [{"exponent": exponent, "coefficient": coefficient} for exponent, coefficient in point.terms]
    record |= {} if point.terms_when == sympy.true else {"terms_when": point.terms_when}
    return record | ({} if point.jump is None else {"jump": point.jump}) | _when(point)
