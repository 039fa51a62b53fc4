import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from pgs.solvers.dense_simplex import DenseSimplex

ORIGIN = np.zeros(0, np.int64)


def assert_optimal(lp, matrix, rhs, objective):
    x, oracle = lp.solution(), linprog(-objective, matrix, rhs, method="highs")
    assert x.min() >= 0
    assert (matrix @ x - rhs).max() <= 1e-8
    assert objective @ x == pytest.approx(-oracle.fun, abs=1e-7)


def polytope(rng, m, n, degenerate):
    if degenerate:
        matrix, rhs = rng.integers(-1, 2, (m, n)), rng.integers(0, 2, m)
    else:
        matrix, rhs = rng.normal(size=(m, n)), rng.random(m)
    return np.vstack([matrix, np.ones(n)]), np.append(rhs, 3.0)


@pytest.mark.slow
@given(st.integers(0, 10**6), st.integers(1, 30), st.integers(1, 30), st.booleans())
def test_warm_solves_agree_with_highs(seed, m, n, degenerate):
    rng = np.random.default_rng(seed)
    matrix, rhs = polytope(rng, m, n, degenerate)
    lp = DenseSimplex(matrix, rhs)
    lp.restart(ORIGIN)
    for _ in range(4):
        objective = rng.integers(-2, 3, n).astype(float) if degenerate else rng.normal(size=n)
        lp.maximise(objective)
        assert_optimal(lp, matrix, rhs, objective)
    assert lp.fallbacks == 0


def test_beales_cycling_example():
    matrix = np.array([[0.25, -8, -1, 9], [0.5, -12, -0.5, 3], [0, 0, 1, 0]])
    objective = np.array([0.75, -20, 0.5, -6])
    lp = DenseSimplex(matrix, np.array([0.0, 0.0, 1.0]))
    lp.restart(ORIGIN)
    lp.maximise(objective)
    assert objective @ lp.solution() == pytest.approx(1.25, abs=1e-12)
    assert lp.fallbacks == 0


@pytest.mark.parametrize("trouble", ["pivot limit", "drift"])
def test_highs_takes_over(trouble):
    rng = np.random.default_rng(1)
    matrix, rhs = polytope(rng, 20, 20, degenerate=False)
    lp = DenseSimplex(matrix, rhs)
    lp.restart(ORIGIN)
    lp.maximise(rng.normal(size=20))
    if trouble == "drift":
        lp.vertex.block[:] *= 1.001
    else:
        lp.pivot_limit = 1
    lp.maximise(objective := rng.normal(size=20))
    assert lp.fallbacks == 1
    assert_optimal(lp, matrix, rhs, objective)


def test_updated_edge_lengths_equal_fresh_ones():
    rng = np.random.default_rng(2)
    matrix, rhs = polytope(rng, 40, 30, degenerate=False)
    lp = DenseSimplex(matrix, rhs)
    lp.restart(ORIGIN)
    assert sum(lp.maximise(rng.normal(size=30)) for _ in range(5)) > 50
    nonbasic = np.r_[lp.vertex.place[:30] < 0, lp.vertex.place[30:] >= 0]
    updated = lp.vertex.weight[nonbasic]
    lp.restart(lp.basis())
    assert updated == pytest.approx(lp.vertex.weight[nonbasic], rel=5e-3)  # single precision


def test_arrays_of_any_type_and_layout():
    rng = np.random.default_rng(3)
    matrix, rhs = polytope(rng, 12, 9, degenerate=True)
    objective = rng.integers(-2, 3, 18).astype(np.float32)[::2]
    matrix = np.asfortranarray(matrix, np.int32)
    matrix.flags.writeable = objective.flags.writeable = False
    lp = DenseSimplex(matrix, rhs)
    lp.restart(ORIGIN)
    assert lp.maximise(objective)
    lp.restart(lp.basis().astype(np.int32))
    assert_optimal(lp, matrix, rhs, objective)
