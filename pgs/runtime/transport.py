"""How ranks reach each other. One process is a world of one rank."""

import os
import time
from collections.abc import Iterable
from typing import Any

SHORTEST_NAP, LONGEST_NAP = 50e-6, 1e-3
# The environment of a process that is one rank. The ranks are the parallelism.
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OPENBLAS", "MKL", "OMP")}


class World:
    """A world of one, and the interface of larger ones. Only `leave` waits for other ranks."""

    rank = 0
    size = 1

    def send(self, ranks: Iterable[int], message: Any) -> None:
        """Post a message. Those to one rank arrive in order."""

    def poll(self) -> tuple[int, Any] | None:
        """A message that has arrived, after its sender's rank."""
        return None

    def in_transit(self) -> bool:
        """Whether a long message is under way, which moves only while both ends poll."""
        return False

    def close(self) -> None:
        """Release what this object holds."""

    def leave(self, code: int, everyone_can: bool) -> None:
        """Shut down before the process exits with `code`: together, or else by force."""


class Backoff:
    """Sleeps between polls, for longer as the silence lasts. A blocking receive would spin."""

    def __init__(self, world: World) -> None:
        self._world, self._nap = world, SHORTEST_NAP

    def next_nap(self) -> float:
        nap = SHORTEST_NAP if self._world.in_transit() else self._nap
        self._nap = min(2 * nap, LONGEST_NAP)
        return nap

    def sleep(self) -> None:
        time.sleep(self.next_nap())

    def reset(self) -> None:
        self._nap = SHORTEST_NAP


def launched() -> tuple[int, int]:
    """This process's rank, and the number of ranks, according to whatever launched it."""
    for rank, size in (
        ("PMI_RANK", "PMI_SIZE"),
        ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
        ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
    ):
        if rank == "SLURM_PROCID" and "SLURM_PTY_PORT" in os.environ:
            break  # an interactive shell, which inherits the size of its allocation
        if os.environ.get(size, "").isdigit() and os.environ.get(rank, "0").isdigit():
            return int(os.environ.get(rank, "0")), int(os.environ[size])
    return 0, 1
