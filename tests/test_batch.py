"""Many problems at once: `--ranks-each` and `pgs.solve_many`."""

import itertools
import json
import os
import random
import signal
import sys
from dataclasses import replace

import numpy as np
import pytest
from support import (
    PGS,
    ROOT,
    finish,
    kill_tree,
    mpich,
    openmpi,
    rank_pid,
    results,
    run,
    saved,
    started,
    wait_for,
    wait_for_searches,
)

import pgs
from pgs import formats
from pgs.engine.state import Improvement
from pgs.runtime import layout
from pgs.runtime.teams import Teams
from pgs.storage import hdf5

SAME = ("input", "status", "objective", "solution", "local_searches")
slow = pytest.mark.slow


def knapsack(seed):
    profits, weights = np.random.default_rng(seed).integers(1, 30, (2, 8))
    return pgs.Knapsack(profits, [weights], [weights.sum() // 2])


def by_brute_force(seed):
    profits, weights = np.random.default_rng(seed).integers(1, 30, (2, 8))
    choices = np.array(list(itertools.product((0, 1), repeat=8)))
    return (choices @ profits)[choices @ weights <= weights.sum() // 2].max()


@pytest.fixture
def sweep(tmp_path):
    for seed in range(7):
        formats.save(knapsack(seed), tmp_path / f"{seed}.npz", None)
    return [tmp_path / f"{seed}.npz" for seed in range(7)]


@pytest.fixture
def endless_job(game_file, tmp_path):
    def write(name, more=""):
        search = f"screen = false\ntolerance = 0\n{more}"
        (tmp_path / name).write_text(f'[problem]\nfile = "{game_file(250)}"\n[search]\n{search}')
        return tmp_path / name

    return write


@pytest.mark.parametrize("seed", range(30))
def test_no_rank_is_idle_or_in_two_teams_and_each_input_runs_once(seed):
    rng = random.Random(seed)
    ranks, each, count = rng.randint(1, 9), rng.randint(1, 4), rng.randint(1, 12)
    joinable = [rng.random() < 0.7 for _ in range(count)]
    teams, done = Teams(ranks, each, joinable), []
    while list(teams.assign()) or teams.running:
        busy = [rank for team in teams.running.values() for rank in team]
        may_join = each > 1 and any(joinable[k] for k in teams.running)
        assert len(set(busy)) == len(busy)
        assert len(busy) == ranks or not (teams.waiting or may_join)
        assert all(len(t) <= each or (joinable[k] and each > 1) for k, t in teams.running.items())
        done.append(rng.choice([*teams.running]))
        teams.finish(done[-1])
    assert sorted(done) == list(range(count))


def test_a_bad_problem_spoils_no_other(sweep, caplog):
    problems = [knapsack(0), "missing.nl", 7, sweep[1]]
    first, missing, number, last = pgs.solve_many(problems, max_searches=30)
    assert (first.objective, last.objective) == (by_brute_force(0), by_brute_force(1))
    assert (missing.input, missing.status, missing.stop_reason) == (
        problems[1],
        "unsolved",
        "error",
    )
    assert "no such file" in missing.remarks[0] and "not int" in number.remarks[0]
    assert "problem 2 failed" in caplog.text


@pytest.mark.parametrize(
    ("problems", "options", "message"),
    [
        ("model.nl", {}, "a list of problems or files, not str"),
        (knapsack(0), {}, "not Knapsack"),
        ([], {"ranks_each": 0}, "ranks_each must be"),
        ([], {"time_limt": 1}, "did you mean 'time_limit'"),
    ],
)
def test_bad_arguments_are_refused(problems, options, message):
    with pytest.raises(pgs.InputError, match=message):
        pgs.solve_many(problems, **options)


def test_a_resumed_list_solves_nothing_again(tmp_path):
    saving = {
        "checkpoint": tmp_path / "run.h5",
        "resume": True,
        "time_limit": 0.05,
        "bound": "none",
    }
    before = pgs.solve_many(map(knapsack, range(2)), **saving)
    after = pgs.solve_many(map(knapsack, range(3)), **saving)
    assert [each.seconds for each in after[:2]] == [each.seconds for each in before]
    assert saved(tmp_path / "run.2.h5").result.seconds == after[2].seconds


def test_the_table_has_a_row_for_every_input(command, sweep):
    done = command(
        "solve", sweep[0], "missing.nl", sweep[1], "--ranks-each", 1, "--max-searches", 30
    )
    heading, *rows = map(str.split, done.stdout.splitlines())
    assert (done.returncode, heading[:3]) == (2, ["input", "status", "objective"])
    assert rows[1] == ["missing.nl", "error"]
    assert [float(row[2]) for row in rows[::2]] == [by_brute_force(0), by_brute_force(1)]
    assert "at least 1" in command("solve", *sweep, "--ranks-each", 0).stderr


@slow
@pytest.mark.parametrize(("launcher", "more"), [(mpich(3), []), ([], ["--ranks", 2])])
def test_with_one_rank_each_the_answers_are_those_of_one_process(sweep, tmp_path, launcher, more):
    inputs = [ROOT / "jobs/pump.nl", *sweep, tmp_path / "missing.nl", ROOT / "jobs/penalty.nfg"]
    solve = [*PGS, "solve", *inputs, "--json", "--max-searches", 60, "--bound", "none"]
    alone = run(*solve)
    together = run(*launcher, *solve, *more, "--ranks-each", 1, "-o", tmp_path / "all.json")
    written = list(map(json.loads, (tmp_path / "all.json").read_text().splitlines()))
    assert (together.returncode, together.stderr.count("missing.nl: no such file")) == (2, 1)
    assert written == results(together) and {each["ranks"] for each in written} == {1}
    assert [[r[k] for k in SAME] for r in written] == [[r[k] for k in SAME] for r in results(alone)]


@slow
@pytest.mark.parametrize(("more", "ranks"), [("", 4), ("reproducible = true", 2)])
def test_idle_ranks_join_the_last_input(sweep, endless_job, tmp_path, more, ranks):
    inputs, path = [*sweep[:3], endless_job("last.toml", more)], tmp_path / "run.last.h5"
    saving = ["--checkpoint", tmp_path / "run.h5", "--checkpoint-every", 0.1]
    with started(*mpich(4), *PGS, "solve", *inputs, *saving, "--ranks-each", 2, "--json") as job:
        wait_for(lambda: (r := saved(path)) and sum(s.searches > 0 for s in r.statistics) == ranks)
        wait_for(lambda: all(saved(tmp_path / f"run.{k}.h5").result.stop_reason for k in range(3)))
        os.kill(rank_pid(job, 3), signal.SIGUSR1)
        done = finish(job)
    last = results(done)[-1]
    assert (done.returncode, last["stop_reason"], last["ranks"]) == (75, "signal", ranks)


@slow
@pytest.mark.parametrize("killed", [False, True])
def test_a_stopped_batch_resumes_with_no_input_solved_again(sweep, endless_job, tmp_path, killed):
    inputs = [*sweep[:2], endless_job("a.toml"), endless_job("b.toml"), sweep[2]]
    solve = [*mpich(2), *PGS, "solve", *inputs, "--ranks-each", 1, "--json"]
    solve += ["--checkpoint", tmp_path / "run.h5", "--checkpoint-every", 0.1, "--resume"]
    with started(*solve, "-o", tmp_path / "all.json") as job:
        counts = [wait_for_searches(tmp_path / f"run.{k}.h5").state.searches for k in "ab"]
        wait_for(lambda: len((tmp_path / "all.json").read_text().splitlines()) == 2)
        if killed:
            kill_tree(job.pid)
        else:
            os.kill(rank_pid(job, 1), signal.SIGTERM)
            assert finish(job).returncode == 75
    assert not (tmp_path / "run.2.h5").exists()
    files = [(tmp_path / f"run.{k}.h5").read_bytes() for k in range(2)]
    budget = 20 + max(saved(tmp_path / f"run.{k}.h5").state.searches for k in "ab")
    for name in ("a.toml", "b.toml"):
        endless_job(name, f"max_searches = {budget}")
    after = results(run(*solve))
    assert [(tmp_path / f"run.{k}.h5").read_bytes() for k in range(2)] == files
    assert [each["local_searches"] for each in after[2:4]] == [budget, budget] > counts
    assert [after[k]["objective"] for k in (0, 1, 4)] == list(map(by_brute_force, range(3)))


@slow
def test_a_dead_captain_loses_only_its_own_input(sweep, endless_job, tmp_path):
    inputs = [sweep[0], endless_job("long.toml"), *sweep[1:3]]
    solve = [*PGS, "solve", *inputs, "--ranks-each", 1, "--json", "--checkpoint", tmp_path / "r.h5"]
    with started(*openmpi(2, "--with-ft", "ulfm"), *solve) as job:
        wait_for((tmp_path / "r.long.h5").exists)
        os.kill(rank_pid(job, 1), signal.SIGKILL)
        done = finish(job)
    assert "rank 1 died" in done.stderr
    assert [each["objective"] for each in results(done)] == list(map(by_brute_force, range(3)))


SCRIPT = """
import json, sys, threading
import numpy as np
import pgs

def root_of(square, lock=None):
    return pgs.EquationSystem(1, lambda x: [x[0] ** 2 - square + 0 * bool(lock)])

problems = [root_of(4), root_of(9, threading.Lock()), root_of(16), sys.argv[1]]
for _ in range(2):
    {call}
    roots = [r.solution and abs(r.solution["x"][0]) for r in found[:3]]
    print(json.dumps([*roots, found[3].objective]))
"""


@slow
@pytest.mark.parametrize(
    ("launcher", "call", "lines"),
    [
        ([], "found = pgs.solve_many(problems, ranks=3)", 2),
        (
            mpich(4),
            "from mpi4py.MPI import COMM_WORLD as comm; "
            "found = pgs.solve_many(None if comm.rank else problems, comm=comm, ranks_each=2)",
            8,
        ),
    ],
)
def test_python_functions_and_files_are_shared_out(sweep, launcher, call, lines):
    done = run(*launcher, sys.executable, "-c", SCRIPT.format(call=call), sweep[0])
    rows = json.loads("[" + done.stdout.replace("\n", "").replace("][", "],[") + "]")
    assert rows == [pytest.approx([2, None, 4, by_brute_force(0)])] * lines, done.stderr
    assert "cannot be sent to other ranks" in done.stderr


@pytest.mark.parametrize("sense", [1, -1])
def test_several_checkpoints_give_the_speed_up(command, tmp_path, sense):
    """The run on four ranks ends worse, at a value that took one rank three times as long."""
    histories = {1: [(1, -99, False), (2, 9, True), (6, 5, True), (7, 4, True)], 4: [(2, 5, True)]}
    problem = knapsack(0) if sense < 0 else pgs.load(ROOT / "jobs/pump.nl")
    for ranks, history in histories.items():
        pgs.solve(problem, max_searches=1, checkpoint=(path := tmp_path / f"{ranks}.h5"))
        record, root = layout.read(path)
        record.state.history[:] = [Improvement(s, 0, sense * v, np.nan, f) for s, v, f in history]
        record = replace(record, result=replace(record.result, ranks=ranks, seconds=8 / ranks))
        path.write_bytes(hdf5.image(layout.to_tree(problem, root["fingerprint"], record)))
    done = command("plot", tmp_path / "1.h5", path, "-o", tmp_path / "curve.svg")
    assert done.stdout.splitlines()[2].split()[:2] == ["4", "3.00"]
    assert "<svg" in (tmp_path / "curve.svg").read_text()
    assert "needs a run on one rank" in command("plot", path, path, "-o", tmp_path / "a.png").stderr
    pgs.solve(knapsack(1), max_searches=1, checkpoint=tmp_path / "other.h5")
    other = command("plot", path, tmp_path / "other.h5", "-o", tmp_path / "a.png")
    assert "not a run of the same problem" in other.stderr
