"""Many solutions: against enumeration, in other units, and on continua."""

import itertools
import json
import shutil

import h5py
import networkx as nx
import numpy as np
import pytest
from support import PGS, ROOT, SHARED, TESTS, all_equilibria, mpich, needs_shared, results, run

import pgs
from pgs import formats

JOBS = sorted((ROOT / "jobs").glob("*.toml"))
COORDINATION = pgs.BimatrixGame(np.eye(5), np.eye(5))


def profiles(result):
    return sorted(
        np.round(np.concatenate(each.solution["strategies"]), 8).tolist()
        for each in result.solutions
    )


def points(result, unit=1.0):
    return sorted(
        (np.round(each.solution["x"] / unit, 4) + 0.0).tolist() for each in result.solutions
    )


def random_game(seed, size):
    return pgs.BimatrixGame(*np.random.default_rng(seed).random((2, size, size)))


def test_all_31_equilibria_of_a_coordination_game():
    result = pgs.solve(COORDINATION, solutions=31)
    assert (result.status, result.stop_reason) == ("optimal", "proved")
    supports = [np.array(each) for each in itertools.product((0, 1), repeat=5) if any(each)]
    assert profiles(result) == sorted(
        np.round(np.tile(s / s.sum(), 2), 8).tolist() for s in supports
    )
    assert result.solutions[0].solution is result.solution


@needs_shared
def test_all_75_equilibria_of_von_stengels_game():
    (path,) = (SHARED / "data" / "nfg").glob("vonstengel*")
    result = pgs.solve(game := pgs.load(path), solutions=75)
    assert len({tuple(each) for each in profiles(result)}) == 75
    assert all(pgs.verify(game, each).exact for each in result.solutions)


@pytest.mark.parametrize("seed", range(2))
def test_a_run_with_no_budget_ends_with_what_enumeration_finds(seed):
    game, units = random_game(seed, 7), 10.0 ** np.array([-7, 9 * seed])
    result = pgs.solve(pgs.BimatrixGame(units[0] * game.A, units[1] * game.B), solutions=1000)
    truth = sorted(
        np.round(np.append(*each), 8).tolist() for each in all_equilibria(game.A, game.B)
    )
    assert (profiles(result), result.stop_reason) == (truth, "no_improvement")


@pytest.mark.parametrize("prefer", ["total", 0, "1", "Bob"])
def test_the_best_equilibrium_by_a_payoff(prefer):
    plain, weights = random_game(4, 7), {"total": (1, 1), 0: (1, 0)}.get(prefer, (0, 1))
    game = pgs.BimatrixGame(plain.A, plain.B, players=["Ann", "Bob"])
    truth = [
        weights @ np.array([x @ game.A @ y, x @ game.B @ y])
        for x, y in all_equilibria(game.A, game.B)
    ]
    result = pgs.solve(game, prefer=prefer, solutions=3, max_searches=600)
    found = [weights @ each.solution["payoffs"] for each in result.solutions]
    assert len(truth) > 3 and found == pytest.approx(sorted(truth, reverse=True)[:3])
    assert weights @ result.solution["payoffs"] == found[0]


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e7])
def test_the_roots_of_a_system_in_any_unit(unit):
    system = pgs.EquationSystem({"x": [-10 * unit, 10 * unit]}, [f"sin(x/{unit})"])
    result = pgs.solve(system, solutions=20, max_searches=150)
    assert points(result, unit * np.pi) == [[k] for k in range(-3, 4)]


def test_a_double_root_counts_once_and_close_roots_twice():
    system = pgs.EquationSystem({"x": [-3, 3]}, ["(x + 2)^2 * (x - 1) * (x - 1.01)"])
    assert points(pgs.solve(system, solutions=9, max_searches=150)) == [[-2], [1], [1.01]]


def test_every_solution_of_an_lcp():
    result = pgs.solve(pgs.LCP(-np.diag([1e-4, 1, 1e5]), [1, 1, 1]), solutions=8)
    assert points(result, np.array([1e4, 1, 1e-5])) == list(
        map(list, itertools.product((0, 1), repeat=3))
    )


def test_the_local_minima_of_the_six_hump_camel():
    camel = "(4 - 2.1*x^2 + x^4/3)*x^2 + x*y + (4*y^2 - 4)*y^2"
    result = pgs.solve(
        pgs.DCProgram({"x": [-3, 3], "y": [-2, 2]}, camel),
        solutions=4,
        max_searches=150,
        bound="none",
    )
    values = [each.objective for each in result.solutions]
    assert values == pytest.approx([-1.031628, -1.031628, -0.215464, -0.215464], abs=1e-6)


def test_a_proof_of_the_best_does_not_end_the_search_for_the_rest():
    box = pgs.QuadraticProgram(9 * (1 - np.eye(3)), [-1, -3, -2], lb=0, ub=1)
    result = pgs.solve(box, solutions=10, bound="sdp")
    assert [each.objective for each in result.solutions] == pytest.approx([-3, -2, -1])
    assert [each.status for each in result.solutions] == ["optimal", "feasible", "feasible"]


