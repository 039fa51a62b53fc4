"""A convex relaxation as linear rows and atoms, and the polyhedra that its tangents give."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pgs.aliases import Floats, Ints
from pgs.model.expressions.atoms import Atoms
from pgs.model.expressions.nodes import Expressions
from pgs.model.region import Region


class Doubt(NamedTuple):
    """Rounding can put a quadratic form's row out by |x|·matrix·|x|, in these columns."""

    row: int
    columns: Ints
    matrix: Any


class ConvexRelaxation(NamedTuple):
    """Its first columns are the model's variables. The roots of `columns` give the values of all.

    `functions` has the column of the objective, and then that of each row.
    """

    region: Region
    atoms: Atoms
    doubts: list[Doubt]
    functions: Ints
    columns: Expressions

    @property
    def cost(self) -> Floats:
        return 1.0 * (np.arange(len(self.region.lb)) == self.functions[0])

    def tangents(self, places: Ints, points: Floats) -> Any:
        """Rows that are never negative, for these atoms. Where there is no tangent, it is empty."""
        atoms = self.atoms.take(places)
        m, b, exists = atoms.tangents(points)
        entries = np.where(exists, atoms.bend * np.array((np.ones(len(m)), -m, -b)), 0.0)
        cells = np.tile(np.arange(len(m)), 3), np.concatenate(atoms[:3])
        return sparse.csr_array((entries.ravel(), cells), (len(m), len(self.region.lb)))

    def outer(self, tangents: Any, point: Floats, slack: Any = 0.0) -> Region:
        """The polyhedron with these rows too, where the model's rows may be broken by `slack`.

        The rounding of quadratic forms is paid for out to twice the size of `point`.
        """
        room, (matrix, lower, upper, lb, ub) = np.zeros(len(self.region.lower)), self.region
        for row, columns, doubt in self.doubts:
            room[row] = 4 * np.abs(point[columns]) @ doubt @ np.abs(point[columns])
        give, zeros = np.zeros(len(lb)), np.zeros(tangents.shape[0])
        give[self.functions[1:]] = slack
        region = Region(matrix, lower - room, upper + room, lb - give, ub + give)
        return region.with_rows(tangents, zeros, zeros + np.inf)
