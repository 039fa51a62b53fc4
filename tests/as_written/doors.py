"""The ways into pgs. Each door takes a model and the search's options, and returns an `Answer`."""

import math
import operator
import random
import tempfile
import traceback
import warnings
from pathlib import Path

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo

import pgs
import pgs.cvxpy
from as_written.judge import ACCURACY, Answer, grade, leeway, optimum
from as_written.model import evaluate, sides
from as_written.quadratic import expanded, multiplied_out

RELATIONS = {"<=": operator.le, ">=": operator.ge, "=": operator.eq}
LIMITS = {"<=": (-math.inf, 0), ">=": (0, math.inf), "=": (0, 0)}


def formulas(model, options):
    problem = pgs.DCProgram(
        model.bounds, model.objective, model.rows, sense=model.sense, integers=model.integers
    )
    return _answer(model, pgs.solve(problem, start=model.start, **options))


def matrices(model, options):
    data = {key: [] for key in ("A", "b", "Aeq", "beq")}
    curved = {f"quadratic_{key}": [] for key in ("Q", "c", "lower", "upper")}
    for body, relation, _ in map(sides, model.rows):
        Q, c, constant = _arrays(model, body)
        if Q.any():
            parts = [Q, c, *(limit - constant for limit in LIMITS[relation])]
            entries = zip(curved.values(), parts, strict=True)
        elif relation == "=":
            entries = [(data["Aeq"], c), (data["beq"], -constant)]
        else:
            sign = 1 if relation == "<=" else -1
            entries = [(data["A"], sign * c), (data["b"], -sign * constant)]
        for column, entry in entries:
            column.append(entry)
    (Q, c, constant), (lb, ub) = (
        _arrays(model, model.objective),
        np.transpose([*model.bounds.values()]),
    )
    given = {key: value for key, value in (data | curved).items() if value}
    given |= {"names": list(model.variables), "integers": model.integers, "sense": model.sense}
    problem = pgs.QuadraticProgram(Q, c, constant=constant, lb=lb, ub=ub, **given)
    return _answer(model, pgs.solve(problem, start=model.start, **options))


def lp(model, options):
    problem = _from_pyomo(model, "model.lp")
    # Pyomo writes a constant as the cost of one more variable, which it fixes at 1.
    start = model.start and [
        model.named(model.start).get(name, 1) for name in problem.data()["names"]
    ]
    return _answer(model, pgs.solve(problem, start=start, **options))


def nl(model, options):
    return _answer(model, pgs.solve(_from_pyomo(model, "model.nl"), **options))


def cvxpy(model, options):
    x = {
        name: cp.Variable(name=name, integer=name in model.integers, bounds=list(pair))
        for name, pair in model.bounds.items()
    }
    for name, value in model.named(model.start).items() if model.start else ():
        x[name].value = x[name].project(value)  # CVXPY takes no value outside the bounds
    aim = (cp.Minimize if model.sense == "min" else cp.Maximize)(evaluate(model.objective, x, cp))
    problem = cp.Problem(aim, [_relation(row, x, cp) for row in model.rows])
    try:
        problem.solve(method="pgs", **options)
    except cp.SolverError as error:
        if "no feasible point" not in str(error):
            raise
        return Answer("unsolved")
    if problem.status in ("infeasible", "unbounded"):
        return Answer(problem.status)
    status = {"optimal": "optimal", "optimal_inaccurate": "feasible"}[problem.status]
    point = [float(each.value) for each in x.values()]
    return Answer(status, float(problem.value), problem.solver_stats.extra_stats.bound, point)


def minimize(model, options):
    def function(formula, sign):
        return lambda x: sign * evaluate(formula, model.named(x), np)

    constraints = [
        {
            "type": "eq" if relation == "=" else "ineq",
            "fun": function(f"{left} - ({right})", -1 if relation == "<=" else 1),
        }
        for left, relation, right in map(sides, model.rows)
    ]
    target = options.get("target")
    result = pgs.minimize(
        function(model.objective, model.sign),
        bounds=list(model.variables.values()),
        x0=model.start,
        constraints=constraints,
        integrality=[name in model.integers for name in model.variables],
        max_evaluations=50 * options["max_searches"],
        **options | {"max_searches": None, "target": target and model.sign * target},
    )
    if not result.success:
        return Answer("unsolved")
    return Answer("feasible", model.sign * float(result.fun), None, result.x.tolist())


DOORS = {door.__name__: door for door in (formulas, matrices, lp, nl, cvxpy, minimize)}


def statements(model):
    """The doors that can state the model, each with the model as it is written there."""
    quadratic = multiplied_out(model)
    stated = {door: quadratic if door in ("matrices", "lp") else model for door in DOORS}
    return {door: each for door, each in stated.items() if each}


def options_for(model, seed):
    """Most runs end at the optimum. The rest go on, so that bounds and proofs have their turn."""
    if model.best is None:
        return {"seed": seed, "max_searches": 10}
    if random.Random(f"options {seed}").random() < 0.2:
        return {"seed": seed, "max_searches": 40}
    best = optimum(model)
    target = float(best.value + model.sign * leeway(model, best, ACCURACY) / 2)
    return {"seed": seed, "max_searches": 100, "target": target}


def outcome(door, model, options):
    """The grade of one run, and what was seen."""
    try:
        with warnings.catch_warnings(action="ignore"):
            answer = DOORS[door](model, options)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return "crashed", f"{error!r} at {Path(place.filename).name}:{place.lineno}"
    mark, reason = grade(model, answer)
    return mark, "{} {}, bound {}, at {}; {}".format(*answer, reason)


def _answer(model, result):
    found = result.solution and dict(
        zip(result.solution["names"], result.solution["x"], strict=True)
    )
    point = found and [float(found[name]) for name in model.variables]
    return Answer(result.status, result.objective, result.bound, point)


def _arrays(model, formula):
    """Q, c and the constant of x·Qx/2 + c·x + constant."""
    n, index = len(model.variables), list(model.variables).index
    parts = [np.zeros(()), np.zeros(n), np.zeros((n, n))]
    for term, weight in expanded(model, formula).terms.items():
        parts[len(term)][tuple(map(index, term))] = weight
    return parts[2] + parts[2].T, parts[1], float(parts[0])


def _relation(row, values, functions):
    left, relation, right = sides(row)
    return RELATIONS[relation](*(evaluate(side, values, functions) for side in (left, right)))


def _from_pyomo(model, file_name):
    m, x = pyo.ConcreteModel(), {}
    for name, pair in model.variables.items():
        x[name] = pyo.Var(bounds=pair, within=pyo.Integers if name in model.integers else pyo.Reals)
        m.add_component(name, x[name])
    for name, value in model.named(model.start).items() if model.start else ():
        x[name].set_value(value, skip_validation=True)
    m.aim = pyo.Objective(expr=evaluate(model.objective, x, pyo), sense=model.sign)
    m.rows = pyo.ConstraintList()
    for row in model.rows:
        m.rows.add(_relation(row, x, pyo))
    with tempfile.TemporaryDirectory() as folder:
        m.write(path := f"{folder}/{file_name}", io_options={"symbolic_solver_labels": True})
        return pgs.load(path)
