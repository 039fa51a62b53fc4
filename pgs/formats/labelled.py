"""Points with a class each, in a CSV file."""

from pathlib import Path
from typing import Any

import numpy as np

from pgs.errors import InputError, unknown
from pgs.formats import table
from pgs.formats.text import read_text, shown

_LABEL_HEADINGS = ("label", "class", "target", "diagnosis", "category", "set", "y")
_ID_HEADINGS = ("", "#", "id", "index", "row", "name", "unnamed: 0")


def read(path: Path, label: Any) -> dict[str, Any]:
    """The classes are in the column `label`; by default the likeliest with two values."""
    rows, delimiter = table.split(read_text(path))
    past_title = next((i for i, row in enumerate(rows) if sum(map(bool, row.cells)) > 1), -1)
    header, *body = rows[past_title:]
    if not body or not table.is_heading(header.cells):
        raise InputError(
            f"line {header.line}: expected a header that names the columns, then points"
        )
    table.require_width([header, *body])
    headings = [cell.lower() for cell in header.cells]
    if label is not None and str(label).lower() not in headings:
        raise unknown("column", label, header.cells)
    texts = [j for j in range(len(headings)) if all(table.is_label(row.cells[j]) for row in body)]
    likely = [*(headings.index(name) for name in _LABEL_HEADINGS if name in headings), *texts[::-1]]
    column = next((j for j in likely if len(_classes(body, j)) == 2), len(headings) - 1)
    column = column if label is None else headings.index(str(label).lower())
    for row in (row for row in body if not row.cells[column]):
        raise InputError(f"line {row.line}, column {column + 1}: the class is missing")
    if len(classes := _classes(body, column)) != 2:
        found = ", ".join(map(shown, list(classes.values())[:4])) + ", …" * (len(classes) > 4)
        raise InputError(
            f"the column {shown(header.cells[column])} must hold two classes, not {found}; "
            "the key label names another"
        )
    others = [j for j, name in enumerate(headings) if j != column and name not in _ID_HEADINGS]
    for j in (j for j in others if j in texts and len(_classes(body, j)) > 1):
        are_names = all(row.cells[j][:1].isalpha() for row in body)
        if not are_names or len(_classes(body, j)) < len(body):
            raise InputError(
                f"the column {shown(header.cells[j])} holds no numbers, and does not name the "
                "points; give it as numbers, or head it id to leave it out"
            )
    features = [j for j in others if j not in texts]
    points = table.numbers(body, features, delimiter)
    is_first = np.array([row.cells[column].lower() == min(classes) for row in body])
    return {
        "kind": "separability",
        "A": points[is_first],
        "B": points[~is_first],
        "inside": "auto" if set(classes) != {"a", "b"} else "A",
        "classes": [classes[key] for key in sorted(classes)],
        "features": [header.cells[j] for j in features],
    }


def _classes(body: list[table.Row], column: int) -> dict[str, str]:
    """As each is first written, by its lower case."""
    return {row.cells[column].lower(): row.cells[column] for row in reversed(body)}
