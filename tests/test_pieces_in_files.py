"""Sets, indicators and semi-continuous variables in LP and MPS files, and AMPL's operators."""

import math
import struct

import highspy
import numpy as np
import pulp
import pyomo.environ as pyo
import pytest
from pytest import approx
from test_nl import header, objective

import pgs

pytestmark = pytest.mark.usefixtures("own_folder")


def reached(path, optimum):
    """Of a minimisation."""
    target = optimum + 1e-6 * max(abs(optimum), 1)
    return pgs.solve(pgs.load(path), max_searches=200, target=target, bound="none").objective


@pytest.mark.parametrize("seed", range(4))
def test_sets_and_indicators_from_scip_have_scips_optimum(seed):
    peer, rng = pytest.importorskip("pyscipopt").Model(), np.random.default_rng(seed)
    peer.hideOutput()
    x = [peer.addVar(f"x-{j}", lb=None if j % 2 else -3) for j in range(8)]
    for _ in range(24):
        peer.addCons(rng.integers(-5, 6, 8) @ x <= 20)
    peer.addConsSOS1(x[:3], [2, -1, 5])
    peer.addConsSOS2(x[2:7], rng.permutation(5).tolist(), name="curve")
    z = [peer.addVar(vtype="B") for _ in range(4)]
    for k, each in enumerate(z):
        peer.addConsIndicator(rng.integers(1, 6, 8) @ x <= k - 2, each, activeone=k > 0)
    peer.setObjective(rng.integers(-9, 9, 8) @ x + z[0] - 2 * sum(z[1:]))
    for ending in ("lp", "mps"):
        peer.writeProblem(f"m.{ending}", verbose=False)
    peer.optimize()
    assert [reached(each, peer.getObjVal()) for each in ("m.lp", "m.mps")] == approx(
        [peer.getObjVal()] * 2, abs=1e-5
    )


@pytest.mark.parametrize("seed", range(4))
def test_semi_continuous_variables_from_highs_have_its_optimum(seed):
    peer, rng, kinds = highspy.Highs(), np.random.default_rng(seed), highspy.HighsVarType
    peer.silent()
    x = [
        peer.addVariable(
            low, low + rng.choice([3, np.inf]), rng.integers(1, 9), type=kind, name=f"x{j}"
        )
        for j, low in enumerate(rng.integers(2, 9, 8).tolist())
        for kind in [kinds.kSemiInteger if j % 3 else kinds.kSemiContinuous]
    ]
    for row in rng.integers(0, 4, (4, 8)).tolist():
        peer.addConstr(sum(a * each for a, each in zip(row, x, strict=True)) >= 10.5)
    for ending in ("lp", "mps"):
        peer.writeModel(f"m.{ending}")
    peer.run()
    optimum = peer.getObjectiveValue()
    assert [reached(each, optimum) for each in ("m.lp", "m.mps")] == approx([optimum] * 2, abs=1e-5)


def test_sets_from_pyomo_and_pulp():
    """The first and the last are worth most, but are no neighbours."""
    m, values = pyo.ConcreteModel(), [3, 1, 2, 2.5]
    m.x = pyo.Var(range(4), bounds=(0, 1))
    m.set, m.cost = (
        pyo.SOSConstraint(var=m.x, sos=2),
        pyo.Objective(expr=-sum(np.multiply(values, list(m.x.values())))),
    )
    m.row = pyo.Constraint(expr=sum(m.x.values()) <= 3)
    for ending in ("lp", "mps"):
        m.write(f"pyomo.{ending}", io_options={"symbolic_solver_labels": True})
    program = pulp.LpProblem("sets")
    x = [program.add_variable(f"x{j}", 0, 1) for j in range(4)]
    program += -pulp.lpDot(values, x)
    program.sos1["pair"], program.sos2["all"] = (
        {x[2]: 1, x[3]: 2},
        dict(zip(x, range(4), strict=True)),
    )
    program.writeLP("pulp.lp")
    optima = {"pyomo.lp": -4.5, "pyomo.mps": -4.5, "pulp.lp": -4}
    assert {name: reached(name, value) for name, value in optima.items()} == approx(optima)


