import gzip

import h5py
import numpy as np
import pytest
from scipy import io, sparse
from support import assert_survives_mangling

import pgs
from pgs import formats

A = np.array([[1.5, -2, 3], [4, 0.25, -6000]])
B = np.array([[7.0, 8, 9], [10, 11, 12]])
PAYOFF_BODY = 'NFG 1 R "t" { "Row" "Col" } { 2 3 }\n3/2 7 4 10\n-2 8 1/4 11\n3 9 -6e3 12\n'
OUTCOME_BODY = """NFG 1 R "a \\"quoted\\" { title" { "Zoë" "Col" }
{ { "Up" "Down" } { "L" "M" "R" } }
"a comment
over two lines"
{ { "" 3, 9 } { "x" 3/2, 7 } { "" 4 10 } { "" -2, 8 } { "" .25, 11 } { "" -6000, 12 } }
2 3 4 5 1 6
"""


def assert_same(game, first=A, second=B):
    np.testing.assert_array_equal(game.A, first)
    np.testing.assert_array_equal(game.B, second)


@pytest.mark.parametrize("text", [PAYOFF_BODY, OUTCOME_BODY])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_nfg(load, text, encoding, newline):
    game = load("My game.NFG", text.replace("\n", newline).encode(encoding))
    assert_same(game)
    assert game.data()["players"][0] in ("Row", "Zoë")


def test_gzip(load):
    assert_same(load("g.nfg.gz", gzip.compress(OUTCOME_BODY.encode())))
    with pytest.raises(pgs.InputError, match="cut off"):
        load("g.nfg.gz", gzip.compress(OUTCOME_BODY.encode())[:-12])
    with pytest.raises(pgs.InputError, match="more than"):
        load("g.nfg.gz", gzip.compress(b" " * 2**20) * 100)


def test_outcome_zero_pays_nothing(load):
    game = load("g.nfg", 'NFG 1 R "" { "" "" } { 2 1 } { { "" 1, 2 } } 0 1')
    assert_same(game, [[0], [1]], [[0], [2]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PAYOFF_BODY[:-9], "line 4: the file ends after 10 of 12 payoffs"),
        (PAYOFF_BODY + "5", "line 5: the 2×3 game should have ended"),
        (PAYOFF_BODY.replace("1/4", "1/0"), "line 3: expected a payoff.*'1/0'"),
        (PAYOFF_BODY.replace("1/4", "nan"), "line 3: expected a payoff"),
        (PAYOFF_BODY.replace("2 3 }", "2 999999999999 }"), "ends after 12 of"),
        (PAYOFF_BODY.replace("NFG", "NGF"), "line 1: an .nfg file begins"),
        (PAYOFF_BODY.replace("NFG", "EFG"), "extensive form; convert it"),
        (OUTCOME_BODY.replace("1 6", "1 7"), "line 6: expected an outcome's number, from 0 to 6"),
        ("", "is empty"),
    ],
)
def test_bad_nfg(load, text, message):
    with pytest.raises(pgs.InputError, match=rf"g\.nfg: .*{message}"):
        load("g.nfg", text)


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2,3\n4,0.25,-6000",
        " 1.5, -2, 3,\n\n4, 1/4, -6E+3,\n,,,\n",
        "1,5;-2;3\r\n4;0,25;-6.000\r\n",
        "sep=;\n1,5;-2;3\n4;0,25;-6\u00a0000",
        '"1,5",-2,3\n4,"0,25",-6000',
        '1.5,\N{MINUS SIGN}2,3\n4,0.25,"-6,000"',
        "1.5\t-2\t3\n4\t0.25\t-6000\n",
        "# saved by numpy\n  1.5  -2 3\n  4 0.25   -6000\n",
        "L,M,R\n1.5,-2,3\n4,0.25,-6000",
        "Payoffs of 2024,,,\n\n,L,M,R\nUp,1.5,-2,3\nDown,4,0.25,-6000",
        "Payoffs\n1.5,-2,3\n4,0.25,-6000",
        ",0,1,2\n0,1.5,-2,3\n1,4,0.25,-6000",
        "strategy,10,20,30\nUp,1.5,-2,3\nDown,4,0.25,-6000",
        '"L","M","R"\n"1",1.5,-2,3\n"2",4,0.25,-6000',
        ",,\n,1.5,-2,3\n,4,0.25,-6000",
    ],
)
def test_csv_as_people_save_it(load, text):
    assert_same(load("a.csv", text), A, -A)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3", "line 2: 1 values, but line 1 has 2"),
        ("1,2\n3,x", "line 2, column 2: 'x' is not a number"),
        ("1,2\nx,3", "line 2, column 1: 'x' is not a number"),
        ("NaN,NaN\n3,4", "line 1, column 1: 'NaN' is not a number"),
        (",5\n3,4", "line 1, column 1: the value is missing"),
        ("1.234;2\n3;4", "line 1: '1.234' may be a decimal or"),
        ("0,1,2\n.5,.5,.5\n.1,.2,.3", "line 1: .* may be a header"),
        ("0,1,2\n0,-1,1\n1,0,-1\n-1,1,0", "line 1: .* may be a header; delete it"),
        ("0,1\n1,-1\n-1,1", "line 1: .* may be a header"),
        ("firm,2023,2024,2025\nlow,1,5,2\nhigh,3,4,1", "line 1: .* may be a header"),
        ("item,a,b\n1,4,4\n2,0,3\n3,5,1", "line 2: .* may be an index"),
        ("a,b\n", "ends before any row of numbers"),
    ],
)
def test_bad_csv(load, text, message):
    with pytest.raises(pgs.InputError, match=rf"a\.csv: .*{message}"):
        load("a.csv", text)


