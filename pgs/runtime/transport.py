"""How ranks reach each other. One process is a world of one rank."""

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
    is_meshed = False  # whether any two ranks may write to each other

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
