"""Atoms and their compositions, against CVXPY's own values, domains and solvers."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import pgs.cvxpy
from pgs.frontends.cvxpy.translation import Translation

M = np.random.default_rng(0).standard_normal((4, 4))
X, y, B = cp.Variable((3, 4)), cp.Variable(4), cp.Variable((2, 3, 4))
ATOMS = [
    *("X @ y", "X @ M", "M @ y", "y @ M", "y @ y", "X.T @ X", "sparse.csr_array(M) @ X.T"),
    *("B @ M", "M[:2, :3] @ B", "B @ X.T", "B @ y", "cp.kron(M, X)", "cp.kron(X, M)", "2 - X"),
    *("cp.multiply(X, X[0])", "X[1] / y", "X / 3", "X[1:, ::2]", "X[[0, 2], [1, 3]]", "X.T"),
    *("X[M[:3] > 0]", "y[::-1]", "B[1, ..., None]", "cp.sum(y[2:2]) + y", "cp.diff(y)"),
    *("cp.vec(X, 'F')", "cp.reshape(X, (2, 6), 'C')", "cp.reshape(B, (4, 6), 'F')"),
    *("cp.hstack([y, 1, X[0]])", "cp.vstack([X, M])", "cp.concatenate([B, B], 1)", "B + y"),
    *("cp.transpose(B, (1, 2, 0))", "cp.stack([X, X], 1)", "cp.bmat([[X], [M]])", "cp.outer(y, y)"),
    *("cp.diag(y)", "cp.diag(y, -2)", "cp.diag(X.T @ X, 1)", "cp.trace(X[:, 1:])", "cp.real(y)"),
    *("cp.trace(B[..., 1:])", "cp.upper_tri(X.T @ X)", "cp.upper_tri(B[..., 1:])", "cp.imag(y)"),
    *("cp.vec_to_upper_tri(y[1:])", "cp.einsum('ijk,jk->ki', B, X)", "cp.convolve(M[0, :2], y)"),
    *("cp.partial_trace(X.T @ X, (2, 2))", "cp.partial_transpose(cp.vstack([X, y]), (2, 2))"),
    *("cp.cumsum(X, 1)", "cp.cumsum(X, None)", "cp.cumsum(B, -1)", "cp.cumprod(X, 1)"),
    *("cp.cummax(X, 1)", "cp.cummax(B, 0)", "cp.sum(X, 0)", "cp.sum(X, 1, keepdims=True)"),
    *("cp.sum(B, (2, 0))", "cp.prod(X, 1)", "cp.mean(X)", "cp.std(X, 0)", "cp.var(y)", "cp.ptp(X)"),
    *("cp.abs(X - 1)", "cp.pos(X - 1)", "cp.scalene(y - 1, 2, 3)", "cp.maximum(X, y, 1)"),
    *("cp.minimum(X, 1)", "cp.minimum(y, np.array([1, np.inf, 1, 2]))", "cp.max(X, 0)"),
    *("cp.max(B, (0, 2))", "cp.min(X)", "cp.min(B, -1, True)", "cp.norm(X, 'fro')", "cp.tv(X)"),
    *("cp.norm(X, 2, 1)", "cp.norm(X, 1)", "cp.norm(X, 'inf')", "cp.norm1(X - 1, 0)"),
    *("cp.norm_inf(y - 1)", "cp.pnorm(y - 1, 3)", "cp.pnorm(y - 1, 1.5)", "cp.pnorm(X, 0.5)"),
    *("cp.mixed_norm(X, 2, 1)", "cp.sum_squares(X)", "cp.sum_squares(B, axis=1)"),
    *("cp.quad_form(y, M + M.T)", "cp.quad_over_lin(X, y[0])", "cp.huber(X - 1, 0.2)"),
    *("cp.huber(1e9 * y)", "cp.huber(X - 1, 0.2, t=y[0])", "cp.sqrt(X)", "X**3", "y**0 + y"),
    *("y ** cp.Parameter(value=1.5)", "2**y", "cp.inv_pos(y)", "cp.inv_prod(y)", "cp.geo_mean(y)"),
    *("cp.geo_mean(y, [1, 0, 2, 1])", "cp.geo_mean(X, range(12))", "cp.harmonic_mean(y)"),
    *("cp.geo_mean(B, range(8), axis=(2, 0))", "cp.sum_largest(y, 2)", "cp.sum_largest(y, 9)"),
    *("cp.sum_largest(B, 1.5, 1)", "cp.sum_smallest(X, 3)", "cp.cvar(y, 0.6)", "cp.exp(X)"),
    *("cp.log(X)", "cp.log1p(y)", "cp.logistic(y)", "cp.logistic(2000 * (X - 1))", "cp.xexp(y)"),
    *("cp.log_sum_exp(X, 1)", "cp.log_sum_exp(2000 * y)", "cp.log_sum_exp(-2000 * y)"),
    *("cp.entr(y)", "cp.entr(cp.hstack([0, y]))", "cp.kl_div(X[0], y)", "cp.rel_entr(X[0], y)"),
    *("cp.rel_entr(np.arange(4), y)", "cp.loggamma(y)", "cp.log_normcdf(y)", "cp.nlp.normcdf(y)"),
    *(f"cp.nlp.{name}(y / 2)" for name in ["sin", "cos", "tan", "atan"]),
    *(f"cp.nlp.{name}(y / 2)" for name in ["sinh", "tanh", "asinh", "atanh"]),
    *("cp.log_det(X @ X.T)", "cp.tr_inv(X @ X.T)", "cp.matrix_frac(X, X @ X.T)"),
]


@pytest.mark.parametrize("text", ATOMS)
def test_an_atom_has_the_value_that_cvxpy_gives_it(text):
    rng = np.random.default_rng(1)
    for variable in (X, y, B):
        variable.value = rng.uniform(0.5, 1.5, variable.shape)
    expression = eval(text, {"cp": cp, "np": np, "sparse": sparse, "M": M, "X": X, "y": y, "B": B})
    weights = rng.standard_normal(expression.shape)
    total = cp.sum(cp.multiply(weights, expression))
    model = Translation.of(cp.Problem(cp.Minimize(0), [total == 0])).model()
    assert model.values(model.start)[-1] == pytest.approx(np.vdot(weights, expression.value), 1e-10)


UNARY = [
    *(cp.abs, cp.square, cp.sqrt, cp.exp, cp.log, cp.log1p, cp.inv_pos, cp.pos, cp.neg, cp.entr),
    *(cp.logistic, cp.xexp, cp.huber, cp.cummax, cp.cumsum, cp.cumprod, cp.max, cp.min, cp.norm1),
    *(cp.max, cp.min, cp.norm_inf, cp.norm2, cp.log_sum_exp, cp.geo_mean, cp.prod, cp.sum_squares),
    *(lambda e: -e, lambda e: e - 1, lambda e: e + 1, lambda e: e**3, lambda e: e**4),
    *(lambda e: 1 / e, lambda e: -2 / e, lambda e: e[::-1], lambda e: e[0], lambda e: 0 * e),
    *(lambda e: cp.sum_largest(e, 1.5), lambda e: cp.sum_smallest(e, 2), lambda e: M[:3, :3] @ e),
    *(lambda e: abs(M[:3, :3]) @ e, lambda e: cp.pnorm(e, 3), lambda e: cp.pnorm(e, -1)),
    *(lambda e: cp.minimum(e, 0.5), lambda e: cp.quad_form(e, abs(M[:3, :3] + M[:3, :3].T))),
    *(lambda e: cp.power(e, 2, approx=False), lambda e: cp.nlp.atanh(e), lambda e: cp.nlp.tan(e)),
]
BINARY = [cp.maximum, cp.minimum, cp.multiply, cp.rel_entr, cp.kl_div]
BINARY += [lambda a, b: a + b, lambda a, b: a - b, lambda a, b: a / b]
BINARY += [lambda a, b: cp.quad_over_lin(a, b[0])]


def composition(rng, leaves, depth):
    """A vector of three entries."""
    if not depth:
        return leaves[rng.integers(len(leaves))]
    atoms, count = (UNARY, 1) if rng.random() < 0.75 else (BINARY, 2)
    arguments = [composition(rng, leaves, depth - 1) for _ in range(count)]
    result = atoms[rng.integers(len(atoms))](*arguments)
    return result if result.shape else cp.promote(result, (3,))


def leaves(rng):
    signs = [{}, {"nonneg": True}, {"nonpos": True}]
    return [cp.Variable(3, **signs[k]) for k in rng.integers(3, size=2)]


def value_within_domain(expression):
    """NaN outside the domain, and None where a part is too large or too small to compare."""
    values = [value_within_domain(argument) for argument in expression.args]
    if any(value is None for value in values):
        return None
    # CVXPY states a domain for an exact square, and its solvers do not impose that.
    square = type(expression).__name__ == "Power" and expression.p.value == 2
    domain = expression._domain() if expression.args and not square else []
    with warnings.catch_warnings(action="ignore"):
        if any(np.isnan(v).any() for v in values) or any(row.violation() for row in domain):
            return np.nan
        # A harmonic mean of 0 is a limit, and a divergence of 0 may be rounded to either side.
        edged = isinstance(expression, cp.Pnorm | cp.kl_div | cp.rel_entr) and domain
        size = np.abs(expression.value)
        return expression.value if np.all((size < 1e6) & ((size > 1e-12) | (not edged))) else None


def objective_if_feasible(model, x):
    values = model.values(x)
    holds = np.all((model.lower - 1e-9 <= values[1:]) & (values[1:] <= model.upper + 1e-9))
    return values[0] if holds and np.isfinite(values).all() else np.inf


@pytest.mark.parametrize("seed", range(6))
def test_a_composition_keeps_its_domain_and_no_stand_in_beats_its_value(seed):
    rng, compared = np.random.default_rng(seed), 0
    for _ in range(100):
        stated, sense = leaves(rng), rng.choice([-1, 1])
        aim = cp.sum(composition(rng, stated, rng.integers(2, 5)))
        try:
            translation = Translation.of(
                cp.Problem((cp.Minimize if sense > 0 else cp.Maximize)(aim))
            )
        except pgs.InputError:  # for an expression such as 1/(0·x), which has no value anywhere
            translation = None
        for _ in range(3):
            for variable in stated:
                drawn = rng.normal(0.3, 1, 3)
                variable.value = variable.project(drawn) * 2 - drawn
            if (value := value_within_domain(aim)) is None:
                continue
            if translation is None:
                assert np.isnan(value), str(aim)
                continue
            model, least = translation.model(), np.inf if np.isnan(value) else sense * value
            if "sum_largest" not in str(aim):  # whose stand-in does not start at its best
                assert objective_if_feasible(model, model.start) == pytest.approx(least), str(aim)
            added, compared = np.arange(model.size) >= translation.size, compared + 1
            for step in (0.1, 0.5, 2, 10) * 3 * int(added.any()):
                x = np.nan_to_num(model.start) + added * step * rng.uniform(0.5, 1, model.size)
                found = objective_if_feasible(model, x)
                assert found >= least or found == pytest.approx(least), str(aim)
    assert compared > 100


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_a_convex_composition_has_the_answer_of_cvxpys_own_solver(seed):
    rng = np.random.default_rng(seed)
    while True:
        stated = leaves(rng)
        aim, row = (cp.sum(composition(rng, stated, depth)) for depth in (3, 2))
        aim = (aim if aim.is_convex() else -aim) + sum(rng.normal(size=3) @ x for x in stated)
        rows = [row <= 2 if row.is_convex() else row >= -2]
        rows += [side for x in stated for side in (x >= -2, x <= 2)]
        problem = cp.Problem(cp.Minimize(aim), rows)
        if not problem.is_dcp() or cp.cumprod in problem.atoms():
            continue
        for variable in stated:  # a point inside shows that the domain is not a mere edge
            variable.value = variable.project(drawn := rng.normal(size=3)) * 2 - drawn
        inside = [value_within_domain(each) for each in (aim, row)]
        if None not in inside and np.isfinite(inside).all() and rows[0].value():
            break
    with warnings.catch_warnings(action="ignore"):
        expected = problem.solve(solver="CLARABEL")
    ours = problem.solve(method="pgs", max_searches=5, warm_start=False)
    assert ours == pytest.approx(expected, rel=1e-4, abs=1e-4), str(problem)
