"""The time that a Markov chain spends in each state before it is absorbed, found without a single subtraction.

The states are eliminated front by front, in the order of a `Dissection`. Every quantity is a sum of products of rates
and none underflows, so its relative error is that of rounding, however long the time or unlikely the state.
"""

from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdlib cimport calloc, free, malloc, realloc
from libc.string cimport memmove, memset

from symsis_ext.front cimport HEADROOM, Front, Gemm, count_products, eliminate_front, entry, loaded, scratch_size, store
from symsis_ext.substitution cimport Factor, keep_factor, substitute, substitute_in_doubles
from symsis_ext.wide cimport Wide, exponential, logarithm, plus, plus_product, power_of_two, tidy, widened

import numpy as np
from scipy.linalg import cython_blas

cdef enum:
    PRODUCTS_PER_ENTRY = 50  # what handling an entry of a front counts for, between pauses
    ENTRIES_BETWEEN_PAUSES = 20000000


cdef struct Remainder:  # the rates among the boundary of an eliminated front, with their exits
    double* digits
    int32_t* exponents


cdef Gemm blas_product() except? NULL:
    """SciPy's dgemm, unless its integers are not C's. It is looked up here so that building needs no SciPy."""
    capsule = cython_blas.__pyx_capi__["dgemm"]
    cdef bytes signature = PyCapsule_GetName(capsule)
    return <Gemm>PyCapsule_GetPointer(capsule, signature) if b"(char *, char *, int *," in signature else NULL


cdef Gemm GEMM = blas_product()


cdef class Moves:
    """The rows of a sparse matrix: the moves of state i are those from `first[i]` up to `first[i + 1]`."""

    cdef const int64_t[::1] first
    cdef const int32_t[::1] others
    cdef const double[::1] rates

    def __init__(self, matrix, size):
        if matrix.shape != (size, size) or matrix.format != "csr":
            raise ValueError("the rates must be a square matrix of compressed rows, one for each state")
        self.first, self.others = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False)
        self.rates = matrix.data


