"""A problem class in a user's own module needs no edit to pgs."""

import itertools
import runpy
import sys

import numpy as np
import pytest
from support import PGS, ROOT, mpich, results, run, saved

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


def test_it_may_use_any_name_that_the_protocol_does_not(tmp_path):
    problem = small()
    problem.labels, problem.source, problem.bounds, problem.tolerance = np.ones(7), 3, (0, 1), 0.1
    result = pgs.solve(problem, max_searches=5, checkpoint=tmp_path / "run.h5")
    assert (result.input, pgs.verify(problem, result).status) == (None, "feasible")


def test_load_returns_the_users_object_which_remembers_its_job():
    problem = pgs.load(JOB)
    assert (type(problem).__name__, problem.d.shape) == ("Seriation", (30, 30))
    assert pgs.solve(problem, max_searches=1).input == str(JOB)


class InUnits(OWN["Seriation"]):
    unit = 1.0

    def decomposition(self, options):
        return OWN["Stress"](self.d / self.unit)

    def solution(self, point):
        return {"x": point * self.unit, "a/b": np.ones(2), "note": "text", "none": None}

    def start_point(self, solution):
        assert (solution["a/b"].tolist(), solution["note"]) == ([1, 1], "text")
        return solution["x"] / self.unit


def test_its_points_outlast_a_change_of_its_scaling(tmp_path):
    problem, saving = InUnits(small(size=20).d), {"checkpoint": tmp_path / "r.h5", "resume": True}
    first = pgs.solve(problem, max_searches=20, **saving)
    pool = {(z.point * 8).tobytes() for z in saved(tmp_path / "r.h5").state.strategy.pool}
    problem.unit = 1 / 8
    pgs.solve(problem, max_searches=20, time_limit=60, **saving)
    starts = {z.point.tobytes() for z in saved(tmp_path / "r.h5").state.points()}
    assert len(pool) > 1 and pool <= starts
    assert pgs.solve(problem, max_searches=500, **saving).objective < first.objective


def test_a_point_that_it_cannot_state_does_not_stop_the_save(tmp_path):
    def solution(point):  # only ever better points
        stress = problem.certify({"x": point}, 0).objective
        assert stress <= min(stresses) + 1e-9
        stresses.append(stress)
        return {"x": point}

    problem, stresses, path = small(size=20), [np.inf], tmp_path / "run.h5"
    problem.solution = solution
    pgs.solve(problem, max_searches=20, checkpoint=path)
    assert saved(path).state.searches == 20 and {} in saved(path).state.solutions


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
