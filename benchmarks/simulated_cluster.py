"""A cluster on a virtual clock, driving the real searches, schedulers and groups.

Every move of a master runs for real and is charged the processor time that it took. So does every
local search, unless it is replayed. A message is charged its pickling, and what `message_costs`
measures between two real ranks. Left out are a network's latency, and ranks competing for memory
bandwidth.
"""

import copy
import heapq
import itertools
import math
import pickle
import random
import time
from collections import deque
from dataclasses import dataclass, field
from functools import partial

import common  # noqa: F401

# isort: split
from pgs import tolerances
from pgs.options import Options
from pgs.protocol import Problem
from pgs.runtime.groups import Leader, Root, partition
from pgs.runtime.master import PROGRESS_EVERY
from pgs.runtime.messages import Batch, Digest, Job, Report, Shared
from pgs.runtime.scheduler import Scheduler, master_nap
from pgs.runtime.transport import LONGEST_NAP
from pgs.search.engine import Search
from pgs.search.group import GroupSearch, group_options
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
    busy: float  # the share of its time that the busiest master spent on messages
    rate: float  # outcomes a second that the masters took in, over the second half of the run


def timed(work):
    began = time.thread_time()
    value = work()
    return time.thread_time() - began, value


def pickling(*messages: object) -> float:
    """Seconds to write and read them: each end of an exchange does about half of that."""
    return timed(lambda: [pickle.loads(pickle.dumps(each, -1)) for each in messages])[0]


