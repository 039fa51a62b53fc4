from pgs.machine._kernel cimport *

cdef class NodeTable:
    cdef readonly Int size, count
    cdef readonly set partial
    cdef dict _listed
    cdef Ints _ops, _starts, _arguments, _hashes, _slots, _met, _places
    cdef Floats _weights, _constants, _totals
    cdef Int _length
    cdef double _constant

    cpdef Int number(self, double value) except -1
    cpdef Int product(self, Int first, Int second) except -1
    cpdef Int power(self, Int base, double exponent) except -1
    cpdef Int apply(self, Int op, Int argument, double constant=*) except -1
    cdef void begin_sum(self, double constant) noexcept
    cdef int add_term(self, double weight, Int node) except -1
    cdef Int end_sum(self) except -1
    cdef Int multiple(self, double weight, Int node) except -1
    cdef list _open(self, Int root)
    cdef void _gather(self, Int node, double weight) noexcept
    cdef void _gather_arguments(self, Int node, double weight) noexcept
    cdef Int _arity(self, Int node) except -1
    cdef bint _is_number(self, Int node) except -1
    cdef Int _factored(self, Int node, double* factor) except -1
    cdef int _propose(self, Int place, Int argument, double weight) except -1
    cdef Int _settle(self, Int op, Int arity, double constant, bint anew) except -1
    cdef bint _is_proposed(self, Int node, Int op, Int arity, double constant) noexcept
    cdef _grow(self)
