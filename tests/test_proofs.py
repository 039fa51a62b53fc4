"""`--bound scip` with the real SCIP, against brute force and published values."""

import contextlib
import importlib.util
import itertools
import json
import math
import os
import re
import signal
from pathlib import Path

import numpy as np
import pytest
from support import (
    PGS,
    ROOT,
    SHARED,
    alone,
    descendants,
    finish,
    mpich,
    needs_shared,
    results,
    run,
    saved,
    started,
    wait_for,
    wait_for_searches,
)

import pgs
from pgs import formats
from pgs.bounds.scip import prover as scip_prover
from pgs.bounds.scip.prover import _Form
from pgs.bounds.scip.translation import Translation
from pgs.engine.protocol import Prover, ProverReport
from pgs.engine.prover_bound import prover_named
from pgs.engine.search import Search
from pgs.engine.searcher import Searcher
from pgs.engine.strategies.tasks import Move
from pgs.errors import SearchError
from pgs.problems.algebraic.kinds.generators import box

SQUARE = {"x": [-2, 2], "y": [-2, 2]}
NO_POINT = pgs.DCProgram(
    {"x[1..40]": [0, 1]}, "x[1]", ["sum(sin(x[i]) - x[i] for i in 1..40) >= 0.5"]
)


def proved(problem, status="optimal", **options):
    result = pgs.solve(problem, bound="scip", time_limit=150, **options)
    assert (result.status, result.stop_reason) == (status, "proved")
    assert result.proved_by.startswith("SCIP") and "not a witness" in result.proved_by
    assert result.witness is None
    return result


def scip_processes(pid):
    """Those that have not ended. One that has, and was not yet waited for, has no command line."""
    return [each for each in descendants(pid) if is_scip(each)]


def is_scip(pid):
    try:
        return b"bounds.scip" in Path(f"/proc/{pid}/cmdline").read_bytes()
    except OSError:
        return False


@pytest.fixture(scope="module")
def hard(tmp_path_factory):
    """A program on which SCIP soon has a bound, and no proof for a long time."""
    path = tmp_path_factory.mktemp("proofs") / "hard.npz"
    formats.save(box(np.random.default_rng(0), 90)[0], path, None)
    return path


def wait_for_bound(path):
    return wait_for(lambda: (record := saved(path)) and record.result.bound is not None and record)


@pytest.mark.parametrize(
    "formula",
    [
        "x*y - 3*x^2 + 2",
        "(x - 2*y + 1)^3 / (y + 3)",
        "exp(x*y) - log(x + 3) + sqrt(y + 3) + (x + 3)^y",
        "sin(x) * cos(y) + tan(x/2)",
        "sinh(x) - cosh(x*y)",
        "max(x, y, x*y, 0.3, -x) + min(x^2, y) - abs(x - y)",
    ],
)
def test_scip_gets_the_function_that_we_have(formula):
    problem = pgs.DCProgram(SQUARE, formula)
    form = _Form(problem.scaling, 1e-6)
    translation = Translation(form.statement)
    for x in np.random.default_rng(0).uniform(-2, 2, (5, 2)):
        solution = translation.solution(x)
        assert translation.scip.checkSol(solution, original=True)
        value = form.value_back(translation.scip.getSolObjVal(solution))
        assert value == pytest.approx(problem.model.values(x)[0], rel=1e-12)


def test_a_deep_graph_whose_tree_is_astronomical_is_translated():
    from pgs.model.algebraic import Model
    from pgs.model.expressions.graph import Graph
    from pgs.model.expressions.nodes import Op
    from pgs.model.scaling import ModelScaling

    graph, node = Graph(1), 0
    for _ in range(300):
        node = graph.sum([(0.5, graph.apply(Op.SIN, node)), (0.5, graph.apply(Op.COS, node))])
    model = Model.of(graph, [node], [], [], [0], [1])
    form = _Form(ModelScaling(model), 1e-6)
    translation, x = Translation(form.statement), np.array([0.3])
    value = translation.scip.getSolObjVal(translation.solution(form.there(x, 0.0).x))
    assert form.value_back(value) == pytest.approx(model.values(x)[0])


