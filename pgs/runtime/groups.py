"""Groups of ranks, for runs that one master cannot keep busy.

Each group has a leader, which is to its members what the master is in a small run. Rank 0, the
root, leads the first group, and keeps the run's best point and its checkpoint. A leader sends it
digests, and gets the best critical point in return. The time is passed in, as to a scheduler.
"""

import math

from pgs.engine.group import GroupSearch
from pgs.engine.theory import improves
from pgs.runtime.messages import Batch, Digest, Report, Shared, Tally
from pgs.runtime.scheduler import Scheduler
from pgs.runtime.statistics import RankStatistics

LARGEST = 16  # ranks: local searches of 10 ms then take about half of the leader's core
DIGEST_EVERY = 0.2  # seconds; a better point is sent at once
LONGEST_SILENCE = 120.0  # seconds, after which the root takes over from a leader


def partition(size: int) -> list[range]:
    """Groups of nearly equal size. Launchers put neighbouring ranks on the same node.

    >>> partition(16), partition(17)
    ([range(0, 16)], [range(0, 8), range(8, 17)])
    """
    count = math.ceil(size / LARGEST)
    return [range(size * k // count, size * (k + 1) // count) for k in range(count)]


class Leader:
    """A group's master, other than the root. It does no local searches itself."""

    def __init__(self, search: GroupSearch, members: tuple[int, ...]) -> None:
        self._search, self._places = search, {rank: k for k, rank in enumerate(members, 1)}
        self._scheduler = Scheduler(search, 1 + len(members), [])
        self._scheduler.drop(0)
        self._due, self._latest = 0.0, members[0]  # the rank that reported last

    def answer(self, rank: int, report: Report, now: float) -> list[Batch]:
        """Take in a member's report, and return the batches to send it."""
        place, batches, self._latest = self._places[rank], [], rank
        self._scheduler.collect(place, report, now)
        while tasks := self._scheduler.assign(place, now):
            batches.append(Batch(tasks))
        return batches

    def take_shared(self, shared: Shared) -> None:
        self._search.take_shared(*shared)

    def drop(self, rank: int) -> None:
        if rank in self._places:
            self._scheduler.drop(self._places[rank])

    def digest(self, now: float) -> Digest | None:
        """What has happened since the last one, if it is time to tell the root."""
        search, scheduler = self._search, self._scheduler
        if now < self._due and not search.findings:
            return None
        if now >= self._due:
            self._due = now + DIGEST_EVERY
            scheduler.reclaim(now)
            search.forget_findings()
        tallies = []
        for rank, place in self._places.items():
            if (done := scheduler.statistics[place]).busy_seconds:
                tallies.append(Tally(rank, done.searches, done.failures, done.busy_seconds))
                scheduler.statistics[place] = RankStatistics()
        findings, search.findings = search.findings, []
        trouble = scheduler.last_error, scheduler.faulty, scheduler.all_failed()
        return Digest(findings, self._latest, tallies, *trouble)


class Root:
    """Rank 0's view of the other groups. Its scheduler counts each of them as one rank."""

    def __init__(self, scheduler: Scheduler, groups: list[range], alive: set[int], now: float):
        self._scheduler, self._search = scheduler, scheduler.search
        living = (sorted(alive.intersection(group)) for group in groups)
        self.members = {ranks[0]: set(ranks[1:]) for ranks in living if len(ranks) > 1}  # by leader
        self._heard = dict.fromkeys(self.members, now)
        self._shared = math.inf  # the record, when a point was last shared
        for members in self.members.values():
            scheduler.delegate(members)

    def take(self, leader: int, digest: Digest, now: float) -> None:
        scheduler, tallies = self._scheduler, digest.tallies
        self._heard[leader] = now
        for tally in tallies:
            total = scheduler.statistics[tally.rank]
            total.searches += tally.searches
            total.failures += tally.failures
            total.add_work(tally.seconds, now)
        scheduler.last_error = digest.last_error or scheduler.last_error
        scheduler.faulty |= digest.faulty
        if digest.all_failed and leader in self.members:
            scheduler.drop(leader)
        searches, failures = sum(t.searches for t in tallies), sum(t.failures for t in tallies)
        before = len(history := self._search.state.history)
        self._search.take_findings(digest.findings, searches, failures, now)
        scheduler.statistics[digest.finder].improvements += len(history) - before

    def to_share(self) -> Shared | None:
        """The best critical point, once for each new record.

        Between records the groups go their own ways, and start afresh when they stagnate.
        """
        state = self._search.state
        if not (self.members and state.strategy.pool and improves(state.record, self._shared)):
            return None
        self._shared = state.record
        return Shared(min(state.strategy.pool, key=lambda point: point.merit), state.record)

    def orphans(self, alive: set[int], now: float) -> set[int]:
        """The ranks of groups whose leader has died or stalled. They now work for rank 0."""
        ranks: set[int] = set()
        for leader in list(self.members):
            if leader not in alive or now > self._heard[leader] + LONGEST_SILENCE:
                ranks |= {leader, *self.members.pop(leader)} & alive
        self._scheduler.adopt(ranks)
        return ranks
