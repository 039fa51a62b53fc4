"""What a script that was written for Ipopt or BARON expects of `SolverFactory("pgs")`."""

import io
import json
import logging
import math
import os
import pickle
import re
import signal
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from casekit import job, script, wait_for
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.factory import SolverFactory as NewSolverFactory
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements
from pyomo.opt import OptSolver, ReaderFactory
from pyomo.solvers.plugins.solvers.ASL import ASL
from pytest import approx
from support import mpich, needs_ipopt, run, saved

import pgs
import pgs.pyomo
from pgs import cli
from pgs.engine.searcher import Searcher

pytestmark = pytest.mark.usefixtures("own_folder")
IMPORTED = ("dual", "rc", "ipopt_zL_out", "ipopt_zU_out")
both_ways = pytest.mark.parametrize("solver", ["pgs", "pgs command"])


@pyo.SolverFactory.register("pgs command")
class Command(ASL):
    """Pyomo's own client of the AMPL protocol, spared the start of a process."""

    def __init__(self, **settings):
        super().__init__(executable="pgs", options={"solver": "pgs"}, **settings)
        self._version = (0,)

    def _execute_command(self, command):
        return cli.main(command.cmd[1:]), ""


def solve(model, solver="pgs", options=(), **settings):
    options = {"max_searches": 20, **dict(options)}
    return pyo.SolverFactory(solver).solve(model, options=options, **settings)


def solve_anew(model, options=(), **settings):
    options = {"max_searches": 20, **dict(options)}
    return NewSolverFactory("pgs").solve(model, solver_options=options, **settings)


def importing(model):
    for name in IMPORTED:
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return model


def convex():
    """Its optimum is exp(0.1) - log(2.9) = 0.040460, where the row's dual is -1/2.9."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0.1, 10)), pyo.Var(bounds=(0.1, 10))
    m.most = pyo.Param(initialize=3, mutable=True)
    m.room = pyo.Constraint(expr=m.x + m.y <= m.most)
    m.cost = pyo.Objective(expr=pyo.exp(m.x) - pyo.log(m.y))
    return m


def waves(sense=pyo.minimize):
    """x·sin(3x) has its least value, -5.769203, at x = 5.7788, and others at 3.695 and 1.638."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(1, 6), initialize=1.5)
    m.cost = pyo.Objective(expr=int(sense) * m.x * pyo.sin(3 * m.x), sense=sense)
    return m


