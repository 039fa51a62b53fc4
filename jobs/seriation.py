"""A class of one's own: objects on a line, at distances near their dissimilarities."""

import numpy as np

import pgs


class Seriation(pgs.Problem):
    """Minimise the stress Σ (|xᵢ − xⱼ| − dᵢⱼ)² over all pairs i < j."""

    kind = "seriation"

    def __init__(self, d):
        self.d = np.array(d, float)

    def data(self):
        return {"d": self.d}

    def decomposition(self, options):
        return Stress(self.d)

    def certify(self, solution, tolerance):
        x = solution["x"]
        return pgs.Certificate("feasible", np.sum((np.abs(x[:, None] - x) - self.d) ** 2) / 2)


class Stress(pgs.Decomposition):
    def __init__(self, d):
        self.d = d

    def g(self, x):
        return np.sum((x[:, None] - x) ** 2 + self.d**2) / 2

    def h(self, x):
        return np.sum(self.d * np.abs(x[:, None] - x))

    def random_point(self, rng):
        return self.d.max() * rng.uniform(-0.5, 0.5, len(self.d))

    def solve_linearised(self, y, trial):
        return np.mean(self.d * np.sign(y[:, None] - y), axis=1)


def build():
    points = np.random.default_rng(0).random((30, 4))
    return Seriation(np.linalg.norm(points[:, None] - points, axis=2))
