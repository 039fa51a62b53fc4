"""The one place where text files are read, however they were saved."""

import codecs
import logging
import math
import os
import re
from pathlib import Path

from pgs.errors import InputError
from pgs.formats import compression

log = logging.getLogger("pgs")

LARGEST_TEXT = 2**31  # bytes
# A compressed file may swell to the larger of these. Numbers as text compress 2 to 100 times.
SWELLING, ALWAYS_UNPACKED = 300, 2**26

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FRACTION = re.compile(r"([+-]?\d{1,1000})\s*/\s*(\d{1,1000})")


def suffix(path: Path) -> str:
    """The ending that tells the format: lower case, and without that of a compression."""
    return compression.plain_name(path).suffix.lower()


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is compressed."""
    method = None
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            method = compression.method_of(file.peek(10)[:10])
            limit = max(ALWAYS_UNPACKED, SWELLING * size) if method or not size else LARGEST_TEXT
            limit = min(limit, LARGEST_TEXT)
            stream, pieces, total = compression.unpacked(file, method) if method else file, [], 0
            while max(size, total) <= limit and (piece := stream.read(2**22)):
                pieces.append(piece)
                total += len(piece)
    except compression.DAMAGE as error:
        if isinstance(error, OSError) and error.errno:
            raise InputError(f"cannot be read: {error.strerror}") from None
        raise InputError(f"the {method} data is cut off or damaged ({error})") from None
    if max(size, total) > limit:
        advice = "unpack it first if it really does" if method else "use a binary format"
        raise InputError(f"holds more than {limit:,} bytes of text; {advice}")
    return b"".join(pieces)


def read_text(path: Path) -> str:
    """The file's text, with plain line ends and no byte-order mark."""
    text = _decode(read_bytes(path), path).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"line {line_at(text, text.index(chr(0)))}: a NUL byte; this is not text")
    if not text or text.isspace():
        raise InputError("is empty")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def number(word: str) -> float | None:
    """The value of a decimal or a fraction a/b; None if the word is neither."""
    if not word.isascii():
        word = word.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
    try:
        if fraction := "/" in word and _FRACTION.fullmatch(word):
            return int(fraction[1]) / int(fraction[2])
        return None if "_" in word else float(word)
    except (ValueError, ArithmeticError):
        return None


def real(word: str) -> float:
    """A number of a solver's file, which may have Fortran's D for E. Infinity is one; NaN not."""
    value = number(word)
    if value is None:
        value = number(word.upper().replace("D", "E"))
    if value is None or math.isnan(value):
        raise InputError(f"{shown(word)} is not a number")
    return value


def finite(word: str) -> float:
    if not math.isfinite(value := real(word)):
        raise InputError(f"{shown(word)} is not a finite number")
    return value


def shown(word: str) -> str:
    """A word from a file, fit for a message."""
    return repr(word if len(word) <= 40 else word[:37] + "...")


def _decode(data: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:200]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"byte {error.start}: the text is not valid {encoding}") from None
        line = data.count(b"\n", 0, error.start) + 1
    if re.match(rb"[\\*] ?ENCODING=ISO-8859-1\s", data) and "PGS_ENCODING" not in os.environ:
        return data.decode("latin-1")  # as CPLEX declares it
    if named := os.environ.get("PGS_ENCODING"):
        try:
            return data.decode(named)
        except (LookupError, UnicodeError) as error:
            raise InputError(f"cannot be read with PGS_ENCODING={named}: {error}") from None
    log.warning(
        "%s: line %d is not UTF-8, so names are read as Windows-1252; PGS_ENCODING names another "
        "code page",
        path,
        line,
    )
    return data.decode("cp1252", errors="replace")