def test_the_heaviest_maximal_cliques():
    graph, weights = nx.gnp_random_graph(12, 0.5, seed=0), 1 + np.random.default_rng(0).random(12)
    truth = sorted((weights[each].sum() for each in nx.find_cliques(graph)), reverse=True)
    result = pgs.solve(pgs.MaxClique(graph, weights), solutions=10)
    assert set(np.round(truth[:4], 9)) <= {round(each.objective, 9) for each in result.solutions}


CONTINUA = {
    "flat game": (lambda: pgs.BimatrixGame(np.zeros((3, 3))), 1),
    "twin strategies": (lambda: pgs.BimatrixGame([[1, -1], [1, -1], [-1, 1]]), 1),
    "flat game of three": (lambda: pgs.NormalFormGame(np.zeros((3, 2, 2, 2))), 1),
    "circle of roots": (lambda: pgs.EquationSystem(["x", "y"], ["x^2 + y^2 = 1"]), 1),
    "circle and a root": (
        lambda: pgs.EquationSystem(
            {"x": [-3, 3], "y": [-3, 3]}, ["(x^2 + y^2 - 1)*(x - 2)", "(x^2 + y^2 - 1)*(y - 2)"]
        ),
        2,
    ),
    "ring of minima": (lambda: pgs.DCProgram({"x": [-2, 2], "y": [-2, 2]}, "(x^2 + y^2 - 1)^2"), 1),
    "curved boundary": (
        lambda: pgs.DCProgram({"x": [-2, 2], "y": [-2, 2]}, "x^2 + y^2", ["x^2 + y^2 >= 1"]),
        1,
    ),
    "two edges": (
        lambda: pgs.QuadraticProgram(np.pad([[0, 9], [9, 0]], (0, 1)), [-1, -2, 0], lb=0, ub=1),
        2,
    ),
    "ray of an lcp": (lambda: pgs.LCP([[1, -1], [-1, 1]], [0, 0]), 1),
}


@pytest.mark.parametrize("name", CONTINUA)
@pytest.mark.long
def test_a_continuum_counts_once(name):
    make, count = CONTINUA[name]
    assert len(pgs.solve(make(), solutions=10, max_searches=40, bound="none").solutions) == count


@pytest.mark.slow
@pytest.mark.parametrize("job", JOBS, ids=lambda path: path.stem)
def test_every_class_lists_checked_solutions(job, command, tmp_path):
    path = tmp_path / "run.h5"
    solve = ["solve", job, "--solutions=3", "--max-searches=20", "--json", "--checkpoint", path]
    (result,) = results(command(*solve, "--bound=none"))
    listed, sign = result["solutions"], pgs.load(job).sign
    assert 1 <= len(listed) <= 3 and listed[0]["solution"] == result["solution"]
    assert sorted(listed, key=lambda each: sign * each["objective"]) == listed
    assert len({json.dumps(each["solution"]) for each in listed}) == len(listed)
    assert command("verify", job, path).returncode == 0


def test_without_the_option_there_is_no_list_and_with_one_just_the_best():
    assert pgs.solve(COORDINATION).solutions is None
    result = pgs.solve(COORDINATION, solutions=1)
    assert [each.solution for each in result.solutions] == [result.solution]
    assert pgs.solve(pgs.LCP([[0, 1], [1, 0]], [-1, 1]), solutions=2).solutions == []


@pytest.mark.slow
def test_a_list_is_the_same_on_three_ranks_and_after_a_resume(tmp_path, command):
    formats.save(random_game(0, 25), game := tmp_path / "game.npz", 0.0)
    solve = ["solve", game, "--solutions=500", "--reproducible", "--json"]
    (whole,) = results(command(*solve, "--max-searches=300"))
    saving = ["--checkpoint", tmp_path / "run.h5", "--resume"]
    (part,) = results(command(*solve, *saving, "--max-searches=100"))
    (resumed,) = results(run(*mpich(3), *PGS, *solve, *saving, "--max-searches=300"))
    assert 1 < len(part["solutions"]) < len(whole["solutions"])
    assert resumed["solutions"] == whole["solutions"]


def test_a_finished_run_is_resumed_for_more(tmp_path):
    saving = {"checkpoint": tmp_path / "run.h5", "resume": True}
    pgs.solve(COORDINATION, **saving)
    few, more, again = (pgs.solve(COORDINATION, solutions=k, **saving) for k in (4, 31, 31))
    assert all(each in profiles(more) for each in profiles(few)) and len(few.solutions) == 4
    assert profiles(again) == profiles(more) and again.local_searches == more.local_searches
    with h5py.File(tmp_path / "run.h5") as file:
        assert len(json.loads(file["result/solutions"][0])) == len(file["solutions/merit"]) == 31


