"""A model that is known only by calling it: its functions, their limits and its variables."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pgs.aliases import Floats
from pgs.errors import InputError


class Function(NamedTuple):
    """One of the user's functions, with `size` values. A `jac` of True says that `fun` gives it."""

    name: str
    fun: Callable[..., Any]
    jac: Callable[..., Any] | bool | None = None
    args: tuple[Any, ...] = ()
    size: int = 1

    def values(self, returned: Any) -> Floats:
        """What `fun` returned, checked."""
        values = self._numbers(returned, self.name).ravel()
        if len(values) != self.size:
            wanted = "one number" if self.size == 1 else f"{self.size} numbers"
            raise InputError(f"{self.name} must return {wanted}, not {len(values)}")
        return values

    def slopes(self, returned: Any, n: int) -> Floats:
        """What `jac` returned, checked."""
        name = f"the jac of {self.name}"
        matrix = self._numbers(getattr(returned, "toarray", lambda: returned)(), name)
        if np.atleast_2d(matrix).shape != (self.size, n) and matrix.shape != (self.size * n,):
            raise InputError(f"{name} must have the shape {(self.size, n)}, not {matrix.shape}")
        return matrix.reshape(self.size, n)

    @staticmethod
    def _numbers(returned: Any, name: str) -> Floats:
        """A masked value is undefined, and so is a complex one, such as Python's (-1) ** 0.5."""
        try:
            if np.ma.isMaskedArray(returned):
                returned = np.where(returned.mask, np.nan, returned.data)
            array = np.asarray(returned)
            if array.dtype.kind == "c":
                return np.where(array.imag == 0, array.real, np.nan)
            if returned is not None and array.dtype.kind in "biufO":
                return array.astype(float)
        except OverflowError:
            return np.full(array.shape, np.nan)
        except (TypeError, ValueError):
            pass
        raise InputError(f"{name} must return numbers, not {returned!r:.60}")


@dataclass(frozen=True)
class BlackBoxModel:
    """Minimise objective(x) for lb ≤ x ≤ ub and lower ≤ constraints(x) ≤ upper.

    `sizes` are what the violations of the constraints are measured against. The bounds of an
    integer variable are whole numbers.
    """

    objective: Function
    constraints: tuple[Function, ...]
    lower: Floats
    upper: Floats
    sizes: Floats
    lb: Floats
    ub: Floats
    integer: Any
    start: Floats | None

    def nearest(self, x: Floats) -> Floats:
        """The nearest point that meets the bounds and is whole where it must be."""
        return np.minimum(np.maximum(np.where(self.integer, np.rint(x), x), self.lb), self.ub)


def frame(lb: Floats, ub: Floats, start: Floats | None) -> tuple[Floats, Floats]:
    """The middle and the radius of the box in which to draw points.

    A missing bound is put at five times the start's size from it, and at least 5 away.
    """
    near = np.clip(0.0, lb, ub) if start is None else start
    reach = 5 * np.maximum(np.abs(near), 1.0)
    low, high = np.where(lb > -np.inf, lb, near - reach), np.where(ub < np.inf, ub, near + reach)
    return low / 2 + high / 2, high / 2 - low / 2
