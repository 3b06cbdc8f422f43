"""Time courses of a reaction network that do not depend on the times at which they are recorded.

Each run has its own stream of random numbers, and takes one of them for each event. A run that is stopped at an output
time goes back to its latest event and draws the same next event again, whether it then moves in a lane or alone.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

import numpy as np

from symsis_ext.reactions import Fault

from symsis_ext.reactions cimport (
    FEW,
    LANES,
    PAUSE_MILLISECONDS,
    ReactionNetwork,
    milliseconds,
    step_alone,
    step_together,
    walkers_t,
)
from symsis_ext.rng cimport rng_next, rng_seed, rng_t


cdef extern from *:
    """
    #define COURSES 1
    #define PLAIN_LOOPS
    #define LANE_LOOPS "reactions_loops.h"
    #include "lanes.h"
    """
    void build_ziggurat()


build_ziggurat()


cdef class Courses:
    """Runs from the rows of `states` at time 0, for use by one thread. They move `states` in place.

    Now and then `states` is brought up to date and `pause` is called with the time that each run has reached.
    """

    cdef ReactionNetwork network
    cdef int64_t[:, ::1] states
    cdef uint64_t[:, ::1] streams  # of each run, after the numbers of its latest event
    cdef double[::1] latest        # the time of that event
    cdef double[::1] coming        # and of the next, or a time before that
    cdef object pause
    cdef double recorded, paused
    cdef readonly int64_t events

    def __init__(self, ReactionNetwork network not None, int64_t[:, ::1] states, uint64_t seed, pause):
        if states.shape[1] != network.species:
            raise ValueError("a state needs a count for each species")
        self.network, self.states, self.pause, self.paused = network, states, pause, milliseconds()
        self.streams = np.empty((states.shape[0], 4), dtype=np.uint64)
        self.latest, self.coming = np.zeros((2, states.shape[0]))
        cdef rng_t source
        cdef Py_ssize_t run
        rng_seed(&source, seed)
        for run in range(states.shape[0]):
            rng_seed(<rng_t*>&self.streams[run, 0], rng_next(&source))

    def record(self, times):
        """Go on through these rising times, and return the counts, of shape (runs, times, species)."""
        times = np.ascontiguousarray(times, dtype=float)
        if not len(times) or not (np.diff(times, prepend=self.recorded) >= 0).all() or times.max() == INFINITY:
            raise ValueError("the times must be finite, and rise from the last that was recorded")
        self.recorded = times.max()
        counts = np.empty((self.states.shape[0], len(times), self.network.species), dtype=np.int64)
        cdef walkers_t walkers
        _memory = self.network.empty_lanes(&walkers, 0)
        cdef const double[::1] times_ = times
        cdef int64_t[:, :, ::1] counts_ = counts
        cdef Py_ssize_t faulty
        with nogil:
            faulty = self.move(&walkers, times_, counts_)
        if faulty >= 0:
            raise Fault(faulty)
        return counts

    cdef Py_ssize_t move(self, walkers_t *walkers, const double[::1] times, int64_t[:, :, ::1] counts) except -2 nogil:
        """Returns the run that has met a wrong rate, or −1."""
        cdef Py_ssize_t run[LANES]
        cdef Py_ssize_t filled[LANES]  # how many times it has recorded
        cdef Py_ssize_t waiting = 0, rounds = 0, who
        cdef int lane, used = 0
        cdef bint pausing
        for lane in range(LANES):
            run[lane] = -1
        while used or waiting < self.states.shape[0]:
            for lane in range(LANES):
                while run[lane] < 0 and waiting < self.states.shape[0]:
                    filled[lane] = self.fill(waiting, 0, times, counts)
                    if filled[lane] < times.shape[0]:
                        self.load(walkers, lane, waiting, times[filled[lane]])
                        run[lane] = waiting
                        used += 1
                    waiting += 1
            if used > FEW:
                step_together(self.network.instructions, &self.network.network, walkers)
            else:
                for lane in range(LANES):
                    if run[lane] >= 0:
                        step_alone(&self.network.network, walkers, lane)
            rounds += 1
            pausing = rounds % 8 == 1 and milliseconds() - self.paused > PAUSE_MILLISECONDS
            for lane in range(LANES):
                who = run[lane]
                if who < 0:
                    continue
                self.events += <int64_t>walkers.events[lane]
                walkers.events[lane] = 0
                if pausing or not walkers.moving[lane]:
                    self.save(walkers, lane, who)
                if walkers.moving[lane]:
                    continue
                if not walkers.time[lane] >= walkers.until[lane]:
                    return who
                filled[lane] = self.fill(who, filled[lane], times, counts)
                if filled[lane] < times.shape[0]:
                    walkers.time[lane], walkers.until[lane] = walkers.latest[lane], times[filled[lane]]
                    walkers.moving[lane] = 1
                else:
                    run[lane] = -1
                    used -= 1
            if pausing:
                with gil:
                    self.pause(np.array(self.latest))
                self.paused = milliseconds()
        return -1

    cdef inline Py_ssize_t fill(
        self, Py_ssize_t run, Py_ssize_t filled, const double[::1] times, int64_t[:, :, ::1] counts
    ) noexcept nogil:
        """Record a run at all further times up to its next event, and return the number of times that it then has."""
        cdef Py_ssize_t k
        while filled < times.shape[0] and times[filled] <= self.coming[run]:
            for k in range(self.states.shape[1]):
                counts[run, filled, k] = self.states[run, k]
            filled += 1
        return filled

    cdef inline void load(self, walkers_t *walkers, int lane, Py_ssize_t run, double until) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.states.shape[1]):
            walkers.registers[k * LANES + lane] = self.states[run, k]
        self.network.complete(walkers.registers + lane, LANES)
        for k in range(4):
            walkers.rng.s[k][lane] = self.streams[run, k]
        walkers.time[lane] = walkers.latest[lane] = self.latest[run]
        walkers.until[lane], walkers.moving[lane] = until, 1

    cdef inline void save(self, const walkers_t *walkers, int lane, Py_ssize_t run) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.states.shape[1]):
            self.states[run, k] = <int64_t>walkers.registers[k * LANES + lane]
        for k in range(4):
            self.streams[run, k] = walkers.rng.s[k][lane]
        self.latest[run], self.coming[run] = walkers.latest[lane], walkers.time[lane]