cdef class FrontalChain:
    """A chain whose fronts are eliminated by calls of `eliminate`, after which it can be solved.

    `leaving` has the rates within the blocks of the dissection, and `entering` is its transpose. Block b has the fronts
    from `first_front[b]` up to `first_front[b + 1]`. `links` has the rates between blocks, which all lead to later
    ones. Some way must lead from each state to one with a rate in `exits`.
    """

    cdef Moves leaving, entering, links
    cdef const int32_t[::1] order, places, boundaries, children, scales
    cdef const int64_t[::1] first_pivot, first_boundary, first_child, first_entry, first_front
    cdef const double[::1] exits
    cdef double[::1] digits, least
    cdef int32_t[::1] exponents
    cdef uint8_t[::1] has_exponents
    cdef Remainder* remainders
    cdef int64_t size, fronts, widest

    def __init__(self, dissection, first_front, leaving, entering, links, exits):
        self.size, self.fronts = len(dissection.order), len(dissection.parents)
        self.leaving, self.entering = Moves(leaving, self.size), Moves(entering, self.size)
        self.links, self.exits = Moves(links, self.size), (exits := exits + links.sum(axis=1))
        self.scales = np.frexp(exits + leaving.sum(axis=1))[1].astype(np.int32)
        places = np.empty(self.size, np.int32)
        places[dissection.order] = np.arange(self.size)
        self.order, self.places, self.boundaries = dissection.order, places, dissection.boundaries
        self.first_pivot, self.first_boundary = dissection.first_pivot, dissection.first_boundary
        self.first_front, self.children = first_front, np.argsort(dissection.parents, kind="stable").astype(np.int32)
        self.first_child = np.bincount(dissection.parents + 1, minlength=self.fronts + 1).cumsum()
        pivots, others = np.diff(dissection.first_pivot), np.diff(dissection.first_boundary)
        self.first_entry = np.append(0, np.cumsum(pivots * (pivots + 2 * others)))
        self.widest = (pivots + others).max()
        self.digits = np.empty(self.first_entry[self.fronts])
        self.exponents = np.empty(self.first_entry[self.fronts], np.int32)  # takes memory only where it is written
        self.least, self.has_exponents = np.full(self.fronts, -1.0), np.zeros(self.fronts, np.uint8)
        self.remainders = <Remainder*>allocated(calloc(self.fronts, sizeof(Remainder)))

    def __dealloc__(self):
        cdef int64_t number
        for number in range(self.fronts if self.remainders != NULL else 0):
            self.release(number)
        free(self.remainders)

    @property
    def wide_fronts(self):
        """How many fronts have needed an exponent for each entry."""
        return int(np.count_nonzero(self.has_exponents))

    def eliminate(self, int64_t low, int64_t high, pause):
        """Eliminate the fronts from `low` up to `high`. Threads may do so at once, each front after its children.

        `pause` is called now and then with a count of the work since its last call, and may raise.
        """
        if not 0 <= low <= high <= self.fronts:
            raise ValueError("there are no such fronts")
        cdef int32_t[::1] positions = np.empty(self.size, np.int32), columns = np.empty(self.widest + 1, np.int32)
        cdef int64_t number
        cdef Front front
        memset(&front, 0, sizeof(Front))
        front.gemm, front.pause = GEMM, <void*>pause
        try:
            with nogil:
                for number in range(low, high):
                    self.eliminate_one(number, &front, &positions[0], &columns[0])
        finally:
            free(front.digits)
            free(front.exponents)
            free(front.scratch)
            free(front.scales)
        pause(front.products)

    cdef int eliminate_one(self, int64_t number, Front* front, int32_t* positions, int32_t* columns) except -1 nogil:
        cdef Factor factor = self.factor(number)
        cdef int64_t k, entries = factor.size * (factor.size + 1)
        cdef bint wide = False
        for k in range(factor.size):
            positions[self.place(number, k)] = k
        for k in range(self.first_child[number], self.first_child[number + 1]):
            if self.least[self.children[k]] < 0:
                with gil:
                    raise ValueError("a front must come after its children")
            wide |= self.has_exponents[self.children[k]]
        front.width, front.digits = factor.size + 1, <double*>allocated(malloc(entries * sizeof(double)))
        while True:
            memset(front.digits, 0, entries * sizeof(double))
            if wide:
                front.exponents = <int32_t*>allocated(calloc(entries, sizeof(int32_t)))
                front.scratch = <double*>allocated(malloc(scratch_size(front.width) * sizeof(double)))
                front.scales = <int64_t*>allocated(malloc(3 * front.width * sizeof(int64_t)))
            count_products(front, PRODUCTS_PER_ENTRY * entries)
            if self.assemble(number, front, positions, columns):
                eliminate_front(front, factor.pivots)
                if not front.failed:
                    break
            if wide:
                with gil:
                    raise ValueError("no way leads from some state to an exit")
            wide = True
        for k in range(self.first_child[number], self.first_child[number + 1]):
            self.release(self.children[k])
        self.has_exponents[number] = wide
        self.least[number] = min(front.least_probability, front.least_rate * power_of_two(-HEADROOM)) * (not wide)
        keep_factor(front, self.factor(number))
        self.remainders[number] = take_remainder(front, factor.pivots)
        return 0

    cdef bint assemble(self, int64_t number, Front* front, int32_t* positions, int32_t* columns) noexcept nogil:
        """Add up the rates of a front's pivots and what is left of its children. Return whether its numbers fit."""
        cdef int64_t low = self.first_pivot[number], high = self.first_pivot[number + 1], width = front.width
        cdef int64_t i, k, state, other, child, size
        cdef bint fits = True
        for i in range(high - low):
            state = self.order[low + i]
            fits &= add_rate(front, i * width + width - 1, self.exits[state], self.scales[state])
            for k in range(self.leaving.first[state], self.leaving.first[state + 1]):
                other = self.places[self.leaving.others[k]]
                if other >= low:
                    fits &= add_rate(front, i * width + positions[other], self.leaving.rates[k], self.scales[state])
            for k in range(self.entering.first[state], self.entering.first[state + 1]):
                other = self.entering.others[k]
                if self.places[other] >= high:
                    fits &= add_rate(
                        front, positions[self.places[other]] * width + i, self.entering.rates[k], self.scales[other]
                    )
        for k in range(self.first_child[number], self.first_child[number + 1]):
            child = self.children[k]
            size = self.first_boundary[child + 1] - self.first_boundary[child]
            for i in range(size):
                columns[i] = positions[self.boundaries[self.first_boundary[child] + i]]
            columns[size] = width - 1
            add_remainder(front, self.remainders[child], columns, size)
        return fits

    cdef inline void release(self, int64_t number) noexcept nogil:
        free(self.remainders[number].digits)
        free(self.remainders[number].exponents)
        self.remainders[number] = Remainder(NULL, NULL)

    cdef inline Factor factor(self, int64_t number) noexcept nogil:
        cdef int64_t at = self.first_entry[number], pivots = self.first_pivot[number + 1] - self.first_pivot[number]
        cdef int64_t size = pivots + self.first_boundary[number + 1] - self.first_boundary[number]
        cdef int32_t* exponents = &self.exponents[at]
        if not self.has_exponents[number]:
            exponents = NULL
        return Factor(&self.digits[at], exponents, pivots, size)

    cdef inline int64_t place(self, int64_t number, int64_t k) noexcept nogil:
        """Where the k-th state of a front stands in the order."""
        cdef int64_t past = self.first_pivot[number] + k - self.first_pivot[number + 1]
        return self.first_pivot[number] + k if past < 0 else self.boundaries[self.first_boundary[number] + past]

    def log_occupation(self, const double[::1] log_start, pause):
        """ln of the mean time spent in each state, from ln of the probability of starting there."""
        return self.solve(log_start, pause, False)

    def log_reward(self, const double[::1] log_rates, pause):
        """ln of the mean reward that is gathered from each state on, from ln of the rate at which each pays it."""
        return self.solve(log_rates, pause, True)

    cdef solve(self, const double[::1] logs, pause, bint backward):
        """Sweep up through the fronts of each block and down again. If `backward`, the last block comes first."""
        if logs.shape[0] != self.size or np.min(self.least) < 0:
            raise ValueError("there must be one value for each state, and all fronts must be eliminated")
        if not np.max(logs) < np.inf:
            raise ValueError("a logarithm is infinite or no number")
        cdef double[:, ::1] room = np.empty((self.size + 2 * self.widest, 2))
        cdef Wide* values = <Wide*>&room[0, 0]
        cdef double[::1] result = np.empty(self.size)
        cdef int64_t i, step, block, low, high, work = 0, blocks = self.first_front.shape[0] - 1
        with nogil:
            for i in range(self.size):
                values[i] = exponential(logs[self.order[i]])
                values[i].exponent -= self.scales[self.order[i]] * backward
            for step in range(blocks):
                block = blocks - 1 - step if backward else step
                low, high = self.first_front[block], self.first_front[block + 1]
                if backward:
                    self.follow_links(values, low, high, True)
                for i in range(2 * (high - low)):
                    work += self.sweep(values, min(low + i, 2 * high - low - 1 - i), backward, i < high - low)
                    if work > ENTRIES_BETWEEN_PAUSES:
                        work = 0
                        with gil:
                            pause()
                if not backward:
                    self.follow_links(values, low, high, False)
            for i in range(self.size):
                values[i].exponent -= self.scales[self.order[i]] * (not backward)
                result[self.order[i]] = logarithm(values[i])
        return np.asarray(result)

    cdef inline void follow_links(self, Wide* values, int64_t low, int64_t high, bint backward) noexcept nogil:
        """Carry values along the links that leave these fronts, or `backward` against them."""
        cdef int64_t i, j, k
        cdef Wide rate
        for i in range(self.first_pivot[low], self.first_pivot[high] if self.links.rates.shape[0] else 0):
            for k in range(self.links.first[self.order[i]], self.links.first[self.order[i] + 1]):
                j, rate = self.places[self.links.others[k]], widened(self.links.rates[k])
                rate.exponent -= self.scales[self.order[i]]
                if backward:
                    values[i] = plus_product(values[i], rate, values[j])
                else:
                    values[j] = plus_product(values[j], rate, values[i])

    cdef int64_t sweep(self, Wide* values, int64_t number, bint backward, bint rising) noexcept nogil:
        """Substitute in one front, and return the work. On the way up it adds to its boundary; down it reads that."""
        cdef Factor factor = self.factor(number)
        cdef Wide* local = values + self.size
        cdef double* scaled = <double*>(local + self.widest)
        cdef int64_t k
        for k in range(factor.size):
            local[k] = tidy(0, 0) if rising and k >= factor.pivots else values[self.place(number, k)]
        if not substitute_in_doubles(factor, local, scaled, self.least[number], backward, rising):
            substitute(factor, local, backward, rising)
        for k in range(factor.pivots):
            values[self.first_pivot[number] + k] = local[k]
        for k in range(factor.pivots, factor.size if rising else 0):
            values[self.place(number, k)] = plus(values[self.place(number, k)], local[k])
        return (factor.pivots + 10) * factor.size


