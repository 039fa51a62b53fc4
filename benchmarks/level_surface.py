"""Draw docs/level-surface.png: the step of a real run that leads to a small problem's optimum."""

from common import ROOT

# isort: split
import numpy as np
from matplotlib.figure import Figure

import pgs

TILT, REACH = np.array([0.5, 0.3]), 1.75


class Wells(pgs.Problem):
    """Σ (xᵢ⁴ + tᵢxᵢ) − 2‖x‖² has four local minima."""

    kind = "wells"

    def __init__(self) -> None:
        self.steps: list[dict] = []

    def data(self) -> dict:
        return {"tilt": TILT}

    def decomposition(self, options: pgs.Options) -> pgs.Decomposition:
        return Recorded(self.steps)

    def certify(self, solution: dict, tolerance: float) -> pgs.Certificate:
        return pgs.Certificate("feasible", value(solution["x"]))


class Recorded(pgs.Decomposition):
    """The defaults of the protocol, with a note of every point that each trial visits."""

    def __init__(self, steps: list[dict]) -> None:
        self.steps = steps

    def g(self, x):
        return np.sum(x**4 + TILT * x, axis=-1)

    def h(self, x):
        return 2 * np.sum(x**2, axis=-1)

    def random_point(self, rng):
        return rng.uniform(-REACH, REACH, 2)

    def level_point(self, z, level, trial):
        self.steps.append({"z": z, "level": level, "path": []})
        return super().level_point(z, level, trial)

    def solve_linearised(self, y, trial):
        if trial.centre:
            self.steps[-1]["path"].append(y)
        return np.cbrt(y - TILT / 4)


def value(x: np.ndarray) -> np.ndarray:
    return Recorded([]).g(x) - Recorded([]).h(x)


def draw(seed: int = 21) -> None:
    best = pgs.solve(problem := Wells(), seed=seed, max_searches=50).solution["x"]
    step = next(each for each in problem.steps if np.allclose(each["path"][-1], best, atol=1e-3))
    z, level, path = step["z"], step["level"], np.array(step["path"])

    figure = Figure((6.8, 5.2), layout="constrained")
    axes, line = figure.add_subplot(aspect="equal"), np.linspace(-REACH, REACH, 300)
    grid = np.stack(np.meshgrid(line, line), axis=-1)
    shades = axes.contourf(
        line, line, value(grid), np.linspace(-3, 1, 17), cmap="Blues_r", extend="max"
    )
    figure.colorbar(shades, label="F = g − h")
    axes.contour(line, line, Recorded([]).h(grid), [level], colors="tab:orange", linewidths=2)
    axes.plot(*path.T, ".-", color="black", linewidth=1)
    radius = np.sqrt(level / 2)
    labels = (
        (z.point, f"z, with ζ = {z.value:.2f}"),
        (path[0], "y"),
        (path[1], "x, which solves the\nproblem linearised at y"),
        (path[-1], f"u, with F(u) = {value(path[-1]):.2f}"),
    )
    box = {"boxstyle": "round", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
    for (point, text), offset in zip(
        labels, ((-45, 14), (9, -10), (12, 0), (-50, 16)), strict=True
    ):
        axes.plot(*point, "o", color="tab:red", markeredgecolor="white", markersize=8)
        axes.annotate(text, point, xytext=offset, textcoords="offset points", bbox=box)
    surface = f"h(y) = γ − ζ, with γ = {level + z.value:.2f}"
    axes.annotate(surface, (0, radius + 0.1), ha="center", color="chocolate", bbox=box)
    axes.set(xlabel="x₁", ylabel="x₂")
    figure.savefig(ROOT / "docs" / "level-surface.png", dpi=100)


if __name__ == "__main__":
    draw()
