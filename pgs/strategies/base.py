"""The unit of work: one level-surface point, and the local search from it."""

import hashlib
import math
from typing import NamedTuple

import numpy as np

from pgs.aliases import Halt
from pgs.options import Options
from pgs.protocol import Critical, Landscape, Proof
from pgs.search.result import Status

START = "start"  # in place of a direction set: begin afresh


class Task(NamedTuple):
    """The point of the surface h = γ − ζ that lies along one direction from `centre`.

    The worker computes its coordinates, which keeps that cost off the master.
    """

    number: int
    family: str = START
    direction: int = 0
    gamma: float = 0.0
    band: int = 0
    centre: Critical | None = None


class Outcome(NamedTuple):
    """What came of a task. With no more than its number, its point was passed over."""

    number: int
    found: Critical | None = None
    key: int = 0  # equal for two visits to one critical point
    eta: float = math.inf
    error: str | None = None
    proof: Status | None = None


def perform(task: Task, landscape: Landscape, options: Options, halt: Halt) -> Outcome:
    """Place the task's point on its level surface and search from it."""
    try:
        return _perform(task, landscape, options, halt)
    except Proof as proof:
        return Outcome(task.number, proof=proof.status)


def _perform(task: Task, landscape: Landscape, options: Options, halt: Halt) -> Outcome:
    rng = np.random.default_rng([options.seed, task.number])
    if task.centre is None:
        return _outcome(task, landscape.start(task.direction, rng, halt), math.inf)
    level = task.gamma - task.centre.value
    if level <= 0:
        return Outcome(task.number)
    point = landscape.level_point(task.centre, level, task.family, task.direction, rng)
    if point is None:
        return Outcome(task.number)
    if options.method == "paper" and landscape.g(point) > task.gamma + options.nu * abs(task.gamma):
        return Outcome(task.number)
    found = landscape.local_search(point, task.centre, task.direction, halt)
    if options.acceptance == "objective" or task.centre.violation:
        return _outcome(task, found, math.inf)
    eta = task.gamma - (found.value + found.height) + landscape.level_problem(found, level)
    return _outcome(task, found, eta)


def _outcome(task: Task, found: Critical, eta: float) -> Outcome:
    if math.isnan(found.value) or not math.isfinite(found.height):
        raise FloatingPointError("the local search ended at a point that is not finite")
    return Outcome(task.number, found, key_of(found), eta)


def key_of(found: Critical) -> int:
    rounded = np.round(found.point / (np.abs(found.point).max(initial=0.0) or 1.0), 6) + 0.0
    return int.from_bytes(hashlib.blake2b(rounded.tobytes(), digest_size=7).digest())


def improves(value: float, reference: float) -> bool:
    """Whether `value` is lower than `reference` by more than rounding."""
    return value < reference - 1e-10 * abs(value) - 1e-15
