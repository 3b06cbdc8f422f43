"""Exact continuous-time dynamics on a contact structure, by whichever of two schemes is cheaper at the moment.

*Ticking*: every node and group has a clock that ticks whatever the state, and a tick changes something if the states
match. The ticks are drawn ahead and applied with hardly a branch, but at low prevalence most are wasted.

*Drawing*: only the nodes that can start a reaction tick, in batches (`sites_batches`) or singly (`sites_drawing`).

Both are the same Markov process, so the scheme may change at any tick.
"""

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t, uint64_t

from symsis_ext.rng cimport rng_next, rng_seed, rng_t, rng_uniform
from symsis_ext.sites cimport BOUND, LIMIT, PAUSE, TIME, Reason
from symsis_ext.sites_ahead cimport AHEAD, ahead_t, lanes_best, site_ticks
from symsis_ext.sites_batches cimport BatchWalker
from symsis_ext.sites_clocks cimport Clocks, Effect, Ticker
from symsis_ext.sites_tables cimport aliased, matches, taker
from symsis_ext.sites_ziggurat cimport gamma

BEST = lanes_best()


cdef class ContinuousWalker(BatchWalker):
    """`scheme` is "ticking" or "drawing" to keep to that one, or "batches" to draw in batches however little that pays.

    `instructions` may name a set below `BEST`.
    """

    def __init__(self, Clocks clocks not None, weights, uint64_t seed, check, scheme=None, int instructions=BEST):
        BatchWalker.__init__(self, clocks, weights, seed, check, instructions)
        if clocks.kinds > 1 and type(self) is ContinuousWalker:
            raise ValueError("rates that change in time need a ThinningWalker")
        self.next_tick, self.eager = AHEAD, scheme == "batches"
        # Batches need many nodes. On a large structure a wrong guess is dear, since the next review is far off.
        caution = max((self.rules.nodes + clocks.watches) / 4e4, 1)
        self.drawing_work = self.hoped_work = min((22 + 300 / sqrt(self.rules.nodes)) * caution, 60)
        self.period = 20000 + 20 * (self.rules.nodes + clocks.watches)
        self.since_work = self.early = 2500 + self.rules.nodes // 2 - self.period
        self.switching = scheme is None and clocks.tick_rate > 0
        if scheme in ("drawing", "batches") or clocks.tick_rate == 0:
            self.fill_bins()

    cdef Reason advance(self, int64_t low, int64_t high, double until, int64_t last) noexcept nogil:
        if self.work - self.since_work >= self.period and not self.open:
            self.review()
        cdef int64_t pause = min(self.pause, self.since_work + self.period)
        cdef double began = self.time
        cdef Reason reason
        if self.drawing:
            reason = self.draw_either_way(low, high, until, last, pause, False)
            if reason == TIME:
                self.time = until
        else:
            reason = self.tick(low, high, until, last, pause)
        self.since_time += self.time - began
        return reason

    cdef void restart(self, const uint8_t* state, uint64_t seed) noexcept nogil:
        BatchWalker.restart(self, state, seed)
        self.next_tick = AHEAD
        self.since_work, self.since_events, self.since_time = self.early, self.events, 0
        self.drawing_work, self.reviewed = self.hoped_work, 0
        if self.switching:
            self.drawing = False
        elif self.drawing:
            self.fill_bins()

    cdef Reason follow(self, double until) noexcept nogil:
        """`time` stays at the last draw, or where the ticks drawn ahead begin, and no work is counted for a stop."""
        if self.work - self.since_work >= self.period and not self.open:
            self.since_time, self.reviewed = self.time - self.reviewed, self.time
            self.review()
        cdef int64_t pause = min(self.pause, self.since_work + self.period)
        if not self.drawing:
            return self.tick_through(until, pause)
        return self.draw_either_way(-1, INT64_MAX, until, INT64_MAX, pause, True)

    cdef void review(self) noexcept nogil:
        """Compare what the last period cost with what the other scheme would have."""
        cdef double work = self.work - max(self.since_work, 0), events = self.events - self.since_events
        if self.switching and self.drawing:
            self.drawing_work = work / (events + 1)
            self.drawing = 1.2 * self.since_time * self.clocks.tick_rate * self.clocks.tick_work > work
        elif self.switching:
            self.drawing_work += 0.02 * (self.hoped_work - self.drawing_work)  # so that it is tried again in time
            if work > 1.2 * events * self.drawing_work:
                self.fill_bins()
        self.since_work, self.since_events, self.since_time = self.work, self.events, 0

    cdef Reason tick(self, int64_t low, int64_t high, double until, int64_t last, int64_t pause) noexcept nogil:
        cdef double rate = self.clocks.tick_rate, span, part
        cdef int64_t count, gaps, done
        while self.work < pause:
            if self.events >= last:
                return LIMIT
            if self.next_tick == AHEAD:
                self.draw_ahead()
            count = gaps = min(AHEAD - self.next_tick, last - self.events)
            if until == INFINITY:
                self.time += self.apply(count, low, high) / rate
                if not low < self.order < high or self.events >= self.due:
                    return BOUND
                continue
            # The time of the last of these ticks is drawn first; given that, the others fall uniformly before it.
            if (until - self.time) * rate * 1.25 + 3 < count:
                count = gaps = <int64_t>((until - self.time) * rate * 1.25 + 3)
            span = gamma(&self.rng, count) / rate
            if span >= until - self.time:
                if until <= self.time:
                    return TIME
                part, count = (until - self.time) / span, 0
                for _ in range(gaps - 1):
                    count += rng_uniform(&self.rng) < part
                span, gaps = until - self.time, count + 1
            done = self.apply(count, low, high)
            if not low < self.order < high or self.events >= self.due:
                part = gamma(&self.rng, done)
                self.time += span * part / (part + gamma(&self.rng, gaps - done))
                return BOUND
            if gaps > count:
                self.time = until
                return TIME
            self.time += span
        return PAUSE

    cdef Reason tick_through(self, double until, int64_t pause) noexcept nogil:
        """As `tick`, but whole blocks of ticks are timed at once, so that stopping within one changes nothing.

        The last tick of a block has a gamma time, and the others fall uniformly before it. Those uniform numbers have
        a stream of their own, which is read only where a run stops, and from its beginning each time.
        """
        cdef rng_t spacing
        cdef int64_t due
        cdef double part
        while self.work < pause:
            if self.next_tick == AHEAD:
                self.draw_ahead()
                self.last_tick = self.time + gamma(&self.rng, AHEAD) / self.clocks.tick_rate
                self.spacing = rng_next(&self.rng)
            due = AHEAD
            if self.last_tick >= until:
                rng_seed(&spacing, self.spacing)
                part, due = (until - self.time) / (self.last_tick - self.time), 0
                for _ in range(AHEAD - 1):
                    due += rng_uniform(&spacing) < part
            self.next_tick += apply_ticks(self, due - self.next_tick, 0, 0, False, False, False)
            if due < AHEAD:
                return TIME
            self.time = self.last_tick
            self.work += AHEAD * self.clocks.tick_work + 10
        return PAUSE

    cdef void draw_ahead(self) noexcept nogil:
        site_ticks(self.instructions, self.ahead, self.clocks.spans, self.rules.count)
        self.look_up(AHEAD)

    cdef void look_up(self, int64_t count) noexcept nogil:
        """Find the nodes of so many new ticks."""
        cdef ahead_t* ahead = self.ahead
        cdef const Ticker* tickers = self.clocks.ticker
        cdef const Ticker* ticker
        cdef const int32_t* members
        cdef int64_t k
        for k in range(count if self.clocks.uneven else 0):
            ticker = tickers + ahead.span[k]
            if ticker.columns != NULL:
                ahead.group[k] = aliased(ticker.columns, ahead.group[k], ahead.within[k])
        for k in range(count):
            ticker = tickers + ahead.span[k]
            members = ticker.members + ticker.size * ahead.group[k]
            self.ends[k].near, self.ends[k].far = members[0], members[ticker.far]
        self.next_tick = 0

    cdef int64_t apply(self, int64_t count, int64_t low, int64_t high) noexcept nogil:
        """Apply so many ticks, or stop after the one that reaches a bound. Returns how many were applied."""
        cdef int64_t r
        if self.weight == NULL:
            count = apply_ticks(self, count, low, high, False, False, False)
        elif self.count != NULL:
            count = apply_ticks(self, count, low, high, True, False, True)
            for r in range(self.rules.count):
                self.count[self.rules.rule[r].source] -= self.fired[r]
                self.count[self.rules.rule[r].target] += self.fired[r]
                self.fired[r] = 0
        elif self.trail == NULL:
            count = apply_ticks(self, count, low, high, True, False, False)
        else:
            count = apply_ticks(self, count, low, high, True, True, False)
        self.next_tick += count
        self.work += count * self.clocks.tick_work + 10
        return count


