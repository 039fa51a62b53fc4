import math
import pickle
import random

import numpy as np
import pytest
from support import ROOT

import pgs
from pgs.model.expressions import intervals, plain
from pgs.model.expressions.graph import Graph
from pgs.model.expressions.parse import FUNCTIONS, parse_expression
from pgs.model.expressions.split import Splitter
from pgs.model.expressions.tape import Tape

PLACES = {"x": 0, "y": 1}
UNARY = {
    "abs({})": abs,
    "exp({}/4)": lambda a: math.exp(a / 4),
    "sin({})": math.sin,
    "cos({})": math.cos,
    "({})^2": lambda a: a**2,
    "({})^3": lambda a: a**3,
    "-({})": lambda a: -a,
    "log(1 + abs({}))": lambda a: math.log(1 + abs(a)),
    "sqrt(1 + ({})^2)": lambda a: math.sqrt(1 + a * a),
    "1/(2 + abs({}))": lambda a: 1 / (2 + abs(a)),
    "tanh({})": math.tanh,
    "atan({})": math.atan,
    "erf({})": math.erf,
    "asinh({})": math.asinh,
    "tan(sin({}))": lambda a: math.tan(math.sin(a)),
    "sinh(cos({}))": lambda a: math.sinh(math.cos(a)),
    "cosh(cos({}))": lambda a: math.cosh(math.cos(a)),
    "asin(sin({})/2)": lambda a: math.asin(math.sin(a) / 2),
    "acos(sin({})/2)": lambda a: math.acos(math.sin(a) / 2),
    "atanh(sin({})/2)": lambda a: math.atanh(math.sin(a) / 2),
    "acosh(3 + sin({}))": lambda a: math.acosh(3 + math.sin(a)),
    "log10(2 + cos({}))": lambda a: math.log10(2 + math.cos(a)),
    "(2 + cos({}))^-1.5": lambda a: (2 + math.cos(a)) ** -1.5,
}
BINARY = {
    "({} + {})": lambda a, b: a + b,
    "({} - 2*({}))": lambda a, b: a - 2 * b,
    "({})*({})": lambda a, b: a * b,
    "(2 + sin({}))^cos({})": lambda a, b: (2 + math.sin(a)) ** math.cos(b),
    "max({}, {})": max,
    "min({}, {})": min,
}


def random_formula(rng, depth):
    """A formula, and the same function in plain Python."""
    if not depth:
        return rng.choice(
            [("x", lambda x, y: x), ("y", lambda x, y: y), ("(y - 1)", lambda x, y: y - 1)]
        )
    table = rng.choice([UNARY, BINARY])
    text = rng.choice(list(table))
    inner = [random_formula(rng, rng.randrange(depth)) for _ in range(text.count("{}"))]
    return text.format(*(each[0] for each in inner)), lambda x, y: table[text](
        *(f(x, y) for _, f in inner)
    )


def parsed(seed):
    text, function = random_formula(random.Random(seed), 4)
    graph = Graph(2)
    return text, function, graph, parse_expression(text, graph, PLACES)


def differences(function, point):
    return np.array([(function(point + d) - function(point - d)) / 2e-6 for d in 1e-6 * np.eye(2)])


def test_values_and_derivatives_agree_with_pythons_own():
    for seed in range(300):
        text, function, graph, root = parsed(seed)
        expressions, point = (
            graph.expressions([root]),
            np.random.default_rng(seed).uniform(-2, 2, 2),
        )
        tape, close = Tape(expressions), {"rel": 1e-4, "abs": 1e-5}
        values = [*tape.values(point), *plain.evaluate(expressions, point)]
        assert values == pytest.approx([function(*point)] * 2, abs=1e-9), text
        slopes = differences(lambda x, f=function: f(*x), point)
        assert tape(point)[1][0] == pytest.approx(slopes, **close), text
        bends = differences(lambda x, tape=tape: 3 * tape(x)[1][0], point)
        assert tape.hessian(point, [3.0]) == pytest.approx(bends[tape.hessian_pattern], **close), (
            text
        )
        assert len(tape.hessian_pattern[0]) == 3 or abs(bends[1, 0]) < 1e-6, text


@pytest.mark.parametrize("reach", [2.0, math.inf])
def test_the_parts_of_a_split_are_convex(reach):
    ends = np.full(2, -reach), np.full(2, reach)
    for seed in range(150):
        text, _, graph, root = parsed(seed)
        parts, rest = Splitter(graph, *ends).split_partly(root)
        assert reach == math.inf or graph.value_of(rest) == 0, text
        tape = Tape(graph.expressions([root, rest, parts.g, parts.h]))
        points = np.random.default_rng(seed).uniform(-2, 2, (6, 2))
        for point in points:
            (f, r, g, h), slopes = tape(point)
            size = 1 + abs(g) + abs(h)
            assert g - h + r == pytest.approx(f, abs=1e-10 * size)
            for other in points:
                rise = tape.values(other)[2:] - [g, h] - slopes[2:] @ (other - point)
                assert rise.min() >= -1e-9 * size, text


