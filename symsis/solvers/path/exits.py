"""The ways out of a metastable state: over a saddle, or straight to a state in which some species has died out."""

from functools import cached_property
from itertools import islice

import numpy as np

from symsis.arrays import Floats
from symsis.caveats import Caveat
from symsis.errors import MethodError, NotApplicableError
from symsis.solvers.linear.jacobian import Linear, scales
from symsis.solvers.linear.newton import newton
from symsis.solvers.linear.stability import Steady, attracts, spectrum
from symsis.solvers.ode.flow import steps
from symsis.solvers.ode.shooting import Orbit
from symsis.solvers.ode.trajectories import UnsettledError, integrate, rate_range, settle
from symsis.solvers.path.chain import REACHED
from symsis.solvers.path.displacements import Displacements
from symsis.solvers.path.exit import Exit
from symsis.solvers.path.guess import spiral_mode
from symsis.solvers.steady.search import same
from symsis.solvers.steady.states import steady_states
from symsis.solvers.steady.threshold import disease_free_state
from symsis.systems.face import present
from symsis.systems.system import System
from symsis.watch import Watch

_MAX_OSCILLATIONS = 60
"""After so many oscillations a trajectory counts as going nowhere, unless it is plainly falling into a focus."""


class ExitSearch:
    """Finds the exits of the metastable states of one system, and collects `caveats` on those that it leaves out.

    One of the states may be a point of the system's only stable limit `cycle`, and then stands for that.
    """

    def __init__(self, system: System, watch: Watch, cycle: Orbit | None = None) -> None:
        self.system, self.watch, self.cycle = system, watch, cycle
        self.caveats: list[Caveat] = []
        self.overtaken: list[Exit] = []
        """Exits that are left out because their paths pass through the target."""
        self.failure: MethodError | None = None
        """Why the last path that was not found was not."""

    def __call__(self, start: Floats) -> list[Exit]:
        """List the exits from `start`: all that end at a steady state if well mixed, and one on a structure."""
        if self._cycle_at(start) is None:
            spiral_mode(self.system, start)  # refused before any trajectory is followed through all those turns
        if self.system.coupled is not None:
            return self._on_structure(start)
        ways = [way for end in self._steady if (way := self._exit_to(start, end.x)) is not None]
        return [way for way in ways if not any(self._passes_through(way, other) for other in ways)]

    def fate(self, way: Exit) -> Floats | int:
        """Return the metastable state to which an exit leads, or else `REACHED` or `LOST`."""
        return way.beyond if self.system.prevalence(way.beyond) > 0 else REACHED

    def _exit_to(self, start: Floats, end: Floats) -> Exit | None:
        return self._onto_face(start, end) or self._over_saddle(start, end)

    def _cycle_at(self, state: Floats) -> Orbit | None:
        return self.cycle if self.cycle is not None and np.array_equal(state, self.cycle.x) else None

    def _passes_through(self, way: Exit, other: Exit) -> bool:
        """Tell whether `way` merely follows `other`, keeping a species that dies out there barely alive to return.

        Such an exit is dropped, with a caveat unless the infection is extinct at both ends.
        """
        if way.system is not self.system or other.system is not self.system:
            return False
        spared = (other.end == 0) & (way.end > 0)
        if way.over_saddle or not spared.any():
            return False
        lowest = way.rough.corners[:, spared].min(axis=0)
        skims = np.all(lowest < 1e-3 * np.minimum(way.start, way.end)[spared]) and way.rough.action > other.rough.action
        if skims and self.system.prevalence(way.end) + self.system.prevalence(other.end) > 0:
            names = ", ".join(np.array(self.system.model.free)[spared])
            message = f"a rare route on which {names} all but dies out and then returns is left out"
            self.caveats.append(Caveat("route-left-out", f"{message}; it may lengthen the mean"))
        return bool(skims)

    @cached_property
    def _steady(self) -> list[Steady]:
        return steady_states(self.system, self.watch)

    @cached_property
    def _disease_free(self) -> Floats:
        return disease_free_state(self.system, self.watch)

    @cached_property
    def _known_attractors(self) -> list[Floats]:
        """The stable states that are known in advance, near which a trajectory need not be followed further."""
        if self.system.coupled is None:
            return [state.x for state in self._steady if state.stable]
        if not self.system.model.infected:
            return []
        return [self._disease_free] if attracts(Linear(self.system, self._disease_free, watch=self.watch)) else []

    def _attractor(self, x: Floats, start: Floats) -> Floats | None:
        """Find the state to which the rate equations lead from `x`; None for an unknown cycle or an explosion."""
        known = np.array([start, *self._known_attractors])
        reach = 2e-3 * np.abs(known - x).max(axis=1)
        try:
            for solver in islice(steps(self.system, x, 1e18 / rate_range(self.system, x)[0], self.watch, 1e-5), 400):
                if (near := np.abs(known - solver.y).max(axis=1) <= reach).any():
                    return known[np.argmax(near)]
            return settle(self.system, x, self.watch, swings=_MAX_OSCILLATIONS)
        except UnsettledError:
            return None if self.cycle is None else self.cycle.x
        except NotApplicableError:
            return None

    def _returns(self, x: Floats, start: Floats) -> bool:
        """Tell whether `x` lies in the basin of attraction of `start`."""
        attractor = self._attractor(x, start)
        return attractor is not None and bool(same(attractor, start))

    def _onto_face(self, start: Floats, end: Floats) -> Exit | None:
        """Return the exit to `end` if some species is lost there for good and it borders on the basin of `start`."""
        system = self.system
        before, after = present(system, start), present(system, end)
        if (after & ~before).any() or after.sum() == before.sum():
            return None
        if system.prevalence(end) > 0 and not spectrum(Linear(system, end, after)).stable:
            return None
        rivals = [x for x in (state.x for state in self._steady) if np.array_equal(present(system, x), before)]
        # Trajectories from near the end can dip too deep to follow, so they are asked only where there is doubt.
        sure = len(rivals) == 1 and spectrum(Linear(system, end, before & ~after)).unstable
        near = np.where(after, start, 0.05 * start) if sure else end + 1e-6 * (start - end)
        return Exit(system, start, end, end, self.watch, self._cycle_at(start)) if self._returns(near, start) else None

    def _over_saddle(self, start: Floats, saddle: Floats) -> Exit | None:
        """Return the exit over `saddle` if that has one unstable direction, just one side of which leads to `start`."""
        system, active = self.system, present(self.system, start)
        if not system.physical(saddle) or not np.array_equal(present(system, saddle), active):
            return None
        linear = Linear(system, saddle, active, watch=self.watch)
        modes = spectrum(linear, 2, 1e-6)
        if modes.unstable != 1:
            return None
        push = linear.spread(modes.vectors[:, 0].real)
        push *= 1e-3 * min(np.abs(start - saddle).max(), np.abs(saddle).max()) / np.abs(push).max()
        displacements = Displacements(system, saddle[None])
        sides = [displacements.moved(side * push[None])[0] for side in (1, -1)]
        attractors = [(side, self._attractor(side, start)) for side in sides]
        others = [(side, end) for side, end in attractors if end is None or not same(end, start)]
        if len(others) != 1:
            return None
        onward, beyond = others[0]
        beyond = self._unsettled(onward, saddle) if beyond is None else beyond
        return Exit(system, start, saddle, beyond, self.watch, self._cycle_at(start), onward=onward)

    def _unsettled(self, onward: Floats, saddle: Floats) -> Floats:
        """Return the state at which a run ends that comes to no rest beyond a saddle. For extinction there is none."""
        raise NotApplicableError(
            f"beyond the saddle at prevalence {self.system.prevalence(saddle):.4g} lies a limit cycle or an explosion,"
            " and no optimal path is followed on from there; 'exact' and 'ffs' need no path"
        )

    def _on_structure(self, start: Floats) -> list[Exit]:
        """Find one exit on a structure, where the steady states cannot all be listed."""
        return [self._kept_in_basin(Exit(self.system, start, self._disease_free, self._disease_free, self.watch))]

    def _kept_in_basin(self, way: Exit) -> Exit:
        """Return this exit, or that over a saddle if its rough path leaves the basin of its start on the way.

        The saddle on that part of the basin's boundary then becomes the end, and the test is repeated.
        """
        start = way.start
        counted = self.system.infected if self.system.infected.any() else np.ones(len(start))
        for _ in range(0 if self.system.has_concave_drift else 5):
            corners = way.rough.corners
            left = np.abs(corners - way.end) @ counted / (np.abs(start - way.end) @ counted)
            inside, outside = 0, int(np.flatnonzero(left > (0.03 if way.over_saddle else 1e-4))[-1])
            outside = outside if way.facet is None else len(corners) - 1
            if self._returns(corners[outside], start):
                break
            while outside - inside > 1:
                middle = (inside + outside) // 2
                inside, outside = (middle, outside) if self._returns(corners[middle], start) else (inside, middle)
            other = self._track_edge(start, corners[inside], corners[outside])
            if way.over_saddle and (same(other.end, way.end) or other.rough.action >= way.rough.action):
                break
            way = other
        return way

    def _track_edge(self, start: Floats, inside: Floats, outside: Floats) -> Exit:
        """Find the exit over the saddle on the basin's boundary, by edge tracking.

        Two states on either side of the boundary are brought together by bisection and then integrated forward, in
        turn. They slide along it towards the saddle, until Newton's method converges to that.
        """
        system = self.system
        span = 1 / rate_range(system, start)[1]
        for _ in range(30):
            self.watch.check("searching for the saddle")
            try:
                way = self._over_saddle(start, newton(system, (inside + outside) / 2, radius=0.2, watch=self.watch))
            except MethodError:
                way = None
            if way is not None:
                return way
            while np.max(np.abs(inside - outside) / scales(system, start)) > 1e-3 * np.abs(outside).max():
                middle = (inside + outside) / 2
                inside, outside = (middle, outside) if self._returns(middle, start) else (inside, middle)
            times = span * 1.5 ** np.arange(16)
            one, other = (np.maximum(integrate(system, x, times, self.watch), 0) for x in (inside, outside))
            close = np.abs(one - other).max(axis=1) < 3e-2 * np.abs(other).max(axis=1)
            last = max(int(np.cumprod(close).sum()) - 1, 0)
            inside, outside, span = one[last], other[last], times[last] / 30
        raise MethodError(
            "the optimal path: no saddle was found on the boundary of the endemic state's basin, which may hold"
            " an unstable cycle instead; 'ffs' needs no path"
        )
