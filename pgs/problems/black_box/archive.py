"""One rank's copy of the run's archive, which has the evaluations of all ranks."""

import numpy as np

from pgs.aliases import Floats
from pgs.engine.theory import Consult


class Archive:
    """A row holds x, the values there, and their violation. The order is that of the master."""

    def __init__(self, n: int, values: int) -> None:
        self._n, self._table, self._count = n, np.zeros((0, n + values + 1)), 0
        self._places: dict[bytes, int] = {}
        self.busy = 0  # the evaluations that other ranks have under way

    def __len__(self) -> int:
        return self._count

    @property
    def rows(self) -> Floats:
        return self._table[: self._count]

    def has(self, x: bytes, among: int) -> bool:
        """Whether x is in one of the first rows."""
        return self._places.get(x, among) < among

    def values(self, x: bytes) -> Floats | None:
        place = self._places.get(x)
        return None if place is None else self._table[place, self._n : -1]

    def update(self, consult: Consult, x: bytes = b"") -> float:
        """Fetch the new rows, and claim any x. Returns how many evaluations may begin."""
        place, rows, self.busy, allowed = consult(self._count, x)
        if rows := rows[self._count - place :]:
            first, count, width = self._count, self._count + len(rows), self._table.shape[1]
            if count > len(self._table):
                self._table = np.resize(self._table, (2 * count, width))
            self._table[first:count] = np.frombuffer(b"".join(rows)).reshape(-1, width)
            self._places.update((row[: 8 * self._n], k) for k, row in enumerate(rows, first))
            self._count = count
        return allowed
