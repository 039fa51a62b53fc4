"""A CVXPY problem means to pgs what it means to CVXPY."""

import contextlib
import math
import warnings
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx
from scipy import sparse

import pgs.cvxpy
from pgs.frontends.cvxpy.atoms import _Atoms


def optimum(objective, *constraints):
    """The value that pgs reaches, at a point that CVXPY itself finds feasible."""
    problem = cp.Problem(objective, list(constraints))
    problem.solve(method="pgs", max_searches=30)
    assert problem.status in ("optimal", "optimal_inaccurate")
    assert max((np.max(row.violation()) for row in constraints), default=0) <= 1e-5
    return float(problem.value)


def test_square_of_a_minimum_is_bounded():
    """The optimum is 1, at (1, 1)."""
    x = cp.Variable(2, nonneg=True)
    assert optimum(cp.Maximize(cp.square(cp.min(x))), cp.sum(x) <= 2) == approx(1, abs=1e-4)


def test_square_of_a_minimum_in_a_constraint_holds():
    """The optimum is 4, at (2, 2)."""
    x = cp.Variable(2, nonneg=True)
    assert optimum(cp.Minimize(cp.sum(x)), cp.square(cp.min(x)) >= 4) == approx(4, abs=1e-4)


def test_square_of_the_least_distance_spreads_points():
    """Three points in a unit square reach 8 - 4*sqrt(3) = 1.0718."""
    p = cp.Variable((3, 2), bounds=[0, 1])
    distances = cp.hstack([cp.norm(p[i] - p[j]) for i in range(3) for j in range(i)])
    assert optimum(cp.Maximize(cp.min(distances) ** 2)) == approx(1.0718, abs=1e-3)


def test_maximum_as_a_divisor_keeps_its_value():
    """1/max(x) is negative, so it never reaches 1."""
    x = cp.Variable(2, bounds=[-2, -1])
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [1 / cp.max(x) >= 1])
    try:
        problem.solve(method="pgs", max_searches=30)
    except cp.SolverError:
        return
    assert problem.status == "infeasible"


def test_maximum_stays_in_the_domain_of_a_root():
    """max(x) must not be negative, so the optimum is -1, at (0, -1)."""
    x = cp.Variable(2, bounds=[-1, 1])
    optimum(cp.Minimize(cp.sum(x) + cp.sqrt(cp.max(x))))
    assert sorted(x.value) == approx([-1, 0], abs=1e-3)


def test_weight_of_zero_keeps_the_domain():
    """Both entries must be positive, so the supremum is 0."""
    x = cp.Variable(2, bounds=[-1, 1])
    assert optimum(cp.Maximize(np.array([1.0, 0]) @ cp.log(x) - x[1])) == approx(0, abs=1e-3)


def test_tangent_keeps_its_domain():
    """CVXPY's tan ends at pi/2, so the optimum is pi/4."""
    x = cp.Variable(bounds=[0, 4])
    assert optimum(cp.Maximize(x), cp.nlp.tan(x) <= 1) == approx(math.pi / 4, abs=1e-4)


def test_largest_eigenvalue_implies_symmetry():
    """The optimum is 1."""
    x = cp.Variable((2, 2), bounds=[-5, 5])
    problem = cp.Problem(cp.Maximize(x[0, 1]), [cp.lambda_max(x) <= 1, cp.diag(x) == 0])
    assert problem.solve(method="pgs", max_searches=30) == approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("shape", "entries", "right"),
    [((2, 2), [(0, 0), (1, 1)], 2), (3, [(0,), (2,)], 3.5), (3, [], 4.5)],
    ids=["matrix", "vector", "none"],
)
def test_integer_entries_are_listed_by_their_coordinates(shape, entries, right):
    """The optima are 2, 3.5 and 4.5."""
    x = cp.Variable(shape, integer=entries)
    total = cp.trace(x) if x.ndim == 2 else cp.sum(x)
    assert optimum(cp.Maximize(total), x >= 0, x <= 1.5) == approx(right, abs=1e-4)


def test_boolean_entries_are_listed_by_their_coordinates():
    """One entry of four is boolean, so the optimum is 16."""
    x = cp.Variable((2, 2), boolean=[(0, 1)])
    assert optimum(cp.Maximize(cp.sum(x)), x >= 0, x <= 5) == approx(16, abs=1e-4)


def test_each_matrix_of_a_symmetric_batch_is_symmetric():
    """The two entries are equal, so the optimum is 0."""
    x = cp.Variable((2, 2, 2), symmetric=True, bounds=[0, 1])
    assert optimum(cp.Maximize(x[0, 0, 1] - x[0, 1, 0])) == approx(0, abs=1e-5)


