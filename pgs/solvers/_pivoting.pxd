from pgs.machine._kernel cimport *

cdef class Polyhedron(Record):
    cdef readonly ConstMatrix rows, columns
    cdef readonly ConstSingleMatrix rough
    cdef readonly ConstFloats rhs
    cdef readonly Int free, equal

cdef class Vertex(Record):
    cdef readonly Int size
    cdef readonly Ints basic, tight, place
    cdef readonly Matrix block
    cdef readonly Floats value, weight
    cdef readonly Matrix work
    cdef readonly SingleMatrix rough

cdef void add_rows(FloatPtr out, ConstMatrix matrix, IntPtr index, FloatPtr factor, Int count) noexcept nogil
cdef Int highest(FloatPtr scores, Int count) noexcept nogil
cdef void find_edge(Polyhedron shape, Vertex at, Int entering) noexcept nogil
cdef Int ratio_test(Polyhedron shape, Vertex at) noexcept nogil
cdef double find_short_row(Polyhedron shape, Vertex at, Int leaving) noexcept nogil
cdef void exchange(Polyhedron shape, Vertex at, Int entering, Int leaving, double pivot) noexcept nogil
cdef bint factorise(Polyhedron shape, Vertex at, ConstIntPtr basis, Int k) noexcept nogil
cpdef Int pivot_in(Polyhedron shape, Vertex at, Int entering) noexcept nogil
cpdef void copy_vertex(Vertex source, Vertex target) noexcept nogil

# The rows of `work`: the edge over basic columns and over slacks; the pivot row over tight rows; the
# inner products of the edge with those of their slacks; candidates' scores; reduced costs.
cdef enum Work:
    EDGE, SLACK_EDGE, SHORT_ROW, SHORT_OVERLAP, SCORES, COST

cdef inline FloatPtr scratch(Vertex at, Work row) noexcept nogil:
    return &at.work[<Int>row, 0]
