"""Drawing in *batches*: the same Markov process as in `sites_drawing`, but a processor need not wait for each tick.

The bins of nodes are frozen while a few dozen ticks are drawn from them. No tick then depends on another, so their
nodes and groups are looked up side by side, and those that the bounds of the bins waste are dropped without a branch.
The rest are applied in order. Two corrections keep the law exact:

- Once a node has changed, its ticks in the batch are void.
- In its new state it is a *newcomer*. Newcomers and watched groups take their ticks from a *reserve*: a fixed extra
  rate, of which the part that nobody needs is wasted. The batch ends with the event after which they need more.

Length and reserve depend only on the past. Where batches would be short, as with a handful of infected nodes or a
stage that passes very fast, ticks are drawn singly.
"""

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport UINT32_MAX, int16_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from symsis_ext.rng cimport rng_next, rng_seed, rng_t
from symsis_ext.sites cimport BOUND, LIMIT, PAUSE, TIME, Reason
from symsis_ext.sites_ahead cimport MOST_PARTS, site_points
from symsis_ext.sites_clocks cimport Clocks, Stream
from symsis_ext.sites_drawing cimport DrawingWalker, enter, leave
from symsis_ext.sites_tables cimport Around, Column, Rule, aliased, code_sum, records, taker
from symsis_ext.sites_ziggurat cimport BOXES, boxed_exponential, gamma, stack_boxes

cdef enum:
    SHORTEST = 8         # batch that is worth its while; all lengths are multiples of this
    SINGLY_WORK = 10000  # after which a batch is tried again
    BATCH_WORK = 60
    TICK_WORK = 7
    EVENT_WORK = 8
    RESERVE_WORK = 30

cdef const double WHOLE = 4294967296.0
cdef const double MEMORY = 0.9  # the weight of the past in the running means, at each batch
cdef double WIDTHS[BOXES + 1]
stack_boxes(WIDTHS)

cdef int64_t[2] ONE_LINK = [0, 1]
cdef int32_t NO_NODE = 0
cdef double ONE = 1
cdef Column FULL = Column(UINT32_MAX, 0)


