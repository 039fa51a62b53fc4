"""Learning which of several choices pays."""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

from pgs.engine.strategies.params import EXPLORATION, FORGETTING


@dataclass
class Bandit:
    """Shares the work among arms in proportion to the square of their gains per unit of work."""

    gains: list[float]
    work: list[float]
    trials: list[float]

    @classmethod
    def new(cls, arms: int) -> "Bandit":
        return cls([0.0] * arms, [0.0] * arms, [0.0] * arms)

    def choose(self, uniform: float, favour: Sequence[float] | None = None) -> int:
        """The arm that a draw from [0, 1) selects. `favour` multiplies each arm's share."""
        # Each arm is credited with one gain at the average price, so untried ones look average.
        total = sum(self.work) or 1.0
        price, usual = total / (sum(self.gains) + 1.0), total / (sum(self.trials) or 1.0)
        rates = [((g + 1.0) / (w + price)) ** 2 for g, w in zip(self.gains, self.work, strict=True)]
        floor = EXPLORATION * sum(rates) / len(rates)
        costs = [(w + usual) / (n + 1.0) for w, n in zip(self.work, self.trials, strict=True)]
        arms = zip(rates, costs, favour or [1.0] * len(rates), strict=True)
        edges = list(accumulate(times * (rate + floor) / cost for rate, cost, times in arms))
        return min(bisect(edges, uniform * edges[-1]), edges.index(edges[-1]))

    def learn(self, arm: int, gain: float, work: float) -> None:
        for tally, more in ((self.gains, gain), (self.work, work), (self.trials, 1.0)):
            tally[:] = [FORGETTING * each for each in tally]
            tally[arm] += more
