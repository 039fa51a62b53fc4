"""The interface of a strategy."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any, ClassVar, Self

from pgs.engine.options import Options
from pgs.engine.protocol import Plan
from pgs.engine.strategies.tasks import Outcome, Task
from pgs.engine.theory import CriticalPoint


class Strategy(ABC):
    """A plain value that chooses tasks. It runs on the master, and never touches a decomposition.

    Outcomes may arrive late and in any order. `under_way` has the tasks that are still out.
    """

    name: ClassVar[str]
    pool: list[CriticalPoint]  # the critical points that it may still search around

    @classmethod
    @abstractmethod
    def new(cls, plan: Plan, options: Options) -> Self:
        """The strategy at the start of a run."""

    @abstractmethod
    def next_task(
        self, number: int, plan: Plan, options: Options, under_way: Collection[Task]
    ) -> Task:
        """Choose the task that will have this number."""

    @abstractmethod
    def take(
        self, task: Task, outcome: Outcome, plan: Plan, under_way: Collection[Task]
    ) -> Task | None:
        """Learn from what came of a task. Any task in return, not yet numbered, is to be next."""

    @abstractmethod
    def exhausted(self, fruitless: int, plan: Plan) -> bool:
        """Whether a run with no budget should end, `fruitless` outcomes after its best point."""

    @abstractmethod
    def stored(self) -> dict[str, Any]:
        """All but the pool, under the names that checkpoints use."""

    @classmethod
    @abstractmethod
    def restored(cls, stored: Mapping[str, Any], pool: list[CriticalPoint]) -> Self:
        """The inverse of `stored`."""
