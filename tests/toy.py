"""The smallest problem class: tilted double wells, with a way to make local searches misbehave."""

import numpy as np

from pgs.protocol import Certificate, Critical, Landscape, Plan, Problem


class Wells(Problem):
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
        return Plan({"flip": len(self.tilt)}, ("flip",), (0.5, 1.0, 2.0), sweep=150, patience=100)

    def landscape(self, options):
        self.on_build()
        return _Wells(self)

    def solution(self, point):
        return {"x": point}

    def read_solution(self, raw):
        return {"x": np.array(raw["x"])}

    def certify(self, solution, tolerance):
        x = solution["x"]
        return Certificate("feasible", float(np.sum(x**4 - 2 * x**2 + self.tilt * x)))

    def title(self):
        return "wells"

    def sections(self, solution):
        return []


class _Wells(Landscape):
    def __init__(self, problem):
        self.problem = problem

    def g(self, point):
        return float(np.sum(point**4 + self.problem.tilt * point))

    def h(self, point):
        return float(2 * point @ point)

    def start(self, number, rng, halt):
        return self.local_search(rng.normal(size=len(self.problem.tilt)), None, 0, halt)

    def level_point(self, centre, level, family, index, rng):
        direction = centre.point.copy()
        direction[index] *= -1
        return direction * np.sqrt(level / self.h(direction))

    def local_search(self, point, centre, index, halt):
        self.problem.on_search()
        for _ in range(40):
            point = np.cbrt(point - self.problem.tilt / 4)
        return Critical(point, self.g(point) - self.h(point), self.h(point))
