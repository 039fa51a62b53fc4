"""Ordered sets, complementarity and jumps, as Pyomo writes them. Pyomo judges each answer."""

import itertools
import math
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from casekit import as_problem
from pyomo.mpec import Complementarity, complements
from pytest import approx
from scipy.optimize import nnls
from support import SHARED, needs_shared

import pgs

pytestmark = pytest.mark.usefixtures("own_folder")
IF = pyo.Expr_if


def solved(m, searches=30, **options):
    """The result, once Pyomo has found the same objective at its point, and the rows met."""
    result = pgs.solve(as_problem(m), **{"max_searches": searches, "bound": "none"} | options)
    assert result.status in ("feasible", "optimal")
    for name, value in zip(result.solution["names"], result.solution["x"], strict=True):
        m.find_component(name).set_value(value)
    assert m.cost() == approx(result.objective, rel=1e-9, abs=1e-9)
    for row in m.component_data_objects(pyo.Constraint, active=True):
        assert hasattr(row, "_complementarity") or row.slack() >= -1e-6, row.name
    return result


def line(cost, *rows, bounds=(None, None), start=None, within=pyo.Reals):
    """A model of one variable."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=bounds, initialize=start, within=within)
    m.cost = pyo.Objective(expr=cost(m.x))
    m.rows = pyo.Constraint(range(len(rows)), rule=lambda m, i: rows[i](m.x))
    return m


def three_sizes(order=1, bounds=(0, 5)):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2, 3], bounds=bounds)
    m.one = pyo.SOSConstraint(var=m.x, sos=order)
    m.cost = pyo.Objective(expr=sum((m.x[i] - i) ** 2 for i in m.x))
    return m


def table():
    """It gives 7 at x = 3.5, where its convex hull gives 5.25."""
    m = pyo.ConcreteModel()
    m.x, m.price = pyo.Var(bounds=(0, 10)), pyo.Var()
    m.table = pyo.Piecewise(
        m.price, m.x, pw_pts=[0, 2, 5, 7, 10], f_rule=[0, 6, 8, 14, 15], pw_constr_type="EQ"
    )
    m.need = pyo.Constraint(expr=m.x >= 3.5)
    m.cost = pyo.Objective(expr=m.price)
    return m


def pair(condition=lambda x, y: complements(y - 1 >= 0, x >= 0), aim=(3, 3), **x):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(**x), pyo.Var()
    m.pair = Complementarity(expr=condition(m.x, m.y))
    m.cost = pyo.Objective(expr=(m.x - aim[0]) ** 2 + (m.y - aim[1]) ** 2)
    pyo.TransformationFactory("mpec.nl").apply_to(m)
    return m


OPTIMA = {
    "SOS1": (three_sizes, 5),
    "SOS1 with no bounds": (lambda: three_sizes(1, (None, None)), 5),
    "SOS2 with no bounds": (lambda: three_sizes(2, (None, None)), 1),
    "Piecewise": (table, 7),
    "a pair": (pair, 4),
    "a pair of upper limits": (lambda: pair(lambda x, y: complements(y <= 4, x <= 5)), 1),
    "a pair of mixed limits": (lambda: pair(lambda x, y: complements(y >= 1, x <= 4)), 1),
    "a pair with a further bound": (lambda: pair(aim=(9, 3), bounds=(None, 5)), 20),
    "a pair with an integer": (lambda: pair(aim=(3.4, 3), within=pyo.Integers), 4.16),
    "if": (lambda: line(lambda x: IF(x >= 0, x**2, -(x**3)) + (x - 1) ** 2, start=2), 0.5),
    "floor": (lambda: line(lambda x: 2 * (x - 2.6) ** 2 + pyo.floor(x) / 2, bounds=(0, 5)), 1),
    "at a weak jump": (lambda: line(lambda x: x**2 + IF(x >= 2, 0, 9)), 4),
    "beside a strict jump": (lambda: line(lambda x: x**2 + IF(x > 2, 0, 9)), 4),
    "a jump at a bound": (lambda: line(lambda x: IF(x > 2, 0, 9), bounds=(0, 2)), 9),
    "a jump at a row": (lambda: line(lambda x: -pyo.floor(x), lambda x: 7 * x <= 21), -3),
    "a step out of reach": (lambda: line(lambda x: pyo.floor(x), lambda x: 7 * x >= 21), 3),
    "ceil at its jump": (lambda: line(lambda x: (x - 3.3) ** 2 + pyo.ceil(x)), 3.09),
    "batches": (lambda: line(lambda x: x - 60 * pyo.floor(x / 49), bounds=(0, 120)), -22),
    "whole batches": (
        lambda: line(
            lambda x: x - 60 * pyo.floor((x + 1) / 49), bounds=(0, 120), within=pyo.Integers
        ),
        -23,
    ),
    "a product that falls short": (
        lambda: line(lambda x: x - 60 * pyo.floor(1 / 49 * x), bounds=(0, 60), within=pyo.Integers),
        -10,
    ),
    "an equality": (lambda: line(lambda x: x**2 + IF(x == 1 / 3, -1, 0)), 1 / 9 - 1),
    "an equality of sums": (lambda: line(lambda x: x**2 + IF(3 * x + 1 == x, -1, 0)), -0.75),
    "a range": (lambda: line(lambda x: x**2 + IF(pyo.inequality(1, x, 2), -3, 0)), -2),
    "a number as a condition": (lambda: line(lambda x: (x - 1) ** 2 + IF(x, 3, 0)), 1),
    "a fixed charge": (
        lambda: line(lambda x: IF(x > 0, 5 + x, 0) + (x - 2) ** 2, lambda x: x >= 0),
        4,
    ),
    "a floor as an exponent": (lambda: line(lambda x: x + (-2) ** pyo.floor(x), bounds=(0, 4)), -5),
    "small units": (
        lambda: line(lambda x: 1e7 * x + IF(x > 2e-7, 0, 9), bounds=(0, 1e-6)),
        2,
    ),
    "large units": (lambda: line(lambda x: x / 1e8 + IF(x > 2e8, 0, 9), bounds=(0, 1e9)), 2),
}


@pytest.mark.parametrize("name", OPTIMA)
def test_the_optimum_is_found(name):
    make, optimum = OPTIMA[name]
    assert solved(make()).objective == approx(optimum, abs=3e-5)


@pytest.mark.parametrize(
    ("cost", "optimum"),
    [
        (lambda x: IF(x >= 1, pyo.log(x), (x + 2) ** 2 - 1), -1),
        (lambda x: IF(x > 0, x - pyo.sqrt(x), 1 - x), -0.25),
        (lambda x: IF(x >= 1, pyo.floor(pyo.log(x)), IF(x <= 0, pyo.sqrt(-x) - 2, 1 / x)), -2),
        (lambda x: (x - 900) ** 2 + IF(x > 30, x, pyo.log(1 + pyo.exp(x))), 899.75),
    ],
)
def test_a_branch_that_is_not_taken_may_be_undefined(cost, optimum):
    result = pgs.solve(as_problem(line(cost)), max_searches=30)
    assert result.objective == approx(optimum, abs=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_random_jumps_in_a_plane_are_no_worse_than_a_grid(seed):
    rng = np.random.default_rng(seed)
    (a, b, c, d), (p, q) = rng.integers(1, 5, 4).tolist(), rng.uniform(-2, 2, 2).tolist()

    def cost(x, y, when, floor, ceil):
        steps = floor(a * x / 2 + y) * (b - 2.5) / 2 + ceil(y * c / 4) * x / 3
        test = x + d * y > 1 if seed % 2 else x * y <= d / 2
        return (x - p) ** 2 + (y - q) ** 2 + steps + when(test, 2 - y, when(x < -1, -1.5, x / 2))

    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-3, 3)), pyo.Var(bounds=(-3, 3))
    m.cost = pyo.Objective(expr=cost(m.x, m.y, IF, pyo.floor, pyo.ceil))
    grid = np.meshgrid(*[np.arange(-384, 385) / 128] * 2)
    least = cost(*grid, np.where, np.floor, np.ceil).min()
    assert solved(m, 300, target=least + 1e-4).objective <= least + 1e-4


@pytest.mark.parametrize("seed", range(6))
def test_random_sets_agree_with_least_squares_on_every_piece(seed):
    rng, order = np.random.default_rng(seed), 1 + seed % 2
    A, b, weights = rng.normal(size=(9, 8)), 50 * rng.normal(size=9), rng.permutation(8) + 1
    m = pyo.ConcreteModel()
    m.x, groups = pyo.Var(range(8)), {0: [0, 1, 2, 3], 1: [4, 5, 6, 7]}
    m.sets = pyo.SOSConstraint(
        [0, 1], var=m.x, index=groups, weights=dict(enumerate(weights.tolist())), sos=order
    )
    m.cost = pyo.Objective(
        expr=sum((a @ list(m.x.values()) - y) ** 2 for a, y in zip(A, b, strict=True))
    )
    ranked = [sorted(each, key=weights.__getitem__) for each in groups.values()]
    windows = [[each[k : k + order] for k in range(5 - order)] for each in ranked]
    least = min(np.linalg.lstsq(A[:, p + q], b)[1][0] for p, q in itertools.product(*windows))
    assert solved(m, 200, target=least * (1 + 1e-7)).objective == approx(least)
    assert sum(x.value != 0 for x in m.x.values()) == 2 * order


def test_a_point_is_judged_as_the_model_is_written():
    steps = as_problem(line(lambda x: pyo.floor(x) + IF(x > 3, 10, 0), lambda x: pyo.ceil(x) <= 4))
    for x, objective in ((math.nextafter(3, 0), 2), (3, 3), (math.nextafter(3, 4), 13), (4, 14)):
        verdict = pgs.verify(steps, {"x": [x]})
        assert (verdict.status, verdict.objective) == ("feasible", objective)
    assert pgs.verify(steps, {"x": [math.nextafter(4, 5)]}).status == "unsolved"
    sets = as_problem(three_sizes(2))
    verdicts = [pgs.verify(sets, {"x": x}).status for x in ([1, 1, 0], [1, 0, 1], [1e-5, 1, 1])]
    assert verdicts == ["feasible", "unsolved", "unsolved"]


@pytest.mark.parametrize("bound", ["auto", "scip"])
@pytest.mark.parametrize(
    "name",
    [
        "SOS1 with no bounds",
        "Piecewise",
        "a pair",
        "a jump at a bound",
        "beside a strict jump",
        "a step out of reach",
    ],
)
def test_no_bound_is_false(name, bound):
    make, optimum = OPTIMA[name]
    result = solved(make(), bound=bound)
    assert result.objective == approx(optimum, abs=2e-5)
    assert result.bound is None or result.bound <= optimum + 1e-6


def test_a_ray_that_needs_the_far_side_of_a_jump_proves_nothing():
    m = line(lambda x: 0, lambda x: x >= 3)
    m.y = pyo.Var(bounds=(0, None))
    m.cap = pyo.Constraint(expr=m.y * (pyo.floor(m.x) - 2) <= 5)
    m.cost.expr = -m.y
    assert solved(m).objective == approx(-5)


def test_a_ray_within_a_piece_proves_unbounded():
    m = three_sizes(bounds=(0, None))
    m.cost.expr = m.x[1] - m.x[2]
    result = pgs.solve(problem := as_problem(m), max_searches=20)
    assert result.status == pgs.verify(problem, result).status == "unbounded"


@pytest.mark.parametrize(("cost", "status"), [("x - y", "unbounded"), ("-min", "feasible")])
def test_only_a_ray_that_keeps_a_pair_complementary_proves_unbounded(cost, status):
    m = pair()
    m.least = pyo.Var()
    m.below = pyo.Constraint([0, 1], rule=lambda m, k: m.least <= (m.x, m.y - 1)[k])
    m.cost.expr = m.x - m.y if cost == "x - y" else -m.least
    result = pgs.solve(problem := as_problem(m), max_searches=5, bound="none")
    assert result.status == pgs.verify(problem, result).status == status
    assert status == "unbounded" or result.objective == approx(0, abs=1e-6)


def test_pairs_are_solved_where_the_barrier_method_cannot_be_used(monkeypatch):
    monkeypatch.setattr("pgs.problems.algebraic.continuous.MOST_OPERATIONS", -1)
    assert solved(pair(), 4).objective == approx(4)


@pytest.mark.parametrize("seed", range(6))
def test_random_pairs_agree_with_least_squares_on_every_piece(seed):
    """Each x complements a y, which the model sees only as an expression."""
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    A, b = rng.normal(size=(12, 10)), 10.0**seed * rng.normal(size=12)
    m.x, m.u = pyo.Var(range(5)), pyo.Var(range(5))
    y = [2 * m.u[k] - m.x[k] for k in range(5)]
    m.pairs = Complementarity(range(5), rule=lambda m, k: complements(y[k] >= 0, m.x[k] >= 0))
    residuals = A @ [*m.x.values(), *y] - b
    m.cost = pyo.Objective(expr=sum(residuals**2))
    pyo.TransformationFactory("mpec.nl").apply_to(m)
    pieces = (np.arange(5) + each for each in itertools.product((0, 5), repeat=5))
    least = min(nnls(A[:, columns], b)[1] for columns in pieces) ** 2
    assert solved(m, 100, target=least * (1 + 1e-7)).objective == approx(least)


def test_rows_that_contradict_each_other_prove_infeasible():
    m = table()
    m.cap = pyo.Constraint(expr=m.price <= 1)
    result = pgs.solve(problem := as_problem(m), max_searches=20)
    assert result.status == pgs.verify(problem, result).status == "infeasible"


def test_a_conflict_names_a_set_by_its_members_and_a_jump_by_its_row():
    m = three_sizes()
    m.x[1].setlb(1)
    m.need = pyo.Constraint(expr=pyo.floor(m.x[3]) >= 2)
    result = pgs.solve(as_problem(m), max_searches=5)
    assert result.status == "infeasible"
    named = {"need", "x[1]", "SOS1(x[1], ..., x[3])"}
    assert named <= set(result.conflict) <= named | {"x[2]", "x[3]"}


def test_a_violation_has_the_limits_of_its_piece(load):
    text = "Minimize\n x\nSubject To\n on: z = 1\n cap: z = 1 -> 2 x <= 6\nBinaries\n z\nEnd\n"
    problem = load("m.lp", text)
    assert problem.violations({"x": np.array([5.0, 1.0])}, 1e-6) == [
        {"name": "cap", "value": 10, "lower": -np.inf, "upper": 6}
    ]


@pytest.mark.parametrize("name", ["Piecewise", "a pair", "ceil at its jump"])
def test_a_checkpoint_resumes_and_serves_as_an_input(name):
    make, optimum = OPTIMA[name]
    problem, run = as_problem(make()), {"checkpoint": "run.h5", "bound": "none"}
    first = pgs.solve(problem, max_searches=3, **run)
    result = pgs.solve(pgs.load("run.h5"), max_searches=30, resume=True, **run)
    assert (result.local_searches, result.objective) == (30, approx(optimum, abs=1e-5))
    assert result.solution["names"] == first.solution["names"]
    assert pgs.verify(problem, result).objective == result.objective
    started = pgs.solve(problem, start=result, max_searches=1, bound="none")
    assert started.objective <= result.objective


def priced(kind, need):
    """Two sources meet a need, and the first has a cost of this kind."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.price = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10)), pyo.Var()
    if kind == "table":
        points = {"pw_pts": [0, 2, 5, 10], "f_rule": [0, 6, 8, 30]}
        m.table = pyo.Piecewise(m.price, m.x, pw_constr_type="EQ", **points)
    elif kind == "pair":
        m.pair = Complementarity(expr=complements(m.price - m.x + 1 >= 0, m.price >= 0))
    else:
        prices = {
            "charge": IF(m.x > 0, 1 + m.x, 0),
            "at a jump": IF(2 * m.x + m.y >= 9, 0, 9) + 3 * m.x,
            "beside a jump": 2 * pyo.floor(m.x + m.y / 8),
        }
        m.paid = pyo.Constraint(expr=m.price == prices[kind])
    m.need = pyo.Constraint(expr=m.x + m.y >= need)
    m.cost = pyo.Objective(expr=-m.price - m.y**2, sense=pyo.maximize)
    pyo.TransformationFactory("mpec.nl").apply_to(m)
    return m


