"""An evolution strategy that adapts its covariance matrix (CMA-ES).

It descends on the function smoothed by its own distribution, so it passes over ripples, kinks and
plateaus at which a quasi-Newton method stops. The rates and weights are the usual ones, of
N. Hansen, *The CMA Evolution Strategy: A Tutorial* (arXiv:1604.00772).
"""

import math

import numpy as np

from pgs.aliases import Floats
from pgs.problems.black_box.evaluations import Evaluations, Sample, best_of

# A run ends once its recent values differ by less than the share HOPELESS of the distance to the
# value to beat, or by less than the share CONVERGED of the value.
HOPELESS, CONVERGED = 1e-3, 1e-9
# It also ends when its spread has shrunk by SHRINKAGE, or is CONDITION times narrower one way.
SHRINKAGE, CONDITION = 1e-11, 1e7
# A shrinkage by ROUGH is enough if it is closing in on the point to beat, or if there are
# constraints, along which it is slow.
ROUGH = 3e-3
PATIENCE = 4.0  # it waits this many times its memory of generations for a better median
# The least standard deviation of an integer variable, times the root of their number.
INTEGER_SPREAD = 0.4


def usual_population(n: int) -> int:
    return 4 + int(3 * math.log(n))


class Distribution:
    """The normal distribution of the steps, σ²·C, and the paths from which it learns."""

    def __init__(self, n: int, population: int, sigma: float) -> None:
        self.n, self.sigma, self.parents = n, sigma, population // 2
        raw = math.log((population + 1) / 2) - np.log(np.arange(1, population + 1))
        good, bad = raw[: self.parents], raw[self.parents :]
        self.mass = mass = good.sum() ** 2 / (good @ good)
        self.sigma_rate = (mass + 2) / (n + mass + 3)
        self.damping = 1 + self.sigma_rate + 2 * max(0.0, math.sqrt((mass - 1) / (n + 1)) - 1)
        self.path_rate = (4 + mass / n) / (n + 4 + 2 * mass / n)
        self.rank_one = one = 2 / ((n + 1.3) ** 2 + mass)
        self.rank_mu = mu = min(1 - one, 2 * (mass - 1.75 + 1 / mass) / ((n + 2) ** 2 + mass))
        bad_mass = bad.sum() ** 2 / (bad @ bad)
        negative = min(1 + one / mu, 1 + 2 * bad_mass / (mass + 2), (1 - one - mu) / (n * mu))
        self.weights = np.r_[good / good.sum(), -negative * bad / bad.sum()]
        self.covariance, self.axes, self.lengths = np.eye(n), np.eye(n), np.ones(n)
        self.sigma_path, self.path, self.generation = np.zeros(n), np.zeros(n), 0

    def align(self, shape: Floats) -> None:
        """Begin with the axes of an ellipsoid."""
        self.axes, lengths, _ = np.linalg.svd(shape)
        self.lengths = lengths / lengths[0]
        self.covariance = self.axes * self.lengths**2 @ self.axes.T

    def steps(self, normal: Floats) -> Floats:
        """Rows of standard normal numbers as steps, in units of σ."""
        return (normal * self.lengths) @ self.axes.T

    def learn(self, normal: Floats) -> Floats:
        """Learn from a generation's draws, best first. Returns the step of the mean."""
        n, steps, good = self.n, self.steps(normal), self.weights[: self.parents]
        step, self.generation = good @ steps[: self.parents], self.generation + 1
        whitened, moved = self.axes @ (good @ normal[: self.parents]), self.sigma * step

        rate = self.sigma_rate
        self.sigma_path = (1 - rate) * self.sigma_path + self._gain(rate) * whitened
        expected = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))
        length = np.linalg.norm(self.sigma_path) / expected
        self.sigma *= math.exp(min(1.0, rate / self.damping * (length - 1)))

        steady = length / math.sqrt(1 - (1 - rate) ** (2 * self.generation)) < 1.4 + 2 / (n + 1)
        self.path = (1 - self.path_rate) * self.path + steady * self._gain(self.path_rate) * step
        weights = self.weights * np.where(self.weights < 0, n / (normal**2).sum(axis=1), 1.0)
        self.covariance *= 1 - self.rank_one - self.rank_mu * self.weights.sum()
        self.covariance += self.rank_one * np.outer(self.path, self.path)
        self.covariance += self.rank_mu * (steps.T * weights) @ steps
        if self.generation % math.ceil(0.2 / (n * (self.rank_one + self.rank_mu))) == 0:
            variances, self.axes = np.linalg.eigh(self.covariance)
            self.lengths = np.sqrt(np.maximum(variances, 1e-20 * variances[-1]))
        return moved

    def _gain(self, rate: float) -> float:
        return math.sqrt(rate * (2 - rate) * self.mass)


