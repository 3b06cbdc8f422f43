"""The tables of the two exact schemes in continuous time, which `sites_continuous` names."""

import numpy as np

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t

from symsis_ext.sites_ahead cimport span_t
from symsis_ext.sites_tables cimport Around, Incidence, Rule, Rules, address, alias_table, records

MOST_EFFECTS = 2**22
FEW_BINS = 16
"""Narrow bins waste fewer ticks, but take longer to search. Nodes get them if no more than these are needed."""


cdef class Clocks:
    """Never changed once built, so walkers in several threads can share it.

    A group is *heavy* if one of its reactions is over `heavy_ratio` times as fast as its driver leaves its state.
    `kinds` numbers the reactions from 0: those of one kind change in time by one factor, and only they share bins.
    """

    def __init__(self, Rules rules not None, double heavy_ratio=4, kinds=None):
        self.rules, self.kept = rules, []
        kind = np.array([0 if kinds is None else kinds[origin] for origin in rules.origins], dtype=np.int64)
        if kind.min(initial=0) < 0:
            raise ValueError("a kind is negative")
        self.kinds, self.kind = 1 if kinds is None else max(kinds) + 1, <const int64_t*>address(kind, self.kept)
        self._tickers()
        heavy = {size: np.zeros(len(weights), dtype=bool) for size, (_, weights) in rules.groups.items()}
        cdef const Rule* rule
        for r in range(rules.count):
            rule = &rules.rule[r]
            if rule.size > 1:
                fastest = heavy_ratio * rules.leaving[rule.driver]
                heavy[rule.size] |= rule.constant * rules.groups[rule.size][1] > fastest
        of_nodes = self._node_bins(self._channels(heavy))
        self.node_bins = len(of_nodes[0])
        bounds, room, bin_kinds = map(np.concatenate, zip(of_nodes, self._watches(heavy)))
        self.bins = len(bounds)
        self.bin_kind = <const int64_t*>address(bin_kinds, self.kept)
        self.bound = <const double*>address(bounds, self.kept)
        self.first_slot = <const int64_t*>address(np.cumsum(np.append(0, room)), self.kept)

    def _tickers(self):
        cdef Rules rules = self.rules
        cdef const Rule* rule
        cdef Ticker* ticker
        self.ticker = <Ticker*>records(rules.count, sizeof(Ticker), self.kept)
        rates, work, first_of_size = np.zeros(rules.count), np.zeros(rules.count), {}
        for r in range(rules.count):
            rule, ticker = &rules.rule[r], &self.ticker[r]
            ticker.rule, ticker.members, ticker.size, ticker.far = rule, rule.members, rule.size, rule.size - 1
            ticker.gain = rule.gain
            if rule.size <= 2 and rule.takers == 1 and rules.count * rules.states ** 2 <= MOST_EFFECTS:
                ticker.effects = effects_of(rule, rules.states, self.kept)
            weight = rules.groups[rule.size][1].sum() if rule.size > 1 else rules.nodes
            rates[r], work[r] = rule.constant * rule.takers * weight, 4 if ticker.effects else 6 * rule.size
            ticker.rate = rates[r]
            if first_of_size.setdefault(rule.size, r) != r:
                ticker.columns = self.ticker[first_of_size[rule.size]].columns
            elif rule.size > 1:
                ticker.columns = alias_table(rules.groups[rule.size][1], self.kept)
            self.uneven |= ticker.columns != NULL
        self.tick_rate = rates.sum()
        vast = sum([members.nbytes for members, _ in rules.groups.values()]) > 2**19  # it outgrows the caches
        if not self.tick_rate < 1e300:
            raise OverflowError("the rates add up to more than a double can hold")
        shares = rates / (self.tick_rate or 1)
        self.tick_work = round(shares @ work) + 2 * self.uneven + 2 * vast + 1
        self.spans = <span_t*>records(rules.count, sizeof(span_t), self.kept)
        for r, start in enumerate(np.cumsum([0, *shares])[:rules.count]):
            self.spans[r].start, self.spans[r].last = start, rules.rule[r].groups * (1 - 2.0 ** -52)
            self.spans[r].density = rules.rule[r].groups / max(shares[r], 1e-200)

    def _channels(self, heavy):
        """Returns, for each kind and state that start anything, the rate at which each node in that state does."""
        cdef Rules rules = self.rules
        cdef const Rule* rule
        cdef Incidence incidence
        cdef int count = 0
        light = {}
        for size, (members, weights) in rules.groups.items():
            if heavy[size].any():
                members, weights = members[~heavy[size]], weights[~heavy[size]]
            if len(weights):
                places = [0] if rules.directed and size == 2 else range(size)
                light[size] = Incidence(rules.nodes, members, weights, places, False)
        self.kept.append(light)
        self.channel = <Channel*>records(rules.count, sizeof(Channel), self.kept)
        totals = {}
        self.first_channel = <int*>records(self.kinds * rules.states + 1, sizeof(int), self.kept)
        rows = [self.kind[r] * rules.states + rules.rule[r].driver for r in range(rules.count)]
        for row in range(self.kinds * rules.states):
            driven = [(rules.rule[r].size, r) for r in range(rules.count) if rows[r] == row]
            for size, r in sorted(driven):
                rule = &rules.rule[r]
                if size > 1 and size not in light:
                    continue
                self.channel[count].rule = rule
                self.channel[count].rate = rule.constant * rule.driven / rule.drivers
                if size > 1:
                    incidence = light[size]
                    self.channel[count].around = incidence.around
                strength = incidence.strength if size > 1 else np.ones(rules.nodes)
                totals[row] = totals.get(row, 0) + self.channel[count].rate * strength
                count += 1
            self.first_channel[row + 1] = count
        return totals

    def _node_bins(self, totals):
        rates = np.array(list(totals.values())).reshape(len(totals), self.rules.nodes)
        kinds = np.array(list(totals), dtype=np.int64) // self.rules.states
        for width in (0.5, 1):
            bins, bounds, room, owners = binned_by_kind(rates, np.arange(len(totals)), width)
            if len(bounds) <= FEW_BINS:
                break
        idle = np.full(self.rules.nodes, -1, dtype=np.int16)
        rows = dict(zip(totals, bins))
        self.bin_of = <const int16_t**>records(self.kinds * self.rules.states, sizeof(void*), self.kept)
        for row in range(self.kinds * self.rules.states):
            self.bin_of[row] = <const int16_t*>address(rows.get(row, idle), self.kept)
        self._streams([list(totals)[owner] for owner in owners])
        return bounds, room, kinds[owners]

    def _streams(self, rows):
        """`rows` gives the kind and state of each bin of nodes, as one number."""
        cdef int64_t b, c, row, node
        cdef const Around* around
        cdef Stream* stream
        channels = [self.first_channel[k + 1] - self.first_channel[k] for k in rows]
        cdef const int64_t[::1] first = np.cumsum([0, *channels])
        self.streams = first[len(rows)]
        self.stream = <Stream*>records(self.streams, sizeof(Stream), self.kept)
        for row in set(rows):
            for c in range(self.first_channel[row], self.first_channel[row + 1]):
                around = &self.channel[c].around
                for node in range(self.rules.nodes):
                    b = self.bin_of[row][node]
                    if b < 0:
                        continue
                    stream = self.stream + first[b] + c - self.first_channel[row]
                    stream.channel, stream.bin = self.channel + c, b
                    if around.first == NULL:
                        stream.strength, stream.groups = 1, 1
                    else:
                        stream.strength = max(stream.strength, around.strength[node])
                        stream.groups = max(stream.groups, around.first[node + 1] - around.first[node])

    def _watches(self, heavy):
        cdef Rules rules = self.rules
        cdef const Rule* rule
        cdef int64_t k = 0, j, group, node
        chosen = {size: np.flatnonzero(mask) for size, mask in heavy.items()}
        watching = [r for r in range(rules.count) if rules.rule[r].size > 1]
        rates = [np.zeros(0)]
        for r in watching:
            rule = &rules.rule[r]
            rates.append(rule.constant * rule.takers * rules.groups[rule.size][1][chosen[rule.size]])
        cdef const double[::1] rate = np.concatenate(rates)
        kinds = np.repeat([0] + [self.kind[r] for r in watching], [len(each) for each in rates])
        bins, *found = binned_by_kind(np.asarray(rate), kinds)
        if len(bins) >= 2**31:
            raise OverflowError("too many heavy groups")
        self.watches = len(bins)
        self.watched = <Watched*>records(self.watches, sizeof(Watched), self.kept)
        cdef const int16_t[::1] bin_of = bins
        cdef const int64_t[::1] groups
        cdef int64_t* first = <int64_t*>records(rules.nodes + 2, 8, self.kept)
        for r in watching:
            rule = &rules.rule[r]
            groups = chosen[rule.size]
            for group in range(groups.shape[0]):
                self.watched[k].rule, self.watched[k].members = rule, rule.members + groups[group] * rule.size
                self.watched[k].rate, self.watched[k].bin = rate[k], self.node_bins + bin_of[k]
                for j in range(rule.size if bin_of[k] >= 0 else 0):
                    first[self.watched[k].members[j] + 2] += 1
                k += 1
        for node in range(rules.nodes):
            first[node + 2] += first[node + 1]
        cdef int32_t* watch = <int32_t*>records(first[rules.nodes + 1], 4, self.kept)
        for k in range(self.watches):
            for j in range(self.watched[k].rule.size if bin_of[k] >= 0 else 0):
                node = self.watched[k].members[j]
                watch[first[node + 1]] = <int32_t>k
                first[node + 1] += 1
        self.first_watch, self.watch = first, watch
        return found


