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
    """N times the variance of the time at which escaping runs pass the steepest part of the path."""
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
    fine, maps = propagators(path.forcing, path.curve)
    path, size, knots = path.along(fine), path.start.size, slice(None, None, DEGREE)
    hamiltonian, logs, (x, p) = path.hamiltonian, fine.values[knots, :size].sum(axis=1), path.points
    h = hamiltonian.derivatives(x, p)
    sources = hamiltonian.correction(x, p) - np.trace(h.px, axis1=1, axis2=2) / 2
    gained = np.append(0, np.cumsum(fine.integrals(sources)))[knots]
    effort, x, p, velocity = hamiltonian.lagrangian(x, p)[knots], x[knots], p[knots], h.p[knots]
    before, left = path.action_before[knots] / path.action, path.action_after[knots]
    planes = np.searchsorted(before, PLANES)
    inner = np.arange(max(np.searchsorted(before, 0.2) - 1, 0), np.searchsorted(before, 0.8) + 1)
    steepest = inner[(effort * before * (1 - before))[inner].argmax()]
    first, last, slope, log_b = inner[0], len(left) - 1, np.zeros((size, size)), 0.0
    if path.to_saddle:  # the far tail of an error function along the saddle's unstable direction
        last = np.flatnonzero(left > _LEFT * path.action)[-1]
        slope, log_b = -np.outer(p[last], p[last] * x[last]) / (2 * left[last]), -np.log(4 * np.pi * left[last]) / 2
    own = path.start.slope(fine.knots[0])
    ahead, widening = _carried(own, maps[: inner[-1]])
    behind, narrowing = _carried(slope, np.linalg.inv(maps[first:last])[::-1])
    back = np.arange(last, first - 1, -1)
    log_chance = log_b - (narrowing + logs[back] - logs[last]) / 2 + gained[last] - gained[back]
    rows = []
    for k in *planes, steepest:
        log_a = (np.linalg.slogdet(own)[1] - widening[k] - logs[k]) / 2 + gained[k]
        matrix = x[k][:, None] * (ahead[k] - behind[last - k])  # M − G in ln x
        units = np.sqrt(np.abs(x[k] * np.diag(ahead[k])) + np.abs(x[k] * np.diag(behind[last - k])))
        scaled = (matrix + matrix.T) / 2 / np.outer(units, units)
        log_width = np.linalg.slogdet(matrix)[1] - 2 * logs[k]
        rows.append((log_a + log_chance[last - k] - log_width / 2, np.linalg.eigvalsh(scaled)[0]))
    covariance, push, heading = np.linalg.inv(matrix), p[k] * x[k], velocity[k] / x[k]
    across = np.eye(size) - np.outer(heading, push) / (push @ heading)
    log_constant, curvature = np.transpose(rows)
    if not np.isfinite(log_constant).all():
        raise MethodError("neighbouring paths cross the optimal one (a caustic), so it has no Gaussian prefactor")
    return PeriodFlux(
        log_constant,
        -0.5 if path.to_saddle else 0.0,
        bool(curvature.min() > 0),
        float(abs(push @ covariance @ push) / (push @ heading) ** 2),
        float(np.abs(np.diag(across @ covariance @ across.T) - 1 / x[k]).max()) * (size > 1),
        left[back],
        log_chance + (np.log(4 * np.pi * left[back]) / 2 if path.to_saddle else 0),
    )


def _carried(slope: Floats, maps: Floats) -> tuple[list[Floats], Floats]:
    """Carry the plane δp = slope·δ(ln x) through these maps. Return each slope, and ln of the growth of its volume."""
    size, slopes, stretches = len(slope), [slope], [np.eye(len(slope))]
    for step in maps:
        moved = step[:, :size] + step[:, size:] @ slopes[-1]
        stretches.append(moved[:size])
        slopes.append(moved[size:] @ np.linalg.inv(moved[:size]))
    return slopes, np.cumsum(np.linalg.slogdet(np.array(stretches))[1])
