"""Sets of states of any shape, made of the cells of a coarse lattice."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Self

import numpy as np

from symsis.arrays import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Cells:
    """Some of the cells between the *nodes* of a lattice, whose counts of the free species are multiples of `stride`.

    Along each axis cell j holds the counts above node j − 1, up to node j. So cell 0 is the absence of the species.
    """

    kept: Mask
    """Marks the cells, with one axis for each free species."""
    stride: int

    @classmethod
    def around(cls, nodes: Ints, stride: int) -> Self:
        """The cells that have one of these nodes as a corner. A node is given by its counts."""
        kept = np.zeros(nodes.max(axis=0, initial=0) // stride + 2, dtype=bool)
        kept[tuple(nodes.T // stride)] = True
        for axis in range(kept.ndim):
            along = np.moveaxis(kept, axis, 0)
            along[1:] |= along[:-1].copy()
        return cls(kept, stride)

    def __or__(self, other: Self) -> Self:
        kept = np.zeros(np.maximum(self.kept.shape, other.kept.shape), dtype=bool)
        for part in (self.kept, other.kept):
            kept[tuple(map(slice, part.shape))] |= part
        return type(self)(kept, self.stride)

    def with_stride(self, stride: int) -> Self:
        """The cells of a lattice that is no coarser, which hold any of these states."""
        kept = self.kept
        for axis, side in enumerate(kept.shape):
            most = self.stride * (side - 1)
            nodes = np.arange(0, most + stride, stride)
            firsts, lasts = (-(-np.clip(ends, 0, most) // self.stride) for ends in (nodes - stride + 1, nodes))
            kept = kept.take(firsts, axis) | kept.take(lasts, axis)
        return type(self)(kept, stride)

    def holds(self, points: Ints) -> Mask:
        """Mark which of these counts of the free species lie in a cell."""
        cells = -(-points // self.stride)
        inside = (cells < self.kept.shape).all(axis=1)
        return np.asarray(inside & self.kept[tuple(np.where(inside, cells.T, 0))])

    @cached_property
    def size(self) -> float:
        """The number of states, of which conserved sums and the target may leave only a part."""
        widths: list[Floats] = [np.where(np.arange(side), float(self.stride), 1) for side in self.kept.shape]
        return float(reduce(np.dot, widths[::-1], self.kept))

    @cached_property
    def span(self) -> tuple[Ints, Ints]:
        """The least and the greatest count of each free species."""
        cells = np.argwhere(self.kept)
        return np.maximum(self.stride * (cells.min(axis=0) - 1) + 1, 0), self.stride * cells.max(axis=0)

    def points(self) -> Ints:
        """The counts of the free species in all states, in dictionary order."""
        cells, shape = np.argwhere(self.kept), (self.span[1] + 1).tolist()
        places = np.array([math.prod(shape[axis + 1 :]) for axis in range(len(shape))])
        keys, origins = self.stride * cells @ places, np.arange(len(cells))
        for axis, place in enumerate(places):
            inner = cells[:, axis][origins] > 0
            keys = np.append(keys[~inner], keys[inner, None] - place * np.arange(self.stride))
            origins = np.append(origins[~inner], np.repeat(origins[inner], self.stride))
        return np.column_stack(np.unravel_index(np.sort(keys), shape))
