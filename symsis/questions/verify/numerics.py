"""What the numerical solvers say about a model at one set of values. Nothing here reads a derived formula."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import sympy

from symsis.arrays import Floats
from symsis.errors import InputError, MethodError, NotApplicableError
from symsis.model.model import Model
from symsis.model.symbols import SIZE, with_size
from symsis.questions.invasion import as_derived
from symsis.questions.setup import set_up
from symsis.questions.verify.extrapolation import Estimate
from symsis.questions.verify.invasion import Invasion
from symsis.questions.verify.quadrature import ACTION_DIGITS, as_real, one_variable_action, polished_state
from symsis.solvers.linear.stability import Steady
from symsis.solvers.steady.states import steady_states
from symsis.systems.passive import without_tallies
from symsis.theory.algebra.precise import Real
from symsis.watch import Watch

Point = Mapping[str, sympy.Rational]
"""A value for each parameter."""
Found = TypeVar("Found")

ROUNDING = 1e-14
"""The relative error allowed to a well-conditioned computation in doubles."""
_PATH_ERROR = 1e-8
"""The least relative error that is assumed of the action of a numerical path."""


class Numerics:
    """The numerical results at one point, each computed once. What does not exist there is a NotApplicableError."""

    def __init__(self, model: Model, point: Point, watch: Watch) -> None:
        self.model, self.point, self.watch = model, point, watch
        try:
            self.setup = set_up(model, point, aimed=True)
        except InputError as fault:
            raise NotApplicableError(str(fault)) from None
        self.system = self.setup.system
        numbers = with_size(self.system.exact_values)
        constants = [r.constant.xreplace(numbers) for r in model.reactions if r.constant is not None]
        shares = [law.share.xreplace(numbers) for law in model.laws if min(law.weights.values()) > 0]
        if any(k.is_negative for k in constants) or any(share <= 0 for share in shares):
            raise NotApplicableError("a rate constant or a conserved total is negative at these values")
        self._kept: dict[str, Any] = {}

    def once(self, name: str, compute: Callable[["Numerics"], Found]) -> Found:
        """Return what `compute` gives here, or raise its refusal or failure again."""
        if name not in self._kept:
            try:
                self._kept[name] = compute(self)
            except (NotApplicableError, MethodError) as fault:
                self._kept[name] = fault
        if isinstance(found := self._kept[name], Exception):
            raise found
        return found

    @cached_property
    def infected_states(self) -> list[Steady]:
        """The isolated steady states with infection, stable or not, by rising prevalence."""
        states = steady_states(self.system, self.watch)
        return [state for state in states if state.isolated and self.system.prevalence(state.x) > 0]

    @property
    def is_endemic(self) -> bool:
        return any(state.stable for state in self.infected_states)

    @property
    def endemic(self) -> Floats:
        """The stable state of highest prevalence."""
        if not self.is_endemic:
            raise NotApplicableError("there is no stable endemic state")
        return [state.x for state in self.infected_states if state.stable][-1]

    def density(self, species: str, state: Floats | None = None) -> Estimate:
        """The density of a species at a steady state, by default the endemic one."""
        if species in without_tallies(self.system).passive:
            raise NotApplicableError(f"{species} only counts events, and has no steady density")
        near = self.endemic if state is None else state
        free = self.once(f"state {near.tobytes()!r}", lambda _: polished_state(self.system, near))
        densities = dict(zip(self.model.free, free, strict=True))
        for law in self.model.laws:
            total = as_real(law.share.xreplace(with_size(self.system.exact_values)))
            others = [as_real(weight) * densities[name] for name, weight in law.weights.items() if name != law.removed]
            densities[law.removed] = total - sum(others)
        return Estimate(densities[species], 1e-30 * float(max(map(abs, free))))

    def action(self) -> Estimate:
        """The action: by quadrature for one variable, and else along the numerical optimal path."""
        return self.once("action", Numerics._by_quadrature if self.system.width == 1 else Numerics._along_path)

    def _by_quadrature(self) -> Estimate:
        top, name = self.endemic[0], self.model.free[0]
        if self.model.extinct != self.model.free:
            raise NotApplicableError(f"the one variable, {name}, is not what dies out")
        points = [self.density(name, state.x).value for state in self.infected_states if state.x[0] <= top]
        action: Real = one_variable_action(self.system, points)
        return Estimate(action, float(action) * 10.0 ** (2 - ACTION_DIGITS))

    def _along_path(self) -> Estimate:
        from symsis.solvers.path.optimal import optimal_path

        self.endemic  # noqa: B018  (refuses at once where there is none)
        path = optimal_path(self.system, self.watch)
        if doubts := [c for c in path.caveats if c.serious and c.code not in ("low-barrier", "size-dependent")]:
            raise MethodError(f"the numerical path is in doubt: {doubts[0].message}")
        return Estimate(path.action, path.mesh_error + (path.residual**2 + _PATH_ERROR) * path.action)

    @cached_property
    def invasion(self) -> Invasion:
        """The first cases, in the disease-free state."""
        return Invasion(as_derived(self.system), self.watch)

    def reproduction_number(self) -> Estimate:
        return self.invasion.reproduction_number

    def covariance(self, one: str, other: str) -> Estimate:
        """The covariance of two counts at the endemic state, over N, from Lyapunov's equation."""
        from scipy.linalg import solve_continuous_lyapunov

        reduced = without_tallies(self.system)
        system, x = reduced.system, reduced.restricted(self.endemic)
        if not {one, other} <= set(system.model.species):
            raise NotApplicableError("a species that only counts events has no steady variance")
        jacobian = np.asarray(system.jacobian(x))
        noise = system.jumps.T @ (system.rates(x)[0][:, None] * system.jumps)
        whole = system.embedding.T @ solve_continuous_lyapunov(jacobian, -noise) @ system.embedding
        i, j = (system.model.species.index(name) for name in (one, other))
        spread = float(np.sqrt(abs(whole[i, i] * whole[j, j])))
        return Estimate(float(whole[i, j]), ROUNDING * max(float(np.linalg.cond(jacobian)), 10) * spread)

    def outbreak_probability(self, species: str) -> Estimate:
        return self.invasion.outbreak_probability(species)

    def stiffness(self) -> float:
        """The slowest rate of relaxation at the endemic state over the next one; 0 for one variable."""
        reduced = without_tallies(self.system)
        rates = np.sort(np.abs(np.linalg.eigvals(reduced.system.jacobian(reduced.restricted(self.endemic)))))
        return float(rates[0] / rates[1]) if len(rates) > 1 else 0.0


def is_extensive(model: Model) -> bool:
    """Whether all rates grow in proportion to N, so that there is a limit of large N."""
    return not any(rate.w.has(SIZE) for rate in model.large_n)
