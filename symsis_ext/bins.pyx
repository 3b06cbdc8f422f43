"""The bookkeeping of a weighted ensemble: the bin of each walker, the flows between bins, splitting and merging."""

import numpy as np

from libc.math cimport INFINITY, floor
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from symsis_ext.rng cimport rng_seed, rng_t, rng_uniform

cdef enum:
    SHIFT = 32  # a link's key holds its first bin above so many bits, and its second below
    CROWD = 100  # a bin has at most so many times its target count of walkers


cdef class BinMapper:
    """The points of a grid that are bins. There is room for `capacity`, of which `points` are there at first.

    `axes` lists the rising milestones of each coordinate, and a point is an index into each. A row of -1 is a bin
    that lies on no point.
    """

    cdef const double[::1] marks
    cdef const int64_t[::1] starts
    cdef int32_t[::1] table
    cdef int32_t[:, ::1] rows
    cdef readonly Py_ssize_t count

    def __init__(self, axes, points, Py_ssize_t capacity):
        shape = [len(axis) for axis in axes]
        points = np.asarray(points, dtype=np.int32)
        placed = np.flatnonzero(points[:, 0] >= 0)
        table = np.zeros(np.prod(shape), dtype=np.int32)
        table[np.ravel_multi_index(points[placed].T, shape)] = placed + 1
        rows = np.zeros((max(capacity, len(points)), len(axes)), dtype=np.int32)
        rows[: len(points)] = points
        self.marks = np.concatenate(axes, dtype=float)
        self.starts = np.cumsum([0, *shape], dtype=np.int64)
        self.table, self.rows, self.count = table, rows, len(points)

    @property
    def points(self):
        return np.array(self.rows[: self.count])

    def update(
        self,
        const double[:, ::1] positions,
        int32_t[:, ::1] labels,
        const int32_t[::1] bins,
        const double[::1] weights,
        double lightest,
    ):
        """Bring each label, in place, to the last milestone that its coordinate has reached, and return the bins.

        A walker on a point that is no bin opens one there if it outweighs `lightest` and there is room. Otherwise
        it keeps its bin. One whose first coordinate is 0 is in the target, and gets the bin -1. One whose first
        coordinate is infinite is lost, and gets -2.
        """
        cdef Py_ssize_t count = positions.shape[0], width = self.rows.shape[1], who, k, key, size, label
        if not (count == labels.shape[0] == bins.shape[0] == weights.shape[0]):
            raise ValueError("each walker needs a position, labels, a bin and a weight")
        if not (width == positions.shape[1] == labels.shape[1]):
            raise ValueError("each coordinate needs an axis")
        result = np.array(bins)
        cdef int32_t[::1] found = result
        cdef const double *marks
        with nogil:
            for who in range(count):
                if not 0 < positions[who, 0] < INFINITY:
                    found[who] = -1 if positions[who, 0] <= 0 else -2
                    continue
                key = 0
                for k in range(width):
                    marks, size = &self.marks[self.starts[k]], self.starts[k + 1] - self.starts[k]
                    label = min(max(labels[who, k], 0), size - 1)
                    while label + 1 < size and positions[who, k] >= marks[label + 1]:
                        label += 1
                    while label > 0 and positions[who, k] <= marks[label - 1]:
                        label -= 1
                    labels[who, k] = label
                    key = key * size + label
                if self.table[key]:
                    found[who] = self.table[key] - 1
                elif weights[who] > lightest and self.count < self.rows.shape[0]:
                    self.rows[self.count, :] = labels[who, :]
                    found[who] = self.count
                    self.count += 1
                    self.table[key] = self.count
        return result


