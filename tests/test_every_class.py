"""What the engine promises, crossed with every generated family."""

import pkgutil

import h5py
import numpy as np
import pytest
from support import PGS, mpich, results, run, saved

import pgs
from pgs import formats
from pgs.problems import FAMILIES

SETTINGS = {
    "equations": {"size": 4},
    "nlp": {"size": 5},
    "lcp": {"hard": True, "size": 40},
    "bilevel": {"size": 8},
    "polymatrix": {"size": 60},
    "normal-form": {"size": 20, "no_pure": True},
}
every_family = pytest.mark.parametrize("family", FAMILIES)


def instance(family):
    generator = pkgutil.resolve_name(FAMILIES[family])
    return generator(np.random.default_rng(0), **{"size": 30} | SETTINGS.get(family, {}))[0]


@pytest.mark.slow
@every_family
@pytest.mark.parametrize("screen", [True, False])
def test_a_class_conforms(family, screen):
    pgs.check_conformance(instance(family), trials=4, screen=screen, reproducible=True)


@pytest.mark.slow
@every_family
@pytest.mark.parametrize("method", ["tuned", "perturbation", "restarts"])
@pytest.mark.long
def test_each_strategy_searches_without_a_failure(family, method):
    problem, limits = instance(family), {"screen": False, "bound": "none", "method": method}
    first, later = (pgs.solve(problem, max_searches=count, **limits) for count in (1, 25))
    assert later.failed_searches == 0
    assert later.status == "optimal" or later.local_searches == 25
    assert pgs.verify(problem, later).violation <= max(pgs.verify(problem, first).violation, 1e-6)


@pytest.mark.slow
@every_family
@pytest.mark.parametrize("ending", [".npz", ".h5", ".mat"])
def test_a_generated_file_is_the_same_problem(family, ending, tmp_path):
    from pgs.runtime.layout import fingerprint

    formats.save(problem := instance(family), tmp_path / f"p{ending}", 0.0)
    assert fingerprint(pgs.load(tmp_path / f"p{ending}")) == fingerprint(problem)


@pytest.mark.slow
@every_family
def test_a_run_resumes_with_its_bases_or_else_from_the_users_coordinates(family, tmp_path):
    problem, path = instance(family), tmp_path / "run.h5"
    given = {"reproducible": True, "window": 3, "screen": False, "bound": "none"}
    first = pgs.solve(problem, checkpoint=path, max_searches=5, **given)
    before, again = saved(path).state, {"checkpoint": path, "resume": True, "max_searches": 5}
    pgs.solve(problem, time_limit=100, **again)
    assert repr(saved(path).state.pending) == repr(before.pending)

    with h5py.File(path, "r+") as file:  # as if a release with another scaling had written it
        file["result"].attrs["version"] = np.bytes_("0.0.1")
        file["critical_points/point"][...] = file["critical_points/value"][...] = np.nan
    assert pgs.solve(problem, time_limit=200, **again).objective == first.objective
    starts = [task.centre.point for task in saved(path).state.pending.values() if task.centre]
    for each in before.solutions:
        point = problem.start_point(problem.read_solution(before.best | each))
        assert any(np.array_equal(point, start) for start in starts)
    later = pgs.solve(problem, **again | {"max_searches": 12})
    assert later.status == "optimal" or later.local_searches == 12


@pytest.mark.slow
@pytest.mark.long
def test_parallel_and_resumed_runs_equal_one_process(tmp_path, command):
    paths = [tmp_path / f"{family}.npz" for family in FAMILIES]
    for family, path in zip(FAMILIES, paths, strict=True):
        formats.save(instance(family), path, None)
    solve = ["solve", *paths, "--json", "--reproducible", "--window", 8, "--no-screen"]
    whole = results(command(*solve, "--max-searches", 40))
    saving = ["--checkpoint", tmp_path / "run.h5", "--resume", "-o", tmp_path / "out.json"]
    command(*solve, *saving, "--max-searches", 15)
    resumed = results(run(*mpich(3), *PGS, *solve, *saving, "--max-searches", 40))
    for path, first, second in zip(paths, whole, resumed, strict=True):
        assert (first["solution"], first["local_searches"]) == (
            second["solution"],
            second["local_searches"],
        ), path
        checked = command(
            "verify", tmp_path / f"run.{path.stem}.h5", tmp_path / f"run.{path.stem}.h5"
        )
        assert checked.returncode == (3 if first["status"] == "unsolved" else 0), path
