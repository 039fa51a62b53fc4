"""What the rows and integrality leave of the bounds, as variables are fixed one after another."""

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.model.algebraic import Model
from pgs.model.expressions import intervals
from pgs.model.expressions._intervals import below
from pgs.model.expressions._tape import coded
from pgs.problems.algebraic.boxes import Box
from pgs.problems.algebraic.integer._propagation import Network, fix_in_turn, hold
from pgs.problems.algebraic.integer.incidence import grouped

OPERATION_WORK = 2e-5


class Domains:
    """The range of each node of a model. It guides the search, and proves nothing.

    `work` adds up what its methods cost.
    """

    def __init__(self, network: Network, ranges: Floats, size: int) -> None:
        self._network, self._ranges, self._size = network, ranges, size

    @classmethod
    def of(cls, model: Model) -> "Domains":
        """The model's bounds, not yet narrowed: `within` does that."""
        code, count = coded(model.functions), len(model.functions.ops)
        owners = np.repeat(np.arange(count), np.diff(code.starts))
        used = below(code, model.functions.roots[1:])[owners]
        parents = grouped(code.arguments[used], owners[used], count)[0]
        ranges = np.array(intervals.ranges(model.functions, model.lb, model.ub))
        return cls(Network(code, model.integer, *parents), ranges, model.size)

    @property
    def box(self) -> Box:
        return Box(*self._ranges[:, : self._size])

    def spent(self) -> float:
        """The work since the last call, of these domains and of all that are related to them."""
        work, self._network.operations = self._network.operations * OPERATION_WORK, 0
        return work

    def within(self, nodes: Ints, low: Floats, high: Floats) -> "Domains | None":
        """With these nodes held to these ranges; None if that seems to leave no point."""
        other, ends = self._copy(), np.array((low, high), float)
        return other if hold(self._network, other._ranges, nodes, *ends) else None

    def inside(self, box: Box) -> "Domains | None":
        lb, ub = self.box
        changed = np.flatnonzero((box.lb > lb) | (box.ub < ub))
        return self.within(changed, box.lb[changed], box.ub[changed])

    def fixing(self, order: Ints, x: Floats) -> tuple["Domains", int]:
        """Fix these integers in turn, each as near to x as those before it allow.

        Also returns how many had no value left. Those stay free.
        """
        other = self._copy()
        return other, fix_in_turn(self._network, other._ranges, order, x[order])

    def _copy(self) -> "Domains":
        self._network.operations += 1000 + 3 * self._ranges.size // 20
        return Domains(self._network, self._ranges.copy(), self._size)


def root_domains(model: Model) -> Domains | None:
    """What all the rows leave of the model's bounds."""
    return Domains.of(model).within(model.functions.roots[1:], model.lower, model.upper)
