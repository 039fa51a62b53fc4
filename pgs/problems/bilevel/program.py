"""The bilevel program as its user states it, and its certificate."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pgs.aliases import Floats, Solution
from pgs.errors import InputError
from pgs.model import checks
from pgs.options import Options, checked_flag
from pgs.problems.bilevel.levels import Level, Replies
from pgs.problems.vectors import feasibility, section
from pgs.protocol import Landscape, Plan, Problem, Section
from pgs.search.result import Certificate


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
        self._nx = nx = checks.whole("nx", nx, 0, n - 1)
        self._lb, self._ub = checks.limits("lb", lb, n, -np.inf), checks.limits("ub", ub, n, np.inf)
        self._upper = Level.checked("upper", upper_Q, upper_c, upper_A, upper_b, n)
        self._lower = Level.checked("lower", lower_Q, lower_c, lower_A, lower_b, n)
        self._pessimistic = checked_flag("pessimistic", pessimistic)
        self._constant = float(checks.vector("constant", constant, 1)[0])
        self.sign = checks.sign(sense)
        self._names = None if names is None else checks.names("names", names, n)
        self._leader = self._upper.times(self.sign)
        if not self._lower.is_convex_after(nx):
            raise InputError("lower_Q: the follower's objective is not convex in y")
        if self._pessimistic and not self._leader.times(-1).is_convex_after(nx):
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
            "nx": self._nx,
            "lb": self._lb,
            "ub": self._ub,
            "pessimistic": self._pessimistic,
            "constant": self._constant,
            "sense": "min" if self.sign > 0 else "max",
            "names": self._names,
        }

    def plan(self, options: Options) -> Plan:
        bounds = np.isfinite(np.append(self._lb[self._nx :], self._ub[self._nx :]))
        pairs, families = (
            int(np.isfinite(self._lower.b).sum() + bounds.sum()),
            ("release", "bind", "several"),
        )
        return Plan(
            directions=dict.fromkeys(families, pairs),
            tuned=families,
            levels=(0.25, 1.0, 4.0),
            sweep=40 + 4 * pairs,
            patience=10 + 3 * pairs,
        )

    def landscape(self, options: Options) -> Landscape:
        from pgs.problems.bilevel.constraint import ConstraintLandscape
        from pgs.problems.bilevel.decomposition import BilevelLandscape
        from pgs.problems.bilevel.single_level import single_level

        form = single_level(
            self._leader, self._lower, self._nx, self._lb, self._ub, self._pessimistic
        )
        if options.local_search != "constraint":
            return BilevelLandscape(form, options)
        if form.leader.Q.nnz or form.G.nnz:
            raise InputError("the d.c.-constraint approach is for linear leaders and followers")
        return ConstraintLandscape(form, options)

    def solution(self, point: Floats) -> Solution:
        x, y = point[: self._nx], point[self._nx : len(self._lb)]
        if self._pessimistic:  # the search's y is the worst reply only to within a perturbation
            worst = self._replies(x, y).worst(self._leader)
            y = y if worst is None else worst
        return {"x": x, "y": y}

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        sizes = {"x": self._nx, "y": len(self._lb) - self._nx}
        return {name: checks.vector(name, checks.entry(raw, name), n) for name, n in sizes.items()}

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        """Solve the follower's problem afresh at x, and compare."""
        z, replies = (
            np.append(solution["x"], solution["y"]),
            self._replies(solution["x"], solution["y"]),
        )
        regions = (level.region(self._lb, self._ub) for level in (self._upper, self._lower))
        figures = {
            "violation": max(region.violation(z) for region in regions),
            "follower's loss": replies.loss(solution["y"]),
        }
        if self._pessimistic:
            figures["worst reply's excess"] = replies.harm(self._leader, solution["y"])
        return feasibility(self._upper.value(z) + self._constant, figures, tolerance)

    def title(self) -> str:
        outlook = "pessimistic" if self._pessimistic else "optimistic"
        return f"{outlook} bilevel program in {self._nx} + {len(self._lb) - self._nx} variables"

    def sections(self, solution: Solution) -> list[Section]:
        names = self._names or []
        return [
            section("x", solution["x"], names[: self._nx]),
            section("y", solution["y"], names[self._nx :]),
        ]

    def _replies(self, x: Floats, y: Floats) -> Replies:
        return Replies(self._lower, x, y, self._lb[self._nx :], self._ub[self._nx :])
