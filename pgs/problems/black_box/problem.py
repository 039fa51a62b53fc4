"""A black box as a problem class."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Halt, Solution
from pgs.certify.certificate import Certificate
from pgs.engine.options import Options
from pgs.engine.protocol import FullProblem, Plan
from pgs.errors import InputError
from pgs.problems.black_box.caller import Caller
from pgs.problems.black_box.certificate import certify
from pgs.problems.black_box.data import BlackBoxModel
from pgs.problems.black_box.decomposition import Spheres, plan_for

# A noisy function is called this many times at most, and may miss a stored value by this many
# times the range of its own values.
RECALLS, NOISE_RANGES = 6, 10


class BlackBox(FullProblem):
    """A point is x, followed by what the objective and the constraints returned there."""

    kind = "black-box"
    is_code = is_black_box = is_unscaled = True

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

    def recognise(self, solution: Solution, signalled: Halt) -> Mapping[str, int]:
        """The functions must return the stored values, but for rounding and their own noise."""
        stored = np.r_[solution["fun"], solution["constraints"]]
        if not np.isfinite(stored).all():
            return {}
        sizes = np.maximum(np.abs(stored), np.r_[0.0, self.model.sizes])
        rounding = tolerances.RESTATED * np.minimum(sizes, 1.0) + 10 * tolerances.TERMS * sizes
        caller, defined = Caller(self.model, signalled), []
        caller.know(solution["x"])
        for _ in range(RECALLS):
            values = caller.values(solution["x"])
            if signalled():
                return +caller.calls
            if np.isfinite(values).all():
                defined.append(values)
                noise = np.ptp(defined, axis=0)
                if (np.abs(values - stored) <= rounding + NOISE_RANGES * noise).all():
                    return +caller.calls
                if len(defined) > 1 and not noise.any():
                    break
        cause = "is the checkpoint of other functions" if defined else "the functions fail"
        raise InputError(
            f"{cause}: at its best point they returned {stored.tolist()}, "
            f"and now they return {(defined or [values])[-1].tolist()}"
        )
