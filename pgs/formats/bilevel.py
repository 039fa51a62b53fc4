"""Bilevel programs: a model with MibS's auxiliary file, or JSON with an object for each level."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pgs.errors import InputError, located, unknown
from pgs.formats.model import Model
from pgs.formats.text import read_text
from pgs.formats.tokens import Tokens

_LEVEL_KEYS = ("Q", "c", "const", "A", "b")
_COUNTS = {"N": "variables", "@NUMVARS": "variables", "M": "rows", "@NUMCONSTRS": "rows"}


def read_json(path: Path) -> dict[str, Any]:
    try:
        stored = json.loads(read_text(path))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}") from None
    if not (
        isinstance(stored, dict)
        and all(isinstance(stored.get(k), dict) for k in ("upper", "lower"))
    ):
        raise InputError("a .json problem is a bilevel program, with objects 'upper' and 'lower'")
    data = {"kind": "bilevel", "constant": stored["upper"].get("const", 0.0)}
    for name, value in stored.items():
        if name in ("upper", "lower"):
            for key in (key for key in value if key not in _LEVEL_KEYS):
                raise unknown(f"key in {name!r}:", key, _LEVEL_KEYS)
            data |= {f"{name}_{key}": each for key, each in value.items() if key != "const"}
        elif name in ("lb", "ub") and isinstance(value, list):  # JSON has null but no infinity
            absent = -np.inf if name == "lb" else np.inf
            data[name] = [absent if each is None else each for each in value]
        elif name not in ("name", "ny"):
            data[name] = value
    return data


def with_auxiliary(model: Model, path: Path) -> dict[str, Any]:
    """Split a model between the levels. x and y each keep the order of the model's columns."""
    with located(path):
        costs, lower = _follower(Tokens(read_text(path), re.compile(r"\S+")), model)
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
    for level in ("upper", "lower"):
        rows = [row for i, row in enumerate(model.rows) if (i in lower) == (level == "lower")]
        A, data[f"{level}_b"] = model.inequalities(rows)
        data[f"{level}_A"] = A[:, order]
    return data


def _follower(tokens: Tokens, model: Model) -> tuple[dict[int, float], set[int]]:
    """The follower's costs by column, and its rows. Either may be given by position or by name."""
    row_places = {row.name: i for i, row in enumerate(model.rows)}
    columns: list[int] = []
    rows: list[int] = []
    costs, counts, sense = [], {}, 1.0
    while tokens.peek():
        key = tokens.take("a key").upper()
        if key in _COUNTS:
            counts[_COUNTS[key]] = tokens.whole("a count", 0)
        elif key == "LC":
            columns.append(_place(tokens, model.columns, "column"))
        elif key == "LR":
            rows.append(_place(tokens, row_places, "row"))
        elif key == "LO":
            costs.append(tokens.finite("a cost"))
        elif key == "OS":
            if abs(sense := tokens.finite("a sense")) != 1:
                raise tokens.error("expected 1 to minimise or -1 to maximise")
        elif key == "@VARSBEGIN":
            while tokens.peek()[:1] not in ("@", ""):
                columns.append(_place(tokens, model.columns, "column", by_name=True))
                costs.append(tokens.finite("a cost"))
        elif key in ("@CONSTSBEGIN", "@CONSTRSBEGIN"):
            while tokens.peek()[:1] not in ("@", ""):
                rows.append(_place(tokens, row_places, "row", by_name=True))
        elif key in ("@NAME", "@MPS", "@LP"):
            tokens.take("a name")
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
