"""The exponential series of a sparse matrix with no negative entry, applied to the columns of a dense one."""

from libc.stdint cimport int32_t

import numpy as np

ctypedef fused Real:
    double
    long double


def exponential_series(
    const int32_t[::1] starts,
    const int32_t[::1] columns,
    Real[::1] entries,
    Real[:, ::1] total,
    Py_ssize_t least,
    Py_ssize_t most,
    double tolerance,
    Real[::1] tiny,
):
    """Replace `total` by the sum of Aᵏ·total/k!, where A is given as compressed sparse rows.

    The sum ends after `most` terms, or after at least `least` with the first that is nowhere more than `tolerance`
    times the sum. Entries of a term that are below `tiny[0]` are dropped, as subnormal floats are slow.
    """
    cdef Py_ssize_t size = total.shape[0], width = total.shape[1], k = 0, row, at, j
    if starts.shape[0] != size + 1 or not starts[size] == columns.shape[0] == entries.shape[0] or tiny.shape[0] != 1:
        raise ValueError("the shapes of the matrices do not fit")
    if not (size and width):
        return
    cdef Real[:, :, ::1] terms = np.array([total, total])
    cdef Real *before
    cdef Real *after
    cdef Real *source
    cdef Real value, share, floor = tiny[0]
    cdef bint negligible = False
    with nogil:
        while k < most and not (negligible and k >= least):
            before = &terms[k % 2, 0, 0]
            k += 1
            after, share, negligible = &terms[k % 2, 0, 0], 1 / <Real>k, True
            for row in range(size):
                if width == 1:
                    value = 0
                    for at in range(starts[row], starts[row + 1]):
                        value += entries[at] * before[columns[at]]
                    after[0] = value
                else:
                    for j in range(width):
                        after[j] = 0
                    for at in range(starts[row], starts[row + 1]):
                        source, value = before + columns[at] * width, entries[at]
                        for j in range(width):
                            after[j] += value * source[j]
                for j in range(width):
                    value = after[j] * share
                    value = 0 if value < floor else value
                    after[j] = value
                    total[row, j] += value
                    negligible &= value <= tolerance * total[row, j]
                after += width
