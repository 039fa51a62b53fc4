"""Ways to reach a level surface h = level."""

import math
from collections.abc import Callable

from pgs.search.protocol import Floats


def scale_to_level(h: Callable[[Floats], float], direction: Floats, level: float) -> Floats | None:
    """The multiple λ·direction on the surface, for an h with h(λv) = λ²h(v)."""
    height = h(direction)
    return direction * math.sqrt(level / height) if height > 1e-30 * level else None