class Searchers:
    """The real local searches of a game. Each rank has its own warm bases."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.building, self._first = timed(partial(Searcher, problem, options))
        # The game's matrices, which are only read, are shared.
        self._shared = {id(lp.shape): lp.shape for lp in self._first.decomposition.lps}
        self._shared[id(problem)] = problem
        self._by_rank: dict[int, Searcher] = {}

    def perform(self, rank: int, options: Options, tasks: list) -> tuple[float, list]:
        if rank not in self._by_rank:
            self._by_rank[rank] = copy.deepcopy(self._first, dict(self._shared))
            self._by_rank[rank].options = options
        return timed(lambda: [self._by_rank[rank].perform(task) for task in tasks])


class Replay:
    """Local searches drawn from a record of real ones. They load the masters, and solve nothing."""

    building = 0.0

    def __init__(self, problem: Problem, options: Options, count: int) -> None:
        self._rng, self._record = random.Random(0), []
        searcher, search = Searcher(problem, options), GroupSearch(problem, options)
        while len(self._record) < count:
            seconds, outcome = timed(partial(searcher.perform, search.next_tasks(1)[0]))
            if outcome.found and outcome.found.merit < tolerances.ROOT:
                continue
            search.take(outcome)
            self._record.append((seconds, outcome))
        del self._record[0]  # it has loaded the kernels
        self.seconds = sum(seconds for seconds, _ in self._record) / len(self._record)

    def perform(self, rank: int, options: Options, tasks: list) -> tuple[float, list]:
        """Each point counts as a new one, which is the most work for a master."""
        drawn = self._rng.choices(self._record, k=len(tasks))
        return sum(seconds for seconds, _ in drawn), [
            outcome._replace(number=task.number, key=self._rng.getrandbits(56))
            for task, (_, outcome) in zip(tasks, drawn, strict=True)
        ]


@dataclass
class Desk:
    """Where rank 0, or the leader of a group, attends to its post."""

    options: Options
    nap: float
    leader: Leader | None = None
    post: deque = field(default_factory=deque)
    free: float = 0.0  # when it will have done all that it has begun
    busy: float = 0.0


class Cluster:
    def __init__(self, problem, options, ranks, costs, searchers=None, grouped=True) -> None:
        self.costs, self.options, self.rng = costs, options, random.Random(options.seed)
        self.events, self.order = [], itertools.count()
        self.inboxes, self.idle = [deque() for _ in range(ranks)], set()
        self.stolen, self.taken = 0.0, []
        self.searchers = searchers or Searchers(problem, options)

        begin, self.search = timed(partial(Search, problem, options))
        self.scheduler = Scheduler(self.search, ranks, [])
        others = partition(ranks)[1:] if grouped else []
        self.root = Root(self.scheduler, others, set(range(1, ranks)), 0.0)
        self.desks, self.masters = {0: Desk(options, master_nap(ranks - 1))}, [0] * ranks
        for rank, members in self.root.members.items():
            own = group_options(self.search, rank)
            leader = Leader(GroupSearch(problem, own), tuple(members))
            self.desks[rank] = Desk(own, LONGEST_NAP, leader)
            for member in members:
                self.masters[member] = rank
        # Polling takes this share of rank 0's core from its searcher.
        self.slowdown = 1 / (1 - costs.poll / self.desks[0].nap)

        copying = pickling(Job(pickle.dumps(problem), options), problem)
        for rank in set(range(ranks)) - set(self.root.members):
            ready = begin + self.searchers.building + (copying if rank else 0.0)
            self.at(ready, self.finish, rank, Report([], 0.0))
        self.at(PROGRESS_EVERY, self.review)

    def run(self) -> Run:
        now, limit = 0.0, self.options.time_limit or math.inf
        while not self.search.stop_reason and now < limit:
            now, _, action, arguments = heapq.heappop(self.events)
            action(now, *arguments)
        late = sum(count for when, count in self.taken if now / 2 < when <= now)
        busy = max(desk.busy / max(desk.free, now) for desk in self.desks.values())
        return Run(max(now, self.desks[0].free), self.search.state.searches, busy, 2 * late / now)

    def at(self, when: float, action, *arguments) -> None:
        heapq.heappush(self.events, (when, next(self.order), action, arguments))

    def post(self, now: float, sender: int, master: int, message) -> None:
        desk = self.desks[master]
        desk.post.append((sender, message))
        self.at(now + desk.nap - now % desk.nap, self.attend, master)

    def finish(self, now: float, rank: int, report: Report) -> None:
        if rank:
            now += self.costs.message + pickling(report)
            self.at(now, self.post, rank, self.masters[rank], report)
            self.next_batch(now, rank)
        elif self.stolen:  # the master's duties ran on this core meanwhile
            stolen, self.stolen = self.stolen, 0.0
            self.at(now + stolen, self.finish, 0, report)
        else:
            self.serve(now, 0, 0, report)
            self.attend(now, 0)

    def attend(self, now: float, master: int) -> None:
        while post := self.desks[master].post:
            self.serve(now, master, *post.popleft())

    def review(self, now: float) -> None:
        if shared := self.root.to_share():
            self.charge(now, 0, len(self.root.members) * self.costs.message / 2 + pickling(shared))
            for leader in self.root.members:
                self.at(self.desks[0].free, self.post, 0, leader, shared)
        self.at(now + PROGRESS_EVERY, self.review)

    def serve(self, now: float, master: int, rank: int, message) -> None:
        desk = self.desks[master]
        seconds, answers = timed(partial(self.answers, now, desk.leader, rank, message))
        if master or rank:
            self.charge(now, master, seconds + self.costs.message + pickling(message, *answers) / 2)
        else:
            desk.free = max(now, desk.free) + seconds + self.costs.poll * (len(self.inboxes) > 1)
            self.idle.add(0)
        if isinstance(message, Report):
            self.taken.append((desk.free, len(message.outcomes)))
        for answer in answers:
            if isinstance(answer, Digest):
                self.at(desk.free, self.post, master, 0, answer)
            else:
                self.at(desk.free, self.deliver, rank, answer)

    def answers(self, now: float, leader: Leader | None, rank: int, message) -> list:
        if isinstance(message, Shared):
            leader.take_shared(message)
            return []
        if isinstance(message, Digest):
            self.root.take(rank, message, now)
            return []
        if leader:
            return [*leader.answer(rank, message, now), *filter(None, [leader.digest(now)])]
        self.scheduler.collect(rank, message, now)
        return [Batch(tasks) for tasks in iter(partial(self.scheduler.assign, rank, now), [])]

    def charge(self, now: float, master: int, seconds: float) -> None:
        desk = self.desks[master]
        desk.free = max(now, desk.free) + seconds
        desk.busy += seconds
        self.stolen += 0.0 if master else seconds

    def deliver(self, now: float, rank: int, batch: Batch) -> None:
        self.inboxes[rank].append(batch)
        if rank in self.idle:
            self.idle.remove(rank)
            self.next_batch(now + (self.rng.uniform(0, LONGEST_NAP) if rank else 0.0), rank)

    def next_batch(self, now: float, rank: int) -> None:
        if not self.inboxes[rank]:
            self.idle.add(rank)
            return
        options, tasks = self.desks[self.masters[rank]].options, self.inboxes[rank].popleft().tasks
        seconds, outcomes = self.searchers.perform(rank, options, tasks)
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
