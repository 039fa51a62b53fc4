"""Names for the types that every layer uses."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Halt = Callable[[], bool]  # true once the run has ended: a long computation may then return early
Solution = dict[str, Any]  # a point in the user's own terms, as a result holds it
