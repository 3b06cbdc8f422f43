"""Exact runs of a reaction network whose rates change in time, by thinning (Lewis and Shedler, 1979).

Within a *piece* of time each rate has a lower and an upper bound. Reactions are proposed at their upper bounds. A
proposal that falls below the lower bound fires at once; only for the rest is the rate itself worked out. Pieces come
in *levels*, each twice as long as the one below. A run climbs when it passes the end of a piece and descends when it
needs a rate, so that neither happens often. That choice depends only on its past, and so leaves the law exact.
"""

cimport cython
from libc.math cimport INFINITY, floor
from libc.stdint cimport int64_t, uint32_t, uint64_t

import numpy as np

from symsis_ext.reactions import Fault

from symsis_ext.reactions cimport (
    FEW,
    LANES,
    PAUSE_MILLISECONDS,
    SHAPE_ANY,
    ReactionNetwork,
    lane_rng_t,
    milliseconds,
    network_t,
)
from symsis_ext.rng cimport rng_seed, rng_t


cdef extern from * nogil:
    """
    #define PLAIN_LOOPS
    #define LANE_LOOPS "thinning_loops.h"
    #include "lanes.h"
    typedef struct walkers walkers_t; /* which ReactionNetwork names, and this kernel does not use */
    """
    ctypedef struct bounds_t:
        network_t upper
        const int64_t *lower
        const int64_t *timed
        int64_t count

    ctypedef struct lanes_t:
        lane_rng_t rng
        double time[LANES]
        double events[LANES]
        double end[LANES]     # of the piece
        double until[LANES]   # the next time to be recorded
        double lowest[LANES]  # a lower bound below this calls for a shorter piece
        double next[LANES]
        uint32_t sound
        double limit
        int bounded, step
        double *registers
        double *sums

    uint32_t propose_together(int instructions, const bounds_t *bounds, lanes_t *lanes)
    uint32_t propose_alone(const bounds_t *bounds, lanes_t *lanes, int lane, int most)
    int64_t proposed_in_lane(const bounds_t *bounds, const lanes_t *lanes, double aim, int lane)
    double aim_in_lane(const bounds_t *bounds, const lanes_t *lanes, int lane)
    double sure_in_lane(const bounds_t *bounds, const lanes_t *lanes, int64_t reaction, int lane)
    void fire_in_lane(const bounds_t *bounds, lanes_t *lanes, int64_t reaction, int lane)
    void bytecode_run(const int64_t *code, int64_t length, double *registers, int lanes)
    void build_ziggurat()
    int lowest_bit(uint32_t bits)


build_ziggurat()


cdef enum:
    MAX_LEVELS = 32
    MAX_SPANS = 2048
    ALONE = 32  # the most proposals of a run that moves alone, before the next has its turn
    CLIMB = 4  # a run climbs after passing so many more ends than it has needed rates, and descends likewise


cdef struct span_t:
    const double *edges
    const double *bounds
    int64_t rows[MAX_LEVELS]  # the first row of `bounds` of each level
    int64_t pieces, top
    double period


cdef struct place_t:
    Py_ssize_t run, filled
    int64_t span, level, piece, balance, detours
    double shift  # the whole periods that have passed


@cython.final
cdef class BoundsTable:
    """The lower and upper bounds of each driver, in turn, in each row of `bounds`: one row for each piece of a span.

    The pieces lie between the rising `edges`. If the span `repeats`, it does so for ever.
    """

    cdef span_t span
    cdef const double[::1] edges
    cdef const double[:, ::1] bounds

    def __init__(self, edges, bounds, bint repeats):
        levels = [np.array(bounds, dtype=float)]
        self.edges = np.array(edges, dtype=float)
        if not 0 < len(levels[0]) == len(edges) - 1 < 2**30 or levels[0].shape[1] % 2:
            raise ValueError("each piece needs two bounds for each driver")
        self.span.rows[0] = 0
        while len(last := levels[len(levels) - 1]) > 1:
            self.span.rows[len(levels)] = self.span.rows[len(levels) - 1] + len(last)
            pairs = np.arange(0, len(last), 2)
            levels.append(np.maximum.reduceat(last, pairs))
            levels[len(levels) - 1][:, ::2] = np.minimum.reduceat(last[:, ::2], pairs)
        self.bounds = np.ascontiguousarray(np.concatenate(levels))
        self.span.edges, self.span.bounds = &self.edges[0], &self.bounds[0, 0]
        self.span.pieces, self.span.top = len(edges) - 1, len(levels) - 1
        self.span.period = self.edges[self.span.pieces] - self.edges[0] if repeats else 0


