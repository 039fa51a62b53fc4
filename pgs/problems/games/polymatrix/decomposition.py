"""A polymatrix game as a d.c. program (Orlov and Strekalovsky 2016).

With P the block matrix of standardised payoffs and a constant s, minimise over the simplices

    Σvᵢ − x·Px = g − h   subject to  (Px)ᵢ ≤ vᵢ,   h = ¼ Σ‖xᵢ + (Pᵢⱼ + s)xⱼ‖² over i ≠ j.

The value is the sum of the regrets. A point is (v, x).
"""

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Halt, Ints
from pgs.engine.directions.surfaces import QuadraticSurfaces, scale_to_level
from pgs.engine.options import Options
from pgs.engine.theory import CriticalPoint, Trial
from pgs.problems.games._best_replies import OVERHEAD, joint_payoffs
from pgs.problems.games._guided import GuidedWalk
from pgs.problems.games.data import Game, Profile
from pgs.problems.games.directions import perturb, random_strategy, shift_for
from pgs.problems.games.equilibria import NEAR_ROOT, Refinement
from pgs.problems.games.payoffs import standardise
from pgs.problems.games.polymatrix.blocks import Blocks
from pgs.solvers.dense_simplex import DenseSimplex

GRADIENT_STEPS = 12  # the most conditional-gradient steps in one local search


class PolymatrixDecomposition(QuadraticSurfaces):
    def __init__(self, game: Game, options: Options) -> None:
        self.blocks = blocks = Blocks(game.payoffs, game.sizes)
        self.players, self.refinement = len(game.sizes), Refinement(game)
        self.shift = shift_for(_standardise(game, blocks))
        matrix, rhs = blocks.constraints()
        self.lp = DenseSimplex(matrix, rhs, free=self.players, equal=self.players)
        self._guided = GuidedWalk([self.lp], options.tolerance)
        self.options, self.papers = options, None
        if options.local_search not in (None, "lp"):
            from pgs.problems.games.polymatrix.papers import paper_local_search  # loads HiGHS

            self.papers = paper_local_search(str(options.local_search), blocks)

    def g(self, point: Floats) -> float:
        return self.blocks.value(point) + self.h(point)

    def h(self, point: Floats) -> float:
        x, starts = point[self.players :], self.blocks.starts
        played = np.flatnonzero(x)
        weights = (self.blocks.owner[played] == np.arange(self.players)[:, None]) * x[played]
        # Row j holds xᵢ + (Pᵢⱼ + s)xⱼ for every i.
        images = weights @ self.lp.shape.columns[played + self.players, self.players :]
        images += x + self.shift * np.add.reduceat(x, starts)[:, None]
        images[self.blocks.owner, np.arange(len(x))] = 0.0
        return float(np.vdot(images, images) / 4)

    def random_point(self, rng: np.random.Generator) -> Floats:
        mixed = self.options.method == "restarts"
        profile = [random_strategy(size, rng, mixed) for size in self.blocks.sizes]
        return self.blocks.lifted(np.concatenate(profile))

    def first_search(self, trial: Trial) -> CriticalPoint:
        found = super().first_search(trial)
        wanted = self.options.initial_heuristic and found.value
        exact = self.refinement.afresh(trial.halt) if wanted else None
        return found if exact is None else self._root(exact, found.warm, found.work)

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        point, index, rng = z.point.copy(), trial.index, trial.rng
        for player, mix in enumerate(self.blocks.split(point[self.players :])):
            chosen = player == self.blocks.owner[index]
            pick = index - self.blocks.starts[player] if chosen else rng.integers(len(mix))
            perturb(mix, trial.direction_set, int(pick), rng)
        return point

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        point = scale_to_level(self.h, self.perturbed_point(z, trial), level)
        if point is not None:
            point[: self.players] = z.point[: self.players]
        return point

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        self.lp.restart(trial.centre.warm if trial.centre else self._pure_basis(x))
        mixes, basis, work = self._descend(x, trial.halt)
        if self.options.polishing and not self.papers:
            work += self._guided(trial)
            mixes, basis = self.lp.solution(), self.lp.basis()
        x = self.blocks.normalised(mixes[self.players :])
        return self._critical(x, basis, work, trial.halt)

    def _pure_basis(self, point: Floats) -> Ints:
        """The basis of the pure profile in which each player plays its likeliest strategy."""
        blocks, players, first = self.blocks, self.players, np.arange(self.players)
        played = blocks.starts + [mix.argmax() for mix in blocks.split(point[players:])]
        earnings = blocks.split(blocks.matrix[:, played].sum(axis=1) - self.lp.shape.rhs[players:])
        replies = blocks.starts + [each.argmax() for each in earnings]
        return np.concatenate((played + players, first, first, replies + players))

    def _descend(self, point: Floats, halt: Halt) -> tuple[Floats, Ints, int]:
        """Conditional gradients: solve the LP linearised at the point, and step towards its vertex.

        Equilibria are vertices, so the best vertex on the way is returned, with its basis and
        the work. The paper's local searches, which only approach a limit, are finished in this way.
        """
        lp, work, best = self.lp, 0, None
        if self.papers:
            point, work = self.papers(point, halt)
        objective = joint_payoffs(lp.shape.columns, lp.shape.rows, point, self.players)
        for step in range(GRADIENT_STEPS):
            pivots = lp.maximise(objective, halt)
            work += pivots + OVERHEAD
            vertex = lp.values().copy()
            pull = joint_payoffs(lp.shape.columns, lp.shape.rows, vertex, self.players)
            value = (vertex[: self.players].sum() - pull @ vertex) / 2
            if best is None or value < best[0]:
                best = value, lp.solution(), lp.basis()
            if (step > 1 and not pivots) or value < tolerances.ROOT or halt():
                break
            move = vertex - point
            gain, bending = float(objective @ move), float((objective - pull) @ move)
            share = min(gain / bending, 1.0) if step and bending > 0 else 1.0
            point, objective = point + share * move, objective + share * (pull - objective)
        assert best is not None
        return best[1], best[2], work

    def _critical(self, x: Floats, basis: Ints, work: int, halt: Halt) -> CriticalPoint:
        """The point of the profile x; or, if it marks one, the true equilibrium."""
        blocks, point = self.blocks, self.blocks.lifted(x)
        if (value := blocks.value(point)) < NEAR_ROOT:
            losses = point[blocks.owner] - blocks.matrix @ x
            if (exact := self.refinement(blocks.split(x), blocks.split(losses), halt)) is not None:
                return self._root(exact, basis, work)
        return CriticalPoint(point, value, self.h(point), basis, work)

    def _root(self, equilibrium: Profile, basis: Ints, work: float) -> CriticalPoint:
        """v is what the players earn, so that g − h is zero even if jumps were narrowed."""
        blocks, x = self.blocks, np.concatenate(equilibrium)
        point = np.append(np.add.reduceat(x * (blocks.matrix @ x), blocks.starts), x)
        return CriticalPoint(point, 0.0, self.h(point), basis, work)


def _standardise(game: Game, blocks: Blocks) -> float:
    """Overwrite the blocks with standardised payoffs, and return the size of the largest."""
    largest = 0.0
    for own, opponents in zip(blocks.slices, game.opponents, strict=True):
        if out := [blocks.matrix[own, blocks.slices[other]] for other in opponents]:
            largest = max(largest, standardise(list(opponents.values()), out))
    return largest
