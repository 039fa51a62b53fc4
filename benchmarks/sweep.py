"""What a sweep of small Pyomo models costs, beside the searches that it is made of."""

import shutil
from statistics import mean

from common import heading, main, row, timed

# isort: split
import numpy as np
import pyomo.environ as pyo

import pgs.pyomo  # noqa: F401

SOLVES, SOLVES_BY_COMMAND = 20, 3


def reactor(m, rng):
    """Two tanks in series, with a limit on their volume."""
    k = rng.uniform(0.05, 0.15, 4)
    m.c, m.v = pyo.Var(range(4), bounds=(0, 1)), pyo.Var(range(2), bounds=(1e-5, 16))
    c, v = m.c, m.v
    m.rows.add(c[0] - 1 + k[0] * c[0] * v[0] == 0)
    m.rows.add(c[1] - c[0] + k[1] * c[1] * v[1] == 0)
    m.rows.add(c[2] + c[0] - 1 + k[2] * c[2] * v[0] == 0)
    m.rows.add(c[3] - c[2] + c[1] - c[0] + k[3] * c[3] * v[1] == 0)
    m.rows.add(pyo.sqrt(v[0]) + pyo.sqrt(v[1]) <= 4)
    return -c[3]


def fit(m, rng):
    """A damped wave through 20 noisy points."""
    t = np.linspace(0, 4, 20)
    y = 2 * np.exp(-t / 2) * np.sin(rng.uniform(2, 6) * t) + rng.normal(0, 0.05, 20)
    m.p = pyo.Var(range(3), bounds=(0.1, 8), initialize=1)
    wave = [m.p[0] * pyo.exp(-m.p[1] * each) * pyo.sin(m.p[2] * each) for each in t.tolist()]
    return sum((a - b) ** 2 for a, b in zip(wave, y.tolist(), strict=True))


def pooling(m, rng):
    """Haverly's network, with other prices."""
    m.f, m.q = pyo.Var(range(6), bounds=(0, 300)), pyo.Var(bounds=(1, 3))
    a, b, px, py, cx, cy = m.f.values()
    m.rows.add(a + b == px + py)
    m.rows.add(3 * a + b == m.q * (px + py))
    m.rows.add(m.q * px + 2 * cx <= 2.5 * (px + cx))
    m.rows.add(m.q * py + 2 * cy <= 1.5 * (py + cy))
    m.rows.add(px + cx <= 100)
    m.rows.add(py + cy <= 200)
    return 6 * a + rng.uniform(13, 17) * b + 10 * (cx + cy) - 9 * (px + cx) - 15 * (py + cy)


def with_an_integer(m, rng):
    m.x, m.n = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(1, 5), within=pyo.Integers)
    m.rows.add(m.n * m.x <= rng.uniform(12, 24))
    return m.x * pyo.sin(m.n * m.x) + m.n / 2


def box_qp(m, rng):
    m.x, Q = pyo.Var(range(8), bounds=(0, 1)), rng.normal(size=(8, 8)).tolist()
    return sum(Q[i][j] * m.x[i] * m.x[j] for i in m.x for j in m.x)


def convex(m, rng):
    """One search proves its optimum, so this is the least that a solve can cost."""
    m.x, aim = pyo.Var(range(5), bounds=(0, 5)), rng.uniform(0, 2, 5).tolist()
    m.rows.add(sum(m.x.values()) <= 2)
    return sum((m.x[j] - aim[j]) ** 2 for j in m.x)


FAMILIES = reactor, fit, pooling, with_an_integer, box_qp, convex


def drawn(family, seed):
    m = pyo.ConcreteModel()
    m.rows, m.dual = pyo.ConstraintList(), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.cost = pyo.Objective(expr=family(m, np.random.default_rng(seed)))
    return m


def swept(name, family, count):
    """The mean milliseconds of a solve, after one to warm up, and the results."""
    solver, models = pyo.SolverFactory(name), [drawn(family, seed) for seed in range(count + 1)]
    solver.solve(models.pop())
    seconds, results = timed(lambda: [solver.solve(model) for model in models])
    return 1e3 * seconds / count, results


def sweep():
    """The search is a result's `seconds`. Ipopt makes one local search, and relaxes integers."""
    columns = "In process, ms", "Its search, ms", "Ratio", "Local searches", "Command, ms"
    heading("Model", *columns, "Ipopt, ms")
    for family in FAMILIES:
        whole, results = swept("pgs", family, SOLVES)
        assert all(map(pyo.check_optimal_termination, results))
        search = 1e3 * mean(each.pgs.seconds for each in results)
        count = mean(float(each.pgs.local_searches) for each in results)
        command = swept("asl:pgs", family, SOLVES_BY_COMMAND)[0]
        ipopt = swept("ipopt", family, SOLVES)[0] if shutil.which("ipopt") else "not run"
        row(family.__name__, whole, search, whole / search, count, command, ipopt)


if __name__ == "__main__":
    main(__doc__, sweep)
