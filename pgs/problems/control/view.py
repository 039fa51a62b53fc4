"""How a control problem is shown."""

import numpy as np

from pgs.aliases import Solution
from pgs.problems.control.problem import ControlProblem
from pgs.problems.views import Panel, Section, Series, View, vector


def _title(problem: ControlProblem) -> str:
    sizes = f"{len(problem.x0)} states, {len(problem.lb)} controls, {len(problem.steps):,} steps"
    return f"optimal control: {sizes}"


def _sections(problem: ControlProblem, solution: Solution) -> list[Section]:
    errors = list(problem.certify(solution, 0.0).checks.items())[1:]
    return [("by an independent integration", errors), vector("x(T)", solution["x"][-1])]


def _panels(problem: ControlProblem, solution: Solution) -> list[Panel]:
    t, u = solution["t"], np.vstack((solution["u"], solution["u"][-1:]))
    states = [Series("line", t, each, f"x[{i}]") for i, each in enumerate(solution["x"].T)]
    controls = [Series("steps", t, each, f"u[{j}]") for j, each in enumerate(u.T)]
    return [Panel("State", states, "t"), Panel("Control", controls, "t")]


VIEWS = {"control": View(_title, _sections, _panels)}
