"""The Lagrangian, RLT and semidefinite bounds, as rounds that tighten."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from pgs.aliases import Floats
from pgs.bounds.dual import least_value
from pgs.bounds.lifting import Lifting
from pgs.bounds.solve import LARGEST_EXACT, solve
from pgs.model.quadratic import Quadratic
from pgs.model.region import EmptyRegion

MOST_ROUNDS = 60
SAMPLES = 6


def rounds(
    program: Quadratic, method: str, halt: Callable[[], bool]
) -> Iterator[tuple[float, list[Floats]]]:
    """Bounds, each with start points. An infinite one proves that the program is infeasible.

    `lagrangian` is the dual of the constraints as given, with a box as (x − l)(u − x) ≥ 0.
    `rlt` is an LP that gains products of linear constraints as they are found broken. `sdp` has
    both, and triangle inequalities.
    """
    n = len(program.c)
    try:
        lifting = Lifting(program, halt)
    except EmptyRegion:
        yield np.inf, []
        return
    scale = np.abs(lifting.objective[1:]).max() or 1.0
    cost = np.append(0.0, lifting.objective[1:] / scale)
    equations = lifting.equations
    if method != "lagrangian":
        equations = sparse.vstack((equations, lifting.equation_products()), "csr")
    rows, count = sparse.vstack((equations, lifting.inequalities), "csr"), equations.shape[0]
    fixed, accuracy, answer, rng = rows.shape[0], 1e-3, None, np.random.default_rng(0)
    if method == "rlt":  # McCormick's inequalities keep the first LP bounded
        for corner in (1.0, -1.0):
            far = lifting.matrix(np.where(np.arange(len(cost)) <= n, 0.5, 9 * corner))
            rows = sparse.vstack((rows, lifting.broken_products(far, 4 * n * n, 0.0)), "csr")
        fixed = rows.shape[0]
    history: list[float] = []

    while len(history) < MOST_ROUNDS and not halt():
        answer = solve(lifting, cost, rows, count, method != "rlt", accuracy, answer)
        multipliers = np.append(
            answer.multipliers[:count], np.maximum(answer.multipliers[count:], 0)
        )
        hint = None if answer.cone_dual is None else lifting.matrix(answer.cone_dual)
        lagrangian = lifting.form(cost * (not answer.infeasible) - multipliers @ rows)
        least = least_value(lagrangian, lifting.bounded, hint)
        if answer.infeasible:
            yield (np.inf if least > 0 else -np.inf), []
            return
        Y = lifting.matrix(answer.y)
        history.append(max([least, *history[-1:]]))
        yield scale * least + lifting.objective[0], _starts(lifting, Y, rng)

        exact = n < LARGEST_EXACT or method == "rlt"
        slack, cuts = 1e-7 if exact else 3 * accuracy, []
        if method != "lagrangian":
            cuts.append(lifting.broken_products(Y, 30 * n, slack))
        if method == "sdp":
            cuts.append(lifting.broken_triangles(Y, 20 * n, slack))
        added = sum(each.shape[0] for each in cuts)
        stalled = len(history) > 6 and not history[-1] > history[-6] + 1e-7 * abs(history[-1])
        if stalled or (not added and (exact or (answer.converged and accuracy < 1e-7))):
            return
        accuracy /= 4 if answer.converged and added < 5 * n else 1
        kept = (np.arange(rows.shape[0]) < fixed) | (multipliers > 1e-7) | (rows @ answer.y < 1e-2)
        rows = sparse.vstack((rows[kept], *cuts), "csr")
        answer = answer._replace(multipliers=np.append(multipliers[kept], np.zeros(added)))


def _starts(lifting: Lifting, Y: Floats, rng: np.random.Generator) -> list[Floats]:
    """Y's own point; and unless Y has rank one, draws with Y's covariance about it."""
    variances, axes = np.linalg.eigh(Y - np.outer(Y[0], Y[0]))
    count = 0 if variances[-1] < 1e-6 * np.trace(Y) else SAMPLES
    draws = rng.standard_normal((count, len(Y))) * np.sqrt(np.maximum(variances, 0.0)) @ axes.T
    return [(lifting.to_x @ np.append(1.0, t[1:]))[1:] for t in (Y[0], *(Y[0] + draws))]
