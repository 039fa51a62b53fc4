"""The default γ-schedule."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, field
from typing import Any, Self

import numpy as np

from pgs.protocol import Plan
from pgs.strategies.bandit import Bandit
from pgs.strategies.pooled import PooledStrategy
from pgs.strategies.tasks import Move, Task
from pgs.theory import CriticalPoint

MOVES = {"level": Move.LEVEL, "perturbation": Move.PERTURBATION, "restarts": Move.RESTART}


@dataclass
class TunedSchedule(PooledStrategy):
    """Levels are drawn as multiples of h(z), from the bands that have paid best.

    The multiple 1 gives γ = g(z), whose level surface passes through z itself. Where the plan names
    controls, a third bandit shares the trials between them and the level surface.
    """

    name = "tuned"
    by_move: Bandit = field(default_factory=lambda: Bandit.new(len(MOVES)))

    @staticmethod
    def bands(plan: Plan) -> tuple[float, ...]:
        return plan.levels

    def sized(self, task: Task, centre: CriticalPoint, size: float) -> Task:
        return task._replace(move=Move.LEVEL, gamma=centre.value + size * centre.height)

    def varied(self, task: Task, plan: Plan, uniform: float) -> Task:
        if not plan.controls:
            return task
        offered = [name == "level" or name in plan.controls for name in MOVES]
        return task._replace(move=list(MOVES.values())[self.by_move.choose(uniform, offered)])

    def learn(self, task: Task, gain: float, work: float) -> None:
        self.by_move.learn(list(MOVES.values()).index(task.move), gain, work)
        if task.move != Move.RESTART:
            self.by_set.learn(self.sets.index(task.direction_set), gain, work)
        if task.move == Move.LEVEL:
            self.by_band.learn(task.band, gain, work)

    def stored(self) -> dict[str, Any]:
        return super().stored() | {"by_move": np.array(astuple(self.by_move))}

    @classmethod
    def restored(cls, stored: Mapping[str, Any], pool: list[CriticalPoint]) -> Self:
        strategy = super().restored(stored, pool)
        if "by_move" in stored:  # from format version 4
            strategy.by_move = Bandit(*stored["by_move"].tolist())
        return strategy
