"""The order in which the states of a chain are eliminated, which decides how wide its band is."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from symsis.arrays import Floats, Ints
from symsis.solvers.master.states import AbsorbingChain

_WORTH_A_SEARCH = 1e8
"""Other orders are tried if the elimination would take more products than this."""
_AXES_TRIED = 3


class Layout(NamedTuple):
    """An order of the states, and the band that it gives. All but `order` go by the places in that order."""

    order: Ints
    classes: Ints
    """The communicating class of each state."""
    bounds: Ints
    """Where the blocks begin and end. A block is never entered again, as when a tally of cases has moved on."""
    first: Ints
    end: Ints
    work: Floats
    """The number of products that it takes to eliminate the states up to each."""


def communicating_classes(sources: Ints, targets: Ints, size: int) -> Ints:
    """Number the sets of states that can all reach each other."""
    graph = csr_array((np.ones(len(sources)), (sources, targets)), shape=(size, size))
    return connected_components(graph, connection="strong")[1].astype(np.int64)


def places(chain: AbsorbingChain, order: Ints) -> Ints:
    """The place of each state in `order`, or else −1."""
    numbers = np.full(len(chain.counts) + 3, -1)
    numbers[order] = np.arange(len(order))
    return numbers


def layouts(chain: AbsorbingChain, order: Ints) -> Iterator[Layout]:
    """Yield the states in blocks: first in the given order, then, if that is costly, by the count of one species.

    Sorted by the species with the widest range, the band is a cross-section of the states, which may be far smaller
    than the sets at equal distance from the target.
    """
    numbers, size = places(chain, order), len(order)
    sources, targets = numbers[chain.sources], numbers[chain.targets]
    inner = (sources >= 0) & (targets >= 0)
    sources, targets = sources[inner], targets[inner]
    blocks = classes = communicating_classes(sources, targets, size)
    if (classes[sources] < classes[targets]).any():  # SciPy numbers the last class first, but does not promise to
        blocks = 0 * classes
    bounds, inner = np.append(0, np.bincount(blocks)[::-1].cumsum()), blocks[sources] == blocks[targets]
    sources, targets, index = sources[inner], targets[inner], np.arange(size)

    def layout(*keys: Ints) -> Layout:
        new = np.lexsort([*keys, -blocks])
        moved, first, end = np.empty_like(index), index.copy(), index + 1
        moved[new] = index
        np.minimum.at(first, moved[sources], moved[targets])
        np.maximum.at(end, moved[sources], moved[targets] + 1)
        end = np.maximum.accumulate(end)
        return Layout(order[new], classes[new], bounds, first, end, np.cumsum((index - first + 1.0) * (end - index)))

    yield (given := layout())
    if given.work[-1] > _WORTH_A_SEARCH:
        counts = chain.counts[order]
        for species in np.argsort(-np.ptp(counts, axis=0), kind="stable")[:_AXES_TRIED]:
            yield layout(order, -counts[:, species])
