"""Rank 0's line to the other ranks, from one job to the next."""

import time
from typing import Any

from pgs.engine.theory import Update
from pgs.runtime.messages import (
    Batch,
    Dismiss,
    Farewell,
    Job,
    Joined,
    Lost,
    Recall,
    Shared,
    Signalled,
    Stop,
)
from pgs.runtime.signals import Signals
from pgs.runtime.transport import Backoff, World

FAREWELL_SECONDS = 3.0
HURRIED_FAREWELL_SECONDS = 0.7  # after a signal


class Post:
    """It knows which workers are alive, and passes over messages about earlier jobs."""

    def __init__(self, world: World, signals: Signals) -> None:
        self.world, self.signals = world, signals
        self.workers = set(range(1, world.size))
        self.job_number = 0

    def send(self, ranks: set[int], message: Job | Batch | Recall | Shared | Stop | Update) -> None:
        self.world.send(ranks, (self.job_number, message))

    def receive(self) -> tuple[int, Any] | None:
        """The next message about the current job, with its sender."""
        while letter := self.world.poll():
            rank, content = letter
            if isinstance(content, Lost):
                self.workers.discard(rank)
                return letter
            if isinstance(content, Joined):
                self.workers.add(rank)
                return letter
            job_number, message = content
            if isinstance(message, Signalled):
                self.signals.caught = True
            elif isinstance(message, Farewell) or job_number == self.job_number:
                return rank, message
        return None

    def dismiss(self, parting: object = None) -> bool:
        """Send the workers home. False if some rank is dead or does not answer."""
        self.world.send(self.workers, (0, Dismiss(parting)))
        patience = HURRIED_FAREWELL_SECONDS if self.signals.caught else FAREWELL_SECONDS
        deadline, backoff = time.monotonic() + patience, Backoff(self.world)
        gone: set[int] = set()
        while self.workers - gone and time.monotonic() < deadline:
            if (letter := self.receive()) is None:
                backoff.sleep()
            elif isinstance(letter[1], Farewell):
                gone.add(letter[0])
        return len(gone) == self.world.size - 1
