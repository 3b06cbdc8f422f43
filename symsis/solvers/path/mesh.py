"""Mesh refinement: the action is minimised on finer and finer polygons, and extrapolated by Richardson's method."""

from dataclasses import dataclass

import numpy as np

from symsis.arrays import Floats
from symsis.errors import MethodError
from symsis.solvers.path.descent import descend
from symsis.solvers.path.displacements import Displacements
from symsis.solvers.path.segments import GeometricAction, Polygon
from symsis.systems.system import System
from symsis.watch import Watch

MAX_SEGMENTS = 32768
MAX_NUMBERS = 3_000_000
"""Past 64 segments, a mesh is refined only while segments × dimension × species stays within this."""
MAX_ERROR = 1e-3
"""The largest residual, and relative mesh error, with which an action is returned."""
_SMALL = 50
"""Up to this dimension iterations are cheap, so the tolerances are tighter."""


@dataclass(frozen=True, eq=False)
class ConvergedPath:
    """The minimal polygons on the two finest meshes, with the residual and the estimated error of the action."""

    coarse: Polygon
    fine: Polygon
    residual: float
    mesh_error: float

    @property
    def action(self) -> float:
        """The action extrapolated to an infinitely fine mesh."""
        return (4 * self.fine.action - self.coarse.action) / 3


def rough_minimum(
    action: GeometricAction, polygon: Polygon, watch: Watch, tolerance: float = 3e-3, rounds: int = 30
) -> Polygon:
    """Minimise the action to a loose tolerance, moving the corners along the path to where they are needed.

    The number of segments stays the same, except that it doubles for a timed polygon.
    """
    if polygon.timed:
        monitor = np.convolve(_monitor(action.system, polygon), np.hanning(9), "same")
        return descend(
            action, _equidistributed(action, polygon, monitor + monitor.mean(), 2 * len(monitor)), tolerance, 300, watch
        ).polygon
    for _ in range(rounds):
        found = descend(action, polygon, tolerance, 15, watch)
        monitor = _monitor(action.system, found.polygon)
        if found.residual <= tolerance and monitor.max() < 1.5 * monitor.mean():
            break
        polygon = _equidistributed(action, found.polygon, monitor, len(monitor))
    return found.polygon


