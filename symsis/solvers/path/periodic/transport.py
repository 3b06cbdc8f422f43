"""The prefactor of the chance of escape in one period, by transport of Gaussian fluctuations along a path.

Near the path, the quasi-stationary density is A·exp(−N·s) and the chance of reaching the end is B·exp(N·g). Their
Hessians M and G are carried forward from the endemic orbit and backward from the end, as for constant rates. Since the
rates fix the time of the path, no direction is left out, and their product is integrated over all of space:

    chance per period = A·B / √det(M − G) · exp(−N·S).

It must not depend on the time at which that is done.
"""

from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.errors import MethodError
from symsis.solvers.path.hamilton.spline import DEGREE
from symsis.solvers.path.hamilton.transport import PLANES
from symsis.solvers.path.periodic.course import Course
from symsis.solvers.path.periodic.curves import propagators

_LEFT = 1e-5
"""The backward transport from a saddle begins where this share of the action is left."""


class PeriodFlux(NamedTuple):
    """The chance of escape along a path in one period: exp(log_constant)·N^power·exp(−N·S), at each of the planes."""

    log_constant: Floats
    power: float
    is_minimum: bool
    time_variance: float
    """N times the variance of the time at which escaping runs take the path."""
    spread: float
    """N times the largest relative variance of a density across the path, less that of a Poisson distribution."""
    left: Floats
    """The action that is left at some points between the end and the first plane, rising."""
    log_chance: Floats
    """ln B at those points, less its limiting form at the end."""


def period_flux(path: Course) -> PeriodFlux:
    """Carry the fluctuations along a converged path. Raises MethodError if they pass through infinity.

    Slopes are kept as ∂p/∂(ln x), which stays in range where densities are tiny.
    """
    from scipy.integrate import trapezoid

    fine, maps = propagators(path.forcing, path.curve)
    path, size, knots = path.along(fine), path.start.size, slice(None, None, DEGREE)
    hamiltonian, logs, (x, p) = path.hamiltonian, fine.values[knots, :size].sum(axis=1), path.points
    h = hamiltonian.derivatives(x, p)
    sources = hamiltonian.correction(x, p) - np.trace(h.px, axis1=1, axis2=2) / 2
    gained = np.append(0, np.cumsum(fine.integrals(sources)))[knots]
    effort, x, p, heading = hamiltonian.lagrangian(x, p)[knots], x[knots], p[knots], (h.p / x)[knots]
    before, left = path.action_before[knots] / path.action, path.action_after[knots]
    planes = np.searchsorted(before, PLANES)
    inner = np.arange(max(int(np.searchsorted(before, 0.2)) - 1, 0), np.searchsorted(before, 0.8) + 1)
    first, last, slope, log_b = inner[0], len(left) - 1, np.zeros((size, size)), 0.0
    if path.to_saddle:  # the far tail of an error function along the saddle's unstable direction
        last = np.flatnonzero(left > _LEFT * path.action)[-1]
        slope, log_b = -np.outer(p[last], p[last] * x[last]) / (2 * left[last]), -np.log(4 * np.pi * left[last]) / 2
    own = path.start.slope(fine.knots[0])
    ahead, widening, clear_ahead = _carried(own, maps[: inner[-1]])
    behind, narrowing, clear_behind = _carried(slope, np.linalg.inv(maps[first:last]).astype(float)[::-1])
    back = np.arange(last, first - 1, -1)
    log_chance = log_b - (narrowing + logs[back] - logs[last]) / 2 + gained[last] - gained[back]
    log_a = (np.linalg.slogdet(own)[1] - widening[inner] - logs[inner]) / 2 + gained[inner]
    m, g = x[inner, :, None] * ahead[inner], x[inner, :, None] * behind[last - inner]  # in ln x
    log_constant = log_a + log_chance[last - inner] - np.linalg.slogdet(m - g)[1] / 2 + logs[inner]
    if not np.isfinite(log_constant).all():
        raise MethodError("neighbouring paths cross the optimal one (a caustic), so it has no Gaussian prefactor")
    units = np.sqrt(np.diagonal(np.abs(m) + np.abs(g), axis1=1, axis2=2))
    curvatures = np.linalg.eigvalsh((m - g) / units[:, None] / units[..., None])
    covariance, push = np.linalg.inv(m - g), p[inner] * x[inner]
    # A delay δt changes p·x by δt times the rate at which action is spent. Fast seasons ruffle both, so take means.
    widths = np.sqrt(np.abs(np.einsum("ti,tij,tj->t", push, covariance, push)))
    delay = trapezoid(widths, fine.knots[inner]) / trapezoid(effort[inner], fine.knots[inner])
    k = int(effort[inner].argmax())
    across = np.eye(size) - np.outer(heading[inner[k]], push[k]) / (push[k] @ heading[inner[k]])
    return PeriodFlux(
        log_constant[planes - first],
        -0.5 if path.to_saddle else 0.0,
        bool(curvatures.min() > 0) and clear_ahead and clear_behind,
        float(delay**2),
        float(np.abs(np.diag(across @ covariance[k] @ across.T) - 1 / x[inner[k]]).max()) * (size > 1),
        left[back],
        log_chance + (np.log(4 * np.pi * left[back]) / 2 if path.to_saddle else 0),
    )


def _carried(slope: Floats, maps: Floats) -> tuple[Floats, Floats, bool]:
    """Carry the plane δp = slope·δ(ln x) through these maps.

    Returns each slope, ln of the growth of its volume, and whether it stays clear of caustics, where that turns over.
    """
    size, slopes, stretches = len(slope), [slope], [np.eye(len(slope))]
    for step in maps:
        moved = step[:, :size] + step[:, size:] @ slopes[-1]
        stretches.append(moved[:size])
        slopes.append(moved[size:] @ np.linalg.inv(moved[:size]))
    signs, logs = np.linalg.slogdet(np.array(stretches))
    return np.array(slopes), np.cumsum(logs), bool(signs.min() > 0)