def out_of_reach():
    """The sum is never above 1.99 here, which no interval of a few splits shows."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(8), bounds=(-20, 20))
    total = sum(m.x.values())
    m.unit = pyo.Block()
    m.unit.never = pyo.Constraint(["a"], rule=lambda *_: pyo.sin(total) + pyo.cos(total) >= 1.5)
    m.cost = pyo.Objective(expr=m.x[0])
    return m


def linear(*rows):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(within=pyo.NonNegativeReals), pyo.Var(within=pyo.NonNegativeReals)
    m.rows = pyo.ConstraintList()
    for a, b, limit in rows:
        m.rows.add(a * m.x + b * m.y <= limit)
    m.cost = pyo.Objective(expr=-3 * m.x - 2 * m.y)
    return m


@both_ways
def test_a_convex_optimum_is_a_success_with_duals(solver):
    m = importing(convex())
    m.idle = pyo.Constraint(expr=m.x * m.y <= 7)
    pyo.assert_optimal_termination(solve(m, solver))
    assert m.cost() == approx(0.040460, abs=1e-5)
    assert [m.dual[m.room], m.dual[m.idle]] == approx([-1 / 2.9, 0], abs=1e-6)
    assert [m.rc[m.x], m.rc[m.y]] == approx([math.exp(0.1) + 1 / 2.9, 0], abs=1e-6)


@both_ways
def test_an_optimum_with_an_integer_is_a_success(solver):
    m = pyo.ConcreteModel()
    m.x, m.n = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(1, 5), within=pyo.Integers)
    m.cost = pyo.Objective(expr=m.x * pyo.sin(m.n * m.x) + m.n / 2)
    m.room = pyo.Constraint(expr=m.n * m.x <= 18)
    pyo.assert_optimal_termination(solve(m, solver, {"max_searches": 60}))
    assert m.cost() == approx(-7.6538, abs=1e-3)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_a_local_optimum_is_not_called_global(sense):
    results = solve(m := waves(sense), options={"bound": "none"})
    assert (results.solver.status, results.solver.termination_condition) == ("ok", "locallyOptimal")
    assert results.solver.id == 1 and "not proved global" in results.solver.message
    bounds = [results.problem.lower_bound, results.problem.upper_bound][::sense]
    assert sense * bounds[0] < -5.8 and bounds[1] == approx(sense * -5.769203) == m.cost()


@both_ways
def test_a_run_that_ends_at_a_kink_has_ended_normally_with_no_duals(solver):
    m = importing(convex())
    m.cost.expr = abs(m.x - 1) + abs(m.y - 1) + pyo.sin(m.x) / 9
    m.dual[m.room] = 7
    results = solve(m, solver, {"bound": "none"})
    pyo.assert_optimal_termination(results)
    assert results.solver.id == 2 and "not confirmed by the first-order" in results.solver.message
    assert (m.x.value, len(m.dual)) == (approx(1, abs=1e-4), 0)


@both_ways
def test_proofs_have_their_own_words(solver):
    for rows, word in [
        ([(1, 1, 4), (2, 1, 6)], "optimal"),
        ([(1, 1, 1), (-1, -1, -2)], "infeasible"),
        ([(1, -1, 1)], "unbounded"),
    ]:
        assert solve(linear(*rows), solver).solver.termination_condition == word


@both_ways
def test_a_point_that_runs_away_is_no_success(solver):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.above = pyo.Constraint(expr=m.y >= m.x**2)
    m.cost = pyo.Objective(expr=-m.x)
    results = solve(m, solver)
    assert (results.solver.status, results.solver.id) == ("warning", 400)


def test_a_start_that_no_search_has_improved_is_no_success(monkeypatch):
    monkeypatch.setattr(Searcher, "perform", lambda self, task, halt, *_: hold(halt))
    results = solve(m := waves(), timelimit=0)
    assert (results.solver.termination_condition, m.x.value) == ("maxTimeLimit", 1.5)


def hold(halt):
    while not halt():
        time.sleep(0.01)


@both_ways
def test_the_least_infeasible_point_is_loaded_and_its_row_is_named(solver):
    results = solve(m := out_of_reach(), solver, symbolic_solver_labels=solver != "pgs")
    assert (results.solver.status, results.solver.id) == ("warning", 470)
    assert results.solver.termination_condition in ("noSolution", "maxIterations")
    assert m.unit.never["a"]() == approx(2**0.5, abs=1e-3)
    assert "unit.never[a]" in results.solver.message


def test_a_conflict_is_named_and_old_duals_are_cleared():
    solve(m := importing(convex()))
    m.most = 0.1
    results = solve(m)
    assert "room" in results.pgs.conflict and "room" in results.solver.message
    assert (results.solver.termination_condition, len(m.dual), len(m.rc)) == ("infeasible", 0, 0)


def test_a_feasible_point_of_a_model_with_no_objective_is_optimal():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 3))
    m.row = pyo.Constraint(expr=m.x**2 >= 2)
    assert solve(m).solver.termination_condition == "optimal"
    assert m.x.value**2 >= 2 - 1e-6


def test_results_hold_the_objective_and_the_bound():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(0, 5))
    m.row = pyo.Constraint(expr=m.x + m.y >= 2)
    m.cost = pyo.Objective(expr=m.x**2 + m.y**2)
    stated = solve(m).problem
    assert [stated.lower_bound, stated.upper_bound] == approx([2, 2], abs=1e-4)


@needs_ipopt
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("solver", ["pgs", "pgs command", "new"])
def test_suffixes_agree_with_ipopts(solver, sense):
    def suffixes(solver):
        m = importing(convex())
        m.z, m.w = pyo.Var(bounds=(-1, 2)), pyo.Var(bounds=(-9, 9))
        m.least = pyo.Constraint(expr=pyo.exp(m.w) + m.x >= 4)
        m.cost.expr, m.cost.sense = int(sense) * (m.cost.expr + (m.z - 5) ** 2 + m.w), sense
        m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        m.scaling_factor.update([(m.room, 100), (m.z, 0.01), (m.cost, 10)])
        solve_anew(m) if solver == "new" else pyo.SolverFactory(solver).solve(m)
        sides = [side[v] for side in (m.ipopt_zL_out, m.ipopt_zU_out) for v in (m.x, m.y, m.z)]
        return [m.dual[m.room], m.dual[m.least], *sides]

    assert suffixes(solver) == approx(suffixes("ipopt"), abs=1e-5)


@both_ways
def test_a_finished_run_is_loaded_from_its_checkpoint(solver):
    for _ in range(2):
        solve(m := importing(convex()), solver, {"checkpoint": "run.h5", "resume": 1})
        assert (m.y.value, m.dual[m.room]) == approx((2.9, -1 / 2.9))


def test_a_sweep_follows_its_parameters_and_fixed_variables():
    m, solver = convex(), pyo.SolverFactory("pgs", executable="/no/ipopt", solver_io="nl")
    solver.options["max_iter"], solver.options.max_searches = 500, "5"
    for m.most, fixed in [(3, None), (5, None), (5, 2)]:
        m.x.unfix() if fixed is None else m.x.fix(fixed)
        solver.solve(m, options={"tol": 1e-9}, warmstart=True)
        assert m.y.value == approx(m.most.value - (fixed or 0.1))
    assert dict(solver.options) == {"max_iter": 500, "max_searches": "5"}


@pytest.mark.parametrize(("y", "word"), [(2, "optimal"), (4, "infeasible")])
def test_a_model_with_every_variable_fixed_is_judged(y, word):
    m = convex()
    m.x.fix(0.5), m.y.fix(y)
    results = solve(m)
    assert results.solver.termination_condition == word
    assert results.problem.upper_bound == (approx(m.cost()) if word == "optimal" else math.inf)


def test_a_block_is_solved_on_its_own():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 9))
    m.far = pyo.Constraint(expr=m.x >= 8)
    m.unit = pyo.Block()
    m.unit.error = pyo.Expression(expr=pyo.exp(m.x) - 2)
    m.unit.cost = pyo.Objective(expr=m.unit.error**2 + m.unit.error**4)
    pyo.assert_optimal_termination(solve(m.unit))
    assert m.x.value == approx(math.log(2), abs=1e-3)


def test_a_kernel_model_is_solved():
    m = pmo.block()
    m.x, m.dual = pmo.variable(lb=0), pmo.suffix(direction=pmo.suffix.IMPORT)
    m.least, m.cost = pmo.constraint(m.x >= 2), pmo.objective(m.x**2)
    solve(m)
    assert (m.x.value, m.dual[m.least]) == approx((2, 4))


def test_a_solution_is_loaded_only_when_asked():
    m = importing(convex())
    results = solve(m, load_solutions=False)
    assert (m.x.value, len(m.dual), len(results.solution)) == (None, 0, 1)
    for form in ("yaml", "json"):
        results.write(ostream=(stream := io.StringIO()), format=form)
        assert "0.0404" in stream.getvalue()
    m.solutions.load_from(results)
    assert (m.y.value, m.dual[m.room]) == approx((2.9, -1 / 2.9))
    assert pickle.loads(pickle.dumps(results)).pgs.objective == approx(m.cost())


def test_every_solution_can_be_loaded():
    right, options = approx([5.7788, 3.6952, 1.6377], abs=1e-3), {"NumSol": 3, "max_searches": 80}
    solve(m := waves(), options=options)
    assert [m.solutions.select(k) or m.x.value for k in range(len(m.solutions))] == right
    loader = solve_anew(m, options).solution_loader
    assert [loader.solution(k).get_vars()[m.x] for k in loader.get_solution_ids()] == right


def test_the_log_and_the_files_go_where_they_are_asked(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    solve(waves(), options={"linear_solver": "ma57"})
    assert (capsys.readouterr(), os.listdir()) == (("", ""), [])
    solve(waves(), options={"linear_solver": "ma57"}, tee=True, logfile="log", keepfiles=True)
    log, folder = capsys.readouterr().out.split("Solver files: ")
    assert log == Path("log").read_text() and "linear_solver" in log and "-5.769" in log
    assert not re.search(r"(?m)^ *proved by", log)
    assert pgs.load(Path(folder.strip(), "model.nl")).names == ["x"]
    point = ReaderFactory("sol")(f"{folder.strip()}/model.sol").solution(0).variable
    assert point["v0"]["Value"] == approx(5.7788, abs=1e-3)


def test_the_solver_answers_the_usual_questions():
    with pyo.SolverFactory("pgs") as solver:
        assert solver.available() and solver.license_is_valid() and solver.has_capability("sos2")
        assert ".".join(map(str, solver.version()[:3])) == pgs.__version__
        with pytest.raises(pgs.InputError, match="did you mean 'time_limit'"):
            solver.solve(convex(), options={"time_limt": 5})
        with pytest.raises(pgs.InputError, match="concrete"):
            solver.solve(pyo.AbstractModel())


def test_time_limits_end_a_run_normally_and_ipopts_is_only_a_cap():
    solver = pyo.SolverFactory("pgs", options={"bound": "none"})
    results = solver.solve(m := waves(), timelimit=0.3)
    assert results.pgs.stop_reason == "time_limit" and m.cost() < 0
    results = solver.solve(m, options={"max_cpu_time": 1e6})
    assert results.pgs.stop_reason == "no_improvement"


def test_the_new_interface_reports_by_its_own_convention():
    results = solve_anew(m := importing(convex()), load_solutions=False, time_limit=1000, threads=2)
    pyo.assert_optimal_termination(results)
    assert (m.x.value, results.incumbent_objective) == (None, approx(0.040460, abs=1e-5))
    assert results.objective_bound <= results.incumbent_objective
    assert results.solution_loader.get_duals([m.room]) == {m.room: approx(-1 / 2.9)}
    assert "0.0404" in results.solver_log
    with pytest.raises(util.NoOptimalSolutionError, match="no feasible point"):
        solve_anew(out_of_reach())
    lenient = {"raise_exception_on_nonoptimal_result": False}
    results = solve_anew(m := out_of_reach(), **lenient)
    assert results.termination_condition.name == "locallyInfeasible"
    assert (results.incumbent_objective, m.x[0].value is None) == (None, False)
    with pytest.raises(util.NoDualsError):
        results.solution_loader.get_duals()
    with pytest.raises(util.NoSolutionError, match="proved infeasible"):
        solve_anew(linear((1, 1, 1), (-1, -1, -2)), **lenient)


def test_threads_may_share_a_solver():
    def best(most):
        m = convex()
        m.most = most
        solver.solve(m)
        return m.y.value

    solver = pyo.SolverFactory("pgs", options={"max_searches": 3})
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(best, range(2, 10))) == approx([n - 0.1 for n in range(2, 10)])


def test_complementarity_leaves_the_model_as_it_was():
    """A bound of the user's own is no part of the condition: x ≥ 1 leaves only y = 1."""
    m = importing(pyo.ConcreteModel())
    m.x, m.y = pyo.Var(bounds=(1, None)), pyo.Var()
    m.pair = Complementarity(expr=complements(m.y - 1 >= 0, m.x >= 0))
    m.cost = pyo.Objective(expr=(m.x - 1) ** 2 + (m.y - 3) ** 2)
    for _ in range(2):
        solve(m)
        assert (m.x.value, m.y.value) == approx((1, 1), abs=1e-3)
        assert m.pair.active and (m.x.lb, m.nvariables()) == (1, 2)


