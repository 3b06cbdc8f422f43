"""The optimal path to extinction or another target, for any system: the entry to this package."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from symsis.arrays import Floats
from symsis.caveats import Caveat
from symsis.errors import NotApplicableError
from symsis.model.smoothness import refuse_staircases
from symsis.solvers.ode.shooting import Orbit
from symsis.solvers.path.caveats import on_action, on_competitors, on_early_loss, on_parts, on_states
from symsis.solvers.path.exit import Exit
from symsis.solvers.path.gradient import EndPoint, Quadrature, action_gradient, end_gradient, size_slope
from symsis.solvers.path.origin import endemic_attractor, origin
from symsis.solvers.path.parts import LastingPart, lasting_parts
from symsis.solvers.path.points import PathPoints, points_of, with_passive
from symsis.solvers.path.rare_imports import with_rare_imports
from symsis.solvers.path.region import TargetRegion
from symsis.solvers.path.route import ROUGH, ActionSum, Route, converged_action
from symsis.solvers.steady.threshold import disease_free_state, initial_state
from symsis.systems.passive import Subsystem, essential
from symsis.systems.system import System
from symsis.watch import Watch

_TIE = 1e-5
"""Actions that differ by less than this share count as equal."""


@dataclass(frozen=True, eq=False)
class MinimumActionPath:
    """A converged optimal path, with its action and estimates of its errors."""

    action: float
    """The action S per individual, such that the target is reached at a rate of about e^(−N·S)."""
    handicap: float
    """By how much another end is easier: ln P ≈ −N·handicap, and ln T ≈ N·(S − handicap). It is 0 for extinction."""
    residual: float
    """The defect in Hamilton's equations; its square is about the relative error that it leaves in S."""
    mesh_error: float
    """An estimate of the error of S that is due to the mesh."""
    shown: Exit
    """The exit whose points are given. Its action is `action`, unless several exits add up to that."""
    caveats: tuple[Caveat, ...]
    quadratures: tuple[Quadrature, ...]
    """What `gradient` needs to integrate along the path."""
    ends: tuple[EndPoint, ...]
    """And what it needs of the ends on the target's surface."""
    subsystem: Subsystem
    """The species on which the target depends."""
    route: Route
    """The metastable states of those species, in the part of the structure that dies out last, and their exits."""
    parts: int
    """The number of parts of the structure that sustain the infection on their own."""
    _shown_action: float
    _find_points: Callable[[], PathPoints]

    @property
    def to_saddle(self) -> bool:
        """Whether the path ends at a saddle, from which the rate equations lead on without any more action."""
        return self.shown.over_saddle

    def derivative(self, name: str) -> float:
        """∂S/∂θ for the parameter θ of this name."""
        system = self.subsystem.whole
        return action_gradient(system, self.quadratures, name) + end_gradient(system, self.ends, name)

    @cached_property
    def points(self) -> PathPoints:
        """The points of the path. The action does not need them, so they are found when they are first asked for."""
        return self._find_points()

    @property
    def x(self) -> Floats:
        """The states from the metastable one to the end, of shape (points, dimension)."""
        return self.points.x

    @property
    def p(self) -> Floats:
        """The momenta, shaped like `x`."""
        return self.points.p

    @property
    def cumulative_action(self) -> Floats:
        """The action that has accumulated up to each point."""
        return self._shown_action * self.points.progress

    @property
    def times(self) -> Floats:
        """The time at each point. It is infinite at an end that is a steady state."""
        return self.points.times

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(caveat.message for caveat in self.caveats)


