"""The searching side of every rank, the master's included.

Local searches run on a thread of their own. The main thread stays free for signals and messages,
so a run ends on time however long a local search takes.
"""

import atexit
import math
import pickle
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from typing import Protocol

from pgs.engine.options import Options
from pgs.engine.protocol import FullProblem
from pgs.engine.searcher import Searcher
from pgs.engine.strategies.tasks import Outcome, Task
from pgs.engine.theory import Interim, Update
from pgs.errors import InputError, SearchError, describe
from pgs.runtime.leading import start_leading
from pgs.runtime.messages import (
    Batch,
    Claim,
    Digest,
    Dismiss,
    Farewell,
    Fatal,
    Halted,
    Job,
    Lost,
    News,
    Recall,
    Report,
    Shared,
    Signalled,
    Stop,
)
from pgs.runtime.signals import Signals
from pgs.runtime.threads import start_thread
from pgs.runtime.transport import Backoff, World

WATCH_EVERY = 0.05  # seconds between the main thread's looks at a running job
NEWS_EVERY = 0.01  # seconds: news that comes more often is sent together
WAIT_AT_EXIT = 3.0  # seconds for which a script's exit waits for a search that was told to halt
# The seconds for which a claim waits for its answer, and for which it does if the last was late:
# a function that keeps Python's lock silences rank 0 for the whole of each call.
CLAIM_SECONDS, HURRIED_CLAIM_SECONDS = 1.0, 0.02
SEARCH_THREAD = "pgs search"


class Link(Protocol):
    """A worker's line to the master, for one job."""

    ended: threading.Event
    recalled: set[int]  # the numbers of tasks to give up

    def exchange(self, report: Report) -> list[Task]:
        """Hand in a report and wait for a batch, which is empty once the job has ended."""

    def fail(self, error: Exception) -> None:
        """End the job."""

    def tell(self, number: int, interim: Interim) -> None:
        """Pass on news from the middle of a task, even if the job has ended."""

    def consult(self, place: int, x: bytes) -> Update:
        """Make a `Claim`."""

    def sign_off(self) -> None:
        """Say that no more news will come."""

    def signalled(self) -> bool:
        """End the job if this process has had a signal, and say whether it has."""


def start_searching(
    get: Callable[[], FullProblem], options: Options, link: Link
) -> threading.Thread:
    """Work through the link's batches on a new thread."""

    def perform(searcher: Searcher, task: Task) -> Outcome:
        number, ended, recalled = task.number, link.ended.is_set, link.recalled
        outcome = Outcome(number)
        if number not in recalled:
            tell = partial(link.tell, number)
            outcome = searcher.perform(
                task, lambda: ended() or number in recalled, tell, link.signalled, link.consult
            )
        return Outcome(number) if number in recalled else outcome

    def work() -> None:
        try:
            searcher, report = Searcher(get(), options), Report([], 0.0)
            while tasks := link.exchange(report):
                began, used = time.perf_counter(), time.thread_time()
                outcomes = [perform(searcher, task) for task in tasks if not link.ended.is_set()]
                seconds = max(time.perf_counter() - began, 1e-9)
                report = Report(outcomes, seconds, (time.thread_time() - used) / seconds)
            if searcher.problem.is_black_box:
                link.sign_off()
        except (InputError, SearchError) as error:
            link.fail(error)
        except BaseException as error:
            link.fail(SearchError(describe(error)))

    return start_thread(work, SEARCH_THREAD)


@atexit.register
def _await_searches() -> None:
    """A thread that comes back from C++ while the interpreter shuts down aborts the process."""
    deadline = time.monotonic() + WAIT_AT_EXIT
    for thread in threading.enumerate():
        if thread.name == SEARCH_THREAD:
            thread.join(deadline - time.monotonic())


def serve(world: World, signals: Signals, own: FullProblem | None = None) -> object:
    """Be a worker rank until the master dismisses it, and return the master's parting message.

    `own` is this rank's copy of a problem that is code, and so cannot be sent.
    """
    mailbox, backoff, signalled = _Mailbox(world, lambda: signals.caught), Backoff(world), False
    while not mailbox.dismissal:
        if mailbox.fetch():
            backoff.reset()
        if signals.caught and not signalled:
            signalled = True
            world.send([0], (0, Signalled()))
        while mailbox.jobs:
            job, link = mailbox.jobs.popleft()
            if link.ended.is_set():
                continue
            if job.members:
                start_leading(partial(_problem_of, job, own), job, link, SEARCH_THREAD)
            else:
                start_searching(partial(_problem_of, job, own), job.options, link)
        if mailbox.link.ended.is_set():
            backoff.sleep()
        else:
            mailbox.link.ended.wait(WATCH_EVERY)
    with mailbox.lock:
        world.send([0], (0, Farewell()))
    return mailbox.dismissal.parting


def _problem_of(job: Job, own: FullProblem | None) -> FullProblem:
    if job.problem is not None:
        try:
            sent = pickle.loads(job.problem)
        except (AttributeError, ImportError):  # a user's class, which this rank knows otherwise
            sent = own
        if sent is not None:
            return sent if isinstance(sent, FullProblem) else sent()
    if own is None:
        raise InputError("a problem that holds Python functions must be passed on every rank")
    return own


