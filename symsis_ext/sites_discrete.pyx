"""Synchronous discrete-time dynamics on a contact structure.

A group of weight w fails to act with probability (1 − k)^w = exp(−h·w), with h = −ln(1 − k). So it acts where a
Poisson process of intensity h·w has a point, and a step need only visit those points among the groups of the nodes in
a driver's state. Where the points would outnumber a node's groups, each group is tried instead.

Probabilities that change in time are worked out at the start of each step.
"""

cimport cython
from libc.math cimport INFINITY, expm1, log1p
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

import numpy as np

from symsis_ext.rng cimport rng_below, rng_exponential, rng_uniform
from symsis_ext.sites cimport BOUND, FROZEN, LIMIT, PAUSE, TIME, Reason, Walker
from symsis_ext.sites_gauge cimport Factors
from symsis_ext.sites_tables cimport Around, Column, Incidence, Rule, Rules, address, code_sum, pick, records


cdef struct Step:  # one reaction
    const Rule* rule
    double chance
    double hazard
    Around outward   # the groups through which a node acts
    Around inward    # and those through which it is acted on
    bint contested   # whether another reaction takes the same state elsewhere


cdef inline void set_chance(Step* step, double chance) noexcept nogil:
    step.chance, step.hazard = chance, INFINITY if chance == 1 else -log1p(-chance)


@cython.final
cdef class Steps:
    """The tables of the discrete-time walker. Never changed once built, so several threads can share them."""

    cdef readonly Rules rules
    cdef list kept
    cdef Step* step

    def __init__(self, Rules rules not None):
        cdef const Rule* rule
        cdef Incidence incidence
        self.rules, self.kept = rules, []
        self.step = <Step*>records(rules.count, sizeof(Step), self.kept)
        outward, inward, targets = {}, {}, {}
        for size, (members, weights) in rules.groups.items():
            one_way = rules.directed and size == 2
            outward[size] = Incidence(rules.nodes, members, weights, [0] if one_way else range(size), True)
            inward[size] = Incidence(rules.nodes, members, weights, [1], True) if one_way else outward[size]
        self.kept += [outward, inward]
        for r in range(rules.count):
            targets.setdefault(rules.rule[r].source, set()).add(rules.rule[r].target)
        for r in range(rules.count):
            rule = self.step[r].rule = &rules.rule[r]
            if rule.constant > 1:
                raise ValueError("a probability is above 1")
            set_chance(&self.step[r], rule.constant)
            self.step[r].contested = len(targets[rule.source]) > 1
            if rule.size > 1:
                incidence = outward[rule.size]
                self.step[r].outward = incidence.around
                incidence = inward[rule.size]
                self.step[r].inward = incidence.around


