"""Bilevel programs of every variant, against an enumeration of the follower's active sets.

The multipliers are eliminated, so each active set gives a polyhedron in z alone. The leader's
minimum over it comes from trying every face. None of this shares the conditions that pgs uses.
"""

import itertools
from functools import cache
from types import SimpleNamespace

import numpy as np

import pgs
from transformations import ACCURACY, Case, factors
from transformations._written import linear_rows, program

FAR = 1e4  # a minimum that goes on falling beyond this is none
STRICT = 1e-7  # the least multiplier that counts as a preference


def case(rng):
    plain = drawn(rng)
    pieces = list(feasible_pieces(plain))
    truth = least(plain, pieces)
    problem, written, back, factor, constant = restated(plain, truth, rng)
    size = 1.0 if isinstance(truth, str) else max(1.0, abs(truth))
    options = {"max_searches": 150 if truth != "infeasible" else 20}
    if not isinstance(truth, str):
        options["target"] = factor * (truth + ACCURACY * size / 2) + constant
        truth = factor * truth + constant
    if not (plain.Q.any() or plain.lower_Q.any()) and rng.random() < 0.2:
        options["local_search"] = "constraint"

    def holds(solution):
        z = back(np.append(solution["x"], solution["y"]))
        slack = ACCURACY * (1 + np.abs(z).max())
        return any(
            (A @ np.append(z, 1)).max() <= slack and (abs(E @ np.append(z, 1)) <= slack).all()
            for E, A in pieces
        )

    return Case(problem, truth, abs(factor) * size, holds, options, written)


def drawn(rng, ny=2):
    """Small whole numbers and many zeros, so that ties and degenerate vertices are common."""
    nx, pessimistic = int(rng.integers(1, 3)), rng.random() < 0.6
    n = nx + ny

    def whole(*shape, most=3):
        return rng.integers(-most, most + 1, shape) * (rng.random(shape) < 0.75) * 1.0

    A, b = whole(rng.integers(1, 4), n), rng.integers(-1, 7, 3) * 1.0
    budget = rng.random() < 0.65
    if budget:
        A[0], b[0] = 1.0, rng.integers(3, 9)
    d, lower_Q = whole(n, most=2), np.zeros((n, n))
    if rng.random() < 0.4:  # the follower is indifferent along a row
        d = -A[rng.integers(len(A))] * rng.integers(2)
    follower = rng.choice(["linear", "quadratic", "priced"], p=[0.5, 0.3, 0.2])
    if follower == "quadratic":
        root = whole(rng.integers(1, 3), n, most=2)
        lower_Q = root.T @ root
    elif follower == "priced":
        lower_Q[nx:, :nx] = whole(ny, nx, most=1)
        lower_Q += lower_Q.T
    Q = np.zeros((n, n))
    if rng.random() < 0.4:
        root = whole(2, n, most=2)
        Q = root.T @ (rng.choice([-1, 1, 1], (2, 1)) * root)
        if pessimistic:
            Q[nx:, nx:] = -np.outer(root[0, nx:], root[0, nx:])
    count = rng.integers(2)
    return SimpleNamespace(
        nx=nx,
        n=n,
        pessimistic=pessimistic,
        budget=budget,
        Q=Q,
        c=whole(n),
        lower_Q=lower_Q,
        d=d,
        A=A,
        b=b[: len(A)],
        upper_A=whole(count, n),
        upper_b=rng.integers(-1, 7, count) * 1.0,
        x_limits=np.where(rng.random(nx) < 0.6, rng.integers(1, 5, nx), np.inf),
    )


# An affine function of z is a matrix that acts on (z, 1). A piece is (E, A): E = 0 and A ≤ 0.


