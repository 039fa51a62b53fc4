"""The p-median problem as its user states it, and its certificate."""

from collections.abc import Iterator, Mapping
from threading import Lock
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from pgs.aliases import Floats, Halt, Ints, Solution
from pgs.directions import binary
from pgs.errors import InputError
from pgs.model import checks
from pgs.model.numbering import Numbering
from pgs.options import Options
from pgs.problems.median.costs import Matrix, Points
from pgs.problems.vectors import listing
from pgs.protocol import Bound, Landscape, Plan, Problem, Section
from pgs.report.panels import Panel, Series
from pgs.search.result import Certificate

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
        self._costs = Matrix(costs, preferences) if points is None else Points(points)
        clients, sites = self._costs.shape
        self._p, self._numbering = checks.whole("p", p, 1, sites), Numbering(sites, first)
        self._demands = (
            np.ones(clients) if demands is None else checks.vector("demands", demands, clients)
        )
        checks.require_not_negative("demands", self._demands)
        self._networks: dict[bool, Network] = {}
        self._lock = Lock()

    def data(self) -> dict[str, Any]:
        own = {"p": self._p, "demands": self._demands, "first": self._numbering.first}
        return self._costs.data() | own

    def plan(self, options: Options) -> Plan:
        sites, families = self._costs.shape[1], ("near", "far")
        return Plan(
            directions=dict.fromkeys(families, sites),
            tuned=families,
            levels=binary.levels(sites),
            sweep=50 + min(sites, 10 * self._p),
            patience=10 + 2 * self._p,
        )

    def landscape(self, options: Options) -> Landscape:
        from pgs.problems.median.decomposition import MedianLandscape

        return MedianLandscape(self._network(for_bound=False), self._p, options)

    def bounds(self, options: Options, halt: Halt) -> Iterator[Bound] | None:
        def bounds() -> Iterator[Bound]:
            from pgs.problems.median.lagrangian import rounds

            landscape = self.landscape(options)
            for value, opened, seconds in rounds(self._network(for_bound=True), self._p, halt):
                yield Bound(value, [landscape.descend_from(opened, halt)], seconds)

        return bounds() if options.bound in ("auto", "lagrangian") else None

    def solution(self, point: Floats) -> Solution:
        medians = np.flatnonzero(point)
        if isinstance(self._costs, Points) and self._is_thinned():
            medians = self._costs.centred(medians, self._demands)
        return self._assigned(medians)

    def _is_thinned(self) -> bool:
        return isinstance(self._costs, Points) and self._costs.is_thinned(self._p)

    def _assigned(self, medians: Ints) -> Solution:
        sites = self._costs.assign(medians)[0]
        assignment = np.where(sites < 0, -1, sites + self._numbering.first)
        return {"medians": self._numbering.named(medians), "assignment": assignment.tolist()}

    def read_solution(self, raw: Mapping[str, Any]) -> Solution:
        medians = self._numbering.places("medians", checks.entry(raw, "medians"))
        if len(medians) != self._p:
            raise InputError(f"the solution has {len(medians)} medians, but p is {self._p}")
        return self._assigned(np.sort(medians))

    def certify(self, solution: Solution, tolerance: float) -> Certificate:
        sites, paid = self._costs.assign(self._numbering.places("medians", solution["medians"]))
        cost, unserved = (
            float(self._demands[sites >= 0] @ paid[sites >= 0]),
            float((sites < 0).sum()),
        )
        figures = {"clients without a site": unserved}
        if unserved:
            return Certificate("unsolved", cost, unserved, None, figures)
        forced = self._p == self._numbering.size
        return Certificate(
            "optimal" if forced else "feasible", cost, 0.0, cost if forced else None, figures
        )

    def title(self) -> str:
        (clients, sites), choosy = self._costs.shape, self._costs.preferences is not None
        sizes = f"{self._p:,} of {sites:,} sites for {clients:,} clients"
        return f"p-median{' with preferences' * choosy}: {sizes}"

    def sections(self, solution: Solution) -> list[Section]:
        unserved = [
            i + self._numbering.first for i, site in enumerate(solution["assignment"]) if site < 0
        ]
        return [
            listing("medians", solution["medians"]),
            *[listing("clients without a site", unserved)] * bool(unserved),
        ]

    def picture(self, solution: Solution) -> list[Panel]:
        medians = self._numbering.places("medians", solution["medians"])
        sites = self._costs.assign(medians)[0]
        loads = np.bincount(sites[sites >= 0], self._demands[sites >= 0], self._numbering.size)
        panels = [
            Panel("Demand served", [Series("bars", solution["medians"], loads[medians])], "median")
        ]
        if isinstance(self._costs, Points) and self._costs.points.shape[1] >= 2:
            x, y = self._costs.points.T[:2]
            threads = [np.column_stack((v, v[sites], v + np.nan)).ravel() for v in (x, y)]
            series = [Series("threads", threads[0], threads[1]), Series("dots", x, y, "clients")]
            panels.insert(
                0, Panel("Medians", [*series, Series("stars", x[medians], y[medians], "medians")])
            )
        return panels

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_networks": {}, "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=Lock())

    def _network(self, for_bound: bool) -> "Network":
        """Built once, since the search and the bound can share it and it may be large."""
        from pgs.problems.median.network import Network  # loads the compiler

        preferences = None if for_bound else self._costs.preferences
        thin = not for_bound and self._is_thinned()
        with self._lock:
            if (key := preferences is None and not thin) not in self._networks:
                table = self._costs.table(self._p, thin)
                self._networks[key] = Network.of(
                    table, self._numbering.size, self._demands, preferences
                )
            return self._networks[key]
