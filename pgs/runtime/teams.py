"""Which ranks work on which input of a batch. It keeps no clock and sends nothing."""

from collections import deque
from collections.abc import Iterator, Sequence


class Teams:
    """A *team* is the ranks of one input. The first is its *captain*, who is that run's master.

    >>> teams = Teams(4, 2, joinable=[True] * 3)
    >>> list(teams.assign())
    [(0, [0, 1]), (1, [2, 3])]
    >>> teams.finish(0), list(teams.assign()), teams.finish(2), list(teams.assign())
    ([0, 1], [(2, [0, 1])], [0, 1], [(1, [0]), (1, [1])])
    """

    def __init__(self, ranks: int, each: int, joinable: Sequence[bool]) -> None:
        self.waiting = deque(range(len(joinable)))
        self.running: dict[int, list[int]] = {}
        self._free, self._dead = deque(range(ranks)), set[int]()
        self._each, self._joinable = each, joinable

    def assign(self) -> Iterator[tuple[int, list[int]]]:
        """Inputs with their new ranks. Once none waits, free ranks join the smallest teams."""
        while self._free and self.waiting:
            count = min(self._each, len(self._free))
            ranks = [self._free.popleft() for _ in range(count)]
            self.running[index := self.waiting.popleft()] = [*ranks]
            yield index, ranks
        able = [k for k in self.running if self._joinable[k]] if self._each > 1 else []
        while self._free and able:
            index = min(able, key=lambda k: len(self.running[k]))
            self.running[index].append(rank := self._free.popleft())
            yield index, [rank]

    def finish(self, index: int) -> list[int]:
        """Returns the ranks that are now free."""
        ranks = [rank for rank in self.running.pop(index) if rank not in self._dead]
        self._free.extend(ranks)
        return ranks

    def drop(self, rank: int) -> int | None:
        """Go on without a rank. Returns the input that it was working on."""
        self._dead.add(rank)
        self._free = deque(each for each in self._free if each != rank)
        return next((index for index, ranks in self.running.items() if rank in ranks), None)
