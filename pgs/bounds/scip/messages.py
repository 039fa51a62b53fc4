"""What a run and its SCIP process say to each other. Importing it loads neither SCIP nor SciPy."""

from typing import NamedTuple

from pgs.aliases import Floats, Mask
from pgs.model.expressions.nodes import Expressions


class Statement(NamedTuple):
    """The first message: minimise the first root, with the other roots between their limits."""

    functions: Expressions
    lower: Floats
    upper: Floats
    lb: Floats
    ub: Floats
    integer: Mask
    start: Floats  # NaN for a variable that has none
    tolerance: float
    slack: Floats  # by how much a point that pgs accepts may miss each row


class Point(NamedTuple):
    """A new best point, in either direction."""

    x: Floats
    value: float


class News(NamedTuple):
    """From SCIP."""

    version: str
    least: float  # no point has a lower value: ∞ if there is no point
    point: Point | None


class Surrender(NamedTuple):
    """SCIP's last message, if it has no proof."""

    cause: str
    in_doubt: bool = False  # its earlier bounds may be wrong
