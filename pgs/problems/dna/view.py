"""How the DNA model is shown."""

import numpy as np

from pgs.aliases import Solution
from pgs.problems.dna.model import DNAModel
from pgs.problems.views import Panel, Section, Series, View

LEAST_CHARGE = 1e-4  # a site with a smaller share of the charge is not shown


def _title(model: DNAModel) -> str:
    return f"charge on a DNA chain of {len(model.k):,} sites"


def _sections(model: DNAModel, solution: Solution) -> list[Section]:
    charge = solution["x"] ** 2
    sites = [i for i in np.argsort(-charge).tolist() if charge[i] >= LEAST_CHARGE]
    return [("share of the charge, x²", [(f"site {i}", charge[i]) for i in sites])]


def _panels(model: DNAModel, solution: Solution) -> list[Panel]:
    charge = solution["x"] ** 2
    held = np.flatnonzero(charge > LEAST_CHARGE * charge.max())
    near = np.arange(max(held[0] - 5, 0), min(held[-1] + 6, len(charge)))
    whole = Series("line", np.arange(len(charge)), charge)
    close = [Series(style, near, charge[near]) for style in ("threads", "dots")]
    return [
        Panel("The charge along the chain", [whole], "site", "x²"),
        Panel("Where it settles", close, "site", "x²"),
    ]


VIEWS = {"dna": View(_title, _sections, _panels, "energy")}
