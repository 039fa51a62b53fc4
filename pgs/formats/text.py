"""The one place where text files are read, however they were saved."""

import json
import logging
import math
import os
import re
from pathlib import Path

from pgs.errors import InputError
from pgs.formats.compression import plain_name, read_bytes

log = logging.getLogger("pgs")

_GUESSES = ("cp1252", "iso-8859-1")  # the second fits any bytes
_FRACTION = re.compile(r"([+-]?\d{1,1000})\s*/\s*(\d{1,1000})")


def suffix(path: Path) -> str:
    """The ending that tells the format: lower case, and without that of a compression."""
    return plain_name(path).suffix.lower()


def read_text(path: Path) -> str:
    """The file's text, with plain line ends and no byte-order mark.

    The first encoding that fits is taken. A statistical detector would misread short files.
    """
    from bs4 import UnicodeDammit

    data, named = read_bytes(path), os.environ.get("PGS_ENCODING", "").split()
    decoded = UnicodeDammit(data, user_encodings=[json.detect_encoding(data), *named, *_GUESSES])
    text = str(decoded.unicode_markup).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        line = line_at(text, text.index("\0"))
        raise InputError(f"line {line}: a NUL byte; this is not text, or it is cut off")
    if not text or text.isspace():
        raise InputError("is empty")
    if (used := decoded.original_encoding) in _GUESSES and used not in named:
        advice = "PGS_ENCODING names another code page"
        log.warning("%s: is not UTF-8, so names are read as %s; %s", path, used, advice)
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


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


def is_count(word: str) -> bool:
    """Whether the word is a whole number from 0 that fits in 64 bits."""
    return word.isdecimal() and len(word) < 19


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
