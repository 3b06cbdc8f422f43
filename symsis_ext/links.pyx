"""One step of the epidemic link equations for an infection that is very small."""

cimport cython
from libc.stdint cimport int32_t

import numpy as np


@cython.final
cdef class SmallInfection:
    """The terms of the equations in `symsis.solvers.discrete_time.ele` that are of first order in the infection.

    `ends` has the two nodes of each link. `sides` has, for each triangle, the arcs from each member to the next; arc e
    is link e from its first node, and arc e + links the same from its second.
    """

    cdef const int32_t[:, ::1] ends, sides
    cdef Py_ssize_t nodes

    def __init__(self, Py_ssize_t nodes, ends, sides):
        ends, sides = np.reshape(ends, (len(ends), 2)), np.reshape(sides, (len(sides), 3))
        if ((ends < 0) | (ends >= nodes)).any() or ((sides < 0) | (sides >= 2 * len(ends))).any():
            raise ValueError("there is no such node or arc")
        if max(nodes, 2 * len(ends)) >= 2**31:
            raise ValueError("there are too many nodes or links")
        self.nodes = nodes
        self.ends, self.sides = np.ascontiguousarray(ends, np.int32), np.ascontiguousarray(sides, np.int32)

    def step(self, const double[::1] x, double recovery, const double[::1] by_link, const double[::1] by_triangle):
        """Step from P(infected) of each node and then P(both infected) of each link, at any scale.

        A link and a triangle infect with the probabilities `by_link` and `by_triangle`.
        """
        cdef Py_ssize_t nodes = self.nodes, links = self.ends.shape[0], triangles = self.sides.shape[0], e, t, k
        if x.shape[0] != nodes + links or by_link.shape[0] != links or by_triangle.shape[0] != triangles:
            raise ValueError("the state or the probabilities do not fit the structure")
        after = np.empty(nodes + links)
        cdef double[::1] out = after
        # Of each arc: P(this end infected | the other is), and the chance that this end, if not, is infected in a step.
        cdef double[:, :, ::1] arcs = np.empty((links if triangles else 0, 2, 2))
        cdef double stay = 1 - recovery, first, second, both, chance
        cdef double *forth[3]
        cdef double *back[3]
        cdef int32_t link[3]
        cdef int32_t turned[3]
        with nogil:
            for k in range(nodes):
                out[k] = stay * x[k]
            for e in range(links):
                first, second, both = x[self.ends[e, 0]], x[self.ends[e, 1]], x[nodes + e]
                if triangles:  # without them the step keeps within this limit by itself, and is linear
                    both = min(both, first, second)
                    arcs[e, 0, 0], arcs[e, 1, 0] = (both / second, both / first) if both > 0 else (0.0, 0.0)
                    arcs[e, 0, 1] = arcs[e, 1, 1] = by_link[e]
                    out[nodes + e] = both
                else:
                    out[nodes + e] = stay * (by_link[e] * (first + second - 2 * both) + stay * both)
                out[self.ends[e, 0]] += by_link[e] * (second - both)
                out[self.ends[e, 1]] += by_link[e] * (first - both)
            for t in range(triangles):
                for k in range(3):
                    turned[k] = self.sides[t, k] >= links
                    link[k] = self.sides[t, k] - turned[k] * links
                    forth[k], back[k] = &arcs[link[k], turned[k], 0], &arcs[link[k], 1 - turned[k], 0]
                for k in range(3):  # the corner at i, with the arcs i→j = forth[k] and i→r = back[k − 1]
                    chance, e = by_triangle[t], (k + 1) % 3
                    first, second = 1 - forth[k][0], 1 - back[(k + 2) % 3][0]
                    out[self.ends[link[k], turned[k]]] += chance * out[nodes + link[e]] * first * second
                    forth[k][1] += (1 - forth[k][1]) * chance * back[e][0] * second
                    back[(k + 2) % 3][1] += (1 - back[(k + 2) % 3][1]) * chance * forth[e][0] * first
            for e in range(arcs.shape[0]):
                first, second, both = x[self.ends[e, 0]], x[self.ends[e, 1]], out[nodes + e]
                out[nodes + e] = stay * (arcs[e, 0, 1] * (second - both) + arcs[e, 1, 1] * (first - both) + stay * both)
        return after
