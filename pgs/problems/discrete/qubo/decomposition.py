"""A quadratic function f on a box, concave along every axis, so that it is least at a corner.

With the box mapped to s in [−1, 1]ⁿ,

    f = (f + h) − h,   h = μ‖s‖²,

where μ is large enough to make f + h convex. At a corner, f is the energy of n spins. A ray from a
corner into the box meets a level surface where some coordinates have changed sign, and the higher
the level, the more have. Local search flips single spins. Polishing anneals first, from a
temperature that rises with the share that the level has flipped. Where the spins are few, a tabu
walk follows. Temperatures are given as shares of the typical field that random spins make.
"""

import numpy as np
from scipy import sparse

from pgs import tolerances
from pgs.aliases import Floats, Ints
from pgs.engine.directions.surfaces import QuadraticSurfaces, step_to_level
from pgs.engine.options import Options
from pgs.engine.theory import CriticalPoint, Trial, improves
from pgs.model.quadratic import Quadratic
from pgs.model.scaling import scaled_matrix, unit_of
from pgs.problems.discrete.qubo._spins import (
    Couplings,
    anneal,
    flip_gaining_parts,
    settle,
    tabu_walk,
)

STEEPNESS = 20.0  # the entries of a scattered direction are uniform numbers to this power
PATCH = 12  # the most spins in a patch
FARTHEST = 1e4  # where no level decides, a step along a direction is drawn from 2 up to this
# Annealing ends at the first temperature. It begins higher, by the second times the share of the
# spins that differ from the centre's.
COLD, HEATING = 0.14, 1.9
QUENCH = 0.05  # the share of the sweeps that then go on down to the smallest coupling
# The length of the first annealing, and its growth from each point to those found from it, up to so
# many sweeps for each spin.
FIRST_SWEEPS, GROWTH, SWEEPS_A_SPIN = 40, 1.5, 20
STINT = 4_000_000  # the spins that are tried between two looks at whether the run has ended
# The most spins for which the tabu walk is tried, since each of its steps looks at them all.
MOST_WALKED = 1200
PATIENCE, LONGEST_WALK = 6, 24  # its steps without a record, and in all, for each spin
# The range of the steps for which a flip is kept, and their growth with the number of spins.
TENURES, TENURE_A_SPIN = (3, 20), 0.01


