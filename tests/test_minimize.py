"""`pgs.minimize`, against known minima, brute force, and a count of its calls."""

import itertools
import math
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from black_boxes import Instance, ackley, ellipsoid, rastrigin, sharp_ridge
from scipy import optimize, sparse
from support import finish, mpich, results, run, saved, started, wait_for

import pgs
from pgs.engine.theory import Trial
from pgs.frontends.scipy.arguments import model_of
from pgs.problems.black_box import BlackBox

BOX = [(-5, 5)] * 3


def bumpy(x):
    return float((x - 1) @ (x - 1) + 3 * np.sum(1 - np.cos(2 * np.pi * (x - 1))))


class Logged:
    """A function that keeps its points and values, and may act at one call."""

    def __init__(self, fun=bumpy, at=None, act=None):
        self.fun, self.at, self.act, self.points, self.values = fun, at, act, [], []

    def __call__(self, x):
        self.points.append(x.tolist())
        if len(self.points) == self.at:
            self.act()
        self.values.append(self.fun(x))
        return self.values[-1]


@pytest.mark.parametrize("family", [ellipsoid, sharp_ridge, ackley, rastrigin])
def test_shifted_and_rotated_functions_are_solved(family):
    f = Instance(family, 4, 0)
    result = pgs.minimize(f.value, f.bounds, max_evaluations=50_000, target=1e-5)
    assert (result.stop_reason, result.nfev) == ("target", f.calls)
    assert result.x == pytest.approx(f.shift, abs=1e-2)


@pytest.mark.parametrize("budget", [1, 7, 1500])
def test_the_budget_is_exact_and_the_answer_is_the_best_of_all_calls(budget):
    result = pgs.minimize(f := Logged(), BOX, x0=[4, -2, 0.3], max_evaluations=budget)
    assert isinstance(result, optimize.OptimizeResult)
    assert result.nfev == len(f.points) == budget
    assert result.fun == min(f.values) == bumpy(result.x)
    assert f.points[0] == [4, -2, 0.3] and np.abs(f.points).max() <= 5
    assert (result.success, result.status) == (True, 0) and "no proof" in result.message


def test_a_run_with_no_budget_ends_and_follows_from_its_seed():
    first, again, other = (pgs.minimize(bumpy, BOX[:1], seed=seed) for seed in (1, 1, 2))
    assert first.stop_reason == "no_improvement" and first.fun < 1e-10
    assert first.nfev == again.nfev != other.nfev
    assert pgs.minimize(bumpy, BOX, seed=np.random.default_rng(0), max_evaluations=9).nfev == 9


@pytest.mark.parametrize(
    ("unit", "origin", "factor", "offset"),
    [(1e-8, 0, 1e-20, 0), (1e7, 0, 1e15, 0), (1, 1e6, 1, 0), (1, 0, 1, 1e6)],
)
def test_units_change_no_answer(unit, origin, factor, offset):
    def f(x):
        return factor * bumpy((x - origin) / unit) + offset

    result = pgs.minimize(f, origin + unit * np.array(BOX), max_evaluations=4000)
    assert (result.x - origin) / unit == pytest.approx(np.ones(3), abs=1e-4)


@pytest.mark.parametrize(
    "bounds",
    [None, [(None, 2), (0, None), (-np.inf, np.inf)], optimize.Bounds(-1e9, 1e9), [(0, 1e9)] * 3],
)
def test_missing_and_idle_bounds(bounds):
    result = pgs.minimize(optimize.rosen, bounds, x0=[0, 0, 0], max_evaluations=3000)
    assert result.x == pytest.approx(np.ones(3), abs=1e-4)


def shifted(x, a, b):
    return square(x - a) + b


@pytest.mark.parametrize(
    "call",
    [
        lambda **more: pgs.minimize(shifted, [0, 0], (3, 1), bounds=[(None, 2)], **more),
        lambda **more: pgs.minimize(
            shifted, zip([0, 0], [2, 2], strict=True), [3, 1], rng=1, **more
        ),
        lambda **more: pgs.minimize(shifted, optimize.Bounds([None, 0], 2), (3, 1), **more),
        lambda **more: pgs.minimize(lambda x, c: shifted(x, *c), [(0, 2)] * 2, [3, 1], **more),
        lambda **more: pgs.minimize(
            lambda x, a, b=0: shifted(x, a, b), [(0, 2)] * 2, [3, 1], **more
        ),
        lambda **more: pgs.minimize(
            lambda x, c, _=0: shifted(x, *c), [0, 0], [3, 1], bounds=[(0, 2)], **more
        ),
        lambda **more: optimize.minimize(
            shifted, [0, 0], (3, 1), pgs.minimize, bounds=[(0, 2)] * 2, options=more
        ),
        lambda **more: pgs.minimize(
            shifted,
            [0, 0],
            (3, 1),
            seed=np.random.SeedSequence(1),
            constraints={"type": "ineq", "fun": lambda x, a, b: a + b - x, "args": [1, 1]},
            **more,
        ),
    ],
)
def test_calls_written_for_scipys_solvers(call):
    result = call(max_evaluations=200)
    assert [*result.x, result.fun] == pytest.approx([2, 2, 3], abs=1e-5)


