"""The checkpoint format: a record to a tree and back. docs/checkpoints.md shows it."""

import hashlib
import json
import os
import time
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from pgs.engine.columns import Tree, columns, rows
from pgs.engine.options import Options
from pgs.engine.protocol import FullProblem
from pgs.engine.result import Listed, Result
from pgs.engine.state import State
from pgs.errors import InputError, located
from pgs.runtime import migrations
from pgs.runtime.record import Record
from pgs.runtime.statistics import RankStatistics
from pgs.storage import hdf5
from pgs.storage.json_text import to_json

FORMAT, FORMAT_VERSION = "pgs checkpoint", 7

_AS_JSON = ("solution", "solutions", "witness")
_RANKS = ("searches", "failures", "improvements", "busy_seconds", "bin_seconds", "timeline")


def fingerprint(problem: FullProblem) -> str:
    """A digest of the problem's data, whatever file it came from."""
    return _digest(problem, problem.data())


def restates(problem: FullProblem, stored: Tree) -> bool:
    """Whether a checkpoint's problem is this one, though its fingerprint is another."""
    data = {name: value for name, value in stored.items() if name != "kind"}
    if stored["kind"] != problem.kind or ("python_values" in data) > problem.is_code:
        return False
    try:
        then, now = problem.essence(data), problem.essence(problem.data())
    except (InputError, TypeError, KeyError):  # the keys are those of another form of the class
        return False
    return _digest(problem, then) == _digest(problem, now)


def _digest(problem: FullProblem, data: Mapping[str, Any]) -> str:
    digest = hashlib.sha256(problem.kind.encode())
    for name, value in sorted(data.items()):
        if value is None or name in problem.labels:
            continue
        if hasattr(value, "tocsr"):
            csr = value.tocsr().sorted_indices()
            arrays = [np.array(csr.shape), csr.indptr, csr.indices, csr.data]
        else:
            arrays = [value] if isinstance(value, np.ndarray) else []
        digest.update((name + ("" if arrays else json.dumps(value, default=_plain))).encode())
        for array in arrays:
            digest.update(repr(array.shape).encode())
            digest.update(np.ascontiguousarray(array + 0.0, "<f8").data)  # adding 0 unsigns a zero
    return digest.hexdigest()


def to_tree(problem: FullProblem, digest: str, record: Record) -> Tree:
    assert record.state is not None and record.result is not None
    result = vars(record.result)
    texts = {name: None if result[name] is None else to_json(result[name]) for name in _AS_JSON}
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "fingerprint": digest,
        "saved_at": time.time(),
        "problem": {"kind": problem.kind, **problem.data()},
        "options": asdict(record.options),
        "result": result | texts,
        "ranks": columns(record.statistics, _RANKS),
        **record.state.stored(),
    }


def read(path: str | os.PathLike[str], whole: bool = True) -> tuple[Record, Tree]:
    """A checkpoint's record and root attributes. `whole` adds the stored `problem`."""
    with located(path), hdf5.opened(path) as file:
        if file.attrs.get("format") not in (FORMAT, FORMAT.encode()):
            raise InputError("is not a pgs checkpoint")
        if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
            raise InputError(
                f"has checkpoint format version {version}, newer than the {FORMAT_VERSION} that "
                "this pgs reads; upgrade pgs"
            )
        tree = {name: hdf5.read(file[name]) for name in file if whole or name != "problem"}
        digest = np.bytes_(file.attrs["fingerprint"]).decode()
        root = {"fingerprint": digest, "saved_at": float(file.attrs["saved_at"])}
        record = _record(migrations.upgraded(tree, version), version)
        return record, root | {"problem": tree.get("problem")}


def saved_at(path: str | os.PathLike[str]) -> float | None:
    """The time that a checkpoint was written, which tells one save from every other."""
    try:
        with hdf5.opened(path) as file:
            return float(file.attrs["saved_at"])
    except InputError:
        return None


def _record(tree: Tree, version: int) -> Record:
    stored = dict.fromkeys(("input", "stop_reason", "objective", "bound")) | tree["result"]
    stored |= {name: json.loads(stored.get(name, "null")) for name in _AS_JSON}
    if stored["solutions"]:
        stored["solutions"] = list(map(Listed, stored["solutions"]))
    result = Result(**stored | {"remarks": tuple(stored.get("remarks", ()))})
    statistics = [RankStatistics(**row) for row in rows(tree["ranks"], _RANKS)]
    state = State.restored(tree, result.solution)
    return Record(
        Options.of(tree["options"]),
        state,
        statistics,
        result,
        version >= migrations.FIRST_WITH_WITNESSES,
    )


def _plain(value: Any) -> Any:
    """A user's class may give NumPy's own numbers, or arrays inside a list."""
    if not isinstance(value, np.generic | np.ndarray):
        raise InputError(f"data() must hold arrays, numbers and text, not {type(value).__name__}")
    return value.tolist()
