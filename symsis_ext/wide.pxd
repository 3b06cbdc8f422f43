"""Numbers that are not negative and carry an exponent of their own, so that they neither overflow nor underflow."""

from libc.math cimport INFINITY, M_LN2, exp, floor, frexp, log
from libc.stdint cimport int64_t
from libc.string cimport memcpy

cdef extern from *:
    const int64_t EXPONENT_OF_ZERO "(-((int64_t)1 << 60))"


cdef struct Wide:  # digits·2^exponent, with 1 ≤ digits < 2 unless the number is 0
    double digits
    int64_t exponent


cdef inline double power_of_two(int64_t exponent) noexcept nogil:
    """2^exponent, for an exponent of at most 1023. Where a double has no such number with all its digits, 0."""
    cdef int64_t bits = max(exponent + 1023, 0) << 52
    cdef double value
    memcpy(&value, &bits, 8)
    return value


cdef inline Wide tidy(double digits, int64_t exponent) noexcept nogil:
    """digits·2^exponent, for digits that are 0 or a double of full precision."""
    cdef int64_t bits
    cdef Wide a
    memcpy(&bits, &digits, 8)
    if bits == 0:
        a.digits, a.exponent = 0, EXPONENT_OF_ZERO
        return a
    a.exponent = exponent + (bits >> 52) - 1023
    bits = (bits & ((<int64_t>1 << 52) - 1)) | (<int64_t>1023 << 52)
    memcpy(&a.digits, &bits, 8)
    return a


cdef inline Wide widened(double value) noexcept nogil:
    """Any finite double that is not negative, even one so small that it has lost digits."""
    cdef int exponent = 0
    if value < 1e-300:
        value = frexp(value + 0.0, &exponent)  # −0 becomes 0
    return tidy(value, exponent)


cdef inline Wide product(Wide a, Wide b) noexcept nogil:
    return tidy(a.digits * b.digits, a.exponent + b.exponent)


cdef inline Wide quotient(Wide a, Wide b) noexcept nogil:
    return tidy(a.digits / b.digits, a.exponent - b.exponent)


cdef inline Wide plus(Wide a, Wide b) noexcept nogil:
    cdef int64_t top = max(a.exponent, b.exponent)
    return tidy(a.digits * power_of_two(a.exponent - top) + b.digits * power_of_two(b.exponent - top), top)


cdef inline Wide plus_product(Wide total, Wide a, Wide b) noexcept nogil:
    a.digits, a.exponent = a.digits * b.digits, a.exponent + b.exponent
    return plus(total, a)


cdef inline double logarithm(Wide a) noexcept nogil:
    return log(a.digits) + a.exponent * M_LN2


cdef inline Wide exponential(double value) noexcept nogil:
    if not value > -INFINITY:
        return tidy(0, 0)
    cdef int64_t exponent = <int64_t>floor(value / (256 * M_LN2) + 0.5) * 256
    return tidy(exp(value - exponent * M_LN2), exponent)
