from libc.stdint cimport int64_t, uint64_t
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec


cdef extern from * nogil:  # reactions_loops.h, which each module compiles for its own use
    enum:
        LANES

    ctypedef struct lane_rng_t:
        uint64_t s[4][LANES]

    enum:
        SHAPE_ANY, SHAPE_TWO, SHAPE_LINEAR, SHAPE_BILINEAR

    ctypedef struct flip_t:
        pass

    ctypedef struct field_t:
        pass

    ctypedef struct packing_t:
        pass

    ctypedef struct network_t:
        const int64_t *code
        const int64_t *factors
        const int64_t *shapes
        const double *changes
        const flip_t *flips
        const field_t *fields
        const packing_t *packings
        int64_t words, length, reactions, tracked, order, rate_length
        double leap

    ctypedef struct walkers_t:
        lane_rng_t rng
        double time[LANES]
        double events[LANES]
        double moving[LANES]
        double low[LANES]
        double high[LANES]
        double until[LANES]
        double latest[LANES]
        double limit
        int drawn, bounded
        double *registers
        double *sums
        double *single

    void lane_rng_seed(lane_rng_t *rng, uint64_t seed)
    void step_together(int instructions, const network_t *network, walkers_t *walkers)
    void step_alone(const network_t *network, walkers_t *walkers, int lane)


cdef enum:
    FEW = 5  # so many walkers are quicker one by one than in lanes
    PAUSE_MILLISECONDS = 40


cdef inline double milliseconds() noexcept nogil:
    cdef timespec moment
    clock_gettime(CLOCK_MONOTONIC, &moment)
    return 1e3 * moment.tv_sec + 1e-6 * moment.tv_nsec


cdef class ReactionNetwork:
    cdef network_t network
    cdef const double[::1] values
    cdef const double[:, ::1] forms
    cdef object arrays
    cdef Py_ssize_t species
    cdef int instructions
    cdef bint losable

    cdef void complete(self, double *registers, Py_ssize_t stride) noexcept nogil
    cdef object empty_lanes(self, walkers_t *walkers, uint64_t seed)
    cdef bint is_still(self, walkers_t *walkers, int lane, bint together) noexcept nogil
    cdef run(
        self, int64_t[:, ::1] states, lows, highs, double limit, double duration, int mode, uint64_t seed, pause
    )
