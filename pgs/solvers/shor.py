"""Shor's r-algorithm: subgradient descent in a space stretched along changes of the subgradient."""

from collections.abc import Callable

import numpy as np

from pgs.aliases import Floats

STRETCH = 3.0
LONGEST_WALK = 300  # steps along one direction
PATIENCE = 40  # iterations without a gain, plus two for each variable


def r_algorithm(
    function: Callable[[Floats], tuple[float, Floats]],
    x: Floats,
    bounds: tuple[Floats, Floats],
    step: float,
    halt: Callable[[], bool] = bool,
) -> Floats:
    """The lowest point met within the bounds. `function` gives a value and a subgradient."""
    best, least, idle = np.clip(x, *bounds), np.inf, 0

    def slope_at(point: Floats) -> Floats:
        """Outside the bounds, the function is its value at the nearest point, plus a cone."""
        nonlocal best, least, idle
        inside = np.clip(point, *bounds)
        value, slope = function(inside)
        if value < least:
            idle *= not value < least - 1e-12 * abs(value)
            best, least = inside, value
        if not np.isfinite(value + slope.sum()):
            return point - best
        outward = np.sign(point - inside)
        return np.where(outward, outward * np.abs(slope).max() + 1e-12 * outward, slope)

    x, space = best, np.eye(len(x))
    slope = slope_at(x)
    for _ in range(300 + 100 * len(x)):
        heading = slope @ space
        size, idle = np.linalg.norm(heading), idle + 1
        if size < 1e-200 or idle > PATIENCE + 2 * len(x) or halt():
            break
        direction, before, origin = space @ (heading / size), slope, x
        for walked in range(1, LONGEST_WALK):
            x = x - step * direction
            slope = slope_at(x)
            step *= 1.2 if walked % 3 == 0 else 1.0
            if direction @ slope <= 0:
                break
        step *= 0.9 if walked == 1 else 1.0
        turn = (slope - before) @ space
        if np.abs(x - origin).max() <= 1e-12 * (1 + np.abs(x).max()) or not turn.any():
            break
        turn /= np.linalg.norm(turn)
        space += np.outer(space @ turn, (1 / STRETCH - 1) * turn)
    return best
