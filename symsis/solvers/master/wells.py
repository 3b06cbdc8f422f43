"""The peaks of a distribution, and the states that belong to each: the wells of the potential −ln P."""

from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats, Ints

PROMINENCE = 0.25
"""A peak counts if ln P falls by this much on every way to a higher one. Less may be the grain of whole counts."""


def grouped_log_sums(groups: Ints, logs: Floats) -> Floats:
    """ln Σ exp(logs) in each of the groups 0, 1, …, none of which may be empty."""
    order = np.argsort(groups, kind="stable")
    return np.logaddexp.reduceat(logs[order], np.flatnonzero(np.diff(groups[order], prepend=-1)))


class Wells(NamedTuple):
    """The wells of a distribution, the heaviest first."""

    peaks: Ints
    """The likeliest state of each."""
    log_weights: Floats
    means: Floats
    """The mean counts within each, of shape (wells, species)."""


def find_wells(counts: Ints, logs: Floats, sources: Ints, targets: Ints) -> Wells:
    """Give each state to the peak that it climbs to by steepest ascent, along transitions taken in either direction.

    A state between two equal slopes, as on the diagonal of a symmetric switch, is shared between them.
    """
    heights, index = np.round(logs, 8), np.argsort(np.lexsort(counts.T))
    one, other = (_climbed(logs, np.lexsort([way * index, heights]), sources, targets) for way in (1, -1))
    peaks, groups = np.unique(np.append(one, one[other]), return_inverse=True)
    logs = np.tile(logs, 2)
    weights = grouped_log_sums(groups, logs)
    shares = np.exp(logs - weights[groups])
    means = np.column_stack([np.bincount(groups, shares * np.tile(column, 2)) for column in counts.T]).astype(float)
    order = np.argsort(-weights, kind="stable")
    return Wells(peaks[order], weights[order] - np.logaddexp.reduce(weights), means[order])


def _climbed(logs: Floats, by_height: Ints, sources: Ints, targets: Ints) -> Ints:
    """The peak of each state, given the states by rising probability. A slight peak joins that beyond its pass."""
    ranks = np.empty(len(logs), dtype=np.int64)
    ranks[by_height] = np.arange(len(logs))
    sources, targets, heights = ranks[sources], ranks[targets], logs[by_height]
    tops = np.arange(len(logs))
    np.maximum.at(tops, np.minimum(sources, targets), np.maximum(sources, targets))
    tops = _roots(tops)
    between = np.flatnonzero(tops[sources] != tops[targets])
    passes = np.minimum(sources, targets)[between]
    order = np.argsort(-passes, kind="stable")
    joined = np.sort(np.column_stack([tops[sources[between]], tops[targets[between]]])[order], axis=1)
    highest = np.sort(np.unique(joined, axis=0, return_index=True)[1])
    higher: dict[int, int] = {}
    for pair, level in zip(joined[highest].tolist(), heights[passes[order][highest]].tolist(), strict=True):
        ends = []
        for top in pair:
            while top in higher:
                top = higher[top]
            ends.append(top)
        (low, _), (high, beside) = sorted(zip(ends, pair, strict=True))
        if low != high:
            higher[low] = high
            if heights[low] - level < PROMINENCE:
                tops[low] = beside
    return by_height[_roots(tops)[ranks]]


def _roots(parents: Ints) -> Ints:
    """Follow each state's parents to the one that is its own."""
    while ((grandparents := parents[parents]) != parents).any():
        parents = grandparents
    return parents
