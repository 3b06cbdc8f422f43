"""First passage in a chain with steps of ±1, found in one pass and without a single subtraction.

Every quantity is a sum of products of rates, so its relative error does not grow with the time itself. Each carries an
exponent of its own. Unlike those of wide.pxd, it changes only when it must, which halves the time of this serial work.
"""

from libc.math cimport INFINITY, M_LN2, frexp, ldexp, log
from libc.stdint cimport int64_t

cdef enum:
    STRIDE = 256  # exponents are multiples of this, so that neighbours mostly share one

cdef double LARGE = ldexp(1, STRIDE), SMALL = ldexp(1, -STRIDE)


cdef struct Wide:  # digits·2^exponent
    double digits
    int64_t exponent


cdef inline Wide tidy(Wide a) noexcept nogil:
    cdef int power
    if (a.digits > LARGE or a.digits < SMALL) and 0 < a.digits < INFINITY:
        frexp(a.digits, &power)
        power = power // STRIDE * STRIDE
        a.digits, a.exponent = ldexp(a.digits, -power), a.exponent + power
    return a


cdef inline Wide times(Wide a, double factor) noexcept nogil:
    cdef int power
    if SMALL < factor < LARGE or factor == 0:
        a.digits *= factor
    else:
        frexp(factor, &power)
        power = power // STRIDE * STRIDE
        a.digits, a.exponent = a.digits * ldexp(factor, -power), a.exponent + power
    return tidy(a)


cdef inline Wide product(Wide a, Wide b) noexcept nogil:
    a.digits, a.exponent = a.digits * b.digits, a.exponent + b.exponent
    return tidy(a)


cdef inline Wide plus(Wide a, Wide b) noexcept nogil:
    if a.exponent == b.exponent:
        a.digits += b.digits
        return a
    if a.digits == 0 or (b.digits != 0 and b.exponent > a.exponent):
        a, b = b, a
    if b.digits != 0 and a.exponent - b.exponent < 3 * STRIDE:
        a.digits += ldexp(b.digits, <int>(b.exponent - a.exponent))
    return a


cdef inline double logarithm(Wide a) noexcept nogil:
    return log(a.digits) + a.exponent * M_LN2


cdef class BirthDeathPassage:
    """A chain with steps of ±1, which is fed its rates from the bottom up, and may be left at either end.

    Each state is eliminated as it comes. From the last one, the chain either rises to the next state first or falls out
    at the bottom first; so does the run from the start. Each of these four outcomes has a probability, and a *moment*:
    the mean of the time that it takes, counting 0 where the other outcome comes. `start` is the number of states below
    the start.
    """

    cdef Wide fall, fall_moment, rise_moment, risen, risen_moment, fallen, fallen_moment
    cdef int64_t to_start

    def __init__(self, int64_t start):
        self.to_start, self.fall.digits, self.risen.digits = start, 1, 1

    def __copy__(self):
        cdef BirthDeathPassage other = BirthDeathPassage(self.to_start)
        other.fall, other.fall_moment, other.rise_moment = self.fall, self.fall_moment, self.rise_moment
        other.risen, other.risen_moment = self.risen, self.risen_moment
        other.fallen, other.fallen_moment = self.fallen, self.fallen_moment
        return other

    def extend(self, const double[::1] up, const double[::1] down):
        """Take in the next states. A run that can neither rise from one of them nor fall out counts as risen."""
        if up.shape[0] != down.shape[0]:
            raise ValueError("there must be as many rates up as down")
        cdef Wide fall = self.fall, fall_moment = self.fall_moment, rise_moment = self.rise_moment
        cdef Wide risen = self.risen, risen_moment = self.risen_moment
        cdef Wide fallen = self.fallen, fallen_moment = self.fallen_moment
        cdef Wide one, rise, stay, wait
        cdef Py_ssize_t j
        one.digits, one.exponent = 1, 0
        with nogil:
            for j in range(up.shape[0]):
                rise, fall = times(one, up[j]), times(fall, down[j])
                stay = plus(rise, fall)
                if stay.digits == 0:
                    continue
                stay.digits, stay.exponent = 1 / stay.digits, -stay.exponent  # the time in this state itself
                wait = product(plus(one, times(rise_moment, down[j])), stay)  # and with the excursions below it
                rise, fall = product(rise, stay), product(fall, stay)
                rise_moment = product(rise, wait)
                fall_moment = plus(product(times(fall_moment, down[j]), stay), product(fall, wait))
                if j >= self.to_start:
                    fallen = plus(fallen, product(risen, fall))
                    fallen_moment = plus(fallen_moment, plus(product(risen_moment, fall), product(risen, fall_moment)))
                    risen_moment = plus(product(risen_moment, rise), product(risen, rise_moment))
                    risen = product(risen, rise)
        self.fall, self.fall_moment, self.rise_moment = fall, fall_moment, rise_moment
        self.risen, self.risen_moment, self.fallen, self.fallen_moment = risen, risen_moment, fallen, fallen_moment
        self.to_start -= up.shape[0]

    @property
    def log_fall(self):
        """ln of the probability and of the moment of falling out at the bottom, from the last state."""
        return logarithm(self.fall), logarithm(self.fall_moment)

    @property
    def log_fallen(self):
        """The same from the start."""
        return logarithm(self.fallen), logarithm(self.fallen_moment)

    @property
    def log_risen(self):
        """ln of the probability and of the moment of rising from the start past the last state."""
        return logarithm(self.risen), logarithm(self.risen_moment)
