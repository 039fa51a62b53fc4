import json
import os
import pty
import select
import shutil
import sys

import numpy as np
import pytest
from support import PATIENCE, PGS, ROOT, assert_equilibrium, results, run, started

import pgs

PENALTY = ROOT / "jobs" / "penalty.nfg"
FIELDS = """input kind status stop_reason objective bound solution seconds local_searches ranks
seed version proved_by witness failed_searches remarks tolerance solutions locally_optimal duals
reduced_costs violations conflict"""


def test_the_summary_uses_the_files_names(command):
    done = command("solve", PENALTY)
    assert done.returncode == 0
    for words in ("A penalty kick", "optimal", "Kicker", "Dive right", "0.7142857143"):
        assert words in done.stdout


def test_json_is_one_line_with_the_documented_fields(command):
    done = command("solve", PENALTY, "--json", "--quiet", "--seed", 4)
    result = json.loads(done.stdout)
    assert (list(result), done.stderr) == (FIELDS.split(), "")
    assert (result["kind"], result["ranks"], result["seed"]) == ("bimatrix", 1, 4)
    assert np.ravel(result["solution"]["strategies"]) == pytest.approx([2 / 7, 5 / 7, 3 / 7, 4 / 7])


@pytest.mark.slow
@pytest.mark.parametrize("job", sorted((ROOT / "jobs").glob("*.toml")), ids=lambda path: path.name)
def test_every_example_job_is_solved_and_verified(command, job, tmp_path):
    assert command("solve", job, "--output", tmp_path / "r.json").returncode == 0
    assert command("verify", job, tmp_path / "r.json").returncode == 0


@pytest.mark.parametrize(
    "forgery",
    [
        {"solution": {"strategies": [[1, 0], [0, 1]]}},
        {"objective": 0.5},
        {"solution": {"strategies": [[2 / 7, 5 / 7], [3 / 7, 4 / 7]], "payoffs": [1, 0]}},
    ],
)
def test_verify_catches_a_forged_result(command, tmp_path, forgery):
    (result,) = results(command("solve", PENALTY, "--json"))
    (tmp_path / "r.json").write_text(json.dumps(result | forgery, indent=2))
    done = command("verify", PENALTY, tmp_path / "r.json")
    assert (done.returncode, "NOT verified" in done.stdout) == (3, True)


@pytest.mark.parametrize("text", ["{", "[1]", '{"solution": null}', '{"strategies": [[1], [1]]}'])
def test_verify_refuses_what_is_no_result_for_the_problem(command, tmp_path, text):
    (tmp_path / "r.json").write_text(text)
    done = command("verify", PENALTY, tmp_path / "r.json")
    assert (done.returncode, "r.json: " in done.stderr) == (2, True)


def test_generate_is_seeded(command, tmp_path):
    for name, seed in (("a.npz", 1), ("b.nfg", 1), ("c.h5", 2)):
        sizes = ("--size", 60, "--columns", 50, "--rho", -0.8)
        assert not command(
            "generate", "covariant", *sizes, "--seed", seed, "-o", tmp_path / name
        ).returncode
    a, b, c = (pgs.load(tmp_path / name) for name in ("a.npz", "b.nfg", "c.h5"))
    assert a.A.shape == (60, 50)
    assert np.array_equal(a.B, b.B)
    assert not np.array_equal(a.B, c.B)
    assert np.corrcoef(a.A.ravel(), a.B.ravel())[0, 1] == pytest.approx(-0.8, abs=0.03)


def test_an_unsolved_game_exits_3_with_its_best_point(command, game_file):
    done = command("solve", game_file(250), "--no-screen", "--max-searches", 2, "--json")
    (result,) = results(done)
    assert (done.returncode, result["status"], result["local_searches"]) == (3, "unsolved", 2)
    assert pgs.verify(pgs.load(game_file(250)), result).objective == result["objective"] > 0


