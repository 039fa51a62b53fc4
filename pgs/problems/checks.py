"""Turning what users pass into clean arrays, or into an error that names the place."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pgs.errors import InputError
from pgs.search.protocol import Floats

LARGEST = 1e300  # sums and differences of such numbers still fit in a double
MOST_DENSE_ENTRIES = 2**30


def matrix(name: str, value: Any) -> Floats:
    """A dense matrix of finite numbers, with at least one row and one column."""
    array = _floats(name, value)
    if array.ndim != 2 or array.size == 0:
        raise InputError(f"{name} must be a matrix with rows and columns, but {_shape(array)}")
    _require_finite(name, array)
    return array


def vector(name: str, value: Any, size: int) -> Floats:
    """`size` finite numbers; a single row or column will do."""
    array = _floats(name, value)
    if array.size != size or array.squeeze().ndim > 1:
        raise InputError(f"{name} must be a vector of length {size}, but {_shape(array)}")
    array = array.reshape(size)
    _require_finite(name, array)
    return array


def names(name: str, value: Any, size: int) -> list[str]:
    """`size` labels, as text."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise InputError(f"{name} must be a list of {size} names")
    labels = [str(each) for each in value]
    if len(labels) != size:
        raise InputError(f"{name} has {len(labels)} names, but there must be {size}")
    return labels


def entry(raw: Mapping[str, Any], name: str) -> Any:
    """A part of a solution that came from outside."""
    if name not in raw:
        raise InputError(f"the solution has no {name!r}")
    return raw[name]


def _floats(name: str, value: Any) -> Floats:
    if hasattr(value, "toarray"):
        if value.shape[0] * value.shape[-1] > MOST_DENSE_ENTRIES:
            raise InputError(f"{name} is too large to hold as a dense array: {_shape(value)}")
        value = value.toarray()
    if np.ma.isMaskedArray(value):
        value = np.ma.filled(value.astype(float), np.nan)
    try:
        if not np.iscomplexobj(value):
            return np.array(value, np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(_flaw(name, value)) from None
    raise InputError(f"{name} has complex numbers")


def _flaw(name: str, value: Any) -> str:
    """Why nested lists are not an array of numbers."""
    rows = value.tolist() if isinstance(value, np.ndarray) else value
    for i, row in enumerate(rows if isinstance(rows, list | tuple) else []):
        nested = isinstance(row, list | tuple | np.ndarray)
        if nested and hasattr(rows[0], "__len__") and len(row) != len(rows[0]):
            return f"{name}: row {i} (from 0) has {len(row)} entries, but row 0 has {len(rows[0])}"
        for j, item in enumerate(row if nested else [row]):
            try:
                float(item)
            except (TypeError, ValueError, OverflowError):
                place = _place((i, j) if nested else (i,))
                return f"{name} has {repr(item)[:40]} at {place}, which is not a number"
    return f"{name} is not an array of numbers"


def _require_finite(name: str, array: Floats) -> None:
    if array.size and not (array.min() >= -LARGEST and array.max() <= LARGEST):
        index = tuple(np.argwhere(~(np.abs(array) <= LARGEST))[0])
        found = "NaN" if np.isnan(array[index]) else f"{array[index]:g}"
        raise InputError(
            f"{name} has {found} at {_place(index)}; numbers must be finite, within ±{LARGEST:g}"
        )


def _place(index: tuple[int, ...]) -> str:
    place = f"row {index[0]}, column {index[1]}" if len(index) == 2 else f"entry {index[0]}"
    return f"{place} (from 0)"


def _shape(array: Any) -> str:
    return f"its shape is {'×'.join(map(str, array.shape))}" if array.shape else "it is one number"
