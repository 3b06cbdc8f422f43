"""Exact dynamics on a contact structure whose rates change in time, by thinning (Lewis and Shedler, 1979).

The constant of each reaction is a fixed number times the *factor* of its kind, a function of the time. Within a *piece*
of time, all schemes of `sites_continuous` tick as if each factor stood at its upper bound. A tick is kept with the
probability factor/bound. Bounds on a fine grid of *cells* decide nearly all ticks; for the rest the factor is worked
out. A walker takes the longest piece that wastes few ticks. That choice depends only on its past, so the law is exact.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport INT64_MAX, int64_t, uint8_t, uint64_t
from libc.string cimport memset

import numpy as np

from symsis_ext.rng cimport rng_next, rng_seed, rng_t, rng_uniform
from symsis_ext.sites cimport BOUND, FROZEN, LIMIT, PAUSE, TIME, Reason, Walker
from symsis_ext.sites_ahead cimport AHEAD, ahead_t, site_numbers
from symsis_ext.sites_batches cimport LONGEST, Share
from symsis_ext.sites_clocks cimport Clocks
from symsis_ext.sites_continuous cimport ContinuousWalker
from symsis_ext.sites_drawing cimport ARRIVED, CHANGED, DRAW_WORK, WASTED, Outcome
from symsis_ext.sites_gauge cimport Factors
from symsis_ext.sites_tables cimport address, records
from symsis_ext.sites_ziggurat cimport BOXES, boxed_exponential, stack_boxes

cdef enum:
    MAX_SPANS = 600     # each is four times as long as the one before, so these reach the largest double
    SPARE_TICKS = 16    # so many wasted ticks cost about as much as a change of piece
    FIRST_BATCH = 16
    STEPS = 2048
    THIN_WORK = 4
    PIECE_WORK = 80

LARGEST = 1e150
"""Factors and the total of the constants stay below this, so that no rate overflows."""

cdef double WIDTHS[BOXES + 1]
stack_boxes(WIDTHS)


cdef struct share_t:            # the part of [0, 1) that the ticks of one reaction take in the present piece
    double start, density       # the latter in groups to a unit
    double last                 # just below the number of groups
    double step                 # the upper bound of the factor, over STEPS
    int64_t column              # of its bounds in a cell


cdef struct span_t:
    double start, end, period   # the period is 0 unless the span repeats for ever
    bint final                  # whether the factors cannot be followed past its end
    int64_t leaves, cells
    const double* ends          # by piece
    const double* upper         # by piece and kind
    const double* excess
    const double* cell          # by cell and kind: the lower and the upper bound


@cython.final
cdef class Span:
    """The bounds of the factors from `start` on, as `symsis.sampling.processes.site_factors` works them out.

    The pieces form a binary tree: piece 1 is the whole span, and piece k is made of 2k and 2k + 1. Each has its end in
    `ends`, and a row of `upper` and of `excess`: the ticks that it wastes, per unit of rate, beyond those that are
    tolerated. `cells` are of equal length, and have the shape (cells, kinds, 2).
    """

    cdef span_t span
    cdef int64_t kinds
    cdef list kept

    def __init__(self, double start, ends, upper, excess, cells, bint repeats, bint final):
        ends, upper, excess, cells = [np.array(each, dtype=float, order="C") for each in (ends, upper, excess, cells)]
        self.kinds, self.kept = upper.shape[1], []
        if not (len(ends) == len(upper) > 1 and upper.shape == excess.shape and cells.shape[1:] == (self.kinds, 2)):
            raise ValueError("the tables do not fit together")
        if len(ends) % 2 or not len(cells) or not (final or start < ends[1]):
            raise ValueError("a span needs a length, cells, and a whole tree of pieces")
        if not ((upper >= 0) & (upper < LARGEST)).all():
            raise ValueError("a bound is negative or too large")
        self.span.start, self.span.end, self.span.final = start, ends[1], final
        self.span.period = ends[1] - start if repeats and not final else 0
        self.span.leaves, self.span.cells = len(ends) // 2, len(cells)
        self.span.ends = <const double*>address(ends, self.kept)
        self.span.upper = <const double*>address(upper, self.kept)
        self.span.excess = <const double*>address(excess, self.kept)
        self.span.cell = <const double*>address(cells, self.kept)


@cython.final
cdef class ThinningWalker(ContinuousWalker):
    """`spans(k)` gives the k-th Span, each of which begins where the one before ends.

    Once a run has passed a `final` span, the next is asked for all the same, so that `spans` can raise the error.
    """

    cdef Factors factors
    cdef double* registers
    cdef object spans
    cdef const span_t* known[MAX_SPANS]
    cdef int64_t fetched
    cdef bint wanting              # whether the walker waits for one more span
    cdef const span_t* span
    cdef double shift, clock       # ticks are known up to their sum; the first is a whole number of periods
    cdef double end                # of the piece, on the clock; infinite for the whole of a span that repeats
    cdef double per_cell           # cells in a unit of time, rounded down so that none lies past the last
    cdef bint placed               # whether the piece holds the clock, and suits the scheme
    cdef double* demand            # by kind: the rate of ticks if the factor were 1
    cdef share_t* shares           # by rule
    cdef double tick_rate
    cdef uint8_t* muted            # by kind: whether no group matches, so that its ticks are left out
    cdef bint muting
    cdef int64_t patience, search  # the work without an event after which groups are searched, and when that is due
    cdef int64_t batch, ticks      # how many ticks are proposed next, and how many of the last batch were kept
    cdef double moment[AHEAD]      # the time of each of those
    cdef double readings[LONGEST]  # of the clock, at the ticks of a batch that is drawn from the bins
    cdef bint overrun              # whether the last of those is no tick, but the end of the piece
    cdef int64_t events_before     # that batch

    def __init__(
        self, Clocks clocks not None, weights, uint64_t seed, check, Factors factors not None, spans, **options
    ):
        ContinuousWalker.__init__(self, clocks, weights, seed, check, **options)
        if clocks.tick_rate > LARGEST:
            raise OverflowError("the rates add up to more than a double can hold")
        if factors.count != clocks.kinds:
            raise ValueError("each kind of reaction needs a factor")
        self.factors, self.registers, self.spans = factors, factors.registers(self.kept), spans
        cdef int64_t r
        self.demand = <double*>records(2 * clocks.kinds, sizeof(double), self.kept)
        self.upper = self.demand + clocks.kinds
        self.shares = <share_t*>records(self.rules.count, sizeof(share_t), self.kept)
        self.muted = <uint8_t*>records(clocks.kinds, 1, self.kept)
        self.patience = 2000
        for r in range(self.rules.count):
            self.shares[r].last = self.rules.rule[r].groups * (1 - 2.0 ** -52)
            self.shares[r].column = 2 * clocks.kind[r]
            self.patience += 4 * self.rules.rule[r].size * self.rules.rule[r].groups

    cdef void begin(self, double time) noexcept nogil:
        self.close_batch()
        self.time, self.shift, self.clock, self.batch = time, 0, time, FIRST_BATCH
        self.next_tick = self.ticks = 0
        self.unmute()

    cdef void restart(self, const uint8_t* state, uint64_t seed) noexcept nogil:
        ContinuousWalker.restart(self, state, seed)
        self.next_tick = 0

    cdef int attend(self) except -1 nogil:
        if self.wanting:
            self.fetch()
        return Walker.attend(self)

    cdef int fetch(self) except -1 with gil:
        self.check()
        cdef Span span = self.spans(self.fetched)
        if span is None or span.kinds != self.clocks.kinds or self.fetched == MAX_SPANS:
            raise ValueError("there is no such span")
        self.kept.append(span)
        self.known[self.fetched], self.wanting = &span.span, False
        self.fetched += 1
        return 0

    cdef bint stuck(self) noexcept nogil:
        return False  # `mute` finds that out

    cdef Reason advance(self, int64_t low, int64_t high, double until, int64_t last) noexcept nogil:
        cdef int64_t before = self.events
        cdef Reason reason = self.move(low, high, until, last, False)
        if reason == TIME:
            self.time = max(until, self.time)
            if self.gauge is not None and self.events == before and self.nothing_matches():
                return FROZEN  # a run that is moved in short stretches would never idle long enough for `mute`
        return reason

    cdef bint nothing_matches(self) noexcept nogil:
        """Reactions of one node come first, as they are the quickest to look at."""
        cdef int64_t r, grouped
        for grouped in range(2):
            for r in range(self.rules.count):
                if (self.rules.rule[r].size > 1) == grouped and self.can_fire(self.rules.rule + r):
                    return False
        return True

    cdef Reason follow(self, double until) noexcept nogil:
        return self.move(-1, INT64_MAX, until, INT64_MAX, True)

    cdef Reason move(self, int64_t low, int64_t high, double until, int64_t last, bint resumed) noexcept nogil:
        """If the run is `resumed` after `until`, the stop leaves no trace in its path."""
        cdef Reason reason = PAUSE
        while reason == PAUSE and self.work < self.pause:
            if self.events >= last:
                return LIMIT
            if self.next_tick < self.ticks:
                reason = self.apply_batch(low, high, until, last)
            elif self.open:
                reason = self.run_in_piece(low, high, until, last)
            elif self.shift + self.clock >= until:
                return TIME
            elif self.work - self.since_work >= self.period:
                self.reconsider()
            elif not self.placed:
                if not self.place():
                    self.wanting = True
                    return PAUSE
            elif not self.drawing:
                reason = self.propose_batch()
            elif not self.idle() and self.plan_batch():
                self.time_batch(True)
                self.fill_queue()
            else:
                reason = self.draw_in_piece(low, high, until, last, resumed)
        return reason

    cdef void reconsider(self) noexcept nogil:
        """Choose the scheme anew, and the piece, as the state may have changed much since it was chosen."""
        cdef bint drawing = self.drawing
        self.review()
        self.placed = False
        if self.drawing != drawing:
            self.unmute()

    # Pieces

    cdef bint place(self) noexcept nogil:
        """Choose a piece that holds the clock. Returns False if its span has not been fetched."""
        cdef int64_t k = 0, piece = 1, kinds = self.clocks.kinds
        cdef double waste, upper
        cdef share_t* share
        while k < self.fetched and not self.known[k].period and self.known[k].end <= self.clock:
            k += 1
        if k == self.fetched:
            return False
        cdef const span_t* span = self.known[k]
        self.span, self.per_cell = span, span.cells / (span.end - span.start) * (1 - 2.0 ** -50)
        if self.clock >= span.end:
            self.clock = self.wrapped(self.clock)
        memset(self.demand, 0, kinds * sizeof(double))
        if self.drawing:
            for k in range(self.clocks.bins):
                if not self.muted[self.clocks.bin_kind[k]]:
                    self.demand[self.clocks.bin_kind[k]] += self.size[k] * self.clocks.bound[k]
        else:
            for k in range(self.rules.count):
                self.demand[self.clocks.kind[k]] += self.clocks.ticker[k].rate
        while piece < span.leaves:
            waste = 0
            for k in range(kinds):
                waste += self.demand[k] * span.excess[piece * kinds + k]
            if waste <= SPARE_TICKS:
                break
            piece = 2 * piece + (self.clock >= span.ends[2 * piece])
        self.end = INFINITY if piece == 1 and span.period else span.ends[piece]
        self.tick_rate = 0
        for k in range(kinds):
            self.upper[k] = span.upper[piece * kinds + k]
        for k in range(self.rules.count):
            self.shares[k].start = self.tick_rate
            self.tick_rate += self.clocks.ticker[k].rate * self.upper[self.clocks.kind[k]]
        for k in range(0 if self.drawing else self.rules.count):
            share, upper = self.shares + k, self.upper[self.clocks.kind[k]]
            share.start, share.step = share.start / self.tick_rate, upper / STEPS
            share.density = self.rules.rule[k].groups / max(self.clocks.ticker[k].rate * upper / self.tick_rate, 1e-200)
        for k in range(self.clocks.bins if self.drawing else 0):
            self.pace[k] = self.clocks.bound[k] * self.upper[self.clocks.bin_kind[k]]
            self.pace[k] *= not self.muted[self.clocks.bin_kind[k]]
        self.work += PIECE_WORK
        self.placed = True
        return True

    cdef inline double wrapped(self, double clock) noexcept nogil:
        """Move whole periods from a clock to `shift`."""
        cdef double periods = (clock - self.span.start) / self.span.period
        cdef double whole = (<double><int64_t>periods if periods < 1e18 else periods) * self.span.period
        self.shift += whole
        clock -= whole
        return clock if self.span.start <= clock < self.span.end else self.span.start

    cdef inline const double* cell(self, double clock, int64_t kind) noexcept nogil:
        cdef int64_t cell = <int64_t>((clock - self.span.start) * self.per_cell)
        return self.span.cell + 2 * (cell * self.clocks.kinds + kind)

    cdef double factor(self, double clock, int64_t kind) noexcept nogil:
        self.factors.evaluate(clock, self.registers)
        self.work += 10 + 5 * self.factors.length
        return self.registers[self.factors.result[kind]]

    # Ticking

    cdef Reason propose_batch(self) noexcept nogil:
        """Draw ticks with their times, and keep those that pass the thinning."""
        if self.tick_rate == 0 and self.end == INFINITY:
            return FROZEN
        cdef rng_t rng
        rng_seed(&rng, rng_next(&self.rng))
        cdef ahead_t* ahead = self.ahead
        cdef const share_t* shares = self.shares
        cdef const share_t* share
        cdef const double* cells = self.span.cell
        cdef const double* cell
        cdef int64_t r, j, kept = 0, left = self.batch, rules = self.rules.count
        cdef int64_t row = 2 * self.clocks.kinds
        cdef double clock = self.clock, edge = min(self.end, self.span.end), wait = 1 / self.tick_rate
        cdef double start = self.span.start, per_cell = self.per_cell, shift = self.shift, place, height
        cdef uint64_t bits
        cdef int keep
        while left:
            left -= 1
            clock += wait * boxed_exponential(WIDTHS, rng_next(&rng), &self.rng)
            if not clock < edge:
                if self.end < INFINITY:
                    clock, self.placed = self.end, False
                    break
                clock = self.wrapped(clock)
                shift = self.shift
            bits = rng_next(&rng)
            place, r = <int64_t>(bits >> 11) * (1.0 / 9007199254740992.0), 0
            for j in range(1, rules):
                r += shares[j].start <= place
            share = shares + r
            # The bits that are left give the height to within one step, which nearly always settles the matter.
            height = <int64_t>(bits % STEPS) * share.step
            cell = cells + <int64_t>((clock - start) * per_cell) * row + share.column
            keep = height + share.step <= cell[0]
            if keep != (height < cell[1]):
                keep = height + rng_uniform(&self.rng) * share.step < self.factor(clock, self.clocks.kind[r])
            place = min((place - share.start) * share.density, share.last)
            ahead.span[kept], ahead.group[kept], ahead.within[kept] = r, <int64_t>place, place - <int64_t>place
            self.moment[kept] = shift + clock
            kept += keep
        self.work += (self.batch - left) * THIN_WORK + kept * self.clocks.tick_work + 20
        self.clock, self.ticks, self.batch = clock, kept, min(2 * self.batch, <int64_t>AHEAD)
        self.look_up(kept)
        return PAUSE

    cdef Reason apply_batch(self, int64_t low, int64_t high, double until, int64_t last) noexcept nogil:
        cdef int64_t due = self.ticks, work = self.work
        if self.moment[due - 1] >= until:
            due = self.next_tick
            while self.moment[due] < until:
                due += 1
            if due == self.next_tick:
                return TIME
        self.apply(min(due - self.next_tick, last - self.events), low, high)
        self.time, self.work = self.moment[self.next_tick - 1], work  # the batch has been paid for
        return BOUND if self.weight != NULL and (not low < self.order < high or self.events >= self.due) else PAUSE

    # Drawing in batches

    cdef void time_batch(self, bint drawn) noexcept nogil:
        """Give each tick its time, and thin all but those of the reserve. The batch ends with its piece."""
        cdef rng_t rng
        rng_seed(&rng, rng_next(&self.rng))
        cdef double clock = self.clock, edge = min(self.end, self.span.end), wait = 1 / self.total, height
        cdef const double* cell
        cdef int64_t k, kind
        cdef const Share* share
        cdef int keep
        self.timed, self.overrun, self.events_before = True, False, self.events
        for k in range(self.length):
            clock += wait * boxed_exponential(WIDTHS, rng_next(&rng), &self.rng)
            if not clock < edge:
                self.readings[k], self.when[k], self.passed[k] = edge, self.shift + edge, False
                self.length, self.overrun = k + 1, True
                break
            share = self.tick_at[k].share
            kind = share.kind
            height, cell = rng_uniform(&rng) * self.upper[kind], self.cell(clock, kind)
            keep = height < cell[0]
            if keep != (height < cell[1]):
                keep = height < self.factor(clock, kind)
            self.readings[k], self.when[k], self.passed[k] = clock, self.shift + clock, keep | (share.rule == NULL)
        self.work += self.length * THIN_WORK

    cdef bint passes(self, int64_t number, int64_t kind) noexcept nogil:
        cdef double height = rng_uniform(&self.rng) * self.upper[kind]
        cdef const double* cell = self.cell(self.readings[number], kind)
        return height < cell[0] or (height < cell[1] and height < self.factor(self.readings[number], kind))

    cdef Reason run_in_piece(self, int64_t low, int64_t high, double until, int64_t last) noexcept nogil:
        cdef Reason reason = self.run_batch(low, high, until, last)
        cdef double clock = self.readings[self.reached - 1] if self.reached else self.clock
        self.since_time += (clock - self.clock) * self.ticking_pace()
        self.clock = clock
        if not self.open and self.events > self.events_before:
            self.search = self.work + self.patience
        if self.overrun and self.reached == self.length:
            self.placed = False
        return reason

    cdef inline double ticking_pace(self) noexcept nogil:
        """`review` takes ticking to go at a constant rate, so time is scaled by what that costs in this piece."""
        return self.tick_rate / self.clocks.tick_rate * (1 + <double>THIN_WORK / self.clocks.tick_work)

    # Drawing singly

    cdef Reason draw_in_piece(self, int64_t low, int64_t high, double until, int64_t last, bint resumed) noexcept nogil:
        cdef const int64_t* size = self.size
        cdef const double* cell
        cdef double* cumulative = self.cumulative
        cdef Outcome outcome = CHANGED
        cdef double total = 0, wait = 0, clock, place, height
        cdef double ticking = self.ticking_pace()
        cdef int64_t b, j, k, kind, bins = self.clocks.bins, pause = min(self.pause, self.since_work + self.period)
        if not self.idle():
            pause = min(pause, self.next_batch)
        while self.work < pause and self.placed:
            if outcome == CHANGED:
                if self.events >= last:
                    return LIMIT
                total = 0
                for j in range(bins):
                    total += size[j] * self.pace[j]
                    cumulative[j] = total
                if total == 0 and (self.end == INFINITY or self.is_still()):
                    return FROZEN
                wait = 1 / total
            outcome = WASTED
            if self.work >= self.search:
                self.mute()
                break
            if self.next_number == AHEAD:
                site_numbers(self.instructions, self.ahead)
                self.next_number = 0
            k = self.next_number
            clock = self.clock + wait * self.ahead.exponential[k]
            clock = clock if clock < self.end else self.end
            if self.shift + clock >= until:
                self.next_number += not resumed  # the tick that comes too late is else the first of the next call
                return TIME
            self.next_number += 1
            self.since_time += (clock - self.clock) * ticking
            self.work += DRAW_WORK + THIN_WORK + bins
            if clock == self.end:
                self.clock, self.placed = clock, False
                break
            self.clock = clock = clock if clock < self.span.end else self.wrapped(clock)
            place, b = self.ahead.uniform[0][k] * total, 0
            for j in range(bins - 1):
                b += cumulative[j] <= place
            kind = self.clocks.bin_kind[b]
            height, cell = (cumulative[b] - place) / (size[b] * self.clocks.bound[b]), self.cell(clock, kind)
            if height > cell[0] and (height > cell[1] or not height <= self.factor(clock, kind)):
                continue
            outcome = self.attempt(b, k, low, high)
            if outcome == WASTED:
                continue
            self.time, self.search = self.shift + clock, self.work + self.patience
            if self.muting:
                self.unmute()
            if outcome == ARRIVED:
                return BOUND
        return PAUSE

    cdef inline bint idle(self) noexcept nogil:
        return self.muting or self.work >= self.search

    cdef bint is_still(self) noexcept nogil:
        """Whether nothing would tick, whatever the factors."""
        cdef int64_t b
        for b in range(self.clocks.bins):
            if self.size[b] and not self.muted[self.clocks.bin_kind[b]]:
                return False
        return True

    cdef void mute(self) noexcept nogil:
        """Until the next event, leave out the kinds that no group matches, so that a long wait costs little."""
        cdef int64_t r
        memset(self.muted, True, self.clocks.kinds)
        for r in range(self.rules.count):
            if self.muted[self.clocks.kind[r]] and self.can_fire(self.rules.rule + r):
                self.muted[self.clocks.kind[r]] = False
        self.muting, self.placed, self.search = True, False, INT64_MAX

    cdef void unmute(self) noexcept nogil:
        memset(self.muted, False, self.clocks.kinds)
        self.muting, self.placed, self.search = False, False, self.work + self.patience
