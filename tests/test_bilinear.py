import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import known, needs_shared

import pgs
from pgs.problems.algebraic.kinds.generators import hidden_kernels

NO_ROWS = np.zeros((0, 1)), []


def vertices(A, a):
    n = A.shape[1]
    rows, limits = np.vstack((A, -np.eye(n))), np.append(a, np.zeros(n))
    for chosen in map(list, itertools.combinations(range(len(rows)), n)):
        if abs(np.linalg.det(rows[chosen])) > 1e-9:
            x = np.linalg.solve(rows[chosen], limits[chosen])
            if (rows @ x <= limits + 1e-9).all():
                yield x


@pytest.mark.slow
@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(1, 4), st.sampled_from(["min", "max"]))
def test_against_every_pair_of_vertices(seed, m, n, sense):
    rng = np.random.default_rng(seed)
    c, Q, d = rng.normal(size=m), rng.normal(size=(m, n)), rng.normal(size=n)
    A, B = (np.vstack((rng.normal(size=(3, k)), np.ones(k))) for k in (m, n))
    a, b = (rows @ rng.random(rows.shape[1]) + rng.random(4) for rows in (A, B))
    values = [c @ x + x @ Q @ y + d @ y for x in vertices(A, a) for y in vertices(B, b)]
    result = pgs.solve(pgs.BilinearProgram(c, Q, d, A, a, B, b, sense), max_searches=80)
    assert result.status in ("feasible", "optimal")
    assert result.objective == pytest.approx(min(values) if sense == "min" else max(values))


def test_a_hidden_optimum_among_a_million_local_ones():
    program, optimum = hidden_kernels(np.random.default_rng(0), 20)
    assert pgs.solve(program).objective == pytest.approx(optimum)


@pytest.mark.parametrize(
    ("arguments", "status", "objective"),
    [
        ([[1], [[1]], [1], [[1]], [-1], [[1]], [1]], "infeasible", None),
        ([[0], [[1]], [0], *NO_ROWS, *NO_ROWS], "unbounded", None),
        ([[-1], [[1]], [-1], *NO_ROWS, *NO_ROWS], "unbounded", None),
        ([[-1], [[1]], [0], *NO_ROWS, [[1]], [2]], "unbounded", None),
        ([[-3], [[1]], [1], *NO_ROWS, [[1]], [2]], "feasible", 2.0),
    ],
)
def test_empty_and_unbounded_polyhedra(arguments, status, objective):
    result = pgs.solve(pgs.BilinearProgram(*arguments))
    assert (result.status, result.objective) == (status, objective)


def test_the_certificate_sees_a_broken_constraint():
    program = pgs.BilinearProgram([1], [[1]], [1], [[1e-9]], [1e-9], [[1]], [1])
    assert pgs.verify(program, {"x": [1], "y": [1]}).status == "feasible"
    assert pgs.verify(program, {"x": [1.01], "y": [1]}).status == "unsolved"
    assert pgs.verify(program, {"x": [1], "y": [-0.01]}).status == "unsolved"


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize("folder", ["bilinear", "minlplib"])
@pytest.mark.long
def test_public_files(folder):
    files = [each for each in known(folder) if each[0].name.startswith(("bil", "st_bpk", "st_bpv"))]
    assert files
    for path, _, value in files:
        result = pgs.solve(pgs.load(path), target=value + 1e-6 * abs(value), max_searches=3000)
        assert (result.status == "unsolved", result.objective) == (
            False,
            pytest.approx(value, rel=1e-5),
        ), path
