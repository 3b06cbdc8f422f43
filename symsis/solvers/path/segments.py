"""The geometric action of a polygon in state space, and its gradient.

The geometric action is that of Heymann and Vanden-Eijnden, Commun. Pure Appl. Math. 61, 1052 (2008). A segment with
midpoint x and extent v costs the largest p·v among momenta with H(x, p) = 0. There v = τ·∂H/∂p, which gives the time τ
that the segment takes. Moving a corner needs only ∂H/∂x, since p and τ are stationary.

The midpoint is the logarithmic mean of the corners. That is exact for exponential decay however long the segment takes,
and keeps corners off the boundary where the infection falls faster than the rest of the state moves.
"""

from dataclasses import dataclass

import numpy as np

from symsis.arrays import Floats, Mask
from symsis.errors import MethodError
from symsis.solvers.path.displacements import contract
from symsis.solvers.path.region import Facet
from symsis.systems.system import System

_NEWTON_STEPS = 80
_TINY = 1e-280


@dataclass(frozen=True, eq=False)
class Polygon:
    """A path of straight segments, with the momentum, duration and action of each."""

    corners: Floats
    """The states between the segments and at both ends, of shape (segments + 1, dimension)."""
    p: Floats
    """The momentum on each segment, of shape (segments, dimension)."""
    times: Floats
    """The time that each segment takes."""
    costs: Floats
    """The action of each segment."""
    midpoints: Floats
    rates: Floats
    """The rates of the reactions at the midpoints."""
    timed: bool
    """Whether the times were given, rather than found from H = 0."""

    @property
    def action(self) -> float:
        return float(self.costs.sum())

    def midpoint_derivatives(self) -> tuple[Floats, Floats]:
        """Differentiate each midpoint by the corner before it and by the corner after it, coordinate by coordinate."""
        before, after = self.corners[:-1], self.corners[1:]
        with np.errstate(all="ignore"):
            rise = (after - before) / self.midpoints
            plain = ~(np.abs(rise) > 1e-5) | (after == 0)
            series = np.where(after == 0, 0, rise / 6)
            return (
                np.where(plain, 0.5 + series, (self.midpoints / before - 1) / rise),
                np.where(plain, 0.5 - series, (1 - self.midpoints / after) / rise),
            )


def _midpoints(corners: Floats) -> Floats:
    """Take the logarithmic mean of neighbouring corners, or the arithmetic one where they are equal or one is 0."""
    before, after = corners[:-1], corners[1:]
    change = np.abs(after - before)
    logarithmic = change / np.log1p(change / np.minimum(before, after))
    return np.where(logarithmic > 0, logarithmic, (before + after) / 2)


def exponents(system: System, p: Floats) -> Floats:
    """Compute the exponents jumps[r]·p_b of the Hamiltonian for each row of momenta, shaped like the rates."""
    return (p.reshape(-1, system.width) @ system.jumps.T.astype(float)).reshape(len(p), system.blocks, -1)


