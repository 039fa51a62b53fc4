# The types of kernels. Arrays are contiguous, and only the Const ones may be read-only.

cdef extern from "_kernel.h":
    pass

ctypedef Py_ssize_t Int
ctypedef int Int32
ctypedef float Single
ctypedef double[::1] Floats
ctypedef float[::1] Singles
ctypedef Py_ssize_t[::1] Ints
ctypedef int[::1] Int32s
ctypedef unsigned char[::1] Mask
ctypedef double[:, ::1] Matrix
ctypedef float[:, ::1] SingleMatrix
ctypedef Py_ssize_t[:, ::1] IntMatrix
ctypedef unsigned char[:, ::1] MaskMatrix
ctypedef const double[::1] ConstFloats
ctypedef const Py_ssize_t[::1] ConstInts
ctypedef const int[::1] ConstInt32s
ctypedef const unsigned char[::1] ConstMask
ctypedef const double[:, ::1] ConstMatrix
ctypedef const float[:, ::1] ConstSingleMatrix
ctypedef double* FloatPtr
ctypedef float* SinglePtr
ctypedef Py_ssize_t* IntPtr
ctypedef unsigned char* MaskPtr
ctypedef const double* ConstFloatPtr
ctypedef const Py_ssize_t* ConstIntPtr

cdef class Record:
    pass
