"""The bases of several solvers as one array, which a critical point can carry to any rank."""

from collections.abc import Sequence

import numpy as np

from pgs.aliases import Ints


def join_bases(bases: Sequence[Ints]) -> Ints:
    return np.concatenate([[len(bases)], [len(basis) for basis in bases], *bases]).astype(np.int64)


def split_bases(warm: Ints) -> list[Ints]:
    return np.split(warm[warm[0] + 1 :], np.cumsum(warm[1 : warm[0]]))
