"""The plane in which a well-mixed population circles a weakly damped focus, with the drift and the noise in it.

All is written in the logarithms y = ln(x/x*) of the free densities over those at the focus, since an epidemic's
troughs are orders of magnitude deep. A point of the plane is the complex amplitude z of the slowest oscillation,
scaled so that near the focus its real part is the relative excess of the infected. Modes that die away within a turn,
such as the ratio of the exposed to the infectious, are held in balance. The others are held at 0.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symsis.arrays import Floats, Ints
from symsis.systems.system import CountSystem

Points = NDArray[np.complexfloating[Any, Any]]

MIN_QUALITY = 4.0
"""The least angle through which the oscillation must turn while it falls by a factor of e."""
_MAX_WIDTH = 24
_EXPLAINED = 0.5
"""The least share of the variance of the infected that the oscillation must account for."""
_MAX_JUMP = 3
"""Larger changes in one event, as in a rare catastrophe, may end the infection by a way that no diffusion shows."""
_SLOW = 0.5
"""A mode that decays more slowly than this times the oscillation is not waited for, so it must have no effect."""


@dataclass(frozen=True)
class Plane:
    """A weakly damped focus, and the maps between the states around it and the plane of its oscillation."""

    system: CountSystem
    centre: Floats
    """The free densities at the focus."""
    damping: float
    frequency: float
    """In radians per unit of time."""
    left: Points
    right: Points
    """The eigenvectors of the oscillation: z = y·left, and y = Re(z·right) in the plane."""
    fast_left: Floats
    fast_right: Floats
    """Bases of the fast modes, as columns."""
    variance: float
    """The variance of the real part of z in the linear noise approximation. The barrier is about its inverse."""
    relaxation: float
    """The lowest rate at which anything that bears on extinction is forgotten."""

    def logarithms(self, points: Points) -> Floats:
        """Return y at these points, with the fast modes in balance as far as a few steps of Newton's method find it."""
        y = (points[:, None] * self.right).real
        for _ in range(3 if self.fast_left.size else 0):
            x = self.centre * np.exp(y)
            growth = self.system.drift(x) / x
            moves = x[:, :, None] * self.fast_right
            slopes = self.system.jumps.T @ (self.system.rate_gradients(x) @ moves) / x[:, :, None]
            matrix = self.fast_left.T @ (slopes - growth[:, :, None] * self.fast_right)
            matrix[~(np.abs(np.linalg.slogdet(matrix)[1]) < math.inf)] = np.eye(matrix.shape[1])
            step = np.linalg.solve(matrix, (growth @ self.fast_left)[:, :, None])[:, :, 0] @ self.fast_right.T
            y -= step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
        return y

    def velocities(self, points: Points) -> Points:
        """Return dz/dt by the rate equations."""
        x = self.centre * np.exp(self.logarithms(points))
        return (self.system.drift(x) / x) @ self.left

    def noise(self, points: Points) -> Floats:
        """Return the covariance that the real and imaginary parts of z gain in unit time, of shape (points, 2, 2)."""
        x = self.centre * np.exp(self.logarithms(points))
        kicks = (self.left / x) @ self.system.jumps.T
        parts = np.stack([kicks.real, kicks.imag], axis=1)
        return (parts * np.maximum(self.system.rates(x), 0)) @ parts.swapaxes(1, 2) / self.system.size


