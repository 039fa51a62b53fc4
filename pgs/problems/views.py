"""A solution arranged for reading or for drawing, in plain data."""

import importlib
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from pgs.aliases import Floats, Solution
from pgs.problems import KINDS

Section = tuple[str, list[tuple[str, Any]]]  # a heading over labelled values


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


def vector(name: str, values: Floats, names: Sequence[str] | None = None) -> Section:
    """The entries that are not zero, by name."""
    shown = np.flatnonzero(values).tolist()
    rows: list[tuple[str, Any]] = [
        (names[i] if names else f"{name}[{i}]", values[i]) for i in shown
    ]
    zeros = len(values) - len(shown)
    return f"{name} ({zeros:,} of {len(values):,} are zero)" if zeros else name, rows


def listing(heading: str, items: Sequence[Any]) -> Section:
    """Ten to a line."""
    return heading, [(", ".join(map(str, items[i : i + 10])), "") for i in range(0, len(items), 10)]


def vectors(problem: object, solution: Solution) -> list[Section]:
    """Every part of a solution in turn. Its `names`, if it has any, are those of x."""
    return [
        vector(name, np.ravel(part), solution.get("names") if name == "x" else None)
        for name, part in solution.items()
        if name != "names"
    ]


class View(NamedTuple):
    """How one class of problem is shown. Each function takes the problem first."""

    title: Callable[[Any], str] = lambda problem: f"{problem.kind} problem"
    sections: Callable[[Any, Solution], list[Section]] = vectors
    panels: Callable[[Any, Solution], list[Panel]] = lambda problem, solution: []
    measure: str = "objective"  # what the objective is called
    telling: str = ""  # the part that tells solutions apart, where the objective cannot


def view_of(kind: str) -> View:
    """The view that the kind's family keeps. A user's own class gets the plain one."""
    if kind not in KINDS:
        return View()
    family = KINDS[kind].module.split(".")[2]
    return importlib.import_module(f"pgs.problems.{family}.view").VIEWS[kind]
