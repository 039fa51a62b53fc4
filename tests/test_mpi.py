"""Real ranks, under both MPI libraries."""

import json
import os
import re
import shlex
import sys

import pytest
from support import (
    PGS,
    ROOT,
    TESTS,
    assert_equilibrium,
    known,
    mpich,
    needs_shared,
    openmpi,
    results,
    run,
    saved,
    shared_cases,
)

import pgs

pytestmark = pytest.mark.slow

both_libraries = pytest.mark.parametrize("launcher", [mpich, openmpi])


def test_the_demo_on_8_ranks():
    done = run(*mpich(8), *PGS, "solve")
    assert done.returncode == 0
    assert (done.stderr.count("solving the demo"), done.stdout.count("target was met")) == (1, 1)
    assert int(re.search(r"(\d+) local searches in .* on 8 ranks", done.stdout)[1]) >= 24
    assert "8 of 8 took part" in done.stdout


CALL = "import subprocess, sys; sys.exit(subprocess.call({}, close_fds={}))"


@pytest.mark.parametrize("launcher", [mpich, pytest.param(openmpi, marks=pytest.mark.long)])
@pytest.mark.parametrize("parent", ["shell", "python wrapper", "python program"])
def test_the_command_is_a_rank_unless_a_ranks_own_program_has_called_it(launcher, parent):
    words = [*PGS, "solve", str(ROOT / "jobs/penalty.nfg"), "--json"]
    command = {
        "shell": ["bash", "-c", f"{shlex.join(words)}; exit $?"],
        "python wrapper": [sys.executable, "-c", CALL.format("sys.argv[1:]", False), *words],
        "python program": [sys.executable, "-c", CALL.format(words, True)],
    }[parent]
    done = run(*launcher(2), *command)
    ranks = re.findall(r'"ranks": (\d)', done.stdout)
    assert (done.returncode, ranks) == (0, ["1", "1"] if parent == "python program" else ["2"])


@both_libraries
@pytest.mark.long
def test_a_launcher_may_start_the_ampl_protocol(launcher, tmp_path):
    (tmp_path / "m.nl").write_bytes((ROOT / "jobs/pump.nl").read_bytes())
    done = run(*launcher(2), *PGS, tmp_path / "m", "-AMPL", "max_searches=5")
    assert (done.returncode, done.stdout.count("on 2 ranks")) == (0, 1)


@both_libraries
@pytest.mark.long
def test_the_python_interface(launcher):
    inner = [sys.executable, "-m", "pytest", "--with-mpi", "-q", "-p", "no:cacheprovider"]
    done = run(*launcher(3), *inner, TESTS / "on_every_rank.py")
    assert done.returncode == 0, done.stdout
    assert "skipped" not in done.stdout


@both_libraries
def test_every_rank_searches_and_a_run_resumes_on_fewer(launcher, endless, tmp_path):
    solve = [*PGS, "solve", *endless, "--json", "--checkpoint", tmp_path / "r.h5", "--resume"]
    (first,) = results(run(*launcher(3), *solve, "--max-searches", 500))
    assert all(each.searches > 0 for each in saved(tmp_path / "r.h5").statistics)
    done = run(*launcher(2), *solve, "--max-searches", 550)
    (second,) = results(done)
    assert (done.returncode, second["ranks"], second["local_searches"]) == (3, 2, 550)
    assert second["objective"] <= first["objective"]


@pytest.mark.long
def test_reproducible_on_any_number_of_ranks(game_file):
    solve = [*PGS, "solve", game_file(150), "--no-screen", "--reproducible", "--seed", 5, "--json"]
    runs = [results(run(*mpich(ranks), *solve))[0] for ranks in (1, 2, 3, 8)]
    assert [each["ranks"] for each in runs] == [1, 2, 3, 8]
    assert len({json.dumps([each["solution"], each["local_searches"]]) for each in runs}) == 1
    assert runs[0]["local_searches"] > 32


@both_libraries
def test_bad_input_is_reported_once_and_the_batch_goes_on(launcher, game_file):
    done = run(*launcher(3), *PGS, "solve", "none.nfg", game_file(120), game_file(130), "--json")
    assert (done.returncode, done.stderr.count("none.nfg: no such file")) == (2, 1)
    assert [each["status"] for each in results(done)] == ["optimal", "optimal"]


def test_bad_usage_is_reported_once():
    done = run(*mpich(3), *PGS, "solve", "--frobnicate")
    assert (done.returncode, done.stderr.count("error")) == (2, 1)


def test_a_launcher_of_another_library_is_refused(tmp_path):
    library = openmpi(1)[:2]
    done = run(
        *library,
        *mpich(3),
        *PGS,
        "solve",
        ROOT / "jobs/penalty.nfg",
        "--checkpoint",
        "r.h5",
        cwd=tmp_path,
    )
    assert (done.returncode, done.stderr.count("do not match"), done.stdout) == (2, 1, "")
    assert os.listdir(tmp_path) == []


@needs_shared
def test_the_public_games_on_8_ranks(tmp_path):
    paths = [path for path, kind, _ in known("nfg") if kind == "nash-2p"]
    for number, case in enumerate(shared_cases("bimatrix").values()):
        paths.append(tmp_path / f"{number}.toml")
        paths[-1].write_text(
            "[problem]\n" + "".join(f"{k} = {case[k]}\n" for k in "AB" if k in case)
        )
    done = run(*mpich(8), *PGS, "solve", "--json", "--no-screen", *paths)
    assert done.returncode == 0
    for path, result in zip(paths, results(done), strict=True):
        game = pgs.load(path)
        assert_equilibrium(game.A, game.B, result["solution"])


def test_a_library_that_crashes_on_exit_does_not_fail_the_job():
    program = (
        "import ctypes, mpi4py.MPI, pgs.cli; libc = ctypes.CDLL(None);"
        "[libc.__cxa_atexit(libc.abort, None, None) for _ in range(2)]; pgs.cli.run()"
    )
    done = run(*mpich(3), PGS[0], "-c", program, "solve", "-q", ROOT / "jobs/penalty.nfg")
    assert (done.returncode, done.stderr) == (0, "")


def test_slow_exit_handlers_do_not_change_the_exit_code(tmp_path):
    (tmp_path / "job.toml").write_text('[problem]\npython = "model.py:build"')
    (tmp_path / "model.py").write_text(
        "import ctypes, pgs\n"
        "def build():\n"
        "    libc = ctypes.CDLL(None)\n"
        "    [libc['__cxa_atexit'](libc.sleep, ctypes.c_void_p(60), None) for _ in range(2)]\n"
        "    return pgs.EquationSystem(1, lambda x: x**2 + 1)\n"
    )
    done = run(*mpich(2), *PGS, "solve", tmp_path / "job.toml", "--max-searches", 20)
    assert (done.returncode, "BAD TERMINATION" in done.stdout) == (3, False)
