"""Equations, polyhedral separability, the DNA model and optimal control."""

import statistics
import warnings
from functools import partial

from common import drawn, heading, main, near, row, timed

# isort: split
import numpy as np
import systems
from scipy import optimize

import pgs
from pgs.engine.options import Options
from pgs.engine.search import Search
from pgs.engine.strategies.tasks import perform
from pgs.problems.control.generators import hidden_kernels
from pgs.problems.dna.generators import sequence
from pgs.problems.separability.generators import polytope


def solved(results: list) -> str:
    return f"{sum(r.stop_reason in ('proved', 'target') for r in results)}/{len(results)}"


def equations(seeds: int = 3) -> None:
    pgs.solve(pgs.EquationSystem(["x"], ["x^2 = 2"]))
    heading("System", "Sizes", "Solved", "Worst s", "n = 1000: residual", "s (cut-off 15)")
    for number, largest in systems.PAPER_SIZES.items():
        problems = [
            pgs.EquationSystem(n, *systems.paper(number, n)) for n in range(10, largest + 1, 10)
        ]
        runs = [
            pgs.solve(each, time_limit=5, seed=seed) for each in problems for seed in range(seeds)
        ]
        large = pgs.solve(pgs.EquationSystem(1000, *systems.paper(number, 1000)), time_limit=15)
        row(
            number,
            f"10–{largest}",
            solved(runs),
            max(r.seconds for r in runs),
            large.objective,
            large.seconds,
        )


def mgh() -> None:
    """All take finite differences. The peers' tolerances are tightened, to put 1e-8 in reach."""
    tight = {"xtol": 1e-15, "ftol": 1e-15}
    solvers = {
        "pgs (cut-off 5 s)": lambda f, x: pgs.solve(
            pgs.EquationSystem(None, f, x), time_limit=5
        ).solution["x"],
        "`root`, hybr": lambda f, x: optimize.root(f, x, tol=1e-15).x,
        "`root`, lm": lambda f, x: optimize.root(f, x, method="lm", options=tight).x,
        "`least_squares`": lambda f, x: optimize.least_squares(f, x, gtol=1e-15, **tight).x,
    }
    heading("Moré–Garbow–Hillstrom", "From x₀", "10·x₀", "100·x₀", "Median s", "Total s")
    for name, solver in solvers.items():
        counts, times = [], []
        for factor in (1, 10, 100):
            found = []
            for _, f, start in systems.more_garbow_hillstrom():
                scaled = factor * start if start.any() or factor == 1 else start + factor
                with warnings.catch_warnings(action="ignore"):
                    seconds, x = timed(partial(solver, f, scaled))
                    found.append(np.abs(f(x)).max() <= 1e-8)
                times.append(seconds)
            counts.append(f"{sum(found)}/{len(found)}")
        row(name, *counts, statistics.median(times), sum(times))


