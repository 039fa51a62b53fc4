"""The default γ-schedule."""

from pgs.protocol import Plan
from pgs.strategies.pooled import PooledStrategy
from pgs.strategies.tasks import Move, Task
from pgs.theory import CriticalPoint


class TunedSchedule(PooledStrategy):
    """Levels are drawn as multiples of h(z), from the bands that have paid best.

    The multiple 1 gives γ = g(z), whose level surface passes through z itself.
    """

    name = "tuned"

    @staticmethod
    def bands(plan: Plan) -> tuple[float, ...]:
        return plan.levels

    def sized(self, task: Task, centre: CriticalPoint, size: float) -> Task:
        return task._replace(move=Move.LEVEL, gamma=centre.value + size * centre.height)
