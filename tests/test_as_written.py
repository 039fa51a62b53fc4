"""A sample of the models in tests/as_written, and their judge on answers that are known wrong."""

import math
import sys
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from as_written.doors import DOORS, RELATIONS, options_for, outcome, statements
from as_written.families import FAMILIES, drawn, family_of
from as_written.habits import Draw, with_idle_bounds
from as_written.judge import Answer, exactly, fault, grade, optimum
from as_written.model import Model, evaluate, sides
from as_written.quadratic import multiplied_out
from support import TESTS, run

CAN = Model(
    {"r": (0, 1e6), "h": (0, 1e6)},
    "2*pi*r^2 + 2*pi*r*h",
    ["pi*r^2*h >= 1000"],
    [(500 / math.pi) ** (1 / 3), (4000 / math.pi) ** (1 / 3)],
)
JOBS = Model(
    {"a": (0, 100), "b": (0, 100), "y": (0, 1)},
    "a + b",
    ["a + 15 <= b + 1e12*(1 - y)", "b + 30 <= a + 1e12*y"],
    [0, 15, 1],
    ["y"],
)
WINDOW = Model({"s": (1.7e9, None), "t": (0, None)}, "t - s", ["t >= s + 60"], [1.7e9, 1.7e9 + 60])
PARITY = Model(dict.fromkeys("ab", (0, None)), "a", ["2*a - 2*b = 1"], None, ["a", "b"])
PROFIT = Model({"x": (0, 9)}, "log(x) + 1e9", [], [9], sense="max", constant=1e9)
LEAST, TALL, MOST = 553.5810445932086, [1, 1000 / math.pi], 1e9 + math.log(9)


@pytest.mark.parametrize(
    ("model", "answer", "expected", "reason"),
    [
        (CAN, ("optimal", LEAST, LEAST, CAN.best), "right", "553.58"),
        (CAN, ("feasible", 2000 + 2 * math.pi, -5558, TALL), "missed", "553.58"),
        (CAN, ("optimal", 2000 + 2 * math.pi, None, TALL), "false", "553.58"),
        (CAN, ("optimal", LEAST, 553.5, CAN.best), "false", "gap is open"),
        (CAN, ("feasible", LEAST, None, TALL), "false", "objective at the point"),
        (CAN, ("feasible", math.nan, None, TALL), "false", "objective at the point"),
        (CAN, ("feasible", LEAST, 553.59, CAN.best), "false", "bound is beyond"),
        (CAN, ("unsolved", None, 554, None), "false", "bound is beyond"),
        (CAN, ("feasible", 2006.28, None, [1, 318.309885]), "false", "off by 3.7"),
        (CAN, ("unsolved",), "missed", "553.58"),
        (CAN, ("infeasible",), "false", "553.58"),
        (CAN, ("unbounded",), "false", "unbounded"),
        (JOBS, ("feasible", 14.9999999, None, [0, 14.9999999, 1]), "right", "15"),
        (JOBS, ("feasible", 14.99999, None, [0, 14.99999, 1]), "false", "off by 1e-05"),
        (JOBS, ("feasible", 0, None, [0, 0, 1 - 1e-10]), "false", "y is not whole"),
        (JOBS, ("feasible", 15, None, [-1e-12, 15, 1]), "false", "a is outside"),
        (JOBS, ("optimal", 15.0001, None, [0, 15.0001, 1]), "false", "15"),
        (replace(JOBS, best=[30, 0, 0]), ("feasible", 15, None, [0, 15, 1]), "false", "family"),
        (WINDOW, ("optimal", 60, None, [1.7e9, 1.7e9 + 59.99999]), "right", "60"),
        (WINDOW, ("feasible", 59.99, None, [1.7e9, 1.7e9 + 59.99]), "false", "off by 0.01"),
        (PARITY, ("feasible", 1e15, None, [1e15, 1e15]), "false", "off by 1"),
        (PARITY, ("infeasible",), "right", "infeasible"),
        (PARITY, ("unsolved",), "unproved", "infeasible"),
        (PROFIT, ("optimal", MOST, MOST + 1, [9]), "right", "optimum"),
        (PROFIT, ("feasible", 1e9, None, [1]), "missed", "optimum"),
        (PROFIT, ("feasible", 1e9, MOST - 1, [1]), "false", "bound is beyond"),
        (PROFIT, ("feasible", 1e9, None, [0]), "false", "domain"),
    ],
)
def test_the_judge_on_planted_answers(model, answer, expected, reason):
    mark, why = grade(model, Answer(*answer))
    assert mark == expected and reason in why, (mark, why)


def test_the_judge_and_the_families_import_nothing_of_pgs():
    code = "import sys, as_written.families, as_written.quadratic; print('pgs' in sys.modules)"
    assert run(sys.executable, "-c", code, cwd=TESTS).stdout == "False\n"


def test_each_known_optimum_passes_as_written_and_multiplied_out():
    for model in map(drawn, range(20 * len(FAMILIES))):
        for stated in filter(None, [model, multiplied_out(model)]) if model.best else ():
            assert fault(stated, [float(x) for x in stated.best]) is None, stated
            assert float(optimum(stated).value) == pytest.approx(optimum(model).value, abs=1e-6)


def by_scip(model):
    """SCIP's point, moved into the bounds, or None if it has none."""
    scip = pytest.importorskip("pyscipopt")
    peer = scip.Model()
    peer.hideOutput()
    peer.setParams({"limits/nodes": 300, "limits/gap": 1e-6})
    x = {
        name: peer.addVar(name, "I" if name in model.integers else "C", *pair)
        for name, pair in model.variables.items()
    }
    for left, relation, right in map(sides, model.rows):
        peer.addCons(RELATIONS[relation](evaluate(f"{left} - ({right})", x, scip), 0))
    cost = peer.addVar(lb=None, obj=1)
    peer.addCons(cost >= model.sign * evaluate(model.objective, x, scip))
    peer.optimize()
    if not peer.getNSols():
        return None
    point = np.clip([*map(peer.getVal, x.values())], *np.transpose([*model.bounds.values()]))
    return np.where([name in model.integers for name in x], point.round(), point).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_scip_confirms_the_known_optima(family):
    """SCIP has looser tolerances and few nodes, so it need only agree on most."""
    agreed = 0
    for seed in range(5):
        model = with_idle_bounds(FAMILIES[family](Draw(seed)), 10)
        point = by_scip(model)
        if not (point and model.best):
            assert not point or fault(model, point), model
            agreed += not (point or model.best)
            continue
        best = optimum(model).value
        gain = (
            model.sign * (best - exactly(model, model.objective, point).value) / max(1, abs(best))
        )
        assert gain < 1e-5 or fault(model, point), model
        agreed += abs(gain) < 1e-4
    assert agreed >= 3


@pytest.mark.slow
@pytest.mark.parametrize("door", DOORS)
def test_no_verdict_is_false_and_most_runs_reach_the_optimum(door):
    outcomes = {}
    for seed in range(4 * len(FAMILIES)):
        if model := statements(drawn(seed)).get(door):
            outcomes[seed, family_of(seed)] = outcome(door, model, options_for(model, seed))
    grades = Counter(mark for mark, _ in outcomes.values())
    others = {key: each for key, each in outcomes.items() if each[0] not in ("right", "unproved")}
    assert grades["false"] == grades["crashed"] == 0, others
    assert grades["missed"] <= len(outcomes) // 10, others