@pytest.mark.parametrize("text", ["0,1\n2,0", "0,1,2\n1,0,1\n2,1,0", "0.0,1,2\n5,0,1\n2,1,0"])
def test_a_first_row_that_counts_up_can_be_data(load, text):
    assert load("a.csv", text).data()["A"][0, :2].tolist() == [0, 1]


def test_csv_labels_name_strategies_and_must_agree(load, tmp_path):
    (tmp_path / "b.csv").write_text(",L,R\nDown,1,2\nUp,3,4")
    text = ",L,R\nUp,1,2\nDown,3,4"
    assert load("a.csv", text).data()["strategies"] == [["Up", "Down"], ["L", "R"]]
    with pytest.raises(pgs.InputError, match="rows in different orders"):
        load("a.csv", text, B=tmp_path / "b.csv")


@pytest.mark.parametrize("ending", list(formats.WRITERS))
def test_what_is_written_reads_back_unless_cut_off(tmp_path, ending):
    formats.save(pgs.BimatrixGame(A, B), path := tmp_path / f"g{ending}", 0.0)
    assert_same(pgs.load(path))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(pgs.InputError, match=path.name):
        pgs.load(path)


def test_files_from_other_programs(tmp_path, caplog):
    np.savez_compressed(tmp_path / "g.npz", A=A, b=B.astype(int), notes=[1])
    io.savemat(tmp_path / "g.mat", {"A": sparse.csc_array(A), "B": B})
    with h5py.File(tmp_path / "g.h5", "w") as file:
        file["A"], file["B"], file.attrs["made by"] = A, B, "a script"
    with h5py.File(tmp_path / "v73.mat", "w", userblock_size=512) as file:
        for name, values in {"A": A, "B": B}.items():
            file.create_dataset(name, data=values.T).attrs["MATLAB_class"] = np.bytes_("double")
    with open(tmp_path / "v73.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    for name in ("g.npz", "g.mat", "g.h5", "v73.mat"):
        assert_same(pgs.load(tmp_path / name))
    assert not caplog.records


SQUARES = {"Q": np.eye(2), "c": [-5.0, -5.0]}


def test_rows_may_have_the_names_that_scipy_gives_them(tmp_path):
    np.savez(tmp_path / "q.npz", **SQUARES, A_ub=[[1, 1]], b_ub=[1], A_eq=[[1, -1]], b_eq=[1])
    assert pgs.solve(pgs.load(tmp_path / "q.npz")).objective == pytest.approx(-4.5)


@pytest.mark.parametrize("ending", list(formats.WRITERS)[1:])
@pytest.mark.parametrize(
    "more",
    [
        {"G": np.ones((1, 2)), "h": np.ones(1)},
        {"bounds": np.ones((2, 2))},
        {"offset": 3.0},
        {"direction": "max"},
        {"A": np.ones((1, 2)), "b": np.ones(1), "A_ub": np.ones((1, 2))},
        {"LB": np.zeros(2), "Lb": np.ones(2)},
    ],
)
def test_an_array_that_is_not_understood_is_refused_unless_ignored(tmp_path, ending, more):
    (path := tmp_path / f"q{ending}").write_bytes(formats.WRITERS[ending](SQUARES | more))
    with pytest.raises(pgs.InputError, match=rf"no use for .*{list(more)[-1]}.*--set ignore="):
        pgs.load(path)
    assert pgs.solve(pgs.load(path, ignore=",".join(more))).objective == pytest.approx(-25)


def test_a_lack_of_memory_is_not_called_damage(tmp_path, monkeypatch):
    formats.save(pgs.BimatrixGame(A, B), path := tmp_path / "g.h5", None)
    monkeypatch.setattr(h5py.Dataset, "__getitem__", lambda *_: np.empty(2**59))
    with pytest.raises(pgs.InputError, match="too large for the memory"):
        pgs.load(path)


@pytest.mark.parametrize(
    ("name", "text", "settings", "message"),
    [
        ("p.json", '{"upper": {"b": [1], "b": [2]}, "lower": {}}', {}, "b is given twice"),
        ("p.json", '{"upper": {}, "lower": {}, "binary": [0]}', {}, "no use for binary"),
        ("p.in", "1\n1\n1", {"aux": "p.aux"}, "unknown key 'aux'"),
        ("g.edges", "a b 1\nb c 0\nc d 1\nd e 1\ne a 1", {}, "line 2: the third value is 0"),
        ("g.mc", "a b 7 1\nb c 8 1", {}, "line 1: expected two vertices and a weight"),
        ("d.csv", "x,sex,class\n1,m,a\n2,f,b\n3,m,b", {"planes": 1}, "'sex' holds no numbers"),
        ("d.csv", "x,y,class\n1,$5,a\n2,$6,b", {"planes": 1}, "'y' holds no numbers"),
    ],
)
def test_data_that_is_not_understood_is_refused(load, name, text, settings, message):
    with pytest.raises(pgs.InputError, match=message):
        load(name, text, **settings)


@pytest.mark.parametrize("header", ["id,source,target,weight", ",from,to,weight"])
def test_a_header_tells_the_columns_of_a_list_of_edges(load, header):
    text = f"{header}\n0,7,8,2\n1,8,9,3\n2,9,7,4\n3,9,6,5\n4,6,5,1\n5,5,4,1"
    assert load("g.csv", text, kind="clique").data()["names"] == [4, 5, 6, 7, 8, 9]
    assert load("g.csv", text, kind="max-cut").data()["weights"][3, 5] == 4


def test_pickles_are_never_loaded(tmp_path):
    np.savez(tmp_path / "g.npz", A=np.array([[{}]], object))
    with pytest.raises(pgs.InputError, match="array A: holds pickled"):
        pgs.load(tmp_path / "g.npz")


def test_a_job_finds_its_files_beside_itself(load, tmp_path):
    np.save(tmp_path / "a.npy", A)
    io.mmwrite(tmp_path / "b.mtx", sparse.coo_array(B))
    (tmp_path / "g.nfg").write_text(PAYOFF_BODY)
    assert_same(load("j.toml", '[problem]\nkind = "bimatrix"\nA = "a.npy"\nB = "b.mtx"'))
    assert_same(load("j.toml", '[problem]\nfile = "g.nfg"', B=-A), A, -A)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[problem]\nA = [[1]]\n[search]\ntime_limt = 1", "did you mean 'time_limit'"),
        ("[problem]\nA = [[1]]\n[serach]", "did you mean 'search'"),
        ("[problem]\nA = [[1]]\nseed = 1", r"seed belongs in \[search\]"),
        ("[problem]\nA = [[1]]\nplayer = []", "did you mean 'players'"),
        ('[problem]\nkind = "bimatrx"', "did you mean 'bimatrix'"),
        ('[problem]\nkind = "bimatrix"', "needs A"),
        ('[problem]\nA = "none.csv"', r"none\.csv: cannot be read"),
        ("[problem]\nA = [[1, nan]]", "NaN at row 0, column 1"),
        ("[problem]\nA = [[1,\n", "not valid TOML"),
        pytest.param("[problem]\nA = " + "[" * 5000, "nested too deeply", id="deep"),
        ("[search]\nseed = 1", r"no \[problem\]"),
    ],
)
def test_bad_jobs(load, text, message):
    with pytest.raises(pgs.InputError, match=rf"j\.toml: .*{message}"):
        load("j.toml", text)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("g.nfg", PAYOFF_BODY),
        ("g.nfg", OUTCOME_BODY),
        ("g.csv", 'Title\n,L,M,R\nUp,1.5,"-2",3\nDown,4,1/4,6'),
        ("g.toml", '[problem]\nA = [[1, 2]]\nplayers = ["a", "b"]\n[search]\nseed = 1'),
    ],
)
def test_mangled_text_gives_a_problem_or_an_input_error(load, name, text):
    assert_survives_mangling(load, name, text)


