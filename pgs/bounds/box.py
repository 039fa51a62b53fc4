"""The box that a relaxation works in, with the duals that prove it where the bounds do not."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pgs.aliases import Floats, Halt, Mask
from pgs.model.matrices import ScaledMatrices
from pgs.model.polyhedra import FAR
from pgs.model.quadratic import Quadratic
from pgs.model.region import EmptyRegion
from pgs.model.sums import EPSILON
from pgs.solvers.highs import HighsLP

# Lengths are in each variable's own unit.
WIDE = 256.0  # an LP tries to tighten a variable's bounds if they are further apart
MARGIN = 1e-8  # is added to the LP's answer, so that its duals can prove the result


class Box(NamedTuple):
    """x = low + (high − low)·t. A `boxed` t lies in [0, 1]; for another, this only sets a unit."""

    low: Floats
    high: Floats
    boxed: Mask
    proof: dict[str, Any]

    def witness_data(self) -> dict[str, Any]:
        ends = {"low": self.low, "high": self.high, "boxed": self.boxed.astype(np.int64)}
        return ends | self.proof


def boxes(program: Quadratic, halt: Halt) -> Iterator[Box]:
    """The tightest box. If some bounds look idle, one without them comes first.

    A bound that is farther still would leave the relaxation no digits. It is used only if the
    objective is not convex in its variable, and so would have no bound without it.
    """
    scaling = ScaledMatrices(program)
    origin, unit = scaling.origin, scaling.unit
    lb, ub, proof = _tightened(scaling, halt)
    pulled = (program.Q.diagonal() <= 0) & (abs(program.Q).sum(axis=1) > 0)
    near = ub - lb <= FAR * unit
    finite = (ub - lb <= FAR**2 * unit) | (pulled & (ub - lb <= FAR**3 * unit))
    centre = np.clip(origin, lb, ub)
    for boxed in [near] + [finite] * bool((finite != near).any()):
        yield Box(np.where(boxed, lb, centre), np.where(boxed, ub, centre + unit), boxed, proof)


def _tightened(scaling: ScaledMatrices, halt: Halt) -> tuple[Floats, Floats, dict[str, Any]]:
    region, stated, n = scaling.region, scaling.original.region, len(scaling.unit)
    lp, ends = HighsLP(region), np.append(stated.lb, -stated.ub)
    sides, rows, duals = [], [], []
    wide = (region.ub - region.lb > WIDE) & (np.bincount(region.matrix.indices, None, n) > 0)
    for side in np.flatnonzero(np.tile(wide, 2)).tolist():
        j, sign = side % n, 1.0 if side < n else -1.0
        try:
            if halt() or lp.minimise(sign * np.eye(1, n, j)[0]) is not None:
                continue
        except (EmptyRegion, FloatingPointError):
            break
        t, y = lp.point(), lp.multipliers()
        # The rounding of the rows at a distant origin comes through the duals.
        rounding = np.abs(y) @ (abs(region.matrix) @ np.abs(t + scaling.origin / scaling.unit))
        margin = MARGIN * (1 + abs(t[j])) + 32 * EPSILON * rounding
        end = sign * scaling.origin[j] + scaling.unit[j] * (sign * t[j] - margin)
        if end > ends[side]:
            used = np.flatnonzero(np.abs(y) > 1e-14)
            ends[side] = end
            sides += [side] * len(used)
            rows += used.tolist()
            duals += (scaling.unit[j] * y / scaling.row_unit)[used].tolist()
    return ends[:n], -ends[n:], {"box_sides": sides, "box_rows": rows, "box_duals": duals}
