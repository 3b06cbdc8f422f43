"""One step of Newton's method for a boundary-value problem, by collocation at Lobatto's points.

The scheme is of order eight, and stable however stiff the equations are. The inner points of each interval are
eliminated first, which leaves a banded system for the values at the knots.
"""

from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats, Ints
from symsis.solvers.path.hamilton.spline import DEGREE, INTEGRALS, Spline, by_interval

_CHUNK = 1 << 21
"""Intervals are eliminated in batches whose matrices hold about this many numbers."""


class Condition(NamedTuple):
    """The boundary conditions at one end, which fix half of the unknowns: their misfit, and its Jacobian."""

    misfit: Floats
    jacobian: Floats


def step_seconds(intervals: int, unknowns: int) -> float:
    """The nominal seconds of one step of Newton's method, with the derivatives that it needs."""
    return 1e-3 + intervals * (6e-6 + 6e-7 * unknowns**2)


def newton_step(
    curve: Spline, flow: Floats, jacobian: Floats, force: Floats, ends: tuple[Condition, Condition], units: Floats
) -> tuple[Floats, Floats]:
    """Return the change of `curve.values` that solves dz/dt = flow and the conditions at both ends, to first order.

    The second result is what must be added to that change if `force` is added to the flow. The flow, its `jacobian`
    and the force are given at every point. `units` holds the typical size of each unknown, and guides the pivoting.
    Raises numpy.linalg.LinAlgError if the equations are singular.
    """
    from scipy.linalg import solve_banded

    count, size = len(curve.widths), len(units)
    half = size // 2
    maps = interval_maps(curve, flow / units, jacobian * units / units[:, None], force / units, units)
    reach = 3 * half - 1
    band, right = np.zeros((2 * reach + 1, size * (count + 1))), np.zeros((size * (count + 1), 2))

    def put(top: Ints | int, left: Ints | int, blocks: Floats) -> None:
        rows = np.reshape(top, (-1, 1, 1)) + np.arange(blocks.shape[-2])[:, None]
        columns = np.reshape(left, (-1, 1, 1)) + np.arange(size)
        band[reach + rows - columns, columns] = blocks

    for top, left, condition in (0, 0, ends[0]), (half + size * count, size * count, ends[1]):
        scale = np.abs(condition.jacobian * units).max(axis=1)
        put(top, left, condition.jacobian * units / scale[:, None])
        right[top : top + half, 0] = -condition.misfit / scale
    starts = size * np.arange(count)
    put(half + starts, starts, -maps[:, -1, :, :size])
    band[reach - half, size:] = 1
    right[half:-half] = maps[:, -1, :, size:].reshape(-1, 2)
    at_knots = solve_banded((reach, reach), band, right, overwrite_ab=True, check_finite=False).reshape(-1, size, 2)
    inner = maps[..., :size] @ at_knots[:-1, None] + maps[..., size:]
    inner[:, -1] = at_knots[1:]
    changes = np.concatenate([at_knots[:1], inner.reshape(-1, size, 2)])
    return changes[..., 0] * units, changes[..., 1] * units


def interval_maps(curve: Spline, flow: Floats, jacobian: Floats, force: Floats, units: Floats) -> Floats:
    """Express the change at each later point of an interval as an affine function of that at its first.

    The result has the shape (intervals, points, size, size + 2). The last two columns are the constant terms that come
    of the misfit and of the force.
    """
    size = len(units)
    values = by_interval(curve.values / units)
    moved, pushed = (curve.widths[:, None, None] * (INTEGRALS @ by_interval(each)) for each in (flow, force))
    misfits = np.stack([moved + values[:, :1] - values[:, 1:], pushed], axis=-1).reshape(len(values), -1, 2)
    maps = np.empty((len(misfits), DEGREE * size, size + 2))
    batch = max(_CHUNK // (DEGREE * size) ** 2, 1)
    for first in range(0, len(misfits), batch):
        part = slice(first, first + batch)
        slopes = by_interval(jacobian[DEGREE * first : DEGREE * (first + batch) + 1])
        slopes *= curve.widths[part, None, None, None]
        pulls = (INTEGRALS[:, None, :, None] * slopes.swapaxes(1, 2)[:, None]).reshape(len(slopes), DEGREE * size, -1)
        given = pulls[..., :size] + np.tile(np.eye(size), (DEGREE, 1))
        right = np.concatenate([given, misfits[part]], axis=-1)
        maps[part] = np.linalg.solve(np.eye(DEGREE * size) - pulls[..., size:], right)
    return maps.reshape(len(maps), DEGREE, size, size + 2)
