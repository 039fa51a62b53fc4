"""The first-order (KKT) conditions of a model, on its own data. docs/duals.md states the test.

They are ∇f₀ = Σ yᵢ∇fᵢ + z, where a multiplier yᵢ of a row, or zⱼ of a variable, may be positive
only at its lower limit and negative only at its upper one. Integers are held fixed.
"""

from functools import cached_property

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Ints
from pgs.certify.point import PointCheck, believable, largest_change, last_bits
from pgs.model.expressions.nodes import Op
from pgs.model.expressions.tape import Tape
from pgs.model.scaling import ModelScaling

NEAR_KINK = 1e-4  # it only chooses between two of the remarks below
NO_DUALS = "There are no duals, since "
AT_KINK = NO_DUALS + "the point lies at a kink, where no derivative can be checked."
NO_MULTIPLIERS = NO_DUALS + "no multipliers were found that make the point stationary."
NO_TIME = NO_DUALS + "the run was stopped before they were found."


class FirstOrderCheck:
    """Judges multipliers, wherever they came from.

    >>> import pgs
    >>> scaling = pgs.DCProgram({"x": [0, 9], "y": [2, 9]}, "x^2 + 5*y", "x + y >= 3").scaling
    >>> check = FirstOrderCheck(scaling, PointCheck(scaling))
    >>> check.reduced_costs(np.array([1.0, 2.0]), np.array([-2.0]), 1e-6)
    array([0., 3.])
    """

    def __init__(self, scaling: ModelScaling, points: PointCheck) -> None:
        self._model, self._unit, self._points = scaling.original, scaling.natural.unit, points

    @np.errstate(all="ignore")  # a NaN fails every test
    def reduced_costs(
        self, x: Floats, y: Floats, tolerance: float, claimed: Floats | None = None
    ) -> Floats | None:
        """The z that goes with a feasible x and the rows' multipliers y; None if there is none.

        If a z is `claimed`, no other will do.
        """
        model, terms = self._model, self._places[0]
        tolerance, factors = max(tolerance, tolerances.CONSTRAINTS), np.append(1.0, -y)
        slopes, weights = self._slopes(x), (np.abs(factors) @ abs(model.matrix))[terms]
        gradient = self._by_variable((factors @ model.matrix)[terms] * slopes)
        z = gradient if claimed is None else claimed
        room = np.where(z > 0, x - model.lb, model.ub - x)
        held = model.integer | (room <= tolerance * np.minimum(self._unit, 1.0))
        z = np.where(held, z, 0.0)
        if claimed is not None and (z != claimed).any():
            return None
        parts = self._by_variable(weights * np.abs(slopes))
        excess = np.abs(gradient - z) - tolerances.SOLVER * parts
        if (excess <= 0).all() and not y.any():
            return z
        rows = self._points.read(x).rows
        slack = np.abs(model.values(x)[1:] - np.where(y > 0, model.lower, model.upper))
        reached = rows._replace(
            values=np.append(0.0, np.where(y * (model.lower != model.upper), slack, 0.0))
        )
        sizes = rows.sizes[0] / self._unit
        allowed = tolerance * np.minimum(sizes, parts.max(where=~held, initial=1.0))
        if (excess > allowed).any() and (excess <= tolerances.LAST_BITS * sizes).all():
            nearby = np.transpose([self._slopes(each) for each in last_bits(x).T])
            noise = self._by_variable(weights * largest_change(nearby, slopes))
            excess -= believable(noise, sizes)
        return (
            z if (excess <= allowed).all() and (reached.violations() <= tolerance).all() else None
        )

    def is_at_kink(self, x: Floats) -> bool:
        """Whether an absolute value or a maximum changes its branch near x."""
        code, values = self._model.expressions, self._tape.node_values(x)
        for k in np.flatnonzero(np.isin(code.ops, (Op.ABS, Op.MAX))).tolist():
            branches = values[code.arguments[code.starts[k] : code.starts[k + 1]]]
            second = np.sort(branches)[-2] if len(branches) > 1 else -values[k]
            if values[k] - second <= NEAR_KINK * max(abs(values[k]), 1.0):
                return True
        return False

    def _by_variable(self, entries: Floats) -> Floats:
        return np.bincount(self._places[1], entries).astype(float)

    def _slopes(self, x: Floats) -> Floats:
        """Of the model's terms, in the order of `_places`."""
        i, j = self._model.pairs.T
        return np.concatenate((np.ones(len(x)), x[j], x[i], self._tape.slopes(x)))

    @cached_property
    def _places(self) -> tuple[Ints, Ints]:
        """The term and the variable of each slope."""
        n, (i, j), tape = self._model.size, self._model.pairs.T, self._tape
        products = n + np.arange(len(i))
        terms = np.concatenate((np.arange(n), products, products, n + len(i) + tape.rows))
        return terms, np.concatenate((np.arange(n), i, j, tape.columns))

    @cached_property
    def _tape(self) -> Tape:
        return Tape(self._model.expressions)
