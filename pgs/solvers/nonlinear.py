"""The local solvers for general models, by name, and what they are asked to do."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from pgs.aliases import Floats


class Solver(StrEnum):
    BARRIER = "barrier"  # our own compiled method: the quickest by far
    INTERIOR_POINT = "interior"  # a port of Ipopt: for ill-conditioned models, and dense factors
    SEQUENTIAL = "sequential"  # LPs or QPs: for vertices, and more equations than variables
    PENALTY = "penalty"  # Shor's r-algorithm: for kinks


# With so little give, the barrier method keeps close to the rows. It then needs more steps, and
# fails on other models than it does with the usual give.
STIFF = 1e-4


@dataclass(frozen=True)
class Effort:
    """How one solve begins and ends."""

    barrier: float = 0.1  # the first parameter; the method forgets its start unless this is small
    push: float = 1e-2  # how far inside its bounds the start is moved
    tolerance: float = 1e-9  # for the scaled optimality conditions
    iterations: int = 500  # the most that it may take
    give: float = 0.1  # of the rows at first, as a multiple of the barrier; POUNCE's have none


class Pull(NamedTuple):
    """The term ½ Σ weights·(x − towards)², which is added to the objective."""

    towards: Floats
    weights: Floats
