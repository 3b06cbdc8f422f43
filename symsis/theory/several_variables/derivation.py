"""The theory of a model with several variables, step by step and within a time limit."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TypeVar

import sympy
from sympy.logic.boolalg import Boolean

from symsis.errors import NotApplicableError
from symsis.model.model import Model
from symsis.model.outset import with_lasting_hosts
from symsis.model.transmission import hosts
from symsis.theory.algebra.budget import Budget
from symsis.theory.algebra.conditions import positive, simplified, substituted
from symsis.theory.algebra.matrices import characteristic, determinant, hurwitz_conditions
from symsis.theory.algebra.names import BoundedNames
from symsis.theory.algebra.tidy import collected, tidy
from symsis.theory.findings import Bifurcation, FixedPoint
from symsis.theory.hamiltonian import mechanics, names_of
from symsis.theory.several_variables import branch as along
from symsis.theory.several_variables.states import RateEquations, SymbolicBranch
from symsis.theory.several_variables.susceptibles import natural_member
from symsis.theory.several_variables.threshold import (
    NextGeneration,
    NormalForm,
    generations,
    near_threshold,
    thresholds,
)

MAX_JACOBIAN = 12
"""With more variables than this, only the equations and R₀ are derived."""

_FAMILY = (
    "without infection any {} is steady; R₀ is for a population that has never been infected, with the hosts of the "
    "model's start"
)

Found = TypeVar("Found")


class SeveralVariableTheory:
    """Everything that can be derived for a model of several variables. Making the object runs the derivation.

    Its expressions contain the named parts in `names`. The budget's notes say what is missing, and why.
    """

    def __init__(
        self, model: Model, values: Mapping[str, sympy.Rational], control: sympy.Symbol | None, budget: Budget
    ):
        self.flow = flow = RateEquations(model, values, mechanics(model, values))
        self.control, self._budget = control, budget
        self.names = BoundedNames(
            {*names_of(model), *(symbol.name for symbol in (*flow.mechanics.x, *flow.mechanics.p))}
        )
        self.disease_free: list[FixedPoint] = []
        lasting, self.losses = with_lasting_hosts(model, values)
        """The reactions that would leave nobody to infect. The disease-free state is steady only without them."""
        self.emptied: list[FixedPoint] = []
        """If there are such `losses`, the disease-free states to which they lead."""
        self._healthy = flow
        if self.losses:
            rates = mechanics(lasting, values)
            same = dict(zip(rates.x, flow.mechanics.x, strict=True))
            w = {step: rate.xreplace(same) for step, rate in rates.w.items()}
            self._healthy = RateEquations(lasting, values, replace(flow.mechanics, w=w))
        self.generations: NextGeneration | None = None
        self.branches: list[tuple[SymbolicBranch, list[FixedPoint]]] = []
        self.bifurcations: list[tuple[Bifurcation, NormalForm | None]] = []
        self.backward: dict[sympy.Expr, Boolean] = {}
        """The condition for each threshold to be backward."""
        self.planar: list[tuple[SymbolicBranch, sympy.Expr, sympy.Expr]] = []
        """For two variables, the trace and determinant on each branch."""
        try:
            model.extinct  # noqa: B018  (says why nothing dies out)
        except NotApplicableError as error:
            budget.note(str(error))
        if flow.infected:
            self._invasion()
        elif model.infected:
            budget.note("a conserved sum ties the species that die out to each other, so R₀ is not derived")
        if not self.has_jacobian:
            budget.note(f"endemic states are derived for up to {MAX_JACOBIAN} variables; see 'symsis equilibria'")
            return
        self._endemic()
        if any(value.has(*self.names.implicit) for _, points in self.branches for p in points for value in p.state):
            budget.note("some steady states have no closed form and stay implicit; 'symsis equilibria' gives numbers")

    @property
    def has_jacobian(self) -> bool:
        """Whether the variables are few enough for the results that need the whole Jacobian."""
        return len(self.flow.mechanics.x) <= MAX_JACOBIAN

    def _attempt(self, what: str, step: Callable[[], Found]) -> Found | None:
        return self._budget.attempt(what, step, None)

    def _invasion(self) -> None:
        """Derive the disease-free states, R₀, and the thresholds with their scaling laws."""
        flow, control = self.flow, self.control
        if (states := self._attempt("the disease-free state", partial(self._disease_free, self._healthy))) is None:
            return
        if self.losses:
            self.emptied = self._attempt("the state without hosts", partial(self._disease_free, flow)) or []
        self.disease_free = states
        candidates = [point for point in self.disease_free if point.stable is not sympy.false]
        if not candidates:
            self._budget.note("no disease-free state that is stable without infection was found, so there is no R₀")
            return
        main = candidates[0]
        if len(candidates) > 1:
            self._budget.note(f"R₀ and the threshold are those of the first of {len(candidates)} disease-free states")
        self.disease_free = [
            replace(point, stable=None) if point in candidates else point for point in self.disease_free
        ]
        state = dict(zip(flow.mechanics.x, map(self.names.written, main.state), strict=True))
        susceptible = hosts(flow.model.reactions, flow.model.species, flow.model.infected)
        if susceptible and all(flow.mechanics.densities[name].xreplace(state) == 0 for name in susceptible):
            self._budget.note(
                "in general the only steady state without infection has no hosts, so R₀ has no formula; where births "
                "balance deaths, give both the same name or value"
            )
            return
        self.generations = found = self._attempt("R₀", lambda: generations(flow, state, self.names))
        stable = (
            None
            if found is None or main.stable is None
            else main.stable & sympy.Gt(1, found.radius, evaluate=found.radius.is_number)
        )
        self.disease_free[0] = replace(main, stable=stable)
        if found is None or control is None:
            return
        if not found.radius.has(control, *self.names.implicit):
            self._budget.note(f"R₀ does not depend on {control}, so there is no threshold in it; see --control")
        held = self.names.written(main.when & (sympy.true if main.stable is None else main.stable))
        for root, equation in self._attempt("the threshold", partial(thresholds, found, control, self.names)) or []:
            at = {control: root.value}
            when = self._attempt(
                "the threshold", partial(simplified, self.names, root.when & substituted(held, at), flow.shares)
            )
            if when is None or when is sympy.false:
                continue
            place = tuple(value.xreplace(at) for value in state.values())
            point = Bifurcation(kind="transcritical", at=root.value, state=place, when=when)
            step = partial(near_threshold, flow, state, control, point, equation, self.names)
            if self.has_jacobian and not self.losses and (law := self._attempt("the action near the threshold", step)):
                self.bifurcations.append(law[:2])
                self.backward[root.value] = law[2]
            else:
                self.bifurcations.append((point, None))

    def _disease_free(self, flow: RateEquations) -> list[FixedPoint]:
        """Find the disease-free states. Their `stable` covers only perturbations that bring no infection."""
        points = []
        others = [k for k in flow.others if k not in flow.tallies]
        for branch in flow.branches(disease_free=True):
            loose = [x for x in branch.unknowns if not any(e.has(x) for e in branch.equations)]
            if len(branch.unknowns) - len(loose) != len(branch.equations):
                continue
            if loose:
                self._budget.note(_FAMILY.format(", ".join(x.name for x in loose)))
                branch = natural_member(flow, branch, loose)
            for point, _, _ in along.fixed_points(flow, branch, self.names, "0"):
                explicit = tuple(tidy(self.names.written(value)) for value in point.state)
                block = flow.jacobian.extract(others, others)
                block = block.xreplace(dict(zip(flow.mechanics.x, explicit, strict=True)))
                unknown = loose or block.has(sympy.nan, sympy.zoo)
                stable = None if unknown else sympy.And(*map(positive, hurwitz_conditions(characteristic(block))))
                points.append(replace(point, name="disease-free", state=explicit, stable=stable))
        return sorted(points, key=lambda point: (point.stable is sympy.false, point.state.count(0)))

    def _endemic(self) -> None:
        """Derive the endemic states branch by branch, or leave them implicit if elimination takes too long."""
        flow, x = self.flow, self.flow.mechanics.x
        branches = self._attempt("the endemic states", lambda: flow.branches(disease_free=False))
        if branches is None:
            state = tuple(self.names.symbol(f"{v.name}_A") for v in x)
            whole = SymbolicBranch({v: v for v in x}, x, tuple(flow.drift))
            self.names.implicit |= dict(zip(state, flow.drift.xreplace(dict(zip(x, state, strict=True))), strict=True))
            when = sympy.And(*(density >= 0 for density in state))
            self.branches.append((whole, [FixedPoint(name="steady", state=state, when=when)]))
            return
        notes = len(self._budget.notes)
        for branch in branches:
            if len(branch.equations) == len(branch.unknowns):
                self._add_branch(branch)
            else:
                self._budget.note("some steady states are not isolated: they fill a line or surface, and are left out")
        if flow.infected and not self.branches and len(self._budget.notes) == notes:
            counting = ", ".join(flow.model.free[k] for k in flow.tallies)
            endless = f" at which {counting} stands still; 'symsis equilibria' leaves out such tallies"
            self._budget.note("there is no endemic state" + endless * bool(counting))

    def _add_branch(self, branch: SymbolicBranch) -> None:
        """Record the states of one branch, with their stability, folds and Hopf points."""
        flow, names, control = self.flow, self.names, self.control
        points = []
        for found in (
            self._attempt("the endemic states", partial(along.fixed_points, flow, branch, names, "ABCDEFG")) or []
        ):
            stable = self._attempt("stability", partial(along.stability, flow, branch, found, names))
            points.append(replace(found[0], name="endemic" if flow.infected else "steady", stable=stable))
        if not points:
            return
        self.branches.append((branch, points))
        if len(branch.unknowns) != 1:
            if branch.unknowns:
                self._budget.note("the endemic states do not reduce to one equation; see 'symsis bifurcations'")
            return
        if len(branch.state) == 2:
            self.planar += self._attempt("the trace and determinant", partial(self._planar, branch)) or []
        if control is None:
            return
        for point, values in self._attempt("the folds", partial(along.folds, flow, branch, control, names)) or []:
            step = partial(along.near_fold, flow, branch, control, point, values, names)
            self.bifurcations.append(self._attempt("the action near the fold", step) or (point, None))
        if len(branch.state) == 2:
            hopf = self._attempt("the Hopf points", partial(along.hopf_points, flow, branch, control, names))
            self.bifurcations += [(point, None) for point in hopf or []]

    def _planar(self, branch: SymbolicBranch) -> list[tuple[SymbolicBranch, sympy.Expr, sympy.Expr]]:
        jacobian = self.flow.jacobian_on(branch)
        return [(branch, collected(tidy(jacobian.trace()), branch.unknowns[0]), tidy(determinant(jacobian)))]