GUROBI = "\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"
LP = (
    "Maximize\n 3 a + b + 2 c + [ 2 z ^2 ] / 2\nSubject To\n r: a + b + c <= 9\n{}"
    "Bounds\n a <= 1\n b <= 1\n c <= 1\nBinaries\n z\n{}End\n"
)
MPS = (
    "NAME\nOBJSENSE MAX\nROWS\n N o\n L r\nCOLUMNS\n{} a o 3 r 1\n b o 1 r 1\n c o 2 r 1\n{}"
    "RHS\n R r 9\nBOUNDS\n UP B a 1\n UP B b 1\n UP B c 1\n{}ENDATA\n"
)


@pytest.mark.parametrize(
    ("name", "text", "optimum"),
    [
        ("m.lp", LP.format("", "SOS\n s: S2 :: a:1 b:2\n c:3\n"), 5),
        ("m.lp", GUROBI + LP.format("", "SOS\n s0: S2 :: a : 1 c : 2.5 b : 3e+00\n"), 6),
        ("m.lp", LP.format("", "SOS\n S1:: a:-1 b:2\n t: s1:: a:1 c:2\n"), 4),
        ("m.lp", LP.format(" i: z = 1 -> a + c = 0.8\n z = 0 -> b <= 0.5\n", ""), 5.5),
        ("m.mps", MPS.format("", "", "SOS\n S2 SOS s 1\n s a 1\n s c 3\n s b 2\n"), 4),
        ("m.mps", MPS.format("", "", " SC B a 1\nSOS\n S2 s\n a 1\n b 2\n"), 6),
        ("m.mps", MPS.format("", "", "SOS\n S2\n a\n c\n b\n"), 5),
        ("m.mps", MPS.format("", "", "SOS\n S1 s\n a:1\n c:2\n"), 4),
        ("m.mps", MPS.format(" S2 s 'MARKER' 'SOSORG'\n", " e 'MARKER' 'SOSEND'\n", ""), 4),
        ("m.mps", MPS.format(" s 'MARKER' 'SOSORG'\n", " e 'MARKER' 'SOSEND'\n", ""), 3),
    ],
)
def test_the_spellings_of_cplex_and_gurobi(load, name, text, optimum):
    result = pgs.solve(load(name, text), max_searches=30, target=optimum - 1e-7, bound="none")
    assert result.objective == approx(optimum)


@pytest.mark.parametrize("settings", [{"kind": "qp"}, {"aux": "follower.aux"}])
def test_a_class_that_has_no_sets_refuses_them(load, settings):
    with pytest.raises(pgs.InputError, match=r"special ordered sets, .* problem cannot have"):
        load("m.lp", LP.format("", "SOS\n S1:: a:1 b:2\n"), **settings)


OPERATORS = {
    "o4 v0 n0.75": lambda x: math.fmod(x, 0.75),
    "o4 n49 v0": lambda x: math.fmod(49, x),
    "o55 v0 n-49": lambda x: math.trunc(x / -49),
    "o13 o3 v0 n49": lambda x: math.floor(x / 49),
    "o14 v0": math.ceil,
    "o57 v0 n0": lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
    "o57 o2 n1.01 v0 n1": lambda x: round(1.01 * x, 1),
    "o57 v0 n-1": lambda x: round(x, -1),
    "o58 v0 n1": lambda x: math.trunc(10 * x) / 10,
    "o48 v0 n-2": lambda x: math.atan2(x, -2),
    "o48 o1 v0 n1 o0 v0 n2.5": lambda x: math.atan2(x - 1, x + 2.5),
    "o35 o21 o29 v0 n0 o22 o43 v0 n1 n5 n7": lambda x: 5 if 0 < x < math.e else 7,
    "o35 o20 o24 v0 n1 o34 o28 v0 n-2.5 v0 n7": lambda x: x if x == 1 or x < -2.5 else 7,
    "o35 o70 3 o30 v0 n1 o23 v0 n49 o71 1 o29 v0 n0 n1 n2": lambda x: 2 - (x != 1 and 0 < x <= 49),
}


