"""All that changes in a search, and its form in a checkpoint.

Stored names are spelled out here rather than taken from the classes, which are free to change.
"""

import copy
import json
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from pgs.aliases import Solution
from pgs.certify.certificate import Witness
from pgs.engine.columns import Tree, columns, rows
from pgs.engine.distinct import Kept
from pgs.engine.options import Options
from pgs.engine.protocol import FullProblem
from pgs.engine.result import Result
from pgs.engine.strategies import STRATEGIES
from pgs.engine.strategies.base import Strategy
from pgs.engine.strategies.tasks import Move, Task
from pgs.engine.theory import CriticalPoint
from pgs.storage.json_text import to_json

_COUNTERS = ("issued", "searches", "failures", "fruitless", "record")
_TASK = ("number", "direction", "gamma", "band", "strength")
_POINT = ("value", "height", "work", "violation")
_KEPT = ("merit", "isolated")
_HISTORY = ("seconds", "searches", "objective", "bound")


class Improvement(NamedTuple):
    """A line of the run's history."""

    seconds: float
    searches: int
    objective: float
    bound: float


@dataclass
class State:
    """A plain value. A checkpoint stores exactly this."""

    strategy: Strategy
    pending: dict[int, Task] = field(default_factory=dict)  # made, and not yet taken back
    issued: int = 0  # with the seed, this is the whole random state
    searches: int = 0
    failures: int = 0
    fruitless: int = 0  # outcomes since the record
    record: float = math.inf  # the lowest merit
    best: Solution | None = None  # as the certificate judges
    witness: Witness | None = None  # of the best bound, or that there is no optimum
    history: list[Improvement] = field(default_factory=list)
    stored_as: int | None = None  # the format version, until its critical points are migrated
    calls: Counter[str] = field(default_factory=Counter)  # of a black box
    journals: dict[int, bytearray] = field(default_factory=dict)  # of its pending tasks
    kept: list[Kept] = field(default_factory=list)  # the distinct solutions, best first

    def copy(self) -> "State":
        """A copy that the running search will not change. Points are never changed in place."""
        shared = {id(point): point for point in self.strategy.pool}
        strategy = copy.deepcopy(self.strategy, shared)
        return replace(
            self,
            strategy=strategy,
            pending=dict(self.pending),
            history=[*self.history],
            kept=[*self.kept],
            calls=self.calls.copy(),
            journals=copy.deepcopy(self.journals),
        )

    def points(self) -> list[CriticalPoint]:
        """Those of the pool and of the tasks under way, each once."""
        centres = [task.centre for task in self.pending.values() if task.centre]
        return list({id(point): point for point in (*self.strategy.pool, *centres)}.values())

    def begin_again(self, problem: FullProblem, options: Options) -> None:
        """Search on from the best point, and forget the critical points and their record."""
        self.strategy = STRATEGIES[options.method].new(problem.plan(options), options)
        self.pending, self.journals, self.stored_as = {}, {}, None
        self.record, self.fruitless = math.inf, 0
        self.kept[:] = [Kept(each.solution, isolated=each.isolated) for each in self.kept]
        if self.best and (point := problem.start_point(self.best)) is not None:
            self.pending[self.issued] = Task(
                self.issued, Move.GIVEN, CriticalPoint(point, 0.0, 0.0)
            )
            self.issued += 1

    def stored(self) -> Tree:
        """All but the solutions, which a checkpoint keeps with the result."""
        points, tasks, strategy = self.points(), list(self.pending.values()), self.strategy
        places = {id(point): place for place, point in enumerate(points)}
        return {
            "search": {name: getattr(self, name) for name in _COUNTERS}
            | {"witness": self.witness and to_json(self.witness.stored())},
            "critical_points": columns(points, ("point", *_POINT))
            | {
                "warm": np.concatenate([np.zeros(0, np.int64), *(point.warm for point in points)]),
                "warm_length": np.array([len(point.warm) for point in points], np.int64),
            },
            "schedule": strategy.stored()
            | {
                "method": strategy.name,
                "pool": np.array([places[id(point)] for point in strategy.pool], np.int64),
            },
            "pending": columns(tasks, _TASK)
            | {
                "move": [task.move.value for task in tasks],
                "family": [task.direction_set for task in tasks],
                "centre": np.array([places.get(id(task.centre), -1) for task in tasks], np.int64),
            },
            "history": columns(self.history, _HISTORY),
            "solutions": columns(self.kept, _KEPT) if self.kept else None,
            "calls": dict(self.calls) or None,
            "journals": {str(k): np.array(v, np.uint8) for k, v in self.journals.items()} or None,
        }

    @classmethod
    def restored(cls, tree: Mapping[str, Any], result: Result, version: int) -> "State":
        """The inverse of `stored`, for a checkpoint of any format version."""
        points, schedule, search = (
            _points(tree["critical_points"]),
            tree["schedule"],
            tree["search"],
        )
        pool = [points[place] for place in schedule["pool"]]
        pending = _with_moves(tree["pending"]) if version == 1 else tree["pending"]
        return cls(
            strategy=STRATEGIES[schedule["method"]].restored(schedule, pool),
            pending={task.number: task for task in _tasks(pending, points)},
            best=result.solution,
            witness=Witness.restored(json.loads(search["witness"]))
            if "witness" in search
            else None,
            history=[Improvement(**row) for row in rows(tree["history"], _HISTORY)],
            stored_as=version,
            calls=Counter(tree.get("calls", {})),
            journals={int(k): bytearray(v) for k, v in tree.get("journals", {}).items()},
            kept=_kept(tree, result),
            **{name: search[name] for name in _COUNTERS},
        )


def _kept(tree: Mapping[str, Any], result: Result) -> list[Kept]:
    known = rows(tree["solutions"], _KEPT) if "solutions" in tree else []
    listed = result.solutions or []
    return [Kept(each.solution, **row) for each, row in zip(listed, known, strict=False)]


def _points(tree: Tree) -> list[CriticalPoint]:
    warm = np.split(tree["warm"], np.cumsum(tree["warm_length"]))
    figures = enumerate(rows(tree, _POINT))
    return [CriticalPoint(tree["point"][i], warm=warm[i], **row) for i, row in figures]


def _tasks(tree: Tree, points: list[CriticalPoint]) -> list[Task]:
    each = zip(rows(tree, _TASK), tree["move"], tree["family"], tree["centre"], strict=True)
    return [
        Task(move=Move(move), direction_set=name, centre=points[at] if at >= 0 else None, **row)
        for row, move, name, at in each
    ]


def _with_moves(pending: Tree) -> Tree:
    """In version 1 a task was a start or a level-surface point."""
    moves = [Move.START if centre < 0 else Move.LEVEL for centre in pending["centre"]]
    return pending | {"move": moves, "strength": np.ones(len(moves))}
