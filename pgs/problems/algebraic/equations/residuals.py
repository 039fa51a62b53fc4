"""The equations of a system as the search sees them: scaled, with a Jacobian and H = Σ(gᵢ + hᵢ).

They come from a model's expressions, from large quadratic arrays, or from a Python function.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pgs.aliases import Floats
from pgs.model.expressions.graph import Graph
from pgs.model.expressions.nodes import TINY
from pgs.model.expressions.split import Splitter
from pgs.model.expressions.tape import Tape
from pgs.model.presolve import implied_bounds
from pgs.model.quadratic import QuadraticRows
from pgs.model.scaling import ModelScaling, power_of_two, unless_near_one
from pgs.model.sizes import Sizes
from pgs.problems.algebraic.equations.code import Code
from pgs.solvers.newton import Residuals

LARGEST_DENSE = 150  # variables, above which formulas and arrays have sparse Jacobians
LARGEST_SPLIT = 50_000  # nodes
UNEVEN = 2.0**13

Convex = Callable[[Floats], tuple[float, Floats]]


class System(NamedTuple):
    evaluate: Residuals
    convex: Convex
    bounds: tuple[Floats, Floats]  # with what the domains of the functions add
    sizes: Floats  # of each scaled equation: a residual of the tolerance times this will do


def of_model(scaling: ModelScaling) -> System:
    model, units = scaling.model, scaling.function_units[1:]
    functions = model.functions._replace(roots=model.functions.roots[1:])
    bounds, tape = implied_bounds(model.without_rows()), Tape(functions)
    graph = Graph.of(functions)
    roots = functions.roots.tolist() if len(functions.ops) <= LARGEST_SPLIT else []
    splitter = Splitter(graph, *bounds)
    parts = [(1.0, part) for root in roots for part in splitter.split_partly(root)[0][:2]]
    total = Tape(graph.expressions([graph.sum(parts)]), TINY)

    def evaluate(t: Floats) -> tuple[Floats, Callable[[], Any]]:
        return tape.values(t), lambda: (tape if len(t) <= LARGEST_DENSE else tape.sparsely)(t)[1]

    def convex(t: Floats) -> tuple[float, Floats]:
        values, slopes = total(t)
        return values[0], slopes[0]

    return System(evaluate, convex, bounds, np.minimum(Sizes(scaling).floors[1:], 1.0) / units)


def of_arrays(scaling: ModelScaling, rows: QuadraticRows) -> System:
    """Cᵢ = (Cᵢ + Dᵢ) − Dᵢ, with the absolute row sums of Cᵢ on the diagonal of Dᵢ."""
    (_, i, j, value), n = rows.entries(), rows.c.shape[1]
    S = sparse.csr_array((value, (i, j)), (n, n))
    S = S + sparse.diags_array(2.0 * np.bincount(i, np.abs(value), n))
    both = rows.evaluator(dense=n <= LARGEST_DENSE)

    def evaluate(x: Floats) -> tuple[Floats, Callable[[], Any]]:
        values, jacobian = both(x)
        return values - rows.upper, lambda: jacobian

    def convex(t: Floats) -> tuple[float, Floats]:
        slope = S @ (x := scaling.unit * t)
        return x @ slope / 2, scaling.unit * slope

    return _scaled(scaling, evaluate, convex, scaling.back(np.ones(n)))


def of_code(scaling: ModelScaling, code: Code) -> System:
    """A Python function has no known split, so its level surfaces are ellipsoids."""

    def evaluate(x: Floats) -> tuple[Floats, Callable[[], Any]]:
        values = code(x)
        return values, lambda: code.jacobian(x, values, scaling.natural.unit)

    # A start may be far off, where the equations' sizes say nothing of those near a root.
    near = scaling.back(scaling.natural.unit / scaling.unit / 3)
    sample = near if np.isfinite(code(near)).all() else code.inside
    return _scaled(scaling, evaluate, lambda t: (0.0, 0 * t), sample)


def _scaled(scaling: ModelScaling, evaluate: Residuals, convex: Convex, sample: Floats) -> System:
    """Equations whose terms cannot be seen. Their units are their sizes at a point.

    That is a rough measure, so large equations are scaled only if their sizes differ widely.
    """
    values, derive = evaluate(sample)
    reach = np.maximum(scaling.natural.unit, np.abs(sample - scaling.origin))
    sizes = np.abs(values) + abs(derive()) @ reach
    units = unless_near_one(power_of_two(np.nan_to_num(sizes)))
    units = units if units.max() > UNEVEN * units.min() else np.minimum(units, 1.0)
    plain = (units == 1).all() and (scaling.unit == 1).all()

    def scaled(t: Floats) -> tuple[Floats, Callable[[], Any]]:
        values, derive = evaluate(scaling.back(t))
        if plain:
            return values, derive
        return values / units, lambda: _compressed(derive() * scaling.unit / units[:, None])

    return System(scaled, convex, (scaling.model.lb, scaling.model.ub), np.minimum(1 / units, 1.0))


def _compressed(matrix: Any) -> Any:
    return sparse.csr_array(matrix) if sparse.issparse(matrix) else matrix
