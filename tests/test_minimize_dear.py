"""`pgs.minimize` on few evaluations and inexact values, and SciPy's habits."""

import json

import numpy as np
import pytest
from casekit import script
from scipy import linalg, optimize
from support import mpich, run, saved
from test_minimize import BOX, Logged, bumpy

import pgs
from pgs.problems.black_box.caller import Caller
from pgs.problems.black_box.kriging import Kriging
from pgs.problems.black_box.ranking import most_promising


def decay(logs):
    """Three species in a chain, of which the first also feeds the last."""
    a, b, c = np.exp(logs)
    rates = np.array([[-a - c, 0, 0], [a, -b, 0], [c, b, 0]])
    return np.array([linalg.expm(rates * t)[:, 0] for t in (0.5, 2, 6)])


@pytest.mark.parametrize("flaw", ["none", "four digits", "single precision", "noise"])
def test_a_fit_beats_random_points_by_far_whatever_its_flaw(flaw):
    data, rng, box = decay([0.3, -0.8, -1.2]), np.random.default_rng(0), [(-3, 3)] * 3
    spoil = {
        "none": float,
        "four digits": lambda value: float(f"{value:.4g}"),
        "single precision": np.float32,
        "noise": lambda value: value + 1e-5 * rng.standard_normal(),
    }[flaw]

    def misfit(x):
        return np.sum((decay(x) - data) ** 2)

    runs = (
        pgs.minimize(lambda x: spoil(misfit(x)), box, max_evaluations=75, seed=seed)
        for seed in range(3)
    )
    drawn = min(map(misfit, rng.uniform(-3, 3, (75, 3))))
    assert np.median([misfit(each.x) for each in runs]) < drawn / 100


@pytest.mark.parametrize("seed", range(3))
def test_a_skewed_bowl_is_solved_in_twenty_evaluations_a_variable(seed):
    rng = np.random.default_rng(seed)
    matrix, bottom = rng.standard_normal((8, 5)), rng.uniform(-3, 3, 5)
    result = pgs.minimize(
        lambda x: np.sum((matrix @ (x - bottom)) ** 2), [(-5, 5)] * 5, max_evaluations=100
    )
    assert result.x == pytest.approx(bottom, abs=1e-3)


def test_a_descent_in_thirty_variables_keeps_up_with_cobyqa():
    box = [(-5, 5)] * 30
    peer = optimize.minimize(
        optimize.rosen, np.full(30, 0.2), method="COBYQA", bounds=box, options={"maxfev": 300}
    )
    assert pgs.minimize(optimize.rosen, box, max_evaluations=300).fun < 1.5 * peer.fun


def test_a_quick_function_with_no_budget_of_evaluations_soon_leaves_the_models(monkeypatch):
    fits, fit = [], Kriging.fit
    monkeypatch.setattr(Kriging, "fit", lambda *given: fits.append(fit(*given)))
    monkeypatch.setattr(Caller, "seconds", 0.0)
    assert pgs.minimize(optimize.rosen, [(-5, 5)] * 12, target=1e-6, time_limit=600).fun <= 1e-6
    assert 0 < len(fits) < 150


def test_a_row_that_only_says_yes_or_no_is_followed_to_the_optimum():
    """The nearest point to (1, 1) with x + y ≤ 1 is at a squared distance of ½."""
    row = {"type": "ineq", "fun": lambda x: 1 if x.sum() <= 1 else -1}
    result = pgs.minimize(
        lambda x: np.sum((x - 1) ** 2), [(-2, 2)] * 2, constraints=row, max_evaluations=100
    )
    assert result.success and result.fun == pytest.approx(0.5, abs=0.02)


def test_no_point_is_evaluated_twice_across_a_resume(tmp_path):
    f, keep = Logged(), {"integrality": True, "checkpoint": tmp_path / "run.h5", "resume": True}
    first = pgs.minimize(f, BOX, max_evaluations=150, **keep)
    pgs.minimize(f, BOX, max_evaluations=400, **keep)
    assert f.points.pop(150) == first.x.tolist()  # to recognise the function
    assert len({*map(tuple, f.points)}) == len(f.points) == 399
    rows = np.array([np.frombuffer(row) for row in saved(keep["checkpoint"]).state.archive])
    assert rows[:, :3].tolist() == f.points


def test_a_run_ends_once_it_has_seen_all_the_points_that_there_are():
    result = pgs.minimize(f := Logged(), [(0, 2)] * 2, integrality=True, max_evaluations=1000)
    assert (result.fun, result.stop_reason) == (0, "no_improvement") and len(f.points) <= 9


def test_ranks_share_their_points_and_one_budget(own_folder):
    words = script("""
        import json, time, numpy as np, pgs
        from mpi4py.MPI import COMM_WORLD as comm
        seen = []
        def slow(x):
            time.sleep(0.02)
            seen.append(x.tolist())
            return np.sum((x - 1) ** 2)
        pgs.minimize(slow, [(-3, 3)] * 3, integrality=True, max_evaluations=120, comm=comm)
        if seen := comm.gather(seen):
            print(json.dumps(seen))
    """)
    each = json.loads(run(*mpich(4), *words).stdout)
    points = [tuple(x) for seen in each for x in seen]
    assert len(points) == len(set(points)) == 120 and (1, 1, 1) in points


def test_the_surrogate_prefers_the_side_on_which_values_are_low():
    rng = np.random.default_rng(0)
    points = rng.uniform(-1, 1, (80, 2))
    rows = np.c_[points, np.exp(20 * points[:, 0]), np.zeros(80)]
    chosen = [most_promising(rng.uniform(-1, 1, (20, 2)), rows, np.ones(2), rng) for _ in range(30)]
    assert np.median(chosen, axis=0)[0] < -0.6


def test_a_vectorized_function_gets_a_column_for_each_point():
    shapes = []

    def many(x):
        shapes.append(x.shape)
        return np.sum((x - 1) ** 2 + 3 * (1 - np.cos(2 * np.pi * (x - 1))), axis=0)

    row = optimize.NonlinearConstraint(lambda x: x[:2] - x[2], -9, 9)
    result = pgs.minimize(many, BOX, constraints=row, vectorized=True, max_evaluations=3000)
    rows, columns = np.transpose(shapes)
    assert {*rows} == {3} and columns.max() > 5 and columns.sum() == result.nfev == 3000
    assert result.fun == pytest.approx(bumpy(result.x)) == pytest.approx(0, abs=1e-6)


def test_scipys_limits_are_kept(capsys):
    assert pgs.minimize(bumpy, BOX, maxiter=2).nit == 2
    assert pgs.minimize(bumpy, BOX, maxfun=30).nfev == 30
    assert pgs.minimize(bumpy, BOX, options={"maxfev": 40, "disp": True}).nfev == 40
    assert "40 evaluations" in capsys.readouterr().out
    through = optimize.minimize(bumpy, [3, 3, 3], method=pgs.minimize, options={"maxfev": 25})
    assert through.nfev == 25
    with pytest.warns(optimize.OptimizeWarning, match="Unknown solver options: xatol"):
        pgs.minimize(bumpy, BOX, options={"maxfev": 5, "xatol": 1e-3})
    with pytest.raises(pgs.InputError, match="maxfev is given twice"):
        pgs.minimize(bumpy, BOX, maxfev=5, options={"maxfev": 6})
