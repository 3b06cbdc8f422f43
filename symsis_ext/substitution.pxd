"""What is kept of an eliminated front, and forward and back substitution in it. Both only add."""

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memmove

from symsis_ext.front cimport HEADROOM, Front, loaded
from symsis_ext.wide cimport Wide, plus_product, power_of_two, quotient, tidy

cdef enum:
    SOLVING_HEADROOM = 400  # the exponent of the largest value of a front, when it is solved in doubles

ctypedef fused Number:
    double
    Wide


cdef struct Factor:  # an eliminated front: the whole rows of its pivots, then the other rows as far as the pivots go
    double* digits
    int32_t* exponents
    int64_t pivots, size


cdef inline int64_t row_of(Factor factor, int64_t i) noexcept nogil:
    return i * factor.size if i < factor.pivots else factor.pivots * (factor.size + i - factor.pivots)


cdef inline void keep_factor(Front* front, Factor factor) noexcept nogil:
    """Copy the rows and columns of the pivots, and take the headroom off the rates among them."""
    cdef int64_t i, j, row, at, rates
    for i in range(factor.size):
        row, at, rates = row_of(factor, i), i * front.width, min(i + 1, factor.pivots)
        memmove(factor.digits + row, front.digits + at, (row_of(factor, i + 1) - row) * sizeof(double))
        if factor.exponents == NULL:
            for j in range(rates):
                factor.digits[row + j] *= power_of_two(-HEADROOM)
        else:
            for j in range(row_of(factor, i + 1) - row):
                factor.exponents[row + j] = front.exponents[at + j] - HEADROOM * (j < rates)


cdef inline bint substitute_in_doubles(
    Factor factor, Wide* values, double* scaled, double least, bint backward, bint rising
) noexcept nogil:
    """Try `substitute` in doubles. They will do if no value times the `least` entry of the front can underflow."""
    cdef int64_t k, top = values[0].exponent
    cdef double largest = power_of_two(HEADROOM), smallest = power_of_two(-HEADROOM) / least
    cdef bint fits = True, empty = True
    for k in range(factor.size):
        top, empty = max(top, values[k].exponent), empty and values[k].digits == 0
    if empty or least == 0:
        return empty
    for k in range(factor.size):
        scaled[k] = values[k].digits * power_of_two(values[k].exponent - top + SOLVING_HEADROOM)
        fits &= values[k].digits == 0 or scaled[k] >= smallest
    if fits:
        substitute(factor, scaled, backward, rising)
    for k in range(factor.size):
        fits &= scaled[k] == 0 or smallest <= scaled[k] < largest
    for k in range(factor.size if fits else 0):
        values[k] = tidy(scaled[k], top - SOLVING_HEADROOM)
    return fits


cdef inline void substitute(Factor factor, Number* values, bint backward, bint rising) noexcept nogil:
    """The generator is −(D − L)·(1 − U): pivots, rates into eliminated states, and the probabilities out of them.

    Times solve with 1 − U on the way up and with D − L on the way down, from the left. Rewards do the reverse.
    """
    cdef int64_t i, pivots = factor.pivots, size = factor.size
    if rising and backward:
        for i in range(size):
            gather(factor, values, i, 0, min(i, pivots))
            divide(factor, values, i)
    elif backward:
        for i in range(pivots - 1, -1, -1):
            gather(factor, values, i, i + 1, size)
    elif rising:
        for i in range(pivots):
            spread(factor, values, i, i + 1, size)
    else:
        for i in range(size - 1, -1, -1):
            divide(factor, values, i)
            spread(factor, values, i, 0, min(i, pivots))


cdef inline Wide factor_entry(Factor factor, int64_t at) noexcept nogil:
    return tidy(factor.digits[at], 0) if factor.exponents == NULL else loaded(factor.digits, factor.exponents, at)


cdef inline void divide(Factor factor, Number* values, int64_t i) noexcept nogil:
    """Divide the value of a state by its pivot, if it has one in this front."""
    if i < factor.pivots:
        if Number is double:
            values[i] /= factor.digits[row_of(factor, i) + i]
        else:
            values[i] = quotient(values[i], factor_entry(factor, row_of(factor, i) + i))


cdef inline void spread(Factor factor, Number* values, int64_t i, int64_t low, int64_t high) noexcept nogil:
    cdef int64_t j, row = row_of(factor, i)
    cdef Number here = values[i]
    for j in range(low, high):
        if Number is double:
            values[j] += here * factor.digits[row + j]
        else:
            values[j] = plus_product(values[j], here, factor_entry(factor, row + j))


cdef inline void gather(Factor factor, Number* values, int64_t i, int64_t low, int64_t high) noexcept nogil:
    cdef int64_t j, top, row = row_of(factor, i)
    cdef double total = 0
    cdef Wide term
    if Number is double:
        for j in range(low, high):
            total += factor.digits[row + j] * values[j]
        values[i] += total
    else:
        top = values[i].exponent
        for j in range(low, high):
            top = max(top, factor_entry(factor, row + j).exponent + values[j].exponent)
        for j in range(low, high):
            term = factor_entry(factor, row + j)
            total += term.digits * values[j].digits * power_of_two(term.exponent + values[j].exponent - top)
        values[i] = tidy(total + values[i].digits * power_of_two(values[i].exponent - top), top)
