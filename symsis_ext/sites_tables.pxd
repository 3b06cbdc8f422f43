from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

from symsis_ext.rng cimport rng_below, rng_t


cdef struct Column:  # of an alias table
    uint32_t threshold
    int32_t alias


cdef struct Rule:
    int size
    int source
    int target
    int gain             # what it adds to the level of its node
    int driver           # the partner from whose side it is drawn; for a reaction of one, the source
    int drivers          # how many of the partners are in that state
    int takers           # how many members of a matching group it can change
    int driven           # the same, among the others of one driver
    bint directed
    double constant
    const uint64_t* code  # by state: a group matches if the codes of its members add up to `total`
    uint64_t total
    const int32_t* members
    int64_t groups


cdef struct Around:  # the groups of one size that hold each node
    const int64_t* first     # entries first[node] to first[node + 1] are the node's
    const int32_t* others    # size − 1 for each entry
    const double* weights    # by entry; NULL if not kept
    const Column* columns    # by entry; NULL where all weights are equal
    const double* strength   # by node: the sum of its weights


cdef class Rules:
    cdef readonly Py_ssize_t nodes, states, count
    cdef readonly dict groups
    cdef readonly list origins  # by rule: the number of its reaction
    cdef readonly bint directed
    cdef Rule* rule
    cdef uint8_t infected[256]
    cdef int64_t level[256]
    cdef double leaving[256]
    cdef list kept


cdef class Incidence:
    cdef Around around
    cdef readonly object strength
    cdef list kept


cdef const void* address(object array, list kept) except? NULL
cdef void* records(Py_ssize_t count, Py_ssize_t size, list kept) except NULL
cdef const Column* alias_table(object weights, list kept) except? NULL


cdef inline int64_t aliased(const Column* columns, int64_t index, double within) noexcept nogil:
    """What a point `within` the column of this index stands for."""
    cdef int64_t kept = -<int64_t>(<int64_t>(within * 4294967296.0) < <int64_t>columns[index].threshold)
    return (index & kept) | (columns[index].alias & ~kept)


cdef inline int64_t pick(const Column* columns, int64_t count, double uniform) noexcept nogil:
    """An index below `count`, by the alias table or, without one, uniformly."""
    cdef int64_t index = <int64_t>(uniform * count)
    return index if columns == NULL else aliased(columns, index, uniform * count - index)


cdef inline uint64_t code_sum(const Rule* rule, const uint8_t* state, const int32_t* members, int size) noexcept nogil:
    cdef uint64_t total = 0
    cdef int k
    for k in range(size):
        total += rule.code[state[members[k]]]
    return total


cdef inline bint matches(const Rule* rule, const uint8_t* state, const int32_t* members) noexcept nogil:
    if rule.directed:
        return (state[members[0]] == rule.driver) & (state[members[1]] == rule.source)
    return code_sum(rule, state, members, rule.size) == rule.total


cdef inline int64_t taker(
    const Rule* rule, const uint8_t* state, const int32_t* members, int takers, rng_t* rng
) noexcept nogil:
    """One of the `takers` members that are in the reaction's source state."""
    cdef int64_t skip = rng_below(rng, takers) if takers > 1 else 0
    while True:
        skip -= state[members[0]] == rule.source
        if skip < 0:
            return members[0]
        members += 1
