"""A run as a picture: its convergence, each rank's work, and its solution."""

import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from pgs.cli.console import printable
from pgs.cli.speed_up import SpeedUp
from pgs.engine.result import Result
from pgs.formats.summary import one_line
from pgs.problems.views import Panel, Series, view_of
from pgs.runtime.record import Record

MOST_BARS, MOST_LABELS, MOST_PANELS = 30, 8, 6
STYLES: dict[str, dict[str, Any]] = {
    "line": {},
    "steps": {"drawstyle": "steps-post"},
    "dots": {"linestyle": "", "marker": "o", "markersize": 3},
    "stars": {"linestyle": "", "marker": "*", "markersize": 11, "color": "tab:red"},
    "threads": {"linewidth": 0.5, "color": "0.75"},
}


def picture(record: Record, panels: list[Panel], file_type: str) -> bytes:
    assert record.result is not None
    image, panels = io.BytesIO(), panels[:MOST_PANELS]
    rows = 1 + (len(panels) + 1) // 2
    with _drawn((11, 3.8 * rows), image, file_type) as figure:
        figure.suptitle(printable(one_line(record.result)))
        _convergence(figure.add_subplot(rows, 2, 1), record, view_of(record.result.kind).measure)
        _ranks(figure.add_subplot(rows, 2, 2), record)
        for place, panel in enumerate(panels, 3):
            _draw(figure.add_subplot(rows, 2, (3, 4) if len(panels) == 1 else place), panel)
    return image.getvalue()


def speed_up_picture(curves: Mapping[str, Sequence[SpeedUp]], file_type: str) -> bytes:
    with _drawn((5.5, 4.2), image := io.BytesIO(), file_type) as figure:
        draw_speed_ups(figure.add_subplot(), curves)
    return image.getvalue()


def draw_speed_ups(axes: Any, curves: Mapping[str, Sequence[SpeedUp]]) -> None:
    most = max(curve[-1].ranks for curve in curves.values())
    handles = axes.loglog((1, most), (1, most), ":", color="grey")
    handles += [axes.errorbar(*np.transpose(c), fmt="o--", capsize=3) for c in curves.values()]
    ticks = [2**power for power in range(most.bit_length())]
    axes.set_xticks(ticks, ticks), axes.set_yticks(ticks, ticks), axes.minorticks_off()
    axes.set(title="Time to the same value", xlabel="ranks", ylabel="speed-up")
    axes.legend(handles, ["linear", *map(printable, curves)], frameon=False)


@contextmanager
def _drawn(size: tuple[float, float], image: io.BytesIO, file_type: str) -> Iterator[Figure]:
    """Names from a user's file are text, never TeX; a letter that the font lacks is no error."""
    with (
        matplotlib.rc_context({"text.parse_math": False, "text.usetex": False}),
        warnings.catch_warnings(action="ignore"),
    ):
        yield (figure := Figure(size, layout="constrained"))
        figure.savefig(image, format=file_type.lower(), dpi=110)


def listing_panels(result: Result) -> list[Panel]:
    """A dot for each of the distinct solutions, and a star for the first."""
    if not (listed := result.solutions):
        return []
    view = view_of(result.kind)
    axes: list[tuple[str, Any]] = [("place in the list", np.arange(1, len(listed) + 1))]
    if view.telling:
        entries = np.array([np.ravel(each.solution[view.telling])[:2] for each in listed]).T
        axes += [(f"{view.telling}[{k}]", values) for k, values in enumerate(entries)]
    else:
        axes.append((view.measure, [each.objective for each in listed]))
    (x_label, x), (y_label, y) = axes[-2:]
    series = Series("dots", x, y), Series("stars", x[:1], y[:1])
    return [Panel(f"{len(listed):,} distinct solutions", series, x_label, y_label)]


def _convergence(axes: Any, record: Record, measure: str) -> None:
    assert record.state is not None and record.result is not None
    seconds, _, values, bounds, _ = np.array(record.state.history, float).reshape(-1, 5).T
    seconds = np.append(seconds, record.seconds)
    values, bounds = (
        np.append(each, each[-1:] if len(each) else np.nan) for each in (values, bounds)
    )
    if measure in ("regret", "residual", "error"):
        least = max(min(values[values > 0], default=1.0), 1e-30)
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(least) - 1))
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:.0e}" if value else "0")
        axes.yaxis.get_major_locator().set_params(numticks=8)
    else:
        axes.ticklabel_format(axis="y", useOffset=False)
    axes.step(seconds, values, where="post", marker=".", markevery=slice(-1), label="best point")
    if np.isfinite(bounds).any():
        axes.step(seconds, bounds, "--", where="post", label="bound")
    axes.set(title="Convergence", xlabel="seconds", ylabel=measure, xlim=(0, 1.02 * record.seconds))
    axes.legend()


def _ranks(axes: Any, record: Record) -> None:
    axes.set_facecolor("#f7fbff")  # that of no work
    for rank, each in enumerate(record.statistics):
        edges = np.minimum(each.bin_seconds * np.arange(len(each.timeline) + 1), record.seconds)
        shares = np.array([each.timeline]) / np.maximum(np.diff(edges), 1e-9)
        mesh = axes.pcolormesh(
            edges, [rank - 0.45, rank + 0.45], shares, cmap="Blues", vmin=0, vmax=1
        )
        if not rank:
            axes.figure.colorbar(mesh, ax=axes, label="share of the time in local searches")
    axes.set(title="Each rank's work", xlabel="seconds", ylabel="rank", xlim=(0, record.seconds))
    axes.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)


def _draw(axes: Any, panel: Panel) -> None:
    handles, labels = list[Any](), list[str]()
    for style, x, y, label in panel.series:
        if style == "bars":
            axes.bar(range(len(y)), y)
            names = [printable(str(name))[:20] for name in x] if len(y) <= MOST_BARS else []
            axes.set_xticks(range(len(names)), names, rotation=90 * (sum(map(len, names)) > 55))
        elif (line := axes.plot(x, y, **STYLES[style])) and label:
            handles, labels = [*handles, line[0]], [*labels, printable(label)]
    title, x_label, y_label = (printable(text) for text in (panel.title, *panel[2:]))
    axes.set(title=title, xlabel=x_label, ylabel=y_label)
    if 0 < len(labels) <= MOST_LABELS:
        axes.legend(handles, labels)
