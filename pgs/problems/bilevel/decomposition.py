"""A bilevel program as a d.c. program, by a penalty on the follower's duality gap.

    F(z) + μ·λ·s,   λ·s = ¼‖λ + s‖² − h,   h = ¼‖λ − s‖²,

over the follower's primal and dual feasibility; s are its slacks. A point is (z, λ, s). The sign
of λᵢ − sᵢ says whether constraint i binds the follower, and directions turn those signs.
"""

import numpy as np
from scipy import sparse

from pgs.aliases import Floats, Halt
from pgs.certify.certificate import unchecked
from pgs.convex.bases import join_bases, split_bases
from pgs.convex.complementary import NoComplementaryPoint, complementary_point
from pgs.convex.solvers import warm_solver
from pgs.directions.surfaces import QuadraticSurfaces, scale_to_level
from pgs.model.region import EmptyRegion
from pgs.options import Options
from pgs.problems.bilevel.single_level import SingleLevel
from pgs.protocol import Proof
from pgs.theory import CriticalPoint, Trial, improves

ZERO = 1e-8
LEAST_WEIGHT = 0.1  # on the side of a pair that is meant to be zero, however small the other side
PENALTIES = [4.0**power for power in range(-1, 13)]
MOST_STEPS = 200


class BilevelDecomposition(QuadraticSurfaces):
    """z and λ have a solver each if the follower is an LP with fixed costs, and else share one."""

    def __init__(self, form: SingleLevel, options: Options) -> None:
        self.form, self.screen, self.n = form, options.screen, len(form.leader.c)
        self.A = form.A.toarray() if form.A.nnz > 0.1 * np.prod(form.A.shape) else form.A
        pairs, hessian = len(form.b), form.leader.Q
        if form.G.nnz:
            hessian = sparse.block_diag((hessian, sparse.csr_array((pairs, pairs))))
            self.solvers = [warm_solver(form.joint(), hessian, options.reproducible)]
            self.parts = [slice(self.n + pairs)]
        else:
            self.solvers = [
                warm_solver(form.primal, hessian, options.reproducible),
                warm_solver(form.dual(), None, options.reproducible),
            ]
            self.parts = [slice(self.n), slice(self.n, self.n + pairs)]

    def g(self, point: Floats) -> float:
        z, lam, s = self._split(point)
        return self.form.leader.value(z) + float((lam + s) @ (lam + s) / 4)

    def h(self, point: Floats) -> float:
        _, lam, s = self._split(point)
        return float((lam - s) @ (lam - s) / 4)

    def random_point(self, rng: np.random.Generator) -> Floats:
        weights = rng.exponential(size=2 * len(self.form.b)) ** 2 + LEAST_WEIGHT
        return np.append(np.zeros(self.n), weights)

    def first_search(self, trial: Trial) -> CriticalPoint:
        rows = np.arange(len(self.form.b))
        found = self.local_search(np.full(self.n + 2 * len(rows), LEAST_WEIGHT), trial)
        if not (found.violation and self.screen):
            return found
        try:
            point = complementary_point(self.form.joint(), self.n + rows, rows, trial.halt)
        except NoComplementaryPoint:
            raise Proof(unchecked("infeasible")) from None
        if point is None:
            return found
        return self._descend(*self._weights(self._lifted(point), True), True, 6, trial.halt)

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        lam, s = self._weights(z.point, by_slack=False)
        u, index, rng = lam - s, trial.index, trial.rng
        among = np.flatnonzero(u > 0 if trial.direction_set == "release" else u < 0)
        if trial.direction_set == "several" or not len(among):
            chosen = np.append(index, rng.integers(len(u), size=rng.integers(min(len(u), 8))))
        else:
            chosen = among[[index % len(among)]]
        u[chosen] = -np.sign(u[chosen]) * np.abs(u).max() * 10 ** rng.uniform(0, 1)
        return np.concatenate((z.point[: self.n], np.maximum(u, 0), np.maximum(-u, 0)))

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        point = scale_to_level(self.h, self.perturbed_point(z, trial), level)
        if point is not None:
            point[: self.n] = z.point[: self.n]  # h does not depend on it
        return point

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        (_, lam, s), centre = self._split(x), trial.centre
        if centre is None:
            try:
                for solver in self.solvers:
                    solver.reset()
                return self._descend(lam, s, True, 0, trial.halt)
            except EmptyRegion:
                raise Proof(unchecked("infeasible")) from None
        *bases, penalty = split_bases(centre.warm)
        for solver, part, basis in zip(self.solvers, self.parts, bases, strict=True):
            solver.restart(basis, centre.point[part])
        return self._descend(lam, s, self._binds_more(x, centre), int(penalty[0]), trial.halt)

    def _binds_more(self, point: Floats, centre: CriticalPoint) -> bool:
        """A point that binds another constraint must move z first; one that releases, λ."""
        return bool(((self._split(point)[1] > 0) & (self._split(centre.point)[1] <= ZERO)).any())

    @staticmethod
    def _gap(lam: Floats, s: Floats) -> float:
        return float(np.minimum(lam, s).sum(where=np.minimum(lam, s) > ZERO))

    def _descend(
        self, lam: Floats, s: Floats, move_z: bool, penalty: int, halt: Halt
    ) -> CriticalPoint:
        """Linearise the gap and move z, then λ, and so on. While a gap stays open, μ grows."""
        work, best, gap, idle = -sum(each.work for each in self.solvers), None, np.inf, 0
        for step in range(MOST_STEPS):
            mu = PENALTIES[penalty]
            cost = np.append(self.form.leader.c - mu * (lam @ self.A), mu * s)
            which = 0 if move_z else -1
            ray = self.solvers[which].minimise(cost[self.parts[which]], halt)
            point = self._lifted(np.concatenate([each.point() for each in self.solvers]))
            z, lam, s = self._split(point)
            before, gap = gap, self._gap(lam, s)
            if ray is not None and not gap:
                self._test_ray(point, np.append(ray, np.zeros(len(cost) - len(ray))))
            found = CriticalPoint(
                point, self.form.leader.value(z) + float(lam @ s), 0.0, violation=gap
            )
            idle += 1
            if best is None or improves(found.merit, best.merit):
                bases = [*(each.basis() for each in self.solvers), np.array([penalty])]
                best, idle = found._replace(warm=join_bases(bases)), 0
            stuck = ray is not None or (step > 0 and move_z and gap > 0.7 * before)
            if stuck and penalty < len(PENALTIES) - 1:
                penalty, idle = penalty + 1, 0
            elif (idle >= 2 and step >= 2) or halt():
                break
            move_z = not move_z
            lam, s = self._weights(point, by_slack=not move_z)
        assert best is not None
        work += sum(each.work for each in self.solvers)
        return best._replace(height=self.h(best.point), work=work)

    def _weights(self, point: Floats, by_slack: bool) -> tuple[Floats, Floats]:
        """The complementary (λ, s) at which to linearise. Either side can decide what binds."""
        _, lam, s = self._split(point)
        binds = s <= ZERO if by_slack else lam > ZERO
        return np.maximum(lam, LEAST_WEIGHT) * binds, np.maximum(s, LEAST_WEIGHT) * ~binds

    def _test_ray(self, point: Floats, ray: Floats) -> None:
        """A ray that keeps every pair complementary is one of the bilevel program itself."""
        _, lam, s = self._split(point)
        ray = ray / np.abs(ray).max()
        stays_zero = np.minimum(lam + np.abs(ray[self.n :]), s + np.abs(self.A @ ray[: self.n]))
        if stays_zero.max(initial=0.0) <= ZERO:
            raise Proof(unchecked("unbounded"))

    def _lifted(self, z_and_lam: Floats) -> Floats:
        return np.append(z_and_lam, np.maximum(self.form.b - self.A @ z_and_lam[: self.n], 0.0))

    def _split(self, point: Floats) -> list[Floats]:
        return np.split(point, [self.n, self.n + len(self.form.b)])
