"""What each rank runs when pgs has started the ranks itself: see launch.py."""

import logging
import os
import socket
import sys
import threading
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection

from pgs.errors import InputError, SearchError, describe
from pgs.machine.environment import launched
from pgs.runtime.dispatch import Dispatcher, take_part
from pgs.runtime.launch import Finished, unpacked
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


def lead(head: Master | Dispatcher, caller: Caller) -> Finished | Exception:
    try:
        order = caller.line.recv()
        start_thread(partial(caller.await_stop, head.signals), "pgs caller")
        if isinstance(head, Dispatcher):
            errands, each = order
            head.run(errands, each, lambda *done: caller.tell(done))
        else:
            data, options, saving, spent = order
            caller.tell(head.solve(unpacked(data), options, saving, caller.tell, spent))
    except (InputError, SearchError) as error:
        return error
    except Exception as error:
        return SearchError(f"{describe(error)} (on rank 0)")
    return Finished()


def main() -> None:
    try:
        _be_a_rank(sys.argv[1], in_teams=len(sys.argv) > 2)
    except InputError as error:  # MPI does not load, or does not match its launcher
        if not launched()[0]:
            Caller(sys.argv[1]).tell(error)
    sys.stdout.flush()
    os._exit(0)  # an ordinary exit would tear the interpreter down under a running local search


def _be_a_rank(address: str, in_teams: bool) -> None:
    with Signals() as signals, one_thread():
        if (world := join_launch()).rank:
            (take_part if in_teams else serve)(world, signals)
            world.leave(0, everyone_can=True)
            return
        logging.getLogger("pgs").addHandler(caller := Caller(address))
        head = Dispatcher(world, signals) if in_teams else Master(world, signals)
        caller.tell(lead(head, caller))
        world.leave(0, everyone_can=head.dismiss())
