"""What a search hands back."""

import json
import math
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

import numpy as np

from pgs.aliases import Solution

Status = Literal["optimal", "feasible", "unsolved", "infeasible", "unbounded"]


@dataclass(frozen=True)
class Certificate:
    """The verdict on a solution, computed from the problem's own data.

    `violation` ranks unsolved points: it is their regret, residual or constraint violation.
    `checks` holds the figures behind the verdict, by name.
    """

    status: Status
    objective: float | None
    violation: float = 0.0
    bound: float | None = None
    checks: dict[str, float] = field(default_factory=dict)

    def bounded(self, least: float, sign: float, tolerance: float) -> "Certificate":
        """This verdict, given that no point has a lower sign·objective than `least`."""
        if self.bound is not None:
            least = max(least, sign * self.bound)
        if self.status != "feasible" or self.objective is None:
            known = self.status == "unsolved" and math.isfinite(least)
            return replace(self, bound=sign * least) if known else self
        # A point that is feasible only within the tolerance can lie a little below the bound.
        least = min(least, sign * self.objective)
        closed = sign * self.objective - least <= tolerance * max(1.0, abs(self.objective))
        bound = sign * least if math.isfinite(least) else None
        return replace(self, status="optimal" if closed else "feasible", bound=bound)


@dataclass(frozen=True)
class Result:
    """The best point of a run, what is known about it, and how it was made."""

    input: str | None
    kind: str
    status: Status
    stop_reason: str | None
    objective: float | None
    bound: float | None
    solution: Solution | None
    seconds: float
    local_searches: int
    ranks: int
    seed: int
    version: str

    def to_json(self) -> str:
        """The result as one line of strict JSON."""
        return to_json({each.name: getattr(self, each.name) for each in fields(self)})


def to_json(value: Any) -> str:
    """Strict JSON: arrays become lists, and numbers that are not finite become null."""
    return json.dumps(_plain(value), allow_nan=False, default=str)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    return value
