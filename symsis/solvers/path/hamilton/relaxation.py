"""From a rough guess to a path of least action, by Newton's method under pseudo-transient continuation.

Each step solves Hamilton's equations with a spring that ties the path to the last one. That is the proximal point
method for the action: a stiff spring makes the step easy and the action fall, whatever the guess. The spring is
slackened while Newton's method converges quickly, until the equations are Hamilton's own. In between, the mesh and the
span of time are fitted to the path.
"""

from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.errors import MethodError
from symsis.solvers.path.hamilton.collocation import newton_step, step_seconds
from symsis.solvers.path.hamilton.ends import MAX_INTERVALS, Reach
from symsis.solvers.path.hamilton.spline import Spline
from symsis.solvers.path.hamilton.springs import tied_curve
from symsis.solvers.path.hamilton.trajectory import Trajectory
from symsis.watch import Watch

_MAX_NUMBERS = 30_000_000
"""The most entries that the Jacobians at all points may have together."""
_STIFF, _SLACK = 1e-2, 1e-4
"""Springs, as shares of the slowest rate of decay: one that no longer holds a path back much, and the weakest."""


class _Stage(NamedTuple):
    """What one stage of the relaxation aims at."""

    mesh: float
    """The error of the mesh, in units of the path's extent."""
    reach: Reach
    change: float
    """It ends when so many of its `last` steps together have changed the action by less than this share."""
    last: int


_ROUGH = _Stage(1e-3, Reach(1e-6, 3e-3, 1e-3, 1e-3), 1e-4, 1)
_FINE = _Stage(2e-5, Reach(1e-8, 1e-6, 2e-5, 1e-8), 2e-7, 5)


def relaxed(guess: Trajectory, stiffness: float, steps: int, watch: Watch) -> Trajectory:
    """Relax a guess until its action is right to about three digits. `stiffness`, a rate, is that of the first spring.

    Raises MethodError if it does not converge within so many steps.
    """
    return _relax(guess, stiffness, _ROUGH, steps, watch)


def polished(path: Trajectory, watch: Watch) -> Trajectory:
    """Converge a path that has been `relaxed`, until its action is right to six digits, or raise MethodError."""
    return _relax(path, _STIFF * path.start.decay, _FINE, 300, watch)


def _relax(path: Trajectory, stiffness: float, stage: _Stage, steps: int, watch: Watch) -> Trajectory:
    weakest, actions = _SLACK * path.start.decay, [path.action]
    path, failures, easing, ceiling = _remeshed(path.refitted(stage.reach), stage.mesh), 0, 1.0, np.inf
    for _ in range(steps):
        found, iterations = _tied_solution(path, stiffness, stage.mesh / 10, watch)
        if found is None or found.action > ceiling:
            stiffness, failures, easing = 3 * stiffness, failures + 1, 0.25
            if failures > 14:
                break
            ceiling = np.inf if failures > 2 else ceiling
            path = _remeshed(path, stage.mesh / 10) if failures == 5 else path
            continue
        actions.append(found.action)
        fitted = found.refitted(stage.reach)
        resolved = fitted is found and found.mesh_defect <= 2 * stage.mesh
        exact = stiffness <= 3 * weakest and np.ptp(actions[-2:]) < 1e-3 * stage.change * found.action
        stalled = len(actions) > stage.last and np.ptp(actions[-stage.last - 1 :]) < stage.change * found.action
        if resolved and (exact or (stalled and stiffness <= _STIFF * path.start.decay)):
            return found
        path, failures = _remeshed(fitted, stage.mesh), 0
        ceiling = found.action * (1 + 100 * stage.mesh**2) if resolved else np.inf
        easing = min(1.5 * easing, 1)
        stiffness = max(stiffness / (5 if iterations <= 2 else 2.5 if iterations <= 4 else 1.3) ** easing, weakest)
    raise MethodError("the optimal path did not converge: Newton's method found no solution of Hamilton's equations")


def refined(path: Trajectory, watch: Watch) -> Trajectory:
    """Solve again with every interval halved. The change shows the error of the mesh."""
    found, _ = _tied_solution(path.along(path.curve.halved()), _STIFF * path.start.decay, 1e-7, watch)
    if found is None:
        raise MethodError("the optimal path did not converge: it was lost on a finer mesh")
    return found


def _remeshed(path: Trajectory, tolerance: float) -> Trajectory:
    """Move the path to a new mesh, if its own is too coarse or much too fine.

    At both ends the mesh resolves the fastest rate. Lobatto's scheme does not damp what it does not resolve, so a
    boundary layer would otherwise leave a ripple all along the path.
    """
    curve = path.curve
    outermost = 3 / np.abs(np.linalg.eigvals(path.hamiltonian.flow(curve.values[[0, -1]])[1])).max(axis=1)
    knots = curve.adapted_knots(path.units, tolerance, outermost)
    resolved = path.mesh_defect <= 2 * tolerance and all(curve.widths[[0, -1]] < 3 * outermost)
    if resolved and len(knots) > 0.7 * len(curve.knots):
        return path
    if len(knots) > min(MAX_INTERVALS, _MAX_NUMBERS / (32 * path.hamiltonian.dimension**2)):
        raise MethodError(f"the optimal path did not converge: it needs a mesh of more than {len(knots):,} intervals")
    return path.along(Spline.sampled(path.curve, knots))


def _tied_solution(path: Trajectory, stiffness: float, tolerance: float, watch: Watch) -> tuple[Trajectory | None, int]:
    """Solve Hamilton's equations with a spring to this path; return the solution, if found, and the iterations taken.

    The spring adds stiffness²·δx²/(2·noise) to the Lagrangian for each coordinate, so it matters for changes of the
    path that are slower than that rate.

    Between steady states, a shift in time takes a solution to another, which would leave the equations nearly singular.
    So each step is kept orthogonal to the shift where the action is spent fastest, by a force along the path that
    vanishes in the solution.
    """
    hamiltonian, size = path.hamiltonian, path.hamiltonian.dimension

    def step_for(curve: Spline, flow: Floats, jacobian: Floats) -> Floats:
        watch.check("solving Hamilton's equations")
        watch.spend(step_seconds(len(curve.widths), 2 * size))
        ends = path.start.condition(curve.values[0]), path.end.condition(curve.values[-1])
        step, shift = newton_step(curve, flow, jacobian, force, ends, path.scales)
        if path.end.is_steady:
            moved = (curve.values + step)[:, :size] - path.curve.values[:, :size]
            step -= shift * np.vdot(gauge, moved) / np.vdot(gauge, shift[:, :size])
        return step

    with np.errstate(all="ignore"):
        springs = stiffness**2 * path.points[0] / hamiltonian.noise(*path.points)
        effort = hamiltonian.lagrangian(*path.points)
        heading = path.curve.derivative()[:, :size] * (effort / effort.max())[:, None] ** 2
        force = np.hstack([0 * heading, springs * heading])
        gauge = path.curve.weights[:, None] * path.points[0] * springs * heading
        units = np.maximum(path.units, path.scales)
        solved, iterations = tied_curve(hamiltonian, path.curve, springs, step_for, units, tolerance)
        found = None if solved is None else path.along(solved)
        return (found if found is not None and found.is_physical else None), iterations
