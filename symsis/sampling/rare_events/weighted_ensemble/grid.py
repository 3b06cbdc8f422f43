"""Place the milestones that bound the bins, and move an ensemble from one grid of milestones to another.

At first the gaps follow the spread of each coordinate. The pilot run then halves them where the weight falls steeply.
"""

import math
from dataclasses import replace

import numpy as np

from symsis.arrays import Floats, Ints, Mask
from symsis.sampling.rare_events.weighted_ensemble.flows import totals
from symsis.sampling.rare_events.weighted_ensemble.walkers import Labels, WeightedEnsemble, nearest

MOST_POINTS = 2**24
"""The most points of the whole grid, of which only few are in use as bins."""
MAX_BYTES = 2**24
"""The most memory that the states of an ensemble may take."""
STEEP = 2.0
"""A gap is halved where the weight falls across it by more than e to this power."""
SLOW = 20.0
"""A label that stays the same for more steps than this hides a slow variable within its bin."""
_MARGIN = 8
"""The fewest milestones that are kept beyond those in use."""


def first_axes(sample: Floats, noise_scales: Floats, reached: Floats, unit: float) -> tuple[Floats, ...]:
    """Choose milestones that suit the positions in `sample`, and also cover the positions `reached`.

    The order parameter moves in steps of `unit`, and its gaps grow as its square root, as its noise does. The other
    gaps are powers of two, so that they can be halved, and 0 is a milestone.
    """
    usual, top = float(sample[:, 0].mean()), max(sample[:, 0].max(), reached[:, 0].max())
    spread = max(float(sample[:, 0].std()), math.sqrt(usual * unit) / 3)
    slope = max(0.6 * spread / math.sqrt(usual), math.sqrt(top) / 100)
    order_parameters = [0.0]
    while order_parameters[-1] <= top:
        order_parameters.append(
            order_parameters[-1] + unit * max(round(slope * math.sqrt(order_parameters[-1]) / unit), 1)
        )
    axes = [np.array(order_parameters)]
    for k, noise in enumerate(noise_scales[:-1], 1):
        low, high = min(sample[:, k].min(), reached[:, k].min()), max(sample[:, k].max(), reached[:, k].max())
        gap = 2.0 ** round(math.log2(max(sample[:, k].std() / 2, noise / 2, (high - low) / 100, 1)))
        axes.append(gap * np.arange(low // gap, high // gap + 2))
    return *(_extended(axis, 0, len(axis) - 1, k == 0) for k, axis in enumerate(axes)), np.arange(32.0)


def _extended(axis: Floats, first: int, last: int, order_parameter: bool) -> Floats:
    """Return the axis with a margin round the labels `first` to `last`. The order parameter keeps all down to 0."""
    margin = max(_MARGIN, (last - first) // 2)
    steps = np.arange(1, margin + 1)
    above = np.append(axis[last + 1 :], axis[-1] + (axis[-1] - axis[-2]) * steps)[:margin]
    below = np.append(axis[0] - (axis[1] - axis[0]) * steps[::-1], axis[:first])[-margin:]
    return np.concatenate([axis[:first] if order_parameter else below, axis[first : last + 1], above])


def halved(axis: Floats, gaps: Mask, unit: float) -> Floats:
    """Return the axis with a new milestone in the middle of these gaps, where they are wider than a step."""
    halves = np.diff(axis) // (2 * unit) * unit
    return np.unique(np.append(axis, (axis[:-1] + halves)[gaps]))


def kept_bins(visited: Mask, scores: Floats, capacity: int, entries: int) -> tuple[Mask, bool]:
    """Return the bins to keep, and whether the `visited` ones are so many that only those with the best scores are.

    The first `entries` bins are always kept, and some of the `capacity` is left for new ones.
    """
    kept, room = visited.copy(), int(0.7 * capacity)
    if crowded := bool(kept.sum() > room):
        kept[np.argsort(-scores * kept, kind="stable")[room:]] = False
    kept[:entries] = True
    return kept, crowded


def is_too_fine(axes: list[Floats], crowded: bool, needed: int | np.intp, capacity: int) -> bool:
    """Whether the grid has too many points, or is `crowded` and the bins `needed` take most of the `capacity`."""
    return (crowded and int(needed) > 0.6 * capacity) or math.prod(map(len, axes)) > MOST_POINTS / 4


def axis_to_thin(points: Labels, residences: Floats) -> int:
    """Choose the axis on which these bins use the most milestones, against how long a label there stays the same."""
    used = np.array([len(np.unique(labels)) - 2 for labels in points.T[:-1]])
    return int(np.argmax(used / np.append(2, np.maximum(residences[1:-1], 1))))


def thinned(axis: Floats) -> Floats:
    """Return every other milestone of the axis, among them the one nearest 0."""
    return axis[np.abs(axis).argmin() % 2 :: 2]


def regridded(ensemble: WeightedEnsemble, kept: Mask, axes: list[Floats], entries: int) -> WeightedEnsemble:
    """Move the ensemble to new axes, which get margins, with only the bins `kept` and the first `entries` bins."""

    def marks(labels: Ints) -> Floats:
        return np.column_stack([axis[column] for axis, column in zip(ensemble.axes, labels.T, strict=True)])

    bins = np.flatnonzero(kept[entries:]) + entries
    walkers = ensemble.walkers.take(np.flatnonzero(kept[ensemble.walkers.bins]))
    used = nearest(tuple(axes), marks(np.concatenate([ensemble.points[bins], walkers.labels])))
    spans = zip(axes[:-1], used.min(axis=0, initial=2**30), used.max(axis=0, initial=0), strict=False)
    new = (*(_extended(axis, min(first, last), last, k == 0) for k, (axis, first, last) in enumerate(spans)), axes[-1])
    points, merged = np.unique(nearest(new, marks(ensemble.points[bins])), axis=0, return_inverse=True)
    renumbered = np.arange(len(kept), dtype=np.int32)
    renumbered[bins] = entries + merged.ravel()
    target_counts = np.ones(entries + len(points))
    np.maximum.at(target_counts, renumbered[kept], ensemble.target_counts[kept])
    return replace(
        ensemble,
        axes=new,
        points=np.concatenate([ensemble.points[:entries], points]),
        target_counts=target_counts,
        mean_weights=totals(renumbered[kept], ensemble.mean_weights[kept], len(target_counts)),
        walkers=walkers._replace(labels=nearest(new, marks(walkers.labels)), bins=renumbered[walkers.bins]),
    )
