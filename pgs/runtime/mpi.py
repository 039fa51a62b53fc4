"""The MPI transport. Nothing here waits on another rank, so a stalled one holds up nobody."""

import ctypes
import os
import pickle
import re
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from pgs.errors import InputError
from pgs.machine.environment import is_launched, launched
from pgs.runtime.groups import partition
from pgs.runtime.messages import Closing, Lost
from pgs.runtime.transport import LONGEST_NAP, Backoff, World

LONG_MESSAGE = 2**18  # bytes
LONGEST_PIECE = 2**30  # bytes: Open MPI takes no single message above 2 GiB
LAST, CONTINUED, CLOSED = 0, 1, 2  # tags: of a message's pieces, and of a rank's last word
EAGER_SECONDS = 2.0  # how long the transfer of a long message is hurried along
CLOSING_SECONDS = 0.2  # that a rank waits for its last messages to leave and to arrive
HANDLER_SECONDS = 1.0  # after which an exit handler is cut short


class MpiWorld(World):
    """The ranks of a communicator. Any thread may use it: calls take turns.

    In a world of several groups, messages within a group go through its own communicator. Two
    ranks always use the same one, so their messages stay in order.
    """

    def __init__(self, comm: Any) -> None:
        from mpi4py import MPI

        if MPI.Query_thread() < MPI.THREAD_SERIALIZED:
            raise InputError("pgs needs MPI started with the thread level 'serialized' or higher")
        self._mpi, self._comm = MPI, comm
        self.rank, self.size = comm.Get_rank(), comm.Get_size()
        groups = partition(self.size)
        self._group = next(group for group in groups if self.rank in group)
        self._comms = [(comm, 0)]  # each with the rank here of its own rank 0
        if len(groups) > 1:
            _meet(comm.Ibarrier())  # Split spins while it waits
            self._comms.append((comm.Split(self._group.start, self.rank), self._group.start))
        self._lock = threading.Lock()
        self._status = MPI.Status()
        self._outgoing: list[tuple[Any, bytes | memoryview]] = []
        self._incoming: list[tuple[int, int, Any, bytearray]] = []
        self._begun: dict[int, bytearray] = {}  # the pieces so far of each rank's long message
        self._lost: set[int] = set()
        self._closed: set[int] = set()  # the ranks that will send no more
        self._notices: deque[tuple[int, Lost]] = deque()
        self._hurry_until = 0.0

    @classmethod
    def beside(cls, comm: Any) -> "MpiWorld":
        """A world on a copy of a user's communicator, so that their messages stay theirs."""
        copy, request = comm.Idup()
        _meet(request)
        return cls(copy)

    def send(self, ranks: Iterable[int], message: Any) -> None:
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        self._note_length(len(data))
        self._post(ranks, list(_pieces(data)))

    def poll(self) -> tuple[int, Any] | None:
        with self._lock:
            self._outgoing = [each for each in self._outgoing if not self._done(each[0])]
            try:
                self._probe()
            except self._mpi.Exception as error:
                self._note_deaths(error)
            if self._notices:
                return self._notices.popleft()
            behind = set()  # ranks with an earlier message still on its way
            for place, (rank, tag, request, data) in enumerate(self._incoming):
                if rank in behind or not self._done(request):
                    behind.add(rank)
                    continue
                del self._incoming[place]
                if tag == CLOSED:
                    self._closed.add(rank)
                    return None
                if rank in self._begun:
                    self._begun[rank] += data
                    data = self._begun.pop(rank)
                if tag == CONTINUED:
                    self._begun[rank] = data
                    return None
                return None if rank in self._lost else (rank, pickle.loads(data))
        return None

    def in_transit(self) -> bool:
        return bool(self._outgoing or self._incoming) and time.monotonic() < self._hurry_until

    def close(self) -> None:
        """Free the communicators once they are empty, which may be at the end of a later run.

        MPI gives a freed communicator's number to the next one, and with it any unread message.
        """
        self._post(self._correspondents(), [(b"", CLOSED)])
        self._poll_until(self._is_empty)
        with _closing_lock:
            _closing.append(self)
            _closing[:] = [world for world in _closing if not world._free()]

    def leave(self, code: int, everyone_can: bool) -> None:
        # Open MPI's launcher can crash if some ranks are in Finalize while another aborts.
        if self.rank:
            everyone_can = self._await_go_ahead()
        else:
            self.send(range(1, self.size), Closing(everyone_can))
        self._poll_until(lambda: not self._outgoing)
        if not everyone_can:
            _remove_shared_memory()
            self._comm.Abort(code)  # Finalize would wait for the missing rank for ever
        self._mpi.Finalize()
        if "PMI_FD" in os.environ:
            _run_exit_handlers()

    def _post(self, ranks: Iterable[int], pieces: list[tuple[bytes | memoryview, int]]) -> None:
        with self._lock:
            for rank in set(ranks) - self._lost:
                comm, first = self._comms[-1 if rank in self._group else 0]
                try:
                    for piece, tag in pieces:
                        self._outgoing.append((comm.Isend(piece, rank - first, tag), piece))
                except self._mpi.Exception as error:
                    self._note_deaths(error)

    def _correspondents(self) -> set[int]:
        """Rank 0 writes to every rank, and a leader to its group. They answer."""
        led = range(self.size) if self.rank == 0 else self._group
        if self.is_meshed:
            return set(range(self.size)) - {self.rank}
        return {0, *(led if self.rank == led[0] else led[:1])} - {self.rank}

    def _is_empty(self) -> bool:
        awaited = self._correspondents() - self._closed - self._lost
        return not (awaited or self._outgoing or self._incoming)

    def _poll_until(self, done: Callable[[], bool]) -> None:
        deadline, backoff = time.monotonic() + CLOSING_SECONDS, Backoff(self)
        while not done() and time.monotonic() < deadline:
            if not self._drain():
                backoff.sleep()

    def _drain(self) -> bool:
        """Discard what has arrived, and say whether anything had."""
        before = len(self._closed)
        return self.poll() is not None or len(self._closed) > before

    def _free(self) -> bool:
        while self._drain():
            pass
        if empty := self._is_empty():
            for comm, _ in self._comms:
                if comm != self._mpi.COMM_WORLD:
                    comm.Free()
        return empty

    def _await_go_ahead(self) -> bool:
        """False if the master has died. If it aborts instead, this process ends with it."""
        backoff = Backoff(self)
        while 0 not in self._lost:
            if (letter := self.poll()) is None:
                backoff.sleep()
            elif isinstance(letter[1], Closing):
                if letter[1].together:
                    return True
                _remove_shared_memory()
        return False

    def _probe(self) -> None:
        # The first probe may only make progress; the second then sees the message.
        for comm, first in self._comms:
            status = self._status
            if message := comm.Improbe(status=status) or comm.Improbe(status=status):
                data = bytearray(status.Get_count())
                self._note_length(len(data))
                sender = first + status.Get_source(), status.Get_tag()
                self._incoming.append((*sender, message.Irecv(data), data))

    def _done(self, request: Any) -> bool:
        try:
            return bool(request.Test())
        except self._mpi.Exception as error:
            self._note_deaths(error)
            return True

    def _note_length(self, length: int) -> None:
        if length > LONG_MESSAGE:
            self._hurry_until = time.monotonic() + EAGER_SECONDS

    def _note_deaths(self, error: Any) -> None:
        """Under ULFM a dead rank shows as an error, and the rest go on once it is acknowledged."""
        mpi = self._mpi
        if error.Get_error_class() not in (mpi.ERR_PROC_FAILED, mpi.ERR_PROC_FAILED_PENDING):
            raise error
        dead: set[int] = set()
        for comm, _ in self._comms:
            comm.Ack_failed()
            dead.update(comm.Get_failed().Translate_ranks(None, self._comm.Get_group()))
        self._notices.extend((rank, Lost()) for rank in dead - self._lost)
        self._lost |= dead


