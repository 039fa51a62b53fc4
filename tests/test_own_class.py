"""A problem class in a user's own module needs no edit to pgs."""

import itertools
import runpy
import sys

import numpy as np
import pytest
from support import PGS, ROOT, mpich, results, run

import pgs

SOURCE, JOB = ROOT / "jobs" / "seriation.py", ROOT / "jobs" / "seriation.toml"
OWN = runpy.run_path(SOURCE)


def small(seed=0, size=7):
    d = np.random.default_rng(seed).random((size, size))
    return OWN["Seriation"]((d + d.T) * (1 - np.eye(size)))


def least_stress(d):
    """For each order of the objects, the best positions have a closed form."""
    ranks = np.array(list(itertools.permutations(range(len(d)))))
    x = (d * np.sign(ranks[:, :, None] - ranks[:, None])).mean(axis=2)
    return ((np.abs(x[:, :, None] - x[:, None]) - d) ** 2).sum(axis=(1, 2)).min() / 2


@pytest.mark.slow
@pytest.mark.parametrize("method", ["tuned", "perturbation", "restarts"])
@pytest.mark.parametrize("seed", range(3))
def test_it_reaches_the_optimum(seed, method):
    problem = small(seed)
    result = pgs.solve(problem, method=method)
    assert (result.status, result.kind) == ("feasible", "seriation")
    assert result.objective == pytest.approx(least_stress(problem.d))


def test_the_manual_shows_the_file_that_is_tested():
    assert SOURCE.read_text() in (ROOT / "docs" / "extending.md").read_text()


@pytest.mark.slow
@pytest.mark.long
def test_eight_ranks_resume_what_one_process_began(tmp_path, command):
    solve, path = ["solve", JOB, "--json", "--reproducible"], tmp_path / "run.h5"
    (whole,) = results(command(*solve, "--max-searches", 300))
    (begun,) = results(command(*solve, "--checkpoint", path, "--max-searches", 40))
    resuming = [*solve, "--checkpoint", path, "--resume", "--max-searches", 300]
    (resumed,) = results(run(*mpich(8), *PGS, *resuming))
    assert (resumed["ranks"], resumed["failed_searches"]) == (8, 0)
    assert resumed["solution"] == whole["solution"] != begun["solution"]


@pytest.mark.slow
def test_a_script_runs_it_on_several_ranks(tmp_path):
    ending = """
from mpi4py import MPI
comm = MPI.COMM_WORLD
result = pgs.solve(None if comm.rank else build(), comm=comm, max_searches=200)
print(result.to_json()) if comm.rank == 2 else None
"""
    (tmp_path / "script.py").write_text(SOURCE.read_text() + ending)
    (result,) = results(run(*mpich(3), sys.executable, tmp_path / "script.py"))
    assert (result["ranks"], result["local_searches"]) == (3, 200)


def test_every_command_takes_its_checkpoint(tmp_path, command):
    path = tmp_path / "run.h5"
    assert "seriation problem" in command("solve", JOB, "--checkpoint", path).stdout
    assert "feasible" in command("status", path).stdout
    assert command("verify", JOB, path).returncode == 0
    assert command("plot", path, "-o", tmp_path / "run.svg").returncode == 0


def test_it_conforms():
    pgs.check_conformance(small())


def calls_so_far(self, y, trial, calls=itertools.count()):  # noqa: B008
    return np.mean(self.d * np.sign(np.roll(y, next(calls))[:, None] - y), axis=1)


def misplaced(self, z, level, trial):
    return z.point


def misreported(self, x, trial):
    return pgs.CriticalPoint(x, 0.0, self.h(x))


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"g": lambda self, x: np.sqrt(np.abs(x)).sum()}, "g is not convex"),
        ({"h": lambda self, x: np.sqrt(np.abs(x)).sum()}, "h is not convex"),
        ({"h": lambda self, x: x @ x - 100}, "h is negative"),
        ({"level_point": misplaced}, "not its level"),
        ({"local_search": misreported}, "but g − h ="),
        ({"solve_linearised": calls_so_far}, "another order"),
    ],
)
def test_each_broken_promise_is_named(methods, message):
    problem = small()
    problem.decomposition = lambda options: type("Broken", (OWN["Stress"],), methods)(problem.d)
    with pytest.raises(AssertionError, match=message):
        pgs.check_conformance(problem)
