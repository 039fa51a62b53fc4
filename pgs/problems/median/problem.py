"""The p-median problem as its user states it, and its certificate."""

from collections.abc import Iterator, Mapping
from threading import Lock
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from pgs.aliases import Floats, Halt, Ints, Solution
from pgs.certify.certificate import Certificate, unchecked
from pgs.directions import binary
from pgs.errors import InputError
from pgs.model import checks
from pgs.model.numbering import Numbering
from pgs.options import Options
from pgs.problems.median.costs import Matrix, Points
from pgs.protocol import Bound, Plan, Problem
from pgs.theory import Decomposition, Trial, descend

if TYPE_CHECKING:
    from pgs.problems.median.network import Network


class PMedian(Problem):
    """Open p sites, so that the clients' costs, weighted by their demands, are least.

    `costs` has a row for each client and a column for each site; `points` are both, at Euclidean
    distances. With `preferences`, a client goes to the open site with the lowest, and among equals
    to the cheapest.

    >>> import pgs
    >>> pgs.solve(pgs.PMedian(points=[[0], [1], [2], [9]], p=2)).solution
    {'medians': [1, 3], 'assignment': [1, 1, 1, 3]}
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
        self.demands = (
            np.ones(clients) if demands is None else checks.vector("demands", demands, clients)
        )
        checks.require_not_negative("demands", self.demands)
        self._networks: dict[bool, Network] = {}
        self._lock = Lock()

    def data(self) -> dict[str, Any]:
        own = {"p": self.p, "demands": self.demands, "first": self.numbering.first}
        return self.costs.data() | own

    def plan(self, options: Options) -> Plan:
        sites, sets = self.costs.shape[1], ("near", "far")
        return Plan(
            direction_sets=dict.fromkeys(sets, sites),
            default_sets=sets,
            levels=binary.levels(sites),
            restart_after=50 + min(sites, 10 * self.p),
            trial_budget=10 + 2 * self.p,
        )

    def decomposition(self, options: Options) -> Decomposition:
        from pgs.problems.median.decomposition import MedianDecomposition

        return MedianDecomposition(self._network(for_bound=False), self.p, options)

    def bounds(self, options: Options, halt: Halt) -> Iterator[Bound] | None:
        def bounds() -> Iterator[Bound]:
            from pgs.problems.median.lagrangian import rounds

            dc, trial = self.decomposition(options), Trial(np.random.default_rng(0), halt)
            for value, opened, seconds in rounds(self._network(for_bound=True), self.p, halt):
                witness = unchecked("infeasible" if value == np.inf else "unsolved", float(value))
                yield Bound(witness, [descend(dc, opened, trial)], seconds)

        return bounds() if options.bound in ("auto", "lagrangian") else None

    def solution(self, point: Floats) -> Solution:
        medians = np.flatnonzero(point)
        if isinstance(self.costs, Points) and self._is_thinned():
            medians = self.costs.centred(medians, self.demands)
        return self._assigned(medians)

    def _is_thinned(self) -> bool:
        return isinstance(self.costs, Points) and self.costs.is_thinned(self.p)

    def _assigned(self, medians: Ints) -> Solution:
        sites = self.costs.assign(medians)[0]
        assignment = np.where(sites < 0, -1, sites + self.numbering.first)
        return {"medians": self.numbering.named(medians), "assignment": assignment.tolist()}

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        medians = self.numbering.places("medians", checks.entry(raw, "medians"))
        if len(medians) != self.p:
            raise InputError(f"the solution has {len(medians)} medians, but p is {self.p}")
        return self._assigned(np.sort(medians))

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        sites, paid = self.costs.assign(self.numbering.places("medians", solution["medians"]))
        cost, unserved = (
            float(self.demands[sites >= 0] @ paid[sites >= 0]),
            float((sites < 0).sum()),
        )
        figures = {"clients without a site": unserved}
        if unserved:
            return Certificate("unsolved", cost, unserved, None, figures)
        forced = self.p == self.numbering.size
        return Certificate(
            "optimal" if forced else "feasible",
            cost,
            0.0,
            cost if forced else None,
            figures,
            "every site is open" if forced else None,
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_networks": {}, "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=Lock())

    def _network(self, for_bound: bool) -> "Network":
        """Built once, since the search and the bound can share it and it may be large."""
        from pgs.problems.median.network import Network  # loads the compiler

        preferences = None if for_bound else self.costs.preferences
        thin = not for_bound and self._is_thinned()
        with self._lock:
            if (key := preferences is None and not thin) not in self._networks:
                table = self.costs.table(self.p, thin)
                self._networks[key] = Network.of(
                    table, self.numbering.size, self.demands, preferences
                )
            return self._networks[key]
