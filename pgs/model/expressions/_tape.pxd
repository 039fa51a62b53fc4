from pgs.machine._kernel cimport *

cdef class Code(Record):
    cdef readonly ConstInts ops, starts, arguments
    cdef readonly ConstFloats weights, constants
    cdef readonly ConstInts roots

cdef double at_pole(Code code, Int k, FloatPtr value, double result) noexcept nogil
cpdef (double, double, double) unary(Int op, double t, double p) noexcept nogil
