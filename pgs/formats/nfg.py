"""Gambit's strategic-form files, with a list of payoffs or a table of outcomes."""

import itertools
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from pgs.errors import InputError
from pgs.formats.text import line_at, number, read_text, shown
from pgs.search.protocol import Floats

_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"|[{}"]|[^\s{}",]+', re.DOTALL)


def read(path: Path) -> dict[str, Any]:
    tokens = _Tokens(read_text(path))
    for allowed in (("NFG",), ("1",), ("R", "D")):
        if tokens.take("the header").upper() not in allowed:
            raise tokens.error("an .nfg file begins with NFG 1 R")
    data: dict[str, Any] = {"title": tokens.string("the title"), "players": tokens.strings()}
    count = len(data["players"])

    tokens.expect("{")
    if tokens.peek() == "{":
        data["strategies"] = [tokens.strings() for _ in range(count)]
        sizes = [len(names) for names in data["strategies"]]
    else:
        sizes = [tokens.whole("a number of strategies", 1, math.inf) for _ in range(count)]
    tokens.expect("}")
    if count != 2:
        raise InputError(f"the game has {count} players; pgs solves games of two")
    if tokens.peek().startswith('"'):
        tokens.string("the comment")

    body = _outcomes if tokens.peek() == "{" else _payoffs
    table = body(tokens, math.prod(sizes), count)
    if tokens.peek():
        tokens.take("")
        raise tokens.error(f"the {'×'.join(map(str, sizes))} game should have ended")
    # The first player's strategy varies fastest.
    A, B = (table[:, player].reshape(sizes, order="F") for player in range(count))
    return {"kind": "bimatrix", "A": A, "B": B, **data}


def write(data: dict[str, Any]) -> bytes:
    if data["kind"] != "bimatrix":
        raise InputError("only bimatrix games are written as .nfg")
    m, n = data["A"].shape
    pairs = zip(data["A"].T.ravel().tolist(), data["B"].T.ravel().tolist(), strict=True)
    body = "".join(f"{a!r} {b!r}\n" for a, b in pairs).replace("e+", "e")
    return f'NFG 1 R "" {{ "Player 1" "Player 2" }} {{ {m} {n} }}\n\n{body}'.encode()


def _payoffs(tokens: "_Tokens", profiles: int, players: int) -> Floats:
    tokens.require(profiles * players, "payoffs")
    return np.array([tokens.payoff() for _ in range(profiles * players)]).reshape(-1, players)


def _outcomes(tokens: "_Tokens", profiles: int, players: int) -> Floats:
    table = [[0.0] * players]  # outcome 0 pays nothing
    tokens.expect("{")
    while tokens.peek() != "}":
        tokens.expect("{")
        tokens.string("the outcome's name")
        table.append([tokens.payoff() for _ in range(players)])
        tokens.expect("}")
    tokens.expect("}")
    tokens.require(profiles, "outcome numbers")
    chosen = [tokens.whole("an outcome's number", 0, len(table) - 1) for _ in range(profiles)]
    return np.array(table)[chosen]


class _Tokens:
    """The words of a file. Their lines are worked out only for an error."""

    def __init__(self, text: str) -> None:
        self._text, self._words, self._next = text, _TOKEN.findall(text), 0

    def peek(self) -> str:
        return self._words[self._next] if self._next < len(self._words) else ""

    def take(self, wanted: str) -> str:
        if not (word := self.peek()):
            raise self._cut_off(f"where {wanted} should be")
        self._next += 1
        return word

    def require(self, count: int, what: str) -> None:
        if (left := len(self._words) - self._next) < count:
            raise self._cut_off(f"after {left:,} of {count:,} {what}")

    def expect(self, symbol: str) -> None:
        if self.take(repr(symbol)) != symbol:
            raise self.error(f"expected {symbol!r}")

    def string(self, what: str) -> str:
        word = self.take(what)
        if len(word) < 2 or word[0] != '"':
            raise self.error(f"expected {what} between two quotes")
        return re.sub(r'\\(["\\])', r"\1", word[1:-1])

    def strings(self) -> list[str]:
        self.expect("{")
        names = [self.string("a name")]
        while self.peek() != "}":
            names.append(self.string("a name"))
        self.expect("}")
        return names

    def whole(self, what: str, least: int, most: float) -> int:
        word = self.take(what)
        if not (word.isdecimal() and len(word) < 19 and least <= int(word) <= most):
            upto = f"to {most}" if most < math.inf else "up"
            raise self.error(f"expected {what}, from {least} {upto}")
        return int(word)

    def payoff(self) -> float:
        value = number(self.take("a payoff"))
        if value is None or not math.isfinite(value):
            raise self.error("expected a payoff, a finite number or fraction")
        return value

    def error(self, cause: str) -> InputError:
        """An error at the word last taken."""
        if not self._words:
            return InputError(f"line 1: {cause}")
        match = next(itertools.islice(_TOKEN.finditer(self._text), self._next - 1, None))
        line = line_at(self._text, match.start())
        return InputError(f"line {line}: {cause}, but found {shown(match[0])}")

    def _cut_off(self, where: str) -> InputError:
        line = line_at(self._text, len(self._text.rstrip()))
        return InputError(f"line {line}: the file ends {where}; is it cut off?")
