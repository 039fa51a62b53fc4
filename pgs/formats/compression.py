"""A file's bytes. Its compression is known from the first of them, whatever the file is called."""

import bz2
import gzip
import lzma
import os
import re
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

from pgs.errors import InputError, reading

ENDINGS = (".gz", ".bz2", ".xz", ".lzma", ".zip", ".zst", ".7z", ".z")
LARGEST = 2**31  # bytes
# A compressed file may swell to the larger of these. Numbers as text compress 2 to 100 times.
SWELLING, ALWAYS_UNPACKED = 300, 2**26

_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\x00",
    "lzma": rb"(?s)\]\x00\x00.\x00",
    "zip": rb"PK\x03\x04",
    "Zstandard": rb"\x28\xb5\x2f\xfd",
    "7-Zip": rb"7z\xbc\xaf\x27\x1c",
    "compress": rb"\x1f\x9d",
}


def plain_name(path: Path) -> Path:
    """The path without the ending that its compression added."""
    return path.with_suffix("") if path.suffix.lower() in ENDINGS else path


def first_existing(paths: Iterable[Path]) -> Path | None:
    """The first of these files that is there, plain or compressed."""
    names = (f"{path}{ending}" for path in paths for ending in ("", *ENDINGS))
    return next((Path(name) for name in names if os.path.isfile(name)), None)


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is compressed."""
    with reading("cannot be read"), path.open("rb") as file:
        size, head = path.stat().st_size, file.peek(10)
        method = next((name for name, mark in _SIGNATURES.items() if re.match(mark, head)), None)
        swollen = max(ALWAYS_UNPACKED, SWELLING * size)
        limit = min(swollen, LARGEST) if method or not size else LARGEST  # a pipe has no size
        with reading(f"the {method or 'stored'} data is cut off or damaged"):
            stream, pieces, total = _unpacked(file, method) if method else file, [], 0
            while max(size, total) <= limit and (piece := stream.read(2**22)):
                pieces.append(piece)
                total += len(piece)
    if max(size, total) > limit:
        advice = "unpack it first if it really does" if method else "use a binary format"
        raise InputError(f"holds more than {limit:,} bytes of text; {advice}")
    return b"".join(pieces)


def _unpacked(file: IO[bytes], method: str) -> Any:
    openers: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "zip": _only_member}
    openers |= {"xz": lzma.open, "lzma": lzma.open}
    if method not in openers:
        raise InputError(f"is compressed with {method}; unpack it, or use gzip, bzip2, xz or zip")
    return openers[method](file)


def _only_member(file: IO[bytes]) -> IO[bytes]:
    archive = zipfile.ZipFile(file)
    # The Finder adds a folder of its own to every archive.
    names = [name for name in archive.namelist() if name[-1:] != "/" and "__MACOSX/" not in name]
    if "xl/workbook.xml" in names:
        raise InputError("is an Excel workbook; save the sheet as CSV")
    if len(names) != 1:
        raise InputError(f"is a zip archive of {len(names)} files, not of one; unpack it first")
    try:
        return archive.open(names[0])
    except (RuntimeError, ValueError) as error:  # a password, or a method that Python lacks
        raise InputError(f"cannot be unpacked ({error})") from None
