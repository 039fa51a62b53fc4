import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from support import assert_survives_mangling, known, needs_shared, shared_cases

import pgs
from pgs.bounds import solve as conic
from pgs.certify.lagrangian import least_of_form
from pgs.engine.options import Options
from pgs.engine.searcher import checked_bounds

seeds = st.integers(0, 10**6)
QPLIB = """tiny # name
QCQ
maximize
2
1
1 # entries of Q
2 1 4.0
0.0
1
1 1.0
3.0 # constant
2 # entries of the constraints' Q
1 1 1 2.0
1 2 2 2.0
0
1.0E+30
-1.0E+30 0
2.0 0
0.0 0
1.0E+30 0
0 0  0 0  0 0
1
2 width
0
"""


def brute_force(Q, c, A, b, total=None):
    """The least value over the stationary points of every face of Ax ≤ b, and of Σx = total."""
    n, best = len(c), np.inf
    for count in range(n + 1):
        for tight in map(list, itertools.combinations(range(len(b)), count)):
            rows = np.vstack((A[tight], np.ones((int(total is not None), n))))
            system = np.block([[Q, rows.T], [rows, np.zeros((len(rows),) * 2)]])
            if np.linalg.cond(system) < 1e10:
                x = np.linalg.solve(
                    system, np.concatenate((-c, b[tight], [total][: len(rows) - count]))
                )[:n]
                best = min(best, x @ Q @ x / 2 + c @ x) if (A @ x <= b + 1e-9).all() else best
    return best


def best_bound(program, method):
    rounds = checked_bounds(program, Options(bound=method), bool)
    return max(each.proof.least(1) for each in rounds if each.proof)


def random_program(seed, structure, n=4):
    rng = np.random.default_rng(seed)
    half, c, A, b = (
        rng.normal(size=(n, n)),
        rng.normal(size=n),
        rng.normal(size=(2, n)),
        rng.random(2),
    )
    Q, box = (
        half @ half.T if structure == "convex" else half + half.T,
        np.vstack((np.eye(n), -np.eye(n))),
    )
    if structure == "simplex":
        return pgs.QuadraticProgram(Q, c, Aeq=np.ones(n), beq=2, lb=0), brute_force(
            Q, c, -np.eye(n), np.zeros(n), 2
        )
    A, b = (A[:0], b[:0]) if structure == "box" else (A, b)
    limits = np.concatenate((b, np.full(n, 2), np.ones(n)))
    return pgs.QuadraticProgram(Q, c, A, b, lb=-1, ub=2), brute_force(
        Q, c, np.vstack((A, box)), limits
    )


@pytest.mark.slow
@pytest.mark.parametrize("structure", ["box", "simplex", "polyhedral", "convex"])
@settings(max_examples=15)
@given(seeds)
@pytest.mark.long
def test_each_structure_against_brute_force(structure, seed):
    program, optimum = random_program(seed, structure)
    result = pgs.solve(program, bound="none")
    assert program.structure.name in (structure, "convex")
    assert result.objective == pytest.approx(optimum, abs=1e-7)
    assert result.status == ("optimal" if program.structure.name == "convex" else "feasible")


@pytest.mark.slow
@pytest.mark.parametrize("bound", ["sdp", "lagrangian", "rlt"])
@settings(max_examples=15)
@given(seeds, st.sampled_from(["box", "simplex", "polyhedral"]))
def test_bounds_are_never_on_the_wrong_side(bound, seed, structure):
    program, optimum = random_program(seed, structure)
    assert -np.inf < best_bound(program, bound) <= optimum + 1e-12


