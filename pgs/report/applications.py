"""The DNA model and optimal control."""

from typing import TYPE_CHECKING

import numpy as np

from pgs.aliases import Solution
from pgs.report.panels import Panel, Section, Series, View, vector

if TYPE_CHECKING:
    from pgs.problems.control import ControlProblem
    from pgs.problems.dna import DNAModel

LEAST_CHARGE = 1e-4  # that is shown


def _dna_title(model: "DNAModel") -> str:
    return f"charge on a DNA chain of {len(model.k):,} sites"


def _dna_sections(model: "DNAModel", solution: Solution) -> list[Section]:
    charge = solution["x"] ** 2
    sites = [i for i in np.argsort(-charge).tolist() if charge[i] >= LEAST_CHARGE]
    return [("share of the charge, x²", [(f"site {i}", charge[i]) for i in sites])]


def _dna_panels(model: "DNAModel", solution: Solution) -> list[Panel]:
    charge = solution["x"] ** 2
    held = np.flatnonzero(charge > LEAST_CHARGE * charge.max())
    near = np.arange(max(held[0] - 5, 0), min(held[-1] + 6, len(charge)))
    whole = Series("line", np.arange(len(charge)), charge)
    close = [Series(style, near, charge[near]) for style in ("threads", "dots")]
    return [
        Panel("The charge along the chain", [whole], "site", "x²"),
        Panel("Where it settles", close, "site", "x²"),
    ]


def _control_title(problem: "ControlProblem") -> str:
    sizes = f"{len(problem.x0)} states, {len(problem.lb)} controls, {len(problem.steps):,} steps"
    return f"optimal control: {sizes}"


def _control_sections(problem: "ControlProblem", solution: Solution) -> list[Section]:
    errors = list(problem.certify(solution, 0.0).checks.items())[1:]
    return [("by an independent integration", errors), vector("x(T)", solution["x"][-1])]


def _control_panels(problem: "ControlProblem", solution: Solution) -> list[Panel]:
    t, u = solution["t"], np.vstack((solution["u"], solution["u"][-1:]))
    states = [Series("line", t, each, f"x[{i}]") for i, each in enumerate(solution["x"].T)]
    controls = [Series("steps", t, each, f"u[{j}]") for j, each in enumerate(u.T)]
    return [Panel("State", states, "t"), Panel("Control", controls, "t")]


DNA = View(_dna_title, _dna_sections, _dna_panels, "energy")
CONTROL = View(_control_title, _control_sections, _control_panels)
