"""One job on rank 0, which keeps the search, answers the workers, and searches beside them."""

import copy
import logging
import math
import pickle
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from pgs.aliases import Solution
from pgs.engine.group import can_be_split, group_options
from pgs.engine.protocol import FullProblem, Incumbent, ProverReport
from pgs.engine.prover_bound import ProverBound
from pgs.engine.result import Result
from pgs.engine.search import Search
from pgs.engine.searcher import CheckedBound, checked_bounds, prover_of
from pgs.engine.strategies.tasks import Task
from pgs.engine.theory import Interim, Update
from pgs.errors import SearchError
from pgs.runtime.bound_worker import start_bounding
from pgs.runtime.groups import Root, partition
from pgs.runtime.messages import (
    Batch,
    Claim,
    Digest,
    Fatal,
    Halted,
    Job,
    Joined,
    Lost,
    News,
    Recall,
    Report,
    Stop,
)
from pgs.runtime.post import Post
from pgs.runtime.proving import start_proving
from pgs.runtime.record import Record
from pgs.runtime.scheduler import Scheduler, master_nap
from pgs.runtime.transport import LONGEST_NAP, SHORTEST_NAP, Backoff
from pgs.runtime.worker import start_searching

log = logging.getLogger("pgs")

PROGRESS_EVERY = 0.1
HEAD_START = 0.1  # seconds for which the bound waits for the first search, which may need none
MOST_WARNINGS = 3
HURRIED_CALL_SECONDS = 5.0  # the longest wait for a black box's calls after a signal

POLISH_SECONDS = 0.5  # by which the search for duals may overrun the time limit
POLISH_SHARE = 0.25  # of the time limit: the most by which the search ends early, to leave it more

Save = Callable[[Callable[[], Record], int], None]  # given a snapshot and the gains so far


