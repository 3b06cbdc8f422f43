"""One way out of a metastable state, and the choice of the solver that finds its path."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symsis.arrays import Floats
from symsis.caveats import Caveat
from symsis.errors import MethodError, NotApplicableError
from symsis.model.smoothness import passes_a_switch
from symsis.model.symbols import SIZE
from symsis.solvers.ode.shooting import Orbit
from symsis.solvers.path.guess import first_guess
from symsis.solvers.path.hamilton.ends import End, Start
from symsis.solvers.path.hamilton.equations import Hamiltonian
from symsis.solvers.path.hamilton.extinct_state import ExtinctState
from symsis.solvers.path.hamilton.free_end import FreeEnd
from symsis.solvers.path.hamilton.limit_cycle import StableCycle
from symsis.solvers.path.hamilton.rest_points import Saddle, StableState
from symsis.solvers.path.hamilton.search import Minima
from symsis.solvers.path.mesh import converge, rough_minimum
from symsis.solvers.path.region import DetourError, Facet
from symsis.solvers.path.segments import GeometricAction, Polygon
from symsis.solvers.path.solution import RoughPath, Solution
from symsis.solvers.path.tail import final_momentum
from symsis.systems.face import present
from symsis.systems.system import System
from symsis.watch import Watch
from symsis.work import Memory

MAX_DIMENSION = 40
"""The most variables for which Hamilton's equations are solved; their cost grows as the cube."""
_known_minima = Memory[Minima](8)
"""The last few solutions for well-mixed populations, which serve again when only N changes."""


@dataclass(eq=False)
class Exit:
    """One way out of a metastable state, whose path is found when it is first needed.

    A fluctuation carries the population from `start` to `end`. If that is a saddle, the rate equations lead on to the
    stable state `beyond`; otherwise `beyond` is `end` itself. A path to a `facet` of the target may end anywhere on
    that, and `end` is then only a first guess.

    In a well-mixed population the path is a solution of Hamilton's equations. On a structure, and where those cannot be
    solved, it is the polygon of least geometric action.
    """

    system: System
    start: Floats
    end: Floats
    beyond: Floats
    watch: Watch
    cycle: Orbit | None = None
    """The limit cycle through `start`, if that is not a steady state."""
    facet: Facet | None = None
    onward: Floats | None = None
    """A state just beyond the saddle, if there is one."""
    doubt: Caveat | None = None
    """What must be said of a time in which this exit matters."""
    solution: Solution | None = None
    """The converged path, once it has been asked for."""

    @property
    def over_saddle(self) -> bool:
        return self.beyond is not self.end

    def state_in(self, system: System, states: Floats) -> Floats:
        """Convert states of this exit to those of a system that may have other species as its variables."""
        return states if system is self.system else self.system.mean_densities(states)[..., system.free_indices]

    def momenta_in(self, system: System, momenta: Floats) -> Floats:
        """Convert momenta in the same way."""
        return momenta if system is self.system else momenta @ system.embedding[:, self.system.free_indices].T + 0.0

    @cached_property
    def rough(self) -> RoughPath:
        if self._preferred is None:
            left = np.append(np.cumsum(self._polygon.costs[::-1])[::-1], 0)
            return RoughPath(self._polygon.action, self._polygon.corners, left)
        path = self._preferred.found[0].rough
        return RoughPath(path.action, path.hamiltonian.state(path.points[0]), path.action_after)

    def converged(self) -> Solution:
        if self.solution is None and self._preferred is not None:
            try:
                self.solution = Solution.of_trajectory(*self._preferred.least(self.watch))
            except MethodError:
                self._require_polygon()
        if self.solution is None:
            self.solution = Solution.of_polygons(self._action, converge(self._action, self._polygon, self.watch))
        return self.solution

    def minima(self) -> Minima:
        """Return the solutions of Hamilton's equations, or raise the error that says why there are none."""
        if isinstance(self._solved, Minima):
            return self._solved
        raise self._solved

    @cached_property
    def _preferred(self) -> Minima | None:
        if self.system.in_counts is not None:
            try:
                return self.minima()
            except DetourError:
                raise
            except (MethodError, NotApplicableError):
                self._require_polygon()
        return None

    def _require_polygon(self) -> None:
        """Within an `except`, raise the error again unless a polygon can stand in."""
        self.watch.check("finding the optimal path")
        if self.cycle is not None:
            raise

    @cached_property
    def _solved(self) -> Minima | MethodError | NotApplicableError:
        def search() -> Minima:
            return Minima(*self._ends(), self.watch)

        key = self._key()
        try:
            self._refuse_kinks(np.array([self.start, self.end + 1e-6 * (self.start - self.end)]))
            found = search() if key is None else _known_minima.result(key, search, self.watch.meter)
            self._refuse_kinks(found.start.hamiltonian.state(found.found[0].rough.points[0]))
        except (MethodError, NotApplicableError) as error:
            return error
        return found

    def _refuse_kinks(self, states: Floats) -> None:
        if self.system.in_counts is not None and passes_a_switch(self.system.model, states, self.system.arguments):
            raise NotApplicableError(
                "a rate changes its formula along the optimal path (min, max, abs or if), and with several variables"
                " the prefactor needs smooth rates"
            )

    def _key(self) -> Hashable:
        """Name all that the paths depend on. N is part of that only if a rate does not grow in proportion to it."""
        system, model = self.system, self.system.model
        if system.in_counts is None or self.facet is not None:
            return None
        sized = any(model.reduced(term, densities=True).has(SIZE) for rate in model.large_n for term in rate)
        values = tuple(sorted(pair for pair in system.exact_values.items() if sized or pair[0] != SIZE.name))
        return type(system), model, values, self.start.tobytes(), self.end.tobytes(), self.over_saddle

    def _ends(self) -> tuple[Start, End]:
        active = present(self.system, self.start)
        if active.sum() > MAX_DIMENSION:
            raise NotApplicableError(f"there are {active.sum():,} variables, and the limit is {MAX_DIMENSION}")
        hamiltonian = Hamiltonian(self.system, active)
        first, last = hamiltonian.position(self.start), hamiltonian.position(self.end)
        if not first.min() > 0 or (self.over_saddle and not last.min() > 0):
            raise NotApplicableError("a species that can arise is absent from the endemic state or the saddle")
        start = (
            StableState(hamiltonian, first) if self.cycle is None else StableCycle(hamiltonian, self.cycle, self.watch)
        )
        if self.over_saddle:
            return start, Saddle(hamiltonian, last)
        if self.facet is not None:
            return start, FreeEnd(hamiltonian, last, self.facet)
        momentum = final_momentum(self.system, self.end, active, self.watch)
        if momentum is None and self.cycle is not None:
            # Prey may die only while predators are left. The final momentum is then infinite, and any will do.
            momentum = -5.0 * ((self.end == 0) & (np.diag(self.system.jacobian(self.end)) > 0))
        if momentum is None or not momentum.any():
            raise NotApplicableError(
                "the last few infected are not a branching process that may both grow and die out, as when they die"
                " only in pairs or a rate is not linear in them"
            )
        return start, ExtinctState(hamiltonian, last, momentum[active])

    @cached_property
    def _action(self) -> GeometricAction:
        return GeometricAction(self.system, present(self.system, self.start), self.facet)

    @cached_property
    def _polygon(self) -> Polygon:
        action = self._action
        found = rough_minimum(action, first_guess(action, self.start, self.end, self.watch), self.watch)
        if self.facet is not None and (self.system.in_counts or len(self.facet.region.clauses[self.facet.clause]) > 1):
            self.facet.check_arrival(found.corners, found.p[-1], action.active)
        return found
