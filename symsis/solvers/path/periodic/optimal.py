"""The optimal path to extinction under periodic rates: the entry to this package."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.caveats import Caveat
from symsis.errors import MethodError, NotApplicableError
from symsis.model.smoothness import passes_a_switch, refuse_staircases
from symsis.model.symbols import SIZE
from symsis.solvers.path.caveats import on_action
from symsis.solvers.path.periodic.course import Course
from symsis.solvers.path.periodic.forcing import SlowPathError, UnaskedPathError
from symsis.solvers.path.periodic.landscape import Landscape, landscape
from symsis.solvers.path.periodic.orbits import EndemicOrbit
from symsis.solvers.path.periodic.relaxation import polished, refined
from symsis.solvers.path.periodic.search import PhaseSearch
from symsis.solvers.path.periodic.settling import Settling, nearest_orbit, settling
from symsis.solvers.path.periodic.transport import PeriodFlux, period_flux
from symsis.systems.passive import Subsystem, essential
from symsis.systems.system import System
from symsis.watch import Watch
from symsis.work import Memory

_RIVALS = 1.6
"""Paths whose action is within this ratio of the least are converged, since they may add to the rate."""
_known_orbits = Memory[Landscape](4)
_known_minima: "Memory[tuple[tuple[ConvergedCourse, ...], list[Caveat]]]" = Memory(4)
"""The latest orbits and paths, which a search over N would otherwise find again at each size."""


class ConvergedCourse(NamedTuple):
    """A solution of Hamilton's equations, with its prefactor."""

    course: Course
    mesh_error: float
    """The change of the action from a coarser and shorter mesh."""
    settled: bool
    """False if the action depends so little on the phase that the best one is not found."""
    fluxes: tuple[PeriodFlux, PeriodFlux] | str
    """The prefactor on this mesh and on the coarser one, or the reason why there is none."""


@dataclass(frozen=True, eq=False)
class PeriodicPath:
    """The path of least action from a stable periodic orbit to extinction, or to the saddle orbit on the way.

    States and momenta are those of `subsystem.system`, and times are on the clock of the rates.
    """

    subsystem: Subsystem
    """The species on which extinction depends."""
    minima: tuple[ConvergedCourse, ...]
    """The distinct paths of about the least action, by rising action."""
    settling: Settling | None
    """The course of the rate equations from the start, if one was given."""
    caveats: tuple[Caveat, ...]

    @property
    def course(self) -> Course:
        return self.minima[0].course

    @property
    def action(self) -> float:
        """The action S per individual, such that extinction comes at a rate of about e^(−N·S)."""
        return self.course.action

    @property
    def period(self) -> float:
        """The period of the rates."""
        return self.course.forcing.period

    @property
    def times(self) -> Floats:
        return self.course.curve.times

    @property
    def weights(self) -> Floats:
        """The weights that integrate a function along the path, from its values at the `times`."""
        return self.course.curve.weights

    @property
    def x(self) -> Floats:
        """The state at each of the `times`."""
        return self.course.hamiltonian.state(self.course.points[0])

    @property
    def p(self) -> Floats:
        """The momentum at each of the `times`."""
        return self.course.hamiltonian.spread(self.course.points[1])


def _require_balance(system: System) -> None:
    """Refuse a model whose infection burns out whatever its rates, as in a closed SIR.

    Over a period of an orbit the reactions cancel. A linear program seeks such a mix, in which the infected take part.
    """
    from scipy.optimize import linprog

    changes = np.array(system.model.changes)
    infected = changes[:, system.extinct_indices].any(axis=1)
    if linprog(-1.0 * infected, A_eq=changes.T, b_eq=np.zeros(changes.shape[1]), bounds=(0, 1)).fun > -1e-9:
        raise NotApplicableError("there is no endemic orbit, as no reactions make up for what the infection uses")