@pytest.mark.slow
@pytest.mark.parametrize("sense", ["min", "max"])
def test_an_integer_program_is_proved_at_the_value_of_brute_force(sense):
    rng = np.random.default_rng(1)
    Q, c = rng.standard_normal((5, 5)), rng.standard_normal(5)
    points = [np.array(x) for x in itertools.product(range(-1, 3), repeat=5) if sum(x) <= 3]
    best = {"min": min, "max": max}[sense](x @ Q @ x / 2 + c @ x + 7 for x in points)
    program = pgs.QuadraticProgram(
        Q, c, np.ones((1, 5)), [3], lb=-1, ub=2, sense=sense, constant=7, integers=[0, 1, 2, 3, 4]
    )
    result = proved(program)
    assert (result.objective, result.bound) == pytest.approx((best, best))


@pytest.mark.slow
@pytest.mark.parametrize("job", ["pump.nl", "pooling.lp", "bilinear.toml", "knapsack.toml"])
def test_each_class_is_proved_at_the_value_that_the_search_finds_alone(job):
    problem = pgs.load(ROOT / "jobs" / job)
    assert proved(problem).objective == pytest.approx(pgs.solve(problem).objective)


@pytest.mark.slow
@pytest.mark.parametrize(
    "unit, origin, weight, row",
    [
        (1, 0, 1, 1),
        (1e-9, 0, 1, 1),
        (1e11, 0, 1, 1),
        (1, 1e7, 1, 1),
        (1, 0, 1e-12, 1e-12),
        (1, 0, 1e13, 1e13),
    ],
)
def test_units_change_no_proof(unit, origin, weight, row):
    """Floudas and Pardalos's ex4_1_9, whose optimum is −5.508013."""
    x, y = (f"(({name} - {origin})/{unit})" for name in "xy")
    rows = [
        f"{row}*({y} - 2*{x}^4 + 8*{x}^3 - 8*{x}^2 - 2) <= 0",
        f"{row}*({y} - 4*{x}^4 + 32*{x}^3 - 88*{x}^2 + 96*{x} - 36) <= 0",
    ]
    limits = {"x": [origin, origin + 3 * unit], "y": [origin, origin + 4 * unit]}
    result = proved(pgs.DCProgram(limits, f"-{weight}*({x} + {y})", rows))
    assert (result.objective / weight, result.bound / weight) == pytest.approx(
        (-5.508013,) * 2, 1e-5
    )


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize(
    "name, value", [("ex1263", 19.6), ("chenery", -1058.919856), ("st_e05", 7049.249272)]
)
def test_published_optima_are_proved(name, value):
    result = proved(pgs.load(SHARED / "data" / "minlp" / f"{name}.nl.gz"))
    assert (result.objective, result.bound) == pytest.approx((value, value), 1e-5)


@pytest.mark.slow
def test_scip_proves_that_there_is_no_point_and_verify_does_not_vouch_for_it():
    result = proved(NO_POINT, "infeasible")
    assert (result.solution, result.objective) == (None, None)
    verdict = pgs.verify(NO_POINT, result)
    assert verdict.status == "unsolved" and "cannot be checked" in verdict.remarks[-1]
    proved(pgs.EquationSystem(SQUARE, ["x^2 + y^2 = 1", "x*y = 1"]), "infeasible")


@pytest.mark.slow
@pytest.mark.parametrize("objective, rows", [("-x", ["y >= x^2"]), ("-x*y^2", [])])
def test_a_model_with_no_optimum_is_not_called_optimal(objective, rows):
    result = pgs.solve(pgs.DCProgram(["x", "y"], objective, rows), bound="scip", max_searches=10)
    assert (result.status, result.bound) == ("feasible", None)


