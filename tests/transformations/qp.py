"""Quadratic programs of every structure, with linear constraints or with a sphere."""

import numpy as np
from scipy.optimize import brentq

import pgs
from transformations import Case, factors
from transformations._quadratic import optimum, restated_rows, whole_rows
from transformations._written import formula, linear_rows, program

OBJECTIVES = ("indefinite", "indefinite", "indefinite", "convex", "convex", "linear", "bilinear")
REGIONS = ("polyhedron", "polyhedron", "polyhedron", "polytope", "box", "simplex", "sphere")


def case(rng):
    n, shape = rng.integers(1, 4), rng.choice(REGIONS)
    (Q, c), (A, b, E, e, lb, ub) = _objective(rng, n), _region(rng, n, shape)
    low, high = np.isfinite(lb), np.isfinite(ub)
    rows = np.vstack((A, E, -E, -np.eye(n)[low], np.eye(n)[high]))
    limits = np.concatenate((b, e, -e, -lb[low], ub[high]))
    shell = _shell(rng) if shape == "sphere" else (-np.inf, np.inf)
    truth = _on_shell(Q, c, *shell) if shape == "sphere" else optimum(Q, c, rows, limits)

    # The plain variables are unit·x − shift. The shift's square is rounded into the constant.
    unit, worth, sign = factors(rng, n), factors(rng), rng.choice([1, -1])
    shift = rng.integers(-9, 10, n) * rng.choice([0, 0, 1, 300])
    if rng.random() < 0.2:  # powers of two round nothing, so the shift can be far larger
        unit, worth = 2.0 ** np.round(np.log2(unit)), 2.0 ** np.round(np.log2(worth))
        shift = rng.integers(-9, 10, n) * 10**5 * (shape != "sphere")
    # Along a flat edge as long as an idle bound, rounded data would have another optimum.
    idle = truth != "unbounded" and not _has_flat_edge(Q, c, rows, limits, truth, shape)
    if idle and rng.random() < 0.4:
        lb, ub = np.maximum(lb, -1e9), np.minimum(ub, 1e9)
    (A, b), sizes = restated_rows(rng, A, b + A @ shift, idle), factors(rng, len(e))
    scale, square = sign * worth, np.outer(unit, unit)
    data = {
        "Q": scale * Q * square,
        "c": scale * (c - Q @ shift) * unit,
        "constant": scale * (shift @ Q @ shift / 2 - c @ shift),
        "A": A * unit,
        "b": b,
        "lb": (lb + shift) / unit,
        "ub": (ub + shift) / unit,
        "sense": "min" if sign > 0 else "max",
    }
    more = {"Aeq": sizes[:, None] * E * unit, "beq": sizes * (e + E @ shift)}
    more_rows = linear_rows(*more.values(), "=")
    if shape == "sphere":
        size = factors(rng)
        bend, slope = 2 * size * np.diag(unit**2), -2 * size * shift * unit
        lower, upper = (float(size * (end - shift @ shift)) for end in shell)
        more |= {"quadratic_Q": [bend], "quadratic_c": [slope]}
        more |= {"quadratic_lower": lower, "quadratic_upper": upper}
        ends = [(">=", lower), ("<=", upper)]
        more_rows += [
            f"{formula(slope, bend)} {how} {end}" for how, end in ends if np.isfinite(end)
        ]
    problem, written = pgs.QuadraticProgram(**data, **more), program(**data, more_rows=more_rows)

    def holds(solution):
        x = unit * solution["x"] - shift
        inside = (rows @ x <= limits + 1e-6 + 1e-12 * np.abs(x).sum()).all()
        return inside and shell[0] - 1e-4 <= x @ x <= shell[1] + 1e-4

    bound = rng.choice(["none", "sdp", "rlt", "lagrangian"], p=[0.75, 0.15, 0.05, 0.05])
    options = {"max_searches": 12, "bound": "sdp" if shell[1] < 0 else str(bound)}
    truth = truth if isinstance(truth, str) else scale * truth
    return Case(problem, truth, worth, holds, options, written)


def _objective(rng, n):
    half, kind = rng.integers(-3, 4, (n, n)), rng.choice(OBJECTIVES)
    root, odd = half[: rng.integers(1, n + 2)], np.arange(n) % 2
    Q = {
        "indefinite": half + half.T,
        "convex": root.T @ root,
        "linear": 0 * half,
        "bilinear": (half + half.T) * (odd[:, None] != odd),
    }[kind]
    return Q, rng.integers(-6, 7, n)


def _region(rng, n, shape):
    none, free = (np.zeros((0, n)), np.zeros(0)), np.full(n, np.inf)
    lb, ub = rng.choice([0.0, -2.0], n), rng.choice([0.0, 1.0, 3.0, 5.0], n)
    if shape == "sphere":
        return *none, *none, -free, free
    if shape == "box":
        return *none, *none, lb, ub
    if shape == "simplex":
        return *none, rng.integers(1, 4, (1, n)), np.array([3.0]), 0 * lb, free
    if shape == "polyhedron":
        lb, ub = np.where(rng.random(n) < 0.3, -free, lb), np.where(rng.random(n) < 0.7, free, ub)
    rows = whole_rows(rng, rng.integers(0, 4), n)
    return *rows, *whole_rows(rng, int(rng.random() < 0.2), n), lb, ub


def _has_flat_edge(Q, c, rows, limits, truth, shape):
    """Whether a slight downward curve would make the program unbounded."""
    if shape == "sphere":
        return np.linalg.eigvalsh(Q)[0] < 1e-9
    bent = 1000 * Q - np.eye(len(c))
    return truth != "infeasible" and optimum(bent, 1000 * c, rows, limits) == "unbounded"


def _shell(rng):
    """Limits on x·x: a ball, a sphere, the outside of a ball, or nothing at all."""
    square = float(rng.integers(1, 10))
    return [(-np.inf, square), (square, square), (square, np.inf), (-np.inf, -square)][
        rng.choice(4, p=[0.3, 0.3, 0.3, 0.1])
    ]


def _on_shell(Q, c, least, most):
    """A minimum is a free one, or lies on the sphere, where the dual problem is exact."""
    if most < 0:
        return "infeasible"
    values, vectors = np.linalg.eigh(Q)
    slopes, square = vectors.T @ c, most if most < np.inf else least
    flat = np.abs(values) < 1e-9
    has_minimum = values[0] > -1e-9 and (np.abs(slopes[flat]) < 1e-9).all()
    if has_minimum:
        x = slopes[~flat] / values[~flat]
        if x @ x <= most and (flat.any() or x @ x >= least):
            return float(-slopes[~flat] @ x / 2)
    elif most == np.inf:
        return "unbounded"
    gaps = values - values[0]

    def excess(ridge):
        return np.sum((slopes / (gaps + ridge)) ** 2) - square

    ridge = brentq(excess, 1e-9, 1e3, xtol=1e-14) if excess(1e-9) > 0 else 1e-9
    return float(-np.sum(slopes**2 / (gaps + ridge)) / 2 - (ridge - values[0]) * square / 2)
