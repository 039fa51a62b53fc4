"""A polymatrix game as a d.c. program (Orlov and Strekalovsky 2016).

With P the block matrix of standardised payoffs, minimise over the players' simplices

    Σvᵢ − x·Px = g − h   subject to  (Px)ᵢ ≤ vᵢ,   h = ¼ Σ‖xᵢ + (Pᵢⱼ + SHIFT)xⱼ‖² over i ≠ j.

The value is the sum of the regrets. A point is (v, x).
"""

from collections.abc import Sequence

import numpy as np

from pgs.aliases import Floats, Halt
from pgs.convex.dense_simplex import DenseSimplex
from pgs.directions.mixed_strategies import SHIFT, bend, joint_payoffs
from pgs.directions.surfaces import scale_to_level
from pgs.model.games import centre_and_scale
from pgs.options import Options
from pgs.problems.polymatrix.blocks import Blocks
from pgs.problems.polymatrix.game import Payoffs
from pgs.protocol import Critical, Landscape

MOST_STEPS = 12


class PolymatrixLandscape(Landscape):
    def __init__(self, payoffs: Payoffs, sizes: Sequence[int], options: Options) -> None:
        self.blocks = blocks = Blocks(_standardised(payoffs), sizes)
        self.players = len(sizes)
        matrix, rhs = blocks.constraints()
        self.lp = DenseSimplex(matrix, rhs, free=self.players, equal=self.players)
        self.papers = None
        if options.local_search not in (None, "lp"):
            from pgs.problems.polymatrix.papers import paper_local_search

            self.papers = paper_local_search(str(options.local_search), blocks)

    def g(self, point: Floats) -> float:
        return self.blocks.value(point) + self.h(point)

    def h(self, point: Floats) -> float:
        x, starts = point[self.players :], self.blocks.starts
        played = np.flatnonzero(x)
        weights = (self.blocks.owner[played] == np.arange(self.players)[:, None]) * x[played]
        # Row j holds xᵢ + (Pᵢⱼ + SHIFT)xⱼ for every i.
        images = weights @ self.lp.shape.columns[played + self.players, self.players :]
        images += x + SHIFT * np.add.reduceat(x, starts)[:, None]
        images[self.blocks.owner, np.arange(len(x))] = 0.0
        return float(np.vdot(images, images) / 4)

    def start(self, number: int, rng: np.random.Generator, halt: Halt) -> Critical:
        x = np.zeros(len(self.blocks.owner))
        x[self.blocks.starts + rng.integers(self.blocks.sizes)] = 1.0
        return self._descend(self._stand_at_pure(x), halt)

    def level_point(
        self, centre: Critical, level: float, family: str, index: int, rng: np.random.Generator
    ) -> Floats | None:
        direction = centre.point.copy()
        for player, mix in enumerate(self.blocks.split(direction[self.players :])):
            chosen = player == self.blocks.owner[index]
            pick = index - self.blocks.starts[player] if chosen else rng.integers(len(mix))
            bend(mix, family, int(pick), rng)
        point = scale_to_level(self.h, direction, level)
        if point is not None:
            point[: self.players] = centre.point[: self.players]
        return point

    def local_search(self, point: Floats, centre: Critical, index: int, halt: Halt) -> Critical:
        self.lp.restart(centre.warm)
        return self._descend(point, halt)

    def _stand_at_pure(self, x: Floats) -> Floats:
        shape, players = self.lp.shape, self.players
        earnings = self.blocks.split(self.blocks.matrix @ x - shape.rhs[players:])
        replies = self.blocks.starts + [each.argmax() for each in earnings]
        first = np.arange(players)
        self.lp.restart(
            np.concatenate((np.flatnonzero(x) + players, first, first, replies + players))
        )
        return self.blocks.lifted(x)

    def _descend(self, point: Floats, halt: Halt) -> Critical:
        """Conditional gradients: solve the LP linearised at the point, and step towards its vertex.

        Equilibria are vertices, so the best vertex on the way is the answer. The paper's local
        searches, which only approach their limit, are finished in the same way.
        """
        lp, blocks, work, best = self.lp, self.blocks, 0, None
        if self.papers:
            point, work = self.papers(point, halt)
        objective = joint_payoffs(lp.shape.columns, lp.shape.rows, point, self.players)
        for step in range(MOST_STEPS):
            pivots = lp.maximise(objective, halt)
            work += pivots + 3
            vertex = lp.values().copy()
            pull = joint_payoffs(lp.shape.columns, lp.shape.rows, vertex, self.players)
            value = (vertex[: self.players].sum() - pull @ vertex) / 2
            if best is None or value < best[0]:
                best = value, lp.basis(), lp.solution()
            if (step > 1 and not pivots) or value < 1e-8 or halt():
                break
            move = vertex - point
            gain, bending = float(objective @ move), float((objective - pull) @ move)
            share = min(gain / bending, 1.0) if step and bending > 0 else 1.0
            point, objective = (
                point + share * move,
                objective + share * (pull - objective),
            )
        assert best is not None
        found = blocks.lifted(blocks.normalised(best[2][self.players :]))
        return Critical(found, blocks.value(found), self.h(found), best[1], work)


def _standardised(payoffs: Payoffs) -> Payoffs:
    """Each matrix is centred on its own; a player's matrices share one scale."""
    typical = {pair: centre_and_scale(matrix) for pair, matrix in payoffs.items() if np.ptp(matrix)}
    scales: dict[int, float] = {}
    for (player, _), (_, scale) in typical.items():
        scales[player] = max(scales.get(player, 0.0), scale)
    return {pair: (payoffs[pair] - typical[pair][0]) / scales[pair[0]] for pair in typical}
