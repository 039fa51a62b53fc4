"""What the points that have been paid for say of some functions near a centre.

Each function is taken as a Taylor polynomial about the centre, with random coefficients. Its
values at the offsets v and w from there then have the covariance Σₖ aₖ·(v·w)ᵏ, and the fit is the
mean given the data. A far point is explained by the high terms, so it says little of the slope. How
quickly the terms fall off, and how noisy the values are, is what makes the data most likely.

References
----------
C. E. Rasmussen and C. K. I. Williams, *Gaussian Processes for Machine Learning* (2006), §2 and §5.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from pgs.aliases import Floats

SLOPE = 9.0  # a₁, where a₂ is 1
ROUND, AXIAL = 1.0, 0.3  # the further variances of a round bowl, and of a square of each variable
JITTER = 1e-14  # of each variance, for rounding
# The logarithms of three sizes are learnt: of the ratio of one term to the last at a distance of
# one, of the noise, and of the noise that grows with the value. These are their first values, their
# least, their most, and the steps by which they change.
FIRST, LEAST, MOST, STEPS = (0.0, -16.0, -16.0), (-8.0, -16.0, -16.0), (12, 1, 0), (0.5, 1.0, 1.0)
LEAPS = (
    -2.0,
    -4.0,
    -1.0,
    -7.0,
    -3.0,
    -11.0,
)  # a noise is tried at these in turn: a slight one hides
PREFERENCE = 0.25, 0.5  # for the first near 0, and for little noise, in units of log-likelihood


class _Fit(NamedTuple):
    misfit: float  # minus the logarithm of the likelihood
    sizes: Floats
    factor: Floats  # Cholesky's, of the covariance
    high: Floats  # a₃ and a₄
    variances: Floats  # of each function, as multiples of that covariance


class Kriging:
    """Functions that share their smoothness and their noise, and are 0 at the centre.

    >>> v, model = np.random.default_rng(0).normal(size=(12, 2)), Kriging()
    >>> for _ in range(30):
    ...     model.fit(v, np.eye(2), 1.0, (3 * v[:, :1] + v[:, :1] * v[:, 1:]))
    >>> model(np.array([1.0, 2.0]))[0].round(3)
    array([5.])
    """

    def __init__(self) -> None:
        self._sizes, self._turn = np.array(FIRST), 0

    def fit(self, v: Floats, axes: Floats, radius: float, values: Floats) -> None:
        """To a row of `values` at each row of v. The offsets v stand for axes·v, of this radius."""
        n, self._v, self._radius = v.shape[1], v, radius
        axes = axes / np.linalg.norm(axes, axis=1)[:, None]
        squares, self._inner = (v @ axes.T) ** 2, v @ v.T
        self._lengths = lengths = self._inner.diagonal()
        self._low = self._inner * (SLOPE + self._inner)
        self._low += ROUND * np.outer(lengths, lengths) + AXIAL * squares @ squares.T
        usual = np.abs(values) / np.sqrt(self._low.diagonal())[:, None]
        scales = np.maximum(np.median(usual, axis=0), 1e-8 * usual.max(axis=0)) + 1e-300
        self._values = values / scales

        fit = self._likeliest(len(v) > n + 1)
        self._sizes, self._high, self._spread = fit.sizes, fit.high, scales * np.sqrt(fit.variances)
        self._weights = weights = (lapack.dpotrs(fit.factor, self._values, lower=1)[0] * scales).T
        self._bowls = ROUND * weights @ lengths, AXIAL * weights @ squares
        self._axes, self.slopes = axes, SLOPE * weights @ v
        known = SLOPE * lapack.dtrtrs(fit.factor, v, lower=1)[0]
        variances, self.doubtful = np.linalg.eigh(SLOPE * np.eye(n) - known.T @ known)
        # Times standard normal numbers, this gives the errors of the first function's slope.
        self.errors = self.doubtful * self._spread[0] * np.sqrt(variances.clip(0.0))

    @property
    def noise(self) -> float:
        """The standard deviation of the first function's values near the centre."""
        return float(math.exp(self._sizes[1]) * self._spread[0])

    @property
    def hessian(self) -> Floats:
        """Of the first function, at the centre."""
        v, axes, (bowl, axial) = self._v, self._axes, self._bowls
        products = (v.T * self._weights[0]) @ v + (axes.T * axial[0]) @ axes
        return 2 * (products + bowl[0] * np.eye(len(axes)))

    def __call__(self, v: Floats) -> tuple[Floats, Floats]:
        """The values and the Jacobian."""
        t, along, (third, fourth) = self._v @ v, self._axes @ v, self._high
        (bowl, axial), weights = self._bowls, self._weights
        values = weights @ (t * (SLOPE + t * (1 + t * (third + t * fourth))))
        slopes = (weights * (SLOPE + t * (2 + t * (3 * third + 4 * t * fourth)))) @ self._v
        bent = bowl[:, None] * v + (axial * along) @ self._axes
        return values + bent @ v, slopes + 2 * bent

    def _likeliest(self, learns: bool) -> _Fit:
        """One step in one of the sizes, since they change little from one fit to the next."""
        sizes, k = self._sizes, self._turn % 3
        while (fit := self._tried(sizes)) is None:
            if sizes[1] > MOST[1]:
                raise FloatingPointError("no model fits the values")
            sizes = sizes + np.array([0.0, 2.0, 2.0])
        self._turn, tries = self._turn + 1, [sizes[k] + STEPS[k], sizes[k] - STEPS[k]]
        if k:
            leap = LEAPS[self._turn // 3 % len(LEAPS)]
            tries = [leap] if sizes[k] == LEAST[k] else [*tries, LEAST[k]]
        for size in tries if learns else ():
            other = sizes.copy()
            other[k] = min(max(size, LEAST[k]), MOST[k])
            if other[k] != sizes[k] and (new := self._tried(other)) and new.misfit < fit.misfit:
                return new
        return fit

    def _tried(self, sizes: Floats) -> _Fit | None:
        inner, values, count = self._inner, self._values, len(self._values)
        ratio, noise, growing = np.exp(2 * sizes) * (self._radius**2, 1.0, 1.0)
        high = np.array([ratio / 3, ratio**2 / 12])
        # The centre's own noise is in every value, and the terms of higher degree count as noise.
        covariance = self._low + inner * inner * inner * (high[0] + high[1] * inner) + noise
        own = noise + growing * (values**2).max(axis=1) + ratio**3 / 60 * self._lengths**5
        covariance.flat[:: count + 1] += own + JITTER * covariance.diagonal()
        factor, failed = lapack.dpotrf(covariance.T, lower=1, overwrite_a=1)
        variances = np.mean(lapack.dtrtrs(factor, values, lower=1)[0] ** 2, axis=0) + 1e-100
        misfit = count / 2 * np.log(variances).mean() + np.log(factor.diagonal()).sum()
        misfit += PREFERENCE[0] * sizes[0] ** 2 + PREFERENCE[1] * sizes[1:].sum()
        sound = not failed and math.isfinite(misfit)
        return _Fit(misfit, sizes, factor, high, variances) if sound else None
