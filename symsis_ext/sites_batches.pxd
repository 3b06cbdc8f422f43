from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

from symsis_ext.sites cimport Reason
from symsis_ext.sites_drawing cimport DrawingWalker
from symsis_ext.sites_tables cimport Around, Rule


cdef enum:
    LONGEST = 128  # batch, in ticks


cdef struct Share:  # the part of the total rate that one stream takes in a batch
    const Rule* rule
    const int32_t* slot    # the nodes of its bin
    Around around          # for a reaction of one, a single link that stands for every node's link to itself
    int64_t linked         # all ones, or 0 for a reaction of one
    int64_t weighted       # all ones, or 0 if the weights are equal
    int64_t others         # in a group, and 1 for a reaction of one
    int64_t source         # the state in which the far node changes; −1 if that is not the whole test
    int64_t bin, kind
    int64_t groups         # the most that a node of the bin has
    double strength, rate  # the largest among those nodes
    double start
    double density, last   # nodes to a unit of rate, and just below their number; both in units of 2^−32


cdef struct Tick:
    const Share* share
    int32_t near           # the node that ticks
    uint32_t within        # where in that node's part it fell, in units of 2^−32
    int32_t entry          # of its group in `share.around`; −1 if the tick is wasted
    int32_t far            # the first of the others in that group


cdef struct Move:  # of a node into a bin or out of it
    int32_t node
    int32_t bin
    int64_t change         # the number in the batch of the event that it stems from
    double rate            # of all newcomers up to this one


cdef class BatchWalker(DrawingWalker):
    cdef Share* share             # by stream, and then one for the reserve
    cdef Share** active           # those of a batch whose bins are not empty, and then the reserve
    cdef int64_t actives
    cdef double* share_ends       # of the same
    cdef double* pace             # by bin: the rate of one item; and 0 at −1, which stands for no bin
    cdef double* upper            # by kind: the factor on its rates; NULL for 1
    cdef bint eager               # whether batches are drawn even where they do not pay
    cdef bint open                # whether a batch is under way, so that the bins of nodes are out of date
    cdef int64_t length, planned  # of the batch, and what that would be if its piece of time went on
    cdef int64_t reached          # how many of its ticks have passed
    cdef double total, reserve    # the rate of all its ticks, and of those for newcomers and watched groups
    cdef Tick tick_at[LONGEST]    # by number
    cdef double point[LONGEST]    # where it fell in the total rate
    cdef uint8_t passed[LONGEST]  # whether it has passed the thinning
    cdef double when[LONGEST]     # its time; until the batch is `timed`, only that of the last
    cdef bint timed, drawn        # the latter unless all waits are their mean
    cdef double began
    cdef uint64_t timing          # the seed of the times
    cdef uint8_t queue[LONGEST]   # the numbers of the ticks that may change something
    cdef int64_t head, tail
    cdef uint8_t* stamp           # by node: the number in the batch of its last change, or 0
    cdef int32_t changed[LONGEST]
    cdef Move* leavers
    cdef Move* newcomers          # from index 1; the first has the rate 0
    cdef int64_t changes, left, joined
    cdef int64_t next_batch       # until so much work, ticks are drawn singly
    cdef double lately_ticks      # running sums over the last batches: the ticks that passed,
    cdef double lately_joined     # the rate of the newcomers,
    cdef double lately_cuts       # and the batches that ended early

    cdef void forget(self) noexcept nogil
    cdef Reason draw_either_way(
        self, int64_t low, int64_t high, double until, int64_t last, int64_t pause, bint resumed
    ) noexcept nogil
    cdef bint plan_batch(self) noexcept nogil
    cdef void time_batch(self, bint drawn) noexcept nogil
    cdef double time_of(self, int64_t number) noexcept nogil
    cdef void fill_queue(self) noexcept nogil
    cdef Reason run_batch(self, int64_t low, int64_t high, double until, int64_t last) noexcept nogil
    cdef int64_t from_reserve(self, int64_t number, const Rule** fired) noexcept nogil
    cdef bint passes(self, int64_t number, int64_t kind) noexcept nogil
    cdef double watched_rate(self) noexcept nogil
    cdef void close_batch(self) noexcept nogil