@pytest.mark.parametrize(
    ("sides", "right"),
    [
        (lambda x, y: (pyo.inequality(0, x, 2), y), (2, -3)),
        (lambda x, y: (y, pyo.inequality(0, x, 2)), (2, -3)),
        (lambda x, y: (x >= -1, y <= 1), (-1, -3)),
        (lambda x, y: (x <= 4, y + 1 <= 0), (1, -1)),
        (lambda x, y: (x <= 2, y >= -5), (2, -3)),
        (lambda x, y: (x + y == 0, y), (2, -2)),
    ],
)
def test_each_form_of_complementarity_is_taken(sides, right):
    """With a range, x is 0 and y ≥ 0, or y is 0, or x is 2 and y ≤ 0."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.pair = Complementarity([1], rule=lambda m, _: complements(*sides(m.x, m.y)))
    m.cost = pyo.Objective(expr=(m.x - 1) ** 2 + (m.y + 3) ** 2)
    solve(m)
    assert (m.x.value, m.y.value) == approx(right, abs=1e-3)


@pytest.mark.parametrize(
    ("sets", "fixed", "right"),
    [([[1, 2], [2, 3]], None, [1, 0, 3]), ([[1, 2, 3]], 1, [0.5, 0, 0])],
    ids=["shared", "fixed"],
)
def test_sets_that_an_nl_file_cannot_hold_are_kept(sets, fixed, right):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2, 3], bounds=(0, 5))
    m.one = pyo.SOSConstraint(range(len(sets)), var=m.x, index=dict(enumerate(sets)), sos=1)
    m.cost = pyo.Objective(expr=sum((m.x[i] - i) ** 2 for i in m.x))
    if fixed:
        m.x[fixed].fix(0.5)
    before = [each.name for each in m.component_data_objects(active=True)]
    solve(m, options={"max_searches": 40})
    assert [each.value for each in m.x.values()] == approx(right, abs=1e-4)
    assert [each.name for each in m.component_data_objects(active=True)] == before


def test_a_member_of_a_set_that_is_in_no_row_still_parts_its_neighbours():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2, 3], bounds=(0, 5))
    m.two = pyo.SOSConstraint(var=m.x, sos=2)
    m.cost = pyo.Objective(expr=(m.x[1] - 1) ** 2 + (m.x[3] - 3) ** 2)
    solve(m)
    assert m.cost() == approx(1, abs=1e-4)


def two_units():
    """The second unit alone is best, at 4 + exp(1.5) - 1 = 7.48169."""
    m = pyo.ConcreteModel()
    m.feed, m.made, m.rent = (pyo.Var([0, 1], bounds=(0, 10), initialize=1) for _ in range(3))
    m.use = Disjunction(
        [0, 1],
        rule=lambda m, i: [
            [m.made[i] - (1 + i) * pyo.log(1 + m.feed[i]) <= 0, m.rent[i] == 3 + i],
            [m.made[i] == 0, m.rent[i] == 0],
        ],
    )
    m.demand = pyo.Constraint(expr=sum(m.made.values()) >= 3)
    m.cost = pyo.Objective(expr=sum(m.rent.values()) + sum(m.feed.values()))
    return m


@pyo.SolverFactory.register("patient highs")
class PatientHighs(OptSolver):
    """Pyomo's HiGHS raises an error on an infeasible problem, where GDPopt expects a status."""

    def __init__(self):
        super().__init__(type="highs")

    def solve(self, model):
        results = pyo.SolverFactory("highs").solve(model, load_solutions=False)
        if pyo.check_optimal_termination(results):
            model.solutions.load_from(results)
        return results


