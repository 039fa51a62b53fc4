"""Warm starts: from results, files and vectors, on data that may have changed."""

import json

import numpy as np
import pytest
from support import ROOT, results

import pgs
from pgs.formats.start import with_start_read

JOBS = sorted((ROOT / "jobs").glob("*.toml"))
COORDINATION = np.diag([1.0, 2.0, 3.0])


def wells(tilt=0.0):
    """Local minima lie near every whole x and y, and the objective falls towards (0, 0)."""
    objective = f"(x^2 + y^2)/100 - cos(2*pi*x) - cos(2*pi*y) + {tilt}*x"
    return pgs.DCProgram({"x": [-50, 50], "y": [-50, 50]}, objective, ["x + y <= 60"])


@pytest.mark.slow
@pytest.mark.parametrize("job", JOBS, ids=lambda path: path.stem)
def test_every_class_takes_a_result_and_is_never_worse(job):
    problem = pgs.load(job)
    first = pgs.solve(problem, max_searches=10, bound="none")
    for start in (first, json.loads(first.to_json())):
        again = pgs.solve(problem, start=start, max_searches=1, bound="none", seed=1)
        assert again.status == first.status and not again.failed_searches
        assert problem.sign * again.objective <= problem.sign * first.objective + 1e-12
    point = problem.start_point(first.solution)
    back = pgs.verify(problem, problem.solution(point))
    assert back.objective == pytest.approx(first.objective, abs=1e-9)
    dc, trial = problem.decomposition(pgs.Options()), pgs.Trial(np.random.default_rng(0))
    assert dc.local_search(dc.solve_linearised(point, trial), trial).point.shape == point.shape


@pytest.mark.parametrize("start", [[7.1, -3.1], {"x": [-3.1, 7.1], "names": ["y", "x"]}])
def test_the_first_search_sets_out_from_the_start(start):
    result = pgs.solve(wells(), start=start, max_searches=1)
    assert result.solution["x"] == pytest.approx([7, -3], abs=0.01)


@pytest.mark.slow
def test_a_control_that_acts_nonlinearly_is_searched_from_its_start():
    problem = pgs.ControlProblem([[0]], ["u[0]^2"], [0], 1, -1, 2, terminal="-x[0]", steps=4)
    result = pgs.solve(problem, start=[1.5] * 4, max_searches=1)
    assert not result.failed_searches and result.objective == pytest.approx(-4)


def test_an_infeasible_start_is_mended():
    result = pgs.solve(wells(), start=[45, 1e6], max_searches=1)
    assert result.status == "feasible" and result.solution["x"].sum() <= 60 + 1e-6


@pytest.mark.parametrize(
    "make",
    [
        lambda A: pgs.BimatrixGame(A, A),
        lambda A: pgs.PolymatrixGame({(0, 1): A, (1, 0): A}),
        lambda A: pgs.NormalFormGame([A, A]),
    ],
)
def test_a_game_follows_its_equilibrium_through_a_change(make):
    start = [[0, 0.6, 0.4]] * 2
    assert pgs.solve(make(COORDINATION), start=start).local_searches == 0
    changed = pgs.solve(make(COORDINATION + 0.01), start=np.ravel([[-1, 30, 1]] * 2))
    assert changed.status == "optimal"
    assert np.array(changed.solution["strategies"]) == pytest.approx(np.array([[0, 1, 0]] * 2))


@pytest.mark.parametrize(
    ("job", "parts"),
    [
        ("bilevel", "xy"),
        ("bilinear", "xy"),
        ("clique", ["vertices"]),
        ("p-median", ["medians"]),
        ("control", "u"),
        ("separability", ["normals", "offsets"]),
    ],
)
def test_a_vector_holds_the_parts_of_a_solution(job, parts):
    problem = pgs.load(ROOT / f"jobs/{job}.toml")
    solution = pgs.solve(problem, max_searches=1, bound="none").solution
    join = np.column_stack if job == "separability" else np.concatenate
    read = with_start_read(problem, {"start": join([solution[name] for name in parts])})["start"]
    assert all(np.array_equal(read[name], solution[name]) for name in parts)


@pytest.mark.slow
def test_files_as_starts_and_a_resumed_run(command, tmp_path):
    job, saved = tmp_path / "job.toml", [tmp_path / name for name in ("r.json", "r.h5")]
    problem = '[problem]\nvariables = {x = [-9, 9]}\nobjective = "x^2/100 - cos(2*pi*x)"\n'
    job.write_text(problem + 'constraints = ["x <= 8"]\n[search]\nstart = "x.csv"\n')
    (tmp_path / "x.csv").write_text("x\n5.1\n")
    solve = ["solve", job, "--json", "--max-searches", 1]

    def x(*more):
        return round(results(command(*solve, *more))[0]["solution"]["x"][0])

    assert x("-o", saved[0], "--checkpoint", saved[1]) == 5
    (tmp_path / "x.csv").write_text("-2\n")
    assert (x("--start", saved[0]), x("--start", saved[1], "--reproducible")) == (5, 5)
    assert x("--checkpoint", saved[1], "--resume") == 5


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ([1, 2, 3], "the start: x must be a vector of length 2"),
        ([1, np.nan], "NaN at entry 1"),
        ({"y": [1, 2]}, "has no 'x'"),
        ({"kind": "qp", "solution": {"x": [1, 2]}}, "is the result of a qp problem"),
        ({"solution": None}, "a result with no solution"),
        ({"solution": 3}, "must be a vector of length 2"),
        ("missing.json", "the start missing.json: .*(no such file|cannot be read)"),
    ],
)
def test_a_bad_start_is_named(start, message):
    with pytest.raises(pgs.InputError, match=message):
        pgs.solve(wells(), start=start)
