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

from pgs import tolerances
from pgs.aliases import Floats, Ints
from pgs.model.region import Region
from pgs.solvers import highs

# A direction's role is the number of the one active constraint that it leaves, or one of these.
CONJUGATE = -1  # it keeps all active, has curvature 1, and is conjugate to every other direction
LOOSE = -2  # it keeps all active

LARGEST_DENSE = 1500  # variables, up to which this method is worth its dense algebra
PERTURBATION = 1e-10
FLAT = 1e-11  # a slope or a curvature this small beside its own terms is none
NOISE = 1e-14  # of the largest entry of a direction: what rounding may have left in the others
CURVED = 1e-9  # of the Hessian's size: a curvature above this needs no closer look
SMALLEST_PIVOT = 1e-9
FAR = 1e4  # a path that was this much larger than its end has left too few digits in the end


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
        self._stated, self.repeatable, self.work = region, repeatable, 0
        self.region = region = region.scaled()
        n = len(region.lb)
        self._hessian = sparse.csr_array((n, n) if hessian is None else hessian)
        self._size = float(np.abs(self._hessian.data).max(initial=0.0))
        if self._hessian.nnz > 0.2 * n * n or n < 100:
            self._hessian = self._hessian.toarray()
        self._sizes = abs(self._hessian)
        matrix, equal = region.matrix.toarray(), region.lower == region.upper
        above, below = np.isfinite(region.upper) & ~equal, np.isfinite(region.lower) & ~equal
        self._rows = np.vstack((matrix[above], -matrix[below]))
        self._limits = np.concatenate(
            (region.upper[above], -region.lower[below], -region.lb, region.ub)
        )
        spread = np.random.default_rng(0).uniform(0.5, 1.0, len(self._limits))
        sizes = 1 + np.abs(np.nan_to_num(self._limits, posinf=0))
        self._loosened = self._limits + PERTURBATION * spread * sizes
        self._space = linalg.null_space(matrix[equal]).T if equal.any() else np.eye(len(region.lb))
        self._at = _Place(np.zeros(n), self._space.copy(), np.full(len(self._space), LOOSE))
        self._home: tuple[bytes, _Place] | None = None
        self._updates = self._home_updates = 0  # since the directions were factorised

    def reset(self) -> None:
        first = highs.HighsLP(self._stated, scale_rows=True)
        first.reset()
        self.stand_at(first.point())

    def stand_at(self, x: Floats) -> None:
        """Go to a feasible point, and make its independent tight constraints active."""
        tight = np.flatnonzero(
            self._limits - self._apply(x) < tolerances.SOLVER + NOISE * np.abs(x).max()
        )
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
        ray, farthest = self._walk(cost, halt)
        for _ in range(3):
            if ray is not None or farthest <= FAR * (1 + np.abs(self._at.x).max()) or halt():
                break
            self._at = self._factorise(self.basis(), self._at.x)
            ray, farthest = self._walk(cost, halt)
        return ray

    def _walk(self, cost: Floats, halt: Callable[[], bool]) -> tuple[Floats | None, float]:
        """A ray, if one is met, and the largest size that x had on the way.

        A walk that cycles ends where it stands, which is feasible and no worse than its start.
        """
        at, farthest = self._at, float(np.abs(self._at.x).max())
        gradient, slack = self._hessian @ at.x + cost, self._loosened - self._apply(at.x)
        terms = np.maximum(np.abs(gradient), np.abs(cost))
        settled = False  # whether x is the minimum along the conjugate directions
        for _ in range(50 * (len(at.x) + len(self._rows))):
            self.work += 1
            rates, edge = at.directions @ gradient, None
            if settled:
                if halt() or (edge := self._steepest(rates, terms)) is None:
                    break
                if self._make_conjugate(edge):
                    rates[edge], edge = at.directions[edge] @ gradient, None
            if edge is None:
                step, reach = -np.where(at.roles == CONJUGATE, rates, 0.0) @ at.directions, 1.0
            else:
                step, reach = -np.sign(rates[edge]) * at.directions[edge], np.inf
            rises = self._apply(step)
            length, blocker = self._ratio_test(slack, rises, float(np.linalg.norm(step)), reach)
            if length == np.inf:
                return step, farthest
            at.x += length * step
            gradient += length * (self._hessian @ step)
            terms, farthest = np.maximum(terms, np.abs(gradient)), max(farthest, np.abs(at.x).max())
            slack -= length * rises
            settled = blocker is None or edge is not None
            if blocker is not None:
                self._activate(blocker, edge)
        return None, farthest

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

    def _steepest(self, rates: Floats, terms: Floats) -> int | None:
        at, largest = self._at, terms.max()
        descent = np.where(at.roles >= 0, -rates, np.abs(rates) * (at.roles == LOOSE))
        candidates = np.flatnonzero(descent > 0)
        chosen = at.directions[candidates]
        slopes = descent[candidates] / np.sqrt(np.einsum("ij,ij->i", chosen, chosen))
        if slopes.max(initial=0.0) <= FLAT * largest:  # one huge cost must not hide the others
            real = descent[candidates] > FLAT * (np.abs(chosen) @ terms)
            slopes *= real & (slopes > NOISE * largest)
        return int(candidates[slopes.argmax()]) if slopes.any() else None

    def _make_conjugate(self, edge: int) -> bool:
        """Release a direction into the conjugate set, if it curves upward."""
        at = self._at
        direction = at.directions[edge].copy()
        image = self._hessian @ direction
        curvature = direction @ image
        share = curvature / (direction @ direction)
        if share <= CURVED * self._size:
            sizes, noise = np.abs(direction), NOISE**2 / FLAT * self._size
            if share <= noise or curvature <= FLAT * sizes @ (self._sizes @ sizes):
                return False
        self._subtract(at.directions @ image / curvature, direction)
        at.directions[edge], at.roles[edge] = direction / np.sqrt(curvature), CONJUGATE
        return True

    def _ratio_test(
        self, slack: Floats, rises: Floats, size: float, reach: float
    ) -> tuple[float, int | None]:
        roles = self._at.roles
        blocks = rises > 100 * NOISE * size
        blocks[roles[roles >= 0]] = False
        candidates = np.flatnonzero(blocks)
        # A small pivot is taken only where passing it over would truly break its constraint.
        weak = rises[candidates] <= SMALLEST_PIVOT * size
        room = np.maximum(slack[candidates], 0.0) + tolerances.SOLVER * weak
        with np.errstate(over="ignore"):  # a constraint that far off never blocks
            lengths = room / rises[candidates]
        if reach == np.inf and not np.isfinite(lengths[~weak]).any():
            return reach, None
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
        free, curved = axes.T @ turned[k:], curvatures > CURVED * self._size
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
