import itertools
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import pgs
from pgs.engine.options import Options
from pgs.problems.control.dynamics import trajectory
from pgs.problems.control.generators import hidden_kernels

OSCILLATOR = {
    "A": [[0, 1], ["-1 - t/4", 0]],
    "B": [[0], [1]],
    "x0": [0.3, 0],
    "horizon": 4,
    "lb": -1,
    "ub": 1,
}


def integrated(u, running=lambda x, u, t: 0):
    """The oscillator's final state and running cost, by SciPy."""
    state = [0.3, 0, 0]
    for span, (control,) in zip(itertools.pairwise(np.linspace(0, 4, len(u) + 1)), u, strict=True):
        state = solve_ivp(
            lambda t, x, v: [x[1], -(1 + t / 4) * x[0] + v, running(x, v, t)],
            span,
            state,
            args=(control,),
            rtol=1e-10,
            atol=1e-12,
        ).y[:, -1]
    return state


@pytest.mark.slow
@pytest.mark.parametrize("screen", [True, False])
def test_the_generators_optimum_is_reached_and_not_passed(screen):
    problem, optimum = hidden_kernels(np.random.default_rng(0), 6)
    assert pgs.solve(problem, screen=screen, max_searches=60).objective == pytest.approx(
        optimum, rel=1e-8
    )


def test_every_choice_of_signs_in_the_generator_is_a_process_of_its_own():
    problem, _ = hidden_kernels(np.random.default_rng(0), 4)
    best, decomposition = (
        pgs.solve(problem, max_searches=40).solution["u"],
        problem.decomposition(Options()),
    )
    values = set()
    for signs in itertools.product((-1, 1), repeat=4):
        value, gradient = decomposition.cost(u := (best * signs).ravel())
        assert (gradient * u <= 1e-12).all()  # the maximum principle
        values.add(round(value, 9))
    assert len(values) == 16


@pytest.mark.slow
def test_against_every_bang_bang_control():
    problem = pgs.ControlProblem(**OSCILLATOR, terminal="-x[0]^2 - abs(x[1] - 0.2)", steps=6)
    ends = (integrated(u) for u in itertools.product(([-1], [1]), repeat=6))
    least = min(-(x[0] ** 2) - abs(x[1] - 0.2) for x in ends)
    assert pgs.solve(problem).objective == pytest.approx(least, rel=1e-6)


def test_the_certificate_agrees_with_scipy_and_its_error_falls_with_the_step():
    errors = []
    for steps in (20, 80):
        problem = pgs.ControlProblem(
            **OSCILLATOR, running="u[0]^2 - t*x[0]^2/4 + x[1]", steps=steps
        )
        result = pgs.solve(problem, max_searches=5)
        cost = integrated(result.solution["u"], lambda x, u, t: u * u - t * x[0] ** 2 / 4 + x[1])[2]
        assert result.objective == pytest.approx(cost, rel=1e-6)
        errors.append(pgs.verify(problem, result).checks["discretisation error"])
    assert errors[0] / errors[1] == pytest.approx(16, rel=0.3)


@pytest.mark.slow
def test_a_regulator_has_riccatis_value_with_python_functions_too():
    squares = pgs.ConvexParts(lambda z: (z[:2] @ z[:2], 2 * z * [1, 1, 0]))
    for running in ("x[0]^2 + u[0]^2", squares):
        problem = pgs.ControlProblem([[0]], [[1]], [1], 1, -5, 5, running=running)
        assert pgs.solve(problem, max_searches=2).objective == pytest.approx(np.tanh(1), rel=1e-4)


@pytest.mark.parametrize("rate", [50, 5000, 1e9])
def test_a_stiff_running_cost_has_its_exact_integral(rate):
    problem = pgs.ControlProblem([[-rate]], [[0]], [10], 1, -1, 2, running="x[0]^2")
    result = pgs.solve(problem, max_searches=3)
    assert (result.objective * rate, result.remarks) == (pytest.approx(50, rel=1e-8), ())


def test_the_search_sees_the_true_cost_of_a_stiff_system():
    """x falls from 1 to u at once, so a cost taken at the ends of the step would ask for u = −1."""
    problem = pgs.ControlProblem([[-100]], [[100]], [1], 1, -2, 2, running="x[0]^2", steps=1)
    u = -0.005 / 0.985  # the cost is 0.985u² + 0.01u + 0.005
    assert pgs.solve(problem, max_searches=2).solution["u"][0, 0] == pytest.approx(u, rel=1e-3)


