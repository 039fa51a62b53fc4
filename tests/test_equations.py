import numpy as np
import pytest
import systems
from scipy import sparse

import pgs
from pgs.engine.options import Options
from pgs.problems.algebraic.equations.generators import planted

# Σ|f| at the start for n = 10, from the paper's tables
FIRST_VALUES = {1: 57, 2: 12, 3: 7201, 4: 5, 5: 600, 7: 38.3, 8: 38.1, 9: 4.6}


@pytest.mark.slow
@pytest.mark.parametrize("number", systems.PAPER_SIZES)
def test_the_papers_systems(number):
    formulas, start = systems.paper(number, 10)
    if number in FIRST_VALUES:
        sizes = [pgs.verify(pgs.EquationSystem(10, [f]), {"x": start}).objective for f in formulas]
        assert sum(sizes) == pytest.approx(FIRST_VALUES[number], abs=0.05)
    for n in range(10, systems.PAPER_SIZES[number] + 1, 10):
        assert pgs.solve(pgs.EquationSystem(n, *systems.paper(number, n))).status == "optimal"


@pytest.mark.slow
@pytest.mark.parametrize("directions", ["r1", "r2", "r3"])
@pytest.mark.long
def test_the_papers_directions_with_its_local_search(directions):
    system = pgs.EquationSystem(6, *systems.paper(1, 6))
    result = pgs.solve(system, directions=directions, screen=False, acceptance="eta")
    x = np.pad(result.solution["x"], 1)
    assert (3 - 2 * x[1:-1]) * x[1:-1] + 1 == pytest.approx(x[:-2] + 2 * x[2:], abs=1e-8)


def test_the_level_problem_of_a_quadratic_system_is_solved_exactly():
    decomposition, rng = (
        planted(np.random.default_rng(0), 2)[0].decomposition(Options()),
        np.random.default_rng(0),
    )
    found, subtracted = decomposition.first_search(pgs.Trial(rng)), decomposition.subtracted
    rays = np.exp(1j * np.linspace(0, 2 * np.pi, 2000)).view(float).reshape(-1, 2)
    surface = [subtracted.towards(subtracted.anchor + ray, 3.0) for ray in rays]
    best = max(subtracted(v)[1] @ (found.point - v) for v in surface)
    assert decomposition.level_problem(found, 3.0) == pytest.approx(best, abs=1e-3)


@pytest.mark.slow
@pytest.mark.long
def test_python_functions_from_the_standard_starts():
    for name, f, start in systems.more_garbow_hillstrom():
        result = pgs.solve(pgs.EquationSystem(equations=f, start=start))
        assert np.abs(f(result.solution["x"])).max() <= 1e-8, name


def test_quadratic_arrays_with_more_equations_than_variables():
    rng = np.random.default_rng(0)
    C, b, root = rng.normal(size=(9, 5, 5)), rng.normal(size=(9, 5)), rng.normal(size=5)
    d = -(C @ root @ root / 2 + b @ root)
    for given in (C, list(map(sparse.csr_array, C))):
        assert pgs.solve(pgs.EquationSystem(C=given, b=b, d=d)).solution["x"] == pytest.approx(root)


def test_bounds_choose_the_root_and_fewer_equations_will_do():
    result = pgs.solve(
        pgs.EquationSystem({"x": [-9, -1], "y": [2, 2], "z": [0, 1]}, "x^2 + 0*z = y + 7")
    )
    assert result.solution["x"][:2] == pytest.approx([-3, 2])


def test_a_large_sparse_system_by_formulas_and_by_a_jacobian():
    assert pgs.solve(pgs.EquationSystem(500, *systems.paper(7, 500))).status == "optimal"
    T = sparse.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(20_000, 20_000))
    system = pgs.EquationSystem(
        20_000, lambda x: T @ x + x**3 - 2, jacobian=lambda x: T + sparse.diags_array(3 * x**2)
    )
    assert pgs.solve(system).solution["x"][10_000] == pytest.approx(1)


@pytest.mark.parametrize(
    ("equations", "least"), [(["x^2 + 1"], 1), (["x = 0", "x = 1"], 0.5), (["sin(x) = 3"], 2)]
)
def test_a_system_with_no_root_ends_with_its_least_residual(equations, least):
    result = pgs.solve(pgs.EquationSystem(["x"], equations))
    assert (result.status, result.stop_reason) == ("unsolved", "no_improvement")
    assert result.objective == pytest.approx(least, abs=1e-6)


