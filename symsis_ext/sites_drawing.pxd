from libc.stdint cimport int32_t, int64_t

from symsis_ext.sites cimport Reason, Walker
from symsis_ext.sites_ahead cimport ahead_t
from symsis_ext.sites_clocks cimport Clocks
from symsis_ext.sites_tables cimport Rule


cdef enum:
    DRAW_WORK = 25


cdef enum Outcome:  # of a tick that is drawn
    WASTED
    CHANGED
    ARRIVED         # at a bound


cdef class DrawingWalker(Walker):
    cdef Clocks clocks
    cdef readonly bint drawing    # whether the bins are kept
    cdef int instructions
    cdef ahead_t* ahead
    cdef int64_t next_number
    cdef int64_t* size            # by bin
    cdef double* cumulative       # by bin
    cdef int32_t* slot            # the nodes or watched groups in the bins
    cdef int32_t* node_place      # by kind and node: within its bin
    cdef int32_t* watch_place     # within its bin, or −1

    cdef bint can_fire(self, const Rule* rule) noexcept nogil
    cdef Reason draw(self, int64_t low, int64_t high, double until, int64_t last, int64_t pause) noexcept nogil
    cdef Outcome attempt(self, int64_t b, int64_t k, int64_t low, int64_t high) noexcept nogil
    cdef int64_t affected(self, int64_t b, int64_t item, double place, const Rule** fired) noexcept nogil
    cdef void look_around(self, int64_t node) noexcept nogil
    cdef void fill_bins(self) noexcept nogil


cdef inline void enter(DrawingWalker self, int64_t b, int64_t item, int32_t* places) noexcept nogil:
    places[item] = <int32_t>self.size[b]
    self.slot[self.clocks.first_slot[b] + self.size[b]] = <int32_t>item
    self.size[b] += 1


cdef inline void leave(DrawingWalker self, int64_t b, int64_t item, int32_t* places) noexcept nogil:
    cdef int32_t* slot = self.slot + self.clocks.first_slot[b]
    self.size[b] -= 1
    slot[places[item]] = slot[self.size[b]]
    places[slot[self.size[b]]] = places[item]
    places[item] = -1
