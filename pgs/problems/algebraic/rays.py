"""Looking for the directions in which a quadratic objective falls without end.

A local search finds such a ray only if it happens to stand where the ray leads downhill. So the
recession cone is searched as well, for a direction d with d·Qd < 0, or with d·Qd = 0 and a point at
which the slope along d is negative. Limits that are very far off are left out of the cone. A
direction that runs into one is no ray, but it leads to a distant point that is worth a search.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from pgs import tolerances
from pgs.aliases import Floats
from pgs.certify.certificate import Witness
from pgs.engine.protocol import Proof
from pgs.engine.theory import Trial
from pgs.model.matrices import ScaledMatrices
from pgs.model.polyhedra import without_far_limits
from pgs.model.quadratic import Quadratic
from pgs.model.region import EmptyRegion, Region
from pgs.solvers.highs import HighsLP

# The effort that goes into the recession cone.
STARTS = 8  # random vertices of the cone's box, from which the curvature is lowered
STEPS = 12  # linear programs for each of them
DISTANT_POINTS = 4  # that are handed to the local search
RUN_OFF = 1e6  # a local search that ends beyond this may have run along a ray
NOISE = 1e-11  # of a direction's largest entry: anything smaller is zero


class RaySearch:
    """Works on a scaled program, and states its witnesses in the user's own variables."""

    def __init__(self, program: Quadratic, scaling: ScaledMatrices) -> None:
        self.program, self.scaling = program, scaling

    def report(self, x: Floats, direction: Floats | None, trial: Trial) -> None:
        """Raise `Proof` if the ray seems to be one.

        Every other trial goes on instead, so that a run whose rays are all refused has points.
        """
        if direction is None or trial.index % 2:
            return
        d = _cleaned(direction)
        if self._falls(x, d) and self._room(x, d) == np.inf and self._keeps_quadratic_rows(x, d):
            ray = {"point": self.scaling.back(x), "direction": self.scaling.direction_back(d)}
            raise Proof(Witness("ray", ray))

    def follow(self, x: Floats, inner: Floats, trial: Trial) -> None:
        """A search that has run far off suggests a ray: the variables that grew, from the rest."""
        for share in (1e-3, 1e-9) if np.abs(x).max() > RUN_OFF else ():
            grown = np.abs(x) > share * np.abs(x).max()
            for base in (np.where(grown, inner, x), inner):
                self.report(base, x * grown, trial)

    def distant_points(self, x: Floats, trial: Trial) -> list[Floats]:
        """The lowest points found far from x that meet the linear rows. Raises `Proof`."""
        ends = {}
        try:
            for base, d in self._candidates(x, trial):
                self.report(base, d, trial)
                if self._falls(base, d) and (room := self._room(base, d)) < np.inf:
                    end = base + room * d
                    ends[self.program.value(end)] = end
        except (EmptyRegion, FloatingPointError):
            pass  # this search is an extra, and the others go on without it
        return [ends[value] for value in sorted(ends)[:DISTANT_POINTS]]

    def _candidates(self, x: Floats, trial: Trial) -> Iterator[tuple[Floats, Floats]]:
        Q, _, _, region, rows = self.program
        points, cones = HighsLP(region), [without_far_limits(region).recession_box()]
        if len(rows.lower):
            cones.append(self._straight_cone(cones[0]))
        for cone in map(HighsLP, cones):
            for start in range(STARTS):
                cost = trial.rng.standard_normal(len(x)) if start else Q @ x + self.program.c
                for d in self._descent(cone, cost, trial):
                    yield x, d
                    if abs(d @ (Q @ d)) <= tolerances.SOLVER * (abs(d) @ (abs(Q) @ abs(d))):
                        further = points.minimise(Q @ d)
                        yield points.point(), d if further is None else self._mixed(d, further)

    def _descent(self, cone: HighsLP, cost: Floats, trial: Trial) -> Iterator[Floats]:
        """Conditional-gradient steps on d·Qd/d·d. It yields the first and the last direction."""
        Q = self.program.Q
        cone.minimise(cost)
        if np.abs(d := cone.point()).max() < 0.5:
            return
        yield (d := _cleaned(d))
        first = d
        for _ in range(STEPS):
            if trial.halt() or cone.minimise(Q @ d - self._curvature(d) * d) is not None:
                break
            following = self._mixed(d, cone.point())
            if not self._curvature(following) < self._curvature(d) - 1e-3 * abs(self._curvature(d)):
                break
            d = following
        if d is not first:
            yield d

    def _mixed(self, first: Floats, second: Floats) -> Floats:
        """The direction between two that has the least curvature, from a grid of shares."""
        pair, small = np.array([first, _cleaned(second)]), 2.0 ** -np.arange(4, 24)
        shares = np.concatenate((np.linspace(0, 1, 17), small, 1 - small))
        weights = np.array([1 - shares, shares])
        bends, lengths = (
            (weights * (pair @ image @ weights)).sum(axis=0)
            for image in (self.program.Q @ pair.T, pair.T)
        )
        curvatures = np.where(lengths > 1e-6, bends / np.maximum(lengths, 1e-6), np.inf)
        return _cleaned(weights[:, curvatures.argmin()] @ pair)

    def _straight_cone(self, cone: Region) -> Region:
        """The directions along which every quadratic row is linear, and stays within its limits."""
        rows = self.program.rows
        curved = np.isin(np.arange(len(cone.lb)), rows.entries()[1])
        lines = Region.of(rows.c, rows.lower, rows.upper).recession_box()
        return cone._replace(lb=cone.lb * ~curved, ub=cone.ub * ~curved).with_rows(*lines[:3])

    def _curvature(self, d: Floats) -> float:
        return float(d @ (self.program.Q @ d) / (d @ d))

    def _falls(self, x: Floats, d: Floats) -> bool:
        Q, c = self.program.Q, self.program.c
        bend, sizes = Q @ d, abs(Q) @ np.abs(d)
        bend[np.abs(bend) <= NOISE * sizes] = 0.0
        curvature = _sign(d @ bend, np.abs(d) @ np.abs(bend))
        slope = _sign(c @ d + x @ bend, np.abs(c) @ np.abs(d) + (np.abs(x) + 1e-3) @ np.abs(bend))
        return bool((curvature or slope) < 0)

    def _room(self, x: Floats, d: Floats) -> float:
        """The longest step along d within the linear rows and the bounds."""
        normals, limits = self.program.region.facets()
        rises = normals @ d
        blocks = rises > tolerances.SOLVER * (abs(normals) @ np.abs(d))
        return float(((limits - normals @ x)[blocks] / rises[blocks]).min(initial=np.inf))

    def _keeps_quadratic_rows(self, x: Floats, d: Floats) -> bool:
        rows = self.program.rows
        if not len(rows.lower):
            return True
        (k, i, j, value), slopes, values = rows.entries(), rows.jacobian(x), rows.values(x)
        bends = value * d[i] * d[j]
        curvature = _sign(*(np.bincount(k, each, len(values)) for each in (bends, np.abs(bends))))
        trend = np.where(curvature, curvature, _sign(slopes @ d, abs(slopes) @ np.abs(d)))
        ends = np.where(trend > 0, np.inf, np.where(trend < 0, -np.inf, values))
        slack = tolerances.CONSTRAINTS * (1 + np.abs(values))
        return bool(((rows.lower - slack <= ends) & (ends <= rows.upper + slack)).all())


def _sign(value: ArrayLike, terms: ArrayLike) -> Floats:
    return np.sign(value) * (np.abs(value) > tolerances.SOLVER * np.abs(terms))


def _cleaned(direction: Floats) -> Floats:
    d = direction / (np.abs(direction).max() or 1.0)
    return np.where(np.abs(d) > NOISE, d, 0.0)
