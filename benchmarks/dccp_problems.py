"""The usual problems of convex-concave programming, in CVXPY, solved by dccp and by pgs.

dccp runs with its defaults, and then pgs gets the time that dccp took, but at least 1 s and at most
3 s. Both times include the translation from CVXPY. CVXPY itself evaluates the objective and the
constraints at each point.
"""

import contextlib
import warnings

from common import heading, main, row, timed

# isort: split
import cvxpy as cp
import dccp  # noqa: F401  # registers its method
import numpy as np

import pgs.cvxpy  # noqa: F401

SEEDS = range(1000, 1003)
LEAST, MOST = 1.0, 3.0  # seconds for pgs
FEASIBLE = 1e-3  # dccp's own limit on a violation
SAME = 1e-3  # two objectives are level within this share of their size, or of 1


def circle_packing(rng, n=10):
    """The half side of the smallest square that holds circles of given radii."""
    radii, centres = rng.uniform(1, 5, n), cp.Variable((n, 2))
    apart = [
        cp.norm(centres[i] - centres[j]) >= radii[i] + radii[j] for i in range(n) for j in range(i)
    ]
    return cp.Problem(cp.Minimize(cp.max(cp.max(cp.abs(centres), axis=1) + radii)), apart)


def boolean_least_squares(rng, n=40):
    """Signs that were sent through a noisy channel."""
    A, x = rng.normal(size=(n, n)), cp.Variable(n)
    y = A @ rng.choice([-1, 1], n) + np.sqrt(n / 4) * rng.normal(size=n)
    return cp.Problem(cp.Minimize(cp.norm(y - A @ x)), [cp.square(x) == 1])


def path_planning(rng, steps=20, obstacles=5):
    """The shortest path across a square, in equal steps that end outside some discs."""
    centres, radii = rng.uniform(2.2, 7.8, (obstacles, 2)), rng.uniform(0.8, 1.8, obstacles)
    x, length = cp.Variable((steps + 1, 2)), cp.Variable()
    constraints = [x[0] == 0, x[steps] == 10]
    for k in range(1, steps + 1):
        constraints.append(cp.norm(x[k] - x[k - 1]) <= length / steps)
        constraints += [cp.norm(x[k] - c) >= r for c, r in zip(centres, radii, strict=True)]
    return cp.Problem(cp.Minimize(length), constraints)


def sparse_recovery(rng, n=100, m=56, entries=30):
    """A nonnegative signal from too few measurements, by the sum of square roots.

    Without the small constant in each root, dccp stops with an error at the first zero.
    """
    signal, A, x = np.zeros(n), rng.normal(size=(m, n)), cp.Variable(n, nonneg=True)
    signal[rng.choice(n, entries, replace=False)] = 10 * np.abs(rng.normal(size=entries))
    x.value = np.ones(n)  # dccp needs a start inside the domain
    return cp.Problem(cp.Minimize(cp.sum(cp.sqrt(x + 0.01))), [A @ x == A @ signal])


def phase_retrieval(rng, n=20, m=80):
    """A complex signal, as real and imaginary parts, from the sizes of its measurements."""
    signal, x = rng.normal(size=2 * n), cp.Variable(2 * n)
    maps = [np.array([np.r_[a, -b], np.r_[b, a]]) for a, b in rng.normal(size=(m, 2, n))]
    sizes = [cp.norm(M @ x) == np.linalg.norm(M @ signal) for M in maps]
    return cp.Problem(cp.Minimize(0), sizes)


PROBLEMS = (circle_packing, boolean_least_squares, path_planning, sparse_recovery, phase_retrieval)


def attempt(family, seed, **how):
    """The seconds, and the objective, which is infinite unless the point is feasible."""
    problem = family(np.random.default_rng(seed))

    def solve():
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(Exception):
            problem.solve(seed=seed, **how)

    seconds = timed(solve)[0]
    if any(each.value is None for each in problem.variables()):
        return seconds, np.inf
    violation = max(np.max(each.violation()) for each in problem.constraints)
    value = float(problem.objective.value)
    return seconds, value if violation <= FEASIBLE and np.isfinite(value) else np.inf


def compared(family, seed):
    """dccp's seconds and value; pgs's value in its own time; and pgs's seconds to match dccp."""
    seconds, theirs = attempt(family, seed, method="dccp")
    level = theirs + SAME * max(abs(theirs), 1.0) if theirs < np.inf else 1e300
    ours = attempt(family, seed, method="pgs", time_limit=float(np.clip(seconds, LEAST, MOST)))[1]
    needed, value = attempt(family, seed, method="pgs", time_limit=max(seconds, MOST), target=level)
    return seconds, theirs, ours, needed if value <= level else np.inf


def beside_dccp():
    heading(
        *("Problem", "dccp, objective", "pgs, objective", "Better, level, worse"),
        *("No feasible point: dccp, pgs", "dccp, s", "pgs to match it, s"),
    )
    for family in PROBLEMS:
        attempt(family, 0, method="pgs", max_searches=10)  # loads the libraries
        seconds, theirs, ours, needed = np.transpose([compared(family, seed) for seed in SEEDS])
        margin = SAME * np.maximum(np.abs(np.minimum(theirs, ours)), 1.0).clip(max=1e300)
        better, worse = (ours < theirs - margin).sum(), (ours > theirs + margin).sum()
        row(
            family.__name__.replace("_", " "),
            *(f"{np.median(values):.5g}" for values in (theirs, ours)),
            f"{better}, {len(SEEDS) - better - worse}, {worse}",
            f"{np.isinf(theirs).sum()}, {np.isinf(ours).sum()}",
            *(float(np.median(each)) for each in (seconds, needed)),
        )


if __name__ == "__main__":
    main(__doc__, beside_dccp)
