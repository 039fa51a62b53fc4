"""The last step of a run: multipliers for its best point, or for one that is all but the same."""

from collections.abc import Callable

import numpy as np

from pgs.aliases import Floats, Halt
from pgs.certify.first_order import FirstOrderCheck
from pgs.model.scaling import ModelScaling
from pgs.solvers.kkt import kkt_points


@np.errstate(all="ignore")
def polished(
    scaling: ModelScaling,
    check: FirstOrderCheck,
    x: Floats,
    accepts: Callable[[Floats], bool],
    tolerance: float,
    halt: Halt,
) -> tuple[Floats, Floats, Floats] | None:
    """A point that meets the first-order conditions, with the multipliers of its rows and bounds.

    It is x itself if that passes, and otherwise one that the caller `accepts` in its place.
    """
    y = np.zeros(len(scaling.original.lower))
    if (z := check.reduced_costs(x, y, tolerance)) is not None:
        return x, y, z
    for t, scaled in kkt_points(scaling.model, scaling.there(x), halt):
        y = scaled * scaling.function_units[0] / scaling.function_units[1:]
        for point in (x, scaling.back(t)):
            z = check.reduced_costs(point, y, tolerance)
            if z is not None and (point is x or accepts(point)):
                return point, y, z
    return None
