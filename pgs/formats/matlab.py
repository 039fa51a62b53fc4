"""MATLAB's .mat files. Those up to version 7 and those of version 7.3 give the same values.

An empty array is None, as MATLAB's own solvers take [] for an argument that is left out. Text is a
string, or a list of them if it has several rows; a cell array is a list and a struct a dictionary.
An object or a struct array is an `InputError`, to be raised only if the problem needs it.

The libraries for version 7.3, mat73 and pymatreader, would change a model in silence. They give
None for a string, which is a key left out; they drop dimensions of length 1; and they set no limit
on the size that a dataset claims.
"""

import math
import struct
import warnings
from typing import IO, Any

import numpy as np
from scipy import sparse
from scipy.io import matlab

from pgs.errors import InputError

_HEADER_BYTES, _MATRIX, _COMPRESSED = 128, 14, 15
_ELEMENT_TYPES = {*range(1, 19)} - {8, 10, 11}
_NUMERIC = ("double", "single", "logical", "int", "uint")
# The arguments of quadprog, and the fields of its `problem`, where their names differ from ours.
_QUADPROG = {"H": "Q", "f": "c", "Aineq": "A", "bineq": "b"}


def read(stream: IO[bytes]) -> dict[str, Any]:
    if stream.read(19) == b"# Created by Octave":
        raise InputError("is in Octave's text format; write it with save -v7")
    stream.seek(0)
    if (version := matlab.matfile_version(stream)[0]) == 2:
        import h5py

        with h5py.File(stream, "r") as file:
            return read_hdf5(file)
    if version:
        stream.seek(_HEADER_BYTES - 2)
        _check_tags(stream, "<II" if stream.read(2) == b"IM" else ">II", math.inf)
    # One at a time, because SciPy files every object under the name None.
    parts = [part for _, part in matlab.varmats_from_mat(stream)] if version else [stream]
    variables = {}
    for part in parts:
        with warnings.catch_warnings(action="ignore"):
            stored = matlab.loadmat(part)
        for name, value in stored.items():
            if isinstance(value, matlab.MatlabOpaque) and name == "None":
                name = value[0][0].decode()
            if not name.startswith("__"):
                variables[name] = _from_scipy(value)
    return _problem(variables)


def read_hdf5(file: Any) -> dict[str, Any]:
    """Version 7.3. The groups #refs# and #subsystem# hold the contents of cells and objects."""
    from pgs.storage import hdf5

    names = [name for name in file if not name.startswith("#")]
    return _problem({name: _from_hdf5(hdf5.member(file, name)) for name in names})


def _problem(variables: dict[str, Any]) -> dict[str, Any]:
    """Open a struct that stands alone, and rename what is written for quadprog or intlinprog."""
    if len(variables) == 1 and isinstance(fields := next(iter(variables.values())), dict):
        variables = fields
    if isinstance(kind := variables.get("kind"), InputError):
        raise InputError(f"kind {kind}")
    if {"H", "f"} <= variables.keys() and not variables.keys() & {"Q", "c", "k"}:
        for theirs, ours in _QUADPROG.items():
            if variables.get(ours) is None and theirs in variables:
                variables[ours] = variables.pop(theirs)
    if isinstance(variables.get("intcon"), np.ndarray) and "integers" not in variables:
        variables["integers"] = sorted(j - 1 for j in variables.pop("intcon").ravel().tolist())
    return variables


def _check_tags(stream: IO[bytes], layout: str, end: float) -> None:
    """SciPy crashes on an element of an unknown type. Compressed ones have a checksum instead."""
    while stream.tell() < end and len(tag := stream.read(8)) == 8:
        kind, size = struct.unpack(layout, tag)
        if kind >> 16:  # a small element, whose size and data are inside its tag
            kind, size = kind & 0xFFFF, 0
        if kind not in _ELEMENT_TYPES:
            raise ValueError(f"unknown type of element at byte {stream.tell() - 8}")
        after = stream.tell() + size + (0 if kind == _COMPRESSED else -size % 8)
        if kind == _MATRIX:
            _check_tags(stream, layout, after)
        stream.seek(after)


