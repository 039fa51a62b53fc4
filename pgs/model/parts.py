"""Convex parts given as Python functions, and the checks on what they return."""

from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pgs import tolerances
from pgs.aliases import Floats
from pgs.errors import InputError, describe

Convex = Callable[[Floats], tuple[float, ArrayLike]]


@dataclass(frozen=True)
class ConvexParts:
    """The function g − h. Each part takes x and returns its value and a subgradient.

    A part that is absent is zero. `smooth` promises that both are differentiable, which allows
    faster solvers. As a constraint this means g − h ≤ 0, or g − h = 0 with `equality`.

    Parameters
    ----------
    g, h
        Convex functions. Outside its domain, one may return NaN or raise a domain error.
    smooth, equality
        As above.

    Examples
    --------
    >>> import pgs
    >>> parts = pgs.ConvexParts(g=lambda x: (x @ x, 2 * x), h=lambda x: (abs(x).sum(), np.sign(x)))
    >>> round(pgs.solve(pgs.DCProgram(2, parts), max_searches=5).objective, 6)
    -0.5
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


class Guarded:
    """A user's function. It gives a list of its result, or None on a domain or overflow error."""

    def __init__(self, function: Callable[[Floats], Any]) -> None:
        self._function, self.trouble = function, "returned NaN"

    def __call__(self, x: Floats) -> Any:
        try:
            with np.errstate(all="ignore"):
                return [self._function(x.copy())]
        except InputError:
            raise
        except (ValueError, ArithmeticError) as error:
            self.trouble = f"raised {describe(error)}"
            return None


class CheckedParts:
    """The function g − h. With `flipped`, h − g. Where it is undefined, its value is NaN."""

    def __init__(self, given: ConvexParts, name: str, flipped: bool = False) -> None:
        sides = CheckedPart(given.g, f"{name}: g"), CheckedPart(given.h, f"{name}: h")
        self.sides, self.smooth = sides[::-1] if flipped else sides, given.smooth

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        (g, g_slope), (h, h_slope) = (side(x) for side in self.sides)
        return g - h, g_slope - h_slope

    def first_defined(self, points: Iterable[Floats]) -> tuple[float, Floats]:
        """The value and the slope at the first point that has them. It is an error if none has."""
        for x in points:
            if not np.isnan((found := self(x))[0]):
                return found
        side = next((each for each in self.sides if np.isnan(each(x)[0])), self.sides[0])
        raise InputError(side.complaint(x))


class CheckedPart:
    """One part, checked on every call for its shape, and against its last tangent."""

    def __init__(self, part: Convex | None, name: str) -> None:
        self._part, self._name = Guarded(part or (lambda x: (0.0, 0 * x))), name
        self._last: tuple[Floats, float, Floats] | None = None

    def complaint(self, x: Floats) -> str:
        return f"{self._name} {self._part.trouble} at x = {_brief(x)}"

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        (returned,) = self._part(x) or [(np.nan, x)]
        try:
            value, slope = (real(each) for each in returned)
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
            return np.nan, np.full(len(x), np.nan)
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
        size = (
            1 + abs(at[1]) + abs(other[1]) + np.abs(at[2]) @ (np.abs(step) + 1e-6 * np.abs(at[0]))
        )
        if other[1] < at[1] + at[2] @ step - tolerances.CONSTRAINTS * size:
            raise InputError(
                f"{self._name} is not convex, or its subgradient is wrong: "
                f"at {_brief(other[0])} it lies below its tangent at {_brief(at[0])}"
            )


def _brief(x: Floats) -> str:
    return f"[{', '.join(f'{each:.6g}' for each in x[:6])}{', …' * (len(x) > 6)}]"


def real(value: Any) -> Floats:
    """As an array. Python's root of a negative number is complex, and that counts as NaN."""
    array = np.asarray(value)
    if array.dtype.kind == "c":
        array = np.where(array.imag == 0, array.real, np.nan)
    return array.astype(float)
