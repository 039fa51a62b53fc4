"""A cluster on a virtual clock, driving the real searches, schedulers and groups.

Every move of a master runs for real and is charged the processor time that it took. So does every
local search, unless it is replayed. A message is charged its pickling, and what `message_costs`
measures between two real ranks. Left out are a network's latency, and ranks competing for memory
bandwidth.
"""

import heapq
import itertools
import math
import pickle
import random
import subprocess
import sys
import time
from collections import deque
from dataclasses import dataclass, field
from functools import cache, partial

from common import MPIRUN
from replay import Recorder, timed

# isort: split
from pgs.engine.group import GroupSearch, can_be_split, group_options
from pgs.engine.options import Options
from pgs.engine.search import Search
from pgs.engine.searcher import Searcher
from pgs.engine.strategies.tasks import Outcome
from pgs.runtime.groups import Leader, Root, partition
from pgs.runtime.messages import Batch, Digest, Job, Report, Shared
from pgs.runtime.run import PROGRESS_EVERY
from pgs.runtime.scheduler import Scheduler, master_nap
from pgs.runtime.transport import LONGEST_NAP
from pgs.runtime.worker import WATCH_EVERY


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


def pickling(*messages: object) -> float:
    """Seconds to write and read them: each end of an exchange does about half of that."""
    return timed(lambda: [pickle.loads(pickle.dumps(each, -1)) for each in messages])[0]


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
        self.recalled, self.busy_with = set(), {}  # by rank, the report that it is working on
        self.searchers = searchers or Recorder(problem, options)

        begin, self.search = timed(partial(Search, problem, options))
        self.scheduler = Scheduler(self.search, ranks, [])
        others = partition(ranks)[1:] if grouped and can_be_split(problem, options, ranks) else []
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

        copying = pickling(Job(pickle.dumps(problem), options), problem) if ranks > 1 else 0.0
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
        for rank, numbers in self.scheduler.recalls(now).items():
            self.recalled.update(numbers)
            report = self.busy_with.get(rank)
            if report and report.outcomes[0].number in numbers:
                outcomes = [Outcome(each.number) for each in report.outcomes]
                self.busy_with[rank] = report = report._replace(outcomes=outcomes)
                self.at(now + WATCH_EVERY / 2, self.complete, rank, report)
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
        left = (self.options.time_limit or math.inf) - now
        done = [
            (0.0, Outcome(task.number))
            if task.number in self.recalled
            else self.searchers.perform(options, task, rank, left)
            for task in tasks
        ]
        seconds = sum(each for each, _ in done) * (1.0 if rank else self.slowdown)
        self.busy_with[rank] = report = Report([outcome for _, outcome in done], seconds)
        self.at(now + seconds, self.complete, rank, report)

    def complete(self, now: float, rank: int, report: Report) -> None:
        if self.busy_with.get(rank) is report:  # or else it was recalled
            self.finish(now, rank, self.busy_with.pop(rank))


@cache
def costs() -> Costs:
    command = [*MPIRUN, "-n", "2", sys.executable, __file__]
    return Costs(*map(float, subprocess.check_output(command).split()))


def message_costs() -> None:
    """On two ranks: print the fields of `Costs`, for a real task and its real outcome."""
    import numpy as np
    from mpi4py import MPI

    from pgs.problems.games.generators import covariant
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
