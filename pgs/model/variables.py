"""Named variables with bounds and a start, as problems stated by formulas have them."""

import copy
import itertools
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pgs.aliases import Floats
from pgs.errors import InputError, unknown
from pgs.model import checks
from pgs.model.expressions.tokens import NAME

MOST_VARIABLES = 10**6
_RANGE = r"\s*(\d{1,9})\s*(?:\.\.\s*(\d{1,9})\s*)?"
_FAMILY = re.compile(rf"([^\W\d]\w*)\[({_RANGE}(?:,{_RANGE})*)\]")


class Variables:
    def __init__(self, given: Any, start: Any, integers: Any = None) -> None:
        self.names, self.lb, self.ub = _parsed(given)
        self.places = {name: j for j, name in enumerate(self.names)}
        if isinstance(integers, str | list | tuple):
            listed = [integers] if isinstance(integers, str) else integers
            integers = [m for e in listed for m in self._meant(e)]
        self.integer = checks.chosen("integers", integers, self.names)
        if isinstance(start, Mapping):
            start = {member: value for name, value in start.items() for member in self._meant(name)}
            for name in (name for name in start if name not in self.places):
                raise unknown("variable in start:", name, self.names)
            start = [start.get(name, 0.0) for name in self.names]
        self.start = None if start is None else checks.vector("start", start, len(self))

    def __len__(self) -> int:
        return len(self.names)

    def _meant(self, name: Any) -> list[Any]:
        """The variables that x[1..3] stands for, or x alone if that is a family."""
        if not isinstance(name, str) or name in self.places:
            return [name]
        if "[" in name:
            return _members(name)
        return [each for each in self.names if each.startswith(f"{name}[")] or [name]

    def data(self) -> dict[str, Any]:
        bounds = zip(self.names, self.lb.tolist(), self.ub.tolist(), strict=True)
        integers = {"integers": np.flatnonzero(self.integer)} if self.integer.any() else {}
        return {"variables": [list(each) for each in bounds], "start": self.start, **integers}

    def probes(self, stored: Mapping[str, Any] | None = None) -> list[Floats]:
        """Python functions are told apart in a checkpoint by their values at these points.

        They depend on the start, so those of a checkpoint come from its `stored` data.
        """
        then = copy.copy(self)
        if stored is not None:
            start = stored.get("start")
            then.start = None if start is None else checks.vector("start", start, len(self))
        return list(then.samples(2))

    def samples(self, count: int) -> Iterator[Floats]:
        """Points within the bounds. Stored fingerprints depend on them, so they never change."""
        guess = np.clip(np.zeros(len(self)) if self.start is None else self.start, self.lb, self.ub)
        reach, rng = 4 * np.maximum(np.abs(guess), 1.0), np.random.default_rng(0)
        low = np.where(np.isinf(self.lb), guess - reach, self.lb)
        high = np.where(np.isinf(self.ub), guess + reach, self.ub)
        middle, spread = (low + high) / 2, np.where(high > low, (high - low) / 2, 1.0)
        for _ in range(count):
            yield np.clip(middle + spread * rng.uniform(-1, 1, len(self)), self.lb, self.ub)


def _members(name: Any) -> list[str]:
    """The names that x[1..3] or x[1..2, 1..9] stands for; any other stands for itself."""
    if isinstance(name, str) and re.fullmatch(NAME, name):
        return [name]
    if not (isinstance(name, str) and (family := _FAMILY.fullmatch(name))):
        raise InputError(f"variables: {name!r} is not a name such as x, flow_2, x[3] or x[1..9]")
    ranges = [range(int(a), int(b or a) + 1) for a, b in re.findall(_RANGE, family[2])]
    if not 0 < math.prod(map(len, ranges)) <= MOST_VARIABLES:
        raise InputError(f"variables: {name} must have from 1 to {MOST_VARIABLES:,} members")
    return [f"{family[1]}[{','.join(map(str, each))}]" for each in itertools.product(*ranges)]


def _parsed(given: Any) -> tuple[list[str], Floats, Floats]:
    """A list may also hold [name, lower, upper], which is how a checkpoint keeps their order."""
    if isinstance(given, int):
        given = [f"x[0..{checks.whole('variables', given, 1, MOST_VARIABLES) - 1}]"]
    if isinstance(given, Mapping):
        given = [
            [name, *(v if isinstance(v, list | tuple | np.ndarray) else [v])]
            for name, v in given.items()
        ]
    if not isinstance(given, list | tuple) or not given:
        raise InputError("variables must be a list of names, or a table of name = [lower, upper]")
    bounds: dict[str, tuple[float, float]] = {}
    for entry in given:
        name, *ends = entry if isinstance(entry, list | tuple) and entry else (entry, None, None)
        members = _members(name)
        for repeated in (each for each in members if each in bounds):
            raise InputError(f"variables: {repeated!r} is repeated")
        if len(ends) != 2:
            raise InputError(f"variables: {name} needs its bounds as [lower, upper]")
        low = checks.limits(f"the lower bound of {name}", ends[0], 1, -np.inf)[0]
        high = checks.limits(f"the upper bound of {name}", ends[1], 1, np.inf)[0]
        if low > high:
            raise InputError(
                f"variables: {name} has its lower bound {low:g} above its upper {high:g}"
            )
        bounds |= dict.fromkeys(members, (low, high))
    lb, ub = np.array(list(bounds.values())).T
    return list(bounds), lb.copy(), ub.copy()
