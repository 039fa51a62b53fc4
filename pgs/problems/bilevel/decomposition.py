"""A bilevel program as a d.c. program, by a penalty on the follower's duality gap.

    F(z) + μ·λ·s,   λ·s = ¼‖λ + s‖² − h,   h = ¼‖λ − s‖²,

over the follower's primal and dual feasibility; s are its slacks. A point is (z, λ, s). The sign
of λᵢ − sᵢ says whether constraint i binds the follower, and directions turn those signs.
"""

import numpy as np
from scipy import sparse

from pgs.aliases import Floats, Halt
from pgs.convex.complementary import complementary_point
from pgs.convex.solvers import warm_solver
from pgs.directions.surfaces import scale_to_level
from pgs.model.region import EmptyRegion
from pgs.options import Options
from pgs.problems.bilevel.single_level import SingleLevel
from pgs.protocol import Critical, Landscape, Proof, join_bases, split_bases
from pgs.strategies.base import improves

ZERO = 1e-8
LEAST_WEIGHT = 0.1  # on the side of a pair that is meant to be zero, however small the other side
PENALTIES = [4.0**power for power in range(-1, 13)]
MOST_STEPS = 200


class BilevelLandscape(Landscape):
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

    def start(self, number: int, rng: np.random.Generator, halt: Halt) -> Critical:
        pairs = len(self.form.b)
        try:
            for solver in self.solvers:
                solver.reset()
            lam, s = rng.exponential(size=(2, pairs)) ** 2 * min(number, 1) + LEAST_WEIGHT
            found = self._descend(lam, s, True, 0, halt)
            if found.violation and number == 0 and self.screen:
                rows = np.arange(pairs)
                if (
                    point := complementary_point(self.form.joint(), self.n + rows, rows, halt)
                ) is not None:
                    return self._descend(*self._weights(self._lifted(point), True), True, 6, halt)
        except EmptyRegion:
            raise Proof("infeasible") from None
        return found

    def level_point(
        self, centre: Critical, level: float, family: str, index: int, rng: np.random.Generator
    ) -> Floats | None:
        lam, s = self._weights(centre.point, by_slack=False)
        u = lam - s
        among = np.flatnonzero(u > 0 if family == "release" else u < 0)
        if family == "several" or not len(among):
            chosen = np.append(index, rng.integers(len(u), size=rng.integers(min(len(u), 8))))
        else:
            chosen = among[[index % len(among)]]
        u[chosen] = -np.sign(u[chosen]) * np.abs(u).max() * 10 ** rng.uniform(0, 1)
        turned = scale_to_level(lambda v: float(v @ v / 4), u, level)
        if turned is None:
            return None
        return np.concatenate(
            (centre.point[: self.n], np.maximum(turned, 0), np.maximum(-turned, 0))
        )

    def local_search(self, point: Floats, centre: Critical, index: int, halt: Halt) -> Critical:
        *bases, penalty = split_bases(centre.warm)
        for solver, part, basis in zip(self.solvers, self.parts, bases, strict=True):
            solver.restart(basis, centre.point[part])
        _, lam, s = self._split(point)
        return self._descend(lam, s, self._binds_more(point, centre), int(penalty[0]), halt)

    def _binds_more(self, point: Floats, centre: Critical) -> bool:
        """A point that binds another constraint must move z first; one that releases, λ."""
        return bool(((self._split(point)[1] > 0) & (self._split(centre.point)[1] <= ZERO)).any())

    @staticmethod
    def _gap(lam: Floats, s: Floats) -> float:
        return float(np.minimum(lam, s).sum(where=np.minimum(lam, s) > ZERO))

    def _descend(self, lam: Floats, s: Floats, move_z: bool, penalty: int, halt: Halt) -> Critical:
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
            found = Critical(point, self.form.leader.value(z) + float(lam @ s), 0.0, violation=gap)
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
            raise Proof("unbounded")

    def _lifted(self, z_and_lam: Floats) -> Floats:
        return np.append(z_and_lam, np.maximum(self.form.b - self.A @ z_and_lam[: self.n], 0.0))

    def _split(self, point: Floats) -> list[Floats]:
        return np.split(point, [self.n, self.n + len(self.form.b)])
