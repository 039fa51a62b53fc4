"""Every door keeps the names, the order, the signs and the limits of the rows as written."""

from math import inf

import numpy as np
import pytest

import pgs
from pgs.runtime.layout import fingerprint

LP = """Minimize
 x + y
Subject To
 ring: [ x^2 + y^2 ] >= 1
 tie: x - y = 2
 floor: 3 x + y >= 4
 -1 <= x + 2 y <= 50
 idle: x <= inf
End
"""
MPS = """NAME
ROWS
 N cost
 E tie
 G band
COLUMNS
 x cost 1 tie 1
 x band 3
 y tie -1 band 1
RHS
 r tie 2 band 4
RANGES
 r band 5
ENDATA
"""
QPLIB = "m\nLCL\nminimize\n2\n2\n1\n0\n0\n2\n1 1 3\n2 2 5\n1e30\n1\n0\n1e30\n0\n0\n0\n9\n0\n"
QPLIB += "0\n0\n" * 3 + "0\n1\n2 heat\n"


def as_stated(problem):
    """Each row that has a limit: its name, its lower limit, its value at (7, 2), its upper one."""
    rows, model = problem.rows, problem.model
    values = rows.signs * (model.values(np.array([7.0, 2.0])) - model.constants)[1:]
    lower, upper = rows.limits(model)
    pairs = sorted(set(zip(rows.sources, values, strict=True)))
    return [(rows.names[k], lower[k], value, upper[k]) for k, value in pairs]


FILES = {
    "m.lp": (
        LP,
        [
            ("ring", 1, 53, inf),
            ("tie", 2, 5, 2),
            ("floor", 4, 23, inf),
            ("constraints[3]", -1, 11, 50),
        ],
    ),
    "m.mps": (MPS, [("tie", 2, 5, 2), ("band", 4, 23, 9)]),
    "m.qplib": (QPLIB, [("c1", 1, 21, inf), ("heat", 1, 10, inf)]),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_s_rows_survive_a_checkpoint_and_change_no_fingerprint(name, tmp_path):
    text, expected = FILES[name]
    (tmp_path / name).write_text(text)
    problem = pgs.load(tmp_path / name)
    pgs.solve(problem, max_searches=1, checkpoint=tmp_path / "run.h5")
    assert as_stated(problem) == as_stated(pgs.load(tmp_path / "run.h5")) == expected
    bare = {key: value for key, value in problem.data().items() if not key.startswith("row_")}
    assert fingerprint(pgs.QuadraticProgram(**bare)) == fingerprint(problem)


def test_rows_that_a_job_replaces_lose_the_file_s_names(tmp_path):
    (tmp_path / "m.mps").write_text(MPS)
    problem = pgs.load(tmp_path / "m.mps", A=[[1, 1]], b=[3])
    assert as_stated(problem) == [("A[0]", -inf, 9, 3), ("Aeq[0]", 2, 5, 2)]


def test_formulas():
    constraints = ["x*y >= 3", "4 <= x", "1 >= x - y >= -5", "x >= i*y for i in 2..3", "0<=y<=x"]
    assert as_stated(pgs.DCProgram(["x", "y"], "x", constraints)) == [
        ("constraints[0]", 3, 14, inf),
        ("constraints[1]", 4, 7, inf),
        ("constraints[2]", -5, 5, 1),
        ("constraints[3][i=2]", 0, 3, inf),
        ("constraints[3][i=3]", 0, 1, inf),
        ("constraints[4][0]", 0, 2, inf),
        ("constraints[4][1]", -inf, -5, 0),
    ]


def test_matrices():
    data = {"Q": None, "c": [1, 1], "A": [[1, 1]], "b": [3], "Aeq": [[1, 0]], "beq": [2]}
    data |= {"quadratic_Q": [2 * np.eye(2)], "quadratic_lower": [1]}
    assert pgs.QuadraticProgram(**data).rows.names == ["A[0]", "Aeq[0]", "quadratic[0]"]
    assert pgs.QuadraticProgram(**data, row_names=[*"abc"]).rows.names == [*"abc"]
    with pytest.raises(pgs.InputError, match="row_names has 2 names, but there must be 3"):
        pgs.QuadraticProgram(**data, row_names=[*"ab"])
    with pytest.raises(pgs.InputError, match="row_sources must hold whole numbers"):
        pgs.QuadraticProgram(**data, row_names=[*"ab"], row_sources=[1, -2, 3])
    blocks = pgs.BilinearProgram([1], [[1]], [1], [[1]], [2], [[1]], [1])
    assert as_stated(blocks) == [("A[0]", -inf, 7, 2), ("B[0]", -inf, 2, 1)]
