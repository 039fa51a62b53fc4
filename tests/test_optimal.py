"""`optimal` and `infeasible` are said only where they are true."""

import numpy as np
import pytest
from casekit import has_point, told
from pytest import approx

import pgs


def test_can_with_wide_bounds_is_optimal_only_at_its_optimum():
    """The least surface for a volume of 1000 is 553.581."""
    can = pgs.DCProgram({"r": [0, 1e6], "h": [0, 1e6]}, "2*pi*r^2 + 2*pi*r*h", ["pi*r^2*h >= 1000"])
    result = pgs.solve(can, max_searches=200)
    assert has_point(result), told(result)
    assert result.status != "optimal" or result.objective == approx(553.581, abs=0.01), told(result)


def test_integer_square_is_optimal_only_at_its_optimum():
    """The optimum is 1, at (6, 0)."""
    problem = pgs.DCProgram(
        {"x": [0, 1e4], "y": [0, 1e4]}, "(33*x - 14*y - 197)^2", ["x >= y"], integers=["x", "y"]
    )
    result = pgs.solve(problem, max_searches=200)
    assert has_point(result), told(result)
    assert result.status != "optimal" or result.objective == approx(1), told(result)


def test_imbalance_far_below_the_tolerance_is_not_infeasible():
    """Shares printed to 8 digits leave 1e-8 over, and the least cost is 1.33333."""
    rows = np.vstack([np.kron(np.eye(2), np.ones(3)), np.kron(np.ones(2), np.eye(3))])
    shares = [0.5, 0.5, 0.33333333, 0.33333333, 0.33333333]
    problem = pgs.QuadraticProgram(np.zeros((6, 6)), [1, 2, 3, 3, 2, 1], Aeq=rows, beq=shares, lb=0)
    result = pgs.solve(problem, max_searches=20)
    assert has_point(result), told(result)
    assert result.objective == approx(4 / 3, abs=1e-5)


def short_by(margin, door):
    """x + y must exceed what the bounds allow."""
    if door == "matrices":
        return pgs.QuadraticProgram(np.diag([-1, 1]), [1, 1], [[-1, -1]], [-2 - margin], lb=0, ub=1)
    row, aim = {"formulas": ("x + y", "x + sin(y)"), "products": ("2*x*y", "x + y")}[door]
    return pgs.DCProgram({"x": [0, 1], "y": [0, 1]}, aim, [f"{row} >= {2 + margin}"])


@pytest.mark.parametrize("door", ["matrices", "formulas", "products"])
@pytest.mark.parametrize("margin", [1e-12, 1e-8, 6e-7, 1e-4])
def test_infeasible_and_verify_agree(door, margin):
    problem = short_by(margin, door)
    result = pgs.solve(problem, max_searches=5, bound="sdp" if door == "products" else "auto")
    assert has_point(pgs.verify(problem, {"x": [1, 1]})) == has_point(result) == (margin < 1e-6)
    assert (result.status == "infeasible") == (margin > 1e-6)


@pytest.mark.parametrize(
    "problem",
    [
        pgs.QuadraticProgram(np.zeros((2, 2)), [0, 0], [[-1, 1], [1, -1]], [-1, 0]),
        pgs.DCProgram(["x", "y"], "sin(x)", ["x - y >= 1", "x - y <= 0"]),
    ],
)
def test_contradiction_is_not_lost_in_rounding_far_away(problem):
    assert pgs.solve(problem, max_searches=3).status == "infeasible"
    assert not has_point(pgs.verify(problem, {"x": [1e17, 1e17]}))
