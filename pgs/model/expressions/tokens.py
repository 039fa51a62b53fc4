"""The words of a formula, whether it was typed or pasted from a paper."""

import re
import unicodedata
from collections.abc import Container, Iterator
from typing import Any, NamedTuple

NAME = r"[^\W\d]\w*(?:\[\d+(?:,\d+)*\])?"
_RAISED, _LOWERED = "⁰¹²³⁴⁵⁶⁷⁸⁹", "₀₁₂₃₄₅₆₇₈₉"
_TOKEN = re.compile(
    rf"(?P<raised>[⁺⁻]?[{_RAISED}]+)|\.\.\.?"
    r"|(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+−–]?[0-9]+)?"
    rf"|(?P<name>{NAME})|\*\*|=[<>]|!=|<>|[<>=]=?|[^\s\u00ad\u200b-\u200d\u2060\ufeff]"
)
_SPELLINGS = {
    **dict.fromkeys("−–—‐‑‒", "-"),
    **dict.fromkeys("×·⋅∙•∗\u2062", "*"),
    **dict.fromkeys("÷∕⁄", "/"),
    **dict.fromkeys([*"≤⩽≦", "=<"], "<="),
    **dict.fromkeys([*"≥⩾≧", "=>"], ">="),
    **dict.fromkeys(["...", "…"], ".."),
    "**": "^",
    "ˆ": "^",
    "==": "=",
    **dict.fromkeys(["≠", "<>"], "!="),
    "∈": "in",
    "∑": "sum",
    "∏": "prod",
    "∣": "|",
}
_MINUS = str.maketrans("−–", "--")


class Token(NamedTuple):
    word: str  # in its plain spelling; empty at the end
    start: int
    end: int


def tokens(text: str, names: Container[str]) -> Iterator[Token]:
    """A word that is one of `names` is left as it is."""
    position = 0
    while match := _TOKEN.search(text, position):
        word, start, position = match[0], *match.span()
        if word in names or (word.isascii() and word not in _SPELLINGS):
            yield Token(word, start, position)
        elif match["raised"]:
            digits = _plain(word)
            sign = [digits[0]] if digits[0] in "+-" else []
            yield from (Token(each, start, position) for each in ["^", *sign, digits.lstrip("+-")])
        elif match["name"] and word not in _SPELLINGS:
            word = re.split(f"[{_RAISED}]", word)[0]
            position = start + len(word)
            yield Token(_declared(word, names), start, position)
        else:
            yield Token(_SPELLINGS.get(word) or _plain(word), start, position)
    yield Token("", len(text), len(text))


def respelt(value: Any) -> Any:
    """Formulas, alone or in lists, with one spelling and one spacing."""
    if isinstance(value, str):
        return " ".join(token.word for token in tokens(value, ()))
    return list(map(respelt, value)) if isinstance(value, list) else value


def _plain(word: str) -> str:
    """Italic, wide and raised characters as ordinary ones."""
    return unicodedata.normalize("NFKC", word).translate(_MINUS)


def _declared(word: str, names: Container[str]) -> str:
    """x₁ stands for whichever of x1, x_1 and x[1] is a variable."""
    stem = word.rstrip(_LOWERED)
    stem, index = _plain(stem), _plain(word[len(stem) :])
    spellings = word, stem + index, f"{stem}_{index}", f"{stem}[{index}]"
    return next((each for each in spellings if each in names), stem + index)
