"""Tangents that bound a convex model, by Kelley's cutting planes about a good point.

Each atom has a pair of tangents, one on either side of the point. If the point is optimal, the
pairs hold the solution next to it, and the gap falls with the square of their distance. Unlike one
tangent, a pair can be weighed so that the slope in a free variable cancels to the last bit. Each
round adds closer pairs, and the tangents at a solution that has gone outside them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Ints
from pgs.certify.certificate import Witness
from pgs.certify.cheap_bounds import CONVEX
from pgs.model.convex import ConvexRelaxation
from pgs.model.expressions.atoms import Atoms
from pgs.model.expressions.nodes import Op
from pgs.model.expressions.plain import evaluate
from pgs.model.region import Region
from pgs.model.scaling import power_of_two
from pgs.model.units import Units
from pgs.solvers.linear import LinearSolution, answers

MOST_ROUNDS, LEAST_WORK = 25, 1e6
CLOSE = 1 / 32  # of the last pair, or of the way to the last solution: where a pair touches
STEP = 1 / 256  # of a variable's unit: the columns are scaled by how much they change over this
BROKEN = 1e-7  # in those units: a smaller violation is not worth a tangent
GROWTH = 4.0  # of the box that keeps the solution near, wherever it binds
EXPONENT = 8.0  # the most by which a new tangent of an exponential lies beyond the earlier ones


class Round(NamedTuple):
    witness: Witness
    estimate: float  # of the bound that the witness gives
    work: float  # that is left
    solved: bool  # more tangents would not raise the bound


def tangent_rounds(
    relaxation: ConvexRelaxation, x: Floats, units: Units, work: float
) -> Iterator[Round]:
    """They go on until the relaxation is solved, a linear program fails, or the work is spent.

    That of a linear program is its rows times its entries, of which 1e8 take up to a second.
    """
    atoms, cost, first = relaxation.atoms, relaxation.cost, len(relaxation.region.lower)
    _, _, _, lb, ub = relaxation.region
    spans, reach = (ub - lb)[: len(x)], np.full(len(cost), np.inf)
    widths = np.minimum(np.maximum(units.unit, np.abs(x - units.origin)), spans)
    reach[: len(x)] = widths if len(atoms.s) else np.inf
    centre, unit = _surroundings(relaxation, x, widths)
    middle = _ratios(atoms, centre, centre)
    apart = np.where(
        atoms.is_steep & (middle != 0),
        STEP * np.abs(middle),
        unit[atoms.u] / np.maximum(centre[atoms.t], unit[atoms.t]),
    )
    places, points, broken = np.zeros(0, np.int64), np.zeros(0), np.arange(len(middle))
    for _ in range(MOST_ROUNDS):
        apart[broken] *= CLOSE
        pairs = np.clip((middle - apart, middle + apart), atoms.low, atoms.high)[:, broken]
        places, points = np.append(places, (broken, broken)), np.append(points, pairs)
        exist = atoms.take(places).tangents(points)[2]
        places, points = places[exist], points[exist]
        region = relaxation.outer(relaxation.tangents(places, points), centre)
        work -= max(len(region.lower) * region.matrix.nnz, LEAST_WORK)
        if work < 0 or (answer := _best_step(region, cost, centre, reach, unit)) is None:
            return
        z, y, matrix = centre + answer.point, answer.multipliers, region.matrix
        targets = _by_stages(atoms, _ratios(atoms, z, centre), places, points)
        cuts = relaxation.tangents(np.arange(len(targets)), targets)
        sizes = abs(cuts) @ (unit * (lb < ub))
        broken = np.flatnonzero(cuts @ z < -BROKEN * sizes)
        pushed = np.abs(y @ matrix - cost) > tolerances.SOLVER * (np.abs(y) @ abs(matrix))
        binding = pushed & (np.abs(answer.point) > reach / 2) & (lb < z) & (z < ub)
        used = np.flatnonzero(y[first:])
        data = {"atoms": places[used], "touches": points[used], "point": z}
        witness = Witness(CONVEX, data | {"multipliers": np.append(y[:first], y[first + used])})
        solved = not (len(broken) or binding.any())
        yield Round(witness, float(cost @ z), work, solved)
        if solved:
            return
        outside = broken[(np.abs(targets - middle) > apart)[broken]]
        places, points = np.append(places, outside), np.append(points, targets[outside])
        apart[outside] = np.abs(targets - middle)[outside]
        reach[binding] *= GROWTH


def _surroundings(relaxation: ConvexRelaxation, x: Floats, widths: Floats) -> tuple[Floats, Floats]:
    """The value of each column at x, and its unit. A function may be flat or undefined nearby."""
    ways = np.random.default_rng(0).uniform(-1.0, 1.0, (len(x), 3))
    steps = widths[:, None] * np.hstack((0 * ways[:, :1], STEP * ways, -STEP * ways, ways, -ways))
    lb, ub = (each[: len(x), None] for each in relaxation.region[3:])
    values = evaluate(relaxation.columns, np.clip(x[:, None] + steps, lb, ub))
    values[~np.isfinite(values)] = np.nan
    changes = np.nan_to_num(np.abs(values - (centre := np.nan_to_num(values[:, 0]))[:, None]))
    near, far = changes[:, 1:7].max(axis=1), changes[:, 7:].max(axis=1)
    return centre, power_of_two(np.where(near > 0, near, STEP * far))


def _best_step(
    region: Region, cost: Floats, centre: Floats, reach: Floats, unit: Floats
) -> LinearSolution | None:
    """The best step within reach. A step of zero must be feasible, though the centre is not."""
    matrix, lower, upper, lb, ub = region.seen_from(centre)
    limits = np.minimum(lower, 0.0), np.maximum(upper, 0.0)
    steps = Region(matrix, *limits, np.clip(lb, -reach, 0.0), np.clip(ub, 0.0, reach))
    found = answers(steps, cost, Units(0 * unit, unit))
    return next((a for a in found if isinstance(a, LinearSolution) and a.ray is None), None)


def _ratios(atoms: Atoms, z: Floats, centre: Floats) -> Floats:
    ratios = z[atoms.u] / np.maximum(z[atoms.t], CLOSE * centre[atoms.t])
    return np.clip(np.nan_to_num(ratios), atoms.low, atoms.high)


def _by_stages(atoms: Atoms, targets: Floats, places: Ints, points: Floats) -> Floats:
    """Towards a pole or an overflow, a new tangent stays within reach of the earlier ones."""
    nearest, farthest = np.full((2, len(targets)), [[np.inf], [0.0]])
    np.minimum.at(nearest, places, np.abs(points))
    np.maximum.at(farthest, places, np.where(atoms.op[places] == Op.EXP, points, np.abs(points)))
    side = np.where(atoms.high > 0, 1.0, -1.0)
    targets = np.where(atoms.is_steep, side * np.maximum(side * targets, CLOSE * nearest), targets)
    far = np.where(np.isin(atoms.op, (Op.EXP, Op.COSH)), farthest + EXPONENT, np.inf)
    return np.clip(targets, np.where(atoms.op == Op.COSH, -far, -np.inf), far)
