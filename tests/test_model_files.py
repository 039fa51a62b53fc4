"""LP, MPS, auxiliary, JSON and Siconos files."""

import numpy as np
import pytest
from support import assert_survives_mangling

import pgs

LP = """\\ A model with a little of everything
MAXIMIZE profit: 2 x[1] - x2 + 3y + [ 4 x[1] * y
   - 2 y*x2 ] / 2 + 7
subject to
 cap: x[1] + 2.5e0 x2 <= 10
 -1 <= x[1] - x2 <= 4
 end_row: y + w = 3
Bounds
 -2 <= x2 <= 5
 w free
 y <= 6
End
"""
MPS = """NAME test
OBJSENSE
    MAX
ROWS
 N  profit
 L  cap
 G  range
 E  end_row
COLUMNS
    x[1] profit 2 cap 1
    x[1] range 1
    x2 profit -1 cap 2.5
    x2 range -1
    y profit 3 end_row 1
    w end_row 1
RHS
    RHS profit -7 cap 10
    RHS range -1 end_row 3
RANGES
    R range 5
BOUNDS
 LO B x2 -2
 UP B x2 5
 FR B w
 UP B y 6
QUADOBJ
    x[1] y 2
    x2 y -1
ENDATA
"""
BILEVEL_MPS = """NAME\nROWS\n N obj\n L r\nCOLUMNS\n y obj 1 r 1\n x obj 1 r -1
RHS\n RHS r 3\nBOUNDS\n LO B x 2\nENDATA"""
AUXILIARIES = [
    "N 1\nM 1\nLC 0\nLR 0\nLO -1\nOS 1",
    "N 1\nM 1\nLC y\nLR r\nLO 1\nOS -1",
    "@NUMVARS\n1\n@NUMCONSTRS\n1\n@VARSBEGIN\ny -1\n@VARSEND\n@CONSTRSBEGIN\nr\n@CONSTRSEND",
]
JSON = """{"nx": 1, "lb": [2, 0], "ub": [null, 10], "upper": {"c": [1, 1], "const": 1},
"lower": {"c": [0, -1], "A": [[-1, 1]], "b": [3]}}"""
DENSE = "2\n0\n2\n2\n2 2\n1 0\n2 3\n-5 -6\nAny remark"
BLOCKS = "2 1 2 2 3 2 2  1 2  1 2  3 3  0 2 3  0 1 1  0 1  1 2  2 3  -5 -6"


@pytest.mark.parametrize(("name", "text"), [("m.lp", LP), ("m.mps", MPS)])
def test_a_model_reads_as_written(load, name, text):
    problem = load(name, text)
    data = problem.data()
    assert (data["names"], data["sense"], data["constant"]) == (["x[1]", "x2", "y", "w"], "max", 7)
    assert data["c"].tolist() == [2, -1, 3, 0]
    assert data["Q"].toarray()[2].tolist() == [2, -1, 0, 0]
    assert data["A"].toarray().tolist() == [[1, 2.5, 0, 0], [1, -1, 0, 0], [-1, 1, 0, 0]]
    assert (data["b"].tolist(), data["beq"].tolist()) == ([10, 4, 1], [3])
    assert (data["lb"].tolist(), data["ub"].tolist()) == (
        [0, -2, 0, -np.inf],
        [np.inf, 5, 6, np.inf],
    )
    result = pgs.solve(problem)
    assert result.solution["x"] == pytest.approx([40 / 7, 12 / 7, 6, -3])
    assert result.objective == pytest.approx(93)


def test_a_bracket_without_the_half_counts_in_full(load):
    assert load("m.lp", LP.replace("/ 2", "")).data()["Q"][0, 2] == 4


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.lp", LP[:-4], "line 11: the file ends"),
        ("m.lp", LP.replace("<= 10", "<= ten"), "line 5: expected a number, but found 'ten'"),
        ("m.lp", LP.replace("2.5e0", "2,5"), "line 5: expected a sign.*',5'"),
        ("m.lp", LP.replace("3y", "nan y"), "line 2: expected a variable"),
        ("m.mps", MPS[:-7], "line 28: the file ends without ENDATA"),
        ("m.mps", MPS.replace("cap 2.5", "cup 2.5"), "line 12: 'cup' is not a row"),
        ("m.mps", MPS.replace("RANGES", "RANGE"), "line 19: unknown section 'RANGE'"),
        ("m.dat", DENSE[:17], "ends after 3 of 4 entries of M"),
        ("m.dat", "99999999999 0" + " 99999999999" * 4, "ends after 0 of"),
        ("m.json", JSON.replace('"b"', '"bb"'), "did you mean 'b'"),
    ],
    ids=lambda value: value[:12].split("\n")[0],
)
def test_bad_models(load, name, text, message):
    with pytest.raises(pgs.InputError, match=f"{name}: .*{message}"):
        load(name, text)


def test_a_model_that_is_not_disjoint_is_no_bilinear_program(load):
    assert load("m.lp", LP).kind == "bilinear"
    assert load("m.lp", LP.replace("y + w", "y + x2")).kind == "qp"
    with pytest.raises(
        pgs.InputError, match=r"not a disjoint bilinear program: the term x\[1\] \* y"
    ):
        load("m.lp", LP.replace("y + w", "y + x2"), kind="bilinear")


@pytest.mark.parametrize("auxiliary", AUXILIARIES)
def test_each_dialect_of_auxiliary_file(load, tmp_path, auxiliary):
    (tmp_path / "m.aux").write_text(auxiliary)
    solution = pgs.solve(load("m.mps", BILEVEL_MPS)).solution
    assert [*solution["x"], *solution["y"]] == pytest.approx([2, 5])
    (tmp_path / "m.aux").write_text(auxiliary[:10])
    with pytest.raises(pgs.InputError, match=r"m\.aux: "):
        load("m.mps", BILEVEL_MPS)


def test_bilevel_json(load):
    assert pgs.solve(load("m.json", JSON)).objective == pytest.approx(8)


@pytest.mark.parametrize("text", [DENSE, BLOCKS])
def test_siconos(load, text):
    problem = load("m.dat", text)
    assert (problem.M.toarray().tolist(), problem.q.tolist()) == ([[1, 2], [0, 3]], [-5, -6])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "text"),
    [("m.lp", LP), ("m.mps", MPS), ("m.json", JSON), ("m.dat", DENSE), ("m.dat", BLOCKS)],
    ids=lambda value: value[:6].split("\n")[0],
)
def test_mangled_models(load, name, text):
    assert_survives_mangling(load, name, text)
