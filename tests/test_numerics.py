"""Scaling, the robust LP, and the checks of witnesses, against exact arithmetic and SciPy."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from pgs.certify.duality import least_convex_value, least_value, proves_empty
from pgs.certify.obtain import farkas_proof, linear_bound
from pgs.certify.point import PointCheck
from pgs.certify.rays import proves_unbounded
from pgs.model.algebraic import Model
from pgs.model.matrices import ScaledMatrices
from pgs.model.polyhedra import implied_bounds, presolved
from pgs.model.quadratic import Quadratic, QuadraticRows
from pgs.model.region import EmptyRegion, Region
from pgs.model.scaling import ModelScaling
from pgs.model.sums import sums
from pgs.model.units import natural_units
from pgs.solvers.conic import solve_qp
from pgs.solvers.highs import HighsLP
from pgs.solvers.linear import solve_lp
from pgs.solvers.warm import warm_solver

inf = np.inf


def check_of(program):
    program = Quadratic.of(program) if isinstance(program, Region) else program
    return PointCheck(ModelScaling(Model.of_quadratic(program)))


def random_lp(seed):
    """A small LP of whole numbers in wild units, with SciPy's verdict on the plain one."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 6, 2)
    A, b = rng.integers(-4, 5, (m, n)) * (rng.random((m, n)) < 0.8), rng.integers(-4, 9, m)
    c, lb, ub = rng.integers(-5, 6, n), rng.choice([0, -3, -inf], n), rng.choice([2, inf], n)
    truth = linprog(c, A, b, bounds=np.column_stack((lb, ub)), options={"presolve": False})
    if truth.status != 3 and seed % 3 == 0:
        lb, ub = np.maximum(lb, -1e9), np.minimum(ub, 1e9)
    shift = rng.integers(-9, 10, n) * 10.0 ** rng.integers(0, 6) * (seed % 2)
    rows, units, worth = (10.0 ** rng.integers(-8, 9, size) for size in (m, n, 1))
    bounds = (lb + shift) / units, (ub + shift) / units
    region = Region.of(rows[:, None] * A * units, -inf, rows * (b + A @ shift), *bounds)
    optimum = truth.fun + c @ shift if truth.status == 0 else None
    return region, c * units * worth, truth.status, optimum, worth[0]


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 150, 50))
def test_linear_programs_in_any_units_are_solved_and_proved(first):
    for seed in range(first, first + 50):
        check_linear_program(seed)


def check_linear_program(seed):
    region, cost, status, optimum, worth = random_lp(seed)
    assert (farkas_proof(region) is not None) == (status == 2), seed
    if status == 0:
        answer, close = solve_lp(region, cost), pytest.approx(optimum, rel=1e-12, abs=1e-7)
        assert check_of(region).feasibility(answer.point, 0).violation < 1e-8, seed
        assert cost @ answer.point / worth == close, seed
        assert linear_bound(region, cost).least / worth == close, seed
    elif status == 3:
        answer = solve_lp(region, cost)
        assert proves_unbounded(Quadratic.of(region, cost), answer.point, answer.ray), seed


def test_no_random_witness_proves_what_is_false():
    for seed in range(100):
        region, cost, status, optimum, worth = random_lp(seed)
        if status == 0:
            rng, (x, y, _) = np.random.default_rng(seed), solve_lp(region, cost)
            noise = 10.0 ** rng.integers(-12, 1)
            y = (
                y * (1 + noise * rng.normal(size=len(y)))
                - noise * rng.random() / region.row_sizes()
            )
            assert least_value(region, cost, y) / worth <= optimum + 1e-9 + 1e-13 * abs(optimum)
            assert not proves_empty(region, y)
            direction = (
                rng.normal(size=len(x))
                * natural_units(Model.of_quadratic(Quadratic.of(region))).unit
            )
            assert not proves_unbounded(Quadratic.of(region, cost), x, direction)


def test_sums_lie_within_their_stated_error():
    rng = np.random.default_rng(0)
    a, b, c = rng.normal(size=(3, 60)) * 10.0 ** rng.integers(-8, 9, (3, 60))
    group = rng.integers(0, 5, 60)
    found = sums(5, (group, a, b, c), (group, -(a * b * c)))
    for k in range(5):
        terms = zip(a[group == k], b[group == k], c[group == k], strict=True)
        exact = sum(
            Fraction(p) * Fraction(q) * Fraction(r) - Fraction(p * q * r) for p, q, r in terms
        )
        assert abs(exact - Fraction(found.value[k])) <= found.error[k] < 1e-28 * found.terms[k]


def test_nearly_parallel_rows_that_meet_far_away_are_not_a_contradiction():
    def rows(slope):
        return Region.of(np.array([[1, -1], [1, -slope]]), [1, -inf], [inf, 0], lb=0)

    assert proves_empty(rows(1.0), np.array([1.0, -1.0]))
    assert not proves_empty(rows(1 + 1e-13), np.array([1.0, -1.0]))
    assert not proves_empty(rows(1 + 1e-13), np.array([1e-320, -1e-320]))


def test_a_direction_that_is_only_nearly_flat_is_no_ray():
    free = Region.of(np.zeros((0, 2)))
    valley = Quadratic.of(free, np.array([1.0, -1.0]), [[2, -2], [-2, 2]])
    assert not proves_unbounded(valley, np.zeros(2), np.array([1, 1 + 1e-8]))
    assert proves_unbounded(valley._replace(c=-np.ones(2)), np.zeros(2), np.array([1, 1 + 1e-8]))
    product = Quadratic.of(Region.of(np.eye(2), lower=0), Q=[[0, 1], [1, 0]])
    assert not proves_unbounded(product, np.array([-1e-17, 0]), np.array([0.0, 1.0]))


