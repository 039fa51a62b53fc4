"""The words of an LP file: headings, labels, numbers, names and operators.

There are two ways to tell where a name ends. For CPLEX, spaces are optional, so `a-b` is a
difference. Gurobi and SCIP put spaces between all words and write names as the user gave them, so
in their files, which are known by their opening comments, `a-b` is a name.
"""

import re

from pgs.errors import InputError
from pgs.formats.text import line_at
from pgs.formats.tokens import LineTokens

RELATIONS = frozenset(("<", "<=", "=<", ">", ">=", "=>", "=", "=="))
# Sections that pgs cannot honour, under the names that its errors give them.
REFUSED = {
    "several objectives (multi-objectives)": r"(?:min|max)\w*\s+multi-objectives?",
    "general constraints (General Constraints)": r"general\s+constraints?|gencons|g\.c\.",
    "a piecewise-linear objective (PWLObj)": r"pwlobj",
    "piecewise-linear constraints (PWL)": r"pwl",
    "several scenarios": r"scenario",
}
_SECTIONS = REFUSED | {
    "min": r"minimi[sz]e|minimum|min",
    "max": r"maximi[sz]e|maximum|max",
    "rows": r"(?:subject\s+to|such\s+that):?|s\.t\.|st\.?"
    r"|lazy\s+constraints(?:\s+[1-3]\s*$)?|user\s+cuts",
    "bounds": r"bounds?",
    "general": r"generals?|gen|integers?|int",
    "binary": r"binary|binaries|bin",
    "semi": r"semi-continuous|semis?",
    "sos": r"sos[12]?",
    "end": r"end",
}
_SIGN_MAY_FOLLOW = ("min", "max", "rows", "bounds")
_HEADING = re.compile(
    rf"\s*+(?:{'|'.join(f'({words})' for words in _SECTIONS.values())})"
    r"(?!\S)(?!\s*+(?:[:<>=*^]|free\b))",
    re.IGNORECASE,
)

_NUMBER = re.compile(r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?")
_OPERATOR = r"<?->|[<>]=?|=[<>=]?"
# An index, such as [1e+06] or (-1), is part of its name whatever it holds.
_INDEX = r"\[(?:[^\s\[\]]|\[[^\s\[\]]*+\])*+\]|\([^\s()]*+\)"
_NAME = rf"[^\s0-9.<>=+\-*^/:\[\]](?:[^\s<>=+\-*^:\[\](]++|{_INDEX}|\()*+"
_WORD = re.compile(rf"{_NUMBER.pattern}|{_OPERATOR}|{_NAME}|\S")
_SPACED_WORD = re.compile(rf"{_OPERATOR}|/(?=2)|[^\s+\-*^:\[\]](?:[^\s^]++|\^(?!2\b))*+|\S")
_SPACED_WRITER = re.compile(r"(?m)^\\ (?:LP format - for model browsing|SCIP STATISTICS)")
_LABEL = re.compile(r"\s*+((?:[^:<>=\[]|\[[^\s\]]*+\])++):")
_COLONS_OF_A_SET = re.compile(r"::?(?=[-+.0-9eE]*+(?!\S))")
_SPACED_LABEL = re.compile(r"\s*+(\S+):(?!\S)")

# A comment ends with its line. Only where a later line would be an error, as one that ends in *\
# is, can a comment over several lines have been meant.
_COMMENT = re.compile(r"\\\*[^\\\n]*+\n[^\\]*+(?<=\*)\\.*|\\.*")
_TYPESET = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "≤": "<=", "≥": ">="})


class Heading(str):
    """A word at the start of a line that opens a section, unless it is a variable's name."""

    section: str
    indent: int


def split(text: str) -> LineTokens:
    spaced = bool(_SPACED_WRITER.search(text[:1000]))
    text = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    if other := re.search(r"(?im)^[ \t]*(?:min|max)\w*[ \t]*:[^:;]*+;[ \t]*$", text[:10_000]):
        line = line_at(text, other.start())
        raise InputError(f"line {line}: this is lp_solve's LP format, not CPLEX's; write it as MPS")
    if not (spaced or text.isascii()):
        text = text.translate(_TYPESET)
    if spaced and (sets := re.search(r"(?im)^sos\s*$", text)):  # SCIP writes S1:: x:1
        text = text[: sets.end()] + _COLONS_OF_A_SET.sub(r" \g<0> ", text[sets.end() :])
    return LineTokens(_words(line, spaced) for line in text.split("\n"))


def is_number(word: str) -> bool:
    return bool(_NUMBER.fullmatch(word))


def is_name(word: str) -> bool:
    return word[:1] not in "<>=+-*^:[]," and word not in ("/", ".") and not is_number(word)


def _words(line: str, spaced: bool) -> list[str]:
    words: list[str] = []
    start = 0
    if not (spaced and line[:1] == " ") and (heading := _heading(line)):
        words, start = [heading], heading.indent + len(heading)
    if ":" in line and (label := (_SPACED_LABEL if spaced else _LABEL).match(line, start)):
        name = label[1].strip()
        if " " not in name or is_name(name.split()[0]):  # rather than the end of an expression
            words, start = [*words, name, ":"], label.end()
    return words + (_SPACED_WORD if spaced else _WORD).findall(line, start)


def _heading(line: str) -> Heading | None:
    if not (match := _HEADING.match(line)):
        return None
    group = match.lastindex or 0
    heading = Heading(match[group])
    heading.section, heading.indent = list(_SECTIONS)[group - 1], match.start(group)
    is_term = line[match.end() :].lstrip()[:1] in ("+", "-")
    return None if is_term and heading.section not in _SIGN_MAY_FOLLOW else heading
