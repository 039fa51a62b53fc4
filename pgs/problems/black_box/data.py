"""A model that is known only by calling it: its functions, their limits and its variables."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pgs.aliases import Floats, Halt, Ints
from pgs.errors import InputError

Frame = tuple[Floats, Floats]  # the middle and the radius of a box

FARTHEST = 1e100  # a bound beyond this is no bound
FAR = 1e3  # a bound this far from zero may be idle, and so says little of its variable's size
REACH = 5.0  # times a variable's size, which is at least 1: how far to look where bounds are far
RUNGS = np.array([REACH, 1e2, 1e3, 1e4, 1e5, 1e6, 1e8, 1e10, 1e12])  # the reaches of a ladder


class Function(NamedTuple):
    """One of the user's functions, with `size` values. A `jac` of True says that `fun` gives it."""

    name: str
    fun: Callable[..., Any]
    jac: Callable[..., Any] | bool | None = None
    args: tuple[Any, ...] = ()
    size: int = 1
    matrix: Floats | None = None  # if it is linear
    vectorized: bool = False  # it takes a column for each point
    is_program: bool = False  # it takes a function that says when to give up

    def __call__(self, x: Floats, halt: Halt = bool) -> Any:
        given = x[:, None].copy() if self.vectorized else x.copy()
        return self.fun(given, *self.args, *[halt] * self.is_program)

    def values_at_each(self, points: Floats) -> Floats:
        """A row for each row of `points`."""
        if not self.vectorized:
            return np.array([self.values(self(x)) for x in points])
        values = self._numbers(self.fun(points.T.copy(), *self.args), self.name)
        return values.reshape(self.size, len(points)).T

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

    `sizes` are estimates of those of the rows. The bounds of an integer variable are whole numbers.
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

    @classmethod
    def of(
        cls, objective: Function, lb: Floats, ub: Floats, integer: Any, start: Floats | None
    ) -> "BlackBoxModel":
        """With no constraints. The start is moved inside the bounds."""
        lb, ub = np.where(lb < -FARTHEST, -np.inf, lb), np.where(ub > FARTHEST, np.inf, ub)
        lb, ub = np.where(integer, np.ceil(lb), lb), np.where(integer, np.floor(ub), ub)
        for j in np.flatnonzero(lb > ub):
            raise InputError(f"bounds[{j}] holds no whole number")
        model = cls(objective, (), np.zeros(0), np.zeros(0), np.zeros(0), lb, ub, integer, None)
        return model if start is None else replace(model, start=model.nearest(start))

    @cached_property
    def linear(self) -> Ints:
        """The rows whose coefficients are known, and are those of `matrix`."""
        return np.flatnonzero(
            [f.matrix is not None for f in self.constraints for _ in range(f.size)]
        )

    @cached_property
    def matrix(self) -> Floats:
        known = [f.matrix for f in self.constraints if f.matrix is not None]
        return np.vstack([np.zeros((0, len(self.lb))), *known])

    @cached_property
    def whole(self) -> Any:
        """For each row, whether it is known to have whole coefficients and only integers."""
        whole = np.zeros(len(self.lower), bool)
        whole[self.linear] = ~np.where(self.integer, self.matrix % 1, self.matrix).any(axis=1)
        return whole

    @cached_property
    def wide(self) -> Any:
        """For each variable, whether its bounds leave its scale open."""
        return (np.maximum(-self.lb, self.ub) >= FAR) & (self.ub - self.lb > FAR / 2)

    def frame(self, near: Floats | None = None, reach: Any = None) -> Frame:
        """A box in which to draw points.

        Wide variables stay within `reach` of the point `near`, or of zero. By default only the far
        bounds move in, to `REACH` times the point's size. No reach widens a missing bound further.
        """
        lb, ub = self.lb, self.ub
        near = np.clip(0.0 if near is None else near, lb, ub)
        usual = REACH * np.maximum(np.abs(near), 1.0)
        ends = []
        for sign, bound in ((-1, lb), (1, ub)):
            moves = self.wide & ((sign * bound >= FAR) | (reach is not None))
            allowed = np.where(np.isinf(bound), usual, np.inf)
            most = usual if reach is None else np.minimum(reach, allowed)
            ends.append(np.where(moves, np.clip(near + sign * most, lb, ub), bound))
        return ends[0] / 2 + ends[1] / 2, ends[1] / 2 - ends[0] / 2

    def ladder(self, rng: np.random.Generator) -> list[Floats]:
        """A point from each of a series of boxes about zero that grow towards the far bounds."""
        widest = self.frame(reach=np.inf)[1][self.wide].max(initial=0.0)
        reaches = RUNGS[: np.searchsorted(RUNGS, 2 * widest) + bool(widest)]
        frames = (self.frame(reach=reach) for reach in reaches)
        return [self.nearest(rng.uniform(mid - radius, mid + radius)) for mid, radius in frames]

    def nearest(self, x: Floats) -> Floats:
        """The nearest point that meets the bounds and is whole where it must be."""
        x = np.minimum(np.maximum(np.where(self.integer, np.rint(x), x), self.lb), self.ub)
        return x + 0.0  # or −0.0 would be another point
