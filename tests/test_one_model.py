"""The structure of a model chooses its search. The class or the file that states it does not."""

from math import inf

import model_peers as peers
import numpy as np
import pytest
from support import ROOT, SHARED, needs_shared
from transformations._written import formula

import pgs

N = 4
SEARCHES = {
    "convex": "ConvexDecomposition",
    "box": "BoxDecomposition",
    "simplex": "SimplexDecomposition",
    "bilinear": "BilinearDecomposition",
    "polyhedral": "PolyhedralDecomposition",
    "general": "SmoothDecomposition",
    "binary": "CornerDecomposition",
    "mixed-integer": "IntegerDecomposition",
}


def arrays(structure):
    """Each row is (Q, c, limit, whether it is an equation), and x is in the unit cube."""
    rng, zero, half = np.random.default_rng(1), np.zeros((N, N)), np.arange(N) < N // 2
    root, c = rng.integers(-4, 5, (N, N)), rng.choice([-3.0, -2, 1, 2], N)
    across = (root + root.T) * (half[:, None] != half)
    Q = {"convex": root @ root.T, "bilinear": across}.get(structure, root + root.T)
    rows = [(zero, np.arange(1.0, N + 1), 4, False)]
    rows = {
        "box": [],
        "binary": [],
        "simplex": [(zero, np.ones(N), 1, True)],
        "bilinear": [(zero, 1.0 * each, 1.5, False) for each in (half, ~half)],
        "general": [*rows, (2 * np.eye(N), np.zeros(N), 1, True)],
    }.get(structure, rows)
    return Q, c, rows, {"binary": N, "mixed-integer": 2}.get(structure, 0)


def by_matrices(Q, c, rows, integers):
    data = {}
    for bend, slope, limit, equal in rows:
        if bend.any():
            keys = "quadratic_Q", "quadratic_lower", "quadratic_upper"
            data |= dict(zip(keys, ([bend], limit, limit), strict=True))
        else:
            data.setdefault("Aeq" if equal else "A", []).append(slope)
            data.setdefault("beq" if equal else "b", []).append(limit)
    return pgs.QuadraticProgram(Q, c, lb=0, ub=1, integers=list(range(integers)), **data)


def by_formulas(Q, c, rows, integers):
    texts = [f"{formula(a, B)} {'=' if equal else '<='} {b}" for B, a, b, equal in rows]
    variables = {f"x{j}": [0, 1] for j in range(N)}
    return pgs.DCProgram(variables, formula(c, Q), texts, integers=list(range(integers)))


def by_pyomo(path, Q, c, rows, integers):
    limited = [(b if equal else -inf, peers.function_of(B, a), b) for B, a, b, equal in rows]
    names, cube = [f"x{j}" for j in range(N)], (np.zeros(N), np.ones(N), np.arange(N) < integers)
    peers.write_by_pyomo(peers.Dense(names, "min", peers.function_of(Q, c), limited, *cube), path)
    return pgs.load(path)


def by_qplib(path, Q, c, rows, integers):
    def listed(values):
        entries = [(*np.add(at, 1), v) for at, v in np.ndenumerate(values) if v]
        return [len(entries), *(" ".join(map(str, each)) for each in entries)]

    lines = ["model", f"QG{'Q' if rows else 'B'}", "minimize", N, *[len(rows)] * bool(rows)]
    lines += [*listed(np.tril(Q) + np.tril(Q, -1)), 0, *listed(c), 0]
    if rows:
        bends, slopes, limits, equal = map(np.array, zip(*rows, strict=True))
        lines += [*listed(bends), *listed(slopes), 1e30]
        lines += [-1e30, *listed(limits * equal), 0, *listed(limits)]
    lines += [1e30] * (not rows) + [0, 0, 1, 0, 0, *listed(1 * (np.arange(N) < integers))]
    path.write_text("\n".join(map(str, lines + [0] * (8 if rows else 6))))
    return pgs.load(path)


@pytest.mark.parametrize("structure", SEARCHES)
def test_every_way_of_stating_a_model_gives_the_same_search(structure, tmp_path):
    pytest.importorskip("pyomo")
    data, options = arrays(structure), pgs.Options()
    problems = [by_matrices(*data), by_formulas(*data), by_qplib(tmp_path / "m.qplib", *data)]
    problems += [by_pyomo(tmp_path / f"m.{ending}", *data) for ending in ("lp", "mps", "nl")]
    results = [pgs.solve(each, max_searches=100, bound="none") for each in problems]
    for problem, result in zip(problems, results, strict=True):
        assert problem.structure.name == structure
        assert type(problem.decomposition(options)).__name__ == SEARCHES[structure]
        assert problem.plan(options).sets(options) == problems[0].plan(options).sets(options)
        assert result.status == ("optimal" if structure == "convex" else "feasible")
        assert result.objective == pytest.approx(results[0].objective, abs=1e-6)


def test_a_binary_model_against_every_corner():
    Q, c, _, _ = data = arrays("binary")
    least = min(x @ Q @ x / 2 + c @ x for x in map(np.array, np.ndindex(*[2] * N)))
    for directions in ((), ("moves",)):
        result = pgs.solve(by_matrices(*data), max_searches=12, directions=directions)
        assert result.objective == least


def test_a_named_direction_set_chooses_the_search_that_has_it():
    problem = by_formulas(*arrays("polyhedral"))
    results = [
        pgs.solve(problem, max_searches=12, directions=[s]) for s in ("axes", "far-interior")
    ]
    assert results[0].objective == pytest.approx(results[1].objective, abs=1e-6)


@pytest.mark.parametrize("corner", [-1, 2])
def test_a_specialised_search_begins_at_the_start(corner):
    problem = pgs.DCProgram(dict.fromkeys("xy", (-1, 2)), "-x*y", start=[0.9 * corner] * 2)
    result = pgs.solve(problem, max_searches=1, screen=False, bound="none")
    assert result.solution["x"].tolist() == [corner] * 2


def test_a_model_file_keeps_its_local_solvers_without_the_screen():
    problem = pgs.load(ROOT / "jobs" / "pooling.lp")
    result = pgs.solve(problem, max_searches=16, screen=False, bound="none", seed=1)
    assert result.objective == pytest.approx(-400)  # Haverly's optimum


@needs_shared
def test_a_pooling_model_from_an_lp_file():
    problem = pgs.load(SHARED / "data" / "minlplib" / "pooling_adhya1pq.lp")
    result = pgs.solve(problem, max_searches=100, target=-549.8, bound="none")
    assert result.objective == pytest.approx(-549.803, abs=0.01)
