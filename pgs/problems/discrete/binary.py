"""0-1 problems as continuous ones: in the unit cube, x is binary just where ‖x − ½‖² ≥ n/4.

So h = μ‖x − ½‖², and every binary point has the same height. A ray from one dips inside that
sphere and leaves it again; the higher the level, the more coordinates have by then changed sides.
"""

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.engine.directions.surfaces import QuadraticSurfaces, step_to_level

MOST_FLIPS = 12  # the number of coordinates of each order that a direction moves
# The range from which a direction draws the ratio of each coordinate to the one before.
DECAY = (0.1, 0.8)
# The step along a direction where no level decides. It flips a few coordinates.
FREE_STEP = 4.0
# The edges of the bands of levels above the corners, in units of one coordinate's height.
RISES = (0, 4, 16, 60, 200)


def levels(size: int) -> tuple[float, ...]:
    """The bands of a `Plan`, for this many coordinates."""
    return tuple(1 + rise / size for rise in RISES)


def inward(corner: Floats, rng: np.random.Generator, *orders: Ints) -> Floats:
    """A direction into the cube along the coordinates of each order, the first ones fastest."""
    direction, decay = np.zeros(len(corner)), rng.uniform(*DECAY)
    for order in orders:
        chosen = order[:MOST_FLIPS]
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
