"""The γ-schedule as Strekalovsky and Orlov print it (2007, §5.3)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from pgs.options import Options
from pgs.protocol import Plan
from pgs.strategies.base import Strategy
from pgs.strategies.tasks import Move, Outcome, Task
from pgs.theory import CriticalPoint, improves


@dataclass
class PrintedSchedule(Strategy):
    """Every direction in turn at each of q + 1 evenly spaced γ, from a single critical point.

    An accepted point takes over where the sweep stands. A whole sweep without one ends the
    method; if the run is to go on, it does so from a fresh start.
    """

    name = "paper"

    sets: list[str]
    gammas: list[float]
    pool: list[CriticalPoint] = field(default_factory=list)  # the critical point, once there is one
    cursor: int = 0  # the place in the sweep
    starts: int = 0
    stale: int = 0  # outcomes since the last acceptance

    @classmethod
    def new(cls, plan: Plan, options: Options) -> Self:
        assert plan.gamma_range is not None
        low, high = plan.gamma_range()
        gammas = [low + (high - low) * step / options.q for step in range(options.q + 1)]
        return cls(list(options.directions or plan.printed_sets), gammas)

    def next_task(self, number: int, plan: Plan, options: Options, under_way: int) -> Task:
        if not self.pool:
            self.starts += 1
            return Task(number, Move.START, direction=self.starts - 1)
        step, direction = divmod(self.cursor, self._sweep(plan) // len(self.gammas))
        self.cursor = (self.cursor + 1) % self._sweep(plan)
        for name in self.sets:
            if direction < plan.direction_sets[name]:
                break
            direction -= plan.direction_sets[name]
        return Task(number, Move.LEVEL, self.pool[0], name, direction, step, self.gammas[step])

    def take(self, task: Task, outcome: Outcome, plan: Plan, under_way: int) -> None:
        self.stale += 1
        found = outcome.found
        if found and (
            not self.pool or (outcome.eta > 0 and improves(found.merit, self.pool[0].merit))
        ):
            self.pool, self.stale = [found], 0
        elif self.stale >= self._sweep(plan):
            self.pool, self.cursor = [], 0

    def exhausted(self, fruitless: int, plan: Plan) -> bool:
        return self.stale >= self._sweep(plan)

    def stored(self) -> dict[str, Any]:
        counts = {"cursor": self.cursor, "starts": self.starts, "stale": self.stale}
        return {"families": self.sets, "gammas": np.array(self.gammas), **counts}

    @classmethod
    def restored(cls, stored: Mapping[str, Any], pool: list[CriticalPoint]) -> Self:
        counts = stored["cursor"], stored["starts"], stored["stale"]
        return cls(stored["families"], stored["gammas"].tolist(), pool, *counts)

    def _sweep(self, plan: Plan) -> int:
        """The number of pairs of a γ and a direction."""
        return len(self.gammas) * sum(plan.direction_sets[name] for name in self.sets)