class _Mailbox:
    """Sorts the master's messages for a worker's two threads, either of which may fetch them."""

    def __init__(self, world: World, signalled: Callable[[], bool] = bool) -> None:
        self.world, self.signalled = world, signalled
        self.jobs: deque[tuple[Job, _RemoteLink]] = deque()
        self.dismissal: Dismiss | None = None
        self.link = _RemoteLink(self, 0, 0)
        self.link.ended.set()
        self.lock = threading.Lock()

    def fetch(self) -> bool:
        """Take in all that has arrived, and say whether anything had."""
        arrived = False
        with self.lock:
            while not self.dismissal and (letter := self.world.poll()):
                arrived, (rank, content) = True, letter
                if not isinstance(content, Lost):
                    self._sort(rank, *content)
                elif rank:
                    self.link.post.append(letter)
                else:
                    self._sort(0, 0, Dismiss(SearchError("the master rank died")))
        return arrived

    def _sort(
        self,
        rank: int,
        number: int,
        message: Job | Batch | Recall | Report | Shared | Update | Stop | Dismiss,
    ) -> None:
        """Rank 0 and a group's leader can overtake each other. Rank 0 has the last word."""
        link = self.link
        if isinstance(message, Dismiss):
            link.ended.set()
            self.dismissal = message
        elif isinstance(message, Job | Stop):
            if number > link.job_number or (number == link.job_number and not rank):
                link.ended.set()
                self.link = _RemoteLink(self, number, rank)
                if isinstance(message, Job):
                    self.jobs.append((message, self.link))
                else:
                    self.link.ended.set()
        elif number == link.job_number:
            if isinstance(message, Recall):
                link.recalled.update(message.numbers)
            elif isinstance(message, Update):
                link.update, link.claims = message, link.claims - 1
            elif not isinstance(message, Batch):
                link.post.append((rank, message))
            elif rank == link.master:
                link.batches.append(message.tasks)


class _RemoteLink:
    def __init__(self, mailbox: _Mailbox, job_number: int, master: int) -> None:
        self.ended = threading.Event()
        self.recalled: set[int] = set()
        self.batches: deque[list[Task]] = deque()
        self.post: deque[tuple[int, Report | Shared | Lost]] = deque()  # for a leader
        self._mailbox, self.job_number, self.master = mailbox, job_number, master
        self._backoff = Backoff(mailbox.world)
        self._unsent: dict[int, Interim] = {}
        self._news_due = 0.0
        self.update, self.claims = Update(), 0  # the last answer, and the claims that have none
        self._patience = CLAIM_SECONDS

    def exchange(self, report: Report) -> list[Task]:
        self._send_news()
        self.send([self.master], report)
        self._backoff.reset()
        while not self.ended.is_set():
            if self.batches:
                return self.batches.popleft()
            if not self._mailbox.fetch():
                self._backoff.sleep()
        return []

    def receive(self) -> tuple[int, Report | Shared | Lost] | None:
        if not self.post:
            self._mailbox.fetch()
        if self.post:
            self._backoff.reset()
            return self.post.popleft()
        self._backoff.sleep()
        return None

    def fail(self, error: Exception) -> None:
        self.send([0], Fatal(error))

    def tell(self, number: int, interim: Interim) -> None:
        earlier = self._unsent.get(number)
        self._unsent[number] = earlier.then(interim) if earlier else interim
        if time.monotonic() >= self._news_due:
            self._news_due = time.monotonic() + NEWS_EVERY
            self._send_news()
            self._mailbox.fetch()  # so that a stop is heard before the next evaluation begins

    def consult(self, place: int, x: bytes) -> Update:
        """With no answer in time, the last one has to serve, and x is allowed."""
        self._send_news()
        with self._mailbox.lock:
            self.claims += 1
        self.send([0], Claim(place, x))
        self._backoff.reset()
        deadline = time.monotonic() + self._patience
        while self.claims and not self.ended.is_set() and time.monotonic() < deadline:
            if not self._mailbox.fetch():
                self._backoff.sleep()
        self._patience = HURRIED_CLAIM_SECONDS if self.claims else CLAIM_SECONDS
        return self.update._replace(allowed=math.inf) if self.claims else self.update

    def sign_off(self) -> None:
        self.send([0], Halted())

    def signalled(self) -> bool:
        if caught := self._mailbox.signalled():
            self.ended.set()
        return caught

    def _send_news(self) -> None:
        unsent, self._unsent = self._unsent, {}
        for number, interim in unsent.items():
            self.send([0], News(number, interim))

    def send(
        self,
        ranks: Iterable[int],
        message: Report | Fatal | News | Claim | Halted | Job | Batch | Digest,
    ) -> None:
        # Under the lock, so that nothing is sent after the main thread has said farewell.
        with self._mailbox.lock:
            still_heard = isinstance(message, News | Halted) and not self._mailbox.dismissal
            if still_heard or not self.ended.is_set():
                self._mailbox.world.send(ranks, (self.job_number, message))