def test_a_stiff_system_follows_an_input_that_changes_with_time():
    problem = pgs.ControlProblem([["-1e4 * (1 + t)"]], [["1e4 * t"]], [0], 1, 0, 1, "-x[0]")
    result = pgs.solve(problem, max_searches=2)
    assert result.objective == pytest.approx(-(0.5 - 0.25 / 2e4), rel=1e-7)
    assert result.solution["x"][-1, 0] == pytest.approx(0.5, rel=1e-3)


@pytest.mark.slow
def test_a_fast_oscillation_is_integrated_or_called_unsolved():
    def solved(speed):
        A = [[0, speed], [-speed, 0]]
        problem = pgs.ControlProblem(A, [[0], [0]], [1, 0], 1, 0, 1, running="x[0]^2", steps=2)
        return pgs.solve(problem, max_searches=1)

    assert solved(200).objective == pytest.approx(0.5 + math.sin(400) / 800, rel=1e-8)
    assert ((too_fast := solved(1e6)).status, "take more steps" in too_fast.remarks[0]) == (
        "unsolved",
        True,
    )


@pytest.mark.slow
def test_an_integral_that_does_not_settle_says_so():
    problem = pgs.ControlProblem(
        [[0]],
        [[0]],
        [0],
        1,
        0,
        1,
        running=pgs.ConvexParts(lambda z: (z[2] ** -0.5, [0, 0, -0.5 * z[2] ** -1.5])),
        steps=1,
    )
    certificate = pgs.verify(problem, {"u": [[0]]})
    assert certificate.objective == pytest.approx(
        2, abs=10 * certificate.checks["integration error"]
    )
    assert "only to within" in certificate.remarks[0]


@pytest.mark.parametrize(("lb", "ub"), [(-1e4, 1e4), (-1e9, 1e9), (-1e12, 0)])
def test_idle_bounds_leave_a_regulator_alone(lb, ub):
    problem = pgs.ControlProblem([[0]], [[1]], [1], 1, lb, ub, running="x[0]^2 + u[0]^2")
    assert pgs.solve(problem, max_searches=2).objective == pytest.approx(np.tanh(1), rel=1e-4)


def test_a_tiny_control_is_held_to_its_bounds():
    problem = pgs.ControlProblem([[0]], [[1e9]], [0], 1, 0, 1e-9, terminal="-x[0]", steps=1)
    assert [pgs.verify(problem, {"u": [[u]]}).status for u in (1e-9, 2e-9)] == [
        "feasible",
        "unsolved",
    ]


def test_python_costs_keep_the_values_that_checkpoints_know_them_by():
    squares = pgs.ConvexParts(lambda z: (z[0] ** 2, 2 * z * [1, 0, 0]))
    problem = pgs.ControlProblem([[-30]], [[1]], [1], 1, -1, 2, running=squares, steps=5)
    assert problem.data()["python_values"] == ["0.0192625892", "0.025333643"]


def test_a_checkpoint_holds_formulas_in_time(tmp_path):
    result = pgs.solve(
        pgs.ControlProblem(**OSCILLATOR, terminal="x[0]"),
        checkpoint=tmp_path / "r.h5",
        max_searches=2,
    )
    assert pgs.verify(pgs.load(tmp_path / "r.h5"), result).objective == result.objective


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ub": np.inf}, "control 0 .* needs finite bounds"),
        ({"horizon": 0}, "horizon must be positive"),
        ({"x0": [1]}, "A must be 1×1"),
        ({"terminal": "u[0]"}, "terminal: character 1: unknown variable"),
        ({"A": [[0, "s"], [0, 0]]}, "A, row 0, column 1"),
        ({"A": [[1e3, 0], [0, 0]]}, "the state overflows"),
    ],
)
def test_bad_problems(change, message):
    with pytest.raises(pgs.InputError, match=message):
        pgs.ControlProblem(**OSCILLATOR | change)


def test_the_search_keeps_to_where_the_cost_is_defined():
    barrier = pgs.ConvexParts(lambda x: (x[0] - math.log(x[0]), 1 - 1 / x))
    problem = pgs.ControlProblem([[0]], [[1]], [3], 1, -9, 9, terminal=barrier, steps=4)
    assert pgs.solve(problem, max_searches=10).objective == pytest.approx(1)


