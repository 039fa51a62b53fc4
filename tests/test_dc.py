import numpy as np
import pytest
from support import (
    PGS,
    ROOT,
    assert_survives_mangling,
    mpich,
    needs_shared,
    results,
    run,
    shared_cases,
)

import pgs
from pgs.engine.options import Options

SQUARE = {"x": [-3, 3], "y": [-3, 3]}
CANONICAL = {
    "d.c. minimisation": ("x^2 + y^2 - 2*abs(x) - abs(y) + 0.2*x", ["x + y >= -5"], "min", -1.46),
    "convex maximisation": ("(x - 1)^2 + abs(y + 0.5)", ["x + y >= -2"], "max", 19.5),
    "a reverse convex constraint": ("(x - 0.5)^2 + y^2", ["x^2 + y^2 >= 4"], "min", 2.25),
    "d.c. constraints": ("x + 2*y", ["x*y = 1", "x^2 - y^2 >= 0"], "min", -11 / 3),
    "a nonsmooth equation": ("(x - 2)^2 + (y - 0.5)^2", ["abs(x) + abs(y) = 1"], "min", 1.25),
}


@pytest.mark.slow
@pytest.mark.parametrize("screen", [True, False])
@pytest.mark.parametrize("name", CANONICAL)
def test_the_canonical_problems_from_an_infeasible_start(name, screen):
    *stated, optimum = CANONICAL[name]
    # Linearisation alone creeps along a curved equation, so there it starts near the best branch.
    start = [-2.9, -0.2] if name == "d.c. constraints" and not screen else [0, 0]
    problem = pgs.DCProgram(SQUARE, *stated, start=start)
    result = pgs.solve(problem, screen=screen, bound="none", target=optimum + problem.sign * 1e-5)
    assert (result.status, result.objective) == ("feasible", pytest.approx(optimum, abs=2e-5))


@pytest.mark.slow
def test_rastrigins_function():
    terms = " + ".join(f"x[{i}]^2 + 10 - 10*cos(2*pi*x[{i}])" for i in range(5))
    assert pgs.solve(pgs.DCProgram({f"x[{i}]": [-4, 5] for i in range(5)}, terms)).objective < 1e-8


def test_points_lie_on_their_level_surfaces():
    problem, rng = pgs.DCProgram(SQUARE, "sin(3*x)*y", ["x*y <= 1"]), np.random.default_rng(0)
    decomposition = problem.decomposition(Options())
    centre = decomposition.first_search(pgs.Trial(rng))
    for family in problem.plan(Options()).direction_sets:
        point = decomposition.level_point(
            centre, centre.height / 2, pgs.Trial(rng, bool, centre, family)
        )
        assert decomposition.h(point) == pytest.approx(centre.height / 2)


@pytest.mark.parametrize("variables", [{"x": [-2, 2], "y": [-2, 2]}, ["x", "y"]])
def test_a_polynomial_is_lowered_and_bounded(variables):
    problem = pgs.DCProgram(variables, "x^4 + y^4 - 4*x*y + 1")
    result = pgs.solve(problem, bound="sdp", tolerance=1e-5)
    assert result.objective == pytest.approx(-1)
    assert result.bound is None or result.bound <= -1 + 1e-12
    assert result.status == "optimal" or isinstance(variables, list)


def test_an_impossible_constraint_is_never_called_met():
    assert (
        pgs.solve(pgs.DCProgram(SQUARE, "x", ["sin(x) + cos(y) >= 3"]), max_searches=5).status
        == "infeasible"
    )
    assert pgs.solve(pgs.DCProgram(SQUARE, "x", ["x*y >= 10"]), bound="sdp").status == "infeasible"


@pytest.mark.parametrize("smooth", [True, False])
def test_python_functions_beside_formulas(smooth):
    outside = pgs.ConvexParts(lambda x: (4.0, 0 * x), lambda x: (x @ x, 2 * x), smooth=smooth)
    result = pgs.solve(pgs.DCProgram(SQUARE, "(x - 0.5)^2 + y^2", [outside]), max_searches=10)
    assert result.solution["x"] == pytest.approx([2, 0], abs=1e-3)


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (lambda x: (np.nan, x), "returned NaN at x = "),
        (lambda x: (x @ x, x[:1]), "must return one number and 2"),
        (lambda x: x @ x, "must return a pair"),
        (lambda x: (-x @ x, -2 * x), "is not convex"),
    ],
)
def test_a_bad_function_is_named(part, message):
    with pytest.raises(pgs.InputError, match=f"objective: h {message}"):
        pgs.solve(pgs.DCProgram(SQUARE, pgs.ConvexParts(h=part)))


def test_a_checkpoint_tells_python_functions_apart(tmp_path):
    def solve(shift):
        parts = pgs.ConvexParts(lambda x: ((x - shift) @ (x - shift), 2 * (x - shift)), smooth=True)
        return pgs.solve(
            pgs.DCProgram(2, parts), checkpoint=tmp_path / "r.h5", resume=True, max_searches=3
        )

    assert solve(1).seconds == solve(1).seconds
    with pytest.raises(pgs.InputError, match="another problem"):
        solve(2)


@pytest.mark.slow
@pytest.mark.long
def test_a_python_job_under_mpi():
    (result,) = results(
        run(*mpich(3), *PGS, "solve", ROOT / "jobs/centres.toml", "--json", "--max-searches", 300)
    )
    assert (result["ranks"], result["objective"]) == (3, pytest.approx(4))


def test_a_checkpoint_holds_a_formula_problem_whole(tmp_path):
    problem = pgs.DCProgram({"z": [0, np.inf], "a": [-1, 1]}, "z^2 - a", ["z >= a"], start={"z": 1})
    result = pgs.solve(problem, checkpoint=tmp_path / "r.h5", max_searches=3)
    assert pgs.verify(pgs.load(tmp_path / "r.h5"), result).objective == result.objective


def test_mangled_jobs(load):
    assert_survives_mangling(load, "j.toml", (ROOT / "jobs/dc.toml").read_text())


@needs_shared
def test_the_quartic_with_an_interior_minimum():
    (case,) = shared_cases("dc").values()
    result = pgs.solve(pgs.DCProgram(case["variables"], case["objective"]))
    assert [*result.solution["x"], result.objective] == pytest.approx(
        [1.300840, -3.513905], abs=1e-6
    )


def test_the_screen_settles_a_sum_of_double_wells():
    wells = " + ".join(f"(x[{i}]^4 - 16*x[{i}]^2 + 5*x[{i}])/2" for i in range(30))
    problem = pgs.DCProgram({f"x[{i}]": [-5, 5] for i in range(30)}, wells)
    screened, plain = (
        pgs.solve(problem, max_searches=1, bound="none", screen=on) for on in (True, False)
    )
    assert screened.objective == pytest.approx(30 * -39.1661657) != plain.objective
