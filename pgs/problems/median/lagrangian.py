"""The Lagrangian bound, with a price on serving each client, raised by the volume algorithm.

At any prices, their sum less the p largest savings of sites is a lower bound. Preferences can only
raise the cost, so it holds with them too.
"""

import math
from collections.abc import Iterator

import numpy as np

from pgs.aliases import Floats, Halt, Ints
from pgs.jit import kernel
from pgs.problems.median.network import Network
from pgs.problems.median.swaps import Service, descend

STEPS_A_ROUND, MOST_ROUNDS = 100, 60


def rounds(network: Network, p: int, halt: Halt) -> Iterator[tuple[float, Floats, float]]:
    """Bounds, each with how often every site was lately open, and the seconds of the next."""
    size, ends = len(network.site_starts) - 1, network.starts[1:] - 1
    ceiling = network.unserved if network.complete else network.costs[ends]
    medians = np.random.default_rng(0).permutation(size)[:p]
    service = Service.at(network, medians)
    descend(network, service, medians, medians, np.ones(size, bool), 20 * size)
    prices = np.minimum(service.paid, network.costs[ends])
    best, opened, slack = _evaluate(network, prices, p)
    aim, rate, whole = service.paid.sum(), 0.1, not (network.costs % 1).any()
    for _ in range(MOST_ROUNDS):
        before, idle = best, 0
        for _ in range(STEPS_A_ROUND):
            if halt() or not slack.any():
                break
            step = rate * max(aim - best, 1e-4 * abs(best)) / (slack @ slack)
            trial = np.minimum(prices + step * slack, ceiling)
            value, now_open, now_slack = _evaluate(network, trial, p)
            change = now_slack - slack
            weight = np.clip(-(slack @ change) / (change @ change or 1.0), 0.01, 0.1)
            if value > best:
                rate = min(1.1 * rate, 2.0) if now_slack @ slack >= 0 else rate
                best, prices, idle = value, trial, 0
            elif (idle := idle + 1) % 10 == 0:
                rate *= 0.66
            slack, opened = slack + weight * change, opened + weight * (now_open - opened)
        safe = best - 1e-11 * np.abs(prices).sum()
        proves_empty = network.complete and safe > network.costs[ends].sum()
        yield (
            math.inf if proves_empty else math.ceil(safe) if whole else safe,
            opened,
            5e-8 * len(network.costs),
        )
        if halt() or not slack.any() or (rate < 1e-3 and best - before < 1e-6 * abs(best)):
            return


def _evaluate(network: Network, prices: Floats, p: int) -> tuple[float, Floats, Floats]:
    """The bound, the sites that open, and by how much each client is served less than once."""
    savings = _savings(network, prices)
    medians, opened = np.argpartition(-savings, p - 1)[:p], np.zeros(len(savings))
    opened[medians] = 1.0
    return float(prices.sum() - savings[medians].sum()), opened, _slack(network, prices, medians)


@kernel
def _savings(network: Network, prices: Floats) -> Floats:
    savings = np.zeros(len(network.site_starts) - 1)
    for i in range(len(prices)):
        for arc in range(network.starts[i], network.starts[i + 1]):
            if network.costs[arc] >= prices[i]:
                break
            savings[network.sites[arc]] += prices[i] - network.costs[arc]
    return savings


@kernel
def _slack(network: Network, prices: Floats, medians: Ints) -> Floats:
    slack = np.ones(len(prices))
    for site in medians:
        for k in range(network.site_starts[site], network.site_starts[site + 1]):
            slack[network.clients[k]] -= network.site_costs[k] < prices[network.clients[k]]
    return slack