cdef inline int64_t apply_ticks(
    ContinuousWalker walker, int64_t count, int64_t low, int64_t high, bint bounded, bint trailing, bint counting
) noexcept nogil:
    """The last three arguments are constants where this is called, so that it is compiled once for each use."""
    cdef const int64_t* spans = walker.ahead.span + walker.next_tick
    cdef const int64_t* groups = walker.ahead.group + walker.next_tick
    cdef const Ticker* tickers = walker.clocks.ticker
    cdef const Ticker* ticker
    cdef const int32_t* members
    cdef uint8_t* state = walker.state
    cdef const int64_t* weight = walker.weight
    cdef int64_t near, node, hit, gain, done = 0, order = walker.order, events = walker.events
    cdef int64_t* fired = walker.fired
    cdef int64_t due = walker.due
    cdef int64_t states = walker.rules.states
    cdef Effect effect
    cdef const Ends* ends = walker.ends + walker.next_tick
    cdef Ends coming = ends[0]  # read before the stores of the tick before, which a processor may else wait for
    while done < count:
        ticker = tickers + spans[done]
        near, node = coming.near, coming.far
        done += 1
        coming = ends[done]
        if ticker.effects != NULL:
            effect = ticker.effects[state[near] * states + state[node]]
            state[near], state[node], hit = effect.near, effect.far, effect.hit
            node ^= (node ^ near) & effect.back
        else:
            members = ticker.members + ticker.size * groups[done - 1]
            if not matches(ticker.rule, state, members):
                continue
            node, hit = taker(ticker.rule, state, members, ticker.rule.takers, &walker.rng), -1
            state[node] = <uint8_t>ticker.rule.target
        gain = ticker.gain & hit
        if trailing:
            walker.trail[events & walker.mask] = <int32_t>(gain * (node + 1))
        events -= hit
        if counting:
            fired[spans[done - 1]] -= hit
        if bounded:
            order += gain * weight[node]
            if order <= low or order >= high or (counting and events >= due):
                break
    walker.order, walker.events = order, events
    return done
