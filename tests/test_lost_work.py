"""No file is overwritten, and no signal, full disk or script loses a result."""

import json
import os
import pty
import re
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from casekit import command as process
from casekit import job, script, wait_for
from pytest import approx
from support import PGS, ROOT, kill_tree, mpich, results, saved

from pgs import formats
from pgs.runtime import reading

pytestmark = pytest.mark.usefixtures("own_folder")

SMALL_LP = "Minimize\n obj: x\nSubject To\n c: x >= 1\nEnd\n"
GAME = ROOT / "jobs" / "penalty.nfg"


def contents():
    return {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@pytest.mark.parametrize(
    "words",
    [
        "solve a.lp b.lp -o b.lp",
        "solve a.lp b.lp -o a.lp",
        "solve a.lp -o soft",
        "solve a.lp -o hard",
        "solve a.lp -o here/a.lp",
        "solve a.lp --start run.h5 -o run.h5",
        "solve a.lp --start x.csv -o x.csv",
        "solve a.lp -o run.h5",
        "solve a.lp --checkpoint new.h5 -o here/new.h5",
        "solve a.lp b.lp --checkpoint new.h5 -o new.b.h5",
        "solve a.lp data.toml -o M.csv",
        "solve a.lp data.toml -o x.csv",
        "solve a.lp --set c=x.csv -o x.csv",
        "solve a.lp code.toml -o model.py",
        "solve b.lp -o b.aux",
        "solve b.aux -o b.lp",
        "solve m.nl -o m.col",
        "m.nl -AMPL checkpoint=m.sol",
        "plot run.h5 -o run.png",
        "generate uniform -o run.h5",
    ],
)
def test_no_output_overwrites_a_file_that_the_command_needs(words, command):
    texts = {"a.lp": SMALL_LP, "b.lp": SMALL_LP, "x.csv": "2", "M.csv": "1"}
    texts |= dict.fromkeys(("model.py", "b.aux", "m.nl", "m.col"), "#")
    texts["data.toml"] = '[problem]\nM = "M.csv"\nq = [1]\n[search]\nstart = "x.csv"'
    texts["code.toml"] = '[problem]\npython = "model.py:build"'
    for name, text in texts.items():
        Path(name).write_text(text)
    shutil.copy(ROOT / "tests" / "data" / "version-4.h5", "run.h5")
    for link, target in (("soft", "a.lp"), ("here", "."), ("run.png", "run.h5")):
        Path(link).symlink_to(target)
    os.link("a.lp", "hard")
    before, done = contents(), command(*words.split())
    assert (done.returncode, "would overwrite" in done.stderr, contents()) == (2, True, before)


def test_jobs_share_an_output_and_one_may_start_from_it(command):
    text = f'[problem]\nfile = "{GAME}"\n[run]\noutput = "r.json"\n'
    Path("a.toml").write_text(text)
    Path("b.toml").write_text(text + '[search]\nstart = "r.json"')
    assert command("solve", "a.toml", "b.toml").returncode == 0
    lines = Path("r.json").read_text().splitlines()
    assert [json.loads(line)["input"] for line in lines] == ["a.toml", "b.toml"]


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["full", "closed", "dead terminal"])
def test_the_output_is_written_though_nothing_can_be_printed(fault):
    screen, terminal = pty.openpty()
    os.close(screen)
    with open("/dev/full", "w") as full, open(terminal, "w") as dead:
        stream = full if fault == "full" else dead
        close = (lambda: os.closerange(0, 3)) if fault == "closed" else None
        done = process(
            "solve", GAME, "-o", "r.json", stdout=stream, stderr=stream, preexec_fn=close
        )
    assert (done.returncode, json.loads(Path("r.json").read_text())["status"]) == (0, "optimal")


@pytest.mark.slow
def test_a_result_that_reaches_nobody_is_a_failure():
    with open("/dev/full", "w") as full:
        done = process("solve", GAME, "-q", stdout=full)
    assert (done.returncode, "standard output: not written" in done.stderr) == (1, True)


def test_a_run_that_fails_still_writes_its_feasible_point(command, monkeypatch):
    monkeypatch.setattr("pgs.runtime.worker.Searcher", None)
    Path("j.toml").write_text('[problem]\nvariables = { x = [0, 9] }\nobjective = "sin(9*x)*x"')
    Path("x.csv").write_text("2")
    assert command("solve", "j.toml", "--start", "x.csv", "-o", "r.json").returncode == 1
    result = json.loads(Path("r.json").read_text())
    assert (result["stop_reason"], result["solution"]["x"]) == ("error", [2])


def test_a_table_takes_any_file_name_and_keeps_variables_that_share_a_name(command):
    name = os.fsdecode(b"caf\xe9.toml")
    Path(name).write_text(
        '[problem]\nQ = [[0, 0], [0, 0]]\nc = [-1, -1]\nub = [0.25, 0.75]\nnames = ["a", "a"]'
    )
    assert command("solve", "-q", name, "-o", "r.csv").returncode == 0
    values = re.findall(r'"x","\d",(.*)', Path("r.csv").read_text())
    assert list(map(float, values)) == approx([0.25, 0.75])


def searches():
    return record.state.searches if (record := saved("run.h5")) else 0


@pytest.mark.slow
def test_a_hangup_saves_the_run_unless_it_is_under_nohup(endless):
    words = [
        *PGS,
        "solve",
        *endless,
        "-q",
        "--checkpoint=run.h5",
        "--checkpoint-every=0",
        "--resume",
    ]
    with job(["nohup", *words], stdout=subprocess.DEVNULL) as run:
        wait_for(searches, run)
        run.send_signal(signal.SIGHUP)
        later = searches() + 50
        wait_for(lambda: searches() > later, run)
    later = searches()
    with job(words) as run:
        wait_for(lambda: searches() > later, run)
        run.send_signal(signal.SIGHUP)
        assert (run.wait(60), saved("run.h5").result.stop_reason) == (75, "signal")


