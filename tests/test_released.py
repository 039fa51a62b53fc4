"""What the released manual shows, and what users stored with a release."""

import inspect
import json
import pickle
import runpy
import shutil

import h5py
import numpy as np
import pytest
from support import ROOT, SHARED, TESTS, assert_equilibrium, needs_shared, results, saved

import pgs
from pgs.problems.bilevel.generators import hidden_kernels

DATA = TESTS / "data"
CHECKPOINTS = sorted((SHARED / "released").rglob("*.h5")) or [SHARED / "released"]

# The arguments that the manual gives by place, and after the star those that it names.
CALLS = {
    "BilevelProgram": "* nx upper_c lower_c lb ub upper_Q upper_A upper_b lower_Q lower_A lower_b "
    "pessimistic constant sense names",
    "BilinearProgram": "* c Q d A a B b sense",
    "BimatrixGame": "A B * players strategies title",
    "Certificate": "status objective *",
    "ControlProblem": "A B x0 horizon lb ub * terminal running steps",
    "ConvexParts": "g h * smooth equality",
    "CriticalPoint": "point value height * warm violation",
    "DCProgram": "variables objective constraints * sense start integers",
    "DNAModel": "* H k",
    "EquationSystem": "variables equations * start jacobian C b d",
    "Knapsack": "c A b *",
    "LCP": "M q * lb ub",
    "MaxClique": "adjacency * weights names",
    "MaxCut": "weights * names",
    "NormalFormGame": "payoffs * players strategies title",
    "Options": "* time_limit max_searches target tolerance bound seed reproducible window method "
    "acceptance directions local_search screen q nu ranks max_evaluations start solutions prefer",
    "PMedian": "* costs p demands preferences points",
    "Plan": "* controls least_strength",
    "PolyhedralClassifier": "* planes inside max_searches time_limit random_state margin_weight",
    "PolymatrixGame": "payoffs * players strategies title",
    "QUBO": "Q * sense",
    "QuadraticProgram": "Q c * A b Aeq beq lb ub sense quadratic_Q quadratic_c quadratic_lower "
    "quadratic_upper constant names integers",
    "Separability": "* A B planes inside margin_weight",
    "check_conformance": "problem *",
    "load": "path kind *",
    "minimize": "fun x0_or_bounds args * bounds x0 jac constraints integrality callback seed rng "
    "max_evaluations",
    "solve": "problem * comm checkpoint checkpoint_every resume progress",
    "verify": "problem result * tolerance",
}
MEMBERS = {
    "Problem": "kind data decomposition certify sign solution read_solution start_point pattern "
    "is_curved plan",
    "Decomposition": "g h random_point solve_linearised local_search perturbed_point level_point "
    "level_problem crossover first_search",
    "Trial": "rng halt centre direction_set index rival",
    "Certificate": "status objective violation bound proved_by checks exact",
    "Result": "input kind status stop_reason objective bound solution solutions proved_by witness "
    "remarks seconds local_searches failed_searches ranks seed tolerance version to_json",
}


@pytest.mark.parametrize("name", CALLS)
def test_the_calls_of_the_manual_keep_their_arguments(name):
    by_place, by_name = map(str.split, CALLS[name].split("*"))
    signature = inspect.signature(getattr(pgs, name))
    assert list(signature.bind_partial(*by_place).arguments.items()) == [(k, k) for k in by_place]
    assert set(by_name) <= set(signature.parameters)


@pytest.mark.parametrize("name", MEMBERS)
def test_the_classes_of_the_manual_keep_their_members(name):
    cls = getattr(pgs, name)
    assert set(MEMBERS[name].split()) <= {*dir(cls), *cls.__annotations__}


def unpickled(release):
    """What that release pickled: see the tests below for the calls that made each object."""
    return pickle.loads((DATA / f"release-{release}.pickle").read_bytes())