def test_weights_of_a_geometric_mean_over_two_axes_keep_their_order():
    """The two means sum to 13.6489."""
    x, t = cp.Variable((2, 3, 2)), cp.Variable(2)
    means = cp.geo_mean(x, p=[1, 2, 3, 4, 5, 6], axis=(0, 1))
    rows = x == np.arange(1.0, 13).reshape(2, 3, 2), t <= means
    assert optimum(cp.Maximize(cp.sum(t)), *rows) == approx(13.6489, abs=1e-3)


def test_batch_of_semidefinite_matrices_is_taken():
    """The least sum of entries is 0."""
    x = cp.Variable((2, 2, 2), PSD=True)
    assert optimum(cp.Minimize(cp.sum(x))) == approx(0, abs=1e-4)


def test_largest_eigenvalues_of_a_batch_are_taken():
    """The least sum is 0."""
    x = cp.Variable((2, 2, 2), bounds=[0, 1])
    assert optimum(cp.Minimize(cp.sum(cp.lambda_max(x)))) == approx(0, abs=1e-4)


def test_huber_is_taken():
    """The minimum is 0."""
    x = cp.Variable(3)
    assert optimum(cp.Minimize(cp.sum(cp.huber(x - 1, 0.2)))) == approx(0, abs=1e-5)


def test_inverse_tangent_is_taken():
    """The maximum is atan(4) = 1.3258."""
    x = cp.Variable(bounds=[0, 4])
    assert optimum(cp.Maximize(cp.nlp.atan(x))) == approx(math.atan(4), abs=1e-5)


def test_finite_set_is_taken():
    """The member nearest to 6 is 7.5."""
    size = cp.Variable()
    problem = cp.Problem(cp.Minimize(cp.abs(size - 6)), [cp.FiniteSet(size, [1.5, 4, 7.5, 12])])
    problem.solve(method="pgs", max_searches=30)
    assert size.value == approx(7.5, abs=1e-5)


def test_indicator_is_taken():
    """The minimum is 1."""
    x = cp.Variable()
    cp.Problem(cp.Minimize(x + cp.transforms.indicator([x >= 1]))).solve(
        method="pgs", max_searches=30
    )
    assert x.value == approx(1, abs=1e-5)


def test_infinite_limit_is_no_limit():
    """The minimum is 3."""
    x = cp.Variable(3)
    rows = x >= np.arange(3), x <= np.array([np.inf, 3, 4])
    assert optimum(cp.Minimize(cp.sum(x)), *rows) == approx(3, abs=1e-5)


@pytest.mark.parametrize(("atom", "right"), [(cp.rel_entr, 0.5 * math.log(0.5)), (cp.kl_div, 0)])
def test_divergence_from_a_share_of_zero_is_taken(atom, right):
    """The minima are -0.34657 and 0."""
    x = cp.Variable(2, bounds=[0, 1])
    assert optimum(cp.Minimize(cp.sum(atom(np.array([0, 0.5]), x)))) == approx(right, abs=1e-4)


@pytest.mark.parametrize(
    ("atom", "right"), [(cp.log_sum_exp, 800 + math.log(2)), (cp.logistic, 1600)]
)
def test_logarithm_of_exponentials_does_not_overflow(atom, right):
    """The minima are 800.693 and 1600."""
    x = cp.Variable(2, bounds=[800, 900])
    assert optimum(cp.Minimize(cp.sum(atom(x)))) == approx(right, abs=1e-2)


def test_vector_to_the_power_zero_is_taken():
    """The minimum is 2."""
    x = cp.Variable(2, bounds=[0, 1])
    assert optimum(cp.Minimize(cp.sum(x**0 + x + x**2))) == approx(2, abs=1e-5)


def test_parameter_with_no_value_in_a_bound_is_named():
    """The error says that a parameter has no value."""
    x = cp.Variable(bounds=[0, cp.Parameter()])
    with pytest.raises((cp.error.ParameterError, pgs.InputError), match=r"(?i)param"):
        cp.Problem(cp.Maximize(x)).solve(method="pgs", max_searches=5)


def test_unbounded_convex_problem_is_not_passed_off_as_solved(caplog):
    """It is `unbounded`; an error or a warning that says so will do."""
    x = cp.Variable(3)
    problem = cp.Problem(cp.Minimize(x[0] + cp.exp(x[1])), [cp.norm(x[1:]) <= 1])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            problem.solve(method="pgs", max_searches=12)
        except cp.SolverError:
            return
    said = [problem.status, *caplog.messages, *(str(each.message) for each in caught)]
    assert any("unbounded" in text for text in said), f"{problem.status} {problem.value}"


def variable(*shape, **attributes):
    return cp.Variable(shape, **attributes)


