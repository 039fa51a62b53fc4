"""The controls as the search sees them, and the way back: u = origin + unit·v."""

from typing import NamedTuple

import numpy as np

from pgs.aliases import Floats
from pgs.model.scaling import power_of_two


class Controls(NamedTuple):
    """Each scaled control ranges over an interval of about 2 that holds 0."""

    origin: Floats
    unit: Floats

    @classmethod
    def within(cls, lb: Floats, ub: Floats) -> "Controls":
        return cls(np.clip(0.0, lb, ub), power_of_two((ub - lb) / 2))

    def there(self, u: Floats) -> Floats:
        """From a row for each step, to a point."""
        return ((u - self.origin) / self.unit).ravel()

    def back(self, point: Floats) -> Floats:
        return self.origin + self.unit * point.reshape(-1, len(self.unit))
