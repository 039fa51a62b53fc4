"""Arrays in NumPy, HDF5 and MATLAB files. Nothing in them is ever unpickled."""

import io
import math
import zipfile
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, Any

import numpy as np

from pgs.errors import InputError, located, reading
from pgs.formats import matlab
from pgs.formats.compression import plain_name
from pgs.formats.text import read_bytes

LARGEST_ARRAY = 2**33  # bytes


class Attribute(str):
    """Text that is attached to an HDF5 file. Unless it is a key, it only describes the file."""


def read_npz(path: Path) -> dict[str, Any]:
    data = {}
    with _reading("an .npz file"), _opened(path) as file, zipfile.ZipFile(file) as archive:
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy")
            with located(f"array {name}"), archive.open(member) as stream:
                data[name] = _unwrapped(_npy(stream, member.file_size))
    return data


def read_npy(path: Path) -> Any:
    with _reading("an .npy file"), _opened(path) as stream:
        length = stream.seek(0, io.SEEK_END)
        stream.seek(0)
        return _npy(stream, length)


def read_h5(path: Path) -> dict[str, Any]:
    """Datasets at the root; from a checkpoint, the problem that it holds."""
    from pgs.storage import hdf5

    if plain_name(path) != path:
        raise InputError("an HDF5 file cannot be read while it is compressed; unpack it first")
    with hdf5.opened(path) as file:
        if "format_version" in file.attrs and "problem" in file:
            return hdf5.read(file["problem"])
        if any("MATLAB_class" in file[name].attrs for name in file if _is_inside(file, name)):
            return matlab.read_hdf5(file)
        return {
            name: Attribute(value) if isinstance(value, str) and name not in file else value
            for name, value in hdf5.read(file).items()
        }


def read_mat(path: Path) -> dict[str, Any]:
    with _reading("a .mat file"), _opened(path) as stream:
        return matlab.read(stream)


def write_npz(data: dict[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **_dense(data))
    return buffer.getvalue()


def write_h5(data: dict[str, Any]) -> bytes:
    from pgs.storage import hdf5

    return bytes(hdf5.image(data))


def write_mat(data: dict[str, Any]) -> bytes:
    from scipy.io import savemat

    buffer = io.BytesIO()
    savemat(buffer, {name: value for name, value in data.items() if value is not None})
    return buffer.getvalue()


def _reading(what: str) -> AbstractContextManager[None]:
    return reading(f"is cut off, damaged or not {what}")


def _npy(stream: IO[bytes], length: int) -> Any:
    npy: Any = np.lib.format
    old = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    if dtype.hasobject:
        raise InputError(
            "holds pickled Python objects, which are never loaded; save it as plain numbers, or a "
            "sparse matrix as .mat or .mtx"
        )
    if math.prod(shape) * dtype.itemsize > min(length, LARGEST_ARRAY):
        raise InputError(f"claims the shape {shape}, which is too large or the file is cut off")
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


def _unwrapped(value: Any) -> Any:
    """Text and scalars as Python's own."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "US":
        value = value.astype(str)
        return value.item() if value.size == 1 else value.tolist()
    return value.item() if isinstance(value, np.ndarray) and value.ndim == 0 else value


def _is_inside(file: Any, name: str) -> bool:
    """Whether a name is no link, which might lead to another file."""
    import h5py

    return isinstance(file.get(name, getlink=True), h5py.HardLink)


def _opened(path: Path) -> IO[bytes]:
    return path.open("rb") if plain_name(path) == path else io.BytesIO(read_bytes(path))


def _dense(data: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value.toarray() if hasattr(value, "toarray") else value
        for name, value in data.items()
        if value is not None
    }
