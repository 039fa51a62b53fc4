"""The unit of work: one local search, from a point that the task describes."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Halt
from pgs.certify.certificate import Certificate
from pgs.engine.options import Options
from pgs.engine.theory import (
    Consult,
    CriticalPoint,
    Decomposition,
    Interim,
    Trial,
    alone,
    descend,
    global_search_step,
)


class Move(StrEnum):
    """Where a task's local search begins."""

    START = "start"  # at a random point; the first start may use an initial heuristic instead
    LEVEL = "level"  # on the surface h = γ − ζ, in one direction from the centre
    PERTURBATION = "perturbation"  # in the same direction, with no level
    RESTART = "restart"  # at a random point, with the centre as the other parent of a crossover
    GIVEN = "given"  # at the centre's point, of which nothing else is known
    CARRY = "carry"  # at the centre, plus a change that has improved another point


class Task(NamedTuple):
    """The worker computes the point's coordinates, which keeps that cost off the master."""

    number: int
    move: Move = Move.START
    centre: CriticalPoint | None = None
    direction_set: str = ""
    direction: int = 0
    band: int = 0  # from which the γ or the strength was drawn
    gamma: float = 0.0
    strength: float = 1.0  # the share of the way to the perturbed point
    journal: bytes = b""  # of an attempt that was cut short
    record: float | None = None  # if given, the worker certifies a point that may beat it
    nu: float | None = None  # if given, the slack with which a level point must have g ≤ γ
    change: Floats | None = None  # that is to be carried


class Outcome(NamedTuple):
    """What came of a task. With no more than its number, its point was passed over."""

    number: int
    found: CriticalPoint | None = None
    key: int = 0  # equal for two visits to one critical point
    eta: float = math.inf
    proof: Certificate | None = None  # what a witness was found to prove
    error: str | None = None
    numerical: bool = False  # the error is a solver's trouble with numbers, not a fault in code
    certificate: Certificate | None = None  # of the point, if the task gave a record
    isolated: bool = True  # as far as is known, the point is no part of a curve of solutions
    is_minimum: bool = False  # it was examined for a list, and no point beside it leads lower
    listed: bool | None = None  # true if new to the list of solutions; false for a known root

    @classmethod
    def of(cls, number: int, found: CriticalPoint, eta: float = math.inf) -> "Outcome":
        if math.isnan(found.value) or not math.isfinite(found.height):
            raise FloatingPointError("the local search ended at a point that is not finite")
        size = np.abs(found.point).max(initial=0.0) or 1.0
        rounded = np.round(found.point / size, tolerances.SAME_POINT_DIGITS) + 0.0
        text = rounded.tobytes() + f"{size:.{tolerances.SAME_POINT_DIGITS}g}".encode()
        key = int.from_bytes(hashlib.blake2b(text, digest_size=7).digest())
        return cls(number, found, key, eta)

    @property
    def searched(self) -> bool:
        """Whether it counts as a local search."""
        return not (self.found is None and self.proof is None and self.error is None)


def perform(
    task: Task,
    dc: Decomposition,
    options: Options,
    halt: Halt,
    report: Callable[[Interim], object] = bool,
    signalled: Halt = bool,
    consult: Consult = alone,
) -> Outcome:
    """Carry out a task. The result depends on the task and the seed alone."""
    rng = np.random.default_rng([options.seed, task.number])
    where = task.centre, task.direction_set, task.direction
    trial = Trial(rng, halt, *where, report, task.journal, signalled=signalled, consult=consult)
    if task.move == Move.LEVEL:
        step = global_search_step(dc, task.gamma, trial, task.nu, options.acceptance == "eta")
        return Outcome(task.number) if step is None else Outcome.of(task.number, *step)
    found = _without_level(task, dc, trial)
    return Outcome(task.number) if found is None else Outcome.of(task.number, found)


def _without_level(task: Task, dc: Decomposition, trial: Trial) -> CriticalPoint | None:
    z, afresh = task.centre, replace(trial, centre=None)
    if z is None and not task.direction:
        return dc.first_search(afresh)
    if z is None:
        return descend(dc, dc.random_point(trial.rng), afresh)
    if task.move == Move.GIVEN:
        return dc.search_from(z.point, afresh)
    if task.change is not None:
        return dc.search_from(z.point + task.change, trial)
    if task.move == Move.RESTART:
        u = descend(dc, dc.random_point(trial.rng), replace(afresh, rival=z))
        return dc.crossover(z, u, trial)
    y = dc.perturbation(z, task.strength, trial)
    return None if y is None else dc.crossover(z, descend(dc, y, trial), trial)
