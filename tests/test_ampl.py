"""AMPL's solver protocol, with Pyomo as the client."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.solvers.asl_sol_reader import parse_asl_sol_file
from pyomo.opt import ReaderFactory
from support import PGS, descendants, finish, needs_ipopt, started, wait_for_searches

from pgs.cli.ampl import translated
from pgs.frontends.ampl_options import is_option


def waves():
    """The best of its many local maxima is 2.850274, at x = 1.850547."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-1, 2), initialize=0.0)
    model.aim = pyo.Objective(expr=model.x * pyo.sin(31.41592653589793 * model.x) + 1, sense=-1)
    return model


@pytest.mark.slow
def test_pyomo_finds_the_command(own_folder):
    options = {"max_searches": 50, "reproducible": True, "linear_solver": "ma57"}
    answer = pyo.SolverFactory("asl:pgs").solve(model := waves(), options=options)
    assert pyo.value(model.aim) == pytest.approx(2.850274)
    assert answer.solver.id < 100 and "not proved global" in answer.solver.message


@pytest.mark.slow
def test_ctrl_c_returns_the_best_point(tmp_path):
    waves().write(str(tmp_path / "m.nl"))
    options = ["time_limit=1000", f"checkpoint={tmp_path / 'm.h5'}", "checkpoint_every=0.05"]
    with started(*PGS, tmp_path / "m.nl", "-AMPL", *options) as job:
        wait_for_searches(tmp_path / "m.h5", 50)
        job.send_signal(signal.SIGINT)
        assert finish(job).returncode == 0
    answer = ReaderFactory("sol")(str(tmp_path / "m.sol"))
    assert answer.solver.id == 401
    assert answer.solution(0).variable["v0"]["Value"] == pytest.approx(1.850547)


PATIENT = """
import signal, sys
import pyomo.environ as pyo
from test_ampl import waves
signal.signal(signal.SIGINT, lambda *_: None)
options = {"time_limit": 1000, "checkpoint": sys.argv[1], "checkpoint_every": 0.05}
pyo.SolverFactory("pgs").solve(model := waves(), options=options)
print(model.x.value)
"""


@pytest.mark.slow
def test_a_script_that_passes_over_ctrl_c_gets_the_point(own_folder, tmp_path):
    script = f"import sys; sys.path.append({str(Path(__file__).parent)!r}){PATIENT}"
    with started(sys.executable, "-c", script, tmp_path / "m.h5") as job:
        wait_for_searches(tmp_path / "m.h5", 50)
        for pid in {job.pid, *descendants(job.pid)}:
            os.kill(pid, signal.SIGINT)
        assert float(finish(job).stdout.split()[-1]) == pytest.approx(1.850547)


def test_options_are_spelled_as_in_ampl(monkeypatch):
    monkeypatch.setenv("pgs_options", 'seed 3 time_limit = 5 quiet checkpoint="a b=c.h5" wantsol=1')
    flags = translated(["m", "-AMPL", "time_limit=7", "screen=False", "target=-1e3"])[2:-3]
    expected = "--seed=3", "--time-limit=7", "--quiet", "--checkpoint=a b=c.h5", "--no-screen"
    assert flags == [*expected, "--target=-1000"]


@pytest.mark.parametrize(
    ("word", "flag"),
    [
        ('bound="none"', "--bound=none"),
        ("checkpoint='a b.h5'", "--checkpoint=a b.h5"),
        ("checkpoint=1e3", "--checkpoint=1e3"),
        ("max_searches=10.0", "--max-searches=10"),
        ("max_searches=1e+06", "--max-searches=1000000"),
        ("seed=9007199254740993", "--seed=9007199254740993"),
        ('quiet="1.0"', "--quiet"),
    ],
)
def test_values_are_read_as_clients_write_them(word, flag):
    assert translated(["m", "-AMPL", word])[2:-3] == [flag]


@pytest.mark.parametrize(
    ("words", "flags"),
    [
        ("max_cpu_time=60 max_wall_time=90", "--time-limit=60.0 --stop-early"),
        ("MaxTime=-1 NumSol=1 PrLevel=1", ""),
        ("MaxTime=60 time_limit=5", "--time-limit=5"),
        ("MaxTime=60 max_searches=5", "--time-limit=60.0 --max-searches=5"),
        ("NumSol=4 EpsR=0.1 print_level=0", "--solutions=4 --quiet"),
        ("OF_constr_viol_tol=1e-8 tol=1e-3", "--tolerance=1e-08"),
        ("AbsConFeasTol=0.01", ""),
        ("quiet mu_strategy adaptive", "--quiet"),
    ],
)
def test_options_of_other_solvers_keep_their_meaning(words, flags):
    assert translated(["m", "-AMPL", *words.split()])[2:-3] == flags.split()


def test_options_with_no_meaning_here_are_named_in_one_line(capsys):
    translated(["m", "-AMPL", "max_iter=10", "seed=1", "linear_solver=ma27"])
    (line,) = capsys.readouterr().err.splitlines()
    assert line.endswith(": max_iter, linear_solver")


@needs_ipopt
def test_every_option_that_ipopt_documents_is_known():
    listing = subprocess.check_output(["ipopt", "--print-options"], text=True)
    names = re.findall(r"(?m)^(\w+) ", listing)
    assert len(names) > 200 and [name for name in names if not is_option(name)] == []


@pytest.mark.slow
def test_an_upper_case_stub_with_a_tolerance_in_its_header_is_answered(tmp_path, command):
    waves().write(str(tmp_path / "m.nl"))
    text = (tmp_path / "m.nl").read_text().replace("g3 1 1 0", "g3 1 3 0 1e-06")
    (tmp_path / "W.NL").write_text(text)
    assert command(tmp_path / "W.NL", "-AMPL", "max_searches=20").returncode == 0
    with open(tmp_path / "W.sol") as file:
        answer = parse_asl_sol_file(file)
    assert answer.ampl_options == [1, 3, 0, 1e-6]
    assert answer.primals == pytest.approx([1.850547])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["m", "timelimit=3"], "did you mean 'time_limit'"),
        (["m", "max_evaluations=9"], "unknown option"),
        (["m", "max_search=9"], "did you mean 'max_searches'"),
        (["m", "bounds=none"], "did you mean 'bound'"),
        (["m", "start_file=a"], "unknown option"),
        (["m", "max_cpu_time=soon"], "max_cpu_time must be a number"),
        (["m", "seed"], "needs a value"),
        (["m", "screen=maybe"], "1 or 0"),
        (["absent"], "absent.nl"),
        ([], "needs the name"),
    ],
)
def test_bad_calls_are_named(words, message, command):
    done = command(*words, "-AMPL")
    assert (done.returncode, message in done.stderr) == (2, True)