cdef void* allocated(void* memory) except NULL nogil:
    if memory == NULL:
        with gil:
            raise MemoryError("no memory is left for a front of the master equation")
    return memory


cdef inline bint add_rate(Front* front, int64_t at, double rate, int64_t scale) noexcept nogil:
    """Add a rate from a state whose rates add up to less than 2^scale, and return whether it fits."""
    cdef Wide scaled = widened(rate)
    scaled.exponent += HEADROOM - scale
    if front.exponents != NULL:
        store(front, at, plus(entry(front, at), scaled))
        return True
    front.digits[at] += scaled.digits * power_of_two(scaled.exponent)
    return rate == 0 or scaled.exponent > -HEADROOM


cdef inline void add_remainder(Front* front, Remainder remainder, const int32_t* columns, int64_t size) noexcept nogil:
    cdef int64_t i, j, row, at
    cdef Wide rate
    for i in range(size):
        row, at = columns[i] * front.width, i * (size + 1)
        if front.exponents == NULL:
            for j in range(size + 1):
                front.digits[row + columns[j]] += remainder.digits[at + j]
            continue
        for j in range(size + 1):
            if remainder.exponents == NULL:
                rate = tidy(remainder.digits[at + j], 0)
            else:
                rate = loaded(remainder.digits, remainder.exponents, at + j)
            store(front, row + columns[j], plus(entry(front, row + columns[j]), rate))


cdef Remainder take_remainder(Front* front, int64_t pivots) noexcept nogil:
    """Shrink a front to what lies past its pivots, and leave it without any memory."""
    cdef Remainder remainder = Remainder(
        <double*>shrunk(<char*>front.digits, sizeof(double), front.width, pivots),
        <int32_t*>shrunk(<char*>front.exponents, sizeof(int32_t), front.width, pivots),
    )
    free(front.scratch)
    free(front.scales)
    front.digits, front.exponents, front.scratch, front.scales = NULL, NULL, NULL, NULL
    return remainder


cdef inline void* shrunk(char* matrix, int64_t item, int64_t width, int64_t pivots) noexcept nogil:
    cdef int64_t i, rows = width - pivots - 1
    if matrix == NULL or rows == 0:
        free(matrix)
        return NULL
    for i in range(rows):
        memmove(matrix + i * (rows + 1) * item, matrix + ((pivots + i) * width + pivots) * item, (rows + 1) * item)
    cdef void* smaller = realloc(matrix, rows * (rows + 1) * item)
    return smaller if smaller != NULL else matrix
