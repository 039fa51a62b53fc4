"""Seeded bilevel programs with a known optimum, after Calamai and Vicente."""

from typing import Any

import numpy as np

from pgs.errors import InputError, unknown
from pgs.model.hidden_structure import mixing_matrix
from pgs.problems.bilevel.program import BilevelProgram

SHAPES = ("quadratic", "linear")


def hidden_kernels(
    rng: np.random.Generator,
    size: int = 20,
    leader: str = "quadratic",
    follower: str = "linear",
    pessimistic: bool = False,
) -> tuple[BilevelProgram, float]:
    """A bilevel program with 2^size local solutions, hidden by dense changes of variables.

    In each kernel the leader picks u in [1, 3], and the follower's reply is v = min(2u, t − u). The
    leader minimises u² − 6u + v², or v − u/2 if linear, so u = 1 and u = 3 are local solutions, and
    the random t decides between them. A pessimistic follower also picks w in [0, v], to which it is
    indifferent, and its leader minimises u² − 6u + 4w − w²/4, or w − u/2.
    """
    for shape in (leader, follower):
        if shape not in SHAPES:
            raise unknown("shape", shape, SHAPES)
    if size > 2000:
        raise InputError("--size must be at most 2,000: the matrices are dense")
    t, width = rng.uniform(4.5, 7.5, size), 3 if pessimistic else 2
    if leader == "linear":
        upper_Q, upper_c = np.zeros((3, 3)), [-0.5, 1 - pessimistic, pessimistic]
    elif pessimistic:
        upper_Q, upper_c = np.diag([2.0, 0, -0.5]), [-6, 0, 4]
    else:
        upper_Q, upper_c = np.diag([2.0, 2, 0]), [-6, 0, 0]
    pull = np.array([-2.0, 1, 0])  # a quadratic follower minimises ½(v − 2u)²
    lower_Q, lower_c = (
        (np.outer(pull, pull), [0, 0, 0])
        if follower == "quadratic"
        else (np.zeros((3, 3)), [0, -1, 0])
    )
    rows = [[1, 1, 0], [-2, 1, 0], *([[0, -1, 1], [0, 0, -1]] if pessimistic else [[0, -1, 0]])]

    change = np.zeros((width * size,) * 2)
    change[:size, :size] = mixing_matrix(rng, size)
    change[size:, size:] = mixing_matrix(rng, (width - 1) * size)

    def hidden(kernel: Any) -> Any:
        return np.kron(np.atleast_2d(kernel)[:, :width], np.eye(size)) @ change

    program = BilevelProgram(
        nx=size,
        upper_Q=change.T @ hidden(upper_Q[:width]),
        upper_c=hidden(upper_c).sum(axis=0),
        upper_A=hidden([[1, 0, 0], [-1, 0, 0]]),
        upper_b=np.repeat([3, -1], size),
        lower_Q=change.T @ hidden(lower_Q[:width]),
        lower_c=hidden(lower_c).sum(axis=0),
        lower_A=hidden(rows),
        lower_b=np.pad(t, (0, (len(rows) - 1) * size)),
        pessimistic=pessimistic,
    )
    ends = np.array(
        [np.broadcast_arrays(u, np.minimum(2 * u, t - u), np.minimum(2 * u, t - u)) for u in (1, 3)]
    )
    values = np.einsum("eik,ij,ejk->ek", ends, upper_Q, ends) / 2 + np.einsum(
        "i,eik->ek", upper_c, ends
    )
    return program, float(values.min(axis=0).sum())
