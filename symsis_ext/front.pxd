"""The elimination of the first states of a dense front, as by Grassmann, Taksar and Heyman, in matrix products.

Row i holds the rates from state i to the others, and last that of its exit. Eliminating state k makes the rest of its
row the probabilities of its next move, puts their former sum, the pivot, on the diagonal, and sends each rate into k on
by those probabilities. Nothing is subtracted, so only underflow could cost digits.

A front is first tried in doubles. Each row is scaled so that its rates add up to just under 2^HEADROOM. If all the
rates that are sent on are at least 1, and all probabilities at least 2^−HEADROOM, no product has underflowed.
Otherwise the front is eliminated again with an exponent for each entry. Its products still run in doubles, on rows and
columns that are scaled one by one, and on pieces so thin that the scaled numbers cannot underflow.
"""

from libc.stdint cimport int32_t, int64_t

from symsis_ext.wide cimport EXPONENT_OF_ZERO, Wide, plus, plus_product, power_of_two, quotient, tidy

cdef enum:
    HEADROOM = 1000
    FEW = 8  # pivots, which are taken one at a time
    MOST_ROWS = 192  # of one product of wide numbers
    MOST_TERMS = 512  # in each entry of one product
    MOST_SPREAD = 1900  # of the exponents in a row of one factor plus that in a column of the other
    PRODUCTS_BETWEEN_PAUSES = 50000000

ctypedef void (*Gemm)(
    char*, char*, int*, int*, int*, double*, double*, int*, double*, int*, double*, double*, int*
) noexcept nogil


cdef struct Front:
    double* digits
    int32_t* exponents  # NULL in doubles
    int64_t width
    double least_rate, least_probability  # in doubles, but for 0 and the probabilities of exits
    bint failed  # digits may be lost; with exponents, a state has no way out
    double* scratch  # with exponents, room for `scratch_size` doubles
    int64_t* scales  # and for three exponents for each state
    Gemm gemm  # BLAS's product of matrices, or NULL
    void* pause  # a Python function of the products done since its last call
    int64_t products


cdef inline int64_t scratch_size(int64_t width) noexcept nogil:
    return (min(width, MOST_TERMS) + min(width, MOST_ROWS)) * width + min(width, MOST_TERMS) * min(width, MOST_ROWS)


cdef inline Wide loaded(const double* digits, const int32_t* exponents, int64_t at) noexcept nogil:
    return Wide(digits[at], exponents[at] if digits[at] != 0 else EXPONENT_OF_ZERO)


cdef inline Wide entry(Front* front, int64_t at) noexcept nogil:
    return loaded(front.digits, front.exponents, at)


cdef inline void store(Front* front, int64_t at, Wide value) noexcept nogil:
    front.digits[at], front.exponents[at] = value.digits, <int32_t>value.exponent


cdef inline int count_products(Front* front, int64_t products) except -1 nogil:
    front.products += products
    if front.products > PRODUCTS_BETWEEN_PAUSES:
        with gil:
            (<object>front.pause)(front.products)
        front.products = 0
    return 0


cdef inline int eliminate_front(Front* front, int64_t pivots) except -1 nogil:
    """Eliminate so many states, unless it has `failed`."""
    front.least_rate, front.least_probability, front.failed = power_of_two(HEADROOM), 1, False
    eliminate_rows(front, 0, pivots)
    return bypass(front, pivots, front.width - 1, 0, pivots, front.width)


cdef inline int eliminate_rows(Front* front, int64_t low, int64_t high) except -1 nogil:
    """Eliminate these states from each other's rows."""
    cdef int64_t i, k, middle = (low + high) // 2
    if front.failed:
        return 0
    if high - low > FEW:
        eliminate_rows(front, low, middle)
        bypass(front, middle, high, low, middle, front.width)
        return eliminate_rows(front, middle, high)
    for i in range(low, high):
        for k in range(low, i):
            send_on(front, i, k, front.width)
        if front.exponents == NULL:
            normalise(front, i)
        else:
            normalise_wide(front, i)
    return 0


cdef inline int bypass(
    Front* front, int64_t top, int64_t bottom, int64_t low, int64_t high, int64_t end
) except -1 nogil:
    """Send on the rates from the rows `top` to `bottom` into the states `low` to `high`, up to the column `end`."""
    cdef int64_t i, k, middle = (low + high) // 2
    if front.failed or top == bottom:
        return 0
    if high - low > FEW:
        bypass(front, top, bottom, low, middle, high)
        bypass(front, top, bottom, middle, high, high)
    else:
        for k in range(low, high):
            for i in range(top, bottom):
                send_on(front, i, k, high)
    return 0 if front.failed or high == end else add_product(front, top, bottom, low, high, high, end)


cdef inline void send_on(Front* front, int64_t i, int64_t k, int64_t end) noexcept nogil:
    """Send the rate from i to k on to the states before `end`."""
    cdef int64_t j, row = i * front.width, pivot_row = k * front.width
    cdef double* digits = front.digits
    cdef double rate = digits[row + k]
    cdef Wide wide
    if rate == 0:
        return
    if front.exponents == NULL:
        front.least_rate = min(front.least_rate, rate)
        front.failed |= rate < 1
        for j in range(k + 1, end):
            digits[row + j] += rate * digits[pivot_row + j]
    else:
        wide = entry(front, row + k)
        for j in range(k + 1, end):
            store(front, row + j, plus_product(entry(front, row + j), wide, entry(front, pivot_row + j)))