def oscillation_plane(system: CountSystem, endemic: Ints, start: Ints) -> Plane | None:
    """Return the plane of the focus at the counts `endemic`, if extinction is a matter of one oscillation's amplitude.

    The result is None unless there is a stable focus, weakly damped, with no second oscillation that lasts about as
    long, and unless the other modes are harmless from this `start`.
    """
    from scipy.linalg import solve_continuous_lyapunov

    if not 2 <= system.width <= _MAX_WIDTH or np.abs(system.jumps).max() > _MAX_JUMP:
        return None
    if not set(system.model.infected) <= set(system.model.free) or (x := _centre(system, endemic)) is None:
        return None
    jacobian = system.jumps.T @ system.rate_gradients(x) * x / x[:, None]
    values, vectors = np.linalg.eig(jacobian)
    turning = [k for k in np.argsort(-values.real) if values[k].imag > abs(values[k].real)]
    if values.real.max() >= -1e-12 * np.abs(values).max() or not turning:
        return None
    value, right = values[turning[0]], vectors[:, turning[0]]
    damping, frequency, excess = -float(value.real), float(value.imag), _shares(system, x) @ right
    if frequency < MIN_QUALITY * damping or (-values[turning[1:]].real < 4 * damping).any() or abs(excess) < 1e-6:
        return None
    adjoint_values, adjoints = np.linalg.eig(jacobian.T)
    left, right = adjoints[:, np.abs(adjoint_values - value).argmin()], right / excess
    left = 2 * left / (left @ right)
    kicks = system.jumps / x
    covariance = solve_continuous_lyapunov(jacobian, -(kicks.T * system.rates(x)[0]) @ kicks / system.size)
    decays = -np.delete(values, [turning[0], np.abs(values - value.conjugate()).argmin()]).real
    relaxation = float(decays[decays >= _SLOW * damping].min(initial=2 * damping))
    fast, variance = _modes(jacobian, frequency, math.inf), float(left.real @ covariance @ left.real)
    plane = Plane(system, x, damping, frequency, left, right, *fast, variance, relaxation)
    return plane if _decides(plane, covariance) and _ignores_slow_modes(plane, jacobian, covariance, start) else None


def _shares(system: CountSystem, x: Floats) -> Floats:
    """Return the share that each free species has of the infected."""
    return x * system.infected / (x @ system.infected)


def _decides(plane: Plane, covariance: Floats) -> bool:
    """Whether the oscillation is the way to extinction, by the `covariance` of y in the linear noise approximation.

    It must make most of the variance of the infected, and carry every infected species along, as it does not carry a
    reservoir. No other species may be so noisy by itself that its own loss could come first.
    """
    infected, shares = plane.system.infected, _shares(plane.system, plane.centre)
    rest = np.eye(len(shares)) - np.outer(plane.right, plane.left).real
    own = np.diag(rest @ covariance @ rest.T)
    return bool(
        plane.variance > _EXPLAINED * (shares @ covariance @ shares)
        and (np.abs(plane.right[infected]) > 0.5).all()
        and (own[~infected] < plane.variance / 8).all()
    )


def _ignores_slow_modes(plane: Plane, jacobian: Floats, covariance: Floats, start: Ints) -> bool:
    """Whether the modes that are too slow to wait for, such as a population's size, hardly change the barrier.

    A relative change δ of the counts changes it by about δ/`variance`. That must be slight for the noise of these
    modes, whose effect is of the second order, and still slighter for the distance of the start along them.
    """
    left, right = _modes(jacobian, 0, _SLOW * plane.damping)
    projector, system = right @ left.T, plane.system
    noise = math.sqrt(max(np.diag(projector @ covariance @ projector.T).max(), 0))
    shift = np.abs(projector @ (start[system.free_indices] / (system.size * plane.centre) - 1)).max()
    return bool(noise < 0.1 * plane.variance and shift < 0.01 * plane.variance)


def _centre(system: CountSystem, counts: Ints) -> Floats | None:
    """Return the steady state that rounds to these counts, if there is one in which every free species is present."""
    rounded = x = counts[system.free_indices] / system.size
    with np.errstate(all="ignore"):
        for _ in range(4):
            jacobian = system.jumps.T @ system.rate_gradients(x)
            if not (x > 0).all() or not np.isfinite(jacobian).all() or not np.linalg.slogdet(jacobian)[0]:
                return None
            x = x - np.linalg.solve(jacobian, system.drift(x))
    return x if (x > 0).all() and np.abs(x - rounded).max() * system.size < 3 else None


def _modes(jacobian: Floats, slowest: float, fastest: float) -> tuple[Floats, Floats]:
    """Return left and right bases, dual to each other, of the modes whose rates of decay lie in this range.

    They come from Schur's form, since stages with equal rates may have too few eigenvectors.
    """
    from scipy.linalg import schur

    bases = []
    for matrix in (jacobian.T, jacobian):
        _, vectors, count = schur(matrix, sort=lambda real, _: slowest <= -real < fastest)
        bases.append(vectors[:, :count])
    count = min(basis.shape[1] for basis in bases)  # they differ only if a rate is within rounding of a limit
    left, right = (basis[:, :count] for basis in bases)
    return left @ np.linalg.pinv(right.T @ left), right
