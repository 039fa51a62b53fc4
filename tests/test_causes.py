"""`infeasible` is never said of a model that has a point, and a run with none tells why."""

import csv
import itertools
import json
import math
import random

import cvxpy as cp
import numpy as np
import pytest
from support import SHARED, needs_shared
from test_enclosures import planted

import pgs
import pgs.cvxpy
from pgs.model.algebraic import Model
from pgs.model.expressions.graph import Graph
from pgs.problems.algebraic.kinds.nlp import NonlinearProgram

# The second row is never above 0, but intervals cannot tell.
UNPROVED = """[problem]
variables = { "x[1..40]" = [0, 1], y = [0, 9], z = [0, 9] }
objective = "y + z"
constraints = [
    "y*z >= 2",
    "sum(sin(x[i]) - x[i] for i in 1..40) >= 0.5",
    "y + x[1] <= 5",
]
"""


def is_refuted(problem):
    return any(problem.refutation(1e-6, thorough) for thorough in (False, True))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_point_that_barely_passes_is_not_refuted():
    """The numbers run from 1e-170 to 1e300, and each row is missed by nearly all that it may be."""
    passed = 0
    for seed in range(300):
        code, x, box = planted(seed)
        free, graph = np.full(len(code.roots), math.inf), Graph.of(code)
        roots = [graph.number(0.0), *code.roots.tolist()]
        values = Model.of(graph, roots, -free, free, *box).values(x)[1:]
        if not np.isfinite(values).all():
            continue
        misses = np.random.default_rng(seed).choice([-0.99, 0, 0.99], len(values))
        limits = values + misses * (1e-6 * np.minimum(np.abs(values), 1) + 1e-13 * np.abs(values))
        problem = NonlinearProgram(Model.of(graph, roots, limits, limits, *box, integer=x % 1 == 0))
        if pgs.verify(problem, {"x": x}).status != "unsolved":
            passed += 1
            assert not is_refuted(problem), seed
    assert passed > 80


@pytest.mark.parametrize("M", [1e3, 1e9, 1e15])
@pytest.mark.parametrize(("miss", "refuted"), [(0, False), (9e-7, False), (1e-2, True)])
def test_a_big_m_hides_neither_a_point_nor_a_contradiction(M, miss, refuted):
    rows = [f"x <= 3 + {M}*z", f"x*y >= 6 + {miss}", "z + y <= 2", "y >= 1.5"]
    problem = pgs.DCProgram({"x": [0, 9], "y": [0, 2], "z": [0, 1]}, "x", rows, integers=["z"])
    assert is_refuted(problem) == refuted


def test_a_value_that_overflows_is_no_contradiction():
    assert not is_refuted(pgs.DCProgram({"x": [1000, 2000]}, "x", ["exp(x) >= 5"]))


def test_small_integer_models_agree_with_enumeration():
    """The members of a conflict have no point even on a wider lattice, if their bounds are out."""
    proved, terms = 0, ["x", "y", "z", "x*y", "y*z", "x*x", "z*z*z", "abs(x - y)"]
    for seed in range(60):
        rng, rows = random.Random(seed), []
        for _ in range(3):
            left = " + ".join(f"{rng.randint(-4, 4)}*{term}" for term in rng.sample(terms, 3))
            rows.append(f"{left} {rng.choice(['<=', '>=', '=='])} {rng.randint(-15, 15)}")

        def has_point(names, rows=rows):
            text = " and ".join(rows[int(each[-2])] for each in names if each not in "xyz")
            holds = eval(f"lambda x, y, z: {text}")
            ranges = [range(-2, 4) if each in names else range(-9, 10) for each in "xyz"]
            return any(itertools.starmap(holds, itertools.product(*ranges)))

        problem = pgs.DCProgram(dict.fromkeys("xyz", (-2, 3)), "x", rows, integers=[*"xyz"])
        witness = problem.refutation(1e-6, True)
        assert (witness is None) == has_point([*problem.rows.names, *"xyz"]), seed
        if witness:
            proved += 1
            assert (
                pgs.verify(problem, {"solution": None, "witness": witness.stored()}).status
                == "infeasible"
            )
            assert not has_point(problem.conflict(witness)), seed
    assert 15 < proved < 50


@pytest.mark.long
@needs_shared
def test_no_public_model_is_refuted():
    with open(SHARED / "data" / "models.csv") as table:
        paths = [each["path"] for each in csv.DictReader(table) if each["constraints"] != "0"]
    assert len(paths) > 200
    assert [path for path in paths if is_refuted(pgs.load(SHARED / "data" / path))] == []


