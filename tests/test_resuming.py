"""Which checkpoints are of the same problem, and what is believed of them."""

import json
from pathlib import Path

import h5py
import numpy as np
import pyomo.environ as pyo
import pytest
from casekit import as_problem
from pytest import approx
from support import results

import pgs

pytestmark = pytest.mark.usefixtures("own_folder")


def resume(problem, searches, **options):
    return pgs.solve(problem, checkpoint="run.h5", resume=True, max_searches=searches, **options)


def waves(formula="x*sin(9*x) - 10*x^2", name="x", upper=2, **more):
    return pgs.DCProgram({name: [0, upper]}, formula, **more)


def from_pyomo(start, frequency=30):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(-1, 2), initialize=start)
    m.cost = pyo.Objective(expr=sum(x * pyo.sin(frequency * x) for x in m.x.values()))
    return as_problem(m)


def coded(start, height=2):
    return pgs.EquationSystem(1, lambda x: np.sin(x) + height, start=[start])


def parts(start, weight=1):
    g, h = (lambda x: (x[0] ** 4, 4 * x**3)), (lambda x: (weight * x[0] ** 2, 2 * weight * x))
    return pgs.DCProgram(1, pgs.ConvexParts(g, h), start=[start])


def steered(terminal):
    return pgs.ControlProblem([[0]], [[1]], [0], 1, -1, 1, terminal, steps=4)


@pytest.mark.parametrize(
    ("make", "first", "same", "other"),
    [
        (waves, "x*sin(9*x) - 10*x^2", "(x * sin(9.0*x))−1e1*x**2", "x*sin(9*x) - 11*x^2"),
        (lambda more: waves(**more), {}, {"start": [1.5]}, {"upper": 3}),
        (
            lambda more: waves(**more),
            {"formula": "x"},
            {"formula": "y", "name": "y"},
            {"formula": "-x", "sense": "max"},
        ),
        (lambda text: pgs.EquationSystem(["x"], [text]), "sin(x) + 2", "sin(x)+2 = 0", "sin(x)+3"),
        (lambda given: from_pyomo(*given), [None], [0.7], [None, 31]),
        (lambda given: coded(*given), [0], [50], [50, 3]),
        (lambda given: parts(*given), [0], [5], [5, 2]),
        (steered, "x[0] - x[0]^2", "x[0]-x[0]**2", "x[0] - 2*x[0]^2"),
    ],
)
def test_a_start_or_a_spelling_does_not_make_another_problem(make, first, same, other):
    before = resume(make(first), 2)
    after = resume(problem := make(same), 4)
    assert after.seconds > before.seconds and after.local_searches >= before.local_searches
    assert after.objective <= before.objective + 1e-12
    assert pgs.verify(problem, after).objective == approx(after.objective)
    with pytest.raises(pgs.InputError, match="another problem"):
        resume(make(other), 6)


def test_a_finished_run_gives_its_answer_under_the_new_names():
    for names in (["a", "b"], ["b", "a"]):
        result = resume(pgs.QuadraticProgram(np.eye(2), [-1, -2], names=names), 5)
        assert result.solution["names"] == names


def forge(status, x):
    """Make the checkpoint claim a point and a status that no search can beat."""
    with h5py.File("run.h5", "r+") as file:
        stated = {"status": np.bytes_(status), "stop_reason": np.bytes_("proved"), "objective": x}
        file["result"].attrs.update(stated | {"bound": x, "proved_by": np.bytes_("a relaxation")})
        file["result"].attrs["solution"] = np.bytes_(json.dumps({"x": [x]}))
        file["search"].attrs.update(record=-1e9, fruitless=10**6)
        file["critical_points/value"][...] = -1e9


@pytest.mark.parametrize(
    ("stated", "x", "true"),
    [("optimal", 0.0, "unsolved"), ("optimal", 8.0, "feasible"), ("infeasible", 8.0, "feasible")],
)
def test_a_stored_verdict_is_judged_again(stated, x, true, command):
    problem = pgs.DCProgram({"x": [0, 9]}, "x", ["sin(x) >= 0.5"])
    resume(problem, None, bound="none")
    forge(stated, x)
    (shown,) = results(command("status", "run.h5", "--json"))
    assert (shown["status"], shown["stop_reason"], shown["bound"]) == (true, None, None)
    assert command("plot", "run.h5", "-o", "run.svg").returncode == 0
    assert f"{true}, objective" in Path("run.svg").read_text()
    result = resume(problem, None)
    assert (result.status, result.objective) == ("feasible", approx(np.pi / 6, abs=1e-5))


def test_the_record_of_another_release_does_not_hide_better_points():
    problem = pgs.DCProgram({"x": [0, 9]}, "x", ["sin(x) >= 0.5"])
    resume(problem, None, bound="none")
    forge("feasible", 8.0)
    with h5py.File("run.h5", "r+") as file:
        stated = file["result"].attrs
        stated.update(version=np.bytes_("0.2.0"), stop_reason=np.bytes_("no_improvement"))
        del stated["bound"], stated["proved_by"]
    assert resume(problem, None).objective == approx(np.pi / 6, abs=1e-5)


def test_a_stored_point_that_cannot_be_read_is_passed_over():
    before = resume(waves(), 5, bound="none")
    with h5py.File("run.h5", "r+") as file:
        file["points/0/x"][...] = np.nan
    after = resume(waves(), 9)
    assert (after.local_searches, after.objective) == (9, approx(before.objective))


def test_status_says_what_it_cannot_check(command):
    resume(coded(1, height=0), 5)
    assert "cannot confirm" in command("status", "run.h5").stdout
