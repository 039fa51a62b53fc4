"""Proofs that a polyhedron has no complementary point.

At such a point, for each pair k, variables[k] is at its lower bound or rows[k] at its upper limit.
The proof is a binary tree. An inner node names a pair, and its two subtrees deal with those two
cases, in that order. A leaf holds a Farkas vector for the face that its ancestors have chosen.

    {"branches": the pair of each node in preorder, or −1 at a leaf,
     "multipliers": the Farkas vector of each leaf, in the same order}
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.certify.certificate import Witness
from pgs.certify.duality import proves_empty
from pgs.certify.reading import numbers
from pgs.errors import InputError
from pgs.model.complementarity import LEAF, branches_of
from pgs.model.region import Region


def proves_no_complementary_point(
    region: Region, variables: Ints, rows: Ints, tree: Mapping[str, Any]
) -> bool:
    """Whether the tree covers every case, and each of its leaves is empty.

    >>> region = Region.of(np.array([[1.0]]), lower=0.5, upper=2, lb=0, ub=1)
    >>> tree = {"branches": [0, -1, -1], "multipliers": [[1], [1]]}
    >>> proves_no_complementary_point(region, np.array([0]), np.array([0]), tree)
    True
    """
    return all(proves_empty(*each) for each in leaves(region, variables, rows, tree))


def leaves(
    region: Region, variables: Ints, rows: Ints, tree: Mapping[str, Any]
) -> list[tuple[Region, Floats]]:
    """The face of each leaf, with its multipliers. Raises `InputError` if the tree is not whole."""
    branches = numbers(Witness("", dict(tree)), "branches")
    if ((branches < LEAF) | (branches >= len(rows)) | (branches % 1 != 0)).any():
        raise InputError(f"the witness's branches must be −1 or pairs below {len(rows):,}")
    waiting, faces = [region], []
    for place, pair in enumerate(branches.astype(int).tolist()):
        if not waiting:
            raise InputError(f"the witness's tree ends after {place:,} of its branches")
        if pair == LEAF:
            faces.append(waiting.pop())
        else:
            waiting += reversed(branches_of(waiting.pop(), variables[pair], rows[pair]))
    if waiting:
        raise InputError("the witness's tree leaves a branch open")
    given = tree.get("multipliers")
    if not isinstance(given, list | tuple | np.ndarray) or len(given) != len(faces):
        raise InputError(f"the witness must have multipliers for each of {len(faces):,} leaves")
    vectors = (Witness("", {"multipliers": each}) for each in given)
    return [
        (face, numbers(each, "multipliers", len(region.lower)))
        for face, each in zip(faces, vectors, strict=True)
    ]
