from libc.stdint cimport int64_t


cdef class Gauge:
    cdef const int64_t* code
    cdef const double* values
    cdef const double* forms
    cdef const int64_t* watched
    cdef const double* paces
    cdef int64_t species, sums, registers, length, top, watches, offset
    cdef double pace
    cdef bint steered, two_sided, counting
    cdef list kept

    cdef int64_t read(self, const int64_t* counts, int64_t level, double* held) noexcept nogil
    cdef int64_t safe_events(self, const double* held, int64_t room) noexcept nogil


cdef class Factors:
    cdef const int64_t* code
    cdef const double* values
    cdef const int64_t* result
    cdef int64_t size, length, count
    cdef list kept

    cdef double* registers(self, list kept) except NULL
    cdef void evaluate(self, double time, double* registers) noexcept nogil
