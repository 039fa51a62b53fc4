"""A dense primal active-set method for runs of QPs over one polyhedron.

It follows Best and Ritter in keeping a basis of conjugate directions. Unlike the QP libraries it
stays warm when the linear term changes, and accepts a singular or indefinite Hessian: then it
stops at a stationary point. An iteration costs O(n·(m + n)).
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.linalg.blas import dger

from pgs.aliases import Floats, Ints
from pgs.convex import highs
from pgs.model.region import Region

# A direction's role is the number of the one active constraint that it leaves, or one of these.
CONJUGATE = -1  # it keeps all active, has curvature 1, and is conjugate to every other direction
LOOSE = -2  # it keeps all active

PERTURBATION = 1e-10
FLAT = 1e-11  # of the gradient's size
STRAIGHT = 1e-9  # of the Hessian's size
SMALLEST_PIVOT = 1e-9


@dataclass
class _Place:
    x: Floats
    directions: Floats  # one a row; they span the space that the equations leave
    roles: Ints


class ActiveSetQP:
    """A `WarmSolver` for ½x·Hx + cost·x. A basis lists the active inequalities.

    Inequalities are numbered rows first, then lower bounds, then upper bounds. Each is loosened by
    its own tiny amount against cycling. Unless it is `repeatable`, the solver skips refactorising
    when told to restart where it stands, which changes later answers by rounding.
    """

    def __init__(self, region: Region, hessian: Any, repeatable: bool = True) -> None:
        self.region, self.repeatable, self.work = region, repeatable, 0
        n = len(region.lb)
        self._hessian = sparse.csr_array((n, n) if hessian is None else hessian)
        self._straight = STRAIGHT * abs(self._hessian).max()
        if self._hessian.nnz > 0.2 * n * n or n < 100:
            self._hessian = self._hessian.toarray()
        matrix, equal = region.matrix.toarray(), region.lower == region.upper
        above, below = np.isfinite(region.upper) & ~equal, np.isfinite(region.lower) & ~equal
        self._rows = np.vstack((matrix[above], -matrix[below]))
        self._limits = np.concatenate(
            (region.upper[above], -region.lower[below], -region.lb, region.ub)
        )
        spread = np.random.default_rng(0).uniform(0.5, 1.0, len(self._limits))
        self._loosened = self._limits + PERTURBATION * spread * (
            1 + np.abs(np.nan_to_num(self._limits, posinf=0))
        )
        self._space = linalg.null_space(matrix[equal]).T if equal.any() else np.eye(len(region.lb))
        self._at = _Place(np.zeros(len(region.lb)), self._space, np.zeros(0, np.int64))
        self._home: tuple[bytes, _Place] | None = None
        self._updates = self._home_updates = 0  # since the directions were factorised

    def reset(self) -> None:
        first = highs.solve(self.region, np.zeros(len(self.region.lb)))
        assert first is not None
        self.stand_at(first)

    def stand_at(self, x: Floats) -> None:
        """Go to a feasible point, and make its independent tight constraints active."""
        tight = np.flatnonzero(self._limits - self._apply(x) < 1e-9)
        if len(tight) and len(self._space):
            r, order = linalg.qr(self._space @ self._normals(tight).T, mode="r", pivoting=True)
            tight = tight[order[: np.sum(np.abs(r.diagonal()) > 1e-3)]]
        self._at = self._factorise(tight[: len(self._space)], x)

    def restart(self, basis: Ints, point: Floats) -> None:
        key = basis.tobytes() + point.tobytes()
        if self._home is None or self._home[0] != key:
            here = not self.repeatable and key == self.basis().tobytes() + self.point().tobytes()
            fresh = self._updates < 20 * len(point)
            self._home = key, self._at if here and fresh else self._factorise(basis, point)
            self._home_updates = self._updates
        self._at, self._updates = copy.deepcopy(self._home[1]), self._home_updates

    def minimise(self, cost: Floats, halt: Callable[[], bool] = bool) -> Floats | None:
        at = self._at
        gradient, slack = self._hessian @ at.x + cost, self._loosened - self._apply(at.x)
        flat = FLAT * max(np.abs(gradient).max(), np.abs(cost).max(), 1e-300)
        settled = False  # whether x is the minimum along the conjugate directions
        for _ in range(50 * (len(at.x) + len(self._rows))):
            self.work += 1
            rates, edge = at.directions @ gradient, None
            if settled:
                if halt() or (edge := self._steepest(rates, flat)) is None:
                    return None
                if self._make_conjugate(edge):
                    rates[edge], edge = at.directions[edge] @ gradient, None
            if edge is None:
                step, reach = -np.where(at.roles == CONJUGATE, rates, 0.0) @ at.directions, 1.0
            else:
                step, reach = -np.sign(rates[edge]) * at.directions[edge], np.inf
            rises = self._apply(step)
            length, blocker = self._ratio_test(slack, rises, float(np.linalg.norm(step)), reach)
            if length == np.inf:
                return step
            at.x += length * step
            gradient += length * (self._hessian @ step)
            slack -= length * rises
            settled = blocker is None or edge is not None
            if blocker is not None:
                self._activate(blocker, edge)
        raise FloatingPointError("the active-set method did not converge")

    def point(self) -> Floats:
        """x with the loosening taken out of the active constraints."""
        return np.clip(self._snapped(self._at, self._limits), self.region.lb, self.region.ub)

    def basis(self) -> Ints:
        return np.sort(self._at.roles[self._at.roles >= 0])

    def normals(self, basis: Ints) -> Any:
        equations = self.region.matrix[self.region.lower == self.region.upper]
        return sparse.vstack((equations, sparse.csr_array(self._normals(basis))), "csr")

    def _apply(self, x: Floats) -> Floats:
        return np.concatenate((self._rows @ x, -x, x))

    def _normal(self, constraint: int) -> Floats:
        m, n = self._rows.shape
        if constraint < m:
            return self._rows[constraint]
        return np.eye(1, n, (constraint - m) % n)[0] * (1 if constraint >= m + n else -1)

    def _normals(self, constraints: Ints) -> Floats:
        rows = [self._normal(each) for each in constraints]
        return np.array(rows).reshape(len(rows), self._rows.shape[1])

    def _steepest(self, rates: Floats, flat: float) -> int | None:
        at = self._at
        descent = np.where(at.roles >= 0, -rates, np.abs(rates) * (at.roles == LOOSE))
        candidates = np.flatnonzero(descent > 1e-3 * flat)
        chosen = at.directions[candidates]
        slopes = descent[candidates] / np.sqrt(np.einsum("ij,ij->i", chosen, chosen))
        return int(candidates[slopes.argmax()]) if slopes.max(initial=0.0) > flat else None

    def _make_conjugate(self, edge: int) -> bool:
        """Release a direction into the conjugate set, if it curves upward."""
        at = self._at
        direction = at.directions[edge].copy()
        image = self._hessian @ direction
        curvature = direction @ image
        if curvature <= self._straight * (direction @ direction):
            return False
        self._subtract(at.directions @ image / curvature, direction)
        at.directions[edge], at.roles[edge] = direction / np.sqrt(curvature), CONJUGATE
        return True

    def _ratio_test(
        self, slack: Floats, rises: Floats, size: float, reach: float
    ) -> tuple[float, int | None]:
        roles = self._at.roles
        blocks = rises > SMALLEST_PIVOT * size
        blocks[roles[roles >= 0]] = False
        candidates = np.flatnonzero(blocks)
        lengths = np.maximum(slack[candidates], 0.0) / rises[candidates]
        if lengths.min(initial=np.inf) >= reach:
            return reach, None
        return float(lengths.min()), int(candidates[lengths.argmin()])

    def _activate(self, constraint: int, edge: int | None) -> None:
        at = self._at
        rises = at.directions @ self._normal(constraint)
        mirror = np.where(at.roles == CONJUGATE, rises, 0.0)
        if size := np.linalg.norm(mirror):
            # Reflect the conjugate directions so that only one of them meets the constraint.
            last = int(np.abs(mirror).argmax())
            mirror[last] += np.copysign(size, mirror[last])
            weights = 2 * mirror / (mirror @ mirror)
            self._subtract(weights, mirror @ at.directions)
            rises -= weights * (mirror @ rises)
            at.roles[last] = LOOSE
            edge = last if edge is None else edge
        assert edge is not None
        leaving = at.directions[edge] / rises[edge]
        self._subtract(rises, leaving)
        at.directions[edge], at.roles[edge] = -leaving, constraint

    def _subtract(self, weights: Floats, direction: Floats) -> None:
        """directions −= outer(weights, direction), in place."""
        dger(-1.0, direction, weights, a=self._at.directions.T, overwrite_a=True)
        self._updates += 1

    def _factorise(self, active: Ints, x: Floats) -> _Place:
        k, self._updates = len(active), 0
        q, r = np.linalg.qr(self._space @ self._normals(active).T, "complete")
        turned = q.T @ self._space
        leaving = -np.linalg.solve(r[:k], turned[:k])
        curvatures, axes = np.linalg.eigh(turned[k:] @ (self._hessian @ turned[k:].T))
        free, curved = axes.T @ turned[k:], curvatures > self._straight
        free[curved] /= np.sqrt(curvatures[curved])[:, None]
        leaving -= leaving @ (self._hessian @ free[curved].T) @ free[curved]
        roles = np.append(active, np.where(curved, CONJUGATE, LOOSE))
        place = _Place(x, np.ascontiguousarray(np.vstack((leaving, free))), roles)
        place.x = self._snapped(place, self._loosened)
        return place

    def _snapped(self, place: _Place, limits: Floats) -> Floats:
        active = place.roles >= 0
        excess = np.zeros(len(active))
        excess[active] = (self._apply(place.x) - limits)[place.roles[active]]
        return place.x + excess @ place.directions
