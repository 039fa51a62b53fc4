"""Which rank gets which tasks. The time is passed in, so a simulated cluster can drive this too."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import chain, filterfalse

from pgs.engine.search import Search
from pgs.engine.strategies.tasks import Task
from pgs.engine.theory import Update
from pgs.runtime.messages import Claim, News, Report
from pgs.runtime.statistics import RankStatistics

SHORTEST_BATCH = 5e-3  # processor seconds: long enough to dwarf a message
SECONDS_PER_RANK = 4e-4  # more ranks get longer batches, which bounds the master's work
LARGEST_BATCH = 256  # tasks
LEAST_SHARE = 1 / 8  # a rank that uses less of a core is waiting for something else
SMOOTHING = 0.1  # the weight of the latest report in a running mean
STALLED_AFTER = 30  # times what a batch is expected to take,
# ... but no fewer seconds than this
SHORTEST_STALL = 1.0
MOST_FAULTS = 50  # errors in a row, after which a rank gets no more work
CALL_SECONDS = 1.0  # a black box's call is awaited twice as long as any has taken, and this more


def master_nap(workers: float) -> float:
    """Seconds between the master's looks at its post, besides one after each of its own searches.

    Each look interrupts the master's own search, which matters in a small world. In a large one,
    the workers' waiting does.
    """
    return max(1e-3, 16e-3 / max(workers, 1))


@dataclass
class _Queue:
    """The batches that a rank holds, oldest first."""

    batches: deque[list[int]] = field(default_factory=deque)
    since: float = 0.0  # when it could begin on the oldest
    faults: int = 0  # its local searches that have raised since one did not


class Scheduler:
    """Keeps every rank supplied with tasks, with no barrier between them."""

    def __init__(self, search: Search, ranks: int, statistics: list[RankStatistics]) -> None:
        self.search, self.ranks, self.statistics = search, ranks, statistics
        statistics.extend(RankStatistics() for _ in range(len(statistics), ranks))
        self.last_error: str | None = None
        self.faulty = False  # whether some error was not just a solver's trouble with numbers
        self._able = set(range(ranks))  # to take tasks from here
        self._queues: dict[int, _Queue] = {}
        self._cost = math.inf  # seconds a task, recently
        self._share = 1.0  # of a core that ranks have had, recently
        self.longest_call = 0.0  # of a black box, in seconds
        self._claims: dict[int, tuple[bytes, float]] = {}  # what each rank evaluates, since when

    @property
    def patience(self) -> float:
        """The seconds after which a call of a black box is taken to hang."""
        return CALL_SECONDS + 2 * self.longest_call

    def collect(self, rank: int, report: Report, now: float) -> None:
        """Take in a rank's report on its oldest batch. An empty one says that it is ready."""
        if rank not in self._able:
            return
        queue, tally = self._queues.setdefault(rank, _Queue()), self.statistics[rank]
        if not report.outcomes:
            return
        queue.batches.popleft()
        queue.since = now
        # Falls fast and rises slowly: a first task may include importing its solvers.
        cost = max(report.seconds / len(report.outcomes), 1e-7)
        self._cost = min(8 * cost, _smoothed(self._cost, cost))
        self._share = _smoothed(self._share, max(report.share, LEAST_SHARE))
        tally.add_work(report.seconds, now)
        history = self.search.state.history
        for outcome in report.outcomes:
            tally.searches += outcome.searched
            tally.failures += outcome.error is not None
            fault = outcome.error is not None and not outcome.numerical
            queue.faults = 0 if outcome.found else queue.faults + fault
            self.faulty |= fault
            self.last_error = outcome.error or self.last_error
            before = len(history)
            self.search.take(outcome, now)
            tally.improvements += len(history) - before
        if queue.faults >= MOST_FAULTS:
            self.drop(rank)

    def hear(self, rank: int, news: News, now: float) -> None:
        """Take in news from the middle of a task. A rank that sends some has not stalled."""
        if rank in self._queues:
            self._queues[rank].since = now
        self.longest_call = max(self.longest_call, news.interim.seconds)
        self._claims.pop(rank, None)
        self.search.take_interim(*news, now)

    def grant(self, rank: int, claim: Claim, now: float) -> Update:
        """No two ranks evaluate one point, and no more begin than the budget has left."""
        state, most = self.search.state, self.search.options.max_evaluations or math.inf
        oldest = now - self.patience if self.longest_call else -math.inf
        others = [x for r, (x, since) in self._claims.items() if r != rank and since > oldest]
        allowed = 0 if claim.x in others else max(most - state.calls["fun"] - len(others), 0)
        self._claims.pop(rank, None)
        if claim.x and allowed:
            self._claims[rank] = claim.x, now
        return Update(claim.place, state.archive[claim.place :], len(others), allowed)

    def busy(self) -> set[int]:
        """The ranks that hold tasks."""
        return {rank for rank, queue in self._queues.items() if queue.batches}

    def all_failed(self) -> bool:
        """Whether no rank is left, or an ended run has nothing to show but faults in code."""
        state, ended = self.search.state, self.search.stop_reason not in (None, "signal", "proved")
        nothing_else = ended and self.faulty and state.failures == state.searches
        return nothing_else or not self._able

    def has_workers(self) -> bool:
        """Whether any rank but rank 0 can still search."""
        return bool(self._able - {0})

    def assign(self, rank: int, now: float) -> list[Task]:
        """A batch for `rank`, if it has room for one and the search has tasks.

        A remote rank holds a batch in reserve, to work on until the master answers, unless that
        wait is slight beside a batch. Rank 0 is at no distance and takes one task at a time, so a
        run in one process follows from its seed.
        """
        queue = self._queues.get(rank)
        if queue is None or len(queue.batches) >= self._depth(rank):
            return []
        tasks = self.search.next_tasks(self._batch_size() if rank else 1)
        if tasks:
            queue.since = queue.since if queue.batches else now
            queue.batches.append([task.number for task in tasks])
        return tasks

    def reclaim(self, now: float) -> None:
        """Offer the others what the search awaits of stalled ranks. A late report still counts.

        Any other task may just be a slow one, and would then hold up a second rank.
        """
        for queue in self._queues.values():
            if queue.batches and queue.batches[0]:
                expected = len(queue.batches[0]) * self._cost
                if now - queue.since > max(SHORTEST_STALL, STALLED_AFTER * expected):
                    self._take_back(queue, self.search.awaits)

    def recalls(self, now: float) -> dict[int, list[int]]:
        """The tasks that each rank is to give up."""
        needless = set(self.search.needless(now))
        held = ((rank, chain(*queue.batches)) for rank, queue in self._queues.items() if needless)
        return {rank: list(each) for rank, tasks in held if (each := needless.intersection(tasks))}

    def drop(self, rank: int) -> None:
        """Go on without a rank."""
        self._able.discard(rank)
        self._take_back(self._queues.pop(rank, _Queue()))

    def delegate(self, ranks: set[int]) -> None:
        """Leave these ranks to another master."""
        self._able -= ranks
        self.ranks -= len(ranks)

    def adopt(self, ranks: set[int]) -> None:
        self.ranks += len(ranks - self._able)
        more = max(ranks, default=0) + 1 - len(self.statistics)
        self.statistics.extend(RankStatistics() for _ in range(more))
        self._able |= ranks

    def _take_back(self, queue: _Queue, wanted: Callable[[int], bool] = lambda _: True) -> None:
        for numbers in queue.batches:
            self.search.give_back(filter(wanted, numbers))
            numbers[:] = filterfalse(wanted, numbers)

    def _depth(self, rank: int) -> int:
        queue = self._queues[rank]
        if not rank or (queue.batches and not queue.batches[0]):  # the second is a stalled rank
            return 1
        return 1 if self._batch_size() * self._cost > 20 * master_nap(self.ranks - 1) else 2

    def _batch_size(self) -> int:
        """Ranks that share cores get the batches of a world with one rank to each core."""
        cores = self.ranks * self._share
        seconds = max(master_nap(cores - 1), SHORTEST_BATCH, SECONDS_PER_RANK * cores)
        size = round(seconds / self._share / self._cost)
        if self.search.options.reproducible:
            size = min(size, self.search.options.window // (4 * self.ranks))
        return max(1, min(size, LARGEST_BATCH))


def _smoothed(mean: float, latest: float) -> float:
    return (1 - SMOOTHING) * mean + SMOOTHING * latest