def test_a_tangent_bounds_only_a_convex_objective():
    box, none = Region.of(np.zeros((0, 2)), lb=-1, ub=1), np.zeros(0)
    assert least_convex_value(Quadratic.of(box, Q=[[1, 1], [1, 1]]), none, np.zeros(2)) == 0
    saddle = Quadratic.of(box, Q=[[1, 1 + 1e-9], [1 + 1e-9, 1]])
    assert least_convex_value(saddle, none, np.zeros(2)) == -inf


def test_an_idle_number_loosens_no_constraint():
    measure = check_of(Region.of(np.array([[1, 1e9], [1, 0]]), upper=[1, 1e12], lb=0, ub=1e9))
    assert not measure.feasibility(np.array([1.001, 0]), 1e-4).holds
    assert measure.feasibility(np.array([1 + 1e-9, 0]), 1e-8).holds
    assert not measure.feasibility(np.array([0.5, -1e-20]), 1e-4).holds


@pytest.mark.parametrize("reach", [10, inf])
def test_a_distant_disc_is_measured_by_its_radius(reach):
    Q, c = sparse.csr_array([[2.0, 0, 0, 2]]), sparse.csr_array([[-2e4, 0]])
    box = Region.of(np.zeros((0, 2)), lb=[1e4 - reach, -reach], ub=[1e4 + reach, reach])
    outside = QuadraticRows(Q, c, np.array([4 - 1e8]), np.array([inf]))
    measure = check_of(Quadratic.of(box)._replace(rows=outside))
    assert measure.feasibility(np.array([1e4 + 2, 0]), 0).holds
    assert not measure.feasibility(np.array([1e4 + 1.9999, 0]), 1e-5).holds


def test_the_scaled_form_does_not_depend_on_the_units():
    rng = np.random.default_rng(0)
    A, half, c = rng.normal(size=(4, 5)), rng.normal(size=(5, 5)), rng.normal(size=5)
    forms = []
    for _ in range(2):
        rows, units = 2.0 ** rng.integers(-26, 27, 4), 2.0 ** rng.integers(-26, 27, 5)
        region = Region.of(rows[:, None] * A * units, upper=rows * [1, 2, 0, 3], lb=0)
        Q = (half + half.T) * np.outer(units, units)
        program = Quadratic.of(region, c * units * rows[0], Q * rows[0])
        scaling = ScaledMatrices(program, natural_units(Model.of_quadratic(program)))
        x = rng.random(5) / units
        value = scaling.objective_unit * scaling.program.value(scaling.there(x))
        assert value == pytest.approx(scaling.original.value(x))
        forms.append(scaling.region.matrix.toarray())
    assert np.array_equal(*forms)
    assert (ScaledMatrices(Quadratic.of(Region.of(A, upper=1, lb=0), c)).unit == 1).all()


def test_planes_that_meet_exactly_leave_no_tiny_unit():
    rng = np.random.default_rng(0)
    for _ in range(20):
        Q, pull = np.zeros((3, 3)), rng.normal(size=2)
        Q[0, 1:] = Q[1:, 0] = pull
        row = np.append(0, rng.uniform(1, 2, 2))[None]
        region = Region.of(row, upper=row.sum(), lb=0, ub=[1, inf, inf])
        units = natural_units(
            Model.of_quadratic(Quadratic.of(region, np.array([-pull.sum(), 0, 1]), Q))
        )
        assert units.unit.min() > 1e-6


def test_presolve_keeps_the_set():
    rng = np.random.default_rng(0)
    for _ in range(20):
        A, b = rng.integers(-2, 3, (5, 3)) * (rng.random((5, 3)) < 0.6), rng.integers(0, 9, 5)
        region = Region.of(np.vstack((A, -2 * A)), upper=np.append(b, b), lb=-2, ub=[2, 2, inf])
        simpler, (lb, ub) = presolved(region), implied_bounds(region)
        assert len(simpler.lower) <= 5
        for x in rng.uniform(-2.2, 2.2, (20, 3)):
            assert (simpler.violation(x) == 0) == (region.violation(x) == 0)
            assert region.violation(x) or ((lb <= x) & (x <= ub)).all()


@pytest.mark.parametrize(("size", "curved"), [(2, False), (2, True), (25, False)])
def test_an_empty_region_comes_with_its_proof(size, curved):
    rng = np.random.default_rng(0)
    rows, sizes = rng.uniform(1, 2, (size, size)), 10.0 ** rng.integers(-5, 6, size)
    rows[0] = -rows[1]
    region = Region.of(rows * sizes[:, None], upper=sizes * np.append(-2, np.ones(size - 1)), lb=0)
    with pytest.raises(EmptyRegion) as caught:
        warm_solver(region, sparse.eye_array(size) * curved).reset()
    assert proves_empty(region, caught.value.multipliers)


@pytest.mark.parametrize("limit", [2e7, 1e15, 1e25])
def test_a_far_limit_is_not_taken_for_none(limit):
    lp = HighsLP(Region.of(np.ones((1, 1)), upper=limit, lb=0))
    lp.reset()
    assert lp.minimise(-np.ones(1)) is None
    assert (lp.point(), lp.multipliers(), lp.basis()) == (limit, -1, 0)


def test_clarabel_is_not_believed_when_it_has_no_solution():
    far = Region.of(np.ones((1, 2)), lower=1e12)
    assert solve_qp(far, sparse.eye_array(2), np.zeros(2)) == pytest.approx([5e11, 5e11])
    valley = sparse.csr_array([[1e4, 2], [2, 4e-4]])
    region = Region.of(np.zeros((0, 2)), lb=[-inf, -300], ub=[0.06, inf])
    assert solve_qp(region, valley, np.array([200, -0.01])) is None