def test_flags_win_over_the_job(command):
    job = ROOT / "jobs" / "bimatrix.toml"
    (result,) = results(
        command("solve", job, "--json", "--seed", 9, "--set", f"B={np.eye(3).tolist()}")
    )
    assert result["seed"] == 9
    assert_equilibrium(pgs.load(job).A, np.eye(3), result["solution"])


def test_a_bad_input_does_not_stop_a_batch(command, tmp_path):
    output = tmp_path / "all.json"
    done = command(
        "solve", PENALTY, tmp_path / "none.nfg", ROOT / "jobs/bimatrix.toml", "-o", output
    )
    assert done.returncode == 2
    assert [": optimal" in line for line in done.stdout.splitlines()] == [True, True]
    assert "none.nfg: no such file" in done.stderr
    assert command("verify", PENALTY, output).returncode == 0


@pytest.mark.parametrize(
    "arguments",
    [
        ["solve", PENALTY, "--time-limit", "-1"],
        ["solve", PENALTY, "--set", "A"],
        ["solve", PENALTY, "--output", PENALTY],
        ["solve", PENALTY, "--output", ROOT / "no such folder" / "r.json"],
        ["solve", PENALTY, "--checkpoint", ROOT / "no such folder" / "r.h5"],
        ["solve", "--frobnicate"],
        ["solve", ROOT],
        ["status", PENALTY],
        ["generate", "covariant", "--rho", "2", "-o", "g.npz"],
        ["generate", "uniform", "--size", "0", "-o", "g.npz"],
        ["generate", "unifrom", "-o", "g.npz"],
    ],
)
def test_bad_usage_gets_one_line(command, arguments):
    done = command(*arguments, *["-q"] * (arguments[0] == "solve"))
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)


def test_names_cannot_drive_the_terminal(command, tmp_path):
    (tmp_path / "g.nfg").write_text(PENALTY.read_text().replace("Kicker", "\x1b[2JKicker"))
    assert "\\x1b[2JKicker" in command("solve", tmp_path / "g.nfg").stdout


@pytest.mark.slow
def test_progress_is_redrawn_on_a_terminal_and_plain_in_a_log(endless):
    solve, shown = [*PGS, "solve", *endless], b""
    with started(*solve) as process:
        while "local searches" not in (line := process.stderr.readline()):
            assert line and "\x1b" not in line
        assert "\x1b" not in line
    screen, terminal = pty.openpty()
    with started(*solve, stderr=terminal, env=os.environ | {"TERM": "xterm"}):
        while shown.count(b"\r\x1b[K") <= 2:
            assert select.select([screen], [], [], PATIENCE)[0], shown
            shown += os.read(screen, 10**5)
    os.close(screen), os.close(terminal)


def test_importing_is_silent_and_light():
    check = "import pgs, sys; pgs.BimatrixGame, pgs.solve, pgs.load; print(*sys.modules)"
    done = run(sys.executable, "-c", check)
    assert (done.returncode, done.stderr) == (0, "")
    assert "mpi4py" not in done.stdout.split()


@pytest.mark.slow
def test_one_process_needs_no_mpi_and_a_launcher_is_told_what_to_install(tmp_path):
    (tmp_path / "mpi4py.py").write_text("raise RuntimeError('cannot load MPI library')")
    without = os.environ | {"PYTHONPATH": str(tmp_path)}
    assert run(*PGS, "solve", PENALTY, env=without).returncode == 0
    done = run(*PGS, "solve", PENALTY, env=without | {"PMI_SIZE": "2", "PMI_RANK": "0"})
    assert (done.returncode, "[mpich]" in done.stderr) == (2, True)


def test_a_checkout_that_is_not_built_says_what_to_do(tmp_path):
    shutil.copytree(ROOT / "pgs", tmp_path / "pgs", ignore=shutil.ignore_patterns("*.so", "*.pyc"))
    done = run(sys.executable, "-S", "-c", "import pgs", cwd=tmp_path)
    assert "not built: run `pip install -e .`" in done.stderr