def optimal_path(
    system: System, watch: Watch, start: Floats | None = None, *, at_this_size: bool = False
) -> MinimumActionPath:
    """Find the path of least action from a metastable state to `system.target`, or to the saddle on the way.

    That state is the one that `start` leads to, or a stable limit cycle if no steady state is stable. Species that have
    no bearing on the target are dropped first. For extinction on a structure, only the part that dies out last is kept.
    With `at_this_size`, imports that are few at the system's N are left to the prefactor, even if they grow with N.

    Raises NotApplicableError if there is no such state, NotRareError if the rate equations lead to the target, and
    MethodError if the path does not converge.
    """
    extinction = system.target.is_extinction
    dying = set(system.model.extinct) if extinction else set()
    if dying and not any(dying & set(r.reactants) and not dying & set(r.products) for r in system.model.reactions):
        raise NotApplicableError(
            f"no reaction can remove the last {' or '.join(sorted(dying))}, so there is no extinction"
        )
    reduced = essential(system)
    core, first = reduced.system, None if start is None else reduced.restricted(start)
    refuse_staircases(core.model, "the optimal path")
    endemic, cycle = (endemic_attractor if extinction else origin)(core, watch, first)
    if not extinction and (moved := with_rare_imports(reduced, endemic, at_this_size=at_this_size)) is not reduced:
        reduced, system, core = moved, moved.whole, moved.system
        endemic, cycle = origin(core, watch, endemic)
    parts, number = lasting_parts(core, endemic, watch) if core.model.infected else ([], 1)
    region = None if extinction else TargetRegion(core, endemic)
    parts = parts if extinction else [LastingPart(core, np.arange(core.blocks), endemic)]
    part, route, terms, handicaps = _slowest(core, parts, cycle, region, watch)
    share = float(core.shares[part.blocks].sum())
    solutions = [(way.converged(), times) for way, times in terms.items()]
    action = share * converged_action(terms)
    handicap = converged_action(handicaps) if converged_action(handicaps) > _TIE * action else 0.0
    mesh_error = share * sum(abs(times) * solution.mesh_error for solution, times in solutions)
    rest = disease_free_state(core, watch) if part.system is not core else np.zeros(core.dimension)
    shown = max((way for way in terms if terms[way] > 0), key=lambda way: way.converged().action)

    def whole(states: Floats, elsewhere: Floats) -> Floats:
        """Put states of the slowest part into the whole structure, whose other blocks get the values `elsewhere`."""
        spread = np.tile(elsewhere, (len(states), 1)).reshape(len(states), core.blocks, -1)
        spread[:, part.blocks] = states.reshape(len(states), -1, core.width)
        return spread.reshape(len(states), -1)

    def find_points() -> PathPoints:
        points = points_of(shown, watch)
        x, p = shown.state_in(part.system, points.x), shown.momenta_in(part.system, points.p)
        points = points._replace(x=whole(x, rest), p=whole(p, 0 * rest))
        if reduced.passive:
            return with_passive(reduced, points, initial_state(system) if start is None else start, watch)
        return points

    def quadrature(way: Exit, rule: Quadrature) -> Quadrature:
        x, p = whole(way.state_in(part.system, rule.x), rest), whole(way.momenta_in(part.system, rule.p), 0 * rest)
        return Quadrature(reduced.lifted(x, 1.0), reduced.lifted_momenta(p), terms[way] * rule.times)

    caveats = [*on_parts(core, part, number), *on_states(route, terms, shown, share), *dict.fromkeys(route.caveats)]
    if first is not None and (well_mixed := core.in_counts) is not None:
        caveats += on_competitors(well_mixed, first, endemic, action, watch)
    if first is not None and not extinction:
        caveats += on_early_loss(route, first)
    quadratures = tuple(quadrature(way, rule) for way in terms for rule in way.converged().quadratures)
    ends = tuple(_end_point(way, region, terms[way]) for way in terms if way.facet and region)
    caveats += on_action(system, action, handicap, mesh_error, size_slope(system, quadratures, ends))
    return MinimumActionPath(
        action=action,
        handicap=handicap,
        residual=max(solution.residual for solution, _ in solutions),
        mesh_error=mesh_error,
        shown=shown,
        caveats=tuple(caveats),
        quadratures=quadratures,
        ends=ends,
        subsystem=reduced,
        route=route,
        parts=number,
        _shown_action=share * shown.converged().action,
        _find_points=find_points,
    )


def _end_point(way: Exit, region: TargetRegion, weight: int) -> EndPoint:
    (x, p), system = way.converged().final, region.system
    assert way.facet is not None
    return EndPoint(replace(way.facet, region=region), way.state_in(system, x), weight * way.momenta_in(system, p))


def _slowest(
    system: System, parts: list[LastingPart], cycle: Orbit | None, region: TargetRegion | None, watch: Watch
) -> tuple[LastingPart, Route, ActionSum, ActionSum]:
    """Find the part with the largest action, with its route and the exits that make up that and the handicap.

    A part whose rough action is well below the best so far is skipped, which saves converging its paths.
    """
    routes = [(system.shares[p.blocks].sum(), p, Route(p.system, p.start, watch, cycle, region)) for p in parts]
    highest, best = -np.inf, None
    for share, part, route in sorted(routes, key=lambda each: -each[0] * each[2].rough_action()):
        if share * route.rough_action() < ROUGH * highest:
            break
        terms, handicaps = route.converged_terms()
        if share * converged_action(terms) > highest:
            highest, best = share * converged_action(terms), (part, route, terms, handicaps)
    assert best is not None
    return best
