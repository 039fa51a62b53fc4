"""Draw the README's picture from the tables of the manual, so that the two cannot disagree."""

import re
from collections import defaultdict

from common import ROOT

# isort: split
import matplotlib.pyplot as plt

from pgs.cli.picture import draw_speed_ups
from pgs.cli.speed_up import SpeedUp


def table(page: str, first_column: str) -> list[list[str]]:
    """The rows of the table that has this first heading."""
    text = (ROOT / page).read_text()
    lines = text[text.index(f"| {first_column} |") :].split("\n\n")[0].splitlines()[2:]
    return [[cell.strip() for cell in line.strip("|").split("|")] for line in lines]


def numbers(cell: str) -> list[float]:
    return [float(each) for each in re.findall(r"\d+(?:\.\d+)?", cell.replace(",", ""))]


def speed_up(axes) -> None:
    page, curves = "docs/benchmarks/speed-up.md", defaultdict(lambda: [SpeedUp(1, 1.0, 0.0)])
    for name, ranks, cell, *_ in table(page, "Long models"):
        if name == "All":
            curves["General models"] += [SpeedUp(int(ranks), *numbers(cell))]
    for name, ranks, _, _, cell, _ in table(page, "Problem"):
        if ranks != "1":
            curves[name.split(",")[0]] += [SpeedUp(int(ranks), *numbers(cell))]
    draw_speed_ups(axes, curves)
    axes.set_title("Simulated, but for general models on 8")


def peers(axes) -> None:
    rows = table("README.md", "Problems")[::-1]
    labels = [f"{row[0].split(';')[0]}\n{row[2]}".replace("`", "") for row in rows]
    ratios = [numbers(row[-1])[0] for row in rows]
    colours = ["C0" if ratio > 1 else "C3" for ratio in ratios]
    bars = axes.barh(labels, [ratio - 1 for ratio in ratios], left=1, color=colours, log=True)
    axes.bar_label(bars, [row[-1] for row in rows], padding=3)
    axes.axvline(1, color="grey", linewidth=0.8)
    axes.set(title="The peer's time ÷ pgs's, on one core", xlim=(0.02, 8000))
    axes.tick_params(axis="y", labelsize=8)


if __name__ == "__main__":
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
    speed_up(left), peers(right)
    for each in (left, right):
        each.spines[["top", "right"]].set_visible(False)
    figure.savefig(ROOT / "docs/speed.png", dpi=100)
