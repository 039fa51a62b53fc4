"""A job whose function is a program."""

import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest
from casekit import PGS, job, wait_for
from support import is_alive, mpich, run

import pgs

pytestmark = pytest.mark.usefixtures("own_folder")

BOWL = (
    "awk -v x=$1 -v y=$2 'BEGIN { printf \"mesh done\\r\\n%.6g\\r\\n\\n\", (x-1)^2 + (y+2)^2 + 3 }'"
)
WORDS = '["./simulate", "{x}", "{y}"]'


def written(body=BOWL, words=WORDS, more="", budget=40):
    (folder := Path("my case")).mkdir(exist_ok=True)
    (folder / "simulate").write_text(f"#!/bin/sh\n{body}\n")
    (folder / "simulate").chmod(0o755)
    (path := folder / "job.toml").write_text(
        f'[problem]\nkind = "black-box"\nvariables = {{ x = [-5, 5], y = [-5, 5] }}\n'
        f"command = {words}\n{more}\n[search]\nmax_evaluations = {budget}"
    )
    return path


def test_a_job_is_solved_resumed_on_ranks_and_verified(command):
    path, keep = written(), ("--checkpoint", "run.h5", "--resume", "--json")
    assert json.loads(command("solve", path, *keep, "--max-evaluations", 8).stdout)["calls"] == {
        "fun": 8
    }
    result = json.loads(run(*mpich(3), *PGS, "solve", path, *keep, "-o", "best.json").stdout)
    assert result["solution"]["names"] == ["x", "y"] and result["calls"] == {"fun": 40}
    assert result["solution"]["x"] == pytest.approx([1, -2], abs=0.05)
    assert command("verify", path, "best.json").returncode == 0
    assert command("verify", written("echo 7"), "best.json").returncode == 3


def test_each_call_has_an_empty_folder_and_its_words_as_they_are(command):
    log, words = (
        Path("log").absolute(),
        '["./simulate", "{x}", "n={y}", "$(id); {{a}}", "mesh.dat"]',
    )
    path = written(f'echo "$PWD|$(ls)|$2|$3|$(cat "$4")" >> {log}; touch out; echo 1D-3', words)
    path.write_text(path.read_text().replace("[search]", 'integers = ["y"]\n[search]'))
    path.with_name("mesh.dat").write_text("cells")
    assert json.loads(command("solve", path, "--json").stdout)["objective"] == 1e-3
    folders, files, whole, *others = zip(
        *(s.split("|") for s in log.read_text().splitlines()), strict=True
    )
    assert len({*folders}) == 40 and not any(map(os.path.exists, folders)) and not any(files)
    assert all(each.removeprefix("n=").lstrip("-").isdigit() for each in whole)
    assert [*map(set, others)] == [{"$(id); {a}"}, {"cells"}]


@pytest.mark.parametrize(
    ("failure", "cause"),
    [
        ("echo 0; echo no mesh >&2; exit 3", "exited with code 3, after 'no mesh'"),
        ("echo 0; kill -SEGV $$", "was ended by signal 11"),
        ("echo 0,5; exit", "must be one number, not '0,5'"),
        ("echo NaN; exit", "must be one number, not 'NaN'"),
        ("echo 0; sleep 60", "had not ended after its timeout of 1 s"),
    ],
)
def test_a_failed_call_is_reported_and_never_the_answer(failure, cause, command, caplog):
    count = Path("count").absolute()
    body = f"echo >> {count}; if [ $(wc -l < {count}) = 3 ]; then {failure}; fi; {BOWL}"
    done = command("solve", written(body, more="timeout = 1"), "--json")
    result = json.loads(done.stdout)
    assert result["objective"] == pytest.approx(3, abs=0.01) and result["calls"]["failed"] >= 1
    assert cause in caplog.text


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_no_child_outlives_the_run(number):
    pids = Path("pids").absolute()
    path = written(f"sleep 300 & echo $$ $! > {pids}; wait")
    with job([*PGS, "solve", path, "-q"]) as process:
        wait_for(lambda: pids.exists() and pids.read_text().endswith("\n"), process)
        process.send_signal(number)
        process.wait(60)
        with job(["sleep", "60"]) as clock:
            wait_for(lambda: not any(map(is_alive, pids.read_text().split())), clock)


def test_a_checkpoint_runs_no_command(command):
    mark = Path("mark").absolute()
    command("solve", written(f"touch {mark}; echo 1", budget=3), "--checkpoint", "run.h5")
    mark.unlink()
    assert b"simulate" not in Path("run.h5").read_bytes()
    assert command("status", "run.h5").returncode == 0
    assert "give its job file" in command("solve", "run.h5").stderr and not mark.exists()


def test_no_file_of_data_names_a_command():
    np.savez("data.npz", kind="black-box", variables=[[0, 1]], command=["echo", "{x}"])
    with pytest.raises(pgs.InputError, match="only from a job file"):
        pgs.load("data.npz")


@pytest.mark.parametrize(
    ("words", "more", "cause"),
    [
        ('"./simulate {x} {y}"', "", "must be a list of words"),
        ('["./simulate {x} {y}"]', "", "each argument as a word of its own"),
        ('["./simulat", "{x}", "{y}"]', "", "there is no program './simulat'"),
        ('["./job.toml", "{x}", "{y}"]', "", "chmod"),
        ('["./simulate", "{x}", "{z}"]', "", "variable in command: 'z'"),
        ('["./simulate", "{x}"]', "", "has no {y}"),
        (WORDS, "timeout = -1", "timeout"),
        (WORDS, 'folder = "/"', "folder"),
    ],
)
def test_a_bad_job_names_its_cause(words, more, cause, command):
    done = command("solve", written(words=words, more=more))
    assert done.returncode == 2 and "job.toml" in done.stderr and cause in done.stderr
