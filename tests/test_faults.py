"""Signals, kills and stalls, dealt to real processes."""

import os
import random
import signal
import sys
import time

import pytest
from support import (
    PGS,
    TESTS,
    alone,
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

pytestmark = pytest.mark.slow

KILLS = int(os.environ.get("PGS_TEST_KILLS", 4))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5"


@pytest.fixture
def saving(path):
    return ["--json", "--quiet", "--checkpoint", path, "--checkpoint-every", 0, "--resume"]


def test_a_killed_job_never_loses_ground(endless, path, saving):
    rng, searches, objective = random.Random(0), 0, float("inf")
    for kill in range(KILLS):
        with started(*mpich(rng.randint(1, 3)), *PGS, "solve", *endless, *saving) as job:
            seen = wait_for_searches(path, searches + 1).result
            time.sleep(rng.uniform(0, 0.3))
            master = rank_pid(job, 0)
            while kill % 2 and not frozen_in_a_write(master, path):
                time.sleep(rng.uniform(0, 0.002))
            os.kill(master, signal.SIGKILL)
            kill_tree(job.pid)
        left = saved(path).result
        assert left.objective <= seen.objective <= objective
        assert pgs.verify(pgs.load(path), left).objective == left.objective
        searches, objective = left.local_searches, left.objective
    (last,) = results(run(*PGS, "solve", *endless, *saving, "--max-searches", searches + 5))
    assert (last["local_searches"], last["objective"] <= objective) == (searches + 5, True)
    assert os.listdir(path.parent) == ["run.h5"]


def frozen_in_a_write(pid, path):
    if not list(path.parent.glob("*.new")):
        return False
    os.kill(pid, signal.SIGSTOP)
    time.sleep(0.02)
    return bool(list(path.parent.glob("*.new"))) or os.kill(pid, signal.SIGCONT)


@pytest.mark.long
def test_reproducible_across_a_kill(game_file, path, saving):
    solve = [
        *PGS,
        "solve",
        game_file(250),
        "--no-screen",
        "--reproducible",
        "--tolerance",
        0,
        "--max-searches",
        400,
    ]
    (whole,) = results(run(*solve, "--json"))
    with started(*mpich(3), *solve, *saving):
        wait_for_searches(path, 40)
    assert saved(path).result.stop_reason is None
    (resumed,) = results(run(*mpich(2), *solve, *saving))
    assert (resumed["solution"], resumed["local_searches"]) == (whole["solution"], 400)


@pytest.mark.parametrize(
    ("launcher", "number", "rank"),
    [
        (alone, signal.SIGINT, None),
        (alone, signal.SIGTERM, None),
        (mpich, signal.SIGINT, None),
        (mpich, signal.SIGTERM, None),
        (mpich, signal.SIGUSR1, None),
        (mpich, signal.SIGUSR1, 2),
        (openmpi, signal.SIGUSR1, None),
    ],
)
def test_a_signal_saves_and_exits_75(launcher, number, rank, endless, path, saving):
    with started(*launcher(3), *PGS, "solve", *endless, *saving) as job:
        wait_for_searches(path)
        os.kill(job.pid if rank is None else rank_pid(job, rank), number)
        done = finish(job)
    (result,) = results(done)
    assert (done.returncode, result["stop_reason"]) == (75, "signal")
    assert saved(path).result.objective == result["objective"]
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("reason", ["signal", "time_limit"])
def test_a_local_search_that_never_ends_does_not_hold_up_the_run(path, reason):
    script = f"""
import pgs, toy
def spin():
    while True: pass
limit = 1 if {reason == "time_limit"} else None
print(pgs.solve(toy.Wells(on_search=spin), checkpoint={str(path)!r}, time_limit=limit).to_json())
"""
    with started(sys.executable, "-c", script, cwd=TESTS) as job:
        wait_for(path.exists)
        if reason == "signal":
            job.terminate()
        assert results(finish(job))[0]["stop_reason"] == saved(path).result.stop_reason == reason


def test_a_signal_ends_a_read_that_hangs(tmp_path):
    os.mkfifo(pipe := tmp_path / "game.nfg")
    with started(*PGS, "solve", pipe) as job, open(pipe, "w"):
        job.send_signal(signal.SIGINT)
        assert finish(job).returncode == 75


def all_ranks_have_searched(path):
    return (record := saved(path)) and all(each.searches for each in record.statistics) and record


@pytest.mark.parametrize("launcher", [mpich, openmpi])
@pytest.mark.long
def test_a_stopped_worker_does_not_keep_the_job_from_ending(launcher, endless, path, saving):
    solve = [*PGS, "solve", *endless, *saving, "--reproducible", "--max-searches", 700]
    with started(*launcher(3), *solve) as job:
        wait_for(lambda: all_ranks_have_searched(path))
        os.kill(rank_pid(job, 1), signal.SIGSTOP)
        done = finish(job)
    assert (done.returncode, results(done)[0]["local_searches"]) == (3, 700)


def test_the_run_outlives_a_killed_worker_under_ulfm(endless, path, saving):
    solve = [*PGS, "solve", *endless, *saving, "--reproducible", "--max-searches", 700]
    with started(*openmpi(3, "--with-ft", "ulfm"), *solve) as job:
        wait_for(lambda: all_ranks_have_searched(path))
        os.kill(rank_pid(job, 1), signal.SIGKILL)
        done = finish(job)
    assert "rank 1 died" in done.stderr
    assert (done.returncode, results(done)[0]["local_searches"]) == (3, 700)


def test_elsewhere_a_killed_worker_ends_the_job_and_it_resumes(endless, path, saving):
    with started(*mpich(3), *PGS, "solve", *endless, *saving) as job:
        before = wait_for(lambda: all_ranks_have_searched(path)).result
        os.kill(rank_pid(job, 1), signal.SIGKILL)
        assert finish(job).returncode != 0
    budget = saved(path).state.searches + 5
    (after,) = results(run(*PGS, "solve", *endless, *saving, "--max-searches", budget))
    assert (after["local_searches"], after["objective"] <= before.objective) == (budget, True)
