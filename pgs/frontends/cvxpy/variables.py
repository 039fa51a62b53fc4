"""What the attributes of a CVXPY variable say of its entries."""

from typing import Any

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.errors import InputError
from pgs.frontends.cvxpy.reading import numbers


def places(variable: Any) -> Ints:
    """The entries, numbered from 0. Those that symmetry makes equal share a number."""
    given, own = variable.attributes, np.arange(variable.size).reshape(variable.shape)
    for name in (name for name in ("complex", "imag", "hermitian") if given[name]):
        raise InputError(f"it is {name}, which pgs does not support")
    if given["symmetric"] or given["PSD"] or given["NSD"]:
        first = np.minimum(own, own.swapaxes(-1, -2))
        return np.unique(first, return_inverse=True)[1].reshape(own.shape)
    return own


def limits(variable: Any) -> tuple[Floats, Floats, Any]:
    """The bounds of each entry, and whether it is an integer."""
    given, shape = variable.attributes, variable.shape
    lb, ub = (np.zeros(shape) + numbers(each) for each in variable.bounds or (-np.inf, np.inf))
    binary, absent = _listed(variable, "boolean"), np.full(shape, bool(given["sparsity"]))
    if given["sparsity"]:
        absent[tuple(variable.sparse_idx)] = False
    if given["diag"]:
        absent |= ~np.eye(shape[-1], dtype=bool)
    lb = np.where(binary | absent | given["nonneg"] | given["pos"], np.maximum(lb, 0.0), lb)
    ub = np.where(absent | given["nonpos"] | given["neg"], np.minimum(ub, 0.0), ub)
    return lb, np.where(binary, np.minimum(ub, 1.0), ub), binary | _listed(variable, "integer")


def start(variable: Any, warm: bool) -> Any:
    given = variable.attributes
    if warm and not given["sparsity"] and variable.value is not None:
        return numbers(variable)
    if given["PSD"] or given["NSD"]:
        return np.eye(variable.shape[-1]) * (1 if given["PSD"] else -1)
    return np.nan


def _listed(variable: Any, name: str) -> Any:
    """Since CVXPY 1.10 a list has a tuple for each entry. Before, it had one for each axis."""
    listed = variable.attributes[name]
    chosen = np.full(variable.size, listed is True)
    if listed and listed is not True:
        try:
            index = getattr(variable, "_discrete_numpy_index", tuple)(listed)
            chosen[np.ravel_multi_index(index, variable.shape or (1,))] = True
        except (TypeError, ValueError):
            raise InputError(f"{name}={listed} does not fit its shape, {variable.shape}") from None
    return chosen.reshape(variable.shape)
