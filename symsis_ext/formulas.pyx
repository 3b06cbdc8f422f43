"""Formulas as bytecode: their values at a point, and bounds on them over a box by interval arithmetic (Moore, 1966)."""

from libc.math cimport INFINITY, M_PI, ceil, fabs, floor, fmax, fmin, isnan, pow
from libc.stdint cimport int64_t

import numpy as np


cdef extern from "bytecode.h" nogil:
    enum:
        OPERATION_sub, OPERATION_mul, OPERATION_div, OPERATION_pow, OPERATION_Abs, OPERATION_Mod, OPERATION_sin
        OPERATION_cos, OPERATION_tan, OPERATION_acos, OPERATION_cosh, OPERATION_less, OPERATION_at_most
        OPERATION_equal, OPERATION_choose, OPERATION_needing

    void bytecode_run(const int64_t *code, int64_t length, double *registers, int lanes)


cdef struct Range:
    double low, high


cdef class Formulas:
    """Formulas of some `inputs`, which are the first registers. One thread at a time may use it.

    The registers start as `values`. Each row of `code` is an index into OPERATIONS, the register that it writes and the
    three that it reads. The formulas are then in the registers `outputs`. A condition is 1 or 0.
    """

    def __init__(self, Py_ssize_t inputs, values, code, outputs):
        code = np.array(code, dtype=np.int64).reshape(len(code), 5)
        outputs = np.array(outputs, dtype=np.int64)
        named = np.concatenate([code[:, 1:].ravel(), outputs, [inputs - 1]])
        if named.min() < 0 or named.max() >= len(values):
            raise ValueError("there is no such register")
        if ((code[:, 0] < 0) | (code[:, 0] > OPERATION_needing) | (code[:, 1] < inputs)).any():
            raise ValueError("there is no such operation, or it writes to an input")
        self.inputs, self.size, self.code, self.outputs = inputs, len(outputs), code, outputs
        self.point, self.lower, self.upper = np.array([values] * 3, dtype=float)

    def bounds(self, low, high):
        """Return the least and the most that each formula can be while the inputs lie between `low` and `high`."""
        cdef double[:, ::1] box = np.array([low, high], dtype=float).reshape(2, self.inputs)
        cdef double[:, ::1] found = np.empty((2, self.size + 1))
        self.enclose(&box[0, 0], &box[1, 0], &found[0, 0], &found[1, 0])
        return tuple(np.asarray(found)[:, : self.size])

    cdef void evaluate(self, const double *state, double *values) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.inputs):
            self.point[k] = state[k]
        if self.code.shape[0]:
            bytecode_run(&self.code[0, 0], self.code.shape[0], &self.point[0], 1)
        for k in range(self.size):
            values[k] = self.point[self.outputs[k]]

    cdef void enclose(self, const double *low, const double *high, double *least, double *most) noexcept nogil:
        """At a point the bounds are the very values of `evaluate`. Both are NaN where a formula is nowhere defined."""
        cdef Py_ssize_t k
        for k in range(self.inputs):
            self.lower[k], self.upper[k] = low[k], high[k]
        for k in range(self.code.shape[0]):
            _bound(&self.code[k, 0], &self.lower[0], &self.upper[0])
        for k in range(self.size):
            least[k], most[k] = self.lower[self.outputs[k]], self.upper[self.outputs[k]]


cdef inline void _bound(const int64_t *row, double *lower, double *upper) noexcept nogil:
    """Carry out one operation on bounds."""
    cdef Range a = Range(lower[row[2]], upper[row[2]]), b = Range(lower[row[3]], upper[row[3]])
    cdef Range c = Range(lower[row[4]], upper[row[4]]), out
    if row[0] == OPERATION_mul and a.low >= 0 and b.low >= 0 and a.high < INFINITY and b.high < INFINITY:  # most are
        lower[row[1]], upper[row[1]] = a.low * b.low, a.high * b.high
        return
    bytecode_run(row, 1, lower, 1)
    if not (a.low < a.high or b.low < b.high or c.low < c.high):
        upper[row[1]] = lower[row[1]]
        return
    bytecode_run(row, 1, upper, 1)
    out = Range(lower[row[1]], upper[row[1]])
    if row[0] == OPERATION_choose:
        if a.low < a.high:
            out = Range(-INFINITY, INFINITY) if isnan(b.low) or isnan(c.low) else _hull(b.low, b.high, c.low, c.high)
    elif isnan(a.low) or isnan(b.low):
        return
    else:
        out = _widened(row[0], a, b, out)
    if isnan(out.low) != isnan(out.high) or (isnan(out.low) and row[0] != OPERATION_choose and a.low < 0 < a.high):
        out = Range(-INFINITY, INFINITY)
    lower[row[1]], upper[row[1]] = out.low, out.high


