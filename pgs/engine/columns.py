"""Lists of records as columns, which is how a checkpoint holds them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

Tree = dict[str, Any]


def columns(records: Sequence[Any], names: Sequence[str]) -> Tree:
    return {name: np.array([getattr(each, name) for each in records]) for name in names}


def rows(tree: Tree, names: Sequence[str]) -> list[Tree]:
    values = zip(*(tree[name].tolist() for name in names), strict=True)
    return [dict(zip(names, row, strict=True)) for row in values]
