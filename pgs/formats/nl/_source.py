"""The records of an .nl file, which are the same in its text and its binary form.

A record is a list of fields, perhaps behind a key of one character. A layout names the fields:
`i` is a whole number, `h` a short one, `d` a double and `s` a name. The numbers of the last record
are in `values`, and its name is in `name`.
"""

import sys

from cython import Py_UCS4, address, bint, cast, declare, p_char, short
from cython.cimports.libc.math import isfinite
from cython.cimports.pgs.machine._kernel import Int, Int32

from pgs.errors import InputError
from pgs.formats.text import line_at, shown

EXACT_DIGITS = declare(Int, 15)  # so many are a double, and one division rounds them correctly


class Source:
    def __init__(self, position: Int, length: Int) -> None:
        self.position, self.length, self.name = position, length, ""
        self.values = [0.0, 0.0, 0.0]

    def key(self) -> str:
        """Begin a record that has a key. At the end of the file the key is empty."""
        raise NotImplementedError

    def fields(self, layout: str) -> float:
        """Read what follows the key, and return the first of it."""
        raise NotImplementedError

    def record(self, layout: str) -> float:
        """The same, for a record that has no key."""
        return self.fields(layout)

    def error(self, cause: object) -> InputError:
        """An error at the present record."""
        raise NotImplementedError

    def cut_off(self) -> InputError:
        return self.error("the file ends too soon; it is cut off or damaged")

    def within(self, index: float, count: float, what: str) -> Int:
        if not 0 <= index < count:
            raise self.error(f"{what} {index:.15g} does not exist; the header declares {count:.0f}")
        return cast(Int, index)

    def finite(self, value: float) -> float:
        if not isfinite(value):
            raise self.error(f"{value} is not a finite number")
        return value


class Text(Source):
    """What is left of the present line, without its comment, is from `_first` to `_last`."""

    def __init__(self, text: str) -> None:
        super().__init__(0, len(text))
        self._text, self._first, self._last = text, 0, 0

    def key(self) -> str:
        if not self._advance():
            return ""
        self._first += 1
        return self._text[self._first - 1]

    def fields(self, layout: str) -> float:
        text, k = self._text, self._first
        valid: bint = True
        count: Int = 0
        while k < self._last:
            while text[k].isspace():
                k += 1
            first = k
            while k < self._last and not text[k].isspace():
                k += 1
            if count < len(layout) and layout[count] == "s":
                self.name = text[first:k]
            elif count < len(layout):
                valid &= self._convert(count, first, k, layout[count] != "d")
            count += 1
        if count != len(layout) or not valid:
            what = "numbers" if "d" in layout else "whole numbers"
            what = what if count == len(layout) else f"{len(layout)} fields"
            raise self.error(f"expected {what}, but found {shown(text[self._first : self._last])}")
        return self.values[0]

    def record(self, layout: str) -> float:
        if not self._advance():
            raise self.cut_off()
        return self.fields(layout)

    def error(self, cause: object) -> InputError:
        return InputError(f"line {line_at(self._text, self.position)}: {cause}")

    def ends_within_a_line(self) -> bool:
        last = self._text[self._text.rfind("\n") + 1 :]
        return last != "" and last == last.rstrip() and "#" not in last

    def comment(self, number: Int) -> str:
        return self._text[: self.position].split("\n")[number - 1].partition("#")[2]

    def line(self) -> str:
        """The next that is not blank, without its comment."""
        self._advance()
        return self._text[self._first : self._last]

    def _advance(self) -> bint:
        """To the end of the next line that is not blank. False if there is none."""
        text, k = self._text, self.position
        first = last = k
        while k < self.length and first == last:
            while k < self.length and text[k].isspace():
                k += 1
            first = last = k
            while k < self.length and text[k] not in "\n#":
                k += 1
            last = k
            while last > first and text[last - 1].isspace():
                last -= 1
            while k < self.length and text[k] != "\n":
                k += 1
        self._first, self._last, self.position = first, last, k
        return first < last

    def _convert(self, place: Int, first: Int, last: Int, whole: bint) -> bint:
        """Put a word into `values`, if it is a number. Python converts all but short decimals."""
        negative: bint = self._text[first] == "-"
        digits: Int = 0
        value, unit = 0.0, 0.0
        for k in range(first + negative, last):
            character: Py_UCS4 = self._text[k]
            if "0" <= character <= "9" and digits < EXACT_DIGITS:
                value, unit = 10 * value + (ord(character) - ord("0")), 10 * unit
                digits += 1
            elif character == "." and not (whole or unit):
                unit = 1.0
            else:
                digits = 0
                break
        self.values[place] = (-value if negative else value) / (unit or 1.0)
        if not digits:
            word = self._text[first:last]
            try:
                self.values[place] = float(int(word)) if whole else float(word)
            except (ValueError, OverflowError):
                return False
        return True


class Binary(Source):
    def __init__(self, data: bytes, offset: Int, order: str) -> None:
        super().__init__(offset, len(data))
        self._data, self._swapped = data, order != sys.byteorder

    def key(self) -> str:
        return chr(self._data[self._take(1)]) if self.position < self.length else ""

    def fields(self, layout: str) -> float:
        """A name comes last in its record, as its length and then its bytes."""
        real: float = 0.0
        whole: Int32 = 0
        small: short = 0
        size: Int = 0
        for kind in layout:
            size += 8 if kind == "d" else 2 if kind == "h" else 4
        first = self._take(size)
        for place, kind in enumerate(layout):
            if kind == "d":
                size, target = 8, cast(p_char, address(real))
            elif kind == "h":
                size, target = 2, cast(p_char, address(small))
            else:
                size, target = 4, cast(p_char, address(whole))
            for k in range(size):
                target[size - 1 - k if self._swapped else k] = self._data[first + k]
            self.values[place] = real if kind == "d" else small if kind == "h" else whole
            first += size
            if kind == "s":
                self.name = self._data[self._take(whole) : first + whole].decode(errors="replace")
        return self.values[0]

    def error(self, cause: object) -> InputError:
        return InputError(f"byte {self.position}: {cause}")

    def _take(self, size: Int) -> Int:
        if not 0 <= size <= self.length - self.position:
            raise self.cut_off()
        self.position += size
        return self.position - size
