"""Gillespie's direct method for any reaction network, with its rate laws as bytecode."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

import numpy as np


cdef extern from * nogil:
    """
    #define COURSES 0
    #define PLAIN_LOOPS
    #define LANE_LOOPS "reactions_loops.h"
    #include "lanes.h"
    """
    const char *OPERATION_NAMES

    int lanes_best()
    void build_ziggurat()
    void bytecode_run(const int64_t *code, int64_t length, double *registers, int lanes)


cdef enum:
    DRAWN = 1    # the waiting times are drawn
    BOUNDED = 2  # the order parameter and the limit on events stop a walker

build_ziggurat()
BEST = lanes_best()
OPERATIONS = tuple(OPERATION_NAMES.decode().split())


class Fault(Exception):
    """The walker `args[0]` stands where a rate is negative or not finite, or where it must move and cannot."""


cdef _shapes(factors, values, species, varying):
    """Tell for each rate what is known of its factors. All registers but the `varying` ones keep their `values`."""
    constants = np.array(values, dtype=float)
    constants[varying] = np.nan
    constant, unit, counted = constants[factors[:, 0]] >= 0, constants[factors] == 1, factors < species
    shapes = np.full(len(factors), SHAPE_ANY, dtype=np.int64)
    shapes[unit[:, 2] & unit[:, 3]] = SHAPE_TWO
    shapes[constant & counted[:, 1] & counted[:, 2] & unit[:, 3]] = SHAPE_BILINEAR
    shapes[constant & (counted[:, 1] | unit[:, 1]) & unit[:, 2] & unit[:, 3]] = SHAPE_LINEAR
    return shapes


cdef double _leap(code, changes, size, order) except -1:
    """The most that one event changes the order parameter, or a count that bars a gap; infinity if that is unknown."""
    leaps, barring = np.append(np.abs(changes).max(axis=0), np.zeros(size)).tolist(), []
    for operation, out, a, b, _ in code.tolist():
        both, either = leaps[a] + leaps[b], max(leaps[a], leaps[b])
        known = dict.fromkeys(["add", "sub", "excess"], both) | dict.fromkeys(["Min", "Max", "Abs"], either)
        known["barred"] = leaps[b]
        leaps[out] = known.get(OPERATIONS[operation], INFINITY)
        barring += [leaps[a]] * (OPERATIONS[operation] == "barred")
    return max(barring + [leaps[order]])


cdef _packed(changes):
    """Pack the columns of `changes` into words, and list the numbers of their flips, fields and packings."""
    words, fields, ends, used, known = [], [], [], 8, {}
    changed = 1 + np.flatnonzero(changes.any(axis=0)).max(initial=0)
    for column in (changes[:, :changed] + 0.0).view(np.uint64).T:  # adding 0 clears the sign of a zero
        if (key := column.tobytes()) not in known:  # equal columns, such as those of I and I − 1, share a field
            bits = int(np.bitwise_or.reduce(column))
            width = 8 - ((bits & -bits).bit_length() - 1) // 8 if bits else 0  # in bytes
            if used + width > 8 or not words:
                words, ends, used, known = [*words, np.zeros_like(column)], [*ends, 0], 0, {}
            known[key] = int.from_bytes([0x80] * (8 - width) + [*range(8 - used - width, 8 - used)], "little")
            words[len(words) - 1] |= column >> 8 * (used % 8)
            used += width
        fields += [known[key], known[key] + 0x0808080808080808]
        ends[len(ends) - 1] = len(fields) // 2
    flips, packings = [], []
    for word, end in zip(words, ends):
        word[1:] ^= word[: len(word) - 1].copy()
        for reaction in np.flatnonzero(word):
            flips += [int(reaction), int(word[reaction])]
        packings += [len(flips) // 2, end]
    return flips, fields, packings


@cython.final
cdef class ReactionNetwork:
    """Reactions and their rates.

    The registers start as `values`. The first are the counts; each of the next, one for each row of `forms`, is its
    value plus that row times the counts. Each row of `code` is an index into OPERATIONS, the register that it writes
    and the three that it reads. The rate of a reaction is then the product of the four registers in its row of
    `factors`, and the register `order` holds the order parameter; a value below 0 counts as 0. If walkers are
    `losable`, a positive order parameter is infinite where no reaction can fire. Otherwise such a state is a Fault.
    """

    def __init__(self, changes, forms, values, code, factors, int64_t order, int instructions=BEST, bint losable=False):
        changes = np.array(changes, dtype=float, ndmin=2)
        reactions, self.species = changes.shape
        forms = np.array(forms, dtype=float).reshape(len(forms), self.species)
        code = np.array(code, dtype=np.int64).reshape(len(code), 5)
        factors = np.array(factors, dtype=np.int64).reshape(reactions, 4)
        tracked = self.species + len(forms)
        named = np.concatenate([code[:, 1:].ravel(), factors.ravel(), [order, tracked - 1]])
        if not changes.size or named.min() < 0 or named.max() >= len(values):
            raise ValueError("there is no such register")
        if ((code[:, 0] < 0) | (code[:, 0] >= len(OPERATIONS)) | (code[:, 1] < tracked)).any():
            raise ValueError("there is no such operation, or it writes to a count")
        if not 0 <= instructions <= BEST:
            raise ValueError("this processor lacks that instruction set")
        changes = np.hstack([changes, changes @ forms.T, np.zeros((reactions, tracked % 2))])
        # One word more keeps each array from being empty, and lets the counts be changed in pairs.
        cdef const int64_t[::1] code_ = np.append(code, 0), factors_ = factors.ravel(), flips, fields, packings
        cdef const int64_t[::1] shapes = _shapes(factors, values, self.species, [*range(tracked), *code[:, 1]])
        cdef const double[::1] changes_ = changes.ravel()
        flips, fields, packings = [np.array([*part, 0], dtype=np.uint64).view(np.int64) for part in _packed(changes)]
        self.values, self.forms, self.instructions = np.append(values, 0.0), forms, instructions
        self.arrays, self.losable = (code_, factors_, shapes, changes_, flips, fields, packings), losable
        self.network = network_t(
            &code_[0], &factors_[0], &shapes[0], &changes_[0],
            <const flip_t *>&flips[0], <const field_t *>&fields[0], <const packing_t *>&packings[0],
            len(packings) // 2, len(code), reactions, tracked, order,
            1 + np.flatnonzero(np.isin(code[:, 1], factors)).max(initial=-1), _leap(code, changes, len(values), order),
        )

    cdef void complete(self, double *registers, Py_ssize_t stride) noexcept nogil:
        """Work out the linear forms from the counts."""
        cdef Py_ssize_t form, k
        cdef double value
        for form in range(self.forms.shape[0]):
            value = self.values[self.species + form]
            for k in range(self.species):
                value += self.forms[form, k] * registers[k * stride]
            registers[(self.species + form) * stride] = value

    cdef object empty_lanes(self, walkers_t *walkers, uint64_t seed):
        """Set up lanes without walkers. The caller keeps the memory that is returned for as long as it uses them."""
        cdef Py_ssize_t size = self.values.shape[0], k
        cdef double[::1] memory = np.zeros((size + self.network.reactions + 2) * LANES + size)
        cdef int lane
        walkers.registers = &memory[0] + (8 - (<size_t>&memory[0] // 8) % 8)  # on a cache line
        walkers.sums = walkers.registers + (size + 1) * LANES
        walkers.single = walkers.sums + self.network.reactions * LANES
        lane_rng_seed(&walkers.rng, seed)
        walkers.limit = INFINITY
        for k in range(size):
            walkers.single[k] = self.values[k]
            for lane in range(LANES):
                walkers.registers[k * LANES + lane] = self.values[k]
        for lane in range(LANES):
            walkers.low[lane], walkers.high[lane], walkers.until[lane], walkers.latest[lane] = 0, 0, 0, 0
            walkers.time[lane], walkers.events[lane], walkers.moving[lane] = 0, 0, 0
        return memory.base

    cdef bint is_still(self, walkers_t *walkers, int lane, bint together) noexcept nogil:
        """Whether no reaction can fire in a lane that has stopped. A step `together` has left its total rate."""
        cdef double *held = walkers.single
        cdef const int64_t *factor
        cdef Py_ssize_t k
        if together and walkers.sums[(self.network.reactions - 1) * LANES + lane] != 0:
            return False
        for k in range(self.network.tracked):
            held[k] = walkers.registers[k * LANES + lane]
        bytecode_run(self.network.code, self.network.length, held, 1)
        for k in range(self.network.reactions):
            factor = self.network.factors + 4 * k
            if (held[factor[0]] * held[factor[1]]) * (held[factor[2]] * held[factor[3]]) != 0:
                return False
        return True

    def rates(self, const double[:, ::1] counts):
        """The rate of each reaction in each state, unchecked."""
        if counts.shape[1] != self.species:
            raise ValueError("a state needs a count for each species")
        rates = np.empty((counts.shape[0], self.network.reactions))
        cdef double[:, ::1] rate = rates
        cdef double[::1] held = np.array(self.values)
        cdef const int64_t *factor
        cdef Py_ssize_t state, k
        with nogil:
            for state in range(counts.shape[0]):
                for k in range(self.species):
                    held[k] = counts[state, k]
                self.complete(&held[0], 1)
                bytecode_run(self.network.code, self.network.length, &held[0], 1)
                for k in range(self.network.reactions):
                    factor = self.network.factors + 4 * k
                    rate[state, k] = (held[factor[0]] * held[factor[1]]) * (held[factor[2]] * held[factor[3]])
        return rates

    def walk(self, int64_t[:, ::1] states, low, high, int64_t limit, uint64_t seed, pause):
        """Move each walker while its order parameter is between its `low` and `high`, for at most `limit` events.

        Returns the order parameters, the sum of the mean waiting times of each walker, and the events of all.
        Now and then `states` is brought up to date and `pause` is called with the times so far.
        """
        return self.run(states, low, high, limit, INFINITY, BOUNDED, seed, pause)

    def passage_times(self, int64_t[:, ::1] states, double until, uint64_t seed, pause):
        """Move each walker until its order parameter is 0 or infinite, or up to the time `until`.

        Returns the time at which each reached 0, which is infinite if it did not, and the events of all. `pause` is as
        for `walk`.
        """
        if not until >= 0:
            raise ValueError("the time must not be negative")
        orders, times, events = self.run(states, 0, INFINITY, INFINITY, until, DRAWN | BOUNDED, seed, pause)
        return np.where(orders > 0, INFINITY, times), events

    def evolve(self, int64_t[:, ::1] states, double duration, uint64_t seed, pause):
        """Move each walker for this time, and return the events of all. `pause` is as for `walk`."""
        if not 0 <= duration < INFINITY:
            raise ValueError("the duration must be finite and not negative")
        return self.run(states, 0, 0, 0, duration, DRAWN, seed, pause)[2]

    cdef run(
        self, int64_t[:, ::1] states, lows, highs, double limit, double duration, int mode, uint64_t seed, pause
    ):
        if states.shape[1] != self.species:
            raise ValueError("a state needs a count for each species")
        orders, times = np.empty(states.shape[0]), np.zeros(states.shape[0])
        cdef double[::1] order = orders, time = times
        cdef const double[::1] low = np.full(states.shape[0], lows, dtype=float)
        cdef const double[::1] high = np.full(states.shape[0], highs, dtype=float)
        cdef Py_ssize_t waiting = 0, faulty = -1, who, k
        cdef Py_ssize_t walker[LANES]
        cdef int64_t events = 0, rounds = 0
        cdef int lane, used = 0
        cdef bint pausing, together, losable = mode & BOUNDED and (self.losable or duration < INFINITY)
        cdef double paused = milliseconds()
        cdef walkers_t walkers
        _memory = self.empty_lanes(&walkers, seed)
        walkers.limit, walkers.drawn, walkers.bounded = limit, mode & DRAWN, mode & BOUNDED
        for lane in range(LANES):
            walker[lane], walkers.until[lane] = -1, duration
        with nogil:
            while faulty < 0 and (used or waiting < states.shape[0]):
                for lane in range(LANES):
                    if walker[lane] < 0 and waiting < states.shape[0]:
                        for k in range(self.species):
                            walkers.registers[k * LANES + lane] = states[waiting, k]
                        self.complete(walkers.registers + lane, LANES)
                        walker[lane], walkers.time[lane], walkers.events[lane], walkers.moving[lane] = waiting, 0, 0, 1
                        walkers.low[lane], walkers.high[lane] = low[waiting], high[waiting]
                        waiting += 1
                        used += 1
                together = used > FEW
                if together:
                    step_together(self.instructions, &self.network, &walkers)
                else:
                    for lane in range(LANES):
                        if walker[lane] >= 0:
                            step_alone(&self.network, &walkers, lane)
                rounds += 1
                pausing = rounds % 8 == 0 and milliseconds() - paused > PAUSE_MILLISECONDS
                for lane in range(LANES):
                    who = walker[lane]
                    if who < 0 or (walkers.moving[lane] and not pausing):
                        continue
                    for k in range(self.species):
                        states[who, k] = <int64_t>walkers.registers[k * LANES + lane]
                    time[who] = walkers.time[lane]
                    if walkers.moving[lane]:
                        continue
                    order[who] = walkers.registers[self.network.order * LANES + lane]
                    if order[who] < 0:
                        order[who] = 0
                    elif losable and order[who] > 0 and self.is_still(&walkers, lane, together):
                        order[who] = INFINITY
                    events += <int64_t>walkers.events[lane]
                    walker[lane] = -1
                    used -= 1
                    if duration < INFINITY and time[who] >= duration:
                        continue
                    if not walkers.bounded:
                        faulty = who
                    elif not (order[who] <= low[who] or order[who] >= high[who] or walkers.events[lane] >= limit):
                        faulty = who
                if pausing:
                    with gil:
                        pause(times)
                    paused = milliseconds()
        if faulty >= 0:
            raise Fault(faulty)
        return orders, times, events