def evolve(
    evaluate: Evaluations,
    start: Sample,
    radius: Floats,
    sigma: float,
    population: int,
    rng: np.random.Generator,
    rival: Sample | None = None,
) -> Sample:
    """The best point of a run whose first steps from `start` are of size `sigma`, in radii."""
    model, free = evaluate.model, np.flatnonzero(radius > 0)
    n, scale, integer = len(free), radius[free], model.integer[free]
    # Each whole number gets an equal share of the range, those at the bounds too.
    low, high = model.lb[free] - integer / 2, model.ub[free] + integer / 2
    least_spread = integer * INTEGER_SPREAD / math.sqrt(max(integer.sum(), 1))
    distribution, mean, best = Distribution(n, population, sigma), start.x[free], start
    if evaluate.valley is not None and len(evaluate.valley) == n:
        distribution.align(evaluate.valley)
    points, memory = np.tile(start.x, (population, 1)), 5 + math.ceil(10 * n / population)
    medians: list[tuple[float, float]] = []
    leaders: list[Sample] = []
    while True:
        spread = distribution.sigma * np.sqrt(distribution.covariance.diagonal().clip(1e-300))
        stretch = np.maximum(scale, least_spread / spread)
        normal = rng.standard_normal((population, n))
        steps = distribution.sigma * stretch * distribution.steps(normal)
        points[:, free] = _reflected(mean + steps, low, high)
        samples = evaluate.each(points)
        order = sorted(range(population), key=lambda k: samples[k].rank)
        mean = mean + stretch * distribution.learn(normal[order])
        distribution.sigma /= max(1.0, spread.max() / 2) if np.isfinite(high - low).all() else 1.0
        best, median = best_of(best, samples[order[0]]), samples[order[population // 2]]
        leaders.append(samples[order[0]])
        medians.append(median.rank)
        lengths = distribution.lengths
        if spread.max() < ROUGH * sigma:
            apart = np.abs(rival.x - best.x)[free] / scale if rival else np.inf
            returning = rival and rival.rank <= best.rank and np.all(apart < 4 * spread)
            if returning or model.constraints:
                return best
        if (
            not SHRINKAGE * sigma < spread.max() < 1 / SHRINKAGE
            or lengths.max() > CONDITION * lengths.min()
            or (len(leaders) >= memory and _is_level([*leaders[-memory:], median], rival))
            or _has_stalled(medians, int(PATIENCE * memory) + 30)
        ):
            return best


def _is_level(recent: list[Sample], rival: Sample | None) -> bool:
    """Whether the values, or the violations where there are some, have stopped differing."""
    values = [each.violation or each.value for each in recent]
    comparable = rival and not rival.violation and not recent[-1].violation
    behind = min(values) - rival.value if rival and comparable else 0.0
    least = max(HOPELESS * behind, CONVERGED * abs(values[0]))
    return max(values) - min(values) <= least


def _has_stalled(medians: list[tuple[float, float]], wait: int) -> bool:
    if len(medians) < 2 * wait or len(medians) % 10:
        return False
    return sorted(medians[-wait:])[wait // 2] >= sorted(medians[-2 * wait : -wait])[wait // 2]


def _reflected(x: Floats, low: Floats, high: Floats) -> Floats:
    """The bounds act as mirrors, so the distribution need not know of them."""
    boxed = np.isfinite(high - low)
    base, period = np.where(boxed, low, 0.0), np.where(boxed, 2 * (high - low), 1.0)
    x = np.where(boxed & ((x < low) | (x > high)), base + (x - base) % period, x)
    return np.where(x > high, 2 * high - x, np.where(x < low, 2 * low - x, x))