@pytest.mark.parametrize("unit", [1, 1e6])
def test_a_nonlinear_control_against_every_choice_of_wells(unit):
    """Brute force over a grid of controls for three steps, with the exact state."""
    B = [f"sin(5*u[0]/{unit}) + u[0]/{unit}*t"]
    costs = {"terminal": "(x[0]^2 - 2)^2 + x[0]/3", "running": f"(u[0]/{unit})^2/2"}
    problem = pgs.ControlProblem([[0]], B, [0.1], 3, -2 * unit, 2 * unit, steps=3, **costs)
    u = np.meshgrid(*[np.linspace(-2, 2, 161)] * 3, sparse=True)
    x = 0.1 + sum(np.sin(5 * each) + each * (k + 0.5) for k, each in enumerate(u))
    least = ((x**2 - 2) ** 2 + x / 3 + sum(each**2 for each in u) / 2).min()
    assert least - 0.01 < pgs.solve(problem, max_searches=60).objective <= least


@pytest.mark.parametrize("screen", [True, False])
def test_a_linear_b_as_formulas_has_the_same_optimum(screen):
    data = [0.3, 0], 6, -1, 1, "-x[0]^2 - x[1]^2", "u[0]^2", 40
    matrix, formulas = (
        pgs.solve(pgs.ControlProblem([[0, 1], [-1, 0]], B, *data), max_searches=10, screen=screen)
        for B in ([[0], [1]], [0, "u[0]"])
    )
    assert formulas.objective == pytest.approx(matrix.objective, rel=1e-6 if screen else 1e-3)


@pytest.mark.parametrize("B", [[["1e4*cos(9*t)"], [0]], ["1e4*cos(9*t)*u[0]^3", 0]])
def test_the_state_of_a_stiff_system_is_right_even_if_the_cost_ignores_it(B):
    A = [["-1e4*(1 + t)", 0], [1, -1]]
    problem = pgs.ControlProblem(A, B, [1, 0], 1, -1, 1, running="-u[0]", steps=10)
    result = pgs.solve(problem, max_searches=2)
    t = result.solution["t"]

    def rates(t, x):
        return 1e4 * (np.cos(9 * t) - (1 + t) * x[0]), x[0] - x[1]

    true = solve_ivp(rates, (0, 1), [1, 0], "LSODA", t, rtol=1e-11, atol=1e-13).y.T
    assert result.solution["x"] == pytest.approx(true, abs=1e-8)
    assert pgs.verify(problem, result).checks["error in the state"] < 1e-8


@pytest.mark.slow
def test_formulas_for_b_conform_and_resume(tmp_path):
    B, cost = ["u[0]*cos(u[1])", "u[0]*sin(u[1] + t)"], "x[1] - x[0]^2"
    problem = pgs.ControlProblem([[0, 1], [-9, 0]], B, [0, 0], 2, [0, -3], [1, 3], cost, "u[0]", 12)
    pgs.check_conformance(problem)
    first = pgs.solve(problem, max_searches=3, checkpoint=(path := tmp_path / "run.h5"))
    later = pgs.solve(pgs.load(path), max_searches=9, checkpoint=path, resume=True)
    assert later.objective <= first.objective


@pytest.mark.parametrize(
    ("B", "message"),
    [(["u[0]"], "list of 2"), (["u[0]", "x[0]"], r"B\[1\]"), (["log(u[0])", 0], "not finite at u")],
)
def test_bad_formulas_for_b_are_named(B, message):
    with pytest.raises(pgs.InputError, match=message):
        pgs.ControlProblem(np.eye(2), B, [0, 0], 1, -1, 1)


def test_the_rougher_states_of_the_first_release_are_read_with_their_error():
    problem, u = pgs.ControlProblem([["-1e4*(1 + t)"]], [[1e4]], [1], 1, -1, 1), np.ones((100, 1))
    stored = {"u": u, "x": trajectory(problem.steps, problem.x0, u)}
    assert np.array_equal(problem.read_solution(stored)["x"], stored["x"])
    assert 1e-5 < pgs.verify(problem, stored).checks["error in the state"] < 1e-2


def test_the_bounds_of_a_large_control_hold_exactly():
    problem = pgs.ControlProblem([[0]], [[1]], [0], 1, 0, 1e9, terminal="-x[0]", steps=1)
    verdicts = [pgs.verify(problem, {"u": [[u]]}).status for u in (1e9, 1e9 + 1)]
    assert verdicts == ["feasible", "unsolved"]
