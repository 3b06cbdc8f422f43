"""A walker on a contact structure, whatever its kind of time."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcmp, memcpy, memmove

from symsis_ext.rng cimport rng_seed
from symsis_ext.sites_gauge cimport Gauge
from symsis_ext.sites_tables cimport Rules, address, records

cdef enum:
    BETWEEN_CHECKS = 5000000
    STRETCH = 64
    FEW_SPECIES = 16
    BYTE_COUNT = 224  # nodes, whose number fits in a byte and fills whole vectors


cdef class Walker:
    """One state of all nodes, for use by one thread. A subclass moves it.

    Its level is the sum of the whole-number `weights` of the nodes, each times the level of its state; without weights
    it is 0. That is its order parameter too, unless `aim` has given it a gauge.
    `check` is called every few hundredths of a second, and may raise.
    """

    def __init__(self, Rules rules not None, weights, uint64_t seed, check):
        self.rules, self.check, self.kept, self.pause = rules, check, [], BETWEEN_CHECKS
        self.due = INT64_MAX
        rng_seed(&self.rng, seed)
        self.state = <uint8_t*>records(rules.nodes, 1, self.kept)
        if weights is None:
            return
        weights = np.ascontiguousarray(weights, dtype=np.int64)
        if weights.shape != (rules.nodes,):
            raise ValueError("every node needs a weight")
        self.weight = <const int64_t*>address(weights, self.kept)
        cdef int64_t node
        for node in range(rules.nodes):
            if not 0 < self.weight[node] < 2**31:
                raise ValueError("a weight is not positive, or too large")
            self.order += rules.level[0] * self.weight[node]

    def aim(self, Gauge gauge not None):
        """Read the order parameter from this gauge from now on."""
        cdef int64_t node
        if self.weight == NULL or self.gauge is not None or gauge.species != self.rules.states:
            raise ValueError("a walker takes one gauge, of its own model, and needs weights")
        self.gauge, self.held_values = gauge, <double*>records(gauge.registers, sizeof(double), self.kept)
        memcpy(self.held_values, gauge.values, gauge.registers * sizeof(double))
        if gauge.counting:
            self.count = <int64_t*>records(self.rules.states + self.rules.count, sizeof(int64_t), self.kept)
            self.fired = self.count + self.rules.states
            for node in range(self.rules.nodes):
                self.count[self.state[node]] += 1

    cdef Reason advance(self, int64_t low, int64_t high, double until, int64_t last) noexcept nogil:
        """Move until the level leaves the bounds, or `time`, `events` or `work` reach their limits."""
        return FROZEN

    cdef void begin(self, double time) noexcept nogil:
        """Set the time of a state that has just been loaded."""
        self.time = time

    cdef void restart(self, const uint8_t* state, uint64_t seed) noexcept nogil:
        """Begin a run at time 0 that owes nothing to those before it. It keeps no order parameter."""
        memcpy(self.state, state, self.rules.nodes)
        rng_seed(&self.rng, seed)
        self.pause -= self.work + 1000 + 4 * self.rules.nodes
        self.work = 0
        self.begin(0)

    cdef Reason follow(self, double until) noexcept nogil:
        """Move on to this time, or to a pause, along a path that depends on neither."""
        return self.advance(-1, INT64_MAX, until, INT64_MAX)

    cdef void take(self, const uint8_t* state, int64_t begin, int64_t end) noexcept nogil:
        """Adopt the states of these nodes."""
        cdef int64_t node, order = 0
        cdef const int64_t* level = self.rules.level
        if self.weight != NULL:
            for node in range(begin, end):
                order += (level[state[node]] - level[self.state[node]]) * self.weight[node]
        if self.count != NULL:
            for node in range(begin, end):
                if state[node] != self.state[node]:
                    self.count[self.state[node]] -= 1
                    self.count[state[node]] += 1
        memcpy(self.state + begin, state + begin, end - begin)
        self.order += order
        self.work += end - begin

    cdef void load(self, const uint8_t* state) noexcept nogil:
        cdef int64_t begin = 0, end, nodes = self.rules.nodes
        while begin < nodes:
            end = min(begin + STRETCH * STRETCH, nodes)
            if memcmp(state + begin, self.state + begin, end - begin):
                while begin < end:
                    if memcmp(state + begin, self.state + begin, min(<int64_t>STRETCH, end - begin)):
                        self.take(state, begin, min(begin + STRETCH, end))
                    begin += STRETCH
            begin = end
        self.work += 10 + nodes // 16

    cdef bint stuck(self) noexcept nogil:
        """Whether no reaction can fire. This may look at every group."""
        return True

    cdef int64_t measure(self) noexcept nogil:
        """The order parameter, which is INT64_MAX where the walker is lost."""
        return self.order if self.gauge is None else self.gauge.read(self.count, self.order, self.held_values)

    cdef int attend(self) except -1 nogil:
        """Let the caller interrupt, if enough work has been done since it last could."""
        if self.work >= self.pause:
            self.pause = self.work + BETWEEN_CHECKS
            with gil:
                PyErr_CheckSignals()
                self.check()
        return 0

    cdef int go(self, int64_t low, int64_t high, double until, int64_t last) except -1 nogil:
        """Move while low < order parameter < high. Between two readings of a gauge only the level is watched."""
        cdef Reason reason = PAUSE
        cdef int64_t order, before, lower = low, upper = high
        while reason == PAUSE or (reason == BOUND and self.gauge is not None):
            self.attend()
            order, before = self.measure(), self.events
            if not low < order < high:
                return BOUND
            if self.gauge is not None:
                if not self.gauge.steered:
                    lower, upper = -INT64_MAX, INT64_MAX
                elif self.order + self.gauge.offset >= 0:
                    lower, upper = low - self.gauge.offset, high - self.gauge.offset
                else:
                    lower, upper = -high - self.gauge.offset, -low - self.gauge.offset
                self.due = before + self.gauge.safe_events(self.held_values, min(order - low, high - order))
            self.work += 10
            reason = self.advance(lower, upper, until, last)
            if reason == PAUSE and self.events == before and self.weight != NULL and self.stuck():
                reason = FROZEN
        if reason == FROZEN and until < INFINITY:
            self.time = until
        return reason

    cdef void remember(self, int32_t* trail, int64_t length, int64_t count) noexcept nogil:
        """Push the last `count` events onto the end of a row."""
        cdef int64_t k
        count = min(count, length)
        memmove(trail, trail + count, (length - count) * sizeof(int32_t))
        for k in range(count):
            trail[length - 1 - k] = self.trail[(self.events - 1 - k) & self.mask]

    def run(self, uint8_t[:, ::1] states, low, high, double duration, int64_t limit, trails=None, double start=0):
        """Move each row while low < order parameter < high, for at most `duration` and about `limit` events.

        The bounds are whole numbers, for all rows or for each. The rows set out at the time `start`; the duration, and
        the times that are returned, still count from 0.

        Returns the order parameters, the times, and how many rows can never move again though their run has not ended.
        With a gauge, such a row is lost: its order parameter is `sites_gauge.LOST`.
        With no end to the duration, a time may be an unbiased estimate rather than a draw.

        A row of `trails` holds the last events of its walker, oldest first: node + 1 where it joined the infected,
        the negative where it left them, else 0.
        """
        cdef int64_t row, before, frozen = 0, length = 0
        cdef bint still
        check_states(self.rules, states)
        if not duration >= start >= 0 or start == INFINITY:
            raise ValueError("the duration is negative")
        cdef int32_t[:, ::1] past = trails
        self.trail, ring = NULL, []
        if trails is not None:
            length = past.shape[1]
            if past.shape[0] != states.shape[0] or not length or self.weight == NULL or self.gauge is not None:
                raise ValueError("each walker needs one trail, weights and no gauge")
            self.mask = (<int64_t>1 << int(length).bit_length()) - 1
            self.trail = <int32_t*>records(self.mask + 1, sizeof(int32_t), ring)
        orders, times = np.zeros(states.shape[0], dtype=np.int64), np.zeros(states.shape[0])
        cdef int64_t[::1] order = orders
        cdef double[::1] time = times
        cdef const int64_t[::1] lows = np.full(states.shape[0], low, dtype=np.int64)
        cdef const int64_t[::1] highs = np.full(states.shape[0], high, dtype=np.int64)
        with nogil:
            for row in range(states.shape[0]):
                self.load(&states[row, 0])
                self.begin(start)
                before = self.events
                still = self.go(lows[row], highs[row], duration, before + min(limit, INT64_MAX // 2)) == FROZEN
                frozen += still
                memcpy(&states[row, 0], self.state, self.rules.nodes)
                order[row], time[row] = INT64_MAX if still and self.gauge is not None else self.measure(), self.time
                if length:
                    self.remember(&past[row, 0], length, self.events - before)
        return orders, times, frozen

    def record(self, const uint8_t[:, ::1] states, const uint64_t[::1] seeds, times):
        """Run from each row through these rising times, and return the counts, of shape (rows, times, species).

        A run depends on its row and its seed alone: not on the times, nor on the runs before it.
        """
        check_states(self.rules, states)
        times = np.ascontiguousarray(times, dtype=float)
        if not (np.diff(times, prepend=0) >= 0).all() or np.isinf(times).any():
            raise ValueError("the times must be finite, and rise from 0 or later")
        if seeds.shape[0] != states.shape[0] or self.weight != NULL:
            raise ValueError("each run needs a seed, and no weights")
        table = np.zeros((states.shape[0], len(times), self.rules.states), dtype=np.int64)
        cdef int64_t[:, :, ::1] found = table
        cdef const double[::1] time = times
        cdef int64_t row, k, counted
        cdef int64_t* count
        cdef Reason reason
        with nogil:
            for row in range(states.shape[0]):
                self.restart(&states[row, 0], seeds[row])
                reason, counted = TIME, -1
                for k in range(time.shape[0]):
                    if reason != FROZEN and time[k] > 0:
                        reason = PAUSE
                    while reason == PAUSE:
                        self.attend()
                        reason = self.follow(time[k])
                    count = &found[row, k, 0]
                    if counted == self.events:
                        memcpy(count, count - self.rules.states, self.rules.states * sizeof(int64_t))
                    else:
                        tally(self.state, self.rules.nodes, count, self.rules.states)
                        counted = self.events
                        self.pause -= 2 * self.rules.nodes  # as `work`, this would bear on the path
                    self.pause -= 200
        return table


cdef int check_states(Rules rules, const uint8_t[:, ::1] states) except -1:
    cdef int64_t row, node
    cdef uint8_t largest = 0
    for row in range(states.shape[0]):
        for node in range(states.shape[1]):
            largest = max(largest, states[row, node])
    if states.shape[1] != rules.nodes or largest >= rules.states:
        raise ValueError("the states do not fit the structure or the model")
    return 0


cdef void tally(const uint8_t* state, int64_t nodes, int64_t* count, int64_t species) noexcept nogil:
    """Add to the count of each species. A few are counted one by one, in bytes, which a compiler does in vectors."""
    cdef int64_t node, begin = 0, kind
    cdef uint8_t found
    while species <= FEW_SPECIES and begin + BYTE_COUNT <= nodes:
        for kind in range(species):
            found = 0
            for node in range(BYTE_COUNT):
                found += state[begin + node] == <uint8_t>kind
            count[kind] += found
        begin += BYTE_COUNT
    for node in range(begin, nodes):
        if state[node] < species:
            count[state[node]] += 1


def counts(states, Py_ssize_t species):
    """How many nodes of each row are in each state."""
    cdef const uint8_t[:, ::1] rows = np.ascontiguousarray(states)
    table = np.zeros((rows.shape[0], species), dtype=np.int64)
    cdef int64_t[:, ::1] found = table
    cdef Py_ssize_t row
    for row in range(rows.shape[0] if rows.shape[1] and species else 0):
        tally(&rows[row, 0], rows.shape[1], &found[row, 0], species)
    return table
