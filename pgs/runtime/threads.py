"""One BLAS thread a rank: the ranks are the parallelism, and more threads round differently."""

from contextlib import AbstractContextManager

from threadpoolctl import threadpool_limits


def one_thread() -> AbstractContextManager[object]:
    import scipy.linalg  # noqa: F401  # only a library that is loaded can be limited

    return threadpool_limits(1)