def test_tightened_ranges_hold_every_point_that_meets_the_limits():
    narrowed = 0
    for seed in range(300):
        text, function, graph, root = parsed(seed)
        rng = np.random.default_rng(seed)
        lb, ub = np.sort(rng.uniform(-3, 3, (2, 2)), axis=0)
        points = rng.uniform(lb, ub, (30, 2))
        values = np.array([function(*point) for point in points])
        limits = np.sort(values[:2])[:, None] + [[-1e-9], [1e-9]]
        low, high = intervals.tightened(graph.expressions([root]), lb, ub, *limits, 5)
        met = points[(limits[0] <= values) & (values <= limits[1])]
        assert (low[:2] <= met).all() and (met <= high[:2]).all(), text
        narrowed += (high[:2] - low[:2] < ub - lb).any()
    assert narrowed > 50


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("1 - 2 - 3", -4),
        ("8/4/2", 1),
        ("2*-x", -6),
        ("cos(pi)", -1),
        ("2^x", 8),
        ("max(1, x, 2e0)", 3),
        ("x − 1", 2),
        ("x⁴ − 3·x² – x", 51),
        ("2 × x⁻¹ ÷ 4", 1 / 6),
        ("(x + 1)² ⋅ 1e−1", 1.6),
        ("√(x + 1) + |1 − x|·cos(π)", 0),
        ("\u00a0x\u200b ∗ [x − {1}]", 6),
        ("ln(e^x) + log10(1000) + Arctan(0)", 6),
        ("x^x", 27),
        ("pow(x + 1, log2(8))", 64),
        ("cot(x)*tan(x) + 2*sec(x)*cos(x) + 4*csc(x)*sin(x)", 7),
        ("(x - 3)*log(x - 3)", 0),
        ("sum(i*x for i in 1..4)", 30),
        ("sum(i*j for i in 1..3 for j in i + 1..3)", 11),
        ("prod(x + i for i in 0..2) + max(-i for i in 2..3) + sum(x for i in 1..0)", 58),
        ("sum(sum(j for j in 1..i) for i in 1..3)", 10),
    ],
)
def test_precedence(text, value):
    assert pgs.verify(pgs.DCProgram({"x": [0, 5]}, text), {"x": [3]}).objective == pytest.approx(
        value
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x +", "character 4: expected a number"),
        ("2x", "character 2: expected an operator"),
        ("xx", "unknown variable 'xx'; did you mean 'x'"),
        ("sine(x)", "did you mean 'sin'"),
        ("__import__('os').system('true')", "unknown function"),
        ("pow(x)", "character 6: expected an operator, or ','"),
        ("x.real", "character 2"),
        ("x + log(-1)", r"in log\(-1\): a value is undefined"),
        ("x/0", "a divisor is zero"),
        ("sum(x for i in 1..x)", "character 19: an index must be a whole number"),
        ("sum(x for x in 1..2)", "character 11: expected a name for the index"),
        ("sum(x for i = 1..2)", "expected 'in'"),
        ("sum(y[i] for i in 1..2)", r"unknown variable 'y\[1\]'"),
        ("sum(x for i in 1..1e9)", "more than 2,000,000 values"),
        ("sum(x for i in 1..2 if i)", "character 25: expected a comparison of indices"),
        ("sum(x for i in 1..2 if x > 0)", "character 24: an index must be a whole number"),
        ("sum(x for i in 1..2 if", "expected"),
        ("9^9^9^9", "too large"),
        ("1e999", "too large"),
    ],
)
def test_bad_formulas_are_named(text, message):
    with pytest.raises(pgs.InputError, match=f"objective: .*{message}"):
        pgs.DCProgram(["x"], text)


def test_long_formulas_do_not_recurse():
    problem = pgs.DCProgram(3000, " + ".join(f"x[{i}]^2" for i in range(3000)) + " - " * 2001 + "1")
    assert pgs.verify(problem, {"x": np.ones(3000)}).objective == 2999


def test_deep_formulas_do_not_recurse():
    problem = pgs.DCProgram({"x": [0, 1]}, "sin(" * 3000 + "x" + ")" * 3000)
    assert pgs.verify(problem, {"x": [1.0]}).objective == pytest.approx(1000**-0.5, rel=1e-2)


def test_a_deep_composition_has_level_surfaces():
    problem = pgs.DCProgram(["x"], "(x - 1)^2 + " + "sin(" * 3000 + "x" + ")" * 3000)
    assert pgs.solve(problem, max_searches=4).objective == pytest.approx(1000**-0.5, rel=1e-2)


