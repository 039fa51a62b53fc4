"""`pgs.minimize` beside COBYQA, NOMAD, `cma` and `dual_annealing`, on COCO's bbob suite.

A run is scored by the true value of the point that looked best, against COCO's 51 targets from 100
down to 1e-8. No solver is told the minimum, and each starts afresh until its budget is spent. pgs
was tuned on the functions with odd numbers, in instance 1.
"""

import argparse
import itertools
import json
import warnings
from contextlib import suppress
from pathlib import Path

from common import heading, row  # isort: skip

import cocoex
import numpy as np
from black_boxes import Ended
from scipy import optimize

import pgs

SIZES, BUDGETS, TARGETS = (5, 10), (20, 200, 2000), np.logspace(2, -8, 51)
RELATIVE_NOISE, ABSOLUTE_NOISE = 1e-2, 1e-4


class Function:
    """After each call, `errors` gets the true excess of the point whose value looked least."""

    def __init__(self, number, n, instance, noisy, budget):
        self.f, self.n = cocoex.BareProblem("bbob", number, n, instance), n
        self.least, self.budget, self.bounds = self.f.best_value(), budget * n, [(-5, 5)] * n
        self.noise, self.rng = np.random.default_rng([number, n, instance]).spawn(2)
        self.noisy, self.errors, self.best = noisy, [], (np.inf, np.inf)

    def value(self, x):
        excess = seen = self.f(np.asarray(x, float)) - self.least
        if self.noisy:
            relative, absolute = self.noise.standard_normal(2)
            seen = excess * np.exp(RELATIVE_NOISE * relative) + ABSOLUTE_NOISE * absolute
        self.best = min(self.best, (seen, excess))
        self.errors.append(self.best[1])
        return self.least + seen

    @property
    def ended(self):
        return len(self.errors) >= self.budget or self.best[1] <= TARGETS[-1]

    def __call__(self, x):
        if self.ended:
            raise Ended
        return self.value(x)

    def starts(self):
        """Near the middle, as pgs's own is, and then anywhere."""
        yield self.rng.uniform(-0.5, 0.5, self.n)
        while not self.ended:
            yield self.rng.uniform(-4, 4, self.n)


def by_pgs(f, seed):
    target = None if f.noisy else f.least + TARGETS[-1] / 2  # it only ends the run
    pgs.minimize(f.value, f.bounds, seed=seed, max_evaluations=f.budget, target=target)


def cobyqa(f, seed):
    options = {"initial_tr_radius": 2.0, "final_tr_radius": 1e-8}
    for start in f.starts():
        optimize.minimize(f, start, method="COBYQA", bounds=f.bounds, options=options)


def nomad(f, seed):
    import PyNomad

    def box(point):
        point.setBBO(repr(f.value([point.get_coord(j) for j in range(f.n)])).encode())
        return 1

    for start in f.starts():
        options = [f"MAX_BB_EVAL {f.budget - len(f.errors)}", f"SEED {seed}", "DISPLAY_DEGREE 0"]
        options += ["BB_OUTPUT_TYPE OBJ"]
        PyNomad.optimize(box, start.tolist(), [-5] * f.n, [5] * f.n, options)


def cma(f, seed):
    """With populations that double."""
    import cma

    options = {"bounds": [-5, 5], "seed": seed, "verbose": -9}
    cma.fmin2(f, f.starts().__next__, 2.0, options, restarts=20)


def dual_annealing(f, seed):
    optimize.dual_annealing(f, f.bounds, maxiter=10**9, seed=seed, x0=next(f.starts()))


SOLVERS = {"pgs": by_pgs} | {each.__name__: each for each in (cobyqa, nomad, cma, dual_annealing)}


def errors(solver, number, n, instance, noisy, budget):
    """At each budget up to the one given."""
    f = Function(number, n, instance, noisy, budget)
    with suppress(Ended, StopIteration), warnings.catch_warnings(action="ignore"):
        SOLVERS[solver](f, instance)
    return [f.errors[: each * n][-1] for each in BUDGETS if each <= budget]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", help="each as NAME, or as NAME=BUDGET to stop sooner")
    parser.add_argument("--instances", type=int, nargs="+", default=[2])
    parser.add_argument("--keep", type=Path, help="a file of runs, which are not made again")
    given = parser.parse_args()
    solvers = [(*each.split("="), BUDGETS[-1])[:2] for each in given.solvers or SOLVERS]
    kept = json.loads(given.keep.read_text()) if given.keep and given.keep.exists() else {}

    def shares(solver, budget, noisy, numbers):
        found = []
        for case in itertools.product(numbers, SIZES, given.instances):
            if (key := f"{solver} {budget} {noisy} {case}") not in kept:
                kept[key] = errors(solver, *case, noisy, int(budget))
                if given.keep:
                    given.keep.write_text(json.dumps(kept))
            found.append(kept[key])
        return ", ".join(
            f"{each:.1%}" for each in (np.array(found)[..., None] <= TARGETS).mean((0, 2))
        )

    heading("Values", "Functions", *(solver for solver, _ in solvers))
    for noisy, first in itertools.product((False, True), (1, 2)):
        cells = (shares(*each, noisy, range(first, 25, 2)) for each in solvers)
        row("Noisy" if noisy else "Exact", "Tuned on" if first == 1 else "Held out", *cells)


if __name__ == "__main__":
    main()
