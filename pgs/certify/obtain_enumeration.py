"""Making a proof of the tree that an enumeration has left."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pgs.aliases import Ints
from pgs.certify.duality import proves_empty
from pgs.certify.enumeration import leaves
from pgs.certify.obtain import farkas_proof
from pgs.model.region import Region


def checked_tree(
    region: Region, variables: Ints, rows: Ints, tree: Mapping[str, Any]
) -> dict[str, Any] | None:
    """The tree with every leaf proved empty, anew where its vector fails; None if one is not."""
    vectors = []
    for face, given in leaves(region, variables, rows, tree):
        if (vector := given if proves_empty(face, given) else farkas_proof(face)) is None:
            return None
        vectors.append(vector)
    return {"branches": tree["branches"], "multipliers": np.array(vectors)}
