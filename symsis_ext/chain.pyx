"""Walks of a chain with one variable, from a table of its rates."""

from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memset

import numpy as np


cdef extern from * nogil:
    """
    #define PLAIN_LOOPS
    #define LANE_LOOPS "chain_loops.h"
    #include "lanes.h"
    static void chain_draw(chain_walk_t *walk) { LANES_PICK(walk->instructions, chain_draw)(walk); }
    """
    enum:
        CHAIN_DRAWS
        LEAP_ENDS
        LANES_AVX2

    ctypedef struct lane_rng_t:
        pass

    ctypedef struct chain_t:
        const int64_t *table
        const int64_t *steps
        const int64_t *ranks
        int64_t kinds, reach, least, spacing, longest

    ctypedef struct chain_walk_t:
        lane_rng_t rng
        int drawn, instructions, busy
        int64_t *places
        double *times
        int64_t count, waiting, low, high, limit, events, clock, credit
        void *leaps

    int lanes_best()
    void lane_rng_seed(lane_rng_t *rng, uint64_t seed)
    int chain_advance(const chain_t *chain, chain_walk_t *walk, int passes)


cdef enum:
    PASSES_PER_PAUSE = 16384
    SHORTEST_LEAP = 5  # fewer events are quicker one by one

BEST = min(lanes_best(), LANES_AVX2)  # wider vectors only draw, and slow the clock for the steps between


cdef class RateTable:
    """`rates[n, k]` is the rate of the step `steps[k]` from n. States up to 0 absorb; the rest need a way out."""

    cdef const int64_t[:, ::1] table
    cdef const int64_t[::1] steps, ranks
    cdef chain_t chain
    cdef int instructions
    cdef readonly int64_t size

    def __init__(self, rates, steps, int instructions=BEST):
        rates, steps = np.asarray(rates, dtype=float), np.asarray(steps, dtype=np.int64)
        if rates.ndim != 2 or steps.shape != rates.shape[1:] or not rates.size:
            raise ValueError("the table needs a row for each state and a column for each step")
        if not 0 <= instructions <= BEST:
            raise ValueError("this processor lacks that instruction set")
        sums = np.cumsum(rates[1:], axis=1)
        total = sums[:, len(steps) - 1]
        if not ((rates[1:] >= 0).all() and np.isfinite(total).all() and (total > 0).all()):
            raise ValueError("the rates must be finite, not negative, and not all zero")
        self.size = len(rates)
        table = np.zeros((self.size, len(steps)), dtype=np.int64)
        table[1:, 0] = (1 / total).view(np.int64)
        table[1:, 1:] = sums[:, :len(steps) - 1] / total[:, None] * 2.0 ** 62
        self.table, self.steps, self.instructions = table, 8 * steps * len(steps), instructions
        spacing = np.gcd.reduce(steps - steps.min()) or 1
        self.ranks = (steps - steps.min()) // spacing
        longest = (LEAP_ENDS - 1) // max(np.max(self.ranks), 1) if np.abs(steps).max() < 2**24 else 0
        self.chain = chain_t(
            &self.table[0, 0], &self.steps[0], &self.ranks[0], len(steps), np.abs(self.steps).max(),
            steps.min(), spacing, longest if longest >= SHORTEST_LEAP else 0,
        )

    cdef void prepare(self, chain_walk_t *walk, int64_t limit, uint64_t seed) noexcept nogil:
        lane_rng_seed(&walk.rng, seed)
        walk.drawn, walk.instructions, walk.limit = CHAIN_DRAWS, self.instructions, limit
        walk.busy, walk.events, walk.clock = 0, 0, 0

    cdef int move(self, chain_walk_t *walk, int64_t low, int64_t high, pause) except -1 nogil:
        walk.low, walk.high, walk.waiting = min(max(low, 0), self.size), max(min(high, self.size), 0), 0
        walk.leaps, walk.credit = NULL, 0
        cdef int going = walk.limit > 0
        while going and (going := chain_advance(&self.chain, walk, PASSES_PER_PAUSE)):
            with gil:
                try:
                    if going < 0:
                        raise MemoryError
                    pause()
                except BaseException:
                    free(walk.leaps)
                    raise
        free(walk.leaps)
        return 0

    def walk(self, int64_t[::1] places, int64_t low, int64_t high, int64_t limit, uint64_t seed, pause):
        """Move each walker while low < place < high and it is on the table, for at most `limit` events.

        Returns the sum of the mean waiting times of each, and the events of all. `pause` is called now and then.
        """
        times = np.zeros(places.shape[0])
        cdef double[::1] time = times
        cdef chain_walk_t walk
        if not places.shape[0]:
            return times, 0
        with nogil:
            self.prepare(&walk, limit, seed)
            walk.places, walk.times, walk.count = &places[0], &time[0], places.shape[0]
            self.move(&walk, low, high, pause)
        return times, walk.events

    def cross(self, int64_t[::1] places, int64_t goal, backs, int64_t limit, uint64_t seed, uint64_t coins, pause):
        """Move trials to `goal`. Those that reach the next of `backs` first are halved, and lost at the last one.

        The bits of `coins` choose the half. Returns the places of the arrivals, their weights, the weighted sum of
        all times, the events, and the place of a trial that met the limit, or else 0. `places` is overwritten.
        """
        cdef int64_t bounds[64]
        cdef Py_ssize_t depths = len(backs), depth, k, through = 0, lost, coin
        if not 0 < depths <= 64 or not places.shape[0]:
            raise ValueError("a crossing needs trials, and 1 to 64 levels behind them")
        for depth in range(depths):
            bounds[depth] = int(backs[depth])
        arrivals, floats = np.empty(places.shape[0], dtype=np.int64), np.empty((2, places.shape[0]))
        cdef int64_t[::1] arrived = arrivals
        cdef double[:, ::1] weight_and_time = floats
        cdef double *weights = &weight_and_time[0, 0]
        cdef double time = 0, weight = 1
        cdef int64_t low, high, place, caught = 0
        cdef bint won
        cdef chain_walk_t walk
        with nogil:
            self.prepare(&walk, limit, seed)
            walk.places, walk.times, walk.count = &places[0], &weight_and_time[1, 0], places.shape[0]
            for depth in range(depths):
                low, high, lost = min(goal, bounds[depth]), max(goal, bounds[depth]), 0
                memset(walk.times, 0, walk.count * sizeof(double))
                self.move(&walk, low, high, pause)
                for k in range(walk.count):  # with no branch on how a trial ended, which cannot be foreseen
                    place = walk.places[k]
                    if <uint64_t>(place - low - 1) < <uint64_t>(high - low - 1):
                        caught = place
                    won = place <= low if goal == low else place >= high
                    time += weight * walk.times[k]
                    arrived[through], weights[through] = place, weight
                    through += won
                    walk.places[lost] = place
                    lost += 1 - won
                coin = (coins >> depth) & 1
                walk.count = (lost + 1 - coin) >> 1
                if caught or not walk.count:
                    break
                for k in range(walk.count):
                    walk.places[k] = walk.places[2 * k + coin]
                weight *= 2
        return arrivals[:through], floats[0, :through], time, walk.events, caught
