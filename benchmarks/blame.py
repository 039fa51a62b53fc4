"""One wrong number in each of 50 public models: does pgs name the row or the bound at fault?

    python benchmarks/blame.py --seed 100

The models are drawn from MINLPLib and QPLIB. A number is mistyped at random until SCIP proves the
model infeasible, and a model that stays feasible or undecided is passed over. Bounds never cross.
A neighbour is a row or a bound that shares a variable with the one at fault.
"""

import argparse
import csv
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import common  # isort: skip
import numpy as np

import pgs
from pgs.bounds.scip.messages import Statement
from pgs.bounds.scip.translation import Translation
from pgs.model.algebraic import Model
from pgs.model.expressions.intervals import Enclosures
from pgs.problems.algebraic.kinds.nlp import NonlinearProgram

MODELS, FIRST = 50, 5
FEWEST_ROWS, MOST_ROWS, MOST_VARIABLES = 10, 1000, 1000
DRAWS, TRIES = 300, 6  # typos for each model, and how many of them go to SCIP
SCIP_SECONDS = 0.3
SEARCHES, SECONDS = 5, 2.0
KINDS = ("limit", "bound", "coefficient")  # they take turns
TYPOS = (10.0, 0.1, 2.0, 0.5, -1.0)  # factors; a zero becomes ±1 or ±10


class Case(NamedTuple):
    name: str
    model: Model
    kind: str
    fault: str  # the name of a row or of a variable


def mistyped(name: str, model: Model, kind: str, rng: np.random.Generator) -> Case | None:
    if kind == "coefficient":
        matrix, row = model.matrix.copy(), rng.integers(len(model.lower))
        if not len(entries := range(*matrix.indptr[row + 1 : row + 3])):
            return None
        matrix.data[rng.choice(entries)] *= rng.choice(TYPOS)
        return Case(name, replace(model, matrix=matrix), kind, f"constraints[{row}]")
    keys = ("lower", "upper") if kind == "limit" else ("lb", "ub")
    ends = np.array([getattr(model, key) for key in keys])
    if not len(places := np.argwhere(np.isfinite(ends))):
        return None
    side, k = rng.choice(places)
    old = ends[side, k]
    new = old * rng.choice(TYPOS) if old else rng.choice([1.0, 10.0]) * (-1) ** side
    ends[slice(None) if ends[0, k] == ends[1, k] else side, k] = new
    if ends[0, k] > ends[1, k]:
        return None
    fault = f"constraints[{k}]" if kind == "limit" else f"x[{k}]"
    return Case(name, replace(model, **dict(zip(keys, ends, strict=True))), kind, fault)


def by_scip(model: Model) -> tuple[str, np.ndarray | None]:
    """Its status, and a point if it has one."""
    code, limits = model.without_objective().functions, (model.lower, model.upper)
    statement = Statement(code, *limits, model.lb, model.ub, model.integer, model.start, 0.0, None)
    scip = (translation := Translation(statement)).scip
    scip.setParams({"limits/time": SCIP_SECONDS, "limits/solutions": 1, "timing/clocktype": 1})
    with suppress(Exception):  # its LP solver may fail, and the status is then unknown
        scip.optimize()
    return scip.getStatus(), translation.point(scip.getBestSol()) if scip.getNSols() else None


def holds(model: Model, terms: np.ndarray) -> bool:
    values = np.append((model.constants + model.matrix @ terms)[1:], terms[: model.size])
    lower, upper = np.append(model.lower, model.lb), np.append(model.upper, model.ub)
    return bool((np.maximum(lower - values, values - upper) <= 1e-5).all())


def planted(name: str, kind: str, rng: np.random.Generator) -> Case | None:
    """SCIP must find a point of the true model. A typo that spares a known point needs no try."""
    model, known = pgs.load(common.DATA / name).model, []
    typos = filter(None, (mistyped(name, model, kind, rng) for _ in range(DRAWS)))
    harmful = (case for case in typos if not any(holds(case.model, each) for each in known))
    x = by_scip(model)[1]
    while x is not None and len(known) < TRIES:
        known.append(model.terms(x))
        if (case := next(harmful, None)) is None:
            break
        status, x = by_scip(case.model)
        if status == "infeasible":
            return case
    return None


def cases(seed: int) -> Iterator[Case]:
    with open(common.DATA / "models.csv") as table:
        paths = [
            each["path"]
            for each in csv.DictReader(table)
            if FEWEST_ROWS <= int(each["constraints"]) <= MOST_ROWS
            and int(each["variables"]) <= MOST_VARIABLES
        ]
    rng, count = np.random.default_rng(seed), 0
    for path in rng.permutation(paths):
        if case := planted(path, KINDS[count % len(KINDS)], rng):
            count += 1
            yield case


def variables_of(model: Model, name: str) -> set[int]:
    stem, _, index = name.rstrip("]").partition("[")
    if stem == "x":
        return {int(index)}
    function = np.array([int(index) + 1 if index else 0])
    return set(Enclosures(model.functions, False, function).variables.tolist())


def graded(case: Case, result: pgs.Result) -> Counter:
    """Chance is the share of draws of as many rows as pgs has named in which one is as near."""
    named = result.conflict or [each["name"] for each in result.violations or ()]
    first, model, rng = named[:FIRST], case.model, np.random.default_rng(0)
    near = variables_of(model, case.fault)
    rows = [bool(near & variables_of(model, f"c[{k}]")) for k in range(len(model.lower))]
    return Counter(
        {
            "Models": 1,
            "Proved": result.status == "infeasible",
            "Fault or neighbour": any(near & variables_of(model, each) for each in first),
            "By chance": rng.choice(rows, (1000, len(first))).any(axis=1).mean(),
            "The fault itself": case.fault in first,
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=100, help="those below 100 served for tuning")
    totals = defaultdict(Counter)
    for case, _ in zip(cases(parser.parse_args().seed), range(MODELS), strict=False):
        result = pgs.solve(NonlinearProgram(case.model), max_searches=SEARCHES, time_limit=SECONDS)
        grades = graded(case, result)
        totals[case.kind].update(grades)
        totals["all"].update(grades)
    common.heading("Wrong number", *totals["all"])
    for kind in (*KINDS, "all"):
        common.row(kind, *(round(totals[kind][column]) for column in totals["all"]))


if __name__ == "__main__":
    main()