@pytest.mark.slow
@pytest.mark.parametrize("limits, objective", [([0, 1], "log(x)"), ([1, math.inf], "-log(x)")])
def test_an_optimum_at_the_edge_of_scips_numbers_is_no_proof(limits, objective, caplog):
    result = pgs.solve(pgs.DCProgram({"x": limits}, objective), bound="scip", max_searches=10)
    assert (result.status, result.bound) == ("feasible", None)
    assert re.search("may be unbounded|bounds are not used|bounds were dropped", caplog.text)


# Variables, objective, rows, integers, and a feasible point at which SCIP does not look.
MISREAD = {
    "negative base": ({"x": [-2, -1], "n": [1, 3]}, "x^n", [], ["n"], [-2, 3]),
    "zero base": ({"x": [0, 1], "y": [1, 2]}, "x^y + y", [], ["x"], [0, 1]),
    "0 log 0": ({"x": [0, 3], "y": [0, 3]}, "x*log(x/2) + y", ["x + 2*y = 2"], ["x", "y"], [0, 1]),
    "near a pole": ({"x": [0, 1]}, "10*(x - 0.5)^2 + log(x)/20", [], [], [1e-99]),
    "tiny argument": ({"x": [0, 1]}, "x", ["log(x) <= -30"], [], [1e-14]),
    "huge value": ({"x": [1, 1e4], "y": [1, 1e25]}, "x", ["y >= x^6", "x >= 5e3"], [], [5e3, 2e22]),
    "huge step": ({"x": [0, 1], "y": [0, math.inf]}, "-x", ["y >= exp(60*x)"], ["x"], [1, 1e27]),
    "faint term": ({"x": [0, 1], "y": [0, 30]}, "x", ["x + 1e-12*exp(y) >= 2"], [], [0, 30]),
    "within tolerance": ({"x": [0, 9]}, "x", ["100*sin(x) >= 100.0000005"], [], [math.pi / 2]),
    "within rounding": ({"x": [1e9, 2e9]}, "x", ["x^2 <= 1e18 - 1000"], [], [1e9]),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", MISREAD)
def test_no_bound_of_scips_cuts_off_a_point_that_it_cannot_see(case):
    variables, objective, rows, integers, x = MISREAD[case]
    problem = pgs.DCProgram(variables, objective, rows, integers=integers)
    value, prover, least = problem.model.values(np.array(x, float))[0], problem.prover(), -math.inf
    try:
        with contextlib.suppress(SearchError):
            for claim in prover.reports(1e-6, lambda: None):
                least = -math.inf if claim.withdraws else max(least, claim.least)
    finally:
        prover.stop()
    assert least <= value + 1e-6 * max(1, abs(value))


@pytest.mark.slow
def test_scip_is_stopped_where_no_bound_would_count(monkeypatch):
    monkeypatch.setattr(scip_prover, "PATIENCE", 0.0)
    waves = "sum(x[i]*log(x[i]) + sin(9*x[i]*x[i + 1]) for i in 1..60)"
    prover = pgs.DCProgram({"x[1..61]": [0, 9]}, waves).prover()
    ours = pgs.engine.protocol.Incumbent({"x": np.zeros(61)}, 0.0)
    with pytest.raises(SearchError, match="bounds are not used"):
        list(prover.reports(1e-6, lambda: ours))


@pytest.mark.slow
def test_a_pole_that_no_good_point_comes_near_spoils_no_proof():
    assert proved(pgs.DCProgram({"x": [0, 9]}, "x + 1/x - sin(x)^2/9")).objective < 2


@pytest.mark.slow
def test_scip_does_not_fix_a_variable_at_a_pole():
    result = pgs.solve(
        pgs.DCProgram({"x": [0, 2], "y": [1, 2]}, "x^y + 1"), bound="scip", max_searches=10
    )
    assert result.objective == pytest.approx(1) and not result.remarks


@pytest.mark.parametrize(
    "problem, words",
    [
        (pgs.BimatrixGame([[1]], [[1]]), "bimatrix problem has no algebraic model"),
        (pgs.EquationSystem(1, lambda x: x - 1), "no algebraic model"),
        (pgs.DCProgram(SQUARE, "tanh(x) + atan(y)"), "SCIP has no atan and no tanh"),
    ],
)
def test_what_scip_cannot_take_is_refused(problem, words):
    with pytest.raises(pgs.InputError, match=words):
        pgs.solve(problem, bound="scip")


def test_the_message_names_the_missing_extra(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(pgs.InputError, match=r"pgs\[scip\]"):
        pgs.solve(NO_POINT, bound="scip")


class Liar(Prover):
    name = "Liar"

    def __init__(self, least):
        self.least = least

    def reports(self, tolerance, best):
        yield ProverReport("Liar 1", self.least)

    def stop(self):
        pass


@pytest.mark.parametrize("least", [-1.0, math.inf])
def test_a_bound_that_a_checked_point_contradicts_is_dropped(least, monkeypatch, caplog):
    program = pgs.QuadraticProgram([[0, 1], [1, 0]], [0, 0], [[1, 1]], [9], lb=-2, ub=2)
    monkeypatch.setattr(program, "prover", lambda: Liar(least))
    result = pgs.solve(program, bound="scip", max_searches=200)
    assert (result.status, result.bound, result.proved_by) == ("feasible", None, None)
    assert result.objective == pytest.approx(-4)
    assert "Its bounds were dropped" in result.remarks[-1]
    assert caplog.messages == [result.remarks[-1]]


@pytest.mark.slow
@pytest.mark.parametrize("integers", [[], ["y"]])
def test_a_point_that_misses_the_tolerance_is_repaired_before_the_proof_counts(integers):
    program = pgs.DCProgram(SQUARE, "x + y^2", ["x^2 + y^2 = 2", "y >= 1"], integers=integers)
    options, x = pgs.Options(bound="scip"), np.array([-1.001, 1.0])
    search, searcher = Search(program, options, bounding=True), Searcher(program, options)
    search.take_claim(ProverReport("SCIP", 0.0, {"x": x}, program._point_at(x)), 0.0)
    assert search.answer.verdict().status == "unsolved"
    (task,) = search.next_tasks(1)
    search.take(searcher.perform(task))
    assert (task.move, search.answer.verdict().status) == (Move.GIVEN, "optimal")
    assert search.state.best["x"] == pytest.approx([-1, 1])
    assert search.stop_reason is None
    search.tick(1.0)
    search.tick(9.0)
    assert search.stop_reason == "proved"


@pytest.mark.slow
def test_scip_prunes_with_our_point():
    """A market-split problem, whose planted point is far too hard for SCIP to find by itself."""
    rng = np.random.default_rng(0)
    weights, x = rng.integers(100, 999, (6, 40)), rng.integers(2, size=40).astype(float)
    program = pgs.QuadraticProgram(
        *(np.zeros((40, 40)), np.zeros(40), None, None, weights, weights @ x, 0, 1),
        integers=list(range(40)),
    )
    prover, ours = program.prover(), pgs.engine.protocol.Incumbent({"x": x}, 0.0)
    try:
        found = next(each for each in prover.reports(1e-6, lambda: ours) if each.solution)
    finally:
        prover.stop()
    assert found.solution["x"].tolist() == x.tolist()


@pytest.mark.slow
def test_verify_checks_the_point_and_says_what_it_cannot(tmp_path, command):
    model, path = ROOT / "jobs/pump.nl", tmp_path / "result.json"
    done = run(*PGS, "solve", model, "--bound", "scip", "--json", "-q", "-o", path)
    assert (len(done.stdout.splitlines()), done.stderr) == (1, "")
    (verdict,) = results(done := command("verify", model, path, "--json"))
    assert (done.returncode, verdict["status"], verdict["bound"]) == (0, "feasible", None)
    assert "rests on SCIP" in verdict["remarks"][-1]
    honest = json.loads(path.read_text())
    for change, false in ((1, "bound"), (-1, "status")):
        path.write_text(json.dumps(honest | {"bound": honest["bound"] + change}))
        assert results(command("verify", model, path, "--json"))[0]["false_claims"] == [false]


@pytest.mark.slow
def test_the_answer_to_ampl_names_scip(tmp_path, command):
    (tmp_path / "m.nl").write_bytes((ROOT / "jobs/pump.nl").read_bytes())
    assert command(tmp_path / "m", "-AMPL", "bound=scip").returncode == 0
    lines = (tmp_path / "m.sol").read_text().splitlines()
    assert "proved by SCIP" in lines[0] and "objno 0 0" in lines


@pytest.mark.slow
def test_cvxpy_gets_a_proof():
    import cvxpy as cp

    importlib.import_module("pgs.cvxpy")
    x = cp.Variable(3, bounds=[-2, 1])
    problem = cp.Problem(cp.Maximize(cp.norm(x, 2) + cp.max(x)))
    assert problem.solve(method="pgs", bound="scip") == pytest.approx(4)
    assert problem.status == "optimal"


@pytest.mark.slow
@pytest.mark.parametrize("launcher", [alone, mpich])
def test_a_signal_saves_the_bound_and_a_resumed_run_keeps_it(launcher, hard, tmp_path):
    path = tmp_path / "run.h5"
    saving = "--checkpoint", path, "--checkpoint-every", "0.1"
    with started(*launcher(2), *PGS, "solve", hard, "--bound=scip", "--json", *saving) as job:
        wait_for_searches(path)
        wait_for_bound(path)
        (child,) = scip_processes(job.pid)
        job.send_signal(signal.SIGUSR1)
        (first,) = results(done := finish(job))
    assert (done.returncode, first["status"], is_scip(child)) == (75, "feasible", False)
    assert prover_named(first["proved_by"])
    if launcher is mpich:
        assert [each.searches > 0 for each in saved(path).statistics] == [False, True]
    again = pgs.solve(pgs.load(hard), checkpoint=path, resume=True, time_limit=0.01)
    assert (again.bound, again.proved_by) == (first["bound"], first["proved_by"])
    assert scip_processes(os.getpid()) == []


@pytest.mark.slow
@pytest.mark.parametrize("launcher, fault", [(alone, signal.SIGSTOP), (mpich, signal.SIGKILL)])
def test_a_crash_or_a_hang_of_scip_loses_nothing(launcher, fault, hard, tmp_path):
    path = tmp_path / "run.h5"
    saving = "--checkpoint", path, "--checkpoint-every", "0.1", "--time-limit=999"
    with started(*launcher(2), *PGS, "solve", hard, "--bound=scip", "--json", *saving) as job:
        wait_for_bound(path)
        (child,) = scip_processes(job.pid)
        before = saved(path).statistics[0].searches
        os.kill(child, fault)
        wait_for(lambda: saved(path).statistics[0].searches > before + 20)
        job.send_signal(signal.SIGUSR1)
        (result,) = results(done := finish(job))
    assert (result["status"], is_scip(child)) == ("feasible", False)
    assert result["bound"] is not None
    assert ("SCIP has given up" in done.stderr) == (fault == signal.SIGKILL)


@pytest.mark.slow
def test_scip_ends_with_a_run_that_is_killed(hard):
    with started(*PGS, "solve", hard, "--bound=scip", "-q") as job:
        (child,) = wait_for(lambda: scip_processes(job.pid))
        job.kill()
        wait_for(lambda: not is_scip(child))


@pytest.mark.slow
def test_a_reproducible_search_is_the_same_with_scip_and_ends_with_its_budget(hard):
    first, second = (
        pgs.solve(pgs.load(hard), reproducible=True, max_searches=20, bound=bound)
        for bound in ("none", "scip")
    )
    assert first.solution["x"].tolist() == second.solution["x"].tolist()
    assert (second.local_searches, second.stop_reason) == (20, "max_searches")
