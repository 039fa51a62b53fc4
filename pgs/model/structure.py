"""What kind of model this is, and the views of it as matrices that its kind allows.

The structure alone chooses the search and the proofs, whatever class or file stated the model.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from pgs.aliases import Ints
from pgs.model.algebraic import Model
from pgs.model.bilinear import find_blocks
from pgs.model.lowering import Lowered, lowered
from pgs.model.matrices import ScaledMatrices
from pgs.model.polyhedra import presolved
from pgs.model.quadratic import Quadratic, is_convex
from pgs.model.region import Region
from pgs.model.scaling import ModelScaling, scaled_matrix
from pgs.model.units import NARROW, natural_units, stated_bounds


class Structure:
    """Each view is worked out once, when it is first needed.

    `program` is the model's matrices, if it was stated by them. With `has_code`, some of its
    functions are Python's, and nothing is known of those.

    >>> box = Region.of(np.zeros((0, 2)), lb=0, ub=1)
    >>> Structure(Model.of_quadratic(Quadratic.of(box, Q=[[0, 1], [1, 0]]))).name
    'box'
    """

    def __init__(
        self, model: Model, program: Quadratic | None = None, has_code: bool = False
    ) -> None:
        self.model, self._has_code = model, has_code
        if program is not None:
            rows = np.arange(len(model.lower))
            self.matrices = self.relaxation = Lowered(program, np.zeros(model.size), rows)

    @cached_property
    def name(self) -> str:
        """convex, box, simplex, bilinear, polyhedral, binary, mixed-integer or general."""
        if self.model.integer.any():
            return "binary" if _is_cube(self.model) and self.matrices else "mixed-integer"
        if not self.is_polyhedral:
            return "general"
        if self.is_convex:
            return "convex"
        if ((region := self.scaled.region).lb > region.ub).any():
            return "polyhedral"
        if not len(region.lower) and np.isfinite(region.ub - region.lb).all():
            return "box"
        if _is_simplex(region):
            return "simplex"
        return "bilinear" if self.blocks else "polyhedral"

    @cached_property
    def is_polyhedral(self) -> bool:
        """Whether it is a quadratic objective in continuous variables, under linear rows.

        Terms are not multiplied out far from the origin, where they would cancel.
        """
        model = self.model
        if model.integer.any() or not model.is_linear[1:].all():
            return False
        if model.expressions.roots.size:
            lb, ub = stated_bounds(model)
            if ((lb != ub) & ((ub - lb) * 2.0**NARROW < np.abs(np.clip(0.0, lb, ub)))).any():
                return False
        return self.matrices is not None and not len(self.program.rows.lower)

    @cached_property
    def is_convex(self) -> bool:
        """Whether it is polyhedral, with an objective that is convex in all that is not fixed."""
        if not self.is_polyhedral:
            return False
        Q, free = self.program.Q, self.model.lb != self.model.ub
        return is_convex(Q if free.all() else scaled_matrix(Q, free, free))

    @cached_property
    def blocks(self) -> tuple[Ints, Ints] | None:
        """The two sets of variables, if it is a disjoint bilinear program."""
        if not (self.is_polyhedral and (Q := self.scaled.program.Q).nnz):
            return None
        found = find_blocks(Q, self.scaled.region.matrix)
        return found if isinstance(found, tuple) else None

    @cached_property
    def matrices(self) -> Lowered | None:
        """The model multiplied out, if it is quadratic, with its linear rows as Ax ≤ b, Ex = e."""
        if (model := self._expanded) is None:
            return None
        program, linear = model.quadratic_part(), model.is_linear[1:]
        matrix, lower, upper, lb, ub = program.region
        equal, limits = lower == upper, np.concatenate((upper, -lower, upper))
        kept = np.append(np.isfinite(limits[: 2 * len(equal)]) & ~np.tile(equal, 2), equal)
        floors = np.append(np.full(2 * len(equal), -np.inf), upper)
        rows = sparse.vstack((matrix, -matrix, matrix), "csr")[kept]
        sources = np.append(np.tile(np.flatnonzero(linear), 3)[kept], np.flatnonzero(~linear))
        region = Region(rows, floors[kept], limits[kept], lb, ub)
        return Lowered(program._replace(region=region), np.zeros(model.size), sources)

    @property
    def program(self) -> Quadratic:
        """The matrices of a model that is known to be quadratic."""
        assert self.matrices
        return self.matrices.program

    @cached_property
    def relaxation(self) -> Lowered | None:
        """A quadratic program whose bounds hold for the model, if that is a polynomial one."""
        return None if self._has_code else lowered(self.model)

    @cached_property
    def witnessed(self) -> Lowered:
        """The program whose rows a witness weighs: the relaxation, or else the linear rows."""
        model = self.model
        return self.relaxation or Lowered(
            Quadratic.of(model.region()), np.zeros(model.size), np.flatnonzero(model.is_linear[1:])
        )

    @cached_property
    def _expanded(self) -> Model | None:
        return None if self._has_code else self.model.expanded()

    @cached_property
    def scaling(self) -> ModelScaling:
        """All searches of one model share these variables, which suit the terms that they get."""
        expanded = self._expanded if self.is_polyhedral else None
        return ModelScaling(self.model, natural_units(expanded or self.model))

    @cached_property
    def scaled(self) -> ScaledMatrices:
        """The matrices of a quadratic model, with fewer rows and in the same variables."""
        program = self.program
        return ScaledMatrices(
            program._replace(region=presolved(program.region)), self.scaling.units
        )


def _is_cube(model: Model) -> bool:
    """Whether any choice of 0s and 1s will do. Writers add a fixed variable for a constant."""
    if not (model.is_linear & (np.diff(model.matrix.indptr) == 1))[1:].all():
        return False
    lb, ub = stated_bounds(model)
    return bool(np.where(model.integer, (lb == 0) & (ub == 1), lb == ub).all())


def _is_simplex(region: Region) -> bool:
    """Whether it is w·x = total with x ≥ 0, for weights of one sign, and no other bound counts."""
    weights, total = region.matrix.data, region.upper
    if len(total) != 1 or region.lower != total or len(weights) != len(region.lb):
        return False
    corners = total[0] / region.matrix.toarray()[0]
    return bool(not region.lb.any() and ((corners > 0) & (corners <= region.ub)).all())
