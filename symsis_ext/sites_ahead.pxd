from libc.stdint cimport int16_t, int64_t, uint64_t


cdef extern from * nogil:
    """
    #define LANE_LOOPS "sites_loops.h"
    #include "lanes.h"
    #define site_ticks(set, ahead, spans, count) LANES_PICK(set, site_ticks)(ahead, spans, count)
    #define site_points(set, ...) LANES_PICK(set, site_points)(__VA_ARGS__)
    #define site_numbers(set, ahead) LANES_PICK(set, site_numbers)(ahead)
    """
    enum:
        AHEAD
        MOST_PARTS

    ctypedef struct lane_rng_t:
        pass

    ctypedef struct span_t:
        double start, density, last

    ctypedef struct ahead_t:
        lane_rng_t rng
        int64_t span[AHEAD]
        int64_t group[AHEAD]
        double within[AHEAD]
        double uniform[3][AHEAD]
        double exponential[AHEAD]

    int lanes_best()
    void lane_rng_seed(lane_rng_t* rng, uint64_t seed)
    void site_ticks(int instructions, ahead_t* ahead, const span_t* spans, int64_t count)
    void site_points(
        int instructions, lane_rng_t* rng, const double* ends, int parts, int count, double* point, int16_t* part
    )
    void site_numbers(int instructions, ahead_t* ahead)
