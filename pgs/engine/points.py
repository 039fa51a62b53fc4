"""Critical points in the user's coordinates, which outlast any scaling of the search."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Solution
from pgs.engine.protocol import FullProblem


def solution_at(problem: FullProblem, point: Floats) -> Solution:
    """The solution that a point stands for, less the parts that the others determine.

    It is empty if the class cannot say. Such a point was never the best, and must not stop a save.
    """
    try:
        return _essential(problem, problem.solution(point))
    except Exception:
        return {}


def point_at(problem: FullProblem, solution: Solution) -> Floats | None:
    """A start from a stored solution. One that the class refuses must not stop a resume."""
    try:
        return problem.start_point(problem.read_solution(solution))
    except Exception:
        return None


def stands_for(problem: FullProblem, point: Floats, solution: Solution) -> bool:
    """Whether the point gives these numbers, but for the rounding of another machine."""
    now, then = _numbers(solution_at(problem, point)), _numbers(_essential(problem, solution))
    rounding = tolerances.TERMS * np.abs(then).max(initial=0.0)
    return now.shape == then.shape and np.allclose(now, then, tolerances.RESTATED, rounding)


def _essential(problem: FullProblem, solution: Solution) -> Solution:
    left_out = ("names", *problem.derived)
    return {name: part for name, part in solution.items() if name not in left_out}


def _numbers(part: Any) -> Floats:
    """Its finite numbers, since JSON keeps no others."""
    if isinstance(part, Mapping):
        part = [part[name] for name in sorted(part, key=str)]
    if isinstance(part, list | tuple):
        return np.concatenate([np.zeros(0), *map(_numbers, part)])
    array = np.ravel(part)
    return array[np.isfinite(array)].astype(float) if array.dtype.kind in "biuf" else np.zeros(0)