def test_a_code_page_can_be_named(load, monkeypatch, caplog):
    text = ",a,b\nВверх,1,0\nВниз,0,1\n".encode("cp1251")
    load("g.csv", text)
    assert "is not UTF-8" in caplog.text
    monkeypatch.setenv("PGS_ENCODING", "cp1251")
    assert load("g.csv", text).data()["strategies"][0] == ["Вверх", "Вниз"]


def test_totals_are_not_taken_for_a_strategy(load):
    for text in (",a,b\nx,1,2\ny,3,4\nTotal,4,6", ",a,b,Sum\nx,1,2,3\ny,3,4,7"):
        with pytest.raises(pgs.InputError, match="looks like totals"):
            load("g.csv", text)


def test_an_accent_is_one_letter_however_it_is_stored(load):
    assert load("g.edges", "Zo\u00eb a\nZoe\u0308 b").data()["names"] == ["Zoë", "a", "b"]


def test_the_attributes_that_networkx_writes_are_passed_over(load):
    text = "a b {'weight': 1, 'colour': 'red'}\nb c {'weight': 2, 'colour': 'red'}"
    assert load("g.edgelist", text).data()["names"] == ["a", "b", "c"]


def test_cplex_writes_latin_1(load):
    text = "\\ENCODING=ISO-8859-1\nMinimize\n obj: Zoë\nEnd\n".encode("latin-1")
    assert load("m.lp", text).data()["names"] == ["Zoë"]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("name", ["é", "Zoë", "½·x² – 3 €", "~{ab~}", "+AGE-"])
def test_a_short_job_keeps_its_names_in_any_encoding(load, caplog, encoding, name):
    text = f'[problem]\nA = [[1]]\nplayers = ["{name}", "b"]'
    assert load("j.toml", text.encode(encoding)).data()["players"] == [name, "b"]
    assert bool(caplog.records) == (encoding == "cp1252" and not name.isascii())


def test_names_in_an_unknown_code_page_stay_distinct(load):
    assert len(load("g.edges", b"a\x81 b\na\x8d b").data()["names"]) == 3
