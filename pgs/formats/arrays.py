"""Arrays in NumPy, HDF5 and MATLAB files. Nothing in them is ever unpickled."""

import io
import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from pgs.errors import InputError, located, reading
from pgs.formats.compression import plain_name, read_bytes

LARGEST_ARRAY = 2**33  # bytes


class Attribute(str):
    """Text that is attached to an HDF5 file. Unless it is a key, it only describes the file."""


def read_npz(path: Path) -> dict[str, Any]:
    data = {}
    with _opened(path, "an .npz file") as file, zipfile.ZipFile(file) as archive:
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy")
            with located(f"array {name}"), archive.open(member) as stream:
                data[name] = _unwrapped(_npy(stream, member.file_size))
    return data


def read_npy(path: Path) -> Any:
    with _opened(path, "an .npy file") as stream:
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
        if any("MATLAB_class" in hdf5.member(file, name).attrs for name in file):
            from pgs.formats import matlab

            return matlab.read_hdf5(file)
        return {
            name: Attribute(value) if isinstance(value, str) and name not in file else value
            for name, value in hdf5.read(file).items()
        }


def read_mat(path: Path) -> dict[str, Any]:
    from pgs.formats import matlab

    with _opened(path, "a .mat file") as stream:
        return matlab.read(stream)


def write_npz(data: dict[str, Any]) -> bytes:
    buffer = io.BytesIO()
    dense = {name: v.toarray() if hasattr(v, "toarray") else v for name, v in data.items()}
    np.savez(buffer, **dense)
    return buffer.getvalue()


def write_h5(data: dict[str, Any]) -> bytes:
    from pgs.storage import hdf5

    return bytes(hdf5.image(data))


def write_mat(data: dict[str, Any]) -> bytes:
    from scipy.io import savemat

    buffer = io.BytesIO()
    savemat(buffer, data)
    return buffer.getvalue()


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


@contextmanager
def _opened(path: Path, what: str) -> Iterator[IO[bytes]]:
    with (
        reading(f"is cut off, damaged or not {what}"),
        path.open("rb") if plain_name(path) == path else io.BytesIO(read_bytes(path)) as stream,
    ):
        yield stream
