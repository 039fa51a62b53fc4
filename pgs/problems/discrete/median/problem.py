"""The p-median problem as its user states it."""

from collections.abc import Iterator, Mapping
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from pgs.aliases import Floats, Halt, Ints, Solution
from pgs.certify.certificate import Certificate, Witness
from pgs.engine.options import Options
from pgs.engine.protocol import Bound, FullProblem, Plan
from pgs.engine.theory import Decomposition, Trial, descend
from pgs.errors import InputError
from pgs.model import checks
from pgs.problems.discrete import binary
from pgs.problems.discrete.median.certificate import ArcJudge, MedianJudge, PointJudge
from pgs.problems.discrete.median.costs import QUICK, Matrix, Points, are_few
from pgs.problems.discrete.median.decomposition import MedianDecomposition
from pgs.problems.discrete.median.lagrangian import rounds
from pgs.problems.discrete.median.scaling import ScaledCosts, scaled
from pgs.problems.discrete.numbering import Numbering

# Guesses at what the bound's first round costs, and each later one.
FIRST_SECONDS_AN_ARC, SECONDS_AN_ARC = 1.5e-7, 5e-8
_SCALING = Lock()  # the search and the bound may ask for the costs from two threads


class PMedian(FullProblem):
    """Open p sites, so that the clients' costs, weighted by their demands, are least.

    Parameters
    ----------
    costs
        A dense or sparse matrix, with a row for each client and a column for each site. A site
        cannot serve a client where the cost is infinite, or absent from a sparse matrix.
    p
        The number of sites to open.
    demands
        The weight of each client, which is 1 by default and must not be negative.
    preferences
        A matrix shaped like `costs`. A client goes to the open site with the lowest entry, and
        among equals to the cheapest.
    points
        In place of `costs`: a point a row. Each is a client and a site, at Euclidean distances.
    first
        The number of the first site in a solution: 0 or 1.

    Examples
    --------
    >>> import pgs
    >>> pgs.solve(pgs.PMedian(points=[[0], [1], [2], [9]], p=2)).solution
    {'medians': [1, 3], 'assignment': [1, 1, 1, 3]}

    References
    ----------
    A. S. Strekalovsky and A. V. Orlov, *A new approach to nonconvex optimization* (2007), §2.
    """

    kind = "p-median"
    derived = ("assignment",)

    def __init__(
        self,
        costs: ArrayLike | None = None,
        p: int | None = None,
        demands: ArrayLike | None = None,
        preferences: ArrayLike | None = None,
        *,
        points: ArrayLike | None = None,
        first: int = 0,
    ) -> None:
        if (costs is None) == (points is None) or p is None:
            raise InputError("a p-median problem needs p, and either costs or points")
        if points is not None and preferences is not None:
            costs, points = cdist(*[checks.matrix("points", points)] * 2), None
        self.costs = Matrix(costs, preferences) if points is None else Points(points)
        clients, sites = self.costs.shape
        self.p, self.numbering = checks.whole("p", p, 1, sites), Numbering(sites, first)
        demands = np.ones(clients) if demands is None else demands
        self.demands = checks.vector("demands", demands, clients)
        checks.require_not_negative("demands", self.demands)
        if isinstance(self.costs, Matrix):
            self._judge: MedianJudge = ArcJudge(self.costs.arcs, self.demands, self.p)
        else:
            self._judge = PointJudge(self.costs.points, self.demands, self.p)
        self._scaled: dict[bool, ScaledCosts] = {}

    def data(self) -> dict[str, Any]:
        own = {"p": self.p, "demands": self.demands, "first": self.numbering.first}
        return self.costs.data() | own

    def plan(self, options: Options) -> Plan:
        sites = self.costs.shape[1]
        sets = ("near", "far", *QUICK) if are_few(self.p, sites) else ("near", "far")
        return Plan(
            direction_sets=dict.fromkeys(sets, sites),
            levels=binary.levels(sites),
            restart_after=50 + min(sites, 10 * self.p),
            trial_budget=10 + 2 * self.p,
            least_strength=1.0,
        )

    def decomposition(self, options: Options) -> Decomposition:
        costs = self._scaled_costs(for_search=self.costs.has_search_table(self.p))
        return MedianDecomposition(costs.network, self.p)

    def bounds(self, options: Options, halt: Halt) -> Iterator[Bound] | None:
        def with_points() -> Iterator[Bound]:
            arcs = self.costs.table_size(self.p)
            yield Bound(None, [], FIRST_SECONDS_AN_ARC * arcs)
            dc, trial = self.decomposition(options), Trial(np.random.default_rng(0), halt)
            for witness, opened in rounds(self._scaled_costs(for_search=False), self.p, halt):
                yield Bound(witness, [descend(dc, opened, trial)], SECONDS_AN_ARC * arcs)

        return with_points() if options.bound in ("auto", "lagrangian") else None

    def solution(self, point: Floats) -> Solution:
        medians = np.flatnonzero(point)
        if isinstance(self.costs, Points):
            medians = self.costs.centred(medians, self.demands)
        return self._assigned(medians)

    def start_point(self, solution: Solution) -> Floats:
        medians = self.numbering.places("medians", solution["medians"])
        return np.bincount(medians, minlength=self.numbering.size).astype(float)

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        medians = self.numbering.places("medians", checks.entry(raw, "medians"))
        if len(medians) != self.p:
            raise InputError(f"the solution has {len(medians)} medians, but p is {self.p}")
        return self._assigned(np.sort(medians))

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        return self._judge.point(self.numbering.places("medians", solution["medians"]))

    def certify_witness(self, witness: Witness, tolerance: float) -> Certificate:
        return self._judge.witness(witness)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_scaled": {}}

    def _assigned(self, medians: Ints) -> Solution:
        sites = self.costs.assign(medians)
        assignment = np.where(sites < 0, -1, sites + self.numbering.first)
        return {"medians": self.numbering.named(medians), "assignment": assignment.tolist()}

    def _scaled_costs(self, for_search: bool) -> ScaledCosts:
        with _SCALING:
            if for_search not in self._scaled:
                self._scaled[for_search] = scaled(self.costs, self.demands, self.p, for_search)
            return self._scaled[for_search]
