"""Two sets and the planes between them, as something to draw."""

from collections.abc import Mapping, Sequence

import numpy as np

from pgs.aliases import Floats
from pgs.report.panels import Panel, Series


def panels(
    sets: Mapping[str, Floats], normals: Floats, offsets: Floats, features: Sequence[str]
) -> list[Panel]:
    scores = {
        name: np.sort((points @ normals.T - offsets).max(axis=1)) for name, points in sets.items()
    }
    ranked = [
        Series("dots", np.linspace(0, 1, len(s)), np.arcsinh(s), name) for name, s in scores.items()
    ]
    zero = Series("threads", [0, 1], [0, 0])
    drawn = [
        Panel(
            "Inside is below 0",
            [*ranked, zero],
            "share of the set",
            "asinh of the largest normal·p − offset",
        )
    ]
    if len(features) == 2:
        every = np.vstack(list(sets.values()))
        low, high = every.min(axis=0), every.max(axis=0)
        series = [Series("dots", points[:, 0], points[:, 1], name) for name, points in sets.items()]
        ends = np.vstack(
            [
                _across(normal, offset, low, high)
                for normal, offset in zip(normals, offsets, strict=True)
            ]
        )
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
