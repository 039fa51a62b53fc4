"""A bilevel program as a d.c. program, by a penalty on the follower's duality gap.

    F(v) + m·s = g − h,   g = F(v) + ½v·Rv + ¼‖m + s‖²,   h = ½v·Rv + ¼‖m − s‖²,

over the linear part of the follower's optimality conditions. m are its multipliers and s its
slacks, and the diagonal R is zero unless the leader's objective F needs it to become convex. A
point is (v, m, s). The sign of mᵢ − sᵢ says whether row i binds the follower, and directions turn
those signs. The points with one pattern of signs form a polyhedron, or *piece*.

Both g and h also hold the constant 1. Levels are multiples of h(z), which could otherwise be zero.
"""

from typing import Any

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Ints
from pgs.engine.directions.surfaces import QuadraticSurfaces, step_to_level
from pgs.engine.theory import CriticalPoint, Trial
from pgs.problems.bilevel.coupling import Coupling
from pgs.problems.bilevel.descent import LEAST_WEIGHT, MOST_WEIGHT, STRONGEST_TURN, Descent
from pgs.problems.bilevel.single_level import ZERO

MOST_TURNS = 8  # the most pairs that one direction of the set `several` turns
LONGEST_MOVE = 100.0  # in units, of a variable in which the leader is not convex


class BilevelDecomposition(QuadraticSurfaces):
    """The level surfaces of the duality gap, for either local search."""

    def __init__(self, descent: Descent) -> None:
        self.descent, self.options, self.coupling = descent, descent.options, Coupling(descent)
        self.form, self.R = descent.form, descent.form.concavity
        self.size, self.count = descent.size, len(descent.form.b)
        self.in_parts = self.options.polishing and self.form.falls_apart

    def g(self, point: Floats) -> float:
        v, m, s = self.descent.split(point)
        return self.form.program.value(v) + 1 + float(self.R @ v**2 / 2 + (m + s) @ (m + s) / 4)

    def h(self, point: Floats) -> float:
        return self.descent.h(point)

    def random_point(self, rng: np.random.Generator) -> Floats:
        weights = rng.exponential(size=2 * self.count) ** 2 + LEAST_WEIGHT
        v = rng.standard_normal(self.size) * LONGEST_MOVE ** rng.random()
        return np.append(v * (self.R > 0), weights)

    def first_search(self, trial: Trial) -> CriticalPoint:
        even = np.append(np.zeros(self.size), np.full(2 * self.count, LEAST_WEIGHT))
        found = self.local_search(even, trial)
        if found.violation and self.options.initial_heuristic:
            return self._by_enumeration(trial) or found
        return found

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        if (found := self.descent.search(x, trial)) is not None:
            return self.coupling.honoured(found, x, trial)
        if trial.centre is not None:
            return trial.centre
        self.descent.prover.prove_empty()
        nowhere = self.descent.critical(np.zeros(self.size))._replace(violation=1 / ZERO)
        return self._by_enumeration(trial) or nowhere

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        u, rng = np.subtract(*self.descent.weights(z.point)), trial.rng
        v = z.point[: self.size].copy()
        if trial.direction_set == "axis":
            axis, backward = divmod(trial.index, 2)
            v[np.flatnonzero(self.R)[axis]] += (-1) ** backward * LONGEST_MOVE ** rng.random()
        else:
            chosen, strength = self._turned(u, trial), STRONGEST_TURN ** rng.random()
            u[chosen] = -np.sign(u[chosen]) * np.abs(u).max() * strength
        return np.concatenate((v, np.maximum(u, 0), np.maximum(-u, 0)))

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        """The direction's weights, and its move in v, are stretched until h is the level."""
        base = np.pad(z.point[: self.size], (0, 2 * self.count))
        direction = self.perturbed_point(z, trial) - base
        step = step_to_level(self._image(base), self._image(direction), level - 1)
        return None if step is None else base + step * direction

    def crossover(self, z: CriticalPoint, u: CriticalPoint, trial: Trial) -> CriticalPoint:
        """Where the program falls into parts, take each from the parent that does better in it."""
        if not self.in_parts:
            return u
        variables, pairs = self.form.parts
        (gaps, values), (before, earlier) = self._by_part(u), self._by_part(z)
        noise = tolerances.SOLVER * (np.abs(values) + np.abs(earlier))
        gains = np.where(gaps + before > 0, before - gaps, earlier - values)
        if not ((gains > noise).any() and (gains < -noise).any()):
            return u
        mixed = np.where(
            (gains > noise)[np.concatenate((variables, pairs, pairs))], u.point, z.point
        )
        v, m, s = self.descent.split(mixed)
        weights = MOST_WEIGHT * np.append(m > s, s > m)
        child = self.local_search(np.append(v, weights), trial)
        return min(child, u, key=lambda each: each.merit)._replace(work=u.work + child.work)

    def _by_part(self, z: CriticalPoint) -> tuple[Any, Any]:
        """The duality gap and the objective of each part."""
        (v, m, s), (variables, pairs) = self.descent.split(z.point), self.form.parts
        values = np.bincount(variables, v * (self.form.program.Q @ v / 2 + self.form.program.c))
        return np.bincount(pairs, np.minimum(m, s), len(values)), values

    def level_problem(self, u: CriticalPoint, level: float) -> float:
        return super().level_problem(u._replace(height=u.height - 1), level - 1)

    def _image(self, point: Floats) -> Floats:
        """The vector whose squared length is 4(h − 1)."""
        v, m, s = self.descent.split(point)
        return np.append(np.sqrt(2 * self.R) * v, m - s)

    def _turned(self, u: Floats, trial: Trial) -> Ints:
        """The pairs whose signs a direction turns: one or a few in each part of the program."""
        parts = self.form.parts[1] if self.in_parts else np.zeros(self.count, np.int64)
        among = np.flatnonzero(u > 0 if trial.direction_set == "release" else u < 0)
        if trial.direction_set != "several" and len(among):
            return _one_each(among, parts, trial.index)
        first = _one_each(np.arange(self.count), parts, trial.index)
        more = trial.rng.integers(min(self.count // len(first), MOST_TURNS))
        return np.append(first, trial.rng.integers(self.count, size=more * len(first)))

    def _by_enumeration(self, trial: Trial) -> CriticalPoint | None:
        """A feasible point of a small program. Raises `Proof` if there is none."""
        tight = self.descent.prover.tight_rows(trial.halt)
        found = None if tight is None else self.coupling.on_piece(tight)
        return None if found is None or found.violation else found


def _one_each(pairs: Ints, parts: Ints, index: int) -> Ints:
    """Of these pairs, the one with this index in each part, counting round."""
    pairs = pairs[np.argsort(parts[pairs], kind="stable")]
    _, starts, counts = np.unique(parts[pairs], return_index=True, return_counts=True)
    return pairs[starts + index % counts]
