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

from pgs.aliases import Floats, Solution
from pgs.certify.certificate import Witness
from pgs.engine.columns import Tree, columns, rows
from pgs.engine.distinct import Kept
from pgs.engine.options import Options
from pgs.engine.points import point_at, solution_at
from pgs.engine.protocol import FullProblem
from pgs.engine.strategies import STRATEGIES
from pgs.engine.strategies.base import Strategy
from pgs.engine.strategies.tasks import Move, Task
from pgs.engine.theory import INFEASIBLE_MERIT, CriticalPoint
from pgs.storage.json_text import to_json

SAME, MOST_OPTIMA = 1e-6, 8  # two optima are one if their merits differ by this share

_COUNTERS = ("issued", "searches", "failures", "fruitless", "record")
_TASK = ("number", "direction", "gamma", "band", "strength")
_POINT = ("value", "height", "work", "violation")
_KEPT = ("merit", "isolated")
_OTHER_PARTS = "other parts"  # of a solution, besides its arrays
_HISTORY = ("seconds", "searches", "objective", "bound", "feasible")


class Improvement(NamedTuple):
    """A line of the run's history."""

    seconds: float
    searches: int
    objective: float
    bound: float
    feasible: bool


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
    calls: Counter[str] = field(default_factory=Counter)  # of a black box
    journals: dict[int, bytearray] = field(default_factory=dict)  # of its pending tasks
    archive: list[bytes] = field(default_factory=list)  # of its evaluations, each a row of floats
    kept: list[Kept] = field(default_factory=list)  # the distinct solutions, best first
    # The merits of the first few local optima, and of the infeasible points that led to them.
    optima: list[float] | None = field(default_factory=list)  # None once they are too many
    unpolished: Solution | None = None  # what `best` was, if the end of the run has moved it
    # The `points` in the user's coordinates. Only a state that is saved or was read has them.
    solutions: list[Solution] = field(default_factory=list)

    def snapshot(self, problem: FullProblem) -> "State":
        """A copy to save, which the search will not change. Points are never changed in place."""
        shared = {id(point): point for point in self.strategy.pool}
        strategy = copy.deepcopy(self.strategy, shared)
        return replace(
            self,
            strategy=strategy,
            pending=dict(self.pending),
            history=[*self.history],
            kept=[*self.kept],
            calls=self.calls.copy(),
            archive=[*self.archive],
            journals=copy.deepcopy(self.journals),
            solutions=[solution_at(problem, z.point) for z in self.points()],
        )

    def points(self) -> list[CriticalPoint]:
        """Those of the pool and of the tasks under way, each once."""
        centres = [task.centre for task in self.pending.values() if task.centre]
        return list({id(point): point for point in (*self.strategy.pool, *centres)}.values())

    def begin_again(self, problem: FullProblem, options: Options) -> None:
        """Forget all that is in the search's coordinates, and search from each stored point."""
        self.strategy = STRATEGIES[options.method].new(problem.plan(options), options)
        self.pending, self.journals, self.record, self.fruitless = {}, {}, math.inf, 0
        # Each stays listed as a local optimum, and any merit that it is found with is better.
        self.kept[:] = [each._replace(merit=INFEASIBLE_MERIT) for each in self.kept]
        solutions = [self.best | each for each in ({}, *self.solutions)] if self.best else []
        starts = (point_at(problem, each) for each in solutions)
        for point in {x.tobytes(): x for x in starts if x is not None}.values():
            self.add_start(point)

    def meet(self, found: CriticalPoint) -> None:
        """Note a critical point among the `optima`, before it has changed the record."""
        known, merit = self.optima, found.merit
        if known is None or (found.violation and merit >= self.record):
            return
        if not any(math.isclose(merit, each, rel_tol=SAME, abs_tol=SAME**2) for each in known):
            self.optima = [*known, merit] if len(known) < MOST_OPTIMA else None

    def add_start(self, point: Floats) -> int:
        """Make a task that searches from a given point, and return its number."""
        return self.add(Task(-1, Move.GIVEN, CriticalPoint(point, 0.0, 0.0)))

    def add(self, task: Task) -> int:
        """Give a task the next number, and return that."""
        number, self.issued = self.issued, self.issued + 1
        self.pending[number] = task if task.number == number else task._replace(number=number)
        return number

    def stored(self) -> Tree:
        """All but the best solution, which a checkpoint keeps with the result."""
        points, tasks, strategy = self.points(), list(self.pending.values()), self.strategy
        places = {id(point): place for place, point in enumerate(points)}
        return {
            "search": {name: getattr(self, name) for name in _COUNTERS}
            | {"witness": self.witness and to_json(self.witness.stored()), "optima": self.optima}
            | {"unpolished": self.unpolished and _stored_solution(self.unpolished)},
            "points": {str(k): _stored_solution(each) for k, each in enumerate(self.solutions)},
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
                "changes": {str(t.number): t.change for t in tasks if t.move == Move.CARRY} or None,
            },
            "history": columns(self.history, _HISTORY),
            "solutions": _stored_kept(self.kept) if self.kept else None,
            "calls": dict(self.calls) or None,
            "journals": {str(k): np.array(v, np.uint8) for k, v in self.journals.items()} or None,
            "archive": np.frombuffer(b"".join(archive)).reshape(len(archive), -1)
            if (archive := self.archive)
            else None,
        }

    @classmethod
    def restored(cls, tree: Mapping[str, Any], best: Solution | None) -> "State":
        """The inverse of `stored`."""
        schedule, search, solutions = tree["schedule"], tree["search"], tree.get("points", {})
        points, witness = _points(tree["critical_points"]), search.get("witness")
        pool = [points[place] for place in schedule["pool"]]
        return cls(
            strategy=STRATEGIES[schedule["method"]].restored(schedule, pool),
            pending={task.number: task for task in _tasks(tree["pending"], points)},
            best=best,
            witness=Witness.restored(json.loads(witness)) if witness else None,
            optima=search.get("optima"),
            unpolished=_solution(search["unpolished"]) if "unpolished" in search else None,
            history=[Improvement(**row) for row in rows(tree["history"], _HISTORY)],
            calls=Counter(tree.get("calls", {})),
            journals={int(k): bytearray(v) for k, v in tree.get("journals", {}).items()},
            archive=[row.tobytes() for row in tree.get("archive", ())],
            kept=_kept(tree["solutions"]) if "solutions" in tree else [],
            solutions=[_solution(solutions[str(k)]) for k in range(len(solutions))],
            **{name: search[name] for name in _COUNTERS},
        )