class CornerDecomposition(QuadraticSurfaces):
    """Its points are in the program's own variables, whose bounds must be finite and apart.

    A critical point's `warm` holds the number of sweeps that it was annealed for. The values of a
    program that is `scaled` already are left as they are, so other decompositions agree with them.
    """

    def __init__(self, program: Quadratic, options: Options, scaled: bool = False) -> None:
        Q, c, _, region, _ = self.program = program
        self.middle, self.half = (region.lb + region.ub) / 2, (region.ub - region.lb) / 2
        whole, pull = scaled_matrix(Q, self.half, self.half), self.half * (Q @ self.middle + c)
        J, sizes = sparse.csr_array(whole - sparse.diags_array(whole.diagonal())), abs(whole)
        self.unit = unit = 1.0 if scaled else unit_of(np.abs(J.data if J.nnz else pull))
        self.J, self.f, self.polishing = J / unit, pull / unit, options.polishing
        self.mu = float(sizes.sum(axis=1).max()) / unit / 2 or 1.0
        self._couplings = Couplings.of(self.J)
        self._rounding = tolerances.ROUNDING * (sizes.sum(axis=1) / unit + np.abs(self.f))
        fields = np.sqrt(self.J.power(2).sum(axis=1))
        self._field = float(np.median(fields[fields > 0])) if J.nnz else 1.0
        self._finest = float(np.abs(self.J.data).min(initial=self._field, where=self.J.data != 0))
        self._noise = np.random.default_rng(0).exponential(size=len(c) + 2**15)

    def g(self, point: Floats) -> float:
        return self.program.value(point) / self.unit + self.h(point)

    def h(self, point: Floats) -> float:
        return self.mu * float(np.sum(self._scaled(point) ** 2))

    def random_point(self, rng: np.random.Generator) -> Floats:
        return self.middle + self.half * rng.uniform(-1, 1, len(self.half))

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        step = 2 * (FARTHEST / 2) ** trial.rng.random()
        return z.point + step * self.half * self._direction(self._spins(z.point), trial)

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        direction = self._direction(corner := self._scaled(z.point), trial)
        step = step_to_level(corner, direction, level / self.mu / 4)
        return None if step is None else z.point + step * self.half * direction

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        """Since μ is large, the corner nearest to x all but solves the linearised problem."""
        spins, z, sweeps = self._spins(x), trial.centre, 0
        if self.polishing:
            sweeps = FIRST_SWEEPS
            if (earlier := z or trial.rival) and len(earlier.warm):
                sweeps = min(int(GROWTH * earlier.warm[0]), SWEEPS_A_SPIN * len(x))
            share = float(np.mean(spins != self._spins(z.point))) if z else 0.5
            self._anneal(spins, self._temperatures(min(share, 0.5), sweeps), trial)
            if len(spins) <= MOST_WALKED:
                self._walk(spins, trial.rng)
        return self._critical(spins, np.array([sweeps] * self.polishing, np.int64))

    def search_from(self, x: Floats, trial: Trial) -> CriticalPoint:
        return self._critical(self._spins(x), np.zeros(0, np.int64))

    def crossover(self, z: CriticalPoint, u: CriticalPoint, trial: Trial) -> CriticalPoint:
        """z, with each connected part of the difference, or of the rest, flipped if it gains."""
        if not self.polishing:
            return u
        spins = self._spins(z.point)
        differs = spins != self._spins(u.point)
        field = self.J @ spins + self.f
        for chosen in (differs, ~differs):
            flip_gaining_parts(self._couplings, spins, field, chosen)
        child = self._critical(spins, u.warm)
        return child if improves(child.value, min(u.value, z.value)) else u

    def _anneal(self, spins: Floats, temperatures: Floats, trial: Trial) -> None:
        stint = max(STINT // len(spins), 1)
        offsets = trial.rng.integers(len(self._noise) - len(spins), size=len(temperatures))
        for first in range(0, len(temperatures), stint):
            if trial.halt():
                break
            part, field = slice(first, first + stint), self.J @ spins + self.f
            anneal(self._couplings, spins, field, temperatures[part], self._noise, offsets[part])

    def _walk(self, spins: Floats, rng: np.random.Generator) -> None:
        tenures = rng.integers(*TENURES, LONGEST_WALK * len(spins))
        tenures += int(TENURE_A_SPIN * len(spins))
        field, ceiling = self.J @ spins + self.f, 3 * self.mu + float(np.abs(self.f).max())
        tabu_walk(self._couplings, spins, field, tenures, PATIENCE * len(spins), ceiling)

    def _temperatures(self, share: float, sweeps: int) -> Floats:
        cold, last = COLD * self._field, int(QUENCH * sweeps)
        main = np.linspace(cold + HEATING * share * self._field, cold, sweeps - last)
        return np.append(main, np.geomspace(cold, min(cold, self._finest) / 2, last))

    def _critical(self, spins: Floats, warm: Ints) -> CriticalPoint:
        field = self.J @ spins + self.f
        work = settle(self._couplings, spins, field, self._rounding, 100 + len(spins)) + warm.sum()
        point = np.where(spins > 0, self.program.region.ub, self.program.region.lb)
        value = self.program.value(point) / self.unit
        return CriticalPoint(point, value, self.h(point), warm, work)

    def _direction(self, corner: Floats, trial: Trial) -> Floats:
        """Into the box: for a patch of coupled spins, or else for all, at very different speeds."""
        rng = trial.rng
        if trial.direction_set != "patch":
            return -corner * rng.random(len(corner)) ** STEEPNESS
        patch, speeds = [trial.index], np.zeros(len(corner))
        for _ in range(rng.integers(PATCH)):
            i = patch[rng.integers(len(patch))]
            if len(around := self.J.indices[self.J.indptr[i] : self.J.indptr[i + 1]]):
                patch.append(int(around[rng.integers(len(around))]))
        speeds[patch[::-1]] = 2.0 ** np.arange(1 - len(patch), 1)
        return -corner * speeds

    def _scaled(self, point: Floats) -> Floats:
        return (point - self.middle) / self.half

    def _spins(self, point: Floats) -> Floats:
        return np.where(point > self.middle, 1.0, -1.0)
