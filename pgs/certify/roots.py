"""The verdict on a root of a system of equations."""

import numpy as np

from pgs import tolerances
from pgs.aliases import Floats
from pgs.certify.algebraic import Reading
from pgs.certify.certificate import Certificate, root
from pgs.model.quadratic import QuadraticRows


def read_quadratics(rows: QuadraticRows, x: Floats) -> Reading:
    """Quadratic equations that are not in the model. The size of each is that of its terms."""
    values, lengths = rows.values(x) - rows.upper, np.abs(x)
    terms = rows._replace(Q=abs(rows.Q), c=abs(rows.c)).values(lengths) + np.abs(rows.upper)
    floors = np.where(rows.upper, 0.0, abs(rows.Q).max(axis=1).toarray().ravel())
    residuals = np.maximum(np.abs(values) - tolerances.ROUNDING * terms, 0.0)
    return Reading(values, residuals, np.maximum(terms, floors))


def judge_root(reading: Reading, outside: float, tolerance: float) -> Certificate:
    """A residual must be small beside its row.

    It must be small as it is written too, unless it is all but lost in the row's rounding.
    """
    residual, relative = float(np.abs(reading.values).max()), float(reading.violations().max())
    as_written = reading.residuals <= np.maximum(tolerance, tolerances.LOST * reading.sizes)
    solved = relative <= tolerance and as_written.all() and not outside
    checks = {"relative residual": relative, "outside its bounds": outside}
    worst = max(residual, outside) if np.isfinite(residual) else np.inf
    return root(residual, worst, bool(solved), checks)
