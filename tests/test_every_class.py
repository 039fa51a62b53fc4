"""What the engine promises, crossed with every generated family."""

import pkgutil

import numpy as np
import pytest
from support import PGS, mpich, results, run

import pgs
from pgs import formats
from pgs.options import Options
from pgs.problems import FAMILIES

SETTINGS = {"lcp": {"hard": True, "size": 40}, "bilevel": {"size": 8}, "polymatrix": {"size": 60}}
every_family = pytest.mark.parametrize("family", FAMILIES)


def instance(family):
    generator = pkgutil.resolve_name(FAMILIES[family])
    return generator(np.random.default_rng(0), **{"size": 30} | SETTINGS.get(family, {}))[0]


@every_family
def test_points_lie_on_their_level_surfaces(family):
    problem, rng = instance(family), np.random.default_rng(0)
    landscape = problem.landscape(Options(screen=False))
    centre = landscape.start(1, rng, bool)
    assert centre.height == pytest.approx(landscape.h(centre.point))
    assert centre.value == pytest.approx(landscape.g(centre.point) - centre.height, abs=1e-6)
    for name, size in problem.plan(Options()).directions.items():
        for level in centre.height * np.array(problem.plan(Options()).levels[1:]):
            point = landscape.level_point(centre, level, name, int(rng.integers(size)), rng)
            assert landscape.h(point) == pytest.approx(level, rel=1e-9)


@every_family
@pytest.mark.parametrize("ending", [".npz", ".h5", ".mat"])
def test_a_generated_file_is_the_same_problem(family, ending, tmp_path):
    from pgs.runtime.layout import fingerprint

    formats.save(problem := instance(family), tmp_path / f"p{ending}", 0.0)
    assert fingerprint(pgs.load(tmp_path / f"p{ending}")) == fingerprint(problem)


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