_closing: list[MpiWorld] = []  # worlds with messages under way, whose buffers must stay
_closing_lock = threading.Lock()


def _meet(request: Any) -> None:
    while not request.Test():
        time.sleep(LONGEST_NAP)


def _pieces(data: bytes) -> Iterator[tuple[memoryview, int]]:
    for begin in range(0, len(data), LONGEST_PIECE):
        end = begin + LONGEST_PIECE
        yield memoryview(data)[begin:end], CONTINUED if end < len(data) else LAST


def _remove_shared_memory() -> None:
    """MPICH names its files after the job, and a requeued job cannot start if they are left."""
    with suppress(OSError):
        for path in set(re.findall(r"/dev/shm/mpich_\w+", Path("/proc/self/maps").read_text())):
            Path(path).unlink(missing_ok=True)


def _run_exit_handlers() -> None:
    """MPICH signs off from its launcher in a C exit handler, or else the job counts as crashed.

    Other libraries' handlers would free memory under a local search that is still running, so
    they all run in a copy of this process that has no such thread. One that finds its library half
    way through a call may crash there, and another may be slow. Calling exit again goes on with
    the handlers after it.
    """
    nudges = signal.SIGALRM, signal.SIGVTALRM, signal.SIGPROF, signal.SIGUSR2  # each works once
    with warnings.catch_warnings(action="ignore"):
        child = os.fork()
    if not child:
        libc = ctypes.CDLL(None)
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        for number in (signal.SIGABRT, signal.SIGSEGV, *nudges):
            libc.signal(int(number), libc.exit)
        libc.exit(0)
    for number in (*nudges, signal.SIGKILL):
        deadline = time.monotonic() + HANDLER_SECONDS
        while time.monotonic() < deadline:
            if os.waitpid(child, os.WNOHANG)[0]:
                return
            time.sleep(LONGEST_NAP)
        os.kill(child, number)


def join_launch() -> World:
    """The world that this process was launched into. MPI is started only if there are others."""
    if not is_launched():
        return World()
    size = launched()[1]
    try:
        import mpi4py

        mpi4py.rc.thread_level = "serialized"
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        if size == 1:
            return World()
        raise InputError(
            f"launched on {size} ranks, but MPI does not load ({str(error).splitlines()[0]}). "
            "Install pgs with the extra [mpich] on a laptop, or [mpi] beside a cluster's own MPI"
        ) from None
    check_launcher(MPI.COMM_WORLD)
    return MpiWorld(MPI.COMM_WORLD)


def check_launcher(comm: Any) -> None:
    """Refuse to run as one of several copies that each believe they are the only rank."""
    from mpi4py import MPI

    size = launched()[1]
    if size > 1 and comm == MPI.COMM_WORLD and comm.Get_size() == 1:
        raise InputError(
            f"the launcher started {size} processes, but {MPI.get_vendor()[0]} sees each as rank 0 "
            "of 1: the launcher and the MPI library do not match. Use that library's own mpirun, "
            "give srun --mpi=pmi2 (MPICH) or --mpi=pmix (Open MPI), or choose the library with "
            "MPI4PY_MPIABI=mpich or MPI4PY_MPIABI=openmpi"
        )
