"""No cheap bound is above the best point of a grid, on convex models and on their impostors."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from casekit import as_problem

import pgs

FUNCTIONS = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "cosh", "abs", "sin")}
FUNCTIONS |= {"max": np.maximum, "min": np.minimum}
# A and B are affine, P is affine and mostly positive, and E is any of these.
CONVEX = [
    *("exp(E)", "A**2", "A**4", "abs(A)", "cosh(A)", "max(E, E)", "-log(P)", "-sqrt(P)", "P**1.5"),
    *("P**3", "1/P", "P**-2", "P*log(P)", "P*(log(2*P) - 1)", "sqrt(A**2 + 2*B**2 + 0.1)"),
    *("log(exp(A) + 2*exp(E) + 1)", "(A**2 + B**2)/P", "A**2 + 1.9*A*B + B**2", "max(E, 0)**2"),
    *("(abs(A)**3 + abs(B)**3)**(1/3)", "-log(min(P, 2 - A))", "A**2 - 2*A*B + B**2"),
]
IMPOSTORS = [
    *("A**3", "1/A", "A**-2", "-A**-3", "P*log(A + 3)", "P*log(P + 0.5)", "P**0.99", "E**2"),
    *("abs(E)", "cosh(E)", "A**2 + 2.001*A*B + B**2", "sqrt(A**2 - 0.5*B**2 + 9)", "min(E, E)"),
    *("sqrt(A**2 + B**2 - 0.1)", "sqrt(A**2 + B**4)", "(A**3 + B**3 + 90)**(1/3)", "A**2/B", "-E"),
    *("log(exp(A) - 0.1*exp(B) + 2)", "log(exp(A) + B**2)", "(A**2 + 1)**0.4", "(A**2 - B**2)/P"),
    *("A**2/P**2", "exp(-max(A, B))", "sin(A)**2", "A**2 - 1e-3*B**2", "(-P)**3", "-P*log(P)"),
]


def expression(rng, honesty, depth=0):
    def affine(least):
        a, b, c = rng.normal(size=3).round(2) * (rng.random(3) < 0.8)
        return f"({a or 0.5}*X + {b}*Y + {round(abs(c) + least, 2) if least else c})"

    if depth > 1:
        return affine(0)
    pool = CONVEX if rng.random() < honesty else IMPOSTORS
    parts = {"A": affine(0), "B": affine(0), "P": affine(rng.choice([1, 4]))}
    text = pool[rng.integers(len(pool))]
    pieces = (expression(rng, honesty, depth + 1) if c == "E" else parts.get(c, c) for c in text)
    return f"({''.join(pieces)})"


def case(seed):
    """A problem in other units, its feasible grid points from the best on, and the least value."""
    rng = np.random.default_rng(seed)
    honesty, whole = (1.0 if seed % 2 else 0.6), seed % 5 == 0
    ticks = np.arange(-2.0, 3.0) if whole else np.linspace(-2, 2, 161)
    X, Y = np.array(list(itertools.product(ticks, repeat=2))).T

    def values(text):
        with np.errstate(all="ignore"):
            return eval(text, FUNCTIONS, {"X": X, "Y": Y})

    aim = f"{expression(rng, honesty)} + {expression(rng, honesty)} + {expression(rng, 1, 2)}"
    if whole and seed % 3:
        aim = f"{rng.choice([1, 0.1])}*({rng.integers(-3, 4)}*X + {rng.integers(3)}*(X - Y)**2 + Y)"
    costs, rows = values(aim), []
    feasible = np.isfinite(costs)
    for text in (expression(rng, honesty) for _ in range(rng.integers(3))):
        if np.isfinite(row := values(text)).any():
            low, high = np.quantile(row[np.isfinite(row)], [0.2, 0.7]).tolist()
            ranged = rng.random() > honesty
            rows.append(f"{low} <= " * ranged + f"{text} <= {high}")
            feasible &= np.isfinite(row) & (row <= high) & ((row >= low) | (not ranged))
    units = np.ones(3) if whole or seed % 3 == 0 else 10.0 ** rng.integers(-6, 7, 3)
    shift = rng.choice([0, 0, 1024]) * units[0]
    variables = {
        "x": [shift - 2 * units[0], shift + 2 * units[0]],
        "y": [-2 * units[1], 2 * units[1]],
    }
    if seed % 7 < 2 and not whole:
        variables = dict.fromkeys(variables, (-np.inf, np.inf))
    points = np.column_stack((shift + X * units[0], Y * units[1], costs * units[2]))[feasible]
    aim = f"{units[2]}*({aim})"
    if rng.random() < 0.3:
        variables["t"], aim, rows = [-np.inf, np.inf], "t", [*rows, f"t = {aim}"]
    aim, *rows = (
        text.replace("X", f"((x - {shift})/{units[0]})").replace("Y", f"(y/{units[1]})")
        for text in (aim, *rows)
    )
    problem = pgs.DCProgram(variables, aim, rows, integers=["x", "y"] * whole)
    points = points[np.argsort(points[:, 2])]
    return problem, points[:, : len(variables)], points[:1, 2], units[2]


def bounds_hold(seed):
    """From the best point of the grid and from another. Returns how many bounds there were."""
    problem, points, least, unit = case(seed)
    found = 0
    for x in points[:: len(points) // 2 + 1]:
        point = problem.certify(solution := problem.read_solution({"x": x}), 1e-6)
        if point.status == "feasible" and (proof := problem.seeker(1e-6)(solution, point)).witness:
            assert proof.bound <= least[0] + 1e-11 * (unit + abs(least[0])), seed
            found += 1
    return found


@pytest.mark.slow
def test_bounds_from_any_point():
    assert sum(map(bounds_hold, range(80))) > 40


@pytest.mark.long
def test_many_more():
    assert sum(map(bounds_hold, range(80, 700))) > 300


@pytest.mark.slow
def test_convex_models_are_proved_and_no_other_is_called_optimal_wrongly():
    proved = 0
    for seed in range(1000, 1040):
        problem, _, least, unit = case(seed)
        result = pgs.solve(problem, max_searches=2, reproducible=True, window=1)
        if len(least) and result.bound is not None:
            assert result.bound <= least[0] + 1e-11 * (unit + abs(least[0])), seed
            proved += result.proved_by == "convex relaxation" and result.status == "optimal"
    assert proved >= 10


@pytest.mark.slow
@pytest.mark.usefixtures("own_folder")
def test_models_that_jump_or_have_ordered_sets():
    """The grid has every point at which a term jumps."""
    X, Y = np.array(list(itertools.product(np.arange(33) / 8, repeat=2))).T
    found = 0
    for seed in range(40):
        rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
        m.v = pyo.Var([0, 1], bounds=(0, 4))
        x, y, (a, b, c) = m.v[0], m.v[1], (rng.integers(1, 8, 3) / 2).tolist()
        w, square = float(rng.choice([-1, 1, 0.5])), seed // 4 % 2
        term, values = [
            (pyo.floor(x + y), np.floor(X + Y)),
            (pyo.ceil(x - y / 2), np.ceil(X - Y / 2)),
            (pyo.Expr_if(x >= a, 2, -1), np.where(a <= X, 2, -1)),
            (x - y, np.where(X * Y, np.nan, X - Y)),
        ][seed % 4]
        if seed % 4 == 3:
            m.one = pyo.SOSConstraint(var=m.v, sos=1)
        m.room = pyo.Constraint(expr=x + y >= c)
        m.cost = pyo.Objective(expr=w * term + square * ((x - a) ** 2 + (y - b) ** 2))
        costs = np.where(c <= X + Y, w * values + square * ((X - a) ** 2 + (Y - b) ** 2), np.nan)
        problem = as_problem(m)
        order = [problem.names.index(name) for name in ("v[0]", "v[1]")]
        for k in (np.nanargmin(costs), np.nanargmax(costs)):
            solution = problem.read_solution({"x": np.array([X[k], Y[k]])[order]})
            if (proof := problem.seeker(1e-6)(solution, problem.certify(solution, 1e-6))).witness:
                assert proof.bound <= np.nanmin(costs), seed
                found += 1
    assert found > 30
