"""What LP and MPS files hold, and its conversion to a problem's arrays."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from pgs.errors import InputError
from pgs.model.bilinear import find_blocks
from pgs.model.checks import INFINITE


@dataclass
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


@dataclass
class Model:
    sense: str = "min"
    objective: Row = field(default_factory=Row)
    rows: list[Row] = field(default_factory=list)
    columns: dict[str, int] = field(default_factory=dict)
    lb: dict[int, float] = field(default_factory=dict)  # 0 where absent
    ub: dict[int, float] = field(default_factory=dict)

    def column(self, name: str) -> int:
        return self.columns.setdefault(name, len(self.columns))

    def arrays(self) -> dict[str, Any]:
        """The model under the names of a quadratic program, and of the kind that suits it."""
        curved = [row for row in self.rows if any(row.quadratic.values())]
        straight = [row for row in self.rows if not any(row.quadratic.values())]
        equations = [row for row in straight if row.lower == row.upper]
        data = self.objective_arrays()
        data["A"], data["b"] = self.inequalities(
            [row for row in straight if row.lower != row.upper]
        )
        data["Aeq"] = self._matrix(equations)
        data["beq"] = np.array([row.upper - row.constant for row in equations])
        if curved:
            data["quadratic_Q"] = [self._hessian(row) for row in curved]
            data["quadratic_c"] = self._matrix(curved)
            data["quadratic_lower"] = [row.lower - row.constant for row in curved]
            data["quadratic_upper"] = [row.upper - row.constant for row in curved]
        blocks = find_blocks(data["Q"], self._matrix(straight))
        return data | {
            "kind": "bilinear"
            if data["Q"].nnz and not curved and isinstance(blocks, tuple)
            else "qp"
        }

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
            raise InputError(f"constraint {row.name} is quadratic, where only linear ones can be")
        matrix = self._matrix(rows)
        limits = [row.upper - row.constant for row in rows] + [
            row.constant - row.lower for row in rows
        ]
        finite = np.array(limits) < INFINITE
        return sparse.vstack((matrix, -matrix), format="csr")[finite], np.array(limits)[finite]

    def _hessian(self, row: Row) -> Any:
        places, n = np.array(list(row.quadratic), int).reshape(-1, 2).T, len(self.columns)
        half = sparse.coo_array((list(row.quadratic.values()), tuple(places)), (n, n), float)
        return sparse.csr_array(half + half.T)

    def _matrix(self, rows: list[Row]) -> Any:
        values = np.array([value for row in rows for value in row.linear.values()], float)
        columns = np.array([column for row in rows for column in row.linear], int)
        starts = np.cumsum([0, *(len(row.linear) for row in rows)])
        return sparse.csr_array((values, columns, starts), shape=(len(rows), len(self.columns)))


def not_continuous(name: str, what: str = "integer") -> str:
    return f"the variable {name} is {what}; pgs takes continuous variables only"
