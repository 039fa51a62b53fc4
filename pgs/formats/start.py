"""The option `start`: an earlier result, a solution or a vector, as such or in a file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pgs.aliases import Solution
from pgs.engine.protocol import FullProblem
from pgs.engine.result import Result
from pgs.errors import InputError, located
from pgs.formats import readers, results
from pgs.formats.table import Table
from pgs.formats.text import suffix
from pgs.model import checks

_LISTS = {"clique": "vertices", "p-median": "medians"}


def with_start_read(problem: FullProblem, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, with any `start` as a solution of this problem."""
    if (start := options.get("start")) is None:
        return dict(options)
    if problem.is_black_box:
        raise InputError("a black box takes its start as x0, or in a job as start in [problem]")
    is_file = isinstance(start, str | os.PathLike)
    with located(f"the start {os.fspath(start)}" if is_file else "the start"):
        given = _in_file(Path(start), problem) if is_file else start
        return {**options, "start": _solution(problem, given)}


def _in_file(path: Path, problem: FullProblem) -> Any:
    if suffix(path) not in readers.MATRICES:
        return results.read(path, problem.source)
    values = readers.MATRICES[suffix(path)](path)
    return values.values if isinstance(values, Table) else values


def _solution(problem: FullProblem, given: Any) -> Solution:
    given = vars(given) if isinstance(given, Result) else given
    if isinstance(given, Mapping) and "solution" in given:
        if given.get("kind", problem.kind) != problem.kind:
            raise InputError(f"is the result of a {given['kind']} problem, not of a {problem.kind}")
        if (given := given["solution"]) is None:
            raise InputError("is a result with no solution")
    raw = given if isinstance(given, Mapping) else _named(problem, given)
    return _in_order(problem, raw, problem.read_solution(raw))


def _named(problem: Any, values: Any) -> dict[str, Any]:
    """A vector holds the parts of a solution one after another."""
    if problem.kind in _LISTS:
        return {_LISTS[problem.kind]: np.array(values, object).ravel().tolist()}
    if problem.kind in ("bimatrix", "polymatrix", "normal-form"):
        if not (isinstance(values, list | tuple) and len(values) == len(problem.sizes)):
            flat = checks.vector("it", checks.array("it", values).ravel(), sum(problem.sizes))
            values = np.split(flat, np.cumsum(problem.sizes)[:-1])
        return {"strategies": values}
    if problem.kind == "bilevel" or (problem.kind == "bilinear" and hasattr(problem, "shape")):
        first = problem.nx if problem.kind == "bilevel" else problem.shape[0]
        return dict(zip("xy", np.split(checks.vector("it", values), [first]), strict=True))
    if problem.kind == "control":
        u = checks.array("it", values)
        return {"u": u.reshape(-1, 1) if u.ndim < 2 else u}
    if problem.kind == "separability":
        planes = checks.matrix("it", values)
        return {"normals": planes[:, :-1], "offsets": planes[:, -1]}
    return {"x": checks.vector("it", values)}


def _in_order(problem: FullProblem, raw: Mapping[str, Any], solution: Solution) -> Solution:
    """A model that is written anew may have the same variables in another order."""
    if raw.get("names") is None or (names := solution.get("names")) is None:
        return solution
    values = dict(zip(checks.names("names", raw["names"], len(names)), solution["x"], strict=True))
    if len(values) < len(names) or values.keys() != set(names):
        return solution
    return problem.read_solution({**raw, "x": [values[name] for name in names]})
