"""The prefactor of the rate of escape along one optimal path, by transport of Gaussian fluctuations.

Near the path, the quasi-stationary density is A·exp(−N·s) and the chance of reaching the end is B·exp(N·g). The
Hessians M of s and G of g obey one Riccati equation, and A and B linear ones. M and A are carried forward from the
metastable state, G and B backward from the end. The rate is the flux of the product through a plane across the path,

    rate = A·B·|dx/dt|·√(N / (2π·det(M − G)⊥))·exp(−N·S).

It must not depend on where that plane lies, which is the check. On the surface of a target B is taken as 1, and
`arrival` supplies the rest.
"""

from functools import lru_cache
from itertools import count
from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.errors import MethodError
from symsis.solvers.path.hamilton.free_end import FreeEnd
from symsis.solvers.path.hamilton.rest_points import Saddle, StableState
from symsis.solvers.path.hamilton.tabulation import ChebyshevTable
from symsis.solvers.path.hamilton.trajectory import Trajectory
from symsis.watch import Watch

PLANES = (0.3, 0.5, 0.7)
"""The shares of the action that have been spent where the planes cross the path."""
_EARLIEST = 5e-3
"""Out of a focus, B is carried back until only this share of the action has been spent."""
_LEFT = 1e-7
"""The backward transport from a saddle begins where this share of the action is left."""


class Flux(NamedTuple):
    """The flux through the `PLANES`, and the wall at a free end: rate = exp(log_constant)·N^power·exp(−N·S)."""

    log_constant: Floats
    power: float
    curvature: Floats
    """The least eigenvalue of M − G across the path, in rough units. It is positive if the path is a minimum."""
    spread: Floats
    """N times the largest relative variance of a density across the path, less that of a Poisson distribution."""
    phase_variance: Floats
    """N times the variance of the phase at which escaping runs leave a focus; 0 if the slowest mode does not turn."""
    left: Floats
    """The action that is left at some points between the end and the start, rising."""
    log_chance: Floats
    """ln B at those points, less its limiting form at the end."""
    covariance: Floats
    """N times the covariance of the places at which escaping runs cross the last plane."""


def flux(path: Trajectory, start: StableState, watch: Watch) -> Flux:
    """Carry the fluctuations along a converged path to the planes. Raises MethodError if they pass through infinity."""
    hamiltonian, times, size = path.hamiltonian, path.curve.times, len(start.x)
    crossings = [np.searchsorted(path.action_before, share * path.action) for share in PLANES]
    crossings += [np.intp(len(times) - 1)] * isinstance(path.end, FreeEnd)
    log_amplitude = np.linalg.slogdet(start.slope)[1] / 2
    ahead = _carried(path, times[0], times[crossings], start.slope, log_amplitude, _phase_gradient(path, start), watch)
    last, slope, log_amplitude = len(times) - 1, np.zeros((size, size)), 0.0
    if isinstance(path.end, FreeEnd):
        slope = path.end.final_slope(path.points[0][-1], path.points[1][-1])
    if saddle := isinstance(
        path.end, Saddle
    ):  # the far tail of an error function along the saddle's unstable direction
        last = np.flatnonzero(path.action_after > _LEFT * path.action)[-1]
        p, left = path.points[1][last], path.action_after[last]
        slope, log_amplitude = -np.outer(p, p) / (2 * left), -np.log(4 * np.pi * left) / 2
    earliest = (_EARLIEST if start.quality > 1 else PLANES[0]) * path.action
    marks = np.arange(min(np.searchsorted(path.action_before, earliest), crossings[0]), last + 1)
    carried = _carried(path, times[last], times[marks][::-1], slope, log_amplitude, np.zeros(size), watch)
    behind, left = [carried[last - k] for k in crossings], path.action_after[marks][::-1]
    log_chance = np.array([log_b for _, log_b, _ in carried]) + (np.log(4 * np.pi * left) / 2 if saddle else 0)
    rows = []
    for k, (m, log_a, phase), (g, log_b, _) in zip(crossings, ahead, behind, strict=True):
        x, p = path.points[0][k], path.points[1][k]
        velocity = hamiltonian.velocity(x, p)
        power = p @ velocity
        # M − G vanishes along the path. The added term stands in for that direction, and is divided out again.
        units = np.sqrt(np.diag(start.covariance)) * x / start.x
        matrix = (m - g + np.outer(p, p) / path.action) * np.outer(units, units)
        log_width = np.linalg.slogdet(matrix)[1] - 2 * np.log(units).sum() + np.log(path.action / power**2)
        across = np.eye(size) - np.outer(velocity, p) / power
        covariance = across @ (np.linalg.inv(matrix) * np.outer(units, units)) @ across.T
        rows.append(
            (
                log_a + log_b - (np.log(2 * np.pi) + log_width) / 2,
                np.linalg.eigvalsh(matrix)[0],
                np.abs((np.diag(covariance) - x) / x**2).max(),
                phase @ covariance @ phase,
            )
        )
    log_constant, curvature, spread, phase_variance = np.transpose(rows)
    return Flux(log_constant, 0.0 if saddle else 0.5, curvature, spread, phase_variance, left, log_chance, covariance)


