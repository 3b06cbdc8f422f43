"""From a rough guess to a path of least action under periodic rates, by the proximal point method.

As for constant rates, each step solves Hamilton's equations with a spring that ties the path to the last one, and the
spring is slackened while Newton's method converges quickly. No condition fixes the time, since the rates do that.
"""

from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.errors import MethodError
from symsis.solvers.path.hamilton.collocation import newton_step
from symsis.solvers.path.hamilton.spline import Spline
from symsis.solvers.path.hamilton.springs import tied_curve
from symsis.solvers.path.periodic.course import Course

_STIFF, _SLACK = 3e-2, 1e-4
"""Springs, as shares of the slowest rate of decay: one that no longer holds a path back much, and the weakest."""


class _Stage(NamedTuple):
    """What one stage of the relaxation aims at."""

    mesh: float
    """The error of the mesh, in units of the path's extent."""
    reach: float
    """The share of the action that may lie beyond each end."""
    change: float
    """It ends when so many of its `last` steps together have changed the action by less than this share."""
    last: int


_ROUGH, _FINE = _Stage(2e-3, 1e-3, 1e-4, 1), _Stage(4e-5, 1e-6, 1e-8, 4)


def relaxed(guess: Course, stiffness: float, known: list[Course]) -> Course:
    """Relax a guess until its action is right to about three digits, or it has come to a `known` path.

    `stiffness`, a rate, is that of the first spring. Raises MethodError if it does not converge.
    """
    return _relax(guess, stiffness, _ROUGH, known)


def polished(path: Course) -> Course:
    """Converge a path that has been `relaxed`, until its action is right to six digits, or raise MethodError."""
    return _relax(path, _STIFF * _slowest(path), _FINE, [])


def refined(path: Course) -> tuple[Course, bool]:
    """Solve again on a finer and longer mesh. Also say whether that succeeded with next to no spring.

    It does not where the action hardly depends on the phase, which is then not settled.
    """
    longer = path.refitted(_FINE.reach / 30)
    knots = path.forcing.knots(longer.curve.knots, longer.curve.widths / 1.5)
    finer = longer.along(Spline.sampled(longer.curve, knots))
    for spring in _SLACK / 100, _STIFF, 10 * _STIFF:
        found, _ = _tied_solution(finer, spring * _slowest(path), 1e-6)
        if found is not None and found.action < (1 + 1e-4) * path.action:
            return found, spring < _SLACK
    raise MethodError("the optimal path did not converge: it was lost on a finer mesh")


def _slowest(path: Course) -> float:
    return min(path.start.decay, path.end.decay, 2 * np.pi / path.forcing.period)


def _relax(path: Course, stiffness: float, stage: _Stage, known: list[Course]) -> Course:
    slowest, actions = _slowest(path), [path.action]
    path, failures, easing, ceiling = path.refitted(stage.reach).remeshed(stage.mesh), 0, 1.0, np.inf
    for _ in range(200):
        found, iterations = _tied_solution(path, stiffness, stage.mesh / 4)
        if found is None or found.action > ceiling:
            stiffness, failures, easing = 3 * stiffness, failures + 1, 0.25
            if failures > 12:
                break
            ceiling = np.inf if failures > 2 else ceiling
            path = path.remeshed(stage.mesh / 10) if failures == 5 else path
            continue
        if twin := next((other for other in known if found.is_like(other, 0.05)), None):
            return twin
        actions.append(found.action)
        fitted = found.refitted(stage.reach)
        resolved = fitted is found and found.mesh_defect <= 2 * stage.mesh
        last = stage.last if stiffness > 3 * _SLACK * slowest else 1
        stalled = len(actions) > last and np.ptp(actions[-last - 1 :]) < stage.change * found.action
        if resolved and stalled and stiffness <= _STIFF * slowest:
            return found
        path, failures = fitted.remeshed(stage.mesh), 0
        ceiling = found.action * (1 + 100 * stage.mesh**2) if resolved else np.inf
        easing = min(1.5 * easing, 1)
        factor = 5 if iterations <= 2 else 2.5 if iterations <= 4 else 1.3
        stiffness = max(stiffness / factor**easing, _SLACK * slowest)
    raise MethodError("the optimal path did not converge: Newton's method found no solution of Hamilton's equations")


def _tied_solution(path: Course, stiffness: float, tolerance: float) -> tuple[Course | None, int]:
    """Solve Hamilton's equations with a spring to this path; return the solution, if found, and the iterations taken.

    The spring adds stiffness²·δx²/(2·noise) to the Lagrangian for each coordinate.
    """
    hamiltonian = path.hamiltonian

    def step_for(curve: Spline, flow: Floats, jacobian: Floats) -> Floats:
        path.forcing.spend(len(curve.widths), 2 * path.start.size)
        knots, z = curve.knots, curve.values
        ends = path.start.condition(knots[0], z[0]), path.end.condition(knots[-1], z[-1])
        return newton_step(curve, flow, jacobian, 0 * flow, ends, typical)[0]

    with np.errstate(all="ignore"):
        springs = stiffness**2 * np.minimum(path.points[0] / hamiltonian.noise(*path.points), 1e6 / path.start.decay)
        typical, units = np.median(path.scales, axis=0), np.maximum(path.units, path.scales)
        solved, iterations = tied_curve(hamiltonian, path.curve, springs, step_for, units, tolerance)
        found = None if solved is None else path.along(solved)
        return (found if found is not None and found.is_physical else None), iterations
