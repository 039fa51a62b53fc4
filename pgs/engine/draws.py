"""Random draws that several searches share."""

import numpy as np


def log_uniform(rng: np.random.Generator, ends: tuple[float, float]) -> float:
    """Between two positive numbers, with each order of magnitude as likely as the next."""
    return float(ends[0] * (ends[1] / ends[0]) ** rng.random())
