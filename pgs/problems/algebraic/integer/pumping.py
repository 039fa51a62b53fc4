"""A feasibility pump: round the relaxation, charge for leaving that, and solve again.

Each integer has a price for either side, which rises whenever the relaxation will not go there. So
this is the local search of `cells`, with a penalty of its own for each integer. Every relaxation
keeps all the rows, which is why it finds points where a dive runs into a corner.

References
----------
B. Geißler, A. Morsi, L. Schewe and M. Schmidt, *Penalty alternating direction methods for
mixed-integer optimization: a new view on feasibility pumps* (2017).
"""

import numpy as np

from pgs.aliases import Floats
from pgs.engine.draws import log_uniform
from pgs.problems.algebraic.integer.propagation import Domains
from pgs.problems.algebraic.integer.relaxations import Relaxations
from pgs.solvers.barrier import Path
from pgs.solvers.nonlinear import Effort

ITERATIONS, ROUNDS = 60, 45
# A large coefficient lets a row live off a small fraction, and rising prices make a rough solve
# rougher. So the fraction that counts as none shrinks from round to round, and the tolerance too.
COARSEST, FINEST, SHRINKING = 1e-3, 1e-5, 1.4
ACCURACIES = (3e-3, 0.1)  # the range of the tolerance, as a share of that fraction
BARRIERS = (1e-4, 1e-3)  # the range of that with which each round begins
# The ranges of the first prices, beside the objective's size, and of the factor by which one rises.
PRICES, GROWTH = (3e-3, 0.3), (2.0, 4.0)
NOISE = 0.3  # in the logarithm of each first price
INFLATION = 1.2  # the most by which all prices rise in a round
INSIDE = 10.0  # an integer that is drawn to no bound is charged this multiple of a square


class Pump(Relaxations):
    def _rounded(self, path: Path, start: Floats, domains: Domains, cutoff: float) -> Floats | None:
        rng, presolved, (lb, ub) = self._rng, self._search.presolved, domains.box
        first = path.unit * log_uniform(rng, PRICES)
        prices = first * np.exp(NOISE * rng.standard_normal((2, len(start)))) * self._integer
        growth, inflation = rng.uniform(*GROWTH), rng.uniform(1.0, INFLATION)
        propagates, each = rng.random() < 0.5, np.arange(len(start))
        accuracy, barrier = log_uniform(rng, ACCURACIES), log_uniform(rng, BARRIERS)
        fraction = COARSEST
        for _ in range(ROUNDS):
            x = presolved.back(path.x)
            offsets = np.abs(x - np.round(x)) * self._integer
            if offsets.max() < FINEST or self._halt():
                break
            x = np.where(self._integer & (offsets < fraction), np.round(x), x)
            fraction = FINEST if offsets.max() < fraction else max(fraction / SHRINKING, FINEST)
            whole = self._cheapest(x, prices, domains if propagates else None)
            up = ((whole > x) | (whole >= ub)) & (whole > lb)
            prices[1 * up, each] *= np.where(x != whole, growth, 1.0)
            prices *= inflation
            price, inside = prices[1 * up, each], (lb < whole) & (whole < ub)
            squares = INSIDE * price * inside
            costs = np.where(inside, -squares * whole, np.where(up, -price, price))
            path.charge(presolved.there(costs), presolved.there(squares))
            effort = Effort(barrier, barrier, accuracy * fraction, ITERATIONS)
            if not self._again(path, domains, effort, cutoff) and cutoff < np.inf:
                return None
        return self._cheapest(presolved.back(path.x), np.ones_like(prices), domains)

    def _cheapest(self, x: Floats, prices: Floats, domains: Domains | None) -> Floats:
        """x rounded at these prices. Within domains, the clearer choices narrow the others."""
        down, up = prices[0] * (x % 1), prices[1] * (1 - x % 1)
        whole = np.where(self._integer, np.floor(x) + (up <= down), x)
        integers = np.flatnonzero(self._integer)
        if domains is None:
            return whole
        doubts = np.minimum(down, up)[integers] / (down + up)[integers]
        order = integers[np.argsort(doubts, kind="stable")]
        return np.clip(whole, *domains.fixing(order, whole)[0].box)
