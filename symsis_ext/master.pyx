"""The time that a Markov chain spends in each state before it is absorbed, found without a single subtraction.

Every quantity is a sum of products of rates, so its relative error does not grow with the time itself. Times carry an
exponent of their own, and neither overflow nor underflow.
"""

from libc.math cimport INFINITY, M_LN2, exp, floor, frexp, ldexp, log
from libc.stdint cimport int64_t

import numpy as np

cdef enum:
    STRIDE = 256  # exponents are multiples of this, so that neighbours mostly share one
    ROWS = 16  # eliminated together, so that each pivot's row is fetched once for all of them
    WORK_BETWEEN_PAUSES = 30000000

cdef double LARGE = ldexp(1, STRIDE), SMALL = ldexp(1, -STRIDE)


cdef struct Wide:  # digits·2^exponent
    double digits
    int64_t exponent


cdef inline Wide tidy(Wide a) noexcept nogil:
    cdef int power
    if (a.digits > LARGE or a.digits < SMALL) and 0 < a.digits < INFINITY:
        frexp(a.digits, &power)
        power = power // STRIDE * STRIDE
        a.digits, a.exponent = ldexp(a.digits, -power), a.exponent + power
    return a


cdef inline Wide times(Wide a, double factor) noexcept nogil:
    cdef int power
    if SMALL < factor < LARGE or factor == 0:
        a.digits *= factor
    else:
        frexp(factor, &power)
        power = power // STRIDE * STRIDE
        a.digits, a.exponent = a.digits * ldexp(factor, -power), a.exponent + power
    return tidy(a)


cdef inline Wide product(Wide a, Wide b) noexcept nogil:
    a.digits, a.exponent = a.digits * b.digits, a.exponent + b.exponent
    return tidy(a)


cdef inline Wide plus(Wide a, Wide b) noexcept nogil:
    if a.exponent == b.exponent:
        a.digits += b.digits
        return a
    if a.digits == 0 or (b.digits != 0 and b.exponent > a.exponent):
        a, b = b, a
    if b.digits != 0 and a.exponent - b.exponent < 3 * STRIDE:
        a.digits += ldexp(b.digits, <int>(b.exponent - a.exponent))
    return a


cdef inline double logarithm(Wide a) noexcept nogil:
    return log(a.digits) + a.exponent * M_LN2


cdef inline Wide exponential(double value) noexcept nogil:
    cdef Wide a
    a.digits, a.exponent = 0, 0
    if value > -INFINITY:
        a.exponent = <int64_t>floor(value / (STRIDE * M_LN2) + 0.5) * STRIDE
        a.digits = exp(value - a.exponent * M_LN2)
    return a


cdef class BirthDeathPassage:
    """A chain with steps of ±1, which is fed its rates from the bottom up, and may be left at either end.

    Each state is eliminated as it comes. From the last one, the chain either rises to the next state first or falls out
    at the bottom first; so does the run from the start. Each of these four outcomes has a probability, and a *moment*:
    the mean of the time that it takes, counting 0 where the other outcome comes. `start` is the number of states below
    the start.
    """

    cdef Wide fall, fall_moment, rise_moment, risen, risen_moment, fallen, fallen_moment
    cdef int64_t to_start

    def __init__(self, int64_t start):
        self.to_start, self.fall.digits, self.risen.digits = start, 1, 1

    def __copy__(self):
        cdef BirthDeathPassage other = BirthDeathPassage(self.to_start)
        other.fall, other.fall_moment, other.rise_moment = self.fall, self.fall_moment, self.rise_moment
        other.risen, other.risen_moment = self.risen, self.risen_moment
        other.fallen, other.fallen_moment = self.fallen, self.fallen_moment
        return other

    def extend(self, const double[::1] up, const double[::1] down):
        """Take in the next states. A run that can neither rise from one of them nor fall out counts as risen."""
        if up.shape[0] != down.shape[0]:
            raise ValueError("there must be as many rates up as down")
        cdef Wide fall = self.fall, fall_moment = self.fall_moment, rise_moment = self.rise_moment
        cdef Wide risen = self.risen, risen_moment = self.risen_moment
        cdef Wide fallen = self.fallen, fallen_moment = self.fallen_moment
        cdef Wide one, rise, stay, wait
        cdef Py_ssize_t j
        one.digits, one.exponent = 1, 0
        with nogil:
            for j in range(up.shape[0]):
                rise, fall = times(one, up[j]), times(fall, down[j])
                stay = plus(rise, fall)
                if stay.digits == 0:
                    continue
                stay.digits, stay.exponent = 1 / stay.digits, -stay.exponent  # the time in this state itself
                wait = product(plus(one, times(rise_moment, down[j])), stay)  # and with the excursions below it
                rise, fall = product(rise, stay), product(fall, stay)
                rise_moment = product(rise, wait)
                fall_moment = plus(product(times(fall_moment, down[j]), stay), product(fall, wait))
                if j >= self.to_start:
                    fallen = plus(fallen, product(risen, fall))
                    fallen_moment = plus(fallen_moment, plus(product(risen_moment, fall), product(risen, fall_moment)))
                    risen_moment = plus(product(risen_moment, rise), product(risen, rise_moment))
                    risen = product(risen, rise)
        self.fall, self.fall_moment, self.rise_moment = fall, fall_moment, rise_moment
        self.risen, self.risen_moment, self.fallen, self.fallen_moment = risen, risen_moment, fallen, fallen_moment
        self.to_start -= up.shape[0]

    @property
    def log_fall(self):
        """ln of the probability and of the moment of falling out at the bottom, from the last state."""
        return logarithm(self.fall), logarithm(self.fall_moment)

    @property
    def log_fallen(self):
        """The same from the start."""
        return logarithm(self.fallen), logarithm(self.fallen_moment)

    @property
    def log_risen(self):
        """ln of the probability and of the moment of rising from the start past the last state."""
        return logarithm(self.risen), logarithm(self.risen_moment)


