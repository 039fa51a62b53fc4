"""Nested dictionaries in HDF5, stored so that any damage shows when they are read.

A dictionary is a group, a scalar an attribute and an array a dataset. Metadata and datasets carry
checksums. HDF5 has none for variable-length strings, so text is stored as fixed-length UTF-8.
"""

import io
import json
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np

from pgs.errors import InputError, reading

CHUNK_BYTES = 2**22
LONGEST_ATTRIBUTE = 1000  # bytes; longer text is a dataset
LARGEST_DATASET = 2**33  # bytes


def image(tree: Mapping[str, Any]) -> memoryview:
    """The bytes of a file that holds `tree`. Built in memory, as HDF5 copes ill with full disks."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", libver=("v110", "v110")) as file:
        _write(file, tree)
    return buffer.getbuffer()


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[Any]:
    damage = "is damaged, or not an HDF5 file of this kind"
    with reading(damage), open(path, "rb") as stream, h5py.File(stream, "r") as file:
        yield file


def read(node: Any) -> Any:
    """The inverse of `image`, for a group or a dataset."""
    if isinstance(node, h5py.Dataset):
        if node.size * node.dtype.itemsize > LARGEST_DATASET:
            raise InputError(f"the dataset {node.name} claims {node.size:,} entries, too many")
        value = _decoded(node[()])
        form = _decoded(node.attrs.get("form"))
        return json.loads(value[0]) if form == "json" else value[0] if form == "text" else value
    tree = {name: _decoded(value) for name, value in node.attrs.items()}
    tree |= {name: read(member(node, name)) for name in node}
    if tree.get("form") == "csr":
        from scipy import sparse

        matrix = sparse.csr_array(
            (tree["data"], tree["indices"], tree["indptr"]), shape=tuple(tree["shape"])
        )
        matrix.check_format()
        return matrix
    return tree


def member(group: Any, name: str) -> Any:
    if isinstance(group.get(name, getlink=True), h5py.ExternalLink):
        raise InputError(f"{name} is a link to another file; store the array itself")
    return group[name]


def _write(group: Any, tree: Mapping[str, Any]) -> None:
    for name, value in tree.items():
        if value is None:
            continue
        if hasattr(value, "tocsr"):
            csr = value.tocsr()
            parts = {"data": csr.data, "indices": csr.indices, "indptr": csr.indptr}
            value = {"form": "csr", "shape": np.array(csr.shape), **parts}
        if isinstance(value, Mapping):
            _write(group.create_group(name), value)
        elif isinstance(value, np.ndarray):
            _write_array(group, name, value)
        elif isinstance(value, list | tuple):
            _write_text(group, name, json.dumps(value, default=lambda each: each.tolist()), "json")
        elif not isinstance(value, str):
            group.attrs[name] = value
        elif len(encoded := value.encode(errors="replace")) <= LONGEST_ATTRIBUTE:
            group.attrs[name] = np.bytes_(encoded)
        else:
            _write_text(group, name, value, "text")


def _write_text(group: Any, name: str, text: str, form: str) -> None:
    dataset = _write_array(group, name, np.array([text.encode(errors="replace")]))
    dataset.attrs["form"] = np.bytes_(form)


def _write_array(group: Any, name: str, array: Any) -> Any:
    if array.size == 0 or array.ndim == 0:
        return group.create_dataset(name, data=array)
    pieces = math.ceil(array.nbytes / CHUNK_BYTES)
    chunks = (math.ceil(len(array) / pieces), *array.shape[1:])
    return group.create_dataset(name, data=array, chunks=chunks, fletcher32=True)


def _decoded(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, np.ndarray) and value.dtype.kind in "SO":
        return [_decoded(each) for each in value]
    return value
