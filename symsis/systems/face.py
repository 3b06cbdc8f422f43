"""The invariant face of the state space in which a state lies: species that are absent and cannot arise stay at 0.

An absent species may be able to invade, so that the least rounding error would grow into an outbreak. Solvers therefore
learn from the reactions which species those are, and hold them at exactly zero.
"""

from collections.abc import Sequence

import numpy as np

from symsis.arrays import Floats, Mask
from symsis.systems.system import System


class Face:
    """The invariant face that holds the state `x`: the species that are present at `x`, or can arise from it.

    Where rates change in time, that is at any time, or else by the rates of the given `moments` of the system.
    """

    def __init__(self, system: System, x: Floats, moments: Sequence[System] = ()) -> None:
        self.system = system
        there = system.without_rounding(system.densities(x)) != 0
        while not there.all():
            before = there.sum()
            for moment in moments or [system]:
                there = moment.reachable_species(there)
            if len(moments) < 2 or there.sum() == before:
                break
        species = system.model.species
        self.species: Mask = there.any(axis=0)
        """Marks the species that are present, or will be, in some block."""
        self.active: Mask = there[:, system.free_indices].ravel()
        """Marks all coordinates of the state but those that are zero and stay so."""
        self._removed = [species.index(law.removed) for law in system.model.laws]
        self._held = ~there[:, self._removed]
        self.tilted = bool(self._held.any())
        """Whether the face is oblique to the axes: a species that stays absent was removed by a conservation law."""

    def projected(self, x: Floats) -> Floats:
        """Move a state that rounding has taken off the face back onto it, by small relative changes."""
        if not self.tilted:
            return x
        rests = self.system.densities(x)[:, self._removed]
        return x - np.einsum("bil,bl->bi", self._returns(x), rests).ravel()

    def projectors(self, x: Floats) -> Floats:
        """The derivative of `projected` at `x`, as a matrix for each block."""
        return np.eye(self.system.width) - self._returns(x) @ self.system.embedding[:, self._removed].T

    def _returns(self, x: Floats) -> Floats:
        """For each block and each removed species that is held at 0, the change of the state that raises it by 1."""
        normals = self.system.embedding[:, self._removed] * self._held[:, None, :]
        moves = np.abs(x).reshape(self.system.blocks, -1, 1) * normals
        overlaps = normals.swapaxes(1, 2) @ moves
        if len(self._removed) == 1:
            return moves / np.maximum(overlaps, 1e-300)
        return moves @ np.linalg.pinv(overlaps)


def present(system: System, x: Floats) -> Mask:
    """Mark the coordinates that are not zero at `x`, or that the rate equations can raise from zero."""
    return np.ones(system.dimension, dtype=bool) if x.all() else Face(system, x).active