def test_a_term_with_no_split_is_solved_all_the_same():
    result = pgs.solve(pgs.EquationSystem(["x", "y"], ["exp(x*y) = 2", "x = y"]))
    assert abs(result.solution["x"][0]) == pytest.approx(np.log(2) ** 0.5)


FREE = (-np.inf, np.inf)
FUNCTIONS = {"abs": np.abs, "max": np.maximum, "atan": np.arctan, "pi": np.pi}
FUNCTIONS |= {name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")}


def in_both_forms(equations, bounds, size):
    variables = dict.fromkeys("xy"[:size], bounds)

    @np.errstate(all="ignore")
    def function(point):
        names = FUNCTIONS | dict(zip("xy", point, strict=False))
        return [eval(each.replace("^", "**"), names) for each in equations]

    return [pgs.EquationSystem(variables, each) for each in (equations, function)]


FADED = [  # equations with no root near the points, which are within the bounds
    (["exp(x)"], FREE, [[-31], [-200], [-740], [-800], [-1e9]]),
    (["1/x"], FREE, [[2e13], [-1e200]]),
    (["1/x^2"], (1, 1e12), [[1e7], [1e12]]),
    (["x*exp(-x)"], (1, 100), [[64], [100]]),
    (["x*exp(-x^2)"], FREE, [[5.68], [-20], [30], [1e4]]),
    (["exp(-x^4)"], (-1e9, 1e9), [[2.4], [9]]),
    (["exp(-1e6*x)"], (0, 1), [[3e-5], [1]]),
    (["exp(x - 1.7e9)"], FREE, [[1.7e9 - 31], [1.7e9 - 900]]),
    (["tanh(x) - 1"], FREE, [[15], [19], [50]]),
    (["1/(1 + exp(-x)) - 1"], (-100, 100), [[30], [100]]),
    (["atan(x) - pi/2"], FREE, [[1e13], [1e17]]),
    (["sqrt(x^2 + 1) - x"], FREE, [[1e9]]),
    (["x/(x + 1) - 1"], (0, np.inf), [[1e13], [1e17]]),
    (["exp(-x)*(2 + sin(x))"], (0, 100), [[40], [41], [42], [43], [44], [45]]),
    (["exp(-(x - 9)^2) + exp(-(x + 9)^2)"], FREE, [[0], [1]]),
    (["x^2 + 1e-10"], FREE, [[0], [1e-7]]),
    (["exp(x)", "y - 1"], FREE, [[-31, 1], [-800, 1]]),
    (["exp(x) + exp(y)", "x - y"], FREE, [[-31, -31]]),
    (
        ["y - exp(x)", "y"],
        FREE,
        [[-31, 0], [-31, 2e-14], *([x, -5e-23] for x in range(-95, -60, 2)), [-200, 0], [-800, 0]],
    ),
    (["y - tanh(x)", "y - 1"], FREE, [[15, 1], [50, 1]]),
    (["x*y - 1", "y"], FREE, [[1e13, 1e-13]]),
    (["exp(x + y)"], FREE, [[-10, -30]]),
]
ROOTS = [
    (["x^2"], FREE, [[0], [1e-7], [1e-200]]),
    (["(x - 1)^3"], FREE, [[1], [1.0001]]),
    (["x^3 - 3*x^2 + 3*x - 1"], FREE, [[1], [1.000004], [0.99997]]),
    (["(x - 2)^6"], (-1e9, 1e9), [[2], [2.0001]]),
    (["1 - cos(x)"], FREE, [[0], [1e-7]]),
    (["(x/1e8)^2"], (-1e8, 1e8), [[0]]),
    (["x^2 - 2e9"], FREE, [[2e9**0.5]]),
    (["(x - 1.7e9)^2 - 2"], (1.7e9, 1.7e9 + 9), [[1.7e9 + 2**0.5]]),
    (["x*exp(-x)"], (0, 100), [[0], [1e-14]]),
    (["exp(-x) - 1e-30"], (0, 100), [[30 * np.log(10)]]),
    (["exp(-x)*sin(x)"], (1, 100), [[20 * np.pi]]),
    (["sqrt(x)"], FREE, [[0], [1e-20]]),
    (["sqrt(1 - x^2)"], FREE, [[1]]),
    (["abs(x - 1)"], FREE, [[1], [1 + 1e-13]]),
    (["max(x, 0)"], FREE, [[-3], [0], [1e-13]]),
    (["max(x - 1, 0)^2"], (-9, 9), [[-3], [1]]),
    (["x - 2"], (2, 2), [[2]]),
    (["x^2 - 2", "x^4 - 4", "x - 1.414213562373"], FREE, [[2**0.5]]),
    (["x^2 + y^2"], FREE, [[0, 0], [1e-7, -1e-8]]),
    (["x*y"], FREE, [[0, 0], [5, 0]]),
    (["y^2*exp(x)"], FREE, [[1, 0], [1, 1e-8]]),
    (["y + exp(x)"], FREE, [[-31, 0], [-800, 0]]),
    (["x^2 + y^2 - 1", "y - 1"], FREE, [[0, 1], [1e-7, 1]]),
    (["x - 50", "y - tanh(x)"], FREE, [[50, 1]]),
    (["x + y - 1", "2*x + 2*y - 2"], FREE, [[0.3, 0.7 + 1e-13]]),
    (["x - 1", "0*y"], FREE, [[1, 7]]),
]


@pytest.mark.parametrize(("equations", "bounds", "points"), FADED + ROOTS, ids=str)
def test_a_root_lies_near_a_point_that_counts_as_one(equations, bounds, points):
    status = "optimal" if (equations, bounds, points) in ROOTS else "unsolved"
    for system in in_both_forms(equations, bounds, len(points[0])):
        verdicts = [pgs.verify(system, {"x": x}).status for x in points]
        assert verdicts == [status] * len(points), system.is_code


@pytest.mark.slow
@pytest.mark.parametrize(("equations", "bounds", "points"), FADED + ROOTS, ids=str)
def test_the_search_ends_at_a_root_only_where_there_is_one(equations, bounds, points):
    has_root = (equations, bounds, points) in ROOTS
    for system in in_both_forms(equations, bounds, len(points[0])):
        result = pgs.solve(system, max_searches=20 if has_root else 5)
        if equations != ["x*exp(-x^2)"] or abs(result.solution["x"][0]) > 1e-6:
            assert result.status == ("optimal" if has_root else "unsolved"), result.solution


@pytest.mark.parametrize(
    ("equation", "x"),
    [("exp(x) + y^2", [-60, 1e-7]), ("exp(-(x - 5e3)^2) + 0*y", [9, 0]), ("1/x + y^2", [1e14, 0])],
)
def test_a_formula_shows_a_faded_term_that_its_values_hide(equation, x):
    assert pgs.verify(pgs.EquationSystem(["x", "y"], [equation]), {"x": x}).status == "unsolved"


@pytest.mark.parametrize("largest_graph", [0, 5000])
def test_a_quadratic_system_has_no_root_along_an_asymptote(largest_graph, monkeypatch):
    monkeypatch.setattr("pgs.problems.algebraic.equations.system.LARGEST_GRAPH", largest_graph)
    system = pgs.EquationSystem(
        C=[[[0, 1], [1, 0]], np.zeros((2, 2))], b=[[0, 0], [0, 1]], d=[-1, 0]
    )
    assert pgs.verify(system, {"x": [1e13, 1e-13]}).status == "unsolved"


def test_a_root_is_within_its_bounds_exactly():
    system = pgs.EquationSystem({"x": [0, 1e9]}, ["x"])
    assert [pgs.verify(system, {"x": [x]}).status for x in (0, -1e-12)] == ["optimal", "unsolved"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((["x"], ["x <= 1"]), r"equations\[0\]: character 3"),
        ((["x"], []), "must be a list of formulas"),
        ((None, ["x"]), "needs its variables"),
        ((1, lambda x: np.nan * x, [1]), "returned NaN"),
        ((1, lambda x: np.eye(2)), "must return a vector"),
    ],
)
def test_bad_systems(arguments, message):
    with pytest.raises(pgs.InputError, match=message):
        pgs.EquationSystem(*arguments)