class Run:
    """One job in progress. It is also the link through which rank 0's own searcher works."""

    def __init__(
        self,
        post: Post,
        problem: FullProblem,
        record: Record,
        began: float,
        spent: float,
        start: Solution | None,
    ) -> None:
        self.post, self.world, self.record = post, post.world, record
        self.ended = threading.Event()
        self.recalled: set[int] = set()
        self._bounds = checked_bounds(problem, record.options, self.ended.is_set)
        self._prover = prover_of(problem, record.options)
        outside = ProverBound.of(record.result, problem.sign) if record.result else None
        bounding = not (self._bounds is None and self._prover is None)
        self.search = Search(problem, record.options, record.state, bounding, outside, start)
        self.scheduler = Scheduler(self.search, self.world.size, record.statistics)
        self.error: Exception | None = None
        self._lock = threading.Condition()  # guards the search and the scheduler
        self._epoch = began - record.seconds
        limit = record.options.time_limit
        self._deadline = record.seconds + (math.inf if limit is None else limit - spent)
        others = partition(self.world.size)[1:]
        others = others if others and can_be_split(problem, record.options, self.world.size) else []
        self._root = Root(self.scheduler, others, post.workers, self._now())
        self._end_time: float | None = None
        self._threads: list[threading.Thread] = []
        self._searching = False  # whether rank 0 has begun to
        self._warned: set[str] = set()
        self._listening = True  # for a black box's news, which outlasts the search
        self._halted: set[int] = set()  # the ranks that will send no more of it
        self._contradicted = False  # whether the user has been told

    def drive(self, save: Save, progress: Callable[[Result], None] | None) -> None:
        """Attend to the workers, the clock and the checkpoint until the search ends."""
        search, shown = self.search, -math.inf
        if search.stop_reason:
            return
        save(self.snapshot, len(search.state.history))
        if self._prover:
            self._threads.append(start_proving(self._prover, search.tolerance, self))
        self._send_jobs()
        self._join_search()
        if search.options.bound != "auto":
            self._join_bounds()
        while not self.ended.wait(self._nap()):
            self._attend()
            self._watch()
            if self._now() > self.record.seconds + HEAD_START:
                self._join_bounds()
            save(self.snapshot, len(search.state.history))
            if self._now() > shown + PROGRESS_EVERY:
                shown = self._now()
                self._review()
                if progress:
                    progress(self.result(brief=True))

    def end(self) -> None:
        with self._lock:
            self._end_time = self._now()
            self.ended.set()
            self._lock.notify_all()
        self.post.send(self.post.workers, Stop())
        if self.search.problem.is_black_box:
            self._await_calls()
        if self._prover:
            self._prover.stop()
        self._warn()
        for thread in self._threads:
            thread.join(0.1)

    def polish(self, progress: Callable[[Result], None] | None) -> None:
        """After the end. A run that was interrupted, or had no time for one search, has none."""
        search, reason = self.search, self.search.stop_reason
        hurried = reason == "signal" or (reason == "time_limit" and not search.state.searches)
        if search.problem.has_duals and not (hurried or self.error):
            if progress:  # duals can take as long as the point did
                progress(self.result(brief=True))
            signals, deadline = self.post.signals, self._deadline + POLISH_SECONDS
            with self._lock:
                search.answer.polish(lambda: signals.caught or self._now() > deadline, self._now())
                self._end_time = self._now()

    def exchange(self, report: Report) -> list[Task]:
        with self._lock:
            self._collect(0, report)
            self._attend()
            while not self.ended.is_set():
                if tasks := self.scheduler.assign(0, self._now()):
                    return tasks
                self._lock.wait()
        return []

    def tell(self, number: int, interim: Interim) -> None:
        with self._lock:
            if self._listening:
                self._answer(0, News(number, interim))
                self._attend()

    def consult(self, place: int, x: bytes) -> Update:
        with self._lock:
            self._attend()
            return self.scheduler.grant(0, Claim(place, x), self._now())

    def sign_off(self) -> None:
        self._halted.add(0)

    def signalled(self) -> bool:
        if caught := self.post.signals.caught:
            self._watch()
        return caught

    def take_bound(self, bound: CheckedBound | None) -> None:
        with self._lock:
            if not self.ended.is_set():
                self.search.take_bound(bound, self._now())
                self._stop(self.search.stop_reason)

    def take_claim(self, claim: ProverReport | None) -> None:
        with self._lock:
            if not self.ended.is_set():
                self.search.take_claim(claim, self._now())
                self._stop(self.search.stop_reason)

    def incumbent(self) -> Incumbent | None:
        with self._lock:
            return self.search.answer.incumbent()

    def is_resting(self) -> bool:
        return self.search.resting is not None

    def fail(self, error: Exception) -> None:
        with self._lock:
            if not self.ended.is_set():
                self.error = error
                self.ended.set()

    def result(self, brief: bool = False) -> Result:
        with self._lock:
            result = self.search.result(self._end_time or self._now(), self.world.size, brief)
        return replace(result, stop_reason="error") if self.error else result

    def snapshot(self) -> Record:
        with self._lock:
            state = self.search.state.snapshot(self.search.problem)
            statistics = copy.deepcopy(self.record.statistics)
            return Record(self.record.options, state, statistics, self.result())

    def _await_calls(self) -> None:
        """Keep what the evaluations under way return. Those that take too long are only counted."""
        began, backoff = self._now(), Backoff(self.world)
        while not self.error and self.scheduler.busy() - self._halted:
            hurried = HURRIED_CALL_SECONDS if self.post.signals.caught else math.inf
            if self._now() > began + min(self.scheduler.patience, hurried):
                break
            with self._lock:
                if letter := self.post.receive():
                    self._answer(*letter)
            if not letter:
                backoff.sleep()
        with self._lock:
            self._listening, self._end_time = False, self._now()
            self.search.state.calls.update(["fun"] * len(self.scheduler.busy() - self._halted))
            self.search.take_unfinished(self._now())

    def _send_jobs(self) -> None:
        groups = self._root.members
        for leader, members in groups.items():
            options = group_options(self.search, leader)
            self.post.send(
                {leader}, self._job._replace(options=options, members=tuple(sorted(members)))
            )
        if own := self.post.workers.difference(groups, *groups.values()):
            self.post.send(own, self._job)

    @cached_property
    def _job(self) -> Job:
        return Job(_pickled(self.search.problem), self.search.options)

    def _join_search(self) -> None:
        """Where others can search, rank 0 leaves its core to a prover for as long as that runs."""
        lent = self._prover and self.search.bounding and self.scheduler.has_workers()
        if not (self._searching or lent or self.ended.is_set()):
            self._searching, search = True, self.search
            self._threads.append(start_searching(lambda: search.problem, search.options, self))

    def _join_bounds(self) -> None:
        with self._lock:
            if self._bounds is not None and not self.ended.is_set():
                thrifty = self.search.options.bound == "auto"
                self._threads.append(start_bounding(self._bounds, thrifty, self))
                self._bounds = None

    def _nap(self) -> float:
        if self.world.in_transit():
            return SHORTEST_NAP
        claims = self.search.problem.is_black_box and self.post.workers  # ranks wait for each
        return LONGEST_NAP if claims else master_nap(len(self.post.workers))

    def _attend(self) -> None:
        """Answer the workers. Both threads do, but neither for long enough to miss a signal."""
        with self._lock:
            for _ in range(2 * self.world.size):
                if self.ended.is_set() or not (letter := self.post.receive()):
                    break
                self._answer(*letter)

    def _answer(
        self, rank: int, message: Report | Digest | News | Claim | Halted | Fatal | Joined | Lost
    ) -> None:
        if isinstance(message, News):
            self.scheduler.hear(rank, message, self._now())
            self._stop(self.search.stop_reason)
        elif isinstance(message, Claim):
            if not self.ended.is_set():
                self.post.send({rank}, self.scheduler.grant(rank, message, self._now()))
        elif isinstance(message, Digest):
            self._root.take(rank, message, self._now())
            self._stop(self.search.stop_reason)
        elif isinstance(message, Halted):
            self._halted.add(rank)
        elif isinstance(message, Fatal):
            self.fail(type(message.error)(f"{message.error} (on rank {rank})"))
        elif isinstance(message, Joined):
            self.scheduler.adopt({rank})
            self.post.send({rank}, self._job)
        elif isinstance(message, Lost):
            log.warning("rank %d died; the others go on", rank)
            self.scheduler.drop(rank)
            self._adopt_orphans()
            self._stop(None)
        else:
            self._collect(rank, message)
            self._supply({rank})

    def _collect(self, rank: int, report: Report) -> None:
        if self.ended.is_set():
            return
        self.scheduler.collect(rank, report, self._now())
        self._stop(self.search.stop_reason)
        if report.outcomes:
            self._join_bounds()

    def _supply(self, ranks: set[int]) -> None:
        for rank in ranks:
            while tasks := self.scheduler.assign(rank, self._now()):
                self.post.send({rank}, Batch(tasks))

    def _watch(self) -> None:
        with self._lock:
            if self.post.signals.caught:
                self._stop("signal")
            elif self._now() >= self._deadline - self._polish_seconds():
                self._stop("time_limit")
            elif self.search.options.reproducible:  # only then can a rank be left without tasks
                self._lock.notify()
                self._supply(self.post.workers)

    def _polish_seconds(self) -> float:
        """What that needs before the time limit. It takes about as long as a local search."""
        search, ranks = self.search, self.record.statistics
        if not (
            search.problem.has_duals and search.options.time_limit and search.answer.incumbent()
        ):
            return 0.0
        usual = sum(each.busy_seconds for each in ranks) / max(search.state.searches, 1)
        return min(max(usual - POLISH_SECONDS, 0.0), POLISH_SHARE * search.options.time_limit)

    def _review(self) -> None:
        with self._lock:
            self.scheduler.reclaim(self._now())
            for rank, numbers in self.scheduler.recalls(self._now()).items():
                self.recalled.update(numbers)
                self.post.send({rank} - {0}, Recall(numbers))
            self._adopt_orphans()
            if shared := self._root.to_share():
                self.post.send(set(self._root.members), shared)
            self.search.tick(self._now())
            self._stop(self.search.stop_reason)
        if self._prover and not self.search.bounding:
            self._prover.stop()
        self._join_search()
        self._warn()

    def _adopt_orphans(self) -> None:
        if orphans := self._root.orphans(self.post.workers, self._now()):
            log.warning("a group has lost its leader, so rank 0 takes over %d ranks", len(orphans))
            self.post.send(orphans, self._job)

    def _stop(self, reason: str | None) -> None:
        """End the run if there is a reason, or if its local searches all fail."""
        self.search.stop_reason = self.search.stop_reason or reason
        if self.scheduler.all_failed():
            self.fail(SearchError(f"the local searches all failed: {self.scheduler.last_error}"))
        if reason:
            self.ended.set()

    def _warn(self) -> None:
        if (contradiction := self.search.answer.contradiction) and not self._contradicted:
            self._contradicted = True
            log.warning("%s", contradiction)
        error = self.scheduler.last_error
        if error and error not in self._warned and len(self._warned) < MOST_WARNINGS:
            self._warned.add(error)
            if not self.error:
                log.warning("a local search failed and was passed over: %s", error)

    def _now(self) -> float:
        """Seconds of the whole run, across resumes."""
        return time.monotonic() - self._epoch


def _pickled(problem: FullProblem) -> bytes | None:
    """The problem, or what builds it; None if every rank must bring its own."""
    for sent in (None if problem.is_code else problem, problem.rebuild):
        # A user's class cannot be pickled if it holds a lambda, or has no module to import.
        with suppress(pickle.PicklingError, AttributeError, TypeError):
            if sent is not None:
                return pickle.dumps(sent, pickle.HIGHEST_PROTOCOL)
    return None