@pytest.mark.parametrize("structure", ["box", "simplex", "polyhedral", "convex", "general"])
def test_each_structure_conforms_in_awkward_units(structure):
    data = random_program(1, "polyhedral" if structure == "general" else structure)[0].data()
    unit = np.array([1e-6, 1, 1e3, 1e7])
    data |= {key: data[key] * unit for key in ("c", "A", "Aeq")}
    data |= {
        "Q": data["Q"] * np.outer(unit, unit),
        "lb": data["lb"] / unit,
        "ub": data["ub"] / unit,
    }
    if structure == "general":
        data |= {"quadratic_Q": [np.diag(unit**2)], "quadratic_lower": 0.5}
    program = pgs.QuadraticProgram(**data)
    assert program.structure.name == structure
    pgs.check_conformance(program, trials=3)


@pytest.mark.slow
@pytest.mark.long
def test_a_bound_holds_when_the_solver_is_cut_short(monkeypatch):
    monkeypatch.setattr(conic, "LARGEST_EXACT", 0)
    monkeypatch.setattr(conic, "ITERATIONS", 8)
    for seed in range(10):
        program, optimum = random_program(seed, "polyhedral")
        assert -np.inf < best_bound(program, "sdp") <= optimum


@given(seeds)
def test_any_lagrangian_is_bounded_from_below(seed):
    rng = np.random.default_rng(seed)
    half = rng.normal(size=(4, 4))
    S = half + half.T
    least = S[0, 0] + brute_force(
        2 * S[1:, 1:], 2 * S[0, 1:], np.vstack((np.eye(3), -np.eye(3))), np.repeat([1, 0], 3)
    )
    assert -np.inf < least_of_form(S, 0 * S, np.ones(3, bool), least + rng.normal()) <= least


def test_kosolaps_theorems_the_relaxation_is_exact_for_the_norm_on_a_box_and_a_simplex():
    lb, ub, weights = np.array([-3, 1, -1]), np.array([2, 4, 0.5]), np.array([2, 0.5, 1])
    on_box = pgs.QuadraticProgram(2 * np.eye(3), np.zeros(3), lb=lb, ub=ub, sense="max")
    on_simplex = pgs.QuadraticProgram(
        2 * np.eye(3), np.zeros(3), Aeq=weights, beq=1, lb=0, ub=2, sense="max"
    )
    for program, optimum in ((on_box, 26), (on_simplex, 4)):
        result = pgs.solve(program, bound="lagrangian")
        assert (result.status, result.bound) == ("optimal", pytest.approx(optimum))


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"screen": False}, {"method": "eqr"}], ids=str)
def test_an_eigenvalue_as_a_quadratic_equation(options):
    half = np.random.default_rng(0).normal(size=(4, 4))
    sphere = {"quadratic_Q": [2 * np.eye(4)], "quadratic_lower": 1, "quadratic_upper": 1}
    program = pgs.QuadraticProgram(half + half.T, np.zeros(4), lb=-1, ub=1, **sphere)
    result = pgs.solve(program, max_searches=8, **options)
    assert result.objective == pytest.approx(np.linalg.eigvalsh(half + half.T)[0] / 2, abs=1e-5)
    assert result.status == "feasible" or "method" not in options


def test_a_bound_survives_a_resume_and_does_not_steer_a_reproducible_run(tmp_path):
    program, _ = random_program(3, "polyhedral")
    options = {"reproducible": True, "max_searches": 40}
    bounded = pgs.solve(program, bound="rlt", checkpoint=tmp_path / "r.h5", **options)
    plain = pgs.solve(program, bound="none", **options)
    assert (bounded.objective, bounded.local_searches, plain.bound) == (plain.objective, 40, None)
    resumed = pgs.solve(
        program, bound="none", checkpoint=tmp_path / "r.h5", resume=True, max_searches=45
    )
    assert resumed.bound == pytest.approx(bounded.bound)


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        ({"Q": [[-1]], "c": [0], "lb": 0}, "unbounded"),
        ({"Q": [[0]], "c": [1]}, "unbounded"),
        ({"Q": [[-1]], "c": [0], "lb": 1, "ub": 0}, "infeasible"),
        ({"Q": [[1]], "c": [0], "A": [[1], [-1]], "b": [0, -1]}, "infeasible"),
        (
            {"Q": [[1]], "c": [0], "lb": 0, "ub": 1, "quadratic_Q": [[[2]]], "quadratic_lower": 2},
            "infeasible",
        ),
    ],
)
def test_programs_without_an_optimum(arguments, status):
    assert pgs.solve(pgs.QuadraticProgram(**arguments), bound="sdp").status == status


