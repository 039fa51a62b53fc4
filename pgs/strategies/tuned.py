"""The default γ-schedule: it learns what pays, and never dwells on one critical point."""

import hashlib
import math
import struct
from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import accumulate

from pgs.options import Options
from pgs.protocol import Critical, Plan
from pgs.strategies.base import START, Outcome, Task, improves

MEMORY = 4096  # critical points remembered as visited
FORGETTING = 0.995  # of old evidence, per outcome
EXPLORATION = 0.06  # the share of draws that ignore the evidence
TIE = 0.05  # the gain from a new point that is no better than its centre, and no worse
SWEEPS = 3  # without a new record, before the schedule counts as exhausted


@dataclass
class Bandit:
    """Chooses among arms in proportion to the square of their gains per unit of work."""

    gains: list[float]
    work: list[float]

    def choose(self, uniform: float) -> int:
        # Each arm is credited with one gain at the average price, so untried ones look average.
        price = (sum(self.work) or 1.0) / (sum(self.gains) + 1.0)
        rates = [((g + 1.0) / (w + price)) ** 2 for g, w in zip(self.gains, self.work, strict=True)]
        floor = EXPLORATION * sum(rates) / len(rates)
        edges = list(accumulate(rate + floor for rate in rates))
        return min(bisect(edges, uniform * edges[-1]), len(edges) - 1)

    def learn(self, arm: int, gain: float, work: float) -> None:
        self.gains = [FORGETTING * each for each in self.gains]
        self.work = [FORGETTING * each for each in self.work]
        self.gains[arm] += gain
        self.work[arm] += work


@dataclass
class TunedSchedule:
    """Best-first search over a small pool of critical points.

    The best point that has not had its turn is the centre. A turn is `plan.patience`
    level-surface points, counted as they are handed out, so many ranks spread over several
    centres by themselves. A critical point enters the pool once, even if it is worse than its
    centre: that is how the search leaves a stagnant one.
    """

    families: list[str]
    by_family: Bandit
    by_band: Bandit
    cursors: list[int]  # directions taken so far from each set
    pool: list[Critical] = field(default_factory=list)
    tries: list[int] = field(default_factory=list)
    visited: dict[int, None] = field(default_factory=dict)
    starts: int = 0
    record: float = math.inf  # since the last fresh start
    stale: int = 0  # outcomes since that record

    @classmethod
    def new(cls, plan: Plan, options: Options) -> "TunedSchedule":
        families = [name for name in options.directions or plan.tuned if plan.directions[name]]
        sizes = len(families), len(plan.levels) - 1
        by_family, by_band = (Bandit([0.0] * size, [0.0] * size) for size in sizes)
        return cls(families, by_family, by_band, [0] * len(families))

    def next_task(self, number: int, plan: Plan, options: Options, under_way: int) -> Task:
        if not self.pool or not self.families:
            self.starts += 1
            return Task(number, START, self.starts - 1)
        place = min(range(len(self.pool)), key=self._ranking(plan, under_way))
        self.tries[place] += 1
        centre, draw = self.pool[place], _uniforms(options.seed, number)
        arm, band = self.by_family.choose(draw[0]), self.by_band.choose(draw[1])
        family = self.families[arm]
        self.cursors[arm] += 1
        direction = _scattered(self.cursors[arm] + options.seed, plan.directions[family])
        low, high = plan.levels[band : band + 2]
        gamma = centre.value + centre.height * (low + draw[2] * (high - low))
        return Task(number, family, direction, gamma, band, centre)

    def take(self, task: Task, outcome: Outcome, plan: Plan, under_way: int) -> None:
        self.stale += 1
        if (found := outcome.found) is not None:
            new = outcome.key not in self.visited
            if task.centre is not None:
                level = new and not improves(task.centre.merit, found.merit)
                gain = 1.0 if new and improves(found.merit, task.centre.merit) else TIE * level
                self.by_family.learn(self.families.index(task.family), gain, found.work)
                self.by_band.learn(task.band, gain, found.work)
            if (new and outcome.eta > 0) or not self.pool:
                self._admit(found, outcome.key, plan, under_way)
        if self.stale >= plan.sweep:
            self.pool, self.tries, self.visited, self.record, self.stale = [], [], {}, math.inf, 0

    def exhausted(self, fruitless: int, plan: Plan) -> bool:
        return fruitless >= SWEEPS * plan.sweep

    def _admit(self, found: Critical, key: int, plan: Plan, under_way: int) -> None:
        self.visited[key] = None
        if len(self.visited) > MEMORY:
            del self.visited[next(iter(self.visited))]
        if improves(found.merit, self.record):
            self.record, self.stale = found.merit, 0
        self.pool.insert(0, found)  # in front, so that the search moves along a plateau
        self.tries.insert(0, 0)
        if len(self.pool) > plan.pool:
            worst = max(reversed(range(len(self.pool))), key=self._ranking(plan, under_way))
            del self.pool[worst], self.tries[worst]

    def _ranking(self, plan: Plan, under_way: int) -> Callable[[int], tuple[int, float]]:
        # With many tasks under way, longer turns keep them near the best points: the run then
        # needs fewer rounds, which is what limits a large cluster.
        turn = max(plan.patience, math.isqrt(under_way))
        return lambda place: (self.tries[place] // turn, self.pool[place].merit)


def _scattered(count: int, size: int) -> int:
    """Go through a set in long strides, taking every direction before any comes again."""
    stride = int(0.618 * size) | 1
    while math.gcd(stride, size) > 1:
        stride += 2
    return count * stride % size


def _uniforms(seed: int, number: int) -> list[float]:
    """Three draws from [0, 1) that depend on nothing but the seed and the task's number."""
    digest = hashlib.blake2b(struct.pack("<QQ", seed, number), digest_size=24).digest()
    return [(word >> 11) / 2**53 for word in struct.unpack("<3Q", digest)]
