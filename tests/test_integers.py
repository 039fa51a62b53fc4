"""Models with integer variables, against enumeration."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog, minimize_scalar
from support import PGS, ROOT, SHARED, mpich, needs_shared, results, run

import pgs
from pgs.certify.certificate import Witness
from pgs.engine.theory import Trial
from pgs.model.algebraic import Model
from pgs.problems.algebraic.boxes import Box
from pgs.problems.algebraic.integer.cells import Cells
from pgs.problems.algebraic.integer.linearisation import Linearisation
from pgs.problems.algebraic.integer.moves import Moves
from pgs.problems.algebraic.integer.propagation import root_domains

JOB = ROOT / "jobs" / "integers.toml"


def assignment(rng, size=5):
    """A quadratic assignment problem, and its optimum."""
    flows, distances = rng.integers(0, 9, (2, size, size))
    sums = np.vstack((np.kron(np.eye(size), np.ones(size)), np.kron(np.ones(size), np.eye(size))))
    n, orders = size * size, itertools.permutations(range(size))
    program = pgs.QuadraticProgram(
        *(2 * np.kron(flows, distances), np.zeros(n), None, None, sums, np.ones(2 * size), 0, 1),
        integers=range(n),
    )
    return program, min((flows * distances[np.ix_(p, p)]).sum() for p in orders)


def wavy(rng):
    """Three integers and a continuous variable in nonconvex formulas, and the optimum."""
    a, b, c = rng.uniform(0.5, 2, 3).round(2).tolist()
    program = pgs.DCProgram(
        {"i": [0, 6], "j": [-3, 3], "k": [0, 1], "x": [0, 4]},
        f"sin({a}*i*j) + (x - {b}*i)^2 + exp(j/3)*k - {c}*k*x - log(1 + i)",
        ["i*j + 2*k >= 1", "x^2 <= 1 + 3*i"],
        integers=["i", "j", "k"],
    )

    def least(i, j, k):
        x = min(b * i + c * k / 2, 4, math.sqrt(1 + 3 * i))
        fixed = math.sin(a * i * j) + math.exp(j / 3) * k - math.log(1 + i)
        return fixed + (x - b * i) ** 2 - c * k * x

    grid = itertools.product(range(7), range(-3, 4), range(2))
    return program, min(least(i, j, k) for i, j, k in grid if i * j + 2 * k >= 1)


@pytest.mark.parametrize("method", ["tuned", "perturbation", "restarts"])
@pytest.mark.parametrize("family", [assignment, wavy])
def test_each_strategy_reaches_the_enumerated_optimum(family, method):
    for seed in range(3):
        program, truth = family(np.random.default_rng(seed))
        result = pgs.solve(program, method=method, target=truth + 1e-6, max_searches=200)
        assert result.objective == pytest.approx(truth, abs=2e-6)
        assert not (result.solution["x"][: 3 if family is wavy else None] % 1).any()


@pytest.mark.parametrize(
    "name",
    ["moves", "cover", "tangent", "envelope", "relaxation", "rounding", "scatter", "dive", "pump"],
)
def test_each_direction_set_finds_the_optimum_of_the_example(name):
    def least(first, second, burners):
        def cost(heat):  # the other two boilers share the rest as evenly as their limits allow
            rest, slope = 14 - heat, 1 / (2 + 4 * burners)
            two = min(max(rest * slope / (0.2 + slope), rest - 3 * burners), 10 * second)
            return 2 * math.sqrt(1 + heat) + 0.2 * two**2 + slope * (rest - two) ** 2

        ends = max(0, 14 - 10 * second - 3 * burners), 8 * first
        if ends[0] > ends[1]:
            return math.inf
        inner = minimize_scalar(cost, bounds=ends).fun
        return 5 * first + 3 * second + 2 * burners + min(inner, *map(cost, ends))

    truth = min(itertools.starmap(least, itertools.product(range(2), range(2), range(5))))
    result = pgs.solve(pgs.load(JOB), directions=[name], target=truth + 1e-6, max_searches=150)
    assert result.objective == pytest.approx(truth, abs=2e-6)


@pytest.mark.parametrize("family", [assignment, wavy])
def test_conformance(family):
    pgs.check_conformance(family(np.random.default_rng(0))[0], trials=3)


def test_a_higher_level_holds_more_integers():
    model = pgs.DCProgram({"x[1..60]": [0, 1]}, "x[1]", integers=["x[1..60]"]).model
    cells = Cells(model, model.lb, model.ub)
    direction = cells.direction(
        np.zeros(60), Trial(np.random.default_rng(0)), False, ~model.integer
    )
    for level, free in [(0.4, 60), (1, 30), (3, 10)]:
        y = cells.stretched(direction, math.sqrt(60 * level / cells.height(direction)))
        assert (np.abs(cells.pulls(y)) < 1).sum() == pytest.approx(free, abs=1)


def test_moves_alone_solve_a_model_with_nonlinear_terms():
    program = pgs.DCProgram(
        {"x[1..4]": [-4, 4]},
        "x[1]*x[2]*x[3] + 9*cos(x[2] + x[4]) + max(x[1], x[3])^2 - x[4]*x[1]",
        ["x[1] + x[2] + x[3] + x[4] = 1", "x[1]^2 + exp(x[2]) + x[3]*x[4] <= 9"],
        integers=range(4),
    )
    grid = np.array(list(itertools.product(range(-4, 5), repeat=4)), float)
    values = program.model.terms(grid.T).T @ program.model.matrix.T + program.model.constants
    least = values[(values[:, 1] == 0) & (values[:, 2] <= 0), 0].min()
    moves, none = Moves(program.model), np.zeros(4, bool)
    ends = [moves.search(grid[0], np.random.default_rng(k), 1.0, none) for k in range(8)]
    found = np.array([program.model.values(x) for x, feasible, _ in ends if feasible])
    assert not found[:, 1].any()
    assert found[:, 2].max() <= 0
    assert found[:, 0].min() == pytest.approx(least)


@pytest.mark.parametrize("relaxed", [False, True])
def test_a_linearisation_is_exact_once_a_cover_is_fixed(relaxed):
    program = pgs.DCProgram(
        {"x": [0, 2], "y": [1, 3], "z": [-1, 1], "b": [0, 1]},
        "x*y + sin(z)*x + 3*b*y - exp(b) + (y + 1)*z",
        integers=["b"],
    )
    model, rng = program.model, np.random.default_rng(0)
    linearisation = Linearisation(model, Box.of(model))
    for _ in range(6):
        x = np.append(rng.uniform(model.lb[:3], model.ub[:3]), 0.0)
        box = Box.of(model).fixing(linearisation.cover(np.ones(4, bool), rng), x)
        (region, cost, _), free = linearisation.at(x, box, relaxed), box.lb < box.ub
        assert free[3]
        assert free.sum() > 1

        def error(point, region=region, cost=cost, free=free):
            bounds = np.column_stack((region.lb, region.ub))
            bounds[: free.sum()] = point[free, None]
            rows, limits = region.matrix.toarray(), np.append(region.upper, -region.lower)
            rows, real = np.vstack((rows, -rows)), np.isfinite(limits)
            return linprog(cost, rows[real], limits[real], bounds=bounds).fun - model.values(point)

        other = np.append(rng.uniform(box.lb[:3], box.ub[:3]), 1.0)
        assert error(other) == pytest.approx(error(x))


def test_a_convex_program_is_not_solved_by_its_relaxation():
    program = pgs.QuadraticProgram([[2]], [-0.8], constant=0.16, integers=[0])  # (x − 0.4)²
    result = pgs.solve(program, max_searches=5)
    assert (result.status, result.solution["x"].tolist()) == ("feasible", [0.0])
    assert result.bound is None or result.bound <= 1e-9
    assert pgs.verify(program, {"x": [0.4]}).status == "unsolved"


def test_a_nearly_whole_number_buys_nothing_from_a_large_coefficient():
    program = pgs.QuadraticProgram(
        np.zeros((2, 2)), [-1, 9], [[1, -1e7]], [0], lb=0, ub=[5, 1], integers=[1]
    )
    assert pgs.verify(program, {"x": [5, 5e-7]}).status == "unsolved"
    assert pgs.solve(program, max_searches=5).objective == 0


def test_a_ray_must_keep_the_integers_whole():
    def line(side):  # minimise −x, where 2x − 6y = side
        return pgs.QuadraticProgram(
            np.zeros((2, 2)), [-1, 0], Aeq=[[2, -6]], beq=[side], lb=0, integers=[0, 1]
        )

    def proved(side, point, direction):
        ray = Witness("ray", {"point": point, "direction": direction})
        return line(side).certify_witness(ray, 1e-6).status

    assert pgs.solve(line(2), max_searches=3).status == "unbounded"
    assert proved(2, [1, 0], [3, 1]) == "unbounded"
    assert proved(1, [0.5, 0], [3, 1]) == "unsolved"  # it has no whole point at all
    assert proved(1, [3e9 + 1, 1e9], [3, 1]) == "unsolved"
    assert proved(2, [1, 0], [1, 1 / 3]) == "unsolved"


def test_rows_that_cannot_be_met_are_proved_so():
    program = pgs.QuadraticProgram(np.eye(2), [0, 0], [[-1, -1]], [-3], lb=0, ub=1, integers=[0])
    assert pgs.solve(program, max_searches=3, bound="none").status == "infeasible"


def test_integers_are_in_the_data_only_if_there_are_some():
    def programs(integers):
        yield pgs.QuadraticProgram(np.eye(2), [1, 1], names=["x", "y"], integers=integers)
        yield pgs.DCProgram(["x", "y"], "x^2 + y^2", integers=integers)

    assert not any("integers" in each.data() for none in (None, []) for each in programs(none))
    for given in (["y"], "y", [1], np.array([1.0]), ("y", 1)):
        for program in programs(given):
            assert type(program).from_data(program.data()).data()["integers"].tolist() == [1]


@pytest.mark.parametrize(
    ("integers", "message"),
    [
        (["z"], "variable in integers: 'z'"),
        ([2], "from 0 to 1"),
        ([0.5], "whole number"),
        ([True, False], "not of true and false"),
        ({"x": 1}, "list of names"),
    ],
)
def test_bad_integers(integers, message):
    with pytest.raises(pgs.InputError, match=message):
        pgs.QuadraticProgram(np.eye(2), [1, 1], names=["x", "y"], integers=integers)
    with pytest.raises(pgs.InputError, match=message):
        pgs.DCProgram(["x", "y"], "x + y", integers=integers)


@pytest.mark.slow
def test_parallel_and_resumed_runs_equal_one_process(tmp_path, command):
    solve = ["solve", JOB, "--json", "--reproducible", "--window", 4, "--bound", "none"]
    saving = ["--checkpoint", tmp_path / "run.h5", "--resume"]
    [whole] = results(command(*solve, "--max-searches", 24))
    run(*mpich(3), *PGS, *solve, *saving, "--max-searches", 10)
    [resumed] = results(run(*mpich(3), *PGS, *solve, *saving, "--max-searches", 24))
    assert resumed["local_searches"] == 24
    assert (resumed["objective"], resumed["solution"]) == (whole["objective"], whole["solution"])


def test_a_guard_under_a_root_does_not_shrink_a_variable():
    program = pgs.DCProgram(
        {"x": [0, 1e5], "b": [0, 1]}, "sqrt(x + 1e-8) + 400*b", ["x >= 6e4*(1 - b)"], integers=["b"]
    )
    assert program.scaling.natural.unit[0] > 1
    assert pgs.solve(program, max_searches=10).objective == pytest.approx(math.sqrt(6e4))


@pytest.mark.parametrize("seed", range(8))
def test_propagation_keeps_every_feasible_point(seed):
    rng, grid = np.random.default_rng(seed), np.array(list(itertools.product(range(4), repeat=4)))
    a, b, c = rng.integers(1, 5, 3).tolist()
    rows = [f"{a}*i + {b}*j*k <= 9", f"exp(i) + {c}*l >= 6", "i + j + k + l == 6"]
    model = pgs.DCProgram({v: [0, 3] for v in "ijkl"}, "i", rows, integers=list("ijkl")).model
    i, j, k, last = grid.T
    met = (a * i + b * j * k <= 9) & (np.exp(i) + c * last >= 6) & (grid.sum(axis=1) == 6)
    root, narrowed = root_domains(model), 0
    for variable, value in itertools.product(range(4), repeat=2):
        box = Box.of(model).fixing(np.arange(4) == variable, np.full(4, float(value)))
        points, domains = grid[met & (grid[:, variable] == value)], root.inside(box)
        if len(points):
            assert (domains.box.lb <= points).all() and (points <= domains.box.ub).all()
        narrowed += domains is None or not np.array_equal(domains.box, box)
    assert narrowed


def assert_propagation_keeps(problem, solution):
    assert pgs.verify(problem, solution).status == "feasible"
    model, x = problem.scaling.model, problem.scaling.there(solution["x"])
    lb, ub = root_domains(model).inside(Box.of(model).fixing(model.integer, x)).box
    assert (lb <= x + 1e-5).all() and (x <= ub + 1e-5).all()


@pytest.mark.parametrize("seed", range(4))
def test_propagation_keeps_a_point_among_free_variables(seed):
    variables = {name: [-np.inf, np.inf] for name in "uv"} | {name: [0, 1] for name in "bc"}
    rows = ["exp(u - v + 3*b + 2*c) + b >= 1e-4", "(u + 9*c)*(v + 9*b) + b + c <= 900"]
    rng = np.random.default_rng(seed)
    x = np.append(rng.uniform(1, 9, 2), rng.integers(2, size=2))
    assert_propagation_keeps(pgs.DCProgram(variables, "b", rows, integers=["b", "c"]), {"x": x})


@needs_shared
@pytest.mark.parametrize("name", ["sepasequ_convent", "wager", "waterz"])
def test_propagation_keeps_a_point_of_a_published_model(name):
    problem = pgs.load(SHARED / "data" / "minlp" / f"{name}.nl.gz")
    result = pgs.solve(problem, max_searches=100, target=1e9, bound="none")
    assert_propagation_keeps(problem, result.solution)


def test_a_point_with_the_centres_integers_and_value_is_the_centre():
    variables = {"b": [0, 1], "x": [0, 4], "idle": [0, 9]}
    program = pgs.DCProgram(variables, "(x - 1)^2 + 2 + b", ["idle >= x^2 - b"], integers=["b"])
    dc, rng = program.decomposition(pgs.Options()), np.random.default_rng(0)
    z = dc.first_search(Trial(rng))
    y = z.point.copy()
    y[2] *= 0.7
    assert z.point[0] == 0 and (dc.search_from(y, Trial(rng, centre=z)).point == z.point).all()


def test_fixing_in_turn_completes_an_assignment():
    model = Model.of_quadratic(assignment(np.random.default_rng(0))[0].program)
    model = replace(model, integer=np.ones(25, bool))
    domains, conflicts = root_domains(model).fixing(np.arange(25), np.ones(25))
    assert not conflicts
    assert domains.box.lb.tolist() == domains.box.ub.tolist() == np.eye(5).ravel().tolist()


@pytest.mark.parametrize("integers", [[], ["n"]])
@pytest.mark.parametrize(("row", "status"), [("x*y >= 1", "unbounded"), ("n^2 + x*y <= 9", None)])
def test_a_quadratic_model_is_proved_unbounded_only_if_it_is(integers, row, status):
    variables = {"n": [0, np.inf], "x": [0, 3], "y": [0, 3]}
    model = pgs.DCProgram(variables, "x*y - n^2", [row], integers=integers).model
    problem = pgs.NonlinearProgram(model)
    result = pgs.solve(problem, max_searches=10, bound="none")
    assert result.status == (status or "feasible")
    assert status or result.objective == pytest.approx(-9, abs=1e-5)


def test_a_polynomial_model_with_contradictory_linear_rows_is_infeasible():
    total = "sum(x[i] for i in 1..30)"
    rows = [f"{total} >= 20", f"{total} <= 10"]
    program = pgs.DCProgram({"x[1..30]": [0, 1]}, "x[1]*x[2]*x[3]", rows, integers=["x"])
    assert pgs.solve(program, time_limit=60).status == "infeasible"


def test_the_dearest_integers_are_a_start():
    variables = {"n[1..3]": [1, 9], "spare": [0, 4], "x[1..3]": [0, 1]}
    rows = ["n[i] * x[i] = 2*i for i in 1..3"]
    program = pgs.DCProgram(variables, "n[1] + n[2] + n[3] - spare", rows, integers=[0, 1, 2, 3])
    dc = program.decomposition(pgs.Options())
    found = dc._at_full_capacity(np.ones(7), Trial(np.random.default_rng(0)))
    solution = program.solution(found.point)
    assert solution["x"][:4].tolist() == [9, 9, 9, 0]
    assert pgs.verify(program, solution).status == "feasible"


@pytest.mark.parametrize("makespan", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_moves_swap_two_loads_where_either_move_alone_costs_dearly(seed, makespan):
    loads = np.random.default_rng(seed).integers(100, 999, 14)
    names = [f"b{k}" for k in range(len(loads))]
    first = " + ".join(f"{load}*{name}" for load, name in zip(loads, names, strict=True))
    program = pgs.DCProgram(
        dict.fromkeys(names, (0, 1)) | {"u": [0, 2e4]},
        "u" if makespan else f"(u - {loads.sum() / 2})^2",
        [f"{first} <= u", f"{loads.sum()} - ({first}) <= u"] if makespan else f"{first} == u",
        integers=names,
    )
    sums = np.array(list(itertools.product((0, 1), repeat=len(loads)))) @ loads
    excess = np.abs(sums - loads.sum() / 2).min()
    truth = loads.sum() / 2 + excess if makespan else excess**2
    result = pgs.solve(program, directions=["moves"], max_searches=150, target=truth + 1e-6)
    assert result.objective == pytest.approx(truth, abs=1e-6)
