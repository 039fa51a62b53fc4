"""`problem.solve(method="pgs")`, against CVXPY's own values and solvers, and brute force."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms.partial_optimize import partial_optimize

import pgs
import pgs.cvxpy

RNG = np.random.default_rng(0)
y, M = cp.Variable(4), RNG.standard_normal((4, 4))


def solved(problem, searches=30):
    return problem.solve(method="pgs", max_searches=searches)


def test_a_convex_problem_has_the_answer_of_cvxpys_own_solver():
    x, b = cp.Variable(4), cp.Parameter(4, value=M[0])
    problem = cp.Problem(cp.Minimize(cp.norm1(M @ x - b) + cp.max(x)), [cp.norm_inf(x) <= 0.3])
    expected = problem.solve()
    x.value = None
    assert (solved(problem), problem.status) == (pytest.approx(expected), "optimal")


def test_a_maximised_norm_keeps_its_kinks():
    x = cp.Variable(3, bounds=[-2, 1])
    problem = cp.Problem(cp.Maximize(cp.norm1(x) - cp.abs(x[0] - 1)), [cp.norm(x[1:]) <= 1])
    assert (solved(problem), problem.status) == (pytest.approx(1 + 2**0.5), "optimal_inaccurate")
    assert problem.solver_stats.extra_stats.status == "feasible"


@pytest.mark.slow
@pytest.mark.parametrize("whole", [False, True])
def test_boolean_least_squares(whole):
    A, b, z = RNG.standard_normal((8, 6)), RNG.standard_normal(8), cp.Variable(6, boolean=whole)
    x = 2 * z - 1
    problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b)), [] if whole else [x**2 == 1])
    least = min(np.sum((A @ signs - b) ** 2) for signs in itertools.product((-1, 1), repeat=6))
    assert solved(problem, 100) == pytest.approx(least)


def test_attributes_are_constraints():
    S, D = cp.Variable((2, 2), symmetric=True), cp.Variable((2, 2), diag=True)
    P, n = cp.Variable((2, 2), sparsity=([0], [1])), cp.Variable(nonpos=True)
    target = np.array([[1, 2], [4, 3]])
    misses = [cp.sum_squares(each - target) for each in (S, D, P, n * np.ones((2, 2)))]
    assert solved(cp.Problem(cp.Minimize(sum(misses)))) == pytest.approx(2 + 20 + 26 + 30)


def test_proofs_and_failures_have_their_statuses():
    x = cp.Variable(2)
    assert (
        solved(empty := cp.Problem(cp.Maximize(x[0] * x[1]), [x >= 1, cp.sum(x) <= 1])) == -np.inf
    )
    assert solved(endless := cp.Problem(cp.Maximize(x[0] * x[1]), [x >= 1])) == np.inf
    assert (empty.status, endless.status, x.value) == ("infeasible", "unbounded", None)
    assert solved(cp.Problem(cp.Minimize(0), [cp.exp(x[0]) + cp.exp(-x[0]) <= 1]), 3) == np.inf


@pytest.mark.parametrize(
    ("objective", "constraints", "message"),
    [
        (cp.floor(y[0]), [], "the objective: .*floor"),
        (0, [cp.ExpCone(y[0], y[1], y[2])], r"constraints\[0\]: .*ExpCone"),
        (cp.Parameter(name="rate") * y[0], [], "rate"),
        (cp.huber(y[0], cp.Parameter(name="knee", nonneg=True)), [], "knee"),
        (y[0] ** cp.Parameter(name="order"), [], "order"),
        (cp.lambda_sum_largest(cp.diag(y), 2), [], "lambda_sum_largest"),
        (
            partial_optimize(cp.Problem(cp.Minimize(y[0] + cp.Variable()), [y >= 0]), [y]),
            [],
            "PartialProblem",
        ),
        (0, [y >= 0, cp.exp(y + np.inf) == 1], r"\[1\]: an infinite"),
        (cp.real(cp.Variable(complex=True, name="z")), [], "variable z: it is complex"),
        (cp.sum(cp.Variable(3, integer=[(7,)])), [], r"integer=\[\(7,\)\] does not fit"),
    ],
)
def test_what_is_not_supported_is_named(objective, constraints, message):
    with pytest.raises(pgs.InputError, match=message):
        solved(cp.Problem(cp.Minimize(objective), constraints))


@pytest.mark.parametrize(
    ("equation", "values"),
    [
        (lambda x: cp.square(x) == 1, (-1, 1)),
        (lambda x: 2 * cp.abs(x) == 3, (-1.5, 1.5)),
        (lambda x: x + 6 == cp.multiply(x, x), (-2, 3)),
        (lambda x: cp.square(x) == 2, (-(2**0.5), 2**0.5)),
    ],
)
def test_an_equation_with_two_roots_is_a_choice(equation, values):
    x, aim = cp.Variable(3), np.array([9, -9, 0.1])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - aim)), [equation(x)])
    problem.solve(method="pgs", max_searches=100)
    assert x.value == pytest.approx([min(values, key=lambda v: abs(v - a)) for a in aim], abs=1e-5)


@pytest.mark.parametrize("constant", [0, 0.01])
def test_the_first_search_recovers_a_sparse_signal(constant):
    rng = np.random.default_rng(0)
    A, signal, x = rng.normal(size=(30, 60)), np.zeros(60), cp.Variable(60, nonneg=True)
    signal[:12] = rng.uniform(1, 9, 12)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.sqrt(x + constant))), [A @ x == A @ signal])
    problem.solve(method="pgs", max_searches=1)
    assert x.value == pytest.approx(signal, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("sense", [cp.Minimize, cp.Maximize, None])
@pytest.mark.parametrize("atom", [cp.lambda_max, cp.lambda_min, cp.sigma_max, cp.normNuc])
def test_a_function_of_eigenvalues_is_right_however_it_is_pressed(atom, sense):
    given = np.array([[2.0, 1], [1, -3]]) if "lambda" in atom.__name__ else M[:2, :3]
    Z, t = cp.Variable(given.shape), cp.Variable()
    limit = {cp.Minimize: atom(Z) <= t, cp.Maximize: atom(Z) >= t, None: atom(Z) == t}[sense]
    cp.Problem((sense or cp.Minimize)(t), [given == Z, limit]).solve(method="pgs", max_searches=8)
    assert t.value == pytest.approx(atom(given).value, abs=1e-3)


@pytest.mark.slow
def test_semidefinite_programs_have_the_answer_of_cvxpys_own_solver():
    S = cp.Variable((3, 3), PSD=True)
    aim = cp.matrix_frac(M[0, :3], S) + cp.tr_inv(S) - cp.log_det(S) + cp.sum(cp.cummax(S[0]))
    problem = cp.Problem(cp.Minimize(aim), [S << M[:3] @ M[:3].T + np.eye(3)])
    ours = problem.solve(method="pgs", max_searches=5)
    assert ours == pytest.approx(problem.solve(), rel=1e-3)


@pytest.mark.skipif(not hasattr(cp, "logic"), reason="this CVXPY has no logical atoms")
def test_logical_atoms():
    a, b = cp.Variable(4, boolean=True), cp.Variable(4, boolean=True)
    aim = cp.logic.And(a, cp.logic.Not(b)) + 2 * cp.logic.Or(a, b) + 4 * cp.logic.Xor(a, b)
    problem = cp.Problem(
        cp.Minimize(aim @ 8 ** np.arange(4)), [a == [0, 0, 1, 1], b == [0, 1, 0, 1]]
    )
    result = problem.solve(method="pgs", max_searches=1)
    assert problem.solver_stats.extra_stats.objective == result == 0o2760
