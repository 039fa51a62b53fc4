"""What classes whose solutions are plain vectors share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pgs.aliases import Floats
from pgs.protocol import Section
from pgs.search.result import Certificate, Status


def section(name: str, values: Floats, names: Sequence[str] | None = None) -> Section:
    """The entries that are not zero, by name."""
    shown = np.flatnonzero(np.abs(values) > 1e-12 * np.abs(values).max(initial=0.0)).tolist()
    rows: list[tuple[str, Any]] = [
        (names[i] if names else f"{name}[{i}]", values[i]) for i in shown
    ]
    zeros = len(values) - len(shown)
    return f"{name} ({zeros:,} of {len(values):,} are zero)" if zeros else name, rows


def listing(heading: str, items: Sequence[Any]) -> Section:
    """Ten to a line."""
    return heading, [(", ".join(map(str, items[i : i + 10])), "") for i in range(0, len(items), 10)]


def feasibility(objective: float, checks: dict[str, float], tolerance: float) -> Certificate:
    """Feasible if every check is within the tolerance. Nothing here proves optimality."""
    worst = float(np.max(list(checks.values())))
    status: Status = "feasible" if worst <= tolerance else "unsolved"
    return Certificate(status, objective, worst, None, checks)


def mixing_matrix(rng: np.random.Generator, size: int) -> Floats:
    """A dense, well-conditioned change of variables: a scaling between two reflections."""
    matrix = np.diag(rng.uniform(1, 2, size))
    for _ in range(2):
        normal = rng.standard_normal(size)
        normal /= np.linalg.norm(normal)
        matrix = (matrix - 2 * np.outer(normal, normal @ matrix)).T
    return matrix
