"""A black box as a problem class."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Solution
from pgs.certify.black_box import certify
from pgs.certify.certificate import Certificate
from pgs.errors import InputError
from pgs.model.black_box import BlackBoxModel
from pgs.options import Options
from pgs.problems.black_box.decomposition import Spheres, plan_for
from pgs.problems.black_box.evaluations import Caller
from pgs.protocol import Plan, Problem


class BlackBox(Problem):
    """A point is x, followed by what the objective and the constraints returned there."""

    kind = "black-box"
    is_code = is_black_box = True

    def __init__(self, model: BlackBoxModel) -> None:
        self.model = model

    def data(self) -> dict[str, Any]:
        """No values stand for the functions, as they may be slow or noisy: see `recognise`."""
        names = ("lb", "ub", "integer", "lower", "upper")
        return {name: getattr(self.model, name) for name in names} | {"python_values": []}

    def plan(self, options: Options) -> Plan:
        return plan_for(self.model, options)

    def decomposition(self, options: Options) -> Spheres:
        return Spheres(self.model, self.tolerance(options), options)

    def solution(self, point: Floats) -> Solution:
        n = len(self.model.lb)
        return {"x": point[:n], "fun": float(point[n]), "constraints": point[n + 1 :]}

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        return self.solution(np.array([*raw["x"], raw["fun"], *raw["constraints"]], float))

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        x, fun, constraints = solution["x"], solution["fun"], solution["constraints"]
        return certify(self.model, x, fun, constraints, tolerance)

    def recognise(self, solution: Solution) -> Mapping[str, int]:
        """Functions that return other values than those stored, twice alike, are not just noisy."""
        stored = np.r_[solution["fun"], solution["constraints"]]
        if not np.isfinite(stored).all():
            return {}
        caller, x = Caller(self.model), solution["x"]
        first, calls = caller.values(x)
        if np.allclose(first, stored, tolerances.RESTATED, tolerances.NOISE * np.abs(stored).max()):
            return calls
        second, more = caller.values(x)
        if np.array_equal(first, second, equal_nan=True):
            raise InputError(
                "is the checkpoint of other functions: at its best point they returned "
                f"{stored.tolist()}, and now they return {first.tolist()}"
            )
        return Counter(calls) + more
