"""Mixed-integer quadratic programs, stated by matrices or by formulas."""

import itertools

import numpy as np

import pgs
from transformations import Case, factors
from transformations._quadratic import optimum, restated_rows, whole_rows
from transformations._written import program


def case(rng):
    k, free = rng.integers(1, 4), rng.integers(0, 3)
    n, half = k + free, rng.integers(-3, 4, (k + free, k + free))
    integer = np.arange(n) < k
    Q = [half + half.T, half.T @ half, 0 * half][rng.choice(3, p=[0.5, 0.3, 0.2])]
    c, (A, b) = rng.integers(-6, 7, n), whole_rows(rng, rng.integers(0, 4), n)
    if len(b) and rng.random() < 0.3:  # an equation, which often has no whole solution
        A, b = np.vstack((A, -A[:1])), np.append(b, -b[0])
    lb, ub = rng.choice([0.0, -1.0], n), rng.choice([1.0, 1.0, 2.0], n)
    by_formulas = rng.random() < 0.3
    if free and not by_formulas and rng.random() < 0.2:
        ub[-1] = np.inf
    truth = _enumerated(Q, c, A, b, lb, ub, k)

    # The plain variables are unit·x − shift. An integer can be shifted, but not rescaled.
    unit, worth, sign = np.where(integer, 1.0, factors(rng, n)), factors(rng), rng.choice([1, -1])
    shift, order = rng.integers(-9, 10, n) * rng.choice([0, 0, 1, 30]), rng.permutation(n)
    rows, limits = restated_rows(rng, A, b + A @ shift, ub[-1] < np.inf)
    scale, loose = sign * worth, 0.5 * integer * rng.integers(2)  # bounds need not be whole
    data = {
        "Q": (scale * Q * np.outer(unit, unit))[np.ix_(order, order)],
        "c": (scale * (c - Q @ shift) * unit)[order],
        "constant": scale * (shift @ Q @ shift / 2 - c @ shift),
        "A": (rows * unit)[:, order],
        "b": limits,
        "lb": ((lb - loose + shift) / unit)[order],
        "ub": ((ub + loose + shift) / unit)[order],
        "sense": "min" if sign > 0 else "max",
        "integers": np.flatnonzero(integer[order]).tolist(),
    }

    def holds(solution):
        x = unit * solution["x"][np.argsort(order)] - shift
        inside = (A @ x <= b + 1e-5).all() and (lb - 1e-6 <= x).all() and (x <= ub + 1e-6).all()
        return inside and not (x[integer] % 1).any()

    problem = _by_formulas(**data) if by_formulas else pgs.QuadraticProgram(**data)
    options = {"max_searches": 8, "bound": str(rng.choice(["none", "sdp"], p=[0.8, 0.2]))}
    truth = truth if isinstance(truth, str) else scale * truth
    return Case(problem, truth, worth, holds, options, program(**data))


def _enumerated(Q, c, A, b, lb, ub, k):
    """The best over every value of the first k variables."""
    least, eye = np.inf, np.eye(len(c) - k)
    for z in map(np.array, itertools.product(*map(np.arange, lb[:k], ub[:k] + 1))):
        room = np.concatenate((b - A[:, :k] @ z, -lb[k:], ub[k:]))
        rows, real = np.vstack((A[:, k:], -eye, eye)), np.isfinite(room)
        if len(eye):
            rest = optimum(Q[k:, k:], c[k:] + Q[k:, :k] @ z, rows[real], room[real])
        else:
            rest = 0.0 if (room >= 0).all() else "infeasible"
        if rest == "unbounded":
            return rest
        if rest != "infeasible":
            least = min(least, rest + z @ Q[:k, :k] @ z / 2 + c[:k] @ z)
    return float(least) if least < np.inf else "infeasible"


def _by_formulas(Q, c, constant, A, b, lb, ub, sense, integers):
    def linear(row):
        return " + ".join(f"({float(value)!r})*x[{j}]" for j, value in enumerate(row))

    products = " + ".join(f"x[{i}]*({linear(row / 2)})" for i, row in enumerate(Q))
    return pgs.DCProgram(
        {f"x[{j}]": ends for j, ends in enumerate(zip(lb, ub, strict=True))},
        f"{products} + {linear(c)} + ({float(constant)!r})",
        [f"{linear(row)} <= {float(limit)!r}" for row, limit in zip(A, b, strict=True)],
        sense,
        integers=integers,
    )
