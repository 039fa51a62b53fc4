"""Problems as SCIP models, and the time that SCIP takes to reach a value."""

import numpy as np
import pyscipopt
from scipy import sparse


def variables(model, lb, ub) -> list:
    def finite(value):
        return value if np.isfinite(value) else None

    return [model.addVar(lb=finite(low), ub=finite(high)) for low, high in zip(lb, ub, strict=True)]


def linear(matrix, x) -> list:
    rows = sparse.csr_array(matrix)
    spans = zip(rows.indptr, rows.indptr[1:], strict=False)
    terms = (zip(rows.data[a:b].tolist(), rows.indices[a:b], strict=True) for a, b in spans)
    return [pyscipopt.quicksum(value * x[j] for value, j in row) for row in terms]


def quadratic(Q, c, x):
    """½x·Qx + c·x."""
    upper = sparse.coo_array(sparse.triu(Q + Q.T) / 2 - sparse.diags_array(Q.diagonal()) / 2)
    products = zip(upper.data.tolist(), upper.row, upper.col, strict=True)
    return pyscipopt.quicksum(v * x[i] * x[j] for v, i, j in products) + linear(c[None], x)[0]


def set_objective(model, expression, sense: str) -> None:
    level = model.addVar(lb=None)
    model.addCons(expression <= level if sense == "min" else expression >= level)
    model.setObjective(level, f"{sense}imize")


def quadratic_model(data: dict):
    model = pyscipopt.Model()
    x = variables(model, data["lb"], data["ub"])
    for row, limit in zip(linear(data["A"], x), data["b"], strict=True):
        model.addCons(row <= limit)
    for row, limit in zip(linear(data["Aeq"], x), data["beq"], strict=True):
        model.addCons(row == limit)
    for k in range(len(data.get("quadratic_lower", ()))):
        Q = sparse.csr_array(data["quadratic_Q"][[k]].reshape((len(x), len(x))))
        sides = (data[f"quadratic_{side}"][k] for side in ("lower", "upper"))
        expression = quadratic(Q, data["quadratic_c"][[k]].toarray()[0], x)
        model.addCons(
            pyscipopt.ExprCons(expression, *(v if np.isfinite(v) else None for v in sides))
        )
    set_objective(model, quadratic(data["Q"], data["c"], x) + data["constant"], data["sense"])
    return model


def kkt_model(data: dict):
    """An optimistic bilevel program without bounds on y, with an SOS1 set for each pair."""
    model, nx, pairs = pyscipopt.Model(), data["nx"], len(data["lower_b"])
    z = variables(model, data["lb"], data["ub"])
    lam, slack = (variables(model, np.zeros(pairs), np.full(pairs, np.inf)) for _ in range(2))
    for row, limit in zip(linear(data["upper_A"], z), data["upper_b"], strict=True):
        model.addCons(row <= limit)
    for i, row in enumerate(linear(data["lower_A"], z)):
        model.addCons(row + slack[i] == data["lower_b"][i])
        model.addConsSOS1([lam[i], slack[i]])
    stationarity = sparse.hstack((data["lower_Q"][nx:], data["lower_A"][:, nx:].T))
    for row, cost in zip(linear(stationarity, z + lam), data["lower_c"][nx:], strict=True):
        model.addCons(row == -cost)
    set_objective(model, quadratic(data["upper_Q"], data["upper_c"], z), "min")
    return model


def reach(model, target: float, cutoff: float) -> tuple[float, float | None]:
    """SCIP's own solving time until it holds a value as good as `target`, and its best value."""
    model.hideOutput()
    model.setParams({"limits/time": cutoff, "limits/primal": target, "lp/threads": 1})
    model.optimize()
    return min(model.getSolvingTime(), cutoff), model.getObjVal() if model.getNSols() else None