def feasible_pieces(p):
    nx, ny, units = p.nx, p.n - p.nx, np.eye(p.n, p.n + 1)
    rows = np.vstack((np.column_stack((p.A, -p.b)), -units[nx:]))
    upper = np.column_stack((p.upper_A, -p.upper_b))
    limited = np.column_stack((units[:nx, :-1], -p.x_limits))[np.isfinite(p.x_limits)]
    always = np.vstack((rows, upper, limited, -units[:nx]))
    B, H = rows[:, nx:-1], p.lower_Q[nx:, nx:]
    slope, harm = np.column_stack((p.lower_Q, p.d))[nx:], -np.column_stack((p.Q, p.c))[nx:]

    def stationary(gradient, free, tight):
        """gradient + Bᵀν is in the span of `free`, with ν ≥ 0 on `tight`: the rest, and −ν."""
        across = null_space(free).T
        normals = across @ B[tight].T
        if (rest := null_space(normals.T)).shape[1] != len(across) - len(tight):
            return None
        rest, minus = rest.T @ across @ gradient, np.linalg.pinv(normals) @ across @ gradient
        return None if impossible(rest, minus) else (rest, minus)

    for held in subsets(len(rows), ny):
        if (best := stationary(slope, np.zeros((0, ny)), held)) is None:
            continue
        equal, below = np.vstack((rows[held], best[0])), np.vstack((always, best[1]))
        if not p.pessimistic:
            yield equal, below
            continue
        below[len(always) :, -1] += STRICT
        if impossible(equal, below):
            continue
        fixed = np.vstack((B[held], H))  # all best replies agree in these
        freedom = null_space(fixed).shape[1]
        guards = [[] for _ in upper]
        for row, ways in zip(upper, guards, strict=True):
            pull = np.outer(-row[nx:-1], np.eye(p.n + 1)[-1])
            for tight in map(list, itertools.combinations(range(len(rows)), freedom)):
                if stationary(pull, fixed, tight) is not None:
                    moved = np.vstack((np.zeros((len(fixed), p.n + 1)), -rows[tight]))
                    step = np.linalg.pinv(np.vstack((fixed, B[tight]))) @ moved
                    ways.append(np.vstack((rows + B @ step, row + row[nx:-1] @ step)))
        for tight in subsets(len(rows), freedom):
            if (worst := stationary(harm, fixed, tight)) is not None:
                for more in itertools.product(*guards):
                    yield (
                        np.vstack((equal, rows[tight], worst[0])),
                        np.vstack((below, worst[1], *more)),
                    )


def least(p, pieces):
    near = min((minimum(p, *piece, FAR) for piece in pieces), default=np.inf)
    if near == np.inf:
        return "infeasible"
    if near < -FAR / 1000 and min(minimum(p, *piece, 2 * FAR) for piece in pieces) < near - 1:
        return "unbounded"
    return near


def minimum(p, E, A, far):
    """The leader's least value on a piece with Σz ≤ far, from each face's stationary point."""
    E, A = np.where(abs(E) > 1e-12, E, 0.0), np.vstack((A, np.append(np.ones(p.n), -far)))
    start, along = -np.linalg.pinv(E[:, :-1], 1e-9) @ E[:, -1], null_space(E[:, :-1])
    if (abs(E @ np.append(start, 1)) > 1e-9).any():
        return np.inf
    normals, limits, k = A[:, :-1] @ along, -A @ np.append(start, 1), along.shape[1]
    useful = np.flatnonzero(abs(normals).sum(axis=1) > 1e-9)
    Q, c, steps = along.T @ p.Q @ along, along.T @ (p.Q @ start + p.c), [np.zeros((1, k))]
    for count in range(k + 1) if Q.any() else [k]:
        faces = useful[choices(len(useful), count)]
        system, sides = (
            np.zeros((len(faces), k + count, k + count)),
            np.zeros((len(faces), k + count)),
        )
        system[:, :k, :k], system[:, k:, :k] = Q * (count < k), normals[faces]
        system[:, :k, k:], sides[:, :k], sides[:, k:] = (
            normals[faces].transpose(0, 2, 1),
            -c,
            limits[faces],
        )
        regular = abs(np.linalg.det(system)) > 1e-9
        steps.append(np.linalg.solve(system[regular], sides[regular, :, None])[:, :k, 0])
    steps = np.vstack(steps)
    z = start + steps @ along.T
    z = z[(steps @ normals.T - limits).max(axis=1) <= 2e-12 * (100 + abs(z).max(axis=1))]
    return float((np.einsum("ki,ij,kj->k", z, p.Q, z) / 2 + z @ p.c).min(initial=np.inf))


