"""Two strategies with no level surface, against which its worth can be measured.

They differ from the default only in where a local search begins. The pool, the learning, the
initial heuristic, crossover and polishing are the same.
"""

from pgs.engine.protocol import Plan
from pgs.engine.strategies.params import STRENGTHS
from pgs.engine.strategies.pooled import PooledStrategy
from pgs.engine.strategies.tasks import Move, Task
from pgs.engine.theory import CriticalPoint


class Perturbation(PooledStrategy):
    """Iterated local search along the class's own directions. It learns how far to go."""

    name = "perturbation"

    @staticmethod
    def bands(plan: Plan) -> tuple[float, ...]:
        return tuple(max(edge, plan.least_strength) for edge in STRENGTHS)

    def sized(self, task: Task, centre: CriticalPoint, size: float) -> Task:
        return task._replace(move=Move.PERTURBATION, strength=size)


class Restarts(PooledStrategy):
    """Local search from random points. The pool supplies the other parent of each crossover."""

    name = "restarts"

    @staticmethod
    def bands(plan: Plan) -> tuple[float, ...]:
        return 0.0, 0.0  # a random point has no size to learn

    def sized(self, task: Task, centre: CriticalPoint, size: float) -> Task:
        return task._replace(move=Move.RESTART)
