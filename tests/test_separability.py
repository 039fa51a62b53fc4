import numpy as np
import pytest
from scipy.optimize import linprog, minimize
from scipy.spatial import Delaunay
from support import assert_survives_mangling

import pgs
from pgs.problems.separability.certificate import hulls_meet
from pgs.problems.separability.generators import polytope

CSV = "id,dose,age,outcome\n1,0,0,well\n2,1,0.5,well\n3,0,1,well\n"
CSV += "4,3,3.5,ill\n5,-3,-3,ill\n6,-2,-4,ill\n"


def assert_separated(A, B, solution):
    normals, offsets = solution["normals"], solution["offsets"]
    assert (offsets >= A @ normals.T).all()
    assert (offsets < B @ normals.T).any(axis=1).all()


def overlapping(size=40):
    A, B = np.random.default_rng(0).normal(size=(2, size, 2))
    return A, 2.5 * B + 1


@pytest.mark.parametrize("screen", [True, False])
@pytest.mark.parametrize("seed", range(8))
def test_planted_planes_are_found(seed, screen):
    problem = polytope(np.random.default_rng(seed), 100, 2 + seed % 3, 1 + seed % 5)[0]
    result = pgs.solve(problem, screen=screen, max_searches=2000)
    assert (result.status, result.objective) == ("optimal", 0)
    assert_separated(problem.data()["A"], problem.data()["B"], result.solution)


@pytest.mark.slow
@pytest.mark.parametrize("sides", [3, 4, 6])
def test_the_fewest_planes_for_a_polygon_with_a_point_beyond_each_side(sides):
    angles = np.pi * np.arange(2 * sides) / sides
    circle = np.column_stack((np.cos(angles), np.sin(angles)))
    A, B = circle[::2], 1.05 * np.cos(np.pi / sides) * circle[1::2]
    result = pgs.solve(pgs.Separability(B, A, inside="B"))
    assert (result.status, len(result.solution["offsets"])) == ("feasible", sides)
    assert_separated(A, B, result.solution)


def test_one_plane_has_the_error_of_the_linear_program():
    A, B = overlapping()
    rows = np.hstack((np.vstack((A, -B)), np.repeat([[-1], [1]], 40, axis=0), -np.eye(80)))
    least = linprog(
        [0] * 3 + [1 / 40] * 80, rows, -np.ones(80), bounds=[(None, None)] * 3 + [(0, None)] * 80
    )
    assert pgs.solve(pgs.Separability(A, B, 1)).objective == pytest.approx(least.fun)


@pytest.mark.parametrize("planes", [3, None])
def test_points_in_the_hull_are_reported(planes):
    A, B = overlapping()
    enclosed = Delaunay(A).find_simplex(B) >= 0
    result = pgs.solve(pgs.Separability(A, B, planes), max_searches=20)
    assert (result.status, result.solution["enclosed"]) == (
        "unsolved",
        enclosed.nonzero()[0].tolist(),
    )
    if planes is None:
        assert_separated(A, B[~enclosed], result.solution)


def test_two_planes_are_the_fewest_by_a_point_of_both_hulls():
    A, B = np.array([[0, -1e-8], [0, 1e-8]]), np.array([[-1e8, 0], [3e8, 0]])
    result = pgs.solve(pgs.Separability(A, B))
    assert (result.status, result.proved_by) == ("optimal", "a common point of the two hulls")
    assert result.witness["weights"] == pytest.approx([0.5, 0.5, 0.75, 0.25])
    for weights in ([0.5, 0.5, 0.75, 0.25 + 1e-12], [0, 0, 0, 0], [1, 1, 0.75, 0.25]):
        assert not hulls_meet(A, B, np.array(weights))


@pytest.mark.parametrize(("gap", "origin"), [(1e-11, 0), (1e-3, 1e12)])
def test_hulls_that_only_nearly_meet_prove_nothing(gap, origin):
    A, B = origin + np.array([[[-1, 0], [1, 0], [0, -1]], [[0, gap], [5, 1], [-5, 1]]])
    normals = np.array([[0, 4 / gap], [0, 8 / gap]])
    planes = {"normals": normals, "offsets": normals[:, 1] * origin + 2}
    problem = pgs.Separability(A, B)
    assert pgs.verify(problem, planes).status == "feasible"
    assert problem.read_solution({"normals": [[1, 0]], "offsets": [0]})["enclosed"] == []


@pytest.mark.parametrize(
    ("unit", "origin", "outlier"), [(1e-200, 0, 9), (1e200, 0, 9), (1, 1e13, 9), (1, 0, 1e12)]
)
@pytest.mark.parametrize("planes", [4, None])
def test_a_square_is_enclosed_in_any_units_and_beside_an_outlier(planes, unit, origin, outlier):
    A = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    B = np.array([[1.5, 0], [-1.5, 0], [0, 1.5], [0, -1.5], [outlier, 0]])
    A, B = (each * [unit, 1] + origin for each in (A, B))
    result = pgs.solve(pgs.Separability(A, B, planes), max_searches=20)
    assert (result.objective, len(result.solution["offsets"])) == (0, 4)
    assert_separated(A, B, result.solution)


