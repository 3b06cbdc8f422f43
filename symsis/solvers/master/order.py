"""The order in which the states of a chain are eliminated, by nested dissection, and what their elimination costs."""

import itertools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from symsis.arrays import Floats, Ints
from symsis.solvers.master.limits import Cost
from symsis_ext.dissection import Dissection

_PAIRED_SPECIES, _MOST_DIRECTIONS, _SAMPLED_MOVES = 6, 12, 5000


def communicating_classes(sources: Ints, targets: Ints, size: int) -> Ints:
    """Number the sets of states that can all reach each other."""
    graph = csr_array((np.ones(len(sources)), (sources, targets)), shape=(size, size))
    return connected_components(graph, connection="strong")[1].astype(np.int64)


class Fronts:
    """The transitions among some states, and the dense matrices, or *fronts*, in which they will be eliminated.

    Sets of states that are never entered again, as when a tally of cases has moved on, are *blocks*. Each is dissected
    by itself, and the *links* between them cause no work. Nothing large is stored yet.

    Attributes
    ----------
    classes
        The communicating class of each state.
    leaving, entering, links
        The rates within blocks, the transpose of those, and the rates between blocks.
    first_front
        Where the fronts of each block begin.
    work
        The products that each front takes, with some for each of its entries.
    cost
        The size of the whole work.
    """

    def __init__(self, counts: Ints, sources: Ints, targets: Ints, rates: Floats, pause: Callable[[], None]) -> None:
        size = len(counts)
        pairs = np.array([sources, targets], dtype=np.int32)  # SciPy keeps the type, and these are quicker
        self.leaving = csr_array((rates, tuple(pairs)), shape=(size, size))
        self.links = csr_array((size, size))
        number, blocks = connected_components(self.leaving, connection="strong")
        self.classes: Ints = blocks.astype(np.int64)
        if number > 1:
            if (blocks[sources] < blocks[targets]).any():  # SciPy numbers the last class first, but does not promise to
                blocks = 0 * blocks
            inner = blocks[sources] == blocks[targets]
            self.leaving, self.links = (
                csr_array((rates[each], tuple(pairs[:, each])), shape=(size, size)) for each in (inner, ~inner)
            )
            sources, targets = sources[inner], targets[inner]
        pause()
        self.entering = self.leaving.T.tocsr()
        graph, bounds = self.leaving + self.entering, np.append(0, np.bincount(blocks)[::-1].cumsum())
        self.dissection = Dissection(
            graph.indptr.astype(np.int64),
            graph.indices.astype(np.int32, copy=False),
            *_levels(counts, sources, targets),
            np.argsort(-blocks, kind="stable"),
            bounds,
            pause,
        )
        self.first_front: Ints = np.searchsorted(self.dissection.first_pivot, bounds).astype(np.int64)
        pivots, others = (
            np.diff(each).astype(float) for each in (self.dissection.first_pivot, self.dissection.first_boundary)
        )
        whole, remainders = (pivots + others) * (pivots + others + 1), others * (others + 1)
        products = pivots * (pivots**2 / 3 + pivots * others + others**2)
        self.work: Floats = products + 50 * whole
        released = np.bincount(self.dissection.parents + 1, remainders, len(whole) + 1)[1:]
        waiting = np.cumsum(remainders - released) - remainders + released
        entries, workspace = float((pivots * (pivots + 2 * others)).sum()), float((waiting + whole).max())
        self.cost = Cost(size, len(rates) + counts.size / 4, entries, float(products.sum()), workspace)


def _levels(counts: Ints, sources: Ints, targets: Ints) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """The level of each state in the directions across which cuts are sought, and the longest step in each.

    Those are the counts of the species, and the sums and differences of two which no reaction changes by more than 1.
    """
    every = len(sources) // _SAMPLED_MOVES | 1
    jumps = counts[targets[::every]] - counts[sources[::every]]
    axes = np.eye(counts.shape[1], dtype=np.int64)[np.argsort(-np.ptp(counts[::every], axis=0), kind="stable")]
    pairs = [a + sign * b for a, b in itertools.combinations(axes[:_PAIRED_SPECIES], 2) for sign in (1, -1)]
    chosen: dict[bytes, tuple[Ints, int]] = {}
    for k, direction in enumerate([*axes, *pairs]):
        steps = jumps @ direction
        thickness = int(np.abs(steps).max(initial=0))
        if thickness == 1 or (thickness and k < len(axes)):
            chosen.setdefault((steps * np.sign(steps[np.argmax(steps != 0)])).tobytes(), (direction, thickness))
    kept = list(chosen.values())[: max(_MOST_DIRECTIONS, len(axes))]
    levels, thicknesses = np.empty((len(counts), len(kept)), dtype=np.int32), np.ones(len(kept), dtype=np.int32)
    for k, (direction, thickness) in enumerate(kept):
        values = sum(direction[species] * counts[:, species] for species in np.flatnonzero(direction))
        values = np.asarray(values - np.min(values))
        if values.max() >= len(counts):  # most levels are empty
            occupied, values = np.unique(values, return_inverse=True)
            thickness = max(1, thickness * (len(occupied) - 1) // int(occupied[-1]))
        levels[:, k], thicknesses[k] = values, min(thickness, len(counts))
    return levels, thicknesses
