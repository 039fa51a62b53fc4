"""Which rank gets which tasks. The time is passed in, so a simulated cluster can drive this too."""

import math
from collections import deque
from dataclasses import dataclass, field

from pgs.runtime.messages import Report
from pgs.runtime.statistics import RankStatistics
from pgs.search.state import Search
from pgs.strategies.base import Task

SHORTEST_BATCH = 5e-3  # processor seconds: long enough to dwarf a message
SECONDS_PER_RANK = 4e-4  # more ranks get longer batches, which keeps the master's post bounded
LARGEST_BATCH = 256
LEAST_SHARE = 1 / 8  # a rank that uses less of a core is waiting for something else
STALLED_AFTER = 30  # times what a batch is expected to take
SHORTEST_STALL = 1.0
MOST_FAILURES = 50  # in a row, after which a rank gets no more work


def master_nap(workers: float) -> float:
    """Seconds between the master's looks at its post, besides one after each of its own searches.

    Each look interrupts the master's own search, which matters in a small world. In a large one,
    the workers' waiting does.
    """
    return max(1e-3, 16e-3 / max(workers, 1))


@dataclass
class _Hand:
    """The batches that a rank holds, oldest first."""

    batches: deque[list[int]] = field(default_factory=deque)
    since: float = 0.0  # when it could begin on the oldest
    failing: int = 0  # its local searches that have raised since one did not


class Dealer:
    """Keeps every rank supplied with level-surface points, with no barrier between them."""

    def __init__(self, search: Search, ranks: int, statistics: list[RankStatistics]) -> None:
        self.search, self.ranks, self.statistics = search, ranks, statistics
        statistics.extend(RankStatistics() for _ in range(len(statistics), ranks))
        self.last_error: str | None = None
        self._dropped: set[int] = set()
        self._hands: dict[int, _Hand] = {}
        self._cost = math.inf  # seconds a task, recently
        self._share = 1.0  # of a core that ranks have had, recently

    def collect(self, rank: int, report: Report, now: float) -> None:
        """Take in a rank's report on its oldest batch. An empty one says that it is ready."""
        if rank in self._dropped:
            return
        hand, tally = self._hands.setdefault(rank, _Hand()), self.statistics[rank]
        if not report.outcomes:
            return
        hand.batches.popleft()
        hand.since = now
        # Falls fast and rises slowly: a first task may include loading compiled code.
        cost = max(report.seconds / len(report.outcomes), 1e-7)
        self._cost = min(8 * cost, 0.9 * self._cost + 0.1 * cost)
        self._share = 0.9 * self._share + 0.1 * max(report.share, LEAST_SHARE)
        tally.add_work(report.seconds, now)
        history = self.search.state.history
        for outcome in report.outcomes:
            tally.searches += outcome.found is not None or outcome.error is not None
            tally.failures += outcome.error is not None
            hand.failing = 0 if outcome.found else hand.failing + (outcome.error is not None)
            self.last_error = outcome.error or self.last_error
            before = len(history)
            self.search.take(outcome, now)
            tally.improvements += len(history) - before
        if hand.failing >= MOST_FAILURES:
            self.drop(rank)

    def all_failed(self) -> bool:
        """Whether no rank is left, or an ended run has nothing to show but failures."""
        state, ended = self.search.state, self.search.stop_reason not in (None, "signal", "proved")
        nothing_else = ended and self.last_error is not None and state.failures == state.searches
        return nothing_else or len(self._dropped) == self.ranks

    def deal(self, rank: int, now: float) -> list[Task]:
        """A batch for `rank`, if it has room for one and the search has tasks.

        A remote rank holds a batch in reserve, to work on until the master answers, unless that
        wait is slight beside a batch. Rank 0 is at no distance and takes one task at a time, so a
        run in one process follows from its seed.
        """
        hand = self._hands.get(rank)
        if hand is None or len(hand.batches) >= self._depth(rank):
            return []
        tasks = self.search.next_tasks(self._batch_size() if rank else 1)
        if tasks:
            hand.since = hand.since if hand.batches else now
            hand.batches.append([task.number for task in tasks])
        return tasks

    def reclaim(self, now: float) -> None:
        """Offer the tasks of stalled ranks to the others. A late report still counts."""
        for hand in self._hands.values():
            if hand.batches and hand.batches[0]:
                expected = len(hand.batches[0]) * self._cost
                if now - hand.since > max(SHORTEST_STALL, STALLED_AFTER * expected):
                    self._take_back(hand)

    def drop(self, rank: int) -> None:
        """Go on without a rank."""
        self._dropped.add(rank)
        self._take_back(self._hands.pop(rank, _Hand()))

    def _take_back(self, hand: _Hand) -> None:
        for numbers in hand.batches:
            self.search.give_back(numbers)
            numbers.clear()

    def _depth(self, rank: int) -> int:
        hand = self._hands[rank]
        stalled = bool(hand.batches) and not hand.batches[0]
        long = self._batch_size() * self._cost > 20 * master_nap(self.ranks - 1)
        return 1 if not rank or stalled or long else 2

    def _batch_size(self) -> int:
        """Ranks that share cores get the batches of a world with one rank to each core."""
        cores = self.ranks * self._share
        seconds = max(master_nap(cores - 1), SHORTEST_BATCH, SECONDS_PER_RANK * cores)
        size = round(seconds / self._share / self._cost)
        if self.search.options.reproducible:
            size = min(size, self.search.options.window // (4 * self.ranks))
        return max(1, min(size, LARGEST_BATCH))
