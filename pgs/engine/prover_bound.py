"""Bounds that rest on another solver's word. They stand until a checked point contradicts them."""

import math
from dataclasses import dataclass, replace

from pgs import tolerances
from pgs.certify.certificate import NOTHING_PROVED, Certificate
from pgs.engine.result import Result

# Another solver's proof ends the run after so many local searches, and one from that solver's best
# point; or else after one local search and so many seconds.
CHECKS, LONGEST_CHECK = 10, 1.0
LEAST_SECONDS = 5.0  # the time that the solver gets even if `max_searches` is spent sooner
LEAST_LEAD = 0.25  # the share of the gap by which its point must be better, to replace the run's


_UNCHECKED = ", whose proof is not a witness that pgs has checked"


def prover_named(proved_by: object) -> str | None:
    """The solver that a result's `proved_by` names, if it names one.

    >>> prover_named(ProverBound("SCIP 10.0.2", 3.0).proved_by), prover_named("Farkas vector")
    ('SCIP 10.0.2', None)
    """
    named = isinstance(proved_by, str) and proved_by.endswith(_UNCHECKED)
    return str(proved_by).removesuffix(_UNCHECKED) if named else None


@dataclass(frozen=True)
class ProverBound:
    """The best that a solver has claimed: no point has sign·objective below `least`."""

    solver: str = ""
    least: float = -math.inf  # ∞ if it says that there is no point

    @classmethod
    def of(cls, result: Result, sign: float) -> "ProverBound":
        """What a result owes to another solver."""
        if (solver := prover_named(result.proved_by)) is None:
            return cls()
        if result.status == "infeasible":
            return cls(solver, math.inf)
        bound = result.bound
        return cls(solver, sign * bound if isinstance(bound, int | float) else -math.inf)

    @property
    def proved_by(self) -> str:
        return self.solver + _UNCHECKED

    def contradiction(self, point: Certificate, sign: float, tolerance: float) -> str | None:
        """A sentence that says so, if the point is feasible and well beyond the bound."""
        if point.status not in ("feasible", "optimal") or point.objective is None:
            return None
        if self.least == math.inf:
            return f"{self.solver} calls the model infeasible, but a checked point is feasible."
        bound, slack = sign * self.least, max(tolerance, tolerances.CONSTRAINTS)
        excess = self.least - sign * point.objective
        if excess <= 0 or excess <= point.allowed_gap(bound, tolerances.CONTRADICTION * slack):
            return None
        return (
            f"{self.solver} gave the bound {bound:.10g}, but a checked point has the objective "
            f"{point.objective:.10g}."
        )

    def joined(self, verdict: Certificate, sign: float, tolerance: float) -> Certificate:
        """The verdict with these bounds, which it must not contradict. A checked proof wins."""
        if self.least == -math.inf or verdict.status not in ("feasible", "unsolved"):
            return verdict
        if self.least == math.inf:
            return Certificate("infeasible", None, proved_by=self.proved_by)
        least = self.least
        if verdict.status == "feasible" and verdict.objective is not None:
            least = min(least, sign * verdict.objective)
        proof = replace(NOTHING_PROVED, bound=sign * least + 0.0, proved_by=self.proved_by)
        return verdict.given(proof, sign, tolerance)
