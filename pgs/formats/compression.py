"""Compressed files. The method is known from the first bytes, whatever the file is called."""

import bz2
import gzip
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

from pgs.errors import InputError

ENDINGS = (".gz", ".bz2", ".xz", ".lzma", ".zip", ".zst", ".7z", ".z")
# What the libraries raise on damaged data. An OSError of theirs has no errno.
DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)

_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\x00",
    "lzma": rb"\]\x00\x00.\x00",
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


def method_of(head: bytes) -> str | None:
    """The compression of a file that begins with these ten or more bytes, if it has any."""
    return next((name for name, mark in _SIGNATURES.items() if re.match(mark, head, re.S)), None)


def unpacked(file: IO[bytes], method: str) -> Any:
    """A stream of the file's content."""
    if method == "gzip":
        return gzip.GzipFile(fileobj=file)
    if method == "bzip2":
        return bz2.BZ2File(file)
    if method in ("xz", "lzma"):
        return lzma.LZMAFile(file)
    if method == "zip":
        return _only_member(zipfile.ZipFile(file))
    raise InputError(f"is compressed with {method}; unpack it, or use gzip, bzip2, xz or zip")


def _only_member(archive: zipfile.ZipFile) -> IO[bytes]:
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
