"""Textbook and engineering models, each with an optimum from a closed form or from brute force.

A family takes a `Draw` and returns a `Model`. A bound of None is one that the optimum does not
need, and the author's habits may fill it with an idle number.
"""

import itertools
import math
from fractions import Fraction

from as_written.habits import written
from as_written.model import Model

POSITIVE, FREE, BINARY = (0, None), (None, None), (0, 1)
UNIX = 1_700_000_000
FAMILIES = {}


def family(function):
    FAMILIES[function.__name__] = function
    return function


def family_of(seed):
    return list(FAMILIES)[seed % len(FAMILIES)]


def drawn(seed):
    return written(FAMILIES[family_of(seed)], seed)


def names(letter, count):
    return [f"{letter}{i + 1}" for i in range(count)]


def linear(weights, terms):
    return " + ".join(f"{weight}*{term}" for weight, term in zip(weights, terms, strict=True))


def dot(a, b):
    return sum(x * y for x, y in zip(a, b, strict=True))


def solution(matrix, right):
    """The solution of a square system, in fractions, or None if it is singular."""
    rows = [[*map(Fraction, row), Fraction(b)] for row, b in zip(matrix, right, strict=True)]
    for k in range(len(rows)):
        rows[k:] = sorted(rows[k:], key=lambda row, k=k: row[k] == 0)
        if rows[k][k] == 0:
            return None
        pivot = [x / rows[k][k] for x in rows[k]]
        rows = [[x - row[k] * p for x, p in zip(row, pivot, strict=True)] for row in rows]
        rows[k] = pivot
    return [row[-1] for row in rows]


def least_on_polytope(Q, c, A, b):
    """The least point of x·Qx/2 + c·x with Ax ≤ b, among the stationary points of all faces."""
    n, points = len(c), []
    for count in range(n + 1) if any(map(any, Q)) else [n]:
        for face in itertools.combinations(range(len(A)), count):
            top = [[*Q[i], *(A[k][i] for k in face)] for i in range(n)]
            bottom = [[*A[k], *[0] * count] for k in face]
            found = solution(top + bottom, [*(-x for x in c), *(b[k] for k in face)])
            if found and all(dot(row, found[:n]) <= b[k] for k, row in enumerate(A)):
                points.append(found[:n])
    return min(points, key=lambda x: dot(x, [dot(r, x) for r in Q]) / 2 + dot(c, x), default=None)


def identity(n, scale=1):
    return [[scale * (i == j) for j in range(n)] for i in range(n)]


def filled(amount, capacities, order):
    """How much each takes when they are filled in this order, or None if they cannot hold it."""
    shares = [0] * len(capacities)
    for i in order:
        shares[i] = min(capacities[i], amount - sum(shares))
    return shares if sum(shares) == amount else None


@family
def can(d):
    volume, lids = d.number(1, 1e5), d.pick(1, 2)
    r = (volume / (lids * math.pi)) ** (1 / 3)
    rows = [f"pi*r^2*h {d.pick('>=', '=')} {volume}"]
    return Model({"r": POSITIVE, "h": POSITIVE}, f"{lids}*pi*r^2 + 2*pi*r*h", rows, [r, lids * r])


@family
def open_box(d):
    volume = d.number(1, 1e5)
    side, rows = (2 * volume) ** (1 / 3), [f"x*y*z {d.pick('>=', '=')} {volume}"]
    return Model(
        dict.fromkeys("xyz", POSITIVE), "x*y + 2*x*z + 2*y*z", rows, [side, side, side / 2]
    )


@family
def fence(d):
    a, b, budget = d.whole(1, 30), d.whole(1, 30), d.number(50, 1e5)
    rows, best = [f"{a}*x + {b}*y <= {budget}"], [budget / (2 * a), budget / (2 * b)]
    return Model(dict.fromkeys("xy", POSITIVE), "x*y", rows, best, sense="max")


