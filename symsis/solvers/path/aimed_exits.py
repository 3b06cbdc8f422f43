"""The exits of a metastable state when runs end at a target: onto its surface, or as for extinction."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from symsis.arrays import Floats, Mask
from symsis.caveats import Caveat
from symsis.errors import InputError, MethodError, NotApplicableError
from symsis.solvers.ode.shooting import Orbit
from symsis.solvers.ode.trajectories import settle
from symsis.solvers.path.chain import LOST, REACHED
from symsis.solvers.path.downhill import course
from symsis.solvers.path.exit import Exit
from symsis.solvers.path.exits import ExitSearch
from symsis.solvers.path.region import DetourError, Facet, TargetRegion
from symsis.systems.face import present
from symsis.systems.system import System
from symsis.watch import Watch

_EARLY = 1e-3
"""A path that enters the target with more than this share of its action unspent is replaced by one to the surface."""
_BESIDE_SADDLE, _BESIDE_FACE = 0.02, 1e-3
"""A path to the surface follows another exit if it comes this near that one's end, as a share of the way there."""


class AimedSearch(ExitSearch):
    """Finds the exits for a target, and tells where each leads."""

    def __init__(self, region: TargetRegion, watch: Watch, cycle: Orbit | None = None) -> None:
        super().__init__(region.system, watch, cycle)
        self.region = region

    def __call__(self, start: Floats) -> list[Exit]:
        absent = self.system.mean_densities(start) == 0
        if self._has_removed(absent) and not self._imported(start) and (other := self._turned(absent)) is not None:
            first = other.state(self.system.mean_densities(start))
            search = AimedSearch(TargetRegion(other, first), self.watch)
            search.caveats, search.overtaken = self.caveats, self.overtaken
            return search(first)
        ways: list[Exit] = []
        for way in super().__call__(start):
            early = left_on_entry(self.region, way) > _EARLY * way.rough.action if self._may_enter(way) else False
            (self.overtaken if early else ways).append(way)
        avoided = tuple(self._box(way) for way in ways if way.over_saddle or self.fate(way) is REACHED)
        for facets in self.region.facets(start):
            ways += self._onto_surface(start, [replace(facet, avoided=avoided) for facet in facets])
        return ways

    def fate(self, way: Exit) -> Floats | int:
        beyond = way.state_in(self.system, way.beyond)
        if way.facet is not None or self.region.contains(way.state_in(self.system, way.end)):
            return REACHED
        if self.region.contains(beyond) or (
            way.onward is not None and self._arrives(way.state_in(self.system, way.onward))
        ):
            return REACHED
        if self.region.is_lost(beyond):
            return LOST
        if not self._imported(beyond):
            return beyond
        seeded = beyond + 1e-6 * (way.state_in(self.system, way.start) - beyond)
        if self._arrives(seeded):
            text = "the target is reached by the outbreak after a fade-out, and the wait for its first case is left out"
            way.doubt = Caveat("route-left-out", text)
            return REACHED
        if self._imported(onward := settle(self.system, seeded, self.watch)):
            raise NotApplicableError(
                "the population may come to a stable state that only a few imported individuals disturb, and no optimal"
                " path is followed on from there; 'exact' and 'ffs' need no path"
            )
        return onward

    def _arrives(self, state: Floats) -> bool:
        return course(self.region, state, self.watch).arrives

    def _imported(self, state: Floats) -> bool:
        """Whether a species that is absent from this state comes back, at a rate that does not grow with N."""
        gone = self.system.mean_densities(state) == 0
        changes = self.system.target.changes_without(np.array(self.system.model.species)[gone].tolist())
        return any(np.array(change)[gone].any() for change in changes)

    def _may_enter(self, way: Exit) -> bool:
        """Whether the target has a surface that the path could cross. If not, the path need not be found yet."""
        return any(self.region.facets(way.state_in(self.system, way.start)))

    def _box(self, way: Exit) -> tuple[Floats, Floats]:
        start, end = (way.state_in(self.system, state) for state in (way.start, way.end))
        if way.over_saddle:
            return end, _BESIDE_SADDLE * np.maximum(np.abs(start - end), np.abs(start - end).max() * end / end.max())
        return end, np.where(end == 0, _BESIDE_FACE * start, np.inf if (end < start)[end == 0].any() else -1)

    def _unsettled(self, onward: Floats, saddle: Floats) -> Floats:
        if (run := course(self.region, onward, self.watch)).arrives:
            return run.states[-1]
        return super()._unsettled(onward, saddle)

    def _exit_to(self, start: Floats, end: Floats) -> Exit | None:
        """Return the exit to a steady state. A species that dies out there is made one of the variables first."""
        before, after = self.system.mean_densities(start), self.system.mean_densities(end)
        if not self._has_removed((after == 0) & (before > 0)):
            return super()._exit_to(start, end)
        if (other := self._turned(after == 0)) is None:
            return None
        return ExitSearch(other, self.watch)._onto_face(other.state(before), other.state(after))

    def _has_removed(self, species: Mask) -> bool:
        """Whether one of these species of a well-mixed population is no variable, but fixed by a conserved sum."""
        return self.system.in_counts is not None and species.sum() > species[self.system.free_indices].sum()

    def _turned(self, gone: Mask) -> System | None:
        """Return the system in which these species are among the variables, or else note that a route is left out."""
        mixed, model = self.system.in_counts, self.system.model
        names = np.array(model.species)[gone].tolist()
        with suppress(InputError):  # they come back
            turned = model.ending_at(model.target, names)
            if mixed and turned.parameters == model.parameters and set(names) <= set(turned.free) and not self.cycle:
                return mixed.with_model(turned, mixed.exact_values)
        self.caveats.append(Caveat("route-left-out", f"routes on which {', '.join(names)} runs out are left out"))
        return None

    def _on_structure(self, start: Floats) -> list[Exit]:
        """Find an exit towards each face on which the target holds or is lost."""
        system = self.system
        walls = [wall.absent for walls in self.region.clauses for wall in walls if wall.is_invariant(start)]
        sets = [np.zeros(len(system.offset), dtype=bool), *walls, *self.region.mortal]
        faces = np.unique([np.tile(gone[system.free_indices], system.blocks) for gone in sets], axis=0)
        dying: list[Mask] = [face for face in faces & present(system, start) if face.any()]
        least = [face for face in dying if not any((other <= face).all() and (other < face).any() for other in dying)]
        ends = [settle(system, start * ~face, self.watch) for face in least]
        return [self._kept_in_basin(Exit(system, start, end, end, self.watch)) for end in ends]

    def _onto_surface(self, start: Floats, facets: list[Facet]) -> list[Exit]:
        """Find the exits onto the facets of one clause. A corner is tried only if none of its walls has served."""
        ways: list[Exit] = []
        served: list[set[int]] = []
        for facet in facets:
            if any(places < set(facet.places) for places in served) or (end := _first_place(facet, start)) is None:
                continue
            way = Exit(self.system, start, end, end, self.watch, self._cycle_at(start), facet=facet)
            try:
                way.rough  # noqa: B018  (finds the path, or says why there is none)
                ways.append(way if self.system.coupled is None else self._kept_in_basin(way))
                served.append(set(facet.places))
            except DetourError:
                continue
            except MethodError as failure:
                self.watch.check("finding the optimal path")
                self.failure = failure
                self.caveats.append(Caveat("route-left-out", "no path was found to a part of the target's surface"))
        return ways


def left_on_entry(region: TargetRegion, way: Exit) -> float:
    """The action that the rough path of an exit has still to spend when it first gets well inside the target."""
    inside = region.gap(way.state_in(region.system, way.rough.corners)) < -1e-6
    return float(way.rough.left[np.argmax(inside)]) if inside.any() else 0.0


def _first_place(facet: Facet, start: Floats) -> Floats | None:
    """Find a state on a facet, from `start` or, if the target is flat there, from beside it."""
    if (end := facet.nearest(start)) is None:
        beside = start * np.random.default_rng(0).uniform(0.8, 1, len(start))
        end = facet.nearest(beside) if facet.region.system.physical(beside) else None
    return end
