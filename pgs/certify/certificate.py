"""Verdicts, and the witnesses that stand behind them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from pgs import tolerances
from pgs.certify.rule import largest_gap
from pgs.errors import InputError

Status = Literal["optimal", "feasible", "unsolved", "infeasible", "unbounded"]


@dataclass(frozen=True)
class Witness:
    """Evidence that can be checked on the original data, such as a Farkas vector or a ray.

    `name` is what a result's `proved_by` says. `data` holds arrays, numbers and text, which must
    come back whole from JSON: so no infinities, and fractions as text.
    """

    name: str
    data: dict[str, Any] = field(default_factory=dict)

    def stored(self) -> dict[str, Any]:
        """The form that a result holds."""
        return {"name": self.name, **self.data}

    @classmethod
    def restored(cls, raw: Any) -> "Witness":
        if not isinstance(raw, Mapping) or not isinstance(raw.get("name"), str):
            raise InputError("the witness must be an object with a name")
        return cls(raw["name"], {key: value for key, value in raw.items() if key != "name"})


@dataclass(frozen=True)
class Certificate:
    """The verdict on a solution or a witness, computed from the problem's own data.

    Parameters
    ----------
    status
        `optimal`, `feasible`, `unsolved`, `infeasible` or `unbounded`, as in a `Result`.
    objective
        The solution's objective, in the problem's own sense and units.
    violation
        The regret, residual or constraint violation. It ranks the points that are `unsolved`.
    bound
        A value that no solution can beat.
    checks
        The figures behind the verdict, by name.
    proved_by
        What stands behind the bound, or behind `optimal`, `infeasible` or `unbounded`.
    witness
        The evidence for that, where the solution is not evidence enough.
    scale
        An estimate of the objective's size. A gap must be small beside it, as well as beside
        max(1, |objective|). None stands for |objective|.
    remarks
        Sentences that the user should read beside the verdict.
    exact
        The solution in `Fraction`s, if `verify` has confirmed it in exact arithmetic.
    rounding
        What rounding can do to the objective. A gap may be wider by that much.
    locally_optimal
        Whether `verify` was given duals and reduced costs, and found them to be the solution's.

    Examples
    --------
    >>> import pgs
    >>> pgs.verify(pgs.Knapsack([6, 5, 5], [[3, 2, 2]], [4]), {"x": [1, 1, 0]}).status
    'unsolved'
    """

    status: Status
    objective: float | None
    violation: float = 0.0
    bound: float | None = None
    checks: dict[str, float] = field(default_factory=dict)
    proved_by: str | None = None
    witness: Witness | None = None
    scale: float | None = None
    remarks: tuple[str, ...] = ()
    exact: dict[str, Any] | None = None
    rounding: float = 0.0
    locally_optimal: bool = False

    def given(self, proof: "Certificate", sign: float, tolerance: float) -> "Certificate":
        """This verdict on a point, joined with what a witness has proved of the whole problem."""
        if proof.status in ("infeasible", "unbounded"):
            return proof
        if proof.bound is None or self.least(sign) >= proof.least(sign):
            return self
        joined = replace(self, bound=proof.bound, proved_by=proof.proved_by, witness=proof.witness)
        if self.status != "feasible" or self.objective is None:
            return self if self.status == "optimal" else joined
        # A point that is feasible only within the tolerance can lie beyond the bound. If it lies
        # far beyond, its objective is owed to that tolerance and is not the optimum.
        gap = sign * (self.objective - proof.bound)
        closed = abs(gap) <= self.allowed_gap(proof.bound, tolerance)
        bound = proof.bound if gap > 0 else self.objective
        return replace(joined, status="optimal" if closed else "feasible", bound=bound)

    def least(self, sign: float) -> float:
        """The bound on sign·objective, which is −∞ if there is none."""
        return -math.inf if self.bound is None else sign * self.bound

    def or_better(self, other: "Certificate", sign: float) -> "Certificate":
        """Whichever has the stronger bound."""
        return other if other.least(sign) > self.least(sign) else self

    def by(self, witness: Witness) -> "Certificate":
        """This verdict on the whole problem, credited to the witness that it was drawn from."""
        if self.status in ("infeasible", "unbounded"):
            return Certificate(self.status, None, proved_by=witness.name, witness=witness)
        if self.bound is None or not math.isfinite(self.bound):
            return NOTHING_PROVED
        return replace(NOTHING_PROVED, bound=self.bound, proved_by=witness.name, witness=witness)

    def allowed_gap(self, bound: float, tolerance: float) -> float:
        """A scale far above the objective's size counts only if the optimum may be zero."""
        objective = self.objective
        assert objective is not None
        scale = abs(objective) if self.scale is None else self.scale
        noise = min(tolerance, 4 * tolerances.ROUNDING) * scale
        if abs(objective) > noise and not min(objective, bound) <= 0 <= max(objective, bound):
            scale = min(scale, tolerances.GAP_SCALE * abs(objective))
        relative = max(tolerance * scale, noise) + self.rounding
        return min(relative, largest_gap(objective, self.rounding, tolerance))


NOTHING_PROVED = Certificate("unsolved", None, math.inf)


def root(residual: float, violation: float, solved: bool, checks: dict[str, float]) -> Certificate:
    """The verdict where the objective is a regret or a residual, so that zero is its bound."""
    reason = "a direct check of the solution" if solved else "the objective is never negative"
    return Certificate(
        "optimal" if solved else "unsolved", residual, violation, 0.0, checks, reason
    )
