from pgs.machine._kernel cimport *

cdef class Source:
    cdef public Int position
    cdef readonly Int length
    cdef double values[3]
    cdef str name

    cdef str key(self)
    cdef double fields(self, str layout) except? -1
    cdef double record(self, str layout) except? -1
    cdef Int within(self, double index, double count, str what) except -1
    cdef double finite(self, double value) except? -1

cdef class Text(Source):
    cdef str _text
    cdef Int _first, _last

    cdef bint _advance(self) noexcept
    cdef bint _convert(self, Int place, Int first, Int last, bint whole) except -1

cdef class Binary(Source):
    cdef bytes _data
    cdef bint _swapped

    cdef Int _take(self, Int size) except -1
