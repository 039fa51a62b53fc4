"""0-1 problems as continuous ones: in the unit cube, x is binary just where ‖x − ½‖² ≥ n/4.

So h = μ‖x − ½‖², and every binary point has the same height. A ray from one dips inside that
sphere and leaves it again; the higher the level, the more coordinates have by then changed sides.
"""

from dataclasses import dataclass

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.directions.surfaces import QuadraticSurfaces, step_to_level


@dataclass(frozen=True)
class BinaryParams:
    """
    Attributes
    ----------
    most_flips
        The number of coordinates of each order that a direction moves.
    decay
        The range from which a direction draws the ratio of each coordinate to the one before.
    free_step
        The step along a direction where no level decides. It flips a few coordinates.
    rises
        The edges of the bands of levels above the corners, in units of one coordinate's height.
    """

    most_flips: int = 12
    decay: tuple[float, float] = (0.1, 0.8)
    free_step: float = 4.0
    rises: tuple[float, ...] = (0, 4, 16, 60, 200)


PARAMS = BinaryParams()


def levels(size: int) -> tuple[float, ...]:
    """The bands of a `Plan`, for this many coordinates."""
    return tuple(1 + rise / size for rise in PARAMS.rises)


def inward(corner: Floats, rng: np.random.Generator, *orders: Ints) -> Floats:
    """A direction into the cube along the coordinates of each order, the first ones fastest."""
    direction, decay = np.zeros(len(corner)), rng.uniform(*PARAMS.decay)
    for order in orders:
        chosen = order[: PARAMS.most_flips]
        direction[chosen] = (1 - 2 * corner[chosen]) * decay ** np.arange(len(chosen))
    return direction


class BinaryRelaxation(QuadraticSurfaces):
    """A decomposition with h = μ‖x − ½‖². A subclass sets `mu`."""

    mu: float

    def h(self, point: Floats) -> float:
        return self.mu * float((point - 0.5) @ (point - 0.5))

    def across(self, corner: Floats, direction: Floats, level: float) -> Floats | None:
        """Where a ray from a corner leaves the surface."""
        step = step_to_level(2 * corner - 1, 2 * direction, level / self.mu)
        return None if step is None else corner + step * direction
