"""A solution as something to draw, in plain data."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple


class Series(NamedTuple):
    style: Literal["line", "steps", "bars", "dots", "stars", "threads"]
    x: Any  # for bars, their names; in a line, NaN makes a gap
    y: Any
    label: str = ""


class Panel(NamedTuple):
    title: str
    series: Sequence[Series]
    x_label: str = ""
    y_label: str = ""
