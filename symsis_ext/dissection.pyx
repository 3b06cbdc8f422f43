"""Nested dissection: an order in which the states of a lattice can be eliminated with few new transitions.

A set of states is cut in two by a *separator*, without which no transition leads from one part to the other. Each part
is ordered in the same way, and the separator comes last. Eliminating a part joins only the states on its *boundary*. A
separator with the boundary of all that it cuts is a *front*.
"""

from libc.stdint cimport int32_t, int64_t

import numpy as np

cdef enum:
    LEAF = 10  # no more states than this are one front
    STATES_BETWEEN_PAUSES = 1000000


cdef struct Cut:  # between the states below this level in this direction, and the others
    int direction
    int32_t level


cdef class Dissection:
    """The fronts of a graph, each after all that lie below it.

    The neighbours of state i are `neighbours[first_neighbour[i]:first_neighbour[i + 1]]`, and it is one of theirs.
    `order` lists the states in blocks, from each of `bounds` up to the next, and no neighbours lie in different blocks.
    `levels[i, d]` is how far state i lies along direction d, from 0 to less than the number of states, and neighbours
    differ by about `thickness[d]` or less. Those two only guide the cuts. `pause` is called now and then and may raise.

    Attributes
    ----------
    order
        The states in the order of their elimination. The blocks stay where they were.
    first_pivot
        Front f eliminates `order[first_pivot[f]:first_pivot[f + 1]]`.
    first_boundary, boundaries
        Its boundary is `boundaries[first_boundary[f]:first_boundary[f + 1]]`, as places in `order`.
    parents, first_below
        The front to which it hands on what is left of it, or −1; and the first of the fronts that lie below it.
    """

    cdef readonly object order, first_pivot, first_boundary, boundaries, parents, first_below
    cdef const int64_t[::1] first_neighbour
    cdef const int32_t[::1] neighbours, thickness
    cdef const int32_t[:, ::1] levels
    cdef int32_t[::1] states, places, spare, sides, seen, tally, open_fronts, boundary, parent, below
    cdef int64_t[::1] pivot_bounds, boundary_bounds
    cdef int64_t fronts, open_count, work
    cdef object pause

    def __init__(self, first_neighbour, neighbours, levels, thickness, order, bounds, pause):
        size = len(order)
        if not (size and len(first_neighbour) == len(levels) + 1 == size + 1 and levels.shape[1] == len(thickness)):
            raise ValueError("the arrays of a dissection differ in length")
        if levels.size and not (levels.min() >= 0 and levels.max() < size and thickness.min() > 0):
            raise ValueError("the levels must lie from 0 to below the number of states, and have some thickness")
        self.first_neighbour, self.neighbours = first_neighbour, neighbours
        self.levels, self.thickness, self.pause = levels, thickness, pause
        self.order, places = np.array(order, dtype=np.int32), np.empty(size, np.int32)
        places[self.order] = np.arange(size)
        self.states, self.places = self.order, places
        self.spare, self.sides, self.tally, self.open_fronts, self.parent, self.below = np.empty((6, size), np.int32)
        self.seen, self.boundary = np.full(size, -1, np.int32), np.empty(8 * size, np.int32)
        self.pivot_bounds, self.boundary_bounds = np.zeros((2, size + 1), np.int64)
        cdef const int64_t[::1] ends = bounds
        cdef Py_ssize_t block
        for block in range(ends.shape[0] - 1):
            self.open_count = 0
            self.dissect(ends[block], ends[block + 1])
        self.first_pivot = np.array(self.pivot_bounds[:self.fronts + 1])
        self.first_boundary = np.array(self.boundary_bounds[:self.fronts + 1])
        self.boundaries = np.array(self.boundary[:self.boundary_bounds[self.fronts]])
        self.parents, self.first_below = np.array(self.parent[:self.fronts]), np.array(self.below[:self.fronts])
        self.spare = self.sides = self.tally = self.open_fronts = self.parent = self.below = self.boundary = None
        self.seen = self.places = self.pivot_bounds = self.boundary_bounds = self.levels = self.neighbours = None

    cdef int dissect(self, int64_t low, int64_t high) except -1:
        """Order the states in these places, and make their fronts."""
        cdef int64_t middle, separator, first_open = self.open_count, first_front = self.fronts
        self.work += high - low
        if self.work > STATES_BETWEEN_PAUSES:
            self.work = 0
            self.pause()
        if high - low <= LEAF:
            return self.add_front(low, high, first_open, first_front)
        cdef Cut cut = self.best_cut(low, high)
        if cut.direction < 0:
            return self.add_pieces(low, high)
        middle, separator = self.split(low, high, cut)
        self.dissect(low, middle)
        self.dissect(middle, separator)
        return self.add_front(separator, high, first_open, first_front)

    cdef Cut best_cut(self, int64_t low, int64_t high) noexcept:
        """The cut with the fewest states in it for the product of its parts' sizes. Direction −1 if all are uneven."""
        cdef Cut best = Cut(-1, 0)
        cdef int32_t least, most, level
        cdef int64_t i, size = high - low, before, within
        cdef double score, lowest = 1e300, half
        cdef int direction
        for direction in range(self.levels.shape[1]):
            least = most = self.levels[self.states[low], direction]
            for i in range(low, high):
                level = self.spare[i] = self.levels[self.states[i], direction]
                least, most = min(least, level), max(most, level)
            for level in range(least, most + 1):
                self.tally[level] = 0
            for i in range(low, high):
                self.tally[self.spare[i]] += 1
            for level in range(least, most):
                self.tally[level + 1] += self.tally[level]
            for level in range(least, most):
                before = self.tally[level]
                within = self.tally[min(<int64_t>level + self.thickness[direction], most)] - before
                half = before + within / 2.0
                if 16 * before >= size and 16 * (size - before) >= size:
                    score = within / (half * (size - half))
                    if score < lowest:
                        lowest, best = score, Cut(direction, level + 1)
        return best

    cdef (int64_t, int64_t) split(self, int64_t low, int64_t high, Cut cut) noexcept:
        """Sort the states into the two parts and the separator, and return where the last two begin."""
        cdef int64_t i, k
        cdef int64_t[3] ends
        cdef int32_t state, other, side
        ends[0] = ends[1] = ends[2] = 0
        for i in range(low, high):
            self.sides[i] = self.levels[self.states[i], cut.direction] >= cut.level
        for i in range(low, high):
            state = self.spare[i] = self.states[i]
            if self.sides[i]:
                for k in range(self.first_neighbour[state], self.first_neighbour[state + 1]):
                    other = self.places[self.neighbours[k]]
                    if other < high and self.sides[other] == 0:
                        self.sides[i] = 2
            ends[self.sides[i]] += 1
        ends[0], ends[1], ends[2] = low, low + ends[0], low + ends[0] + ends[1]
        for i in range(low, high):
            state, side = self.spare[i], self.sides[i]
            self.states[ends[side]], self.places[state] = state, ends[side]
            ends[side] += 1
        return ends[0], ends[1]

    cdef int add_pieces(self, int64_t low, int64_t high) except -1:
        """Make one front of each connected piece of the states in these places."""
        cdef int64_t i, k, place, end
        cdef int32_t state, other
        while low < high:
            i, end = low, low + 1
            while i < end:
                state = self.states[i]
                for k in range(self.first_neighbour[state], self.first_neighbour[state + 1]):
                    other = self.neighbours[k]
                    place = self.places[other]
                    if end <= place < high:
                        self.states[place], self.states[end] = self.states[end], other
                        self.places[self.states[place]], self.places[other] = place, end
                        end += 1
                i += 1
            self.add_front(low, end, self.open_count, self.fronts)
            low = end
        return 0

    cdef int add_front(self, int64_t low, int64_t high, int64_t first_open, int64_t first_front) except -1:
        """Make the states in these places a front, if there are any. It takes in the open fronts from `first_open`."""
        if low == high:
            return 0
        cdef int64_t i, k, child, front = self.fronts, end = self.boundary_bounds[front]
        if end + self.states.shape[0] > self.boundary.shape[0]:
            self.boundary = np.concatenate([self.boundary, self.boundary])
        for i in range(first_open, self.open_count):
            child = self.open_fronts[i]
            self.parent[child] = front
            for k in range(self.boundary_bounds[child], self.boundary_bounds[child + 1]):
                end = self.meet(self.boundary[k], high, end)
        for i in range(low, high):
            for k in range(self.first_neighbour[self.states[i]], self.first_neighbour[self.states[i] + 1]):
                end = self.meet(self.places[self.neighbours[k]], high, end)
        self.pivot_bounds[front + 1], self.boundary_bounds[front + 1] = high, end
        self.parent[front], self.below[front], self.open_fronts[first_open] = -1, first_front, front
        self.fronts, self.open_count = front + 1, first_open + 1
        return 0

    cdef inline int64_t meet(self, int32_t place, int64_t high, int64_t end) noexcept:
        """Put a place from `high` on in the boundary of the new front, once; return where that now ends."""
        if place < high or self.seen[place] == self.fronts:
            return end
        self.seen[place], self.boundary[end] = self.fronts, place
        return end + 1