def _stored_solution(solution: Solution) -> Tree:
    """Arrays stay binary, which is many times quicker than JSON."""
    arrays = {
        name: part
        for name, part in solution.items()
        if isinstance(part, np.ndarray) and part.ndim and part.dtype.kind in "biuf"
        if isinstance(name, str) and name.isidentifier()
    }
    others = {name: part for name, part in solution.items() if name not in arrays}
    return arrays | {_OTHER_PARTS: to_json(others) if others else None}


def _solution(tree: Tree) -> Solution:
    others: Solution = json.loads(tree.pop(_OTHER_PARTS, "{}"))
    return tree | others


def _stored_kept(kept: list[Kept]) -> Tree:
    return columns(kept, _KEPT) | {"solution": to_json([each.solution for each in kept])}


def _kept(tree: Tree) -> list[Kept]:
    each = zip(json.loads(tree["solution"]), rows(tree, _KEPT), strict=True)
    return [Kept(solution, **row) for solution, row in each]


def _points(tree: Tree) -> list[CriticalPoint]:
    warm = np.split(tree["warm"], np.cumsum(tree["warm_length"]))
    figures = enumerate(rows(tree, _POINT))
    return [CriticalPoint(tree["point"][i], warm=warm[i], **row) for i, row in figures]


def _tasks(tree: Tree, points: list[CriticalPoint]) -> list[Task]:
    each = zip(rows(tree, _TASK), tree["move"], tree["family"], tree["centre"], strict=True)
    return [
        Task(
            move=Move(move),
            direction_set=name,
            centre=points[at] if at >= 0 else None,
            change=tree.get("changes", {}).get(str(row["number"])),
            **row,
        )
        for row, move, name, at in each
    ]
