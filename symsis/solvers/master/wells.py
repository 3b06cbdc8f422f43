"""The peaks of a distribution, and the states that belong to each: the wells of the potential −ln P."""

import numpy as np

from symsis.arrays import Floats, Ints

PROMINENCE = 0.25
"""A peak counts if ln P falls by this much on every way to a higher one. Less may be the grain of whole counts."""


def grouped_log_sums(groups: Ints, logs: Floats) -> Floats:
    """ln Σ exp(logs) in each of the groups 0, 1, …, none of which may be empty."""
    order = np.argsort(groups, kind="stable")
    return np.logaddexp.reduceat(logs[order], np.flatnonzero(np.diff(groups[order], prepend=-1)))


def peaks(logs: Floats, sources: Ints, targets: Ints) -> Ints:
    """For each state, the peak to which it climbs by steepest ascent, along transitions taken in either direction."""
    by_height = np.argsort(logs, kind="stable")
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
