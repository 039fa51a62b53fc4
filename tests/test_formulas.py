import math
import random

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import pgs
from pgs.formulas.graph import Graph
from pgs.formulas.parse import parse_expression
from pgs.formulas.split import Splitter
from pgs.formulas.tape import Tape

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
}
BINARY = {
    "({} + {})": lambda a, b: a + b,
    "({} - 2*({}))": lambda a, b: a - 2 * b,
    "({})*({})": lambda a, b: a * b,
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


@settings(max_examples=300)
@given(st.integers(0, 10**6), st.sampled_from([2.0, math.inf]))
def test_values_slopes_and_convex_parts(seed, reach):
    text, plain = random_formula(random.Random(seed), 4)
    graph = Graph([-reach] * 2, [reach] * 2)
    root = parse_expression(text, graph, PLACES)
    try:
        parts = Splitter(graph).split(root)
    except pgs.InputError:
        assume(reach < math.inf)
        raise
    tape, points = (
        Tape(graph, [root, parts.g, parts.h]),
        np.random.default_rng(seed).uniform(-2, 2, (8, 2)),
    )
    for point in points:
        (f, g, h), slopes = tape(point)
        size = 1 + abs(g) + abs(h)
        assert [f, *graph.evaluate([root], point)] == pytest.approx([plain(*point)] * 2, abs=1e-9)
        assert g - h == pytest.approx(f, abs=1e-10 * size)
        differences = [(plain(*(point + d)) - plain(*(point - d))) / 2e-6 for d in 1e-6 * np.eye(2)]
        assert slopes[0] == pytest.approx(differences, rel=1e-4, abs=1e-5), text
        for other in points:
            rise = tape(other)[0][1:] - [g, h] - slopes[1:] @ (other - point)
            assert rise.min() >= -1e-9 * size, text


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
        ("x.real", "character 2"),
        ("1 + log(x)", r"in log\(x\): .* may be negative; bound"),
        ("1/x", "in 1/x: a divisor may be zero"),
        ("exp(x^3)", r"no way to write exp\(x\^3\) .* Bound its variables"),
        ("9^9^9^9", "too large"),
        ("1e999", "too large"),
        pytest.param("(" * 500 + "x" + ")" * 500, "nested more than 100", id="deep"),
    ],
)
def test_bad_formulas_are_named(text, message):
    with pytest.raises(pgs.InputError, match=f"objective: .*{message}"):
        pgs.DCProgram(["x"], text)


def test_long_formulas_do_not_recurse():
    problem = pgs.DCProgram(3000, " + ".join(f"x[{i}]^2" for i in range(3000)) + " - " * 2001 + "1")
    assert pgs.verify(problem, {"x": np.ones(3000)}).objective == 2999
