"""A converged path in the form that the rest of the package uses, whichever solver has found it."""

from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.solvers.path.gradient import Quadrature
from symsis.solvers.path.hamilton.trajectory import Trajectory
from symsis.solvers.path.mesh import ConvergedPath
from symsis.solvers.path.segments import GeometricAction
from symsis.solvers.path.tail import PathSection

_MAX_POINTS = 8000


class RoughPath(NamedTuple):
    """A path that is good enough to compare its exit with others."""

    action: float
    corners: Floats
    """States along it."""
    left: Floats
    """The action that is still to be spent at each of them."""


class Solution(NamedTuple):
    """The optimal path of one exit, with estimates of its errors."""

    action: float
    residual: float
    mesh_error: float
    quadratures: tuple[Quadrature, ...]
    """Rules whose sum integrates over time along the path."""
    points: PathSection
    """Points between the two ends. The time of the first is 0."""
    progress: Floats
    """The share of the action that has accumulated up to each of them."""
    final: tuple[Floats, Floats]
    """The last state and momentum, which are those of the end itself where that is free."""

    @classmethod
    def of_polygons(cls, action: GeometricAction, path: ConvergedPath) -> "Solution":
        """Combine the two finest polygons by Richardson's extrapolation. The points are the midpoints of the finer."""
        fine, meshes = path.fine, ((path.fine, 4 / 3), (path.coarse, -1 / 3))
        rules = tuple(Quadrature(mesh.midpoints, mesh.p, weight * mesh.times) for mesh, weight in meshes)
        points = PathSection(np.cumsum(fine.times) - (fine.times + fine.times[0]) / 2, fine.midpoints, fine.p)
        progress = (np.cumsum(fine.costs) - fine.costs / 2) / fine.action
        momentum = fine.p[-1]
        if action.facet is not None:
            momentum = np.sum([weight * action.gradient(mesh)[-1] for mesh, weight in meshes], axis=0) / action.weights
        return cls(path.action, path.residual, path.mesh_error, rules, points, progress, (fine.corners[-1], momentum))

    @classmethod
    def of_trajectory(cls, path: Trajectory, error: float) -> "Solution":
        """Convert a solution of Hamilton's equations, whose action has this error."""
        x, p = path.hamiltonian.state(path.points[0]), path.hamiltonian.spread(path.points[1])
        shown = slice(None, None, -(-len(x) // _MAX_POINTS))
        points = PathSection((path.curve.times - path.curve.times[0])[shown], x[shown], p[shown])
        rules = [Quadrature(x, p, path.curve.weights)]
        for place, momentum, time in path.start.remainders(path.curve.values[0]) + path.end.remainders(
            path.curve.values[-1]
        ):
            rules.append(
                Quadrature(
                    path.hamiltonian.state(place[None]), path.hamiltonian.spread(momentum[None]), np.array([time])
                )
            )
        progress = path.action_before[shown] / path.action
        return cls(path.action, path.mesh_defect, error, tuple(rules), points, progress, (x[-1], p[-1]))
