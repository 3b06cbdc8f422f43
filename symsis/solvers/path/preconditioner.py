"""A cheap approximation to the inverse Hessian of a polygon's action, which speeds up its minimisation."""

import numpy as np

from symsis.arrays import Floats
from symsis.errors import MethodError
from symsis.solvers.path.displacements import FLOOR, Displacements, contract
from symsis.solvers.path.segments import GeometricAction, Polygon, exponents


class Preconditioner:
    """Turns a gradient of the action into a move of the corners, by a Gauss–Newton approximation to the Hessian.

    The approximation is Σ |δv − τ·∂²H/∂p∂x·δx|²/τ over the segments, in the norm of (∂²H/∂p²)⁻¹. It neglects the
    coupling between blocks, so its matrix is banded and has a cheap Cholesky factor. Sliding along the path changes
    only the error of the mesh, and is projected out: corner by corner, or for a timed polygon as one shift in time.
    A free end is held on its facet by a force at the last corner, which also fixes the time.
    """

    def __init__(
        self, action: GeometricAction, polygon: Polygon, displacements: Displacements, gradient: Floats
    ) -> None:
        from scipy.linalg import LinAlgError, cholesky_banded

        self.action = action
        band = _band(action, polygon)
        # The matrix omits the curvature of the displacements, which limits a small density's step to its own size.
        band[0] += self._ordered(np.abs(gradient) / np.maximum(displacements.states, FLOOR))
        idle = (displacements.states < 1e-12 * displacements.states.max()) & (
            np.abs(gradient) * displacements.states < 1e-13 * polygon.action
        )
        self._scale = np.where(self._ordered(idle), 0, band[0] ** -0.5)  # what is too small to matter stays put
        for offset, row in enumerate(band):
            row *= self._scale
            row[: len(row) - offset] *= self._scale[offset:]
        for jitter in (1e-13, 1e-9, 1e-5, 1e-1):
            band[0] = 1 + jitter
            try:
                self._factor = cholesky_banded(band, lower=True)
                break
            except (LinAlgError, ValueError):
                continue
        else:
            raise MethodError("the optimal path: the rates along it are too unequal for double precision")
        growth = np.diff(polygon.corners, axis=0) / np.maximum(polygon.midpoints, FLOOR) / polygon.times[:, None]
        self._tangent = np.zeros_like(displacements.states)
        if action.facet is None or not polygon.timed:
            self._tangent[: len(growth) - 1] = (growth[1:] + growth[:-1]) * polygon.corners[1:-1]
        self._normal = displacements.times_metric(self._tangent)
        self._timed = polygon.timed and action.facet is None
        if self._timed:
            self._normal *= (polygon.times[1:] + polygon.times[:-1])[:, None]
            self._tangent = self._solved(self._normal)
        self._normal /= np.maximum(self._overlap(self._normal, self._tangent), 1e-300)
        self._walls = np.zeros((0, action.system.dimension))
        if action.facet is not None:
            self._walls = action.facet.pushes(polygon.corners[-1])[0]
            responses = np.array([self._free(np.vstack([0 * gradient[1:], wall])) for wall in self._walls])
            self._reactions = np.tensordot(np.linalg.pinv(self._walls @ responses[:, -1].T), responses, 1)

    def _overlap(self, left: Floats, right: Floats) -> Floats:
        """Take the scalar product at each corner; for a timed polygon, over all corners at once."""
        return np.einsum("kd,kd->" if self._timed else "kd,kd->k", left, right)[..., None]

    def _ordered(self, values: Floats) -> Floats:
        """Flatten values at the corners into the order of the banded matrix."""
        return values.reshape(len(values), self.action.system.blocks, -1).swapaxes(0, 1).ravel()

    def _solved(self, force: Floats) -> Floats:
        """Solve the banded system for this right-hand side, leaving inactive coordinates at 0."""
        from scipy.linalg import cho_solve_banded

        solved = cho_solve_banded((self._factor, True), self._ordered(force) * self._scale, check_finite=False)
        by_block = (solved * self._scale).reshape(self.action.system.blocks, len(force), -1)
        return by_block.swapaxes(0, 1).reshape(force.shape) * self.action.active

    def _free(self, gradient: Floats) -> Floats:
        """The move that a gradient would cause if no wall held the end."""
        move = self._solved(gradient - self._normal * self._overlap(self._tangent, gradient))
        return move - self._tangent * self._overlap(self._normal, move)

    def __call__(self, gradient: Floats) -> Floats:
        move = self._free(gradient)
        return move - np.tensordot(self._walls @ move[-1], self._reactions, 1) if len(self._walls) else move


def _band(action: GeometricAction, polygon: Polygon) -> Floats:
    """Build the Gauss–Newton matrix in LAPACK's lower band form, ordered by block, then corner, then species."""
    system, width = action.system, action.system.width
    jumps, unit = system.jumps.astype(float), np.eye(width)
    tilt = np.exp(exponents(system, polygon.p))
    active = action.active.reshape(-1, width)
    both = active[:, :, None] & active[:, None, :]
    noise = contract(np.maximum(polygon.rates, 0) * tilt, np.einsum("ri,rj->rij", jumps, jumps).reshape(len(jumps), -1))
    noise = np.where(both, noise.reshape(*tilt.shape[:2], width, width) * (1 + 1e-12 * unit) + FLOOR * unit, unit)
    times = polygon.times[:, None, None, None]
    weight = (1 / noise if width == 1 else np.linalg.inv(noise)) * system.shares[:, None, None] / times
    own_slopes = system.block_slopes(polygon.midpoints, polygon.rates, FLOOR)
    slope = np.einsum("ri,kbrj->kbij", jumps, tilt[..., None] * own_slopes) * both * times
    early, late = (share.reshape(len(times), -1, 1, width) for share in polygon.midpoint_derivatives())
    head, tail = unit - slope * late, -unit - slope * early

    def form(left: Floats, right: Floats) -> Floats:
        return left * weight * right if width == 1 else left.swapaxes(-1, -2) @ weight @ right

    own, onward = form(head, head), np.roll(form(head, tail), -1, axis=0)
    own[:-1] += form(tail, tail)[1:]
    own, onward = own[: action.moving.stop], onward[: action.moving.stop]
    onward[-1] = 0
    band = np.zeros((2 * width, system.blocks, len(own), width))
    for i in range(width):
        for j in range(width):
            band[width + i - j, ..., j] = onward[..., i, j].T
            if i >= j:
                band[i - j, ..., j] = own[..., i, j].T
    return band.reshape(2 * width, -1)
