"""Exact continuous-time dynamics on a contact structure, by *drawing* one tick at a time.

Only nodes in the state of a reaction's driver tick, and each picks one of its groups. Heavy groups would waste these
ticks, so they are watched instead, and tick only while they match. Whatever ticks is kept in bins of similar rate; the
total rate comes from the whole-number sizes of the bins, so nothing drifts.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memset

from symsis_ext.rng cimport rng_next, rng_uniform
from symsis_ext.sites cimport BOUND, FROZEN, LIMIT, PAUSE, TIME, Reason, Walker
from symsis_ext.sites_ahead cimport AHEAD, ahead_t, lane_rng_seed, lanes_best, site_numbers
from symsis_ext.sites_clocks cimport Channel, Clocks, Watched
from symsis_ext.sites_tables cimport Column, Rule, code_sum, matches, pick, records, taker

cdef enum:
    CHANGE_WORK = 15
    WATCH_WORK = 8


cdef class DrawingWalker(Walker):
    """The part of a `ContinuousWalker` that keeps the bins."""

    def __init__(self, Clocks clocks not None, weights, uint64_t seed, check, int instructions):
        Walker.__init__(self, clocks.rules, weights, seed, check)
        self.clocks, self.instructions = clocks, min(instructions, lanes_best())
        self.ahead, self.next_number = <ahead_t*>records(1, sizeof(ahead_t), self.kept), AHEAD
        lane_rng_seed(&self.ahead.rng, rng_next(&self.rng))
        self.size = <int64_t*>records(2 * clocks.bins + 2, 8, self.kept)
        self.cumulative = <double*>(self.size + clocks.bins + 1)
        cdef int64_t places = clocks.kinds * self.rules.nodes
        self.slot = <int32_t*>records(clocks.first_slot[clocks.bins] + places + clocks.watches, 4, self.kept)
        self.node_place = self.slot + clocks.first_slot[clocks.bins]
        self.watch_place = self.node_place + places

    cdef void restart(self, const uint8_t* state, uint64_t seed) noexcept nogil:
        Walker.restart(self, state, seed)
        lane_rng_seed(&self.ahead.rng, rng_next(&self.rng))
        self.next_number = AHEAD

    cdef bint stuck(self) noexcept nogil:
        cdef int64_t r
        for r in range(self.rules.count):
            if self.can_fire(self.rules.rule + r):
                return False
        return True

    cdef bint can_fire(self, const Rule* rule) noexcept nogil:
        cdef int64_t group
        for group in range(rule.groups):
            if matches(rule, self.state, rule.members + rule.size * group):
                return True
        return False

    cdef Reason draw(self, int64_t low, int64_t high, double until, int64_t last, int64_t pause) noexcept nogil:
        cdef const double* bound = self.clocks.bound
        cdef const int64_t* size = self.size
        cdef double* cumulative = self.cumulative
        cdef const ahead_t* ahead = self.ahead
        cdef Outcome outcome = CHANGED
        cdef double total = 0, mean_wait = 0, place, arrival
        cdef int64_t b, k, item, bins = self.clocks.bins
        while self.work < pause:
            if outcome == CHANGED:
                if self.events >= last:
                    return LIMIT
                total = 0
                for k in range(bins):
                    total += size[k] * bound[k]
                    cumulative[k] = total
                if total == 0:
                    return FROZEN
                mean_wait = 1 / total
            if self.next_number == AHEAD:
                site_numbers(self.instructions, self.ahead)
                self.next_number = 0
            k = self.next_number
            self.next_number += 1
            arrival = self.time + mean_wait * (1 if until == INFINITY else ahead.exponential[k])
            if arrival >= until:
                return TIME
            self.time = arrival
            self.work += DRAW_WORK + bins
            place, b = ahead.uniform[0][k] * total, 0  # below the total, as a uniform is at most 1 − 2^−52
            for item in range(bins - 1):
                b += cumulative[item] <= place
            outcome = tick_in_bin(self, b, k, low, high, 1)
            if outcome == ARRIVED:
                return BOUND
        return PAUSE

    cdef Outcome attempt(self, int64_t b, int64_t k, int64_t low, int64_t high) noexcept nogil:
        return tick_in_bin(self, b, k, low, high, self.clocks.kinds)

    cdef int64_t affected(self, int64_t b, int64_t item, double place, const Rule** fired) noexcept nogil:
        return affected_by(self, b, item, place, rng_uniform(&self.rng), fired, self.clocks.kinds)

    cdef void look_around(self, int64_t node) noexcept nogil:
        """Bring the watched groups of a node that has changed into their bins, or out of them."""
        cdef int64_t k
        for k in range(self.clocks.first_watch[node], self.clocks.first_watch[node + 1]):
            look_at(self, self.clocks.watch[k])

    cdef void fill_bins(self) noexcept nogil:
        cdef int64_t k, kind, b
        memset(self.size, 0, self.clocks.bins * sizeof(int64_t))
        for kind in range(self.clocks.kinds):
            for k in range(self.rules.nodes):
                b = self.clocks.bin_of[kind * self.rules.states + self.state[k]][k]
                if b >= 0:
                    enter(self, b, k, self.node_place + kind * self.rules.nodes)
        for k in range(self.clocks.watches):
            self.watch_place[k] = -1
            if self.clocks.watched[k].rate > 0:
                look_at(self, k)
        self.drawing = True

    cdef void take(self, const uint8_t* state, int64_t begin, int64_t end) noexcept nogil:
        cdef int64_t node, gain
        if not self.drawing:
            Walker.take(self, state, begin, end)
            return
        for node in range(begin, end):
            if state[node] != self.state[node]:
                gain = self.rules.level[state[node]] - self.rules.level[self.state[node]]
                if self.weight != NULL:
                    self.order += gain * self.weight[node]
                change(self, node, state[node], self.clocks.kinds)
        self.work += end - begin


cdef inline Outcome tick_in_bin(
    DrawingWalker self, int64_t b, int64_t k, int64_t low, int64_t high, int64_t kinds
) noexcept nogil:
    """Let an item of bin `b` tick, by the `k`-th of the numbers that are drawn ahead. `draw` has constant `kinds`."""
    cdef const Rule* rule = NULL
    cdef double place = self.ahead.uniform[1][k] * self.size[b]
    cdef int64_t item = self.slot[self.clocks.first_slot[b] + <int64_t>place]
    place = (place - <int64_t>place) * self.clocks.bound[b]
    cdef int64_t node = affected_by(self, b, item, place, self.ahead.uniform[2][k], &rule, kinds)
    if node < 0:
        return WASTED
    change(self, node, rule.target, kinds)
    self.events += 1
    if self.weight != NULL:
        self.order += rule.gain * self.weight[node]
        if self.trail != NULL:
            self.trail[(self.events - 1) & self.mask] = <int32_t>(rule.gain * (node + 1))
        if self.order <= low or self.order >= high or self.events >= self.due:
            return ARRIVED
    return CHANGED


cdef inline int64_t affected_by(
    DrawingWalker self, int64_t b, int64_t item, double place, double uniform, const Rule** fired, int64_t kinds
) noexcept nogil:
    """The node that a tick of an item of bin `b` changes, or −1. `place` is uniform up to the bound of the bin."""
    cdef int64_t row
    if b < self.clocks.node_bins:
        row = self.state[item] + (self.clocks.bin_kind[b] * self.rules.states if kinds > 1 else 0)
        return start_from(self, item, row, place, uniform, fired)
    cdef const Watched* watched = self.clocks.watched + item
    if place >= watched.rate:
        return -1
    fired[0] = watched.rule
    return taker(watched.rule, self.state, watched.members + watched.rule.directed, watched.rule.takers, &self.rng)


cdef inline int64_t start_from(
    DrawingWalker self, int64_t node, int64_t row, double place, double uniform, const Rule** fired
) noexcept nogil:
    """As `affected_by`, for a node whose channels are those of this `row`."""
    cdef const Channel* channel = self.clocks.channel + self.clocks.first_channel[row]
    cdef const Channel* end = self.clocks.channel + self.clocks.first_channel[row + 1]
    cdef const Rule* rule
    cdef const int32_t* others
    cdef const Column* columns
    cdef int64_t first
    while channel < end:
        fired[0] = rule = channel.rule
        if rule.size == 1:
            place -= channel.rate
            if place < 0:
                return node
        else:
            first, columns = channel.around.first[node], channel.around.columns
            place -= channel.rate * channel.around.strength[node]
            if place < 0:
                if columns != NULL:
                    columns += first
                first += pick(columns, channel.around.first[node + 1] - first, uniform)
                others = channel.around.others + first * (rule.size - 1)
                if rule.size == 2:
                    return others[0] if self.state[others[0]] == rule.source else -1
                if code_sum(rule, self.state, others, rule.size - 1) + rule.code[rule.driver] != rule.total:
                    return -1
                return taker(rule, self.state, others, rule.driven, &self.rng)
        channel += 1
    return -1


cdef inline void look_at(DrawingWalker self, int64_t item) noexcept nogil:
    cdef const Watched* watched = self.clocks.watched + item
    if matches(watched.rule, self.state, watched.members) != (self.watch_place[item] >= 0):
        if self.watch_place[item] >= 0:
            leave(self, watched.bin, item, self.watch_place)
        else:
            enter(self, watched.bin, item, self.watch_place)
    self.work += WATCH_WORK


cdef inline void change(DrawingWalker self, int64_t node, int target, int64_t kinds) noexcept nogil:
    cdef int64_t k, before, after, source = self.state[node]
    if self.count != NULL:
        self.count[source] -= 1
        self.count[target] += 1
    self.state[node] = <uint8_t>target
    for k in range(kinds):
        before = self.clocks.bin_of[k * self.rules.states + source][node]
        after = self.clocks.bin_of[k * self.rules.states + target][node]
        if before >= 0:
            leave(self, before, node, self.node_place + k * self.rules.nodes)
        if after >= 0:
            enter(self, after, node, self.node_place + k * self.rules.nodes)
    if self.clocks.watches:
        self.look_around(node)
    self.work += CHANGE_WORK * kinds
