"""Moves of one variable or a few, on any model.

Until a point is feasible, each move mends one broken row, and rows that stay broken gain weight.
From then on the search anneals over *chains*: one variable moves, and each row that breaks is
mended by another. So a swap in an assignment or an ordering needs no code of its own. Where
a continuous variable takes up a move at a price, a second chain may take that back.
"""

import numpy as np
from scipy import sparse

from pgs.aliases import Floats, Ints, Mask
from pgs.model.algebraic import Model
from pgs.model.expressions._tape import coded
from pgs.model.expressions.tape import Tape
from pgs.problems.algebraic.integer._moves import Walk, anneal, repair
from pgs.problems.algebraic.integer.incidence import grouped, incidence

# The most moves towards a feasible point for each variable, and chains for each integer.
REPAIRS, SWEEPS = 30, 1500
# An annealing is cut to a random share of its limits, which is at least this; and to that share
# again if there are nonlinear continuous variables, which it moves poorly.
SHORTEST, MIXED = 0.1, 0.2
COLDEST = 0.01  # such variables make most single moves steep, so the heat may be cut to this share
# The most coefficients that either phase may read, and the work of reading one.
MOST_OPERATIONS, OPERATION_WORK = 60_000_000, 1.2e-6
# What the objective's steepest slope counts for in choosing a repair, where a row counts 1.
OBJECTIVE_WEIGHT = 1e-2
MOST_FOLLOWERS = 40  # a continuous variable follows an integer only if no more than this many would


class Moves:
    """The model's bounds must be finite, and whole for its integers."""

    def __init__(self, model: Model) -> None:
        self._model, self._links = model, incidence(model)
        self._tape, links = Tape(model.functions), self._links
        self._effort = MIXED if (model.curved & ~model.integer).any() else 1.0
        functions = links.functions.items
        largest = np.zeros(len(model.constants))
        np.maximum.at(largest, functions, np.abs(links.linear) * model.integer[links.variables])
        self._weights = 1 / np.where(largest > 0, largest, 1.0)
        # The continuous variables of the objective that share a row with each integer.
        shape = model.size, len(largest)
        pattern = sparse.csr_array(
            (1.0 * (functions > 0), functions, links.functions.starts), shape
        )
        priced = np.isin(np.arange(model.size), links.variables[functions == 0]) & ~model.integer
        led = sparse.csr_array(pattern * priced[:, None])
        few = pattern @ led.sum(axis=0) <= MOST_FOLLOWERS
        pattern = sparse.csr_array(pattern * few[:, None])
        pattern.eliminate_zeros()
        led.eliminate_zeros()
        followers = sparse.csr_array(pattern @ led.T).sorted_indices().tocoo()
        self._followers = grouped(followers.row, followers.col, model.size)[0]
        self._code = coded(model.expressions)

    def search(
        self, x: Floats, rng: np.random.Generator, heat: float | None, kept: Mask | Ints
    ) -> tuple[Floats, bool, float]:
        """A point near x, whether it is feasible, and the work done.

        The more a variable is `kept`, the later it is moved for a repair. `heat` is the first
        temperature, as a share of a typical rise of the objective. With None, the first feasible
        point is taken.
        """
        model, links, tape = self._model, self._links, self._tape
        x = np.clip(np.where(model.integer, np.round(x), x), model.lb, model.ub)
        values, seed = tape.values(x), int(rng.integers(2**62))
        if not (len(x) and np.isfinite(values).all()):
            return x, False, 0.0
        moved = links.partner_weights * np.repeat(x, np.diff(links.partners.starts))
        slopes = links.linear + np.bincount(links.partners.items, moved, len(links.linear))
        point = x, values, slopes, tape.node_values(x)[: len(model.expressions.ops)]
        walk = Walk(model, (links, self._followers, self._code), point, seed)
        steepest = np.abs(tape.slopes(x)[: tape.starts[1]]).max(initial=0.0)
        weights = self._weights.copy()
        weights[0] = OBJECTIVE_WEIGHT / steepest if 0 < steepest < np.inf else 0.0
        feasible = repair(walk, weights, kept, REPAIRS * len(x), MOST_OPERATIONS // 8, x)
        if feasible and heat is not None:
            share = self._effort * SHORTEST ** rng.random()
            chains = int(share * SWEEPS * model.integer.sum())
            heat *= COLDEST ** rng.random() if self._effort == MIXED else 1.0
            anneal(walk, weights, heat, rng.random(), chains, int(share * MOST_OPERATIONS), x)
        return x, feasible, 1 + walk.operations * OPERATION_WORK