def test_a_stored_file_of_version_3_keeps_its_list(tmp_path):
    path = shutil.copy(TESTS / "data" / "version-3.h5", tmp_path)
    saving = {"checkpoint": path, "resume": True}
    before, after = (pgs.solve(pgs.load(path), solutions=k, **saving) for k in (4, 7))
    assert [len(each.solutions) for each in (before, after)] == [4, 7]
    assert all(each in profiles(after) for each in profiles(before))


def test_the_summary_the_table_and_the_plot_show_them(command, tmp_path):
    formats.save(COORDINATION, game := tmp_path / "game.npz", 0.0)
    saving = ["--checkpoint", tmp_path / "run.h5", "-o", tmp_path / "out.csv"]
    summary = command("solve", game, "--solutions=20", *saving).stdout
    assert "20 distinct; more may exist" in summary and "payoffs 1, 1" in summary
    assert '"solutions","19 status","optimal"' in (tmp_path / "out.csv").read_text()
    assert command("plot", tmp_path / "run.h5", "-o", tmp_path / "run.svg").returncode == 0
    assert "20 distinct solutions" in (tmp_path / "run.svg").read_text()


def test_verify_finds_a_false_entry(command, tmp_path):
    formats.save(COORDINATION, game := tmp_path / "game.npz", 0.0)
    result = json.loads(pgs.solve(COORDINATION, solutions=3).to_json())
    result["solutions"][2]["solution"]["strategies"][0] = [0.6, 0.1, 0.1, 0.1, 0.1]
    (path := tmp_path / "result.json").write_text(json.dumps(result))
    done = command("verify", game, path)
    assert done.returncode == 3 and "solutions[2]" in done.stdout


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: pgs.solve(COORDINATION, solutions=0), "at least 1"),
        (lambda: pgs.solve(COORDINATION, prefer=2), "total or one of 0, 1, not '2'"),
        (lambda: pgs.solve(pgs.LCP([[1]], [1]), prefer="total"), "equilibria of a game"),
        (lambda: pgs.minimize(sum, [(0, 1)], solutions=2), "solution"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused(call, cause):
    with pytest.raises(pgs.InputError, match=cause):
        call()


BOX = {"x": [-3, 3], "y": [-2, 2]}
MINIMA = {  # a problem, a start that is no minimum, and the values of all its local minima
    "circle": (lambda: pgs.DCProgram(BOX, "x + y", ["x^2 + y^2 = 1"]), [-1, 0], [-(2**0.5)]),
    "top of a circle": (lambda: pgs.DCProgram(BOX, "y", ["x^2 + y^2 = 1"]), [0, 1], [-1]),
    "saddle": (lambda: pgs.DCProgram(BOX, "(x^2 - 1)^2 + y^2"), [0, 0], [0, 0]),
    "inflection": (lambda: pgs.DCProgram(BOX, "x^3 + y^2"), [0, 0], [-27]),
    "flat corner": (lambda: pgs.QuadraticProgram(-2 * np.eye(2), [0, 0], lb=0, ub=1), [0, 0], [-2]),
    "product": (
        lambda: pgs.QuadraticProgram([[0, -1], [-1, 0]], [0, 0], lb=-1, ub=2),
        [0, 0],
        [-4, -1],
    ),
    "outside a disc": (
        lambda: pgs.DCProgram(BOX, "x^2 + 2*y^2", ["x^2 + y^2 >= 1"]),
        [0, 1],
        [1, 1],
    ),
    "large constant": (lambda: pgs.DCProgram(BOX, "1e4 + (x^2 - 1)^2 + y^2"), [0, 0], [1e4, 1e4]),
}


@pytest.mark.parametrize("name", MINIMA)
def test_a_list_of_optima_holds_the_local_minima_and_nothing_else(name):
    make, start, values = MINIMA[name]
    result = pgs.solve(make(), solutions=10, max_searches=120, start=start)
    assert [each.objective for each in result.solutions] == pytest.approx(values, abs=1e-5)


def test_a_start_is_listed_only_while_it_is_the_best():
    triangle = pgs.MaxClique(1 - np.eye(3))
    result = pgs.solve(triangle, solutions=3, max_searches=5, start={"vertices": [0]})
    assert [each.objective for each in result.solutions] == [3]


def test_no_flip_improves_a_listed_choice():
    rng = np.random.default_rng(0)
    c, A, Q = rng.integers(1, 30, 12), rng.integers(1, 30, (2, 12)), rng.integers(-9, 9, (12, 12))
    for each in pgs.solve(pgs.Knapsack(c, A, [80, 90]), solutions=99, max_searches=60).solutions:
        x = each.solution["x"]
        assert ((A @ x + A.T[x == 0]) > [80, 90]).any(axis=1).all()
    for each in pgs.solve(pgs.QUBO(Q), solutions=99, max_searches=60).solutions:
        assert all(y @ Q @ y >= each.objective for y in each.solution["x"] ^ np.eye(12, dtype=int))


def test_a_list_of_roots_holds_only_roots():
    result = pgs.solve(pgs.EquationSystem(["x"], ["x*exp(-x^2)"]), solutions=10, max_searches=120)
    assert points(result) == [[0]]
