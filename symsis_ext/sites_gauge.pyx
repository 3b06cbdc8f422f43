"""The formulas that a walker on a contact structure reads: the order parameter of its target, and factors in time."""

cimport cython
from libc.math cimport INFINITY, ceil, fabs
from libc.stdint cimport INT64_MAX, int64_t
from libc.string cimport memcpy

import numpy as np

from symsis_ext.sites_tables cimport address, records


cdef extern from "bytecode.h" nogil:
    void bytecode_run(const int64_t *code, int64_t length, double *registers, int lanes)

LOST = INT64_MAX


@cython.final
cdef class Gauge:
    """A formula in the counts of the species, which is at most 0 in the target and infinite where a run is lost.

    `forms`, `values` and `code` are as for a ReactionNetwork, and the register `top` holds the formula. One event
    changes a finite value by at most `pace`. It turns infinite only as one of the `watched` registers reaches 0 or
    leaves it; each comes with the most that one event changes it.

    With an `offset`, the order parameter is the walker's own level plus that number, or the absolute value of the sum
    if it is `two_sided`. The formula then only tells where a run is lost. Several threads can share a gauge.
    """

    def __init__(self, species, forms, values, code, top, pace, watched, offset=None, two_sided=False):
        forms = np.array(forms, dtype=float).reshape(len(forms), species)
        code = np.array(code, dtype=np.int64).reshape(len(code), 5)
        watched = np.array(watched, dtype=float).reshape(len(watched), 2)
        named = np.concatenate([code[:, 1:].ravel(), watched[:, 0], [top, species + len(forms) - 1]])
        if named.min() < 0 or named.max() >= len(values):
            raise ValueError("there is no such register")
        self.kept = []
        self.code = <const int64_t*>address(np.append(code, 0), self.kept)
        self.values = <const double*>address(np.array(values, dtype=float), self.kept)
        self.forms = <const double*>address(np.append(forms, 0.0), self.kept)
        self.watched = <const int64_t*>address(np.append(watched[:, 0], 0).astype(np.int64), self.kept)
        self.paces = <const double*>address(np.append(watched[:, 1], 0.0), self.kept)
        self.species, self.sums, self.registers, self.length = species, len(forms), len(values), len(code)
        self.top, self.pace, self.watches = top, pace, len(watched)
        self.steered, self.offset, self.two_sided = offset is not None, offset or 0, two_sided
        self.counting = self.watches > 0 or not self.steered

    cdef int64_t read(self, const int64_t* counts, int64_t level, double* held) noexcept nogil:
        """The order parameter, as a whole number. The registers `held` began as a copy of `values`."""
        cdef int64_t form, k
        cdef double value
        if self.counting:
            for k in range(self.species):
                held[k] = counts[k]
            for form in range(self.sums):
                value = self.values[self.species + form]
                for k in range(self.species):
                    value += self.forms[form * self.species + k] * held[k]
                held[self.species + form] = value
            bytecode_run(self.code, self.length, held, 1)
            value = held[self.top]
            if value == INFINITY:
                return INT64_MAX
            if not self.steered:
                return <int64_t>ceil(min(value, 2.0 ** 61)) if value > 0 else 0
        level += self.offset
        return level if level >= 0 else -level * self.two_sided

    cdef int64_t safe_events(self, const double* held, int64_t room) noexcept nogil:
        """The fewest events in which a run may be lost, or an unsteered order parameter may change by `room`."""
        cdef double events = 2.0 ** 60 if self.steered else room / self.pace
        cdef int64_t k
        for k in range(self.watches):
            events = min(events, fabs(held[self.watched[k]]) / self.paces[k])
        return <int64_t>min(events, 2.0 ** 60) if events > 1 else 1


@cython.final
cdef class Factors:
    """Formulas in the time, which is register 0. `results` names the register of each. Threads can share them."""

    def __init__(self, values, code, results):
        code = np.array(code, dtype=np.int64).reshape(len(code), 5)
        named = np.concatenate([code[:, 1:].ravel(), results, [0]])
        if named.min() < 0 or named.max() >= len(values):
            raise ValueError("there is no such register")
        self.kept, self.size, self.length, self.count = [], len(values), len(code), len(results)
        self.code = <const int64_t*>address(np.append(code, 0), self.kept)
        self.values = <const double*>address(np.array(values, dtype=float), self.kept)
        self.result = <const int64_t*>address(np.array(results, dtype=np.int64), self.kept)

    cdef double* registers(self, list kept) except NULL:
        """Registers for one thread, which live as long as `kept`."""
        return <double*>memcpy(records(self.size, sizeof(double), kept), self.values, self.size * sizeof(double))

    cdef void evaluate(self, double time, double* registers) noexcept nogil:
        registers[0] = time
        bytecode_run(self.code, self.length, registers, 1)