def test_keep_feasible_is_not_dropped_in_silence(caplog):
    kept = optimize.LinearConstraint([1, 1, 1], ub=1, keep_feasible=True)
    pgs.minimize(bumpy, BOX, constraints=kept, max_evaluations=1)
    assert "constraints[0]: keep_feasible is ignored" in caplog.text


def test_fixed_variables_and_a_minimum_on_the_bounds():
    result = pgs.minimize(lambda x: x @ [1, -1, 1], [(0.1, 3), (-1, 0.7), (2, 2)])
    assert result.x.tolist() == pytest.approx([0.1, 0.7, 2], abs=1e-14)
    assert pgs.minimize(lambda x: x[0], [(2, 2)]).fun == 2


@pytest.mark.parametrize("together", [False, True])
def test_a_gradient_saves_evaluations(together):
    def fun(x, shift):
        value = optimize.rosen(x - shift)
        return (value, jac(x, shift)) if together else value

    def jac(x, shift):
        return optimize.rosen_der(x - shift)

    given = {"bounds": [(-5, 5)] * 10, "x0": np.full(10, 2.5), "target": 1e-9}
    result = pgs.minimize(fun, args=(0.5,), jac=together or jac, **given)
    plain = pgs.minimize(lambda x: optimize.rosen(x - 0.5), **given)
    assert result.x == pytest.approx(np.full(10, 1.5), abs=1e-3)
    assert 0 < result.njev <= result.nfev < plain.nfev / 3 and plain.njev == 0


def test_many_variables():
    result = pgs.minimize(optimize.rosen, [(0, 3)] * 300, jac=optimize.rosen_der, max_searches=3)
    assert result.fun < 1e-8


def square(x):
    return x @ x


@pytest.mark.parametrize(
    "constraints",
    [
        [
            {"type": "ineq", "fun": lambda x, c: x.prod() - c, "args": (25,)},
            {"type": "eq", "fun": lambda x: x @ x - 40, "jac": lambda x: 2 * x},
        ],
        optimize.NonlinearConstraint(lambda x: [x.prod(), x @ x], [25, 40], [np.inf, 40]),
        [
            optimize.NonlinearConstraint(lambda x: 1e-9 * (x.prod() - 25), 0, np.inf),
            optimize.NonlinearConstraint(lambda x: 1e9 * square(x), 4e10, 4e10),
        ],
    ],
)
def test_hock_and_schittkowskis_problem_71(constraints):
    def f(x):
        return x[0] * x[3] * x[:3].sum() + x[2]

    result = pgs.minimize(f, [(1, 5)] * 4, constraints=constraints, max_evaluations=3000)
    assert result.success and result.fun == pytest.approx(17.0140173, rel=1e-6)
    assert result.x.prod() > 25 - 1e-5 and square(result.x) == pytest.approx(40)


@pytest.mark.parametrize("matrix", [np.array, sparse.csr_array])
def test_a_concave_function_has_its_minimum_at_the_best_vertex(matrix):
    weights = np.array([1.0, 3, 2, 1.5])
    simplex = optimize.LinearConstraint(matrix(np.ones((1, 4))), 1, 1)
    given = {"constraints": simplex, "jac": lambda x: -2 * weights * x, "x0": [1, 0, 0, 0]}
    result = pgs.minimize(lambda x: -weights @ x**2, [(0, 1)] * 4, max_evaluations=2000, **given)
    assert result.x == pytest.approx([0, 1, 0, 0], abs=1e-6) and result.maxcv < 1e-6


def test_equations_may_follow_from_each_other():
    """A balanced transport problem has one equation too many."""
    sums = np.vstack([np.kron(np.eye(2), np.ones(3)), np.kron(np.ones(2), np.eye(3))])
    amounts, costs = [5, 7, 3, 4, 5], np.array([4.0, 1, 3, 2, 5, 6])
    balance = optimize.LinearConstraint(sums, amounts, amounts)
    result = pgs.minimize(costs.dot, [(0, 9)] * 6, constraints=balance, max_evaluations=300)
    least = optimize.linprog(costs, A_eq=sums, b_eq=amounts).fun
    assert result.success and result.fun == pytest.approx(least, rel=1e-5)


