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

    def choose(
        self, uniform: float, favour: Sequence[float] | None = None, busy: Sequence[int] = ()
    ) -> int:
        """The arm that a draw from [0, 1) selects. `favour` multiplies each arm's share.

        `busy` counts each arm's trials under way. An arm that has its share of those is passed
        over, or else a slow one would fill the ranks before its cost was known.
        """
        # Each arm is credited with one gain at the average price, so untried ones look average.
        total = sum(self.work) or 1.0
        price, usual = total / (sum(self.gains) + 1.0), total / (sum(self.trials) or 1.0)
        rates = [((g + 1.0) / (w + price)) ** 2 for g, w in zip(self.gains, self.work, strict=True)]
        floor = EXPLORATION * sum(rates) / len(rates)
        costs = [(w + usual) / (n + 1.0) for w, n in zip(self.work, self.trials, strict=True)]
        arms = zip(rates, favour or [1.0] * len(rates), strict=True)
        work = [times * (rate + floor) for rate, times in arms]
        draws = [share / cost for share, cost in zip(work, costs, strict=True)]
        if any(busy):
            per_work, per_draw = ((1 + sum(busy)) / sum(each) for each in (work, draws))
            shares = zip(busy, work, draws, strict=True)
            draws = [d * (count < max(w * per_work, d * per_draw)) for count, w, d in shares]
        edges = list(accumulate(draws))
        return min(bisect(edges, uniform * edges[-1]), edges.index(edges[-1]))

    def learn(self, arm: int, gain: float, work: float) -> None:
        for tally, more in ((self.gains, gain), (self.work, work), (self.trials, 1.0)):
            tally[:] = [FORGETTING * each for each in tally]
            tally[arm] += more
