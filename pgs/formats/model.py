"""What LP, MPS and QPLIB files hold, and its conversion to a problem's arrays."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pgs.errors import InputError
from pgs.model.bilinear import find_blocks
from pgs.model.checks import INFINITE

ORDERS = {"S1": 1, "S2": 2}  # of special ordered sets


@dataclass(slots=True)
class Row:
    """lower ≤ constant + Σ linear[j]·xⱼ + Σ quadratic[i, j]·xᵢxⱼ ≤ upper, or an objective."""

    name: str = ""
    lower: float = -math.inf
    upper: float = math.inf
    constant: float = 0.0
    linear: defaultdict[int, float] = field(default_factory=lambda: defaultdict(float))
    quadratic: defaultdict[tuple[int, int], float] = field(
        default_factory=lambda: defaultdict(float)
    )

    def is_free(self) -> bool:
        return self.lower == -math.inf and self.upper == math.inf

    def shifted(self, limit: float) -> float:
        """A limit with the constant moved to its side. Either of them may be infinite."""
        return limit if math.isinf(limit) else limit - self.constant


class SpecialSet(NamedTuple):
    order: int
    line: int
    weights: dict[int, float]  # by column

    def add(self, column: int, weight: float) -> None:
        if column in self.weights:
            raise InputError("a special ordered set lists a variable twice")
        self.weights[column] = weight


class Indicator(NamedTuple):
    """The row must hold only where the column has the value."""

    row: Row
    column: int
    value: float
    line: int


@dataclass
class Model:
    sense: str = "min"
    objective: Row = field(default_factory=Row)
    rows: list[Row] = field(default_factory=list)
    columns: dict[str, int] = field(default_factory=dict)
    lb: dict[int, float] = field(default_factory=dict)  # 0 where absent
    ub: dict[int, float] = field(default_factory=dict)
    integers: dict[int, int] = field(default_factory=dict)  # the line that makes each one so
    special_sets: list[SpecialSet] = field(default_factory=list)
    indicators: list[Indicator] = field(default_factory=list)
    semi_continuous: set[int] = field(default_factory=set)  # these may also be 0
    # Where solvers read a file in different ways: what was chosen, and the first line concerned.
    doubts: dict[str, int] = field(default_factory=dict)

    def column(self, name: str) -> int:
        return self.columns.setdefault(name, len(self.columns))

    def restrict_to_binary(self, columns: Iterable[int]) -> None:
        """Narrower bounds, such as those that fix a variable, still hold."""
        for j in columns:
            self.lb[j], self.ub[j] = max(self.lb.get(j, 0.0), 0.0), min(self.ub.get(j, 1.0), 1.0)

    def require_continuous(self, kind: str) -> None:
        for column, line in self.integers.items():
            raise InputError(
                f"line {line}: the variable {list(self.columns)[column]} is integer, and a {kind} "
                "problem takes continuous variables only"
            )

    def arrays(self) -> dict[str, Any]:
        """The model under the names of a quadratic program, and of the kind that suits it."""
        curved = [row for row in self.rows if any(row.quadratic.values())]
        straight = [row for row in self.rows if not any(row.quadratic.values())]
        equations = [row for row in straight if row.lower == row.upper]
        unequal = [row for row in straight if row.lower != row.upper]
        data = self.objective_arrays() | self._row_labels(unequal, equations + curved)
        data["A"], data["b"] = self.inequalities(unequal)
        data["Aeq"] = self._matrix(equations)
        data["beq"] = np.array([row.upper - row.constant for row in equations])
        if curved:
            data["quadratic_Q"] = self._hessians(curved)
            data["quadratic_c"] = self._matrix(curved)
            data["quadratic_lower"] = [row.shifted(row.lower) for row in curved]
            data["quadratic_upper"] = [row.shifted(row.upper) for row in curved]
        if self.integers:
            data["integers"] = sorted(self.integers)
        if curved or self.integers or not data["Q"].nnz:
            return data | {"kind": "qp"}
        disjoint = isinstance(find_blocks(data["Q"], self._matrix(straight)), tuple)
        return data | {"kind": "bilinear" if disjoint else "qp"}

    def objective_arrays(self) -> dict[str, Any]:
        """All but the rows."""
        if not (n := len(self.columns)):
            raise InputError("the model has no variables")
        return {
            "Q": self._hessian(self.objective),
            "c": self._matrix([self.objective]).toarray()[0],
            "constant": self.objective.constant,
            "lb": np.array([self.lb.get(j, 0.0) for j in range(n)]),
            "ub": np.array([self.ub.get(j, math.inf) for j in range(n)]),
            "sense": self.sense,
            "names": list(self.columns),
        }

    def inequalities(self, rows: list[Row]) -> tuple[Any, Any]:
        """Rows as Ax ≤ b."""
        for row in (row for row in rows if any(row.quadratic.values())):
            raise InputError(f"the row {row.name} is quadratic, where only linear ones can be")
        matrix, limits = self._matrix(rows), _sides(rows)
        finite = limits < INFINITE
        return sparse.vstack((matrix, -matrix), format="csr")[finite], limits[finite]

    def _row_labels(self, unequal: list[Row], others: list[Row]) -> dict[str, Any]:
        """Where the program's rows stand in the file, given those that become Ax ≤ b."""
        place = {id(row): k for k, row in enumerate(self.rows, 1)}
        first, rest = (np.array([place[id(row)] for row in rows]) for rows in (unequal, others))
        sources = np.append(np.append(first, -first)[_sides(unequal) < INFINITE], rest)
        names = [row.name for row in self.rows]
        return {"row_names": names, "row_sources": sources} if names else {}

    def _hessian(self, row: Row) -> Any:
        places, n = np.array(list(row.quadratic), int).reshape(-1, 2).T, len(self.columns)
        half = sparse.coo_array((list(row.quadratic.values()), tuple(places)), (n, n), float)
        return sparse.csr_array(half + half.T)

    def _hessians(self, rows: list[Row]) -> Any:
        """Each flattened into a row of one matrix: apart, each would take memory of order n."""
        n, k = len(self.columns), np.repeat(range(len(rows)), [len(row.quadratic) for row in rows])
        i, j = np.array([pair for row in rows for pair in row.quadratic], np.int64).T
        values = np.array([value for row in rows for value in row.quadratic.values()], float)
        places = np.tile(k, 2), np.append(i * n + j, j * n + i)
        return sparse.csr_array((np.tile(values, 2), places), shape=(len(rows), n * n))

    def _matrix(self, rows: list[Row]) -> Any:
        values = np.array([value for row in rows for value in row.linear.values()], float)
        columns = np.array([column for row in rows for column in row.linear], int)
        starts = np.cumsum([0, *(len(row.linear) for row in rows)])
        return sparse.csr_array((values, columns, starts), shape=(len(rows), len(self.columns)))


def _sides(rows: list[Row]) -> Any:
    """The b of ax ≤ b for each row, and then that of −ax ≤ b."""
    above = [row.upper - row.constant for row in rows]
    return np.array(above + [row.constant - row.lower for row in rows])


def unsupported(what: str) -> str:
    return f"the model has {what}, which pgs does not support"