class GeometricAction:
    """The action as a function of a polygon's corners, of which only the `active` coordinates move.

    Both ends are fixed, unless the last corner may slide on a `facet` of the target.
    """

    def __init__(self, system: System, active: Mask, facet: Facet | None = None) -> None:
        self.system, self.active, self.facet = system, active, facet
        self.moving = slice(1, -1 if facet is None else None)
        """The corners that may move."""
        self.weights = np.repeat(system.shares, system.width)
        steps, kind = np.unique(system.jumps, axis=0, return_inverse=True)
        self._steps = steps.astype(float)
        self._merge = np.eye(len(steps))[:, kind.ravel()]
        self._squares = np.einsum("ri,rj->ijr", self._steps, self._steps)
        self._frozen = ~active.reshape(system.blocks, system.width).T[:, None, :]

    def __call__(self, corners: Floats, guess: Floats | None = None, times: Floats | None = None) -> Polygon | None:
        """Build the polygon with these corners, or return None if the reactions cannot travel some segment.

        `guess` has momenta from which Newton's method starts. Given `times`, the polygon is *timed*: each segment takes
        just so long, and H need not vanish.
        """
        system, count = self.system, len(corners) - 1
        with np.errstate(all="ignore"):
            midpoints = _midpoints(corners)
            rates = system.rates(midpoints)
            if not (np.isfinite(rates).all() and rates.min() >= -1e-14 * rates.max()):
                return None
            flows = (self._merge @ np.maximum(rates, 0).reshape(-1, rates.shape[-1]).T).reshape(-1, *rates.shape[:2])
            extents = self._species_first(np.diff(corners, axis=0))
            p = np.zeros_like(extents) if guess is None else self._species_first(guess)
            speeds = self._solve_momenta(flows, extents, p, None if times is None else 1 / times)
            if speeds is None:
                return None if guess is None else self(corners, None, times)
            energy = (flows * np.expm1(contract(self._steps, p))).sum(axis=0) @ system.shares
        costs = self._dot(p, extents) - energy / speeds
        return Polygon(
            corners, np.moveaxis(p, 0, -1).reshape(count, -1), 1 / speeds, costs, midpoints, rates, times is not None
        )

    def through(self, corners: Floats, guess: Floats | None = None, times: Floats | None = None) -> Polygon:
        """Build the polygon with these corners, and raise MethodError if there is none."""
        if (polygon := self(corners, guess, times)) is None:
            raise MethodError(
                "the optimal path: the reactions cannot carry the population along the path that was tried;"
                " a rate may be negative, undefined or zero on the way"
            )
        return polygon

    def gradient(self, polygon: Polygon) -> Floats:
        """Differentiate the action by the corners that may move."""
        weights = np.expm1(exponents(self.system, polygon.p))
        weights *= (polygon.times[:, None] * self.system.shares)[..., None]
        force = self.system.rates_pullback(polygon.midpoints, weights)
        early, late = polygon.midpoint_derivatives()
        slopes = polygon.p * self.weights - force * late
        slopes[:-1] -= polygon.p[1:] * self.weights + force[1:] * early[1:]
        return np.where(self.active, slopes[: self.moving.stop], 0.0)

    def sliding_gradient(self, polygon: Polygon) -> Floats:
        """Return the `gradient`, less what a free end would gain by leaving its facet."""
        gradient = self.gradient(polygon)
        if self.facet is not None:
            normals, moves = self.facet.pushes(polygon.corners[-1])
            gradient[-1] -= (moves @ gradient[-1]) @ normals * self.active
        return gradient

    def moved(self, polygon: Polygon, places: Floats) -> Polygon | None:
        """Build the polygon whose moving corners are at these places, with a free end put back on its facet."""
        corners = polygon.corners.copy()
        corners[self.moving] = places
        if self.facet is not None:
            if (end := self.facet.nearest(corners[-1])) is None:
                return None
            corners[-1] = end
        return self(corners, polygon.p, polygon.times if polygon.timed else None)

    def _species_first(self, states: Floats) -> Floats:
        """Copy states into the shape (width, segments, blocks), in which sums over species are quick."""
        return np.moveaxis(states.reshape(len(states), -1, self.system.width), -1, 0).copy()

    def _dot(self, left: Floats, right: Floats) -> Floats:
        """Take the scalar product on each segment, with the blocks weighted by their shares."""
        return np.einsum("ikb,ikb->kb", left, right) @ self.system.shares

    def _solve_momenta(self, flows: Floats, extents: Floats, p: Floats, fixed: Floats | None) -> Floats | None:
        """Solve for the momenta `p` in place by Newton's method, and return the speeds 1/τ; None if it fails.

        Each step solves the problem for the quadratic expansion of H in p. `flows` has the total rate of each distinct
        jump, and `fixed` the speeds of a timed polygon.
        """
        speeds = np.empty(p.shape[1])
        todo: slice | np.ndarray = slice(None)
        for _ in range(_NEWTON_STEPS):
            w, v = flows[:, todo], extents[:, todo]
            excess = w * np.expm1(contract(self._steps, p[:, todo]))
            tilted = np.maximum(w + excess, 1e-16 * w)
            velocity = contract(self._steps.T, tilted)
            back, along = self._solve_hessian(contract(self._squares, tilted), velocity, v)
            if fixed is None:
                kinetic = self._dot(velocity, back)
                square = kinetic - 2 * excess.sum(axis=0) @ self.system.shares
                speeds[todo] = np.sqrt(np.maximum(square, 1e-4 * kinetic + _TINY) / self._dot(v, along))
            else:
                speeds[todo] = fixed[todo]
            step = speeds[todo][:, None] * along - back
            length = np.abs(contract(self._steps, step)).max(axis=0)
            if not np.isfinite(length).all():
                return None
            p[:, todo] += step / np.sqrt(1 + length**2 / 4)
            gain = self._dot(step, v - velocity / speeds[todo][:, None])
            going = gain > 1e-12 * np.abs(self._dot(p, extents)).mean() + _TINY
            going &= length.max(axis=1) > 1e-12
            if not going.any():
                return speeds
            if not going.all():
                todo = np.arange(len(speeds))[todo][going]
        return None

    def _solve_hessian(self, matrix: Floats, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        """Solve ∂²H/∂p²·u = v for two vectors v, block by block. The Hessians in `matrix` are overwritten."""
        width = self.system.width
        diagonal = range(width), range(width)
        matrix[diagonal] = np.where(
            self._frozen, np.inf if width == 1 else 1e200, matrix[diagonal] * (1 + 1e-14) + _TINY
        )
        if width == 1:
            return first / matrix[0], second / matrix[0]
        both = np.stack([first, second], axis=1)
        for i in range(width - 1):  # elimination without pivots, as the matrices are positive definite
            factors = (matrix[i + 1 :, i] / matrix[i, i])[:, None]
            matrix[i + 1 :, i + 1 :] -= factors * matrix[i, i + 1 :]
            both[i + 1 :] -= factors * both[i]
        for i in reversed(range(width)):
            both[i] /= matrix[i, i]
            both[:i] -= matrix[:i, i, None] * both[i]
        return both[:, 0], both[:, 1]
