"""The multipliers of a model with its pieces and its steps held fixed."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import nnls

from pgs import tolerances
from pgs.aliases import Floats, Halt, Solution
from pgs.engine.protocol import LocalOptimum
from pgs.model import checks
from pgs.model.expressions.tape import Tape
from pgs.model.steps import Steps
from pgs.problems.algebraic.kinds.nlp import NonlinearProgram
from pgs.problems.algebraic.pieces.settling import settled


class Piece:
    """The piece in which the user's point x lies, as a plain `program`, and x as its `point`.

    The user has no rows for the steps, so their multipliers are left out, and are found again when
    the others are checked.
    """

    def __init__(self, steps: Steps, x: Floats, sense: str, *names: list[str]) -> None:
        self._steps, self.point = steps, steps.there(x)
        model = steps.sets.piece(steps.model, self.point)
        variables, rows = names[0][: model.size], names[1][: len(model.lower)]
        self.program = NonlinearProgram(model, sense, variables, rows)

    def local_optimum(
        self, accepts: Callable[[Floats], bool], tolerance: float, halt: Halt
    ) -> tuple[Floats | None, Floats, Floats] | str:
        """The user's point if it had to move, its duals and its reduced costs; or why not."""
        steps, best = self._steps, {"x": self.point}
        n, m = steps.stated.size, len(steps.stated.lower)

        def moved(solution: Solution) -> Floats:
            return settled(steps, solution["x"])[:n]

        found = self.program.local_optimum(best, lambda each: accepts(moved(each)), tolerance, halt)
        if isinstance(found, str):
            return found
        x = None if found.solution is best else moved(found.solution)
        return x, found.duals[:m], found.reduced_costs[:n]

    def are_multipliers(self, duals: Floats, costs: Floats, tolerance: float) -> bool:
        program, stated, x = self.program, self._steps.stated, self.point
        duals = checks.vector("duals", duals, len(stated.lower))
        costs = checks.vector("reduced_costs", costs, stated.size)
        if self._steps.count:
            duals, costs = self._completed(program.sign * duals, program.sign * costs)
        return program.are_multipliers(LocalOptimum({"x": x}, duals, costs), tolerance)

    def _completed(self, y: Floats, z: Floats) -> tuple[Floats, Floats]:
        """With the multipliers of the steps that fit best, in the user's sense."""
        model, sign, x = self.program.model, self.program.sign, self.point
        values, slopes = Tape(model.functions).sparsely(x)
        y, z = np.pad(y, (0, len(model.lower) - len(y))), np.pad(z, (0, len(x) - len(z)))
        slacks = np.array([values[1:] - model.lower, model.upper - values[1:]])
        slacks[:, : len(self._steps.stated.lower)] = np.inf
        sides, rows = np.nonzero(slacks <= tolerances.CONSTRAINTS)
        left, ways = np.append(1.0, -y) @ slopes - z, 1.0 - 2 * sides
        normals = (slopes[rows + 1].toarray() * ways[:, None])[:, ~model.integer]
        if normals.size and np.isfinite(normals).all() and np.isfinite(left).all():
            np.add.at(y, rows, ways * nnls(normals.T, left[~model.integer])[0])
        z[self._steps.stated.size :] = (np.append(1.0, -y) @ slopes)[self._steps.stated.size :]
        return sign * y, sign * z