def periodic_path(
    system: System, watch: Watch, start: Floats | None = None, time_budget: float | None = None
) -> PeriodicPath:
    """Find the path of least action to extinction from the stable orbit that `start`, a state at t = 0, leads to.

    Raises NotApplicableError if the rates do not repeat, the population is not well mixed, the target is another,
    there is no such orbit, or the work would exceed the `time_budget`. Raises MethodError if no path converges.
    """
    assert system.in_time is not None
    system.in_time.require_period("the optimal path")
    if system.in_counts is None:
        raise NotApplicableError("on a structure the optimal path needs constant rates, and these change in time")
    if not system.target.is_extinction:
        raise NotApplicableError("to a target other than extinction, the optimal path needs constant rates")
    reduced = essential(system)
    core, first = reduced.system, None if start is None else reduced.restricted(start)
    refuse_staircases(core.model, "the optimal path")
    _require_balance(core)
    sized = any(core.model.reduced(term, densities=True).has(SIZE) for rate in core.model.large_n for term in rate)
    key = core.model, tuple(sorted(pair for pair in core.exact_values.items() if sized or pair[0] != SIZE.name))
    orbits = _known_orbits.result(key, lambda: landscape(core, watch, time_budget), watch.meter)
    place = nearest_orbit(orbits.forcing.renewed(watch, time_budget), orbits.stable, first)
    minima, doubts = _known_minima.result((key, place), lambda: _minima(orbits, place, watch, time_budget), watch.meter)
    course = minima[0].course
    if time_budget is not None and course.forcing.work > time_budget:  # it was found by an earlier call without one
        raise UnaskedPathError
    slope = _size_slope(core, course) if sized else 0.0
    caveats = (*doubts, *on_action(system, course.action, 0, minima[0].mesh_error, slope))
    way_in = None if first is None else settling(course, first, watch, time_budget)
    if first is not None and way_in is None:
        raise NotApplicableError(
            "from this start the rate equations do not lead to an endemic orbit, so no barrier lies before extinction"
        )
    return PeriodicPath(reduced, minima, way_in, caveats)


def _minima(
    orbits: Landscape, place: int, watch: Watch, time_budget: float | None
) -> tuple[tuple[ConvergedCourse, ...], list[Caveat]]:
    """Converge the paths of about the least action from the stable orbit at this place, and say what they leave out."""
    start = EndemicOrbit(orbits.forcing.renewed(watch, time_budget), orbits.stable[place].logs)
    ends, caveats = orbits.ways_out(start)
    searches = [PhaseSearch(start, end) for end in ends]
    rough = sorted((path for search in searches for path in search.found), key=lambda path: path.action)
    found: list[ConvergedCourse] = []
    complete = all(search.complete for search in searches)
    for path in rough:
        if path.action < _RIVALS * rough[0].action:
            try:
                converged = _converged(path)
            except MethodError:
                path.forcing.watch.check("solving Hamilton's equations")
                if not found and (path is rough[-1] or rough[rough.index(path) + 1].action > 1.001 * rough[0].action):
                    raise
                complete = complete and path.action > 1.05 * rough[0].action
                continue
            if not any(converged.course.is_like(known.course, 0.02) for known in found):
                found.append(converged)
    found.sort(key=lambda each: each.course.action)
    missed = Caveat("route-left-out", "the search failed at some phases, where there may be a path of less action")
    return tuple(found), caveats + [missed] * (not complete)


def _converged(rough: Course) -> ConvergedCourse:
    fine, settled = refined(coarse := polished(rough))
    system = fine.hamiltonian.system
    fluxes: tuple[PeriodFlux, PeriodFlux] | str
    if passes_a_switch(system.model, fine.hamiltonian.state(fine.points[0]), system.arguments):
        raise NotApplicableError(
            "a rate changes its formula with the counts along the optimal path (min, max, abs or if), and with rates"
            " that change in time the path needs them smooth in the counts"
        )
    try:
        flux = period_flux(fine)
        fluxes = flux, period_flux(coarse) if flux.is_minimum else flux
    except SlowPathError:
        raise
    except (MethodError, NotApplicableError) as error:  # the action stands without a prefactor
        fine.forcing.watch.check("finding the prefactor")
        fluxes = str(error)
    return ConvergedCourse(fine, abs(fine.action - coarse.action), settled, fluxes)


def _size_slope(system: System, course: Course) -> float:
    """Compute N·∂S/∂N = −N·∫ ∂H/∂N dt. It is 0 if all rates grow in proportion to N."""
    hamiltonian, (x, p) = course.hamiltonian, course.points
    changes = hamiltonian.system.rates_derivative(hamiltonian.state(x), SIZE.name)[:, 0]
    return -system.size * float(course.curve.weights @ (changes * np.expm1(p @ hamiltonian.jumps.T)).sum(axis=1))