def impossible(E, A):
    """Whether some function that does not depend on z has the wrong sign."""
    fixed = [M[abs(M[:, :-1]).sum(axis=1) < 1e-10, -1] for M in (E, A)]
    return (abs(fixed[0]) > 1e-10).any() or (fixed[1] > 1e-10).any()


def null_space(matrix):
    if not matrix.size:
        return np.eye(matrix.shape[1])
    _, values, axes = np.linalg.svd(matrix)
    return axes[(values > 1e-9).sum() :].T


def subsets(count, most):
    return (list(each) for size in range(most + 1) for each in choices(count, size))


@cache
def choices(count, size):
    every = list(itertools.combinations(range(count), size))
    return np.array(every, int).reshape(len(every), size)


def restated(p, truth, rng):
    """The same program in z′, with z = (z′/unit − shift)[place], and with two useless variables."""
    nx, n = p.nx + 1, p.n + 2
    place = np.append(rng.permutation(nx)[:-1], nx + rng.permutation(n - nx)[:-1])
    embed, costly = np.eye(n)[place], np.setdiff1d(np.arange(n), place)
    Q, lower_Q = embed.T @ p.Q @ embed, embed.T @ p.lower_Q @ embed
    c, d, A, upper_A = p.c @ embed, p.d @ embed, p.A @ embed, p.upper_A @ embed
    lb, ub, b, upper_b = np.zeros(n), np.full(n, np.inf), p.b, p.upper_b
    ub[place[: p.nx]] = p.x_limits
    # Each level has a variable that only costs it money, and the leader would like the follower's.
    c[costly], d[costly[1]] = [10.0 ** rng.choice([0, 4, 8]), -1], 10.0 ** rng.choice([0, 4, 8])
    A[:, costly[1]], upper_A[:, costly[0]] = rng.integers(2, size=len(A)), 1.0
    if truth != "unbounded" and rng.random() < 0.4:
        idle = np.isinf(ub) & (p.budget | (np.arange(n) < nx))
        ub[idle] = 10.0 ** rng.choice([6, 9])
    if rng.random() < 0.4:
        again = rng.integers(len(A))
        A, b = np.vstack((A, A[again])), np.append(b, b[again] + rng.choice([0, 0, 1e9]))
    if rng.random() < 0.2:  # the bounds on y, as rows
        A, b, lb[nx:] = np.vstack((A, -np.eye(n)[nx:])), np.pad(b, (0, n - nx)), -np.inf
    order = rng.permutation(len(A))
    A, b = A[order], b[order]

    shift = rng.integers(-3, 4, n) * rng.choice([0, 0, 1, 1000])
    shift[costly] = 0  # or the objective would lose the digits that are compared
    scales = factors(rng, n + len(b) + len(upper_b) + 2) ** (rng.random() < 0.85)
    unit, lower_rows, upper_rows, (factor, weight) = np.split(
        scales, np.cumsum([n, len(b), len(upper_b)])
    )
    factor *= rng.choice([-1, 1])
    constant = factor * rng.choice([0, 7])
    aim = factor * Q / np.outer(unit, unit), factor * (c - Q @ shift) / unit
    upper = upper_rows[:, None] * upper_A / unit, upper_rows * (upper_b + upper_A @ shift)
    lower = lower_rows[:, None] * A / unit, lower_rows * (b + A @ shift)
    shared = {
        "constant": constant + factor * (shift @ Q @ shift / 2 - c @ shift),
        "sense": "min" if factor > 0 else "max",
        "lb": (lb + shift) * unit,
        "ub": (ub + shift) * unit,
    }
    problem = pgs.BilevelProgram(
        nx=nx,
        upper_Q=aim[0],
        upper_c=aim[1],
        upper_A=upper[0],
        upper_b=upper[1],
        lower_Q=weight * lower_Q / np.outer(unit, unit),
        lower_c=weight * (d - lower_Q @ shift) / unit,
        lower_A=lower[0],
        lower_b=lower[1],
        pessimistic=p.pessimistic,
        **shared,
    )
    written = program(*aim, *upper, **shared, more_rows=linear_rows(*lower))
    return problem, written, lambda z: (z / unit - shift)[place], factor, constant
