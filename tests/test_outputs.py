"""Pictures and tables, and what happens without the extras."""

import csv
import re
import subprocess
import sys
import time

import pytest
from support import ROOT, run

from pgs.runtime.statistics import RankStatistics

NAMES = ",$\\frac{$,=1+1\n_x\x1b[2J,1,0\n<b>,0,1\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("job", "title"),
    [
        ("bimatrix", "probability"),
        ("separability", "The sets and the planes"),
        ("control", "Control"),
        ("dna", "Where it settles"),
        ("p-median", "Medians"),
        ("qp", "bound"),
        ("centres", "Each rank's work"),
    ],
)
def test_a_run_is_drawn(job, title, command, tmp_path):
    command(
        "solve", ROOT / f"jobs/{job}.toml", "--checkpoint", tmp_path / "r.h5", "--max-searches", 9
    )
    assert command("plot", tmp_path / "r.h5", "-o", tmp_path / "r.svg").returncode == 0
    assert f"<!-- {title} -->" in (tmp_path / "r.svg").read_text().replace("&apos;", "'")


def test_a_run_with_no_point_is_drawn_and_a_bad_request_is_not(command, tmp_path):
    (tmp_path / "j.toml").write_text("[problem]\nQ = [[0]]\nc = [1]")
    command("solve", tmp_path / "j.toml", "--checkpoint", tmp_path / "r.h5")
    assert command("plot", tmp_path / "r.h5", "-o", tmp_path / "r.png").returncode == 0
    assert (tmp_path / "r.png").read_bytes()[1:4] == b"PNG"
    for source, output in (("r.h5", "r.h5"), ("j.toml", "r.png"), ("r.h5", "none/r.png")):
        assert command("plot", tmp_path / source, "-o", tmp_path / output).returncode == 2


def test_names_stay_text_in_a_picture(command, tmp_path):
    (tmp_path / "g.csv").write_text(NAMES)
    command("solve", tmp_path / "g.csv", "--checkpoint", tmp_path / "r.h5")
    assert command("plot", tmp_path / "r.h5", "-o", tmp_path / "r.svg").returncode == 0
    texts = re.findall("<!-- (.*) -->", (tmp_path / "r.svg").read_text())
    assert {"$\\frac{$", "_x\\x1b[2J", "&lt;b&gt;"} <= set(texts)


def test_names_stay_text_in_a_table(command, tmp_path):
    (tmp_path / "g.edges").write_text("=cmd() @b\n")
    command("solve", tmp_path / "g.edges", ROOT / "jobs/equations.toml", "-o", tmp_path / "r.csv")
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    assert [row["value"] for row in rows if row["field"] == "vertices"] == ["'=cmd()", "'@b"]
    root = {row["index"]: float(row["value"]) for row in rows if row["field"] == "x"}
    assert root["x"] * root["y"] == pytest.approx(1)


def test_a_timeline_keeps_its_work_as_it_grows():
    statistics = RankStatistics()
    statistics.add_work(0.05, 0.06)
    statistics.add_work(2.5, 100.0)
    busy = {place: seconds for place, seconds in enumerate(statistics.timeline) if seconds}
    assert (statistics.bin_seconds, busy) == (1, pytest.approx({0: 0.05, 97: 0.5, 98: 1, 99: 1}))


@pytest.mark.slow
def test_without_the_extras_the_rest_works_and_the_message_names_them(tmp_path):
    script = f"""
import sys
sys.modules.update(matplotlib=None, sklearn=None, mpi4py=None, networkx=None)
from pgs import *
from pgs.cli import main
assert main(["solve", "{ROOT}/jobs/separability.toml", "--checkpoint", "r.h5"]) == 0
assert main(["plot", "r.h5", "-o", "r.png"]) == 2
from pgs import PolyhedralClassifier
"""
    errors = run(sys.executable, "-c", script, cwd=tmp_path).stderr
    assert "pgs[plot]" in errors
    assert "pgs[sklearn]" in errors


def test_a_signal_takes_nothing_from_unbuffered_output_to_a_full_pipe():
    script = (
        "import signal; from pgs.cli.console import say\n"
        "signal.signal(signal.SIGALRM, lambda *_: None)\n"
        "signal.setitimer(signal.ITIMER_REAL, 0.1)\n"
        "say('x' * 10**6)"
    )
    with subprocess.Popen([sys.executable, "-u", "-c", script], stdout=subprocess.PIPE) as process:
        process.stdout.peek()
        time.sleep(0.4)
        assert process.stdout.read() == b"x" * 10**6 + b"\n"
