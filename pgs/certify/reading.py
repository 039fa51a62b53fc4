"""Reading the data of a witness, which may come from a file and may have been altered."""

from typing import Any

import numpy as np

from pgs.aliases import Floats, Ints
from pgs.certify.certificate import Witness
from pgs.errors import InputError


def numbers(witness: Witness, key: str, length: int | None = None) -> Floats:
    """A vector of finite numbers, of the given length if there is one."""
    raw: Any = witness.data.get(key)
    try:
        values = np.array(raw, float)
    except (TypeError, ValueError, OverflowError):
        values = np.array(np.nan)
    if values.ndim != 1 or not np.isfinite(values).all() or length not in (None, len(values)):
        count = "" if length is None else f"{length:,} "
        raise InputError(f"the witness's {key} must be a list of {count}finite numbers")
    return values


def indices(witness: Witness, key: str, below: int, length: int | None = None) -> Ints:
    """A vector of whole numbers from 0 up to, but not including, `below`."""
    values = numbers(witness, key, length)
    if ((values < 0) | (values >= below) | (values % 1 != 0)).any():
        raise InputError(f"the witness's {key} must hold whole numbers below {below:,}")
    return values.astype(np.int64)
