"""An LCP as a d.c. program: over x ≥ 0, w = Mx + q ≥ 0, minimise

    x·w = g − h,   g = ¼‖x + w‖²,   h = ¼‖x − w‖².

A point is (x, w). The sign of xᵢ − wᵢ says which of the pair is meant to be zero, so a direction
that turns it proposes another complementary pattern.

A problem with other bounds is first made one-sided, and x in these formulas is then the distance
from the lower bound. A free variable keeps its value, and its wᵢ is held at 0.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np

from pgs.aliases import Floats, Halt, Ints
from pgs.certify.certificate import Witness
from pgs.certify.obtain import checked_tree, farkas_proof
from pgs.engine.directions.surfaces import QuadraticSurfaces, scale_to_level, step_to_level
from pgs.engine.options import Options
from pgs.engine.protocol import Proof
from pgs.engine.theory import CriticalPoint, Trial
from pgs.model.complementarity import Complementarity
from pgs.model.region import EmptyRegion
from pgs.problems.lcp.certificate import FARKAS, TREE
from pgs.problems.lcp.classical import FINISHING_STEPS, NEAR, ZERO, Classical
from pgs.problems.lcp.elimination import solver_for
from pgs.solvers.complementary import NoComplementaryPoint, complementary_point

GRADIENT_STEPS = 30  # the most conditional-gradient steps in one local search
NEWTON_STEPS = 30  # the most steps of Newton's method as a heuristic
LARGE = 200  # from this size, Newton's method is tried before the first LP, which costs far more
# A root with terms beyond FAR may be owed to rounding. Up to PROOF_SIZE variables, the enumeration
# is then asked for a proof that there is none.
FAR, PROOF_SIZE = 1e10, 30
FARTHEST = 1e100  # only a root may lie further out, since h is a sum of squares
NO_BASIS = np.zeros(0, np.int64)


class LcpDecomposition(QuadraticSurfaces):
    """It works on the scaled problem, and raises `Proof` only with a witness for the stated one."""

    def __init__(self, stated: Complementarity, options: Options) -> None:
        self.stated, self.lcp, self.options = stated, stated.scaled(), options
        self.classical = Classical(self.lcp)
        form, self.lp = self.lcp.one_sided, solver_for(self.lcp.region)
        self.M = self.classical.M if form is self.lcp else Classical(form).M
        self.q, self.free, n = form.q, np.isinf(form.lb), len(self.lcp.q)
        self.origin = np.append(np.where(self.free, 0.0, form.lb), np.zeros(len(self.q)))
        # The distance to a far bound is measured as a share, so that it outweighs no other pair.
        reach = (self.lcp.ub - self.lcp.origin)[self.lcp.boxed]
        below = np.where(self.free, 0.0, form.origin - form.lb)
        self.spans = np.maximum(np.concatenate((below, np.ones(n), reach)), 1.0)

    def g(self, point: Floats) -> float:
        x, w = self._slacks(point)
        return float((x + w) @ (x + w) / 4)

    def h(self, point: Floats) -> float:
        x, w = self._slacks(point)
        return float((x - w) @ (x - w) / 4)

    def random_point(self, rng: np.random.Generator) -> Floats:
        return self._with_slacks(rng.exponential(size=2 * len(self.q)))

    @np.errstate(over="ignore", invalid="ignore")
    def first_search(self, trial: Trial) -> CriticalPoint:
        if self.options.initial_heuristic and len(self.q) >= LARGE:
            root = self.classical.root(self.classical.from_equations(trial.halt))
            if root is not None:
                return self._root(root, self._critical(self.lcp.to_one_sided(root), NO_BASIS))
        found = self.local_search(self._with_slacks(np.ones(2 * len(self.q))), trial)
        x, root = self.lcp.from_one_sided(found.point), None
        if not self.options.initial_heuristic or self._is_settled(self.classical.root(x)):
            return found
        for candidate in self._candidates(x, trial.halt):
            if (new := self.classical.root(candidate)) is not None:
                root = new
                if self._is_settled(root):
                    break
        return found if root is None else self._root(root, found)

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        if trial.direction_set == "far":
            return self.random_point(trial.rng)
        u, direction = np.subtract(*self._slacks(z.point)), self._direction(z, trial)
        return self._moved(z, direction, 2 * np.abs(u).max() / (np.abs(direction).max() or 1.0))

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        if trial.direction_set == "far":
            drawn = trial.rng.exponential(size=2 * len(self.q))
            slacks = scale_to_level(lambda each: self.h(self._with_slacks(each)), drawn, level)
            return None if slacks is None else self._with_slacks(slacks)
        u, direction = np.subtract(*self._slacks(z.point)), self._direction(z, trial)
        step = step_to_level(u, direction, level)
        return None if step is None else self._moved(z, direction, step)

    def _direction(self, z: CriticalPoint, trial: Trial) -> Floats:
        """A change of u = x − w."""
        (x, w), name, rng = self._slacks(z.point), trial.direction_set, trial.rng
        u, direction = x - w, np.zeros(len(x))
        if name == "jitter":
            direction = rng.standard_normal(len(x))
            direction -= u * (direction @ u) / (u @ u or 1.0) * (len(x) > 1)
        elif name == "shrink":
            # In an added pair it is the row that gives the distance from a bound.
            outward = np.where(np.arange(len(u)) < len(self.lcp.q), 1.0, -1.0) * ~self.free
            small = outward * u <= (outward * u).max() * 10 ** rng.uniform(-2, 0)
            direction[small] = -outward[small]
        else:
            pairs = self.lcp.pairs if len(self.lcp.pairs) else np.arange(len(x))
            broken, index = np.flatnonzero(x * w > ZERO), trial.index
            among = broken if name == "broken" and len(broken) else pairs
            others = pairs[rng.integers(len(pairs), size=4 * (name == "few"))]
            chosen = [among[index % len(among)], *others]
            direction[chosen] = np.where(u[chosen] > 0, -1.0, 1.0)
        return direction

    def _moved(self, z: CriticalPoint, direction: Floats, step: float) -> Floats:
        x, w = self._slacks(z.point)
        u, shared = x - w + step * direction, np.minimum(x, w) * (direction == 0)
        return self._with_slacks(np.append(np.maximum(u, 0) + shared, np.maximum(-u, 0) + shared))

    @np.errstate(over="ignore", invalid="ignore")
    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        """If the LPs fail, the best vertex so far stands, or else the point that Newton's gives."""
        vertices: list[CriticalPoint] = []
        work = self.lp.work
        try:
            if trial.centre and len(trial.centre.warm):
                self.lp.restart(trial.centre.warm, trial.centre.point[: len(self.q)])
            else:
                self.lp.reset()
                work = self.lp.work
            vertices.extend(self._vertices(x, trial.halt))  # it keeps those before a failure
        except EmptyRegion:
            if self._farkas is not None:
                raise Proof(Witness(FARKAS, {"multipliers": self._farkas})) from None
        except FloatingPointError:
            pass
        if not vertices:
            kept = np.maximum(np.subtract(*self._slacks(x)), 0.0)
            return self._without_lp(self.lcp.from_one_sided(self._with_slacks(np.tile(kept, 2))))
        best = min(vertices, key=lambda each: each.value)._replace(work=self.lp.work - work)
        return self._finished(best)

    def _finished(self, vertex: CriticalPoint) -> CriticalPoint:
        """The root beside the vertex, if there is one."""
        x = self.lcp.from_one_sided(vertex.point)
        if not np.abs(vertex.point).max() <= FARTHEST:
            return self._without_lp(x)
        if vertex.value > NEAR * (1 + vertex.height):
            return vertex
        if (root := self.classical.root(x)) is None:
            root = self.classical.root(self.classical.newton(x, FINISHING_STEPS))
        return vertex if root is None else self._root(root, vertex)

    def _vertices(self, point: Floats, halt: Halt) -> Iterator[CriticalPoint]:
        """Conditional gradients on x·w. Solutions are vertices, so those on the way count."""
        lp, (x, w) = self.lp, self._slacks(point)
        x_weights, w_weights = np.split(np.tile(~self.free, 2) / self.spans, 2)
        for step in range(GRADIENT_STEPS):
            before = lp.work
            lp.minimise(w * x_weights + (x * w_weights) @ self.M, halt)
            yield (found := self._critical(lp.point(), lp.basis()))
            if (step > 1 and lp.work - before <= 3) or found.value <= ZERO or halt():
                break  # an LP that makes no pivot counts as three
            dx, dw = np.subtract(self._slacks(found.point), (x, w))
            slope, bending = float(x @ dw + w @ dx), float(2 * dx @ dw)
            share = min(-slope / bending, 1.0) if step and bending > 0 else 1.0
            x, w = x + share * dx, w + share * dw

    def _without_lp(self, start: Floats) -> CriticalPoint:
        x = self.classical.newton(start, NEWTON_STEPS)
        inside = self.lcp.clipped(start if x is None else x).clip(-FARTHEST, FARTHEST)
        found = self._critical(self.lcp.to_one_sided(inside), NO_BASIS)
        if (root := self.classical.root(x)) is not None:
            return self._root(root, found)
        w = self.M @ found.point[: len(self.q)] + self.q
        return found._replace(violation=max(float(np.where(self.free, np.abs(w), -w).max()), 0.0))

    def _candidates(self, x: Floats, halt: Halt) -> Iterator[Floats | None]:
        """From methods that settle whole classes of matrix, and from enumeration in small ones."""
        yield self.classical.newton(x, NEWTON_STEPS)
        with suppress(FloatingPointError):
            yield self.classical.lemke(halt)
        pairs = self.lcp.pairs
        try:
            if (z := complementary_point(self.lcp.region, pairs, pairs, halt)) is not None:
                yield self.lcp.from_one_sided(z)
        except NoComplementaryPoint as none:
            x_unit, w_unit = self.stated.units
            units = np.append(w_unit, x_unit[self.lcp.boxed])
            stated = none.tree | {"multipliers": none.tree["multipliers"] / units}
            if tree := checked_tree(self.stated.region, pairs, pairs, stated):
                raise Proof(Witness(TREE, tree)) from None
        yield self.classical.newton(self.lcp.origin, NEWTON_STEPS)
        yield from self.classical.patterns()

    def _is_settled(self, root: Floats | None) -> bool:
        if root is None:
            return False
        return len(root) > PROOF_SIZE or self.lcp.terms(root).max() <= FAR

    @cached_property
    def _farkas(self) -> Floats | None:
        return farkas_proof(self.stated.region)

    def _root(self, x: Floats, found: CriticalPoint) -> CriticalPoint:
        z = self.lcp.to_one_sided(x)
        at_bound = z == self.lcp.one_sided.lb
        point = np.append(z, np.where(at_bound, np.maximum(self.M @ z + self.q, 0.0), 0.0))
        # A basis belongs to its own vertex, which this point need not be.
        warm = found.warm if np.allclose(point, found.point) else NO_BASIS
        return CriticalPoint(point, 0.0, min(self.h(point), FARTHEST**2), warm, found.work)

    def _critical(self, x: Floats, basis: Ints) -> CriticalPoint:
        point = np.append(x, np.where(self.free, 0.0, np.maximum(self.M @ x + self.q, 0.0)))
        return CriticalPoint(point, float(np.dot(*self._slacks(point))), self.h(point), basis)

    def _slacks(self, point: Floats) -> list[Floats]:
        return np.split((point - self.origin) / self.spans, 2)

    def _with_slacks(self, slacks: Floats) -> Floats:
        return self.origin + self.spans * slacks
