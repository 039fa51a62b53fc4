"""When two solutions count as one. No unit can move these tests.

They are one if no point of the segment between them is infeasible, or worse than its worse end. A
curved continuum fails that test, so they are also one if they are equally good and neither is
isolated.
"""

import contextlib
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pgs.aliases import Floats, Halt, Solution
from pgs.certify.certificate import Certificate
from pgs.engine.protocol import FullProblem
from pgs.engine.theory import CriticalPoint, Decomposition, Trial

NEIGHBOURS = 3  # a solution is compared with so many of the nearest
# The shares of the way from a segment's worse end at which it is judged. The small ones find the
# rim of a narrow valley.
SHARES = (0.382, 0.05, 0.004, 0.77)
# The steps by which a point is moved, as shares of its size, and in how many opposite ways. Close
# roots fool the long step, and a multiple root fools the short one.
NUDGES, PAIRS = (1e-4, 1e-2), 2
DRIFT, LEAP = 0.02, 300.0  # on a continuum, a nudged point's search ends between so many steps away
LEVEL = 1e-6  # the share of a value by which it may rise along a continuum
SLACK = 100.0  # points of a continuum converge slowly, so values may differ by so many tolerances


class Kept(NamedTuple):
    """A solution, with what the search knows of it. Only a local minimum has a finite merit."""

    solution: Solution
    merit: float = math.inf
    isolated: bool = True


@dataclass(eq=False)
class Entry:
    """A solution that has passed its check. A lower rank is better."""

    problem: FullProblem
    kept: Kept
    certificate: Certificate
    rank: tuple[float, ...]

    @cached_property
    def pattern(self) -> Floats:
        return np.asarray(self.problem.pattern(self.kept.solution), float) + 0.0

    @cached_property
    def signature(self) -> bytes | None:
        """The pattern as a key, unless it leaves something open."""
        return None if np.isnan(self.pattern).any() else self.pattern.tobytes()

    @cached_property
    def place(self) -> Floats:
        """In the search's own coordinates, which are scaled."""
        point = self.problem.start_point(self.kept.solution)
        return np.array([self.certificate.objective], float) if point is None else point


def twin(new: Entry, others: list[Entry], tolerance: float) -> Entry | None:
    """One of the others that counts as the same solution."""
    if others and len(new.pattern):
        clash = (np.abs(np.array([each.pattern for each in others]) - new.pattern) > 0).any(axis=1)
        others = [others[k] for k in np.flatnonzero(~clash)]
    slack = SLACK * tolerance
    for other in () if new.kept.isolated else others:
        better, worse = sorted((new, other), key=lambda each: each.rank)
        if not other.kept.isolated and _is_no_worse(worse.certificate, better, slack):
            return other
    if len(others) > NEIGHBOURS:
        others = sorted(others, key=lambda each: _distance(each.place, new.place))
    return next((o for o in others[:NEIGHBOURS] if _are_joined(new, o, tolerance)), None)


def is_isolated(dc: Decomposition, z: CriticalPoint, halt: Halt) -> bool:
    """Whether the local search comes back to z from nearby, rather than to its equals."""
    trial, size = Trial(np.random.default_rng(0), halt), np.abs(z.point).max(initial=1.0)

    def slides(step: float, way: Floats) -> bool:
        u = dc.search_from(z.point + step * way, trial)
        level = u.merit - z.merit <= LEVEL * max(abs(z.merit), 1.0)
        return level and DRIFT < math.dist(u.point, z.point) / step < LEAP

    return not all(any(slides(nudge * size, way) for way in _ways(z)) for nudge in NUDGES)


def is_minimum(problem: FullProblem, dc: Decomposition, z: CriticalPoint, halt: Halt) -> bool:
    """Whether no local search from beside z ends lower, as one from a saddle or a slope does.

    One that ends with other discrete choices has left the neighbourhood, and does not count.
    """
    trial, solution = Trial(np.random.default_rng(0), halt), problem.solution(z.point)
    if not any(np.asarray(each).dtype.kind == "f" for each in solution.values()):
        return True
    pattern, size = problem.pattern(solution), NUDGES[0] * np.maximum(np.abs(z.point), 1.0)
    for way in _ways(z):
        u = dc.search_from(z.point + size * way, trial)
        if u.merit < z.merit - LEVEL * max(abs(z.merit), 1.0):
            other = problem.solution(u.point)
            with contextlib.suppress(_NoSegment):
                _between(solution, other, 0.5)
                if np.array_equal(pattern, problem.pattern(other)):
                    return False
    return True


def _ways(z: CriticalPoint) -> Floats:
    ways = np.random.default_rng(0).standard_normal((PAIRS, len(z.point)))
    return np.vstack((ways, -ways))


def _distance(first: Floats, second: Floats) -> float:
    return float((first - second) @ (first - second)) if first.shape == second.shape else math.inf


def _are_joined(first: Entry, second: Entry, tolerance: float) -> bool:
    problem, (better, worse) = first.problem, sorted((first, second), key=lambda each: each.rank)
    for share in SHARES:
        try:
            between = _between(worse.kept.solution, better.kept.solution, share)
        except _NoSegment:
            return False
        verdict = problem.certify(problem.read_solution(between), tolerance)
        if not _is_no_worse(verdict, worse, tolerance):
            return False
    return True


def _is_no_worse(verdict: Certificate, entry: Entry, tolerance: float) -> bool:
    known, problem = entry.certificate, entry.problem
    if verdict.status == "unsolved" or verdict.objective is None or known.objective is None:
        return False
    excess = problem.sign * (verdict.objective - known.objective)
    return problem.seeks_zero or excess <= known.allowed_gap(known.objective, tolerance)


class _NoSegment(Exception):
    """Two solutions differ in their shapes, or in a part that is not a real number."""


def _between(start: Any, end: Any, share: float) -> Any:
    if isinstance(start, dict) and start.keys() == end.keys():
        return {name: _between(start[name], end[name], share) for name in start}
    if isinstance(start, list | tuple) and len(start) == len(end):
        return [_between(a, b, share) for a, b in zip(start, end, strict=True)]
    if not isinstance(start, dict | list | tuple) and np.shape(start) == np.shape(end):
        if np.asarray(start).dtype.kind == "f":
            return start + share * (end - start)
        if np.array_equal(start, end):
            return start
    raise _NoSegment
