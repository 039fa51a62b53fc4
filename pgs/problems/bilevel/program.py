"""The bilevel program as its user states it, and its certificate."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pgs.aliases import Floats, Solution
from pgs.certify.certificate import Certificate, feasibility
from pgs.errors import InputError
from pgs.model import checks
from pgs.options import Options, checked_flag
from pgs.problems.bilevel.levels import Level, Replies
from pgs.protocol import Plan, Problem
from pgs.theory import Decomposition


class BilevelProgram(Problem):
    """A leader chooses x; a follower then chooses y. Each minimises ½z·Qz + c·z over Az ≤ b.

    z is (x, y), and x has `nx` entries. The bounds `lb` and `ub` on y bind the follower, whose
    objective must be convex in y. Of the follower's best replies, the leader counts on the best
    for itself; if `pessimistic`, it plans for the worst, and its constraints must hold for all.

    >>> import pgs
    >>> program = pgs.BilevelProgram(
    ...     nx=1, lb=[2, 0], ub=[100, 10], upper_c=[1, 1],
    ...     lower_c=[0, -1], lower_A=[[-1, 1]], lower_b=[3])
    >>> round(pgs.solve(program).objective, 9)
    7.0
    """

    kind = "bilevel"
    labels = ("names",)
    local_searches = ("penalty", "constraint")

    def __init__(
        self,
        nx: int,
        upper_c: ArrayLike,
        lower_c: ArrayLike,
        *,
        lb: ArrayLike | None = None,
        ub: ArrayLike | None = None,
        upper_Q: ArrayLike | None = None,
        upper_A: ArrayLike | None = None,
        upper_b: ArrayLike | None = None,
        lower_Q: ArrayLike | None = None,
        lower_A: ArrayLike | None = None,
        lower_b: ArrayLike | None = None,
        pessimistic: bool = False,
        constant: float = 0.0,
        sense: str = "min",
        names: Sequence[str] | None = None,
    ) -> None:
        n = len(checks.vector("upper_c", upper_c))
        self.nx = nx = checks.whole("nx", nx, 0, n - 1)
        self.lb, self.ub = checks.limits("lb", lb, n, -np.inf), checks.limits("ub", ub, n, np.inf)
        self._upper = Level.checked("upper", upper_Q, upper_c, upper_A, upper_b, n)
        self._lower = Level.checked("lower", lower_Q, lower_c, lower_A, lower_b, n)
        self.pessimistic = checked_flag("pessimistic", pessimistic)
        self._constant = float(checks.vector("constant", constant, 1)[0])
        self.sign = checks.sign(sense)
        self.names = None if names is None else checks.names("names", names, n)
        self._leader = self._upper.times(self.sign)
        if not self._lower.is_convex_after(nx):
            raise InputError("lower_Q: the follower's objective is not convex in y")
        if self.pessimistic and not self._leader.times(-1).is_convex_after(nx):
            raise InputError(
                "upper_Q: a pessimistic program needs a leader's objective that is concave or "
                "linear in y; otherwise even the follower's worst reply is a nonconvex problem"
            )

    def data(self) -> dict[str, Any]:
        levels = {"upper": self._upper, "lower": self._lower}
        arrays = {
            f"{name}_{k}": v for name, level in levels.items() for k, v in level._asdict().items()
        }
        return arrays | {
            "nx": self.nx,
            "lb": self.lb,
            "ub": self.ub,
            "pessimistic": self.pessimistic,
            "constant": self._constant,
            "sense": "min" if self.sign > 0 else "max",
            "names": self.names,
        }

    def plan(self, options: Options) -> Plan:
        bounds = np.isfinite(np.append(self.lb[self.nx :], self.ub[self.nx :]))
        pairs, sets = (
            int(np.isfinite(self._lower.b).sum() + bounds.sum()),
            ("release", "bind", "several"),
        )
        return Plan(
            direction_sets=dict.fromkeys(sets, pairs),
            default_sets=sets,
            levels=(0.25, 1.0, 4.0),
            restart_after=40 + 4 * pairs,
            trial_budget=10 + 3 * pairs,
        )

    def decomposition(self, options: Options) -> Decomposition:
        from pgs.problems.bilevel.constraint import ConstraintDecomposition
        from pgs.problems.bilevel.decomposition import BilevelDecomposition
        from pgs.problems.bilevel.single_level import single_level

        form = single_level(self._leader, self._lower, self.nx, self.lb, self.ub, self.pessimistic)
        if options.local_search != "constraint":
            return BilevelDecomposition(form, options)
        if form.leader.Q.nnz or form.G.nnz:
            raise InputError("the d.c.-constraint approach is for linear leaders and followers")
        return ConstraintDecomposition(form, options)

    def solution(self, point: Floats) -> Solution:
        x, y = point[: self.nx], point[self.nx : len(self.lb)]
        if self.pessimistic:  # the search's y is the worst reply only to within a perturbation
            worst = self._replies(x, y).worst(self._leader)
            y = y if worst is None else worst
        return {"x": x, "y": y}

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        sizes = {"x": self.nx, "y": len(self.lb) - self.nx}
        return {name: checks.vector(name, checks.entry(raw, name), n) for name, n in sizes.items()}

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        """Solve the follower's problem afresh at x, and compare."""
        z, replies = (
            np.append(solution["x"], solution["y"]),
            self._replies(solution["x"], solution["y"]),
        )
        regions = (level.region(self.lb, self.ub) for level in (self._upper, self._lower))
        figures = {
            "violation": max(region.violation(z) for region in regions),
            "follower's loss": replies.loss(solution["y"]),
        }
        if self.pessimistic:
            figures["worst reply's excess"] = replies.harm(self._leader, solution["y"])
        return feasibility(self._upper.value(z) + self._constant, figures, tolerance)

    def _replies(self, x: Floats, y: Floats) -> Replies:
        return Replies(self._lower, x, y, self.lb[self.nx :], self.ub[self.nx :])