@family
def beam(d):
    """The strongest beam that can be sawn from a round log."""
    diameter = d.number(1, 600)
    rows = [f"b^2 + h^2 {d.pick('<=', '=')} {diameter}^2"]
    best = [diameter / 3**0.5, diameter * (2 / 3) ** 0.5]
    return Model(dict.fromkeys("bh", POSITIVE), "b*h^2/6", rows, best, sense="max")


@family
def order_quantity(d):
    demand, order, holding = d.number(100, 1e6), d.number(5, 500), d.number(0.1, 20)
    purchases, q = d.pick(0, round(demand * d.whole(2, 90))), (2 * demand * order / holding) ** 0.5
    if integers := d.pick([], ["q"]):
        q = min(int(q), int(q) + 1, key=lambda q: order * demand / q + holding * q / 2)
    cost = f"{order}*{demand}/q + {holding}*q/2 + {purchases}"
    return Model({"q": (d.pick(0, 1), None)}, cost, [], [q], integers, constant=purchases)


@family
def hyperbola(d):
    a, b, area = d.number(0.5, 50), d.number(0.5, 50), d.number(1, 1e6)
    best = [(area * b / a) ** 0.5, (area * a / b) ** 0.5]
    rows = [d.pick(f"x*y >= {area}", f"x*y = {area}", f"y >= {area}/x")]
    if (spare := d.spare(0.01, 1, 20)) and d.pick(False, True):
        rows.append(f"{a}*x + {b}*y <= {dot([a, b], best) + spare:.3f}")
        best = best if spare > 0 else None
    return Model(dict.fromkeys("xy", POSITIVE), f"{a}*x + {b}*y", rows, best)


@family
def kept_apart(d):
    product, square = d.whole(5, 900), d.whole(1, 90)
    total, gap = (square + 4 * product) ** 0.5, square**0.5
    rows, best = [f"x*y >= {product}", f"(x - y)^2 >= {square}"], [total + gap, total - gap]
    return Model(dict.fromkeys("xy", POSITIVE), "x^2 + y^2", rows, [x / 2 for x in best])


@family
def circle(d):
    """The nearest point outside a circle, perhaps in the metres of a map's grid."""
    east, north = d.pick((0, 0), (0, 0), (1000, 2000), (500_000, 5_400_000))
    east, north, radius = east + d.whole(-50, 50), north + d.whole(-50, 50), d.whole(15, 200)
    dx, dy = d.whole(1, 10), d.whole(-10, 10)
    stretch = radius / math.hypot(dx, dy)
    rows = [f"(x - {east})^2 + (y - {north})^2 {d.pick('>=', '=')} {radius**2}"]
    distance = f"(x - {east + dx})^2 + (y - {north + dy})^2"
    return Model(
        {"x": FREE, "y": FREE}, distance, rows, [east + stretch * dx, north + stretch * dy]
    )


@family
def parabola(d):
    a, height = d.number(0.1, 10), d.whole(6, 500)
    y, rows = height - 1 / (2 * a), [f"y {d.pick('<=', '=')} {a}*x^2"]
    return Model({"x": FREE, "y": FREE}, f"x^2 + (y - {height})^2", rows, [(y / a) ** 0.5, y])


@family
def valley(d):
    """Rosenbrock's function, with no rows."""
    a, steepness, floor = d.whole(-5, 5), d.pick(1, 10, 100), d.whole(0, 9)
    height = f"({a} - x)^2 + {steepness}*(y - x^2)^2 + {floor}"
    return Model({"x": FREE, "y": FREE}, height, [], [a, a * a])


@family
def line_fit(d):
    first, slope = d.pick(0, 0, 100, 2015), d.whole(-20, 20)
    t = range(first, first + d.pick(4, 6))
    y = [slope * (each - first) + d.whole(90, 110) for each in t]
    misfit = " + ".join(f"(a + {u}*b - {v})^2" for u, v in zip(t, y, strict=True))
    best = solution([[len(t), sum(t)], [sum(t), dot(t, t)]], [sum(y), dot(t, y)])
    return Model({"a": FREE, "b": FREE}, misfit, [], best)


