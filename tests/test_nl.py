"""The .nl reader, beside the programs that write and read such files."""

import csv
import math
import os
import random
import struct

import numpy as np
import pyomo.environ as pyomo
import pytest
from scipy import sparse
from support import ROOT, SHARED, assert_survives_mangling, needs_shared

import pgs
from pgs.formats import nl
from pgs.model.expressions.tape import Tape

PUMP = (ROOT / "jobs/pump.nl").read_text()
FUNCTIONS = "sin cos tan asin acos atan sinh cosh tanh asinh atanh exp log log10 sqrt"


def header(n=1, m=0, kind="g", machine="0 0 0 1", defined=0, sizes=""):
    lines = [f"{kind}3 1 1 0", f"{n} {m} 1 0 0 {sizes}", f"{m} 1", "0 0", f"{n} {n} {n}", machine]
    return "\n".join([*lines, "0 0 0 0 0", "0 0", "0 0", f"{defined} 0 0 0 0\n"])


def objective(prefix, more="", **counts):
    """A file of one free variable, with this objective in prefix notation."""
    return header(**counts) + more + "O0 0\n" + "\n".join(prefix.split()) + "\nb\n3\n"


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "m.nl").write_bytes(content if isinstance(content, bytes) else content.encode())
        return nl.read(tmp_path / "m.nl")

    return read


def every_operator():
    m = pyomo.ConcreteModel()
    m.x = pyomo.Var(range(3), bounds=(0.1, 0.9), initialize={0: 0.25})
    m.k, m.j = (pyomo.Var(within=pyomo.Integers, bounds=(-3, 3)) for _ in range(2))
    m.b, m.free = pyomo.Var(within=pyomo.Binary), pyomo.Var()
    m.inner = pyomo.Expression(expr=m.x[0] * m.x[1] + 2 * m.free)
    m.outer = pyomo.Expression(expr=pyomo.sin(m.inner) + m.inner**2 - m.x[2])
    m.rows = pyomo.ConstraintList()
    for name in FUNCTIONS.split():
        m.rows.add(getattr(pyomo, name)(m.x[0] * m.x[2]) + m.j >= -9)
    m.rows.add((-1, m.outer / m.x[1] + abs(m.free - 1) + 3, 70))
    m.rows.add(m.x[0] ** m.x[1] + 2**m.free + pyomo.acosh(m.x[0] + 1) == m.b + m.inner)
    m.goal = pyomo.Objective(expr=m.outer * m.k - 4 * m.b + 5, sense=pyomo.maximize)
    m.priority = pyomo.Suffix(direction=pyomo.Suffix.EXPORT, datatype=pyomo.Suffix.INT)
    m.dual = pyomo.Suffix(direction=pyomo.Suffix.EXPORT)
    m.priority[m.k], m.dual[m.rows[1]] = 3, 0.5
    return m


def test_a_model_from_pyomo_has_pyomos_values(tmp_path):
    m = every_operator()
    m.write(str(tmp_path / "m.nl"), io_options={"symbolic_solver_labels": True})
    assert all(f"\n{key}" in (tmp_path / "m.nl").read_text() for key in "VSdx")
    model, _, sense, names, row_names = nl.read(tmp_path / "m.nl")
    variables, rows = ([*map(m.find_component, each)] for each in (names, row_names))
    assert model.integer.tolist() == [each.is_integer() for each in variables]
    assert np.array_equal(
        model.start, np.array([v.value for v in variables], float), equal_nan=True
    )
    assert model.ub.tolist() == [math.inf if v.ub is None else v.ub for v in variables]
    x = np.random.default_rng(0).uniform(0.1, 0.9, model.size)
    for variable, value in zip(variables, x, strict=True):
        variable.set_value(value, skip_validation=True)
    for values in (model.values(x), Tape(model.functions).values(x)):
        assert (sense, -values[0]) == ("max", pytest.approx(m.goal()))
        slacks = np.minimum(values[1:] - model.lower, model.upper - values[1:])
        assert slacks == pytest.approx([row.slack() for row in rows])


def test_a_file_from_scip_is_solved_to_scips_optimum(tmp_path):
    scip = pytest.importorskip("pyscipopt")
    peer = scip.Model()
    peer.hideOutput()
    peer.readProblem(str(ROOT / "jobs/pump.nl"))
    peer.optimize()
    result = pgs.solve(pgs.load(ROOT / "jobs/nlp.toml"), max_searches=40)
    assert result.objective == pytest.approx(peer.getObjVal(), rel=1e-5)
    assert sorted(result.solution["names"]) == ["angle", "flow", "pressure"]