def gdpopt(algorithm, model, solver, **settings):
    mine = {"options": {"max_searches": 10}}
    role = "minlp" if algorithm == "lbb" else "nlp"
    settings |= {f"{role}_solver": solver, f"{role}_solver_args": mine}
    settings |= {} if algorithm == "lbb" else {"mip_solver": "patient highs"}
    return pyo.SolverFactory(f"gdpopt.{algorithm}").solve(model, **settings)


@both_ways
@pytest.mark.parametrize("algorithm", ["loa", "ric", "enumerate"])
def test_gdpopt_finds_the_optimum(algorithm, solver, caplog):
    caplog.set_level(logging.DEBUG, logger="gdp")
    gdpopt(algorithm, m := two_units(), solver, logger=logging.getLogger("gdp"))
    assert m.cost() == approx(7.48169, abs=1e-4)
    cuts = sum(map(int, re.findall(r"Added (\d+) OA cuts", caplog.text)))
    assert (cuts > 0) == (algorithm == "loa")


@pytest.mark.parametrize("order", [1, -1])
def test_branch_and_bound_goes_past_its_first_leaf(order):
    m = waves()
    m.fee = pyo.Var(bounds=(0, 1))
    m.side = Disjunction(expr=[[m.x >= 5, m.fee == 0.5], [m.x <= 4, m.fee == 0]][::order])
    m.cost.expr = m.cost.expr + m.fee + 5 * (pyo.sin(9 * m.x) ** 2 + pyo.cos(9 * m.x) ** 2 - 1)
    gdpopt("lbb", m, "pgs")
    assert m.cost() == approx(-5.269203, abs=1e-4)


