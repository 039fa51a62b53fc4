import numpy as np
import pytest
import systems
from scipy import sparse

import pgs
from pgs.options import Options
from pgs.problems.equations.generators import planted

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
