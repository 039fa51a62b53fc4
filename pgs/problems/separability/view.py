"""Two sets and the planes between them."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pgs.aliases import Floats, Solution
from pgs.problems.views import Panel, Section, Series, View

if TYPE_CHECKING:
    from pgs.problems.separability import Separability

MOST_PLANES = 5  # that are printed


def _title(problem: "Separability") -> str:
    inner, outer = problem.sets[problem.side], problem.sets[1 - problem.side]
    sizes = f"{len(inner):,} points from {len(outer):,}, in {inner.shape[1]} dimensions"
    planes = f"{problem.planes} planes" if problem.planes else "the fewest planes"
    return f"separation of {sizes}, by {planes}"


def _sections(problem: "Separability", solution: Solution) -> list[Section]:
    inner, outer = problem.classes[problem.side], problem.classes[1 - problem.side]
    normals, offsets = solution["normals"], solution["offsets"]
    wrong = int(problem.certify(solution, 0.0).checks["misclassified"])
    rows: list[tuple[str, Any]] = [("inside", inner), ("planes", len(offsets))]
    sections: list[Section] = [("separation", [*rows, ("misclassified", wrong)])]
    if enclosed := solution["enclosed"]:
        heading = f"points of {outer} in the hull of {inner}, which no planes can part from it"
        sections.append((heading, [(f"point {j} (from 0)", "") for j in enclosed]))
    names = problem.features or [f"normal[{j}]" for j in range(normals.shape[1])]
    for k, normal in enumerate(normals[:MOST_PLANES]):
        sections.append((f"plane {k}", [("offset", offsets[k]), *zip(names, normal, strict=True)]))
    return sections


def _panels(problem: "Separability", solution: Solution) -> list[Panel]:
    normals, offsets = solution["normals"], solution["offsets"]
    features = problem.features or [f"feature {j}" for j in range(normals.shape[1])]
    sets = dict(zip(problem.classes, problem.sets, strict=True))
    ranked = []
    for name, points in sets.items():
        scores = np.sort((points @ normals.T - offsets).max(axis=1))
        ranked.append(Series("dots", np.linspace(0, 1, len(scores)), np.arcsinh(scores), name))
    labels = "share of the set", "asinh of the largest normal·p − offset"
    drawn = [Panel("Inside is below 0", [*ranked, Series("threads", [0, 1], [0, 0])], *labels)]
    if len(features) == 2:
        every = np.vstack(list(sets.values()))
        low, high = every.min(axis=0), every.max(axis=0)
        series = [Series("dots", points[:, 0], points[:, 1], name) for name, points in sets.items()]
        ends = np.vstack([_across(*each, low, high) for each in zip(normals, offsets, strict=True)])
        series.append(Series("line", ends[:, 0], ends[:, 1], "planes"))
        drawn.insert(0, Panel("The sets and the planes", series, *features))
    return drawn


def _across(normal: Floats, offset: float, low: Floats, high: Floats) -> Floats:
    """Where a line meets the sides of a box, and then a gap."""
    points = [[np.nan, np.nan]]
    for axis in (axis for axis in (0, 1) if normal[1 - axis]):
        for side in (low[axis], high[axis]):
            other = (offset - normal[axis] * side) / normal[1 - axis]
            if low[1 - axis] <= other <= high[1 - axis]:
                points.append([other, side] if axis else [side, other])
    return np.array(points)


VIEWS = {"separability": View(_title, _sections, _panels, "error")}