cdef inline void normalise(Front* front, int64_t i) noexcept nogil:
    cdef double* row = front.digits + i * front.width
    cdef double leaving = row[front.width - 1], pivot = leaving, least = power_of_two(HEADROOM), inverse
    cdef int64_t j
    for j in range(i + 1, front.width - 1):
        pivot += row[j]
        least = min(least, row[j] if row[j] > 0 else least)
    inverse, row[i] = 1 / max(pivot, 1.0), pivot
    for j in range(i + 1, front.width):
        row[j] *= inverse
    front.least_rate = min(front.least_rate, pivot)
    front.least_probability = min(front.least_probability, least * inverse)
    front.failed |= pivot < 1 or (min(least, leaving) if leaving > 0 else least) * inverse < power_of_two(-HEADROOM)


cdef inline void normalise_wide(Front* front, int64_t i) noexcept nogil:
    cdef int64_t j, row = i * front.width, top = EXPONENT_OF_ZERO
    cdef double total = 0
    for j in range(row + i + 1, row + front.width):
        top = max(top, entry(front, j).exponent)
    for j in range(row + i + 1, row + front.width):
        total += front.digits[j] * power_of_two(entry(front, j).exponent - top)
    if total == 0:
        front.failed = True
        return
    cdef Wide pivot = tidy(total, top)
    store(front, row + i, pivot)
    for j in range(row + i + 1, row + front.width):
        store(front, j, quotient(entry(front, j), pivot))


cdef inline void multiply(
    Gemm gemm, int rows, int terms, int columns, double* a, int a_width, double* b, int b_width, double* c, int c_width,
    double kept,
) noexcept nogil:
    """c = kept·c + a·b, for matrices that are stored row by row, with `kept` 0 or 1."""
    cdef char plain = b"N"
    cdef double one = 1, factor
    cdef int64_t i, j, k
    if gemm != NULL and <int64_t>rows * terms * columns > 400:
        gemm(&plain, &plain, &columns, &rows, &terms, &one, b, &b_width, a, &a_width, &kept, c, &c_width)
        return
    for i in range(rows):
        if not kept:
            for j in range(columns):
                c[i * c_width + j] = 0
        for k in range(terms):
            factor = a[i * a_width + k]
            for j in range(columns):
                c[i * c_width + j] += factor * b[k * b_width + j]


cdef inline int add_product(
    Front* front, int64_t top, int64_t bottom, int64_t low, int64_t high, int64_t left, int64_t right
) except -1 nogil:
    """F[top:bottom, left:right] += F[top:bottom, low:high] · F[low:high, left:right], for the front's matrix F."""
    cdef int64_t width = front.width, middle = (low + high) // 2
    cdef double* at = front.digits
    cdef bint wide = front.exponents != NULL
    if high - low > MOST_TERMS or (wide and not add_scaled(front, top, bottom, low, high, left, right)):
        add_product(front, top, bottom, low, middle, left, right)
        return add_product(front, top, bottom, middle, high, left, right)
    cdef int64_t rows
    while not wide and top < bottom:
        rows = min(bottom - top, 4 * MOST_ROWS)
        multiply(
            front.gemm, rows, high - low, right - left,
            at + top * width + low, width, at + low * width + left, width, at + top * width + left, width, 1,
        )
        count_products(front, rows * (high - low) * (right - left))
        top += rows
    return 0


cdef inline int add_scaled(
    Front* front, int64_t top, int64_t bottom, int64_t low, int64_t high, int64_t left, int64_t right
) except -1 nogil:
    """The same with exponents, if its factors can be scaled to fit in doubles; return whether they can."""
    cdef int64_t width = front.width, terms = high - low, columns = right - left, i, j, k, at, rows
    cdef int64_t* row_scales = front.scales
    cdef int64_t* column_scales = front.scales + width
    cdef int64_t spread = centre(front, top * width + low, bottom - top, terms, row_scales, True)
    if spread > MOST_SPREAD:
        return False
    if spread + centre(front, low * width + left, terms, columns, column_scales, False) > MOST_SPREAD:
        return False
    cdef Wide added
    cdef double* b = front.scratch
    cdef double* a = b + terms * columns
    cdef double* c = a + min(bottom - top, MOST_ROWS) * terms
    for k in range(terms):
        at = (low + k) * width + left
        for j in range(columns):
            b[k * columns + j] = front.digits[at + j] * power_of_two(entry(front, at + j).exponent - column_scales[j])
    while top < bottom:
        rows = min(bottom - top, MOST_ROWS)
        for i in range(rows):
            at = (top + i) * width + low
            for k in range(terms):
                a[i * terms + k] = front.digits[at + k] * power_of_two(entry(front, at + k).exponent - row_scales[i])
        multiply(front.gemm, rows, terms, columns, a, terms, b, columns, c, columns, 0)
        for i in range(rows):
            at = (top + i) * width + left
            for j in range(columns):
                added = tidy(c[i * columns + j], row_scales[i] + column_scales[j])
                store(front, at + j, plus(entry(front, at + j), added))
        count_products(front, rows * terms * columns)
        top, row_scales = top + rows, row_scales + rows
    return True


cdef inline int64_t centre(
    Front* front, int64_t first, int64_t rows, int64_t columns, int64_t* middles, bint by_row
) noexcept nogil:
    """Find the middle of the exponents in each row or else column of a factor, and return their widest spread."""
    cdef int64_t i, j, at, line, lines = rows if by_row else columns, spread = 0
    cdef int64_t* least = front.scales + 2 * front.width
    for line in range(lines):
        least[line], middles[line] = -EXPONENT_OF_ZERO, EXPONENT_OF_ZERO
    for i in range(rows):
        for j in range(columns):
            at, line = first + i * front.width + j, i if by_row else j
            if front.digits[at] != 0:
                least[line] = min(least[line], front.exponents[at])
                middles[line] = max(middles[line], front.exponents[at])
    for line in range(lines):
        middles[line], spread = (least[line] + middles[line]) // 2, max(spread, middles[line] - least[line])
    return spread