@family
def decay_fit(d):
    top, rate, step = d.number(1, 1000), d.number(0.1, 1), d.pick(1, 1, 60)
    misfit = " + ".join(
        f"(a*exp(-{step * t}*k) - {top * math.exp(-rate * t)})^2" for t in range(1, 5)
    )
    return Model({"a": POSITIVE, "k": POSITIVE}, misfit, [], [top, rate / step])


@family
def utility(d):
    x, income = names("x", d.pick(2, 3, 4)), d.number(100, 1e7)
    tastes, prices = d.wholes(len(x), 1, 9), d.wholes(len(x), 1, 50)
    best = [income * a / (sum(tastes) * p) for a, p in zip(tastes, prices, strict=True)]
    aim, rows = linear(tastes, [f"log({each})" for each in x]), [f"{linear(prices, x)} <= {income}"]
    return Model(dict.fromkeys(x, POSITIVE), aim, rows, best, sense="max")


@family
def economies_of_scale(d):
    """A concave cost is least at a vertex, where the plants are filled in some order."""
    x, scale = names("x", 3), d.pick(1, 100, 10_000)
    costs, capacities = d.wholes(3, 5, 40), d.wholes(3, 20 * scale, 90 * scale)
    demand = d.whole(10 * scale, 60 * scale)
    plans = [filled(demand, capacities, order) for order in itertools.permutations(range(3))]
    best = min(plans, key=lambda plan: dot(costs, map(math.sqrt, plan)))
    rows = [f"{each} <= {most}" for each, most in zip(x, capacities, strict=True)]
    rows.append(f"{' + '.join(x)} >= {demand}")
    return Model(dict.fromkeys(x, POSITIVE), linear(costs, [f"sqrt({v})" for v in x]), rows, best)


@family
def transport(d):
    """Two depots serve three towns, so the first serves those where it saves the most."""
    scale, x, y = d.pick(1, 1000, 100_000), names("x", 3), names("y", 3)
    needs, near, far = d.wholes(3, 10 * scale, 90 * scale), d.wholes(3, 1, 20), d.wholes(3, 1, 20)
    near[0] = d.pick(near[0], near[0], 10**6, 10**9)  # a forbidden route
    first, spare = d.whole(5 * scale, 20 * scale), d.spare(1, 15, 2 * scale)
    order = sorted(range(3), key=lambda j: near[j] - far[j])
    wanted = sum(needs[j] for j in order if near[j] < far[j])
    sent = filled(min(first, max(first - spare, wanted)), needs, order)
    best = sent + [need - each for need, each in zip(needs, sent, strict=True)]
    relation = d.pick(">=", "=")
    rows = [f"{x[j]} + {y[j]} {relation} {needs[j]}" for j in range(3)]
    rows += [f"{' + '.join(x)} <= {first}", f"{' + '.join(y)} <= {sum(needs) - first + spare}"]
    cost = linear(near + far, x + y)
    return Model(dict.fromkeys(x + y, POSITIVE), cost, rows, best if spare >= 0 else None)


@family
def rounded_shares(d):
    """Shares that were printed to eight digits, and so add up to 1 only within the tolerance."""
    x, y, parts = names("x", 3), names("y", 3), d.wholes(3, 1, 9)
    shares = [round(part / sum(parts), 8) for part in parts]
    near, far = d.wholes(3, 1, 9), d.wholes(3, 1, 9)
    exact = [*map(Fraction, shares)]
    sent = filled(Fraction(1, 2), exact, sorted(range(3), key=lambda j: near[j] - far[j]))
    rows = [f"{x[j]} + {y[j]} = {shares[j]}" for j in range(3)]
    rows += [f"{' + '.join(each)} = 0.5" for each in (x, y)]
    best = sent + [share - each for share, each in zip(exact, sent, strict=True)]
    return Model(dict.fromkeys(x + y, POSITIVE), linear(near + far, x + y), rows, best)


