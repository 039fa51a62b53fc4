"""Turning what users pass into clean arrays, or into an error that names the place."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pgs.aliases import Floats, Mask
from pgs.errors import InputError, unknown

LARGEST = 1e300  # sums and differences of such numbers still fit in a double
INFINITE = 1e20  # as a limit, by the custom of LP solvers
MOST_DENSE_ENTRIES = 2**30


def matrix(name: str, value: Any, allowed: float | None = None) -> Floats:
    """A dense matrix with at least one entry. All are finite, save for an `allowed` infinity."""
    array = _floats(name, value)
    if array.ndim != 2 or array.size == 0:
        raise InputError(f"{name} must be a matrix with rows and columns, but {_shape(array)}")
    _require_finite(name, array if allowed is None else np.where(array == allowed, 0.0, array))
    return array


def array(name: str, value: Any) -> Floats:
    """Finite numbers, along any number of axes."""
    _require_finite(name, numbers := _floats(name, value))
    return numbers


def sparse_matrix(name: str, value: Any, rows: int | None, columns: int) -> Any:
    """A CSR matrix of finite numbers, from a dense or a sparse one. None is a matrix of zeros."""
    from scipy import sparse

    if value is None or (not sparse.issparse(value) and _floats(name, value).size == 0):
        return sparse.csr_array((rows or 0, columns))
    if not sparse.issparse(value):
        array = _floats(name, value)
        value = matrix(name, array.reshape(1, -1) if array.ndim < 2 else array)
    if np.iscomplexobj(value):
        raise InputError(f"{name} has complex numbers")
    result = sparse.csr_array(value, dtype=float, copy=True)
    if result.shape != (rows or result.shape[0], columns):
        wanted = f"be {rows}×{columns}" if rows else f"have {columns} columns"
        raise InputError(f"{name} must {wanted}, but {_shape(result)}")
    result.sum_duplicates()
    result.eliminate_zeros()
    require_finite_entries(name, result)
    return result


def require_finite_entries(name: str, csr: Any) -> None:
    if len(bad := np.flatnonzero(~(np.abs(csr.data) <= LARGEST))):
        entries = csr.tocoo()
        raise _not_finite(name, csr.data[bad[0]], (entries.row[bad[0]], entries.col[bad[0]]))


def height(name: str, value: Any) -> int:
    """The number of rows of a dense or a sparse matrix."""
    return value.shape[0] if hasattr(value, "tocsr") else len(matrix(name, value))


def symmetric_stack(name: str, value: Any, n: int) -> Any:
    """The symmetric parts of n×n matrices, each flattened into a row of one sparse matrix.

    They are given so, or as a list, or as an array of three dimensions.
    """
    from scipy import sparse

    if isinstance(value, list | tuple) or np.ndim(value) == 3:
        parts = [sparse_matrix(f"{name}[{k}]", each, n, n) for k, each in enumerate(value)]
        value = (
            sparse.vstack([each.tocoo().reshape((1, n * n)) for each in parts]) if parts else None
        )
    flat = sparse_matrix(name, value, None, n * n).tocoo()
    i, j = np.divmod(flat.col.astype(np.int64), n)
    mirrored = sparse.csr_array((flat.data, (flat.row, j * n + i)), shape=flat.shape)
    return sparse.csr_array(flat + mirrored) / 2


def vector(name: str, value: Any, size: int | None = None) -> Floats:
    """`size` finite numbers, or by default any but none. A single row or column will do."""
    array = _vector(name, value, size)
    _require_finite(name, array)
    return array


def limits(name: str, value: Any, size: int, absent: float) -> Floats:
    """Bounds or right-hand sides, of which any may be the infinity `absent`."""
    if value is None:
        return np.full(size, absent)
    array = _floats(name, value)
    array = _vector(name, np.full(size, array) if array.ndim == 0 else array, size)
    unlimited = array * np.sign(absent) >= INFINITE
    _require_finite(name, np.where(unlimited, 0.0, array))
    return np.where(unlimited, absent, array)


def inequalities(names: tuple[str, str], A: Any, b: Any, columns: int) -> tuple[Any, Floats]:
    """The two sides of Ax ≤ b, which are given together or not at all."""
    rows = sparse_matrix(names[0], A, None, columns)
    if rows.shape[0] and b is None:
        raise InputError(f"{names[0]} needs its right-hand side {names[1]}")
    return rows, limits(names[1], b, rows.shape[0], np.inf)


def require_not_negative(name: str, values: Floats) -> None:
    for i in np.flatnonzero(values < 0).tolist():
        raise InputError(f"{name} has {values[i]:g} at {_place((i,))}, and must not be negative")


def whole(name: str, value: Any, least: int, most: int) -> int:
    array = _floats(name, value)
    if array.size != 1 or not least <= array.item() <= most or array.item() % 1:
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}")
    return int(array.item())


def sign(sense: Any) -> float:
    """1 to minimise, −1 to maximise."""
    word = str(sense).strip().lower()
    if word[:3] not in ("min", "max") or word[3:] not in ("", "imise", "imize", "imum"):
        raise InputError(f"sense must be 'min' or 'max', not {sense!r}")
    return 1.0 if word[:3] == "min" else -1.0


def names(name: str, value: Any, size: int) -> list[str]:
    """`size` labels, as text."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise InputError(f"{name} must be a list of {size} names")
    labels = [str(each) for each in value]
    if len(labels) != size:
        raise InputError(f"{name} has {len(labels)} names, but there must be {size}")
    return labels


def chosen(name: str, value: Any, labels: list[str]) -> Mask:
    """Which of some labelled things a list names, by their labels or their places from 0."""
    places, mask = {label: j for j, label in enumerate(labels)}, np.zeros(len(labels), bool)
    if isinstance(value, Mapping):
        raise InputError(f"{name} must be a list of names or of indices")
    for each in [] if value is None else np.array(value, object).ravel().tolist():
        if isinstance(each, bool | np.bool_):
            raise InputError(f"{name} must be a list of names or of indices, not of true and false")
        if isinstance(each, str) and each not in places:
            raise unknown(f"variable in {name}:", each, labels)
        last = len(labels) - 1
        mask[places[each] if isinstance(each, str) else whole(f"each of {name}", each, 0, last)] = 1
    return mask


def entry(raw: Mapping[str, Any], name: str) -> Any:
    """A part of a solution that came from outside."""
    if name not in raw:
        raise InputError(f"the solution has no {name!r}")
    return raw[name]


def _vector(name: str, value: Any, size: int | None) -> Floats:
    array = _floats(name, value)
    if array.size != (array.size or 1 if size is None else size) or (
        array.size and array.squeeze().ndim > 1
    ):
        length = "" if size is None else f" of length {size}"
        raise InputError(f"{name} must be a vector{length}, but {_shape(array)}")
    return array.reshape(array.size)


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
        raise _not_finite(name, array[index], index)


def _not_finite(name: str, value: Any, index: tuple[int, ...]) -> InputError:
    found = "NaN" if np.isnan(value) else f"{value:g}"
    return InputError(
        f"{name} has {found} at {_place(index)}; numbers must be finite, within ±{LARGEST:g}"
    )


def _place(index: tuple[int, ...]) -> str:
    if len(index) == 2:
        return f"row {index[0]}, column {index[1]} (from 0)"
    return f"entry {', '.join(map(str, index))} (from 0)"


def _shape(array: Any) -> str:
    return f"its shape is {'×'.join(map(str, array.shape))}" if array.shape else "it is one number"
