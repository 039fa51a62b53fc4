"""Descent in the integer variables."""

import numpy as np

from pgs import tolerances
from pgs.problems.black_box.evaluations import Evaluations, Sample

MOST_MOVES = 200  # single moves from which pairs are made
MOST_ENTRIES = 2_000_000  # in the table of each row's value after each pair
TRIED_PAIRS = 3  # the most promising pairs, which are evaluated


def integer_steps(evaluate: Evaluations, best: Sample) -> Sample:
    """Move one integer at a time, by steps that double for as long as they gain, and then two."""
    before = None
    while best is not before:
        before, neighbours = best, []
        for j in np.flatnonzero(evaluate.model.integer).tolist():
            for step in (1.0, -1.0):
                unit = np.eye(1, len(best.x), j)[0]
                while (moved := evaluate(best.x + step * unit)).rank < best.rank:
                    best, step = moved, 2 * step
                neighbours += [moved] * bool(moved.defined and moved.x[j] != best.x[j])
        if best is before and neighbours and evaluate.model.constraints:
            best = _exchange(evaluate, best, neighbours)
    return best


def _exchange(evaluate: Evaluations, here: Sample, neighbours: list[Sample]) -> Sample:
    """No single step keeps an equation. Try the pairs that would gain if all were linear."""
    model = evaluate.model
    most = min(MOST_MOVES, int((MOST_ENTRIES / len(here.values)) ** 0.5))
    units = [np.r_[each.x - here.x, each.values - here.values] for each in neighbours[:most]]
    moves = np.vstack([k * np.array(units) for k in range(1, most // len(units) + 1)])
    steps, changes = np.hsplit(moves, [len(here.x)])
    inside = (model.nearest(here.x + steps) == here.x + steps).all(axis=1)
    steps, changes = steps[inside], changes[inside]
    values = here.values + changes[:, None] + changes
    excess = np.maximum(model.lower - values[..., 1:], values[..., 1:] - model.upper)
    excess -= tolerances.TERMS * np.abs(changes[:, 1:]).max(axis=0, initial=0.0)
    violation, value = (excess / model.sizes).clip(0.0).sum(axis=2), values[..., 0]
    variable = np.abs(steps).argmax(axis=1)
    gains = (
        violation < here.violation if here.violation else (violation == 0) & (value < here.value)
    )
    first, second = np.nonzero(gains & (variable[:, None] < variable))
    for k in np.lexsort((value[first, second], violation[first, second]))[:TRIED_PAIRS]:
        if (moved := evaluate(here.x + steps[first[k]] + steps[second[k]])).rank < here.rank:
            return moved
    return here
