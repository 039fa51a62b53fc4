"""Bilevel programs: a model with MibS's auxiliary file, or JSON with an object for each level."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pgs.errors import InputError, located, unknown
from pgs.formats.compression import first_existing, plain_name
from pgs.formats.model import Model, Row, unsupported
from pgs.formats.text import number, read_text
from pgs.formats.tokens import LineTokens, Tokens

_LEVELS, _LEVEL_KEYS = ("upper", "lower"), ("Q", "c", "const", "A", "b")
# MibS's manual, its examples and its older versions each spell some keywords differently.
_VARIABLE_COUNTS, _ROW_COUNTS = ("N", "@NUMVARS"), ("M", "@NUMCONSTRS", "@NUMCONSTR")
_ROW_LISTS = ("@CONSTRSBEGIN", "@CONSTRBEGIN", "@CONSTSBEGIN")
_SENSES = {"MIN": 1.0, "MINIMIZE": 1.0, "MAX": -1.0, "MAXIMIZE": -1.0}


def read_json(path: Path) -> dict[str, Any]:
    try:
        stored = json.loads(read_text(path), object_pairs_hook=_once_each)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}") from None
    if not (isinstance(stored, dict) and all(isinstance(stored.get(k), dict) for k in _LEVELS)):
        raise InputError("a .json problem is a bilevel program, with objects 'upper' and 'lower'")
    data: list[tuple[str, Any]] = [] if "kind" in stored else [("kind", "bilevel")]
    for name, value in stored.items():
        if name in _LEVELS:
            for key in (key for key in value if key not in _LEVEL_KEYS):
                raise unknown(f"key in {name!r}:", key, _LEVEL_KEYS)
            data += [(f"{name}_{key}", each) for key, each in value.items() if key != "const"]
        elif name in ("lb", "ub") and isinstance(value, list):  # JSON has null but no infinity
            absent = -np.inf if name == "lb" else np.inf
            data.append((name, [absent if each is None else each for each in value]))
        elif name != "ny":
            data.append((name, value))
    if "const" in stored["upper"]:
        data.append(("constant", stored["upper"]["const"]))
    return _once_each(data)


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for name in (name for name, count in Counter(name for name, _ in pairs).items() if count > 1):
        raise InputError(f"{name} is given twice; keep one of the two")
    return dict(pairs)


def model_named_in(path: Path) -> Path:
    """The model that an auxiliary file belongs to: the one that it names, or its namesake."""
    named = re.search(r"(?im)^[ \t]*@(?:MPS|LP)\s+([^@\s].*)", read_text(path))
    namesakes = [plain_name(path).with_suffix(ending) for ending in (".mps", ".lp")]
    candidates = [path.parent / named[1].strip()] if named else namesakes
    if not (found := first_existing(candidates)):
        raise InputError(f"its model {' or '.join(each.name for each in candidates)} is missing")
    return found


def auxiliary_beside(model: Path) -> Path | None:
    """MibS's own examples end in .txt, so such a namesake counts if it begins as theirs do."""
    stem = plain_name(model)
    if found := first_existing([stem.with_suffix(".aux"), stem.with_suffix(".AUX")]):
        return found
    with suppress(OSError), stem.with_suffix(".txt").open("rb") as file:
        if re.match(rb"(?i)\W*?(N\s+\d+\s+M\s+\d|@NUMVARS)", file.read(100)):
            return Path(file.name)
    return None


def with_auxiliary(model: Model, path: Path) -> dict[str, Any]:
    """Split a model between the levels. x and y each keep the order of the model's columns."""
    model.require_continuous("bilevel")
    with located(path):
        costs, lower = _follower(LineTokens(map(str.split, read_text(path).split("\n"))), model)
    arrays = model.objective_arrays()
    order = [j for j in range(len(model.columns)) if j not in costs] + sorted(costs)
    data = {
        "kind": "bilevel",
        "nx": len(order) - len(costs),
        "upper_Q": arrays["Q"][order][:, order],
        "upper_c": arrays["c"][order],
        "lower_c": [costs.get(j, 0.0) for j in order],
        "names": [arrays["names"][j] for j in order],
        **{name: arrays[name][order] for name in ("lb", "ub")},
        **{name: arrays[name] for name in ("constant", "sense")},
    }
    for level, follows in zip(_LEVELS, (False, True), strict=True):
        rows = [row for i, row in enumerate(_constraints(model)) if (i in lower) == follows]
        A, data[f"{level}_b"] = model.inequalities(rows)
        data[f"{level}_A"] = A[:, order]
    return data


def _constraints(model: Model) -> list[Row]:
    """MibS discards further N rows of an MPS file, so that they have no position."""
    return [row for row in model.rows if not row.is_free()]


def _follower(tokens: LineTokens, model: Model) -> tuple[dict[int, float], set[int]]:
    """The follower's costs by column, and its rows. Either may be given by position or by name."""
    row_places = {row.name: i for i, row in enumerate(_constraints(model))}
    columns: list[int] = []
    rows: list[int] = []
    costs, counts, sense = [], {}, 1.0
    while tokens.peek():
        key = tokens.take("a key").upper()
        if key in (*_VARIABLE_COUNTS, *_ROW_COUNTS):
            counts["rows" if key in _ROW_COUNTS else "variables"] = tokens.whole("a count", 0)
        elif key == "LC":
            columns.append(_place(tokens, model.columns, "column"))
        elif key == "LR":
            rows.append(_place(tokens, row_places, "row"))
        elif key == "LO":
            costs.append(tokens.finite("a cost"))
        elif key in ("OS", "@OBJSENSE"):
            word = tokens.take("a sense").upper()
            if abs(sense := _SENSES.get(word) or number(word) or 0.0) != 1:
                raise tokens.error("expected MIN or 1 to minimise, or MAX or -1 to maximise")
        elif key in ("IC", "IB"):
            what = "interdiction costs or an interdiction budget (IC, IB)"
            raise InputError(f"line {tokens.line()}: {unsupported(what)}")
        elif key == "@VARSBEGIN":
            while tokens.peek()[:1] not in ("@", ""):
                columns.append(_place(tokens, model.columns, "column", by_name=True))
                costs.append(tokens.finite("a cost"))
        elif key in _ROW_LISTS:
            while tokens.peek()[:1] not in ("@", ""):
                rows.append(_place(tokens, row_places, "row", by_name=True))
        elif key in ("@NAME", "@MPS", "@LP"):
            if tokens.peek()[:1] not in ("@", ""):
                tokens.take("a name")
                tokens.skip_line()  # a name may hold spaces
        elif not (key.startswith("@") and key.endswith("END")):
            raise tokens.error("expected N, M, LC, LR, LO, OS or an @ section")
    listed: dict[str, Sequence[object]] = {"variables": columns, "rows": rows}
    for what, items in listed.items():
        if not counts.get(what) == len(items) == len(set(items)):
            declared = counts.get(what, "no count of")
            raise InputError(
                f"declares {declared} {what}, but lists {len(set(items))}; is it cut off?"
            )
    if len(costs) != len(columns) or not columns:
        raise InputError(f"lists {len(costs)} costs for {len(columns)} variables of the follower")
    return {column: sense * cost for column, cost in zip(columns, costs, strict=True)}, set(rows)


def _place(tokens: Tokens, names: dict[str, int], what: str, by_name: bool = False) -> int:
    if tokens.peek().isdecimal() and not (by_name and tokens.peek() in names):
        return tokens.whole(f"the position of a {what}", 0, len(names) - 1)
    if (word := tokens.take(f"a {what}")) not in names:
        raise tokens.error(f"expected a {what} of the model")
    return names[word]
