"""Events that fire when a trigger turns true, and Gillespie's direct method between them.

A state is the counts of the species, then the parameters that events set, then the time.
"""

cimport cython
from libc.math cimport INFINITY, fabs, floor, fmax, fmin, isfinite, isnan, nextafter, rint
from libc.stdint cimport int64_t, uint64_t

from symsis_ext.formulas cimport Formulas
from symsis_ext.rng cimport rng_below, rng_exponential, rng_seed, rng_t, rng_uniform

import numpy as np


cdef enum:
    _MAX_CASCADE = 10000
    _RATE, _VALUE, _PRIORITY, _CASCADE
    _PERSISTENT = 1
    _EARLY = 2   # the values are those at the trigger
    _RANKED = 4  # it has a priority
    _PAUSE = 65536

MAX_CASCADE = _MAX_CASCADE
RATE, VALUE, PRIORITY, CASCADE = _RATE, _VALUE, _PRIORITY, _CASCADE
PERSISTENT, EARLY, RANKED = _PERSISTENT, _EARLY, _RANKED


class EventFault(Exception):
    """`args` are the kind of fault, the reaction or the event, the state, and the entry and value that were wrong."""


@cython.final
cdef class EventQueue:
    """The events of a model, fired in the order of SBML Level 3, section 4.12. One thread at a time may use it.

    `conditions` are the triggers, and then whether a run has reached its target and whether it is lost. `effects` are a
    priority for each event, and then all new values. `assigned` lists the entries of the state that each event sets.
    """

    cdef Formulas conditions, effects
    cdef Py_ssize_t species, events, width, waiting
    cdef const int64_t[::1] first, entries, flags
    cdef int64_t[::1] due, fired
    cdef double[::1] holds, values
    cdef double[:, ::1] kept

    def __init__(self, Py_ssize_t species, Formulas conditions not None, Formulas effects not None, assigned, flags):
        entries = np.array([entry for each in assigned for entry in each], dtype=np.int64)
        self.species, self.events, self.width = species, len(assigned), conditions.inputs
        if (conditions.size, effects.size, len(flags)) != (self.events + 2, self.events + len(entries), self.events):
            raise ValueError("the formulas do not match the events")
        if not 0 < species < self.width == effects.inputs or ((entries < 0) | (entries >= self.width - 1)).any():
            raise ValueError("the state has no such entry")
        self.conditions, self.effects, self.entries = conditions, effects, entries
        self.first = np.cumsum([0, *map(len, assigned)], dtype=np.int64)
        self.flags, self.fired = np.array(flags, dtype=np.int64), np.zeros(self.events, dtype=np.int64)
        self.holds, self.values = np.zeros(conditions.size), np.zeros(effects.size + 1)
        self.due = np.zeros(self.events + _MAX_CASCADE // 10, dtype=np.int64)
        self.kept = np.zeros((len(self.due), max(np.diff(self.first).max(initial=0), 1)))

    def settle(self, double[::1] state, double[::1] truth):
        """Fire all that is due, where counts need not be whole. Return how often each event fired.

        `truth` has the last value of each trigger. It changes in place, like the state.
        """
        if state.shape[0] != self.width or truth.shape[0] != self.events:
            raise ValueError("the state or the triggers have the wrong length")
        self.fired[:] = 0
        self.conditions.evaluate(&state[0], &self.holds[0])
        self.cascade(&state[0], &truth[0], NULL)
        return np.array(self.fired)

    cdef int64_t cascade(self, double *state, double *truth, rng_t *rng) except -1 nogil:
        """Fire events until none is due, and return their number. `holds` is up to date before and after."""
        cdef int64_t firings = 0
        cdef Py_ssize_t event, place
        self.waiting = 0
        while True:
            for event in range(self.events):
                if self.holds[event] != truth[event]:
                    truth[event] = self.holds[event]
                    self.turned(event, state, truth[event] != 0)
            if not self.waiting:
                return firings
            self.effects.evaluate(state, &self.values[0])
            place = self.next_due(state, rng)
            firings += 1
            if firings > _MAX_CASCADE:
                self.fail(_CASCADE, self.due[place], state, 0, 0)
            self.fire(place, state, rng)
            self.drop(place)
            self.conditions.evaluate(state, &self.holds[0])

    cdef int turned(self, Py_ssize_t event, const double *state, bint on) except -1 nogil:
        """Queue an event whose trigger has turned true, or withdraw one that is not persistent."""
        cdef Py_ssize_t k
        if on:
            if self.waiting == self.due.shape[0]:
                self.fail(_CASCADE, event, state, 0, 0)
            self.effects.evaluate(state, &self.values[0])
            for k in range(self.first[event], self.first[event + 1]):
                self.kept[self.waiting, k - self.first[event]] = self.values[self.events + k]
            self.due[self.waiting] = event
            self.waiting += 1
        elif not self.flags[event] & _PERSISTENT:
            for k in range(self.waiting - 1, -1, -1):
                if self.due[k] == event:
                    self.drop(k)
        return 0

    cdef void drop(self, Py_ssize_t place) noexcept nogil:
        cdef Py_ssize_t k, j
        self.waiting -= 1
        for k in range(place, self.waiting):
            self.due[k] = self.due[k + 1]
            for j in range(self.kept.shape[1]):
                self.kept[k, j] = self.kept[k + 1, j]

    cdef Py_ssize_t next_due(self, const double *state, rng_t *rng) except -1 nogil:
        """The place in the queue with the highest priority, or else the first. With `rng`, lots decide a tie."""
        cdef Py_ssize_t best = 0, ties = 0, k, event
        for k in range(self.waiting):
            event = self.due[k]
            if not self.flags[event] & _RANKED:
                continue
            if isnan(self.values[event]):
                self.fail(_PRIORITY, event, state, 0, 0)
            if not ties or self.values[event] > self.values[self.due[best]]:
                best, ties = k, 1
            elif rng != NULL and self.values[event] == self.values[self.due[best]]:
                ties += 1
                if rng_below(rng, ties) == 0:
                    best = k
        return best

    cdef int fire(self, Py_ssize_t place, double *state, rng_t *rng) except -1 nogil:
        """Assign the new values. With `rng`, counts are rounded at random, so as to keep their means and whole sums."""
        cdef Py_ssize_t event = self.due[place], first = self.first[event], k, entry
        cdef double *values = &self.kept[place, 0] if self.flags[event] & _EARLY else &self.values[self.events + first]
        cdef double value, whole, carry = -1, scale = 0
        for k in range(self.species):
            scale = fmax(scale, state[k])
        for k in range(self.first[event + 1] - first):
            entry = self.entries[first + k]
            if not isfinite(values[k]) or (entry < self.species and not -1e-9 * scale <= values[k] < 9e15):
                self.fail(_VALUE, event, state, entry, values[k])
            if entry < self.species and rng != NULL and values[k] < -1e-6:
                self.fail(_VALUE, event, state, entry, values[k])
        for k in range(self.first[event + 1] - first):
            entry = self.entries[first + k]
            value = fmax(values[k], 0) if entry < self.species else values[k]
            if entry < self.species and rng != NULL:
                whole = rint(value)
                if fabs(value - whole) > 1e-9 + 1e-14 * value:
                    whole = floor(value)
                    carry = (rng_uniform(rng) if carry < 0 else carry) + (value - whole)
                    whole, carry = whole + floor(carry), carry - floor(carry)
                value = whole
            state[entry] = value
        self.fired[event] += 1
        return 0

    cdef int fail(self, int kind, Py_ssize_t which, const double *state, int entry, double value) except -1 with gil:
        raise EventFault(kind, which, [state[k] for k in range(self.width)], entry, value)


@cython.final
cdef class EventRuns:
    """Exact runs of reactions with these `rates` and `changes` between events. One thread at a time may use it.

    Rates that hold the time are thinned (Lewis and Shedler, 1979) against bounds over a window that adapts its length.
    Triggers that hold the time are bounded over each wait, which is halved down to the float at which one changes.
    Unless some are `mixed_triggers`, which hold counts too, that is done for many waits at once.
    """

    cdef EventQueue queue
    cdef Formulas formulas
    cdef bint timed_rates, timed_triggers, mixed_triggers
    cdef Py_ssize_t reactions, clock, run_number
    cdef const double[:, ::1] changes
    cdef double[::1] rates, low, high, least, most, truth
    cdef double window
    cdef int64_t work
    cdef rng_t rng
    cdef object pause

    def __init__(
        self, EventQueue queue not None, Formulas rates not None, changes, timed_rates, timed_triggers, mixed_triggers
    ):
        if rates.inputs != queue.width or not rates.size or np.shape(changes) != (rates.size, queue.species):
            raise ValueError("the rates do not match the reactions or the state")
        self.queue, self.formulas, self.changes = queue, rates, np.array(changes, dtype=float)
        self.timed_rates, self.timed_triggers, self.mixed_triggers = timed_rates, timed_triggers, mixed_triggers
        self.reactions, self.clock = rates.size, queue.width - 1
        self.low, self.high = np.zeros((2, queue.width))
        self.rates, self.least, self.most, self.truth = np.zeros((4, max(rates.size, queue.events + 2)))

    def run(
        self, double[:, ::1] states, const double[::1] truth, const uint64_t[::1] seeds, const double[::1] times,
        double limit, pause
    ):
        """Follow each state, in place, to its target, to the last of the rising `times`, or for `limit` events.

        `truth` has the value of each trigger just before the start, and `pause` is called now and then with the number
        of the run. Returns the states at the times, without their clocks; for each run 0 if it is in the target,
        infinity if it is lost or has outlasted the times, and else 1; and the events of all runs.
        """
        if states.shape[1] != self.queue.width or truth.shape[0] != self.queue.events or not times.shape[0]:
            raise ValueError("the states, the triggers or the times have the wrong length")
        if seeds.shape[0] != states.shape[0]:
            raise ValueError("each run needs a seed")
        cdef double[:, :, ::1] seen = np.zeros((states.shape[0], times.shape[0], self.clock))
        cdef double[::1] ends = np.zeros(states.shape[0])
        cdef int64_t events = 0
        cdef Py_ssize_t run, k
        self.pause = pause
        with nogil:
            for run in range(states.shape[0]):
                rng_seed(&self.rng, seeds[run])
                self.run_number, self.window = run, 1
                for k in range(truth.shape[0]):
                    self.truth[k] = truth[k]
                events += self.follow(&states[run, 0], times, &seen[run, 0, 0], limit, &ends[run])
        return np.asarray(seen), np.asarray(ends), events

    cdef int64_t follow(
        self, double *state, const double[::1] times, double *seen, double limit, double *end
    ) except -1 nogil:
        """Make one run, and return its events."""
        cdef double *holds = &self.queue.holds[0]
        cdef double *ending = holds + self.queue.events
        cdef double when, bound, turn = INFINITY, searched = -1, last = times[times.shape[0] - 1]
        cdef Py_ssize_t done = 0, k
        cdef int64_t events = 0, firings = 0
        cdef bint proposed
        while True:
            self.queue.conditions.evaluate(state, holds)
            if ending[0] == 0:
                firings = self.queue.cascade(state, &self.truth[0], &self.rng)
                events += firings
            if ending[0] != 0 or ending[1] != 0 or events >= limit:
                end[0] = 0 if ending[0] != 0 else INFINITY if ending[1] != 0 else 1
                return events
            self.tick()
            bound = self.ceiling(state) if self.timed_rates else self.total(state)
            when = state[self.clock] + rng_exponential(&self.rng) / bound if bound > 0 else INFINITY
            proposed = not self.timed_rates or when <= self.high[self.clock]
            if not proposed:
                when = self.high[self.clock]
                self.window *= 2
            if self.timed_triggers:
                if firings or self.mixed_triggers or turn <= state[self.clock] or searched < min(when, last, turn):
                    searched = min(when if self.mixed_triggers else when + 64 * (when - state[self.clock]), last)
                    turn = self.next_turn(state, searched)
                if turn <= when and turn < INFINITY:
                    when, proposed = turn, False
            while done < times.shape[0] and times[done] < when:
                for k in range(self.clock):
                    seen[done * self.clock + k] = state[k]
                done += 1
            if when > last:
                state[self.clock], end[0] = last, INFINITY
                return events
            state[self.clock] = when
            if proposed:
                events += self.react(state, bound)

    cdef inline int tick(self) except -1 nogil:
        self.work += 1 + self.reactions // 16
        if self.work >= _PAUSE:
            self.work = 0
            with gil:
                self.pause(self.run_number)
        return 0

    cdef inline double total(self, const double *state) except -1 nogil:
        """Work out the `rates`, check them, and return their sum."""
        cdef double total = 0
        cdef Py_ssize_t k
        self.formulas.evaluate(state, &self.rates[0])
        for k in range(self.reactions):
            total += self.rates[k]
            if not (self.rates[k] >= 0 and total < INFINITY):
                self.queue.fail(_RATE, k, state, 0, self.rates[k])
        return total

    cdef inline int react(self, double *state, double bound) except -1 nogil:
        """Fire a reaction, each with the chance of its rate over the bound. Return 1, or 0 if none has fired."""
        cdef double left = rng_uniform(&self.rng) * bound
        cdef Py_ssize_t reaction, k
        if self.timed_rates:
            self.total(state)
        for reaction in range(self.reactions):
            left -= self.rates[reaction]
            if left < 0:
                for k in range(self.queue.species):
                    state[k] += self.changes[reaction, k]
                return 1
        return 0

    cdef inline void hold(self, const double *state) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.clock + 1):
            self.low[k] = self.high[k] = state[k]

    cdef double ceiling(self, const double *state) except -1 nogil:
        """Return a bound on the sum of the rates from now to the end of a window, which is left in `high`."""
        cdef double now = state[self.clock], soon = nextafter(now, INFINITY), least, most, lowest
        cdef Py_ssize_t k
        self.hold(state)
        while True:
            self.high[self.clock] = max(now + self.window, soon)
            self.formulas.enclose(&self.low[0], &self.high[0], &self.least[0], &self.most[0])
            least = most = lowest = 0
            for k in range(self.reactions):
                least, most, lowest = least + self.least[k], most + self.most[k], min(self.least[k], lowest)
            if lowest < 0 or not most < INFINITY:
                self.total(state)
            if self.high[self.clock] == soon:
                self.window = soon - now
                return most if most < INFINITY else self.total(state)
            # Where a rate may turn negative the windows are short, so that the start of one shows it.
            if most < INFINITY and (most * self.window < 2 or most < 2 * least):
                if lowest >= 0 or self.window < 1e-4 * now or self.window < 1e-9:
                    return most
            self.window /= 2

    cdef double next_turn(self, const double *state, double end) except -1 nogil:
        """The first time after now and up to `end` at which a trigger changes while the counts stay; else infinity."""
        cdef double now = state[self.clock], step = end - now
        cdef Py_ssize_t k
        cdef bint steady
        self.hold(state)
        while now < end:
            self.low[self.clock] = nextafter(now, INFINITY)
            self.high[self.clock] = fmax(fmin(now + step, end), self.low[self.clock])
            self.queue.conditions.enclose(&self.low[0], &self.high[0], &self.least[0], &self.most[0])
            steady = True
            for k in range(self.queue.events):
                steady = steady and self.least[k] == self.truth[k] == self.most[k]
            if steady:
                now, step = self.high[self.clock], 2 * (self.high[self.clock] - now)
            elif self.low[self.clock] == self.high[self.clock]:
                return self.high[self.clock]
            else:
                step /= 2
                self.tick()
        return INFINITY