def test_an_equation_in_the_integers_alone_does_not_stop_the_descent():
    given = {"integrality": [1, 1, 0], "constraints": optimize.LinearConstraint([1, 1, 0], 4, 4)}
    result = pgs.minimize(lambda x: square(x - 0.3), BOX, max_evaluations=1000, **given)
    assert result.x == pytest.approx([2, 2, 0.3], abs=1e-5)


def test_integers_against_brute_force():
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(5, 5)), 3 * rng.normal(size=5)

    def f(x):
        assert (x[:4] % 1 == 0).all()
        return square(A @ x - b)

    def best_given(whole):
        rest = np.linalg.lstsq(A[:, 4:], b - A[:, :4] @ whole, rcond=None)[0].clip(-3.5, 3.5)
        return f(np.r_[whole, rest])

    choices = [each for each in itertools.product(range(-3, 4), repeat=4) if sum(each) >= 2]
    result = pgs.minimize(
        f,
        [(-3.5, 3.5)] * 5,
        integrality=[1, 1, 1, 1, 0],
        constraints={"type": "ineq", "fun": lambda x: x[:4].sum() - 2},
        max_evaluations=10_000,
    )
    assert result.fun == pytest.approx(min(map(best_given, choices))) and result.nfail == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "outside",
    [math.nan, -math.inf, 1j, np.ma.masked, 2**1024, "raise"],
    ids=lambda each: type(each).__name__,
)
def test_a_function_that_is_undefined_in_most_places(outside):
    def f(x):
        return bumpy(x) if square(x - 2) < 9 else 1 / 0 if isinstance(outside, str) else outside

    result = pgs.minimize(f, BOX, x0=[-4, -4, -4], max_evaluations=5000)
    assert result.x == pytest.approx(np.ones(3), abs=1e-4) and 0 < result.nfail < result.nfev


@pytest.mark.filterwarnings("error")
def test_none_in_places_and_values_at_the_end_of_the_range():
    patchy = pgs.minimize(lambda x: bumpy(x) if x[0] < 2 else None, BOX, max_evaluations=2000)
    assert patchy.fun < 1e-8 and patchy.nfail
    assert pgs.minimize(lambda x: 1e308 * math.sin(x[0]), BOX, max_evaluations=999).fun < -0.99e308


def test_failure_is_no_proof_either():
    nowhere = pgs.minimize(lambda x: math.nan, BOX)
    assert (nowhere.success, nowhere.status, nowhere.nfail) == (False, 2, nowhere.nfev)
    assert math.isnan(nowhere.fun) and "defined" in nowhere.message
    beyond = {"type": "ineq", "fun": lambda x: x[0] - 7}
    nearest = pgs.minimize(bumpy, BOX, constraints=beyond, max_evaluations=500)
    assert (nearest.success, nearest.status, nearest.maxcv) == (False, 2, pytest.approx(2))
    assert "there may be one" in nearest.message


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"fun": 3}, "fun must be a function"),
        ({"fun": lambda x, missing: 0}, "fun failed at every call: TypeError"),
        ({"fun": lambda x: 1 / 0}, "fun failed at every call: ZeroDivisionError"),
        ({"fun": lambda x: x}, "fun must return one number, not 3"),
        ({"fun": lambda x: None}, "fun must return numbers, not None"),
        ({"bounds": None}, "give bounds or x0"),
        ({"bounds": [1, 2]}, "pair for each variable"),
        ({"x0_or_bounds": BOX}, "bounds are given twice"),
        ({"x0_or_bounds": [1, 2, 3], "x0": [1, 2, 3]}, "x0 is given twice"),
        ({"seed": 1, "rng": 2}, "not both"),
        ({"workers": 2}, "no workers; use ranks"),
        ({"bounds": [(0, 1), (2, 1)]}, r"bounds\[1\]: no number lies from 2 to 1"),
        ({"bounds": [(0.2, 0.8)], "integrality": True}, "no whole number"),
        ({"x0": [1, 2]}, "x0 has 2 entries"),
        ({"integrality": [1, 0]}, "integrality has 2 entries, not 3"),
        ({"jac": True}, "its value and its gradient"),
        ({"jac": lambda x: x[:2]}, r"jac of fun must have the shape \(1, 3\)"),
        ({"constraints": {"type": "less", "fun": sum}}, r"constraints\[0\]: unknown type"),
        ({"constraints": [{"type": "eq", "fun": lambda x: x[7]}]}, "IndexError"),
        ({"constraints": optimize.LinearConstraint([1, 1], 0, 1)}, "2 columns"),
        ({"max_evaluation": 5}, "did you mean 'max_evaluations'"),
    ],
)
def test_bad_input_is_named(given, message):
    with pytest.raises(pgs.InputError, match=message):
        pgs.minimize(**{"fun": bumpy, "bounds": BOX} | given)


