"""Results in files: read from JSON or a checkpoint, and written as a table for spreadsheets."""

import csv
import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pgs.engine.result import Result
from pgs.errors import InputError
from pgs.formats.text import read_text, suffix

HEADER = "input,field,index,value\n"


def read(path: Path, source: str | None) -> dict[str, Any]:
    """The result in a checkpoint or a JSON file; of a batch's, the one for `source`."""
    if suffix(path) in (".h5", ".hdf5"):
        from pgs.runtime import layout

        record, _ = layout.read(path, whole=False)
        fields = vars(record.result).items()
        return {name: v for name, v in fields if name != "proved_by" or record.has_witnesses}
    text, results, end = read_text(path).rstrip(), [], 0
    try:
        while end < len(text):
            while text[end].isspace():
                end += 1
            result, end = json.JSONDecoder().raw_decode(text, end)
            results.append(result)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not JSON ({error}); solve writes it with --json or --output") from None
    if not all(isinstance(each, dict) for each in results):
        raise InputError("a result is a JSON object with a solution in it")
    if len(results) > 1:
        results = [
            r for r in results if Path(str(r.get("input"))).resolve() == Path(str(source)).resolve()
        ]
        if not results:
            raise InputError(f"holds several results, and none for {source}")
    return results[-1]


def csv_rows(result: Result) -> str:
    """A row for each field, and for each entry of the solution: by name, where no two share one."""
    fields, text = json.loads(result.to_json()), io.StringIO()
    source, solution = fields.pop("input"), fields.pop("solution") or {}
    del fields["witness"]  # it is for `verify`, which reads only the JSON
    if fields["solutions"] is None:
        del fields["solutions"]
    for each in fields.get("solutions", ()):
        each["solution"].pop("names", None)
    if (names := solution.pop("names", None)) and len(set(names)) == len(names):
        solution["x"] = dict(zip(names, solution["x"], strict=True))
    elif names:
        solution["names"] = names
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
