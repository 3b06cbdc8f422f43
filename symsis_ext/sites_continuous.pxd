from libc.stdint cimport int32_t, int64_t, uint64_t

from symsis_ext.sites cimport Reason
from symsis_ext.sites_ahead cimport AHEAD
from symsis_ext.sites_batches cimport BatchWalker


cdef struct Ends:  # the first and the last member of a group
    int32_t near
    int32_t far


cdef class ContinuousWalker(BatchWalker):
    cdef bint switching
    cdef Ends ends[AHEAD + 1]     # by tick
    cdef int64_t next_tick
    cdef int64_t period, since_work, since_events
    cdef int64_t early            # `since_work` at the start, so that the first review comes early
    cdef double since_time
    cdef double drawing_work      # what an event is thought to cost by drawing
    cdef double hoped_work        # and what it costs where little is wasted
    cdef double reviewed          # in `follow`: the time of the last review
    cdef double last_tick         # the time of the last of the ticks that are drawn ahead
    cdef uint64_t spacing         # and the seed of the times of the others

    cdef void review(self) noexcept nogil
    cdef Reason tick(self, int64_t low, int64_t high, double until, int64_t last, int64_t pause) noexcept nogil
    cdef Reason tick_through(self, double until, int64_t pause) noexcept nogil
    cdef void draw_ahead(self) noexcept nogil
    cdef void look_up(self, int64_t count) noexcept nogil
    cdef int64_t apply(self, int64_t count, int64_t low, int64_t high) noexcept nogil
