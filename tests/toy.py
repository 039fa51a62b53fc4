"""The smallest problem class: tilted double wells, with a way to make local searches misbehave."""

import numpy as np

import pgs
from pgs.engine.protocol import FullProblem


class Wells(FullProblem):
    """Minimise Σ xᵢ⁴ − 2xᵢ² + tᵢxᵢ, which has 2ⁿ local minima for small t."""

    kind = "wells"
    is_code = True

    def __init__(self, size=12, on_search=lambda: None, on_build=lambda: None):
        self.tilt = np.linspace(-0.5, 0.5, size)
        self.on_search, self.on_build = on_search, on_build

    def optimum(self):
        roots = [np.roots([4, 0, -4, t]).real for t in self.tilt]
        return sum(min(x**4 - 2 * x**2 + t * x) for x, t in zip(roots, self.tilt, strict=True))

    def data(self):
        return {"tilt": self.tilt}

    def plan(self, options):
        return pgs.Plan({"flip": len(self.tilt)}, levels=(0.5, 1.0, 2.0), restart_after=150)

    def decomposition(self, options):
        self.on_build()
        return _Wells(self)

    def certify(self, solution, tolerance):
        x = solution["x"]
        return pgs.Certificate("feasible", float(np.sum(x**4 - 2 * x**2 + self.tilt * x)))


class _Wells(pgs.Decomposition):
    def __init__(self, problem):
        self.problem = problem

    def g(self, point):
        return float(np.sum(point**4 + self.problem.tilt * point))

    def h(self, point):
        return float(2 * point @ point)

    def random_point(self, rng):
        return rng.normal(size=len(self.problem.tilt))

    def perturbed_point(self, z, trial):
        return z.point * np.where(np.arange(len(z.point)) == trial.index, -1, 1)

    def local_search(self, point, trial):
        self.problem.on_search()
        for _ in range(40):
            point = np.cbrt(point - self.problem.tilt / 4)
        return pgs.CriticalPoint(point, self.g(point) - self.h(point), self.h(point))
