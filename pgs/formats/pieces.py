"""An LP or MPS file with special ordered sets, indicators or semi-continuous variables."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pgs.errors import InputError, located
from pgs.formats.model import Model, Row
from pgs.model import algebraic
from pgs.model.arrays import to_arrays
from pgs.model.expressions.graph import Graph
from pgs.model.ordered_sets import Condition, OrderedSet, OrderedSets


def arrays(file: Model, kind: str | None) -> dict[str, Any]:
    """The data of a problem of the kind `nlp`. The row of an indicator has no limits of its own."""
    if kind not in (None, "nlp"):
        raise InputError(
            "the model has special ordered sets, indicators or semi-continuous variables, which a "
            f"{kind} problem cannot have"
        )
    model = _model(file)
    sets = OrderedSets.of([*_special(file), *_indicated(file, model), *_semi(file, model)])
    rows, semi = ~sets.items[sets.items < 0], sorted(file.semi_continuous)
    lower, upper, lb, ub = (each.copy() for each in (model.lower, model.upper, model.lb, model.ub))
    lower[rows], upper[rows] = -np.inf, np.inf
    lb[semi], ub[semi] = np.minimum(lb[semi], 0.0), np.maximum(ub[semi], 0.0)
    model = replace(model, lower=lower, upper=upper, lb=lb, ub=ub)
    labels = {"names": list(file.columns), "row_names": [row.name for row in file.rows] or None}
    return {"kind": "nlp", "sense": file.sense, **to_arrays(model), **sets.arrays(), **labels}


def _model(file: Model) -> algebraic.Model:
    stated, graph = file.objective_arrays(), Graph(len(file.columns))
    sign = 1.0 if file.sense == "min" else -1.0

    def function(row: Row, constant: float = 0.0) -> int:
        terms = [(value, j) for j, value in row.linear.items()]
        terms += [(value, graph.product(*pair)) for pair, value in row.quadratic.items()]
        return graph.sum(terms, constant)

    objective = graph.sum([(sign, function(file.objective, file.objective.constant))])
    return algebraic.Model.of(
        graph,
        [objective, *map(function, file.rows)],
        [row.shifted(row.lower) for row in file.rows],
        [row.shifted(row.upper) for row in file.rows],
        stated["lb"],
        stated["ub"],
        integer=np.isin(np.arange(graph.size), list(file.integers)),
    )


def _special(file: Model) -> Iterator[OrderedSet]:
    for order, line, weights in file.special_sets:
        with located(f"line {line}"):
            yield OrderedSet.special(weights, order)


def _indicated(file: Model, model: algebraic.Model) -> Iterator[OrderedSet]:
    places = {id(row): i for i, row in enumerate(file.rows)}
    for row, j, value, line in file.indicators:
        if not (model.integer[j] and model.lb[j] >= 0 and model.ub[j] <= 1):
            name = list(file.columns)[j]
            raise InputError(f"line {line}: the indicator {name} is not a binary variable")
        i, off = places[id(row)], Condition(j, 1 - value, 1 - value)
        yield OrderedSet([off, Condition(~i, model.lower[i], model.upper[i])])


def _semi(file: Model, model: algebraic.Model) -> Iterator[OrderedSet]:
    for j in sorted(file.semi_continuous):
        if not model.lb[j] <= 0 <= model.ub[j]:
            yield OrderedSet([Condition(j, 0.0, 0.0), Condition(j, model.lb[j], model.ub[j])])