@both_ways
@pytest.mark.parametrize("algorithm", ["ric", "lbb"])
def test_gdpopt_goes_on_past_a_subproblem_with_no_point(algorithm, solver):
    m = out_of_reach()
    body = m.unit.never["a"].body
    m.del_component(m.unit)
    m.side = Disjunction(expr=[[body >= 1.5], [body >= 1, m.x[0] >= 3]])
    gdpopt(algorithm, m, solver)
    assert m.cost() == approx(3, abs=1e-4)


def test_a_transformed_disjunctive_model_is_solved():
    pyo.TransformationFactory("gdp.bigm").apply_to(m := two_units())
    pyo.assert_optimal_termination(solve(m, options={"max_searches": 40}))
    assert m.cost() == approx(7.48169, abs=1e-4)
    assert m.use[1].disjuncts[0].indicator_var.value is True


WAVES = """
        import json, pathlib, subprocess, pyomo.environ as pyo
        import pgs.pyomo
        m = pyo.ConcreteModel()
        m.x = pyo.Var(bounds=(1, 6))
        m.cost = pyo.Objective(expr=m.x * pyo.sin(3 * m.x))
"""


@pytest.mark.slow
def test_ctrl_c_leaves_the_best_point_in_the_model():
    words = script(f"""{WAVES}
        options = dict(max_searches=10**9, bound="none", checkpoint="run.h5", checkpoint_every=0.05)
        solver = pyo.SolverFactory("pgs").solve(m, options=options).solver
        told = [solver.status, solver.termination_condition, m.cost()]
        pathlib.Path("told").write_text(json.dumps(told))
    """)
    with job(words) as process:
        wait_for(lambda: (record := saved("run.h5")) and record.state.searches > 20, process)
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(60) == 0
    assert json.loads(Path("told").read_text()) == ["aborted", "userInterrupt", approx(-5.769203)]


@pytest.mark.slow
def test_a_script_with_no_main_guard_starts_ranks():
    words = script(f"""{WAVES}
        results = pyo.SolverFactory("pgs").solve(m, options=dict(ranks=2, max_searches=30))
        print(results.pgs.ranks, round(m.cost(), 3))
    """)
    assert run(*words).stdout == "2 -5.769\n"


@pytest.mark.slow
def test_ranks_of_a_job_solve_alone_by_the_command_or_together():
    words = script(f"""{WAVES}
        from mpi4py import MPI
        rank, told = MPI.COMM_WORLD.rank, []
        m.x.ub = 4 if rank else 6
        for solver, more in ("pgs", ()), ("asl:pgs", ()), ("pgs", [("comm", MPI.COMM_WORLD)]):
            pyo.SolverFactory(solver).solve(m, options=dict(more, max_searches=30))
            told.append(round(m.x.value, 1))
        pathlib.Path(f"rank{{rank}}").write_text(json.dumps(told))
    """)
    assert (done := run(*mpich(2), *words)).returncode == 0, done.stderr
    told = [json.loads(Path(f"rank{rank}").read_text()) for rank in (0, 1)]
    assert told == [[5.8, 5.8, 5.8], [3.7, 3.7, 5.8]]
