"""What a problem class needs to search a model with integers. Importing it loads no compiler."""

from collections.abc import Callable, Iterator

import numpy as np

from pgs.aliases import Floats, Halt
from pgs.bounds.quadratic import relaxation_bounds
from pgs.engine.options import Options
from pgs.engine.protocol import Bound, FullProblem, Plan
from pgs.engine.theory import Decomposition, Trial
from pgs.model.algebraic.scaling import ModelScaling
from pgs.model.quadratic import Quadratic
from pgs.problems.algebraic.solvers import integer_sets

LOWEST_LEVEL, BANDS = 0.35, 4  # at L times the height of a whole point, one integer in 2L is free
FEWEST_FREE = 8  # integers in a sub-MIP, at the highest level
LARGEST_RELAXED = 20  # variables: beyond that, a bound that ignores integrality must be asked for


class IntegerForm:
    def __init__(self, scaling: ModelScaling) -> None:
        self.scaling = scaling

    def plan(self) -> Plan:
        model = self.scaling.original
        count = int(model.integer.sum())
        highest = max(count / (2 * FEWEST_FREE), 2.0)
        if not (model.curved & ~model.integer).any():
            highest = max(highest, 16.0)  # so that the moves can also be cold
        return Plan(
            dict.fromkeys(integer_sets(model), count),
            levels=tuple(np.geomspace(LOWEST_LEVEL, highest, BANDS + 1).tolist()),
            restart_after=20 + min(4 * count, 300),
            trial_budget=8 + min(count, 60),
        )

    def decomposition(
        self,
        tolerance: float,
        options: Options,
        inspect: Callable[[Floats, Trial], None] | None = None,
    ) -> Decomposition:
        from pgs.problems.algebraic.integer.decomposition import IntegerDecomposition

        return IntegerDecomposition(self.scaling, tolerance, options, inspect)

    def there(self, x: Floats) -> Floats:
        from pgs.problems.algebraic.integer.cells import Cells

        model = self.scaling.original
        return Cells(model, model.lb, model.ub).point(self.scaling.there(x))

    def back(self, point: Floats) -> Floats:
        return self.scaling.back(point[: self.scaling.original.size])

    def bounds(
        self,
        problem: FullProblem,
        program: Quadratic,
        variables: Callable[[Floats], Floats],
        options: Options,
        halt: Halt,
    ) -> Iterator[Bound] | None:
        """Those of a continuous relaxation, whose points `variables` takes to the model's."""
        if options.bound == "auto" and len(program.c) > LARGEST_RELAXED:
            return None
        return relaxation_bounds(
            problem, program, lambda x: self.there(variables(x)), options, halt
        )
