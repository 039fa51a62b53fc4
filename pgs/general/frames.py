"""Where the variables of a scaled model range, as far as its data tell."""

import numpy as np

from pgs.aliases import Floats
from pgs.directions.coordinates import Frame
from pgs.model.algebraic.scaling import ModelScaling

IDLE = 2.0**14  # a bound that lies this many times a variable's size away says nothing of its range
ASTRAY = 0.3  # the share of fresh starts that try another scale, where the scale is in doubt
NARROWEST = 1e-9  # of its size: tightened bounds can close in on a point without meeting


def frame_of(scaling: ModelScaling, low: Floats, high: Floats) -> Frame:
    """Between these bounds on t; but about the start where one is absent or idle."""
    size, start = scaling.natural.unit / scaling.unit, scaling.there(scaling.original.start)
    guess = np.clip(np.nan_to_num(start), low, high)
    far = IDLE * np.maximum(np.abs(guess), np.maximum(size, 1.0))
    low, high = (
        np.where(guess - low > far, -np.inf, low),
        np.where(high - guess > far, np.inf, high),
    )
    size = np.maximum(size, 1.0)
    inner, spread = Frame.of_bounds(low / size, high / size, guess / size)
    return Frame(inner * size, np.maximum(spread, NARROWEST) * size)


def at_any_scale(scaling: ModelScaling, frame: Frame, rng: np.random.Generator) -> Floats:
    """A random point of the frame, as a rule.

    A bound that looks idle may be met, and a large unit may come from an idle number. So some
    points are drawn from a box of any size between the user's own unit and the bounds.
    """
    lb, ub = scaling.there(scaling.original.lb), scaling.there(scaling.original.ub)
    corner = np.clip(0.0, lb, ub)
    ends = np.nan_to_num(np.abs([lb, ub] - corner), posinf=0.0).max(axis=0)
    shortest, longest = np.minimum(frame.spread, 1 / scaling.unit), np.maximum(ends, frame.spread)
    doubtful = longest > IDLE * np.maximum(shortest, np.abs(corner))
    if not doubtful.any() or rng.random() > ASTRAY:
        return frame.draw(rng)
    length = shortest * (longest / shortest) ** min(1.2 * rng.random(), 1.0)
    point = rng.uniform(np.maximum(lb, corner - length), np.minimum(ub, corner + length).clip(lb))
    return np.where(doubtful, point, frame.draw(rng))
