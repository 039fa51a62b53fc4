"""A model as named arrays, which is how checkpoints and array files hold it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pgs.aliases import Ints
from pgs.errors import InputError
from pgs.model import checks
from pgs.model.algebraic import Model
from pgs.model.expressions.nodes import Expressions, Op

NODE_KEYS = tuple(f"node_{name}" for name in Expressions._fields)
KEYS = ("constants", "coefficients", "pairs", *NODE_KEYS, "lower", "upper", "lb", "ub")
OPTIONAL_KEYS = ("integers", "start")


def to_arrays(model: Model) -> dict[str, Any]:
    values = model.constants, model.matrix, model.pairs, *model.expressions
    arrays = dict(zip(KEYS, (*values, model.lower, model.upper, model.lb, model.ub), strict=True))
    start = None if np.isnan(model.start).all() else model.start
    return arrays | {"integers": np.flatnonzero(model.integer), "start": start}


def from_arrays(arrays: Mapping[str, Any], last_op: Op = Op.ERF) -> Model:
    """Compiled code will trust every index, so each one is checked here."""
    for name in (name for name in KEYS if name not in arrays):
        raise InputError(f"the model has no array {name}; give an .nl file, or formulas")
    # MATLAB files give None for an empty array.
    arrays = {name: [] if v is None and name != "start" else v for name, v in arrays.items()}
    n, constants = np.size(arrays["lb"]), checks.vector("constants", arrays["constants"])
    expressions, m = _expressions(arrays, n, last_op), len(constants) - 1
    pairs = indices("pairs", arrays["pairs"], n)
    if len(pairs) % 2:
        raise InputError("pairs must have two columns")
    columns = n + len(pairs) // 2 + len(expressions.roots)
    model = Model(
        constants,
        checks.sparse_matrix("coefficients", arrays["coefficients"], m + 1, columns),
        np.sort(pairs.reshape(-1, 2)),
        expressions,
        checks.limits("lower", arrays["lower"], m, -np.inf),
        checks.limits("upper", arrays["upper"], m, np.inf),
        checks.limits("lb", arrays["lb"], n, -np.inf),
        checks.limits("ub", arrays["ub"], n, np.inf),
        np.isin(np.arange(n), indices("integers", arrays.get("integers", []), n)),
        np.full(n, np.nan),
    )
    if (start := arrays.get("start")) is None:
        return model
    absent = np.isnan(start).ravel() if getattr(start, "dtype", None) == np.float64 else False
    start = checks.vector("start", np.where(absent, 0.0, np.ravel(start)), n)
    return replace(model, start=np.where(absent, np.nan, start))


def indices(name: str, value: Any, count: int) -> Ints:
    numbers = checks.vector(name, np.ravel(value), np.size(value))
    if ((numbers < 0) | (numbers >= count) | (numbers % 1 > 0)).any():
        raise InputError(f"{name} must hold whole numbers from 0 to {count - 1}")
    return numbers.astype(np.int64)


def _expressions(arrays: Mapping[str, Any], n: int, last_op: Op) -> Expressions:
    ops = indices("node_ops", arrays["node_ops"], last_op + 1)
    arguments = indices("node_arguments", arrays["node_arguments"], len(ops))
    starts = indices("node_starts", arrays["node_starts"], len(arguments) + 1)
    weights = checks.vector("node_weights", arrays["node_weights"], len(arguments))
    constants = checks.vector("node_constants", arrays["node_constants"], len(ops))
    counts = np.diff(starts)
    least = np.select(
        [ops <= Op.SUM, np.isin(ops, (Op.PRODUCT, Op.AT_LEAST)), ops == Op.IF], [0, 2, 3], 1
    )
    most = np.where(np.isin(ops, (Op.SUM, Op.MAX)), len(arguments), least)
    if not (
        len(counts) == len(ops) >= n > 0
        and (starts[0], starts[-1]) == (0, len(arguments))
        and ((least <= counts) & (counts <= most)).all()
        and ((ops == Op.VARIABLE) == (np.arange(len(ops)) < n)).all()
        and (arguments < np.repeat(np.arange(len(ops)), counts)).all()
    ):
        raise InputError("the node arrays do not describe an expression graph")
    roots = indices("node_roots", arrays["node_roots"], len(ops))
    return Expressions(ops, starts, arguments, weights, constants, roots)