@pytest.mark.slow
def test_a_run_under_a_launcher_saves_a_better_point_before_its_timer(endless):
    words = [*mpich(2), *PGS, "solve", *endless, "--checkpoint=run.h5", "--checkpoint-every=999"]
    with job(words) as run:
        try:
            wait_for(searches, run)
        finally:
            kill_tree(run.pid)
    assert len(saved("run.h5").state.history) > 1


@pytest.mark.slow
def test_a_run_that_could_not_be_saved_does_not_ask_to_be_requeued(endless):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    words = [*PGS, "solve", *endless, "--checkpoint", "run.h5", "--resume", "--json"]
    with job(words, preexec_fn=small_disk, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        assert any("not saved" in line for line in run.stderr)
        run.send_signal(signal.SIGUSR1)
        printed, _ = run.communicate(timeout=60)
    assert (run.returncode, json.loads(printed)["stop_reason"]) == (1, "signal")


@pytest.mark.slow
@pytest.mark.parametrize("saving", [["--checkpoint=run.h5"], []])
def test_nor_does_one_that_was_stopped_while_reading(saving):
    os.mkfifo("game.nfg")
    with job([*PGS, "solve", "game.nfg", *saving]) as run, open("game.nfg", "w"):
        run.send_signal(signal.SIGUSR1)
        assert run.wait(60) == 1


@pytest.mark.slow
def test_ctrl_c_stops_a_run_while_scs_works():
    words = script("""
        import os, signal, threading, numpy as np, pgs, scs
        class Interrupted(scs.SCS):
            def solve(self, **start):
                scs.SCS = Interrupted.__base__
                threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
                return super().solve(**start)
        scs.SCS = Interrupted
        half = np.random.default_rng(0).integers(-50, 50, (120, 120))
        program = pgs.QuadraticProgram(half + half.T, half[0], lb=0, ub=1)
        print(pgs.solve(program, bound="sdp", max_searches=1).stop_reason, flush=True)
        os._exit(0)
    """)
    with job(words, stdout=subprocess.PIPE) as run:
        assert run.communicate(timeout=150)[0] == "signal\n"


def test_the_time_limit_ends_a_reading_and_the_batch_goes_on(command):
    os.mkfifo("endless.nfg")
    done = command("solve", "endless.nfg", GAME, "--time-limit", 0, "-o", "r.json")
    first, second = map(json.loads, Path("r.json").read_text().splitlines())
    assert (done.returncode, "time limit" in done.stdout) == (3, True)
    assert (first["status"], first["stop_reason"]) == ("unsolved", "time_limit")
    assert (first["remarks"], second["kind"]) == ([reading.UNREAD], "bimatrix")


def test_the_search_gets_only_the_time_that_reading_has_left(command, endless, monkeypatch):
    def slow_build(*arguments, build=formats.build):
        clocks[-1].seconds += 1e6 - 1
        return build(*arguments)

    def kept(self, signals, begin=reading.Reading.__init__):
        begin(self, signals)
        clocks.append(self)

    clocks = []
    monkeypatch.setattr(reading.Reading, "__init__", kept)
    monkeypatch.setattr(formats, "build", slow_build)
    (result,) = results(command("solve", *endless, "--json", "--time-limit", 1e6))
    assert (result["stop_reason"], result["kind"]) == ("time_limit", "bimatrix")


def test_the_time_limit_ends_the_translation_of_a_cvxpy_problem(monkeypatch):
    import cvxpy

    from pgs.frontends.cvxpy import method

    monkeypatch.setattr(method.Translation, "of", lambda problem: time.sleep(300))
    with pytest.raises(cvxpy.SolverError, match="time limit"):
        method.solve(cvxpy.Problem(cvxpy.Minimize(cvxpy.Variable())), time_limit=0)


def slurm_script(name, srun, *words, **variables):
    """Run a script of slurm/ with stand-ins for srun and scontrol."""
    Path("bin").mkdir()
    for tool, text in (("srun", srun), ("scontrol", 'echo "$*" >> requeued')):
        Path("bin", tool).write_text(f"#!/bin/bash\n{text}\n")
        Path("bin", tool).chmod(0o755)
    variables |= {"PATH": f"{Path.cwd() / 'bin'}:{os.environ['PATH']}", "SLURM_JOB_ID": "7"}
    variables |= {"PGS_PYTHON": sys.executable, "SLURM_ARRAY_JOB_ID": "7"}
    words = ["bash", ROOT / "slurm" / name, *words]
    return subprocess.run(words, env=os.environ | variables, capture_output=True, text=True)


@pytest.mark.parametrize(("line", "name"), [(1, "a b.lp"), (2, "é.lp"), (3, "c.lp")])
def test_an_array_takes_a_list_as_editors_save_it(line, name):
    Path("LIST").write_text("\ufeffa b.lp\r\n é.lp \t\r\nc.lp", encoding="utf-8")
    done = slurm_script("array.sbatch", 'echo "$6"', "LIST", SLURM_ARRAY_TASK_ID=str(line))
    assert done.stdout == f"{name}\n"


@pytest.mark.parametrize(("name", "note"), [("solve", "pgs-7.exit"), ("array", "pgs-7-1.exit")])
def test_the_exit_code_of_an_earlier_attempt_does_not_hide_a_crash(name, note):
    Path("LIST").write_text("a.lp")
    Path(note).write_text("75\n")
    done = slurm_script(f"{name}.sbatch", "exit 137", "LIST", SLURM_ARRAY_TASK_ID="1")
    assert (done.returncode, Path("requeued").exists()) == (137, False)
