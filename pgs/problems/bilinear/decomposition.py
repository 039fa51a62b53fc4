"""A disjoint bilinear program as a d.c. program (Strekalovsky and Orlov 2007, §5).

    c·x + x·Qy + d·y = g − h,   h = ¼s(‖u − Su/s‖² + ‖u‖²),   S = [0 Q; Qᵀ 0],   s = max|Q|,

where u is (x, y) measured from a point inside the polyhedra. A level surface then surrounds that
point, and a line from a vertex meets it again on the far side of the polyhedron.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pgs.aliases import Floats, Halt, Ints
from pgs.certify.certificate import unchecked
from pgs.convex.bases import join_bases, split_bases
from pgs.convex.solvers import survey, warm_solver
from pgs.directions.surfaces import QuadraticSurfaces, step_to_level
from pgs.local.crossover import gaining_part, steps_along_edges
from pgs.model.region import EmptyRegion
from pgs.options import Options
from pgs.problems.bilinear.program import Bilinear
from pgs.protocol import Proof
from pgs.theory import CriticalPoint, Trial, improves

SAMPLES = 2  # pairs of opposite vertices, whose mean is the inner point
MOST_TURNS = 1000
LONG_MOVE = 20  # units of work


class BilinearDecomposition(QuadraticSurfaces):
    def __init__(self, form: Bilinear, options: Options) -> None:
        self.form, self.polishing = form, options.polishing
        dense = form.Q.nnz > 0.2 * np.prod(form.Q.shape)
        # What the other block adds to each block's costs.
        self.pulls = [Q.toarray() if dense else sparse.csr_array(Q) for Q in (form.Q, form.Q.T)]
        self.lps = [warm_solver(region) for region in form.regions]
        self.facets = [region.scaled().facets() for region in form.regions]
        self.size = abs(form.Q).max() if form.Q.nnz else 1.0
        self.pairs = sparse.block_array([[None, form.Q], [form.Q.T, None]], format="csr")

    def g(self, point: Floats) -> float:
        return self._value(point) + self.h(point)

    def h(self, point: Floats) -> float:
        image = self._image(point - self._frame[0])
        return float(image @ image / 4)

    def random_point(self, rng: np.random.Generator) -> Floats:
        inner, spread = self._frame
        return inner + spread * rng.standard_normal(len(inner))

    def first_search(self, trial: Trial) -> CriticalPoint:
        return self.local_search(self._frame[0], trial)

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        return z.point + self._direction(z, trial)

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        direction = self._direction(z, trial)
        step = step_to_level(self._image(z.point - self._frame[0]), self._image(direction), level)
        return None if step is None else z.point + step * direction

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        self.h(x)  # the survey behind h must not move the solvers in mid-search
        for side, lp in enumerate(self.lps):
            if trial.centre:
                self._stand_at(trial.centre, side)
            else:
                lp.reset()
        return self._alternate(self._side(trial.index) if trial.centre else 0, x, trial.halt)

    def crossover(self, z: CriticalPoint, u: CriticalPoint, trial: Trial) -> CriticalPoint:
        if not self.polishing or u.work < LONG_MOVE:  # a short move seldom has several parts
            return u
        bases = split_bases(z.warm)
        normals = [lp.normals(basis) for lp, basis in zip(self.lps, bases, strict=True)]
        if (child := self._child(z.point, normals, u.point)) is None:
            return u
        better = self._alternate(self._side(trial.index), child, trial.halt)
        return better._replace(work=u.work + better.work)

    def _direction(self, z: CriticalPoint, trial: Trial) -> Floats:
        (inner, spread), name, rng = self._frame, trial.direction_set, trial.rng
        direction, side = np.zeros(len(inner)), self._side(trial.index)
        own, offset = self._halves(direction)[side], self._halves(z.point - inner)[side]
        place = trial.index - side * self.form.Q.shape[0]
        if name in ("edge", "edges"):
            own[:] = self._edges(z, side, place, 0.03 * 20 ** rng.random() * (name == "edges"), rng)
        else:
            own[:] = self._halves(spread)[side] * rng.standard_normal(len(own)) - offset
            own *= (name == "far") | (np.arange(len(own)) == place)
        return direction

    def _stand_at(self, centre: CriticalPoint, side: int) -> None:
        self.lps[side].restart(split_bases(centre.warm)[side], self._halves(centre.point)[side])

    def _edges(
        self, centre: CriticalPoint, side: int, place: int, share: float, rng: np.random.Generator
    ) -> Floats:
        """The way to the best vertex that leaves one tight constraint, and a share of the others.

        Unlike a coordinate axis, this direction does not depend on how the variables were chosen.
        """
        halves, (normals, limits) = self._halves(centre.point), self.facets[side]
        tight = self._tight(side, halves[side])
        if not len(tight):
            return rng.standard_normal(len(halves[side]))
        push = np.zeros(len(limits))
        push[tight[rng.random(len(tight)) < share]] = push[tight[place % len(tight)]] = 1.0
        cost = self.form.costs[side] + self.pulls[side] @ halves[1 - side]
        push *= (np.abs(cost).max() or 1.0) * 2 ** rng.uniform(0, 4, len(push))
        self._stand_at(centre, side)
        ray = self.lps[side].minimise(cost + push @ normals)
        return self.lps[side].point() - halves[side] if ray is None else ray

    def _alternate(self, side: int, point: Floats, halt: Halt) -> CriticalPoint:
        """The X-procedure (side 0) or the Y-procedure: fix one half, solve for the other, swap."""
        halves, value, work = self._halves(point), np.inf, -sum(lp.work for lp in self.lps)
        for turn in range(MOST_TURNS):
            side = 1 - side
            cost = self.form.costs[side] + self.pulls[side] @ halves[1 - side]
            if (ray := self.lps[side].minimise(cost, halt)) is not None:
                self._test_ray(side, ray)
            halves[side] = self.lps[side].point()
            if turn:
                before, value = value, self._value(np.concatenate(halves))
                if not improves(value, before) or halt():
                    break
        found = np.concatenate([lp.point() for lp in self.lps])
        bases = join_bases([lp.basis() for lp in self.lps])
        work += sum(lp.work for lp in self.lps)
        return CriticalPoint(found, self._value(found), self.h(found), bases, work)

    def _test_ray(self, side: int, ray: Floats) -> None:
        """A ray may be due to an infeasible level-surface point: look for a feasible one."""
        other, slopes = self.lps[1 - side], self.pulls[1 - side] @ ray
        slopes[np.abs(slopes) < 1e-12 * self.size] = 0.0
        if other.minimise(slopes) is not None:
            raise Proof(unchecked("unbounded"))
        terms = np.append(self.form.costs[side] * ray, slopes * other.point())
        if terms.sum() < -1e-7 * np.abs(terms).sum():
            raise Proof(unchecked("unbounded"))

    def _child(self, centre: Floats, normals: list[Any], found: Floats) -> Floats | None:
        steps, tight = [], []
        for side, ends in enumerate(zip(self._halves(centre), self._halves(found), strict=True)):
            steps.append(steps_along_edges(normals[side], ends[1] - ends[0]))
            if steps[-1] is None:
                return None
            tight.append(
                self.facets[side][0][np.union1d(*(self._tight(side, end) for end in ends))]
            )
        slopes = np.concatenate(self.form.costs) + self.pairs @ (centre + found) / 2
        part = gaining_part(steps, tight, self.form.Q, slopes)
        return None if part is None else centre + part

    def _tight(self, side: int, half: Floats) -> Ints:
        normals, limits = self.facets[side]
        return np.flatnonzero(limits - normals @ half < 1e-7)

    @cached_property
    def _frame(self) -> tuple[Floats, Floats]:
        """A point inside the polyhedra, and how far each coordinate ranges about it."""
        try:
            surveys = [
                survey(lp, n, SAMPLES) for lp, n in zip(self.lps, self.form.Q.shape, strict=True)
            ]
        except EmptyRegion:
            raise Proof(unchecked("infeasible")) from None
        inner, spread = map(np.concatenate, zip(*surveys, strict=True))
        return inner, spread

    def _image(self, offset: Floats) -> Floats:
        """The vector whose squared length is 4h."""
        return np.sqrt(self.size) * np.append(offset - self.pairs @ offset / self.size, offset)

    def _value(self, point: Floats) -> float:
        (c, d), (x, y) = self.form.costs, self._halves(point)
        return float(x @ (c + self.pulls[0] @ y) + d @ y)

    def _halves(self, point: Floats) -> list[Floats]:
        return np.split(point, [self.form.Q.shape[0]])

    def _side(self, index: int) -> int:
        return int(index >= self.form.Q.shape[0])