cdef class BatchWalker(DrawingWalker):
    """The part of a `ContinuousWalker` that draws in batches."""

    def __init__(self, Clocks clocks not None, weights, uint64_t seed, check, int instructions):
        DrawingWalker.__init__(self, clocks, weights, seed, check, instructions)
        cdef int64_t s, moves = LONGEST * clocks.kinds + 2
        self.share = <Share*>records(clocks.streams + 1, sizeof(Share), self.kept)
        self.active = <Share**>records(clocks.streams + 1, sizeof(void*), self.kept)
        self.share_ends = <double*>records(clocks.streams + clocks.bins + 2, sizeof(double), self.kept)
        self.pace = self.share_ends + clocks.streams + 2
        memcpy(self.pace, clocks.bound, clocks.bins * sizeof(double))
        self.leavers = <Move*>records(2 * moves * sizeof(Move) + self.rules.nodes, 1, self.kept)
        self.newcomers = self.leavers + moves
        self.stamp = <uint8_t*>(self.newcomers + moves)
        memset(self.passed, True, LONGEST)
        for s in range(clocks.streams + 1):
            describe(self, self.share + s, clocks.stream + s if s < clocks.streams else NULL)

    cdef void begin(self, double time) noexcept nogil:
        self.close_batch()
        self.time = time

    cdef void take(self, const uint8_t* state, int64_t begin, int64_t end) noexcept nogil:
        self.close_batch()
        DrawingWalker.take(self, state, begin, end)

    cdef void restart(self, const uint8_t* state, uint64_t seed) noexcept nogil:
        self.close_batch()
        DrawingWalker.restart(self, state, seed)
        self.next_batch = 0
        self.forget()

    cdef void forget(self) noexcept nogil:
        """Clear the running sums, so that the next batches are short ones that find out how a batch fares now."""
        self.lately_ticks = self.lately_joined = self.lately_cuts = 0

    cdef Reason draw_either_way(
        self, int64_t low, int64_t high, double until, int64_t last, int64_t pause, bint resumed
    ) noexcept nogil:
        """If the run is `resumed` after `until`, the stop leaves no trace in its path."""
        cdef Reason reason = PAUSE
        while reason == PAUSE and (self.open or self.work < pause):
            if self.open:
                reason = self.run_batch(low, high, until, last)
            elif self.events >= last:
                return LIMIT
            elif self.plan_batch():
                self.time_batch(until < INFINITY)
                self.fill_queue()
            else:
                reason = self.draw(low, high, until, last, min(pause, self.next_batch))
                self.next_number -= resumed and reason == TIME  # the tick that comes too late is the next one
        return reason

    cdef bint plan_batch(self) noexcept nogil:
        """Choose the length and the reserve of a batch, and the share of each tick; or decide to draw singly."""
        if self.work < self.next_batch:
            return False
        cdef int64_t s, streams = self.clocks.streams, actives = 0
        cdef Share* share = self.share
        cdef Share** active = self.active
        cdef double total = 0, factor, growth, length = SHORTEST
        for s in range(streams):
            active[actives] = share + s
            actives += self.size[share[s].bin] > 0
        for s in range(actives):
            share, factor = active[s], 1
            if self.upper != NULL:
                factor = self.upper[share.kind]
                share.density = WHOLE / (share.rate * factor)
            share.start, share.last = total, self.size[share.bin] * (WHOLE * (1 - 2.0 ** -52))
            total += self.size[share.bin] * share.rate * factor
            self.share_ends[s] = total
        growth = total / (8 * SHORTEST)  # of the rate of the newcomers, in a tick
        if self.lately_ticks >= 2 * SHORTEST or self.lately_cuts >= 2:
            # The cost of setting up falls with the length, and the share of the reserve rises with it.
            growth = self.lately_joined / (self.lately_ticks + 1) + total / (LONGEST * LONGEST)
            length = min(2 * sqrt(total / growth), self.lately_ticks / (self.lately_cuts + 0.1), <double>LONGEST)
        if self.eager:
            length = max(length, 3.0 * SHORTEST)
        if not (length >= SHORTEST and 1e-280 < total and actives < MOST_PARTS):
            self.next_batch = self.work + (1 if self.eager else SINGLY_WORK)
            self.forget()
            return False
        self.length = self.planned = <int64_t>length // SHORTEST * SHORTEST
        self.reserve = growth * (1.25 * self.length + 12) + self.watched_rate()
        active[actives], self.actives, self.share[streams].start = self.share + streams, actives + 1, total
        self.total = self.share_ends[actives] = total + self.reserve
        throw_ticks(self)
        self.work += BATCH_WORK + streams // 2 + 2 * actives
        self.work += self.length * (TICK_WORK + 5 * self.clocks.uneven + actives // 16)
        return True

    cdef void time_batch(self, bint drawn) noexcept nogil:
        """Give the last tick its time. Most batches need no other."""
        self.began, self.timed, self.drawn, self.timing = self.time, False, drawn, rng_next(&self.rng)
        self.when[self.length - 1] = self.time + (gamma(&self.rng, self.length) if drawn else self.length) / self.total

    cdef double time_of(self, int64_t number) noexcept nogil:
        """Given the last tick, the waits share its time as any independent exponential numbers share their sum."""
        cdef int64_t k, last = self.length - 1
        cdef double span = self.when[last] - self.began, waits = 0
        cdef rng_t rng
        if self.timed or number == last:
            return self.when[number]
        if not self.drawn:
            return self.began + (number + 1) / self.total
        rng_seed(&rng, self.timing)
        for k in range(last):
            waits += boxed_exponential(WIDTHS, rng_next(&rng), &rng)
            self.when[k] = waits
        span /= waits + boxed_exponential(WIDTHS, rng_next(&rng), &rng)
        for k in range(last):
            self.when[k] = self.began + self.when[k] * span
        self.timed = True
        return self.when[number]

    cdef void fill_queue(self) noexcept nogil:
        """Find the groups of the ticks. Each loop waits on one kind of load, and no round waits on another."""
        cdef int64_t k, node, entry, tail = 0, length = self.length
        cdef const Share* share
        cdef Tick* tick
        if self.clocks.uneven:
            pick_by_weight(self.tick_at, length)
        else:
            for k in range(length):
                tick = self.tick_at + k
                share = tick.share
                node = tick.near & share.linked
                entry = share.around.first[node] + (tick.within * share.groups >> 32)
                tick.entry = <int32_t>(entry | -<int64_t>(entry >= share.around.first[node + 1]))
        for k in range(length):
            self.queue[tail] = <uint8_t>k
            tail += (self.tick_at[k].entry >= 0) & self.passed[k]
        for k in range(tail):
            tick = self.tick_at + self.queue[k]
            share = tick.share
            tick.far = share.around.others[tick.entry * share.others] | (tick.near & ~<int32_t>share.linked)
        self.head, self.tail, self.reached, self.open = 0, tail, 0, True

    cdef Reason run_batch(self, int64_t low, int64_t high, double until, int64_t last) noexcept nogil:
        """Apply the ticks before `until`. After a stop the batch stays open, and may go on."""
        cdef int64_t end = self.tail, events = self.events
        cdef bint late = self.when[self.length - 1] >= until
        if events >= last:
            return LIMIT
        while late and end > self.head and self.time_of(self.queue[end - 1]) >= until:
            end -= 1
        cdef int64_t due = min(self.due, last)
        cdef bint stopped
        if self.clocks.kinds > 1 or self.clocks.watches or self.count != NULL or self.trail != NULL:
            stopped = apply_queue(self, end, low, high, due, True, True)
        elif self.weight != NULL:
            stopped = apply_queue(self, end, low, high, due, True, False)
        else:
            stopped = apply_queue(self, end, low, high, due, False, False)
        cdef int64_t watch_bins = self.clocks.bins - self.clocks.node_bins
        self.work += (self.events - events) * (EVENT_WORK * self.clocks.kinds + watch_bins)
        if not stopped and late:
            return TIME
        self.reached = self.queue[self.head - 1] + 1 if stopped else self.length
        self.time = self.time_of(self.reached - 1)
        if not stopped or self.newcomers[self.joined].rate + self.watched_rate() > self.reserve:
            self.close_batch()
        if self.weight != NULL and (not low < self.order < high or self.events >= self.due):
            return BOUND
        return PAUSE

    cdef int64_t from_reserve(self, int64_t number, const Rule** fired) noexcept nogil:
        """The node that this tick of the reserve changes, or −1."""
        cdef double place = self.point[number] - self.share[self.clocks.streams].start
        cdef const Move* newcomer = self.newcomers
        cdef int64_t k, b, item, half
        if place < newcomer[self.joined].rate:
            k = self.joined
            while k > 1:
                half = k // 2
                newcomer, k = newcomer + half * (newcomer[half].rate <= place), k - half
            newcomer += 1
            if self.stamp[newcomer.node] != newcomer.change:
                return -1
            b, item = newcomer.bin, newcomer.node
            place = (place - (newcomer - 1).rate) / self.pace[b]
        else:
            place -= newcomer[self.joined].rate
            for b in range(self.clocks.node_bins, self.clocks.bins):
                if place < self.size[b] * self.pace[b]:
                    break
                place -= self.size[b] * self.pace[b]
            else:
                return -1
            place /= self.pace[b]
            k = min(<int64_t>place, self.size[b] - 1)
            item, place = self.slot[self.clocks.first_slot[b] + k], place - k
        self.work += RESERVE_WORK
        if not self.passes(number, self.clocks.bin_kind[b]):
            return -1
        return self.affected(b, item, place * self.clocks.bound[b], fired)

    cdef bint passes(self, int64_t number, int64_t kind) noexcept nogil:
        """Whether a tick of the reserve, which has turned out to be of this kind, passes the thinning."""
        return True

    cdef double watched_rate(self) noexcept nogil:
        cdef double rate = 0
        cdef int64_t b
        for b in range(self.clocks.node_bins, self.clocks.bins):
            rate += self.size[b] * self.pace[b]
        return rate

    cdef void close_batch(self) noexcept nogil:
        """Bring the bins up to date. The ticks that are left are dropped, which is fair as none has been looked at."""
        if not self.open:
            return
        cdef const Move* move
        cdef int64_t k, stride = self.rules.nodes if self.clocks.kinds > 1 else 0
        cdef const int64_t* kind = self.clocks.bin_kind
        for k in range(self.left):
            move = self.leavers + k
            leave(self, move.bin, move.node, self.node_place + kind[move.bin] * stride)
        for k in range(self.joined):
            move = self.newcomers + k + 1
            if self.stamp[move.node] == move.change:
                enter(self, move.bin, move.node, self.node_place + kind[move.bin] * stride)
        for k in range(self.changes):
            self.stamp[self.changed[k]] = 0
        self.lately_ticks = MEMORY * self.lately_ticks + self.reached
        self.lately_joined = MEMORY * self.lately_joined + self.newcomers[self.joined].rate
        self.lately_cuts = MEMORY * self.lately_cuts + (self.reached < self.planned)
        self.changes = self.left = self.joined = 0
        self.open = False


cdef void describe(BatchWalker self, Share* share, const Stream* stream) noexcept:
    """Fill in what a share keeps through all batches. Without a stream it is the reserve, which drops no tick."""
    share.around = Around(&ONE_LINK[0], &NO_NODE, NULL, &FULL, &ONE)
    share.slot, share.others, share.source, share.strength, share.groups = &NO_NODE, 1, -1, 1, 1
    if stream == NULL:
        return
    share.rule, share.bin, share.kind = stream.channel.rule, stream.bin, self.clocks.bin_kind[stream.bin]
    share.slot = self.slot + self.clocks.first_slot[stream.bin]
    share.strength, share.groups, share.rate = stream.strength, stream.groups, stream.channel.rate * stream.strength
    share.density = WHOLE / share.rate
    if share.rule.size <= 2:
        share.source = share.rule.source
    if share.rule.size >= 2:
        share.around, share.linked, share.others = stream.channel.around, -1, share.rule.size - 1
        share.weighted = -<int64_t>(share.around.columns != NULL)
        if not share.weighted:
            share.around.columns = &FULL


cdef inline void throw_ticks(BatchWalker self) noexcept nogil:
    """Give each tick of a new batch its share and its node."""
    cdef int16_t part[LONGEST]
    cdef int64_t k, s, place, length = self.length
    cdef const Share* share
    cdef Tick* tick
    site_points(self.instructions, &self.ahead.rng, self.share_ends, self.actives, length, self.point, part)
    for k in range(length):
        tick, s = self.tick_at + k, part[k]
        while self.point[k] >= self.share_ends[s]:  # no point is as large as the total
            s += 1
        share = self.active[s]
        place = <int64_t>min((self.point[k] - share.start) * share.density, share.last)
        tick.share, tick.near, tick.within = share, share.slot[place >> 32], <uint32_t>place


cdef inline void pick_by_weight(Tick* ticks, int64_t count) noexcept nogil:
    """Let each tick pick one of its node's groups, or none, by their weights."""
    cdef double places[LONGEST]
    cdef int64_t k, node, first, index, tabled
    cdef const Share* share
    cdef double place
    for k in range(count):
        share = ticks[k].share
        node = ticks[k].near & share.linked
        first = share.around.first[node]
        place = ticks[k].within * share.strength / (WHOLE * share.around.strength[node])
        ticks[k].entry = <int32_t>(first | -<int64_t>(not place < 1))
        places[k] = min(1.0, place) * (share.around.first[node + 1] - first)
    for k in range(count):
        share, first, index = ticks[k].share, ticks[k].entry, <int64_t>places[k]
        tabled = share.weighted & ~(first >> 63)
        node = aliased(share.around.columns + (first & tabled), index & tabled, places[k] - index)
        ticks[k].entry = <int32_t>((first + (index ^ ((index ^ node) & tabled))) | first >> 63)


cdef inline int64_t in_group(BatchWalker self, const Tick* tick) noexcept nogil:
    """The node that a tick of a group of three or more changes, or −1."""
    cdef const Rule* rule = tick.share.rule
    cdef const int32_t* others = tick.share.around.others + tick.entry * tick.share.others
    self.work += 3 * rule.size
    if code_sum(rule, self.state, others, rule.size - 1) + rule.code[rule.driver] != rule.total:
        return -1
    return -1 if self.stamp[tick.near] else taker(rule, self.state, others, rule.driven, &self.rng)


cdef inline bint apply_queue(
    BatchWalker self, int64_t end, int64_t low, int64_t high, int64_t due, bint bounded, bint general
) noexcept nogil:
    """Apply the queue up to `end`. Returns whether an event stopped that: at a bound, or by exhausting the reserve.

    The last two arguments are constants where this is called, so that it is compiled once for each use.
    """
    cdef const Tick* tick
    cdef const uint8_t* coming = self.queue + self.head
    cdef const uint8_t* final = self.queue + end
    cdef const Rule* rule
    cdef const Rule* fired
    cdef const int16_t** bin_of = self.clocks.bin_of
    cdef uint8_t* state = self.state
    cdef uint8_t* stamp = self.stamp
    cdef Move* leaver = self.leavers + self.left
    cdef Move* newcomer = self.newcomers + self.joined + 1
    cdef int64_t node, kind, row, before, after, changes = self.changes
    cdef int64_t events = self.events - changes, kinds = self.clocks.kinds if general else 1
    cdef double rate = self.newcomers[self.joined].rate, room = self.reserve
    cdef bint stopped = False
    while coming < final and not stopped:
        tick, coming = self.tick_at + coming[0], coming + 1
        node, rule = tick.far, tick.share.rule
        if stamp[tick.near] | (state[node] ^ tick.share.source):
            if tick.share.source >= 0:
                continue
            if rule != NULL:
                node = in_group(self, tick)
            else:
                self.joined = newcomer - self.newcomers - 1
                node = self.from_reserve(tick - self.tick_at, &fired)
                rule = fired
            if node < 0:
                continue
        self.changed[changes] = <int32_t>node
        changes += 1
        for kind in range(kinds):
            row = kind * self.rules.states
            before, after = bin_of[row + rule.source][node], bin_of[row + rule.target][node]
            leaver.node, leaver.bin = <int32_t>node, <int32_t>before
            leaver += (before >= 0) & (stamp[node] == 0)
            rate += self.pace[after]
            newcomer.node, newcomer.bin, newcomer.change, newcomer.rate = <int32_t>node, <int32_t>after, changes, rate
            newcomer += after >= 0
        state[node], stamp[node] = <uint8_t>rule.target, <uint8_t>changes
        if general:
            if self.count != NULL:
                self.count[rule.source] -= 1
                self.count[rule.target] += 1
            if self.trail != NULL:
                self.trail[(events + changes - 1) & self.mask] = <int32_t>(rule.gain * (node + 1))
            if self.clocks.watches and self.clocks.first_watch[node] < self.clocks.first_watch[node + 1]:
                self.look_around(node)
            room = self.reserve - self.watched_rate()
        stopped = rate > room or events + changes >= due
        if bounded and self.weight != NULL:
            self.order += rule.gain * self.weight[node]
            stopped |= self.order <= low or self.order >= high
    self.head, self.changes, self.events = coming - self.queue, changes, events + changes
    self.left, self.joined = leaver - self.leavers, newcomer - self.newcomers - 1
    return stopped
