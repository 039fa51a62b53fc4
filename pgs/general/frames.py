"""Where the variables of a scaled model range, as far as its data tell."""

import numpy as np

from pgs.aliases import Floats
from pgs.directions.coordinates import Frame
from pgs.model.algebraic.scaling import ModelScaling

IDLE = 2.0**14  # a bound that lies this many times a variable's size away says nothing of its range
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
