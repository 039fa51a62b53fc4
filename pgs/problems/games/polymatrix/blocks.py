"""A polymatrix game as one block matrix P, over points (v, x)."""

from collections.abc import Sequence

import numpy as np

from pgs.aliases import Floats
from pgs.problems.games.data import Payoffs


class Blocks:
    def __init__(self, payoffs: Payoffs, sizes: Sequence[int]) -> None:
        self.sizes, self.players = np.array(sizes), len(sizes)
        self.starts = np.cumsum(sizes) - self.sizes
        self.slices = [slice(start, start + n) for start, n in zip(self.starts, sizes, strict=True)]
        self.owner = np.repeat(np.arange(len(sizes)), sizes)  # of each strategy
        self.matrix = np.zeros((sum(sizes), sum(sizes)))
        for (i, j), block in payoffs.items():
            self.matrix[self.slices[i], self.slices[j]] = block

    def split(self, x: Floats) -> list[Floats]:
        return [x[each] for each in self.slices]

    def normalised(self, x: Floats) -> Floats:
        return x / np.add.reduceat(x, self.starts)[self.owner]

    def lifted(self, x: Floats) -> Floats:
        """(v, x), with v what each player's best reply to x earns."""
        return np.append(np.maximum.reduceat(self.matrix @ x, self.starts), x)

    def value(self, point: Floats) -> float:
        """Σv − x·Px."""
        x = point[self.players :]
        return float(point[: self.players].sum() - x @ self.matrix @ x)

    def constraints(self) -> tuple[Floats, Floats]:
        """First the equations Σxᵢ = 1, then the inequalities (Px)ᵢ − vᵢ ≤ 0."""
        member = (self.owner == np.arange(self.players)[:, None]).astype(float)
        matrix = np.block([[np.zeros((self.players,) * 2), member], [-member.T, self.matrix]])
        return matrix, np.append(np.ones(self.players), np.zeros(len(self.owner)))
