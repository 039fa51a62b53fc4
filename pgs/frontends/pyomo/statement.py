"""A Pyomo model as an .nl text."""

import io
import threading
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any, NamedTuple

from pyomo.core import Var
from pyomo.core.base.block import BlockData
from pyomo.core.kernel.block import IBlock
from pyomo.repn.plugins.nl_writer import NLWriter

from pgs.errors import InputError
from pgs.frontends.pyomo.stand_ins import StandIns, ordered_sets

# pgs scales and presolves by itself, and judges the point on every row as the user wrote it.
AS_WRITTEN = {"scale_model": False, "linear_presolve": False, "skip_trivial_constraints": False}

_writing = threading.Lock()  # Pyomo's writer keeps global state


class Statement(NamedTuple):
    """The text, and the user's components by their places in it."""

    text: str
    names: list[str]
    row_names: list[str]
    variables: dict[int, Any]
    constraints: dict[int, Any]
    objectives: list[Any]

    @classmethod
    def of(cls, model: Any, settings: Mapping[str, Any]) -> "Statement":
        """The `settings` are those of Pyomo's writer."""
        concrete = isinstance(model, BlockData) and model.is_constructed()
        if not (concrete or isinstance(model, IBlock)):
            raise InputError("pgs solves a concrete Pyomo model, or an instance of an abstract one")
        with _writing, ExitStack() as undo:
            made = StandIns(model, undo).names
            # The writer would drop a member of a set that is in no row, and join its neighbours.
            kept = [each for group in ordered_sets(model) for each in group.variables]
            kept += settings.get("export_nonlinear_variables") or ()
            text, written = _written(model, settings, kept)
            if not written.variables:  # which the format cannot do without
                (spare := Var(bounds=(0, 0))).construct()
                made[id(spare)] = "(none)"
                text, written = _written(model, settings, [spare])
        parts = written.variables, written.constraints
        names, row_names = ([made.get(id(each)) or each.name for each in part] for part in parts)
        variables, constraints = (
            {place: each for place, each in enumerate(part) if id(each) not in made}
            for part in parts
        )
        return cls(text, names, row_names, variables, constraints, written.objectives)


def _written(model: Any, settings: Mapping[str, Any], kept: list[Any]) -> tuple[str, Any]:
    stream = io.StringIO()
    settings = {**settings, **AS_WRITTEN, "export_nonlinear_variables": kept}
    written = NLWriter().write(model, stream, **settings)
    return stream.getvalue(), written
