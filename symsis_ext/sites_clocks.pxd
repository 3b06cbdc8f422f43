from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t

from symsis_ext.sites_ahead cimport span_t
from symsis_ext.sites_tables cimport Around, Column, Rule, Rules


cdef struct Effect:  # of a tick on two nodes, or on one that stands for both
    uint8_t near      # the states after it
    uint8_t far
    int8_t hit        # −1 if one of them has changed, else 0
    int8_t back       # −1 if that is the first, else 0


cdef struct Ticker:  # a reaction whose groups all tick, whatever their states
    const Rule* rule
    const int32_t* members
    const Column* columns
    int64_t size
    int64_t far       # the place in the group of the member that changes; the partner stands first
    int64_t gain
    double rate       # of all its groups together
    const Effect* effects  # by the states of those two; NULL unless there are one or two, and at most one can change


cdef struct Channel:  # a reaction as the nodes in the state of its driver start it
    const Rule* rule
    Around around
    double rate       # per unit of strength


cdef struct Stream:  # the ticks of one channel that come from the nodes of one bin
    const Channel* channel
    int64_t bin
    double strength   # the largest among those nodes
    int64_t groups    # the most that one of them has


cdef struct Watched:  # a heavy group and one reaction
    const Rule* rule
    const int32_t* members
    double rate
    int64_t bin


cdef class Clocks:
    cdef readonly Rules rules
    cdef readonly double tick_rate
    cdef readonly Py_ssize_t bins, node_bins, watches, kinds, streams
    cdef const int64_t* kind          # by rule
    cdef const int64_t* bin_kind
    cdef list kept
    cdef Ticker* ticker
    cdef span_t* spans
    cdef bint uneven                  # whether any tick needs an alias table
    cdef int64_t tick_work
    cdef Channel* channel
    cdef int* first_channel           # by kind and state
    cdef const int16_t** bin_of       # by the same, and by node; −1 where the node starts nothing
    cdef const double* bound          # by bin: the largest rate in it
    cdef const int64_t* first_slot    # by bin
    cdef Stream* stream
    cdef Watched* watched
    cdef const int64_t* first_watch   # by node
    cdef const int32_t* watch