@pytest.mark.parametrize("kind", ["table", "pair", "charge", "at a jump", "beside a jump"])
def test_a_dual_is_the_slope_of_the_optimum_within_its_piece(kind):
    need = 5.2 if kind != "table" else 4.8
    below, above = (solved(priced(kind, need + step)).objective for step in (-0.01, 0.01))
    result, problem = solved(m := priced(kind, need)), as_problem(m)
    rows = Path("model.row").read_text().split()[:-1]
    assert (len(result.duals), len(result.reduced_costs)) == (len(rows), len(result.solution["x"]))
    assert result.duals[rows.index("need")] == approx((above - below) / 0.02, abs=1e-3)
    assert result.duals[rows.index("need")] < 0 and pgs.verify(problem, result).locally_optimal
    assert not pgs.verify(problem, vars(result) | {"duals": 1.1 * result.duals}).locally_optimal


def test_each_piece_gives_a_solution():
    result = solved(three_sizes(), 60, solutions=5)
    points = np.array([each.solution["x"] for each in result.solutions])
    assert points == approx(np.diag([1, 2, 3])[::-1], abs=1e-5)


@needs_shared
def test_prices_that_can_rise_together_keep_their_digits():
    """In this traffic equilibrium, only the differences of the nodes' prices matter."""
    problem = pgs.load(SHARED / "data/mpec/tap-15.nl.gz")
    result = pgs.solve(problem, max_searches=15, seed=1)
    assert result.objective == approx(184.295, abs=0.02) and result.solution["x"].max() < 1e5
