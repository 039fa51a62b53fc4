"""Which variables are near each other, in the graph that a model's rows make of them."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pgs.aliases import Floats
from pgs.model.algebraic import Model
from pgs.model.expressions.tape import Tape


class Neighbourhoods:
    """The variables and the functions, joined by their entries. A long row is a weak link."""

    def __init__(self, model: Model) -> None:
        tape, self._size = Tape(model.functions), model.size
        lengths = np.sqrt(np.diff(tape.starts))[tape.rows]
        entries = sparse.csr_array((lengths, tape.columns, tape.starts), tape.shape)
        self._graph = sparse.block_array([[None, entries.T], [entries, None]], format="csr")

    def distances(self, first: int, rng: np.random.Generator) -> Floats:
        """Of all variables from one of them, along rows of random lengths."""
        graph = self._graph.copy()
        graph.data *= rng.exponential(size=graph.shape[0])[graph.indices] ** 2
        return csgraph.dijkstra(graph, indices=first)[: self._size]
