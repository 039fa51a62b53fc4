"""Closed level surfaces for any convex function.

The function is taken less its tangent at an anchor, and with a small square added. Adding the same
terms to g changes nothing, and every surface is then closed around the anchor.
"""

from collections.abc import Callable

import numpy as np

from pgs.aliases import Floats
from pgs.engine.directions.coordinates import Frame
from pgs.engine.roots import crossing
from pgs.engine.theory import CriticalPoint, Decomposition


class StronglyConvex:
    def __init__(
        self,
        convex: Callable[[Floats], tuple[float, Floats]],
        box: Frame,
        bounds: tuple[Floats | float, Floats | float] = (-np.inf, np.inf),
    ) -> None:
        self._convex, self._bounds, rng = convex, bounds, np.random.default_rng(0)
        # Off the middle, which is a critical point of many symmetric problems.
        self.anchor = np.clip(0.999 * box.inner + 0.001 * box.draw(rng), *bounds)
        self._tangent, self._ridge = convex(self.anchor), 0 * box.spread
        typical = self(np.clip(box.draw(rng), *bounds))[0] / len(box.spread)
        self._ridge = (0.1 * min(typical, 1e100) or 1.0) / box.spread**2

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        """The height, and a subgradient."""
        offset, (value, slope), (base, tilt) = (
            point - self.anchor,
            self._convex(point),
            self._tangent,
        )
        above = max(float(value - base - tilt @ offset), 0.0) if np.isfinite(value) else 1e300
        return float(above + self._ridge @ offset**2 / 2), slope - tilt + self._ridge * offset

    def towards(self, point: Floats, level: float) -> Floats | None:
        """Where the ray from the anchor through `point` meets a surface."""
        return self._along(self.anchor, point - self.anchor, level)

    def beyond(self, point: Floats, direction: Floats, level: float) -> Floats | None:
        """Where a ray from `point` leaves a surface.

        A surface below the point may be missed, so it is reached by way of one as far above.
        """
        height = self(point)[0]
        far = self._along(point, direction, max(level, 2 * height - level, height * (1 + 1e-9)))
        return far if far is None or level > height * (1 + 1e-9) else self.towards(far, level)

    def level_problem(self, u: Floats, level: float) -> float:
        """Its value at the point of the surface towards u: exact for a quadratic, else too low."""
        near = self.towards(u, level)
        return -np.inf if near is None else float(self(near)[1] @ (u - near))

    def _along(self, origin: Floats, direction: Floats, level: float) -> Floats | None:
        """From a point below the level, sliding along any bound that is met."""

        def at(t: float) -> Floats:
            return np.clip(origin + t * direction, *self._bounds)

        def excess(t: float) -> float:
            return np.sqrt(self(at(t))[0]) - np.sqrt(level)

        reach = next((t for t in (1.0, 3.0, 10.0, 100.0, 1e4) if excess(t) >= 0), None)
        return None if reach is None else at(crossing(excess, reach))


class ClosedSurfaces(Decomposition):
    subtracted: StronglyConvex

    def h(self, point: Floats) -> float:
        return self.subtracted(point)[0]

    def level_problem(self, u: CriticalPoint, level: float) -> float:
        return self.subtracted.level_problem(u.point, level)
