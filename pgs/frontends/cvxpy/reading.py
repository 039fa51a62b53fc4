"""What CVXPY says of its own objects, in one form for all its releases."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from pgs.aliases import Floats
from pgs.errors import InputError


def kind(expression: Any) -> str:
    """The name of the class, in lower case and without what releases of CVXPY add to it.

    A base class says nothing of an atom: `lambda_sum_largest` derives from `lambda_max`.
    """
    name = type(expression).__name__.lower().removesuffix("approx").removesuffix("atom")
    return {"geomean": "geo_mean"}.get(name, name)


def parts(roots: Iterable[Any]) -> Iterator[Any]:
    """These objects and all their arguments, at any depth, each once."""
    seen, waiting = set[int](), list(roots)
    while waiting:
        if id(part := waiting.pop()) not in seen:
            seen.add(id(part))
            waiting += getattr(part, "args", ())
            yield part


def is_data(expression: Any) -> bool:
    """CVXPY also calls x⁰ constant, though it has no value until x has."""
    return bool(expression.is_constant() and not expression.variables())


def numbers(data: Any) -> Floats:
    """The value of a constant expression, or an array, as a dense array."""
    if (value := getattr(data, "value", data)) is None:
        raise InputError(f"the parameter in {data.name()[:60]} has no value")
    return np.asarray(value.toarray() if sparse.issparse(value) else value, float)


def is_even(power: Any) -> bool:
    """Whether the exponent is 2, 4, 8, …. Other powers but 0 and 1 take no negative base."""
    p = float(numbers(power.p))
    return p > 1 and math.log2(p).is_integer()


def domain(part: Any) -> list[Any]:
    """The constraints that keep an atom's own arguments, or a variable, within its domain."""
    if kind(part) == "power" and is_even(part):
        return []  # CVXPY gives x**2.0 a domain, which its solvers do not impose
    if kind(part) == "huberperspective":
        return [part.args[1] >= 0]
    if kind(part) == "indicator":
        return list(part.args)
    if kind(part) == "variable":
        return list(part.domain)
    return part._domain() if hasattr(part, "_domain") else []