def test_a_witness_that_was_altered_proves_nothing():
    def circles(gap):
        rows = ["x^2 + y^2 <= 1", f"x*y >= 0.5 + {gap}", "w*x <= 7"]
        return pgs.DCProgram({"x": [-2, 2], "y": [-2, 2], "w": [0, 1]}, "exp(x)", rows)

    def status(problem, **changes):
        return pgs.verify(problem, {"solution": None, "witness": witness | changes}).status

    result = pgs.solve(problem := circles(1e-3), max_searches=5, reproducible=True)
    witness = json.loads(result.to_json())["witness"]
    assert set(result.conflict) == {"constraints[0]", "constraints[1]"}
    assert status(problem) == "infeasible" and len(witness["cuts"]) > 1
    assert status(circles(-1e-3)) == status(problem, members=[1]) == "unsolved"
    for end in (0, 1, -1):
        part = {key: witness[key][:end] for key in ("branches", "cuts")}
        assert status(problem, **part) == "unsolved"
    for changes in ({"members": [99]}, {"cuts": []}, {"sweeps": [1e9]}, {"branches": None}):
        with pytest.raises(pgs.InputError, match="witness"):
            status(problem, **changes)


def test_a_relaxation_names_rows_too():
    rows = ["sum(x[i]^2 for i in 1..8) <= 1", "sum(x[i] for i in 1..8) >= 2.9"]
    result = pgs.solve(pgs.DCProgram({"x[1..8]": [-1, 1]}, "x[1]", rows), bound="sdp")
    assert (result.status, result.proved_by) == ("infeasible", "sdp relaxation")
    assert set(result.conflict[:2]) == {"constraints[0]", "constraints[1]"}


def test_a_conflict_in_the_summary_the_table_and_a_checkpoint(own_folder, command, tmp_path):
    rows = " idle: x - y <= 9\n need: x + y >= 30\n cap: y <= 10\n"
    (tmp_path / "m.lp").write_text(f"Minimize\n x\nSubject To\n{rows}Bounds\n x <= 5\nEnd\n")
    first = command("solve", "m.lp", "--checkpoint", "run.h5", "--output", "m.csv")
    for done in (first, command("status", "run.h5")):
        assert "conflict   cap, need, x\n" in done.stdout
    assert '"conflict","1","need"' in (tmp_path / "m.csv").read_text()
    again = pgs.solve(pgs.load("m.lp"), checkpoint="run.h5", resume=True)
    assert (again.conflict, again.violations) == (["cap", "need", "x"], None)


def test_violations_in_the_summary_the_table_and_a_checkpoint(own_folder, command, tmp_path):
    (tmp_path / "m.toml").write_text(UNPROVED)
    words = "solve", "m.toml", "--max-searches", 2, "--checkpoint", "run.h5"
    for done in (command(*words, "--output", "m.csv"), command("status", "run.h5")):
        assert done.stdout.count("violated") == 1
        assert "violated   constraints[1] is " in done.stdout and "at least 0.5\n" in done.stdout
    assert '"violations","0 lower",0.5' in (tmp_path / "m.csv").read_text()
    result = json.loads(command(*words, "--resume", "--json").stdout)
    x = np.array(result["solution"]["x"][:40])
    value = pytest.approx((np.sin(x) - x).sum(), abs=1e-12)
    assert result["violations"] == [
        {"name": "constraints[1]", "value": value, "lower": 0.5, "upper": None}
    ]


def test_the_violation_gathers_on_one_row():
    """The steps of a chain add up to more than its ends allow. Any one of them can take it all."""
    steps = "x[i + 1] - x[i] + 0.5*sin(x[i + 1]) - 0.5*sin(x[i]) >= 1 for i in 1..39"
    rows = [steps, "x[40] - x[1] <= 37"]
    result = pgs.solve(pgs.DCProgram(["x[1..40]"], "x[1]^2", rows), max_searches=2)
    assert (result.status, len(result.violations)) == ("unsolved", 1)


def test_the_violations_of_python_functions():
    disc = pgs.ConvexParts(g=lambda x: (x @ x + 2, 2 * x), smooth=True)
    result = pgs.solve(pgs.DCProgram({"x": [-1, 1]}, "x", [disc]), max_searches=2)
    (x,) = result.solution["x"]
    assert result.violations == [
        {"name": "constraints[0]", "value": x * x + 2, "lower": -math.inf, "upper": 0.0}
    ]


def test_cvxpy_names_constraints_entries_and_variables():
    x = cp.Variable(40, name="load", bounds=[0, 1])
    problem = cp.Problem(cp.Minimize(x[0]), [x[2] <= 1, cp.square(x[:3]) >= [0, 2, 0]])
    problem.solve(method="pgs")
    assert problem.solver_stats.extra_stats.conflict == ["constraints[1][1]", "load[1]"]
    problem = cp.Problem(cp.Minimize(x[0]), [x[2] <= 1, cp.sum(cp.log1p(x) - x) >= 0.5])
    with pytest.raises(
        cp.SolverError, match=r"no feasible point.*most violated are constraints\[1\]"
    ):
        problem.solve(method="pgs", max_searches=2)
