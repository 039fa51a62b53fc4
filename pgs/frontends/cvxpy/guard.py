"""CVXPY's own verdict on the values that a problem's variables hold."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pgs import tolerances
from pgs.frontends.cvxpy.reading import domain, numbers, parts


def faults(problem: Any, allowed: Sequence[float]) -> Iterator[str]:
    """`allowed` has the largest residual for the objective, and then for each constraint."""
    stated = [("the objective", problem.objective)]
    stated += [(f"constraints[{k}]", each) for k, each in enumerate(problem.constraints)]
    checked = set[int]()
    for (place, root), most in zip(stated, allowed, strict=True):
        for part in (part for part in parts([root]) if id(part) not in checked):
            checked.add(id(part))
            if not all(_residual(each) <= most for each in domain(part)):
                yield f"{place} is outside the domain of {part.name()[:60]}"
        if root is problem.objective:
            if not np.isfinite(_evaluated(root, "value")):
                yield "the objective is undefined"
        elif not (residual := _residual(root)) <= most:
            yield f"{place} is violated by {residual:.3g}"


def _residual(constraint: Any) -> float:
    """Beyond the rounding of CVXPY's own subtraction."""
    sides = (_evaluated(side, "value") for side in constraint.args)
    size = max(np.nan_to_num(abs(numbers(side)), posinf=0.0).max(initial=0.0) for side in sides)
    residual = abs(numbers(_evaluated(constraint, "residual"))).max(initial=0.0)
    return float(residual - tolerances.ROUNDING * size)


def _evaluated(stated: Any, attribute: str) -> Any:
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            return getattr(stated, attribute)
        except ValueError:  # for a matrix that is singular, or not symmetric
            return np.nan