def test_qplib_and_boxqp_files(load):
    result = pgs.solve(load("m.qplib", QPLIB))  # max 2xy + x + 3 over x² + y² ≤ 2
    angles = np.linspace(0, np.pi / 2, 10**4)
    assert result.objective == pytest.approx(
        max(2 * np.sin(2 * angles) + np.sqrt(2) * np.cos(angles) + 3)
    )
    assert result.solution["names"] == ["x1", "width"]
    assert pgs.solve(load("m.in", "2\n1 -1\n-4 3\n3 2")).objective == pytest.approx(2)
    assert_survives_mangling(load, "m.qplib", QPLIB)


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize(("folder", "every"), [("boxqp", 1), ("randqp", 2), ("minlplib", 1)])
@pytest.mark.long
def test_public_files(folder, every):
    for path, _, value in known(folder)[::every]:
        program = pgs.load(path)
        result = pgs.solve(
            program, target=value + program.sign * 1e-5 * abs(value), max_searches=3000
        )
        assert (result.status == "unsolved", result.objective) == (
            False,
            pytest.approx(value, rel=1e-4),
        ), path
        assert result.bound is None or program.sign * (result.bound - value) <= 1e-4 * abs(value), (
            path
        )


@needs_shared
def test_cases_that_other_solvers_got_wrong():
    scaled, free = (
        pgs.solve(
            pgs.QuadraticProgram(
                **{k: v for k, v in case.items() if k not in ("name", "kind", "expect")}
            )
        )
        for case in shared_cases("qp").values()
    )
    assert (scaled.status, free.status) == ("optimal", "unbounded")
    assert [*scaled.solution["x"], scaled.objective] == pytest.approx(
        [200 / 3, 10000 / 3, 50000 / 3]
    )


@pytest.mark.parametrize(("total", "status"), [(4000, "optimal"), (10, "infeasible")])
def test_a_large_region_is_searched_without_a_survey(monkeypatch, total, status):
    monkeypatch.delattr("pgs.problems.algebraic.qp.decompositions.survey")
    n = 3002
    links = sparse.eye_array(n - 1, n) + sparse.eye_array(n - 1, n, k=1)
    rows, limits = sparse.vstack((-links, np.ones((1, n)))), np.append(-np.ones(n - 1), total)
    program = pgs.QuadraticProgram(-sparse.eye_array(n), np.zeros(n), rows, limits, lb=0, ub=1)
    result = pgs.solve(program, max_searches=1)
    assert result.status == status
    assert status == "infeasible" or result.objective == pytest.approx(-n / 2)


def capped(n, scale, ub):
    """Maximise ‖x‖² where x₁² + … + xₙ₋₁² ≤ scale² and each xⱼ ≤ scale/2, with xₙ ≤ ub·scale."""
    ball = sparse.diags_array(np.append(np.full(n - 1, 2.0), 0.0))
    return pgs.QuadraticProgram(
        *(-2 * sparse.eye_array(n), np.zeros(n)),
        lb=0,
        ub=scale * np.append(np.full(n - 1, 0.5), ub),
        quadratic_Q=[ball],
        quadratic_upper=[scale**2],
    )


@pytest.mark.parametrize("scale", [1e-3, 1.0, 1e4])
@pytest.mark.parametrize("ub", [3.0, 1e7, np.inf])
def test_a_large_program_with_quadratic_rows_is_solved_or_proved_unbounded(scale, ub):
    result = pgs.solve(capped(120, scale, ub), max_searches=6, bound="none")
    if ub == np.inf:
        assert result.status == "unbounded"
    else:
        assert result.objective == pytest.approx(-(1 + ub**2) * scale**2, rel=1e-6)
