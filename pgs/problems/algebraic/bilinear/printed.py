"""The decomposition and the directions that Strekalovsky and Orlov print (2007, §5.1 and §5.5).

c·x + x·Qy + d·y = g − h,   h = ¼‖x − Qy‖².
"""

import math

import numpy as np

from pgs.aliases import Floats
from pgs.engine.directions.surfaces import scale_to_level
from pgs.engine.options import Options
from pgs.engine.protocol import Plan, Proof
from pgs.engine.theory import CriticalPoint, Trial
from pgs.model.region import SOLVER_TROUBLE
from pgs.model.structure import Structure
from pgs.problems.algebraic.bilinear.decomposition import BilinearDecomposition
from pgs.problems.algebraic.no_optimum import unless_empty

SETS = ("dir1", "dir2", "dir3")
VERTICES = 20  # from which the range of g is estimated


def printed_plan(structure: Structure) -> Plan:
    def gamma_range() -> tuple[float, float]:
        try:
            return printed_decomposition(structure, Options()).gamma_range()
        except (Proof, *SOLVER_TROUBLE):
            return 0.0, 1.0  # the first task meets the same end, and reports it

    sizes = dict.fromkeys(SETS, math.prod(map(len, structure.blocks or ())))
    return Plan(sizes, printed_sets=SETS, gamma_range=gamma_range)


def printed_decomposition(structure: Structure, options: Options) -> "PrintedDecomposition":
    return unless_empty(
        structure, options, lambda each: PrintedDecomposition(each, structure, options)
    )


class PrintedDecomposition(BilinearDecomposition):
    def h(self, point: Floats) -> float:
        x, y = self._halves(point)
        return float(np.sum((x - self.pulls[0] @ y) ** 2) / 4)

    def gamma_range(self) -> tuple[float, float]:
        """The extremes of g over the inner point and some vertices."""
        rng, points = np.random.default_rng(0), [self.inner]
        for _ in range(VERTICES):
            for lp, block in zip(self.lps, self.blocks, strict=True):
                lp.minimise(rng.standard_normal(len(block)))
            points.append(self._joined([lp.point() for lp in self.lps]))
        values = [self.g(point) for point in points]
        return min(values), max(values)

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        m, n = map(len, self.blocks)
        lap, i = divmod(trial.index, m)
        x, y = np.eye(1, m, i)[0], np.eye(1, n, (i + lap) % n)[0]
        if trial.direction_set == "dir3":  # a column and a row of the matrix that is maximised
            return 1 - self._pull(self._joined((x, y)))
        return self._joined((x, y)) + z.point * (trial.direction_set == "dir2")

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        return scale_to_level(self.h, self.perturbed_point(z, trial), level)

    def _side(self, index: int) -> int:
        return index % 2
