"""Why a model has no point, in the names that its user gave to its rows and variables."""

from typing import Any, NamedTuple

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats, Ints
from pgs.certify.boxes import PROPAGATION
from pgs.certify.certificate import Witness
from pgs.certify.reading import numbers
from pgs.certify.rule import Residuals
from pgs.model.expressions.intervals import Enclosures
from pgs.model.stated import StatedRows
from pgs.model.structure import Structure

MOST_VIOLATIONS = 20


class Causes(NamedTuple):
    """Where several rows or variables stand for one of the user's, they share its name."""

    structure: Structure
    rows: StatedRows
    names: list[str]

    def conflict(self, witness: Witness) -> list[str]:
        """The rows and bounds on which a checked proof of infeasibility rests."""
        by_boxes = witness.name == PROPAGATION
        members = numbers(witness, "members").astype(int) if by_boxes else self._weighed(witness)
        return list(dict.fromkeys(map(self._name, members)))

    def violations(
        self, x: Floats, values: Floats, residuals: Residuals, tolerance: float
    ) -> list[dict[str, Any]]:
        """The bounds and rows that x breaks, the worst first. `values` are the functions'."""
        model, rows, found = self.structure.model, self.rows, dict[str, dict[str, Any]]()
        outside = (x < model.lb) | (x > model.ub) | (model.integer & (x % 1 != 0))
        broken = np.flatnonzero(~residuals.hold(tolerance))
        with np.errstate(all="ignore"):
            shares = np.nan_to_num(residuals.values / residuals.sizes, nan=np.inf)[broken]
        worst = np.append(len(values) + np.flatnonzero(outside), broken[np.argsort(-shares)])
        lower, upper = (each[rows.sources] for each in rows.limits(model))
        columns = {
            "value": np.r_[values[0], rows.signs * (values - model.constants)[1:] + 0.0, x],
            "lower": np.r_[-np.inf, lower, model.lb],
            "upper": np.r_[np.inf, upper, model.ub],
        }
        for member in worst.tolist():
            figures = {key: float(column[member]) for key, column in columns.items()}
            found.setdefault(name := self._name(member), {"name": name, **figures})
            if len(found) == MOST_VIOLATIONS:
                break
        return list(found.values())

    def _name(self, member: int) -> str:
        """The objective is number 0. Then come the rows, and then the variables."""
        if member > (m := len(self.rows.sources)):
            return self.names[member - m - 1]
        return self.rows.names[self.rows.sources[member - 1]] if member else "objective"

    def _weighed(self, witness: Witness) -> Ints:
        """The members that have a part in a Farkas vector or a relaxation, the heaviest first."""
        model, (program, _, sources) = self.structure.model, self.structure.witnessed
        region, n = program.region, len(program.c)
        needed = np.isfinite(model.lb) | np.isfinite(model.ub)
        if witness.name == "Farkas vector":
            y = numbers(witness, "multipliers")
            weights = np.abs(y) * region.row_sizes()
            # The bounds of a product's own variable come from those of its factors.
            left = np.abs(y @ region.matrix) > tolerances.ROUNDING * (abs(y) @ abs(region.matrix))
            needed &= left[: model.size] | (model.curved & left[model.size :].any())
        else:
            m, factors = len(region.lower), np.zeros(4 * n + 1 + 2 * len(region.lower))
            for key in ("first", "second"):
                shares = np.abs(numbers(witness, "product_weights"))
                np.add.at(factors, numbers(witness, key).astype(int), shares)
            linear = factors[4 * n + 1 :].reshape(2, m).sum(axis=0)
            linear[numbers(witness, "box_rows").astype(int)] += np.finfo(float).tiny
            weights = np.append(linear, np.abs(numbers(witness, "quadratic")))
        used = sources[np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]]
        functions = used[used >= 0] + 1
        variables = Enclosures(model.functions, False, functions).variables
        return np.append(functions, len(model.constants) + variables[needed[variables]])
