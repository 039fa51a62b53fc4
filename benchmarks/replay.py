"""Local searches for a simulated cluster: real ones, which are recorded, or a replay of those.

A replayed search is drawn from the recorded ones whose centres had about the same merit. It solves
the problem as often as they did. So a replay knows that poor centres pay less, but not that two
searches from one centre may find the same point.
"""

import math
import random
import time
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

import common  # noqa: F401

# isort: split
from pgs.engine.options import Options
from pgs.engine.protocol import FullProblem
from pgs.engine.searcher import Searcher
from pgs.engine.strategies.tasks import Move, Outcome, Task
from pgs.engine.theory import improves

NEIGHBOURS = 1 / 12  # the share of a record from which one search is drawn


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    began = time.process_time()  # HiGHS works on a thread of its own
    value = work()
    return time.process_time() - began, value


class Entry(NamedTuple):
    kind: str  # see `kind_of`
    merit: float  # of the centre
    seconds: float
    outcome: Outcome


def kind_of(task: Task) -> str:
    if task.centre is None:
        return "afresh" if task.direction else "first"
    return "afresh" if task.move == Move.RESTART else "near"


def merit_of(task: Task) -> float:
    return task.centre.merit if kind_of(task) == "near" else 0.0


class Recorder:
    """Real local searches. An outcome depends on its task alone, so ranks can share a searcher.

    One that sets its solvers up on first use must not be shared, so that every rank pays for that.
    """

    def __init__(self, problem: FullProblem, options: Options, searchers: int = 1) -> None:
        self.building, first = timed(partial(Searcher, problem, options))
        self._searchers = [first, *(Searcher(problem, options) for _ in range(searchers - 1))]
        self.record: list[Entry] = []

    def perform(
        self, options: Options, task: Task, rank: int, left: float
    ) -> tuple[float, Outcome]:
        searcher, end = self._searchers[rank % len(self._searchers)], time.process_time() + left
        searcher.options = options
        seconds, outcome = timed(partial(searcher.perform, task, lambda: time.process_time() > end))
        self.record.append(Entry(kind_of(task), merit_of(task), seconds, outcome))
        return seconds, outcome


class Shelf:
    """The recorded searches of one kind, by the merits of their centres."""

    def __init__(self, entries: Iterable[Entry], goal: float) -> None:
        self.entries = sorted(entries, key=lambda entry: entry.merit)
        self.merits = [entry.merit for entry in self.entries]
        found = (entry.outcome.found for entry in self.entries)
        self.solves = [each is not None and not improves(goal, each.merit) for each in found]
        self.before = [0, *accumulate(self.solves)]
        self.width = math.ceil(NEIGHBOURS * len(self.entries))

    def window(self, merit: float) -> range:
        """The entries of that very merit, and enough of the nearest others."""
        low, high = bisect_left(self.merits, merit), bisect_right(self.merits, merit)
        width = max(self.width, high - low)
        low = min(max((low + high - width) // 2, 0), len(self.merits) - width)
        return range(low, low + width)


class Record:
    def __init__(self, entries: list[Entry], goal: float, building: float) -> None:
        kinds = {entry.kind for entry in entries}
        self.shelves = {k: Shelf((e for e in entries if e.kind == k), goal) for k in kinds}
        self.shelves.setdefault("afresh", self.shelves["first"])
        self.building = building


class Replay:
    """Each search uses up some of a run's `luck`, and the one that exhausts it solves the problem.

    With luck from an exponential distribution, that is the same as tossing a coin for each search.
    Giving the same luck to runs on different numbers of ranks takes most noise out of their ratio.
    """

    def __init__(self, record: Record, luck: float, seed: int) -> None:
        self.building, self._shelves = record.building, record.shelves
        self._luck, self._rng = luck, random.Random(seed)
        self.times: list[float] = []  # of the searches so far

    def perform(
        self, options: Options, task: Task, rank: int, left: float
    ) -> tuple[float, Outcome]:
        shelf = self._shelves[kind_of(task)]
        window = shelf.window(merit_of(task))
        chance = (shelf.before[window.stop] - shelf.before[window.start]) / len(window)
        self._luck += math.log1p(-chance) if chance < 1 else -math.inf
        if solves := not self._luck > 0:
            self._luck = self._rng.expovariate(1)
        while shelf.solves[place := self._rng.choice(window)] != solves:
            pass
        _, _, seconds, outcome = shelf.entries[place]
        self.times.append(seconds)
        return seconds, outcome._replace(number=task.number, key=self._rng.getrandbits(56))
