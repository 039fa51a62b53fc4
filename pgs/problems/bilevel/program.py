"""The bilevel program as its user states it."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pgs.aliases import Floats, Solution
from pgs.certify.certificate import Certificate, Witness
from pgs.engine.options import Options, checked_flag
from pgs.engine.protocol import FullProblem, Plan
from pgs.engine.theory import Decomposition
from pgs.errors import InputError
from pgs.model import checks
from pgs.problems.bilevel.certificate import BilevelJudge
from pgs.problems.bilevel.constraint import ConstraintDescent
from pgs.problems.bilevel.coordinates import Coordinates, separating_coordinates
from pgs.problems.bilevel.data import Bilevel, Level
from pgs.problems.bilevel.decomposition import BilevelDecomposition
from pgs.problems.bilevel.descent import MOST_WEIGHT
from pgs.problems.bilevel.penalty import PenaltyDescent
from pgs.problems.bilevel.proofs import Prover
from pgs.problems.bilevel.selection import search_selection, sets_prices
from pgs.problems.bilevel.single_level import SingleLevel


class BilevelProgram(FullProblem):
    """A leader chooses x; a follower then chooses y. Each minimises ½z·Qz + c·z over Az ≤ b.

    A solution holds `x` and `y`. Its certificate checks, by multipliers, that y is a best reply.

    Parameters
    ----------
    nx
        The number of the leader's variables. They come first in z = (x, y).
    upper_c, upper_Q, upper_A, upper_b
        The leader's objective and constraints. The objective need not be convex, and the
        constraints may depend on y.
    lower_c, lower_Q, lower_A, lower_b
        The follower's objective, which must be convex in y, and its constraints.
    lb, ub
        Bounds on z. There are none by default. Those on y bind the follower.
    pessimistic
        By default the leader counts on the one of the follower's best replies that suits it best.
        A pessimistic leader plans for the worst, and its constraints must hold for all of them. Its
        objective must be concave or linear in y.
    constant, sense
        A constant in the leader's objective, and whether that is minimised ("min") or maximised
        ("max"). The follower always minimises.
    names
        A name for each entry of z.

    Examples
    --------
    The follower takes y = x + 3, so the leader pays 2x + 3:

    >>> import pgs
    >>> program = pgs.BilevelProgram(
    ...     nx=1, lb=[2, 0], ub=[100, 10], upper_c=[1, 1],
    ...     lower_c=[0, -1], lower_A=[[-1, 1]], lower_b=[3])
    >>> round(pgs.solve(program).objective, 9)
    7.0

    References
    ----------
    The two local searches are the "two approaches" to bilevel programs in the survey of global
    search theory by A. S. Strekalovsky's school: the duality gap as a penalty, and as a constraint.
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
        leader = self._upper.times(self.sign)
        self._model = model = Bilevel(leader, self._lower, nx, self.lb, self.ub, self.pessimistic)
        self._judge = BilevelJudge(model, self.sign, self._constant)
        if not model.is_convex_in_y(self._lower.Q):
            raise InputError("lower_Q: the follower's objective is not convex in y")
        if self.pessimistic and not model.is_convex_in_y(-leader.Q):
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
        pairs, axes = len(self._form.b), 2 * int(np.count_nonzero(self._form.concavity))
        if options.polishing and self._form.falls_apart:  # a trial then moves in every part
            pairs = 2 * self._form.largest_part
        return Plan(
            direction_sets=dict.fromkeys(("release", "bind", "several"), pairs) | {"axis": axes},
            levels=(0.25, 1.0, 4.0, 64.0) if axes else (0.25, 1.0, 4.0),
            restart_after=40 + 4 * pairs,
            trial_budget=10 + 3 * pairs,
        )

    def decomposition(self, options: Options) -> Decomposition:
        constraint = options.local_search == "constraint"
        if constraint and (self._upper.Q.nnz or self._model.follower_slope.Q.nnz):
            raise InputError("the d.c.-constraint approach is for linear leaders and followers")
        descent = ConstraintDescent if constraint else PenaltyDescent
        return BilevelDecomposition(descent(self._form, Prover(self._model), options))

    def solution(self, point: Floats) -> Solution:
        scaling = self._form.scaling
        z = self._coordinates.back @ scaling.back(point[: len(scaling.unit)])[: len(self.lb)]
        z = np.clip(z, self.lb, self.ub)
        return {"x": z[: self.nx], "y": z[self.nx :]}

    def start_point(self, solution: Solution) -> Floats:
        """The follower's rows that bind at the solution give the weights."""
        form, n = self._form, len(self.lb)
        point = self._coordinates.forth @ np.append(solution["x"], solution["y"])
        primal = np.resize(point[self.nx : n], form.conditions.primal_variables - self.nx)
        v = np.concatenate((point[: self.nx], primal))
        v = form.scaling.there(np.pad(v, (0, len(form.program.c) - len(v))))
        s = form.pairs(v)[1]
        weight = MOST_WEIGHT  # enough to hold the search to this pattern at first
        return np.concatenate((v, weight * (s == 0), weight * (s > 0)))

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        sizes = {"x": self.nx, "y": len(self.lb) - self.nx}
        return {name: checks.vector(name, checks.entry(raw, name), n) for name, n in sizes.items()}

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        return self._judge.point(np.append(solution["x"], solution["y"]), tolerance)

    def certify_witness(self, witness: Witness, tolerance: float) -> Certificate:
        return self._judge.witness(witness, tolerance)

    @cached_property
    def _coordinates(self) -> Coordinates:
        return separating_coordinates(self._model)

    @cached_property
    def _form(self) -> SingleLevel:
        model = self._coordinates.model
        kept = search_selection(model)
        return SingleLevel(model, kept, model.fears_ties and sets_prices(model, kept.curved))
