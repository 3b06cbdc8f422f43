"""The points of a path under periodic rates as a user sees them: from the first period on, with its passive species."""

import math
from collections.abc import Callable

import numpy as np

from symsis.arrays import Floats
from symsis.errors import MethodError
from symsis.solvers.path.hamilton.spline import Spline
from symsis.solvers.path.periodic.curves import VectorField, solved
from symsis.solvers.path.periodic.forcing import Forcing
from symsis.solvers.path.periodic.optimal import PeriodicPath
from symsis.solvers.path.points import PathPoints
from symsis.systems.passive import without_tallies
from symsis.watch import Watch

_MAX_POINTS = 8000
_UNSPENT = 1e-6
"""The points begin where this share of the action has been spent, and end where it is left."""


def periodic_points(path: PeriodicPath, watch: Watch) -> PathPoints:
    """List the states and momenta of the whole system. The first time lies in the first period of the endemic orbit."""
    course, reduced = path.course, path.subsystem
    left = course.action_after / course.action
    left = left if course.to_saddle else course.end.remoteness(path.times, course.curve.values, course.action)
    kept = np.arange(
        np.argmax(course.action_before > _UNSPENT * course.action), np.flatnonzero(left > _UNSPENT)[-1] + 1
    )
    kept = kept[:: -math.ceil(len(kept) / _MAX_POINTS)][::-1]
    times = path.times[kept]
    densities, unsettled = _passive_densities(path, times, watch)
    note = f"the path leaves out {', '.join(unsettled)}, with no periodic orbit and no bearing on extinction"
    return PathPoints(
        reduced.lifted(path.x[kept], densities),
        reduced.lifted_momenta(path.p[kept]),
        course.action_before[kept] / course.action,
        times - course.start.period * math.floor(times[0] / course.start.period),
        (note,) * bool(unsettled),
        unsettled,
    )


def _passive_densities(path: PeriodicPath, times: Floats, watch: Watch) -> tuple[Floats, tuple[str, ...]]:
    """Carry the passive species from their own periodic orbit along the path; also name those that have none."""
    reduced, course, orbit = path.subsystem, path.course, path.course.start
    whole, densities = reduced.whole, np.zeros((len(times), len(reduced.whole.offset)))
    species, tallies = whole.model.species, without_tallies(whole).passive
    moved = whole.densities(reduced.lifted(np.tile(path.x[0], (len(species), 1)), np.eye(len(species))))[:, 0]
    loose = np.diag(moved - whole.densities(reduced.lifted(path.x[0]))) > 1e-9  # no conservation law fixes them
    names = [name for name, own in zip(species, loose, strict=True) if own and name not in tallies]
    places, unsettled = list(map(species.index, names)), tuple(name for name in tallies if name in reduced.passive)
    if not names:
        return densities, unsettled
    forcing = course.forcing.renewed(watch, None)
    try:
        if whole.in_time is None or not math.isclose(whole.in_time.period or math.nan, forcing.period):
            raise MethodError("the passive species have another period")
        guess = Spline(orbit.curve.knots, np.zeros((len(orbit.curve.times), len(places))) + path.x[0].max())
        closed = solved(forcing, _field(path, forcing, orbit, places), guess, 1e-5, closed=True)
        first = closed(forcing.origin + (path.times[:1] - forcing.origin) % orbit.period)
        guess = Spline(course.curve.knots, np.tile(first, (len(path.times), 1)))
        densities[:, places] = solved(forcing, _field(path, forcing, course.curve, places), guess, 1e-5)(times)
    except MethodError:
        watch.check("following the passive species along the path")
        return densities, reduced.passive
    return np.maximum(densities, 0), unsettled


def _field(path: PeriodicPath, forcing: Forcing, curve: Callable[[Floats], Floats], places: list[int]) -> VectorField:
    """dx/dt = ∂H/∂p for the species at these places, while the essential ones follow a curve of points (ln x, p)."""
    reduced, whole = path.subsystem, path.subsystem.whole
    own = np.eye(len(whole.offset))[places]
    moves = reduced.lifted(np.tile(path.x[0], (len(own), 1)), own) - reduced.lifted(path.x[0])

    def field(times: Floats, amounts: Floats) -> tuple[Floats, Floats]:
        hamiltonian, system = forcing.at(times), whole.at(times % forcing.period)
        x, p = hamiltonian.split(curve(times))
        state = reduced.lifted(hamiltonian.state(x), amounts @ own)
        tilts = np.exp(reduced.lifted_momenta(hamiltonian.spread(p)) @ whole.jumps.T)
        changes = (whole.jumps @ whole.embedding[:, places]).T * tilts[:, None]
        return (changes @ system.rates(state)[:, 0, :, None])[..., 0], changes @ system.rate_slopes(state)[
            :, 0
        ] @ moves.T

    return field
