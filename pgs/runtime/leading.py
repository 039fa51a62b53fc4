"""Leading a group, on the thread on which another rank would search."""

import threading
import time
from collections.abc import Callable, Iterable
from typing import Protocol

from pgs.engine.group import GroupSearch
from pgs.engine.protocol import FullProblem
from pgs.errors import InputError, SearchError, describe
from pgs.runtime.groups import Leader
from pgs.runtime.messages import Batch, Digest, Job, Lost, Report, Shared
from pgs.runtime.threads import start_thread


class LeaderLink(Protocol):
    """A leader's line to its members and to the root, for one job."""

    ended: threading.Event

    def send(self, ranks: Iterable[int], message: Job | Batch | Digest) -> None: ...

    def receive(self) -> tuple[int, Report | Shared | Lost] | None:
        """The next message with its sender, or else None after a short sleep."""

    def fail(self, error: Exception) -> None:
        """End the job."""


def start_leading(get: Callable[[], FullProblem], job: Job, link: LeaderLink, name: str) -> None:
    def work() -> None:
        try:
            link.send(job.members, job._replace(members=()))
            _lead(Leader(GroupSearch(get(), job.options), job.members), link)
        except (InputError, SearchError) as error:
            link.fail(error)
        except BaseException as error:
            link.fail(SearchError(describe(error)))

    start_thread(work, name)


def _lead(leader: Leader, link: LeaderLink) -> None:
    began = time.monotonic()
    while not link.ended.is_set():
        match link.receive():
            case rank, Report() as report:
                for batch in leader.answer(rank, report, time.monotonic() - began):
                    link.send([rank], batch)
            case _, Shared() as shared:
                leader.take_shared(shared)
            case rank, Lost():
                leader.drop(rank)
        if digest := leader.digest(time.monotonic() - began):
            link.send([0], digest)
