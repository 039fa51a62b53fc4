"""Learning which of several choices pays."""

from bisect import bisect
from dataclasses import dataclass
from itertools import accumulate

from pgs.strategies.params import PARAMS


@dataclass
class Bandit:
    """Chooses among arms in proportion to the square of their gains per unit of work."""

    gains: list[float]
    work: list[float]

    @classmethod
    def new(cls, arms: int) -> "Bandit":
        return cls([0.0] * arms, [0.0] * arms)

    def choose(self, uniform: float) -> int:
        """The arm that a draw from [0, 1) selects."""
        # Each arm is credited with one gain at the average price, so untried ones look average.
        price = (sum(self.work) or 1.0) / (sum(self.gains) + 1.0)
        rates = [((g + 1.0) / (w + price)) ** 2 for g, w in zip(self.gains, self.work, strict=True)]
        floor = PARAMS.exploration * sum(rates) / len(rates)
        # An arm that has had more than its share of the work is explored less: it may be slow.
        share = (sum(self.work) or 1.0) / len(rates)
        floors = [floor * (share / max(w, share)) ** 4 for w in self.work]
        edges = list(accumulate(map(sum, zip(rates, floors, strict=True))))
        return min(bisect(edges, uniform * edges[-1]), len(edges) - 1)

    def learn(self, arm: int, gain: float, work: float) -> None:
        self.gains = [PARAMS.forgetting * each for each in self.gains]
        self.work = [PARAMS.forgetting * each for each in self.work]
        self.gains[arm] += gain
        self.work[arm] += work
