"""The checkpoint format, version 1: a record to a tree and back. docs/checkpoints.md shows it.

Stored names are spelled out here rather than taken from the classes, which are free to change.
"""

import hashlib
import json
import os
import time
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from pgs import hdf5
from pgs.errors import InputError, located
from pgs.options import Options
from pgs.protocol import Critical, Problem
from pgs.runtime.record import Record
from pgs.runtime.statistics import RankStatistics
from pgs.search.result import Result, to_json
from pgs.search.state import Improvement, Schedule, State
from pgs.strategies.base import Task
from pgs.strategies.printed import PaperSchedule
from pgs.strategies.tuned import Bandit, TunedSchedule

FORMAT, FORMAT_VERSION = "pgs checkpoint", 1
Tree = dict[str, Any]

_COUNTERS = ("issued", "searches", "failures", "fruitless", "record", "bound")
_TASK = ("number", "direction", "gamma", "band")
_HISTORY = ("seconds", "searches", "objective", "bound")
_RANKS = ("searches", "failures", "improvements", "busy_seconds", "bin_seconds", "timeline")


def fingerprint(problem: Problem) -> str:
    """A digest of the problem's data, whatever file it came from."""
    digest = hashlib.sha256(problem.kind.encode())
    for name, value in sorted(problem.data().items()):
        if value is None or name in problem.labels:
            continue
        if hasattr(value, "tocsr"):
            csr = value.tocsr().sorted_indices()
            arrays = [np.array(csr.shape), csr.indptr, csr.indices, csr.data]
        else:
            arrays = [value] if isinstance(value, np.ndarray) else []
        digest.update((name + ("" if arrays else json.dumps(value))).encode())
        for array in arrays:
            digest.update(repr(array.shape).encode())
            digest.update(np.ascontiguousarray(array + 0.0, "<f8").data)  # adding 0 unsigns a zero
    return digest.hexdigest()


def to_tree(problem: Problem, digest: str, record: Record) -> Tree:
    state, result = record.state, record.result
    assert state is not None and result is not None
    tasks = list(state.pending.values())
    centres = [*state.schedule.pool, *(task.centre for task in tasks if task.centre)]
    points = list({id(point): point for point in centres}.values())
    places = {id(point): place for place, point in enumerate(points)}
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "fingerprint": digest,
        "saved_at": time.time(),
        "problem": {"kind": problem.kind, **problem.data()},
        "options": asdict(record.options),
        "result": vars(result) | {"solution": result.solution and to_json(result.solution)},
        "search": {name: getattr(state, name) for name in (*_COUNTERS, "proof")},
        "critical_points": _points_tree(points),
        "schedule": _schedule_tree(state.schedule, places),
        "pending": _columns(tasks, _TASK)
        | {
            "family": [task.family for task in tasks],
            "centre": np.array([places.get(id(task.centre), -1) for task in tasks], np.int64),
        },
        "history": _columns(state.history, _HISTORY),
        "ranks": _columns(record.statistics, _RANKS),
    }


def read(path: str | os.PathLike[str], whole: bool = True) -> tuple[Record, Tree]:
    """A checkpoint's record and root attributes. `whole` also checks the stored problem."""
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
        return _record(tree), {"fingerprint": digest, "saved_at": float(file.attrs["saved_at"])}


def _record(tree: Tree) -> Record:
    points, pending = _points(tree["critical_points"]), tree["pending"]
    tasks = [
        Task(family=family, centre=points[centre] if centre >= 0 else None, **row)
        for row, family, centre in zip(
            _rows(pending, _TASK), pending["family"], pending["centre"], strict=True
        )
    ]
    stored = dict.fromkeys(("input", "stop_reason", "objective", "bound")) | tree["result"]
    result = Result(**stored | {"solution": json.loads(stored.get("solution", "null"))})
    state = State(
        schedule=_schedule(tree["schedule"], points),
        pending={task.number: task for task in tasks},
        best=result.solution,
        proof=tree["search"].get("proof"),
        history=[Improvement(**row) for row in _rows(tree["history"], _HISTORY)],
        **{name: tree["search"][name] for name in _COUNTERS},
    )
    statistics = [RankStatistics(**row) for row in _rows(tree["ranks"], _RANKS)]
    return Record(Options.of(tree["options"]), state, statistics, result)


def _points_tree(points: list[Critical]) -> Tree:
    return _columns(points, ("point", "value", "height", "work", "violation")) | {
        "warm": np.concatenate([np.zeros(0, np.int64), *(point.warm for point in points)]),
        "warm_length": np.array([len(point.warm) for point in points], np.int64),
    }


def _points(tree: Tree) -> list[Critical]:
    warm = np.split(tree["warm"], np.cumsum(tree["warm_length"]))
    rows = _rows(tree, ("value", "height", "work", "violation"))
    return [Critical(tree["point"][i], warm=warm[i], **row) for i, row in enumerate(rows)]


def _schedule_tree(schedule: Schedule, places: Mapping[int, int]) -> Tree:
    common = {
        "families": schedule.families,
        "pool": np.array([places[id(point)] for point in schedule.pool], np.int64),
        "starts": schedule.starts,
        "stale": schedule.stale,
    }
    if isinstance(schedule, PaperSchedule):
        gammas = np.array(schedule.gammas)
        return common | {"method": "paper", "gammas": gammas, "cursor": schedule.cursor}
    return common | {
        "method": "tuned",
        "by_family": np.array([schedule.by_family.gains, schedule.by_family.work]),
        "by_band": np.array([schedule.by_band.gains, schedule.by_band.work]),
        "cursors": np.array(schedule.cursors, np.int64),
        "tries": np.array(schedule.tries, np.int64),
        "visited": np.array(list(schedule.visited), np.int64),
        "record": schedule.record,
    }


def _schedule(tree: Tree, points: list[Critical]) -> Schedule:
    common = {name: tree[name] for name in ("families", "starts", "stale")}
    common["pool"] = [points[place] for place in tree["pool"]]
    if tree["method"] == "paper":
        return PaperSchedule(gammas=tree["gammas"].tolist(), cursor=tree["cursor"], **common)
    return TunedSchedule(
        by_family=Bandit(*tree["by_family"].tolist()),
        by_band=Bandit(*tree["by_band"].tolist()),
        cursors=tree["cursors"].tolist(),
        tries=tree["tries"].tolist(),
        visited=dict.fromkeys(tree["visited"].tolist()),
        record=tree["record"],
        **common,
    )


def _columns(rows: list[Any], names: tuple[str, ...]) -> Tree:
    return {name: np.array([getattr(row, name) for row in rows]) for name in names}


def _rows(columns: Tree, names: tuple[str, ...]) -> list[Tree]:
    values = zip(*(columns[name].tolist() for name in names), strict=True)
    return [dict(zip(names, row, strict=True)) for row in values]
