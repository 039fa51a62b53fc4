"""The Lagrangian, RLT and semidefinite relaxations, as rounds that tighten."""

from collections.abc import Iterator

import numpy as np

from pgs.aliases import Floats, Halt
from pgs.bounds.box import boxes
from pgs.bounds.lifting import Lifting, Rows
from pgs.bounds.solve import is_exact, solve
from pgs.certify.certificate import Witness
from pgs.model.quadratic import Quadratic

# How cuts come and go. The lifted rows and the objective have size 1.
MOST_ROUNDS = 60
PATIENCE = 5  # rounds without a gain, after which the relaxation ends
FIRST_ACCURACY = 1e-3  # asked of a first-order solver, and refined as the cuts run out
LAST_ACCURACY = 1e-7
PRODUCTS = 30  # added in a round, for each variable
TRIANGLES = 20
IDLE = 1e-2  # a cut with this much slack and no multiplier is dropped
SAMPLES = 6  # start points drawn from each solution


def rounds(program: Quadratic, method: str, halt: Halt) -> Iterator[tuple[Witness, list[Floats]]]:
    """Witnesses of ever tighter bounds, or of infeasibility, each with start points.

    `lagrangian` is the dual of the constraints as given, with a box as (x − l)(u − x) ≥ 0.
    `rlt` is an LP that gains products of linear constraints as they are found broken. `sdp` has
    both, and triangle inequalities.
    """
    for box in boxes(program, halt):
        yield from _rounds_in(Lifting(program, box), method, halt)


def _rounds_in(lifting: Lifting, method: str, halt: Halt) -> Iterator[tuple[Witness, list[Floats]]]:
    n, semidefinite = lifting.size - 1, method != "rlt"
    scale = np.abs(lifting.objective[1:]).max() or 1.0
    cost = np.append(0.0, lifting.objective[1:] / scale)
    rows, equations = _first_rows(lifting, method)
    fixed, accuracy, answer = len(rows.sizes), FIRST_ACCURACY, None
    exact, rng, history = is_exact(lifting, semidefinite), np.random.default_rng(0), [-np.inf]

    while len(history) <= MOST_ROUNDS and not halt():
        answer = solve(lifting, cost, rows.matrix, equations, semidefinite, accuracy, answer)
        multipliers = answer.multipliers.copy()
        multipliers[equations:] = np.maximum(multipliers[equations:], 0.0)
        data = lifting.witness_data(rows, multipliers, 1.0 if answer.infeasible else scale)
        estimate = (
            answer.value if answer.infeasible else scale * answer.value + lifting.objective[0]
        )
        claim = {"objective": [int(not answer.infeasible)], "estimate": [estimate]}
        witness, Y = Witness(f"{method} relaxation", data | claim), lifting.matrix(answer.y)
        yield witness, [] if answer.infeasible else _starts(lifting, Y, rng)
        if answer.infeasible:
            return

        slack, cuts = LAST_ACCURACY if exact else 3 * accuracy, []
        if method != "lagrangian":
            cuts.append(lifting.broken_products(Y, PRODUCTS * n, slack))
        if method == "sdp":
            cuts.append(lifting.broken_triangles(Y, TRIANGLES * n, slack))
        added, value = sum(len(each.sizes) for each in cuts), answer.value
        if not exact:  # what its multipliers are worth falls short by their lack of convexity
            form = lifting.form(cost - multipliers @ rows.matrix - value * np.eye(1, len(cost))[0])
            value += min(np.linalg.eigvalsh(form)[0], 0.0) * lifting.size
        history.append(max(value, history[-1]))
        gain = history[-1] - history[max(len(history) - 1 - PATIENCE, 0)]
        settled = exact or (answer.converged and accuracy < LAST_ACCURACY)
        if not gain > LAST_ACCURACY * abs(history[-1]) or (settled and not added):
            return
        accuracy /= 4 if answer.converged and added < 5 * n else 1
        active = (multipliers > LAST_ACCURACY) | (rows.matrix @ answer.y < IDLE)
        kept = active | (np.arange(len(active)) < fixed)
        rows = Rows.stacked(rows.only(kept), *cuts)
        answer = answer._replace(multipliers=np.append(multipliers[kept], np.zeros(added)))


def _first_rows(lifting: Lifting, method: str) -> tuple[Rows, int]:
    """The rows that stay in every round, and how many of them, at the front, are equations."""
    parts, n = [lifting.equations], lifting.size - 1
    if method != "lagrangian":
        parts.append(lifting.equation_products())
    equations = sum(len(each.sizes) for each in parts)
    parts.append(lifting.inequalities)
    if method == "rlt":  # McCormick's inequalities keep the first LP bounded
        for corner in (9.0, -9.0):
            far = lifting.matrix(np.where(np.arange(len(lifting.objective)) <= n, 0.5, corner))
            parts.append(lifting.broken_products(far, 4 * n * n, 0.0))
    return Rows.stacked(*parts), equations


def _starts(lifting: Lifting, Y: Floats, rng: np.random.Generator) -> list[Floats]:
    """Y's own point; and unless Y has rank one, draws with Y's covariance about it."""
    if not abs(Y[0, 0] - 1) < 0.5 or np.abs(Y).max() > 1e30:  # the relaxation is unbounded
        return []
    variances, axes = np.linalg.eigh(Y - np.outer(Y[0], Y[0]))
    count = 0 if variances[-1] < 1e-6 * np.trace(Y) else SAMPLES
    draws = rng.standard_normal((count, len(Y))) * np.sqrt(np.maximum(variances, 0.0)) @ axes.T
    return [lifting.point(t[1:]) for t in (Y[0], *(Y[0] + draws))]
