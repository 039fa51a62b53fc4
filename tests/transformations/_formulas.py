"""Formulas with a planted solution, in variables that are rescaled, shifted and permuted.

A plain formula is in a, b and c, each within [−2, 2].
"""

import re

import numpy as np
from as_written.model import Model

import pgs
from transformations import Case, factors

LETTERS = "abc"
FUNCTIONS = {"log": np.log, "exp": np.exp, "sin": np.sin, "sqrt": np.sqrt, "tanh": np.tanh}
POLYNOMIAL = ["{0}*{1}", "{0}^2", "{0}^3", "({0} - {1})^2", "{0}^2*{1}", "{0}"]
OTHER = [
    "sin(2*{0})",
    "exp({0})",
    "log({0} + {1} + 3)",
    "sqrt({0} + 2)",
    "{0}/({1} + 3)",
    "tanh({0})",
]


def value(formula, point):
    """By Python itself, which shares nothing with pgs."""
    with np.errstate(all="ignore"):
        return float(
            eval(formula.replace("^", "**"), FUNCTIONS | dict(zip(LETTERS, point, strict=False)))
        )


def vanishing(rng, point, shapes):
    """A sum of two terms, less its value at the point."""
    letters = list(LETTERS[: len(point)])
    terms = [
        f"{rng.choice([-2, -1, 1, 3])}*({rng.choice(shapes).format(*rng.permutation(letters))})"
        for _ in range(2)
    ]
    formula = " + ".join([*terms, f"{rng.choice(letters)}/8"])
    return f"{formula} - {value(formula, point)!r}"


class Restatement:
    """A new variable is scale·(the plain one + shift)."""

    def __init__(self, rng, size):
        self.scale, self.order = factors(rng, size), rng.permutation(size)
        self.shift = rng.choice([0, 0, 0, 7, 1e3, -1e5], size) * (rng.random() < 0.4)

    def formula(self, plain):
        def variable(match):
            j = LETTERS.index(match[0])
            return f"({match[0]}/{float(self.scale[j])!r} - {float(self.shift[j])!r})"

        return re.sub(r"\b[abc]\b", variable, plain)

    def variables(self, reach=2.0):
        ends = self.scale[:, None] * (self.shift[:, None] + [-reach, reach])
        return {LETTERS[j]: ends[j].tolist() for j in self.order}

    def back(self, x):
        return np.asarray(x)[np.argsort(self.order)] / self.scale - self.shift


def program(rng, shapes, row_shapes):
    """Minimise squares − Σ rows, with rows ≤ 0: that is at least 0, and 0 at the planted point."""
    size = rng.integers(2, 4)
    point, restated = rng.uniform(-1.2, 1.9, size).round(1), Restatement(rng, size)
    rows = [
        (vanishing(rng, point, row_shapes), rng.choice(["<=", "<=", "="]))
        for _ in range(rng.integers(size))
    ]
    terms = [f"({letter} - {float(at)!r})^2/4" for letter, at in zip(LETTERS, point, strict=False)]
    terms += [f"({vanishing(rng, point, shapes)})^2", *(f"-({row})" for row, _ in rows)]
    if shapes is OTHER and rng.random() < 0.15:
        terms.append(f"abs({vanishing(rng, point, shapes)})")
    level, unit, sign = float(rng.integers(-2, 3)), float(factors(rng)), float(rng.choice([-1, 1]))
    truth = sign * unit * level
    if rng.random() < 0.1:
        clash = [("a + b - 1", "<="), ("1.5 - a - b", "<=")]
        rows, truth = rows + (clash if shapes is OTHER else [("4.5 - a*b", "<=")]), "infeasible"
    stated, idle = rows + rows[: rng.integers(2)], rng.random() < 0.3
    if idle:
        stated += [(f"{side}{letter} - 2", "<=") for letter in LETTERS[:size] for side in "+-"]
    written = Model(
        restated.variables(1e9 if idle else 2.0),
        f"{sign * unit!r}*({restated.formula(' + '.join(terms))} + {level})",
        [f"{float(factors(rng))!r}*({restated.formula(row)}) {how} 0" for row, how in stated],
        best=None,
        sense="min" if sign > 0 else "max",
    )
    problem = pgs.DCProgram(written.variables, written.objective, written.rows, written.sense)

    def holds(solution):
        x = restated.back(solution["x"])
        broken = [(abs if how == "=" else float)(value(row, x)) for row, how in rows]
        return max([*broken, np.abs(x).max() - 2]) <= 1e-4

    # The bounds cost more than the search, so only some cases ask for them.
    options = {
        "max_searches": 2 if truth == "infeasible" else 8,
        "bound": "auto" if truth == "infeasible" or rng.random() < 0.2 else "none",
    }
    if truth != "infeasible" and options["bound"] == "none":
        options |= {"target": truth + sign * 5e-6 * unit, "max_searches": 40}
    return Case(problem, truth, unit, holds, options, written)
