"""Where a ray meets a surface. SciPy's root finders would add a fifth to the start of a run."""

from collections.abc import Callable

TOLERANCE = 1e-12  # of a step, or as a share of one above 1
ROUNDING = 1e-14  # of the excess at 0
CLIFF = 1e50  # an excess this many times another says nothing of where the root is


def crossing(excess: Callable[[float], float], beyond: float) -> float:
    """The step at which `excess` is zero, if it is negative at 0 and not at `beyond`.

    This is Chandrupatla's method. The root lies between a and b, and c was the last to be dropped.
    It interpolates through all three where the inverse parabola is monotonic, and else bisects.
    If b is beyond a cliff, it takes the secant through the other two.

    >>> round(crossing(lambda t: t**3 - 8, 100.0), 10)
    2.0
    """
    a, fa, b, fb = float(beyond), float(excess(beyond)), 0.0, float(excess(0.0))
    if fb >= 0:
        return b
    share, rounding = fa / (fa - fb) if fa < -1e3 * fb else 0.5, -ROUNDING * fb
    while not abs(fa) <= rounding and (least := TOLERANCE * max(a, 1.0) / abs(b - a)) < 0.5:
        c, fc = a, fa
        a += min(max(least, share), 1 - least) * (b - a)
        if ((fa := float(excess(a))) < 0) == (fb < 0):
            b, fb, c, fc = c, fc, b, fb
        xi, phi, share = (a - b) / (c - b), (fa - fb) / (fc - fb), 0.5
        if phi * phi < xi and (1 - phi) * (1 - phi) < 1 - xi:
            share = fa / (fc - fb) * ((c - a) / (b - a) * fb / (fc - fa) - fc / (fb - fa))
        elif abs(fa) < abs(fc) < abs(fb) / CLIFF:
            secant = fa / (fc - fa) * (a - c) / (b - a)
            share = secant if secant < 1 else 0.5
    return a if abs(fa) < abs(fb) else b
