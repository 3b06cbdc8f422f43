"""Exact continuous-time dynamics on a contact structure, by whichever of two schemes is cheaper at the moment.

*Ticking*: every node and group has a clock that ticks whatever the state, and a tick changes something if the states
match. The ticks are drawn ahead and applied with hardly a branch, but at low prevalence most are wasted.

*Drawing*: only nodes in the state of a reaction's driver tick, and each picks one of its groups. Heavy groups would
waste these ticks, so they are watched instead, and tick only while they match. Whatever ticks is kept in bins of
similar rate; the total rate comes from the whole-number sizes of the bins, so nothing drifts.

Both are the same Markov process, so the scheme may change at any tick.
"""

from libc.math cimport INFINITY, log, sqrt
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memset

from symsis_ext.rng cimport rng_below, rng_next, rng_seed, rng_t, rng_uniform
from symsis_ext.sites cimport BOUND, FROZEN, LIMIT, PAUSE, TIME, Reason, Walker
from symsis_ext.sites_ahead cimport AHEAD, ahead_t, lane_rng_seed, lanes_best, site_numbers, site_ticks
from symsis_ext.sites_clocks cimport Channel, Clocks, Ticker, Watched
from symsis_ext.sites_tables cimport Column, Rule, aliased, code_sum, pick, records

cdef enum:
    CHANGE_WORK = 15
    WATCH_WORK = 8
    HOPED_WORK = 60  # what an event costs by drawing where little is wasted

BEST = lanes_best()


cdef double gamma(rng_t* rng, int64_t shape) noexcept nogil:
    """The sum of `shape` exponentials (Marsaglia and Tsang 2000)."""
    cdef double d = shape - 1.0 / 3, x, y, radius, cube = 1
    if shape <= 8:
        for _ in range(shape):
            cube *= 1 - rng_uniform(rng)
        return -log(cube)
    while True:
        x, y = 2 * rng_uniform(rng) - 1, 2 * rng_uniform(rng) - 1
        radius = x * x + y * y
        if not 0 < radius < 1:
            continue
        x *= sqrt(-2 * log(radius) / radius)
        cube = 1 + x / sqrt(9 * d)
        cube *= cube * cube
        y = 1 - rng_uniform(rng)
        if cube > 0 and (y < 1 - 0.0331 * x * x * x * x or log(y) < x * x / 2 + d * (1 - cube + log(cube))):
            return d * cube


cdef inline bint matches(const Rule* rule, const uint8_t* state, const int32_t* members) noexcept nogil:
    if rule.directed:
        return (state[members[0]] == rule.driver) & (state[members[1]] == rule.source)
    return code_sum(rule, state, members, rule.size) == rule.total


cdef inline int64_t taker(
    const Rule* rule, const uint8_t* state, const int32_t* members, int takers, rng_t* rng
) noexcept nogil:
    """One of the `takers` members that are in the reaction's source state."""
    cdef int64_t skip = rng_below(rng, takers) if takers > 1 else 0
    while True:
        skip -= state[members[0]] == rule.source
        if skip < 0:
            return members[0]
        members += 1


