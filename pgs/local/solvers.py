"""The local solvers for general models, by name."""

from enum import StrEnum


class Solver(StrEnum):
    INTERIOR_POINT = "interior"  # for smooth models with many degrees of freedom
    SEQUENTIAL = "sequential"  # LPs or QPs: for vertices, and more equations than variables
    PENALTY = "penalty"  # Shor's r-algorithm: for kinks
