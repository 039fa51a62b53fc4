"""The verdict on a root: its residuals are small, and a root lies near it.

Small residuals alone would not do, since exp(x) has them without a root. A function leaves a root
as a power of the distance does. Where it has only faded, it leaves zero far away, or exponentially.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pgs import tolerances
from pgs.aliases import Floats, Ints
from pgs.certify.certificate import Certificate, root
from pgs.certify.rule import Residuals, feasibility
from pgs.model.algebraic import Model
from pgs.model.quadratic import QuadraticRows
from pgs.model.scaling import ModelScaling
from pgs.problems.algebraic.equations.slopes import UNDERFLOW, linearised

SECANT, TANGENT = 0.125, 1e-10  # of a variable: the steps that measure an equation's size and terms
STRETCH, STEEPEST = 16, 2.0**15  # over so many times a step, a power grows by less than this
# The multiples of a step at which a rise is sought. They crowd at both of its ends.
RUNGS = np.union1d(4.0 ** np.arange(-30, 31), 1 - 4.0 ** -np.arange(20))
COARSE = 1e-12  # of the size of an equation: a larger residual is more than rounding
IDLE = 1e4  # times rounding: a variable that does less to every equation may have faded out
MOST_FOLLOWED = 16  # flat equations, and idle variables: each costs hundreds of evaluations

Function = Callable[[Floats], Floats]


class Equations(NamedTuple):
    """What the verdict needs of a system. A Python function shows no terms."""

    values: Function
    linearised: Callable[[Floats], tuple[Floats, Any]]
    terms: Callable[[Floats], Any] = lambda x: 0.0  # the sum of their sizes in each equation
    uncancelled: Callable[[Floats, Ints], Function] | None = None  # terms that must each vanish

    @classmethod
    def of_model(cls, model: Model) -> "Equations":
        matrix, constants = model.matrix[1:], model.constants[1:]

        def uncancelled(x: Floats, rows: Ints) -> Function:
            """The terms of those rows in which all have one sign."""
            terms = model.terms(x)
            one_sign = np.abs(matrix @ terms) >= abs(matrix) @ np.abs(terms)
            used = np.unique(matrix[rows[(one_sign & (constants == 0))[rows]]].indices)
            return lambda point: model.terms(point)[used]

        return cls(
            lambda x: model.values(x)[1:],
            lambda x: linearised(model, x),
            lambda x: abs(matrix) @ np.abs(model.terms(x)),
            uncancelled,
        )

    @classmethod
    def of_arrays(cls, rows: QuadraticRows) -> "Equations":
        sizes = rows._replace(Q=abs(rows.Q), c=abs(rows.c))
        return cls(
            lambda x: rows.values(x) - rows.upper,
            lambda x: (rows.values(x) - rows.upper, rows.jacobian(x)),
            lambda x: sizes.values(np.abs(x)),
        )


@np.errstate(all="ignore")
def judge_root(
    system: Equations, scaling: ModelScaling, x: Floats, tolerance: float
) -> Certificate:
    """The functions are taken at the nearest point within the bounds, where they are defined."""
    model, (origin, unit) = scaling.original, scaling.natural
    z = np.clip(x, model.lb, model.ub)
    values, signs = system.values(z), _signs(len(z))

    def slope(share: float, lengths: Floats) -> Floats:
        changes = np.abs([system.values(z + share * lengths * each) - values for each in signs])
        return np.where(np.isfinite(changes), changes, 0.0).max(axis=0) / share

    lengths = np.maximum(np.minimum(np.abs(z - origin), np.abs(z)), np.minimum(unit, 1.0))
    terms = system.terms(z) + slope(TANGENT, np.maximum(np.abs(z), lengths))
    rows = Residuals(np.abs(values), terms, slope(SECANT, np.maximum(lengths, unit)))
    solved, violation, checks = feasibility(x, model.lb, model.ub, False, rows, tolerance)
    residual = float(np.abs(values).max())
    if solved:
        reach = np.clip(4 * tolerance, tolerances.NEAR_ROOT, SECANT) * lengths
        near = _Neighbourhood(z, reach, np.clip(origin, model.lb, model.ub))
        solved = near.has_root(system, values, np.abs(values) > COARSE * rows.sizes)
        checks["has only faded"] = float(not solved)
    worst = max(residual, float(np.abs(x - z).max())) if violation < np.inf else np.inf
    return root(residual, worst, solved, checks)


class _Neighbourhood(NamedTuple):
    x: Floats
    reach: Floats  # of each variable: what counts as near
    home: Floats  # a point towards which a flat function is followed

    def has_root(self, system: Equations, values: Floats, coarse: Any) -> bool:
        """Each equation must have one, and they must have it in common.

        Where a `coarse` residual keeps its sign, as x² + 1e-10 does,
        Newton's step must show that it falls.
        """
        rows = self._without_sign_change(system.values)
        if not self._vanish(system.values, values, rows):
            return False
        if system.uncancelled and len(rows):
            terms = system.uncancelled(self.x, rows)
            if not self._vanish(terms, terms(self.x), self._without_sign_change(terms)):
                return False
        return self._is_common(system, values, coarse[rows].any())

    def _around(self, f: Function, share: float = 1.0) -> Floats:
        return np.array([f(self.x + share * self.reach * each) for each in _signs(len(self.x))])

    def _without_sign_change(self, f: Function) -> Ints:
        around = self._around(f)
        return np.flatnonzero(~((around > 0).any(axis=0) & (around < 0).any(axis=0)))

    def _vanish(self, f: Function, values: Floats, rows: Ints) -> bool:
        """Whether these rows rise from zero as powers do. Most show that within reach."""
        if not len(rows):
            return True
        close, far = (np.abs(self._around(f, share)) for share in (1 / STRETCH, 1.0))
        rises = (close > 2 * np.abs(values)) & (far > 1.5 * close) & (far < STEEPEST * close)
        ways = [self.home - self.x, *(self.reach * _signs(len(self.x))[:2])]
        unsure = rows[~rises[:, rows].any(axis=0)][:MOST_FOLLOWED]
        return not any(self._fades(partial(_size, f, i), ways) for i in unsure)

    def _fades(self, size: Callable[[Floats], float], ways: list[Floats]) -> bool:
        """A size must rise as a power: close to where it leaves zero, or else on both sides."""
        seen = False
        for way in ways:
            rises = [each for sign in (1, -1) if (each := self._rise(size, sign * way))]
            powers = [near for is_power, near in rises if is_power]
            if any(powers) or len(powers) == 2:
                return False
            seen |= bool(rises)
        return seen

    def _rise(self, size: Callable[[Floats], float], way: Floats) -> tuple[bool, bool] | None:
        """Whether it rises as a power, and whether it doubles within reach; None if it does not."""
        edge = self.x
        if (
            size(edge) < UNDERFLOW
            and (step := _first_above(size, edge, way, UNDERFLOW)) is not None
        ):
            edge = edge + step
        edge = edge + 64 * np.sign(way) * np.abs(np.spacing(edge))  # clear of the last bits
        least = max(size(edge), UNDERFLOW)
        if (step := _first_above(size, edge, way, 2 * least)) is None:
            return None
        growth = size(edge + STRETCH * step) / size(edge + step)
        return 1.5 < growth < STEEPEST / 4, bool((np.abs(step) <= self.reach).all())

    def _is_common(self, system: Equations, at_x: Floats, must_fall: bool) -> bool:
        """Newton's step must be within reach. Each row is measured by how far its own root is."""
        values, J = system.linearised(self.x)
        values, J = np.where(np.isfinite(values), values, at_x), sparse.csr_array(J, copy=True)
        J.data[~np.isfinite(J.data)] = 0.0
        noise = tolerances.ROUNDING * (system.terms(self.x) + abs(J) @ np.abs(self.x))
        J = sparse.csr_array(J * self.reach)
        idle = np.flatnonzero((abs(J) * (1 / (noise + UNDERFLOW))[:, None]).sum(axis=0) <= IDLE)
        rates = np.maximum(abs(J).sum(axis=1), np.maximum(noise, UNDERFLOW * tolerances.ROUNDING))
        J = sparse.csr_array(J * (1 / rates)[:, None])

        def change(point: Floats, floor: Floats = IDLE * noise) -> Floats:
            changes = np.abs(system.values(point) - at_x)
            return np.where(changes > floor, changes, 0.0)

        if any(self._hides(change, J, j) for j in idle[:MOST_FOLLOWED]):
            return False
        r, noise = values / rates, noise / rates
        if (np.abs(r) <= noise).all():
            return True
        step = _step(J, r, size := np.abs(r).max())
        if (np.abs(left := r + J @ step) > noise + tolerances.TERMS * size).any():
            step += _step(J, left, 1e-4 * np.abs(left).max())  # a long step may remove the rest

        def after(steps: float) -> float:
            moved = system.values(self.x + steps * self.reach * step)
            return float(np.nan_to_num(np.abs(moved) / rates).max()) + noise.max()

        if max(size, np.abs(step).max()) > 1 or after(-STRETCH) > STEEPEST * (after(-1) + size):
            return False
        return not must_fall or min(after(0.3), after(1)) < 0.6 * size + 2 * noise.max()

    def _hides(self, change: Function, J: Any, j: int) -> bool:
        """Whether a variable has faded out of an equation, and the others cannot make up for it."""
        axis = np.eye(1, len(self.x), j)[0]
        ways = [axis * self.reach, axis * (self.home - self.x)]
        if not self._fades(lambda p: change(p).max(), ways):
            return False
        lost = (change(self.x + ways[1]) > 0) * np.random.default_rng(0).uniform(1, 2, J.shape[0])
        return bool(np.abs(lost + J @ _step(J, lost, 1e-8)).max() > 1e-3)


