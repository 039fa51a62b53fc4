# `Op` of nodes.py, for kernels.
cdef enum Op:
    VARIABLE, SUM, PRODUCT, POWER, MAX, ABS, EXP, LOG, SIN, COS, TAN
    ASIN, ACOS, ATAN, SINH, COSH, TANH, ASINH, ACOSH, ATANH, ERF
