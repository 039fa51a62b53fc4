"""The quadratic program as its user states it."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pgs.engine.protocol import FullProblem
from pgs.errors import InputError
from pgs.model import checks
from pgs.model.algebraic import Model
from pgs.model.bilinear import find_blocks
from pgs.model.quadratic import Quadratic, QuadraticRows
from pgs.model.region import Region
from pgs.model.stated import StatedRows, indexed
from pgs.problems.algebraic.problem import Program


class QuadraticProgram(Program):
    """Minimise ½x·Qx + c·x + constant subject to Ax ≤ b, Aeq·x = beq and lb ≤ x ≤ ub.

    Parameters
    ----------
    Q, c, constant
        The objective. Q need not be symmetric or definite. Any matrix may be sparse.
    A, b, Aeq, beq
        The linear inequalities and equations.
    lb, ub
        The bounds, as vectors or single numbers. A variable is free unless it is given one.
    sense
        "min" or "max".
    quadratic_Q, quadratic_c, quadratic_lower, quadratic_upper
        Constraint k is lower[k] ≤ ½x·Q[k]x + c[k]·x ≤ upper[k].
    names
        A name for each variable.
    integers
        The variables that must be whole numbers, by their names or by their indices from 0.
    row_names
        A name for each constraint: those of A, then of Aeq, then the quadratic ones.
    row_sources
        For a model file, whose constraints have another order: the place of each of these rows in
        `row_names`, counted from 1, and negative if the row has changed sign.

    Examples
    --------
    >>> import pgs
    >>> program = pgs.QuadraticProgram([[-2, 0], [0, 2]], [0.5, -1], lb=0, ub=1)
    >>> result = pgs.solve(program, bound="sdp")
    >>> result.status, result.objective
    ('optimal', -0.75)

    References
    ----------
    A. S. Strekalovsky and A. V. Orlov, *A new approach to nonconvex optimization* (2007), §2.
    """

    kind = "qp"
    labels = ("names", "row_names", "row_sources")

    def __init__(
        self,
        Q: ArrayLike,
        c: ArrayLike,
        A: ArrayLike | None = None,
        b: ArrayLike | None = None,
        Aeq: ArrayLike | None = None,
        beq: ArrayLike | None = None,
        lb: ArrayLike | None = None,
        ub: ArrayLike | None = None,
        sense: str = "min",
        *,
        quadratic_Q: Any = None,
        quadratic_c: ArrayLike | None = None,
        quadratic_lower: ArrayLike | None = None,
        quadratic_upper: ArrayLike | None = None,
        constant: float = 0.0,
        names: Sequence[str] | None = None,
        integers: Sequence[str | int] | None = None,
        row_names: Sequence[str] | None = None,
        row_sources: ArrayLike | None = None,
    ) -> None:
        self.sign, cost = checks.sign(sense), checks.vector("c", c)
        n = len(cost)
        labels = checks.names("names", indexed(x=n) if names is None else names, n)
        integer = checks.chosen("integers", integers, labels)
        square = checks.sparse_matrix("Q", Q, n, n)
        rows, limits = checks.inequalities(("A", "b"), A, b, n)
        equations, sides = checks.inequalities(("Aeq", "beq"), Aeq, beq, n)
        lower = np.append(np.full(len(limits), -np.inf), checks.vector("beq", sides, len(sides)))
        bounds = checks.limits("lb", lb, n, -np.inf), checks.limits("ub", ub, n, np.inf)
        self.program = Quadratic(
            self.sign * sparse.csr_array(square + square.T) / 2,
            self.sign * cost,
            self.sign * float(checks.vector("constant", constant, 1)[0]),
            Region.of(sparse.vstack((rows, equations)), lower, np.append(limits, sides), *bounds),
            _quadratic_rows(quadratic_Q, quadratic_c, quadratic_lower, quadratic_upper, n),
        )
        super().__init__(Model.of_quadratic(self.program, integer), labels, matrices=self.program)
        self._row_labels: dict[str, Any] = {}
        if row_names is not None and (
            stated := _stated_rows(row_names, row_sources, len(self.model.lower))
        ):
            self.rows, places = stated, stated.signs * (stated.sources + 1)
            self._row_labels = {"row_names": stated.names, "row_sources": places}

    @cached_property
    def rows(self) -> StatedRows:
        region, curved = self.program.region, len(self.program.rows.lower)
        equal = int((region.lower == region.upper).sum())
        return StatedRows.named(indexed(A=len(region.lower) - equal, Aeq=equal, quadratic=curved))

    def data(self) -> dict[str, Any]:
        Q, c, constant, region, rows = self.program
        equal = region.lower == region.upper
        quadratic = {f"quadratic_{name}": value for name, value in rows._asdict().items()}
        integers = (
            {"integers": np.flatnonzero(self.model.integer)} if self.model.integer.any() else {}
        )
        return (quadratic if len(rows.lower) else {}) | {
            **integers,
            **self._row_labels,
            "Q": self.sign * Q,
            "c": self.sign * c,
            "constant": self.sign * constant + 0.0,
            "A": region.matrix[~equal],
            "b": region.upper[~equal],
            "Aeq": region.matrix[equal],
            "beq": region.upper[equal],
            "lb": region.lb,
            "ub": region.ub,
            "sense": "min" if self.sign > 0 else "max",
            "names": self.names,
        }


class BilinearModel(QuadraticProgram):
    """A model whose two blocks were found in it. Its solution is in the model's own variables."""

    kind = "bilinear"

    @classmethod
    def key_names(cls) -> list[str]:
        return [name for name in super().key_names() if name != "integers"]

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> FullProblem:
        model = super().from_data(data)
        assert isinstance(model, cls)
        if len(model.program.rows.lower):
            raise InputError("is not a disjoint bilinear program: it has quadratic constraints")
        clash = find_blocks(model.program.Q, model.program.region.matrix)
        if not isinstance(clash, tuple):
            raise InputError(
                "is not a disjoint bilinear program: "
                f"the term {' * '.join(model.names[j] for j in clash)} "
                "cannot be split between two blocks of variables that share no constraint"
            )
        return model


def _stated_rows(names: Any, sources: Any, count: int) -> StatedRows | None:
    """None if a file's rows have been replaced, as a job's keys can do."""
    if sources is None:
        return StatedRows.named(checks.names("row_names", names, count))
    if np.size(sources) != count:
        return None
    places = checks.vector("row_sources", sources, count)
    names = checks.names("row_names", names, np.size(names))
    if not np.isin(np.abs(places), np.arange(len(names)) + 1).all():
        raise InputError(f"row_sources must hold whole numbers from ±1 to ±{len(names)}")
    return StatedRows(names, np.abs(places).astype(np.int64) - 1, np.sign(places))


def _quadratic_rows(Q: Any, c: Any, lower: Any, upper: Any, n: int) -> QuadraticRows:
    if Q is None:
        if not (c is None and lower is None and upper is None):
            raise InputError("quadratic constraints need their matrices, quadratic_Q")
        return QuadraticRows.none(n)
    if lower is None and upper is None:
        raise InputError("quadratic constraints need quadratic_lower or quadratic_upper")
    flat = checks.symmetric_stack("quadratic_Q", Q, n)
    count = flat.shape[0]
    return QuadraticRows(
        flat,
        checks.sparse_matrix("quadratic_c", c, count, n),
        checks.limits("quadratic_lower", lower, count, -np.inf),
        checks.limits("quadratic_upper", upper, count, np.inf),
    )
