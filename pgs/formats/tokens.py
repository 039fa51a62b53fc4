"""Reading a text word by word, with errors that name the line."""

import bisect
import itertools
import math
import re
from array import array
from collections.abc import Iterable, Iterator

import numpy as np

from pgs.aliases import Floats
from pgs.errors import InputError
from pgs.formats.text import is_count, line_at, number, shown

_WORD = re.compile(r"\S+")


class Tokens:
    """The matches of a pattern in a text. Their lines are worked out only for an error."""

    def __init__(self, text: str, pattern: re.Pattern[str] = _WORD, first_line: int = 1) -> None:
        self._text, self._pattern, self._first_line = text, pattern, first_line
        self._words, self._next = pattern.findall(text), 0

    def peek(self, ahead: int = 0) -> str:
        """The next word, or "" at the end."""
        place = self._next + ahead
        return self._words[place] if place < len(self._words) else ""

    def take(self, wanted: str) -> str:
        if not (word := self.peek()):
            raise self._cut_off(f"where {wanted} should be")
        self._next += 1
        return word

    def require(self, count: int, what: str) -> None:
        """Refuse at once a count that the file cannot hold."""
        if (left := len(self._words) - self._next) < count:
            raise self._cut_off(f"after {left:,} of {count:,} {what}")

    def accept(self, symbol: str) -> bool:
        """Take the next word if it is this one."""
        self._next += (found := self.peek() == symbol)
        return found

    def expect(self, symbol: str) -> None:
        if self.take(repr(symbol)) != symbol:
            raise self.error(f"expected {symbol!r}")

    def whole(self, what: str, least: int, most: float = math.inf) -> int:
        word = self.take(what)
        if not (is_count(word) and least <= int(word) <= most):
            span = f"from {least} to {most}" if most < math.inf else f"from {least} up"
            raise self.error(f"expected {what}, {least if least == most else span}")
        return int(word)

    def finite(self, what: str) -> float:
        value = number(self.take(what))
        if value is None or not math.isfinite(value):
            raise self.error(f"expected {what}, a finite number")
        return value

    def numbers(self, count: int, name: str) -> Floats:
        self.require(count, f"entries of {name}")
        return np.array([self.finite(f"an entry of {name}") for _ in range(count)])

    def finish(self, cause: str = "expected the end of the file") -> None:
        if self.peek():
            raise self.error_ahead(cause)

    def line(self) -> int:
        """Of the word last taken."""
        matches = itertools.islice(self._pattern.finditer(self._text), max(self._next - 1, 0), None)
        match = next(matches, None)
        start = match.end() - len(match[0].lstrip()) if match else 0
        return line_at(self._text, start) + self._first_line - 1

    def error(self, cause: str) -> InputError:
        """An error at the word last taken."""
        found = f", but found {shown(self._words[self._next - 1].strip())}" if self._next else ""
        return InputError(f"line {self.line()}: {cause}{found}")

    def error_ahead(self, cause: str) -> InputError:
        """An error at the next word."""
        self._next += 1
        return self.error(cause)

    def _cut_off(self, where: str) -> InputError:
        self._next = len(self._words)
        return InputError(f"line {self.line()}: the file ends {where}; is it cut off?")


class LineTokens(Tokens):
    """The words of a format in which the end of a line means something."""

    def __init__(self, lines: Iterable[list[str]]) -> None:
        self._words, self._next = [], 0
        self._ends = array("q")  # the number of words up to the end of each line
        for words in lines:
            self._words += words
            self._ends.append(len(self._words))

    def line(self) -> int:
        return bisect.bisect_left(self._ends, self._next) + 1

    def rest_of_line(self) -> Iterator[str]:
        """Look at the words that follow the last one taken on its line."""
        return (self._words[i] for i in range(self._next, self._ends[self.line() - 1]))

    def skip_line(self) -> None:
        self._next = self._ends[self.line() - 1]
