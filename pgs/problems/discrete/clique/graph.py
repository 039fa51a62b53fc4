"""A graph as the compiled code holds it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgs.aliases import Floats, Ints
from pgs.jit import kernel

Bytes = NDArray[np.uint8]


class Graph(NamedTuple):
    starts: Ints
    neighbours: NDArray[np.int32]
    weights: Floats  # positive

    def around(self, vertex: int | np.int64) -> NDArray[np.int32]:
        return self.neighbours[self.starts[vertex] : self.starts[vertex + 1]]


@kernel
def induced(graph: Graph, members: Ints, places: Ints) -> Bytes:
    """The adjacency matrix among some vertices. `places` is scratch, all −1 before and after."""
    matrix = np.zeros((len(members), len(members)), np.uint8)
    for i in range(len(members)):
        places[members[i]] = i
    for i in range(len(members)):
        for k in range(graph.starts[members[i]], graph.starts[members[i] + 1]):
            if places[graph.neighbours[k]] >= 0:
                matrix[i, places[graph.neighbours[k]]] = 1
    for i in range(len(members)):
        places[members[i]] = -1
    return matrix