cdef const Effect* effects_of(const Rule* rule, int64_t states, list kept) except NULL:
    """What a tick of a reaction of one or two does, by the states of the first member and of the last."""
    cdef Effect* effects = <Effect*>records(states * states, sizeof(Effect), kept)
    cdef uint8_t driver = rule.driver, target = rule.target
    cdef int64_t k
    for k in range(states * states):
        effects[k] = Effect(k // states, k % states, 0, 0)
    effects[driver * states + rule.source] = Effect(driver if rule.size == 2 else target, target, -1, 0)
    if rule.size == 2 and not rule.directed:
        effects[rule.source * states + driver] = Effect(target, driver, -1, -1)
    return effects


def binned_by_kind(rates, kinds, width=1):
    """As `binned`, but rows of different `kinds` share no bin. The kind of each bin is returned as well."""
    bins = np.empty(rates.shape, dtype=np.int16)
    bounds, room, bin_kinds = np.zeros(0), np.zeros(0, dtype=np.int64), []
    for kind in np.flatnonzero(np.bincount(kinds)):
        own, more_bounds, more_room = binned(rates[kinds == kind], width)
        own[own >= 0] += len(bounds)
        bins[kinds == kind] = own
        bounds, room = np.append(bounds, more_bounds), np.append(room, more_room)
        bin_kinds += [kind] * len(more_bounds)
        if len(bounds) >= 2**15:
            raise OverflowError("too many different rates")
    return bins, bounds, room, np.array(bin_kinds, dtype=np.int64)


def binned(rates, width):
    """Sort positive rates into bins that span `width` octaves: the bin of each (else −1), their bounds and sizes."""
    bins = np.full(rates.shape, -1, dtype=np.int16)
    positive = rates[rates > 0]
    if not len(positive):
        return bins, np.zeros(0), np.zeros(0, dtype=np.int64)
    octave = ((np.log2(positive) - np.log2(positive.min())) / width).astype(np.int64).clip(0)
    sizes = np.bincount(octave)
    bounds = np.zeros(len(sizes))
    np.maximum.at(bounds, octave, positive)
    bins[rates > 0] = (np.cumsum(sizes > 0) - 1)[octave]
    return bins, bounds[sizes > 0], sizes[sizes > 0]
