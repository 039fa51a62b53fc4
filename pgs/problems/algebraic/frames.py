"""Where the variables of a scaled model range, as far as its data tell."""

from collections.abc import Iterator

import numpy as np

from pgs.aliases import Floats
from pgs.engine.directions.coordinates import Frame
from pgs.engine.draws import log_uniform
from pgs.model.scaling import ModelScaling

IDLE = 2.0**14  # a bound that lies this many times a variable's size away says nothing of its range
ASTRAY = 0.3  # the share of fresh starts that try another scale, where the scale is in doubt
LARGEST = 100  # variables, of a model whose first search also sets out from other scales
COARSE = (
    2.0**10
)  # natural units: in a wider frame, a term such as exp(−60·k) is flat nearly all over
FLAT_VALUES = (0.3, 2.0)
NARROWEST = 1e-9  # of its size: tightened bounds can close in on a point without meeting


def frame_of(scaling: ModelScaling, low: Floats, high: Floats) -> Frame:
    """Between these bounds on t; but about the start where one is absent or idle."""
    size, start = scaling.natural.unit / scaling.unit, scaling.there(scaling.original.start)
    guess = np.clip(np.nan_to_num(start), low, high)
    far = IDLE * np.maximum(np.abs(guess), np.maximum(size, 1.0))
    low = np.where(guess - low > far, -np.inf, low)
    high = np.where(high - guess > far, np.inf, high)
    size = np.maximum(size, 1.0)
    inner, spread = Frame.of_bounds(low / size, high / size, guess / size)
    return Frame(inner * size, np.maximum(spread, NARROWEST) * size)


class Scales:
    """Draws fresh starts: from the frame, as a rule.

    A bound that looks idle may be met, and a large unit may come from an idle number. So some
    points are drawn from a box of any size between the user's own unit and the bounds.
    """

    def __init__(self, scaling: ModelScaling, frame: Frame, low: Floats, high: Floats) -> None:
        self._frame, self._bounds, self._corner = frame, (low, high), np.clip(0.0, low, high)
        self._scaling = scaling
        ends = np.nan_to_num(np.abs([low, high] - self._corner), posinf=0.0).max(axis=0)
        self._shortest = np.minimum(frame.spread, 1 / scaling.unit)
        self._longest = np.maximum(ends, frame.spread)
        self._doubtful = self._longest > IDLE * np.maximum(self._shortest, np.abs(self._corner))
        self._has_far_bounds = (ends > IDLE * frame.spread).any()
        self._is_coarse = (frame.spread * scaling.unit > COARSE * scaling.natural.unit).any()
        self._finest = np.minimum(scaling.natural.unit, 1.0) / scaling.unit

    def first_starts(self, rng: np.random.Generator) -> Iterator[Floats]:
        """Points that the frame would hardly give: near far bounds, and on the finest scale."""
        if len(self._corner) > LARGEST:
            return
        if self._has_far_bounds:
            yield self._at(1.0, rng)
        if self._is_coarse:
            yield self._within(self._finest, rng)

    def flat(self, rng: np.random.Generator) -> Floats:
        """Every variable at one number, as in a network's flat start. Zero is often a saddle."""
        x = np.full(len(self._corner), log_uniform(rng, FLAT_VALUES))
        return np.clip(self._scaling.there(x), *self._bounds)

    def draw(self, rng: np.random.Generator) -> Floats:
        if not self._doubtful.any() or rng.random() > ASTRAY:
            return self._frame.draw(rng)
        return self._at(rng.random(), rng)

    def _at(self, share: float, rng: np.random.Generator) -> Floats:
        """From the box whose size is this share of the way to the largest, in logarithms."""
        length = self._shortest * (self._longest / self._shortest) ** share
        return np.where(self._doubtful, self._within(length, rng), self._frame.draw(rng))

    def _within(self, length: Floats, rng: np.random.Generator) -> Floats:
        return rng.uniform(*np.clip(self._corner + np.outer((-1, 1), length), *self._bounds))
