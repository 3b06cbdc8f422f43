from libc.stdint cimport int32_t, int64_t, uint64_t

from symsis_ext.sites cimport Reason, Walker
from symsis_ext.sites_ahead cimport AHEAD, ahead_t
from symsis_ext.sites_clocks cimport Clocks
from symsis_ext.sites_tables cimport Rule


cdef enum:
    DRAW_WORK = 25


cdef enum Outcome:  # of a tick that is drawn
    WASTED
    CHANGED
    ARRIVED         # at a bound


cdef struct Ends:  # the first and the last member of a group
    int32_t near
    int32_t far


cdef class ContinuousWalker(Walker):
    cdef Clocks clocks
    cdef readonly bint drawing
    cdef bint switching
    cdef int instructions
    cdef ahead_t* ahead
    cdef Ends ends[AHEAD + 1]     # by tick
    cdef int64_t next_tick, next_number
    cdef int64_t* size            # by bin
    cdef double* cumulative       # by bin
    cdef int32_t* slot            # the nodes or watched groups in the bins
    cdef int32_t* node_place      # by kind and node: within its bin
    cdef int32_t* watch_place     # within its bin, or −1
    cdef int64_t period, since_work, since_events
    cdef double since_time, drawing_work
    cdef double reviewed          # in `follow`: the time of the last review
    cdef double last_tick         # the time of the last of the ticks that are drawn ahead
    cdef uint64_t spacing         # and the seed of the times of the others

    cdef void review(self) noexcept nogil
    cdef bint can_fire(self, const Rule* rule) noexcept nogil
    cdef Reason tick(self, int64_t low, int64_t high, double until, int64_t last, int64_t pause) noexcept nogil
    cdef Reason tick_through(self, double until, int64_t pause) noexcept nogil
    cdef void draw_ahead(self) noexcept nogil
    cdef void look_up(self, int64_t count) noexcept nogil
    cdef int64_t apply(self, int64_t count, int64_t low, int64_t high) noexcept nogil
    cdef Reason draw(self, int64_t low, int64_t high, double until, int64_t last, int64_t pause) noexcept nogil
    cdef Outcome attempt(self, int64_t b, int64_t k, int64_t low, int64_t high) noexcept nogil
    cdef void fill_bins(self) noexcept nogil
