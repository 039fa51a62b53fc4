"""A matrix that may change with time."""

from typing import Any

import numpy as np

from pgs.aliases import Floats
from pgs.errors import InputError, located
from pgs.model import checks
from pgs.model.expressions import plain
from pgs.model.expressions.graph import Graph
from pgs.model.expressions.parse import parse_expression


class Varying:
    """One matrix, of numbers or of formulas in t; or several, at evenly spaced times from 0 on."""

    def __init__(self, name: str, given: Any, horizon: float) -> None:
        self._name, self._horizon, self._roots = name, horizon, list[int]()
        self._graph = Graph(1)
        cells = np.array(given.toarray() if hasattr(given, "toarray") else given, object)
        if cells.ndim == 2 and any(isinstance(cell, str) for cell in cells.flat):
            for place, cell in np.ndenumerate(cells):
                with located(f"{name}, row {place[0]}, column {place[1]} (from 0)"):
                    self._roots.append(parse_expression(cell, self._graph, {"t": 0}))
            self.given = cells.astype(str).tolist()
        elif cells.ndim == 3 and len(cells):
            self.given = np.array([checks.matrix(f"{name}[{k}]", m) for k, m in enumerate(cells)])
        else:
            self.given = checks.matrix(name, given)
        self.shape = cells.shape[-2:]

    def at(self, times: Floats) -> Floats:
        """A matrix for each time. Between given times it changes linearly."""
        if self._roots:
            values = plain.evaluate(self._graph.expressions(self._roots), [times])
            cells = np.broadcast_arrays(times, *values)[1:]
            if not np.isfinite(cells).all():
                raise InputError(f"{self._name} is not finite at all times")
            return np.transpose(cells).reshape(len(times), *self.shape)
        stack = self.given.reshape(-1, *self.shape)
        position = times / self._horizon * (len(stack) - 1)
        before = np.clip(position.astype(int), 0, max(len(stack) - 2, 0))
        share = (position - before)[:, None, None]
        return (1 - share) * stack[before] + share * stack[np.minimum(before + 1, len(stack) - 1)]
