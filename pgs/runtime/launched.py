"""What each rank runs when pgs has started the ranks itself: see launch.py."""

import logging
import os
import pickle
import socket
import sys
import threading
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import cast

from pgs.engine.protocol import FullProblem
from pgs.engine.result import Result
from pgs.errors import InputError, SearchError, describe
from pgs.runtime.environment import launched
from pgs.runtime.launch import Order, Progress
from pgs.runtime.master import Master
from pgs.runtime.mpi import join_launch
from pgs.runtime.signals import Signals
from pgs.runtime.threads import one_thread, start_thread
from pgs.runtime.worker import serve


class Caller(logging.Handler):
    """The process that started the ranks. It also takes rank 0's warnings."""

    def __init__(self, address: str) -> None:
        super().__init__()
        door = socket.socket(socket.AF_UNIX)
        door.connect(address)
        self.line, self._sending = Connection(door.detach()), threading.Lock()

    def tell(self, message: object) -> None:
        with self._sending, suppress(OSError):
            self.line.send(message)

    def emit(self, record: logging.LogRecord) -> None:
        self.tell(record.getMessage())

    def await_stop(self, signals: Signals) -> None:
        """A word from the caller stops the run, and so does the caller's end."""
        with suppress(EOFError, OSError):
            self.line.recv()
        signals.caught = True


def unpacked(packed: bytes) -> FullProblem:
    sent, source = pickle.loads(packed)
    problem = sent if isinstance(sent, FullProblem) else sent()
    problem.source, problem.rebuild = source, partial(unpacked, packed)
    return problem


def lead(master: Master, caller: Caller) -> Result | Exception:
    def progress(result: Result) -> None:
        caller.tell(Progress(result))

    try:
        packed, options, saving, spent = cast(Order, caller.line.recv())
        start_thread(partial(caller.await_stop, master.signals), "pgs caller")
        return master.solve(unpacked(packed), options, saving, progress, spent)
    except (InputError, SearchError) as error:
        return error
    except Exception as error:
        return SearchError(f"{describe(error)} (on rank 0)")


def main() -> None:
    try:
        _take_part(sys.argv[1])
    except InputError as error:  # MPI does not load, or does not match its launcher
        if not launched()[0]:
            Caller(sys.argv[1]).tell(error)
    sys.stdout.flush()
    os._exit(0)  # an ordinary exit would tear the interpreter down under a running local search


def _take_part(address: str) -> None:
    with Signals() as signals, one_thread():
        if (world := join_launch()).rank:
            serve(world, signals)
            world.leave(0, everyone_can=True)
            return
        logging.getLogger("pgs").addHandler(caller := Caller(address))
        caller.tell(lead(master := Master(world, signals), caller))
        world.leave(0, everyone_can=master.dismiss())
