"""Results as a table for spreadsheets."""

import csv
import io
import json
from collections.abc import Iterator
from typing import Any

from pgs.search.result import Result

HEADER = "input,field,index,value\n"


def csv_rows(result: Result) -> str:
    """A row for each field, and for each entry of the solution: by name, where it has names."""
    fields, text = json.loads(result.to_json()), io.StringIO()
    source, solution = fields.pop("input"), fields.pop("solution") or {}
    del fields["witness"]  # it is for `verify`, which reads only the JSON
    if names := solution.pop("names", None):
        solution["x"] = dict(zip(names, solution["x"], strict=True))
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    for field, value in (fields | solution).items():
        for index, entry in _entries(value, ()):
            writer.writerow(map(_inert, (source, field, " ".join(index), entry)))
    return text.getvalue()


def _entries(value: Any, index: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(value, list | dict):
        for key, each in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _entries(each, (*index, str(key)))
    else:
        yield index, value


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell
