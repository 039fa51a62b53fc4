"""Quadratic and bilinear programs in awkward units, and the witnesses behind their verdicts."""

import json

import numpy as np
import pytest
from scipy import sparse
from support import TESTS

import pgs
from pgs import BilinearProgram, QuadraticProgram

inf, ZERO, PRODUCT = np.inf, np.zeros((2, 2)), [[0, 1], [1, 0]]
KEEP_OUT = {"quadratic_Q": [2 * np.eye(2)], "quadratic_c": [[-2e4, 0]], "quadratic_lower": 4 - 1e8}


def many_squares(costs, A, b):
    """Too many variables for the active-set method: 1,501 squares, then some linear variables."""
    n, linear = 1501 + len(costs), len(costs)
    Q, c = sparse.diags_array(1.0 * (np.arange(n) >= linear)), np.append(costs, np.zeros(1501))
    return QuadraticProgram(Q, c, np.pad(A, ((0, 0), (0, n - len(A[0])))), b, lb=0)


OPTIMA = {
    "a cost ratio of 1e10": (QuadraticProgram(ZERO, [1e6, -1e-4], lb=0, ub=[1, 1e5]), -10),
    "a penalty of 1e6": (
        QuadraticProgram(
            np.zeros((3, 3)), [1e6, -5e-4, -2e-4], [[-1, 1, 1], [0, 1, -1]], [1e6, 2e5], lb=0
        ),
        -380,
    ),
    "a tiny entry": (QuadraticProgram(ZERO, [0, -1], [[1e7, 1e-6]], [1], lb=0), -1e6),
    "a long triangle": (
        QuadraticProgram(PRODUCT, [0, 0], [[1, 2e9]], [4e9], lb=0, sense="max"),
        2e9,
    ),
    "a budget": (QuadraticProgram(PRODUCT, [0, 0], [[1, 1e5]], [2e5], lb=0, sense="max"), 1e5),
    "a slight curve": (
        QuadraticProgram(np.diag([-2e8, 2e-8]), [0, -2e-4], lb=0, ub=[1e-4, inf]),
        -2,
    ),
    "a distant minimum": (
        QuadraticProgram(np.diag([-2e6, 2e-6]), [0, -2], lb=0, ub=[1, inf]),
        -2e6,
    ),
    "a big M": (QuadraticProgram(np.diag([0, -2]), [0, 0], [[1e10, 1]], [1e3], lb=0), -1e6),
    "a far bound that counts": (QuadraticProgram([[-2]], [20], lb=0, ub=1e9), 2e10 - 1e18),
    "a tiny objective": (QuadraticProgram([[-2e-9]], [0.9e-9], lb=0, ub=1), -1e-10),
    "a distant disc": (
        QuadraticProgram(
            2 * np.eye(2), [-2e4, 0], lb=[9990, -10], ub=[10010, 10], constant=1e8, **KEEP_OUT
        ),
        4,
    ),
    "many squares": (many_squares([], [[-1, -1]], [-1e6]), 2.5e11),
    "a shifted square": (
        pgs.DCProgram({"x": [1e8 - 1, 1e8 + 1]}, "x-1e8", ["(x-100000000.1)^2>=1"]),
        -1,
    ),
}
UNBOUNDED = {
    "a valley": QuadraticProgram(
        [[1e4, 2], [2, 4e-4]], [200, -0.01], lb=[-inf, -300], ub=[0.06, inf]
    ),
    "an LP": QuadraticProgram(ZERO, [-2e5, -2e-5], [[2000, -2e-5]], [12], ub=[0.007, inf]),
    "over a hill": QuadraticProgram([[-2]], [20], lb=0),
    "a product": BilinearProgram([-100], [[1]], [-100], [[-1]], [0], [[-1]], [0]),
    "outside a disc": QuadraticProgram(ZERO, [1, 0], **KEEP_OUT),
}
INFEASIBLE = {
    "with a ray": many_squares([-1, 0, 0], [[0, 1, 1], [0, -1, -1]], [1, -1.01]),
    "by a billionth": QuadraticProgram(PRODUCT, [0, 0], [[1, 1], [-1, -1]], [1e-9, -2e-9]),
    "bilinear": BilinearProgram([1], [[1]], [1], [[1e8]], [-1e-5], [[1]], [1]),
    "inside a disc": QuadraticProgram(ZERO, [1, 0], lb=[9999, -1], ub=[10001, 1], **KEEP_OUT),
}


def solved(problem):
    """The result as it comes back from JSON, once `verify` has agreed with it."""
    proves = isinstance(problem, BilinearProgram) or problem.structure.is_convex
    result = json.loads(
        pgs.solve(problem, bound="none" if proves else "sdp", max_searches=10).to_json()
    )
    assert pgs.verify(problem, result).status == result["status"]
    assert result["proved_by"] == result["witness"]["name"]
    return result


@pytest.mark.slow
@pytest.mark.parametrize("name", OPTIMA)
def test_the_optimum_is_found_and_proved(name):
    result = solved(OPTIMA[name][0])
    assert (result["status"], result["objective"]) == (
        "optimal",
        pytest.approx(OPTIMA[name][1], abs=0, rel=1e-6),
    )


@pytest.mark.parametrize("name", [*UNBOUNDED, *INFEASIBLE])
def test_a_program_without_an_optimum_has_a_witness(name):
    status = "unbounded" if name in UNBOUNDED else "infeasible"
    assert solved((UNBOUNDED | INFEASIBLE)[name])["status"] == status


def test_a_distant_disc_with_no_bounds_to_place_it():
    program = QuadraticProgram(2 * np.eye(2), [-2e4, 0], constant=1e8, **KEEP_OUT)
    assert pgs.solve(program, max_searches=3, bound="none").objective == pytest.approx(4)


def test_a_limit_of_2e7():
    program = BilinearProgram([-1], [[3]], [-1], [[1]], [2e7], [[1]], [1])
    assert pgs.solve(program, max_searches=10).objective == 39999999


def test_quadratic_rows_of_very_different_sizes():
    program = pgs.load(TESTS / "data" / "qcqp_highs_empty.npz", kind="qp")
    assert pgs.solve(program, max_searches=4, bound="none").status in ("feasible", "unbounded")


def test_rows_that_meet_only_in_decimals_are_feasible():
    program = QuadraticProgram(PRODUCT, [0, 0], [[1, 1]], [0.3], lb=[0.1, 0.2])
    assert pgs.solve(program, max_searches=3).objective == pytest.approx(0.02)
    assert (
        pgs.verify(
            program, {"solution": None, "witness": {"name": "Farkas vector", "multipliers": [-1]}}
        ).status
        == "unsolved"
    )


def test_a_large_constant_closes_no_gap():
    program = QuadraticProgram([[2]], [-2], lb=0, ub=3, constant=1e9)
    assert [pgs.verify(program, {"x": [x]}).status for x in (1, 1.1)] == ["optimal", "feasible"]


@pytest.mark.slow
@pytest.mark.parametrize("bound", ["sdp", "rlt", "auto"])
def test_no_altered_witness_proves_what_is_false(bound):
    rng = np.random.default_rng(0)
    half, rows = rng.normal(size=(4, 4)), np.vstack((np.ones(4), rng.normal(size=(2, 4))))
    Q = half @ half.T if bound == "auto" else half + half.T
    ball = {} if bound == "auto" else {"quadratic_Q": [np.eye(4)], "quadratic_upper": 1}
    program = QuadraticProgram(Q, rng.normal(size=4), rows, [2, 1, 1], lb=0, **ball)
    result = pgs.solve(program, bound=bound, max_searches=5)
    witness = json.loads(result.to_json())["witness"]
    keys = [key for key in witness if key != "name" and len(witness[key])]
    for key in keys * 12:
        values = np.array(witness[key], float)
        changed = rng.random(len(values)) < 0.5
        values[changed] = rng.choice(
            [-values, values + 1, values - 1, values * 1e200, values[::-1]]
        )[changed]
        try:
            verdict = pgs.verify(
                program, {"solution": None, "witness": witness | {key: values.tolist()}}
            )
        except pgs.InputError:
            continue
        assert verdict.status == "unsolved", key
        assert verdict.least(1) <= result.objective + 1e-7, key
    with pytest.raises(pgs.InputError, match=keys[0]):
        pgs.verify(program, {"solution": None, "witness": witness | {keys[0]: [[1], "a"]}})


def test_a_distant_model_does_not_widen_the_gap():
    program = pgs.QuadraticProgram([[2]], [-600], constant=300**2 + 2)  # (x − 300)² + 2
    assert pgs.verify(program, {"x": [300]}).status == "optimal"
    assert pgs.verify(program, {"x": [300.1]}).status == "feasible"


def test_a_slight_violation_does_not_flatter_the_objective():
    ball = {"quadratic_Q": [[[2e4]]], "quadratic_c": [[6e5]], "quadratic_upper": [-8999200]}
    program = pgs.QuadraticProgram([[20]], [594], sense="max", constant=8820, **ball)
    result = pgs.solve(program, max_searches=12, bound="none")
    assert result.objective == pytest.approx(0.8 + 6 * 0.08**0.5, rel=1e-9)