@cython.final
cdef class DiscreteWalker(Walker):
    """All nodes update at once; the time is the number of steps.

    With `factors`, the probability of each reaction is its formula there, which must lie between 0 and 1.
    """

    cdef Steps steps
    cdef Step* step             # this walker's own copy
    cdef Factors factors
    cdef double* registers
    cdef int64_t* origin        # by rule: the number of its formula
    cdef int32_t* holders[256]  # the nodes in each driver's state
    cdef int64_t held[256]
    cdef int32_t* place         # of each node among them
    cdef int32_t* hit           # the nodes for which a reaction has fired in this step
    cdef int64_t hits
    cdef int32_t* latest        # by node: the last reaction that has, or −1
    cdef int32_t* chosen
    cdef double* rivalry        # by node: the sum of the probabilities of those reactions; 0 while there is one

    def __init__(self, Steps steps not None, weights, uint64_t seed, check, Factors factors=None):
        super().__init__(steps.rules, weights, seed, check)
        self.steps, self.factors = steps, factors
        self.step = <Step*>records(self.rules.count, sizeof(Step), self.kept)
        memcpy(self.step, steps.step, self.rules.count * sizeof(Step))
        if factors is not None:
            if max(self.rules.origins, default=0) >= factors.count:
                raise ValueError("each reaction needs a formula")
            self.registers = factors.registers(self.kept)
            self.origin = <int64_t*>address(np.array(self.rules.origins, dtype=np.int64), self.kept)
        nodes = self.rules.nodes
        for driver in {self.rules.rule[r].driver for r in range(self.rules.count)}:
            self.holders[driver] = <int32_t*>address(np.arange(nodes, dtype=np.int32), self.kept)
        self.held[0] = nodes
        self.place = <int32_t*>address(np.arange(nodes, dtype=np.int32), self.kept)
        self.hit = <int32_t*>records(nodes, 4, self.kept)
        self.latest = <int32_t*>address(np.full(nodes, -1, dtype=np.int32), self.kept)
        self.chosen = <int32_t*>records(nodes, 4, self.kept)
        self.rivalry = <double*>records(nodes, 8, self.kept)

    cdef Reason advance(self, int64_t low, int64_t high, double until, int64_t last) noexcept nogil:
        cdef int64_t k, node, before = self.events
        cdef int r
        cdef const Rule* rule
        while self.work < self.pause:
            if self.time + 1 > until:
                return TIME
            if self.events >= last:
                return LIMIT
            self.hits = 0
            if self.factors is not None:
                self.read_chances()
            for r in range(self.rules.count):
                if self.rules.rule[r].size == 1:
                    self.act_alone(r)
                else:
                    self.act_in_groups(r)
            for k in range(self.hits):
                node = self.hit[k]
                rule = self.rules.rule + self.chosen[node]
                self.latest[node] = -1
                self.change(node, rule.target)
                if self.trail != NULL:
                    self.trail[(self.events + k) & self.mask] = <int32_t>(rule.gain * (node + 1))
            self.events += self.hits
            self.time += 1
            self.work += 20 * (self.hits + self.rules.count + 1)
            if not low < self.order < high or self.events >= self.due:
                return BOUND
        return FROZEN if self.events == before and self.stuck() else PAUSE

    cdef void read_chances(self) noexcept nogil:
        cdef double chance
        cdef int r
        self.factors.evaluate(self.time, self.registers)
        for r in range(self.rules.count):
            chance = self.registers[self.factors.result[self.origin[r]]]
            if chance != self.step[r].chance:
                set_chance(self.step + r, min(chance, 1) if chance > 0 else 0)  # it may be out by a rounding error

    cdef void restart(self, const uint8_t* state, uint64_t seed) noexcept nogil:
        cdef int32_t node
        cdef int species
        Walker.restart(self, state, seed)
        for species in range(self.rules.states):
            self.held[species] = 0
        for node in range(self.rules.nodes):
            species = state[node]
            if self.holders[species] != NULL:
                self.holders[species][self.held[species]], self.place[node] = node, <int32_t>self.held[species]
            self.held[species] += 1

    cdef bint stuck(self) noexcept nogil:
        cdef int64_t node
        cdef int r
        for r in range(self.rules.count):
            self.step[r] = self.steps.step[r]  # a probability that is 0 now may not stay so
            for node in range(self.rules.nodes):
                if self.state[node] == self.rules.rule[r].source and self.probability(node, r) > 0:
                    return False
        return True

    cdef void act_alone(self, int r) noexcept nogil:
        cdef const Rule* rule = self.rules.rule + r
        cdef double chance = self.step[r].chance
        cdef int64_t k
        for k in range(self.held[rule.driver]):
            if rng_uniform(&self.rng) < chance:
                self.fire(self.holders[rule.driver][k], r)
        self.work += 5 * self.held[rule.driver]

    cdef void act_in_groups(self, int r) noexcept nogil:
        cdef const Rule* rule = self.rules.rule + r
        cdef const Around* around = &self.step[r].outward
        cdef const int32_t* others
        cdef const Column* columns = NULL
        cdef double hazard = self.step[r].hazard / rule.drivers, points, gap = rng_exponential(&self.rng)
        cdef int64_t k, j, node, entry, first, degree, skip, width = rule.size - 1
        for k in range(self.held[rule.driver]):
            node = self.holders[rule.driver][k]
            first = around.first[node]
            degree = around.first[node + 1] - first
            if degree == 0:
                continue
            points = hazard * rule.driven * around.strength[node]
            if 2 * points > degree:
                self.work += 10 * degree
                for entry in range(first, first + degree):
                    others = around.others + entry * width
                    if not self.completes(rule, others, rule.driver):
                        continue
                    for j in range(width):
                        if self.state[others[j]] == rule.source and self.latest[others[j]] != r:
                            if rng_exponential(&self.rng) < hazard * around.weights[entry]:
                                self.fire(others[j], r)
                continue
            gap -= points
            if around.columns != NULL:
                columns = around.columns + first
            while gap < 0:
                gap += rng_exponential(&self.rng)
                self.work += 40
                others = around.others + (first + pick(columns, degree, rng_uniform(&self.rng))) * width
                if self.completes(rule, others, rule.driver):
                    skip = rng_below(&self.rng, rule.driven) if rule.driven > 1 else 0
                    for j in range(width):
                        skip -= self.state[others[j]] == rule.source
                        if skip < 0:
                            self.fire(others[j], r)
                            break
        self.work += 5 * self.held[rule.driver]

    cdef inline bint completes(self, const Rule* rule, const int32_t* others, int own) noexcept nogil:
        """Whether these nodes and one in the state `own` are the reactants."""
        return code_sum(rule, self.state, others, rule.size - 1) + rule.code[own] == rule.total

    cdef inline void fire(self, int64_t node, int r) noexcept nogil:
        cdef double chance
        if self.latest[node] < 0:
            self.hit[self.hits], self.chosen[node], self.rivalry[node] = <int32_t>node, r, 0
            self.hits += 1
        elif self.latest[node] != r and self.step[r].contested:
            if self.rivalry[node] == 0:
                self.rivalry[node] = self.probability(node, self.chosen[node])
            chance = self.probability(node, r)
            self.rivalry[node] += chance
            if rng_uniform(&self.rng) * self.rivalry[node] < chance:
                self.chosen[node] = r
        self.latest[node] = r

    cdef double probability(self, int64_t node, int r) noexcept nogil:
        """That the reaction fires for this node in this step."""
        cdef const Step* step = self.step + r
        cdef double weight = 0
        cdef int64_t entry
        if step.rule.size == 1:
            return step.chance
        for entry in range(step.inward.first[node], step.inward.first[node + 1]):
            if self.completes(step.rule, step.inward.others + entry * (step.rule.size - 1), step.rule.source):
                weight += step.inward.weights[entry]
            self.work += 5
        return -expm1(-step.hazard * weight) if weight > 0 else 0

    cdef inline void change(self, int64_t node, int target) noexcept nogil:
        cdef int source = self.state[node]
        cdef int64_t gain = self.rules.level[target] - self.rules.level[source]
        cdef int32_t moved
        self.held[source] -= 1
        if self.holders[source] != NULL:
            moved = self.holders[source][self.held[source]]
            self.holders[source][self.place[node]], self.place[moved] = moved, self.place[node]
        if self.holders[target] != NULL:
            self.holders[target][self.held[target]], self.place[node] = <int32_t>node, <int32_t>self.held[target]
        self.held[target] += 1
        if self.count != NULL:
            self.count[source] -= 1
            self.count[target] += 1
        self.state[node] = <uint8_t>target
        if self.weight != NULL:
            self.order += gain * self.weight[node]

    cdef void take(self, const uint8_t* state, int64_t begin, int64_t end) noexcept nogil:
        cdef int64_t node
        for node in range(begin, end):
            if state[node] != self.state[node]:
                self.change(node, state[node])
        self.work += 4 * (end - begin)
