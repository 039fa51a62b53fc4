"""B(u, t): a formula for each state, which need not be linear in the control."""

import re
from functools import cached_property
from typing import Any

import numpy as np

from pgs.aliases import Floats
from pgs.errors import InputError, located
from pgs.model.expressions import plain
from pgs.model.expressions.graph import Graph
from pgs.model.expressions.nodes import TINY
from pgs.model.expressions.parse import parse_expression
from pgs.model.expressions.tape import Tape

_CONTROL = re.compile(r"\bu\s*\[\s*(\d{1,4})\s*\]")


def names_controls(given: Any) -> int:
    """The number of controls that formulas imply. It is 0 for a matrix B(t)."""
    cells = (
        np.array(given, object).flat if isinstance(given, list | tuple | np.ndarray) else [given]
    )
    found = [int(j) for cell in cells if isinstance(cell, str) for j in _CONTROL.findall(cell)]
    return max(found, default=-1) + 1


class Forcing:
    """Its methods take a row of u for each time."""

    def __init__(self, given: Any, states: int, controls: int) -> None:
        cells = np.array(given, object)
        if cells.size != states or cells.squeeze().ndim > 1:
            raise InputError(f"B has formulas in u, so it must be a list of {states}: one a state")
        self.given, self._formulas = [str(cell) for cell in cells.flat], []
        graph = Graph(controls + 1)
        names = {f"u[{j}]": j for j in range(controls)} | {"t": controls}
        for i, text in enumerate(self.given):
            with located(f"B[{i}]"):
                self._formulas.append(graph.expressions([parse_expression(text, graph, names)]))

    def plainly(self, u: Floats, times: Floats) -> Floats:
        values = (plain.evaluate(each, [*u.T, times])[0] for each in self._formulas)
        return np.column_stack([np.zeros(len(times)) + each for each in values])

    def with_slopes(self, u: Floats, times: Floats) -> tuple[Floats, Floats]:
        """The values by time and state, and their gradients in u."""
        points = np.column_stack((u, times))
        values, slopes = zip(*(tape.at_each(points) for tape in self._tapes), strict=True)
        return np.stack(values, axis=1), np.stack(slopes, axis=1)[..., :-1]

    def ranges(self, controls: Floats, times: Floats) -> tuple[Floats, Floats]:
        """The least and the largest value of each formula, over some controls and times."""
        u, t = controls.repeat(len(times), axis=0), np.tile(times, len(controls))
        values = self.plainly(u, t)
        for k, i in np.argwhere(~np.isfinite(values)):
            raise InputError(f"B[{i}] is not finite at u = {u[k].tolist()}, t = {t[k]:g}")
        return values.min(axis=0), values.max(axis=0)

    @cached_property
    def _tapes(self) -> list[Tape]:
        return [Tape(each, TINY) for each in self._formulas]


def spread_controls(lb: Floats, ub: Floats, count: int) -> Floats:
    """Rows that take each control through even steps of its range; and as many random corners."""
    rng, evenly = np.random.default_rng(0), np.linspace(lb, ub, count)
    corners = np.where(rng.random(evenly.shape) < 0.5, lb, ub)
    return np.unique(np.vstack((rng.permuted(evenly, axis=0), corners, (lb + ub) / 2)), axis=0)
