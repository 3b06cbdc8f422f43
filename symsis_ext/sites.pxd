from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from symsis_ext.rng cimport rng_t
from symsis_ext.sites_gauge cimport Gauge
from symsis_ext.sites_tables cimport Rules


cdef enum Reason:  # why `advance` returned
    BOUND
    TIME
    LIMIT
    PAUSE
    FROZEN


cdef class Walker:
    cdef Rules rules
    cdef list kept
    cdef object check
    cdef rng_t rng
    cdef uint8_t* state
    cdef const int64_t* weight  # NULL where no order parameter is kept
    cdef int64_t order       # the level: the sum over the nodes of weight times the level of the state
    cdef Gauge gauge         # None where the level is the order parameter
    cdef double* held_values  # the gauge's registers
    cdef int64_t* count      # by state; NULL unless the gauge needs it
    cdef int64_t* fired      # by rule: scratch for a subclass that keeps `count`
    cdef int64_t due         # `advance` returns BOUND as soon as there have been so many events
    cdef int32_t* trail      # a ring of the last events, each as gain·(node + 1); NULL where none are kept
    cdef int64_t mask
    cdef double time
    cdef readonly int64_t events
    cdef readonly int64_t work  # roughly in nanoseconds, but counted, so that a seed fixes every choice made by it
    cdef int64_t pause

    cdef Reason advance(self, int64_t low, int64_t high, double until, int64_t last) noexcept nogil
    cdef void begin(self, double time) noexcept nogil
    cdef void restart(self, const uint8_t* state, uint64_t seed) noexcept nogil
    cdef Reason follow(self, double until) noexcept nogil
    cdef void take(self, const uint8_t* state, int64_t begin, int64_t end) noexcept nogil
    cdef void load(self, const uint8_t* state) noexcept nogil
    cdef bint stuck(self) noexcept nogil
    cdef int64_t measure(self) noexcept nogil
    cdef int attend(self) except -1 nogil
    cdef int go(self, int64_t low, int64_t high, double until, int64_t last) except -1 nogil
    cdef void remember(self, int32_t* trail, int64_t length, int64_t count) noexcept nogil
