"""What ranks say to each other."""

from typing import NamedTuple

from pgs.engine.options import Options
from pgs.engine.strategies.tasks import Outcome, Task
from pgs.engine.theory import CriticalPoint, Interim

# From the master to a worker.


class Job(NamedTuple):
    problem: bytes | None  # it, or what builds it, pickled; None if each rank holds its own
    options: Options
    members: tuple[int, ...] = ()  # if any, the rank is to lead these, and send them the job


class Batch(NamedTuple):
    tasks: list[Task]


class Recall(NamedTuple):
    """These tasks are to be given up."""

    numbers: list[int]


class Shared(NamedTuple):
    """To the leaders of groups: the run's best critical point, and the merit to beat."""

    point: CriticalPoint
    record: float


class Stop(NamedTuple):
    """The job has ended."""


class Dismiss(NamedTuple):
    """There are no more jobs. `parting` is what the worker's `serve` returns."""

    parting: object


class Closing(NamedTuple):
    """If every rank has said farewell, all shut MPI down together. Otherwise rank 0 aborts."""

    together: bool


# From a worker to the master.


class Report(NamedTuple):
    """The outcomes of a batch. An empty report says that the worker is ready."""

    outcomes: list[Outcome]
    seconds: float
    share: float = 1.0  # of a core, that the rank had meanwhile


class News(NamedTuple):
    """From the middle of a task on a black box."""

    number: int
    interim: Interim


class Claim(NamedTuple):
    """Asks for an `Update` of the archive from this place, and for leave to evaluate any x."""

    place: int
    x: bytes


class Tally(NamedTuple):
    """What one member of a group has done since the last digest."""

    rank: int
    searches: int
    failures: int
    seconds: float


class Digest(NamedTuple):
    """From the leader of a group. The last three fields are its scheduler's."""

    findings: list[Outcome]
    finder: int  # the rank that reported them
    tallies: list[Tally]
    last_error: str | None
    faulty: bool
    all_failed: bool


class Halted(NamedTuple):
    """The job has ended, and this rank has sent all its news."""


class Fatal(NamedTuple):
    error: Exception


class Signalled(NamedTuple):
    """This rank got a signal, which may not have reached the others."""


class Farewell(NamedTuple):
    """The worker's last message."""


class Joined(NamedTuple):
    """From the transport: this rank is new to the world."""


class Lost(NamedTuple):
    """From the transport: this rank has died."""