cdef inline void add_one(double* row, double f, const double* pivot, int64_t low, int64_t high) noexcept nogil:
    cdef int64_t j
    for j in range(low, high):
        row[j] += f * pivot[j]


cdef inline void add_four(double* row, const double* f, double** pivots, int64_t low, int64_t high) noexcept nogil:
    cdef double f0 = f[0], f1 = f[1], f2 = f[2], f3 = f[3]
    cdef const double* p0 = pivots[0]
    cdef const double* p1 = pivots[1]
    cdef const double* p2 = pivots[2]
    cdef const double* p3 = pivots[3]
    cdef int64_t j
    for j in range(low, high):
        row[j] += (f0 * p0[j] + f1 * p1[j]) + (f2 * p2[j] + f3 * p3[j])


cdef class BandedChain:
    """The elimination of Grassmann, Taksar and Heyman on a band of varying width.

    Row i holds the rates from state i to the states `first[i]` ≤ j < `end[i]`; `end` must not decrease. Each state
    needs a rate to a later one, or an exit: no pivot is then smaller than that rate. `pause` is called now and then
    with the number of states done, and may raise.

    `bounds` may cut the states into blocks, from each bound up to the next, that are left only for later blocks. Rates
    between blocks, the *links*, need not lie in the band, and the elimination adds none to them.

    If `wide`, each entry has an exponent of its own, so that no path is too unlikely to count. That is slower.
    """

    cdef const int64_t[::1] first, end
    cdef int64_t[::1] origin, bounds, first_link, link_targets, exponents, exit_exponents
    cdef bint wide
    cdef double[::1] entries, exits, pivots, link_rates
    cdef Py_ssize_t size

    def __init__(self, first, end, sources, targets, rates, exits, pause, bounds=None, wide=False):
        index = np.arange(len(first))
        if not (len(first) == len(end) == len(exits) > 0 and len(sources) == len(targets) == len(rates)):
            raise ValueError("the arrays of a band differ in length")
        if np.any((first < 0) | (first > index) | (end <= index) | (end > len(index))) or np.any(np.diff(end) < 0):
            raise ValueError("the band must hold the diagonal, lie in the matrix, and never end earlier than above")
        bounds = np.array([0, len(index)] if bounds is None else bounds, dtype=np.int64)
        if len(bounds) < 2 or bounds[0] != 0 or bounds.max() != len(index) or np.any(np.diff(bounds) <= 0):
            raise ValueError("the bounds of the blocks must rise from 0 to the number of states")
        low, high = np.repeat(bounds[:len(bounds) - 1], np.diff(bounds)), np.repeat(bounds[1:], np.diff(bounds))
        if np.any((first < low) | (end > high)):
            raise ValueError("the band must lie within the blocks")
        linking = (targets >= high[sources]) & (targets < len(index))
        links = np.flatnonzero(linking)
        links = links[np.argsort(sources[links], kind="stable")]
        self.bounds, self.link_targets, self.link_rates = bounds, targets[links], rates[links]
        self.first_link = np.append(0, np.bincount(sources[links], minlength=len(index)).cumsum())
        if len(links):
            exits = exits + np.bincount(sources[links], rates[links], len(index))
            sources, targets, rates = sources[~linking], targets[~linking], rates[~linking]
        if np.any((targets < first[sources]) | (targets >= end[sources])):
            raise ValueError("a rate lies outside the band")
        origin = np.cumsum(end - first) - end
        entries = np.zeros(origin[len(index) - 1] + len(index))
        np.add.at(entries, origin[sources] + targets, rates)
        self.first, self.end, self.origin, self.entries = first, end, origin, entries
        self.size, self.exits, self.pivots = len(index), np.array(exits, dtype=float), np.empty(len(index))
        self.wide = wide
        self.exponents, self.exit_exponents = np.zeros(len(entries) * wide, np.int64), np.zeros_like(index, np.int64)
        cdef int64_t done = 0, work
        while done < self.size:
            pause(done)
            work = 0
            with nogil:
                while done < self.size and work < WORK_BETWEEN_PAUSES:
                    if self.wide:
                        work += 10 * self.eliminate_wide(done)
                        done += 1
                    else:
                        work += self.eliminate(done, min(done + ROWS, self.size))
                        done += ROWS

    cdef inline double* row(self, int64_t i) noexcept nogil:
        return &self.entries[self.origin[i]]

    cdef inline void bypass(self, int64_t i, int64_t k) noexcept nogil:
        """Send the rate from i to k on to where k leads."""
        cdef double f = self.row(i)[k] if k >= self.first[i] else 0
        if f != 0:
            add_one(self.row(i), f, self.row(k), k + 1, self.end[k])
            self.exits[i] += f * self.exits[k]

    cdef inline void bypass_four(self, int64_t i, int64_t k) noexcept nogil:
        """The same for k to k + 3, in one pass over the row."""
        cdef double* row = self.row(i)
        cdef double* pivots[4]
        cdef int64_t q
        if k < self.first[i] or self.end[k] < k + 4:
            for q in range(4):
                self.bypass(i, k + q)
            return
        for q in range(4):
            pivots[q] = self.row(k + q)
            add_one(row, row[k + q], pivots[q], k + q + 1, k + 4)
            add_one(row, row[k + q], pivots[q], self.end[k], self.end[k + q])
            self.exits[i] += row[k + q] * self.exits[k + q]
        if row[k] + row[k + 1] + row[k + 2] + row[k + 3] != 0:
            add_four(row, row + k, pivots, k + 4, self.end[k])

    cdef int64_t eliminate(self, int64_t low, int64_t high) noexcept nogil:
        """Turn these rows into the probabilities of the next later state, and return the work that it took."""
        cdef int64_t i, j, k = low, work = 0
        cdef double pivot
        cdef double* row
        for i in range(low, high):
            k = min(k, self.first[i])
            work += (i - self.first[i] + 4) * (self.end[i] - i + 4)
        while k + 4 <= low:
            for i in range(low, high):
                self.bypass_four(i, k)
            k += 4
        for i in range(low, high):
            for j in range(k, i):
                self.bypass(i, j)
            row, pivot = self.row(i), self.exits[i]
            for j in range(i + 1, self.end[i]):
                pivot += row[j]
            for j in range(i + 1, self.end[i]):
                row[j] /= pivot
            self.exits[i] /= pivot
            self.pivots[i] = pivot
        return work

    cdef inline Wide entry(self, int64_t i, int64_t j) noexcept nogil:
        return Wide(self.row(i)[j], self.exponents[self.origin[i] + j])

    cdef inline void store(self, int64_t i, int64_t j, Wide value) noexcept nogil:
        self.entries[self.origin[i] + j], self.exponents[self.origin[i] + j] = value.digits, value.exponent

    cdef inline Wide through(self, Wide value, int64_t i, int64_t j) noexcept nogil:
        """The product of a value and an entry."""
        return product(value, self.entry(i, j)) if self.wide else times(value, self.row(i)[j])

    cdef int64_t eliminate_wide(self, int64_t i) noexcept nogil:
        """The same for one row, with an exponent for each number."""
        cdef int64_t j, k
        cdef Wide f, pivot, leaving = tidy(Wide(self.exits[i], 0))
        for j in range(self.first[i], self.end[i]):
            self.store(i, j, tidy(self.entry(i, j)))
        for k in range(self.first[i], i):
            f = self.entry(i, k)
            if f.digits != 0:
                leaving = plus(leaving, product(f, Wide(self.exits[k], self.exit_exponents[k])))
                for j in range(k + 1, self.end[k]):
                    self.store(i, j, plus(self.entry(i, j), product(f, self.entry(k, j))))
        pivot = leaving
        for j in range(i + 1, self.end[i]):
            pivot = plus(pivot, self.entry(i, j))
        f = Wide(1 / pivot.digits, -pivot.exponent)
        for j in range(i + 1, self.end[i]):
            self.store(i, j, product(self.entry(i, j), f))
        leaving = product(leaving, f)
        self.exits[i], self.exit_exponents[i] = leaving.digits, leaving.exponent
        self.pivots[i] = ldexp(pivot.digits, <int>pivot.exponent)
        return (i - self.first[i] + 1) * (self.end[i] - i + 1)

    def log_occupation(self, const double[::1] log_start, pause):
        """ln of the mean time spent in each state, from ln of the probability of starting there."""
        return self.solve(log_start, pause, False)

    def log_reward(self, const double[::1] log_rates, pause):
        """ln of the mean reward that is gathered from each state on, from ln of the rate at which each pays it."""
        return self.solve(log_rates, pause, True)

    cdef solve(self, const double[::1] logs, pause, bint backward):
        """Sweep through each block and back. The `backward` equation takes the last block first."""
        if logs.shape[0] != self.size:
            raise ValueError("there must be one value for each state")
        cdef double[:, ::1] room = np.empty((self.size, 2))
        cdef Wide* values = <Wide*>&room[0, 0]
        cdef double[::1] result = np.empty(self.size)
        cdef int64_t i, low, high, block, work, done = 0, step = 0, blocks = self.bounds.shape[0] - 1
        for i in range(self.size):
            values[i] = exponential(logs[i])
        while done < blocks:
            pause(self.size)
            work = 0
            with nogil:
                while done < blocks and 10 * work < WORK_BETWEEN_PAUSES:
                    block = blocks - 1 - done if backward else done
                    low, high = self.bounds[block], self.bounds[block + 1]
                    if step < high - low:
                        work += self.sweep_on(values, low + step, backward)
                    else:
                        i = 2 * high - low - 1 - step
                        work += self.sweep_back(values, i, backward)
                        result[i] = logarithm(values[i])
                    step += 1
                    if step == 2 * (high - low):
                        done, step = done + 1, 0
        return np.asarray(result)

    cdef inline int64_t sweep_on(self, Wide* values, int64_t i, bint backward) noexcept nogil:
        cdef int64_t k, work
        if not backward:
            return self.spread(values, i, i + 1, self.end[i])
        for k in range(self.first_link[i], self.first_link[i + 1]):
            values[i] = tidy(plus(values[i], times(values[self.link_targets[k]], self.link_rates[k])))
        work = self.gather(values, i, self.first[i], i)
        values[i] = times(values[i], 1 / self.pivots[i])
        return work

    cdef inline int64_t sweep_back(self, Wide* values, int64_t i, bint backward) noexcept nogil:
        cdef int64_t j, k
        if backward:
            return self.gather(values, i, i + 1, self.end[i])
        values[i] = times(values[i], 1 / self.pivots[i])
        for k in range(self.first_link[i], self.first_link[i + 1]):
            j = self.link_targets[k]
            values[j] = plus(values[j], times(values[i], self.link_rates[k]))
        return self.spread(values, i, self.first[i], i)

    cdef inline int64_t gather(self, Wide* values, int64_t i, int64_t low, int64_t high) noexcept nogil:
        cdef Wide total = values[i]
        cdef int64_t j
        for j in range(low, high):
            total = plus(total, self.through(values[j], i, j))
        values[i] = tidy(total)
        return high - low + 1

    cdef inline int64_t spread(self, Wide* time, int64_t i, int64_t low, int64_t high) noexcept nogil:
        cdef Wide here = time[i]
        cdef int64_t j
        if here.digits != 0:
            for j in range(low, high):
                time[j] = plus(time[j], self.through(here, i, j))
        return high - low + 1
