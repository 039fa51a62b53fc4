"""A scaled disjoint bilinear program as a d.c. program (Strekalovsky and Orlov 2007, §5).

    c·x + x·Qy + d·y = g − h,   h = ¼s(‖u − Su/s‖² + ‖u‖²),   S = [0 Q; Qᵀ 0],   s = max|Q|,

where u is (x, y) measured from a point inside the polyhedra. A level surface then surrounds that
point, and a line from a vertex meets it again on the far side of the polyhedron.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from pgs import tolerances
from pgs.aliases import Floats, Ints
from pgs.engine.directions.surfaces import QuadraticSurfaces, step_to_level
from pgs.engine.draws import log_uniform
from pgs.engine.options import Options
from pgs.engine.protocol import Plan
from pgs.engine.theory import CriticalPoint, Trial, improves
from pgs.model.quadratic import Quadratic
from pgs.model.region import SOLVER_TROUBLE, EmptyRegion, Region
from pgs.model.structure import Structure
from pgs.problems.algebraic.bilinear.crossover import gaining_part, steps_along_edges
from pgs.problems.algebraic.rays import RaySearch
from pgs.solvers.bases import join_bases, split_bases
from pgs.solvers.highs import HighsLP
from pgs.solvers.warm import VertexSolver, survey, warm_solver

DIRECTION_SETS = ("edge", "edges", "far")
VERTEX_PAIRS = 2  # of opposite vertices, whose mean is the inner point
MOST_TURNS = 1000  # linear programs in one local search
LONG_MOVE = 20  # units of work; a shorter move seldom has several parts
EDGE_SHARES = (0.03, 0.6)  # of the tight constraints that `edges` leaves
UNEVEN_COSTS = 1e5  # the largest over the median, from which only HiGHS sees them all


def bilinear_plan(size: int) -> Plan:
    return Plan(
        direction_sets=dict.fromkeys((*DIRECTION_SETS, "axis"), size),
        default_sets=DIRECTION_SETS,
        levels=(1.0, 1.01, 1.1, 1.5, 4.0),
        restart_after=40 + min(size, 100),
        trial_budget=10 + size // 10,
        controls=("restarts",),
        least_strength=1.0,
    )


class BilinearDecomposition(QuadraticSurfaces):
    """Works on the scaled `program`. Building one raises `EmptyRegion`.

    Directions are numbered through the first block and then through the second.
    """

    def __init__(self, program: Quadratic, structure: Structure, options: Options) -> None:
        assert structure.blocks
        blocks, scaling, self._start = structure.blocks, structure.scaled, structure.scaling.start
        self.program, self.blocks, self.polishing = program, blocks, options.polishing
        self.rays, self._order = RaySearch(program, scaling), np.argsort(np.concatenate(blocks))
        self.Q, self.costs = program.Q[blocks[0]][:, blocks[1]], self._halves(program.c)
        dense = self.Q.nnz > 0.2 * np.prod(self.Q.shape)
        # What the other block adds to each block's costs.
        self.pulls = [Q.toarray() if dense else sparse.csr_array(Q) for Q in (self.Q, self.Q.T)]
        self.size = float(np.abs(self.Q.data).max(initial=0.0)) or 1.0

        regions = self._regions()
        self.lps = [self._solver(region, side) for side, region in enumerate(regions)]
        self.facets = [region.scaled().facets() for region in regions]
        surveys = [survey(regions[side], VERTEX_PAIRS, self.lps[side]) for side in (0, 1)]
        inner, spread, endless = zip(*surveys, strict=True)
        self.inner, self.spread = self._joined(inner), self._joined(spread)
        self.endless = any(endless)

    def g(self, point: Floats) -> float:
        return self._value(self._halves(point)) + self.h(point)

    def h(self, point: Floats) -> float:
        image = self._image(point - self.inner)
        return float(image @ image / 4)

    def random_point(self, rng: np.random.Generator) -> Floats:
        return self.inner + self.spread * rng.standard_normal(len(self.inner))

    def first_search(self, trial: Trial) -> CriticalPoint:
        near = self.local_search(np.where(np.isnan(self._start), self.inner, self._start), trial)
        far = self.rays.distant_points(near.point, trial) if self.endless else []
        return min([near, *(self.local_search(x, trial) for x in far)], key=lambda u: u.value)

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        return z.point + self._direction(z, trial)

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        direction = self._direction(z, trial)
        step = step_to_level(self._image(z.point - self.inner), self._image(direction), level)
        return None if step is None else z.point + step * direction

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        if trial.centre:
            try:
                self._stand_at(trial.centre, 0)
                self._stand_at(trial.centre, 1)
                return self._alternate(self._side(trial.index), x, trial)
            except SOLVER_TROUBLE:
                pass  # the centre's bases do not serve, so the search begins from cold
        for lp in self.lps:
            lp.reset()
        return self._alternate(0, x, trial)

    def crossover(self, z: CriticalPoint, u: CriticalPoint, trial: Trial) -> CriticalPoint:
        if not self.polishing or u.work < LONG_MOVE:
            return u
        bases = split_bases(z.warm)
        normals = [lp.normals(basis) for lp, basis in zip(self.lps, bases, strict=True)]
        if (child := self._child(z.point, normals, u.point)) is None:
            return u
        try:
            better = self._alternate(self._side(trial.index), child, trial)
        except SOLVER_TROUBLE:
            return u
        return better._replace(work=u.work + better.work)

    def _regions(self) -> list[Region]:
        """A row that has no variable goes with the first block."""
        matrix, lower, upper, lb, ub = self.program.region
        if (lb > ub).any():
            raise EmptyRegion
        second = np.diff(matrix[:, self.blocks[1]].indptr) > 0
        return [
            Region(matrix[rows][:, block], lower[rows], upper[rows], lb[block], ub[block])
            for rows, block in zip((~second, second), self.blocks, strict=True)
        ]

    def _solver(self, region: Region, side: int) -> VertexSolver:
        sizes = np.abs(self.costs[side]) + abs(self.pulls[side]).sum(axis=1)
        if sizes.any() and sizes.max() > UNEVEN_COSTS * np.median(sizes[sizes > 0]):
            return HighsLP(region, scale_rows=True)
        return warm_solver(region)

    def _direction(self, z: CriticalPoint, trial: Trial) -> Floats:
        name, rng, side = trial.direction_set, trial.rng, self._side(trial.index)
        block, direction = self.blocks[side], np.zeros(len(self.inner))
        place = trial.index - side * len(self.blocks[0])
        if name in ("edge", "edges"):
            share = log_uniform(rng, EDGE_SHARES) * (name == "edges")
            if (edge := self._edges(z, side, place, share, rng)) is not None:
                direction[block] = edge
                return direction
        target = self.inner[block] + self.spread[block] * rng.standard_normal(len(block))
        moved = (name != "axis") | (np.arange(len(block)) == place)
        direction[block] = (target - z.point[block]) * moved
        return direction

    def _stand_at(self, centre: CriticalPoint, side: int) -> None:
        self.lps[side].restart(split_bases(centre.warm)[side], centre.point[self.blocks[side]])

    def _edges(
        self, centre: CriticalPoint, side: int, place: int, share: float, rng: np.random.Generator
    ) -> Floats | None:
        """The way to the best vertex that leaves one tight constraint, and a share of the others.

        Unlike a coordinate axis, this direction does not depend on how the variables were chosen.
        """
        halves, (normals, limits) = self._halves(centre.point), self.facets[side]
        tight = self._tight(side, halves[side])
        if not len(tight):
            return None
        push = np.zeros(len(limits))
        push[tight[rng.random(len(tight)) < share]] = push[tight[place % len(tight)]] = 1.0
        cost = self.costs[side] + self.pulls[side] @ halves[1 - side]
        push *= (np.abs(cost).max() or 1.0) * 2 ** rng.uniform(0, 4, len(push))
        try:
            self._stand_at(centre, side)
            ray = self.lps[side].minimise(cost + push @ normals)
        except SOLVER_TROUBLE:
            return None
        return self.lps[side].point() - halves[side] if ray is None else ray

    def _alternate(self, side: int, point: Floats, trial: Trial) -> CriticalPoint:
        """The X-procedure (side 0) or the Y-procedure: fix one half, solve for the other, swap."""
        halves, value, work = self._halves(point), np.inf, -sum(lp.work for lp in self.lps)
        for turn in range(MOST_TURNS):
            side = 1 - side
            cost = self.costs[side] + self.pulls[side] @ halves[1 - side]
            if (ray := self.lps[side].minimise(cost, trial.halt)) is not None:
                self._test_ray(side, ray, trial)
            halves[side] = self.lps[side].point()
            if turn:
                before, value = value, self._value(halves)
                if not improves(value, before) or trial.halt():
                    break
        halves, bases = [lp.point() for lp in self.lps], [lp.basis() for lp in self.lps]
        found, work = self._joined(halves), work + sum(lp.work for lp in self.lps)
        return CriticalPoint(found, self._value(halves), self.h(found), join_bases(bases), work)

    def _test_ray(self, side: int, ray: Floats, trial: Trial) -> None:
        """A ray may be due to an infeasible level-surface point: look for a feasible one."""
        slopes = self.pulls[1 - side] @ ray
        slopes[np.abs(slopes) < tolerances.SOLVER * (abs(self.pulls[1 - side]) @ np.abs(ray))] = 0.0
        direction, further = np.zeros(len(self.inner)), self.lps[1 - side].minimise(slopes)
        direction[self.blocks[side]] = ray
        direction[self.blocks[1 - side]] = 0.0 if further is None else further
        self.rays.report(self._joined([lp.point() for lp in self.lps]), direction, trial)

    def _child(self, centre: Floats, normals: list[Any], found: Floats) -> Floats | None:
        steps, tight = [], []
        for side, ends in enumerate(zip(self._halves(centre), self._halves(found), strict=True)):
            steps.append(steps_along_edges(normals[side], ends[1] - ends[0]))
            if steps[-1] is None:
                return None
            rows = np.union1d(*(self._tight(side, end) for end in ends))
            tight.append(self.facets[side][0][rows])
        slopes = self._halves(self.program.c + self._pull((centre + found) / 2))
        part = gaining_part(steps, tight, self.Q, np.concatenate(slopes))
        return None if part is None else centre + part[self._order]

    def _tight(self, side: int, half: Floats) -> Ints:
        normals, limits = self.facets[side]
        slack = 100 * (tolerances.SOLVER + tolerances.ROUNDING * np.abs(half).max(initial=0.0))
        return np.flatnonzero(limits - normals @ half < slack)

    def _image(self, offset: Floats) -> Floats:
        """The vector whose squared length is 4h."""
        return np.sqrt(self.size) * np.append(offset - self._pull(offset) / self.size, offset)

    def _pull(self, point: Floats) -> Floats:
        x, y = self._halves(point)
        return self._joined((self.pulls[0] @ y, self.pulls[1] @ x))

    def _value(self, halves: Sequence[Floats]) -> float:
        (c, d), (x, y) = self.costs, halves
        return float(x @ (c + self.pulls[0] @ y) + d @ y)

    def _halves(self, point: Floats) -> list[Floats]:
        return [point[block] for block in self.blocks]

    def _joined(self, halves: Sequence[Floats]) -> Floats:
        return np.concatenate(halves)[self._order]

    def _side(self, index: int) -> int:
        return int(index >= len(self.blocks[0]))