cdef class FlowTally:
    """Sums over the walks from one bin to another, in a hash table: their number, weight and weighted time."""

    cdef int64_t[::1] keys
    cdef double[:, ::1] sums
    cdef Py_ssize_t used

    def __init__(self):
        self.keys, self.sums = np.zeros(1024, dtype=np.int64), np.zeros((1024, 3))

    cdef inline Py_ssize_t slot(self, int64_t key) noexcept nogil:
        cdef Py_ssize_t mask = self.keys.shape[0] - 1, at = (<uint64_t>key * 0x9e3779b97f4a7c15ULL >> 32) & mask
        while self.keys[at] != key:
            if not self.keys[at]:
                self.keys[at] = key
                self.used += 1
                break
            at = (at + 1) & mask
        return at

    cdef int grow(self) except -1:
        cdef int64_t[::1] keys = self.keys
        cdef double[:, ::1] sums = self.sums
        cdef Py_ssize_t old, size = 4 * keys.shape[0]
        self.keys, self.sums, self.used = np.zeros(size, dtype=np.int64), np.zeros((size, 3)), 0
        for old in range(keys.shape[0]):
            if keys[old]:
                self.sums[self.slot(keys[old]), :] = sums[old, :]
        return 0

    def add(self, const int32_t[::1] origins, const int32_t[::1] ends, const double[::1] weights, double[::1] times):
        """Count one walk of each walker. An end may be -1 or -2."""
        cdef Py_ssize_t count = origins.shape[0], who, at
        if not (count == ends.shape[0] == weights.shape[0] == times.shape[0]):
            raise ValueError("each walk needs an origin, an end, a weight and a time")
        with nogil:
            for who in range(count):
                if 2 * self.used > self.keys.shape[0]:
                    with gil:
                        self.grow()
                at = self.slot((<int64_t>origins[who] + 1) << SHIFT | <uint32_t>(ends[who] + 1))
                self.sums[at, 0] += 1
                self.sums[at, 1] += weights[who]
                self.sums[at, 2] += weights[who] * times[who]

    def table(self):
        """A row for each link: its origin, its end and the three sums."""
        keys = np.asarray(self.keys)
        taken = np.flatnonzero(keys)
        origins, ends = keys[taken] >> SHIFT, keys[taken].astype(np.int32)
        return np.column_stack([origins - 1, ends - 1, np.asarray(self.sums)[taken]])


def split_and_merge(
    const int32_t[::1] bins,
    const double[::1] weights,
    const double[::1] target_counts,
    double[::1] mean_weights,
    double memory,
    uint64_t seed,
):
    """Split and merge walkers so that each bin has its target count on average. Returns parents and weights.

    A walker's fair weight is its share of the mean weight of its bin. `mean_weights` holds a running mean over
    `memory` steps, or 0 if none is known, and is brought up to date here. With a short memory a heavy arrival in a
    light bin gets few copies, so that the flow comes in ever rarer and larger portions.

    A walker of about twice the fair weight, or more, is split. Those under half of it are merged, by systematic
    resampling, and the others are left alone. Every bin keeps its weight, and every walker does so on average.
    Walkers of a negative bin are dropped.
    """
    cdef Py_ssize_t count = bins.shape[0], size = target_counts.shape[0], room = count, who, b, copies, made = 0
    if weights.shape[0] != count or mean_weights.shape[0] != size or np.max(bins, initial=0) >= size:
        raise ValueError("each walker needs a weight, and each bin a mean weight")
    if not np.min(target_counts) >= 1:
        raise ValueError("each bin needs at least one walker")
    cdef double[::1] share = np.zeros(size), light = np.zeros(size), wheel = np.zeros(size)
    cdef double total
    with nogil:
        for who in range(count):
            if bins[who] >= 0:
                share[bins[who]] += weights[who]
        for b in range(size):
            total = share[b]
            mean_weights[b] += (total - mean_weights[b]) / (memory if mean_weights[b] else 1)
            if total > 0:
                share[b] = max(mean_weights[b], total / CROWD) / target_counts[b]
                room += 2 + <Py_ssize_t>min(1.5 * total / share[b], 1.5 * CROWD * target_counts[b])
    parents, shares = np.empty(room, dtype=np.intp), np.empty(room)
    cdef Py_ssize_t[::1] parent = parents
    cdef double[::1] after = shares
    cdef double weight
    cdef rng_t rng
    rng_seed(&rng, seed)
    with nogil:
        for who in range(count):
            if bins[who] >= 0 and 2 * weights[who] < share[bins[who]]:
                light[bins[who]] += weights[who]
        for b in range(size):
            if light[b] > 0:  # from here on, the weight of a merged walker
                light[b] /= max(floor(light[b] / share[b] + 0.5), 1)
                wheel[b] = rng_uniform(&rng)
        for who in range(count):
            b, weight = bins[who], weights[who]
            if b < 0 or not (weight > 0 and share[b] > 0):
                continue
            if 2 * weight < share[b]:
                wheel[b] += weight / light[b]
                copies, weight = <Py_ssize_t>wheel[b], light[b]
                wheel[b] -= copies
            else:
                copies = <Py_ssize_t>(weight / share[b] + 0.5) if weight > 1.9 * share[b] else 1
                weight /= copies
            for _ in range(min(copies, room - made)):
                parent[made], after[made] = who, weight
                made += 1
    return parents[:made], shares[:made]