SKEW = np.array([[0, 1e-17], [0, 0]])
C = np.array([[1.0, -2], [3, 0.5]])
# Each has a variable, and then what to minimise and the constraints.
CONVEX = {
    "symmetric by lambda_min": (
        variable(2, 2, bounds=[-5, 5]),
        lambda x: (-x[0, 1], cp.lambda_min(x) >= -1, cp.diag(x) == 0),
    ),
    "symmetric by matrix_frac": (
        variable(2, 2, bounds=[-5, 5]),
        lambda x: (-x[0, 1], cp.matrix_frac(np.array([1, 0]), x) <= 2, cp.diag(x) == 1),
    ),
    "not symmetric by log_det": (
        variable(2, 2, bounds=[-5, 5]),
        lambda x: (-x[0, 1], cp.log_det(x) >= -1, cp.diag(x) == 1),
    ),
    "log_det as the objective": (
        variable(2, 2, bounds=[-5, 5]),
        lambda x: (cp.Maximize(cp.log_det(x)), cp.diag(x) <= 2),
    ),
    "not symmetric by a cone": (
        variable(2, 2, bounds=[-5, 5]),
        lambda x: (-x[0, 1], x << np.eye(2), cp.diag(x) == 0),
    ),
    "symmetric but for rounding": (
        variable(bounds=[-1, 1]),
        lambda x: (cp.lambda_max(x * (np.eye(2) + SKEW) + SKEW),),
    ),
    "bounds on one side of a symmetric": (
        variable(2, 2, symmetric=True, bounds=[-abs(C), abs(C)]),
        lambda x: (x[1, 0],),
    ),
    "negative batch": (
        variable(2, 2, 2, NSD=True),
        lambda x: (x[1, 0, 1], x[:, 0, 0] >= -1, x[:, 1, 1] >= -4),
    ),
    "cone on a batch": (
        variable(2, 2, 2, symmetric=True),
        lambda x: (cp.sum(x), x >> np.array([np.eye(2), 2 * np.eye(2)])),
    ),
    "diagonal": (variable(2, 2, diag=True), lambda x: (cp.sum_squares(x - C),)),
    "sparse bounds": (
        variable(
            2,
            2,
            sparsity=([0, 1], [1, 0]),
            bounds=[sparse.coo_array(([1.0, 2], ([0, 1], [1, 0]))), None],
        ),
        lambda x: (cp.sum(x),),
    ),
    "parameter as a bound": (
        variable(2, bounds=[2 * cp.Parameter(value=1.5), None]),
        lambda x: (cp.sum(x),),
    ),
    "integers by axes": (
        variable(2, 2, integer=([0, 1], [1, 1])),
        lambda x: (cp.sum(cp.multiply(abs(C), x)), x >= 0.5),
    ),
    "cones by rows": (
        variable(2, 2),
        lambda x: (cp.sum(cp.multiply(C, x)), cp.SOC(np.array([1.0, 2]), x, axis=1)),
    ),
    "entry dropped by an index": (
        variable(2, bounds=[-1, 1]),
        lambda x: (x[1] - cp.log(x + 0.5)[0],),
    ),
    "root of no weight": (
        variable(2, bounds=[-1, 1]),
        lambda x: (x[1] - np.array([1, 0]) @ cp.sqrt(x),),
    ),
    "pole": (
        variable(2, bounds=[1, 2]),
        lambda x: (cp.inv_pos(x[0] - x[1]) + cp.quad_over_lin(x, x[0] - x[1]),),
    ),
    "square by a float": (variable(), lambda x: (x**2.0 + x,)),
    "cube": (variable(bounds=[-2, 2]), lambda x: (x**3 + x,)),
    "large exponentials in rows": (
        variable(2),
        lambda x: (cp.log_sum_exp(x) + cp.logistic(x[0]), x >= 800),
    ),
    "small exponentials": (variable(2), lambda x: (cp.log_sum_exp(x), x >= -800)),
    "heavy kinks": (variable(4), lambda x: (-cp.sum(x), 1e6 * cp.norm1(x - 1) <= 1)),
    "outliers": (variable(), lambda x: (cp.sum(cp.huber(x - np.array([0, 1, 2, 50]), 2)),)),
    "worst tenth": (variable(), lambda x: (cp.sum_largest(cp.abs(x - np.arange(40) ** 2), 4.5),)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CONVEX)
def test_a_convex_problem_has_the_optimum_that_cvxpy_finds(name):
    x, stated = CONVEX[name]
    aim, *rows = stated(x)
    problem = cp.Problem(aim if isinstance(aim, cp.Maximize) else cp.Minimize(aim), rows)
    with warnings.catch_warnings(action="ignore"):
        ours = problem.solve(method="pgs", max_searches=8)
        assert ours == approx(problem.solve(), rel=1e-4, abs=1e-3)


@pytest.mark.parametrize(
    "row",
    [
        lambda x, b: b - x >= 0,
        lambda x, b: cp.NonNeg(2 * (b - x)),
        lambda x, b: -x >= -cp.Parameter(2, value=b),
        lambda x, b: cp.abs(x) <= cp.minimum(b, 9 - x),
    ],
)
def test_an_infinite_limit_may_be_written_in_any_way(row):
    x = cp.Variable(2, bounds=[0, 4])
    assert optimum(cp.Maximize(cp.sum(x)), row(x, np.array([np.inf, 3]))) == approx(7, abs=1e-5)


@pytest.mark.parametrize(
    "row", [lambda x: x >= np.inf, lambda x: x == -np.inf, lambda x: cp.quad_over_lin(x, -1) <= 0]
)
def test_a_row_that_can_never_hold_is_infeasible(row):
    x = cp.Variable(bounds=[0, 1])
    assert cp.Problem(cp.Minimize(x), [row(x)]).solve(method="pgs", max_searches=5) == np.inf


def test_each_entry_of_an_expression_is_in_a_finite_set():
    x = cp.Variable(2, bounds=[0, 3])
    member = cp.FiniteSet(x + x[0], {0.5, 2, 5})
    assert optimum(cp.Minimize(cp.norm1(x - 1.2)), member) == approx(0.4, abs=1e-5)


def test_a_share_that_diverges_from_zero_is_zero():
    x = cp.Variable(2, bounds=[0, 1])
    assert optimum(cp.Minimize(cp.sum(cp.rel_entr(x, np.array([0, 1]))))) == approx(-1 / math.e)


def test_bounds_that_a_parameter_has_crossed_are_infeasible():
    x = cp.Variable(bounds=[1, cp.Parameter(value=0)])
    assert cp.Problem(cp.Minimize(x)).solve(method="pgs", max_searches=5) == np.inf


def test_the_square_of_a_spectral_norm_is_not_reached_from_below_zero():
    x = cp.Variable((2, 2), bounds=[0, 1])
    assert optimum(cp.Maximize(cp.square(cp.sigma_max(x) + 1))) == approx(9, abs=1e-3)


def test_a_feasible_start_is_never_made_worse():
    x = cp.Variable(6, bounds=[-9, 9], value=np.arange(6.0))
    problem = cp.Problem(cp.Minimize(cp.norm1(cp.nlp.sin(40 * (x - np.arange(6)) ** 2))))
    assert problem.solve(method="pgs", max_searches=1) == approx(0, abs=1e-9)


def test_a_second_solve_follows_the_parameter_and_leaves_nothing_stale():
    x, most = cp.Variable(), cp.Parameter(value=10)
    problem = cp.Problem(cp.Maximize(x), [cp.exp(x) + cp.exp(-x) <= most])
    problem.solve()
    most.value = 2.5
    assert problem.solve(method="pgs", max_searches=5) == approx(math.log(2), abs=1e-5)
    assert problem.constraints[0].dual_value == approx(1 / (2 - 0.5))
    most.value = 1.9
    with contextlib.suppress(cp.SolverError):
        problem.solve(method="pgs", max_searches=5)
    assert x.value is None and problem.status in (None, "infeasible")


@pytest.mark.parametrize(
    ("aim", "rows", "message"),
    [
        (lambda x: x, lambda x: [cp.entr(x) >= 0.3], r"constraints\[0\] is violated by 0.3"),
        (lambda x: x + cp.entr(x - 1), lambda x: [], "objective is outside the domain of entr"),
    ],
)
def test_a_point_that_cvxpy_rejects_is_withheld(aim, rows, message, monkeypatch):
    monkeypatch.setattr(_Atoms, "each_entr", lambda atoms, x: atoms.graph.number(1.0))
    x = cp.Variable(bounds=[0, 2])
    problem = cp.Problem(cp.Minimize(aim(x)), rows(x))
    with pytest.raises(cp.SolverError, match=message):
        problem.solve(method="pgs", max_searches=5)
    assert (x.value, problem.value, problem.status) == (None, None, None)


def test_a_proof_of_another_value_than_cvxpys_is_not_passed_on(monkeypatch):
    monkeypatch.setattr(_Atoms, "each_entr", lambda atoms, x: x)
    problem = cp.Problem(cp.Minimize(cp.entr(cp.Variable(bounds=[1, 2]))))
    assert problem.solve(method="pgs", max_searches=5) == approx(0, abs=1e-6)
    assert problem.solver_stats.extra_stats.status == "optimal"
    assert problem.status == "optimal_inaccurate"


def test_remarks_are_warnings(monkeypatch):
    solve = pgs.api.solve
    monkeypatch.setattr(
        pgs.api, "solve", lambda *a, **k: replace(solve(*a, **k), remarks=("Look.",))
    )
    with pytest.warns(UserWarning, match="Look"):
        optimum(cp.Minimize(cp.Variable(bounds=[0, 1])))