@cython.final
cdef class ThinnedRuns:
    """Runs for use by one thread.

    Both networks have as their species the counts, the time, and the two bounds of each of the `drivers`. `exact` has
    the rates. `bounding` has all their upper bounds and then all their lower bounds, and the same linear forms.
    `table(k)` gives the BoundsTable of the k-th span of time, each of which begins where the one before ends.
    """

    cdef ReactionNetwork bounding, exact
    cdef bounds_t bounds
    cdef const int64_t[::1] timed, shapes
    cdef object table
    cdef list tables
    cdef span_t *spans[MAX_SPANS]
    cdef Py_ssize_t known, species, width, reactions
    cdef double[::1] single
    cdef const double[::1] times
    cdef int64_t[:, :, ::1] counts

    def __init__(self, ReactionNetwork bounding not None, ReactionNetwork exact not None, Py_ssize_t drivers, table):
        self.bounding, self.exact, self.table, self.tables = bounding, exact, table, []
        self.width, self.species, self.reactions = 2 * drivers, exact.species - 1 - 2 * drivers, exact.network.reactions
        if bounding.network.tracked != exact.network.tracked or bounding.network.reactions != 2 * self.reactions:
            raise ValueError("the two networks do not match")
        if drivers < 1 or self.species < 1 or bounding.species != exact.species:
            raise ValueError("the networks have no room for these drivers")
        self.single = np.array(exact.values)
        upper, lower = np.reshape(bounding.arrays[1], (2, self.reactions, 4))
        timed = (upper != lower).any(axis=1)
        self.timed = np.append(np.flatnonzero(timed), 0).astype(np.int64)
        self.shapes = np.where(timed, SHAPE_ANY, np.asarray(bounding.arrays[2])[: self.reactions]).astype(np.int64)
        cdef network_t rates = bounding.network
        rates.reactions, rates.flips, rates.fields = self.reactions, exact.network.flips, exact.network.fields
        rates.packings, rates.words, rates.shapes = exact.network.packings, exact.network.words, &self.shapes[0]
        self.bounds = bounds_t(rates, rates.factors + 4 * self.reactions, &self.timed[0], len(self.timed) - 1)

    def run(self, int64_t[:, ::1] states, seeds, double start, times, bint bounded, double limit, pause):
        """Move each row of `states` in place, from the time `start` to the last of the rising `times`.

        If `bounded`, a run ends where its order parameter is 0 or infinite. It also ends after about `limit` proposals.
        Returns the counts at those `times` that each run has reached, of shape (runs, times, species); the last order
        parameters; the time at which each ended; and the events of all. Now and then `states` is brought up to date and
        `pause` is called with the times so far. A Fault holds counts and a time at which the rates are not sound.
        """
        if states.shape[1] != self.species or len(seeds) != states.shape[0] or not len(times) or not start >= 0:
            raise ValueError("each run needs a count for each species, a seed, and times")
        counts = np.zeros((states.shape[0], len(times), self.species), dtype=np.int64)
        orders, ends = np.zeros((2, states.shape[0]))
        self.times, self.counts = np.array(times, dtype=float), counts
        cdef const uint64_t[::1] seed = seeds
        cdef double[::1] order = orders, end = ends
        cdef Py_ssize_t size = self.bounding.values.shape[0], waiting = 0, who, k
        cdef double[::1] memory = np.zeros((size + self.reactions + 2) * LANES)
        cdef lanes_t lanes
        cdef place_t places[LANES]
        cdef const network_t *network = &self.bounding.network
        cdef uint32_t active = 0, rest, stopped
        cdef int lane, used = 0
        cdef int64_t events = 0, rounds = 0
        cdef double paused = milliseconds()
        lanes.registers = &memory[0] + (8 - (<size_t>&memory[0] // 8) % 8)  # on a cache line
        lanes.sums = lanes.registers + (size + 1) * LANES
        lanes.limit, lanes.bounded, lanes.step, lanes.sound = limit, bounded, 0, 0
        for lane in range(LANES):
            for k in range(size):
                lanes.registers[k * LANES + lane] = self.bounding.values[k]
            for k in range(4):
                lanes.rng.s[k][lane] = 1
            lanes.time[lane] = lanes.events[lane] = lanes.end[lane] = lanes.until[lane] = lanes.lowest[lane] = 0
        with nogil:
            while used or waiting < states.shape[0]:
                while used < LANES and waiting < states.shape[0] and not lanes.step:
                    lane = lowest_bit(~active)
                    for k in range(self.species):
                        lanes.registers[k * LANES + lane] = states[waiting, k]
                    places[lane].run = waiting
                    self.begin(&lanes, lane, &places[lane], seed[waiting], start)
                    active, used, waiting = active | (<uint32_t>1 << lane), used + 1, waiting + 1
                if used > FEW or lanes.step:  # a run keeps to the numbers that were drawn ahead for it
                    stopped = propose_together(self.bounding.instructions, &self.bounds, &lanes) & active
                else:
                    stopped, rest = 0, active
                    while rest:
                        stopped |= propose_alone(&self.bounds, &lanes, lowest_bit(rest), ALONE)
                        rest &= rest - 1
                while stopped:
                    lane, stopped = lowest_bit(stopped), stopped & (stopped - 1)
                    if self.attend(&lanes, lane, &places[lane]):
                        continue
                    who = places[lane].run
                    for k in range(self.species):
                        states[who, k] = <int64_t>lanes.registers[k * LANES + lane]
                    order[who], end[who] = max(lanes.registers[network.order * LANES + lane], 0), lanes.time[lane]
                    events += <int64_t>lanes.events[lane]
                    lanes.until[lane], active, used = -1, active & ~(<uint32_t>1 << lane), used - 1
                rounds += 1
                if rounds % 256 == 0 and milliseconds() - paused > PAUSE_MILLISECONDS:
                    for lane in range(LANES):
                        if active >> lane & 1:
                            end[places[lane].run] = lanes.time[lane]
                            for k in range(self.species):
                                states[places[lane].run, k] = <int64_t>lanes.registers[k * LANES + lane]
                    with gil:
                        pause(ends)
                    paused = milliseconds()
        return counts, orders, ends, events

    cdef inline int load(self, Py_ssize_t span) except -1 nogil:
        """Fetch the table of a span unless it is known, in which case other threads are not held up."""
        return 0 if span < self.known else self.fetch(span)

    cdef int fetch(self, Py_ssize_t span) except -1 with gil:
        if span >= MAX_SPANS:
            raise ValueError("there are too many spans of time")
        cdef BoundsTable table = self.table(span)
        if table is None or table.bounds.shape[1] != self.width:
            raise ValueError("the table has other drivers")
        self.tables.append(table)
        self.spans[span], self.known = &table.span, span + 1
        return 0

    cdef int begin(self, lanes_t *lanes, int lane, place_t *place, uint64_t seed, double start) except -1 nogil:
        """Start a run whose counts are in the lane."""
        cdef rng_t stream
        cdef int k
        rng_seed(&stream, seed)
        for k in range(4):
            lanes.rng.s[k][lane] = stream.s[k]
        for k in range(self.species, self.bounding.species):
            lanes.registers[k * LANES + lane] = 0
        self.bounding.complete(lanes.registers + lane, LANES)
        lanes.time[lane], lanes.events[lane], lanes.until[lane] = start, 0, self.times[0]
        place.filled = place.span = place.piece = place.balance = place.detours = 0
        self.load(0)
        while not self.spans[place.span].period and self.spans[place.span].edges[self.spans[place.span].pieces] < start:
            place.span += 1
            self.load(place.span)
        place.level, place.shift = self.spans[place.span].top, 0
        for _ in range(min(place.level, 4)):
            self.descend(place, start)
        self.enter(lanes, lane, place)
        return 0

    cdef inline void enter(self, lanes_t *lanes, int lane, const place_t *place) noexcept nogil:
        """Give the lane the bounds and the end of its piece. The top piece of a span that repeats has no end."""
        cdef const span_t *span = self.spans[place.span]
        cdef const double *bounds = span.bounds + (span.rows[place.level] + place.piece) * self.width
        cdef double end = place.shift + span.edges[min((place.piece + 1) << place.level, span.pieces)]
        cdef Py_ssize_t k
        for k in range(self.width):
            lanes.registers[(self.species + 1 + k) * LANES + lane] = bounds[k]
        lanes.end[lane] = INFINITY if span.period and place.level == span.top else max(end, lanes.time[lane])
        lanes.lowest[lane] = 0 if place.level else -INFINITY

    cdef inline double within(self, place_t *place, double time) noexcept nogil:
        """The time less the whole periods that have passed."""
        cdef const span_t *span = self.spans[place.span]
        if span.period and place.level == span.top:
            place.shift = floor((time - span.edges[0]) / span.period) * span.period
        return time - place.shift

    cdef inline void descend(self, place_t *place, double time) noexcept nogil:
        """Go to that half of the piece which holds this time."""
        cdef const span_t *span = self.spans[place.span]
        cdef double local = self.within(place, time)
        cdef int64_t middle = (2 * place.piece + 1) << (place.level - 1)
        place.piece = 2 * place.piece + ((middle < span.pieces) & (local >= span.edges[min(middle, span.pieces)]))
        place.level, place.balance = place.level - 1, 0

    cdef inline int advance(self, place_t *place) except -1 nogil:
        """Go on to the next piece."""
        cdef const span_t *span = self.spans[place.span]
        place.piece, place.balance = place.piece + 1, place.balance + 1
        if place.piece << place.level >= span.pieces:
            place.piece = 0
            if span.period:
                place.shift += span.period
            else:
                place.span += 1
                self.load(place.span)
                span = self.spans[place.span]
                place.level = min(place.level, span.top)
        if place.balance >= CLIMB and place.level < span.top:
            place.level, place.piece, place.balance = place.level + 1, place.piece >> 1, 0
        return 0

    cdef int fail(self, lanes_t *lanes, int lane) except -1 with gil:
        raise Fault([int(lanes.registers[k * LANES + lane]) for k in range(self.species)], lanes.time[lane])

    cdef inline int attend(self, lanes_t *lanes, int lane, place_t *place) except -1 nogil:
        """Deal with a proposal that has not fired in the lanes, and return whether the run goes on."""
        cdef const network_t *network = &self.bounding.network
        cdef double *cell = lanes.registers + lane
        cdef double order = cell[network.order * LANES], aim, rate
        cdef double time = lanes.next[lane] if lanes.next[lane] < lanes.end[lane] else lanes.end[lane]
        cdef const int64_t *factor
        cdef Py_ssize_t r, k
        cdef bint fires = True
        if (lanes.bounded and not 0 < order < INFINITY) or lanes.events[lane] + place.detours >= lanes.limit:
            return False
        place.detours += 1
        if not lanes.sound >> lane & 1:
            if not place.level:
                self.fail(lanes, lane)
            self.descend(place, lanes.time[lane])
            self.enter(lanes, lane, place)
            return True
        lanes.time[lane] = time
        while lanes.until[lane] <= time:
            for k in range(self.species):
                self.counts[place.run, place.filled, k] = <int64_t>cell[k * LANES]
            place.filled += 1
            if place.filled == self.times.shape[0]:
                return False
            lanes.until[lane] = self.times[place.filled]
        if time == lanes.end[lane]:
            self.advance(place)
            self.enter(lanes, lane, place)
            return True
        aim = aim_in_lane(&self.bounds, lanes, lane)
        r = proposed_in_lane(&self.bounds, lanes, aim, lane)
        if aim > sure_in_lane(&self.bounds, lanes, r, lane):
            for k in range(network.tracked):
                self.single[k] = cell[k * LANES]
            self.single[self.species] = self.within(place, time)
            bytecode_run(self.exact.network.code, self.exact.network.length, &self.single[0], 1)
            factor = self.exact.network.factors + 4 * r
            rate = (self.single[factor[0]] * self.single[factor[1]]) * (self.single[factor[2]] * self.single[factor[3]])
            if not -1e-12 * lanes.sums[r * LANES + lane] <= rate < INFINITY:
                self.fail(lanes, lane)
            fires, place.balance = aim <= lanes.sums[(r - 1) * LANES + lane] + rate, max(place.balance - 2, -CLIMB)
            if place.balance <= -CLIMB and place.level:
                self.descend(place, time)
                self.enter(lanes, lane, place)
        if fires:
            fire_in_lane(&self.bounds, lanes, r, lane)
        return True
