"""Several runs at once on one world. Each has a channel, which looks like a world of its own."""

import threading
from collections import defaultdict, deque
from collections.abc import Iterable
from typing import Any, NamedTuple

from pgs.errors import SearchError
from pgs.runtime.messages import Dismiss, Joined, Lost
from pgs.runtime.signals import Signals
from pgs.runtime.transport import World

# An input's channel is its index. These lead to the dispatcher, and from it to a rank.
UP, DOWN, SIGNALS = -1, -2, -3


class Change(NamedTuple):
    """From the dispatcher to a captain: a rank of the whole world has joined, or has died."""

    rank: int
    news: Joined | Lost


class Switchboard:
    """Sorts one rank's post, for any of its threads. A signal on any rank reaches all of them."""

    def __init__(self, world: World, signals: Signals) -> None:
        self.world, self._signals, world.is_meshed = world, signals, True
        self.dismissal: Dismiss | None = None
        self._trays: dict[int, deque[tuple[int, Any]]] = defaultdict(deque)
        self._closed: set[int] = set()
        self._lock, self._relayed = threading.Lock(), False

    def send(self, ranks: Iterable[int], channel: int, message: object) -> None:
        own, ranks = self.world.rank, set(ranks)
        if others := ranks - {own}:
            self.world.send(others, (channel, message))
        if own in ranks:
            with self._lock:
                self._file(own, channel, message)

    def take(self, channel: int) -> tuple[int, Any] | None:
        """The next message on a channel, after its sender's rank."""
        with self._lock:
            while letter := self.world.poll():
                rank, content = letter
                if not isinstance(content, Lost):
                    self._file(rank, *content)
                elif not rank:
                    self.dismissal = Dismiss(SearchError("the master rank died"))
                    self._signals.caught = True
                elif not self.world.rank:
                    self._file(rank, UP, content)
            if self._signals.caught and not self._relayed:
                self._relayed = True
                others = [0] if self.world.rank else range(1, self.world.size)
                self.world.send(others, (SIGNALS, None))
            tray = self._trays.get(channel)
            return tray.popleft() if tray else None

    def close(self, channel: int) -> None:
        """Drop its messages, now and later."""
        with self._lock:
            self._closed.add(channel)
            self._trays.pop(channel, None)

    def _file(self, sender: int, channel: int, message: object) -> None:
        if channel == SIGNALS:
            self._signals.caught = True
        elif channel == DOWN and isinstance(message, Dismiss):
            self.dismissal = message
        elif channel not in self._closed:
            self._trays[channel].append((sender, message))


class Team(World):
    """Some ranks of the whole world, numbered from their captain."""

    def __init__(self, board: Switchboard, channel: int, ranks: list[int]) -> None:
        self._board, self._channel, self._ranks = board, channel, [*ranks]
        self.rank, self.size = ranks.index(board.world.rank), len(ranks)

    def send(self, ranks: Iterable[int], message: Any) -> None:
        self._board.send((self._ranks[rank] for rank in ranks), self._channel, message)

    def poll(self) -> tuple[int, Any] | None:
        if self.rank and self._board.dismissal:
            return 0, (0, self._board.dismissal)
        if (letter := self._board.take(self._channel)) is None:
            return None
        sender, content = letter
        if isinstance(content, Change):
            sender, content = content
            self._ranks += [sender] * isinstance(content, Joined)
            self.size = len(self._ranks)
        return self._ranks.index(sender) if sender in self._ranks else 0, content

    def in_transit(self) -> bool:
        return self._board.world.in_transit()

    def close(self) -> None:
        self._board.close(self._channel)
