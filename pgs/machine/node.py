"""Large arrays that the ranks of one machine only read, and so can share.

Shared arrays lie in a file that has no name, which other ranks open through /proc. It goes when
the last of them lets go of it, so a run that is killed leaves no memory behind.
"""

import fcntl
import hashlib
import mmap
import os
import time
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from pgs.version import VERSION

LEAST_SHARED = 2**22  # bytes
LONGEST_WAIT = 30.0  # seconds for another rank to build the arrays
_PLACES = ("MPI_LOCALRANKID", "OMPI_COMM_WORLD_LOCAL_RANK", "SLURM_LOCALID")


def place() -> int | None:
    """This rank's number among those of its machine, if a launcher has started it."""
    return next((int(v) for name in _PLACES if (v := os.environ.get(name, "")).isdigit()), None)


def shared(build: Callable[[], Sequence[Any]], size: int, *inputs: Any) -> Sequence[Any]:
    """The arrays that `build` makes from the inputs, about `size` bytes, once for the machine.

    The inputs are arrays, numbers and text that determine them. A rank that writes to one gets its
    own copy of that page. If they cannot be shared, each rank builds its own.
    """
    if place() is None or size < LEAST_SHARED or not hasattr(os, "memfd_create"):
        return build()
    name, built = _digest(*inputs), None
    with suppress(OSError), _note(name).open("a+") as note:
        _lock(note)
        with suppress(OSError, ValueError):
            note.seek(0)
            if name in os.readlink(holder := note.read()):
                with open(holder, "rb") as file:
                    return _mapped(file)[0]
        built = build()
        return _published(built, name, note)
    return build() if built is None else built


def _digest(*inputs: Any) -> str:
    digest = hashlib.sha256(VERSION.encode())
    for each in map(np.ascontiguousarray, inputs):
        digest.update(f"{each.dtype}{each.shape}".encode())
        digest.update(each.view(np.uint8).data)
    return f"pgs-{digest.hexdigest()}"


def _note(name: str) -> Path:
    """A small file that says where the arrays are, in a folder that no other user can touch."""
    folder = Path(os.environ.get("TMPDIR") or "/tmp", f"pgs-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.lstat().st_uid != os.getuid():
        raise PermissionError(folder)
    return folder / name


def _lock(file: IO[str]) -> None:
    deadline = time.monotonic() + LONGEST_WAIT
    while time.monotonic() < deadline:
        with suppress(BlockingIOError):
            return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        time.sleep(0.02)
    raise TimeoutError


def _published(arrays: Sequence[Any], name: str, note: IO[str]) -> list[Any]:
    with open(os.memfd_create(name), "w+b") as file:
        for array in arrays:
            np.lib.format.write_array(file, np.asarray(array, order="C"), allow_pickle=False)
            file.write(bytes(-file.tell() % np.lib.format.ARRAY_ALIGN))
        file.seek(0)
        mapped, mapping = _mapped(file)
        held = os.dup(file.fileno())
    weakref.finalize(mapping, os.close, held)
    weakref.finalize(mapping, _note(name).unlink, missing_ok=True)
    note.truncate(0)
    note.write(f"/proc/{os.getpid()}/fd/{held}")
    return mapped


def _mapped(file: IO[bytes]) -> tuple[list[Any], mmap.mmap]:
    npy: Any = np.lib.format
    mapping, arrays = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY), []
    while file.tell() < len(mapping):
        npy.read_magic(file)
        shape, _, dtype = npy.read_array_header_1_0(file)
        arrays.append(np.ndarray(shape, dtype, mapping, file.tell()))
        file.seek(arrays[-1].nbytes + -arrays[-1].nbytes % npy.ARRAY_ALIGN, os.SEEK_CUR)
    return arrays, mapping
