"""`problem.solve(method="pgs")`, against CVXPY's own values and solvers, and brute force."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import pgs
import pgs.cvxpy
from pgs.frontends.cvxpy.translation import Translation

RNG = np.random.default_rng(0)
X, y, M = cp.Variable((3, 4)), cp.Variable(4), RNG.standard_normal((4, 4))
EXPRESSIONS = [
    *(X @ y, X @ M, M @ y, y @ M, y @ y, X.T @ X, sparse.csr_array(M) @ X.T, cp.kron(M, X)),
    *(cp.multiply(X, X[0]), X[1] / y, X / 3, 2 - X, X[1:, ::2], X[[0, 2], [1, 3]], X.T, cp.diff(y)),
    *(cp.vec(X, "F"), cp.reshape(X, (2, 6), "C"), cp.hstack([y, 1, X[0]]), cp.vstack([X, M])),
    *(cp.diag(y), cp.diag(X.T @ X), cp.trace(X.T @ X), cp.upper_tri(X.T @ X), cp.cumsum(X, 1)),
    *(cp.sum(X, 0), cp.sum(X, 1, keepdims=True), cp.prod(X, 1), cp.convolve(M[0], y), cp.mean(X)),
    *(cp.abs(X - 1), cp.pos(X - 1), cp.maximum(X, y, 1), cp.minimum(X, 1), cp.max(X, 0), cp.min(X)),
    *(cp.norm(X, "fro"), cp.norm(X, 2, 1), cp.norm1(X - 1), cp.norm_inf(y - 1), cp.pnorm(y - 1, 3)),
    *(cp.sum_squares(X), cp.quad_form(y, M + M.T), cp.quad_over_lin(X, y[0]), cp.huber(X - 1, 0.2)),
    *(cp.sqrt(X), X**3, cp.inv_pos(y), cp.geo_mean(y), cp.harmonic_mean(y), cp.sum_largest(y, 2)),
    *(
        cp.exp(X),
        cp.log(X),
        cp.log1p(y),
        cp.logistic(y),
        cp.entr(y),
        cp.kl_div(X[0], y),
        cp.xexp(y),
    ),
    *(cp.rel_entr(X[0], y), cp.log_sum_exp(X, 1), cp.sum_smallest(X, 3), cp.tv(X)),
    *(cp.geo_mean(y, [1, 0, 2, 1]), cp.cummax(X, 1), cp.log_det(X @ X.T), cp.tr_inv(X @ X.T)),
    cp.matrix_frac(X, X @ X.T),
]


@pytest.mark.parametrize("expression", EXPRESSIONS, ids=lambda each: type(each).__name__)
def test_an_atom_has_the_value_that_cvxpy_gives_it(expression):
    rng = np.random.default_rng(1)
    X.value, y.value = rng.uniform(0.5, 1.5, X.shape), rng.uniform(0.5, 1.5, y.shape)
    weights = rng.standard_normal(expression.shape)
    total = cp.sum(cp.multiply(weights, expression))
    model = Translation.of(cp.Problem(cp.Minimize(0), [total == 0])).model()
    assert model.values(model.start)[-1] == pytest.approx(np.vdot(weights, expression.value))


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
    with pytest.raises(cp.SolverError, match="no feasible point"):
        solved(cp.Problem(cp.Minimize(0), [cp.exp(x[0]) + cp.exp(-x[0]) <= 1]), 3)


@pytest.mark.parametrize(
    ("objective", "constraints", "message"),
    [
        (cp.floor(y[0]), [], "the objective: .*floor"),
        (0, [cp.ExpCone(y[0], y[1], y[2])], r"constraints\[0\]: .*ExpCone"),
        (cp.Parameter(name="rate") * y[0], [], "rate"),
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
