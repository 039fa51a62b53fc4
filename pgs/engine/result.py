"""What a search hands back."""

from dataclasses import dataclass, fields
from typing import Any, cast

from pgs.aliases import Floats, Solution
from pgs.certify.certificate import Status
from pgs.engine.options import Options
from pgs.storage.json_text import to_json
from pgs.version import VERSION


class Listed(dict[str, Any]):
    """One of a result's `solutions`. Its three parts can be read as keys or as attributes."""

    @property
    def objective(self) -> float:
        return float(self["objective"])

    @property
    def status(self) -> Status:
        return cast(Status, self["status"])

    @property
    def solution(self) -> Solution:
        return cast(Solution, self["solution"])


@dataclass(frozen=True)
class Result:
    """The best point of a run, what is known about it, and how it was made.

    Attributes
    ----------
    input, kind
        The file that was solved, if there was one, and its class of problem.
    status
        `optimal`, `infeasible` and `unbounded` are proved. A `feasible` point is the best that was
        found, with no proof. With `unsolved`, the best point fails its check.
    stop_reason
        `proved`, `target`, `time_limit`, `max_searches`, `no_improvement` or `signal`.
    objective, bound
        The best point's value, and a value that no solution can beat, in the problem's own units.
    solution
        The best point, in the terms of its class.
    seconds, local_searches, failed_searches
        The effort of the whole run, across resumes, and how many of its searches raised an error.
    ranks, seed, version, tolerance
        How the run was made. The tolerance is None unless the user chose one.
    proved_by
        What stands behind the bound and behind a proved status; None if nothing does.
    witness
        The evidence for that, which `pgs.verify` checks again; None if the solution is enough,
        or if the proof is SCIP's.
    remarks
        Sentences to read beside the status, such as that the problem may be unbounded.
    calls
        For a black box, the calls of its functions in the whole run, by name; otherwise None.
    solutions
        With the option `solutions`, the distinct ones that were found, best first, each with its
        `objective`, `status` and `solution`. It is None without it, and in reports of progress.
    locally_optimal
        Whether a model's point meets the first-order conditions, with any integers held fixed.
    duals, reduced_costs
        If it does, the change in the optimum for a unit more of each row's limit, and of each
        variable's bound. Otherwise None.
    violations
        If no point of a model passed, the worst rows and bounds of the best one, each with its
        `name`, `value`, `lower` and `upper`.
    conflict
        If a model is `infeasible`, the names of a few rows and bounds that cannot hold together.

    Examples
    --------
    >>> import pgs
    >>> result = pgs.solve(pgs.LCP([[2, 1], [1, 2]], [-2, 3]))
    >>> result.status, result.stop_reason, result.solution["x"]
    ('optimal', 'proved', array([1., 0.]))
    """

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
    proved_by: str | None = None
    witness: dict[str, Any] | None = None
    failed_searches: int = 0
    remarks: tuple[str, ...] = ()
    tolerance: float | None = None
    calls: dict[str, int] | None = None
    solutions: list[Listed] | None = None
    locally_optimal: bool = False
    duals: Floats | None = None
    reduced_costs: Floats | None = None
    violations: list[dict[str, Any]] | None = None
    conflict: list[str] | None = None

    @classmethod
    def empty(
        cls, name: str | None, kind: str, reason: str, remark: str, options: Options, ranks: int
    ) -> "Result":
        """Of a run that ended before its search began."""
        rest = reason, None, None, None, 0.0, 0, ranks, options.seed, VERSION
        return cls(name, kind, "unsolved", *rest, remarks=(remark,), tolerance=options.tolerance)

    def to_json(self) -> str:
        """The result as one line of strict JSON."""
        shown = (each.name for each in fields(self) if each.name != "calls" or self.calls)
        return to_json({name: getattr(self, name) for name in shown})
