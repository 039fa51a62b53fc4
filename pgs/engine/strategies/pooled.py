"""What the default strategy shares with its controls: the pool of critical points, and learning."""

import hashlib
import math
import struct
import sys
from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import astuple, dataclass, field
from typing import Any, Self

import numpy as np

from pgs.engine.options import Options
from pgs.engine.protocol import Plan
from pgs.engine.strategies.bandit import Bandit
from pgs.engine.strategies.base import Strategy
from pgs.engine.strategies.params import (
    FRUITLESS_RESTARTS,
    LONGEST_QUEUE,
    MEMORY,
    OPENING,
    ROAMING,
    TIE_GAIN,
)
from pgs.engine.strategies.tasks import Move, Outcome, Task
from pgs.engine.theory import CriticalPoint, improves


@dataclass
class PooledStrategy(Strategy):
    """Best-first search over a small pool of critical points.

    The centre is the best point that has not used up its budget of trials. Trials count as they
    are handed out, so many ranks spread over several centres by themselves. A critical point
    enters the pool once, even if it is worse than its centre: that is how the search leaves a
    stagnant one. Two bandits choose each trial's direction set and its band of sizes; a subclass
    says what a size means.
    """

    sets: list[str]
    by_set: Bandit
    by_band: Bandit
    cursors: list[int]  # directions taken so far from each set
    pool: list[CriticalPoint] = field(default_factory=list)
    tries: list[int] = field(default_factory=list)  # of each point in the pool
    visited: dict[int, None] = field(default_factory=dict)  # keys, oldest first
    starts: int = 0
    record: float = math.inf  # the lowest merit since the last fresh start
    stale: int = 0  # outcomes since that record
    since: int = 0  # the number of the first task after the pool was last emptied

    @staticmethod
    @abstractmethod
    def bands(plan: Plan) -> tuple[float, ...]:
        """The edges of the bands from which a trial's size is drawn."""

    @abstractmethod
    def sized(self, task: Task, centre: CriticalPoint, size: float) -> Task:
        """The task with its move, and with the size put to use."""

    def varied(self, task: Task, plan: Plan, draws: Sequence[float]) -> Task:
        """The same trial, perhaps with another move that two draws from [0, 1) select."""
        return task

    def learn(self, task: Task, gain: float, work: float) -> None:
        """Credit the choices that made a trial."""
        self.by_set.learn(self.sets.index(task.direction_set), gain, work)
        self.by_band.learn(task.band, gain, work)

    @classmethod
    def new(cls, plan: Plan, options: Options) -> Self:
        sets, bands = plan.sets(options), len(cls.bands(plan)) - 1
        return cls(sets, Bandit.new(len(sets)), Bandit.new(bands), [0] * len(sets))

    def next_task(
        self, number: int, plan: Plan, options: Options, under_way: Collection[Task]
    ) -> Task:
        self.since = min(self.since, number)
        roams = options.collects and not plan.has_root and number % ROAMING == 2
        if not self.pool or not self.sets or roams:
            self.starts += 1
            if (
                under_way
                and not (self.pool or self.since)
                and 1 < self.starts < len(plan.openings) + 2
            ):
                return Task(number, Move.START, direction_set=plan.openings[self.starts - 2])
            return Task(number, Move.START, direction=self.starts - 1)
        place = min(range(len(self.pool)), key=self._ranking(plan, under_way))
        self.tries[place] += 1
        centre, draws = self.pool[place], _uniforms(options.seed, number)
        opening = sum(self.cursors) < OPENING and not options.directions
        favour = [float(name not in plan.reserve) for name in self.sets] if opening else None
        taken = [each.direction_set for each in under_way] if len(under_way) < LONGEST_QUEUE else []
        arm = self.by_set.choose(draws[0], favour, [*map(taken.count, self.sets)])
        band = self.by_band.choose(draws[1])
        self.cursors[arm] += 1
        name = self.sets[arm]
        direction = _scattered(self.cursors[arm] + options.seed, plan.direction_sets[name])
        low, high = self.bands(plan)[band : band + 2]
        task = Task(number, centre=centre, direction_set=name, direction=direction, band=band)
        task = self.sized(task, centre, low + draws[2] * (high - low))
        return self.varied(task, plan, (draws[2] * 2**26 % 1, draws[2]))  # low bits are a new draw

    def take(
        self, task: Task, outcome: Outcome, plan: Plan, under_way: Collection[Task]
    ) -> Task | None:
        if task.centre and task.move != Move.GIVEN and task.number < self.since:
            return None  # it would lead the fresh start back to where the search has stagnated
        self.stale, carry = 0 if outcome.listed else self.stale + 1, None
        if (found := outcome.found) is not None:
            new = outcome.key not in self.visited
            if task.centre is not None and task.direction_set:
                gain = _gain(found, task.centre) if new else 0.0
                gain = gain if outcome.listed is None else float(outcome.listed)
                self.learn(task, gain, found.work)
            if new and plan.gains_add and task.centre and task.move != Move.GIVEN and self.pool:
                carry = _carry(task.centre, found, min(self.pool, key=lambda z: z.merit))
            if (new and outcome.eta > 0) or not self.pool:
                self._admit(found, outcome.key, plan, under_way)
        if self.stale >= plan.restart_after:
            self.pool, self.tries, self.visited, self.record, self.stale = [], [], {}, math.inf, 0
            self.since = sys.maxsize
        return carry

    def exhausted(self, fruitless: int, plan: Plan) -> bool:
        return fruitless >= FRUITLESS_RESTARTS * plan.restart_after

    def stored(self) -> dict[str, Any]:
        return {
            "families": self.sets,
            "by_family": np.array(astuple(self.by_set)),
            "by_band": np.array(astuple(self.by_band)),
            "cursors": np.array(self.cursors, np.int64),
            "tries": np.array(self.tries, np.int64),
            "visited": np.array(list(self.visited), np.int64),
            "starts": self.starts,
            "record": self.record,
            "stale": self.stale,
            "since": self.since,
        }

    @classmethod
    def restored(cls, stored: Mapping[str, Any], pool: list[CriticalPoint]) -> Self:
        return cls(
            sets=stored["families"],
            by_set=Bandit(*stored["by_family"].tolist()),
            by_band=Bandit(*stored["by_band"].tolist()),
            cursors=stored["cursors"].tolist(),
            pool=pool,
            tries=stored["tries"].tolist(),
            visited=dict.fromkeys(stored["visited"].tolist()),
            starts=stored["starts"],
            record=stored["record"],
            stale=stored["stale"],
            since=stored["since"],
        )

    def _admit(
        self, found: CriticalPoint, key: int, plan: Plan, under_way: Collection[Task]
    ) -> None:
        self.visited[key] = None
        if len(self.visited) > MEMORY:
            del self.visited[next(iter(self.visited))]
        if improves(found.merit, self.record):
            self.record, self.stale = found.merit, 0
        self.pool.insert(0, found)  # in front, so that the search moves along a plateau
        self.tries.insert(0, 0)
        if len(self.pool) > plan.pool_size:
            worst = max(reversed(range(len(self.pool))), key=self._ranking(plan, under_way))
            del self.pool[worst], self.tries[worst]

    def _ranking(
        self, plan: Plan, under_way: Collection[Task]
    ) -> Callable[[int], tuple[int, float]]:
        # With many tasks under way, a larger budget keeps them near the best points: the run then
        # needs fewer rounds, which is what limits a large cluster.
        budget = max(plan.trial_budget, math.isqrt(len(under_way)))
        return lambda place: (self.tries[place] // budget, self.pool[place].merit)


def _carry(z: CriticalPoint, u: CriticalPoint, best: CriticalPoint) -> Task | None:
    """Where u and the best point both improve on z, a task that adds the two changes."""
    if not (improves(u.merit, z.merit) and improves(best.merit, z.merit)):
        return None
    better, other = sorted((best, u), key=lambda each: each.merit)
    made, change = better.point - z.point, other.point - z.point
    if bool(z.violation) != bool(better.violation) or made @ change >= change @ change / 2:
        return None  # z is no guide to a feasible point, or most of the change has been made
    return Task(-1, Move.CARRY, better, change=change)


def _gain(found: CriticalPoint, centre: CriticalPoint) -> float:
    if improves(found.merit, centre.merit):
        return 1.0
    return 0.0 if improves(centre.merit, found.merit) else TIE_GAIN


def _scattered(count: int, size: int) -> int:
    """Go through a set in golden-ratio strides, taking every direction before any comes again."""
    stride = int(0.618 * size) | 1
    while math.gcd(stride, size) > 1:
        stride += 2
    return count * stride % size


def _uniforms(seed: int, number: int) -> list[float]:
    """Three draws from [0, 1) that depend on nothing but the seed and the task's number."""
    digest = hashlib.blake2b(struct.pack("<QQ", seed, number), digest_size=24).digest()
    return [(word >> 11) / 2**53 for word in struct.unpack("<3Q", digest)]