def slowly(x):
    time.sleep(0.005)
    return bumpy(x)


def test_callbacks_in_all_of_scipys_forms():
    seen = []

    def by_result(intermediate_result):
        seen.append(intermediate_result.fun)
        if intermediate_result.nfev > 30:
            raise StopIteration

    stopped = pgs.minimize(f := Logged(slowly), BOX, callback=by_result)
    assert (stopped.status, stopped.success, stopped.nfev) == (99, False, len(f.values))
    assert seen == sorted(set(seen), reverse=True) and stopped.fun == min(f.values) <= seen[-1]
    assert pgs.minimize(slowly, BOX, callback=lambda x: True).status == 99
    assert pgs.minimize(slowly, BOX, callback=lambda x, convergence: convergence < 1).status == 99
    assert pgs.minimize(slowly, BOX, callback=lambda x, f, context: f == bumpy(x)).status == 99
    ended = pgs.minimize(bumpy, BOX, callback=seen.append, max_evaluations=50)
    assert ended.success and seen[-1].tolist() == ended.x.tolist()


def test_ctrl_c_keeps_the_evaluation_under_way():
    def interrupt():
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(0.3)

    result = pgs.minimize(f := Logged(lambda x: -len(f.points), 20, interrupt), BOX)
    assert (result.status, result.stop_reason, result.nfev, result.fun) == (1, "signal", 20, -20)


def test_a_call_that_hangs_is_counted_and_left_behind():
    released = threading.Event()
    result = pgs.minimize(f := Logged(bumpy, 5, released.wait), BOX, time_limit=3)
    assert (result.stop_reason, result.nfev, result.fun) == ("time_limit", 5, min(f.values))
    released.set()


def test_a_resumed_run_makes_the_calls_of_an_unbroken_one_and_repeats_none(tmp_path, command):
    given = {"bounds": BOX, "constraints": {"type": "ineq", "fun": lambda x: 2 - x.sum()}}
    whole = pgs.minimize(unbroken := Logged(), max_evaluations=2500, **given)
    points, given = [], given | {"checkpoint": tmp_path / "run.h5", "resume": True}
    for budget in (3, 400, 1700, 2503):
        result = pgs.minimize(f := Logged(), max_evaluations=budget, **given)
        points += f.points[bool(points) :]  # a resumed run first recognises its function
    assert points == unbroken.points
    assert (result.nfev, result.fun, result.nit) == (2503, whole.fun, whole.nit)
    (status,) = results(command("status", given["checkpoint"], "--json"))
    assert (status["status"], status["calls"]) == ("feasible", {"fun": 2503})
    assert "budget of evaluations" in command("status", given["checkpoint"]).stdout


def test_a_checkpoint_refuses_another_function_but_not_a_noisy_one(tmp_path):
    given = {"bounds": BOX, "checkpoint": tmp_path / "run.h5", "resume": True}
    pgs.minimize(bumpy, max_evaluations=50, **given)
    with pytest.raises(pgs.InputError, match=r"run\.h5: is the checkpoint of other functions"):
        pgs.minimize(lambda x: bumpy(x) + 1, max_evaluations=99, **given)
    rng = np.random.default_rng(0)
    with pytest.raises(pgs.InputError, match="other functions"):
        pgs.minimize(lambda x: bumpy(x) + 1 + 1e-3 * rng.random(), max_evaluations=99, **given)
    with pytest.raises(pgs.InputError, match="the functions fail"):
        pgs.minimize(lambda x: x[7], max_evaluations=99, **given)
    assert pgs.minimize(lambda x: bumpy(x) + rng.random(), max_evaluations=99, **given).nfev == 99


def test_an_offset_does_not_hide_another_function(tmp_path):
    given = {"bounds": BOX, "checkpoint": tmp_path / "run.h5", "resume": True}
    pgs.minimize(lambda x: 1.7e9 + bumpy(x), max_evaluations=50, **given)
    with pytest.raises(pgs.InputError, match="other functions"):
        pgs.minimize(lambda x: 1.7e9 + 1 + bumpy(x), max_evaluations=99, **given)


