"""Random models, other programs' writers and readers for them, and a way to compare the outcomes.

Writers reorder, split ranges and add variables for constants. So two readings are compared by what
they say about a few points: the objective's value, and the slack of every inequality.
"""

from dataclasses import dataclass
from math import inf

import highspy
import numpy as np
from scipy import sparse

from pgs.formats import lp, mps


@dataclass
class Dense:
    """A function is a matrix F, and stands for z·Fz at z = (x, 1)."""

    names: list
    sense: str
    objective: np.ndarray
    rows: list  # of (lower, function, upper)
    lb: np.ndarray
    ub: np.ndarray
    integer: np.ndarray

    def expression(self, function, x):
        z = [*x, 1]
        terms = zip(*np.nonzero(function), strict=True)
        return sum(float(function[i, j]) * (z[i] ** 2 if i == j else z[i] * z[j]) for i, j in terms)

    def columns(self):
        return zip(self.names, self.lb.tolist(), self.ub.tolist(), self.integer, strict=True)


def function_of(Q, c, constant=0.0):
    function = np.zeros((len(c) + 1, len(c) + 1))
    function[:-1, :-1], function[:-1, -1], function[-1, -1] = Q / 2, c, constant
    return function


def random_model(rng, degree=(2, 2), ranges=True):
    """`degree` is that of the objective and of the rows. Every variable is in the first row."""
    n = int(rng.integers(2, 7))

    def numbers(*shape):
        return rng.choice([-1, 1], shape) * rng.integers(1, 99, shape) * 4.0 ** rng.integers(-2, 4)

    def function(quadratic, density):
        Q = np.triu(numbers(n, n) * (rng.random((n, n)) < 0.4)) * quadratic
        c = numbers(n) * (rng.random(n) < density)
        c[rng.integers(n)] = rng.choice([-1, 1])
        return function_of(2 * Q, c)

    def interval(kinds):
        low, high = np.sort(rng.choice(np.arange(-9.0, 9), 2, replace=False)).tolist()
        usual = [(-inf, high), (low, inf), (low, low), (low, high)]
        return [*usual, (0, inf), (-inf, inf), (0, 1), (0, abs(high) + 2)][rng.integers(kinds)]

    rows = []
    for k in range(rng.integers(1, 6)):
        quadratic = k > 0 and degree[1] == 2 and rng.random() < 0.5
        lower, upper = interval(4 if ranges and not quadratic else 3)
        rows.append((lower, function(quadratic, 0.6 if k else 1), upper))
    objective = function(degree[0] == 2, 0.7)
    objective[-1, -1] = rng.choice([0, 2.5, -7])
    lb, ub = np.array([interval(8) for _ in range(n)], float).T
    names, sense = [f"v{j}" for j in range(n)], str(rng.choice(["min", "max"]))
    return Dense(names, sense, objective, rows, lb, ub, rng.random(n) < 0.3)


def assert_same(found, model):
    def view(each):
        """Variables that a writer added stand for the constant 1."""
        points = np.ones((len(each.names) + 1, 3))
        order = [each.names.index(name) for name in model.names]
        points[order] = np.random.default_rng(0).normal(size=(len(order), 3))
        slacks = []
        for lower, function, upper in each.rows:
            if np.ptp(values := ((function @ points) * points).sum(0)):
                slacks += [s for s in (upper - values, values - lower) if np.isfinite(s).all()]
        objective = ((each.objective @ points) * points).sum(0)
        columns = np.array([each.lb, each.ub, each.integer], float)[:, order]
        columns[np.abs(columns) >= 1e20] *= inf
        return objective, sorted(map(tuple, slacks)), columns

    assert found.sense == model.sense
    for ours, theirs in zip(view(found), view(model), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9)


