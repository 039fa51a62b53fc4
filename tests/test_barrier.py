"""The barrier method and its factors, against dense algebra, HiGHS and published optima."""

import numpy as np
import pytest
from scipy.optimize import linprog

import pgs
from pgs.model.algebraic import Model
from pgs.model.expressions.tape import Tape
from pgs.solvers.barrier import Barrier, Ending, Path
from pgs.solvers.barrier.ldl import Pattern
from pgs.solvers.nonlinear import Effort


def path_on(model, start):
    barrier = Barrier.of(model, Tape(model.functions))
    return Path(barrier, np.array(start, float), model.lb, model.ub, Effort())


@pytest.mark.parametrize("density", [0.05, 0.3, 1.0])
@pytest.mark.parametrize("seed", range(4))
def test_factors_of_any_submatrix_solve_it_and_give_its_inertia(seed, density):
    rng, size = np.random.default_rng(seed), 40
    lower = np.tril(rng.standard_normal((size, size)) * (rng.random((size, size)) < density), -1)
    diagonal, kept = rng.choice([-1, 1], size) * rng.uniform(5, 9, size), rng.random(size) < 0.8
    scales = 10 ** rng.uniform(-2, 2, size)
    lower, diagonal = lower * np.outer(scales, scales), diagonal * scales**2
    matrix = (lower + lower.T + np.diag(diagonal))[np.ix_(kept, kept)]
    factors, right = Pattern(size, *lower.nonzero()).factors(kept), rng.standard_normal(size)

    negatives = factors.factorise(lower[lower.nonzero()], diagonal)
    assert negatives == (np.linalg.eigvalsh(matrix) < 0).sum()
    assert factors.solve(right)[0][kept] == pytest.approx(np.linalg.solve(matrix, right[kept]))


def test_a_zero_pivot_is_a_breakdown():
    factors = Pattern(2, np.array([1]), np.array([0])).factors(np.ones(2, bool))
    assert factors.factorise(np.ones(1), np.ones(2)) == -1


def test_hock_and_schittkowski_71():
    variables = {name: [1, 5] for name in "abcd"}
    rows = ["a*b*c*d >= 25", "a^2 + b^2 + c^2 + d^2 == 40"]
    path = path_on(pgs.DCProgram(variables, "a*d*(a + b + c) + c", rows).model, [1, 5, 5, 1])
    assert path.follow(1e-9, 100) == Ending.SOLVED
    assert path.x == pytest.approx([1, 4.7429994, 3.8211503, 1.3794082], abs=1e-5)


def test_stocks_that_cost_nothing_do_not_drift_off_from_solve_to_solve():
    variables = {"x[0..3]": [0, 4], "s[0..4]": [0, np.inf]}
    rows = [f"s[{t + 1}] == s[{t}] + x[{t}]^2 - 3" for t in range(4)]
    objective = " + ".join(f"(x[{t}] - 1)^2" for t in range(4))
    model, x = pgs.DCProgram(variables, objective, rows).model, np.ones(9)
    for _ in range(40):
        path = path_on(model, x)
        assert path.follow(1e-9, 100) == Ending.SOLVED
        x = path.x
    assert x[:4] == pytest.approx(1) and np.diff(x[4:]) == pytest.approx(-2) and x.max() < 1e4


def test_a_charge_is_heeded_after_a_solve_that_has_failed():
    model = pgs.DCProgram({"x": [0, 1], "y": [0, 1]}, "x + y", ["x^2 + y >= 0.5"]).model
    path = path_on(model, [0.5, 0.5])
    path.narrow(model.lb, np.full(2, 0.1), Effort())
    assert path.follow(1e-6, 60) != Ending.SOLVED
    path.charge(np.array([9.0, 0.0]), np.zeros(2))
    path.narrow(model.lb, model.ub, Effort(1e-3, 1e-3))
    assert path.unit < 10
    assert path.follow(1e-6, 60) == Ending.SOLVED and path.x == pytest.approx([0, 0.5], abs=1e-3)


def linear_program(rng, n=12):
    """With repeated equations, and rows and costs of very different sizes."""
    inside, A, E = rng.random(n), rng.standard_normal((9, n)), rng.standard_normal((3, n))
    A, E = (each * 10 ** rng.uniform(-3, 3, (len(each), 1)) for each in (A, np.vstack((E, E))))
    cost = rng.standard_normal(n) * 10 ** rng.uniform(-3, 3)
    data = A, A @ inside + np.abs(A).sum(axis=1) / 20, E, E @ inside
    program = pgs.QuadraticProgram(np.zeros((n, n)), cost, *data, 0, 1).program
    return Model.of_quadratic(program), cost, data


@pytest.mark.parametrize("seed", range(10))
def test_a_linear_program_is_solved_and_again_within_narrower_bounds(seed):
    model, cost, data = linear_program(np.random.default_rng(seed))
    path, ub = path_on(model, np.zeros(model.size)), model.ub.copy()
    for _ in range(3):
        truth = linprog(cost, *data, np.column_stack((model.lb, ub)))
        ending = path.follow(1e-9, 200)
        assert ending == (Ending.SOLVED if truth.success else Ending.INFEASIBLE)
        if not truth.success:
            break
        assert cost @ path.x == pytest.approx(truth.fun, abs=1e-6 * np.abs(cost).max())
        ub[path.x.argmax()] /= 2
        path.narrow(model.lb, ub, Effort(barrier=1e-2))


@pytest.mark.parametrize(("margin", "ending"), [(-0.2, Ending.CUT_OFF), (0.01, Ending.SOLVED)])
def test_a_cutoff_ends_only_the_solves_that_cannot_reach_it(margin, ending):
    model, cost, data = linear_program(np.random.default_rng(0))
    cutoff = linprog(cost, *data, (0, 1)).fun + margin * np.abs(cost).max()
    assert path_on(model, np.zeros(model.size)).follow(1e-9, 200, cutoff=cutoff) == ending


def test_rows_that_cannot_be_met_end_the_solve():
    program = pgs.DCProgram({"x": [-9, 9], "y": [-9, 9]}, "x", ["x^2 + y^2 <= 1", "x + y >= 2"])
    assert path_on(program.model, [0, 0]).follow(1e-9, 500) == Ending.INFEASIBLE


def test_a_symmetric_start_does_not_end_on_a_saddle():
    path = path_on(pgs.DCProgram({"x": [-1, 1], "y": [-1, 1]}, "x*y").model, [0, 0])
    path.follow(1e-9, 100)
    assert path.x.prod() == pytest.approx(-1)


def test_a_halt_is_heeded_before_the_next_step():
    path = path_on(pgs.DCProgram({"x": [-4, 4]}, "exp(x) - x").model, [3])
    start = path.x.copy()
    assert path.follow(1e-9, 100, lambda: True) == Ending.UNFINISHED
    assert path.x == start