def write_with_nlwpy(stub, text, seed):
    """A random mixed-integer quadratic program: its data, in the order in which it is stated."""
    nlwpy, rng = pytest.importorskip("nlwpy"), np.random.default_rng(seed)
    n, model, solver = int(rng.integers(2, 9)), nlwpy.NLModel("random"), nlwpy.NLSolver()
    # Whole numbers are written in two bytes or four, and the others in eight.
    Q, A = (rng.choice([0, 0, 0, -6, 140000, 0.3], shape) for shape in ((n, n), (3, n)))
    Q = np.triu(Q) if seed % 2 else Q * (rng.random(n) < 0.6)
    c, integer, start = rng.normal(size=n), rng.random(n) < 0.5, rng.random(n)
    lb, ub = rng.choice([-np.inf, 0, 1], n), rng.choice([1, 7.5, np.inf], n)
    model.SetCols(lb, ub, integer.astype(int))
    model.SetColNames([f"x{j}" for j in range(n)])
    rows, hessian = sparse.csr_array(A), sparse.csr_array(Q)
    limits, rowwise = ([-1, 2, -np.inf], [4, 2, 7]), nlwpy.MatrixFormat.Rowwise
    model.SetRows(*limits, rowwise, rows.indptr[:-1], rows.indices, rows.data)
    model.SetLinearObjective(nlwpy.ObjSense.Maximize, 3.25, c)
    model.SetHessian(nlwpy.HessianFormat.Square, hessian.indptr[:-1], hessian.indices, hessian.data)
    model.SetWarmstart(range(n), start)
    model.SetDualWarmstart([1], [0.5])
    model.AddSuffix(nlwpy.NLSuffix("priority", 0, range(n)))
    model.AddSuffix(nlwpy.NLSuffix("weight", 5, [1.5, 2, 0]))
    options = nlwpy.MakeNLOptionsBasic_Default()
    options.n_text_mode_ = text
    solver.SetNLOptions(options)
    solver.SetFileStub(str(stub))
    solver.Solve(model, "true", "")  # it writes the file for a solver, which here does nothing
    return Q, c, A, lb, ub, integer, start


@pytest.mark.parametrize("text", [False, True])
def test_files_from_nlwpy(tmp_path, text):
    for seed in range(40):
        Q, c, A, *columns, x = write_with_nlwpy(tmp_path / "m", text, seed)
        assert (tmp_path / "m.nl").read_bytes()[:1] == (b"g" if text else b"b")
        model, _, sense, names, _ = nl.read(tmp_path / "m.nl")
        order = [int(name[1:]) for name in names]
        found = model.lb, model.ub, model.integer, model.start
        assert np.array_equal(found, np.array([*columns, x])[:, order]), seed
        assert (sense, *model.lower, *model.upper) == ("max", -1, 2, -np.inf, 4, 2, 7)
        values = [-(x @ Q @ x / 2 + c @ x + 3.25), *A @ x]
        assert model.values(x[order]) == pytest.approx(values)


@pytest.mark.parametrize("form", ["pyomo", "text", "binary"])
def test_a_damaged_file_gives_a_model_or_an_error_of_one_line(load, tmp_path, form):
    if form == "pyomo":
        every_operator().write(str(tmp_path / "m.nl"))
    else:
        write_with_nlwpy(tmp_path / "m", form == "text", 2)
    data, rng, refused = (tmp_path / "m.nl").read_bytes(), random.Random(0), 0
    pieces = [b"", b"-", b"9" * 18, b"1e308", b"1e-320", b"nan", b"\xff\xff\xff\x7f", b"\n"]
    for _ in range(rounds := int(os.environ.get("PGS_TEST_MANGLINGS", 300))):
        damaged = bytearray(data)
        for _ in range(rng.randint(1, 2)):
            at, source = rng.randrange(len(damaged)), rng.randrange(len(data))
            junk = [rng.randbytes(1), b"%d" % rng.randrange(10), data[source : source + 9]]
            piece = rng.choice(rng.choice([pieces, junk]))
            damaged[at : at + rng.choice([0, 1, len(piece)])] = piece
        try:
            problem = load("m.nl", bytes(damaged))
        except pgs.InputError as error:
            refused += 1
            assert "\n" not in str(error) and "m.nl" in str(error)
        else:
            pgs.verify(problem, {"x": np.ones(len(problem.names))})
    assert 0.1 < refused / rounds < 1