def read_by_pgs(path):
    data = (lp if path.suffix == ".lp" else mps).read(path).arrays()
    n, zero = len(data["c"]), 0 * data["Q"].toarray()
    rows = [
        (side if equal else -inf, function_of(zero, row), side)
        for A, b, equal in (("A", "b", False), ("Aeq", "beq", True))
        for row, side in zip(data[A].toarray(), data[b], strict=True)
    ]
    for k, lower in enumerate(data.get("quadratic_lower", [])):
        Q, c = (data[f"quadratic_{part}"].toarray()[k] for part in "Qc")
        rows.append((lower, function_of(Q.reshape(n, n), c), data["quadratic_upper"][k]))
    objective = function_of(data["Q"].toarray(), data["c"], data["constant"])
    integer = np.isin(range(n), data.get("integers", []))
    return Dense(data["names"], data["sense"], objective, rows, data["lb"], data["ub"], integer)


def read_by_highs(path):
    solver = highspy.Highs()
    solver.silent()
    assert solver.readModel(str(path)) != highspy.HighsStatus.kError
    found = solver.getModel()
    data, hessian, n = found.lp_, found.hessian_, found.lp_.num_col_
    A, Q = data.a_matrix_, np.zeros((n, n))
    A = sparse.csc_array((A.value_, A.index_, A.start_), (data.num_row_, n)).toarray()
    rows = [
        (data.row_lower_[i], function_of(Q, row), data.row_upper_[i]) for i, row in enumerate(A)
    ]
    if hessian.dim_:
        Q = sparse.csc_array((hessian.value_, hessian.index_, hessian.start_), (n, n)).toarray()
    objective = function_of(Q + np.tril(Q, -1).T, data.col_cost_, data.offset_)
    sense = "min" if data.sense_ == highspy.ObjSense.kMinimize else "max"
    integer = [kind == highspy.HighsVarType.kInteger for kind in data.integrality_] or [False] * n
    return Dense(data.col_names_, sense, objective, rows, data.col_lower_, data.col_upper_, integer)


def read_by_scip(path):
    """SCIP moves a quadratic objective into a row, with a variable of its own."""
    import pyscipopt

    solver = pyscipopt.Model()
    solver.hideOutput()
    solver.readProblem(str(path))
    variables = solver.getVars()
    place, n = {x.name: j for j, x in enumerate(variables)}, len(variables)
    added = [place[name] for name in ("quadobjvar", "qmatrixvar") if name in place]
    objective = function_of(0, [x.getObj() for x in variables], solver.getObjoffset())
    rows = []
    for row in solver.getConss():
        function = np.zeros((n + 1, n + 1))
        if row.isLinear():
            for name, value in solver.getValsLinear(row).items():
                function[place[name], n] += value
        else:
            assert solver.checkQuadraticNonlinear(row)
            products, squares, linear = solver.getTermsQuadratic(row)
            for x, y, value in [*products, *((x, x, value) for x, value, _ in squares)]:
                function[place[x.name], place[y.name]] += value
            for x, value in [*linear, *((x, value) for x, _, value in squares)]:
                function[place[x.name], n] += value
        if function[added].any():
            objective += function
        else:
            sides = solver.getLhs(row), solver.getRhs(row)
            lower, upper = (side * inf if abs(side) >= 1e20 else side for side in sides)
            rows.append((lower, function, upper))
    lb, ub = np.array([(x.getLbOriginal(), x.getUbOriginal()) for x in variables]).T
    integer = [x.vtype() != "CONTINUOUS" for x in variables]
    return Dense(list(place), solver.getObjectiveSense()[:3], objective, rows, lb, ub, integer)


def write_by_highs(model, path):
    solver = highspy.Highs()
    solver.silent()
    for j, (name, lb, ub, integer) in enumerate(model.columns()):
        solver.addCol(model.objective[j, -1], lb, ub, 0, [], [])
        solver.passColName(j, name)
        solver.changeColIntegrality(j, highspy.HighsVarType(int(integer)))
    for lower, function, upper in model.rows:
        [used] = np.nonzero(function[:-1, -1])
        solver.addRow(lower, upper, len(used), used, function[used, -1])
    Q = sparse.csc_array(np.tril(model.objective + model.objective.T)[:-1, :-1])
    if Q.nnz:
        solver.passHessian(Q.shape[0], Q.nnz, 1, Q.indptr, Q.indices, Q.data)
    solver.changeObjectiveOffset(model.objective[-1, -1])
    solver.changeObjectiveSense(highspy.ObjSense(1 if model.sense == "min" else -1))
    solver.writeModel(str(path))


