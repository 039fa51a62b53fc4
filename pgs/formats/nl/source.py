"""The records of an .nl file, which are the same in its text and its binary form.

A record is a list of fields, perhaps behind a key of one character. A layout names the fields:
`i` is a whole number, `h` a short one, `d` a double and `s` a name.
"""

import math
import struct
from abc import ABC, abstractmethod
from typing import Any

from pgs.errors import InputError
from pgs.formats.text import shown


class Source(ABC):
    @abstractmethod
    def key(self) -> str:
        """Begin a record that has a key. At the end of the file the key is empty."""

    @abstractmethod
    def fields(self, layout: str) -> list[Any]:
        """What follows the key."""

    @abstractmethod
    def record(self, layout: str) -> list[Any]:
        """A record that has no key."""

    @abstractmethod
    def error(self, cause: object) -> InputError:
        """An error at the present record."""

    def cut_off(self) -> InputError:
        return self.error("the file ends too soon; it is cut off or damaged")

    def within(self, index: int, count: int, what: str) -> int:
        if not 0 <= index < count:
            raise self.error(f"{what} {index} does not exist; the header declares {count}")
        return index

    def finite(self, value: float) -> float:
        if not math.isfinite(value):
            raise self.error(f"{value} is not a finite number")
        return value


class Text(Source):
    def __init__(self, text: str) -> None:
        self._lines, self._number, self._rest = text.split("\n"), 0, ""

    def key(self) -> str:
        line = self.line()
        self._rest = line[1:]
        return line[:1]

    def fields(self, layout: str) -> list[Any]:
        words = self._rest.split()
        if len(words) != len(layout):
            raise self.error(f"expected {len(layout)} fields, but found {shown(self._rest)}")
        try:
            return [_CONVERT[kind](word) for kind, word in zip(layout, words, strict=True)]
        except ValueError:
            what = "numbers" if "d" in layout else "whole numbers"
            raise self.error(f"expected {what}, but found {shown(self._rest)}") from None

    def record(self, layout: str) -> list[Any]:
        self._rest = self.line()
        if not self._rest:
            raise self.cut_off()
        return self.fields(layout)

    def error(self, cause: object) -> InputError:
        return InputError(f"line {self._number}: {cause}")

    def ends_within_a_line(self) -> bool:
        return self._lines[-1][-1:].strip() != "" and "#" not in self._lines[-1]

    def comment(self, number: int) -> str:
        return self._lines[number - 1].partition("#")[2]

    def line(self) -> str:
        """The next that is not blank, without its comment."""
        while self._number < len(self._lines):
            self._number += 1
            if line := self._lines[self._number - 1].partition("#")[0].strip():
                return line
        return ""


class Binary(Source):
    def __init__(self, data: bytes, offset: int, order: str) -> None:
        self._data, self._offset, self._order = data, offset, order

    def key(self) -> str:
        key = self._data[self._offset : self._offset + 1]
        self._offset += len(key)
        return key.decode("latin-1")

    def fields(self, layout: str) -> list[Any]:
        """A name comes last in its record, as its length and then its bytes."""
        packed = self._order + layout.replace("s", "i")
        values = list(struct.unpack(packed, self._take(struct.calcsize(packed))))
        if layout.endswith("s"):
            values[-1] = self._take(values[-1]).decode(errors="replace")
        return values

    record = fields

    def error(self, cause: object) -> InputError:
        return InputError(f"byte {self._offset}: {cause}")

    def _take(self, size: int) -> bytes:
        if not 0 <= size <= len(self._data) - self._offset:
            raise self.cut_off()
        self._offset += size
        return self._data[self._offset - size : self._offset]


_CONVERT = {"i": int, "h": int, "d": float, "s": str}
