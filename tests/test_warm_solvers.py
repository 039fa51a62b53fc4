"""Every warm solver against a cold, independent one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog

from pgs.model.region import EmptyRegion, Region
from pgs.solvers.active_set import ActiveSetQP
from pgs.solvers.conic import solve_qp
from pgs.solvers.highs import HighsLP
from pgs.solvers.warm import DenseLP

seeds = st.integers(0, 10**6)
LP_SOLVERS = [HighsLP, DenseLP, lambda region: ActiveSetQP(region, np.zeros((len(region.lb),) * 2))]


def polytope(rng, n, equations=0):
    """Rows of small integers, many of them through one point."""
    matrix, inside = rng.integers(-2, 3, (2 * n, n)), rng.integers(0, 2, n)
    upper = matrix @ inside + rng.integers(0, 2, 2 * n) * (np.arange(2 * n) >= equations)
    return Region.of(matrix, np.where(np.arange(2 * n) < equations, upper, -np.inf), upper, -1, 2)


@pytest.mark.slow
@pytest.mark.parametrize("make", LP_SOLVERS)
@given(seeds, st.integers(1, 10))
def test_linear_programs(make, seed, n):
    rng = np.random.default_rng(seed)
    solver = make(region := polytope(rng, n))
    solver.reset()
    for cost in rng.normal(size=(3, n)):
        assert solver.minimise(cost) is None
        oracle = linprog(cost, region.matrix, region.upper, bounds=(-1, 2))
        assert cost @ solver.point() == pytest.approx(oracle.fun, abs=1e-7)
        assert region.violation(solver.point()) < 1e-8


@pytest.mark.slow
@given(seeds, st.integers(2, 10), st.integers(1, 10), st.integers(0, 1), st.booleans())
def test_convex_quadratic_programs(seed, n, rank, equations, repeatable):
    rng = np.random.default_rng(seed)
    region, root = polytope(rng, n, equations), rng.normal(size=(rank, n))
    solver = ActiveSetQP(region, hessian := root.T @ root, repeatable)
    solver.reset()
    for cost in 3 * rng.normal(size=(4, n)):
        solver.minimise(cost)
        x, oracle = solver.point(), solve_qp(region, sparse.csr_array(hessian), cost)
        values = [each @ hessian @ each / 2 + cost @ each for each in (x, oracle)]
        assert values[0] == pytest.approx(values[1], abs=1e-6)
        assert region.violation(x) < 1e-8
        solver.restart(solver.basis(), x)


@given(seeds, st.integers(2, 10))
def test_an_indefinite_program_ends_at_a_stationary_point(seed, n):
    rng = np.random.default_rng(seed)
    region, half, cost = polytope(rng, n), rng.normal(size=(n, n)), rng.normal(size=n)
    solver = ActiveSetQP(region, half + half.T)
    solver.reset()
    solver.minimise(cost)
    gradient = (half + half.T) @ solver.point() + cost
    oracle = linprog(gradient, region.matrix, region.upper, bounds=(-1, 2))
    assert gradient @ solver.point() == pytest.approx(oracle.fun, abs=1e-6)


@pytest.mark.parametrize("make", LP_SOLVERS)
def test_rays_and_empty_regions(make):
    solver = make(Region.of(np.array([[1.0, -1.0]]), upper=1, lb=0))
    solver.reset()
    ray = solver.minimise(np.array([-1.0, 0.5]))
    assert ray[1] >= ray[0] > 0.5 * ray[1]
    with pytest.raises(EmptyRegion):
        make(Region.of(np.ones((1, 2)), upper=-1, lb=0)).reset()