def write_by_scip(model, path):
    import pyscipopt

    solver = pyscipopt.Model()
    solver.hideOutput()
    x = [solver.addVar(name, "CI"[int(i)], lb, ub) for name, lb, ub, i in model.columns()]
    solver.setObjective(model.expression(model.objective, x), f"{model.sense}imize")
    for lower, function, upper in model.rows:
        solver.addCons(pyscipopt.ExprCons(model.expression(function, x), lower, upper))
    solver.writeProblem(str(path), verbose=False)


def write_by_pulp(model, path):
    import pulp

    model.objective[-1, -1] = 0  # PuLP leaves the constant out of its files
    problem = pulp.LpProblem("model", 1 if model.sense == "min" else -1)
    x = [
        problem.add_variable(name, _finite(lb), _finite(ub), "Integer" if i else "Continuous")
        for name, lb, ub, i in model.columns()
    ]
    problem += model.expression(model.objective, x)
    for lower, function, upper in model.rows:
        for relation, side in [(0, lower)] if lower == upper else [(1, lower), (-1, upper)]:
            if np.isfinite(side):
                problem += pulp.LpConstraint(model.expression(function, x), relation, rhs=side)
    (problem.writeLP if path.suffix == ".lp" else problem.writeMPS)(str(path))


def write_by_pyomo(model, path):
    import pyomo.environ as pyomo

    block = pyomo.ConcreteModel()
    for name, lb, ub, integer in model.columns():
        domain = pyomo.Integers if integer else pyomo.Reals
        block.add_component(name, pyomo.Var(within=domain, bounds=(_finite(lb), _finite(ub))))
    x = [block.component(name) for name in model.names]
    sense = pyomo.minimize if model.sense == "min" else pyomo.maximize
    block.goal = pyomo.Objective(expr=model.expression(model.objective, x), sense=sense)
    block.rows = pyomo.ConstraintList()
    for lower, function, upper in model.rows:
        block.rows.add((_finite(lower), model.expression(function, x), _finite(upper)))
    block.write(str(path), io_options={"symbolic_solver_labels": True})


def write_by_hand(model, path, rng):
    """In a random style, among those that the formats allow."""
    path.write_text((_typed_lp if path.suffix == ".lp" else _typed_mps)(model, rng))


def _finite(value):
    return value if np.isfinite(value) else None


def _typed_lp(model, rng):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def term(value, name):
        size = pick(f"{abs(value)} ", f"{abs(value):.9e} ", f"{abs(value)}")
        size = "" if abs(value) == 1 and name and rng.random() < 0.5 else size
        gap = pick(" ", " ", "\n ", " \\ a note *\\\n ")
        return f"{gap}{'-' if value < 0 else '+'}{pick(' ', '')}{size}{name}"

    def expression(function, scale):
        x, linear = model.names, function[:-1, -1]
        text = "".join(term(linear[j], x[j]) for j in np.flatnonzero(linear))
        products = "".join(
            term(scale * function[i, j], x[i] + (pick("^2", " ^2") if i == j else f" * {x[j]}"))
            for i, j in zip(*np.nonzero(function[:-1, :-1]), strict=True)
        )
        return text + (f" + [{products} ]" + pick("/2", " / 2") * (scale == 2)) * bool(products)

    lines = ["\\* a title", pick(model.sense, f"{model.sense}imize".title(), model.sense.upper())]
    constant = term(model.objective[-1, -1], "") * bool(model.objective[-1, -1])
    lines += [f" obj:{expression(model.objective, 2)}{constant}", pick("st", "Subject To", "s.t.")]
    for k, (lower, function, upper) in enumerate(model.rows):
        for relation, side in [("=", lower)] if lower == upper else [(">=", lower), ("<=", upper)]:
            label = pick("", f" r{k}_{len(lines)}:")
            lines += [f"{label}{expression(function, 1)} {relation} {side}"] * (abs(side) < inf)
    lines.append(pick("Bounds", "BOUNDS", "bound"))
    for name, lb, ub, _ in model.columns():
        forms = [f" {lb:+} <= {name} <= {ub:+}", f" {name} >= {lb:+}\n {name} <= {ub:+}"]
        forms += [f" {name} free"] * (lb == -ub == -inf) + [f" {name} = {lb}"] * (lb == ub)
        lines.append(pick(*forms, *[f" {name} <= {ub:+}"] * (lb == 0)))
    general = [name for name, lb, ub, i in model.columns() if i and (lb, ub) != (0, 1)]
    lines.append(pick("Binaries", "bin"))
    lines += [f" {name}" for name, _, _, i in model.columns() if i and name not in general]
    return "\n".join([*lines, pick("Generals", "gen"), " " + " ".join(general), "End\n"])


