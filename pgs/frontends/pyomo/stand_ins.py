"""What Pyomo's writer would refuse or misstate, restated for as long as it writes."""

from contextlib import ExitStack
from functools import cached_property
from typing import Any

from pyomo.core import Block, Constraint, ConstraintList, SOSConstraint, VarList, value
from pyomo.core.base.block import BlockData
from pyomo.mpec import Complementarity

from pgs.errors import InputError


class StandIns:
    """They replace components of the model until `undo` closes. `names` has theirs, by `id`.

    An .nl file has room for a variable in one ordered set only, and none for a fixed variable.
    Pyomo's own `mpec.nl` changes the user's bounds for good, and cannot take a range.
    """

    def __init__(self, model: Any, undo: ExitStack) -> None:
        self._model, self._undo = model, undo
        self.names: dict[int, str] = {}
        for pair in list(model.component_data_objects(Complementarity, active=True)):
            self._replace_pair(pair)
        seen = set[int]()
        for group in ordered_sets(model):
            if any(each.fixed or id(each) in seen for each in group.variables):
                self._replace_set(group)
            seen.update(map(id, group.variables))

    def _replace_pair(self, pair: Any) -> None:
        """The writer takes a variable with bounds, and a row that it may push against them."""
        self._deactivate(pair)
        sides = [pair._canonical_expression(each) for each in pair._args]
        if equation := next((side for side in sides if len(side) == 2), None):
            self._row(equation, pair.name)  # and then the other side is free
            return
        if _limits(sides[0]) + _limits(sides[1]) != 2:
            raise InputError(f"the complementarity {pair.name} must have two finite limits")
        (low, body, high), (lb, bounded, ub) = sorted(sides, key=_limits)
        body = body - next((each for each in (low, high) if each is not None), 0)
        opposed = (low is not None and lb is None) or (high is not None and ub is None)
        force = self._copy(-body if opposed else body, (None, None), f"{pair.name} (one side)")
        self._block.add_component(f"pair {pair.name}", row := Constraint(expr=force >= 0))
        self.names[id(row)] = pair.name
        row._vid = id(self._copy(bounded, (lb, ub), f"{pair.name} (other side)"))
        row._complementarity = (lb is not None) + 2 * (ub is not None)

    def _replace_set(self, group: Any) -> None:
        if not isinstance(self._model, BlockData):
            raise InputError(f"the set {group.name} has a fixed member, or one of another set")
        self._deactivate(group)
        weights = {}
        for member, weight in group.get_items():
            bounds = (member.value,) * 2 if member.fixed else member.bounds
            weights[self._copy(member, bounds, f"{member.name} in {group.name}").index()] = weight
        replacement = SOSConstraint(
            var=self._block.copies, index=list(weights), weights=weights, sos=group.level
        )
        self._block.add_component(f"set {group.name}", replacement)

    def _copy(self, expression: Any, bounds: tuple[Any, ...], name: str) -> Any:
        """A new variable that equals the expression."""
        copy = self._block.copies.add()
        copy.bounds, self.names[id(copy)] = bounds, name
        copy.set_value(value(expression, exception=False), skip_validation=True)
        self._row(copy == expression, name)
        return copy

    def _row(self, relation: Any, name: str) -> None:
        self.names[id(self._block.rows.add(relation))] = name

    def _deactivate(self, component: Any) -> None:
        component.deactivate()
        self._undo.callback(component.activate)

    @cached_property
    def _block(self) -> Any:
        self._model.add_component("_pgs_stand_ins", block := Block())
        self._undo.callback(self._model.del_component, block)
        block.copies, block.rows = VarList(), ConstraintList()
        return block


def ordered_sets(model: Any) -> list[Any]:
    return list(model.component_data_objects(SOSConstraint, active=True))


def _limits(side: tuple[Any, ...]) -> int:
    return (side[0] is not None) + (side[2] is not None)