def test_a_run_resumes_before_its_constraint_was_ever_defined(tmp_path):
    late = {"type": "ineq", "fun": lambda x: 1 if x[0] > 0 else math.nan}
    given = {"x0": [-4, 0, 0], "constraints": late, "checkpoint": tmp_path / "a.h5", "resume": True}
    runs = [pgs.minimize(bumpy, BOX, max_evaluations=count, **given) for count in (1, 200)]
    assert [each.success for each in runs] == [False, True]


@pytest.mark.parametrize("screen", [True, False])
def test_the_class_conforms(screen):
    problem = BlackBox(model_of(bumpy, BOX, None, (), None, (), None))
    pgs.check_conformance(problem, trials=5, screen=screen)


@pytest.mark.parametrize("method", ["tuned", "perturbation", "restarts"])
def test_each_strategy_gains_with_no_heuristic(method):
    given = {"x0": [4, -3, 4], "screen": False, "method": method}
    first, later = (pgs.minimize(bumpy, BOX, max_searches=count, **given) for count in (1, 60))
    assert later.fun < first.fun and later.nit == 60


def test_a_restart_that_cannot_beat_its_rival_ends_early():
    problem = BlackBox(model_of(bumpy, BOX, None, (), None, (), None))
    dc, rng = problem.decomposition(pgs.Options(screen=False)), np.random.default_rng(0)
    best, starts = dc.local_search(np.ones(4), Trial(rng)), rng.uniform(-5, -1, (10, 4))

    def calls(rival):
        trial = Trial(rng, direction_set="far", rival=rival)
        return sum(dc.local_search(x, trial).work for x in starts)

    assert calls(best) < 0.8 * calls(None)


def test_importing_pgs_loads_no_scipy():
    check = "import pgs, sys; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0


def logging_to(path, seconds=0.0):
    def f(x):
        value = float((x - 1) @ (x - 1) + 3 * np.sum(1 - np.cos(2 * np.pi * (x - 1))))
        with open(path, "a") as log:
            log.write(f"{value!r}\n")
        time.sleep(seconds)
        return value

    return f


@pytest.mark.slow
@pytest.mark.parametrize(("seconds", "budget"), [(0.0, 20_000), (0.2, 20)])
@pytest.mark.long
def test_every_call_on_every_rank_is_counted_and_kept(seconds, budget, tmp_path):
    f = logging_to(log := tmp_path / "log", seconds)
    result = pgs.minimize(f, BOX, ranks=3, max_evaluations=budget)
    values = np.loadtxt(log)
    assert (result.ranks, result.nfev, result.fun) == (3, len(values), values.min())
    assert budget <= result.nfev


def test_a_function_that_cannot_be_sent_is_refused_with_its_cure():
    lock = threading.Lock()
    with pytest.raises(pgs.InputError, match=r"cannot be sent.*in a module"):
        pgs.minimize(lambda x: lock.locked() + bumpy(x), BOX, ranks=2)


@pytest.mark.slow
def test_a_reproducible_run_is_the_same_on_several_ranks():
    given = {"reproducible": True, "window": 4, "max_searches": 12, "screen": False}
    alone, together = (pgs.minimize(optimize.rosen, BOX, ranks=n, **given) for n in (1, 3))
    assert alone.x.tolist() == together.x.tolist()


SCRIPT = """
import sys, pgs
from mpi4py import MPI
from test_minimize import BOX, logging_to
saving = {"checkpoint": sys.argv[1] + "/run.h5", "checkpoint_every": 0.05, "resume": True}
f = logging_to(sys.argv[1] + "/log", 0.002)
result = pgs.minimize(f, BOX, comm=MPI.COMM_WORLD, max_evaluations=int(sys.argv[2]), **saving)
sys.stdout.write(f"{result.nfev}\\n")
"""


@pytest.mark.slow
def test_a_run_under_mpirun_is_killed_and_resumes_on_other_ranks(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(sys.path))
    path, script = tmp_path / "run.h5", [sys.executable, "-c", SCRIPT, tmp_path]
    with started(*mpich(3), *script, 10**9):
        wait_for(lambda: path.exists() and saved(path).state.calls["fun"] > 200)
    wait_for(lambda: not run("pgrep", "-f", tmp_path).stdout)
    before = saved(path).state.calls["fun"]
    assert saved(path).state.journals
    (tmp_path / "log").unlink()
    with started(*mpich(2), *script, before + 300) as job:
        counts = finish(job).stdout.split()
    assert counts == 2 * [str(before + len(np.loadtxt(tmp_path / "log")))]
