"""Finding witnesses that a bilevel program has no optimum.

A witness must hold for the whole of the optimality conditions, so these are written down anew, with
nothing left out. `BilevelJudge` checks it in the user's units.
"""

from functools import cached_property
from typing import Any

import numpy as np

from pgs.aliases import Floats, Halt, Ints
from pgs.certify.certificate import Witness
from pgs.certify.obtain import checked_tree
from pgs.engine.protocol import Proof
from pgs.model.complementarity import LEAF
from pgs.problems.bilevel.data import Bilevel
from pgs.problems.bilevel.reply_conditions import Selection, reply_conditions
from pgs.problems.bilevel.single_level import Pattern, SingleLevel
from pgs.problems.bilevel.ties import extreme_replies
from pgs.solvers.complementary import NoComplementaryPoint, complementary_point

MOST_ENUMERATED = 10_000  # the most coefficients in the copies of y, for an enumeration


class Prover:
    """Raises `Proof` where it can."""

    def __init__(self, model: Bilevel) -> None:
        self.model, self._kept = model, Selection.all(model)._replace(origin=model.units.origin)

    def tight_rows(self, halt: Halt) -> Ints | None:
        """The rows that are tight at some feasible point, by enumeration; None if it gives up."""
        entries = len(self._kept.coupling) * self.model.follower_rows.matrix.nnz
        if entries <= MOST_ENUMERATED:
            whole = SingleLevel(self.model, self._kept, sufficient=False)
            _, variables, rows, *_ = whole.conditions
            try:
                v = complementary_point(whole.program.region, variables, rows, halt)
                if v is not None:
                    return whole.rows[whole.pairs(v)[1] == 0]
            except NoComplementaryPoint as none:
                multipliers = whole.scaling.multipliers_back(none.tree["multipliers"])
                tree = none.tree | {"multipliers": multipliers}
                self._prove_infeasible(self._kept.coupling, tree)
        return None

    def prove_empty(self) -> None:
        """Look for a Farkas vector of the linear conditions, which is a tree of one leaf."""
        self._prove_infeasible(self._kept.coupling[:0], None)

    def prove_unbounded(self, form: SingleLevel, binds: Pattern, distant: Floats) -> None:
        """Look for a ray of the sufficient conditions, given a point far along one of `form`'s."""
        count, tight = len(self.model.follower_rows.upper), form.rows[binds]
        tight = tight[tight < count]
        if len(self._kept.coupling):
            extremes = extreme_replies(form, distant)
            if extremes.breach.any():
                return
            tight = np.append(tight, count + np.flatnonzero(extremes.tight))
        whole = self._sufficient
        found = whole.piece_minimum(np.isin(whole.rows, tight), distant[: len(self.model.lb)])
        if found is not None and found.ray is not None:
            ray = {
                "point": whole.scaling.back(found.point),
                "direction": whole.scaling.direction_back(found.ray),
                "tight": tight,
                "ratios": whole.ratios.ravel(),
            }
            raise Proof(Witness("ray", ray))

    def _prove_infeasible(self, coupling: Ints, tree: dict[str, Any] | None) -> None:
        kept = Selection.all(self.model)._replace(coupling=coupling)
        program, variables, rows, *_ = reply_conditions(self.model, kept)
        tree = tree or {"branches": [LEAF], "multipliers": [np.zeros(len(program.region.upper))]}
        if checked := checked_tree(program.region, variables, rows, tree):
            raise Proof(Witness("enumeration", checked | {"coupling": coupling}))

    @cached_property
    def _sufficient(self) -> SingleLevel:
        return SingleLevel(self.model, self._kept, sufficient=True)
