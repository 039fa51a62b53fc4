"""Looking for a witness of `certify.boxes` that names few rows and bounds.

Work is counted, not timed, so that the answer depends on nothing but the model. One unit is one
entry of the graph in one sweep, which takes about 20 ns.
"""

from collections.abc import Callable

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.certify.boxes import MOST_SWEEPS, PROPAGATION, Subsystem
from pgs.certify.certificate import Witness
from pgs.model.algebraic import Model

LEAST_SWEEPS, SPLIT_SWEEPS = 5, 10
ONE_BOX, ONE_TREE, IN_ALL = 2e6, 4e6, 2e8  # the work that each may take
CALL_WORK = 3e3  # of the Python around one propagation
MOST_CUT, DEEPEST = 30, 24  # variables that may be cut, and cuts that lead to one box
MOST_RANKED = 100  # members of a conflict
REACH = 1e3  # a cut is within this factor of the number in the range that is nearest to zero

Tree = list[tuple[int, float]]  # its branches and cuts
LEAF = (0, 0.0)


def refutation(model: Model, slack: Floats, splits: bool) -> Witness | None:
    """By propagation alone; or, with `splits`, by cutting up the box of a tiny model."""
    if splits and (model.curved | model.integer).sum() > MOST_CUT:
        return None
    finder, functions = _Finder(model, slack, splits), np.arange(len(model.constants))
    # Bounds that a reduction has derived come last, and are the first to be dropped.
    bounds = len(functions) + np.flatnonzero(np.isfinite([model.lb, model.ub]).any(axis=0))[::-1]
    if not finder.refutes(everything := np.append(functions, bounds)):
        return None
    rows = _reduced(functions, lambda some: finder.refutes(np.append(some, bounds)))
    needed = _reduced(bounds, lambda some: finder.refutes(np.append(rows, some)))
    members = np.append(rows, needed[::-1])
    # A single wrong number is in every conflict, so those that all seem to share come first.
    avoidable = [finder.refutes(everything[everything != each]) for each in members[:MOST_RANKED]]
    members[:MOST_RANKED] = members[np.argsort(avoidable, kind="stable")]
    branches, cuts = map(np.array, zip(*finder.tree(members), strict=True))
    tree = {"branches": branches, "cuts": cuts, "sweeps": [finder.sweeps]}
    return Witness(PROPAGATION, {"members": members, **tree})


def _reduced(items: Ints, suffice: Callable[[Ints], bool]) -> Ints:
    """A deletion filter, which tries to drop long runs first, and at last each item alone."""
    run = len(items)
    while run:
        place = 0
        while place < len(items):
            if suffice(rest := np.append(items[:place], items[place + run :])):
                items = rest
            else:
                place += run
        run = min(run // 2, len(items))
    return items


class _Finder:
    def __init__(self, model: Model, slack: Floats, splits: bool) -> None:
        self._model, self._slack, self._depth, self._work = model, slack, DEEPEST * splits, 0.0
        affordable = ONE_BOX // (len(model.functions.arguments) + 1)
        most = SPLIT_SWEEPS if splits else MOST_SWEEPS
        self.sweeps = int(np.clip(affordable, LEAST_SWEEPS, most))

    def refutes(self, members: Ints) -> bool:
        return self._work < IN_ALL and bool(self.tree(members))

    def tree(self, members: Ints) -> Tree:
        """Empty if there is no proof. It goes depth first, so as to give up soon."""
        model, system = self._model, Subsystem(self._model, self._slack, members)
        cost, limit = CALL_WORK + system.enclosures.size * self.sweeps, self._work + ONE_TREE
        self._work += CALL_WORK + cost + len(model.functions.ops)
        if (root := system.whole(self.sweeps)) is None:
            return [LEAF]
        free = system.enclosures.variables
        free = free[(model.curved | model.integer)[free]]
        if not (self._depth and len(free)):
            return []
        widths = np.maximum(np.ptp(_logarithmic(root[:, free]), axis=0), np.finfo(float).tiny)
        tree, waiting = Tree(), list[tuple[Floats | None, int]]([(root, 0)])
        while waiting:
            ranges, depth = waiting.pop()
            if ranges is None:
                tree.append(LEAF)
                continue
            if depth == self._depth or self._work > limit:
                return []
            low, high = _logarithmic(ranges[:, free])
            k = np.argmax((high - low) / widths)
            tree.append((free[k] + 1, cut := float(np.sinh((low[k] + high[k]) / 2))))
            waiting += [(h, depth + 1) for h in system.halves(ranges, free[k], cut, self.sweeps)]
            self._work += 2 * cost
        return tree


def _logarithmic(ends: Floats) -> Floats:
    """On this scale, a range with no end has a width and a middle too."""
    reach = REACH * (1 + np.abs(np.clip(0.0, *ends)))
    return np.arcsinh(np.clip(ends, -reach, reach))
