"""The WKB Hamiltonian of a system, its derivatives, and Hamilton's equations in the logarithms of the densities."""

from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats, Mask
from symsis.systems.system import System

LEAST_LOG = -600.0
"""A density whose logarithm is lower is raised to this, which keeps it clear of underflow."""


class Derivatives(NamedTuple):
    """The derivatives of H at some points. The entry [i, j] of `px` is ∂²H/∂p_i∂x_j."""

    p: Floats
    x: Floats
    pp: Floats
    px: Floats
    xx: Floats


class Hamiltonian:
    """H(x, p) = Σ_r W_r(x)·(exp(ν_r·p) − 1), in the `active` coordinates of a system; the others are 0.

    Here x counts shares of the whole population, also where that is split into classes, so that x and p are canonical.
    The index r runs over each reaction in each block, and `jumps` holds the ν_r. Methods broadcast over leading axes.
    """

    def __init__(self, system: System, active: Mask) -> None:
        self.system, self.active = system, active
        self.dimension = int(active.sum())
        self.jumps: Floats = np.kron(np.eye(system.blocks), system.jumps)[:, active].astype(float)
        self._shares = np.repeat(system.shares, system.width)[active]
        self._rate_shares = np.repeat(system.shares, len(system.jumps))

    def position(self, state: Floats) -> Floats:
        """Convert a state of the system to x."""
        return state[..., self.active] * self._shares

    def state(self, x: Floats) -> Floats:
        """Convert x to a state of the system."""
        return self.spread(x / self._shares)

    def spread(self, values: Floats) -> Floats:
        """Put values for the active coordinates into a vector of all of them, with 0 elsewhere."""
        whole = np.zeros((*values.shape[:-1], self.system.dimension))
        whole[..., self.active] = values
        return whole

    def rates(self, x: Floats) -> Floats:
        return self.system.rates(self.state(x)).reshape(*x.shape[:-1], -1) * self._rate_shares

    def slopes(self, x: Floats) -> Floats:
        """∂W_r/∂x, with the shape (..., reactions, dimension)."""
        slopes = self.system.rate_slopes(self.state(x))[..., self.active] / self._shares
        return slopes.reshape(*x.shape[:-1], -1, self.dimension) * self._rate_shares[:, None]

    def velocity(self, x: Floats, p: Floats) -> Floats:
        """dx/dt = ∂H/∂p."""
        return (self.rates(x) * np.exp(p @ self.jumps.T)) @ self.jumps

    def growth(self, logs: Floats, p: Floats | None = None) -> Floats:
        """d(ln x)/dt at these ln x. Without a momentum, that is by the rate equations."""
        x = np.exp(np.clip(logs, LEAST_LOG, 100))
        return self.velocity(x, 0 * x if p is None else p) / x

    def noise(self, x: Floats, p: Floats) -> Floats:
        """The diagonal of ∂²H/∂p², which is the variance that each coordinate gains in unit time, times N."""
        return (self.rates(x) * np.exp(p @ self.jumps.T)) @ self.jumps**2

    def lagrangian(self, x: Floats, p: Floats) -> Floats:
        """p·∂H/∂p − H, the rate at which action is spent. It is never negative."""
        s = p @ self.jumps.T
        series = s**2 * (1 / 2 + s * (1 / 3 + s / 8))
        return (self.rates(x) * np.where(np.abs(s) < 1e-4, series, s * np.exp(s) - np.expm1(s))).sum(axis=-1)

    def correction(self, x: Floats, p: Floats) -> Floats:
        """The Hamiltonian of the terms of order one in the rates N·w + u."""
        corrections = self.system.rate_corrections(self.state(x)).reshape(*x.shape[:-1], -1)
        return (corrections * np.expm1(p @ self.jumps.T)).sum(axis=-1)

    def derivatives(self, x: Floats, p: Floats) -> Derivatives:
        exponents = p @ self.jumps.T
        tilts, kicks, slopes = np.exp(exponents), np.expm1(exponents), self.slopes(x)
        tilted = self.rates(x) * tilts
        weights = (kicks * self._rate_shares).reshape(*x.shape[:-1], self.system.blocks, -1)
        curvature = self.system.rates_curvature(self.state(x), weights)[..., self.active, :][..., self.active]
        return Derivatives(
            p=tilted @ self.jumps,
            x=(kicks[..., None, :] @ slopes)[..., 0, :],
            pp=(self.jumps.T * tilted[..., None, :]) @ self.jumps,
            px=(self.jumps.T * tilts[..., None, :]) @ slopes,
            xx=curvature / np.outer(self._shares, self._shares),
        )

    def split(self, z: Floats) -> tuple[Floats, Floats]:
        """Take x and p from points z = (ln x, p)."""
        return np.exp(np.maximum(z[..., : self.dimension], LEAST_LOG)), z[..., self.dimension :]

    def flow(self, z: Floats) -> tuple[Floats, Floats]:
        """Compute dz/dt and its Jacobian at points z = (ln x, p)."""
        x, p = self.split(z)
        h, column = self.derivatives(x, p), x[..., :, None]
        growth = h.p / x
        own = h.px * x[..., None, :] / column - growth[..., None] * np.eye(self.dimension)
        jacobian = np.block([[own, h.pp / column], [-h.xx * x[..., None, :], -h.px.swapaxes(-1, -2)]])
        return np.concatenate([growth, -h.x], axis=-1), jacobian

    def momentum_for(self, x: Floats, velocity: Floats) -> Floats:
        """Find the p at which ∂H/∂p is this velocity, for each row: a Legendre transform, by damped Newton steps."""
        p, rates = np.zeros_like(x), np.maximum(self.rates(x), 0)
        for _ in range(60):
            tilted = rates * np.exp(p @ self.jumps.T)
            matrix = (self.jumps.T * tilted[:, None, :]) @ self.jumps
            units = np.maximum(np.diagonal(matrix, axis1=1, axis2=2), 1e-300)
            scaled = matrix / units[..., None] + 1e-12 * np.eye(self.dimension)
            step = np.linalg.solve(scaled, ((velocity - tilted @ self.jumps) / units)[..., None])[..., 0]
            size = np.abs(step).max(axis=1, keepdims=True)
            p = np.clip(p + step / np.maximum(size, 1), -20, 20)
            if size.max() < 1e-9:
                break
        return p
