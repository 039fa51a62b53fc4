"""`ranks=N`: pgs starts the ranks itself, and leaves none behind."""

import os
import signal
import sys
import threading

import pytest
from support import (
    PGS,
    ROOT,
    descendants,
    finish,
    hard_game,
    is_alive,
    mpich,
    openmpi,
    results,
    run,
    saved,
    started,
    wait_for,
    wait_for_searches,
)
from toy import Wells

import pgs

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def no_process_is_left():
    before = set(descendants(os.getpid()))
    yield
    assert set(descendants(os.getpid())) <= before


@pytest.mark.parametrize("launcher", [mpich, openmpi])
def test_the_ranks_give_the_answer_of_one_process(launcher, monkeypatch):
    monkeypatch.setenv("PGS_MPIRUN", " ".join(launcher(3)[:-2]))
    options, seen = {"reproducible": True, "max_searches": 80, "tolerance": 0, "screen": False}, []
    together = pgs.solve(hard_game(150), ranks=3, progress=seen.append, **options)
    assert together.objective == pgs.solve(hard_game(150), **options).objective
    assert together.ranks == seen[0].ranks == 3


def test_functions_travel_and_warnings_and_errors_come_back(caplog):
    def fail():
        raise KeyError("on purpose")

    with pytest.raises(pgs.SearchError, match="on purpose"):
        pgs.solve(Wells(on_build=fail), ranks=2)
    calls = []
    result = pgs.solve(
        Wells(on_search=lambda: calls.append(1) or len(calls) > 1 or fail()), ranks=2
    )
    assert result.objective == pytest.approx(Wells().optimum())
    assert result.failed_searches and "on purpose" in caplog.text


def test_what_cannot_work_is_refused_with_its_cure(monkeypatch):
    with pytest.raises(pgs.InputError, match=r"cannot be sent.*in a module"):
        pgs.solve(Wells(on_search=threading.Lock().locked), ranks=2)
    monkeypatch.setenv("PGS_MPIRUN", "false")
    with pytest.raises(pgs.SearchError, match=r"ended with code 1.*PGS_MPIRUN"):
        pgs.solve(Wells(), ranks=2)
    done = run(*mpich(2), *PGS, "solve", ROOT / "jobs/lcp.toml", "--ranks", 3)
    assert (done.returncode, "a launcher has started 2" in done.stderr) == (2, True)


def test_a_job_file_that_runs_python(command):
    solve = ["solve", ROOT / "jobs/seriation.toml", "--json", "--max-searches", 50]
    (result,) = results(command(*solve, "--ranks", 2))
    assert (result["ranks"], result["input"]) == (2, str(solve[1]))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_the_ranks_save_and_end_with_their_caller(number, endless, tmp_path):
    saving = ["--checkpoint", path := tmp_path / "run.h5", "--checkpoint-every", 0.1]
    with started(sys.executable, "-m", "pgs", "solve", *endless, *saving, "--ranks", 2) as job:
        wait_for_searches(path)
        others = descendants(job.pid)
        job.send_signal(number)
        assert finish(job).returncode == (75 if number == signal.SIGINT else -number)
    wait_for(lambda: not any(map(is_alive, others)))
    assert (saved(path).result.stop_reason, saved(path).result.ranks) == ("signal", 2)
