"""Gambit's strategic-form files, with a list of payoffs or a table of outcomes."""

import math
import re
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from pgs.errors import InputError
from pgs.formats.text import read_text
from pgs.formats.tokens import Tokens
from pgs.problems.games.pairwise import pairwise

EXTENSIVE = (
    "a game in extensive form; convert it to its strategic form with Gambit, as in "
    "pygambit.read_efg('game.efg').to_nfg('game.nfg')"
)
_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"|[{}"]|[^\s{}",]+', re.DOTALL)
_EXACT = re.compile(r"[-+]?[0-9]{1,400}(/[0-9]{1,400})?")


def read(path: Path, kind: str | None = None) -> dict[str, Any]:
    tokens = Tokens(read_text(path), _TOKEN)
    if tokens.peek().upper() == "EFG":
        raise InputError(f"is {EXTENSIVE}")
    for allowed in (("NFG",), ("1",), ("R", "D")):
        if tokens.take("the header").upper() not in allowed:
            raise tokens.error("an .nfg file begins with NFG 1 R")
    data: dict[str, Any] = {"title": _string(tokens, "the title"), "players": _strings(tokens)}
    count = len(data["players"])

    tokens.expect("{")
    if tokens.peek() == "{":
        data["strategies"] = [_strings(tokens) for _ in range(count)]
        sizes = [len(names) for names in data["strategies"]]
    else:
        sizes = [tokens.whole("a number of strategies", 1) for _ in range(count)]
    tokens.expect("}")
    if not 2 <= count <= 32:
        raise InputError(f"the game has {count} players; an .nfg file may have 2 to 32")
    if tokens.peek().startswith('"'):
        _string(tokens, "the comment")

    body = _outcomes if tokens.peek() == "{" else _payoffs
    table = body(tokens, math.prod(sizes), count)
    tokens.finish(f"the {'×'.join(map(str, sizes))} game should have ended")
    # The first player's strategy varies fastest.
    tables = [table[:, player].reshape(sizes, order="F") for player in range(count)]
    if count == 2 and kind not in ("polymatrix", "normal-form"):
        return {"kind": "bimatrix", "A": tables[0], "B": tables[1], **data}
    if kind != "normal-form":
        try:
            return {"kind": "polymatrix", **pairwise(tables), **data}
        except InputError:
            if kind == "polymatrix":
                raise
    return {"kind": "normal-form", "payoffs": tables, **data}


def write(data: dict[str, Any]) -> bytes:
    if data["kind"] not in ("bimatrix", "normal-form"):
        raise InputError("only bimatrix and normal-form games are written as .nfg")
    tables = data["payoffs"] if "payoffs" in data else (data["A"], data["B"])
    profiles = zip(*(table.ravel(order="F").tolist() for table in tables), strict=True)
    body = "".join(" ".join(map(repr, each)) + "\n" for each in profiles).replace("e+", "e")
    players = " ".join(f'"Player {k + 1}"' for k in range(len(tables)))
    sizes = " ".join(map(str, tables[0].shape))
    return f'NFG 1 R "" {{ {players} }} {{ {sizes} }}\n\n{body}'.encode()


def _payoffs(tokens: Tokens, profiles: int, players: int) -> Any:
    tokens.require(profiles * players, "payoffs")
    return np.array([_payoff(tokens) for _ in range(profiles * players)]).reshape(-1, players)


def _outcomes(tokens: Tokens, profiles: int, players: int) -> Any:
    table: list[list[Any]] = [[0.0] * players]  # outcome 0 pays nothing
    tokens.expect("{")
    while not tokens.accept("}"):
        tokens.expect("{")
        _string(tokens, "the outcome's name")
        table.append([_payoff(tokens) for _ in range(players)])
        tokens.expect("}")
    tokens.require(profiles, "outcome numbers")
    chosen = [tokens.whole("an outcome's number", 0, len(table) - 1) for _ in range(profiles)]
    return np.array(table)[chosen]


def _payoff(tokens: Tokens) -> float | Fraction:
    """A fraction or a very large whole number stays exact, for `pgs verify`."""
    word, value = tokens.peek(), tokens.finite("a payoff")
    exact = ("/" in word or abs(value) > 2**53) and _EXACT.fullmatch(word)
    return Fraction(word) if exact else value


def _string(tokens: Tokens, what: str) -> str:
    word = tokens.take(what)
    if len(word) < 2 or word[0] != '"':
        raise tokens.error(f"expected {what} between two quotes")
    return re.sub(r'\\(["\\])', r"\1", word[1:-1])


def _strings(tokens: Tokens) -> list[str]:
    tokens.expect("{")
    names = [_string(tokens, "a name")]
    while not tokens.accept("}"):
        names.append(_string(tokens, "a name"))
    return names