def converge(action: GeometricAction, polygon: Polygon, watch: Watch) -> ConvergedPath:
    """Halve the segments and minimise again, until two successive extrapolations of the action agree.

    The error of a mesh falls as the square of its spacing. Raises MethodError if the residual or the relative error
    still exceeds `MAX_ERROR` on the finest mesh allowed.
    """
    system = action.system
    aim, tolerance, iterations = (
        (1e-6, 1e-5, 300) if system.dimension <= _SMALL and not polygon.timed else (1e-5, 1e-4, 600)
    )
    actions: list[float] = []
    coarse, error, stuck = polygon, np.inf, 0
    while True:
        count = len(polygon.times)
        if not polygon.timed:
            found = descend(action, polygon, 3e-3, 40, watch)
            polygon, monitor = found.polygon, _monitor(system, found.polygon)
            if monitor.max() > 2.5 * monitor.mean() or found.residual > 1e-2:
                polygon = rough_minimum(action, _equidistributed(action, polygon, monitor, count), watch, rounds=5)
        found = descend(action, polygon, tolerance, iterations if actions else iterations // 5, watch)
        if polygon.timed and not actions:  # the turns of a long spiral settle slowly, and here at the least cost
            found = descend(action, found.polygon, MAX_ERROR, iterations, watch)
        actions.append(found.polygon.action)
        if len(actions) > 2:
            error = abs(4 * actions[-1] - 5 * actions[-2] + actions[-3]) / 3
            error = max(error, abs(actions[-1] - actions[-2]) / 300)  # extrapolations may agree by chance
        full = count >= MAX_SEGMENTS or (count >= 64 and 2 * count * system.dimension * system.width > MAX_NUMBERS)
        stuck = stuck + 1 if found.residual > MAX_ERROR else 0
        if len(actions) > 2 and (full or stuck > 2 or (error <= aim * actions[-1] and found.residual <= MAX_ERROR)):
            break
        coarse, polygon = found.polygon, _resampled(action, found.polygon, np.arange(2 * count + 1) / 2)
    error += _finite_time_error(found.polygon, action.facet is None) if polygon.timed else 0
    if not (found.residual <= MAX_ERROR and error <= MAX_ERROR * actions[-1]):
        raise MethodError(
            f"the optimal path did not converge: on {count:,} segments its residual is {found.residual:.2g} and its"
            f" relative mesh error {error / abs(actions[-1]):.2g}, and neither may exceed {MAX_ERROR:g}"
        )
    return ConvergedPath(coarse, found.polygon, found.residual, float(error))


def _finite_time_error(polygon: Polygon, to_rest: bool) -> float:
    """Estimate the error from giving a timed polygon a finite duration, as the action of its first moments.

    That of its last moments is added if it leads `to_rest`, which would take for ever too.
    """
    clock, spent = (np.concatenate([[0], np.cumsum(each)]) for each in (polygon.times, polygon.costs))
    onset = clock[np.argmax(spent > 0.1 * polygon.action)]
    first, last = np.interp([onset / 12, clock[-1] - (clock[-1] - onset) / 30], clock, spent)
    return float(first + to_rest * (spent[-1] - last))


def _monitor(system: System, polygon: Polygon) -> Floats:
    """Compute the monitor function of the mesh: the cube root of each segment's error, up to a common factor.

    The error grows with a segment's length, the bending of the path and the nearness to an end. These are measured in
    the square roots of the densities, in which the noise is about uniform.
    """
    roots = np.sqrt(np.maximum(system.densities(polygon.corners), 0) * system.shares[:, None])
    roots = roots.reshape(len(roots), -1)
    sides = np.diff(roots, axis=0)
    lengths = np.maximum(np.linalg.norm(sides, axis=1), 1e-300)
    bends = np.pad(np.linalg.norm(np.diff(sides / lengths[:, None], axis=0), axis=1), 1, mode="edge")
    total = lengths.sum()
    covered = np.cumsum(lengths) - lengths / 2
    nearness = lengths / np.maximum(np.minimum(covered, total - covered), lengths / 3)
    return np.cbrt((lengths / total) ** 2 * (lengths / total + (bends[1:] + bends[:-1]) / 2 + nearness / 2))


def _equidistributed(action: GeometricAction, polygon: Polygon, monitor: Floats, count: int) -> Polygon:
    """Put `count` segments on the same curve, each with an equal share of the monitor function."""
    from scipy.interpolate import PchipInterpolator

    covered = np.concatenate([[0], np.cumsum(monitor + 1e-6 * monitor.mean())])
    places = PchipInterpolator(covered, np.arange(len(covered)))(np.linspace(0, covered[-1], count + 1))
    return _resampled(action, polygon, places)


def _resampled(action: GeometricAction, polygon: Polygon, places: Floats) -> Polygon:
    """Put new corners at these fractional indices of the old ones, on a cubic spline through their logarithms."""
    from scipy.interpolate import PchipInterpolator, make_interp_spline

    old = polygon.corners
    index, places = np.arange(len(old)), np.clip(places, 0, len(old) - 1)
    vanishing = old[-1] == 0  # these are taken to fall as the cube of the number of segments left
    ratios = np.log(np.maximum(old, 1e-60))
    ratios[:-1] -= 3 * np.log(index[:0:-1, None]) * vanishing
    ratios[-1, vanishing] = ratios[-2, vanishing]
    straight = make_interp_spline(index, ratios, k=1)(places)
    corners = np.exp(straight) * np.where(vanishing, (index[-1] - places[:, None]) ** 3, 1)
    limit = make_interp_spline(index, old, k=1)(places)
    corners = np.minimum(corners, limit)
    bulge = corners * (make_interp_spline(index, ratios)(places) - straight)
    corners = Displacements(action.system, corners).moved(bulge)
    corners[[0, -1]] = old[[0, -1]]
    nearest = np.minimum((places[1:] + places[:-1]) / 2, len(old) - 2).astype(int)
    times = None
    if polygon.timed:
        times = np.diff(PchipInterpolator(index, np.concatenate([[0], np.cumsum(polygon.times)]))(places))
    return action.through(corners, polygon.p[nearest], times)
