from pgs.model.expressions._tape cimport *

cdef void forward(
    Code code, Int start, Int stop, FloatPtr low, FloatPtr high, double slip
) noexcept nogil
cdef void backward(
    Code code, Int start, Int stop, FloatPtr low, FloatPtr high, double slip
) noexcept nogil
