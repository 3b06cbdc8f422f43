from libc.stdint cimport int64_t


cdef class Formulas:
    cdef readonly Py_ssize_t inputs, size
    cdef const int64_t[:, ::1] code
    cdef const int64_t[::1] outputs
    cdef double[::1] point, lower, upper

    cdef void evaluate(self, const double *state, double *values) noexcept nogil
    cdef void enclose(self, const double *low, const double *high, double *least, double *most) noexcept nogil