@pytest.mark.parametrize("order", "<>")
def test_the_binary_form(read, order):
    def record(key, layout="", *values):
        return key.encode() + struct.pack(order + layout, *values)

    body = [
        record("S", "iii4sid", 4, 1, 4, b"cost", 0, 1.5),
        record("V", "iiiid", 1, 1, 0, 0, 2.0) + record("s", "h", 10),  # 2x + 10
        record("O", "ii", 0, 1) + record("o", "ii", 54, 3),
        record("o", "i", 77)
        + record("v", "i", 1)
        + record("l", "i", 70000)
        + record("n", "d", 0.5),
        record("x", "iid", 1, 0, 3.0) + record("b") + record("0", "dd", -1, 4),
    ]
    data = header(kind="b", machine=f"0 0 {1 + (order == '>')} 1", defined=1).encode() + b"".join(
        body
    )
    model, _, sense, *_ = read(data)
    assert (sense, *-model.values(model.start), *model.lb, *model.ub) == ("max", 70256.5, -1, 4)
    rng = random.Random(0)
    for size in range(len(data) - 1):
        with pytest.raises(pgs.InputError):
            read(data[:size])
        try:
            read(data[:size] + bytes([rng.randrange(256)]) + data[size + 1 :])
        except pgs.InputError as error:
            assert "\n" not in str(error)