@pytest.mark.parametrize("prefix", OPERATORS)
def test_ampls_operators_have_pythons_values(load, prefix):
    problem, points = load("m.nl", objective(prefix)), [-98, -49, -2.5, -0.26, 1, 1.5, 2.75, 49]
    verdicts = [pgs.verify(problem, {"x": [x]}) for x in points]
    assert {each.status for each in verdicts} <= {"feasible", "optimal"}
    assert [each.objective for each in verdicts] == approx([*map(OPERATORS[prefix], points)])


@pytest.mark.parametrize(
    ("prefix", "optimum"),
    [
        ("o0 o5 o1 v0 n-7.5 n2 o4 v0 n2", -1.75),  # at −8 + ε, and not at −8
        ("o0 o5 o1 v0 n2.2 n2 o16 o57 v0 n0", -2.91),
        ("o0 o5 v0 n2 o16 o48 v0 n-1", -math.pi),
    ],
)
def test_ampls_operators_are_searched(load, prefix, optimum):
    result = pgs.solve(load("m.nl", objective(prefix)), max_searches=200, target=optimum + 1e-5)
    assert result.objective == approx(optimum, abs=1e-5)


@pytest.mark.parametrize(
    ("flags", "met"),
    [
        (0, {(0, 0), (1, 0), (2, 0)}),
        (1, {(0, 0), (1, 0), (2, 0), (0, 1)}),
        (2, {(0, 0), (1, 0), (2, 0), (2, -1)}),
        (3, {(0, 0), (1, 0), (2, 0), (0, 1), (2, -1)}),
    ],
)
def test_each_kind_of_complementarity_in_the_binary_form(load, flags, met):
    """The row y complements x, which is in [0, 2]. The objective is (x − 1.8)² + (y + 3)²."""

    def record(key, layout="", *fields):
        return key.encode() + struct.pack("<" + layout, *fields)

    def square(j, shift):
        return (
            record("o", "i", 77)
            + record("o", "i", 0)
            + record("v", "i", j)
            + record("n", "d", shift)
        )

    body = record("C", "i", 0) + record("v", "i", 1) + record("O", "ii", 0, 0) + record("o", "i", 0)
    body += square(0, -1.8) + square(1, 3) + record("r5", "ii", flags, 1) + record("b0", "dd", 0, 2)
    problem = load("m.nl", header(2, 1, "b", "0 0 1 1").encode() + body + b"3")
    points = [(x, y) for x in (0, 1, 2) for y in (-1, 0, 1)]
    assert {x for x in points if pgs.verify(problem, {"x": x}).status != "unsolved"} == met
    assert pgs.solve(problem, max_searches=20).objective == approx(0.04 if flags & 2 else 9)


@pytest.mark.parametrize(
    ("suffixes", "verdicts"),
    [
        ("S0 3 sos\n0 17\n1 17\n2 17\nS4 2 sosref\n1 2.5\n2 -1\n", [True, True, False]),
        ("S0 3 sosno\n0 -4\n1 -4\n2 -4\nS0 3 ref\n0 1\n1 2\n2 3\n", [True, False, True]),
        ("S4 2 sosno\n0 4\n2 4\n", [True, False, True]),
    ],
)
def test_ampls_suffixes_for_sets(load, suffixes, verdicts):
    problem = load("m.nl", objective("v0", suffixes, n=3) + "3\n3\n")
    points = [1, 1, 0], [1, 0, 1], [0, 1, 1]
    assert [pgs.verify(problem, {"x": x}).status == "feasible" for x in points] == verdicts
