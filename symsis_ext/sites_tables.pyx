"""What the walkers on a contact structure look up: the reactions, the groups around each node, alias tables."""

from collections import Counter

import numpy as np

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport UINT32_MAX, int32_t, int64_t, uint32_t, uint64_t, uintptr_t

MAX_STATES = 256


cdef const void* address(object array, list kept) except? NULL:
    """The data of a contiguous array, which lives as long as `kept`."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef const void* data = view.buf
    PyBuffer_Release(&view)
    kept.append(array)
    return data


cdef void* records(Py_ssize_t count, Py_ssize_t size, list kept) except NULL:
    """Zeroed memory that starts on a cache line, and lives as long as `kept`."""
    cdef uintptr_t start = <uintptr_t>address(np.zeros(count * size + 128, dtype=np.uint8), kept)
    return <void*>(start + 64 - start % 64)


cdef void fill_columns(const double* weights, int64_t count, Column* columns) noexcept nogil:
    """Walker's alias table, in one sweep: a heavy column tops up light ones until it is light itself."""
    cdef int64_t k, light = 0, heavy = 0, previous
    cdef double scale = 0, left
    for k in range(count):
        scale += weights[k]
        columns[k].threshold, columns[k].alias = UINT32_MAX, <int32_t>k
    scale = count / scale
    while heavy < count and weights[heavy] * scale < 1:
        heavy += 1
    if heavy == count:
        return
    left = weights[heavy] * scale
    while True:
        if left >= 1:
            while light < count and weights[light] * scale >= 1:
                light += 1
            if light == count:
                return
            columns[light].threshold = <uint32_t>(weights[light] * scale * 4294967296.0)
            columns[light].alias = <int32_t>heavy
            left = (left - 1) + weights[light] * scale
            light += 1
        else:
            previous = heavy
            heavy += 1
            while heavy < count and weights[heavy] * scale < 1:
                heavy += 1
            if heavy == count:
                return
            columns[previous].threshold, columns[previous].alias = <uint32_t>(left * 4294967296.0), <int32_t>heavy
            left += weights[heavy] * scale - 1


cdef const Column* alias_table(object weights, list kept) except? NULL:
    """NULL where the weights are all equal."""
    weights = np.ascontiguousarray(weights, dtype=np.float64)
    if not len(weights) or weights.min() == weights.max():
        return NULL
    cdef Column* columns = <Column*>records(len(weights), sizeof(Column), kept)
    cdef const double* given = <const double*>address(weights, [])
    cdef int64_t count = len(weights)
    with nogil:
        fill_columns(given, count, columns)
    return columns


def codes(reactants, states):
    """A number for each state, whose sum over a group is that over `reactants` only for the same multiset."""
    code, place = {}, 1
    for state in Counter(reactants):
        code[state], place = place, place * (len(reactants) + 1)
    if place * len(reactants) >= 2**64:
        raise OverflowError(f"a reaction of {len(reactants)} individuals in {len(code)} different states")
    return np.array([code.get(state, place) for state in range(states)], dtype=np.uint64)


