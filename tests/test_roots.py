"""The root finder of level points, against SciPy's."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from pgs.engine.roots import crossing

SHAPES = {
    "line": lambda u: u - 1,
    "cone": lambda u: math.sqrt(u**2 + u**4 / 10) - math.sqrt(1.1),
    "power": lambda u: u**9 - 1,
    "kink": lambda u: max(u / 100, 50 * u - 49) - 1,
    "flat": lambda u: max(u, 0.9) - 1,
    "cliff": lambda u: u - 1 if u < 1.01 else 1e150,
    "bent cliff": lambda u: math.sqrt(u) - 1 if u < 1.01 else 1e150,
    "jump": lambda u: -1.0 if u < 1 else 1.0,
}


@pytest.mark.parametrize("shape", SHAPES)
def test_it_finds_the_root_in_about_as_many_steps_as_brents_method(shape):
    rng, ours, brents = np.random.default_rng(0), [], []
    for root, factor in 10 ** rng.uniform([-3, 0], [3, 2], (50, 2)):

        def counted(calls, root=root):
            return lambda t: calls.append(t) or SHAPES[shape](t / root)

        assert crossing(counted(ours), root * factor) == pytest.approx(root, 1e-11, 1e-11)
        brentq(counted(brents), 0, root * factor, xtol=1e-12, maxiter=500)
    assert len(ours) < 1.5 * len(brents)


@pytest.mark.parametrize("outside", [math.inf, math.nan])
def test_it_stays_where_the_function_has_values(outside):
    assert crossing(lambda t: t - 1 if t < 2 else outside, 50.0) == pytest.approx(1)
