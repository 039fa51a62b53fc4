"""Verdicts on a bilevel program: on its points, and on witnesses that it has no optimum."""

from functools import cached_property

import numpy as np

from pgs.aliases import Floats
from pgs.certify.certificate import NOTHING_PROVED, Certificate, Status, Witness
from pgs.certify.enumeration import proves_no_complementary_point
from pgs.certify.point import PointCheck
from pgs.certify.rays import proves_unbounded
from pgs.certify.reading import indices, numbers
from pgs.model.algebraic import Model
from pgs.model.quadratic import Quadratic
from pgs.model.scaling import ModelScaling
from pgs.problems.bilevel.data import Bilevel
from pgs.problems.bilevel.replies import ReplyCheck
from pgs.problems.bilevel.reply_conditions import Selection, reply_conditions


class BilevelJudge:
    """Judges on the original data. The model's leader minimises sign·(objective − constant).

    It knows two witnesses, both about the conditions of `reply_conditions`:

    - `enumeration` is a tree of Farkas vectors which shows that no point meets the necessary
      conditions. `coupling` lists the leader's rows that have a copy of y in them.
    - `ray` is a `point` and a `direction` that meet the sufficient conditions for the given
      `ratios`, with the rows listed in `tight` at their limits all along.
    """

    def __init__(self, model: Bilevel, sign: float, constant: float) -> None:
        self.model, self.sign, self.constant = model, sign, constant

    def point(self, z: Floats, tolerance: float) -> Certificate:
        """Whether z is feasible: it meets all the constraints, and y is the right reply to x."""
        holds, _, checks = self._rows.feasibility(z, tolerance)
        if np.isfinite(checks["violation"]):
            checks |= self._replies.figures(z, checks["violation"], tolerance)
        relaxation, worst = self.model.relaxation, float(np.max(list(checks.values())))
        objective = self.sign * relaxation.value(z) + self.constant
        if self.model.units.origin.any():  # its terms may be far larger than their sum
            shifted = relaxation._replace(constant=self.sign * self.constant)
            objective = self.sign * float(shifted.accurate_value(z).value[0])
        status: Status = "feasible" if holds and worst <= tolerance else "unsolved"
        status = status if np.isfinite(objective) else "unsolved"
        return Certificate(status, objective, worst, None, checks)

    def witness(self, witness: Witness, tolerance: float) -> Certificate:
        """What a witness proves. Raises `InputError` if it is misshapen."""
        with np.errstate(all="ignore"):  # an overflow leaves a NaN, which proves nothing
            if witness.name == "enumeration" and self._proves_infeasible(witness):
                return Certificate("infeasible", None)
            if witness.name == "ray" and self._proves_unbounded(witness, tolerance):
                return Certificate("unbounded", None)
        return NOTHING_PROVED

    def _proves_infeasible(self, witness: Witness) -> bool:
        coupling = indices(witness, "coupling", len(self.model.leader.b))
        if not np.isin(coupling, self.model.coupling_rows).all():
            return False
        kept = Selection.all(self.model)._replace(coupling=coupling)
        program, variables, rows, *_ = reply_conditions(self.model, kept)
        return proves_no_complementary_point(program.region, variables, rows, witness.data)

    def _proves_unbounded(self, witness: Witness, tolerance: float) -> bool:
        model, kept = self.model, Selection.all(self.model)
        shape = (model.fears_ties * (1 + len(kept.coupling)), len(kept.binding))
        ratios = numbers(witness, "ratios", shape[0] * shape[1]).reshape(shape)
        conditions = reply_conditions(model, kept, ratios)
        tight = indices(witness, "tight", conditions.rows.max(initial=-1) + 1)
        v, d = (numbers(witness, key, len(conditions.program.c)) for key in ("point", "direction"))
        if not proves_unbounded(conditions.piece(tight), v, d):
            return False
        # Huge multipliers could drown a row of the conditions in their own rounding.
        return self.point(v[: len(model.lb)], tolerance).status == "feasible"

    @cached_property
    def _rows(self) -> PointCheck:
        rows = Model.of_quadratic(Quadratic.of(self.model.relaxation.region))
        return PointCheck(ModelScaling(rows, self.model.units))

    @cached_property
    def _replies(self) -> ReplyCheck:
        return ReplyCheck(self.model)
