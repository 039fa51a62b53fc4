"""`pgs.minimize` when a signal arrives, or when its functions stop working."""

import math
import os
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from casekit import job, script, wait_for
from support import mpich
from test_minimize import BOX, Logged, bumpy

import pgs

FAILURES = {
    "raises": lambda: 1 / 0,
    "nan": lambda: math.nan,
    "none": lambda: None,
    "nothing": list,
}


def saving(tmp_path):
    return {"bounds": BOX, "checkpoint": tmp_path / "run.h5", "resume": True}


@pytest.mark.parametrize("failure", [FAILURES["raises"], FAILURES["nan"], lambda: 1e10])
@pytest.mark.parametrize(("name", "at"), [("SIGINT", 2), ("SIGTERM", 4), ("SIGUSR1", 30)])
def test_an_evaluation_that_a_signal_cut_short_is_made_again(name, at, failure, tmp_path):
    def cut(x):
        if len(f.points) < at:
            return bumpy(x)
        os.kill(os.getpid(), getattr(signal, name))
        time.sleep(0.2)
        return failure()

    stopped = pgs.minimize(f := Logged(cut), **saving(tmp_path))
    assert (stopped.status, stopped.nfev, stopped.nfail, len(f.points)) == (1, at, 0, at)
    pgs.minimize(again := Logged(), max_evaluations=50, **saving(tmp_path))
    assert again.points[1] == f.points[-1]


def test_no_constraint_is_called_after_a_signal():
    def interrupt():
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(0.2)
        row.points.clear()

    row = Logged(lambda x: 99 - x.sum())
    pgs.minimize(Logged(bumpy, 5, interrupt), BOX, constraints={"type": "ineq", "fun": row})
    assert not row.points


SIMULATION = """
    import os, pathlib, subprocess, sys, pgs
    comm = None
    if sys.argv[1] != "1":
        from mpi4py.MPI import COMM_WORLD as comm
    calls = []
    def fun(x):
        calls.append(x)
        waits = len(calls) > 3 and not pathlib.Path("mended").exists()
        with open("started" if waits else "done", "a") as file:
            print(x.tolist(), file=file)
        if waits:
            subprocess.run(["sh", "-c", "echo $PPID >> running; exec sleep 60"], check=True)
        return float(x @ x)
    pgs.minimize(fun, [(-5, 5)] * 3, comm=comm, max_searches=9, checkpoint="run.h5", resume=True)
"""


@pytest.mark.parametrize(
    ("name", "ranks"),
    [("SIGINT", 1), ("SIGHUP", 1), pytest.param("SIGTERM", 2, marks=pytest.mark.slow)],
)
def test_a_signal_that_also_ends_the_functions_program(name, ranks, tmp_path, monkeypatch):
    def lines(name):
        return Path(name).read_text().splitlines() if Path(name).exists() else []

    monkeypatch.chdir(tmp_path)
    words = script(SIMULATION)
    with job([*(mpich(ranks) if ranks > 1 else []), *words, str(ranks)]) as process:
        wait_for(lambda: len(lines("running")) == ranks, process)
        for rank in lines("running"):
            os.killpg(os.getpgid(int(rank)), getattr(signal, name))
        process.wait(50)
    assert len(lines("started")) == ranks
    Path("mended").touch()
    with job([*words, "1"]) as process:
        process.wait(100)
    assert set(lines("started")) <= set(lines("done"))


@pytest.mark.parametrize("failure", FAILURES)
@pytest.mark.parametrize("part", ["fun", "constraint"])
def test_a_function_that_breaks_down_ends_the_run_and_loses_nothing(failure, part, tmp_path):
    def run(fun, works):
        def checked(value):
            return value if len(fun.points) <= works else FAILURES[failure]()

        objective = (lambda x: checked(fun(x))) if part == "fun" else fun
        row = {"type": "ineq", "fun": lambda x: checked(1.0) if part == "constraint" else 1.0}
        return pgs.minimize(objective, constraints=row, max_evaluations=300, **saving(tmp_path))

    broken = run(f := Logged(), 9)
    assert (broken.success, broken.status, broken.nfev) == (False, 3, 29)
    assert broken.fun == min(f.values[:9]) and "began to fail" in broken.message
    mended = run(again := Logged(), math.inf)
    assert (mended.success, mended.nfev) == (True, 300) and again.points[1] == f.points[9]


def test_a_function_that_fails_at_random_has_not_broken_down():
    rng = np.random.default_rng(0)
    result = pgs.minimize(
        lambda x: bumpy(x) if rng.random() < 0.5 else math.nan, BOX, max_evaluations=3000
    )
    assert (result.success, result.nfev) == (True, 3000)
    assert f"undefined at {result.nfail} of 3000 calls" in result.message


@pytest.mark.slow
def test_ranks_that_never_meet_the_domain_do_not_end_the_run():
    def fun(x):
        return [float(x @ x)][int(np.abs(x).max() > 0.1)]

    result = pgs.minimize(fun, BOX, x0=[0.05] * 3, ranks=2, max_searches=12)
    assert result.success and result.fun < 1e-10
