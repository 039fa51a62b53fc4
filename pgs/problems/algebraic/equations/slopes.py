"""The Jacobian of a model by NumPy's own functions, since certificates use no compiled code."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
from scipy import sparse

from pgs.aliases import Floats
from pgs.model.algebraic import Model
from pgs.model.expressions import plain
from pgs.model.expressions.nodes import Node, Op

UNDERFLOW = 1e-290  # a smaller number has lost digits, or soon will
STEP = 1e-100  # along the imaginary axis, which gives a derivative with no cancellation


@np.errstate(all="ignore")
def linearised(model: Model, x: Floats) -> tuple[Floats, Any]:
    """The rows and their Jacobian. An exponential that has underflowed counts as tiny, not 0."""
    values: list[Any] = list(x)
    slopes: list[dict[int, float]] = [{j: 1.0} for j in range(len(x))]
    for node in list(model.functions.nodes())[len(x) :]:
        given, slope = [values[each] for each in node.arguments], defaultdict[int, float](float)
        value = plain.operate(node, given)
        for argument, rate in zip(node.arguments, _partials(node, given), strict=True):
            for j, each in slopes[argument].items():
                slope[j] += rate * each
        values.append(max(value, UNDERFLOW) if node.op == Op.EXP else value)
        slopes.append(slope)
    roots = model.functions.roots[1:].tolist()
    entries = [(i, j, each) for i, root in enumerate(roots) for j, each in slopes[root].items()]
    i, j, data = np.reshape(entries, (-1, 3)).T
    jacobian = sparse.csr_array((data, (i.astype(int), j.astype(int))), (len(roots), len(x)))
    return np.array([values[root] for root in roots], float), jacobian


def _partials(node: Node, given: list[Any]) -> Any:
    match node.op:
        case Op.SUM:
            return node.weights
        case Op.PRODUCT:
            return given[::-1]
        case Op.MAX:
            return np.arange(len(given)) == np.argmax(given)
        case Op.ABS:
            return np.sign(given)
        case Op.POWER:
            return node.constant * np.power(given, node.constant - 1)
        case Op.ERF:
            return 2 / math.sqrt(math.pi) * np.exp(-np.square(given))
    return [plain.operate(node, [given[0] + STEP * 1j]).imag / STEP]
