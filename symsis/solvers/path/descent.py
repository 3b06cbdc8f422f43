"""Minimising the action of a polygon over its corners, by preconditioned L-BFGS.

SciPy's L-BFGS is not used because it takes no preconditioner, and cannot step back from a polygon that has no finite
action.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.solvers.path.displacements import Displacements
from symsis.solvers.path.preconditioner import Preconditioner
from symsis.solvers.path.segments import GeometricAction, Polygon
from symsis.watch import Watch

_STEP_SECONDS, _ENTRY_SECONDS = 1e-3, 3e-7
"""The nominal cost of an iteration, and what each coordinate of each corner adds."""
_MEMORY = 12
"""The number of past steps that L-BFGS remembers."""
_MAX_CHANGE = 0.5
"""Once a density has changed by this share, the displacements and the preconditioner are set up anew."""


class DescentResult(NamedTuple):
    """The polygon that a minimisation has reached, and how near the minimum it is."""

    polygon: Polygon
    residual: float
    """The defect in Hamilton's equations: its square is about the share of the action that is still to be gained."""
    iterations: int


def descend(
    action: GeometricAction, polygon: Polygon, tolerance: float, iterations: int, watch: Watch
) -> DescentResult:
    """Move the corners until the residual is within the tolerance, the iterations are spent, or nothing helps."""
    spent = 0
    while True:
        found = _run(action, polygon, tolerance, iterations - spent, watch)
        spent += found.iterations
        if found.residual <= tolerance or spent >= iterations or not found.polygon.action < polygon.action:
            return found._replace(iterations=spent)
        polygon = found.polygon


def _run(action: GeometricAction, polygon: Polygon, tolerance: float, iterations: int, watch: Watch) -> DescentResult:
    """Run L-BFGS with a backtracking line search, for as long as one preconditioner stays good."""
    displacements = Displacements(action.system, polygon.corners[action.moving])
    move, gradient = np.zeros_like(displacements.states), action.sliding_gradient(polygon)
    inverse = Preconditioner(action, polygon, displacements, gradient)
    plain = inverse(gradient)
    history: deque[tuple[Floats, Floats, Floats, float]] = deque(maxlen=_MEMORY)
    count, lowest = 0, np.inf
    while True:
        watch.check(f"finding the optimal path on {len(polygon.times)} segments")
        watch.spend(_STEP_SECONDS + _ENTRY_SECONDS * polygon.corners.size)
        direction = _direction(gradient, plain, history)
        gain = float(np.vdot(gradient, direction))
        residual = np.sqrt(max(gain, float(np.vdot(gradient, plain)), 0) / max(polygon.action, 1e-300))
        lowest = min(lowest, residual)
        stale = (
            count >= 20 * _MEMORY
            or residual > 30 * lowest
            or (count and displacements.relative_change(move) > _MAX_CHANGE)
        )
        if residual <= tolerance or count >= iterations or stale:
            return DescentResult(polygon, float(residual), count)
        count += 1
        length = min(1.0, 1 / residual)
        for _ in range(12):
            trial = action.moved(polygon, displacements.moved(move - length * direction))
            rise = np.inf if trial is None else trial.action - polygon.action
            if trial is not None and rise <= -1e-4 * length * gain:
                break
            length *= float(np.clip(length * gain / (2 * (rise + length * gain)), 0.1, 0.5))
        else:
            return DescentResult(polygon, float(residual), count)
        step = -length * direction
        polygon, move = trial, move + step
        new = displacements.pullback(move, action.sliding_gradient(polygon))
        new_plain = inverse(new)
        if (curvature := float(np.vdot(step, new - gradient))) > 1e-6 * length * gain:
            history.append((step, new - gradient, new_plain - plain, curvature))
        gradient, plain = new, new_plain


def _direction(gradient: Floats, plain: Floats, history: deque[tuple[Floats, Floats, Floats, float]]) -> Floats:
    """Apply the L-BFGS inverse Hessian to the gradient, by the two-loop recursion.

    `plain` is the preconditioned gradient. Each entry of the history has a step, the changes that it made in the
    gradient and in `plain`, and the product of the step with the first of those.
    """
    rest, direction, shares = gradient.copy(), plain.copy(), []
    for step, change, plain_change, curvature in reversed(history):
        shares.append(np.vdot(step, rest) / curvature)
        rest -= shares[-1] * change
        direction -= shares[-1] * plain_change
    if history:
        _, change, plain_change, curvature = history[-1]
        direction *= curvature / np.vdot(change, plain_change)
    for (step, change, _, curvature), share in zip(history, reversed(shares), strict=True):
        direction += (share - np.vdot(change, direction) / curvature) * step
    return direction
