"""`pgs.minimize` beside SciPy's global optimisers and `cma`, by function evaluations.

Each function is shifted and rotated at random, on the box [−5, 5]ⁿ, and has the least value 0. A
run has 2000·n evaluations to get below 1e-4. No solver is told that value, or given a gradient.
"""

import argparse
import itertools
import json
import warnings
from contextlib import suppress
from pathlib import Path

from common import heading, row  # isort: skip

import numpy as np
from scipy import optimize

import pgs

SIZES, FIRST_SEED, BUDGET, SOLVED, RADIUS = (5, 10, 30), 2000, 2000, 1e-4, 5.0

# Each family takes a size and a generator, and returns a function whose minimum is at the origin.


def ramp(n, top):
    return top ** np.linspace(0, 1, n)


def ellipsoid(n, rng):
    weights = ramp(n, 1e6)
    return lambda z: weights @ z**2


def rosenbrock(n, rng):
    return lambda z: 100 * (r := (z[:-1] + 1) ** 2 - z[1:] - 1) @ r + z[:-1] @ z[:-1]


def sharp_ridge(n, rng):
    return lambda z: z[0] ** 2 + 100 * np.sqrt(z[1:] @ z[1:])


def ackley(n, rng):
    def f(z):
        z = 6.5 * z
        ripple = np.exp(np.cos(2 * np.pi * z).sum() / n)
        return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt(z @ z / n)) - ripple

    return f


def rastrigin(n, rng):
    return lambda z: z @ z + 10 * (n - np.cos(2 * np.pi * z).sum())


def griewank(n, rng):
    rates = 120 / np.sqrt(np.arange(1, n + 1))
    return lambda z: 3.6 * z @ z + 1 - np.cos(rates * z).prod()


def peaks(n, rng, count=21):
    """Gallagher's Gaussian peaks, with no trend towards the highest."""
    centres = np.vstack([np.zeros(n), rng.uniform(-4, 4, (count - 1, n))])
    heights = np.r_[10, np.linspace(1.1, 9.1, count - 1)]
    conditions = 1000 ** rng.random(count)
    weights = np.array([rng.permutation(ramp(n, c)) / c**0.5 for c in conditions]) / (2 * n)
    return lambda z: (10 - (heights * np.exp(-(weights * (z - centres) ** 2).sum(1))).max()) ** 2


def bent_cigar(n, rng):
    def f(z):
        z = skewed(z, 0.5)
        return z[0] ** 2 + 1e6 * z[1:] @ z[1:]

    return f


def steps(n, rng):
    """An ellipsoid made of plateaus."""
    weights = ramp(n, 100)
    return lambda z: weights @ np.round(2 * z) ** 2


def levy(n, rng):
    def f(z):
        w = z / 2
        inner = w[:-1] ** 2 @ (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2)
        return np.sin(np.pi * w[0]) ** 2 + inner + w[-1] ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)

    return f


def schaffer(n, rng):
    scales = ramp(n, 10) ** 0.5

    def f(z):
        z = scales * z
        s = np.hypot(z[:-1], z[1:])
        return (np.sqrt(s) @ (1 + np.sin(50 * s**0.2) ** 2) / (n - 1)) ** 2

    return f


def weierstrass(n, rng):
    weights, rates = 0.5 ** np.arange(8), 2 * np.pi * 3.0 ** np.arange(8)
    scales = ramp(n, 0.01) ** 0.5 / 5
    return lambda z: 10 * ((1 - np.cos(np.outer(scales * z, rates))).sum(0) @ weights / n) ** 3


def skewed_rastrigin(n, rng):
    scales, plain = ramp(n, 10) ** 0.5, rastrigin(n, rng)
    return lambda z: plain(scales * skewed(z, 0.2))


def styblinski_tang(n, rng):
    best = min(np.roots([4, 0, -32, 5]).real)
    least = n * (best**4 - 16 * best**2 + 5 * best)
    return lambda z: (((x := 2 * z + best) ** 2 - 16) * x + 5) @ x / 2 - least / 2


def skewed(z, strength):
    """Positive coordinates are stretched, the later ones more, so that no symmetry is left."""
    above = np.maximum(z, 0)
    powers = 1 + strength * np.arange(len(z)) / (len(z) - 1) * np.sqrt(above)
    return z - above + above**powers


# pgs was tuned on the first group, with seeds below 1000, and not on the second.
TUNED_ON = (ellipsoid, rosenbrock, sharp_ridge, ackley, rastrigin, griewank, peaks)
HELD_OUT = (bent_cigar, steps, levy, schaffer, weierstrass, skewed_rastrigin, styblinski_tang)