def _typed_mps(model, rng):
    def card(kind, *fields):
        first, second, value = (*fields, "", "")[:3]
        return (
            f" {kind:2} {first:8}  {second:8}  {value:>12}"
            if fixed
            else f" {kind} " + (" ".join(map(str, fields)))
        )

    fixed, x = rng.random() < 0.5, model.names
    functions = {"obj": model.objective} | {f"r{k}": row[1] for k, row in enumerate(model.rows)}
    rows, sides, ranges = [card("N", "obj")], [card("", "B", "obj", -model.objective[-1, -1])], []
    for k, (lower, _, upper) in enumerate(model.rows):
        forms = [("L", upper, upper - lower), ("G", lower, lower - upper)]
        forms += [("E", lower, upper - lower), ("E", upper, lower - upper)] * (upper - lower < inf)
        forms = [form for form in forms if abs(form[1]) < inf and (lower < upper or form[0] == "E")]
        kind, side, span = forms[rng.integers(len(forms))]
        rows.append(card(kind, f"r{k}"))
        sides.append(card("", "B", f"r{k}", side))
        ranges += [card("", "R", f"r{k}", span)] * (0 < abs(span) < inf)
    columns, bounds = [], []
    for j, (name, lb, ub, integer) in enumerate(model.columns()):
        entries = [card("", name, row, f[j, -1]) for row, f in functions.items() if f[j, -1]]
        marks = [f"    M         'MARKER'                 '{m}'" for m in ("INTORG", "INTEND")]
        columns += [marks[0], *entries, marks[1]] if integer else entries
        if integer and (lb, ub) == (0, 1):
            bounds += [card("BV", "B", name)] * (rng.random() < 0.5)
        elif lb == ub or lb == -ub == -inf:
            bounds.append(card("FX", "B", name, lb) if lb == ub else card("FR", "B", name))
        else:
            low, up = ("LI", "UI") if integer and rng.random() < 0.5 else ("LO", "UP")
            bounds.append(card(low, "B", name, lb) if lb > -inf else card("MI", "B", name))
            bounds += [card(up, "B", name, ub)] * (ub < inf)
    lines = ["NAME          model", "OBJSENSE", f"    {model.sense.upper()}", "ROWS", *rows]
    lines += ["* a note", "COLUMNS", *columns, "RHS", *sides, "RANGES", *ranges, "BOUNDS", *bounds]
    for row, function in functions.items():
        heading = f"QCMATRIX   {row}" if row != "obj" else str(rng.choice(["QUADOBJ", "QMATRIX"]))
        Q = (function + function.T)[:-1, :-1] / (1 if row == "obj" else 2)
        places = zip(*np.nonzero(np.triu(Q) if heading == "QUADOBJ" else Q), strict=True)
        lines += [heading, *(card("", x[i], x[j], Q[i, j]) for i, j in places)] * bool(Q.any())
    return "\n".join([*lines, "ENDATA\n"])
