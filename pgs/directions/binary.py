"""0-1 problems as continuous ones: in the unit cube, x is binary just where ‖x − ½‖² ≥ n/4.

So h = μ‖x − ½‖², and every binary point has the same height. A ray from one dips inside that
sphere and leaves it again; the higher the level, the more coordinates have by then changed sides.
"""

from typing import Any

import numpy as np

from pgs.aliases import Floats
from pgs.directions.surfaces import step_to_level
from pgs.protocol import Landscape


def levels(size: int) -> tuple[float, ...]:
    return tuple(1 + rise / size for rise in (0, 4, 16, 60, 200))


class CubeLandscape(Landscape):
    mu: float

    def h(self, point: Floats) -> float:
        return self.mu * float((point - 0.5) @ (point - 0.5))

    def across(
        self, corner: Floats, level: float, rng: np.random.Generator, *orders: Any
    ) -> Floats | None:
        """Go inward along the coordinates of each order, the first ones fastest."""
        direction, decay = np.zeros(len(corner)), rng.uniform(0.1, 0.8)
        for order in orders:
            chosen = order[:12]
            direction[chosen] = (1 - 2 * corner[chosen]) * decay ** np.arange(len(chosen))
        step = step_to_level(2 * corner - 1, 2 * direction, level / self.mu)
        return None if step is None else corner + step * direction