@pytest.mark.parametrize(
    ("prefix", "value"),
    [
        ("o6 v0 n1", 2),
        ("o11 3 v0 n5 n7", 3),
        ("o12 2 v0 n5", 5),
        ("o76 v0 n3", 27),
        ("o78 n2 v0", 8),
        ("o79 v0", 0.9525741268),
        ("o80 o16 v0 n2", -9),
        ("o80 o16 v0 n-1", -1 / 3),
        ("o80 o16 v0 v0", -27),
        ("o64 3 n-1 n-2 n1 n2 n5 v0", 7),  # slope 1 from 0 to 2, and then 5
    ],
)
def test_the_operators_that_only_ampl_writes(read, prefix, value):
    assert read(objective(prefix)).model.values(np.array([3.0])) == pytest.approx([value])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (objective("v0", machine="0 1 0 1"), "imported functions"),
        (objective("v0", sizes="1"), "logical constraints"),
        (objective("o56 v0 n3"), "line 12: .*'precision'"),
        (objective("o57 n2 v0"), "line 14: round and trunc take a fixed number of places"),
        (objective("o5 n-1 v0"), "line 14: the base must be positive"),
        (objective("v0", "C0\nn0\nr\n5 4 1\n", m=1), "4 is no kind of complementarity"),
        (objective("v1"), "line 12: variable 1 does not exist"),
        (objective("o99 v0"), "o99 is not an operator"),
        (objective("nnan"), "not a finite number"),
        (objective("v0", n=10**12), "more than the file holds"),
        ("minimize x", "begins with g or b"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(read, text, message):
    with pytest.raises(pgs.InputError, match=message):
        read(text)


def test_sets_that_binaries_already_state_are_no_constraints(read):
    text = objective("v0", "S0 1 sos\n0 1\n").replace("0 0 0 0 0", "0 0 1 0 0", 1)
    assert read(text).model.integer.tolist() == [True]


def test_a_file_that_is_cut_off_at_any_line_is_refused(read):
    lines = PUMP.splitlines(keepends=True)
    for count in range(len(lines)):
        with pytest.raises(pgs.InputError):
            read("".join(lines[:count]))


def test_a_last_number_that_may_be_cut_off_is_warned_of(read, caplog):
    read(PUMP)
    assert not caplog.text
    read(PUMP.rstrip())
    assert "the last line has no end" in caplog.text


def test_mangled_files(load):
    assert_survives_mangling(load, "m.nl", PUMP)


def test_a_file_from_windows_reads_the_same(read):
    saved = read(b"\xef\xbb\xbf" + PUMP.replace("\n", " \r\n").rstrip().encode()).model
    assert (saved.values(np.ones(3)) == read(PUMP).model.values(np.ones(3))).all()


def test_names_that_are_left_from_another_model_are_not_used(read, tmp_path, caplog):
    (tmp_path / "m.col").write_text("a\nb\n")
    assert read(PUMP).names is None
    assert "has 2 names, where 3 are needed" in caplog.text


def test_numbers_are_rounded_as_python_rounds_them(read):
    rng, words = random.Random(0), ["-.5", "5.", "+3", "1e-7", "007", "0." + "0" * 30 + "1"]
    for _ in range(3000):
        digits = "".join(rng.choices("0123456789", k=rng.randint(1, 19)))
        point = rng.randint(0, len(digits))
        words.append(f"{rng.choice(['', '-'])}{digits[:point]}.{digits[point:]}")
    bounds = "".join(f"2 {word}\n" for word in words)
    model = read(header(len(words)) + "O0 0\nn0\nb\n" + bounds).model
    assert model.lb.tolist() == list(map(float, words))


@pytest.mark.parametrize("word", [".", "-", "1.2.3", "1-", "--1"])
def test_what_only_looks_like_a_number_is_refused_at_its_line(read, word):
    with pytest.raises(pgs.InputError, match="line 14: expected numbers"):
        read(objective(f"n{word}", more="\n  # a remark\n"))


def test_deep_expressions_do_not_recurse(read):
    model = read(objective("o0 n1 o15 " * 5000 + "v0")).model
    assert model.values(np.ones(1)) == Tape(model.functions).values(np.ones(1)) == 5001


def test_a_quadratic_model_gets_the_proof_of_a_quadratic_program(tmp_path):
    m = pyomo.ConcreteModel()
    m.x, m.y = pyomo.Var(bounds=(0, 3)), pyomo.Var(bounds=(0, 2))
    m.goal = pyomo.Objective(expr=(m.x - 1) * (m.y - 1) + (m.x - m.y) ** 2, sense=pyomo.maximize)
    m.row = pyomo.Constraint(expr=(1, m.x + m.y, 4))
    m.write(str(tmp_path / "m.nl"))
    problem = pgs.load(tmp_path / "m.nl")
    result = pgs.solve(problem, checkpoint=tmp_path / "r.h5")
    assert (result.kind, result.status, result.objective) == ("nlp", "optimal", pytest.approx(7))
    assert pgs.verify(pgs.load(tmp_path / "r.h5"), result).status == "optimal"


@pytest.mark.parametrize("shape", ["box", "bilinear", "polyhedral", "quadratic row", "integer"])
def test_a_quadratic_model_is_solved_as_its_lp_file_is(tmp_path, shape):
    m, rng = pyomo.ConcreteModel(), np.random.default_rng(0)
    domain = pyomo.Integers if shape == "integer" else pyomo.Reals
    m.x, m.y = (pyomo.Var(range(3), bounds=(0, 3), within=domain) for _ in range(2))
    Q, x, y = rng.integers(-5, 6, (3, 3)).tolist(), [*m.x.values()], [*m.y.values()]
    m.goal = pyomo.Objective(expr=sum((x[i] - 1) * np.dot(Q[i], y) for i in range(3)))
    rows = {
        "bilinear": [sum(x) <= 4, sum(y) <= 5],
        "polyhedral": [sum(x) + sum(y) <= 7],
        "quadratic row": [x[0] * y[1] + (x[2] - 1) ** 2 <= 2],
    }
    m.rows = pyomo.ConstraintList(rule=rows.get(shape, []))
    answers, forms = [], set()
    for name in ("m.lp", "m.nl"):
        m.write(str(tmp_path / name))
        problem = pgs.load(tmp_path / name)
        answers.append(pgs.solve(problem, max_searches=20, bound="sdp"))
        forms.add(type(problem.decomposition(pgs.Options())))
    assert [each.status for each in answers] == ["optimal"] * 2
    assert answers[0].bound == pytest.approx(answers[1].bound, rel=1e-5)
    assert len(forms) == 1 or shape in ("quadratic row", "integer")


@pytest.mark.parametrize(
    "key", ["node_ops", "node_starts", "node_arguments", "node_roots", "pairs"]
)
def test_stored_arrays_are_not_trusted(key):
    problem = pgs.load(ROOT / "jobs/pump.nl")
    for wrong in (np.append(problem.data()[key], 0), problem.data()[key] + 99):
        if wrong.size:
            with pytest.raises(pgs.InputError):
                type(problem).from_data(problem.data() | {key: wrong})


def test_the_solver_is_silent(capfd):
    pgs.solve(pgs.DCProgram(["x"], "1e12*exp(x^2)", ["sin(x) >= 2"]), max_searches=4)
    assert capfd.readouterr() == ("", "")


@needs_shared
@pytest.mark.parametrize(
    "name", ["alkylation", "chenery", "ex8_5_4", "pooling_bental5stp", "st_e05"]
)
def test_library_models_reach_their_best_known_values(name):
    with open(SHARED / "data/models.csv") as table:
        (row,) = (row for row in csv.DictReader(table) if row["path"] == f"minlp/{name}.nl.gz")
    problem, best = pgs.load(SHARED / "data" / row["path"]), float(row["value"])
    target = best + problem.sign * 1e-4 * max(1, abs(best))
    result = pgs.solve(problem, target=target, max_searches=60, bound="none")
    assert result.objective == pytest.approx(best, rel=1e-4, abs=1e-4)