def _phase_gradient(path: Trajectory, start: StableState) -> Floats:
    """Differentiate, at the first point, the phase that tells apart the spirals out of a focus. It is 0 at a node."""
    rates, vectors = np.linalg.eig((start.motion * start.x / start.x[:, None]).T)
    rate, vector = rates[rates.real.argmin()], vectors[:, rates.real.argmin()] / start.x
    if not rate.imag:
        return 0 * start.x
    gradient = vector / (vector @ (path.points[0][0] - start.x))
    return gradient.imag - rate.imag / rate.real * gradient.real


def _carried(
    path: Trajectory, first: float, times: Floats, slope: Floats, log_amplitude: float, covector: Floats, watch: Watch
) -> list[tuple[Floats, float, Floats]]:
    """Carry a slope, an amplitude and a covector from the time `first` to each of these times, forward or backward."""
    from scipy.integrate import solve_ivp

    hamiltonian, size, forward = path.hamiltonian, len(covector), times[-1] > first
    upper, places = np.triu_indices(size), np.empty((size, size), dtype=np.intp)
    places[upper] = places.T[upper] = np.arange(len(upper[0]))
    scales = path.scales[size:] / np.sqrt(path.action)
    units = np.outer(scales, scales)

    def unpacked(state: Floats) -> tuple[Floats, float, Floats]:
        return state[places] * units, state[-size - 1], state[-size:] * scales

    def scaled_coefficients(moments: Floats) -> Floats:
        """H_xx, H_px and H_pp in the units of the state, and the growth of the amplitude that needs no slope."""
        watch.check("carrying the fluctuations along the path")
        watch.spend(1.5e-4 + 2e-8 * len(moments) * size**2)
        x, p = hamiltonian.split(path.curve(moments))
        h, correction = hamiltonian.derivatives(x, p), hamiltonian.correction(x, p)
        own = correction - np.trace(h.px, axis1=1, axis2=2) if forward else -correction
        matrices = h.xx / units, h.px * scales[:, None] / scales, h.pp * units
        return np.column_stack([*(each.reshape(len(moments), -1) for each in matrices), own])

    table, calls = ChebyshevTable(scaled_coefficients, path.curve.knots), count(1)

    @lru_cache(maxsize=1)
    def coefficients(time: float) -> tuple[Floats, Floats, Floats, float]:
        row = table(time)
        xx, px, pp = row[:-1].reshape(3, size, size)
        return xx, px, pp, row[-1]

    def change(time: float, state: Floats) -> Floats:
        if next(calls) % 256 == 0:
            watch.check("carrying the fluctuations along the path")
            watch.spend(256 * (3e-5 + 2e-8 * size**2))
        m, (xx, px, pp, own) = state[places], coefficients(time)
        motion = px + pp @ m
        bending = xx + px.T @ m + m @ motion
        return -np.concatenate([bending[upper], [np.vdot(pp, m) / 2 - own], state[-size:] @ motion])

    state = np.concatenate([(slope / units)[upper], [log_amplitude], covector / scales])
    step = 1e-3 * path.curve.widths.min()
    with np.errstate(all="ignore"):
        solved = solve_ivp(
            change, (first, times[-1]), state, "LSODA", dense_output=True, rtol=1e-10, atol=1e-10, first_step=step
        )
    if not (solved.success and np.isfinite(solved.y).all()):
        raise MethodError("neighbouring paths cross the optimal one (a caustic), so it has no Gaussian prefactor")
    return list(map(unpacked, solved.sol(times).T))