def _size(f: Function, row: int, x: Floats) -> float:
    return abs(f(x)[row])


def _first_above(
    size: Callable[[Floats], float], x: Floats, way: Floats, level: float
) -> Floats | None:
    """The shortest step along a way at which a size exceeds a level, by bisection."""
    if (k := next((k for k, t in enumerate(RUNGS) if size(x + t * way) > level), None)) is None:
        return None
    low, high = RUNGS[max(k - 1, 0)], RUNGS[k]
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (low, middle) if size(x + middle * way) > level else (middle, high)
    return high * way


def _step(J: Any, r: Floats, damping: float) -> Floats:
    """The s with the least ‖r + Js‖² + damping²·‖s‖²; zero if rounding makes that singular."""
    m, n = J.shape
    system = sparse.block_array(
        [[damping * sparse.eye_array(m), J], [J.T, -damping * sparse.eye_array(n)]], format="csc"
    )
    try:
        return splu(system).solve(np.append(-r, np.zeros(n)))[m:]
    except RuntimeError:
        return np.zeros(n)


def _signs(size: int) -> Floats:
    """A few directions, one a row, and then their opposites."""
    signs = np.random.default_rng(0).uniform(0.5, 1.0, (3, size))
    signs[1] *= (-1.0) ** np.arange(size)
    signs[2] *= np.random.default_rng(1).choice((-1.0, 1.0), size)
    return np.vstack((signs, -signs))
