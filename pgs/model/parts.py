"""Convex parts given as Python functions, and the checks on what they return."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from pgs.aliases import Floats
from pgs.errors import InputError

Convex = Callable[[Floats], tuple[float, ArrayLike]]


@dataclass(frozen=True)
class ConvexParts:
    """The function g − h. Each part takes x and returns its value and a subgradient.

    A part that is absent is zero. `smooth` promises that both are differentiable, which allows
    faster solvers. As a constraint this means g − h ≤ 0, or g − h = 0 with `equality`.
    """

    g: Convex | None = None
    h: Convex | None = None
    _: KW_ONLY
    smooth: bool = False
    equality: bool = False

    def __post_init__(self) -> None:
        for name, part in (("g", self.g), ("h", self.h)):
            if part is not None and not callable(part):
                raise InputError(f"{name} must be a function of x, not {type(part).__name__}")


class Watched:
    """A part, checked on every call for its shape, for NaN, and against its last tangent."""

    def __init__(self, part: Convex | None, name: str) -> None:
        self._part, self._name = part, name
        self._last: tuple[Floats, float, Floats] | None = None

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        if self._part is None:
            return 0.0, np.zeros(len(x))
        returned = self._part(x.copy())
        try:
            value, slope = (np.array(each, float) for each in returned)
        except (TypeError, ValueError):
            raise InputError(
                f"{self._name} must return a pair: its value and a subgradient"
            ) from None
        if value.size != 1 or slope.size != len(x) or slope.ndim > 1:
            raise InputError(
                f"{self._name} must return one number and {len(x)}, not the shapes {value.shape} "
                f"and {slope.shape}"
            )
        if np.isnan(value) or np.isnan(slope).any():
            raise InputError(f"{self._name} returned NaN at x = {_brief(x)}")
        now = x.copy(), value.item(), slope.reshape(len(x))
        if self._last is not None:
            self._check_tangent(self._last, now)
            self._check_tangent(now, self._last)
        self._last = now
        return now[1:]

    def _check_tangent(
        self, at: tuple[Floats, float, Floats], other: tuple[Floats, float, Floats]
    ) -> None:
        step = other[0] - at[0]
        size = 1 + abs(at[1]) + abs(other[1]) + np.abs(at[2]) @ np.abs(step)
        if other[1] < at[1] + at[2] @ step - 1e-6 * size:
            raise InputError(
                f"{self._name} is not convex, or its subgradient is wrong: "
                f"at {_brief(other[0])} it lies below its tangent at {_brief(at[0])}"
            )


def _brief(x: Floats) -> str:
    return f"[{', '.join(f'{each:.6g}' for each in x[:6])}{', …' * (len(x) > 6)}]"
