"""The state equation and its adjoint. Stretch k has the n rows of `matrices` from k·n on."""

from typing import Any

import numpy as np
from cython import callspec, ccall, nogil
from cython.cimports.pgs.machine._kernel import (
    ConstFloats,
    ConstMatrix,
    Matrix,
)


@ccall
@callspec("VECTORISED")
def forward(matrices: ConstMatrix, x0: ConstFloats, u: ConstMatrix) -> Any:
    """The state at the ends of all stretches."""
    x: Matrix = np.empty((len(u) + 1, len(x0)))
    n, x[0, :] = len(x0), x0
    with nogil:
        for k in range(len(u)):
            for i in range(n):
                total: float = 0.0
                for j in range(n):
                    total += matrices[k * n + i, j] * x[k, j]
                for j in range(u.shape[1]):
                    total += matrices[k * n + i, n + j] * u[k, j]
                x[k + 1, i] = total
    return x.base


@ccall
@callspec("VECTORISED")
def backward(matrices: ConstMatrix, final: ConstFloats, sources: ConstMatrix, share: float) -> Any:
    """The gradient in the inputs. Rows of `sources` begin with the running cost's slopes in x."""
    n, last = len(matrices) // len(sources), len(sources) - 1
    images: Matrix = np.zeros((len(sources), matrices.shape[1]))
    with nogil:
        for k in range(last, -1, -1):
            for i in range(n):
                later = (
                    final[i] if k == last else images[k + 1, i] + (1 - share) * sources[k + 1, i]
                )
                rate = later + share * sources[k, i]
                for j in range(matrices.shape[1]):
                    images[k, j] += rate * matrices[k * n + i, j]
    return images.base[:, n:]
