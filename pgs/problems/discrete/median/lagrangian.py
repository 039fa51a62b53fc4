"""Prices on serving each client, raised by the volume algorithm.

The algorithm is a subgradient method that steps along a running mean of its subgradients.
certificate.py states the bound that the prices give, and checks it.
"""

from collections.abc import Iterator

import numpy as np

from pgs.aliases import Floats, Halt
from pgs.certify.certificate import Witness
from pgs.problems.discrete.median._network import Network, savings_at, slack_at
from pgs.problems.discrete.median._swaps import from_random_sites
from pgs.problems.discrete.median.certificate import FARKAS, PRICES
from pgs.problems.discrete.median.scaling import ScaledCosts

STEPS, MOST_ROUNDS = 100, 60  # a round has this many steps, and ends with a bound
# The rate is the share of the gap to a known solution that a step aims to close.
FIRST_RATE, LARGEST_RATE = 0.1, 2.0
LEAST_GAP = 1e-4  # the gap is taken to be at least this share of the bound
# The rate grows by the first factor after a good step, and shrinks by the second after `PATIENCE`
# steps without a gain.
FASTER, SLOWER, PATIENCE = 1.1, 0.66, 10
MIXING = (0.01, 0.1)  # the range of the newest subgradient's share in the running mean
# The rounds end once the rate, and a round's gain as a share of the bound, are below these.
LEAST_RATE, LEAST_GAIN = 1e-3, 1e-6


def rounds(costs: ScaledCosts, p: int, halt: Halt) -> Iterator[tuple[Witness | None, Floats]]:
    """For each round, a witness if the bound has risen, and how often each site was open.

    No price exceeds the end of a list that was cut short, so the arcs beyond save nothing.
    """
    network, reported = costs.network, -np.inf
    dearest = network.costs[network.starts[1:] - 1]
    ceiling = network.unserved if network.complete else dearest
    known = from_random_sites(network, p, np.random.default_rng(0))
    prices, aim, rate = np.minimum(known.paid, dearest), known.paid.sum(), FIRST_RATE
    best, opened, slack = _evaluate(network, prices, p)
    for _ in range(MOST_ROUNDS):
        before, idle = best, 0
        for _ in range(STEPS):
            if halt() or not slack.any():
                break
            step = rate * max(aim - best, LEAST_GAP * abs(best)) / (slack @ slack)
            trial = np.minimum(prices + step * slack, ceiling)
            value, now_open, now_slack = _evaluate(network, trial, p)
            change = now_slack - slack
            weight = np.clip(-(slack @ change) / (change @ change or 1.0), *MIXING)
            if value > best:
                if now_slack @ slack >= 0:
                    rate = min(FASTER * rate, LARGEST_RATE)
                best, prices, idle = value, trial, 0
            elif (idle := idle + 1) % PATIENCE == 0:
                rate *= SLOWER
            slack, opened = slack + weight * change, opened + weight * (now_open - opened)
        witness = Witness(PRICES, {"prices": costs.floors + costs.unit * prices})
        if network.complete and best > dearest.sum() + 1 / 2:  # no choice costs so much
            witness = Witness(FARKAS, {"prices": np.maximum(prices - dearest, 0.0)})
        yield witness if best > reported else None, opened
        reported = best
        settled = rate < LEAST_RATE and best - before <= LEAST_GAIN * abs(best)
        if halt() or settled or not slack.any():
            return


def _evaluate(network: Network, prices: Floats, p: int) -> tuple[float, Floats, Floats]:
    """The bound, the sites that open, and by how much each client is served less than once."""
    savings = savings_at(network, prices)
    medians, opened = np.argpartition(-savings, p - 1)[:p], np.zeros(len(savings))
    opened[medians] = 1.0
    return float(prices.sum() - savings[medians].sum()), opened, slack_at(network, prices, medians)