@family
def product_mix(d):
    x, scale = names("x", d.pick(2, 3)), d.pick(1, 1000, 1_000_000)
    n, profits = len(x), d.wholes(len(x), 1, 90)
    uses, stocks = [d.wholes(n, 1, 9) for _ in range(2)], d.wholes(2, 20 * scale, 90 * scale)
    most = min(stock // use[0] for use, stock in zip(uses, stocks, strict=True))
    order = d.pick(0, most - d.spare(1, 2))
    A, b = uses + identity(n, -1), [*stocks, -order, *[0] * (n - 1)]
    best = least_on_polytope(identity(n, 0), [-p for p in profits], A, b)
    rows = [f"{linear(use, x)} <= {stock}" for use, stock in zip(uses, stocks, strict=True)]
    rows += [f"x1 >= {order}"] * (order > 0)
    return Model(dict.fromkeys(x, POSITIVE), linear(profits, x), rows, best, sense="max")


def _quadratic(d, Q):
    x, n, scale = names("x", len(Q)), len(Q), d.pick(1, 1, 100)
    c, weights = d.wholes(n, -30 * scale, 30 * scale), d.wholes(n, 1, 9)
    budget, cap = d.whole(10 * scale, 60 * scale), d.whole(2 * scale, 9 * scale)
    A, b = [weights, identity(n)[0], *identity(n, -1)], [budget, cap, *[0] * n]
    terms = [f"{Q[i][i] // 2}*{x[i]}^2" for i in range(n)]
    terms += [f"{Q[i][j]}*{x[i]}*{x[j]}" for i in range(n) for j in range(i) if Q[i][j]]
    aim = " + ".join([*terms, linear(c, x)])
    rows = [f"{linear(weights, x)} <= {budget}", f"x1 <= {cap}"]
    return Model(dict.fromkeys(x, POSITIVE), aim, rows, least_on_polytope(Q, c, A, b))


@family
def concave_quadratic(d):
    return _quadratic(d, [[q * d.whole(1, 9) for q in row] for row in identity(d.pick(2, 3), -2)])


@family
def indefinite_quadratic(d):
    n = d.pick(2, 3)
    half = [d.wholes(n, -5, 5) for _ in range(n)]
    return _quadratic(d, [[half[i][j] + half[j][i] for j in range(n)] for i in range(n)])


@family
def fixed_charge(d):
    n, big = d.pick(2, 3, 4), d.big_m()
    x, y, costs, charges = names("x", n), names("y", n), d.wholes(n, 1, 20), d.wholes(n, 50, 2000)
    capacities = d.wholes(n, 40, 400)
    demand = d.pick(d.whole(5, 80), capacities[0] + 1, sum(capacities) - d.spare(0.25, 1, 30))
    orders = itertools.permutations(range(n))
    plans = [filled(demand, capacities, order) for order in orders]
    plans = [plan + [int(each > 0) for each in plan] for plan in plans if plan]
    rows = [f"{x[i]} <= {big}*{y[i]}" for i in range(n)]
    rows += [f"{x[i]} <= {capacities[i]}" for i in range(n)] + [f"{' + '.join(x)} >= {demand}"]
    best = min(plans, key=lambda plan: dot(costs + charges, plan), default=None)
    variables = dict.fromkeys(x, POSITIVE) | dict.fromkeys(y, BINARY)
    return Model(variables, linear(costs + charges, x + y), rows, best, y)


@family
def sequencing(d):
    """Jobs share a machine. The variable y12 is 1 if job 1 comes before job 2."""
    n, big, now = d.pick(2, 2, 3), d.big_m(), d.pick(0, 0, 0, UNIX)
    s, lengths, weights = names("s", n), d.wholes(n, 5, 90), d.wholes(n, 1, 5)
    latest = now + d.pick(1000, sum(lengths) - max(lengths) + d.spare(0.25, 1, 4))
    pairs = {f"y{i + 1}{j + 1}": (i, j) for i, j in itertools.combinations(range(n), 2)}
    rows, plans = [], []
    for y, (i, j) in pairs.items():
        rows.append(f"{s[i]} + {lengths[i]} <= {s[j]} + {big}*(1 - {y})")
        rows.append(f"{s[j]} + {lengths[j]} <= {s[i]} + {big}*{y}")
    for order in itertools.permutations(range(n)):
        starts = [now + sum(lengths[k] for k in order[: order.index(i)]) for i in range(n)]
        if max(starts) <= latest:
            plans.append(starts + [int(starts[i] < starts[j]) for i, j in pairs.values()])
    best = min(plans, key=lambda plan: dot(weights, plan[:n]), default=None)
    waiting = linear(weights, [f"({each} - {now})" if now else each for each in s])
    variables = dict.fromkeys(s, (now, latest)) | dict.fromkeys(pairs, BINARY)
    return Model(variables, waiting, rows, best, list(pairs))


@family
def schedule(d):
    """Tasks in a row within a window of Unix time. One may be a drive at a speed to be chosen."""
    t, lengths, opens = names("t", 4), d.wholes(3, 30, 900), UNIX + d.whole(0, 10**7)
    spare, integers = d.spare(1, 50, 400), d.pick([], [], t[:1], t)
    rows = [f"{t[i + 1]} >= {t[i]} + {lengths[i]}" for i in range(3)]
    rows += [f"t1 >= {opens}", f"t4 <= {opens + sum(lengths) + spare}"]
    variables, best = dict.fromkeys(t, POSITIVE), [*itertools.accumulate([opens, *lengths])]
    if d.pick(False, False, True):
        rows[0], variables["v"], best = f"t2 - t1 >= {3 * lengths[0]}/v", (1, 3), [*best, 3]
    return Model(variables, "t4 - t1", rows, best if spare >= 0 else None, integers)


@family
def knapsack(d):
    """The budget is a little short of, or just enough for, the most tempting choice."""
    x, scale = names("x", d.pick(5, 6, 8)), d.pick(10, 10**4, 10**6, 10**8)
    costs, half = d.wholes(len(x), scale, 10 * scale), len(x) // 2
    gains = [cost * (12 if i < half else 10) // 10 + d.whole(0, 9) for i, cost in enumerate(costs)]
    budget = sum(costs[:half]) + d.pick(-1, -1, 1) * d.whole(0, d.pick(1, 9))
    choices = [c for c in itertools.product((0, 1), repeat=len(x)) if dot(costs, c) <= budget]
    best, rows = max(choices, key=lambda c: dot(gains, c)), [f"{linear(costs, x)} <= {budget}"]
    return Model(dict.fromkeys(x, BINARY), linear(gains, x), rows, list(best), x, "max")


@family
def packs(d):
    """An exact amount in the fewest packs of two sizes, so with few of the smaller size."""
    small, amount = d.whole(2, 12), d.whole(200, d.pick(1000, 10**5, 10**7))
    large = small + d.whole(1, 12)
    fits = [a for a in range(large) if small * a <= amount and (amount - small * a) % large == 0]
    best = [fits[0], (amount - small * fits[0]) // large] if fits else None
    rows = [f"{small}*a + {large}*b = {amount}"]
    return Model(dict.fromkeys("ab", POSITIVE), "a + b", rows, best, ["a", "b"])


@family
def whole_square(d):
    """The misfit repeats itself as y grows by p, so that range holds an optimum."""
    p, q, aim = d.whole(5, 36), d.whole(2, 20), d.whole(20, 400)
    points = [[(aim + q * y) // p + up, y] for y in range(p) for up in (0, 1)]
    best = min(points, key=lambda point: abs(dot([p, -q], point) - aim))
    return Model(dict.fromkeys("xy", POSITIVE), f"({p}*x - {q}*y - {aim})^2", [], best, ["x", "y"])


@family
def factoring(d):
    """The most even pair of factors, of a small number, of a large near-square or of a prime."""
    side = d.whole(1000, 40_000)
    small, large = d.whole(2, 30) * d.whole(2, 30), side * (side + d.whole(0, 9))
    number = d.pick(small, small, large, d.pick(10_007, 1_000_003, 15_485_863, 1_000_000_007))
    a = next((a for a in range(math.isqrt(number), 1, -1) if number % a == 0), None)
    rows, best = [f"a*b = {number}"], a and [a, number // a]
    return Model(dict.fromkeys("ab", (2, None)), "a + b", rows, best, ["a", "b"])