def _from_scipy(value: Any) -> Any:
    if isinstance(value, matlab.MatlabOpaque):
        kind = value[0][2] if isinstance(value[0][2], bytes | str) else value[0][1]
        return _opaque(kind.decode() if isinstance(kind, bytes) else str(kind))
    if isinstance(value, matlab.MatlabFunction | matlab.MatlabObject):
        return _opaque(getattr(value, "classname", "function_handle"))
    if not isinstance(value, np.ndarray):
        return None if value is None else _checked(value.tocsc())
    if value.dtype.kind == "U":
        # SciPy writes nested lists of names as characters in three dimensions.
        return _text(value.tolist()) if value.ndim < 2 else np.char.rstrip(value).tolist()
    if not value.size:
        return None
    if value.dtype.names:
        if value.size > 1:
            return _opaque("struct array")
        return {name: _from_scipy(value[name].item()) for name in value.dtype.names}
    return _cell(value, _from_scipy) if value.dtype == object else value


def _from_hdf5(node: Any) -> Any:
    """MATLAB stores by columns, so that HDF5 sees every array transposed."""
    from pgs.storage import hdf5

    kind = node.attrs.get("MATLAB_class", "double")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if node.attrs.get("MATLAB_empty"):  # the dataset then holds the dimensions
        return "" if kind == "char" else None
    if "MATLAB_sparse" in node.attrs:
        return _sparse(hdf5.read(node))
    if kind == "struct":
        if not all("MATLAB_class" in field.attrs for field in node.values()):
            return _opaque("struct array")
        return {field: _from_hdf5(hdf5.member(node, field)) for field in node}
    if kind == "cell":
        references = np.array(hdf5.read(node), object)
        return _cell(references.T, lambda reference: _from_hdf5(node.file[reference]))
    if kind == "char":
        rows = np.atleast_2d(hdf5.read(node).T)
        code, encoding = ("<u4", "utf-32-le") if rows.itemsize == 4 else ("<u2", "utf-16-le")
        return _text([row.astype(code).tobytes().decode(encoding, "replace") for row in rows])
    if kind.rstrip("0123456789") not in _NUMERIC:
        return _opaque(kind)
    value = hdf5.read(node)
    return _numbers(value).T if isinstance(value, np.ndarray) else value


def _opaque(matlab_class: str) -> InputError:
    advice = "char(…) or cellstr(…)" if matlab_class == "string" else "a plain array"
    return InputError(f"is a MATLAB {matlab_class}, which pgs cannot read; save it as {advice}")


def _sparse(parts: dict[str, Any]) -> Any:
    shape = parts["MATLAB_sparse"], len(parts["jc"]) - 1
    values = _numbers(parts.get("data", np.zeros(0)))  # a matrix of zeros has only jc
    return _checked(sparse.csc_array((values, parts.get("ir", []), parts["jc"]), shape=shape))


def _checked(matrix: Any) -> Any:
    """Compiled code trusts a sparse matrix's indices, and crashes on damaged ones."""
    matrix.check_format()
    return None if 0 in matrix.shape else matrix


def _numbers(array: Any) -> Any:
    return array["real"] + 1j * array["imag"] if array.dtype.names else array


def _text(rows: list[str]) -> str | list[str]:
    """The rows of a character matrix are padded with spaces."""
    return [row.rstrip() for row in rows] if len(rows) > 1 else "".join(rows)


def _cell(cells: Any, convert: Any) -> Any:
    """A row or a column of cells is a list, and a table of them a list of rows."""
    if cells.size != max(cells.shape):
        items = [_cell(row, convert) for row in cells]
    else:
        values = map(convert, cells.ravel())
        items = [v.item() if isinstance(v, np.ndarray) and v.size == 1 else v for v in values]
    return next((item for item in items if isinstance(item, InputError)), items)