class Ended(BaseException):
    """It passes through a solver that would catch an `Exception`."""


class Instance:
    """A function that counts its calls, and notes the first that solves it."""

    def __init__(self, family, n, seed):
        rng = np.random.default_rng([seed, n])
        self.rotation, self.shift = np.linalg.qr(rng.normal(size=(n, n)))[0], rng.uniform(-4, 4, n)
        self.f, self.n, self.budget = family(n, rng), n, BUDGET * n
        self.bounds, self.calls, self.solved_at = [(-RADIUS, RADIUS)] * n, 0, None

    def value(self, x):
        value = float(self.f(self.rotation @ (x - self.shift)))
        self.calls += 1
        if value <= SOLVED and self.calls <= self.budget:
            self.solved_at = self.solved_at or self.calls
        return value

    def __call__(self, x):
        if self.solved_at or self.calls >= self.budget:
            raise Ended
        return self.value(x)


def by_pgs(**options):
    def run(f, seed):
        limits = {"max_evaluations": f.budget, "target": SOLVED}  # the target only ends the run
        assert pgs.minimize(f.value, f.bounds, seed=seed, **limits, **options).nfev == f.calls

    return run


def by_cma(bipop):
    """Restarts from random points, with populations that double (IPOP) or alternate (BIPOP)."""

    def run(f, seed):
        import cma

        rng = np.random.default_rng(seed)
        options = {"bounds": [-RADIUS, RADIUS], "seed": seed + 1, "verbose": -9, "tolfun": 1e-7}
        cma.fmin2(f, lambda: rng.uniform(-4, 4, f.n), 2.0, options, restarts=20, bipop=bipop)

    return run


def dual_annealing(f, seed):
    optimize.dual_annealing(f, f.bounds, maxiter=10**9, seed=seed)


def differential_evolution(f, seed):
    """It leaves a tenth of the budget for its polishing, and starts again if it converges."""
    rng = np.random.default_rng(seed)
    while True:
        generations = int(0.9 * (f.budget - f.calls) / (15 * f.n))
        optimize.differential_evolution(f, f.bounds, maxiter=generations, seed=rng)


SOLVERS = {
    "pgs": by_pgs(),
    "cma-ipop": by_cma(False),
    "cma-bipop": by_cma(True),
    "dual_annealing": dual_annealing,
    "differential_evolution": differential_evolution,
}
CONTROLS = {
    "no-screen": by_pgs(screen=False),
    "perturbation": by_pgs(method="perturbation"),
    "restarts": by_pgs(method="restarts"),
}


def evaluations(solver, family, n, seed):
    """How many the solver needed, or None."""
    f = Instance(family, n, seed)
    with suppress(Ended), warnings.catch_warnings(action="ignore"):
        (SOLVERS | CONTROLS)[solver](f, seed)
    return f.solved_at


def cell(runs):
    """The runs solved at each size, and the median evaluations a variable of those."""
    counts = " ".join(str(sum(bool(calls) for size, calls in runs if size == n)) for n in SIZES)
    costs = [calls / n for n, calls in runs if calls]
    return f"{counts} ({np.median(costs):.0f})" if costs else counts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", help=", ".join(SOLVERS | CONTROLS))
    parser.add_argument("--keep", type=Path, help="a file of runs, which are not made again")
    parser.add_argument("--seeds", type=int, default=1, help="the instances of each size")
    arguments = parser.parse_args()
    solvers, keep = arguments.solvers or list(SOLVERS), arguments.keep
    seeds = range(FIRST_SEED, FIRST_SEED + arguments.seeds)
    kept = json.loads(keep.read_text()) if keep and keep.exists() else {}

    def runs(solver, family):
        for n, seed in itertools.product(SIZES, seeds):
            if (key := f"{solver} {family.__name__} {n} {seed}") not in kept:
                kept[key] = evaluations(solver, family, n, seed)
                if keep:
                    keep.write_text(json.dumps(kept))
            yield n, kept[key]

    heading("Function", *solvers)
    for name, group in {"tuned on": TUNED_ON, "held out": HELD_OUT}.items():
        for family in group:
            row(family.__name__, *(cell(list(runs(solver, family))) for solver in solvers))
        solved = (sum(bool(c) for f in group for _, c in runs(solver, f)) for solver in solvers)
        row(f"**All {name}, of {len(group) * len(SIZES) * len(seeds)}**", *solved)


if __name__ == "__main__":
    main()
