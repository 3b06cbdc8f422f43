"""Coordinates for moving the corners of a polygon, in which no density can turn negative."""

import numpy as np

from symsis.arrays import Floats
from symsis.systems.system import System

FLOOR = 1e-100
"""Densities and rates are taken to be at least this where they divide."""


def contract(left: Floats, right: Floats) -> Floats:
    """Sum the last axis of `left` against the first of `right`, as one matrix product."""
    flat = left.reshape(-1, len(right)) @ right.reshape(len(right), -1)
    return flat.reshape(left.shape[:-1] + right.shape[1:])


class Displacements:
    """A smooth map from unconstrained moves to physical states near the given `states`.

    A small move is simply added. One that would take a large share of some density is shortened, block by block. So the
    minimiser needs no bounds.
    """

    def __init__(self, system: System, states: Floats) -> None:
        self.system, self.states = system, states
        self._shape = (len(states), system.blocks, system.width)
        densities = system.densities(states)
        self.inverse = np.where(densities > 0, 1 / np.maximum(densities, FLOOR), 0.0)
        self._cap = 1e6 / np.maximum(densities.max(axis=(0, 1)), FLOOR)

    def _losses(self, move: Floats) -> tuple[Floats, Floats]:
        """Return the share of each density that a move would take, and the factor that shortens the move."""
        losses = np.minimum(contract(move.reshape(self._shape), self.system.embedding), 0) * self.inverse
        return losses, (1 + np.einsum("kbs,kbs->kb", losses, losses))[..., None] ** -0.5

    def moved(self, move: Floats) -> Floats:
        """Return the states that a move leads to."""
        moved = self.states + (move.reshape(self._shape) * self._losses(move)[1] * (1 - 1e-9)).reshape(move.shape)
        return np.maximum(moved, np.minimum(self.states, 1e-60))

    def pullback(self, move: Floats, gradient: Floats) -> Floats:
        """Turn a gradient by the states at `moved(move)` into the gradient by the move, by the chain rule."""
        losses, factor = self._losses(move)
        gradient = gradient.reshape(self._shape)
        along = np.einsum("kbi,kbi->kb", gradient, move.reshape(self._shape))[..., None]
        bend = contract(losses * self.inverse, self.system.embedding.T)
        return (factor * (gradient - factor**2 * along * bend)).reshape(move.shape)

    def relative_change(self, move: Floats) -> float:
        """Return the largest relative change that a move makes in a density that is not negligible."""
        change = np.abs(contract(move.reshape(self._shape), self.system.embedding))
        return float(np.max(change * np.minimum(self.inverse, self._cap)))

    def times_metric(self, move: Floats) -> Floats:
        """Multiply a move by the metric Σ g·δρ²/ρ, in which demographic noise is about equally strong everywhere."""
        relative = contract(move.reshape(self._shape), self.system.embedding) * self.inverse
        return (contract(relative, self.system.embedding.T) * self.system.shares[:, None]).reshape(move.shape)
