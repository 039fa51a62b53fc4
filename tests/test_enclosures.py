"""Proved ranges lose no point, whatever its size and however near to a pole it is."""

import math
import random
from fractions import Fraction

import numpy as np

from pgs.errors import InputError
from pgs.model.expressions import plain
from pgs.model.expressions.graph import Graph
from pgs.model.expressions.intervals import Enclosures
from pgs.model.expressions.nodes import Op

SPECIAL = (0.0, 0.0, 1.0, 2.0, 0.1, 1 + 2e-16, math.pi / 2, 709.9, 745.5, 1e9, 1e-170, 1e160, 1e300)
WHOLE_POWERS = (2.0, 3.0, -1.0, -2.0, -3.0)
SIZE = 3


def number(rng):
    size = rng.choice((rng.choice(SPECIAL), rng.uniform(0, 3), 10 ** rng.uniform(-12, 12)))
    return size * rng.choice((1, 1, -1))


def grown(rng, graph, rational):
    a, b, c = (rng.randrange(len(graph.nodes)) for _ in range(3))
    makers = [
        lambda: graph.sum([(number(rng), a), (1.0, b), (-1.0, c)], number(rng)),
        lambda: graph.product(a, b),
        lambda: graph.power(a, rng.choice(WHOLE_POWERS)),
        lambda: graph.maximum([a, b]),
        lambda: graph.power(a, rng.choice((0.5, -0.5, 1.7, 0.01, 41.0, 100.0))),
        lambda: graph.apply(Op(rng.randint(Op.ABS, Op.ERF)), a),
        lambda: graph.apply(rng.choice((Op.EXP, Op.LOG)), a),
        lambda: graph.product(a, graph.apply(Op.LOG, b)),
        lambda: graph.raised(a, b),
    ]
    return rng.choice(makers[:4] if rational else makers)()


def planted(seed, rational=False):
    """Some expressions, a point, and a box about it."""
    rng, graph, roots = random.Random(seed), Graph(SIZE), []
    while len(roots) < 4:
        try:
            roots.append(grown(rng, graph, rational))
        except InputError:
            continue
    x = np.array([number(rng) for _ in range(SIZE)], float)
    reach = [[rng.choice((0, abs(number(rng)), abs(v), math.inf)) for v in x] for _ in range(2)]
    return graph.expressions(roots), x, (x - reach[0], x + reach[1])


def test_they_hold_the_values_in_floating_point():
    narrowed = 0
    for seed in range(4000):
        code, x, box = planted(seed)
        values = plain.Plain(code)(x)
        if -math.inf in values and -0.5 in code.constants:
            continue  # C gives 0 for that power of −∞, though it is outside the domain
        used = np.flatnonzero(np.isfinite(values[code.roots]))
        limits = values[code.roots[used]]
        ranges = Enclosures(code, x % 1 == 0, used).within(*box, limits, limits, sweeps=30)
        assert ranges is not None and not np.isnan(ranges).any(), seed
        assert not ((values < ranges[0]) | (values > ranges[1])).any(), seed
        narrowed += (ranges[:, :SIZE] != box).any()
    assert narrowed > 2000


def exactly(code, x):
    values = list(map(Fraction, x))
    for op, arguments, weights, p in list(code.nodes())[SIZE:]:
        given = [values[each] for each in arguments]
        if op == Op.SUM:
            values.append(Fraction(p) + sum(map(Fraction.__mul__, map(Fraction, weights), given)))
        else:
            whole = {Op.PRODUCT: math.prod, Op.MAX: max}.get(op)
            values.append(whole(given) if whole else given[0] ** int(p))
    return values


def test_they_hold_the_exact_values():
    tested = 0
    for seed in range(2000):
        code, x, box = planted(seed, rational=True)
        try:
            values = exactly(code, x)
            near = np.array([float(values[root]) for root in code.roots])
        except (ZeroDivisionError, OverflowError):
            continue
        limits = np.nextafter(near, [[-math.inf], [math.inf]])
        low, high = Enclosures(code, False).within(*box, *limits, sweeps=30).tolist()
        assert all(a <= v <= b for a, v, b in zip(low, values, high, strict=True)), seed
        tested += 1
    assert tested > 1200


def test_a_sum_of_squares_is_not_below_zero():
    graph = Graph(2)
    squares = [(3.0, graph.power(graph.sum([(1.0, j)], -0.1), 2.0)) for j in range(2)]
    code = graph.expressions([graph.sum(squares)])
    assert Enclosures(code, False).within(-math.inf, math.inf)[:, -1].tolist() == [0, math.inf]
