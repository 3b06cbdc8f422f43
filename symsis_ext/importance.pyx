"""Walkers steered by an importance, without bins: its value at each, and their splitting and merging."""

import numpy as np

from libc.math cimport INFINITY, asinh, exp, log
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memmove

from symsis_ext.rng cimport rng_seed, rng_t, rng_uniform


cdef struct walker_t:
    Py_ssize_t row
    double weight, importance


def look_up(
    const int64_t[:, ::1] counts, const double[:, ::1] factors, const double[::1] offsets, const double[:, ::1] table
):
    """Interpolate a table bilinearly at each state, where a count below ½ is taken as ½.

    The place of a state along the axis a of the table is `offsets`[2] · arsinh(`offsets`[a] + ln(counts)·`factors`[a]),
    counted from the middle. Beyond its edges the table stays constant.
    """
    if factors.shape[0] != 2 or factors.shape[1] != counts.shape[1] or offsets.shape[0] != 3:
        raise ValueError("two axes each need a factor for each species and an offset, and there is one scale")
    if table.shape[0] < 2 or table.shape[1] < 2:
        raise ValueError("the table needs two nodes along each axis")
    levels = np.empty(counts.shape[0])
    cdef double[::1] level = levels
    cdef double place[2]
    cdef Py_ssize_t node[2]
    cdef Py_ssize_t state, k, axis, last
    cdef double logarithm, near, far
    with nogil:
        for state in range(counts.shape[0]):
            place[0], place[1] = offsets[0], offsets[1]
            for k in range(counts.shape[1]):
                logarithm = log(max(<double>counts[state, k], 0.5))
                place[0] += factors[0, k] * logarithm
                place[1] += factors[1, k] * logarithm
            for axis in range(2):
                last = table.shape[axis] - 1
                place[axis] = offsets[2] * asinh(place[axis]) + 0.5 * last
                place[axis] = min(place[axis], last) if place[axis] > 0 else 0
                node[axis] = min(<Py_ssize_t>place[axis], last - 1)
                place[axis] -= node[axis]
            near = table[node[0], node[1]] * (1 - place[1]) + table[node[0], node[1] + 1] * place[1]
            far = table[node[0] + 1, node[1]] * (1 - place[1]) + table[node[0] + 1, node[1] + 1] * place[1]
            level[state] = near * (1 - place[0]) + far * place[0]
    return levels


def rebalance(const double[::1] levels, const double[::1] weights, double reach, double margin, uint64_t seed):
    """Return the rows from which the new walkers descend, and their weights. `levels` is ln of each one's importance.

    The walker with the largest product of weight and importance is halved, and two neighbours in importance are merged,
    for as long as the first lowers the sum of the squares of the products `margin` times more than the second raises
    it. Of two that merge, one is drawn by its weight and takes that of both. So every row keeps its weight on average.

    First each importance is divided by the sum of those products over the walkers nearby, which count less
    by a factor of e for each `reach` between their levels. So all levels keep walkers even if the importance is too
    steep or too flat.
    """
    cdef Py_ssize_t count = levels.shape[0], k, j, heaviest, pair
    if weights.shape[0] != count or count == 0:
        raise ValueError("there must be a level and a weight for each of some walkers")
    cdef const Py_ssize_t[::1] order = np.argsort(levels, kind="stable")
    cdef unsigned char[::1] memory = np.empty((count + 1) * sizeof(walker_t), dtype=np.uint8)
    cdef walker_t *walkers = <walker_t *>&memory[0]
    cdef double[::1] below = np.empty(count), fading = np.zeros(count + 1)
    rows, kept = np.empty(count, dtype=np.intp), np.empty(count)
    cdef Py_ssize_t[::1] row = rows
    cdef double[::1] weight = kept
    cdef double total = 0, largest, least, cost, own, first, second
    cdef rng_t rng
    rng_seed(&rng, seed)
    with nogil:
        for k in range(count):
            walkers[k] = walker_t(order[k], weights[order[k]], exp(levels[order[k]] - levels[order[count - 1]]))
            if k:
                fading[k] = exp((levels[order[k - 1]] - levels[order[k]]) / reach)
            below[k] = total * fading[k]
            total = below[k] + walkers[k].weight * walkers[k].importance
        total, largest = 0, 0
        for k in range(count - 1, -1, -1):
            total = total * fading[k + 1] + walkers[k].weight * walkers[k].importance
            walkers[k].importance /= below[k] + total
            largest = max(largest, walkers[k].weight * walkers[k].importance)
        for k in range(count):
            walkers[k].importance /= largest
        for _ in range(count):
            heaviest, pair, largest, least = 0, 0, 0, INFINITY
            for k in range(count):
                own = walkers[k].weight * walkers[k].importance
                if own > largest:
                    heaviest, largest = k, own
            for k in range(count - 1):
                first, second = walkers[k].importance, walkers[k + 1].importance
                cost = (walkers[k].weight * first) * (walkers[k + 1].weight * first)
                cost += (walkers[k].weight * second) * (walkers[k + 1].weight * second)
                if cost < least and k != heaviest and k + 1 != heaviest:
                    pair, least = k, cost
            if not margin * least < largest * largest / 2:
                break
            total = walkers[pair].weight + walkers[pair + 1].weight
            j = rng_uniform(&rng) * total >= walkers[pair].weight
            walkers[pair + j].weight = total
            walkers[heaviest].weight /= 2
            j = pair + 1 - j  # this one goes, and those between it and the heaviest move up to make room for a copy
            if j < heaviest:
                memmove(walkers + j, walkers + j + 1, (heaviest - j) * sizeof(walker_t))
            else:
                memmove(walkers + heaviest + 1, walkers + heaviest, (j - heaviest) * sizeof(walker_t))
        for k in range(count):
            row[k], weight[k] = walkers[k].row, walkers[k].weight
    return rows, kept
