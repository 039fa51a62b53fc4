"""Points that beat the values listed for MINLPLib and QPLIB, and the search for more.

    python benchmarks/records.py                                    # check those that are kept
    python benchmarks/records.py --seconds 300 --match waterno2     # look for better ones

A point is kept in `records/` if it beats the listed value by 1e-5 of it, and if SCIP accepts it at
the libraries' tolerance of 1e-8 with every variable fixed.
"""

import argparse
import re

import common
import numpy as np
from contenders import checked_by_scip
from libraries import Instance, instances

import pgs

FOLDER = common.ROOT / "benchmarks" / "records"
SETS = ("continuous", "integer", "miqcp", "large", "open", "open-large")
MARGIN, TOLERANCE = 1e-5, 1e-8


def names(instance: Instance) -> list[str]:
    """As the libraries make them: a letter for the kind, and the place. QPLIB's begin at 2."""
    model = pgs.load(instance.path).model
    kinds = np.where(model.integer, np.where((model.lb >= 0) & (model.ub <= 1), "b", "i"), "x")
    return [f"{kind}{k}" for k, kind in enumerate(kinds, 1 + (".qplib" in instance.path.suffixes))]


def kept(instance: Instance) -> dict[str, float]:
    file = FOLDER / f"{instance.name}.sol"
    lines = file.read_text().splitlines() if file.exists() else []
    return {name: float(value) for name, value in map(str.split, lines)}


def beats(instance: Instance, value: float | None, record: float) -> bool:
    return value is not None and instance.sign * (record - value) > MARGIN * max(1.0, abs(record))


def search(instance: Instance, seconds: float, seed: int) -> list:
    problem, gains = pgs.load(instance.path), {}

    def note(progress: pgs.Result) -> None:
        gains.setdefault(f"{progress.objective or 0:.6g}", progress.seconds)

    result = pgs.solve(problem, time_limit=seconds, seed=seed, bound="none", progress=note)
    if result.status not in ("feasible", "optimal"):
        return ["no point"]
    cells = [f"{result.objective:.9g}", max(gains.values(), default=0.0)]
    record = kept(instance).get("objvar", instance.best)
    if not beats(instance, result.objective, record):
        return cells
    if keep(instance, result.solution["x"], record):
        return [*cells, "kept"]
    closer = pgs.solve(
        problem, start=result.solution, tolerance=TOLERANCE / 100, max_searches=3, time_limit=30
    )
    return [*cells, "kept" if keep(instance, closer.solution["x"], record) else "not confirmed"]


def keep(instance: Instance, x: np.ndarray, record: float) -> bool:
    if not beats(instance, value := checked_by_scip(instance, x, TOLERANCE), record):
        return False
    entries = [("objvar", value), *zip(names(instance), x.tolist(), strict=True)]
    text = "".join(f"{name:<12} {number!r}\n" for name, number in entries if number)
    (FOLDER / f"{instance.name}.sol").write_text(text)
    return True


def check(instance: Instance) -> list:
    point = kept(instance)
    x = np.array([point.get(name, 0.0) for name in names(instance)])
    value = checked_by_scip(instance, x, TOLERANCE)
    return [f"{value:.9g}" if beats(instance, value, instance.best) else "NOT CONFIRMED"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, help="search each open model for so long")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--match", default="", help="a pattern for the models' names")
    given = parser.parse_args()
    common.heading("Model", "Listed", "pgs", *["Last gain, s", "Point"] * bool(given.seconds))
    for each in (instance for name in SETS for instance in instances(name)):
        if each.proved or not re.search(given.match, each.name):
            continue
        if given.seconds:
            common.row(each.name, f"{each.best:.9g}", *search(each, given.seconds, given.seed))
        elif kept(each):
            common.row(each.name, f"{each.best:.9g}", *check(each))


if __name__ == "__main__":
    main()