cdef class ContinuousWalker(Walker):
    """`scheme` is "ticking" or "drawing" to keep to that one. `instructions` may name a set below `BEST`."""

    def __init__(self, Clocks clocks not None, weights, uint64_t seed, check, scheme=None, int instructions=BEST):
        Walker.__init__(self, clocks.rules, weights, seed, check)
        self.clocks, self.instructions, self.drawing_work = clocks, min(instructions, BEST), HOPED_WORK
        self.ahead = <ahead_t*>records(1, sizeof(ahead_t), self.kept)
        self.next_tick = self.next_number = AHEAD
        lane_rng_seed(&self.ahead.rng, rng_next(&self.rng))
        if clocks.kinds > 1 and type(self) is ContinuousWalker:
            raise ValueError("rates that change in time need a ThinningWalker")
        self.size = <int64_t*>records(2 * clocks.bins + 2, 8, self.kept)
        self.cumulative = <double*>(self.size + clocks.bins + 1)
        cdef int64_t places = clocks.kinds * self.rules.nodes
        self.slot = <int32_t*>records(clocks.first_slot[clocks.bins] + places + clocks.watches, 4, self.kept)
        self.node_place = self.slot + clocks.first_slot[clocks.bins]
        self.watch_place = self.node_place + places
        self.period = 20000 + 20 * (self.rules.nodes + clocks.watches)
        self.since_work = -self.period * 7 // 8  # the first review comes early
        self.switching = scheme is None and clocks.tick_rate > 0
        if scheme == "drawing" or clocks.tick_rate == 0:
            self.fill_bins()

    cdef Reason advance(self, int64_t low, int64_t high, double until, int64_t last) noexcept nogil:
        if self.work - self.since_work >= self.period:
            self.review()
        cdef int64_t pause = min(self.pause, self.since_work + self.period)
        cdef double began = self.time
        cdef Reason reason
        if self.drawing:
            reason = self.draw(low, high, until, last, pause)
            if reason == TIME:
                self.time = until
        else:
            reason = self.tick(low, high, until, last, pause)
        self.since_time += self.time - began
        return reason

    cdef void restart(self, const uint8_t* state, uint64_t seed) noexcept nogil:
        Walker.restart(self, state, seed)
        lane_rng_seed(&self.ahead.rng, rng_next(&self.rng))
        self.next_tick = self.next_number = AHEAD
        self.since_work, self.since_events, self.since_time = -self.period * 7 // 8, self.events, 0
        self.drawing_work, self.reviewed = HOPED_WORK, 0
        if self.switching:
            self.drawing = False
        elif self.drawing:
            self.fill_bins()

    cdef Reason follow(self, double until) noexcept nogil:
        """`time` stays at the last draw, or where the ticks drawn ahead begin, and no work is counted for a stop."""
        cdef Reason reason
        if self.work - self.since_work >= self.period:
            self.since_time, self.reviewed = self.time - self.reviewed, self.time
            self.review()
        cdef int64_t pause = min(self.pause, self.since_work + self.period)
        if not self.drawing:
            return self.tick_through(until, pause)
        reason = self.draw(-1, INT64_MAX, until, INT64_MAX, pause)
        if reason == TIME:
            self.next_number -= 1  # the tick that comes too late is the first of the next call
        return reason

    cdef void review(self) noexcept nogil:
        """Compare what the last period cost with what the other scheme would have."""
        cdef double work = self.work - max(self.since_work, 0), events = self.events - self.since_events
        if self.switching and self.drawing:
            self.drawing_work = work / (events + 1)
            self.drawing = 1.2 * self.since_time * self.clocks.tick_rate * self.clocks.tick_work > work
        elif self.switching:
            self.drawing_work += 0.02 * (HOPED_WORK - self.drawing_work)  # so that it is tried again in time
            if work > 1.2 * events * self.drawing_work:
                self.fill_bins()
        self.since_work, self.since_events, self.since_time = self.work, self.events, 0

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

    # Ticking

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

    # Drawing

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
    ContinuousWalker self, int64_t b, int64_t k, int64_t low, int64_t high, int64_t kinds
) noexcept nogil:
    """Let an item of bin `b` tick, by the `k`-th of the numbers that are drawn ahead. `draw` has constant `kinds`."""
    cdef const Rule* rule = NULL
    cdef const Watched* watched
    cdef double place = self.ahead.uniform[1][k] * self.size[b]
    cdef int64_t node, row, item = self.slot[self.clocks.first_slot[b] + <int64_t>place]
    place = (place - <int64_t>place) * self.clocks.bound[b]
    if b < self.clocks.node_bins:
        row = self.state[item] + (self.clocks.bin_kind[b] * self.rules.states if kinds > 1 else 0)
        node = start_from(self, item, row, place, self.ahead.uniform[2][k], &rule)
    else:
        watched, node = self.clocks.watched + item, -1
        if place < watched.rate:
            rule = watched.rule
            node = taker(rule, self.state, watched.members + rule.directed, rule.takers, &self.rng)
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


cdef inline int64_t start_from(
    ContinuousWalker self, int64_t node, int64_t row, double place, double uniform, const Rule** fired
) noexcept nogil:
    """The node that a tick of this one changes, or −1. `place` is uniform up to the bound of its bin."""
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


cdef inline void enter(ContinuousWalker self, int64_t b, int64_t item, int32_t* places) noexcept nogil:
    places[item] = <int32_t>self.size[b]
    self.slot[self.clocks.first_slot[b] + self.size[b]] = <int32_t>item
    self.size[b] += 1


cdef inline void leave(ContinuousWalker self, int64_t b, int64_t item, int32_t* places) noexcept nogil:
    cdef int32_t* slot = self.slot + self.clocks.first_slot[b]
    self.size[b] -= 1
    slot[places[item]] = slot[self.size[b]]
    places[slot[self.size[b]]] = places[item]
    places[item] = -1


cdef inline void look_at(ContinuousWalker self, int64_t item) noexcept nogil:
    cdef const Watched* watched = self.clocks.watched + item
    if matches(watched.rule, self.state, watched.members) != (self.watch_place[item] >= 0):
        if self.watch_place[item] >= 0:
            leave(self, watched.bin, item, self.watch_place)
        else:
            enter(self, watched.bin, item, self.watch_place)
    self.work += WATCH_WORK


cdef inline void change(ContinuousWalker self, int64_t node, int target, int64_t kinds) noexcept nogil:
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
        for k in range(self.clocks.first_watch[node], self.clocks.first_watch[node + 1]):
            look_at(self, self.clocks.watch[k])
    self.work += CHANGE_WORK * kinds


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
    cdef int64_t near, node, hit, back, gain, done = 0, order = walker.order, events = walker.events
    cdef int64_t* fired = walker.fired
    cdef int64_t due = walker.due
    cdef int at_near, at_far, both, flip
    cdef const Ends* ends = walker.ends + walker.next_tick
    cdef Ends coming = ends[0]  # read before the stores of the tick before, which a processor may else wait for
    while done < count:
        ticker = tickers + spans[done]
        near, node, flip = coming.near, coming.far, ticker.flip
        done += 1
        coming = ends[done]
        if ticker.simple:
            at_near, at_far = state[near], state[node]
            both = at_near | at_far << 8
            hit, back = -<int64_t>(both == ticker.forward), -<int64_t>(both == ticker.backward)
            state[near] = <uint8_t>(at_near ^ (flip & back))
            state[node] = <uint8_t>(at_far ^ (flip & hit))
            node ^= (node ^ near) & back
            hit |= back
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
