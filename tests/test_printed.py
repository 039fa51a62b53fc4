"""The paper's algorithms for equations, separability and bilinear programs."""

import numpy as np
import pytest
import systems
from support import ROOT
from test_search import drive

import pgs
from pgs.engine.options import Options
from pgs.engine.search import Search
from pgs.engine.strategies.tasks import Move, Outcome
from pgs.problems.algebraic.kinds.generators import hidden_kernels
from pgs.problems.separability.generators import polytope

PROBLEMS = {
    "equations": lambda: pgs.EquationSystem(["x", "y"], ["x^2 + y^2 + 1", "x*y - 1"]),
    "separability": lambda: pgs.Separability([[0, 0], [2, 2], [0, 2]], [[1, 1], [5, 0]], 2),
    "bilinear": lambda: hidden_kernels(np.random.default_rng(0), 6)[0],
}


@pytest.mark.parametrize("number", [1, 2, 6, 9])
def test_the_printed_method_solves_the_papers_systems(number):
    system = pgs.EquationSystem(4, *systems.paper(number, 4))
    assert pgs.solve(system, method="paper", max_searches=2000).status == "optimal"


def test_a_system_takes_the_best_of_a_whole_level_and_then_begins_again():
    search = Search(PROBLEMS["equations"](), Options.of({"method": "paper"}))

    def answer(*etas):
        tasks = search.next_tasks(len(etas))
        for task, eta in zip(tasks, etas, strict=True):
            found = pgs.CriticalPoint(np.full(2, eta), 9.0 - task.number / 10, 1.0)
            search.take(Outcome.of(task.number, found, eta))
        return tasks

    answer(np.pi)
    first, second = answer(*[-1.0] * 6), answer(-1.0, 2.0, 5.0, 3.0, -1.0, -1.0)
    assert {task.gamma for task in first} == {0} and len({task.gamma for task in second}) == 1
    descent, again = search.next_tasks(2)
    assert (descent.move, descent.centre.point[0], again.gamma) == (Move.GIVEN, 5, 0)


def test_a_point_of_a_level_gets_one_linearised_problem():
    _, done = drive(PROBLEMS["equations"](), method="paper", max_searches=5)
    assert [outcome.found.work for _, outcome in done[1:] if outcome.found] == [1] * 4


@pytest.mark.parametrize("seed", range(3))
def test_the_printed_method_separates_sets(seed):
    problem = polytope(np.random.default_rng(seed), 40, 2, 3)[0]
    assert pgs.solve(problem, method="paper", max_searches=1000).status == "optimal"


def test_separability_goes_through_ever_finer_grids_and_then_stops():
    search, done = drive(PROBLEMS["separability"](), method="paper")
    spacings = np.round(np.diff([task.gamma for task, _ in done if task.move == Move.LEVEL]), 9)
    assert list(dict.fromkeys(spacings[spacings > 0])) == [0.5, 0.3, 0.2, 0.1, 0.05]
    assert search.stop_reason == "no_improvement"


@pytest.mark.parametrize("seed", range(3))
def test_the_printed_method_improves_on_local_search_in_a_bilinear_program(seed):
    problem, optimum = hidden_kernels(np.random.default_rng(seed), 4)
    result = pgs.solve(problem, method="paper", max_searches=1500, target=optimum - 1e-9)
    assert result.objective == pytest.approx(optimum)


def test_a_model_file_and_an_empty_region_take_the_printed_method(load):
    text = "max\n obj: - x - y + [ 6 x * y ] / 2\nst\n a: x <= 2\n b: y <= 1\nend\n"
    assert pgs.solve(load("m.lp", text, kind="bilinear"), method="paper").objective == 3
    empty = pgs.BilinearProgram([1], [[1]], [1], [[1]], [-1], [[1]], [1])
    assert pgs.solve(empty, method="paper").status == "infeasible"


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_resumed_run_is_the_uninterrupted_one(name, tmp_path):
    whole = pgs.solve(PROBLEMS[name](), method="paper", max_searches=24)
    for budget in (5, 11, 24):
        saving = {"checkpoint": tmp_path / "run.h5", "resume": True}
        resumed = pgs.solve(PROBLEMS[name](), method="paper", max_searches=budget, **saving)
    assert (resumed.objective, resumed.local_searches) == (whole.objective, whole.local_searches)
    pgs.check_conformance(PROBLEMS[name](), trials=2, method="paper")


def test_what_the_paper_does_not_cover_is_refused():
    with pytest.raises(pgs.InputError, match="needs a number of planes"):
        pgs.solve(pgs.Separability([[0]], [[1]]), method="paper")
    with pytest.raises(pgs.InputError, match="needs a disjoint bilinear program"):
        pgs.solve(pgs.load(ROOT / "jobs" / "qp.toml"), method="paper")
