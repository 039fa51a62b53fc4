"""Ways to reach a level surface h = level."""

import math
from collections.abc import Callable

from pgs.aliases import Floats
from pgs.engine.theory import CriticalPoint, Decomposition


class QuadraticSurfaces(Decomposition):
    """A decomposition with h(v) = ‖Lv + c‖², whose level problem has a closed form."""

    def level_problem(self, u: CriticalPoint, level: float) -> float:
        return 2 * math.sqrt(level * u.height) - 2 * level


def scale_to_level(h: Callable[[Floats], float], direction: Floats, level: float) -> Floats | None:
    """The multiple λ·direction on the surface, for an h with h(λv) = λ²h(v)."""
    height = h(direction)
    return direction * math.sqrt(level / height) if height > 1e-30 * level else None


def step_to_level(image: Floats, slope: Floats, level: float) -> float | None:
    """The larger t > 0 with ¼‖image + t·slope‖² = level, for an h that is such a square."""
    a, b, c = float(slope @ slope), float(image @ slope), float(image @ image) - 4 * level
    if a == 0 or b * b < a * c:
        return None
    step = (math.sqrt(b * b - a * c) - b) / a
    return step if step > 0 else None