@pytest.mark.parametrize(
    ("text", "least"),
    [
        ("log(x) + 1/x", 1),
        ("x^x", math.exp(-1 / math.e)),
        ("asin(x)", -math.pi / 2),
        ("x^1.5 - x", -4 / 27),
        ("-log(x - 1000) - log(1001 - x)", math.log(4)),
        ("log(log(x))^2", 0),
    ],
)
def test_a_free_variable_is_searched_within_the_domain(text, least):
    assert pgs.solve(pgs.DCProgram(["x"], text), max_searches=6).objective == pytest.approx(least)


def test_the_manual_lists_every_function():
    page = (ROOT / "docs/dc.md").read_text()
    assert [name for name in FUNCTIONS if f"`{name}(" not in page] == []


def test_indexed_variables_and_constraints():
    problem = pgs.DCProgram(
        {"x[1..3]": [0, 9], "y[0..1, 1..2]": [0, 1]},
        "x₁ + sum(y[i - 1, i] for i in 1..2)",
        "x[i] + 1 ≤ x[i + 1] ≤ 9 for i in 1..2",
        start={"x[1..3]": 2},
    )
    assert problem.names == ["x[1]", "x[2]", "x[3]", "y[0,1]", "y[0,2]", "y[1,1]", "y[1,2]"]
    verdict = pgs.verify(problem, {"x": [1, 2, 3, 0.5, 0, 0, 0.25]})
    assert (verdict.status, verdict.objective) == ("feasible", 1.75)
    assert pgs.verify(problem, {"x": [1, 2, 2.5, 0, 0, 0, 0]}).status == "unsolved"


@pytest.mark.parametrize(
    ("clauses", "test"),
    [
        ("for j in 1..4 if i != j", lambda i, j: i != j),
        ("for j in 1..4 if i ≠ j and 1 < i <= 3", lambda i, j: i != j and 1 < i <= 3),
        ("if i > 2 for j in 1..4 if j + 1 == i", lambda i, j: i > 2 and j + 1 == i),
        ("for j in 1..4 if i >= 9", lambda i, j: False),
    ],
)
def test_a_condition_chooses_among_the_indices(clauses, test):
    problem = pgs.DCProgram(["x"], f"x + sum(10^i * j for i in 1..4 {clauses})")
    total = sum(10**i * j for i in range(1, 5) for j in range(1, 5) if test(i, j))
    assert pgs.verify(problem, {"x": [0]}).objective == total


def test_a_familys_name_stands_for_its_members():
    variables = {"x[1..2]": [0, 9], "xx[1..2, 1..2]": [0, 9]}
    rows = "x[i] >= x[j] for i in 1..2 for j in 1..2 if i < j"
    model = pgs.DCProgram(variables, "x[1]", rows, start={"xx": 3}, integers="x").model
    assert model.integer.tolist() == [True] * 2 + [False] * 4 and len(model.lower) == 1
    assert model.start.tolist() == [0] * 2 + [3] * 4


@pytest.mark.parametrize("text", ["x > 0", "0 <= x < 1"])
def test_a_strict_constraint_is_refused_with_the_reason(text):
    with pytest.raises(pgs.InputError, match="cannot be strict"):
        pgs.DCProgram(["x"], "x", text)


def test_a_name_that_was_declared_is_never_respelled():
    problem = pgs.DCProgram(["x²", "for", "e", "tan"], "x² + 2*for + 4*e + 8*tan")
    assert pgs.verify(problem, {"x": [1, 1, 1, 1]}).objective == 15


def test_a_graph_finds_its_nodes_again_after_growing_and_after_pickling():
    def built(graph):
        return [graph.sum([(k, 1), (1.0, graph.power(0, -k))], 0.5) for k in range(1, 500)]

    graph = Graph(2)
    nodes, roots = graph.nodes, built(graph)
    assert len(nodes) == 2 + 2 * len(set(roots)) == 1000
    for each in (graph, pickle.loads(pickle.dumps(graph)), Graph.of(graph.expressions(roots))):
        assert built(each) == roots
        assert list(each.nodes) == nodes[:] and each.partial == set(range(2, 1000))
    with pytest.raises(IndexError):
        graph.product(0, 1000)


def test_a_tape_has_values_when_every_variable_is_fixed():
    graph = Graph(1)
    square = graph.expressions([graph.power(0, 2.0)])
    tape = Tape(square.substituted(np.array([3.0]), np.zeros(1), np.arange(1)))
    assert tape.values(np.zeros(0)).tolist() == [9.0]


def test_a_tape_takes_narrow_strided_and_read_only_arrays():
    graph = Graph(2)
    given = graph.expressions([graph.product(0, graph.power(1, 2.0))])
    kinds = {"i": np.int32, "f": np.float32}
    odd = type(given)(*(each.astype(kinds[each.dtype.kind]).repeat(2)[::2] for each in given))
    x = np.broadcast_to(3, 2)
    assert [each.tolist() for each in Tape(odd)(x)] == [[27.0], [[9.0, 18.0]]]
    assert intervals.ranges(odd, -x, x)[1][-1] == 27.0
