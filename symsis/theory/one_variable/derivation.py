"""The whole theory of a model with one free variable, in named parts."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
import sympy
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from symsis.errors import NotApplicableError
from symsis.model.model import Model
from symsis.model.symbols import SIZE, by_symbol, parameter
from symsis.theory.algebra.budget import Budget
from symsis.theory.algebra.factors import is_rationalizable
from symsis.theory.algebra.names import Names
from symsis.theory.algebra.precise import precision
from symsis.theory.algebra.region import Region, sampled
from symsis.theory.algebra.shorten import shortened, shortened_product
from symsis.theory.findings import Bifurcation, FixedPoint, Regime, Switching
from symsis.theory.hamiltonian import names_of, reproduction_name
from symsis.theory.one_variable.activation import Activation, reproduction_number
from symsis.theory.one_variable.bifurcations import (
    CriticalValue,
    CriticalValues,
    critical_values,
    explicit_roots,
    steady_equation,
    symbolic_exponents,
)
from symsis.theory.one_variable.chain import OneVariableChain, make_chain, obstacle, parity
from symsis.theory.one_variable.imports import fades_out, is_recurrent
from symsis.theory.one_variable.landscape import WORKING_DIGITS, Landscape
from symsis.theory.one_variable.larger_steps import LargerSteps
from symsis.theory.one_variable.regimes import (
    ControlInterval,
    IncompleteError,
    ParameterPartition,
    partition_parameters,
)
from symsis.theory.one_variable.scaling_laws import ScalingLaws, has_law
from symsis.theory.one_variable.switching_forms import switchings, with_equal_stability

_NEGATIVE = "values at which a rate is negative are left out"


@dataclass
class OneVariableTheory:
    """Everything that was derived for a model of one variable.

    Its expressions contain named parts, which `region.names` writes out.
    """

    model: Model
    values: Mapping[str, sympy.Rational]
    chain: OneVariableChain
    control: sympy.Symbol | None
    region: Region
    budget: Budget
    activation: Activation | None = None
    reproduction_number: sympy.Expr | None = None
    extinction_momentum: sympy.Expr | None = None
    fixed_points: list[FixedPoint] = field(default_factory=list)
    regimes: list[Regime] = field(default_factory=list)
    bifurcations: list[Bifurcation] = field(default_factory=list)
    switching: list[Switching] = field(default_factory=list)
    points: dict[tuple[str, sympy.Expr | None], sympy.Symbol] = field(default_factory=dict)
    """The symbol of each positive fixed point, by its letter and its formula."""
    short_forms: dict[sympy.Expr, sympy.Expr] = field(default_factory=dict)
    """Each action and prefactor, written out in the parameters and tidied."""
    _thresholds: dict[CriticalValue, sympy.Expr] = field(default_factory=dict)

    @property
    def symbols(self) -> list[sympy.Symbol]:
        """The parameters without a value."""
        return list(self.region.columns)

    @property
    def is_renewed(self) -> bool:
        """Whether the species comes back from 0 at a rate of order N, so that it neither dies out nor fades out."""
        return is_recurrent(self.model) and not fades_out(self.model)

    def prefactor(self, well: sympy.Expr, top: sympy.Expr) -> sympy.Expr | None:
        """Return T·exp(−N·S) from `well` over `top`, or None if no formula applies. There must be an `activation`."""
        assert self.activation is not None
        if self.chain.single_steps:
            return self.activation.prefactor(well, top)
        if well == 0:
            return None
        return self.budget.attempt("the prefactor", partial(self.larger_steps.prefactor, well, top), None)

    @cached_property
    def larger_steps(self) -> LargerSteps:
        """The prefactor for steps other than ±1. There must be an `activation`."""
        assert self.activation is not None
        return LargerSteps(self.activation)

    def point(self, letter: str, formula: sympy.Expr | None) -> sympy.Symbol:
        """Return the symbol of a fixed point, such as x_A, and define it on first use."""
        if (letter, formula) not in self.points:
            names, name = self.region.names, f"{self.chain.x.name}_{letter}"
            self.points[letter, formula] = names.symbol(name) if formula is None else names.part(formula, name)
        return self.points[letter, formula]

    def number(self, expression: sympy.Expr) -> sympy.Expr | None:
        """Evaluate an expression, or return None if it depends on a parameter without a value."""
        names = self.region.names
        written = names.written(expression)
        if unknown := {s: letter for (letter, _), s in self.points.items() if s in written.free_symbols}:
            if self.symbols:
                return None
            with precision(WORKING_DIGITS):
                points, pattern = Landscape(self.model, self.values).fixed_points()
            places = dict(zip(pattern.letters, points, strict=True))
            written = written.xreplace({s: sympy.Float(places.get(k, 0), WORKING_DIGITS) for s, k in unknown.items()})
        equations = [names.written(names.roots[s].equation) for s in written.free_symbols & set(names.roots)]
        free = written.free_symbols.union(*(e.free_symbols - {self.chain.x} for e in equations)) - set(names.roots)
        return None if free or written.has(sympy.Integral, AppliedUndef) else self.region.value(written)

    def threshold(self, critical: CriticalValue) -> sympy.Expr:
        """Return the symbol of a critical value of the control, such as β_c, and define it on first use."""
        if critical not in self._thresholds:
            name = f"{self.control}_{ {'fold': 'b', 'transcritical': 'c', 'end': 'e'}[critical.kind] }"
            self._thresholds[critical] = self.region.names.part(critical.at, name)
        return self._thresholds[critical]


def _initial_theory(
    model: Model, values: Mapping[str, sympy.Rational], control: str | None, budget: Budget
) -> OneVariableTheory:
    """Start a theory with the chain, the sample points at which no rate is negative, and R₀."""
    if not is_recurrent(model):
        model.extinct  # noqa: B018  (an error where it is not clear what dies out)
    if not any(model.reduced(r.rate).xreplace(by_symbol(values)) != 0 for r in model.reactions):
        raise NotApplicableError("every rate is zero at these values")
    chain = make_chain(model, values)
    sized = SIZE.name not in values and any(rate.has(SIZE) for rate in chain.w.values())
    symbols = [parameter(name) for name in model.parameters if name not in values] + [SIZE] * sized
    exponents = {symbol for exponent in symbolic_exponents(chain) for symbol in exponent.free_symbols}
    names = Names(names_of(model) | {chain.x.name, chain.p.name})
    region = Region(sampled(symbols, exponents), names, chain.x, chain.upper)
    allowed = np.all([region.values(rate) >= 0 for rate in chain.w.values()], axis=0)
    region = region.part(allowed) if symbols and allowed.any() else region
    if symbols and not allowed.all():
        budget.note(_NEGATIVE)
    theory = OneVariableTheory(model, values, chain, None if control is None else parameter(control), region, budget)
    if not theory.is_renewed:
        theory.reproduction_number = budget.attempt(
            "the reproduction number", lambda: reproduction_number(chain, region), None
        )
    return theory


def derive_theory(
    model: Model, values: Mapping[str, sympy.Rational], control: str | None, terms: int, budget: Budget
) -> OneVariableTheory:
    """Derive the fixed points, the regimes with their actions, and `terms` terms of the law at each bifurcation.

    With `terms` = 0 the action is left out altogether.
    """
    theory = _initial_theory(model, values, control, budget)
    chain, found = theory.chain, _partition(theory)
    if found is not None:
        (_, theory.region), *_ = found.grouped([[0]] * len(found.cells)).values()
    if not theory.is_renewed and (reason := obstacle(model, values)) is not None:
        budget.note(reason)
    elif chain.up != 0 and chain.down != 0 and terms:
        size, symbol = values.get(SIZE.name, SIZE), theory.region.names.symbol(reproduction_name(model))
        theory.activation = activation = Activation(chain, theory.region, budget, size, symbol, fades_out(model))
        activation.path  # noqa: B018  (named first, as reports define it first)
        if not theory.is_renewed:
            theory.extinction_momentum = budget.attempt(
                "the extinction point", lambda: activation.extinction_momentum, None
            )
    if (stride := math.gcd(*chain.w)) > 1 and not is_recurrent(model):
        budget.note(parity(model, stride))
    if found is None:
        for letter, stable in (("A", sympy.true), ("B", sympy.false)):
            symbol = theory.point(letter, None)
            theory.fixed_points.append(FixedPoint(name=letter, state=(symbol,), stable=stable, when=symbol > 0))
        theory.fixed_points += [FixedPoint(name="C", state=(sympy.S.Zero,))] * (not theory.is_renewed)
        return theory
    _fixed_points(theory, found)
    for interval, (when, region) in found.grouped([cell.intervals for cell in found.cells]).items():
        theory.regimes.append(_regime(theory, interval, when, region))
    _bifurcations(theory, found, terms)
    return theory


def _partition(theory: OneVariableTheory) -> ParameterPartition | None:
    """Find the regimes, or add a note and return None if they cannot all be located in time."""
    chain, control, region, budget = theory.chain, theory.control, theory.region, theory.budget

    def formulas() -> list[sympy.Expr]:
        return explicit_roots(steady_equation(chain.growth, chain), region, region.names) or []

    def regimes() -> ParameterPartition:
        changes = CriticalValues() if control is None else critical_values(chain, control, region)
        return partition_parameters(theory.model, theory.values, control, changes, known, region)

    known: list[sympy.Expr] = budget.attempt("the fixed points", formulas, [])
    try:
        found = budget.attempt("the regimes and bifurcations", regimes, None, share=0.6)
    except IncompleteError:
        budget.note(
            f"the regimes could not all be located as {control} varies: try another --control, or give more values; "
            "`symsis bifurcations` finds them numerically"
        )
        return None
    if found is None and len(theory.symbols) > 1:
        budget.note("values for some of the parameters make the algebra shorter")
    if found is not None and found.restricted:
        budget.note(_NEGATIVE)
    if found is not None and found.atoms:
        budget.note(
            "where the two sides of a condition are equal the model is degenerate: give such values to derive it"
        )
    return found


def _span(theory: OneVariableTheory, low: CriticalValue | None, high: CriticalValue | None) -> Boolean:
    """Return the condition that the control lies between two critical values."""
    above = sympy.true if low is None else theory.control > theory.threshold(low)
    return above & (sympy.true if high is None else theory.control < theory.threshold(high))


def _fixed_points(theory: OneVariableTheory, found: ParameterPartition) -> None:
    """Record each positive fixed point with the condition for it to exist, and 0 with that for it to be stable."""
    keys = []
    for cell in found.cells:
        spans: dict[tuple[str, sympy.Expr | None, bool], list[tuple[CriticalValue | None, CriticalValue | None]]] = {}
        for interval in cell.intervals:
            pattern = interval.pattern
            present = [*zip(pattern.letters, interval.formulas, pattern.stable, strict=True)][::-1]
            for key in present + [("C", sympy.S.Zero, True)] * pattern.dies_out:
                ranges = spans.setdefault(key, [])
                low = ranges.pop()[0] if ranges and ranges[-1][1] == interval.low else interval.low
                ranges.append((low, interval.high))
        keys.append([(key, span) for key, ranges in spans.items() for span in ranges])
    holds: dict[tuple[str, sympy.Expr | None, bool], Boolean] = {}
    for (key, span), (when, _) in found.grouped(keys).items():
        holds[key] = holds.get(key, sympy.false) | (when & _span(theory, *span))
    zero = FixedPoint(name="C", state=(sympy.S.Zero,), stable=holds.pop(("C", sympy.S.Zero, True), sympy.false))
    positive = [
        FixedPoint(name=letter, state=(theory.point(letter, formula),), stable=sympy.S(stable), when=when)
        for (letter, formula, stable), when in holds.items()
    ]
    theory.fixed_points = sorted(positive + [zero] * (not theory.is_renewed), key=lambda point: point.name)


def _regime(theory: OneVariableTheory, interval: ControlInterval, when: Boolean, region: Region) -> Regime:
    """Describe one interval of the control, with the action and the prefactor that hold in it."""
    pattern, activation = interval.pattern, theory.activation
    regime = Regime(kind=pattern.kind, low=None, high=None, when=when)
    if theory.control is not None:
        low = sympy.S.Zero if interval.low is None else theory.threshold(interval.low)
        regime = replace(regime, low=low, high=sympy.oo if interval.high is None else theory.threshold(interval.high))
    if pattern.kind == "extinct":
        return replace(regime, action=sympy.S.Zero)
    if theory.is_renewed and not pattern.escapes:
        regime = replace(regime, kind={1: "monostable", 2: "bistable"}.get(pattern.wells, "multistable"))
    if activation is None or pattern.escapes:
        return regime
    points = [theory.point(*pair) for pair in zip(pattern.letters, interval.formulas, strict=True)]
    nodes = list(zip(points, pattern.stable, strict=True))
    _switching(theory, regime, [(sympy.S.Zero, True)] * (pattern.dies_out and activation.imported) + nodes, region)
    if theory.is_renewed:
        return regime
    nodes = [(sympy.S.Zero, False)] * (not pattern.dies_out) + nodes
    segments = [(well, top) for k, (well, stable) in enumerate(nodes) if stable for top, low in nodes[:k] if not low]
    if len(segments) > 1:
        theory.budget.note("with several stable states the action is that of the highest climb; no prefactor is given")
        return replace(regime, action=sympy.Max(*(activation.action(*c, region) for c in segments), evaluate=False))
    prefactor = theory.prefactor(*segments[0])
    regime = replace(regime, action=activation.action(*segments[0], region), prefactor=prefactor)
    _shorten(theory, regime, region, regime.action, prefactor)
    return regime


def _switching(theory: OneVariableTheory, regime: Regime, nodes: list[tuple[sympy.Expr, bool]], region: Region) -> None:
    """Record the switching between the stable states among the `nodes` of a regime."""
    assert theory.activation is not None
    found = list(switchings(theory.activation, theory.prefactor, regime, nodes, region))
    if len(found) == 1 and theory.control is not None:
        step = partial(with_equal_stability, found[0], theory.model, theory.values, theory.control, region)
        found = [theory.budget.attempt("the point of equal stability", step, found[0])]
    for each in found:
        _shorten(theory, regime, region, each.action_up, each.prefactor_up)
        _shorten(theory, regime, region, each.action_down, each.prefactor_down)
    theory.switching += found


def _shorten(
    theory: OneVariableTheory, regime: Regime, region: Region, action: sympy.Expr | None, prefactor: sympy.Expr | None
) -> None:
    """Record the short forms of an action and a prefactor, whose factors keep their signs within their regime."""
    if theory.control is not None and regime.low is not None and regime.high is not None:
        control = region.values(theory.control)
        region = region.part((region.values(regime.low) < control) & (control < region.values(regime.high)))
    for named, shorten in ((action, shortened), (prefactor, shortened_product)):
        if named is not None:
            whole = region.names.written(named)
            implicit = whole.has(*theory.points.values(), *region.names.roots, sympy.factorial)
            short = whole if implicit else theory.budget.tidied(partial(shorten, whole, region), whole)
            # One formula can serve several regimes, in which its factors may have other signs.
            theory.short_forms[named] = short if theory.short_forms.get(named, short) == short else whole


def _bifurcations(theory: OneVariableTheory, found: ParameterPartition, terms: int) -> None:
    """Record the bifurcation between each two neighbouring regimes, with the scaling law of the action."""
    keys = [
        [(a.high, a.pattern, b.pattern) for a, b in pairwise(cell.intervals) if a.high == b.low] for cell in found.cells
    ]
    for (critical, below, above), (when, region) in found.grouped(keys).items():
        assert critical is not None and theory.control is not None
        if critical.kind == "end":
            continue
        name = theory.threshold(critical)
        inline = is_rationalizable(critical.at, theory.chain.x) and not critical.at.has(
            *region.names.parts, *region.names.roots
        )
        point = Bifurcation(
            kind=critical.kind, at=critical.at if inline else name, state=(critical.density,), when=when
        )
        if theory.activation is not None and not theory.is_renewed and has_law(point, below, above):
            step = partial(ScalingLaws(theory.activation, theory.control, region).law, point, below, above)
            for wanted in dict.fromkeys((1, terms)):
                what = f"{'the scaling law' if wanted == 1 else 'further terms'} at the {critical.kind} point"
                if (scaled := theory.budget.attempt(what, partial(step, wanted), point)) is None:
                    theory.budget.note(f"no power series of the action was found at the {critical.kind} point")
                    break
                point = scaled
        theory.bifurcations.append(replace(point, at=name))