@pytest.mark.parametrize("release", ["0.1", "0.2"])
def test_a_pickled_result_is_shown_verified_and_started_from(release):
    stored, problem = unpickled(release), pgs.LCP([[2, 1], [1, 2]], [-2, 3])
    result, certificate = stored["result"], stored["certificate"]
    assert isinstance(result, pgs.Result) and f"version='{release}.0'" in repr(result)
    assert json.loads(result.to_json())["solution"] == {"x": [1, 0], "w": [0, 4]}
    assert pgs.verify(problem, result).status == certificate.status == "optimal"
    assert isinstance(certificate, pgs.Certificate) and "remarks=()" in repr(certificate)
    assert pgs.solve(problem, start=result).solution["x"].tolist() == [1, 0]


def test_pickled_proofs_lists_and_minima_are_whole():
    stored, knapsack = unpickled("0.2"), pgs.Knapsack([6, 5, 5], [[3, 2, 2]], [4])
    assert pgs.verify(knapsack, stored["proved"]).bound == stored["proof"].bound == 10
    assert stored["proof"].witness.name == "LP prices"
    assert [each.status for each in stored["listed"].solutions] == ["optimal"] * 3
    for each in stored["listed"].solutions:
        assert_equilibrium(np.diag([2, 1]), np.diag([1, 2]), each.solution)
    assert (stored["minimum"].x.tolist(), stored["minimum"].nfev) == ([1], 40)


@pytest.mark.parametrize("release", ["0.1", "0.2"])
def test_a_pickled_classifier_predicts_and_is_fitted_again(release):
    X = [[-3, 0], [0, 0], [1, 1], [4, 1], [0.5, 0.2], [6, 0]]
    y = ["out", "in", "in", "out", "in", "out"]
    classifier = unpickled(release)["classifier"]
    assert classifier.predict(X).tolist() == y and classifier.result_.status == "optimal"
    assert classifier.get_params() == pgs.PolyhedralClassifier().get_params()
    assert classifier.fit(X, y).score(X, y) == 1


@pytest.fixture
def copied(tmp_path):
    return lambda original: shutil.copyfile(DATA / original, tmp_path / "run.h5")


def resume(path, problem=None, **options):
    return pgs.solve(problem or pgs.load(path), checkpoint=path, resume=True, **options)


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize("original", CHECKPOINTS, ids=lambda p: f"{p.parent.name}-{p.stem}")
def test_a_released_checkpoint_opens_serves_as_an_input_and_resumes(original, copied, command):
    with h5py.File(path := copied(original)) as file:
        stored, history = dict(file["result"].attrs), file["history/seconds"][:].tolist()
    (shown,), before = results(command("status", path, "--json")), saved(path)
    assert (shown["status"], shown["objective"]) == (stored["status"].decode(), stored["objective"])
    assert command("verify", path, path).returncode == (3 if shown["status"] == "unsolved" else 0)

    problem, budget = pgs.load(path), shown["local_searches"] + 30
    if before.options.bound == "scip":  # it must prove its bound again, however busy the machine
        budget = None
    after = resume(path, problem, max_searches=budget, time_limit=100)
    loss = problem.sign * (after.objective - shown["objective"])
    assert loss <= (1e-9 if before.has_witnesses else 1e-6) * abs(after.objective)
    assert after.status == "optimal" or after.local_searches == budget
    assert after.status in (shown["status"], "optimal") or not before.has_witnesses
    assert after.seconds > shown["seconds"] and after.local_searches >= shown["local_searches"]
    assert len(after.solutions or ()) >= len(shown["solutions"] or ())
    if before.state.witness and shown["bound"] is not None:
        assert problem.sign * (after.bound - shown["bound"]) >= -1e-9 * abs(after.bound)
    assert [each.seconds for each in saved(path).state.history[: len(history)]] == history
    assert command("verify", path, path).returncode == (3 if after.status == "unsolved" else 0)


@needs_shared
@pytest.mark.parametrize(
    "original", [p for p in CHECKPOINTS if p.parent.name == "v4"], ids=lambda p: p.stem
)
def test_a_released_checkpoint_still_belongs_to_the_file_that_was_solved(original, copied):
    before = saved(path := copied(original)).result
    after = resume(path, pgs.load(ROOT / before.input), max_searches=1, bound="none")
    assert after.objective == pytest.approx(before.objective)


