"""Files in, a problem out."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from pgs.engine.own import OwnProblem
from pgs.engine.protocol import FullProblem, Problem
from pgs.errors import InputError, located, unknown
from pgs.formats import arrays, job, nfg, python, readers, table
from pgs.formats.job import Job
from pgs.formats.readers import Data
from pgs.formats.text import suffix
from pgs.problems import KINDS, problem_class
from pgs.storage import files

# What a file may hold beside its problem. The last three are in the struct of quadprog.
NOTES = ("optimum", "title", "name", "description", "comment", "notes", "x0", "solver", "options")
SCIPY_NAMES = {"a_ub": "A", "b_ub": "b", "a_eq": "Aeq", "b_eq": "beq"}
WRITERS: dict[str, Callable[[Data], bytes]] = {
    ".nfg": nfg.write,
    ".npz": arrays.write_npz,
    ".h5": arrays.write_h5,
    ".mat": arrays.write_mat,
}


def load(path: str | os.PathLike[str], kind: str | None = None, **settings: Any) -> Problem:
    """Read the problem of a problem file, a job file or a checkpoint.

    `settings` set keys of `[problem]`, as `--set` does. A job's `[search]` and `[run]` tables
    apply on the command line only: pass those to `solve`.
    """
    keys = settings | ({"kind": kind} if kind else {})
    problem = build(read_job(Path(path), keys), os.fspath(path))
    return problem.unwrapped() if isinstance(problem, OwnProblem) else problem


def read_job(path: Path, settings: Data) -> Job:
    """A job file, or the job of solving a problem file, with `settings` in its `[problem]`."""
    with located(path):
        found = job.read(path) if suffix(path) == ".toml" else Job({"file": path})
        return replace(found, problem=found.problem | job.with_paths(settings, Path()))


def build(description: Job, source: str) -> FullProblem:
    """Read the files that a job names, and make its problem."""
    with located(Path(source)):
        given = dict(description.problem)
        if "python" in given:
            return _from_python(given, source)
        kind = problem_class(given.pop("kind")).kind if "kind" in given else None
        stored = {}
        if "file" in given:
            stored = readers.read_problem(given.pop("file"), kind, given)
            if not isinstance(ignored := given.pop("ignore", []), list | tuple):
                ignored = [name.strip() for name in str(ignored).split(",")]
            stored = {name: value for name, value in stored.items() if name not in ignored}
        stated = stored.pop("kind", None)
        if "python_values" in stored:
            raise InputError("holds only the fingerprint of its code; give its job file instead")
        if kind and stated and kind != stated and {kind, stated} != {"qp", "bilinear"}:
            raise InputError(f"holds a {stated} problem, not a {kind} problem")
        names = [*stored, *given]
        cls = problem_class(kind or stated or _kind_of(names), names)
        if cls.is_black_box and (stored or "file" in description.problem or not description.folder):
            raise InputError("a command is taken only from a job file, and from no file of data")
        for name in given:
            if not cls.accepts(name):
                with located(f"[problem] of kind {cls.kind}"):
                    raise job.misplaced(name, ["kind", "file", *cls.key_names()])
        data = _known_arrays(stored, cls) | given
        data = {
            name: readers.read_matrix(v) if isinstance(v, Path) else v for name, v in data.items()
        }
        data |= {"folder": description.folder} if cls.is_black_box else {}
        problem = cls.from_data(_without_tables(data, cls))
    problem.source = source
    return problem


def _from_python(given: Data, source: str) -> FullProblem:
    if others := sorted(given.keys() - {"python", "kind"}):
        raise InputError(f"python builds the whole problem, so {others[0]} has no place beside it")
    problem = python.build(given["python"])
    problem.source = source
    return problem


def save(problem: FullProblem, path: Path, optimum: float | None) -> None:
    with located(path):
        if path.suffix.lower() not in WRITERS:
            raise unknown("format to write", path.suffix, WRITERS)
        data = {"kind": problem.kind, **problem.data(), "optimum": optimum}
        data = {name: value for name, value in data.items() if value is not None}
        try:
            files.replace(path, WRITERS[path.suffix.lower()](data))
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}") from None


def _kind_of(names: list[str]) -> str:
    for flags in (0, re.IGNORECASE):
        for kind, (_, _, signature) in KINDS.items():
            if any(re.fullmatch(signature, name, flags) for name in names):
                return kind
    held = ", ".join(names[:10]) or "nothing"
    raise InputError(f"cannot tell the kind of problem from {held}; name the arrays, or the kind")


def _known_arrays(stored: Data, cls: type[FullProblem]) -> Data:
    """The class's arrays, in either case. Any other may belong to the model, so it is refused."""
    stored = {
        name: value for name, value in stored.items() if value is not None or cls.accepts(name)
    }
    known = {name: value for name, value in stored.items() if cls.accepts(name)}
    others = []
    for name, value in ((name, value) for name, value in stored.items() if not cls.accepts(name)):
        spelled = SCIPY_NAMES.get(name.lower(), name) if cls.kind == "qp" else name
        free = [key for key in cls.key_names() if known.get(key) is None]
        meant = [key for key in free if key.lower() == spelled.lower()]
        if spelled in meant or len(meant) == 1:
            known[spelled if spelled in meant else meant[0]] = value
        elif name.lower() not in NOTES and _holds(value):
            others.append(name)
    for name, value in known.items():
        if isinstance(value, InputError):  # what its reader could not read
            raise InputError(f"{name} {value}")
    if "integers" in map(str.lower, others):
        raise InputError(f"has integers, and a {cls.kind} problem takes continuous variables only")
    if others:
        listed = ",".join(others[:20])
        raise InputError(
            f"a {cls.kind} problem has no use for {listed}; its keys are "
            f"{', '.join(cls.key_names())}. Rename what belongs to the model, and leave out the "
            f"rest with the key ignore, as in --set ignore={listed}"
        )
    return known


def _holds(value: Any) -> bool:
    if isinstance(value, arrays.Attribute):
        return value.lower().startswith(("min", "max"))
    return 0 not in getattr(value, "shape", ())


def _without_tables(data: Data, cls: type[FullProblem]) -> Data:
    """Replace tables by their values. The labels of a game's tables name its strategies."""
    tables = {name: value for name, value in data.items() if isinstance(value, table.Table)}
    data = data | {name: each.values for name, each in tables.items()}
    if cls.kind != "bimatrix" or not tables:
        return data
    strategies = []
    for side, what in enumerate(("rows", "columns")):
        named = [names for each in tables.values() if (names := each[side + 1])]
        if any(names != named[0] and sorted(names) == sorted(named[0]) for names in named):
            raise InputError(f"A and B list the same {what} in different orders")
        strategies.append(
            named[0] if named else [""] * next(iter(tables.values())).values.shape[side]
        )
    return ({"strategies": strategies} if any(map(any, strategies)) else {}) | data
