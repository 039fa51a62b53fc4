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


@dataclass(frozen=True)
class Effort:
    """How one solve begins and ends."""

    barrier: float = 0.1  # the first parameter; the method forgets its start unless this is small
    push: float = 1e-2  # how far inside its bounds the start is moved
    tolerance: float = 1e-9  # for the scaled optimality conditions
    iterations: int = 500  # the most that it may take


class Pull(NamedTuple):
    """The term ½ Σ weights·(x − towards)², which is added to the objective."""

    towards: Floats
    weights: Floats
