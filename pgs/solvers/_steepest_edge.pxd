from pgs.solvers._pivoting cimport *

cdef enum Status:
    OPTIMAL, RAY, UNFINISHED, DRIFTED

cdef bint has_drifted(Polyhedron shape, Vertex at) noexcept nogil
cdef (Int, Int) ascend(Polyhedron shape, Vertex at, ConstFloatPtr objective, Int limit) noexcept nogil
