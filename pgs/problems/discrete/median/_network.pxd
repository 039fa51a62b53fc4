from pgs.machine._kernel cimport *

cdef class Network(Record):
    cdef readonly Ints starts
    cdef readonly Int32s sites
    cdef readonly Floats costs, unserved
    cdef readonly Ints site_starts
    cdef readonly Int32s clients, arcs
    cdef readonly Floats site_costs
    cdef readonly bint complete

cpdef Int nearest_client(Network network, Int site) noexcept nogil
