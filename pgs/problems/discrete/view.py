"""How cliques, cuts, QUBOs, knapsacks and p-medians are shown."""

from typing import TYPE_CHECKING

import numpy as np

from pgs.aliases import Solution
from pgs.problems.views import Panel, Section, Series, View, listing

if TYPE_CHECKING:
    from pgs.problems.discrete.clique.problem import MaxClique
    from pgs.problems.discrete.knapsack.problem import Knapsack
    from pgs.problems.discrete.median.problem import PMedian
    from pgs.problems.discrete.qubo.problem import MaxCut


def _clique_title(problem: "MaxClique") -> str:
    weighted = "weighted " * bool((problem.weights != 1).any())
    sizes = f"{len(problem.weights):,} vertices, {problem.edges.nnz // 2:,} edges"
    return f"maximum {weighted}clique: {sizes}"


def _cut_title(problem: "MaxCut") -> str:
    return f"maximum cut: {problem.size:,} vertices, {problem.edges.nnz:,} edges"


def _ones(things: str, solution: Solution) -> list[Section]:
    ones, names = np.flatnonzero(solution["x"]).tolist(), solution.get("names")
    heading = f"{len(ones):,} {things} have x = 1{'' if names else ' (from 0)'}"
    return [listing(heading, [names[i] for i in ones] if names else ones)]


def _knapsack_title(problem: "Knapsack") -> str:
    return f"knapsack: {len(problem.c):,} items, {len(problem.b):,} constraints"


def _knapsack_sections(problem: "Knapsack", solution: Solution) -> list[Section]:
    items = np.flatnonzero(solution["x"]).tolist()
    return [listing(f"{len(items):,} items are taken (from 0)", items)]


def _median_title(problem: "PMedian") -> str:
    (clients, sites), choosy = problem.costs.shape, problem.costs.preferences is not None
    sizes = f"{problem.p:,} of {sites:,} sites for {clients:,} clients"
    return f"p-median{' with preferences' * choosy}: {sizes}"


def _median_sections(problem: "PMedian", solution: Solution) -> list[Section]:
    sites = enumerate(solution["assignment"], problem.numbering.first)
    sections = [listing("medians", solution["medians"])]
    if unserved := [client for client, site in sites if site < 0]:
        sections.append(listing("clients without a site", unserved))
    return sections


def _median_panels(problem: "PMedian", solution: Solution) -> list[Panel]:
    medians = problem.numbering.places("medians", solution["medians"])
    sites = problem.costs.assign(medians)
    loads = np.bincount(sites[sites >= 0], problem.demands[sites >= 0], problem.numbering.size)
    served = Panel("Demand served", [Series("bars", solution["medians"], loads[medians])], "median")
    points = getattr(problem.costs, "points", None)
    if points is None or points.shape[1] < 2:
        return [served]
    x, y = points.T[:2]
    threads = [np.column_stack((v, v[sites], v + np.nan)).ravel() for v in (x, y)]
    series = [
        Series("threads", threads[0], threads[1]),
        Series("dots", x, y, "clients"),
        Series("stars", x[medians], y[medians], "medians"),
    ]
    return [Panel("Medians", series), served]


VIEWS = {
    "clique": View(_clique_title, lambda _, solution: [listing("vertices", solution["vertices"])]),
    "knapsack": View(_knapsack_title, _knapsack_sections),
    "max-cut": View(_cut_title, lambda _, solution: _ones("vertices", solution)),
    "qubo": View(
        lambda problem: f"QUBO of {problem.size:,} variables",
        lambda _, solution: _ones("variables", solution),
    ),
    "p-median": View(_median_title, _median_sections, _median_panels),
}
