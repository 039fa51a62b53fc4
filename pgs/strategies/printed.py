"""The γ-schedule as Strekalovsky and Orlov print it (2007, §5.3)."""

from dataclasses import dataclass, field

from pgs.options import Options
from pgs.protocol import Critical, Plan
from pgs.strategies.base import START, Outcome, Task, improves


@dataclass
class PaperSchedule:
    """Every direction in turn at each of q + 1 evenly spaced γ, from a single critical point.

    An accepted point takes over where the sweep stands. A whole sweep without one ends the
    method; if the run is to go on, it does so from a fresh start.
    """

    families: list[str]
    gammas: list[float]
    pool: list[Critical] = field(default_factory=list)  # the critical point, once there is one
    cursor: int = 0
    starts: int = 0
    stale: int = 0  # outcomes since the last acceptance

    @classmethod
    def new(cls, plan: Plan, options: Options) -> "PaperSchedule":
        assert plan.gamma_range is not None
        low, high = plan.gamma_range()
        gammas = [low + (high - low) * step / options.q for step in range(options.q + 1)]
        return cls(list(options.directions or plan.paper or plan.tuned), gammas)

    def next_task(self, number: int, plan: Plan, options: Options, under_way: int) -> Task:
        if not self.pool:
            self.starts += 1
            return Task(number, START, self.starts - 1)
        step, direction = divmod(self.cursor, self._sweep(plan) // len(self.gammas))
        self.cursor = (self.cursor + 1) % self._sweep(plan)
        for family in self.families:
            if direction < plan.directions[family]:
                break
            direction -= plan.directions[family]
        return Task(number, family, direction, self.gammas[step], step, self.pool[0])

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

    def _sweep(self, plan: Plan) -> int:
        return len(self.gammas) * sum(plan.directions[family] for family in self.families)
