"""A cluster on a virtual clock, driving the real search, scheduler and local searches.

Every local search and every move of the master runs for real and is charged the time that it
took. A message is charged its pickling, and what `message_costs` measures between two real ranks.
Left out are a network's latency, and ranks competing for memory bandwidth.
"""

import copy
import heapq
import itertools
import pickle
import random
import time
from collections import deque
from dataclasses import dataclass
from functools import partial

from common import timed

from pgs.options import Options
from pgs.protocol import Problem
from pgs.runtime.messages import Batch, Job, Report
from pgs.runtime.scheduler import Scheduler, master_nap
from pgs.runtime.transport import LONGEST_NAP
from pgs.search.engine import Search
from pgs.search.searcher import Searcher


@dataclass(frozen=True)
class Costs:
    """Processor seconds."""

    message: float  # to send one and receive one, besides pickling them
    poll: float  # to wake from a nap and find nothing


@dataclass(frozen=True)
class Run:
    seconds: float
    searches: int
    master_seconds: float  # spent on the workers' reports
    reports: int


def pickling(*messages: object) -> float:
    """Seconds to write and read them: each end of an exchange does about half of that."""
    return timed(lambda: [pickle.loads(pickle.dumps(each, -1)) for each in messages])[0]


class Cluster:
    def __init__(self, problem: Problem, options: Options, ranks: int, costs: Costs) -> None:
        self.costs, self.options, self.rng = costs, options, random.Random(options.seed)
        self.events, self.order = [], itertools.count()
        self.inboxes, self.idle = [deque() for _ in range(ranks)], set()
        self.master_free = self.master_seconds = self.stolen = 0.0
        self.reports = 0
        self.nap, self.post = master_nap(ranks - 1), deque()
        # Polling takes this share of rank 0's core from its searcher.
        self.slowdown = 1 / (1 - costs.poll / self.nap)

        begin, self.search = timed(partial(Search, problem, options))
        self.scheduler = Scheduler(self.search, ranks, [])
        building, searcher = timed(partial(Searcher, problem, options))
        # Each rank has its own warm bases. The game's matrices, which are only read, are shared.
        shared = {id(lp.shape): lp.shape for lp in searcher.decomposition.lps} | {
            id(problem): problem
        }
        self.searchers = [copy.deepcopy(searcher, dict(shared)) for _ in range(ranks)]
        copying = pickling(Job(pickle.dumps(problem), options), problem)
        for rank in range(ranks):
            ready = begin + building + (copying if rank else 0.0)
            self.at(ready, self.finish, rank, Report([], 0.0))

    def run(self) -> Run:
        now, limit = 0.0, self.options.time_limit or float("inf")
        while not self.search.stop_reason and now < limit:
            now, _, action, arguments = heapq.heappop(self.events)
            action(now, *arguments)
        return Run(
            max(now, self.master_free),
            self.search.state.searches,
            self.master_seconds,
            self.reports,
        )

    def at(self, when: float, action, *arguments) -> None:
        heapq.heappush(self.events, (when, next(self.order), action, arguments))

    def finish(self, now: float, rank: int, report: Report) -> None:
        if rank:
            now += self.costs.message + pickling(report)
            self.post.append((rank, report))
            self.at(now + self.nap - now % self.nap, self.attend)
            self.next_batch(now, rank)
        elif self.stolen:  # the master's duties ran on this core meanwhile
            stolen, self.stolen = self.stolen, 0.0
            self.at(now + stolen, self.finish, 0, report)
        else:
            self.serve(now, 0, report)
            self.attend(now)

    def attend(self, now: float) -> None:
        while self.post:
            self.serve(now, *self.post.popleft())

    def serve(self, now: float, rank: int, report: Report) -> None:
        began = time.perf_counter()
        self.scheduler.collect(rank, report, now)
        batches = list(iter(partial(self.scheduler.assign, rank, now), []))
        seconds = time.perf_counter() - began
        if rank:
            seconds += self.costs.message + pickling(report, *batches) / 2
        elif len(self.inboxes) > 1:
            seconds += self.costs.poll
        self.master_free = max(now, self.master_free) + seconds
        if rank:
            self.master_seconds += seconds
            self.stolen += seconds
            self.reports += 1
        for tasks in batches:
            self.at(self.master_free, self.deliver, rank, Batch(tasks))
        if not rank:
            self.idle.add(0)

    def deliver(self, now: float, rank: int, batch: Batch) -> None:
        self.inboxes[rank].append(batch)
        if rank in self.idle:
            self.idle.remove(rank)
            self.next_batch(now + (self.rng.uniform(0, LONGEST_NAP) if rank else 0.0), rank)

    def next_batch(self, now: float, rank: int) -> None:
        if not self.inboxes[rank]:
            self.idle.add(rank)
            return
        tasks = self.inboxes[rank].popleft().tasks
        seconds, outcomes = timed(lambda: [self.searchers[rank].perform(t) for t in tasks])
        seconds *= 1.0 if rank else self.slowdown
        self.at(now + seconds, self.finish, rank, Report(outcomes, seconds))


def message_costs() -> None:
    """On two ranks: print the fields of `Costs`, for a real task and its real outcome."""
    import numpy as np
    from mpi4py import MPI

    from pgs.problems.bimatrix.generators import covariant
    from pgs.runtime.mpi import MpiWorld

    world, game, options = (
        MpiWorld(MPI.COMM_WORLD),
        covariant(np.random.default_rng(0), 300)[0],
        Options(screen=False),
    )
    search, searcher = Search(game, options), Searcher(game, options)
    search.take(outcome := searcher.perform(search.next_tasks(1)[0]))
    letter = (1, Report([outcome], 0.01) if world.rank else Batch(search.next_tasks(1)))
    message = poll = 0.0
    for _ in range(rounds := 500):
        MPI.COMM_WORLD.Barrier()
        began = time.thread_time()
        time.sleep(LONGEST_NAP)
        received = world.poll()
        poll += time.thread_time() - began
        MPI.COMM_WORLD.Barrier()
        message += timed(partial(world.send, [1 - world.rank], letter))[0]
        MPI.COMM_WORLD.Barrier()
        while not received:
            seconds, received = timed(world.poll)
            message += seconds
        message -= pickling(letter)
    if not world.rank:
        print(message / rounds, poll / rounds)


if __name__ == "__main__":
    message_costs()
