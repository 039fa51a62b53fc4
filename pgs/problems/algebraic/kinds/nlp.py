"""The nonlinear program: a general model as it stands."""

from collections.abc import Mapping, Sequence
from typing import Any

from pgs.engine.protocol import FullProblem
from pgs.model import arrays, checks
from pgs.model.algebraic import Model
from pgs.model.stated import StatedRows
from pgs.problems import problem_class
from pgs.problems.algebraic.problem import Program

_LABELS = ("names", "row_names")


class NonlinearProgram(Program):
    """Any algebraic model. `pgs.load` makes one from an .nl file.

    Parameters
    ----------
    model
        It minimises, so its objective has changed sign if `sense` is "max".
    sense
        "min" or "max".
    names, row_names
        Of the variables and of the constraints.

    Examples
    --------
    >>> import pgs
    >>> model = pgs.DCProgram({"x": [0, 9], "y": [0, 9]}, "x + y", ["x*log(y) >= 1"]).model
    >>> round(pgs.solve(NonlinearProgram(model), max_searches=3).objective, 3)
    3.442

    References
    ----------
    D. M. Gay, *Writing .nl Files*.
    """

    kind = "nlp"
    labels = _LABELS

    def __init__(
        self,
        model: Model,
        sense: str = "min",
        names: Sequence[str] | None = None,
        row_names: Sequence[str] | None = None,
    ) -> None:
        self.sign, n = checks.sign(sense), model.size
        names = [f"x[{j}]" for j in range(n)] if names is None else names
        super().__init__(model, checks.names("names", names, n))
        if self.structure.is_polyhedral:  # the stored witnesses of this kind number the rows so
            self.structure.relaxation = self.structure.matrices
        self.row_names = row_names and checks.names("row_names", row_names, len(model.lower))
        if self.row_names:
            self.rows = StatedRows.named(self.row_names)

    @classmethod
    def key_names(cls) -> list[str]:
        return [*arrays.KEYS, *arrays.OPTIONAL_KEYS, "sense", *_LABELS]

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> FullProblem:
        if (fitting := problem_class(cls.kind, data)) is not NonlinearProgram:
            return fitting.from_data(data)
        return cls(arrays.from_arrays(data), data.get("sense", "min"), *map(data.get, _LABELS))

    def data(self) -> dict[str, Any]:
        labels = {"names": self.names, "row_names": self.row_names}
        return arrays.to_arrays(self.model) | labels | {"sense": "min" if self.sign > 0 else "max"}

    def essence(self, data: Mapping[str, Any]) -> Mapping[str, Any]:
        return {**data, "start": None}
