"""The default γ-schedule."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field
from typing import Any, Self

import numpy as np

from pgs.engine.protocol import Plan
from pgs.engine.strategies.bandit import Bandit
from pgs.engine.strategies.controls import Perturbation
from pgs.engine.strategies.params import CONTROL_FAVOUR, STRENGTHS
from pgs.engine.strategies.pooled import PooledStrategy
from pgs.engine.strategies.tasks import Move, Task
from pgs.engine.theory import CriticalPoint

BANDS = len(STRENGTHS) - 1  # each has an arm of its own
MOVES = [Move.LEVEL, Move.RESTART, *[Move.PERTURBATION] * BANDS]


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

    def varied(self, task: Task, plan: Plan, draws: Sequence[float]) -> Task:
        if not plan.controls:
            return task
        restarts = CONTROL_FAVOUR * ("restarts" in plan.controls)
        each_band = CONTROL_FAVOUR * ("perturbation" in plan.controls) / BANDS
        arm = self.by_move.choose(draws[0], [1.0, restarts, *[each_band] * BANDS])
        if (move := MOVES[arm]) != Move.PERTURBATION:
            return task._replace(move=move)
        band = arm - MOVES.index(move)
        low, high = Perturbation.bands(plan)[band : band + 2]
        return task._replace(move=move, band=band, strength=low + draws[1] * (high - low))

    def learn(self, task: Task, gain: float, work: float) -> None:
        band = task.band if task.move == Move.PERTURBATION else 0
        self.by_move.learn(MOVES.index(task.move) + band, gain, work)
        if task.move != Move.RESTART:
            self.by_set.learn(self.sets.index(task.direction_set), gain, work)
        if task.move == Move.LEVEL:
            self.by_band.learn(task.band, gain, work)

    def stored(self) -> dict[str, Any]:
        return super().stored() | {"by_move": np.array(astuple(self.by_move))}

    @classmethod
    def restored(cls, stored: Mapping[str, Any], pool: list[CriticalPoint]) -> Self:
        strategy = super().restored(stored, pool)
        strategy.by_move = Bandit(*stored["by_move"].tolist())
        return strategy
