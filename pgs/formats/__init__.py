"""Files in, a problem out."""

import logging
import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from pgs import files
from pgs.errors import InputError, located, unknown
from pgs.formats import arrays, job, nfg, python, table
from pgs.formats.job import Job
from pgs.formats.text import suffix
from pgs.problems import KINDS, problem_class
from pgs.search.protocol import Problem

log = logging.getLogger("pgs")

Data = dict[str, Any]

ARRAY_READERS: dict[str, Callable[[Path], Data]] = {
    ".npz": arrays.read_npz,
    ".h5": arrays.read_h5,
    ".hdf5": arrays.read_h5,
    ".mat": arrays.read_mat,
}
MODEL_TYPES = (".lp", ".mps", ".qplib", ".in", ".json", ".dat")
MATRIX_READERS: dict[str, Callable[[Path], Any]] = {
    ".csv": table.read,
    ".tsv": table.read,
    ".txt": table.read,
    ".npy": arrays.read_npy,
    ".mtx": arrays.read_mtx,
}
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
    return build(read_job(Path(path), settings | ({"kind": kind} if kind else {})), os.fspath(path))


def read_job(path: Path, settings: Data) -> Job:
    """A job file, or the job of solving a problem file, with `settings` in its `[problem]`."""
    with located(path):
        found = job.read(path) if suffix(path) == ".toml" else Job({"file": path})
        return replace(found, problem=found.problem | job.with_paths(settings, Path()))


def build(description: Job, source: str) -> Problem:
    """Read the files that a job names, and make its problem."""
    with located(Path(source)):
        given = dict(description.problem)
        if "python" in given:
            return _from_python(given, source)
        kind = problem_class(given.pop("kind")).kind if "kind" in given else None
        stored = {}
        if "file" in given:
            stored = _read_problem_file(given.pop("file"), kind, given.pop("aux", None))
        stated = stored.pop("kind", None)
        if "python_values" in stored:
            raise InputError("holds only the fingerprint of Python code; give its job file instead")
        if kind and stated and kind != stated and {kind, stated} != {"qp", "bilinear"}:
            raise InputError(f"holds a {stated} problem, not a {kind} problem")
        names = [*stored, *given]
        cls = problem_class(kind or stated or _kind_of(names)).variant(names)
        for name in given:
            if not cls.accepts(name):
                with located(f"[problem] of kind {cls.kind}"):
                    raise job.misplaced(name, ["kind", "file", *cls.key_names()])
        data = _known_arrays(stored, cls, source) | given
        data = {name: _read_matrix(v) if isinstance(v, Path) else v for name, v in data.items()}
        problem = cls.from_data(_without_tables(data, cls))
    problem.source = source
    return problem


def _from_python(given: Data, source: str) -> Problem:
    if others := sorted(given.keys() - {"python", "kind"}):
        raise InputError(f"python builds the whole problem, so {others[0]} has no place beside it")
    problem = python.build(given["python"])
    problem.source = source
    return problem


def save(problem: Problem, path: Path, optimum: float | None) -> None:
    with located(path):
        if path.suffix.lower() not in WRITERS:
            raise unknown("format to write", path.suffix, WRITERS)
        data = {"kind": problem.kind, **problem.data(), "optimum": optimum}
        try:
            files.replace(path, WRITERS[path.suffix.lower()](data))
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}") from None


def _read_problem_file(path: Path, kind: str | None, aux: Path | None) -> Data:
    with located(path):
        if not path.exists():
            raise InputError("no such file")
        if path.is_dir():
            raise InputError("is a folder, not a file")
        ending = suffix(path)
        if ending in MATRIX_READERS:
            return {"M" if kind == "lcp" else "A": path}
        if ending in ARRAY_READERS:
            return ARRAY_READERS[ending](path)
        if ending == ".nfg":
            return nfg.read(path, kind)
        if ending not in MODEL_TYPES:
            known = [".toml", ".nfg", *MODEL_TYPES, *ARRAY_READERS, *MATRIX_READERS]
            raise unknown("file type", ending, known)
        return _read_model(path, kind, aux)


def _read_model(path: Path, kind: str | None, aux: Path | None) -> Data:
    # These import SciPy, which games do without.
    from pgs.formats import bilevel, lp, mps, qplib, siconos

    whole = {".json": bilevel.read_json, ".dat": siconos.read, ".in": qplib.read_boxqp}
    if suffix(path) in whole:
        return whole[suffix(path)](path)
    model = {".lp": lp.read, ".mps": mps.read, ".qplib": qplib.read}[suffix(path)](path)
    stem = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    beside = (stem.with_suffix(ending) for ending in (".aux", ".AUX", ".aux.gz"))
    aux = aux or next((each for each in beside if each.exists()), None)
    if aux and kind in (None, "bilevel"):
        return bilevel.with_auxiliary(model, aux)
    if kind == "bilevel":
        raise InputError(f"a bilevel program needs {stem.with_suffix('.aux').name}, or the key aux")
    return model.arrays()


def _read_matrix(path: Path) -> Any:
    with located(path):
        if suffix(path) not in MATRIX_READERS:
            raise unknown("file type for a matrix", suffix(path), MATRIX_READERS)
        return MATRIX_READERS[suffix(path)](path)


def _kind_of(names: list[str]) -> str:
    for flags in (0, re.IGNORECASE):
        for kind, (_, _, signature) in KINDS.items():
            if any(re.fullmatch(signature, name, flags) for name in names):
                return kind
    held = ", ".join(names[:10]) or "nothing"
    raise InputError(f"cannot tell the kind of problem from {held}; name the arrays, or the kind")


def _known_arrays(stored: Data, cls: type[Problem], source: str) -> Data:
    """A file may be a whole workspace: take the class's arrays, in either case, from the rest."""
    known = {name: value for name, value in stored.items() if cls.accepts(name)}
    ignored = []
    for name in (name for name in stored if name not in known and name != "optimum"):
        meant = [
            key for key in cls.key_names() if key.lower() == name.lower() and key not in stored
        ]
        if len(meant) == 1:
            known[meant[0]] = stored[name]
        else:
            ignored.append(name)
    if ignored:
        unused = ", ".join(ignored[:10])
        log.warning("%s: a %s problem has no use for %s", source, cls.kind, unused)
    return known


def _without_tables(data: Data, cls: type[Problem]) -> Data:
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