def separability() -> None:
    small = []
    for rng in map(np.random.default_rng, range(1000, 1050)):
        features = int(rng.integers(2, 11))
        planes = int(rng.integers(1, min(5, 24 // (features + 1)) + 1))
        small.append(polytope(rng, int(rng.integers(20, 201)), features, planes))
    heading("Separability", "Zero error", "Mean s", "Worst s")
    large = drawn(polytope, 10, 10_000, features=20, planes=5)
    for name, instances in (
        ("the paper's sizes", small),
        ("10,000 points, 20 features, 5 planes", large),
    ):
        runs = [pgs.solve(problem, time_limit=60) for problem, _ in instances]
        row(
            name,
            solved(runs),
            statistics.fmean(r.seconds for r in runs),
            max(r.seconds for r in runs),
        )


def cancer() -> None:
    from sklearn.datasets import load_breast_cancer

    cross_validated("Breast cancer", *load_breast_cancer(return_X_y=True), 4, (1, 2, 3))


def iris() -> None:
    """One species against the two between which it lies."""
    from sklearn.datasets import load_iris

    X, y = load_iris(return_X_y=True)
    cross_validated("Iris versicolor", X, y == 1, 1, (2,))


def cross_validated(title: str, X: np.ndarray, y: np.ndarray, repeats: int, counts: tuple) -> None:
    from sklearn import model_selection, pipeline, preprocessing, svm

    models = {"pgs, 2 planes, no margin term": pgs.PolyhedralClassifier(2)}
    for planes in counts:
        name = f"pgs, {planes} plane{'s' * (planes > 1)}"
        models[name] = pgs.PolyhedralClassifier(planes, margin_weight="auto")
    for name, kernel in (("linear", "linear"), ("Gaussian", "rbf")):
        steps = preprocessing.StandardScaler(), svm.SVC(kernel=kernel)
        models[f"{name} SVM, C = 1"] = pipeline.make_pipeline(*steps)
    folds = model_selection.RepeatedStratifiedKFold(n_splits=5, n_repeats=repeats, random_state=0)
    heading(f"{title}, {repeats} × 5 folds", "Accuracy", "Standard deviation", "Mean s a fit")
    for name, model in models.items():
        scores = model_selection.cross_validate(model, X, y, cv=folds)
        row(
            name, scores["test_score"].mean(), scores["test_score"].std(), scores["fit_time"].mean()
        )


def from_every_site(H: np.ndarray, k: np.ndarray, steps: int = 3000) -> float:
    """The least energy that projected gradient steps reach, from each site."""
    X, shift = np.eye(len(k)), np.abs(H).sum(axis=1).max()
    for _ in range(steps):
        X = shift * X - H @ X + k[:, None] * X * X * X
        X /= np.linalg.norm(X, axis=0)
        X[np.abs(X) < 1e-50] = 0.0  # subnormal numbers are slow
    return float((np.sum(X * (H @ X), axis=0) - k @ X**4 / 2).min())


def dna() -> None:
    pgs.solve(drawn(sequence, 1, 10)[0][0])
    heading("DNA", "No worse than every site", "pgs s", "Every site s", "n = 10,000: worst s")
    for coupling in (0.02, 0.3, 3.0):
        problems = [p for n in (20, 100, 200) for p, _ in drawn(sequence, 3, n, coupling=coupling)]
        ours = [pgs.solve(each) for each in problems]
        theirs = [timed(partial(from_every_site, p.data()["H"], p.data()["k"])) for p in problems]
        good = sum(
            r.objective <= energy + 1e-10 for r, (_, energy) in zip(ours, theirs, strict=True)
        )
        large = [pgs.solve(p).seconds for p, _ in drawn(sequence, 3, 10_000, coupling=coupling)]
        row(
            f"k ≈ {coupling}",
            f"{good}/{len(ours)}",
            sum(r.seconds for r in ours),
            sum(s for s, _ in theirs),
            max(large),
        )


def visited(problem, target: float) -> int:
    """The distinct critical points on the way, in the same run as `pgs.solve` makes."""
    options, keys = Options(target=target, max_searches=50_000), set()
    search, decomposition = Search(problem, options), problem.decomposition(options)
    while not search.stop_reason:
        search.take(outcome := perform(search.next_tasks(1)[0], decomposition, options, bool))
        keys |= {outcome.key} if outcome.found else set()
    return len(keys)


def control() -> None:
    pgs.solve(drawn(hidden_kernels, 1, 2)[0][0])
    heading("Control", "Reached", "Mean s", "Worst s", "Mean stationary processes visited")
    for size, count in ((20, 10), (40, 2)):
        aims = [(p, near(p, optimum)) for p, optimum in drawn(hidden_kernels, count, size)]
        runs = [pgs.solve(problem, target=target, time_limit=60) for problem, target in aims]
        seen = statistics.fmean(visited(*aim) for aim in aims)
        row(
            f"2^{size} extremals",
            solved(runs),
            statistics.fmean(r.seconds for r in runs),
            max(r.seconds for r in runs),
            seen,
        )


if __name__ == "__main__":
    main(__doc__, equations, mgh, separability, cancer, iris, dna, control)
