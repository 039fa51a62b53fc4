"""Named variables with bounds and a start, as problems stated by formulas have them."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from pgs.aliases import Floats, Solution
from pgs.directions.coordinates import Frame
from pgs.errors import InputError, unknown
from pgs.formulas.graph import Graph
from pgs.formulas.parse import NAME
from pgs.model import checks


class Variables:
    def __init__(self, given: Any, start: Any) -> None:
        self.names, self.lb, self.ub = _parsed(given)
        self.places = {name: j for j, name in enumerate(self.names)}
        if isinstance(start, Mapping):
            for name in (name for name in start if name not in self.places):
                raise unknown("variable in start:", name, self.names)
            start = [start.get(name, 0.0) for name in self.names]
        self.start = None if start is None else checks.vector("start", start, len(self))

    def __len__(self) -> int:
        return len(self.names)

    def data(self) -> dict[str, Any]:
        bounds = zip(self.names, self.lb.tolist(), self.ub.tolist(), strict=True)
        return {"variables": [list(each) for each in bounds], "start": self.start}

    def graph(self) -> Graph:
        return Graph(self.lb.tolist(), self.ub.tolist())

    def frame(self) -> Frame:
        guess = np.zeros(len(self)) if self.start is None else self.start
        return Frame.of_bounds(self.lb, self.ub, guess)

    def solution(self, x: Floats) -> Solution:
        return {"x": x, "names": self.names}

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        return self.solution(checks.vector("x", checks.entry(raw, "x"), len(self)))

    def nearest(self, x: Floats) -> tuple[Floats, float]:
        """The point within the bounds, where functions are defined, and how far off x is."""
        inside = np.clip(x, self.lb, self.ub)
        return inside, float((np.abs(x - inside) / np.maximum(np.abs(inside), 1.0)).max())

    def probes(self) -> list[Floats]:
        """Python functions are told apart in a checkpoint by their values at these points."""
        rng = np.random.default_rng(0)
        return [self.nearest(self.frame().draw(rng))[0] for _ in range(2)]


def _parsed(given: Any) -> tuple[list[str], Floats, Floats]:
    """A list may also hold [name, lower, upper], which is how a checkpoint keeps their order."""
    if isinstance(given, int):
        given = [f"x[{j}]" for j in range(checks.whole("variables", given, 1, 10**6))]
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
        if not (isinstance(name, str) and re.fullmatch(NAME, name)) or name in bounds:
            raise InputError(
                f"variables: {name!r} is repeated, or not a name such as x, flow_2 or x[3]"
            )
        if len(ends) != 2:
            raise InputError(f"variables: {name} needs its bounds as [lower, upper]")
        low = checks.limits(f"the lower bound of {name}", ends[0], 1, -np.inf)[0]
        high = checks.limits(f"the upper bound of {name}", ends[1], 1, np.inf)[0]
        if low > high:
            raise InputError(
                f"variables: {name} has its lower bound {low:g} above its upper {high:g}"
            )
        bounds[name] = low, high
    lb, ub = np.array(list(bounds.values())).T
    return list(bounds), lb.copy(), ub.copy()