cdef inline Range _widened(int64_t operation, Range a, Range b, Range ends) noexcept nogil:
    """The bounds of an operation, from its values at the lower and at the upper `ends` of its operands."""
    cdef Range everything = Range(-INFINITY, INFINITY), out
    if operation == OPERATION_mul:
        return _hull(_times(a.low, b.low), _times(a.low, b.high), _times(a.high, b.low), _times(a.high, b.high))
    if operation == OPERATION_needing:
        return ends
    if operation == OPERATION_less:
        return Range(a.high < b.low, a.low < b.high)
    if operation == OPERATION_at_most:
        return Range(a.high <= b.low, a.low <= b.high)
    if operation == OPERATION_equal:
        return Range(0, a.low <= b.high and b.low <= a.high)
    if operation == OPERATION_sub:
        return Range(a.low - b.high, a.high - b.low)
    if operation == OPERATION_div:
        if b.low <= 0 <= b.high:
            return a if a.low == 0 == a.high else everything
        return _hull(ends.low, ends.high, a.low / b.high, a.high / b.low)
    if operation == OPERATION_pow:
        out = _hull(ends.low, ends.high, pow(a.low, b.high), pow(a.high, b.low))
        if a.low >= 0 or (a.high < 0 and b.low == b.high):
            return out
        return _hull(out.low, out.high, 0, 0) if b.low == b.high > 0 and not isnan(ends.low) else everything
    if operation == OPERATION_Mod:
        if b.low == b.high and a.high - a.low < 0.5 * fabs(b.low) and ends.low <= ends.high:
            return ends
        out = _hull(a.low / b.low, a.low / b.high, a.high / b.low, a.high / b.high)
        if 0 < b.low < b.high and floor(out.low) == floor(out.high):
            out = Range(floor(out.low) * b.low, floor(out.low) * b.high)
            return Range(a.low - max(out.low, out.high), a.high - min(out.low, out.high))
        return _hull(b.low, b.high, 0, 0)
    out = _hull(ends.low, ends.high, ends.low, ends.high)
    if operation == OPERATION_Abs or operation == OPERATION_cosh:
        return Range(operation == OPERATION_cosh, out.high) if a.low < 0 < a.high else out
    if operation == OPERATION_sin or operation == OPERATION_cos:
        if _passes(a, M_PI / 2 * (operation == OPERATION_sin), 2 * M_PI):
            out.high = 1
        if _passes(a, M_PI / 2 * (operation == OPERATION_sin) + M_PI, 2 * M_PI):
            out.low = -1
        return out
    if operation == OPERATION_tan:
        return everything if _passes(a, M_PI / 2, M_PI) else out
    if operation == OPERATION_acos:
        return Range(ends.high, ends.low)
    return ends  # all other operations rise with their operands


cdef inline double _times(double a, double b) noexcept nogil:
    return 0 if a == 0 or b == 0 else a * b


cdef inline Range _hull(double a, double b, double c, double d) noexcept nogil:
    if isnan(a + b + c + d):
        return Range(fmin(fmin(a, b), fmin(c, d)), fmax(fmax(a, b), fmax(c, d)))
    return Range(min(a, b, c, d), max(a, b, c, d))  # which needs no call


cdef inline bint _passes(Range a, double angle, double period) noexcept nogil:
    """Whether this angle, or one that is whole periods from it, may lie in the range."""
    cdef double margin = 4e-16 * (fabs(a.low) + fabs(a.high))
    return floor((a.high + margin - angle) / period) >= ceil((a.low - margin - angle) / period)
