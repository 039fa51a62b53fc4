"""What LP and MPS files hold, and its conversion to a problem's arrays."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from pgs.errors import InputError
from pgs.problems.checks import INFINITE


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
        """The model under the names of a quadratic program."""
        equations = [row for row in self.rows if row.lower == row.upper]
        A, b = self.inequalities([row for row in self.rows if row.lower != row.upper])
        return self.objective_arrays() | {
            "A": A,
            "b": b,
            "Aeq": self._matrix(equations),
            "beq": np.array([row.upper - row.constant for row in equations]),
        }

    def objective_arrays(self) -> dict[str, Any]:
        """All but the rows."""
        if not (n := len(self.columns)):
            raise InputError("the model has no variables")
        terms = self.objective.quadratic
        places = np.array(list(terms), int).reshape(-1, 2).T
        half = sparse.coo_array((list(terms.values()), tuple(places)), shape=(n, n), dtype=float)
        return {
            "Q": sparse.csr_array(half + half.T),
            "c": self._matrix([self.objective]).toarray()[0],
            "constant": self.objective.constant,
            "lb": np.array([self.lb.get(j, 0.0) for j in range(n)]),
            "ub": np.array([self.ub.get(j, math.inf) for j in range(n)]),
            "sense": self.sense,
            "names": list(self.columns),
        }

    def inequalities(self, rows: list[Row]) -> tuple[Any, Any]:
        """Rows as Ax ≤ b."""
        matrix = self._matrix(rows)
        limits = [row.upper - row.constant for row in rows] + [
            row.constant - row.lower for row in rows
        ]
        finite = np.array(limits) < INFINITE
        return sparse.vstack((matrix, -matrix), format="csr")[finite], np.array(limits)[finite]

    def _matrix(self, rows: list[Row]) -> Any:
        for row in rows:
            if row is not self.objective and any(row.quadratic.values()):
                raise InputError(
                    f"constraint {row.name} is quadratic; only linear ones are supported"
                )
        values = np.array([value for row in rows for value in row.linear.values()], float)
        columns = np.array([column for row in rows for column in row.linear], int)
        starts = np.cumsum([0, *(len(row.linear) for row in rows)])
        return sparse.csr_array((values, columns, starts), shape=(len(rows), len(self.columns)))


def not_continuous(name: str, what: str = "integer") -> str:
    return f"the variable {name} is {what}; pgs takes continuous variables only"
