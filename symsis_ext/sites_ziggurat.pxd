# Exponential numbers, nearly all without a logarithm: the ziggurat of Marsaglia and Tsang (J. Stat. Softw. 5(8), 2000).
# Boxes of equal area are stacked so that they cover the density. The lowest stands for the tail as well.
# And sums of many such numbers, at the cost of a few.

from libc.math cimport exp, log, sqrt
from libc.stdint cimport int64_t, uint64_t

from symsis_ext.rng cimport rng_exponential, rng_next, rng_t, rng_uniform

cdef enum:
    BOXES = 256


cdef inline void stack_boxes(double* widths) noexcept nogil:
    """Fill in the widths of the boxes from the lowest up, and a last one of 0."""
    cdef double tail = 7.69711747013104972, area = (tail + 1) * exp(-tail)  # with this tail the top box ends at 1
    cdef int box
    widths[0], widths[1], widths[BOXES] = tail + 1, tail, 0
    for box in range(2, BOXES):
        widths[box] = -log(area / widths[box - 1] + exp(-widths[box - 1]))


cdef inline double boxed_exponential(const double* widths, uint64_t bits, rng_t* spare) noexcept nogil:
    """An exponential number of mean 1 from 64 random `bits`. About one in fifty takes more from `spare`."""
    cdef uint64_t box
    cdef double x, base
    while True:
        box = bits % BOXES
        x = <int64_t>(bits >> 11) * (1.0 / 9007199254740992.0) * widths[box]
        if x < widths[box + 1]:
            return x
        if box == 0:
            return widths[1] + rng_exponential(spare)
        base = exp(-widths[box])
        if base + rng_uniform(spare) * (exp(-widths[box + 1]) - base) < exp(-x):
            return x
        bits = rng_next(spare)


cdef inline double gamma(rng_t* rng, int64_t shape) noexcept nogil:
    """The sum of `shape` exponentials (Marsaglia and Tsang 2000)."""
    cdef double d = shape - 1.0 / 3, x, y, radius, cube = 1
    if shape <= 8:
        for _ in range(shape):
            cube *= 1 - rng_uniform(rng)
        return -log(cube)
    while True:
        x, y = 2 * rng_uniform(rng) - 1, 2 * rng_uniform(rng) - 1
        radius = x * x + y * y
        if not 0 < radius < 1:
            continue
        x *= sqrt(-2 * log(radius) / radius)
        cube = 1 + x / sqrt(9 * d)
        cube *= cube * cube
        y = 1 - rng_uniform(rng)
        if cube > 0 and (y < 1 - 0.0331 * x * x * x * x or log(y) < x * x / 2 + d * (1 - cube + log(cube))):
            return d * cube
