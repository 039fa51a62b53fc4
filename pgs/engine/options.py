"""What a user can ask of the search."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from pgs.errors import InputError, unknown

CHOICES = {
    "method": ("tuned", "perturbation", "restarts", "paper", "eqr"),
    "acceptance": ("objective", "eta"),
    "bound": ("auto", "none", "sdp", "lagrangian", "rlt", "scip"),
}
LEAST_INTEGER = {
    "max_searches": 1,
    "max_evaluations": 1,
    "seed": 0,
    "window": 1,
    "q": 1,
    "ranks": 1,
    "solutions": 1,
}
LEAST_NUMBER = {"time_limit": 0.0, "target": -math.inf, "tolerance": 0.0, "nu": 0.0}


@dataclass(frozen=True)
class Options:
    """The keys of a job's `[search]` table, checked. docs/usage.md says what each means.

    A problem class receives them when it builds its `Plan` and its `Decomposition`.

    Examples
    --------
    >>> Options.of({"method": "paper"}).acceptance
    'eta'
    """

    time_limit: float | None = None
    max_searches: int | None = None
    target: float | None = None
    tolerance: float | None = None
    bound: str = "auto"
    seed: int = 0
    reproducible: bool = False
    window: int = 32
    method: str = "tuned"
    acceptance: str = "objective"
    directions: tuple[str, ...] = ()
    local_search: str | None = None
    screen: bool = True
    q: int = 10
    nu: float = 0.1
    ranks: int | None = None
    max_evaluations: int | None = None
    start: Any = None  # it is read with the problem, and a run does not keep it among its options
    solutions: int | None = None
    prefer: str | None = None
    stop_early: bool = False

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        """Check what a user gave. `None` stands for the default."""
        names = [field.name for field in fields(cls)]
        for name in given:
            if name not in names:
                raise unknown("search option", name, names)
        values = {name: _checked(name, value) for name, value in given.items() if value is not None}
        if values.get("method") == "paper":
            values = {"acceptance": "eta", "screen": False} | values
        return cls(**values)

    @property
    def initial_heuristic(self) -> bool:
        """Whether the first search may try a classical shortcut."""
        return self.screen

    @property
    def polishing(self) -> bool:
        """Whether local searches may go beyond the theory's own, and use crossover."""
        return self.screen

    @property
    def collects(self) -> bool:
        """Whether the run goes on past its first solution."""
        return (self.solutions or 1) > 1 or self.prefer is not None

    @property
    def has_budget(self) -> bool:
        """Whether the run goes on to a limit, even when it has stopped finding better points."""
        limits = self.time_limit, self.max_searches, self.max_evaluations
        return limits != (None, None, None) and not self.stop_early


def checked_number(name: str, value: Any, least: float) -> float:
    """`value` as a finite float of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {value!r}")
    if not (least <= float(value) < math.inf and float(value) > -math.inf):
        floor = f" and at least {least:g}" if least > -math.inf else ""
        raise InputError(f"{name} must be finite{floor}, not {value!r}")
    return float(value)


def checked_count(name: str, value: Any, least: int = 1) -> int:
    if checked_number(name, value, least) % 1 or value >= 2**63:
        raise InputError(f"{name} must be a whole number below 2^63, not {value!r}")
    return int(value)


def checked_flag(name: str, value: Any) -> bool:
    """`value` as a bool; text such as "false" is refused rather than taken as true."""
    if isinstance(value, str) or getattr(value, "size", 1) != 1 or value not in (True, False):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def _checked(name: str, value: Any) -> Any:
    if name == "start":
        return value
    if name == "prefer":
        return str(value)
    if name in LEAST_NUMBER:
        unlimited = name == "time_limit" and value == math.inf
        return None if unlimited else checked_number(name, value, LEAST_NUMBER[name])
    if name in LEAST_INTEGER:
        return checked_count(name, value, LEAST_INTEGER[name])
    if name in ("reproducible", "screen", "stop_early"):
        return checked_flag(name, value)
    if name == "directions":
        names = value.split(",") if isinstance(value, str) else value
        if not isinstance(names, list | tuple):
            raise InputError(f"directions must be a list of names, not {value!r}")
        return tuple(dict.fromkeys(str(each).strip().lower() for each in names))
    word = str(value).lower()
    if name in CHOICES and word not in CHOICES[name]:
        raise unknown(name, value, CHOICES[name])
    return word