def test_the_search_for_the_fewest_planes_conforms():
    for A, B in (overlapping(15), polytope(np.random.default_rng(0), 40, 2, 4)[0].sets):
        pgs.check_conformance(pgs.Separability(A, B), trials=4)


def test_sets_that_coincide():
    for planes in (2, None):
        result = pgs.solve(pgs.Separability([[1, 1]], [[1, 1]], planes))
        assert (result.status, result.solution["enclosed"]) == ("unsolved", [0])


@pytest.mark.slow
def test_a_labelled_csv_and_either_class_inside(load):
    result = pgs.solve(load("d.csv", CSV, kind="separability"))
    assert (result.status, result.solution["inside"], len(result.solution["offsets"])) == (
        "optimal",
        "well",
        2,
    )
    assert pgs.solve(load("d.csv", CSV, inside="ill", planes=3)).solution["inside"] == "ill"
    european = "Trial 7\n\n" + CSV.replace(",", ";").replace(".", ",")
    other = pgs.solve(load("e.csv", european, label="Outcome"))
    assert other.solution["normals"] == pytest.approx(result.solution["normals"])
    moved = "".join(
        f"{d},{b},note,{c},{a}\n" for a, b, c, d in (row.split(",") for row in CSV.split())
    )
    assert load("m.csv", moved, planes=2).data()["features"] == ["dose", "age"]
    assert_survives_mangling(lambda name, text: load(name, text, planes=1), "d.csv", CSV)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV.replace("3.5,ill", "3.5,dead"), "must hold two classes"),
        (CSV.replace("3.5", "?"), "line 5, column 3"),
        (CSV.replace("3.5,ill", "3.5,"), "line 5, column 4: the class is missing"),
        (CSV.partition("\n")[2], "line 1: expected a header"),
    ],
)
def test_bad_files(load, text, message):
    with pytest.raises(pgs.InputError, match=message):
        load("d.csv", text, kind="separability")


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("weight", [0, pytest.param(1e-3, marks=pytest.mark.slow)])
def test_the_classifier_passes_scikit_learns_checks(weight):
    from sklearn.utils.estimator_checks import check_estimator

    assert check_estimator(pgs.PolyhedralClassifier(max_searches=3, margin_weight=weight))


def test_the_classifier_learns_a_band_that_no_line_can():
    X = np.random.default_rng(0).uniform(-2, 2, (600, 2))
    y = np.where(abs(X.sum(axis=1)) < 1, "in", "out")
    model = pgs.PolyhedralClassifier().fit(X[:400], y[:400])
    assert (model.inside_, model.score(X[400:], y[400:]) > 0.97) == ("in", True)


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), ([1e-9, 1e7], [1e-6, -1e9])])
def test_one_plane_with_a_margin_is_the_minimum_of_its_convex_loss(unit, origin):
    A, B = overlapping()
    points, signs = np.vstack((A, B)), np.repeat([1, -1], 40)

    def loss(plane):
        short = np.maximum(1 + signs * (points @ plane[:2] - plane[2]), 0)
        margin_term = 0.05 * np.sum((plane[:2] * points.std(axis=0)) ** 2)
        return np.where(short < 2, short**2 / 4, short - 1).mean() + margin_term

    problem = pgs.Separability(A * unit + origin, B * unit + origin, 1, margin_weight=0.05)
    result = pgs.solve(problem)
    assert result.status == pgs.verify(problem, result).status == "feasible"
    assert result.objective == pytest.approx(minimize(loss, np.zeros(3)).fun, rel=1e-7)


@pytest.mark.slow
def test_planes_with_a_margin_conform_and_resume(tmp_path):
    problem = pgs.Separability(*overlapping(), 3, margin_weight=1e-3)
    pgs.check_conformance(problem)
    first = pgs.solve(problem, max_searches=5, checkpoint=(path := tmp_path / "run.h5"))
    second = pgs.solve(pgs.load(path), max_searches=20, checkpoint=path, resume=True)
    assert second.objective <= first.objective
    with pytest.raises(pgs.InputError):
        pgs.solve(pgs.Separability(*overlapping(), 3), checkpoint=path, resume=True)


@pytest.mark.parametrize(("planes", "weight"), [(2, -1), (2, np.nan), (2, "wide"), (None, 1)])
def test_a_bad_margin_weight_is_named(planes, weight):
    with pytest.raises(pgs.InputError, match="margin_weight"):
        pgs.Separability(*overlapping(), planes, margin_weight=weight)


def test_a_margin_guards_against_features_that_are_noise():
    rng = np.random.default_rng(0)
    y = rng.random(3100) < 0.5
    X = rng.normal(size=(3100, 40)) + 0.45 * y[:, None]  # the best possible accuracy is 92%
    plain, wide = (
        pgs.PolyhedralClassifier(margin_weight=weight).fit(X[:100], y[:100]).score(X[100:], y[100:])
        for weight in (0, "auto")
    )
    assert wide > max(plain, 0.86)