cdef class Rules:
    """The reactions that can fire on a structure, checked against it.

    `reactions` holds (source, target, partners, constant); `groups` maps a size to (members, weights).
    `levels` are what a node in each state adds to a walker's level, per unit of its weight: by default 1 if infected.
    """

    def __init__(self, nodes, infected, reactions, groups, directed, levels=None):
        self.nodes, self.states, self.directed = nodes, len(infected), directed
        if not (0 < nodes < 2**31 and 0 < self.states <= MAX_STATES):
            raise ValueError("too many or too few nodes or states")
        for state, flag in enumerate(infected):
            self.infected[state] = bool(flag)
            self.level[state] = bool(flag) if levels is None else levels[state]
        self.groups, self.kept, self.origins = {}, [], []
        acting = []
        for origin, (source, target, partners, constant) in enumerate(reactions):
            if not all(0 <= state < self.states for state in (source, target, *partners)) or not 0 <= constant < np.inf:
                raise ValueError("a reaction has an unknown state or a constant that is no rate")
            size = len(partners) + 1
            if constant == 0 or source == target or (size > 1 and not (size in groups and len(groups[size][0]))):
                continue
            acting.append((source, target, tuple(partners), constant))
            self.origins.append(origin)
            if size == 1:
                self.leaving[source] += constant
            elif size not in self.groups:
                self.groups[size] = self._checked(size, *groups[size])
        self.count = len(acting)
        self.rule = <Rule*>records(self.count, sizeof(Rule), self.kept)
        everyone = np.arange(nodes, dtype=np.int32)
        for r, reaction in enumerate(acting):
            self._set(r, *reaction, everyone)

    def _checked(self, size, members, weights):
        members = np.ascontiguousarray(members, dtype=np.int32)
        weights = np.ascontiguousarray(weights, dtype=np.float64)
        if weights.ndim != 1 or members.shape != (len(weights), size) or members.size >= 2**31:
            raise ValueError("the groups and their weights do not fit together")
        if not (members.min() >= 0 and members.max() < self.nodes and weights.min() > 0 and weights.sum() < np.inf):
            raise ValueError("a group has an unknown node or a weight that is not positive and finite")
        return members, weights

    def _set(self, Py_ssize_t r, source, target, partners, constant, everyone):
        cdef Rule* rule = &self.rule[r]
        rule.size, rule.source, rule.target, rule.constant = len(partners) + 1, source, target, constant
        rule.gain = <int>(self.level[target] - self.level[source])
        rule.directed = self.directed and rule.size == 2
        # Best is a driver that leaves its state by itself, and is rare near extinction.
        rank = [(self.leaving[state] > 0, self.infected[state], self.leaving[state], state) for state in partners]
        rule.driver = max(rank)[3] if rank else source
        rule.drivers = max(partners.count(rule.driver), 1)
        rule.takers = 1 if rule.directed else 1 + partners.count(source)
        rule.driven = 1 if rule.size <= 2 else rule.takers - (rule.driver == source)
        code = codes((source, *partners), self.states)
        rule.code = <const uint64_t*>address(code, self.kept)
        rule.total = sum(code[[source, *partners]].tolist())
        members = self.groups[rule.size][0] if partners else everyone
        rule.members, rule.groups = <const int32_t*>address(members, self.kept), len(members)


cdef class Incidence:
    """For each node, the groups in which it stands in one of `places`. `members` has been checked by `Rules`."""

    def __init__(self, Py_ssize_t nodes, const int32_t[:, ::1] members, const double[::1] weights, places, bint keep):
        cdef int64_t size = members.shape[1], group, entry, place, k, node
        cdef const int64_t[::1] owners = np.array(places, dtype=np.int64)
        entries = members.shape[0] * len(places)
        uneven = entries > 0 and np.min(weights) < np.max(weights)
        self.kept, self.strength = [], np.zeros(nodes)
        passing = []
        cdef int64_t* first = <int64_t*>records(nodes + 2, 8, self.kept)
        cdef int32_t* others = <int32_t*>records(entries * (size - 1), 4, self.kept)
        cdef double* strength = <double*>address(self.strength, self.kept)
        cdef double* sorted_weights = NULL
        cdef Column* columns = NULL
        if keep or uneven:
            sorted_weights = <double*>records(entries, 8, self.kept if keep else passing)
        if uneven:
            columns = <Column*>records(entries, sizeof(Column), self.kept)
        with nogil:
            for group in range(members.shape[0]):
                for place in range(owners.shape[0]):
                    first[members[group, owners[place]] + 2] += 1
            for node in range(nodes):
                first[node + 2] += first[node + 1]
            for group in range(members.shape[0]):
                for place in range(owners.shape[0]):
                    node = members[group, owners[place]]
                    entry = first[node + 1]
                    first[node + 1] += 1
                    strength[node] += weights[group]
                    if sorted_weights != NULL:
                        sorted_weights[entry] = weights[group]
                    for k in range(size - 1):
                        others[entry * (size - 1) + k] = members[group, k + (k >= owners[place])]
            if columns != NULL:
                for node in range(nodes):
                    if first[node + 1] > first[node]:
                        fill_columns(sorted_weights + first[node], first[node + 1] - first[node], columns + first[node])
        self.around.first, self.around.others, self.around.strength = first, others, strength
        self.around.columns = columns
        if keep:
            self.around.weights = sorted_weights
