"""`ranks=N`: starting the MPI ranks for a caller who is not under a launcher.

The caller's process only waits. It talks to rank 0 (launched.py) through a socket in a private
folder: a job goes there, and progress, warnings and the outcome come back. When the socket closes,
for whatever reason, the ranks save and end.
"""

import importlib.util
import logging
import os
import pickle
import shlex
import shutil
import socket
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, cast

from pgs.engine.protocol import FullProblem
from pgs.engine.result import Result
from pgs.errors import InputError, SearchError, describe, missing_extra
from pgs.machine.environment import outside_the_job
from pgs.runtime.record import Saving
from pgs.runtime.signals import Signals
from pgs.runtime.transport import ONE_THREAD

log = logging.getLogger("pgs")

WATCH_EVERY = 0.02  # seconds between looks at the signals and the launcher
PARTING_SECONDS = 10.0  # that the launcher gets to end, before and after it is told to
RANK = "from pgs.runtime.launched import main; main()"
# Open MPI 4 and 5 otherwise refuse more ranks than cores.
OVERSUBSCRIBE = {
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


class Order(NamedTuple):
    problem: bytes
    options: dict[str, Any]
    saving: Saving
    spent: float


class Finished(NamedTuple):
    """Rank 0's last word, unless that is an error."""


def solve_on_new_ranks(
    ranks: int,
    problem: FullProblem,
    options: dict[str, Any],
    saving: Saving,
    spent: float,
    signals: Signals,
    progress: Callable[[Result], None] | None,
) -> Result:
    """The last result that rank 0 sends is final, and those before it are its progress."""
    for result in messages_from(ranks, Order(packed(problem), options, saving, spent), signals):
        if progress and not result.stop_reason:
            progress(result)
    return cast(Result, result)


def messages_from(
    ranks: int, order: object, signals: Signals, in_teams: bool = False
) -> Iterator[Any]:
    """What new ranks make of an order. Their warnings are logged, and their errors raised."""
    with _launched(ranks, in_teams) as line:
        with suppress(ConnectionError):  # rank 0 may have left an error, and gone
            line.send(order)
        told_to_stop = False
        with suppress(EOFError, ConnectionError):
            while True:
                if signals.caught and not told_to_stop:
                    told_to_stop = True
                    line.send("stop")
                match line.recv() if line.poll(WATCH_EVERY) else None:
                    case Finished():
                        return
                    case InputError() | SearchError() as error:
                        raise error
                    case str() as warning:
                        log.warning("%s", warning)
                    case message if message:
                        yield message
    raise SearchError("the ranks ended without a result; the launcher's own messages may say why")


@contextmanager
def _launched(ranks: int, in_teams: bool) -> Iterator[Connection]:
    """A line to rank 0. No process outlives the block."""
    with (
        tempfile.TemporaryDirectory(prefix="pgs-") as folder,
        socket.socket(socket.AF_UNIX) as door,
    ):
        door.bind(address := os.path.join(folder, "line"))
        door.listen()
        door.settimeout(WATCH_EVERY)
        command = [*_launcher(), "-n", str(ranks), sys.executable, "-c", RANK]
        path = os.pathsep.join(map(os.path.abspath, sys.path))  # for the user's own modules
        launcher = subprocess.Popen(
            [*command, address, *["in teams"] * in_teams],
            stdin=subprocess.DEVNULL,
            env=OVERSUBSCRIBE | dict(outside_the_job(), PYTHONPATH=path) | ONE_THREAD,
            start_new_session=True,  # Ctrl-C is for the caller, who passes it on
        )
        try:
            with _answered(door, launcher) as line:
                yield line
        finally:
            for end in (launcher.terminate, launcher.kill):
                with suppress(subprocess.TimeoutExpired):
                    launcher.wait(PARTING_SECONDS)
                end()
            launcher.wait()


def _answered(door: socket.socket, launcher: "subprocess.Popen[bytes]") -> Connection:
    running = True
    while running:
        running = launcher.poll() is None
        with suppress(TimeoutError):
            return Connection(door.accept()[0].detach())
    raise SearchError(
        f"the launcher ended with code {launcher.returncode} before the ranks had started; "
        "PGS_MPIRUN names another launcher, or gives it options"
    )


def _launcher() -> list[str]:
    if named := os.environ.get("PGS_MPIRUN"):
        if not shutil.which((command := shlex.split(named))[0]):
            raise InputError(f"PGS_MPIRUN names {command[0]!r}, which is not a program")
        return command
    # The wheel's launcher lies beside Python, whether or not that folder is on the path.
    found = shutil.which("mpirun", path=sysconfig.get_path("scripts")) or shutil.which("mpirun")
    if not (found and importlib.util.find_spec("mpi4py")):
        raise InputError(missing_extra("starting ranks", "MPI", "mpich"))
    return [found]


def packed(problem: FullProblem) -> bytes:
    """With cloudpickle, functions and classes from a script or a notebook travel whole."""
    try:
        import cloudpickle
    except ImportError:
        raise InputError(missing_extra("starting ranks", "cloudpickle", "mpich")) from None
    try:
        return cloudpickle.dumps((problem.rebuild or problem, problem.source))
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise InputError(
            f"the problem cannot be sent to other ranks ({describe(error)}). Put its functions in "
            "a module that they can import, and let them open files, locks and connections there"
        ) from None


def unpacked(data: bytes) -> FullProblem:
    sent, source = pickle.loads(data)
    problem = sent if isinstance(sent, FullProblem) else sent()
    problem.source, problem.rebuild = source, partial(unpacked, data)
    return problem
