"""The γ-schedule as Strekalovsky and Orlov print it (2007, §3.2, §4.3 and §5.3)."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from pgs.engine.options import Options
from pgs.engine.protocol import Plan
from pgs.engine.strategies.base import Strategy
from pgs.engine.strategies.tasks import Move, Outcome, Task
from pgs.engine.theory import CriticalPoint, improves


@dataclass
class PrintedSchedule(Strategy):
    """Every direction in turn at each γ of a grid, from a single critical point.

    The plan's `Sweep` says how the paper's three algorithms differ. A whole sweep without an
    accepted point ends the method; if the run is to go on, it does so from a fresh start.
    """

    name = "paper"

    sets: list[str]
    gammas: list[float]
    pool: list[CriticalPoint] = field(default_factory=list)  # the centre, and any rival to it
    cursor: int = 0  # the place in the sweep
    starts: int = 0
    stale: int = 0  # outcomes since the last acceptance
    eta: float = -math.inf  # of the rival, which is the best point of this level so far
    unsettled: bool = False  # the centre awaits its local search

    @classmethod
    def new(cls, plan: Plan, options: Options) -> Self:
        assert plan.gamma_range is not None
        low, high = plan.gamma_range()
        counts = [round((high - low) / step) for step in plan.sweep.steps] or [options.q]
        gammas = [low + (high - low) * k / count for count in counts for k in range(count + 1)]
        return cls(list(options.directions or plan.printed_sets), gammas)

    def next_task(
        self, number: int, plan: Plan, options: Options, under_way: Collection[Task]
    ) -> Task:
        if not self.pool:
            self.starts += 1
            return Task(number, Move.START, direction=self.starts - 1)
        if self.unsettled:
            self.unsettled = False
            return Task(number, Move.GIVEN, self.pool[0])
        step, direction = divmod(self.cursor, self._level(plan))
        self.cursor = (self.cursor + 1) % self._sweep(plan)
        for name in self.sets:
            if direction < plan.direction_sets[name]:
                break
            direction -= plan.direction_sets[name]
        return Task(number, Move.LEVEL, self.pool[0], name, direction, step, self.gammas[step])

    def take(self, task: Task, outcome: Outcome, plan: Plan, under_way: Collection[Task]) -> None:
        found, on_level = outcome.found, task.move == Move.LEVEL
        self.stale += on_level or not self.pool
        if found and (
            not self.pool or (outcome.eta > 0 and improves(found.merit, self.pool[0].merit))
        ):
            if not (self.pool and on_level and plan.sweep.by_levels):
                self._accept(found, plan)
            elif (outcome.eta, -found.merit) > (self.eta, -self.pool[-1].merit):
                self.pool[1:], self.eta = [found], outcome.eta
        if len(self.pool) > 1 and not self.stale % self._level(plan):
            self._accept(self.pool[1], plan)
            self.unsettled = True
        elif self.stale >= self._sweep(plan):
            self.pool, self.cursor = [], 0

    def exhausted(self, fruitless: int, plan: Plan) -> bool:
        return self.stale >= self._sweep(plan)

    def stored(self) -> dict[str, Any]:
        counts = {"cursor": self.cursor, "starts": self.starts, "stale": self.stale}
        rival = {"eta": self.eta, "unsettled": self.unsettled}
        return {"families": self.sets, "gammas": np.array(self.gammas), **counts, **rival}

    @classmethod
    def restored(cls, stored: Mapping[str, Any], pool: list[CriticalPoint]) -> Self:
        counts = stored["cursor"], stored["starts"], stored["stale"]
        rival = stored["eta"], stored["unsettled"]
        return cls(stored["families"], stored["gammas"].tolist(), pool, *counts, *rival)

    def _accept(self, found: CriticalPoint, plan: Plan) -> None:
        self.pool, self.stale, self.eta = [found], 0, -math.inf
        if plan.sweep.rewinds:
            step = 0 if plan.sweep.by_levels else self.cursor // self._level(plan)
            first = max(k for k in range(step + 1) if self.gammas[k] == self.gammas[0])
            self.cursor = first * self._level(plan)

    def _level(self, plan: Plan) -> int:
        """The number of directions."""
        return sum(plan.direction_sets[name] for name in self.sets)

    def _sweep(self, plan: Plan) -> int:
        """The number of pairs of a γ and a direction."""
        return len(self.gammas) * self._level(plan)
