"""Results as strict JSON."""

import json
import math
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np


def to_json(value: Any) -> str:
    """Arrays become lists, fractions become text, and numbers that are not finite become null."""
    return json.dumps(_plain(value), allow_nan=False, default=str)


def fraction_text(fraction: Fraction) -> str:
    """As `str` gives it, but with no limit on the number of digits."""
    parts = fraction.numerator, fraction.denominator
    return "/".join(f"{Decimal(each):f}" for each in parts[: 1 if parts[1] == 1 else 2])


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, Fraction):
        return fraction_text(value)
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    return value
