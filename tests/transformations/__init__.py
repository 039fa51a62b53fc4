"""Small problems with known answers, restated in ways that must change no verdict.

Each module here is one class of problem. Its `case(rng)` draws a small well-scaled instance, finds
its answer by brute force or with a peer, and restates it: rescaled by up to 1e±8, shifted,
permuted, with a duplicated row, an idle bound or a dominated strategy. tests/test_transformed.py
runs a few cases of each, and benchmarks/transformed.py as many as it is asked for.

An answer is judged on the plain instance and, where there are rows, in fractions on the restated
one too. `pgs.verify` must agree with the status, but it cannot make an answer right.
"""

import importlib
import json
import pkgutil
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from as_written.judge import Answer, false_claim
from as_written.model import Model

import pgs

CLASSES = [each.name for each in pkgutil.iter_modules(__path__) if not each.name.startswith("_")]
ACCURACY = 1e-5  # of a case's unit


class Case(NamedTuple):
    problem: pgs.Problem
    truth: float | str  # the optimum in the problem's own terms, or "infeasible" or "unbounded"
    unit: float  # the size of the objective: that of the plain instance, rescaled as it was
    holds: Callable[[dict], bool]  # whether a solution is one of the plain instance, mapped back
    options: dict  # for pgs.solve, with max_searches and never a time limit
    written: Model | None = None  # a problem that has rows, as it was handed to pgs


def factors(rng, size=None):
    """Powers of ten, whose reach differs from case to case: up to 1e±2, 1e±5 or 1e±8."""
    reach = rng.choice([2, 5, 8])
    return 10.0 ** rng.integers(-reach, reach + 1, size)


def outcome(name, seed, **options):
    """right, missed, false, failed or crashed; and what was seen."""
    case = importlib.import_module(f"{__name__}.{name}").case(np.random.default_rng(seed))
    try:
        result = pgs.solve(case.problem, **case.options | options)
        stated = json.loads(result.to_json())
        verified = pgs.verify(case.problem, stated).status if result.status != "unsolved" else None
    except Exception as error:
        return "crashed", repr(error)
    seen = f"{result.status}, {result.objective}, bound {result.bound}; the truth is {case.truth}"
    if verified not in (None, result.status):
        return "false", f"{seen}; verify says {verified}"
    if case.written and result.status in ("optimal", "feasible"):
        point = [float(x) for key in "xy" for x in result.solution.get(key, ())]
        answer = Answer(result.status, result.objective, result.bound, point)
        if why := false_claim(case.written, answer):
            return "false", f"{seen}; {why}"
    grade = _grade(case, result)
    return "failed" if result.failed_searches and grade != "false" else grade, seen


def _grade(case, result):
    if result.status in ("infeasible", "unbounded"):
        return "right" if result.status == case.truth and result.proved_by else "false"
    sign, slack = case.problem.sign, ACCURACY * case.unit
    least = {"infeasible": np.inf, "unbounded": -np.inf}.get(case.truth) or sign * case.truth
    if result.bound is not None and sign * result.bound > least + slack:
        return "false"
    if result.status == "unsolved":
        return "missed"
    excess = 0.0 if case.problem.seeks_zero else sign * result.objective - least
    if least == np.inf or excess < -slack or not case.holds(result.solution):
        return "false"
    if result.status == "optimal":
        return "right" if excess <= slack and result.proved_by else "false"
    return "right" if excess <= slack else "missed"