@needs_shared
@pytest.mark.parametrize("name", ["clique", "p-median", "lcp"])
def test_a_version_1_proof_is_found_again_with_a_witness(name, copied):
    result = resume(copied(SHARED / "released" / f"{name}.h5"), max_searches=3)
    assert (result.status, bool(result.proved_by)) == ("optimal", True)


@pytest.mark.parametrize("version", [1, 2, 4])
def test_a_game_goes_on_from_all_its_critical_points(version, copied, command):
    path = copied(f"version-{version}.h5")
    (before,), game = results(command("status", path, "--json")), pgs.load(path)
    assert (before["status"], before["local_searches"], before["seed"]) == ("unsolved", 3, 7)
    stored = [np.delete(z.point, [0, 61]) for z in saved(path).state.points()]
    resume(path, max_searches=3, time_limit=60)
    starts = [np.concatenate(each["strategies"]) for each in saved(path).state.solutions]
    assert len(stored) == 3 and all(any(np.allclose(x, y) for y in starts) for x in stored)
    assert_equilibrium(game.A, game.B, resume(path).solution)
    assert command("verify", path, path).returncode == 0


def test_a_bilevel_run_of_version_3_goes_on_in_other_coordinates(copied):
    result = resume(copied("version-3-bilevel.h5"), max_searches=40)
    assert result.objective == pytest.approx(hidden_kernels(np.random.default_rng(3), 16)[1])


@pytest.mark.parametrize("name", ["version-4-solutions.h5", "version-5.h5", "version-6.h5"])
def test_a_list_of_local_optima_is_kept_whole(name, copied):
    """All are of sin(x) + x/100 on [0, 40], whose five best minima lie 2π apart."""
    searches = saved(path := copied(name)).result.local_searches
    minima = 2 * np.pi * np.arange(1, 6) - np.arccos(-0.01)
    for budget in (searches, searches + 20):
        found = resume(path, max_searches=budget, time_limit=60).solutions
        assert [each.solution["x"][0] for each in found] == pytest.approx(minima, abs=1e-5)


def test_a_reproducible_run_of_a_users_class_keeps_its_strategy_and_its_tasks(copied):
    problem = runpy.run_path(ROOT / "jobs" / "seriation.py")["build"]()
    before = saved(path := copied("version-4-own.h5")).state
    resume(path, problem, max_searches=before.searches, time_limit=60)
    after = saved(path).state
    assert repr((after.strategy, after.pending)) == repr((before.strategy, before.pending))
    assert resume(path, problem, max_searches=30).local_searches == 30


def test_a_black_box_keeps_the_values_that_its_unfinished_search_has_seen(copied):
    def fun(x):
        seen.append(x.tolist())
        return float(np.sum(x**2 - np.cos(5 * x)))

    before, seen = saved(path := copied("version-4-black-box.h5")).state, []
    pgs.minimize(
        fun, [(-2, 3)] * 2, max_evaluations=150, checkpoint=path, resume=True, time_limit=60
    )
    assert before.journals and saved(path).state.journals == before.journals
    assert seen == [before.best["x"]]  # to recognise the function
    found = pgs.minimize(fun, [(-2, 3)] * 2, max_evaluations=300, checkpoint=path, resume=True)
    assert (found.nfev, len(seen), found.fun) == (300, 150, pytest.approx(-2))


def test_a_black_box_keeps_its_archive(copied):
    before = saved(path := copied("version-7-black-box.h5")).state.archive
    settings = {"max_evaluations": 40, "checkpoint": path, "resume": True}
    pgs.minimize(lambda x: np.sum((x - 1) ** 2) - 2, [(-2, 3)] * 2, **settings)
    after = saved(path).state.archive
    assert (len(before), len(after), after[:25]) == (25, 39, before)
